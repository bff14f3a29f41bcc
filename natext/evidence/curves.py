"""Distributions as enclosures of their quantiles, accurate in both tails."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from natext.engine.focal.laws import Curve
from natext.expressions import intervals as iv
from natext.expressions.intervals import Array, Interval

Map = Callable[[Any], Any]

DEEPEST = 1e-300
_TAIL_ERROR = 1e-12


class Standard(Protocol):
    """A distribution without parameters, whose density is highest at 0 and falls away on both sides."""

    def pdf(self, z: Any) -> Any: ...
    def cdf(self, z: Any) -> Any: ...
    def sf(self, z: Any) -> Any: ...
    def ppf(self, p: Any) -> Any: ...
    def isf(self, p: Any) -> Any: ...


class _Normal:
    def pdf(self, z: Any) -> Any:
        return np.exp(-z * z / 2) / math.sqrt(math.tau)

    def cdf(self, z: Any) -> Any:
        from scipy.special import ndtr

        return ndtr(z)

    def sf(self, z: Any) -> Any:
        return self.cdf(-z)

    def ppf(self, p: Any) -> Any:
        from scipy.special import ndtri

        return ndtri(p)

    def isf(self, p: Any) -> Any:
        return -self.ppf(p)


@dataclass(frozen=True)
class _Gumbel:
    """Of maxima; or with ``way`` -1, of minima, which is the logarithm of an exponential variable."""

    way: int

    def pdf(self, z: Any) -> Any:
        return np.nan_to_num(np.exp(-self.way * z - np.exp(-self.way * z)))

    def _tail(self, z: Any, side: int) -> Any:
        rate = np.exp(-self.way * z)
        return -np.expm1(-rate) if side == self.way else np.exp(-rate)

    def _quantile(self, p: Any, side: int) -> Any:
        return -self.way * np.log(-np.log1p(-p) if side == self.way else -np.log(p))

    cdf, sf = functools.partialmethod(_tail, side=-1), functools.partialmethod(_tail, side=1)
    ppf, isf = functools.partialmethod(_quantile, side=-1), functools.partialmethod(_quantile, side=1)


class _Uniform:
    def pdf(self, z: Any) -> Any:
        return ((z >= 0) & (z <= 1)) * 1.0

    def cdf(self, z: Any) -> Any:
        return np.clip(z, 0, 1)

    def sf(self, z: Any) -> Any:
        return np.clip(1 - z, 0, 1)

    def ppf(self, p: Any) -> Any:
        return p

    def isf(self, p: Any) -> Any:
        return 1 - p


NORMAL: Standard = _Normal()
GUMBEL: Any = _Gumbel(1)
LOG_EXPONENTIAL: Any = _Gumbel(-1)
_UNIFORM = _Uniform()
ANY_DENSITY = Interval(0.0, math.inf)


def by_half(index: Array, lower: Map, upper: Map) -> Array:
    is_upper = np.signbit(index)
    result = np.empty(index.shape)
    result[is_upper], result[~is_upper] = upper(-index[is_upper]), lower(index[~is_upper])
    return result


def probabilities(lo: Array, hi: Array, noise: float = 0.0) -> Interval:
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

    @property
    def decay(self) -> float:
        if self.is_log:
            return 1 / self.scale if self.base == LOG_EXPONENTIAL else 0.0
        return 2.0 if isinstance(self.base, _Normal) else 1.0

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
        return self._enclosed(y)

    def at_score(self, score: Array) -> Interval | None:
        """The quantiles at standard normal scores, if they can be had directly."""
        return self._enclosed(self.loc + self.scale * score) if isinstance(self.base, _Normal) else None

    def _enclosed(self, y: Array) -> Interval:
        blur = self._blur(y)
        ends = iv.exp(Interval(y - blur, y + blur)) if self.is_log else (y - blur, y + blur)
        return Interval(np.clip(ends[0], *self.support), np.clip(ends[1], *self.support))

    def _standardised(self, x: Interval) -> Interval:
        lo, hi = iv.log(x) if self.is_log else x
        return Interval((lo - self._blur(lo) - self.loc) / self.scale, (hi + self._blur(hi) - self.loc) / self.scale)

    def density(self, x: Interval) -> Interval:
        if not self.scale:
            return ANY_DENSITY
        low, high = self._standardised(x)
        least, most = np.minimum(self.base.pdf(low), self.base.pdf(high)), self.base.pdf(np.clip(0.0, low, high))
        ends = iv.outward(least / self.scale, (most + DEEPEST) / self.scale, 1e-11)
        return iv.div(ends, Interval(np.maximum(x.lo, 0.0), np.maximum(x.hi, DEEPEST))) if self.is_log else ends

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        low, high = self._standardised(x)
        least, most = probabilities(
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

    @property
    def decay(self) -> float:
        return min(member.decay for member in self.members)

    def quantile(self, index: Array) -> Interval:
        return functools.reduce(iv.maximum if self.side > 0 else iv.minimum, (m.quantile(index) for m in self.members))

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        return functools.reduce(
            iv.maximum if (self.side > 0) == upper else iv.minimum, (m.tail(x, upper=upper) for m in self.members)
        )

    def density(self, x: Interval) -> Interval:
        """At each point it is that of a member whose CDF may be the extreme one somewhere on the interval."""
        if not self.has_tails:
            return ANY_DENSITY
        lo: Any = math.inf
        hi: Any = 0.0
        own = [self.tail(x, upper=upper) for upper in (False, True)]
        for member in self.members:
            tails = [member.tail(x, upper=upper) for upper in (False, True)]
            may_lead = np.all([(a.lo <= b.hi) & (b.lo <= a.hi) for a, b in zip(own, tails, strict=True)], axis=0)
            ends = member.density(x)
            lo, hi = np.where(may_lead, np.minimum(lo, ends.lo), lo), np.where(may_lead, np.maximum(hi, ends.hi), hi)
        return Interval(lo, hi)


@dataclass(frozen=True)
class Uncertain:
    """A distribution that is known only to lie between two others."""

    low: Curve
    high: Curve
    has_tails: bool = False

    @property
    def floor(self) -> float:
        return max(self.low.floor, self.high.floor)

    @property
    def decay(self) -> float:
        return min(self.low.decay, self.high.decay)

    def quantile(self, index: Array) -> Interval:
        return Interval(self.low.quantile(index).lo, self.high.quantile(index).hi)

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        low, high = self.low.tail(x, upper=upper), self.high.tail(x, upper=upper)
        return Interval(low.lo, high.hi) if upper else Interval(high.lo, low.hi)

    def density(self, x: Interval) -> Interval:
        return ANY_DENSITY


class Truncated:
    """A distribution given that it lies from ``lo`` to ``hi``."""

    def __init__(self, base: Curve, lo: float, hi: float) -> None:
        self.base, self.lo, self.hi = base, lo, hi
        self.floor, self.decay, self.has_tails = base.floor, base.decay, True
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

    def density(self, x: Interval) -> Interval:
        lo, hi = iv.div(self.base.density(x), self.mass)
        return Interval(np.where((self.lo <= x.lo) & (x.hi <= self.hi), lo, 0.0), hi)
