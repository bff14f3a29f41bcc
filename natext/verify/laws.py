"""Masses on intervals of one variable, and the extreme distributions that statements on its CDF allow."""

from __future__ import annotations

import bisect
import functools
import heapq
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from natext.verify.balls import INF, WHOLE, Interval, point
from natext.verify.cells import End, Span, staircase
from natext.verify.curves import Family, PBox
from natext.verify.gambles import ONE, ZERO
from natext.verify.limits import tick
from natext.verify.reading import Fact


@dataclass(frozen=True, eq=False)
class FiniteLaw:
    """Focal sets in order, with their masses. A set from an open or infinite end to itself stands for a limit."""

    sets: tuple[tuple[Span, Fraction], ...]
    is_widened: bool = False  # by an error of measurement, which the solver may have rounded outward

    @staticmethod
    def of(weighted: Iterable[tuple[Span, Fraction]], *, is_widened: bool = False) -> FiniteLaw:
        weights: dict[Span, Fraction] = {}
        for span, weight in weighted:
            tick()
            weights[span] = weights.get(span, ZERO) + weight
        whole = sum(weights.values())
        return FiniteLaw(tuple((span, w / whole) for span, w in sorted(weights.items()) if w), is_widened)

    @functools.cached_property
    def is_precise(self) -> bool:
        return all(span.lo == span.hi for span, _ in self.sets)

    @functools.cached_property
    def support(self) -> Interval:
        (lo, below), (hi, above) = self.sets[0][0].lo, max(span.hi for span, _ in self.sets)
        return Interval(-INF if below < 0 or lo == INF else lo, INF if above > 0 or hi == -INF else hi)

    def extreme(self, side: int) -> FiniteLaw:
        return FiniteLaw.of((Span(span[side > 0], span[side > 0]), mass) for span, mass in self.sets)

    @functools.cached_property
    def _before(self) -> list[Fraction]:
        return [ZERO, *itertools.accumulate(mass for _, mass in self.sets)]

    def belief(self, span: Span) -> Interval:
        tick()
        if not self.is_precise:
            return point(sum((mass for own, mass in self.sets if span.contains(own)), ZERO))
        start = bisect.bisect_left(self.sets, span.lo, key=lambda item: item[0].lo)
        stop = bisect.bisect_right(self.sets, span.hi, key=lambda item: item[0].lo)
        return point(max(self._before[stop] - self._before[start], ZERO))

    def allows(self, atoms: Iterable[tuple[Fraction, Fraction]]) -> bool:
        """Whether the masses can be shared among the atoms. Each atom takes from the sets that end soonest."""
        waiting, begun = list(reversed(self.sets)), list[tuple[End, Fraction]]()
        for at, needed in sorted(atoms):
            tick()
            while waiting and waiting[-1][0].lo <= (at, 0):
                span, mass = waiting.pop()
                heapq.heappush(begun, (span.hi, mass))
            while needed > 0:
                if not begun or begun[0][0] < (at, 0):
                    return False
                end, mass = heapq.heappop(begun)
                needed -= mass
                if needed < 0:
                    heapq.heappush(begun, (end, -needed))
        return not (waiting or begun)


@dataclass(frozen=True)
class Fuzzy:
    """A trapezoid, whose cuts are the focal sets."""

    corners: tuple[Fraction, ...]
    is_precise = False

    @property
    def support(self) -> Interval:
        return Interval(self.corners[0], self.corners[-1])

    def extreme(self, side: int) -> FiniteLaw | PBox:
        low, high = self.corners[2:] if side > 0 else self.corners[:2]
        if low == high:
            return FiniteLaw.of([(Span.closed(low, low), ONE)])
        return Family("uniform", {"low": point(low), "high": point(high)}, WHOLE).envelope()

    def belief(self, span: Span) -> Interval:
        sides = self.extreme(-1).belief(Span(span.lo, (INF, 0))), self.extreme(1).belief(Span((-INF, 0), span.hi))
        return point(min(side.lo for side in sides))


Law = FiniteLaw | PBox | Fuzzy


class Chain:
    """What facts on the probabilities of intervals say of a CDF. Each bounds a difference of two of its values.

    Shortest paths give the tightest such bounds. A length is a number and a count of strict facts, negated.
    ``is_complete`` says whether every fact was of that kind; the others are left out.
    """

    def __init__(self, name: str, span: Span, facts: Sequence[Fact]) -> None:
        stairs = [(fact, runs) for fact in facts if (runs := staircase(fact.gamble, name, span))]
        usable = [
            (fact, runs) for fact, runs in stairs if len(runs) <= 2 or (len(runs) == 3 and runs[0][0] == runs[2][0])
        ]
        self.is_complete = len(usable) == len(facts)
        starts = sorted({span.lo, *(part.lo for _, runs in usable for _, part in runs)})
        stops = [*((at, nudge - 1) for at, nudge in starts[1:]), span.hi]
        self.cells, last = list(map(Span, starts, stops)), len(starts)
        # Node k is the mass before cell k, and an edge (i, j, d) says that node j less node i is at most d.
        self._edges = [(0, last, (ONE, 0)), (last, 0, (-ONE, 0)), *((k + 1, k, (ZERO, 0)) for k in range(last))]
        for fact, runs in usable:
            outside, inside = runs[0][0], runs[min(len(runs) - 1, 1)][0]
            if len(runs) == 1:
                self._edges.append((0, 0, (outside, -fact.strict)))
                continue
            first, stop = starts.index(runs[1][1].lo), starts.index(runs[2][1].lo) if len(runs) == 3 else last
            ends = (stop, first) if inside > outside else (first, stop)
            self._edges.append((*ends, (outside / abs(inside - outside), -fact.strict)))

    def _distances(self, side: int) -> list[Fraction] | None:
        """From node 0 (-1) or to it (1), by Bellman and Ford's method. None if a cycle is negative."""
        best = {0: (ZERO, 0)}
        for _ in range(len(self.cells) + 2):
            tick()
            before = dict(best)
            for *ends, (length, strictness) in self._edges:
                tail, head = ends[::-side]
                if tail in best:
                    found = best[tail][0] + length, best[tail][1] + strictness
                    best[head] = min(found, best.get(head, found))
            if best == before:
                return [best[k][0] for k in range(len(best))]
        return None

    @property
    def is_consistent(self) -> bool:
        return self._distances(-1) is not None

    def extreme(self, side: int) -> FiniteLaw:
        """The limit of the highest (1) or the lowest (-1) distributions, if it is consistent."""
        distances = self._distances(side)
        assert distances is not None
        masses = (side * (a - b) for a, b in itertools.pairwise(distances))
        return FiniteLaw.of(zip(self.cells, masses, strict=True)).extreme(side)
