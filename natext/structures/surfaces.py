"""A ratio of two interpolated tables, as a function that the engine can enclose and differentiate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from natext.expressions import intervals as iv
from natext.expressions.black_box import Function
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import round_down, round_up
from natext.expressions.rounding import FEW_STEPS, MULTILINEAR

_UNDEFINED = 0.5
_MOST_PIECES = 200_000


class Surface(Function):
    """A probability ``top / bottom``, both multilinear between knots and constant beyond them. 0 / 0 counts as 1/2.

    On a box within one cell the ratio is a weighted mean of its values at the corners, so they give its range.
    ``ways`` is 1 or -1 for each axis along which it is known to rise or to fall, and otherwise 0.
    """

    def __init__(
        self, knots: Sequence[Sequence[Fraction]], top: Array, bottom: Array, ways: Sequence[int], name: str
    ) -> None:
        super().__init__(self._value, enclosure=self._range, name=name)
        self._knots = [np.array(axis, dtype=float) for axis in knots]
        # A knot that is not a float is out of place by less than this.
        self._blur = [
            0.0 if all(float(k) == k for k in axis) else FEW_STEPS * float(max(map(abs, axis))) for axis in knots
        ]
        self._flat_beyond = [Interval(round_down(axis[0]), round_up(axis[-1])) for axis in knots]
        self._ways = tuple(ways)
        corners = np.lib.stride_tricks.sliding_window_view(
            np.array([top, bottom], dtype=float), (2,) * len(knots), tuple(range(1, len(knots) + 1))
        )
        self._shape = corners.shape[1 : len(knots) + 1]
        by_cell = corners.reshape(2, math.prod(self._shape), *(2,) * len(knots))
        self._corners = np.ascontiguousarray(np.moveaxis(by_cell, 1, -1))  # [top or bottom, end of each axis..., cell]

    def _cell(self, axis: int, x: Array, side: Any = "right") -> Array:
        return np.clip(np.searchsorted(self._knots[axis], x, side) - 1, 0, self._shape[axis] - 1)

    def _between(self, axis: int, cell: Array, x: Array, values: Array, place: int) -> Array:
        """Interpolate between the two entries that ``values`` has along its dimension ``place``."""
        start, stop = self._knots[axis][cell], self._knots[axis][cell + 1]
        x, (first, second) = np.clip(x, start, stop), np.moveaxis(values, place, 0)
        return first * ((stop - x) / (stop - start)) + second * ((x - start) / (stop - start))

    def _value(self, *point: Array) -> Array:
        cells = [self._cell(axis, x) for axis, x in enumerate(point)]
        values = self._corners.take(np.ravel_multi_index(cells, self._shape), axis=-1)
        for axis, (cell, x) in enumerate(zip(cells, point, strict=True)):
            values = self._between(axis, cell, x, values, 1)
        return _ratio(values)

    def _widened(self, arguments: Sequence[Interval]) -> tuple[list[Interval], tuple[int, ...]]:
        """Flat sides, wide enough for the rounding of the knots, and their shape."""
        shape = np.broadcast_shapes(*(np.shape(end) for side in arguments for end in side))
        sides = [Interval(*map(np.ravel, side.spread(shape))) for side in arguments]
        return [
            Interval(np.fmax(lo - blur, -math.inf), np.fmin(hi + blur, math.inf))
            for (lo, hi), blur in zip(sides, self._blur, strict=True)
        ], shape

    def enclose(self, arguments: Sequence[Interval]) -> Interval:
        return self._range(*arguments)

    def _range(self, *arguments: Interval) -> Interval:
        sides, shape = self._widened(arguments)
        if all(self._ways):
            lo, hi = (
                self._value(*(side[(way > 0) == up] for side, way in zip(sides, self._ways, strict=True)))
                for up in (False, True)
            )
        else:
            (lo,), (hi,) = self._over_cells(sides, with_slopes=False)
        lo, hi = iv.outward(lo, hi, MULTILINEAR)
        return Interval(lo.reshape(shape), np.minimum(hi, 1.0).reshape(shape))

    def slopes(self, arguments: Sequence[Interval]) -> list[Interval]:
        """Enclosures of the difference quotients along each axis."""
        sides, shape = self._widened(arguments)
        least, most = self._over_cells(sides, with_slopes=True)
        found = []
        for axis, (way, lo, hi) in enumerate(zip(self._ways, least[1:], most[1:], strict=True)):
            knots, (low, high) = self._knots[axis], map(np.ravel, arguments[axis].spread(shape))
            is_partly_flat = (sides[axis].lo < knots[0]) | (sides[axis].hi > knots[-1])
            is_flat = (high <= self._flat_beyond[axis].lo) | (low >= self._flat_beyond[axis].hi)
            lo, hi = np.where(is_partly_flat, np.minimum(lo, 0), lo), np.where(is_partly_flat, np.maximum(hi, 0), hi)
            limits = (0.0 if way > 0 else -math.inf, 0.0 if way < 0 else math.inf)
            found.append(Interval(*(np.where(is_flat, 0.0, np.clip(end, *limits)).reshape(shape) for end in (lo, hi))))
        return found

    def _over_cells(self, sides: Sequence[Interval], *, with_slopes: bool) -> Interval:
        """[the value and then each slope, box], from the pieces into which the knots cut each box."""
        first = [self._cell(axis, side.lo) for axis, side in enumerate(sides)]
        spans = [np.maximum(self._cell(axis, side.hi, "left") - first[axis], 0) + 1 for axis, side in enumerate(sides)]
        counts = np.prod(spans, axis=0)
        if not len(counts):
            return Interval(*np.zeros((2, 1 + with_slopes * len(sides), 0)))
        if counts.sum() > _MOST_PIECES and len(counts) > 1:
            halves = (slice(len(counts) // 2), slice(len(counts) // 2, None))
            parts = [self._over_cells([side.take(half) for side in sides], with_slopes=with_slopes) for half in halves]
            return Interval(*map(np.hstack, zip(*parts, strict=True)))
        owner, starts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
        rest, cells = np.arange(len(owner)) - starts[owner], []
        for start, span in zip(first, spans, strict=True):
            rest, step = np.divmod(rest, span[owner])
            cells.append(start[owner] + step)
        with np.errstate(all="ignore"):
            lo, hi = zip(*self._on_pieces(cells, [side.take(owner) for side in sides], with_slopes), strict=True)
        return Interval(np.minimum.reduceat(lo, starts, axis=1), np.maximum.reduceat(hi, starts, axis=1))

    def _on_pieces(self, cells: Sequence[Array], sides: Sequence[Interval], with_slopes: bool) -> list[Interval]:
        def narrowed(values: Array, axes: Sequence[int]) -> Array:
            for axis in axes:
                ends = [self._between(axis, cells[axis], end, values, axis + 1) for end in sides[axis]]
                values = np.stack(ends, axis=axis + 1)
            return values

        whole, axes = self._corners.take(np.ravel_multi_index(cells, self._shape), axis=-1), range(len(cells))
        corners = narrowed(whole, axes)
        found = [_hull(_ratio(corners))]
        if not with_slopes:
            return found
        ratio, bottom = iv.outward(*found[0], MULTILINEAR), _hull(corners[1])
        for axis in axes:
            before, after = np.moveaxis(narrowed(whole, [other for other in axes if other != axis]), axis + 1, 0)
            width = np.diff(self._knots[axis])[cells[axis]]
            # (top / bottom)' = (top' - ratio * bottom') / bottom, whose numerator is multilinear too.
            rise = after - before
            lo, hi = _hull(np.array([rise[0] - end * rise[1] for end in ratio]))
            sizes = after + before
            error = (MULTILINEAR + 4 * self._blur[axis] / width) * _hull(sizes[0] + ratio.hi * sizes[1]).hi
            slope = iv.div(
                Interval(lo - error, hi + error), iv.outward(width * bottom.lo, width * bottom.hi, MULTILINEAR)
            )
            jump = np.where(bottom.hi > 0, math.inf, 0.0)
            found.append(Interval(np.where(bottom.lo > 0, slope.lo, -jump), np.where(bottom.lo > 0, slope.hi, jump)))
        return found


def _ratio(values: Array) -> Array:
    return np.divide(values[0], values[1], out=np.full(values[0].shape, _UNDEFINED), where=values[1] != 0)


def _hull(values: Array) -> Interval:
    flat = values.reshape(-1, values.shape[-1])
    return Interval(flat.min(axis=0), flat.max(axis=0))
