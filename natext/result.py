"""The answer to a question: two brackets, each with a witness and a certificate."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from natext.core.program import Row
from natext.core.proofs import Proof
from natext.core.tables import ModeTable
from natext.core.witnesses import Factor, product_of
from natext.engine.attained import attained
from natext.engine.run import Run, Tolerance, is_closed
from natext.engine.solve import Outcome
from natext.engine.solvers.witness_values import exact_expectation
from natext.errors import InputError
from natext.expressions.gambles import Expression, Operand, Variable, as_expression, wrap
from natext.expressions.intervals import Array
from natext.expressions.normal_form import to_node
from natext.expressions.numbers import exact, nearest
from natext.expressions.previsions import Prevision
from natext.report.text import Displayed, result_text, witness_text

if TYPE_CHECKING:
    from natext.explain.results import Sensitivity

FORMAT = 1


class Witness(Displayed):
    """A distribution that fits the evidence and attains the inner end of a bound.

    Where the bound is only approached, its atoms lie a hair off an open edge, or very far out with almost no weight.

    Attributes
    ----------
    atoms : dict of arrays
        Each variable's value at each atom.
    weights : array
        The atoms' probabilities.
    factors : tuple of Witness
        Independent parts, whose product it is.
    note : str
        Empty if the atoms are the distribution. For a continuous one, what they stand for.
    """

    def __init__(self, factors: tuple[Factor, ...], flags: Collection[str] = ()) -> None:
        self._factors, self._flags = factors, flags

    @property
    def factors(self) -> tuple[Witness, ...]:
        return tuple(Witness((factor,), self._flags) for factor in self._factors)

    @property
    def note(self) -> str:
        return "; ".join(dict.fromkeys(factor.note for factor in self._factors if factor.note))

    @functools.cached_property
    def _product(self) -> tuple[dict[str, Array], Array]:
        atoms, weights = product_of(self._factors)
        return {name: (x >= 0.5) * 1.0 if name in self._flags else x for name, x in atoms.items()}, weights

    @property
    def atoms(self) -> dict[str, Array]:
        return self._product[0]

    @property
    def weights(self) -> Array:
        return self._product[1]

    def expectation(self, gamble: Prevision | Operand) -> float:
        """The value of ``E(...)``, ``P(...)`` or an expression's mean under the witness, evaluated afresh."""
        if isinstance(gamble, Prevision) and gamble.given is not None:
            share = self.expectation(gamble.given)
            return self.expectation(gamble.gamble * gamble.given) / share if share else math.nan
        expression = gamble.gamble if isinstance(gamble, Prevision) else as_expression(gamble)
        if (value := exact_expectation(expression._node, self._factors, frozenset(self._flags))) is not None:
            return nearest(value)
        with np.errstate(under="ignore"):
            return math.fsum(self.weights * expression(**self.atoms))

    def __repr__(self) -> str:
        return witness_text(self)


@dataclass(frozen=True, eq=False)
class Term:
    """A gamble whose expectation the evidence makes non-negative (or zero, for an equality), and its multiplier."""

    multiplier: Fraction
    gamble: Expression
    reason: str
    is_equality: bool

    def __repr__(self) -> str:
        return f"{nearest(self.multiplier):.6g} * ({self.gamble})  from {self.reason}"


class Certificate(Displayed):
    """The proof of the outer end of a bound.

    With ``terms``: the query's gamble is at least `envelope` at every point of ``ranges`` (at most, for an upper
    bound), and the evidence puts the envelope's expectation beyond ``bound``. Otherwise ``argument`` says how the
    bound follows, from the ``parts`` if there are any.
    """

    def __init__(self, proof: Proof, sign: int, variables: Mapping[str, Variable]) -> None:
        self._proof, self._sign, self._variables = proof, sign, variables
        self.bound = sign * proof.bound + 0.0
        self.argument = proof.argument

    def _expression(self, row: Row) -> Expression:
        node = to_node(row.poly, {axis.name: axis.centre for axis in self._proof.axes})
        return wrap(node, {name: v for name, v in self._variables.items() if name in node.variables})

    @functools.cached_property
    def terms(self) -> tuple[Term, ...]:
        return tuple(
            Term(weight, self._expression(row), row.reason, row.equality)
            for row, weight in self._proof.premises().items()
        )

    @property
    def parts(self) -> tuple[Certificate, ...]:
        return tuple(Certificate(part, self._sign, self._variables) for part in self._proof.parts)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Where the envelope holds: the variables' ranges, less what single statements rule out."""
        return {a.name: (nearest(a.lo + a.centre), nearest(a.hi + a.centre)) for a in self._proof.axes}

    @property
    def envelope(self) -> Expression | None:
        """The bound plus the multiples of the terms (less them, for an upper bound), if the proof has that form."""
        if not (self._proof.is_pointwise and math.isfinite(self.bound)):
            return None
        return sum(
            (self._sign * term.multiplier * term.gamble for term in self.terms), as_expression(Fraction(self.bound))
        )

    def __repr__(self) -> str:
        lines = [f"{'Lower' if self._sign > 0 else 'Upper'} bound {self.bound!r}: {self.argument}"]
        lines += [f"  {term!r}" for term in self.terms[:12]] + [f"  and {len(self.terms) - 12} more terms"] * (
            len(self.terms) > 12
        )
        return "\n".join(lines + [f"  in {len(self._proof.parts)} parts"] * bool(self._proof.parts))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Displayed):
    """Bounds on a probability or an expectation.

    ``lower`` and ``upper`` are the safe ends. The sharp lower bound lies in ``[lower, lower_attained]`` and the
    sharp upper bound in ``[upper_attained, upper]``. An attained value is None where no witness was found,
    or where the witness's own value is not known to within the tolerance.
    """

    query: str
    lower: float
    lower_attained: float | None
    upper: float
    upper_attained: float | None
    guarantee: Literal["certified", "statistical", "estimate"]
    converged: bool
    method: str
    backend: str
    seconds: float
    dependence: str
    title: str = ""
    notes: tuple[str, ...] = ()
    confidence: float | None = None
    target: float | None = None
    second_order: Any = None
    system: Any = None
    lower_witness: Witness | None = None
    upper_witness: Witness | None = None
    lower_certificate: Certificate | None = None
    upper_certificate: Certificate | None = None
    lower_route: str = ""
    upper_route: str = ""
    lower_unused: tuple[str, ...] = ()
    upper_unused: tuple[str, ...] = ()
    lp_solves: int = 0
    iterations: int = 0
    details: Mapping[str, Any] = field(default_factory=dict)
    _model: Any = None
    _question: Prevision | None = None

    @staticmethod
    def _of(
        outcome: Outcome, run: Run, tolerance: Tolerance, variables: Mapping[str, Variable], **fields: Any
    ) -> Result:
        effort = run.effort
        if effort.is_statistical:
            tolerance = replace(tolerance, rtol=run.sampling.rtol)
            fields["details"] |= {"seed": run.sampling.seed, "samples": effort.samples}
        for side, sign in (("lower", 1), ("upper", -1)):
            bracket = outcome.brackets[sign]
            fields[side] = float(sign * bracket.outer) + 0.0
            inner = bracket.inner if effort.is_estimate else attained(outcome.brackets, sign, tolerance)
            fields[f"{side}_attained"] = None if inner is None else float(sign * inner) + 0.0
            fields[f"{side}_route"] = outcome.routes.get(sign, outcome.method)
            fields[f"{side}_unused"] = outcome.unused.get(sign, ())
            fields[f"{side}_witness"] = (
                None
                if bracket.inner is None
                else Witness(bracket.witness, [name for name, v in variables.items() if v._is_flag])
            )
            if bracket.proof and not (effort.is_estimate or effort.is_statistical):
                fields[f"{side}_certificate"] = Certificate(bracket.proof, sign, variables)
        notes = effort.notes + ["statements with rounded numbers were given room for their rounding"] * outcome.lenient
        fields |= {key: _displayed(section) for key, section in effort.sections.items()}
        return Result(
            guarantee="estimate" if effort.is_estimate else "statistical" if effort.is_statistical else "certified",
            confidence=run.sampling.confidence if effort.is_statistical and not effort.is_estimate else None,
            converged=all(is_closed(bracket, tolerance) for bracket in outcome.brackets.values()),
            method=outcome.method,
            backend=run.backend.name,
            notes=tuple(dict.fromkeys(notes)),
            lp_solves=effort.lp_solves,
            iterations=effort.iterations,
            **fields,
        )

    @property
    def verdict(self) -> Literal["met", "not met", "undecided"] | None:
        """Whether the target is met by every distribution that fits the evidence, by none, or neither is shown."""
        if self.target is None:
            return None
        return "met" if self.upper <= self.target else "not met" if self.lower > self.target else "undecided"

    def point(self, caution: float) -> float:
        """The single value ``caution * lower + (1 - caution) * upper``, for a decision that needs one."""
        if not 0 <= exact(caution, "caution") <= 1:
            raise InputError(f"caution must be in [0, 1], not {caution}")
        return sum(share * end for share, end in ((caution, self.lower), (1 - caution, self.upper)) if share)

    def sensitivity(self, *, time_limit: float = 30.0, **options: Any) -> Sensitivity:
        """Which numbers of the evidence each bound depends on, and how strongly. The options are those of bounds."""
        from natext.explain.sensitivities import sensitivity

        return sensitivity(self, time_limit=time_limit, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem, the bounds and their proofs as JSON, for `load_result` and `verify_result`."""
        from natext.files.results import save_result

        save_result(self, path)

    def to_dict(self) -> dict[str, Any]:
        """What ``natext solve --json`` prints."""
        keys = ["query", "lower", "lower_attained", "upper", "upper_attained", "guarantee", "converged", "method"]
        keys += ["backend", "seconds", "dependence", "title", "notes"]
        keys += ["lower_route", "upper_route", "lower_unused", "upper_unused"]
        keys += [key for key in ("confidence", "target", "verdict") if getattr(self, key) is not None]
        sections = {key: section.to_dict() for key in ("second_order", "system") if (section := getattr(self, key))}
        return plain({"format": FORMAT, **{key: getattr(self, key) for key in keys}, **self.details, **sections})

    def __repr__(self) -> str:
        return result_text(self)


class SystemTable(ModeTable, Displayed):
    """Bounds on each mode by name, and on the question about the whole structure."""


def _displayed(section: Any) -> Any:
    """The engine's table, with its display in a notebook and its witnesses in their public form."""
    if isinstance(section, ModeTable):
        return SystemTable(**vars(section))
    from natext.second_order import SecondOrderReport

    return SecondOrderReport(section, Witness)


def plain(value: Any) -> Any:
    """The value with infinities as text, which JSON has no number for."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
