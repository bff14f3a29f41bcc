"""Expectations over continuous variables, by slices with second-order enclosures."""

from __future__ import annotations

import functools
import heapq
import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction

from natext.verify.balls import (
    INF,
    UNIT,
    WHOLE,
    Enclosure,
    Interval,
    Number,
    by_balls,
    point,
    rising,
    summed,
)
from natext.verify.cells import LINE
from natext.verify.curves import Curve, Member, PBox
from natext.verify.gambles import ONE, ZERO, Gamble
from natext.verify.laws import Law
from natext.verify.limits import Unchecked, tick

_MOST_SLICES = 60_000


def is_decided(found: Interval, goal: Number) -> bool:
    return not found.lo < goal < found.hi


def _sliced(share: Callable[[Interval], Interval], whole: Interval, goal: Number, most: int) -> Interval:
    """A sum over slices, of which the least certain is halved until the goal is decided."""

    def rounded(part: Interval) -> Interval:
        return rising(lambda ball: ball, share(part), WHOLE)  # outward, to keep the sum short

    found, serial = rounded(whole), itertools.count(1)
    if found.width == INF:
        return found
    heap = [(-found.width, 0, whole, found)]
    while not is_decided(found, goal) and len(heap) < most:
        tick()
        *_, part, old = heapq.heappop(heap)
        found = Interval(found.lo - old.lo, found.hi - old.hi)
        for half in part.halves:
            found += (new := rounded(half))
            if new.width == INF:
                return WHOLE
            heapq.heappush(heap, (-new.width, next(serial), half, new))
    return found


def integral(gamble: Gamble, name: str, law: PBox, goal: Number, most: int) -> Interval:
    """The mean of a gamble of one precise variable. It is enclosed only if the gamble is bounded."""

    def share(x: Interval) -> Interval:
        mass, on = (law.lowest.at(x.hi) - law.lowest.at(x.lo)) & UNIT, Enclosure({name: x})
        found = mass * on.value(gamble)
        if x.width < INF:
            rise = on.slope(gamble, name) * law.lowest.density(x) * point(x.width**2 / 2)
            found &= mass * Enclosure({name: point(x.lo)}).value(gamble) + rise
        return found

    return _sliced(share, law.support, goal, most)


class Line:
    """The event that a linear function of precise, continuous variables is at most a level."""

    def __init__(self, terms: Sequence[tuple[Fraction, Curve]], level: Fraction) -> None:
        self.terms, self.level = terms, level
        self.cdf = functools.cache(self._cdf)

    @staticmethod
    def of(event: Gamble, laws: Sequence[tuple[str, Law]]) -> Line | None:
        surface = event.atoms[0].args[0] * (-1 if event.constant else 1)
        curves = {name: law.lowest for name, law in laws if isinstance(law, PBox) and law.is_precise}
        if len(event.atoms) > 1 or surface.slopes.keys() != curves.keys() or len(curves) < len(laws):
            return None
        return Line([(surface.slopes[name], curve) for name, curve in curves.items()], -surface.constant)

    def _cdf(self, index: int, u: Number) -> Interval:
        """The chance that the first term is at most u, or that the second is at most the level less u."""
        slope, curve = self.terms[index]
        below = curve.cdf((point(self.level) - point(u) if index else point(u)) * (1 / slope))
        return below if slope > 0 else point(ONE) - below

    def _density(self, index: int, u: Interval) -> Interval:
        slope, curve = self.terms[index]
        return curve.density((point(self.level) - u if index else u) * (1 / slope)) * abs(1 / slope)

    def _slice(self, u: Interval) -> Interval:
        """The chance of the event with the first term in u: a rectangle, and a triangle that densities bound."""
        mass, sure = (self.cdf(0, u.hi) - self.cdf(0, u.lo)) & UNIT, self.cdf(1, u.hi)
        triangle = (mass * (self.cdf(1, u.lo) - sure)) | point(ZERO)
        if isinstance(width := u.width, Fraction):
            triangle &= self._density(0, u) * self._density(1, u) * (width**2 / 2)
        return mass * sure + triangle

    def independent(self, goal: Number) -> Interval:
        members = [(slope, member) for slope, curve in self.terms for member in curve.members]
        if len(members) == len(self.terms) and all(m == Member("normal", m.loc, m.scale) for _, m in members):
            mean, variance = summed(m.loc * a for a, m in members), summed((m.scale * a) ** 2 for a, m in members)
            return Member("normal", mean, by_balls(lambda v: v.sqrt(), variance)).cdf(self.level)
        if len(self.terms) > 2:
            raise Unchecked("the verifier integrates more than two continuous variables only if they are normal")
        return _sliced(self._slice, LINE.closure, goal, _MOST_SLICES)

    def any_dependence(self, goal: Number) -> Interval:
        """Makarov's bound: the greatest sum, less 1, of the two chances of passing a point of the edge."""
        reached: Number = ZERO
        heap, serial = [(-ONE, 0, LINE.closure)], itertools.count(1)
        while not is_decided(found := Interval(reached, max(-heap[0][0], reached)), goal) and len(heap) < _MOST_SLICES:
            tick()
            u = heapq.heappop(heap)[2]
            reached = max(reached, (self.cdf(0, u.middle) + self.cdf(1, u.middle)).lo - 1)
            for half in u.halves:
                most = (self.cdf(0, half.hi) + self.cdf(1, half.lo)).hi
                if half.width < INF:
                    slope = self._density(0, half) - self._density(1, half)
                    start = self.cdf(0, half.lo) + self.cdf(1, half.lo)
                    most = min(most, (start + slope * Interval(ZERO, half.width)).hi)
                heapq.heappush(heap, (1 - most, next(serial), half))  # type: ignore[misc]
        return found
