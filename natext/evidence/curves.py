"""Distributions as enclosures of their quantiles, accurate in both tails."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from natext.core.laws import Curve
from natext.errors import InputError
from natext.evidence.families.standard import DEEPEST, End, Map, moved, reach_of
from natext.expressions import clock
from natext.expressions import intervals as iv
from natext.expressions.growth import ANY, UNKNOWN_REACH, Growth, Reach
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import Extended, exact, round_down, round_up
from natext.expressions.rounding import FEW_STEPS, RESCALING

_TAIL_ERROR = 1e-12


class Base(Protocol):
    """A distribution without parameters, whose density is highest at 0 and falls away on both sides."""

    @property
    def ends(self) -> tuple[End, End]: ...

    def pdf(self, z: Any) -> Any: ...
    def cdf(self, z: Any) -> Any: ...
    def sf(self, z: Any) -> Any: ...
    def ppf(self, p: Any) -> Any: ...
    def isf(self, p: Any) -> Any: ...


class _Normal:
    ends = End(2, 2), End(2, 2)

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

    @property
    def ends(self) -> tuple[End, End]:
        return (End(1), End(1, 1)) if self.way > 0 else (End(1, 1), End(1))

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
    ends = End(0, 1), End(0, 1)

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


NORMAL: Base = _Normal()
GUMBEL: Any = _Gumbel(1)
LOG_EXPONENTIAL: Any = _Gumbel(-1)
_UNIFORM = _Uniform()
ANY_DENSITY = Interval(0.0, math.inf)
TOO_LITTLE = ", or too little to compute, for some values of its parameters"


def by_half(index: Array, lower: Map, upper: Map) -> Array:
    is_upper = np.signbit(index)
    result = np.empty(index.shape)
    result[is_upper], result[~is_upper] = upper(-index[is_upper]), lower(index[~is_upper])
    return result


def exact_outside(tail: Interval, x: Interval, support: tuple[float, float], *, upper: bool) -> Interval:
    """Beyond the support a tail is exactly 0 or 1."""
    is_full, is_empty = (x.hi <= support[0], x.lo >= support[1])[:: 1 if upper else -1]
    return Interval(*(np.where(is_full, 1.0, np.where(is_empty, 0.0, np.clip(end, 0.0, 1.0))) for end in tail))


@dataclass(frozen=True)
class Scaled:
    """``loc + scale * Z``, or its exponential. Every family with engineers' parameters has this form."""

    base: Base
    loc: float
    scale: float
    is_log: bool = False
    support: tuple[float, float] = (-math.inf, math.inf)
    floor: float = DEEPEST

    @property
    def has_tails(self) -> bool:
        return self.scale > 0

    @property
    def point(self) -> Fraction | None:
        """Its only value, if it has no spread."""
        return None if self.scale else exact(math.exp(self.loc) if self.is_log else self.loc)

    def reach(self, level: float, *, upper: bool) -> Reach:
        edge = self.support[upper]
        if not self.scale:
            return Reach(Growth(abs(edge) * 2), ANY)
        if not self.is_log and math.isinf(edge):
            own = reach_of(Scaled(self.base, 0.0, 1.0).quantile, edge, self.base.ends[upper], level, upper=upper)
            return moved(own, self.loc, self.scale, upper=upper)
        end = End() if self.is_log else self.base.ends[upper]
        if self.base == LOG_EXPONENTIAL:  # a power of an exponential variable
            end = End(1 / self.scale) if upper else End(0, self.scale)
        return reach_of(self.quantile, edge, end, level, upper=upper)

    def _blur(self, y: Array) -> Array:
        """How far rounding, of the parameters too, can move a value on the linear scale."""
        # A uniform variable's quantile is its level, so it keeps its digits near 0.
        span = np.abs(y - self.loc) + (0.0 if isinstance(self.base, _Uniform) else self.scale)
        return np.where(np.isfinite(y), FEW_STEPS * (abs(self.loc) + self.is_log) + RESCALING * span, 0.0)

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
        least, most = (self.base.sf(high), self.base.sf(low)) if upper else (self.base.cdf(low), self.base.cdf(high))
        # Within the support no tail is taken for zero.
        found = Interval(
            np.where(least < DEEPEST, 0.0, least * (1 - _TAIL_ERROR)), np.maximum(most, DEEPEST) * (1 + _TAIL_ERROR)
        )
        return exact_outside(found, x, self.support, upper=upper)


def uniform(low: float, high: float) -> Scaled:
    return Scaled(_UNIFORM, low, high - low, support=(round_down(exact(low)), round_up(exact(high))))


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

    def reach(self, level: float, *, upper: bool) -> Reach:
        return functools.reduce(Reach.join, (member.reach(level, upper=upper) for member in self._each()))

    @property
    def point(self) -> Fraction | None:
        points = [point for member in self.members if (point := getattr(member, "point", None)) is not None]
        return (max if self.side > 0 else min)(points) if len(points) == len(self.members) else None

    def _each(self) -> Iterator[Curve]:
        for member in self.members:
            clock.check()
            yield member

    def quantile(self, index: Array) -> Interval:
        return functools.reduce(iv.maximum if self.side > 0 else iv.minimum, (m.quantile(index) for m in self._each()))

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        return functools.reduce(
            iv.maximum if (self.side > 0) == upper else iv.minimum, (m.tail(x, upper=upper) for m in self._each())
        )

    def density(self, x: Interval) -> Interval:
        """At each point it is that of a member whose CDF may be the extreme one somewhere on the interval."""
        if not self.has_tails:
            return ANY_DENSITY
        lo: Any = math.inf
        hi: Any = 0.0
        own = [self.tail(x, upper=upper) for upper in (False, True)]
        for member in self._each():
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

    def reach(self, level: float, *, upper: bool) -> Reach:
        return self.low.reach(level, upper=upper).join(self.high.reach(level, upper=upper))

    def quantile(self, index: Array) -> Interval:
        return Interval(self.low.quantile(index).lo, self.high.quantile(index).hi)

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        low, high = self.low.tail(x, upper=upper), self.high.tail(x, upper=upper)
        return Interval(low.lo, high.hi) if upper else Interval(high.lo, low.hi)

    def density(self, x: Interval) -> Interval:
        return ANY_DENSITY


@dataclass(frozen=True, eq=False)
class Clipped:
    """A distribution with its mass beyond ``lo`` and ``hi`` moved in to them."""

    base: Curve
    lo: float
    hi: float
    has_tails = False

    @property
    def floor(self) -> float:
        return self.base.floor

    def quantile(self, index: Array) -> Interval:
        limits = iv.as_written(self.lo, self.lo), iv.as_written(self.hi, self.hi)
        return iv.minimum(iv.maximum(self.base.quantile(index), limits[0]), limits[1])

    def reach(self, level: float, *, upper: bool) -> Reach:
        inner = Growth(max(self.lo if upper else -self.hi, 0.0) * 2)
        return Reach(self.base.reach(level, upper=upper).outward.join(inner), ANY)

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        return Interval(np.zeros_like(x.lo), np.ones_like(x.hi))

    def density(self, x: Interval) -> Interval:
        return ANY_DENSITY


@dataclass(frozen=True, eq=False)
class Truncated:
    """A distribution given that it lies from ``low`` to ``high``. Nothing is computed until it is needed."""

    base: Curve
    low: Extended
    high: Extended
    if_empty: str = ""  # the error where it has no mass there
    has_tails = True

    @property
    def floor(self) -> float:
        return self.base.floor

    def _cut_off(self, *, upper: bool) -> Interval:
        cuts = Interval(*(np.array([rounded(self.low), rounded(self.high)]) for rounded in (round_down, round_up)))
        with np.errstate(all="ignore"):
            return exact_outside(self.base.tail(cuts, upper=upper), cuts, (-math.inf, math.inf), upper=upper)

    @functools.cached_property
    def lo(self) -> float:
        return round_down(self.low)

    @functools.cached_property
    def hi(self) -> float:
        return round_up(self.high)

    below = functools.cached_property(functools.partial(_cut_off, upper=False))
    above = functools.cached_property(functools.partial(_cut_off, upper=True))

    @functools.cached_property
    def mass(self) -> Interval:
        by_below, by_above = iv.sub(*map(self.below.take, (1, 0))), iv.sub(*map(self.above.take, (0, 1)))
        return Interval(max(by_below.lo, by_above.lo, 0.0), min(by_below.hi, by_above.hi))

    def require_mass(self) -> None:
        if self.if_empty and not self.mass.lo > 1e-280:
            raise InputError(self.if_empty)

    def reach(self, level: float, *, upper: bool) -> Reach:
        edge, side = (self.hi, 1) if upper else (self.lo, -1)
        if not (self.above if upper else self.below).hi[int(upper)]:  # nothing is cut off there
            deeper = level * float(self.mass.lo)
            return self.base.reach(deeper, upper=upper) if deeper >= DEEPEST else UNKNOWN_REACH
        # A bounded density keeps a quantile away from the cut in proportion to its level.
        inner = self.quantile(np.array([-side * level]))
        density = np.max(self.density(Interval(np.minimum(inner.lo, edge), np.maximum(inner.hi, edge))).hi)
        return Reach(Growth(max(side * edge, 0.0) * 2), Growth(2 * density / level, 0.0, -math.log(level)))

    def quantile(self, index: Array) -> Interval:
        is_upper = np.signbit(index)
        if not index.any():
            return Interval(*(np.clip(end, self.lo, self.hi) for end in self.base.quantile(index)))
        self.require_mass()
        before, after = np.where(is_upper, 1 + index, index), np.where(is_upper, -index, 1 - index)
        ends = []
        for end, error in ((0, 1 - FEW_STEPS), (1, 1 + FEW_STEPS)):
            below = (after * self.below[end][0] + before * self.below[end][1]) * error
            above = (after * self.above[1 - end][0] + before * self.above[1 - end][1]) / error
            ends.append(
                np.clip(
                    self.base.quantile(np.where(below <= 0.5, below, -np.minimum(above, 0.5)))[end], self.lo, self.hi
                )
            )
        return Interval(*ends)

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        self.require_mass()
        inside = Interval(np.clip(x.lo, self.lo, self.hi), np.clip(x.hi, self.lo, self.hi))
        own, other = (self.above, self.below) if upper else (self.below, self.above)
        direct = iv.sub(self.base.tail(inside, upper=upper), own.take(int(upper)))
        indirect = iv.sub(other.take(int(upper)), self.base.tail(inside, upper=not upper))
        found = iv.div(Interval(np.maximum(direct.lo, indirect.lo), np.minimum(direct.hi, indirect.hi)), self.mass)
        return exact_outside(found, x, (self.lo, self.hi), upper=upper)

    def density(self, x: Interval) -> Interval:
        lo, hi = iv.div(self.base.density(x), self.mass)
        return Interval(np.where((self.lo < x.lo) & (x.hi < self.hi), lo, 0.0), hi)
