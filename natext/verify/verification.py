"""Each claim of a saved result, and what became of it."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal

from natext.errors import InputError
from natext.verify import limits
from natext.verify.balls import INF
from natext.verify.limits import Refused, Unchecked, require
from natext.verify.problems import lowered, posed, read_problem
from natext.verify.proofs import Prover
from natext.verify.reading import Mean, decimal
from natext.verify.records import Record, double
from natext.verify.saved import read_saved
from natext.verify.systems import System
from natext.verify.witnesses import check_witness

Status = Literal["verified", "refused", "cannot check"]
_SIDES = {"lower": 1, "upper": -1}
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)


@dataclass(frozen=True)
class Check:
    """One claim, named by its key in the file. ``detail`` says how it was verified, or why it was not."""

    claim: str
    status: Status
    detail: str


@dataclass(frozen=True, repr=False)
class Verification:
    """The outcome for a saved result. It is true only if every claim is verified.

    Attributes
    ----------
    checks : tuple of Check
    not_covered : tuple of str
        Keys of the file that hold figures about which the status says nothing.
    """

    checks: tuple[Check, ...]
    not_covered: tuple[str, ...] = ()

    @property
    def status(self) -> Status:
        found = {check.status for check in self.checks}
        return "refused" if "refused" in found else "verified" if found == {"verified"} else "cannot check"

    def __bool__(self) -> bool:
        return self.status == "verified"

    def to_dict(self) -> dict[str, Any]:
        return {"status": self.status, "checks": list(map(asdict, self.checks)), "not_covered": list(self.not_covered)}

    def __repr__(self) -> str:
        lines = [self.status, *(f"  {check.claim:<16}{check.status:<14}{check.detail}" for check in self.checks)]
        lines += [f"  not covered: {', '.join(self.not_covered)}"] * bool(self.not_covered)
        return "\n".join("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)


class _Claims:
    def __init__(self, content: Record) -> None:
        self.content = content
        self.not_covered = [key for key in ("converged", "second_order") if key in content]

    def attempt(self, claim: str, action: Callable[[], str]) -> Check:
        try:
            return Check(claim, "verified", action())
        except Refused as error:
            return Check(claim, "refused", str(error))
        except Unchecked as error:
            return Check(claim, "cannot check", str(error))
        except (RecursionError, MemoryError, OverflowError):
            return Check(claim, "cannot check", "it is too large or too deeply nested")
        except _MALFORMED as error:
            return Check(claim, "refused", f"the file is malformed ({type(error).__name__}: {str(error)[:200]})")

    def read(self) -> str:
        """Read the problem, which the top of the file must describe truly."""
        content, document = self.content, lowered(self.content["problem"])
        if content["guarantee"] != "certified":
            raise Unchecked(f"the result is not certified but {content['guarantee']}, so it has no proof")
        problem, names = read_problem(document)
        self.problem = replace(problem, is_lenient=content["lenient"] is True, has_rounded=names.has_rounded)
        self.names, query = names, document["query"]
        self.question = names.read(query, Mean)
        self.system = System(self.problem, names, document["system"], query) if "system" in document else None
        require(names.read(content["query"], Mean) == self.question, "the query is not the problem's")
        require(content["dependence"] == problem.dependence, "the dependence is not the problem's")
        require(("system" in content) <= bool(self.system), "the problem has no system")
        for name, s in content.get("s", {}).items():
            entry = lowered(document["variables"][name])
            stated = [table.get("s", 1) for table in (entry, *map(lowered, entry.get("also", [])))]
            require(s in stated, f"s of {name} is not the problem's")
        lower, upper = (double(content[side]) for side in _SIDES)
        require(lower <= upper, "the bounds cross")
        require(content.get("target") == document.get("target"), "the target is not the problem's")
        verdict = None
        if "target" in document:
            target = float(decimal(document["target"]))
            verdict = "met" if upper <= target else "not met" if lower > target else "undecided"
        require(content.get("verdict") == verdict, "the verdict does not follow from the bounds")
        room = ", with room for rounded numbers" * self.problem.is_lenient
        return f"{' '.join(query.split())[:200]}; dependence {problem.dependence}{room}"

    def bound(self, side: str) -> str:
        sign, certificate = _SIDES[side], self.content["certificates"][side]
        claim, attained = sign * double(self.content[side]), self.content[f"{side}_attained"]
        require(attained is None or claim <= sign * double(attained), "the bound passes the value said to be attained")
        if claim == -INF:
            return "an infinite bound needs no proof"
        if certificate is None:
            raise Unchecked("the result has no certificate for it")
        prover, proof, asked = (
            Prover(certificate, self.names),
            certificate["proof"],
            posed(self.problem, self.question, sign),
        )
        require(claim <= double(proof["bound"]), "the bound claims more than its certificate")
        if self.system:
            self.system.check(prover, asked, proof, sign)
        else:
            prover.check(asked, proof)
        return f"{self.content[side]}: {'; '.join(prover.methods) or 'no distribution fits the evidence'}"

    def attained(self, side: str) -> str:
        sign, records, shown = _SIDES[side], self.content["witnesses"][side], self.content[f"{side}_attained"]
        require(records is not None, "there is no witness")
        value = sign * double(shown)
        if self.system:
            return f"{shown}: {self.system.check_witness(records, value, sign)}"
        return f"{shown}: {check_witness(posed(self.problem, self.question, sign), records, value)}"

    def modes(self) -> str:
        assert self.system is not None
        if self.system.check_table(self.content["system"]):
            return "the table of modes was computed afresh"
        self.not_covered.append("system.modes")
        return "the table lists the problem's modes"

    def all(self) -> list[Check]:
        checks = [self.attempt("problem", self.read)]
        if checks[0].status != "verified":
            return checks
        for side in _SIDES:
            checks.append(self.attempt(side, partial(self.bound, side)))
            if self.content.get(f"{side}_attained") is not None:
                checks.append(self.attempt(f"{side}_attained", partial(self.attained, side)))
        return checks + ([self.attempt("system", self.modes)] if "system" in self.content else [])


def verify_result(path: str | os.PathLike[str], *, time_limit: float = 600.0) -> Verification:
    """Check a saved result in exact or ball arithmetic, with no LP solver and none of the code that found it.

    Parameters
    ----------
    path : path
        A file that `save_result` or ``natext solve --save`` wrote.
    time_limit : float
        Seconds. Claims that are open by then have the status "cannot check".

    Raises
    ------
    InputError
        If the file is not a saved result at all.

    Examples
    --------
    >>> import tempfile
    >>> from natext import E, Model, P, Variable
    >>> from natext.files.results import save_result
    >>> X = Variable("X", 0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_result(Model([E(X) == 2]).bounds(P(X >= 10)), f"{folder}/markov.json")
    ...     verify_result(f"{folder}/markov.json").status
    'verified'
    """
    if isinstance(time_limit, bool) or not isinstance(time_limit, numbers.Real) or not time_limit > 0:
        raise InputError(f"the time limit must be a positive number, not {time_limit!r}")
    claims = _Claims(read_saved(path))
    with limits.time_limit(time_limit):
        return Verification(tuple(claims.all()), tuple(claims.not_covered))
