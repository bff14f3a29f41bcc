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
from natext.engine.run import Gap, Method, OutOfTime, Run, RunState, is_closed
from natext.errors import InputError, SolverError
from natext.expressions import clock

SIGNS = (1, -1)

_HEAD_START = 0.35  # seconds in which the problem's own method is left alone
_FIRST_TURN, _GROWTH = 0.3, 2  # seconds for a rival, and the factor from one of its turns to the next
_LEADER_FACTOR = 3  # on the turn of a rival that leads, or that ends by itself
_OVERRUN = 2.5  # how many times its turn a rival may take to finish a step
_OWN_SHARE, _BEHIND_SHARE = 2.0, 0.15  # of a round's time, for the own method after it; the less if a rival leads
_LEAST_SLICE = 0.1  # seconds
_WIDE = 0.01  # the relative width beyond which a bracket is worth a rival's time
_LEAST_GAIN = 0.002  # the share by which an end must move to count as narrowing
_IDLE_TURNS = 3  # that a rival may take without narrowing anything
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
    steps: Iterator[bool] | None = None
    turns: int = 0
    idle_turns: int = 0
    is_done: bool = False

    @property
    def is_live(self) -> bool:
        return not self.is_done and self.idle_turns < _IDLE_TURNS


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
        self._started = self.narrowed_at = self._own_narrowed_at = time.monotonic()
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

    @property
    def needs_room(self) -> bool:
        """Whether nothing was found to fit, which may be due to rounded numbers, and there is time to try again."""
        is_unfitted = self.problem.has_rounded_bounds and not self.problem.lenient
        is_unfitted = is_unfitted and all(self.best(sign).inner is None for sign in SIGNS)
        return is_unfitted and self.run.remaining > 2 * (time.monotonic() - self._started)

    def search(self) -> None:
        with contextlib.suppress(_Stop):
            with clock.alarm(_HEAD_START if self._has_rivals else math.inf, self._interrupt):
                self._own_search()
            while self._has_rivals and not (self.run.expired or self.needs_room) and self._round():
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

    def _leaders(self) -> list[Entry]:
        """The entries whose outer ends are the best so far, where the bracket is wide."""
        ends = {sign: self.best(sign).outer for sign in self._wide_signs()}
        return [
            entry
            for entry in (self.own, *self.rivals)
            if any(entry.brackets[sign].outer == end > self._vacuous[sign].outer for sign, end in ends.items())
        ]

    def _interrupt(self) -> float:
        """Give the rivals a round, and return the seconds until the next."""
        started = time.monotonic()
        if self.run.effort.is_statistical or self.run.expired:  # samples narrow a bracket steadily
            return math.inf
        with clock.until(self.run.deadline + clock.GRACE):
            self._round()
        now = time.monotonic()
        self._own_narrowed_at += now - started
        if now - self._own_narrowed_at > _PATIENCE and all(is_closed(self.best(sign), self.gap) for sign in SIGNS):
            raise _Stop
        is_chased = any(entry.rival and entry.is_live for entry in self._leaders())
        return max((now - started) * (_BEHIND_SHARE if is_chased else _OWN_SHARE), _LEAST_SLICE)

    def _round(self) -> bool:
        """Turns for the rivals that are due, then for those in the lead, then for one other. False if none had one."""
        if not self._wide_signs():
            return False
        if is_first := not self.rivals:
            self.rivals = [Entry(self.run, rival) for rival in rivals_of(self.problem)]
        live = [entry for entry in self.rivals if entry.is_live]
        if is_first:
            chosen = [entry for entry in live if entry.rival and entry.rival.is_urgent]
        else:
            chosen = [entry for entry in self._leaders() if entry in live]
            chosen += sorted((entry for entry in live if entry not in chosen), key=lambda entry: entry.turns)[:1]
        for entry in chosen:
            if (signs := self._wide_signs()) and not self.run.expired:
                self._turn(entry, signs)
        return bool(live)

    def _steps(self, entry: Entry, rival: Rival, signs: tuple[int, ...]) -> Iterator[bool]:
        """Whether each step narrows the entry's bracket."""
        # One route at most may sample, since the risks of several would add up.
        sampled = [other for other in (self.own, *self.rivals) if other.run.effort.is_statistical]
        if entry in sampled:
            entry.brackets = dict.fromkeys(SIGNS, Bracket())
        router = Router(
            rival.order, may_sample=sampled in ([], [entry]) and not (rival.is_restriction or rival.is_cheap)
        )
        run = entry.run = replace(self.run, chooser=router, effort=RunState())
        method = run.choose(rival.problem)
        entry.name = method.name
        for sign, found in in_turn(method, signs, self.gap, run):
            if isinstance(found, Bracket) and not run.effort.is_estimate:
                yield self._record(entry, sign, rival.lift(found, self.problem))

    def _turn(self, entry: Entry, signs: tuple[int, ...]) -> None:
        """A rival is resumed where it paused. If one step overran its turn by far, it starts again with longer."""
        assert entry.rival is not None
        is_leading = entry in self._leaders() or entry.rival.is_cheap
        seconds = min(entry.seconds * (_LEADER_FACTOR if is_leading else 1), self.run.remaining)
        pause, has_narrowed = time.monotonic() + seconds, False
        steps = entry.steps = entry.steps or self._steps(entry, entry.rival, signs)
        limit = self.run.remaining + clock.GRACE if entry in self._leaders() else _OVERRUN * seconds
        try:
            with clock.until(time.monotonic() + min(limit, clock.remaining())):
                while time.monotonic() < pause or entry.run.expired:
                    has_narrowed |= next(steps)
        except StopIteration:
            entry.is_done = time.monotonic() < pause + (limit - seconds) - clock.GRACE / 2  # or the clock ended it
            entry.steps = None
        except OutOfTime:
            entry.steps = None
        except Infeasible as error:
            entry.is_done = True
            if not entry.rival.is_restriction:
                self._contradiction = error
                raise _Stop from None
        except (InputError, SolverError):  # what is wrong with the problem itself, its own method reports
            entry.is_done = True
        own, effort = self.run.effort, entry.run.effort
        own.lp_solves, own.iterations = own.lp_solves + effort.lp_solves, own.iterations + effort.iterations
        effort.lp_solves = effort.iterations = 0
        entry.turns, entry.idle_turns = entry.turns + 1, 0 if has_narrowed else entry.idle_turns + 1
        entry.seconds *= _GROWTH
