"""The problem's own method, with turns for its rivals wherever its bracket stays wide.

A method can spend its whole time in one step, so the rivals take their turns from an alarm on the clock that it checks.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.proofs import Infeasible
from natext.engine.rivals import Rival, rivals_of
from natext.engine.routes import Router
from natext.engine.run import Effort, Gap, Method, Run, is_closed
from natext.errors import InputError, SolverError
from natext.expressions import clock

SIGNS = (1, -1)

_HEAD_START = 0.35  # seconds in which the problem's own method is left alone
_FIRST_TURN, _GROWTH = 0.4, 4  # seconds for a rival, and the factor from one of its turns to the next
_CHEAP_SHARE = 0.4  # of the time that is left, for a rival that ends by itself
_WIDE = 0.01  # the relative width beyond which a bracket is worth a rival's time
_LEAST_GAIN = 0.002  # the share by which an end must move to count as narrowing
_IDLE_TURNS = 2  # that a rival may take without narrowing anything
_PATIENCE = 2.0  # seconds without narrowing, after which the own method is not waited for if the others have closed


class _Stop(BaseException):
    """Unwinds the method that the alarm interrupted. Its own handlers must not take the cause for theirs."""


@dataclass(eq=False)
class Entry:
    """What one route has reached."""

    run: Run
    rival: Rival | None = None
    name: str = "ranges alone"
    brackets: dict[int, Bracket] = field(default_factory=lambda: dict.fromkeys(SIGNS, Bracket()))
    seconds: float = _FIRST_TURN
    idle_turns: int = 0
    is_done: bool = False


def in_turn(method: Method, signs: tuple[int, ...], gap: Gap, run: Run) -> Iterator[tuple[int, Bracket | SolverError]]:
    """Advance the searches in turn, so that each has something to show whenever the work stops.

    They share atoms, and sampled parts are seeded in the order in which they arise. So turns are counted in steps, and
    the answer is the same on any clock. Only when time runs short are they counted in seconds.
    """
    searches = {sign: method.minimise(sign, gap) for sign in signs}
    steps, seconds = dict.fromkeys(signs, 0.0), dict.fromkeys(signs, 0.0)
    hurry = time.monotonic() + run.remaining / 3
    while searches and clock.remaining() > 0:
        started = time.monotonic()
        sign = min(searches, key=(steps if started < hurry or run.effort.is_statistical else seconds).__getitem__)
        try:
            found: Bracket | SolverError | None = next(searches[sign], None)
        except SolverError as error:
            found = error
        steps[sign], seconds[sign] = steps[sign] + 1, seconds[sign] + time.monotonic() - started
        if not isinstance(found, Bracket) or found.width == 0:
            del searches[sign]
        if found is not None:
            yield sign, found


class Portfolio:
    """``on_news`` is called whenever an entry has a new bracket."""

    def __init__(
        self, problem: Problem, run: Run, gap: Gap, vacuous: dict[int, Bracket], on_news: Callable[[], None]
    ) -> None:
        self.problem, self.run, self.gap, self.on_news = problem, run, gap, on_news
        self._vacuous = vacuous
        self.own, self.rivals = Entry(run), list[Entry]()
        self.failure: SolverError | None = None
        self.narrowed_at = self._own_narrowed_at = self._resumed_at = time.monotonic()
        self._has_rivals = isinstance(run.chooser, Router) and run.chooser.order == "auto"
        self._contradiction: Infeasible | None = None

    def entries(self) -> list[Entry]:
        """An answer that converges by its own method does not depend on when the rivals had their turns."""
        is_settled = all(is_closed(bracket, self.gap) for bracket in self.own.brackets.values())
        return [self.own] if is_settled else [self.own, *self.rivals]

    def best(self, sign: int) -> Bracket:
        found = self._vacuous[sign]
        for entry in self.entries():
            found = found.merged(entry.brackets[sign])
        return found

    def search(self) -> None:
        with contextlib.suppress(_Stop):
            with clock.alarm(_HEAD_START if self._has_rivals else math.inf, self._interrupt):
                self._own_search()
            while self._has_rivals and not self.run.expired and self._round():
                pass
        if self._contradiction:
            raise self._contradiction

    def _own_search(self) -> None:
        method = self.run.choose(self.problem)
        self.own.name = method.name
        for sign, found in in_turn(method, SIGNS, self.gap, self.run):
            if isinstance(found, SolverError):
                self.failure = found
            elif self._record(self.own, sign, found):
                self._own_narrowed_at = time.monotonic()
            clock.check()

    def _record(self, entry: Entry, sign: int, found: Bracket) -> bool:
        """Whether it narrows what that entry had."""
        before = self.best(sign)
        own = entry.brackets[sign]
        entry.brackets[sign] = own.merged(found)
        if self._narrows(before, found):
            self.narrowed_at = time.monotonic()
        self.on_news()
        return self._narrows(own.merged(self._vacuous[sign]), found)

    def _narrows(self, old: Bracket, new: Bracket) -> bool:
        after = old.merged(new)
        moves = [(after.outer, old.outer), (after.inner, old.inner)]
        return any(
            now != then and (then is None or not abs(now - then) <= min(_LEAST_GAIN * self._size(now), old.width / 20))
            for now, then in moves
            if now is not None
        )

    def _size(self, value: float) -> float:
        return min(abs(value), 1 - abs(value)) if self.problem.query.is_event else abs(value)

    def _wide_signs(self) -> tuple[int, ...]:
        def allowed(value: float) -> float:
            return max(self.gap(value), _WIDE * self._size(value) if math.isfinite(value) else 0.0)

        return tuple(sign for sign in SIGNS if not is_closed(self.best(sign), allowed))

    def _interrupt(self) -> float:
        """Give the rivals a round, and return the seconds until the next."""
        started = time.monotonic()
        if self.run.effort.is_statistical or self.run.expired:  # samples narrow a bracket steadily
            return math.inf
        with clock.until(self.run.deadline + clock.GRACE):
            self._round()
        now, is_narrowing = time.monotonic(), self._own_narrowed_at > self._resumed_at
        self._own_narrowed_at += now - started
        has_stalled = now - self._own_narrowed_at > _PATIENCE
        if has_stalled and all(is_closed(self.best(sign), self.gap) for sign in SIGNS):
            raise _Stop
        self._resumed_at = now
        return max(now - started, _HEAD_START) * (2.0 if is_narrowing else 0.7)

    def _round(self) -> bool:
        """One turn for each rival that may still help. False if there was none."""
        if not self._wide_signs():
            return False
        if not self.rivals:
            self.rivals = [Entry(self.run, rival) for rival in rivals_of(self.problem)]
        waiting = [entry for entry in self.rivals if not entry.is_done and entry.idle_turns < _IDLE_TURNS]
        for entry in waiting:
            if (signs := self._wide_signs()) and not self.run.expired:
                self._turn(entry, signs)
        return bool(waiting)

    def _turn(self, entry: Entry, signs: tuple[int, ...]) -> None:
        """A rival starts afresh each time, with longer than before, so that it can plan for its deadline."""
        rival = entry.rival
        assert rival is not None
        # One route at most may sample, since the risks of several would add up.
        sampled = [other for other in (self.own, *self.rivals) if other.run.effort.is_statistical]
        may_sample = sampled in ([], [entry]) and not (rival.is_restriction or rival.is_cheap)
        seconds = _CHEAP_SHARE * self.run.remaining if rival.is_cheap else min(entry.seconds, self.run.remaining / 2)
        if entry in sampled:
            entry.brackets = dict.fromkeys(SIGNS, Bracket())
            seconds = max(seconds, self.run.remaining / 2)
        router, has_helped = Router(rival.order, may_sample=may_sample), False
        run = entry.run = replace(self.run.within(max(seconds, 0.05)), chooser=router, effort=Effort())
        try:
            with clock.at_most(run.remaining + min(run.remaining / 2, clock.GRACE / 2)):
                method = run.choose(rival.problem)
                entry.name = method.name
                for sign, found in in_turn(method, signs, self.gap, run):
                    if isinstance(found, Bracket) and not run.effort.is_estimate:
                        has_helped |= self._record(entry, sign, rival.lift(found, self.problem))
        except Infeasible as error:
            if not rival.is_restriction:
                self._contradiction = error
                raise _Stop from None
        except (InputError, SolverError):  # what is wrong with the problem itself, its own method reports
            pass
        finally:
            self.run.effort.lp_solves += run.effort.lp_solves
            self.run.effort.iterations += run.effort.iterations
        is_cut_short = time.monotonic() > run.deadline - (0.0 if rival.is_cheap else seconds / 2)
        entry.is_done = not is_cut_short or entry in sampled
        entry.seconds, entry.idle_turns = _GROWTH * entry.seconds, 0 if has_helped else entry.idle_turns + 1
