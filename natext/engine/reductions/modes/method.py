"""A system: each mode is bounded alone, and the modes are then event variables with those bounds."""

from __future__ import annotations

import functools
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.dependence import INDEPENDENT, Dependence
from natext.core.laws import ContinuousLaw
from natext.core.problem import Problem, common_to
from natext.core.program import Row
from natext.core.tables import ModeBounds, ModeTable
from natext.core.witnesses import Factor, ModeStates
from natext.engine.reductions.modes.restating import governing, in_modes, mode_flag
from natext.engine.reductions.modes.ties import Chances, States, Ties, chance_in, states_of
from natext.engine.run import Gap, Run, best_of, is_closed
from natext.engine.solvers.events.decisions import is_logical
from natext.engine.solvers.witness_values import exact_expectation
from natext.errors import InputError
from natext.expressions import clock
from natext.expressions.monotonicity import directions
from natext.expressions.normal_form import to_poly
from natext.expressions.numbers import round_up

_MOST_TIGHTENINGS = 3
_MOST_BATCHES = 30  # of samples, between one combination of the modes and the next
# A search's first turn ends after this many steps or LP solves, and its n-th after n times as many.
_TURN_STEPS, _TURN_SOLVES = 50, 250
_TURN_TIME = 1 / 4  # the share of the time that is left, after which the modes' turns on one bound are given up
_LEAST_SECONDS = clock.GRACE / 4  # for combining the modes, even past the time limit


class _Mode:
    """The two searches for one mode, which can be paused and resumed."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.method, self.run = problem, run.choose(problem), run
        self.found = {sign: problem.vacuous(sign) for sign in (1, -1)}
        self.searches: dict[int, Iterator[Bracket]] = {}

    def aim(self, gap: Gap) -> None:
        self.gap = gap
        self.searches = {s: self.method.minimise(s, gap) for s, own in self.found.items() if not is_closed(own, gap)}

    def turn(self, number: int, seconds: float) -> Iterator[None]:
        """Pauses after each step. Its length is counted in work, not time; ``seconds`` only averts starving."""
        effort = self.run.effort
        for sign, search in list(self.searches.items()):
            solves, spent = 0, 0.0
            for _ in range(number * _TURN_STEPS):
                if sign not in self.searches or solves >= number * _TURN_SOLVES or spent >= seconds or self.run.expired:
                    break
                solves_before, started = effort.lp_solves, time.monotonic()
                bracket = next(search, None)
                solves, spent = solves + effort.lp_solves - solves_before, spent + time.monotonic() - started
                self.found[sign] = self.found[sign].merged(bracket or Bracket())
                if bracket is None or is_closed(self.found[sign], self.gap):
                    del self.searches[sign]
                yield
                if effort.is_statistical:  # a step is then a batch of samples, and `_advance` deals those out
                    break

    @functools.cached_property
    def is_connected(self) -> bool:
        """Whether one fitting distribution can be turned gradually into another, so that no probability is skipped."""
        problem = self.problem
        ties = [statement.gamble._node.variables for statement in problem.statements]
        if not problem.dependence.allows_any and any(len(names) > 1 for names in ties):
            return False
        known = [*itertools.chain(*ties), *(own.name for own in (*problem.laws, *problem.shapes, *problem.families))]
        return all(
            known.count(family.name) == 1 and all(isinstance(item, ContinuousLaw) for item in common_to(family))
            for family in problem.families
        )

    def nearest_end(self, chance: Fraction) -> tuple[Fraction, Fraction]:
        """The attained end that is nearest, and how far beyond it the witness's own probability may be."""
        own = self.bounds
        ends = [
            (Fraction(attained), abs(Fraction(attained) - Fraction(safe)))
            for safe, attained in ((own.lower, own.lower_attained), (own.upper, own.upper_attained))
            if attained is not None
        ]
        return min(ends, key=lambda end: abs(end[0] - chance))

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
            self.dependence,
            given=given,
            flags=frozenset(used),
        )
        if not used:
            raise InputError(f"with a system, the question must involve one of its modes ({', '.join(events)})")
        if (self.dependence.is_nested or self.dependence.is_positive) and not is_logical([self.whole.objective]):
            raise InputError(f"under '{self.dependence}', the question can only add, multiply and compare the modes")
        ties = problem.groups(frozenset(judgement._variables) for judgement in problem.judgements)
        reach = {name: frozenset().union(*(g for g in ties if g & event.variables)) for name, event in events.items()}
        self.ties = Ties(problem, reach, list(self.whole.ranges), run)
        self.obstacle = self._obstacle()
        if self.obstacle and self.dependence.allows_any:
            run.effort.notes.append(f"{self.obstacle}; without the system the bounds may be narrower")
        elif self.obstacle:
            run.effort.notes.append(f"{self.obstacle}; that they can be {self.dependence} is your assumption")
        # Evidence that bears on no mode must still be consistent, so one mode takes it along.
        reach[next(iter(reach))] |= problem.ranges.keys() - frozenset().union(*reach.values())
        self.modes = {name: _Mode(problem.restricted(reach[name], event), run) for name, event in events.items()}
        self.name = "mode by mode, " + ", ".join(dict.fromkeys(mode.method.name for mode in self.modes.values()))
        self._best = {sign: problem.vacuous(sign) for sign in (1, -1)}
        self._strictness, self._passes, self._is_final = math.inf, 0, False
        self._publish()

    def _obstacle(self) -> str:
        """Why the modes' probabilities cannot be combined into a value that is sure to be attained, if they cannot."""
        if self.ties.pairs:
            first, second = self.ties.pairs[0]
            return (
                f"modes {first} and {second} share variables or evidence, which combining their probabilities "
                "does not use"
            )
        # Within each pattern of true judgements the modes have other probabilities, which limits how they can meet.
        if self.problem.judgements and len(self.whole.ranges) > 1 and not self.dependence.factorises:
            return "the modes' probabilities are averages over the judgements, and combining them does not use that"
        return ""

    def _require_possible(self, sign: int) -> None:
        effort = self.run.effort
        is_proved = not (effort.is_statistical or effort.is_estimate or self.problem.functions)
        if is_proved and self.ties.pairs and not self.dependence.allows_any:
            bounds = {name: mode.bounds for name, mode in self.modes.items()}
            self.ties.require_possible(bounds, sign, self._best[sign].outer)

    def _publish(self) -> None:
        bounds = {name: mode.bounds for name, mode in self.modes.items()}
        leader = governing(self.whole.query, {name: own.upper for name, own in bounds.items()})
        structure = self._best[1].outer + 0.0, 0.0 - self._best[-1].outer
        self.run.effort.sections["system"] = ModeTable(self.dependence.name, bounds, leader, structure)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        if not self.obstacle:
            yield from self._as_if_apart(sign, gap)
            return
        best = Bracket()
        for bracket in self._as_if_apart(sign, gap):
            yield (best := Bracket(bracket.outer, proof=bracket.proof))
        if self.run.effort.is_estimate or self.run.expired or not self._is_fitted:
            return
        for bracket in self._really_attained(sign, gap):
            yield (best := best.merged(bracket))
            if is_closed(best, gap) or self.run.expired:
                return
        self.run.effort.stopped = self.run.effort.stopped or self.obstacle

    def _really_attained(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        def best_states(chances: Chances | None) -> States | None:
            found = self._best[sign] if chances is None else self._member(chances, sign, gap, self.dependence)
            return states_of({name: mode_flag(name) for name in self.whole.ranges}, _factors(found))

        if self.ties.pairs or self.dependence.allows_any:
            yield from self.ties.attained(sign, gap, self._best[sign].outer, best_states)
        elif self.dependence.is_positive:
            yield self._attained(sign, gap, INDEPENDENT)

    def _as_if_apart(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        """Brackets whose inner ends hold if nothing ties the modes together."""
        strictness = 0.45
        for _ in range(_MOST_TIGHTENINGS):
            if strictness < self._strictness and not any(mode.searches for mode in self.modes.values()):
                self._strictness = strictness
                for mode in self.modes.values():
                    mode.aim(lambda value, share=strictness: share * self._probability_gap(value, gap))  # type: ignore[misc]
            while True:
                if not self._is_final:
                    self._step(sign, gap)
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

    def _step(self, sign: int, gap: Gap) -> None:
        # Half of the grace is kept for combining what the modes have reached.
        with clock.at_most(self.run.remaining + clock.GRACE / 2):
            self._advance()
        self._publish()
        # The time limit may leave the other bound no turn of its own.
        self._is_final = self.run.expired
        sides = (sign, -sign) if self._is_final else (sign,)
        with clock.at_most(self.run.remaining + 0.9 * clock.GRACE if self._is_final else math.inf):
            for side in sides:
                self._best[side] = self._best[side].merged(self._proved(side, gap))
            for side in sides:
                self._best[side] = self._best[side].merged(self._attained(side, gap, self.dependence))
        self._publish()

    def _advance(self) -> None:
        """Give each mode a turn. Samples are dear, so they go to the modes that are furthest from known."""
        self._passes += 1
        seconds = max(self.run.remaining, 0.1) * _TURN_TIME / len(self.modes)
        if not self.run.effort.is_statistical:
            # Step by step in rotation, so that all have had their cheap early steps before one takes a long one.
            list(itertools.zip_longest(*(mode.turn(self._passes, seconds) for mode in self.modes.values())))
            return
        before = widest = max(mode.width for mode in self.modes.values())
        for _ in range(_MOST_BATCHES):
            for mode in self.modes.values():
                if mode.width >= widest / 2:
                    list(mode.turn(self._passes, seconds))
            widest = max(mode.width for mode in self.modes.values())
            if widest <= 0.6 * before < math.inf or self.run.expired:
                return

    def _probability_gap(self, value: float, gap: Gap) -> float:
        """The question's gap, read as a relative one, so that a rare mode keeps its digits."""
        size = max(min(abs(value), 1 - abs(value)), 0.0) if math.isfinite(value) else 0.0
        return 2 * gap(0.5) * size + gap(0.0) * (1e-6 if self.whole.given and abs(value) < 0.5 else 1)

    def _solve(self, chances: Chances, sign: int, gap: Gap, dependence: Dependence) -> Bracket:
        rows = []
        for name, (lo, hi) in chances.items():
            occurs, reason = to_poly(mode_flag(name)), f"{float(lo)!r} <= P({name}) <= {float(hi)!r}"
            rows.append(Row(occurs - lo, reason, lo == hi))
            if lo < hi:
                rows.append(Row(hi - occurs, reason))
        deadline = time.monotonic() + max(self.run.remaining / 3, _LEAST_SECONDS)
        run = replace(self.run.automatic(), deadline=deadline)
        problem = replace(self.whole, implied=tuple(rows), dependence=dependence)
        search = run.choose(problem).minimise(sign, lambda value: gap(value) / 20)
        return problem.vacuous(sign).merged(best_of(search))

    def _proved(self, sign: int, gap: Gap) -> Bracket:
        bounds = {name: self.modes[name].bounds for name in self.whole.ranges}
        chances = {n: (Fraction(min(b.lower, b.upper)), Fraction(max(b.lower, b.upper))) for n, b in bounds.items()}
        safe = self._solve(chances, sign, gap, self.dependence)
        parts = [safe.proof, *(own.proof for name in bounds for own in self.modes[name].found.values())]
        return Bracket(safe.outer, proof=proofs.Modes(safe.outer, parts=tuple(filter(None, parts))))

    @property
    def _is_fitted(self) -> bool:
        """Whether some distribution is known to fit each part of the evidence, asked about or not."""
        return all(any(own.inner is not None for own in mode.found.values()) for mode in self.modes.values())

    def _member(self, chances: Chances, sign: int, gap: Gap, dependence: Dependence) -> Bracket:
        try:
            found = self._solve(chances, sign, gap, dependence)
        except InputError:  # the condition has no mass at these probabilities, though it may within the safe ones
            return Bracket()
        return Bracket(inner=found.inner, witness=tuple(map(ModeStates, found.witness)))

    def _attained(self, sign: int, gap: Gap, dependence: Dependence) -> Bracket:
        """Combine probabilities that the modes are known to reach, or that they reach to within a slack."""
        rises = {} if self.whole.given else directions(self.whole.query, self.whole.box)
        chances, slack = {}, Fraction(0)
        for name in self.whole.ranges:
            own = self.modes[name].bounds
            lo, hi = own.lower_attained, own.upper_attained
            if name in rises:
                lo = hi = lo if sign * rises[name] >= 0 else hi
            if lo is None or hi is None or not self._is_fitted:
                return Bracket()
            if lo > hi:  # the true value is somewhere between them, as for a precise distribution
                slack += Fraction(lo) - Fraction(hi)
                hi = lo
            chances[name] = Fraction(lo), Fraction(hi)
        found = self._member(chances, sign, gap, dependence)
        may_jump = [name for name, (lo, hi) in chances.items() if lo < hi and not self.modes[name].is_connected]
        if may_jump and found.inner is not None:
            for name in may_jump:
                flag, factors = {name: mode_flag(name)}, _factors(found)
                end, doubt = self.modes[name].nearest_end(chance_in(states_of(flag, factors) or {}, name))
                chances[name], slack = (end, end), slack + doubt
            found = self._member(chances, sign, gap, dependence)
        if found.inner is None or not slack:
            return found
        # Moving that much mass changes an expectation by at most as much times its range.
        spread = -self.whole.vacuous(1).outer - self.whole.vacuous(-1).outer
        mass = exact_expectation(self.whole.given, _factors(found), self.whole.flags) if self.whole.given else 1
        if not mass or mass <= slack or not math.isfinite(spread):
            return Bracket()
        share = slack / (mass - slack) if self.whole.given else slack
        inner = round_up(Fraction(found.inner) + Fraction(spread) * share)
        return replace(found, inner=min(inner, -self.whole.vacuous(-sign).outer))


def _factors(bracket: Bracket) -> list[Factor]:
    return [states.factor for states in bracket.witness if isinstance(states, ModeStates)]
