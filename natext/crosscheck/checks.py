"""Check theorems, or any claimed bounds, on one model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from natext.crosscheck.contest import read_contest
from natext.crosscheck.events import match_events
from natext.crosscheck.facts import Fact
from natext.crosscheck.marginals import text_of
from natext.crosscheck.matching import Match, match_contest
from natext.crosscheck.verdicts import ATOL, RTOL, Closeness, Comparison, Verdict, judge_both, read_claim, worst
from natext.errors import InputError
from natext.expressions.gambles import Event, wrap
from natext.expressions.nodes import Node
from natext.expressions.previsions import P, Prevision
from natext.model import Model
from natext.result import FORMAT, Result, plain
from natext.text import figure, printable, table
from natext.theorems import Status, Theorem, boole, by_source, frechet

_IGNORED_SHOWN = 3


@dataclass(frozen=True, repr=False)
class Check(Comparison):
    """One theorem's bounds against the engine's.

    Attributes
    ----------
    theorem : Theorem
    label : str
        Its source, with the order of the moments where that matters.
    status : Status
        What it promises under the model's dependence.
    ignored : tuple of str
        Evidence that it does not take in full. It then stays safe, but promises no sharpness.
    roles : mapping
        What stands for the theorem's X and Y in the model.
    """

    theorem: Theorem
    label: str
    status: Status
    ignored: tuple[str, ...]
    roles: Mapping[str, str]

    def to_dict(self) -> dict[str, Any]:
        about = {"theorem": self.theorem.name, "source": self.label, "status": self.status}
        return about | {"ignored": self.ignored, "roles": self.roles} | super().to_dict()


@dataclass(frozen=True, repr=False)
class Report:
    """The checks of all the theorems that apply. Index it by a theorem or its label: ``report["Theorem 3"]``.

    Attributes
    ----------
    checks : tuple of Check
    result : Result
        The engine's answer by ``method="lp"``.
    skipped : mapping
        Theorems that take this evidence but were not checked, and why.
    """

    checks: tuple[Check, ...]
    result: Result
    skipped: Mapping[str, str]
    _closeness: Closeness

    @property
    def verdict(self) -> Verdict:
        """The worst of the checks' verdicts, or undecided if no theorem applies."""
        return worst(check.verdict for check in self.checks)

    def __getitem__(self, theorem: Theorem | str) -> Check:
        found = [check for check in self.checks if check.label == theorem]
        found = found or [check for check in self.checks if check.theorem is _theorem(theorem)]
        if not found:
            raise KeyError(f"{theorem} was not checked; the checks are {[check.label for check in self.checks]}")
        return found[0]

    def __iter__(self) -> Iterator[Check]:
        return iter(self.checks)

    def to_dict(self) -> dict[str, Any]:
        """What ``natext crosscheck --json`` prints."""
        checks = [check.to_dict() for check in self.checks]
        about = {"format": FORMAT, "verdict": self.verdict, **vars(self._closeness)}
        return plain(about | {"checks": checks, "skipped": self.skipped, "result": self.result.to_dict()})

    def __repr__(self) -> str:
        lines = [repr(self.result), ""]
        marks = {own: n for n, own in enumerate(dict.fromkeys(c.ignored for c in self.checks if c.ignored), 1)}
        rows = [
            [
                check.label + (f" [{marks[check.ignored]}]" if check.ignored else ""),
                *(figure(end.claimed, 0) for end in check.ends),
                check._summary(),
            ]
            for check in self.checks
        ]
        if rows:
            lines.append(table([["", "lower", "upper", f"verdict ({self._closeness})"], *rows]))
        else:
            lines.append("No theorem applies to this query and evidence.")
        roles = dict.fromkeys(f"{a} is {b}" for c in self.checks for a, b in c.roles.items() if a != b)
        notes = [f"the theorems' {', and their '.join(roles)}"] * bool(roles)
        for ignored, mark in marks.items():
            more = [f"and {len(ignored) - _IGNORED_SHOWN} more"] * (len(ignored) > _IGNORED_SHOWN)
            notes.append(f"[{mark}] does not make full use of: {'; '.join([*ignored[:_IGNORED_SHOWN], *more])}")
        for reason in dict.fromkeys(self.skipped.values()):
            notes.append(f"skipped ({reason}): {'; '.join(key for key, why in self.skipped.items() if why == reason)}")
        lines += map(printable, notes)
        return "\n".join(lines + [f"\n{c.label}: {text}" for c in self.checks for text in c._violations()])


def _theorem(theorem: Theorem | str) -> Theorem:
    return theorem if isinstance(theorem, Theorem) else by_source(theorem)


def _label(match: Match) -> str:
    order = match.options.get("order", 1)
    return match.theorem.source + (f" (m = {order:g})" if order != 1 else "")


def _question(model: Model, query: Prevision | str | None) -> Prevision:
    if not isinstance(model, Model):
        raise InputError(f"a cross-check needs a Model, not {model!r}; natext.load reads one from a file")
    return model._question(query)


def _solve(model: Model, query: Prevision, closeness: Closeness, search: Mapping[str, Any]) -> Result:
    if "method" in search:
        raise InputError("a cross-check always solves by method 'lp', which has no closed form in it")
    # A bracket as wide as the tolerance would leave a sharp claim undecided.
    return model.bounds(query, method="lp", rtol=closeness.rtol / 2, **search)


def _matches(model: Model, query: Prevision, closeness: Closeness, search: Mapping[str, Any]) -> list[Match]:
    variables = model._problem(query)[1]

    def mode_bounds(event: Node) -> Fact:
        """Of a system, it is the combining of the modes that is checked, so each mode's bounds are the engine's."""
        alone = Model(model.evidence, model.dependence, variables=variables.values(), system=model.system)
        result = _solve(alone, P(wrap(event, variables)), replace(closeness, rtol=closeness.rtol / 4), search)
        return Fact(result.lower, result.upper, frozenset([*model.statements, *model._pieces]))

    contest = read_contest(query, variables)
    return list(match_contest(model, contest) if contest else match_events(model, query, mode_bounds))


def _status(match: Match, model: Model) -> Status:
    if model.system and match.theorem in (boole, frechet):
        return Status.SHARP if model.system.dependence == "unknown" else Status.SAFE
    return match.theorem.status[model.dependence]


def check_theorems(
    model: Model,
    query: Prevision | str | None = None,
    *,
    theorems: Iterable[Theorem | str] | Theorem | str | None = None,
    rtol: float = RTOL,
    atol: float = ATOL,
    **search: Any,
) -> Report:
    """Find the theorems that apply to a model, solve it by ``method="lp"``, and compare.

    Parameters
    ----------
    model : Model
    query : P(event) or text, default the model's
    theorems : Theorem, label, or a list of them, optional
        Check just these, even under a dependence for which they promise nothing.
    rtol, atol : float
        A bound p agrees if it is proved to be within ``rtol * min(p, 1 - p) + atol`` of the sharp one.
    **search
        Options of `Model.bounds`, such as `backend` and `time_limit`.

    Raises
    ------
    InputError
        If a theorem that was asked for does not take this query and evidence.

    Examples
    --------
    >>> from natext import E, P, Variable
    >>> X, Y = Variable("X", 0, 10), Variable("Y", 0, 10)
    >>> report = check_theorems(Model([E(X) == 4, E(Y) == 6], "independent"), P(X <= Y))
    >>> report["Theorem 3"]
    safe but not sharp: lower by 0.1333
    """
    question, closeness = _question(model, query), Closeness(rtol, atol)
    matches, skipped = _matches(model, question, closeness, search), {}
    if theorems is None:
        matches = [match for match in matches if not match.is_indirect] or matches
        for match in matches:
            if _status(match, model) is Status.INVALID:
                skipped[_label(match)] = f"no promise under dependence {model.dependence}"
        matches = [match for match in matches if _label(match) not in skipped]
    else:
        wanted = [_theorem(each) for each in ([theorems] if isinstance(theorems, Theorem | str) else theorems)]
        fitting = list(dict.fromkeys(match.theorem.source for match in matches))
        if unfit := [theorem.source for theorem in wanted if theorem.source not in fitting]:
            others = f"those that do are {'; '.join(fitting)}" if fitting else "none does"
            raise InputError(f"{unfit[0]} does not take this query and evidence; {others}")
        matches = [match for match in matches if match.theorem in wanted]
    result, checks = _solve(model, question, closeness, search), []
    for match in matches:
        try:
            lower, upper = judge_both(match.bounds(), result, closeness, is_probability=True)
        except InputError as error:
            skipped[_label(match)] = f"refused: {str(error).removeprefix(match.theorem.source + ': ')}"
            continue
        unused = (text_of(item) for item in (*model.statements, *model._pieces) if item not in match.covers)
        ignored, status = (*dict.fromkeys(unused), *match.relaxed), _status(match, model)
        checks.append(Check(lower, upper, result, match.theorem, _label(match), status, ignored, match.roles))
    return Report(tuple(checks), result, skipped, closeness)


def check_bounds(
    model: Model,
    bounds: tuple[float | None, float | None],
    query: Prevision | str | None = None,
    *,
    rtol: float = RTOL,
    atol: float = ATOL,
    **search: Any,
) -> Comparison:
    """Compare claimed bounds ``(lower, upper)`` on a probability or an expectation with the engine's.

    None for an end claims nothing there. The other parameters are those of `check_theorems`.

    Examples
    --------
    >>> from natext import E, P, Variable
    >>> X = Variable("X", 0)
    >>> check_bounds(Model([E(X) == 2]), (None, 2 / 10), P(X >= 10))
    agrees
    """
    question, closeness, claim = _question(model, query), Closeness(rtol, atol), read_claim(bounds)
    result = _solve(model, question, closeness, search)
    lower, upper = judge_both(claim, result, closeness, is_probability=isinstance(question.gamble, Event))
    return Comparison(lower, upper, result)
