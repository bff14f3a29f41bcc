"""Why a bound holds: one class for each rule of docs/verify.md."""

from __future__ import annotations

import abc
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any, ClassVar

from natext.core.program import Axis, Row
from natext.errors import ContradictionError
from natext.expressions.nodes import Node
from natext.expressions.numbers import number_text


@dataclass(frozen=True, eq=False)
class Proof(abc.ABC):
    """Why ``bound`` is a lower bound. ``rule`` names the verifier's check, and `data` is all else that it needs."""

    rule: ClassVar[str]
    is_pointwise: ClassVar[bool] = False  # the multipliers are the whole proof, of the question's own gamble

    bound: float
    _: KW_ONLY
    parts: tuple[Proof, ...] = ()
    multipliers: tuple[tuple[Fraction, Row], ...] = ()
    axes: tuple[Axis, ...] = ()
    rests_on: tuple[str, ...] = ()  # evidence that the argument uses, other than through multipliers
    assumes: Row | None = None  # the case that it covers, among the parts of another proof

    @property
    @abc.abstractmethod
    def argument(self) -> str:
        """The proof in words, which nothing reads but people."""

    def data(self) -> dict[str, Any]:
        return {}

    def premises(self) -> dict[Row, Fraction]:
        """The multipliers, carried back from combinations of rows to the rows that were combined."""
        total: dict[Row, Fraction] = {}
        waiting = list(self.multipliers)
        while waiting:
            weight, row = waiting.pop()
            waiting.extend((weight * share, part) for share, part in row.origin)
            if not row.origin:
                total[row] = total.get(row, Fraction(0)) + weight
        return {row: weight for row, weight in reversed(total.items()) if weight}

    def reasons(self) -> list[str]:
        """The evidence that it rests on, in the user's words."""
        rows, found = [*self.premises(), *(row for axis in self.axes for row in axis.narrowed_by)], []
        for row in rows:  # the list grows as rows are traced back
            rows += [*row.factors, *(part for _, part in row.origin)]
            if row.kind in ("statement", "law", "shape") and not row.origin:
                found.append(row.reason)
        return list(
            dict.fromkeys([*found, *self.rests_on, *(reason for part in self.parts for reason in part.reasons())])
        )


class Envelope(Proof):
    """``objective - sum(multiplier * row) >= bound`` at every point of the axes."""

    rule, is_pointwise = "envelope", True

    @property
    def argument(self) -> str:
        if self.multipliers:
            return "the gamble lies beyond the envelope at every point"
        return "the gamble lies beyond the bound on the whole of the ranges"


class ConditionalEnvelope(Proof):
    """``(objective - bound) * condition - sum(multiplier * row) >= 0`` at every point of the axes."""

    rule = "envelope"
    argument = "the gamble less the bound, times the condition, lies beyond the combination of the terms at every point"


class Cases(Proof):
    rule = "cases"
    argument = "every product distribution falls under one of the cases"


@dataclass(frozen=True, eq=False)
class _OnVariables(Proof):
    variables: tuple[str, ...]

    def data(self) -> dict[str, Any]:
        return {"variables": list(self.variables)}


class Extremes(_OnVariables):
    rule = "extremes"

    @property
    def argument(self) -> str:
        listed = ", ".join(self.variables)
        return f"the gamble is monotone in these variables, so their extreme members give the bound: {listed}"


class Mean(_OnVariables):
    rule = "mean"

    @property
    def argument(self) -> str:
        return f"the bound is on the gamble's mean over {', '.join(self.variables)}"


class Mixture(_OnVariables):
    rule = "mixture"

    @property
    def argument(self) -> str:
        return f"{self.variables[0]} is a mixture of simple distributions; in the part, it names their parameter"


@dataclass(frozen=True, eq=False)
class Parts(Proof):
    """The gamble is ``sign`` times the ``gambles`` joined by the operator."""

    operator: str
    sign: int
    gambles: tuple[Node, ...]

    rule = "parts"
    argument = "the parts concern separate variables, and their bounds combine to this one"

    def data(self) -> dict[str, Any]:
        return {"operator": self.operator, "sign": self.sign, "gambles": list(self.gambles)}


class Parameters(Proof):
    rule = "parameters"
    argument = "the parts cover all values of the parameters"


class Strict(Proof):
    """The statement in ``rests_on`` is strict, and the part shows that it can at best hold with equality."""

    rule = "strict"

    @property
    def argument(self) -> str:
        return f"{self.rests_on[0]} cannot hold strictly"


@dataclass(frozen=True, eq=False)
class Excess(Proof):
    level: Fraction

    rule = "excess"

    @property
    def argument(self) -> str:
        gamble = f"the gamble's excess over {number_text(self.level)}," if self.level else "the gamble"
        return f"the parts bound the expectation of {gamble} times the condition, and the condition's probability"

    def data(self) -> dict[str, Any]:
        return {"level": self.level}


class Odds(Proof):
    rule = "odds"
    argument = "the parts bound the probabilities of the condition with the event and without it"


class Inside(Proof):
    rule = "inside"
    argument = "the part bounds the gamble when the condition is certain, from the statements that are made given it"


class Modes(Proof):
    rule = "modes"
    argument = "the first part combines the modes, whose lower and upper probabilities the other parts bound in turn"


class Orthants(Proof):
    rule = "orthants"
    argument = "the bound holds on each part of the events' intervals, with the question monotone in any that are fixed"


class Nested(Proof):
    rule = "nested"
    argument = "the events are nested, and no chain of states that fits their probabilities passes the bound"


@dataclass(frozen=True, eq=False)
class Relaxed(Proof):
    """The part is about the problem without some kinds of evidence, under that dependence."""

    without: tuple[str, ...]
    dependence: str

    rule = "relaxed"

    @property
    def argument(self) -> str:
        less = f" without the {' or '.join(self.without)}" if self.without else ""
        return f"the part gives the bound{less}, with dependence {self.dependence}"

    def data(self) -> dict[str, Any]:
        return {"without": list(self.without), "dependence": self.dependence}


# A gamble of one variable and its centre, or "+" or "*" and the chains that it joins.
Chain = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Moments(Proof):
    """The gamble is ``sign`` times ``outer`` of the chain. The first part bounds that from the chain's moments.

    Three parts follow for each gamble of the chain: its least mean, its greatest, and its greatest mean square.
    """

    outer: Node
    sign: int
    chain: Chain

    rule = "moments"
    argument = (
        "the first part takes a sum or product as one variable, with the moments that follow from the other parts"
    )

    def data(self) -> dict[str, Any]:
        return {"variable": min(self.outer.variables), "outer": self.outer, "sign": self.sign, "chain": self.chain}


@dataclass(frozen=True, eq=False)
class Box(Proof):
    """Each of ``sides`` is a variable, 1 for its upper end or -1 for its lower, and the value there."""

    sign: int
    sides: tuple[tuple[str, int, Fraction], ...]

    rule = "box"
    argument = "the event is settled on a box, and each part bounds the chance that a variable passes one side of it"

    def data(self) -> dict[str, Any]:
        return {"sign": self.sign, "sides": self.sides}


@dataclass(frozen=True, eq=False)
class Recomputed(Proof):
    """An argument that keeps nothing to check, so that the verifier must find the bound for itself."""

    why: str

    rule = "recomputed"

    @property
    def argument(self) -> str:
        return self.why


class Infeasible(ContradictionError):
    """A contradiction with its proof, in which the objective is zero and the bound is positive."""

    def __init__(self, proof: Proof) -> None:
        super().__init__(proof)
        self.proof = proof

    @property
    def reasons(self) -> list[str]:
        return self.proof.reasons()
