"""A distribution known by its distribution function, which is inverted by bisection."""

from __future__ import annotations

import math

import numpy as np

from natext.errors import InputError
from natext.evidence.curves import ANY_DENSITY, DEEPEST, Map, probabilities
from natext.expressions.intervals import Array, Interval, as_written


def _ordinal(x: Array) -> Array:
    """Floats as integers in the same order. It is its own inverse."""
    bits = x.view(np.int64)
    return np.where(bits < 0, np.int64(-(2**63)) - bits, bits)


class Inverted:
    """A distribution function, inverted by bisection wherever its own quantile function is absent or disagrees.

    ``sf`` may be just 1 - cdf. Tails deeper than it resolves are then left open, and never taken for zero.
    """

    decay = 0.0

    def __init__(
        self, cdf: Map, sf: Map | None, support: tuple[float, float], guess: Map | None = None, name: str = "the CDF"
    ) -> None:
        self.support, self.guess, self.has_tails, self.name = support, guess, guess is not None, name
        self._cdf, self._sf = cdf, sf
        self.centre = 1.0
        with np.errstate(all="ignore"):
            first, self.centre, third = self._bisect(np.array([0.25, 0.5, -0.25]))
            self.spread = third - first
            if not math.isfinite(self.spread):
                raise InputError(f"{name} must rise from 0 to 1")
            self.floors = [self._resolved(1.0), self._resolved(-1.0)]
        self.floor = max(self.floors) if min(self.floors) > DEEPEST else DEEPEST

    def _checked(self, function: Map, x: Array) -> Array:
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
        low, high = (_ordinal(np.full(index.shape, end)) for end in self.support)
        for _ in range(65):
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            reached = self._is_reached(_ordinal(middle).view(float), index)
            low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
        return _ordinal(high).view(float)

    def _resolved(self, sign: float) -> float:
        """The least probability to which a tail can be followed before it drops to zero by rounding."""
        levels = np.array([DEEPEST, 1e-200, 1e-100, 1e-50, 1e-30, 1e-20])
        x = self._bisect(sign * levels)
        last = self.cdf(x) if sign > 0 else self.sf(np.nextafter(x, -math.inf))
        # A drop from a real probability is an atom, or the end of the support.
        is_followed = (last < 1e3 * levels) | (last > 1e-12) | (x == self.support[sign < 0])
        return float(levels[is_followed][0]) if is_followed.any() else 1e-13

    def _blur(self, x: Array) -> Array:
        room = np.minimum(np.abs(x - self.centre) + self.spread, np.minimum(x - self.support[0], self.support[1] - x))
        return np.nan_to_num(1e-11 * room + 4 * np.spacing(np.abs(x)), posinf=0.0)

    def quantile(self, index: Array) -> Interval:
        is_upper = np.signbit(index)
        floor = np.where(is_upper, self.floors[1], self.floors[0])
        is_beyond = np.abs(index) < floor
        levels, inverse = np.unique(np.where(is_beyond, np.copysign(floor, index), index), return_inverse=True)
        if self.guess is None:
            lo = hi = self._bisect(levels)
        else:
            x = self.guess(levels)
            blur = self._blur(x)
            if (
                wrong := ~np.isfinite(x) | self._is_reached(x - blur, levels) | ~self._is_reached(x + blur, levels)
            ).any():
                x[wrong] = self._bisect(levels[wrong])
            lo, hi = x - self._blur(x), x + self._blur(x)
        # A tail that is computed as 1 - cdf is good only to a few units of 1e-16.
        doubt = (np.where(np.signbit(levels), self.floors[1], self.floors[0]) > 1e-20) & (np.abs(levels) < 1e-5)
        if doubt.any():
            lo, hi = lo.copy(), hi.copy()
            lo[doubt], hi[doubt] = (self._bisect(levels[doubt] + shift) for shift in (-4e-16, 4e-16))
        lo, hi = (np.clip(end, *self.support)[inverse] for end in (lo, hi))
        if self.guess is None:  # a CDF that is exactly 0 or 1 ends the support
            is_beyond &= (floor > DEEPEST) | (
                np.where(is_upper, self.sf(np.nextafter(hi, -math.inf)), self.cdf(lo)) < 1e-290
            )
            lo, hi = as_written(lo, hi)  # a jump at 0.1 is at one tenth
        return Interval(
            np.where(is_beyond & ~is_upper, self.support[0], lo), np.where(is_beyond & is_upper, self.support[1], hi)
        )

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        lo, hi = (
            np.clip(x.lo - self._blur(x.lo) / 100, *self.support),
            np.clip(x.hi + self._blur(x.hi) / 100, *self.support),
        )
        noise = 4e-16 * (self.floors[upper] > 1e-20)
        least, most = probabilities(*((self.sf(hi), self.sf(lo)) if upper else (self.cdf(lo), self.cdf(hi))), noise)
        before, past = x.hi <= self.support[0], x.lo >= self.support[1]
        most = np.fmin(np.maximum(most, min(self.floors[upper], 1e-20)), 1.0)
        return Interval(
            np.where(before if upper else past, 1.0, np.fmax(least, 0.0)),
            np.where(past if upper else before, 0.0, most),
        )

    def density(self, x: Interval) -> Interval:
        return ANY_DENSITY
