"""A continuous distribution by its tails, shifted and scaled. Each quantile is checked against those tails."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from natext.evidence.curves import ANY_DENSITY, by_half, exact_outside
from natext.evidence.families.standard import DEEPEST, least_float, moved, reach_of
from natext.evidence.families.tested import Member
from natext.evidence.families.untested import Surveyed
from natext.expressions import intervals as iv
from natext.expressions.growth import Reach
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import exact, extended, round_down, round_up
from natext.expressions.rounding import SHAPE

_BLURS = (8, 1e3, 1e6)  # in units of the tails' error, how far a guess is allowed to be off before bisection takes over


@dataclass(frozen=True, eq=False)
class Placed:
    source: Member | Surveyed
    loc: float = 0.0
    scale: float = 1.0
    has_tails = True

    @property
    def _standard(self) -> Any:
        return self.source.standard if isinstance(self.source, Member) else self.source

    @property
    def floor(self) -> float:
        return max(4 * min(self._standard.floors), DEEPEST)

    @functools.cached_property
    def _edges(self) -> tuple[float, float]:
        lo, hi = map(extended, self._standard.support)
        return round_down(lo), round_up(hi)

    @functools.cached_property
    def support(self) -> tuple[float, float]:
        lo, hi = (exact(self.loc) + exact(self.scale) * extended(end) for end in self._standard.support)
        return round_down(lo), round_up(hi)

    def _tail(self, z: Array, *, upper: bool) -> Interval:
        return self._standard.tail(np.clip(z, *self._edges), upper=upper)

    def _is_beyond(self, z: Array, index: Array, end: int) -> Array:
        """Whether each point is surely below (``end`` 0) or above (1) the quantile."""
        is_upper, sure = np.signbit(index), np.empty(index.shape, dtype=bool)
        for upper, half in ((False, ~is_upper), (True, is_upper)):
            if half.any():
                tail, level = self._tail(z[half], upper=upper), np.abs(index[half])
                sure[half] = tail.hi <= level if upper == end else tail.lo >= level
        return sure | (z >= self._edges[1] if end else z <= self._edges[0])

    def _bisect(self, index: Array, end: int) -> Array:
        edges = (np.full(index.shape, edge) for edge in self._edges)
        found = least_float(lambda z: self._is_beyond(z, index, end) == end, *edges)
        return found if end else np.nextafter(found, -math.inf)

    @functools.cached_property
    def _guesser(self) -> Any:
        standard = self._standard
        if standard.ppf:
            return standard
        return Surveyed(standard.cdf, standard.sf, lambda p: self._bisect(p - (p > 0.5), 1), self._edges)

    @functools.cached_property
    def _middle(self) -> tuple[float, float]:
        """The median and the interquartile range."""
        first, median, third = by_half(np.array([0.25, 0.5, -0.25]), self._guesser.ppf, self._guesser.isf)
        return median, third - first

    def _standard_quantile(self, index: Array) -> Interval:
        is_upper, (median, spread) = np.signbit(index), self._middle
        floors = 4 * np.where(is_upper, *self._standard.floors[::-1])
        levels, inverse = np.unique(np.copysign(np.maximum(np.abs(index), floors), index), return_inverse=True)
        z = np.clip(by_half(levels, self._guesser.ppf, self._guesser.isf), *self._edges)
        room = np.minimum(np.abs(z - median) + spread, np.minimum(z - self._edges[0], self._edges[1] - z))
        ends = []
        for end, way in enumerate((-1, 1)):
            found, doubtful = np.empty(len(z)), np.arange(len(z))
            for blur in _BLURS:
                step = blur * self._standard.error * room[doubtful] + 4 * np.spacing(np.abs(z[doubtful]))
                found[doubtful] = z[doubtful] + way * step
                doubtful = doubtful[~self._is_beyond(found[doubtful], levels[doubtful], end)]
            if len(doubtful):
                found[doubtful] = self._bisect(levels[doubtful], end)
            is_open = (np.abs(index) < floors) & (is_upper == end)
            ends.append(np.where(is_open, self._edges[end], found[inverse]))
        lo, hi = iv.outward(ends[0], ends[1], SHAPE)
        return Interval(np.clip(lo, *self._edges), np.clip(hi, *self._edges))

    def quantile(self, index: Array) -> Interval:
        if not index.any():  # the ends of the support need no survey
            edges = np.where(np.signbit(index), *self.support[::-1])
            return Interval(np.minimum(edges, np.finfo(float).max), np.maximum(edges, np.finfo(float).min))
        with np.errstate(all="ignore"):
            z = self._standard_quantile(index)
            lo, hi = iv.add(iv.as_written(self.loc, self.loc), iv.mul(iv.as_written(self.scale, self.scale), z))
        return Interval(np.clip(lo, *self.support), np.clip(hi, *self.support))

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        with np.errstate(all="ignore"):
            low, high = iv.div(iv.sub(x, iv.as_written(self.loc, self.loc)), iv.as_written(self.scale, self.scale))
            near, far = (low, high) if upper else (high, low)
            found = Interval(self._tail(far, upper=upper).lo, self._tail(near, upper=upper).hi)
        return exact_outside(found, x, self.support, upper=upper)

    def reach(self, level: float, *, upper: bool) -> Reach:
        own = reach_of(self._standard_quantile, self._edges[upper], self._standard.ends[upper], level, upper=upper)
        return moved(own, self.loc, self.scale, upper=upper)

    def density(self, x: Interval) -> Interval:
        return ANY_DENSITY
