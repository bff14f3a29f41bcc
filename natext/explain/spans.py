"""Where the bounds on a CDF rise. It only steers the choice of values, so nothing here need be safe.

A bound need not run from 0 to 1: data leave some mass at infinity, and a statement may say nothing of a tail. So the
rise is measured between the bounds' own limits.
"""

from __future__ import annotations

import bisect
import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from natext.errors import ContradictionError, InputError, NatextError, SolverError
from natext.explain.decimals import shortest
from natext.explain.quantities import Quantity
from natext.explain.results import Point
from natext.explain.solving import Clock
from natext.explain.thresholds import NEAREST, Series, inside, is_narrow
from natext.result import Result

_TAIL = 0.005  # of the rise, left out at each end
_MARGIN = 0.05  # of the span
_LEAST_RISE = 1e-4
_PLAUSIBLE = 1e100  # no mass is looked for beyond this
_ATOM = 1e-14  # the relative width at which the whole rise is taken to be one step
_PARTS = 8  # of the time that is left, for one solve

Gap = tuple[float, float]


def span(quantity: Quantity, clock: Clock, options: Mapping[str, Any]) -> tuple[float, float]:
    """From a little before the bounds start to rise to a little after they stop."""
    series = Series(clock, 0.1, {key: value for key, value in options.items() if key != "rtol"})
    means = _means(quantity, series)
    centre = shortest(min(means), max(means)) if means else 0.0
    # Where nothing rises any values would do, but those near the mean are in the user's units.
    ends = _Rise(quantity, series, centre).ends() or [centre, *filter(math.isfinite, quantity.hull)]
    low, high = min(ends), max(ends)
    if is_narrow(low, high, 4 * _ATOM) or high - low <= 4 * NEAREST:
        middle = shortest(low, high)
        return middle - (abs(middle) or 1.0) / 4, middle + (abs(middle) or 1.0) / 4
    # Just short of the least value the CDF is still 0, which is worth a point.
    margin, (least, greatest) = _MARGIN * (high - low), quantity.hull
    return max(low - margin, least - margin / 5), min(high + margin, greatest)


def _means(quantity: Quantity, series: Series) -> list[float]:
    """The finite bounds on the mean."""
    # The points themselves will raise any error that is not the mean's own.
    with contextlib.suppress(NatextError):
        result = series.solve(quantity.model, lambda _: False, _PARTS)
        return [end for end in (result.lower, result.upper) if abs(end) < _PLAUSIBLE]
    return []


class _Rise:
    """Rough bounds on the CDF, by the offset of each value from a centre."""

    def __init__(self, quantity: Quantity, series: Series, centre: float) -> None:
        self.quantity, self.series, self.centre = quantity, series, centre
        least, greatest = math.nextafter(quantity.hull[0], -math.inf), quantity.hull[1]
        self.points = {
            end - centre: Point(end - centre, "solved", lower=height, upper=height)
            for end, height in ((least, 0.0), (greatest, 1.0))
            if abs(end) < _PLAUSIBLE
        }

    def ends(self) -> list[float]:
        with contextlib.suppress(ContradictionError, InputError):
            self._solve(0.0)
            while not self.series.clock.expired and (offsets := self._outward() or self._inward()):
                for offset in offsets:
                    self._solve(offset)
        gaps = self._tails()
        return [self.centre + gaps[0][0], self.centre + gaps[1][1]] if gaps else []

    def _solve(self, offset: float) -> None:
        if offset in self.points or self.series.clock.expired:
            return
        self.points[offset] = Point(offset, "failed")
        with contextlib.suppress(SolverError):
            query = self.quantity.below(self.centre + offset)
            result = self.series.solve(self.quantity.model, _is_clear, _PARTS, query=query)
            # Where a bracket stays open, the witness is the better guide to where the mass lies.
            lower = result.lower if result.lower_attained is None else result.lower_attained
            upper = result.upper if result.upper_attained is None else result.upper_attained
            self.points[offset] = Point(offset, "solved", lower=lower, upper=upper)

    def _outward(self) -> list[float]:
        """A longer step to each side on which the bounds have not yet come to 0 or 1."""
        first, last = self.points[min(self.points)], self.points[max(self.points)]
        steps = []
        if (first.upper is None or first.upper > _TAIL / 5) and first.value > -_PLAUSIBLE:
            steps.append(inside(-math.inf, first.value))
        if (last.lower or 0.0) < 1 - _TAIL / 5 and last.value < _PLAUSIBLE:
            steps.append(inside(last.value, math.inf))
        return [min(max(step, -_PLAUSIBLE), _PLAUSIBLE) for step in steps if step is not None]

    def _inward(self) -> list[float]:
        gaps = self._tails()
        wide = [
            (low, high)
            for low, high in dict.fromkeys(gaps)
            if high - low > 2 * _MARGIN * (gaps[1][0] - gaps[0][1])
            and not is_narrow(self.centre + low, self.centre + high, _ATOM)
        ]
        return [offset for gap in wide if (offset := inside(*gap)) is not None]

    def _tails(self) -> list[Gap]:
        """The two gaps in which the sum of the bounds starts and stops rising, if it rises."""
        points = monotone([self.points[offset] for offset in sorted(self.points)])
        heights = [(point.lower or 0.0) + (point.upper or 0.0) for point in points]
        rise = heights[-1] - heights[0] if heights else 0.0
        if rise <= _LEAST_RISE:
            return []
        places = (bisect.bisect(heights, heights[0] + share * rise) for share in (_TAIL, 1 - _TAIL))
        return [(points[place - 1].value, points[place].value) for place in places]


def _is_clear(result: Result) -> bool:
    """Whether both bounds are known well enough to tell a tail from the rise."""
    if result.lower_attained is None or result.upper_attained is None:
        return result.upper - result.lower < _LEAST_RISE
    return result.lower_attained - result.lower + result.upper - result.upper_attained < _TAIL / 50


def monotone(points: Sequence[Point]) -> tuple[Point, ...]:
    """A CDF does not fall, so a lower bound holds further right too, and an upper bound further left."""
    lower = itertools.accumulate((max(point.lower or 0.0, 0.0) for point in points), max)
    upper = itertools.accumulate((1.0 if point.upper is None else min(point.upper, 1.0) for point in points[::-1]), min)
    return tuple(replace(p, lower=a, upper=b) for p, a, b in zip(points, lower, list(upper)[::-1], strict=True))
