"""What is known of one member of a family, before it is shifted and scaled."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from natext.expressions.growth import ANY, Growth, Reach
from natext.expressions.intervals import Array, Interval
from natext.expressions.rounding import GENEROUS

Map = Callable[[Any], Any]

DEEPEST = 1e-300  # the least tail probability that slices follow
LEAST_FLOOR = 1e-302
_SECANT = 0.8  # the slope of a tail at a level is bounded by its secant from this power of the level


class End(NamedTuple):
    """How quantiles approach one end, in terms of t = -log(tail probability).

    At an infinite end, ``|quantile| ** power`` has a slope in t that tends to ``slope``; a power of 0 stands for the
    logarithm. At a finite end, minus the logarithm of the distance does. In the far tail the slope must never rise and
    then fall, so that it stays below the greater of its limit and any earlier secant.
    """

    power: float = 0.0
    slope: float = 0.0


def reach_of(
    quantile: Callable[[Array], Interval], edge: float, end: End, level: float, *, upper: bool, step: float = 0.0
) -> Reach:
    """``edge`` is that end of the support, and ``step`` the distance between atoms."""
    side, depth = 1 if upper else -1, -math.log(level)
    ends = quantile(-side * np.array([level**_SECANT, level]))
    before, at = (ends.lo[0], ends.hi[1]) if upper else (-ends.hi[0], -ends.lo[1])
    if math.isfinite(edge):
        before, at = (np.divide(1.0, max(side * edge - x, 0.0)) for x in (before, at))
    else:
        before, at = max(before - step, 0.0), np.float64(at + step)
    if not 0 < at < math.inf:
        growth = ANY
    elif end.power:
        stretch = max(1.0, (1 - (before / at) ** end.power) / (1 - _SECANT), end.slope * depth / at**end.power)
        growth = Growth(at * np.float64(stretch) ** (1 / end.power) * GENEROUS, 1 / end.power)
    else:
        rate = max(np.log(np.divide(at, before)) / (1 - _SECANT), end.slope * depth)
        growth = Growth(at * GENEROUS, 0.0, rate) if rate < math.inf else ANY
    return Reach(Growth(max(side * edge, 0.0)), growth) if math.isfinite(edge) else Reach(growth)


def moved(reach: Reach, loc: float, scale: float, *, upper: bool) -> Reach:
    """The reach of ``loc + scale * Z``."""
    outward = reach.outward.times(Growth(scale)).plus(Growth(max(loc if upper else -loc, 0.0)))
    return Reach(outward, reach.nearness.times(Growth(1 / scale)))


@dataclass(frozen=True)
class Standard:
    """``cdf`` and ``sf`` are within a relative ``error`` wherever they give more than their ``floors``.

    Their inverses ``ppf`` and ``isf`` are only guesses, which are checked against them.
    """

    cdf: Map
    sf: Map
    ppf: Map | None = None
    isf: Map | None = None
    support: tuple[Any, Any] = (0.0, math.inf)
    ends: tuple[End, End] = (End(), End())
    error: float = 1e-11
    floors: tuple[float, float] = (LEAST_FLOOR, LEAST_FLOOR)

    def tail(self, z: Array, *, upper: bool) -> Interval:
        """The probability above each point, or at and below it."""
        values, floor = (self.sf if upper else self.cdf)(z), self.floors[upper]
        return Interval(
            np.where(values >= floor, values * (1 - self.error), 0.0),
            np.fmin(np.maximum(values, floor) * (1 + self.error), 1.0),
        )


@dataclass(frozen=True)
class Family:
    """``tested`` gives each shape parameter, in SciPy's order, with the range over which its accuracy is tested."""

    standard: Callable[..., Standard]
    tested: Mapping[str, tuple[float, float]]
    is_monotone: bool = True  # each quantile is monotone in each shape, so that corners give the envelope
    is_valid: Callable[..., bool] = lambda *shapes: True


def _ordinal(x: Array) -> Array:
    """Floats as integers in the same order. It is its own inverse."""
    bits = x.view(np.int64)
    return np.where(bits < 0, np.int64(-(2**63)) - bits, bits)


def least_float(holds: Callable[[Array], Array], lo: Array, hi: Array) -> Array:
    """By bisection, the least float from ``lo`` on at which a condition holds; ``hi`` if it holds nowhere before."""
    low, high = _ordinal(np.array(lo, dtype=float)), _ordinal(np.array(hi, dtype=float))
    while (is_open := low < high).any():
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        reached = holds(_ordinal(middle).view(float)) | ~is_open
        low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
    return _ordinal(high).view(float)
