"""A minimal set of the user's own evidence that contradicts itself."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from natext.backends import Backend
from natext.errors import ContradictionError, SolverError
from natext.evidence.protocol import Piece
from natext.explain.drafts import Draft
from natext.explain.feasibility import NOTHING, Judge
from natext.explain.numbers import Number, line_text, numbers_of
from natext.explain.repairs import least_change
from natext.explain.results import Conflict, Repair, numeral
from natext.explain.solving import IS_TRIAL, Clock
from natext.files.reading import Keys
from natext.files.variables import read_variable
from natext.model import Model

_WHOLE_LINE = [float("-inf"), float("inf")]
_OBSERVED = ("samples", "intervals", "counts", "masses", "error", "s")
_APART = (("fuzzy",), ("mode",), ("symmetric",), ("density", "density_on"))
_UNASKED_SECONDS = 3.0
_UNASKED_REPAIR_SECONDS = 1.0
_MOST_REPAIRS = 6
_MANY = 12
_OUT_OF_TIME = "this search ran out of time; natext.explain.conflict(model, time_limit=...) can take longer"


@dataclass(frozen=True)
class _Member:
    """A line of evidence, or some keys of a variable's table."""

    place: Keys
    keys: tuple[str, ...] = ()

    def text(self, draft: Draft) -> str:
        if not self.keys:
            return line_text(draft.get(self.place))
        name, table = str(self.place[1]), draft.get(self.place)
        ends = draft.get(self.place[:2])["range"]
        if self.keys == ("range",):
            return f"{name} is in [{numeral(ends[0])}, {numeral(ends[1])}]"
        return repr(read_variable(name, {"range": ends} | {key: table[key] for key in self.keys if key in table})[1][0])

    def owns(self, number: Number) -> bool:
        place = number.places[0]
        return place[: len(self.place)] == self.place and (not self.keys or place[len(self.place)] in self.keys)


def _members(draft: Draft) -> Iterator[_Member]:
    for _, place, table in draft.tables():
        groups = [*_APART, *[_OBSERVED] * ("samples" in table or "intervals" in table)]
        rest = tuple(
            key for key in table if key not in ("range", "also", "event") and not any(key in g for g in groups)
        )
        groups += [rest] if "distribution" in table else [(key,) for key in rest]
        yield from (_Member(place, group) for group in groups if table.keys() & set(group))
    yield from (_Member(("evidence", index)) for index in range(len(draft.document["evidence"])))


def _without(draft: Draft, members: Sequence[_Member]) -> Draft:
    lines = list(draft.document["evidence"])
    for member in members:
        if member.keys == ("range",):
            draft = draft.put((*member.place, "range"), _WHOLE_LINE)
        elif member.keys:
            draft = draft.put(member.place, {k: v for k, v in draft.get(member.place).items() if k not in member.keys})
        else:
            lines[int(member.place[1])] = None
    return draft.put(("evidence",), lines)


class _Search:
    """``kept`` is proved contradictory at all times, so the search can stop anywhere."""

    def __init__(self, whole: Draft, judge: Judge, repair_seconds: float) -> None:
        self.whole = self.draft = whole
        self.judge, self.repair_seconds = judge, repair_seconds
        self.kept = list(_members(whole))
        self.ranges: list[_Member] = []
        self.is_minimal = False
        self.repairs: list[Repair] = []
        self.notes: list[str] = []

    def _drop(self, members: Sequence[_Member]) -> bool | None:
        """Whether the others fit without these. If they do not, these are dropped."""
        fewer = _without(self.draft, members)
        fits = self.judge.fits(fewer)
        if fits is False:
            dropped = set(members)
            self.draft, self.kept = fewer, [member for member in self.kept if member not in dropped]
        return fits

    def _prune(self, members: Sequence[_Member]) -> bool:
        """Drop as many as possible, by halves. True if each that stays is proved to be needed."""
        fits = self._drop(members) if members else False
        if fits is False or len(members) == 1 or self.judge.clock.expired:
            return fits is False or (fits is True and len(members) == 1)
        half = len(members) // 2
        return all([self._prune(members[:half]), self._prune(members[half:])])

    def run(self, reasons: Sequence[str]) -> None:
        # The solver's own proof may cite far more than it needs.
        if len(reasons) > _MANY and self.judge.fits(self.whole) is False:
            reasons = min(reasons, self.judge.reasons or reasons, key=len)
        cited = "\n".join(reasons)
        if unused := [member for member in self.kept if member.text(self.whole) not in cited]:
            self._drop(unused)
        is_minimal = self._prune(list(self.kept))
        if self.draft is self.whole and self.judge.fits(self.whole) is not False:
            return  # these trials do not see the contradiction, so they cannot tell what it needs
        on_ranges = self.draft
        # A witness for fewer statements stays one when a range is dropped.
        for member in self._free_ranges():
            self.ranges.append(member)
            fits = self._drop([member])
            if fits is False or self.judge.was_undefined:
                self.ranges.pop()
            if self.judge.was_undefined:
                self.notes.append(f"this takes it that {member.text(self.whole)}")
            is_minimal = is_minimal and (fits is not None or self.judge.was_undefined)
        self.is_minimal = is_minimal
        dependence = self.draft.document.get("dependence", "unknown")
        if dependence != "unknown" and self.judge.fits(self.draft.put(("dependence",), "unknown")):
            self.notes.append(f"these conflict only because the dependence is {dependence!r}")
        self.judge.clock.shorten(self.repair_seconds)
        self._repair(on_ranges)

    def _free_ranges(self) -> list[_Member]:
        """The ranges that could matter, less those that are part of a description, as when they cut a distribution."""
        model = self.draft.model()
        named = {name for statement in model.statements for name in statement._variables}
        named |= {piece.variable.name for piece in model._pieces}
        described = {m.place[1] for m in self.kept if m.keys and m.keys not in (("mean",), ("sd",), *_APART[1:3])}
        described |= {line.variable.name for line in self.draft.document["evidence"] if isinstance(line, Piece)}
        bounded = [
            (n, place) for n, place, table in self.draft.tables() if table.get("range", _WHOLE_LINE) != _WHOLE_LINE
        ]
        if cut := [_Member(place, ("range",)).text(self.draft) for name, place in bounded if name in described]:
            self.notes.append(f"this takes it that {' and '.join(cut)}")
        return [_Member(place, ("range",)) for name, place in bounded if name in named - described]

    def _repair(self, draft: Draft) -> None:
        members = [*self.kept, *self.ranges]
        pairs = [(m, n) for n in numbers_of(draft) if not n.is_default for m in members if m.owns(n)]
        landmarks = [number.value for _, number in pairs]

        def repair(member: _Member, number: Number, within: Draft) -> Repair | None:
            line = within.get(member.place)
            is_doubted = not member.keys and (
                "belief" in line if isinstance(line, dict) else getattr(line, "belief", None)
            )
            others = None if is_doubted or "distribution" in member.keys else _without(within, [member])
            # A precise belief says something of the statement's negation too, so loosening it can tighten.
            is_monotone = bool(number.side) and not (is_doubted and number.subject is not None)
            if not (found := least_change(within, number, others, landmarks, self.judge, is_monotone=is_monotone)):
                return None
            mended = number.set(self.whole, found[0])
            fits_all = within is self.whole or self.judge.fits(mended)
            return Repair(number.name, number.label, number.value, found[0], member.text(mended), found[1], fits_all)

        pairs.sort(key=lambda pair: pair[1].subject is None)
        repaired = []
        for pair in pairs:
            if found := repair(*pair, draft):
                self.repairs.append(found)
                repaired.append(pair)
        # A larger change of the same number may satisfy the rest of the evidence too.
        for index, pair in enumerate(repaired):
            if self.repairs[index].fits_all is False:
                self.repairs[index] = repair(*pair, self.whole) or self.repairs[index]

    def conflict(self) -> Conflict:
        def rank(repair: Repair) -> tuple[int, float]:
            change = abs(repair.new - repair.old) / max(abs(repair.new), abs(repair.old))
            return (True, None, False).index(repair.fits_all), change

        texts = tuple(member.text(self.whole) for member in (*self.kept, *self.ranges))
        repairs = tuple(sorted(self.repairs, key=rank)[:_MOST_REPAIRS])
        return Conflict(texts, self.is_minimal, repairs, tuple(self.notes))


def _explained(model: Model, reasons: Sequence[str], judge: Judge, repair_seconds: float) -> Conflict:
    search = _Search(_draft(model), judge, repair_seconds)
    with contextlib.suppress(KeyboardInterrupt), np.errstate(all="ignore"):
        search.run(reasons)
    found = search.conflict()
    if judge.clock.expired:
        found = replace(found, notes=(*found.notes, _OUT_OF_TIME))
    if not found.is_minimal and 0 < len(reasons) <= len(search.kept):
        return Conflict(tuple(reasons), False, notes=found.notes)
    return found


def _draft(model: Model) -> Draft:
    return Draft.of(model, NOTHING).asking(NOTHING)


def conflict(model: Model, *, time_limit: float = 30.0, backend: str | Backend = "highs") -> Conflict | None:
    """Find evidence that contradicts itself, and the least changes that reconcile it. None if the evidence fits.

    A ContradictionError carries the result of a short search as its ``conflict``. This one can be given longer.

    Raises
    ------
    SolverError
        If neither a distribution that fits nor a contradiction was found.

    Examples
    --------
    >>> from natext import E, P, Variable
    >>> X = Variable("X", 0, 50)
    >>> found = conflict(Model([E(X) == 8, P(X > 20) <= 0.1, E(X**2) <= 60]))
    >>> found.statements, found.is_minimal
    (('E(X) == 8', 'E(X**2) <= 60'), True)
    >>> [repair.text for repair in found.repairs]
    ['E(X) == 7.745964', 'E(X**2) <= 64']
    """
    judge = Judge(Clock(time_limit), backend)
    fits = judge.fits(_draft(model), parts=1.5)
    if fits is None:
        raise SolverError("neither a distribution that fits the evidence nor a contradiction was found")
    return None if fits else _explained(model, judge.reasons, judge, time_limit)


def contradiction(model: Model, reasons: Sequence[str], seconds: float, backend: Any) -> ContradictionError:
    """The error for a proved contradiction, which rests on the reasons, explained as far as the time allows."""
    found = Conflict(tuple(reasons), False)
    if seconds > 0 and not IS_TRIAL.get():
        # Nothing that goes wrong here may take the place of the contradiction.
        with contextlib.suppress(Exception, KeyboardInterrupt):
            judge = Judge(Clock(min(seconds, _UNASKED_SECONDS)), backend)
            found = _explained(model, reasons, judge, _UNASKED_REPAIR_SECONDS)
    if found.is_minimal or found.repairs or found.notes:
        error = ContradictionError(f"the evidence contradicts itself; {found}")
    else:
        listed = "".join(f"\n  {text}" for text in found.statements)
        error = ContradictionError(f"the evidence contradicts itself; no distribution on the ranges satisfies:{listed}")
    error.conflict = found  # type: ignore[attr-defined, unused-ignore]
    return error
