"""Distributions as enclosures of their quantiles, accurate in both tails."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from natext.engine.focal.laws import Curve
from natext.errors import InputError
from natext.expressions import intervals as iv
from natext.expressions.intervals import Array, Interval

Map = Callable[[Any], Any]

DEEPEST = 1e-300
_TAIL_ERROR = 1e-12


class Standard(NamedTuple):
    """A distribution without parameters."""

    cdf: Map
    sf: Map
    ppf: Map
    isf: Map


def _special(name: str) -> Map:
    import scipy.special

    return getattr(scipy.special, name)


def _mirrored(base: Standard) -> Standard:
    return Standard(lambda z: base.sf(-z), lambda z: base.cdf(-z), lambda p: -base.isf(p), lambda p: -base.ppf(p))


NORMAL = Standard(
    lambda z: _special("ndtr")(z),
    lambda z: _special("ndtr")(-z),
    lambda p: _special("ndtri")(p),
    lambda p: -_special("ndtri")(p),
)
GUMBEL = Standard(
    lambda z: np.exp(-np.exp(-z)),
    lambda z: -np.expm1(-np.exp(-z)),
    lambda p: -np.log(-np.log(p)),
    lambda p: -np.log(-np.log1p(-p)),
)
LOG_EXPONENTIAL = _mirrored(GUMBEL)
_UNIFORM = Standard(lambda z: np.clip(z, 0, 1), lambda z: np.clip(1 - z, 0, 1), lambda p: p, lambda p: 1 - p)


def by_half(index: Array, lower: Map, upper: Map) -> Array:
    is_upper = np.signbit(index)
    result = np.empty(index.shape)
    result[is_upper], result[~is_upper] = upper(-index[is_upper]), lower(index[~is_upper])
    return result


def _probabilities(lo: Array, hi: Array, noise: float = 0.0) -> Interval:
    return Interval(np.maximum(lo * (1 - _TAIL_ERROR) - noise, 0.0), np.minimum(hi * (1 + _TAIL_ERROR) + noise, 1.0))


@dataclass(frozen=True)
class Scaled:
    """``loc + scale * Z``, or its exponential. Every family with engineers' parameters has this form."""

    base: Standard
    loc: float
    scale: float
    is_log: bool = False
    support: tuple[float, float] = (-math.inf, math.inf)
    floor: float = DEEPEST

    @property
    def has_tails(self) -> bool:
        return self.scale > 0

    def _blur(self, y: Array) -> Array:
        """How far rounding, of the parameters too, can move a value on the linear scale."""
        return np.where(
            np.isfinite(y),
            2.0**-50 * (abs(self.loc) + self.is_log) + 2.0**-47 * (np.abs(y - self.loc) + self.scale),
            0.0,
        )

    def quantile(self, index: Array) -> Interval:
        y = (
            self.loc + self.scale * by_half(index, self.base.ppf, self.base.isf)
            if self.scale
            else np.full(index.shape, self.loc)
        )
        blur = self._blur(y)
        ends = iv.exp(Interval(y - blur, y + blur)) if self.is_log else (y - blur, y + blur)
        return Interval(np.clip(ends[0], *self.support), np.clip(ends[1], *self.support))

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        lo, hi = iv.log(x) if self.is_log else x
        low, high = (lo - self._blur(lo) - self.loc) / self.scale, (hi + self._blur(hi) - self.loc) / self.scale
        least, most = _probabilities(
            *((self.base.sf(high), self.base.sf(low)) if upper else (self.base.cdf(low), self.base.cdf(high)))
        )
        # Beyond the support the answer is exact, and within it no tail is taken for zero.
        before, past = x.hi <= self.support[0], x.lo >= self.support[1]
        return Interval(
            np.where(before if upper else past, 1.0, least),
            np.where(past if upper else before, 0.0, np.maximum(most, DEEPEST)),
        )


def uniform(low: float, high: float) -> Scaled:
    return Scaled(_UNIFORM, low, high - low, support=(low, high))


@dataclass(frozen=True)
class Envelope:
    """The lowest (``side`` -1) or highest (1) quantile of several distributions."""

    members: Sequence[Curve]
    side: int

    @property
    def floor(self) -> float:
        return max(member.floor for member in self.members)

    @property
    def has_tails(self) -> bool:
        return all(member.has_tails for member in self.members)

    def quantile(self, index: Array) -> Interval:
        return functools.reduce(iv.maximum if self.side > 0 else iv.minimum, (m.quantile(index) for m in self.members))

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        return functools.reduce(
            iv.maximum if (self.side > 0) == upper else iv.minimum, (m.tail(x, upper=upper) for m in self.members)
        )


@dataclass(frozen=True)
class Uncertain:
    """A distribution that is known only to lie between two others."""

    low: Curve
    high: Curve
    has_tails: bool = False

    @property
    def floor(self) -> float:
        return max(self.low.floor, self.high.floor)

    def quantile(self, index: Array) -> Interval:
        return Interval(self.low.quantile(index).lo, self.high.quantile(index).hi)

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        low, high = self.low.tail(x, upper=upper), self.high.tail(x, upper=upper)
        return Interval(low.lo, high.hi) if upper else Interval(high.lo, low.hi)


class Truncated:
    """A distribution given that it lies from ``lo`` to ``hi``."""

    def __init__(self, base: Curve, lo: float, hi: float) -> None:
        self.base, self.lo, self.hi = base, lo, hi
        self.floor, self.has_tails = base.floor, True
        cuts = Interval(np.array([lo, hi]), np.array([lo, hi]))
        with np.errstate(all="ignore"):
            self.below, self.above = base.tail(cuts, upper=False), base.tail(cuts, upper=True)
            # An infinite end cuts off nothing.
            self.below.hi[0], self.above.hi[1] = self.below.hi[0] * (lo > -math.inf), self.above.hi[1] * (hi < math.inf)
            by_below, by_above = (
                iv.sub(self.below.take(1), self.below.take(0)),
                iv.sub(self.above.take(0), self.above.take(1)),
            )
        self.mass = Interval(max(by_below.lo, by_above.lo), min(by_below.hi, by_above.hi))

    def quantile(self, index: Array) -> Interval:
        is_upper = np.signbit(index)
        before, after = np.where(is_upper, 1 + index, index), np.where(is_upper, -index, 1 - index)
        ends = []
        for end, error in ((0, 1 - 2.0**-50), (1, 1 + 2.0**-50)):
            below = (after * self.below[end][0] + before * self.below[end][1]) * error
            above = (after * self.above[1 - end][0] + before * self.above[1 - end][1]) / error
            ends.append(
                np.clip(
                    self.base.quantile(np.where(below <= 0.5, below, -np.minimum(above, 0.5)))[end], self.lo, self.hi
                )
            )
        return Interval(*ends)

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        inside = Interval(np.clip(x.lo, self.lo, self.hi), np.clip(x.hi, self.lo, self.hi))
        own, other = (self.above, self.below) if upper else (self.below, self.above)
        direct = iv.sub(self.base.tail(inside, upper=upper), own.take(int(upper)))
        indirect = iv.sub(other.take(int(upper)), self.base.tail(inside, upper=not upper))
        lo, hi = iv.div(Interval(np.maximum(direct.lo, indirect.lo), np.minimum(direct.hi, indirect.hi)), self.mass)
        before, past = x.hi <= self.lo, x.lo >= self.hi
        return Interval(
            np.where(before if upper else past, 1.0, np.clip(lo, 0, 1)),
            np.where(past if upper else before, 0.0, np.clip(hi, 0, 1)),
        )


def _ordinal(x: Array) -> Array:
    """Floats as integers in the same order. It is its own inverse."""
    bits = x.view(np.int64)
    return np.where(bits < 0, np.int64(-(2**63)) - bits, bits)


class Inverted:
    """A distribution function, inverted by bisection wherever its own quantile function is absent or disagrees.

    ``sf`` may be just 1 - cdf. Tails deeper than it resolves are then left open, and never taken for zero.
    """

    def __init__(
        self, cdf: Map, sf: Map | None, support: tuple[float, float], guess: Map | None = None, name: str = "the CDF"
    ) -> None:
        self.support, self.guess, self.has_tails, self.name = support, guess, guess is not None, name
        self.cdf = self._checked(cdf)
        self.sf = self._checked(sf) if sf else lambda x: 1 - self.cdf(x)
        self.centre = 1.0
        with np.errstate(all="ignore"):
            first, self.centre, third = self._bisect(np.array([0.25, 0.5, -0.25]))
            self.spread = third - first
            if not math.isfinite(self.spread):
                raise InputError(f"{name} must rise from 0 to 1")
            self.floors = [self._resolved(1.0), self._resolved(-1.0)]
        self.floor = max(self.floors) if min(self.floors) > DEEPEST else DEEPEST

    def _checked(self, function: Map) -> Map:
        def call(x: Array) -> Array:
            try:
                values = np.asarray(function(x), dtype=float)
            except Exception as error:
                raise InputError(f"{self.name} must accept an array of values; it raised {error!r}") from error
            if values.shape != x.shape or ((values < -1e-9) | (values > 1 + 1e-9)).any():
                raise InputError(f"{self.name} must give one probability for each value")
            return values

        return call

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
        return Interval(
            np.where(is_beyond & ~is_upper, self.support[0], lo), np.where(is_beyond & is_upper, self.support[1], hi)
        )

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        lo, hi = (
            np.clip(x.lo - self._blur(x.lo) / 100, *self.support),
            np.clip(x.hi + self._blur(x.hi) / 100, *self.support),
        )
        noise = 4e-16 * (self.floors[upper] > 1e-20)
        least, most = _probabilities(*((self.sf(hi), self.sf(lo)) if upper else (self.cdf(lo), self.cdf(hi))), noise)
        before, past = x.hi <= self.support[0], x.lo >= self.support[1]
        most = np.fmin(np.maximum(most, min(self.floors[upper], 1e-20)), 1.0)
        return Interval(
            np.where(before if upper else past, 1.0, np.fmax(least, 0.0)),
            np.where(past if upper else before, 0.0, most),
        )
