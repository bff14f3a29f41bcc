"""Modes that share variables or evidence. Their probabilities cannot be chosen one by one, nor coupled at will.

So a value counts as attained only with a distribution of the variables themselves, and the evidence may even rule out
the dependence that was declared.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from natext.core.bracket import Bracket
from natext.core.dependence import UNKNOWN, Dependence
from natext.core.laws import FiniteLaw
from natext.core.problem import Problem
from natext.core.tables import ModeBounds
from natext.core.witnesses import Factor, Measure
from natext.engine.run import Gap, Run, RunState, is_closed
from natext.engine.solvers.witness_values import exact_expectation
from natext.errors import ContradictionError, NatextError
from natext.expressions import clock
from natext.expressions.black_box import BudgetSpent
from natext.expressions.evaluate import evaluate_exactly
from natext.expressions.gambles import wrap
from natext.expressions.monotonicity import directions
from natext.expressions.nodes import Node, constant
from natext.expressions.numbers import round_up
from natext.expressions.previsions import Statement

States = Mapping[frozenset[str], Fraction]  # the probability that just these modes occur
Chances = dict[str, tuple[Fraction, Fraction]]

_CHECK_SECONDS = 1.0  # for each bound that could refute the dependence
_SEARCH_SECONDS = 2.0  # for each attempt at a witness
_MARGIN = 1e-9  # relative, for evidence whose numbers were rounded
_MOST_ATOMS = 2000
_MOST_STATES = 64
_MOST_MODES = 10  # whose every subset is checked


def states_of(events: Mapping[str, Node], witness: Sequence[Factor]) -> States | None:
    """None unless the witness is discrete and small, and exact arithmetic can tell which events occur."""
    names = frozenset().union(*(event.variables for event in events.values()))
    measures = [m for m in map(_as_measure, witness) if m and not names.isdisjoint(m.points[0])]
    if names - {name for m in measures for name in m.points[0]}:
        return None
    if math.prod(len(m.points) for m in measures) > _MOST_ATOMS:
        return None
    states: dict[frozenset[str], Fraction] = defaultdict(Fraction)
    for parts in itertools.product(*(measure.items() for measure in measures)):
        clock.check()
        point = {name: x for own, _ in parts for name, x in own.items()}
        truths = {name: evaluate_exactly(event, point) for name, event in events.items()}
        if None in truths.values():
            return None
        states[frozenset(name for name in truths if truths[name])] += math.prod(weight for _, weight in parts)
    return states


def _as_measure(factor: Factor) -> Measure | None:
    if isinstance(factor, FiniteLaw) and factor.is_precise and len(factor.lo) <= _MOST_ATOMS:
        atoms = [({factor.name: x}, mass) for x, _, mass in factor.exact_masses() if isinstance(x, Fraction)]
        return Measure.of(atoms) if sum(mass for _, mass in atoms) == 1 else None
    return factor if isinstance(factor, Measure) else None


def chance_in(states: States, name: str) -> Fraction:
    return sum((mass for state, mass in states.items() if name in state), Fraction(0))


def _has_dependence(states: States, dependence: Dependence) -> bool:
    if dependence.is_nested:
        return all(a <= b for a, b in itertools.pairwise(sorted(states, key=len)))
    chances = {name: chance_in(states, name) for name in frozenset().union(*states)}
    if dependence.factorises:
        return all(
            mass == math.prod(p if name in state else 1 - p for name, p in chances.items())
            for state, mass in states.items()
        )
    subsets = (frozenset(own) for size in range(2, len(chances) + 1) for own in itertools.combinations(chances, size))
    return len(chances) <= _MOST_MODES and all(
        sum(mass for state, mass in states.items() if own <= state) >= math.prod(chances[name] for name in own)
        and sum(mass for state, mass in states.items() if not own & state) >= math.prod(1 - chances[n] for n in own)
        for own in subsets
    )


def _floors(bounds: Mapping[str, ModeBounds], dependence: Dependence) -> Iterator[tuple[dict[str, bool], float]]:
    """Joint states of some modes, each with the least probability that the dependence gives it."""
    count = len(bounds)
    patterns = [(True,) * count, (False,) * count]
    if dependence.factorises and count == 2:
        patterns += [(True, False), (False, True)]
    for pattern in patterns:
        least = [own.lower if occurs else 1 - own.upper for own, occurs in zip(bounds.values(), pattern, strict=True)]
        yield dict(zip(bounds, pattern, strict=True)), min(least) if dependence.is_nested else math.prod(least)


class Ties:
    """``reach`` gives each mode's variables, with those that the evidence ties to them. ``used`` are asked about."""

    def __init__(self, problem: Problem, reach: Mapping[str, frozenset[str]], used: Sequence[str], run: Run) -> None:
        assert problem.system is not None
        self.events, self.dependence = problem.system
        self.problem, self.reach, self.used, self.run = replace(problem, system=None), dict(reach), used, run
        uncertain = {name for name, (lo, hi) in problem.ranges.items() if lo < hi}
        self.pairs = [(a, b) for a, b in itertools.combinations(reach, 2) if reach[a] & reach[b] & uncertain]
        if self.dependence.allows_any:
            self.pairs = [pair for pair in self.pairs if all(map(self._restricts_coupling, pair))]
        self.pairs.sort(key=lambda pair: not set(pair) <= set(used))
        self._proved: dict[tuple[Node, Node | None, int], float] = {}
        self._check_seconds = run.remaining / 5

    def _restricts_coupling(self, name: str) -> bool:
        """A mode outside the question does so only by asking for independence between two that are in it."""
        neighbours = sum(bool(self.reach[name] & self.reach[other]) for other in self.used)
        return name in self.used or (not self.problem.dependence.allows_any and neighbours > 1)

    def _solve(self, problem: Problem, sign: int, gap: Gap, seconds: float, floor: float = -math.inf) -> Bracket:
        """A brief search on the side, which adds nothing to the answer's notes and cannot weaken its guarantee."""
        run = replace(self.run.within(seconds).automatic(), effort=RunState())
        run, best = replace(run, executor=None), Bracket()
        with (
            contextlib.suppress(NatextError, BudgetSpent),
            clock.at_most(run.remaining + min(seconds, clock.GRACE / 2)),
        ):
            method = run.choose(problem)
            for bracket in () if run.effort.is_statistical else method.minimise(sign, gap):
                best = best.merged(bracket)
                if is_closed(best.merged(Bracket(floor)), gap) or run.effort.is_statistical:
                    break
        return Bracket() if run.effort.is_statistical or run.effort.is_estimate else best

    def _least(self, query: Node, given: Node | None, sign: int) -> float:
        """A rough proved bound from the evidence alone. The model's dependence holds only within a mode."""
        if (query, given, sign) not in self._proved and self._check_seconds > 0 and not self.run.expired:
            names = query.variables | (given.variables if given else set())
            is_within = any(names <= own for own in self.reach.values())
            problem = replace(
                self.problem, query=query, given=given, dependence=self.problem.dependence if is_within else UNKNOWN
            )
            before = time.monotonic()
            found = self._solve(problem, sign, _rough, min(self._check_seconds, _CHECK_SECONDS))
            self._check_seconds -= time.monotonic() - before
            self._proved[query, given, sign] = found.outer
        return self._proved.get((query, given, sign), -math.inf)

    def _state(self, truths: Mapping[str, bool]) -> Node:
        parts = (self.events[name] if occurs else Node("not", (self.events[name],)) for name, occurs in truths.items())
        return Node("and", tuple(parts))

    def require_possible(self, bounds: Mapping[str, ModeBounds], sign: int, outer: float) -> None:
        """Raise if the evidence rules out a joint state's probability, or the answer, that the dependence demands."""

        def compare(what: str, least: float, query: Node, given: Node | None, sign: int) -> None:
            most = -self._least(query, given, -sign)
            if least - most > _MARGIN * abs(least):
                first, second = ("at least", "at most")[::sign]
                proviso = f" if {given!r} can happen" if given else ""
                raise ContradictionError(
                    f"the modes cannot be {self.dependence}{proviso}: that would make {what} {first} "
                    f"{sign * least:.6g}, but the evidence makes it {second} {sign * most + 0.0:.6g}; "
                    "use 'unknown' for the system"
                )

        def compare_states(names: Sequence[str]) -> None:
            for truths, floor in _floors({name: bounds[name] for name in names}, self.dependence):
                if floor > 0:
                    text = " and ".join(name if occurs else f"not {name}" for name, occurs in truths.items())
                    compare(f"P({text})", floor, self._state(truths), None, 1)

        compare_states(self.pairs[0])
        compare("the answer", outer, self.problem.query, self.problem.given, sign)
        for names in (*self.pairs[1:], list(self.events)):
            compare_states(names)

    @functools.cached_property
    def _always_fits(self) -> bool:
        """Whether every witness of the model without its system has the dependence.

        Events that move the same way with each independent variable that they share are associated, and so positive.
        """
        if not (self.dependence.is_positive and self.problem.dependence.factorises) or self.problem.judgements:
            return self.dependence.allows_any
        ways = defaultdict(list)
        for event in self.events.values():
            own = directions(event, self.problem.box)
            for name in event.variables:
                ways[name].append(own.get(name))
        return all(len(own) == 1 or set(own) in ({1}, {-1}) for own in ways.values())

    @property
    def _search_seconds(self) -> float:
        return min(self.run.remaining / 4, _SEARCH_SECONDS)

    def _fitting(self, found: Bracket) -> Bracket:
        """The inner end, if its witness is seen to give the modes their dependence."""
        if found.inner is not None and not self._always_fits:
            states = states_of(self.events, found.witness)
            if states is None or not _has_dependence(states, self.dependence):
                return Bracket()
        return Bracket(inner=found.inner, witness=found.witness)

    def _realised(self, states: States | None, sign: int) -> Bracket:
        """A distribution of the variables that gives the modes just these states, if one is found."""
        if not states or len(states) > _MOST_STATES or self.problem.judgements:
            return Bracket()
        statements = tuple(_is(self._state({n: n in state for n in self.used}), mass) for state, mass in states.items())
        problem, query, given = self.problem.extended(statements), self.problem.query, self.problem.given
        witness = self._solve(replace(problem, given=None), sign, lambda _: math.inf, self._search_seconds).witness
        joint, mass = (
            exact_expectation(node, witness, problem.flags)
            for node in ((Node("*", (query, given)), given) if given else (query, constant(1)))
        )
        if not witness or joint is None or not mass:
            return Bracket()
        return self._fitting(Bracket(inner=round_up(sign * joint / mass), witness=witness))

    def attained(
        self, sign: int, gap: Gap, outer: float, best_states: Callable[[Chances | None], States | None]
    ) -> Iterator[Bracket]:
        """Values that are really attained. ``best_states`` couples the modes as if nothing tied them.

        The best distribution of all will do if it has the dependence. Failing that, one is sought with the states that
        give the proved bound, and then with the best states at probabilities that are known to go together.
        """
        free = self._solve(self.problem, sign, gap, self._search_seconds, outer)
        yield (found := self._fitting(free))
        if self._always_fits or found.inner is not None:
            return
        yield self._realised(best_states(None), sign)
        if states := states_of({name: self.events[name] for name in self.used}, free.witness):
            yield self._realised(best_states({name: (chance_in(states, name),) * 2 for name in self.used}), sign)


def _rough(value: float) -> float:
    return 1e-3 * abs(value) + 1e-300


def _is(event: Node, probability: Fraction) -> Statement:
    return Statement(wrap(event, {}), probability, probability, "a state of the modes")
