"""Events that tend to occur together, when each one's probability is known to an interval and nothing else is."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.dependence import INDEPENDENT, UNKNOWN, Dependence
from natext.core.problem import Problem
from natext.core.program import Row
from natext.core.proofs import Proof
from natext.core.witnesses import Measure
from natext.engine.algorithms.branch_and_bound import BranchAndBound, Node, Stop
from natext.engine.run import Gap, Run, best_of
from natext.engine.solvers.events.decisions import TooLarge
from natext.engine.solvers.events.method import States
from natext.engine.solvers.events.products import Box, chance_of
from natext.engine.solvers.events.trellis import Trellis, as_integers
from natext.expressions import clock
from natext.expressions.intervals import Array
from natext.expressions.monotonicity import directions
from natext.expressions.nodes import walk
from natext.expressions.numbers import round_down, round_up
from natext.expressions.polynomials import Poly, at_least, coordinate, step

_MOST_FREE = 14  # events in which the question is not monotone, and whose intervals overlap
_MOST_CHECKED = 10  # events whose every subset is checked
_MOST_BRANCHES = 100
_NEW_ROWS = 4  # for each event, at a time
_BOX_GAP = 1 / 4  # the share of the gap to which one box is solved
_INDEPENDENT_TIME = 1 / 4  # the share of the time that is left, for a first witness

Orthant = tuple[int, frozenset[str]]  # all of these occur (1), or none does (0)


def _occurs(name: str) -> Poly:
    return 1 - step(coordinate(name) - Fraction(1, 2), strict=True)


def _worst_box(problem: Problem, sign: int) -> Box:
    """Each event's interval, or its worse end if the question is monotone in it."""
    rises, box = directions(problem.query, problem.box), []
    for name in problem.ranges:
        ends = chance_of(name, [row for row in problem.rows if name in row.poly.coordinates])[:2]
        box.append((ends[sign * rises[name] < 0],) * 2 if name in rises else ends)
    return tuple(box)


def _within(problem: Problem, box: Box, dependence: Dependence = UNKNOWN, more: Sequence[Row] = ()) -> Problem:
    rows = []
    for name, (lo, hi) in zip(problem.ranges, box, strict=True):
        reason = f"the probability of {name}"
        rows += [Row(_occurs(name) - lo, reason, lo == hi), *[Row(hi - _occurs(name), reason)] * (lo < hi)]
    return replace(problem, statements=(), implied=(*rows, *more), dependence=dependence)


def _least_chain(trellis: Trellis, box: Box, sign: int) -> tuple[Fraction, Measure]:
    """Event i occurs when a uniform level is below its probability, so states only lose events as the level rises.

    The expectation is linear between the intervals' ends, so some best chain changes state only at those.
    """
    constant, weights = trellis.combination([sign])
    numerators, unit = as_integers(weights)
    levels = sorted({Fraction(0), Fraction(1), *itertools.chain(*box)})
    widths, scale = as_integers([b - a for a, b in itertools.pairwise(levels)])
    stages: list[tuple[Array, Array]] = []  # the states at each level, and the least cost up to each
    before: list[int] = []
    for (start, stop), width in zip(itertools.pairwise(levels), widths, strict=True):
        clock.check()
        free = [i for i, (lo, hi) in enumerate(box) if lo <= start and stop <= hi]
        if len(free) > _MOST_FREE:
            raise TooLarge
        states = np.tile([stop <= lo for lo, _ in box], (2 ** len(free), 1))
        states[:, free] = np.arange(len(states))[:, None] >> np.arange(len(free)) & 1
        totals = (trellis.truths(states) @ numerators) * width
        if stages:
            least = stages[-1][1].copy()  # to be the least over each state's supersets
            for bit in range(len(before)):
                halves = least.reshape(-1, 2, 2**bit)
                halves[:, 0] = halves.min(axis=1)
            totals += least[states[:, before] @ (1 << np.arange(len(before)))]
        stages.append((states, totals))
        before = free
    state, atoms = np.zeros(len(box), dtype=bool), []
    for (states, totals), width in zip(stages[::-1], widths[::-1], strict=True):
        fits = (states >= state).all(axis=1)
        state = states[fits][totals[fits].argmin()]
        atoms.append(({n: Fraction(int(x)) for n, x in zip(trellis.names, state, strict=True)}, Fraction(width, scale)))
    return constant + Fraction(stages[-1][1].min(), unit * scale), Measure.of(atoms)


class NestedStates:
    """Of any two events, the rarer implies the other."""

    name = "nested states"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        box = _worst_box(self.problem, sign)
        with contextlib.suppress(TooLarge):
            trellis = Trellis([self.problem.objective], list(self.problem.ranges))
            for side in (0, 1):
                value, measure = _least_chain(trellis, tuple((ends[side],) * 2 for ends in box), sign)
                yield Bracket(inner=round_up(value), witness=(measure,))
            value, measure = _least_chain(trellis, box, sign)
            yield Bracket(round_down(value), round_up(value), proofs.Nested(round_down(value)), (measure,))
            return
        for bracket in States(replace(self.problem, dependence=UNKNOWN), self.run).minimise(sign, gap):
            yield Bracket(bracket.outer, proof=bracket.proof)


class PositiveStates:
    """Every set of events is at least as likely to occur together, and to stay away together, as under independence.

    Those are linear rows once the probabilities are fixed. They are added as a solution breaks them.
    """

    name = "column generation over states"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run, self.names = problem, run, list(problem.ranges)
        gates = [node.variables for node in walk(problem.query) if node.is_event and len(node.variables) > 1]
        self.orthants = dict.fromkeys(itertools.product((0, 1), gates))

    def _floor(self, orthant: Orthant, box: Box) -> Fraction:
        value, names = orthant
        shares = (lo if value else 1 - hi for name, (lo, hi) in zip(self.names, box, strict=True) if name in names)
        return math.prod(shares, start=Fraction(1))

    def _row(self, orthant: Orthant, box: Box) -> Row:
        value, names = orthant[0], sorted(orthant[1])
        together = at_least(len(names), [_occurs(name) if value else 1 - _occurs(name) for name in names])
        return Row(together - self._floor(orthant, box), f"{', '.join(names)} are positively dependent")

    def _broken(self, measure: Measure, box: Box) -> list[Orthant]:
        shortfalls = {}
        for value in (0, 1):
            atoms = [({name for name, x in point.items() if x == value}, mass) for point, mass in measure.items()]
            for size in range(2, len(self.names) + 1):
                for names in map(frozenset, itertools.combinations(self.names, size)):
                    clock.check()
                    mass, floor = sum(m for own, m in atoms if names <= own), self._floor((value, names), box)
                    if mass < floor:
                        shortfalls[value, names] = floor - mass
        return sorted(shortfalls, key=shortfalls.__getitem__, reverse=True)[: _NEW_ROWS * len(self.names)]

    def solve(self, box: Box, sign: int, gap: Gap) -> Bracket:
        """A relaxation on the box, which is exact at a point. There is a witness only if it fits every row."""
        while True:
            relaxed = _within(self.problem, box, more=[self._row(orthant, box) for orthant in self.orthants])
            found = best_of(States(relaxed, self.run).minimise(sign, lambda value: _BOX_GAP * gap(value)))
            measure = found.witness[0] if found.witness and len(self.names) <= _MOST_CHECKED else None
            if isinstance(measure, Measure) and not (broken := self._broken(measure, box)):
                return found
            if not isinstance(measure, Measure) or self.run.expired:
                return Bracket(found.outer, proof=found.proof)
            self.orthants |= dict.fromkeys(broken)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        whole, best = _worst_box(self.problem, sign), self.problem.vacuous(sign)
        run = self.run.within(self.run.remaining * _INDEPENDENT_TIME)
        for member in (States(_within(self.problem, whole, INDEPENDENT), run), NestedStates(self.problem, self.run)):
            found = best_of(member.minimise(sign, gap), gap)
            best = best.merged(Bracket(inner=found.inner, witness=found.witness))
        yield from _ChanceSearch(self, whole, sign, best, gap).brackets()


class _ChanceSearch(BranchAndBound[Box]):
    """A region is an interval for each event's probability."""

    most_rounds = _MOST_BRANCHES
    attains_when_made = True

    def __init__(self, states: PositiveStates, whole: Box, sign: int, known: Bracket, gap: Gap) -> None:
        super().__init__(whole, known, gap, states.run)
        self.states, self.sign = states, sign

    def relax(self, node: Node[Box]) -> Bracket:
        return self.states.solve(node.region, self.sign, self.gap)

    def attain(self, node: Node[Box]) -> Iterator[Bracket]:
        """The best member with the probabilities of the relaxation's witness."""
        found = node.relaxed
        if found.witness and isinstance(measure := found.witness[0], Measure):
            chances = (sum((p[name] * mass for p, mass in measure.items()), Fraction(0)) for name in self.states.names)
            point = tuple((chance, chance) for chance in chances)
            if point != node.region:
                found = self.states.solve(point, self.sign, self.gap)
            yield Bracket(inner=found.inner, witness=found.witness)

    def branch(self, node: Node[Box]) -> Sequence[Box] | Stop:
        box = node.region
        index, (lo, hi) = max(enumerate(box), key=lambda item: item[1][1] - item[1][0])
        if lo == hi:
            return Stop.INDIVISIBLE
        if len(box) > _MOST_CHECKED:
            return Stop.STALLED
        return [(*box[:index], half, *box[index + 1 :]) for half in ((lo, (lo + hi) / 2), ((lo + hi) / 2, hi))]

    def prove(self, bound: float) -> Proof:
        return proofs.Orthants(bound, parts=self.leaf_proofs())
