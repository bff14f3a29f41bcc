"""Discrete laws whose masses are known only by enclosures, or are too many to list."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from natext.core.laws import FAR, ContinuousLaw, Curve, Law, Slices, _ragged
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import nearest

_MOST_ATOMS_SHOWN = 4000


class Lattice(Curve, Protocol):
    """A distribution on the whole numbers plus an offset."""

    @property
    def offset(self) -> Fraction: ...

    def jumps(self, *, upper: bool) -> tuple[Array, float]:
        """Both ends of the enclosure of each tail probability, and the level above which none is left out."""


@dataclass(frozen=True, eq=False)
class LatticeLaw(ContinuousLaw):
    """It is cut where its quantiles jump. A slice is then one atom, or a sliver that may belong to either of two."""

    left: Lattice
    right: Lattice

    @functools.cached_property
    def _jumps(self) -> list[tuple[Array, float]]:
        halves = ([curve.jumps(upper=upper) for curve in {self.left, self.right}] for upper in (False, True))
        return [(np.unique(np.concatenate([own for own, _ in half])), max(at for _, at in half)) for half in halves]

    def _inside(self, slices: Slices) -> tuple[Array, Array, Array]:
        """For each slice: the first jump within it, how many there are, and whether that is all of them."""
        is_upper, ends = np.signbit(slices.start), np.abs([slices.start, slices.stop])
        near, far = ends.min(axis=0), ends.max(axis=0)
        halves = [
            (first := np.searchsorted(levels, near, "right"), np.searchsorted(levels, far) - first, near >= listed_from)
            for levels, listed_from in self._jumps
        ]
        first, count, is_listed = (np.where(is_upper, upper, lower) for lower, upper in zip(*halves, strict=True))
        return first, np.maximum(count, 0), is_listed

    def is_settled(self, slices: Slices) -> Array:
        """Whether each slice is one focal set or a sliver, so that `possible_sets` can list what it holds."""
        return ~slices.can_split & _spans_less_than(1.5, slices)

    def possible_sets(self, slices: Slices, index: int) -> list[tuple[Fraction, Fraction]]:
        lows, highs = (
            {nearest_atom(curve, end[index]) for end in ends}
            for curve, ends in ((self.left, slices[4:6]), (self.right, slices[6:]))
        )
        return [(lo, hi) for lo in sorted(lows) for hi in sorted(highs) if (lo == hi if self.is_precise else lo <= hi)]

    def down_to(self, level: float, most: int) -> Slices | None:
        """Slices cut at every jump but those in the tails beyond this probability, if there are at most so many."""
        if any(listed_from > level or len(levels[levels > level]) > most for levels, listed_from in self._jumps):
            return None
        lower, upper = ([0.0, *levels[levels > level], 0.5] for levels, _ in self._jumps)
        edges = np.concatenate([lower, -np.array(upper[::-1])])
        return self._between(edges, np.delete(np.arange(len(edges) - 1), len(lower) - 1))

    def _between(self, edges: Array, starts: Array) -> Slices:
        slices = super()._between(edges, starts)
        _, count, is_listed = self._inside(slices)
        return slices._replace(can_split=slices.can_split & ~_spans_less_than(0.5, slices) & ((count > 0) | ~is_listed))

    def split(self, slices: Slices, parts: Array) -> tuple[Array, Slices]:
        first, count, _ = self._inside(slices)
        parts = np.where(count > 0, np.minimum(parts, count + 1), parts)
        owner, share, starts = _ragged(parts)
        edges = self._cuts(slices, parts, owner, share)
        for upper, (levels, _) in enumerate(self._jumps):
            chosen = (count[owner] > 0) & (share > 0) & (share < 1) & (np.signbit(slices.start)[owner] == upper)
            outward = 1 - share[chosen] if upper else share[chosen]
            places = first[owner[chosen]] + np.rint(outward * (count[owner[chosen]] + 1)).astype(np.int64) - 1
            edges[chosen] = -levels[places] if upper else levels[places]
        return owner[starts], self._between(edges, starts)

    def snapped(self, box: Interval) -> Interval:
        """Intervals cut down to the atoms in them. One that holds none comes back reversed."""
        if not self.is_precise:
            return box
        offset = nearest(self.left.offset)
        return Interval(np.ceil(box.lo - offset - 1e-9) + offset, np.floor(box.hi - offset + 1e-9) + offset)

    def arrays(self) -> tuple[dict[str, Array], Array]:
        """A precise law as a witness: its atoms, of which the rarest stand for their neighbours too."""
        slices = self.whole()
        for _ in range(2):
            slices = self.split(slices, np.where(slices.can_split, max(_MOST_ATOMS_SHOWN // len(slices.mass), 2), 1))[1]
        middles = (slices.start + slices.stop) / 2
        with np.errstate(all="ignore"):
            ends = self.left.quantile(middles)
        offset = nearest(self.left.offset)
        steps, owner = np.unique(np.rint(np.where(middles < 0, ends.lo, ends.hi) - offset), return_inverse=True)
        values = [nearest(int(step) + self.left.offset) for step in np.clip(steps, -FAR, FAR)]
        return {self.name: np.array(values)}, np.bincount(owner, slices.mass)

    @property
    def note(self) -> str:
        return f"the masses of {self.name} are rounded, and its rarest atoms stand for their neighbours too"


def _spans_less_than(width: float, slices: Slices) -> Array:
    with np.errstate(invalid="ignore"):
        is_narrow = (slices.left_hi - slices.left_lo < width) & (slices.right_hi - slices.right_lo < width)
    return is_narrow & (np.abs(slices.hull) < 1e14).all(axis=0)


def nearest_atom(curve: Lattice, value: float) -> Fraction:
    return curve.offset + round(Fraction(value) - curve.offset)


def is_discrete(law: Law) -> bool:
    return isinstance(law, LatticeLaw) or not isinstance(law, ContinuousLaw)
