"""Random intervals. The variable may have the distribution of any point chosen from within one.

A law is a function from an index, which has a known distribution, to an interval. It is cut into slices of the
index, on each of which both ends of the interval are enclosed.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from natext.expressions import clock
from natext.expressions import intervals as iv
from natext.expressions.growth import Ends, Reach
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import Extended, extended, nearest, shown
from natext.expressions.numbers import exact as exact_number
from natext.expressions.rounding import ARITHMETIC, PAIRWISE_SUM, running_error

# Stands for an atom at infinity in a witness.
FAR = 1e100


class Slices(NamedTuple):
    start: Array
    stop: Array
    mass: Array
    can_split: Array
    left_lo: Array
    left_hi: Array
    right_lo: Array
    right_hi: Array

    def take(self, index: Any) -> Slices:
        return Slices(*(part[index] for part in self))

    @staticmethod
    def join(parts: Sequence[Slices]) -> Slices:
        return Slices(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def hull(self) -> Interval:
        return Interval(self.left_lo, self.right_hi)

    def nearest_to(self, target: Any) -> Interval:
        """Where the point of each interval that is nearest to the target can lie."""
        return Interval(np.clip(target, self.left_lo, self.right_lo), np.clip(target, self.left_hi, self.right_hi))


def _ragged(parts: Array) -> tuple[Array, Array, Array]:
    """For slices cut into so many parts: each edge's slice, its share of the way, and which edges start a part."""
    owner = np.repeat(np.arange(len(parts)), parts + 1)
    place = np.arange(len(owner)) - (np.cumsum(parts + 1) - parts - 1)[owner]
    return owner, place / parts[owner], np.flatnonzero(place < parts[owner])


@dataclass(frozen=True, eq=False)
class FiniteLaw:
    """Intervals with weights, which need not sum to 1. An infinite point stands for a limit.

    Ends and weights are read as the decimals that they print as, unless ``exact`` and ``fractions`` list them.
    ``exact`` is for the left ends, and ``exact_hi`` for the right ends if they differ. An entry of None is a decimal.
    """

    name: str
    lo: Array
    hi: Array
    weights: Array
    exact: tuple[Extended | None, ...] | None = None
    fractions: tuple[Fraction, ...] | None = None
    is_sorted: bool = False
    reason: str = ""
    exact_hi: tuple[Extended | None, ...] | None = None

    @staticmethod
    def of(name: str, sets: Sequence[tuple[Extended, Extended, Fraction]], reason: str) -> FiniteLaw:
        """The law of exact intervals with exact masses."""
        lows, highs, masses = zip(*sets, strict=True)
        lo, hi, weights = (np.array([nearest(value) for value in part]) for part in (lows, highs, masses))
        law = FiniteLaw(name, lo, lo if lows == highs else hi, weights, fractions=masses, reason=reason)
        return law.with_exact_ends(lows, highs)

    def with_exact_ends(self, lows: Sequence[Extended | None], highs: Sequence[Extended | None]) -> FiniteLaw:
        """The law with these ends, of which its own are the nearest floats."""
        left, right = (tuple(map(_unless_decimal, ends)) for ends in (lows, highs))
        if not (any(left) or any(right)):
            return self
        if self.is_precise and left == right:
            return replace(self, exact=left)
        return replace(self, hi=self.hi.copy(), exact=left, exact_hi=right)

    @property
    def is_precise(self) -> bool:
        return self.lo is self.hi

    @functools.cached_property
    def hull(self) -> Interval:
        with np.errstate(all="ignore"):
            return self._enclosure(self.lo.min(), self.hi.max())

    def _enclosure(self, lo: Any, hi: Any) -> Interval:
        if not self.exact:
            return iv.as_written(lo, hi)
        wide = iv.outward(lo, hi)
        return Interval(np.nextafter(wide.lo, -math.inf), np.nextafter(wide.hi, math.inf))

    def extreme(self, side: int) -> FiniteLaw:
        """The distribution of the left ends (-1) or the right ends (1), in order."""
        if self.is_precise and self.is_sorted:
            return self
        ends = self.hi if side > 0 else self.lo
        if self.exact or self.fractions:
            exact = (self.exact_hi if side > 0 else None) or self.exact
            return replace(self, lo=ends, hi=ends, exact=exact, exact_hi=None)._sorted()
        last = len(ends) - 1
        # Data have equal weights, but for the one on the whole range. Sorting values alone is several times quicker.
        if self._has_equal_weights and (
            self.weights[last] == self.weights[0] or ends[last] == (ends.max() if side > 0 else ends.min())
        ):
            values, weights = np.sort(ends), self.weights if side > 0 else self.weights[::-1]
        else:
            order = np.argsort(ends)
            values, weights = ends[order], self.weights[order]
        return FiniteLaw(self.name, values, values, weights, is_sorted=True, reason=self.reason)

    @functools.cached_property
    def _has_equal_weights(self) -> bool:
        return len(self.weights) <= 2 or (self.is_even and self.weights[0] == self.weights[1])

    @functools.cached_property
    def ordered(self) -> FiniteLaw:
        if self.is_precise or self.is_sorted:
            return self.extreme(1) if self.is_precise else self
        return self._sorted()

    def _sorted(self) -> FiniteLaw:
        # Ends that differ may share a float.
        offsets = [np.array([0.0 if end is None else _offset(end) for end in self.exact])] if self.exact else []
        order = np.lexsort([self.hi, *offsets, self.lo])
        lo = self.lo[order]
        listed: dict[str, Any] = {
            key: tuple(values[index] for index in order.tolist())
            for key in ("exact", "exact_hi", "fractions")
            if (values := getattr(self, key))
        }
        hi = lo if self.is_precise else self.hi[order]
        return replace(self, lo=lo, hi=hi, weights=self.weights[order], is_sorted=True, **listed)

    def core(self, level: float) -> Interval:
        """An interval that leaves out at most this probability on each side."""
        left, right, room = self.extreme(-1), self.extreme(1), level * self.total * (1 - self.rounding)
        first = np.searchsorted(left.weight_before, room, "right") - 1
        last = np.searchsorted(right.weight_from[::-1], room, "right") - 1
        with np.errstate(all="ignore"):
            return self._enclosure(left.lo[first], right.lo[::-1][last])

    def snapped(self, box: Interval) -> Interval:
        """Intervals cut down to the focal sets that they meet. One that meets none comes back reversed."""
        by_start, by_stop = np.argsort(self.lo), np.argsort(-self.hi)
        reach = np.append(-math.inf, np.maximum.accumulate(self.hi[by_start]))
        back = np.append(math.inf, np.minimum.accumulate(self.lo[by_stop]))
        return Interval(
            np.maximum(box.lo, back[np.searchsorted(-self.hi[by_stop], -box.lo, "right")]),
            np.minimum(box.hi, reach[np.searchsorted(self.lo[by_start], box.hi, "right")]),
        )

    @functools.cached_property
    def total(self) -> float:
        return float(self.weights.sum())

    @functools.cached_property
    def rounding(self) -> float:
        """A bound on the relative error of any sum of its masses."""
        is_exact = (
            self.is_even
            and not self.fractions
            and not (self.weights[[0, 1, -1]] * 1024 % 1).any()
            and self.total < 2**40
        )
        return running_error(2) + (
            0 if is_exact else 2 * PAIRWISE_SUM if self.is_even else running_error(len(self.weights))
        )

    @functools.cached_property
    def weight_before(self) -> Array:
        sums = np.zeros(len(self.weights) + 1)
        np.cumsum(self.weights, out=sums[1:])
        return sums

    @functools.cached_property
    def weight_from(self) -> Array:
        sums = np.zeros(len(self.weights) + 1)
        np.cumsum(self.weights[::-1], out=sums[1:])
        return sums[::-1]

    @functools.cached_property
    def is_even(self) -> bool:
        """Whether all weights but the first and the last are equal, as for data."""
        return len(self.weights) > 2 and bool((self.weights[2:-1] == self.weights[1]).all())

    def masses_around(self, index: Array) -> tuple[Array, Array]:
        """The mass before an edge and the mass after it, each to full relative accuracy."""
        if self.is_even:
            (first, each), last, size = self.weights[:2], self.weights[-1], len(self.weights)
            before = each * np.clip(index - 1, 0, size - 2) + first * (index > 0) + last * (index == size)
            after = each * np.clip(size - 1 - index, 0, size - 2) + first * (index == 0) + last * (index < size)
            return before / self.total, after / self.total
        return self.weight_before[index] / self.total, self.weight_from[index] / self.total

    def whole(self, *, deep: bool = False) -> Slices:
        return self.slices(np.array([0]), np.array([len(self.lo)]))

    def slices(self, start: Array, stop: Array) -> Slices:
        keys, inverse = np.unique(start * (len(self.lo) + 1) + stop, return_inverse=True)
        first, end = np.divmod(keys, len(self.lo) + 1)
        edges = np.stack([first, end - 1], axis=1).ravel()

        def reduced(ufunc: np.ufunc, values: Array) -> Array:
            # reduceat cannot reach the end of an array, so each range's last element is joined in afterwards.
            all_but_last = ufunc.reduceat(values[: edges[-1] + 1 if edges[-1] == edges.max() else None], edges)[::2]
            return np.where(end - first > 1, ufunc(all_but_last, values[end - 1]), values[first])

        left = self.lo[first], self.lo[end - 1]
        right = left if self.is_precise else (reduced(np.minimum, self.hi), reduced(np.maximum, self.hi))
        can_split = (end - first > 1) if self.exact else (left[0] < left[1]) | (right[0] < right[1])
        parts = (
            reduced(np.add, self.weights) / self.total,
            can_split,
            *self._enclosure(*left),
            *self._enclosure(*right),
        )
        return Slices(start, stop, *(part[inverse] for part in parts))

    def split(self, slices: Slices, parts: Array) -> tuple[Array, Slices]:
        owner, share, starts = _ragged(np.minimum(parts, slices.stop - slices.start))
        edges = slices.start[owner] + np.rint(share * (slices.stop - slices.start)[owner]).astype(np.int64)
        return owner[starts], self.slices(edges[starts], edges[starts + 1])

    def exact_ends(self, index: int) -> tuple[Extended, Extended]:
        lo = self.exact[index] if self.exact else None
        hi = self.exact_hi[index] if self.exact_hi else lo
        return extended(self.lo[index]) if lo is None else lo, extended(self.hi[index]) if hi is None else hi

    def is_settled(self, slices: Slices) -> Array:
        """Whether each slice is one focal set, whose ends `possible_sets` gives exactly."""
        return ~slices.can_split

    def possible_sets(self, slices: Slices, index: int) -> list[tuple[Extended, Extended]]:
        return [self.exact_ends(int(slices.start[index]))]

    def exact_masses(self) -> list[tuple[Extended, Extended, Fraction]]:
        """Each distinct interval, and its mass."""
        weights: dict[tuple[Extended, Extended], Fraction] = {}
        for index, weight in enumerate(self.fractions or map(exact_number, self.weights)):
            clock.check()
            ends = self.exact_ends(index)
            weights[ends] = weights.get(ends, 0) + weight
        total = sum(weights.values())
        return [(lo, hi, weight / total) for (lo, hi), weight in weights.items()]

    def arrays(self) -> tuple[dict[str, Array], Array]:
        """A precise law as a witness."""
        values = np.array([shown(self.exact_ends(i)[0]) for i in range(len(self.lo))]) if self.exact else self.lo
        return {self.name: np.where(np.isfinite(values), values, np.copysign(FAR, values))}, self.weights / self.total

    note = ""


def _unless_decimal(end: Extended | None) -> Extended | None:
    return None if end is None or extended(nearest(end)) == end else end


def _offset(end: Extended) -> float:
    """How far a number lies from the decimal of its float. An infinitesimal keeps its sign."""
    gap = end - extended(nearest(end)) if isinstance(end, Fraction) else 0
    return nearest(gap) or math.copysign(5e-324, 1 if gap > 0 else -1) * bool(gap)


class Curve(Protocol):
    """A distribution by its quantiles.

    An index is a probability p up to 0.5 in the lower half, and -p in the upper half for the probability p above,
    so that both tails keep their relative accuracy.
    """

    @property
    def floor(self) -> float:
        """The least tail probability that it resolves."""

    @property
    def has_tails(self) -> bool:
        """Whether it has no atoms, and `tail` works."""

    def reach(self, level: float, *, upper: bool) -> Reach:
        """How its quantiles go on beyond this tail probability."""

    def quantile(self, index: Array) -> Interval: ...

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        """The probability above (or below) a point of each interval."""

    def density(self, x: Interval) -> Interval:
        """The density anywhere on each interval, from 0 to infinity if it is not known."""


@dataclass(frozen=True, eq=False)
class ContinuousLaw:
    """Both ends rise with the index, as in a p-box; or if ``is_nested``, the right end falls, as in a fuzzy set.

    Tails beyond the probability ``clipped_at`` are moved in to their quantiles there.
    """

    name: str
    left: Curve
    right: Curve
    is_nested: bool = False
    reason: str = ""
    clipped_at: float = 0.0
    rounding: float = field(default=ARITHMETIC, init=False)

    @property
    def is_precise(self) -> bool:
        return self.left is self.right

    @property
    def ordered(self) -> ContinuousLaw:
        return self

    @functools.cached_property
    def hull(self) -> Interval:
        return self.core(self.clipped_at)

    def core(self, level: float) -> Interval:
        """An interval that leaves out at most this probability on each side."""
        with np.errstate(all="ignore"):
            return Interval(self.left.quantile(np.array([level])).lo[0], self.right.quantile(np.array([-level])).hi[0])

    def reaches(self, level: float) -> Ends:
        with np.errstate(all="ignore"):
            return Ends(self.hull, self.left.reach(level, upper=False), self.right.reach(level, upper=True))

    @property
    def floor(self) -> float:
        return max(self.left.floor, self.right.floor, self.clipped_at)

    def extreme(self, side: int) -> Law:
        curve = self.right if side > 0 else self.left
        law = replace(self, left=curve, right=curve, is_nested=False)
        point = extended(float(law.hull.lo)) if law.hull.lo == law.hull.hi else getattr(curve, "point", None)
        if point is not None:
            return replace(FiniteLaw.of(self.name, [(point, point, Fraction(1))], self.reason), is_sorted=True)
        return law

    def masses_around(self, index: Array) -> tuple[Array, Array]:
        is_upper = np.signbit(index)
        return np.where(is_upper, 1 + index, index), np.where(is_upper, -index, 1 - index)

    def whole(self, *, deep: bool = False) -> Slices:
        """Its two halves; if ``deep``, with each tail already cut down to where it can be closed."""
        cuts = [self.floor, *(p for p in 0.01 ** (1.7 ** np.arange(9, -1, -1)) if p > self.floor)]
        half = np.array([0.0, *(cuts if deep and not self.is_nested else []), 0.5])
        edges = np.concatenate([half, -half[::-1]])
        return self._between(edges, np.delete(np.arange(len(edges) - 1), len(half) - 1))

    def _between(self, edges: Array, starts: Array) -> Slices:
        levels = np.copysign(np.maximum(np.abs(edges), self.clipped_at), edges) if self.clipped_at else edges
        with np.errstate(all="ignore"):
            left = self.left.quantile(levels)
            right = left if self.is_precise else self.right.quantile(-levels if self.is_nested else levels)
        start, stop = edges[starts], edges[starts + 1]
        far = np.maximum(np.abs(start), np.abs(stop))
        low, high = (starts + 1, starts) if self.is_nested else (starts, starts + 1)
        ends = left.lo[starts], left.hi[starts + 1], right.lo[low], right.hi[high]
        return Slices(start, stop, stop - start, (far > self.floor) & (stop - start > 1e-14 * far), *ends)

    def split(self, slices: Slices, parts: Array) -> tuple[Array, Slices]:
        """Evenly where a slice is narrow, geometrically where it is wide, and ever deeper into a tail."""
        owner, share, starts = _ragged(parts)
        return owner[starts], self._between(self._cuts(slices, parts, owner, share), starts)

    def _cuts(self, slices: Slices, parts: Array, owner: Array, share: Array) -> Array:
        is_upper = np.signbit(slices.start)
        near, far = np.where(is_upper, -slices.stop, slices.start), np.where(is_upper, -slices.start, slices.stop)
        share = np.where(is_upper[owner], 1 - share, share)
        edges = near[owner] + share * (far - near)[owner]
        if len(wide := np.flatnonzero((far > 2 * near)[owner])):
            of = owner[wide]
            deep = np.maximum(np.minimum(far[of] ** 1.5, far[of] * 0.5 ** (parts[of] - 1.0)), self.floor)
            base = np.where(near[of] > 0, near[of], deep)
            power = np.where(near[of] > 0, share[wide], (share[wide] * parts[of] - 1) / np.maximum(parts[of] - 1, 1))
            edges[wide] = np.where(power < 1e-9, base, np.minimum(base * (far[of] / base) ** power, far[of]))
        edges = np.where(share == 0, near[owner], np.where(share == 1, far[owner], edges))
        return np.where(is_upper[owner], -edges, edges)

    def arrays(self) -> tuple[dict[str, Array], Array]:
        """A precise law as a witness: the midpoints of fine slices."""
        tail = np.concatenate(
            [[0.0], np.geomspace(max(1e-24, self.floor), 0.01, 400)[:-1], np.linspace(0.01, 0.5, 600)]
        )
        middles = (tail[1:] + tail[:-1]) / 2
        with np.errstate(all="ignore"):
            ends = self.left.quantile(np.concatenate([middles, -middles[::-1]]))
        values = np.clip(ends.lo, -FAR, FAR) / 2 + np.clip(ends.hi, -FAR, FAR) / 2
        return {self.name: values}, np.concatenate([np.diff(tail), np.diff(tail)[::-1]])

    @property
    def note(self) -> str:
        return f"the atoms of {self.name} stand for fine slices of a continuous distribution"


Law = FiniteLaw | ContinuousLaw


def vacuous_law(name: str, lo: Extended, hi: Extended) -> FiniteLaw:
    """All the mass on the range."""
    return FiniteLaw.of(name, [(lo, hi, Fraction(1))], f"the range of {name}")
