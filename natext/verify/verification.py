"""Each claim of a saved result, and what became of it."""

from __future__ import annotations

import numbers
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal

from natext.errors import InputError
from natext.verify import limits, room
from natext.verify.balls import INF
from natext.verify.limits import OutOfTime, Refused, Unchecked, require
from natext.verify.problems import Problem, lowered, posed, read_problem
from natext.verify.proofs import Prover
from natext.verify.reading import Mean, decimal
from natext.verify.records import Record, double
from natext.verify.saved import read_saved
from natext.verify.systems import System
from natext.verify.witnesses import check_witness

Status = Literal["verified", "refused", "cannot check"]
_SIDES = {"lower": 1, "upper": -1}
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)
_ENDS = ("lower", "lower_attained", "upper", "upper_attained")
# Any other key of the file is reported as not covered.
_COVERED = {"format", "query", "guarantee", "dependence", "target", "verdict", "s", "lenient", "system", *_ENDS}
_COVERED |= {"problem", "witnesses", "certificates"}
_OUT_OF_TIME = "the time limit was reached"
_FIRST_TURN = 0.1  # of a claim's share of the time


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
        The parts of the file about which the status says nothing.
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


def _attempt(claim: str, action: Callable[[], str], seconds: float) -> Check:
    try:
        with limits.time_limit(seconds):
            return Check(claim, "verified", action())
    except Refused as error:
        return Check(claim, "refused", str(error))
    except Unchecked as error:
        return Check(claim, "cannot check", str(error))
    except OutOfTime:
        return Check(claim, "cannot check", _OUT_OF_TIME)
    except (RecursionError, MemoryError, OverflowError):
        return Check(claim, "cannot check", "it is too large or too deeply nested")
    except _MALFORMED as error:
        return Check(claim, "refused", f"the file is malformed ({type(error).__name__}: {str(error)[:200]})")


def _in_turns(actions: Mapping[str, Callable[[], str]], deadline: float) -> list[Check]:
    """Each claim has a short turn, so that the quick ones are done. The rest then share the time that is left."""
    checks = {claim: Check(claim, "cannot check", _OUT_OF_TIME) for claim in actions}
    had = dict.fromkeys(actions, 0.0)
    for share in (_FIRST_TURN, 1.0, 1.0):
        waiting = [claim for claim, check in checks.items() if check.detail == _OUT_OF_TIME]
        for place, claim in enumerate(waiting):
            seconds = share * (deadline - time.monotonic()) / (len(waiting) - place)
            if seconds > had[claim]:  # a check starts afresh, so it gets no further in less time
                checks[claim], had[claim] = _attempt(claim, actions[claim], seconds), seconds
    return list(checks.values())


class _Claims:
    def __init__(self, content: Record) -> None:
        self.content, self.not_covered = content, dict.fromkeys(key for key in content if key not in _COVERED)

    def read(self) -> str:
        """Read the problem, which the top of the file must describe truly."""
        content = self.content
        self.document = document = lowered(content["problem"])
        if content["guarantee"] != "certified":
            raise Unchecked(f"the result is not certified but {content['guarantee']}, so it has no proof")
        problem, self.names = read_problem(document)
        self.as_written = self.for_proofs = self.for_witnesses = replace(problem, has_rounded=self.names.has_rounded)
        require(isinstance(content["lenient"], bool), "lenient is neither true nor false")
        if content["lenient"]:
            self.for_proofs, self.for_witnesses = room.for_proofs(self.as_written), room.for_witnesses(self.as_written)
        self.question = self.names.read(query := document["query"], Mean)
        require(self.names.read(content["query"], Mean) == self.question, "the query is not the problem's")
        require(content["dependence"] == problem.dependence, "the dependence is not the problem's")
        require(self.system(problem) or "system" not in content, "the problem has no system")
        for name, s in content.get("s", {}).items():
            entry = lowered(document["variables"][name])
            tables = (entry, *map(lowered, entry.get("also", [])))
            stated = [t.get("s", 1) for t in tables if t.keys() & {"samples", "intervals"} and "masses" not in t]
            require(s in stated, f"s of {name} is not the problem's")
        self._require_verdict()
        self._note_unread()
        remark = "" if self.for_witnesses == self.as_written else ", with room for rounded numbers"
        return f"{' '.join(query.split())[:200]}; dependence {problem.dependence}{remark}"

    def _require_verdict(self) -> None:
        lower, upper = (double(self.content[side]) for side in _SIDES)
        require(lower <= upper, "the bounds cross")
        require(self.content.get("target") == self.document.get("target"), "the target is not the problem's")
        verdict = None
        if "target" in self.document:
            target = float(decimal(self.document["target"]))
            verdict = "met" if upper <= target else "not met" if lower > target else "undecided"
        require(self.content.get("verdict") == verdict, "the verdict does not follow from the bounds")

    def _note_unread(self) -> None:
        """Witnesses and certificates are read only for the claims that rest on them."""
        for side, sign in _SIDES.items():
            if self.content["witnesses"].get(side) and self.content[f"{side}_attained"] is None:
                self.not_covered[f"witnesses.{side}"] = None
            if self.content["certificates"].get(side):
                is_needed = sign * double(self.content[side]) > -INF
                self.not_covered["certificates.wording" if is_needed else f"certificates.{side}"] = None

    def system(self, problem: Problem) -> System | None:
        table = self.document.get("system")
        return None if table is None else System(problem, self.names, table, self.document["query"])

    def bound(self, side: str) -> str:
        sign, certificate = _SIDES[side], self.content["certificates"][side]
        claim, attained = sign * double(self.content[side]), self.content[f"{side}_attained"]
        require(attained is None or claim <= sign * double(attained), "the bound passes the value said to be attained")
        if claim == -INF:
            return "an infinite bound needs no proof"
        if certificate is None:
            raise Unchecked("the result has no certificate for it")
        require(claim <= double(certificate["proof"]["bound"]), "the bound claims more than its certificate")
        try:
            methods = self._prove(self.for_proofs, certificate, sign)
        except Refused:
            if self.for_proofs == self.as_written:
                raise
            self._prove(self.as_written, certificate, sign)
            raise Unchecked("the proof leaves no room for the rounded numbers") from None
        if self.for_proofs.has_clash:
            raise Unchecked("the evidence contradicts itself, so a proof from it shows nothing")
        return f"{self.content[side]}: {'; '.join(methods) or 'no distribution fits the evidence'}"

    def _prove(self, problem: Problem, certificate: Record, sign: int) -> list[str]:
        prover, asked = Prover(certificate, self.names), posed(problem, self.question, sign)
        if system := self.system(problem):
            system.check(prover, asked, certificate["proof"], sign)
        else:
            prover.check(asked, certificate["proof"])
        return list(prover.methods)

    def attained(self, side: str) -> str:
        sign, records, shown = _SIDES[side], self.content["witnesses"][side], self.content[f"{side}_attained"]
        if records is None and side in self.content.get("unsaved_witnesses", []):
            raise Unchecked("there was no time to save the witness")
        require(records is not None, "there is no witness")
        value = sign * double(shown)
        if system := self.system(self.for_witnesses):
            return f"{shown}: {system.check_witness(records, value, sign)}"
        return f"{shown}: {check_witness(posed(self.for_witnesses, self.question, sign), records, value)}"

    def modes(self) -> str:
        table, safe, reached = self.content["system"], self.system(self.for_proofs), self.system(self.for_witnesses)
        assert safe is not None
        assert reached is not None
        unread = [key for key in table if key not in ("dependence", "governing", "modes")]
        unread += [f"modes.*.{key}" for row in table["modes"].values() for key in row if key not in _ENDS]
        if not safe.check_governing(table):
            unread.append("governing")
        columns = [
            own.check_column(table, side, attained=attained)
            for own, attained in ((safe, False), (reached, True))
            for side in _SIDES
        ]
        self.not_covered |= dict.fromkeys(f"system.{key}" for key in (unread if all(columns) else ["modes", *unread]))
        return "the table of modes was computed afresh" if all(columns) else "the table lists the problem's modes"

    def all(self, deadline: float) -> list[Check]:
        first = _attempt("problem", self.read, deadline - time.monotonic())
        if first.status != "verified":
            return [first]
        actions: dict[str, Callable[[], str]] = {}
        for side in _SIDES:
            actions[side] = partial(self.bound, side)
            if self.content.get(f"{side}_attained") is not None:
                actions[f"{side}_attained"] = partial(self.attained, side)
        if "system" in self.content:
            actions["system"] = self.modes
        return [first, *_in_turns(actions, deadline)]


def verify_result(path: str | os.PathLike[str], *, time_limit: float = 600.0) -> Verification:
    """Check a saved result in exact or ball arithmetic, with no LP solver and none of the code that found it.

    Parameters
    ----------
    path : path
        A file that `save_result` or ``natext solve --save`` wrote.
    time_limit : float
        Seconds, which the claims share. Those that are open by then have the status "cannot check".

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
    deadline = time.monotonic() + float(time_limit)
    claims = _Claims(read_saved(path))
    return Verification(tuple(claims.all(deadline)), tuple(claims.not_covered))
