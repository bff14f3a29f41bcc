"""One variable's range as alternating points and open cells, with its gambles on them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from natext.core.program import Program
from natext.engine.algorithms.master import Pool
from natext.engine.algorithms.pricing.boxes import BoxPricer
from natext.engine.algorithms.pricing.taylor import TaylorBounder
from natext.expressions import intervals as iv
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import nearest


class RangeMinimum:
    """The place of the least value in any range of an array, from a table of ranges whose lengths are powers of two."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def __call__(self, first: Array, last: Array) -> Array:
        size = len(self.values)
        first = np.clip(first, 0, size - 1)
        last = np.clip(last, first, size - 1)
        if ((first == 0) | (last == size - 1)).all():  # running minima do for ranges that reach an end
            return np.where(first == 0, self._running(1)[last], size - 1 - self._running(-1)[size - 1 - first])
        level = np.frexp(last - first + 1)[1] - 1
        result, places, least = first.copy(), np.arange(size), self.values
        for k in range(1, int(level.max()) + 1):
            half = 1 << (k - 1)
            is_right = least[half:] < least[:-half]
            places, least = (
                np.where(is_right, places[half:], places[:-half]),
                np.where(is_right, least[half:], least[:-half]),
            )
            if (here := level == k).any():
                left, right = first[here], last[here] - 2 * half + 1
                result[here] = places[np.where(least[right] < least[left], right, left)]
        return result

    def _running(self, way: int) -> Array:
        values = self.values[::way]
        return np.maximum.accumulate(np.where(values == np.minimum.accumulate(values), np.arange(len(values)), 0))


class Mesh:
    """``nodes`` are centred coordinates, ends included. Cell ``2 k`` is node k, and cell ``2 k + 1`` lies after it."""

    def __init__(self, program: Program) -> None:
        (self.axis,) = program.axes
        self.pricer = BoxPricer(program)
        seeds = self.pricer.seeds()
        scales = Pool(program, seeds).row_scales.tolist()
        self.scaled_program = replace(
            program, axes=(), rows=tuple(replace(r, scale=s) for r, s in zip(program.rows, scales, strict=True))
        )
        self.centre = iv.constant(self.axis.centre)
        self.nodes = np.unique([nearest(self.axis.lo), nearest(self.axis.hi)])
        self.points, self.point_values = np.zeros(0), np.zeros((0, len(program.polys)))
        self._insert(np.concatenate([seeds.points[:, 0], np.linspace(-8, 8, 65) * self.axis.scale]))

    def __len__(self) -> int:
        return 2 * len(self.nodes) - 1

    def _insert(self, places: Array) -> None:
        places = np.unique(places[(self.nodes[0] <= places) & (places <= self.nodes[-1]) & np.isfinite(places)])
        self.nodes = np.union1d(self.nodes, places)
        # A point within a hair of a threshold would fall on it when the centre is added back.
        for mark in self.pricer.geometry.marks[0]:
            places = places[(places == mark) | (np.abs(places - mark) > self.axis.open_edge_offset(mark) / 2)]
        batch = self.pricer.at_points(np.setdiff1d(places, self.points, assume_unique=True)[:, None])
        usable = (np.abs(batch.values) < 1e200).all(axis=1)
        self.points, order = np.unique(np.concatenate([self.points, batch.points[usable, 0]]), return_index=True)
        self.point_values = np.concatenate([self.point_values, batch.values[usable]])[order]

    def _centred(self, x: Interval) -> Interval:
        return iv.sub(x, self.centre) if self.axis.centre else x

    def insert_ends(self, x: Array) -> None:
        self._insert(np.concatenate(self._centred(Interval(x, x))))

    def subdivide(self, cells: Array) -> None:
        """Cut these cells and the open cells beside them into four."""
        after = np.unique(np.clip(np.concatenate([(cells - 1) // 2, cells // 2]), 0, max(len(self.nodes) - 2, 0)))
        lo, hi = self.nodes[after], self.nodes[np.minimum(after + 1, len(self.nodes) - 1)]
        middle = iv.middle(Interval(lo, hi), self.axis.scale)
        self._insert(
            np.concatenate(
                [middle, *(iv.middle(part, self.axis.scale) for part in (Interval(lo, middle), Interval(middle, hi)))]
            )
        )

    @property
    def _ends(self) -> Array:
        both = np.repeat(self.nodes, 2)
        return np.stack([both[:-1], both[1:]], axis=1)

    @property
    def cell_intervals(self) -> Interval:
        """The cells in the user's coordinates."""
        return iv.add(iv.outward(*self._ends.T), self.centre)

    @property
    def point_intervals(self) -> Interval:
        return iv.add(iv.outward(self.points, self.points), self.centre)

    def cells_meeting(self, x: Interval) -> tuple[Array, Array]:
        lo, hi = self._centred(x)
        if self.pricer.geometry.is_rounded[0]:
            lo, hi = iv.outward(lo, hi)
        first = np.searchsorted(self.nodes, lo, "left") + np.searchsorted(self.nodes, lo, "right") - 1
        last = np.searchsorted(self.nodes, hi, "left") + np.searchsorted(self.nodes, hi, "right") - 1
        return np.maximum(first, 0), np.minimum(last, len(self) - 1)

    def points_within(self, lo: Array, hi: Array) -> tuple[Array, Array]:
        lo, hi = self._centred(Interval(lo, lo)).hi, self._centred(Interval(hi, hi)).lo
        return np.searchsorted(self.points, lo, "left"), np.searchsorted(self.points, hi, "right") - 1

    def nearest_points(self, x: Array) -> Array:
        return np.minimum(np.searchsorted(self.points, self._centred(Interval(x, x)).lo), len(self.points) - 1)

    def lower_bounds(self, weights: Array) -> Array:
        """A lower bound on the weighted sum of the gambles on every cell."""
        geometry, ends = self.pricer.geometry, self._ends
        regions = geometry.whole()[np.zeros(len(ends), dtype=int)]
        regions.ends, regions.open = ends[:, :, None], np.repeat((ends[:, :1] < ends[:, 1:])[:, None], 2, axis=1)
        atoms, _ = geometry.enclose(regions)
        bounder = TaylorBounder(self.pricer.table.combination(weights), [], geometry)
        bounds = np.fmax(bounder.function.value.enclose(atoms).lo, bounder.mean_value_bound(regions, atoms))
        # No point lies at an infinite end.
        return np.where(np.isinf(ends).all(axis=1) & (ends[:, 0] == ends[:, 1]), math.inf, np.fmax(bounds, -math.inf))
