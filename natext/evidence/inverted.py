"""A distribution known by its distribution function, which is inverted by bisection."""

from __future__ import annotations

import math

import numpy as np

from natext.errors import InputError
from natext.evidence.curves import ANY_DENSITY
from natext.evidence.families.standard import DEEPEST, End, Map, least_float, reach_of
from natext.expressions import clock
from natext.expressions.growth import UNKNOWN_REACH, Reach
from natext.expressions.intervals import Array, Interval, as_written


class Inverted:
    """A distribution function that the user vouches for. It may jump.

    ``sf`` may be just 1 - cdf. Tails deeper than it resolves are then left open, and never taken for zero.
    """

    has_tails = False

    def __init__(self, cdf: Map, sf: Map | None, support: tuple[float, float], name: str = "the CDF") -> None:
        self.support, self.name, self._cdf, self._sf = support, name, cdf, sf
        self.centre = 1.0
        with np.errstate(all="ignore"):
            first, self.centre, third = self._bisect(np.array([0.25, 0.5, -0.25]))
            if not math.isfinite(third - first):
                raise InputError(f"{name} must rise from 0 to 1")
            self.floors = [self._resolved(1.0), self._resolved(-1.0)]
        self.floor = max(self.floors) if min(self.floors) > DEEPEST else DEEPEST

    def _checked(self, function: Map, x: Array) -> Array:
        clock.check()
        try:
            values = np.asarray(function(x), dtype=float)
        except Exception as error:
            raise InputError(f"{self.name} must accept an array of values; it raised {error!r}") from error
        if values.shape != np.shape(x) or ((values < -1e-9) | (values > 1 + 1e-9)).any():
            raise InputError(f"{self.name} must give one probability for each value")
        return values

    def cdf(self, x: Array) -> Array:
        return self._checked(self._cdf, x)

    def sf(self, x: Array) -> Array:
        return self._checked(self._sf, x) if self._sf else 1 - self.cdf(x)

    def _is_reached(self, x: Array, index: Array) -> Array:
        is_upper, reached = np.signbit(index), np.empty(index.shape, dtype=bool)
        for half, values in ((is_upper, lambda at: -self.sf(at)), (~is_upper, self.cdf)):
            if half.any():
                found = values(x[half])
                if (undefined := np.isnan(found) & (np.abs(x[half]) < 1e30) & (np.abs(x[half]) > 1e-30)).any():
                    raise InputError(f"{self.name} is NaN at {x[half][undefined][0]:.6g}; give the variable a range")
                reached[half] = np.where(np.isnan(found), x[half] > self.centre, found >= index[half])
        return reached | (x >= self.support[1])

    def _bisect(self, index: Array) -> Array:
        """The least float at which the CDF reaches each level."""
        return least_float(lambda x: self._is_reached(x, index), *(np.full(index.shape, end) for end in self.support))

    def _resolved(self, sign: float) -> float:
        """The least probability to which a tail can be followed before it drops to zero by rounding."""
        levels = np.array([DEEPEST, 1e-200, 1e-100, 1e-50, 1e-30, 1e-20])
        x = self._bisect(sign * levels)
        last = self.cdf(x) if sign > 0 else self.sf(np.nextafter(x, -math.inf))
        # A drop from a real probability is an atom, or the end of the support.
        is_followed = (last < 1e3 * levels) | (last > 1e-12) | (x == self.support[sign < 0])
        return float(levels[is_followed][0]) if is_followed.any() else 1e-13

    def quantile(self, index: Array) -> Interval:
        is_upper = np.signbit(index)
        floor = np.where(is_upper, self.floors[1], self.floors[0])
        is_beyond = np.abs(index) < floor
        levels, inverse = np.unique(np.where(is_beyond, np.copysign(floor, index), index), return_inverse=True)
        lo = hi = self._bisect(levels)
        # A tail that is computed as 1 - cdf is good only to a few units of 1e-16.
        doubt = (np.where(np.signbit(levels), self.floors[1], self.floors[0]) > 1e-20) & (np.abs(levels) < 1e-5)
        if doubt.any():
            lo, hi = lo.copy(), hi.copy()
            lo[doubt], hi[doubt] = (self._bisect(levels[doubt] + shift) for shift in (-4e-16, 4e-16))
        lo, hi = (np.clip(end, *self.support)[inverse] for end in (lo, hi))
        # A CDF that is exactly 0 or 1 ends the support.
        is_beyond &= (floor > DEEPEST) | (
            np.where(is_upper, self.sf(np.nextafter(hi, -math.inf)), self.cdf(lo)) < 1e-290
        )
        lo, hi = as_written(lo, hi)  # a jump at 0.1 is at one tenth
        return Interval(
            np.where(is_beyond & ~is_upper, self.support[0], lo), np.where(is_beyond & is_upper, self.support[1], hi)
        )

    def reach(self, level: float, *, upper: bool) -> Reach:
        """Where floats can say no more of a tail, it is taken to go on falling as it last did."""
        if level > DEEPEST:
            return UNKNOWN_REACH
        return reach_of(self.quantile, self.support[upper], End(), level, upper=upper)

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        return Interval(np.zeros_like(x.lo), np.ones_like(x.hi))

    def density(self, x: Interval) -> Interval:
        return ANY_DENSITY
