"""A system: each mode is bounded alone, and the modes are then event variables with those bounds."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from natext.engine.conditional import Conditional
from natext.engine.events.associated import Comonotone, Positive
from natext.engine.events.decisions import is_logical
from natext.engine.methods import choose
from natext.engine.mode_table import ModeBounds, ModeTable, governing, in_modes, mode_flag
from natext.engine.problem import Method, Problem
from natext.engine.program import Bracket, Factor, Proof, Row
from natext.engine.run import Effort, Gap, OutOfTime, Run, best_of, is_closed
from natext.engine.witness_values import exact_expectation
from natext.errors import ContradictionError, InputError, NatextError
from natext.expressions.intervals import Array
from natext.expressions.monotonicity import directions
from natext.expressions.normal_form import to_poly
from natext.expressions.numbers import round_up

COMBINED = "the first part combines the modes, whose lower and upper probabilities the other parts bound in turn"

_MOST_TIGHTENINGS = 3
_MOST_BATCHES = 30  # of samples, between one combination of the modes and the next
_CHECK_SECONDS = 0.5  # for each bound of the model without its system
_GRACE = 0.7  # seconds past the time limit for combining what the modes have reached


@dataclass(frozen=True, eq=False)
class ModeStates:
    """A witness that says which modes occur."""

    factor: Factor
    note = "the atoms are states of the modes, each with a probability that the evidence allows that mode"

    def arrays(self) -> tuple[dict[str, Array], Array]:
        return self.factor.arrays()


class _Mode:
    """The two searches for one mode, which can be paused and resumed."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.method, self.run = run.choose(problem), run
        self.found = {sign: problem.vacuous(sign) for sign in (1, -1)}
        self.searches: dict[int, Iterator[Bracket]] = {}

    def aim(self, gap: Gap) -> None:
        self.gap = gap
        self.searches = {s: self.method.minimise(s, gap) for s, own in self.found.items() if not is_closed(own, gap)}

    def advance(self, seconds: float) -> None:
        for sign, search in list(self.searches.items()):
            pause = time.monotonic() + seconds
            while sign in self.searches and time.monotonic() < pause and not self.run.expired:
                bracket = next(search, None)
                self.found[sign] = self.found[sign].merged(bracket or Bracket())
                if bracket is None or is_closed(self.found[sign], self.gap):
                    del self.searches[sign]
                if self.run.effort.is_statistical:  # a seed must give the same answer on any clock
                    break

    @property
    def width(self) -> float:
        return max((self.found[sign].width for sign in self.searches), default=0.0)

    @property
    def bounds(self) -> ModeBounds:
        def end(value: float) -> float:
            return min(max(float(value), 0.0), 1.0) + 0.0

        low, high = self.found[1], self.found[-1]
        return ModeBounds(
            end(low.outer),
            None if low.inner is None else end(low.inner),
            end(-high.outer),
            None if high.inner is None else end(-high.inner),
            self.method.name,
        )


class ByModes:
    @staticmethod
    def accepts(problem: Problem) -> bool:
        return problem.system is not None

    def __init__(self, problem: Problem, run: Run) -> None:
        assert problem.system is not None
        self.problem, self.run = problem, run
        events, self.dependence = problem.system
        query, given = in_modes(problem.query, events), problem.given and in_modes(problem.given, events)
        used = query.variables | (given.variables if given else set())
        self.whole = Problem(
            query,
            {name: (Fraction(0), Fraction(1)) for name in events if name in used},
            (),
            "independent" if self.dependence == "independent" else "unknown",
            given=given,
            flags=frozenset(used),
        )
        if not used:
            raise InputError(f"with a system, the question must involve one of its modes ({', '.join(events)})")
        if self.dependence in ("comonotone", "positive") and not is_logical([self.whole.objective]):
            raise InputError(f"under {self.dependence!r}, the question can only add, multiply and compare the modes")
        ties = problem.groups(frozenset(judgement._variables) for judgement in problem.judgements)
        reach = {name: frozenset().union(*(g for g in ties if g & event.variables)) for name, event in events.items()}
        self._do_overlap = self._note_overlaps(reach)
        # Evidence that bears on no mode must still be consistent, so one mode takes it along.
        reach[next(iter(reach))] |= problem.ranges.keys() - frozenset().union(*reach.values())
        self.modes = {name: _Mode(problem.restricted(reach[name], event), run) for name, event in events.items()}
        self.name = "mode by mode, " + ", ".join(dict.fromkeys(mode.method.name for mode in self.modes.values()))
        self._best = {sign: problem.vacuous(sign) for sign in (1, -1)}
        self._strictness, self._passes = math.inf, 0
        self._publish()

    def _note_overlaps(self, reach: Mapping[str, frozenset[str]]) -> bool:
        uncertain = {name for name, (lo, hi) in self.problem.ranges.items() if lo < hi}
        for first, second in itertools.combinations(self.whole.ranges, 2):
            if reach[first] & reach[second] & uncertain:
                caveat = (
                    "without the system the bounds may be narrower"
                    if self.dependence == "unknown"
                    else f"that they can be {self.dependence} is your assumption"
                )
                self.run.effort.notes.append(
                    f"modes {first} and {second} share variables or evidence, which combining their probabilities "
                    f"does not use; {caveat}"
                )
                return True
        return False

    @functools.cached_property
    def _without_system(self) -> dict[int, Bracket]:
        """Rough bounds from the evidence alone, with nothing assumed about dependence."""
        problem, found = replace(self.problem, system=None, dependence="unknown"), {}
        for sign in (1, -1):
            run = self.run.within(min(self.run.remaining / 10, _CHECK_SECONDS))
            run = replace(run, chooser=functools.partial(choose, "auto"), effort=Effort(), executor=None)
            with contextlib.suppress(NatextError, OutOfTime):
                bracket = best_of(run.choose(problem).minimise(sign, lambda value: 1e-3 * abs(value) + 1e-300))
                if not (run.effort.is_statistical or run.effort.is_estimate):
                    found[sign] = bracket
        return found

    def _require_possible(self, sign: int) -> None:
        """Evidence that ties the modes together may rule out the dependence that was declared for them."""
        effort, own = self.run.effort, self._best[sign]
        is_proved = own.proof and not (effort.is_statistical or effort.is_estimate or self.problem.functions)
        if not (is_proved and self._do_overlap and self.dependence != "unknown") or self.problem.given:
            return
        other = self._without_system.get(-sign)
        # The margin is for evidence whose numbers were rounded.
        if other and other.proof and own.outer + other.outer > 1e-9 * abs(own.outer):
            first, second = ("at least", "at most")[::sign]
            raise ContradictionError(
                f"the modes cannot be {self.dependence}: that would make the answer {first} {sign * own.outer:.6g}, "
                f"but the evidence makes it {second} {-sign * other.outer:.6g}; use 'unknown' for the system"
            )

    def _publish(self) -> None:
        bounds = {name: mode.bounds for name, mode in self.modes.items()}
        leader = governing(self.whole.query, {name: own.upper for name, own in bounds.items()})
        structure = self._best[1].outer + 0.0, 0.0 - self._best[-1].outer
        self.run.effort.sections["system"] = ModeTable(self.dependence, bounds, leader, structure)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        strictness = 0.45
        for _ in range(_MOST_TIGHTENINGS):
            if strictness < self._strictness and not any(mode.searches for mode in self.modes.values()):
                self._strictness = strictness
                for mode in self.modes.values():
                    mode.aim(lambda value, share=strictness: share * self._probability_gap(value, gap))  # type: ignore[misc]
            while True:
                self._advance()
                self._publish()
                # The time limit may leave the other bound no turn of its own.
                for side in (sign, -sign) if self.run.expired else (sign,):
                    self._best[side] = self._best[side].merged(self._combined(side, gap))
                self._publish()
                self._require_possible(sign)
                yield self._best[sign]
                if self.run.effort.is_statistical and is_closed(self._best[sign], gap):
                    return
                if self.run.expired or not any(mode.searches for mode in self.modes.values()):
                    break
            best, effort = self._best[sign], self.run.effort
            if is_closed(best, gap) or best.inner is None or self.run.expired or effort.is_statistical:
                return
            strictness = self._strictness * min(max(0.5 * gap(best.outer) / best.width, 1e-3), 0.3)

    def _advance(self) -> None:
        """Give each mode a turn. Samples are dear, so they go to the modes that are furthest from known."""
        self._passes += 1
        seconds = min(0.25 * self._passes, max(self.run.remaining, 0.1) / 4 / len(self.modes))
        if not self.run.effort.is_statistical:
            for mode in self.modes.values():
                mode.advance(seconds)
            return
        before = widest = max(mode.width for mode in self.modes.values())
        for _ in range(_MOST_BATCHES):
            for mode in self.modes.values():
                if mode.width >= widest / 2:
                    mode.advance(seconds)
            widest = max(mode.width for mode in self.modes.values())
            if widest <= 0.6 * before < math.inf or self.run.expired:
                return

    def _probability_gap(self, value: float, gap: Gap) -> float:
        """The question's gap, read as a relative one, so that a rare mode keeps its digits."""
        size = max(min(abs(value), 1 - abs(value)), 0.0) if math.isfinite(value) else 0.0
        return 2 * gap(0.5) * size + gap(0.0) * (1e-6 if self.whole.given and abs(value) < 0.5 else 1)

    def _choose(self, problem: Problem, run: Run) -> Method:
        if self.dependence not in ("comonotone", "positive"):
            return choose("auto", problem, run)
        kind = Conditional if problem.given else Comonotone if self.dependence == "comonotone" else Positive
        return kind(problem, run)

    def _solve(self, chances: Mapping[str, tuple[float, float]], sign: int, gap: Gap) -> Bracket:
        rows = []
        for name, (lo, hi) in chances.items():
            occurs, reason = to_poly(mode_flag(name)), f"{lo!r} <= P({name}) <= {hi!r}"
            rows += [Row(occurs - Fraction(lo), reason, lo == hi), *[Row(Fraction(hi) - occurs, reason)] * (lo < hi)]
        deadline = max(time.monotonic() + self.run.remaining / 3, time.monotonic() + _GRACE / 2)
        run = replace(self.run, chooser=self._choose, deadline=deadline)
        problem = replace(self.whole, implied=tuple(rows))
        search = run.choose(problem).minimise(sign, lambda value: gap(value) / 20)
        return problem.vacuous(sign).merged(best_of(search))

    def _combined(self, sign: int, gap: Gap) -> Bracket:
        bounds = {name: self.modes[name].bounds for name in self.whole.ranges}
        safe = self._solve(
            {name: (min(b.lower, b.upper), max(b.lower, b.upper)) for name, b in bounds.items()}, sign, gap
        )
        proofs = [safe.proof, *(own.proof for name in bounds for own in self.modes[name].found.values())]
        proved = Bracket(safe.outer, proof=Proof(safe.outer, COMBINED, parts=tuple(filter(None, proofs))))
        return proved.merged(self._attained(bounds, sign, gap))

    def _attained(self, bounds: Mapping[str, ModeBounds], sign: int, gap: Gap) -> Bracket:
        """Combine probabilities that the modes are known to reach, or that they reach to within a slack."""
        rises = {} if self.whole.given else directions(self.whole.query, self.whole.box)
        chances, slack = {}, Fraction(0)
        for name, own in bounds.items():
            lo, hi = own.lower_attained, own.upper_attained
            if name in rises:
                lo = hi = lo if sign * rises[name] >= 0 else hi
            if lo is None or hi is None:
                return Bracket()
            if lo > hi:  # the true value is somewhere between them, as for a precise distribution
                slack += Fraction(lo) - Fraction(hi)
                hi = lo
            chances[name] = lo, hi
        try:
            found = self._solve(chances, sign, gap)
        except InputError:  # the condition has no mass at these probabilities, though it may within the safe ones
            return Bracket()
        if found.inner is None:
            return Bracket()
        inner = found.inner
        if slack:  # moving that much mass changes an expectation by at most as much times its range
            spread = -self.whole.vacuous(1).outer - self.whole.vacuous(-1).outer
            mass = exact_expectation(self.whole.given, found.witness, self.whole.flags) if self.whole.given else 1
            if not mass or mass <= slack or not math.isfinite(spread):
                return Bracket()
            share = slack / (mass - slack) if self.whole.given else slack
            inner = min(round_up(Fraction(inner) + Fraction(spread) * share), -self.whole.vacuous(-sign).outer)
        return Bracket(inner=inner, witness=tuple(map(ModeStates, found.witness)))
