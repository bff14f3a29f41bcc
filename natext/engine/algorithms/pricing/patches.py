"""Pricing for piecewise polynomials with straight edges, in one or two variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from natext.core.line import Cell
from natext.core.program import Axis, Point, Program
from natext.engine.algorithms.pricing import bernstein
from natext.engine.algorithms.pricing.arrangement import UNBOUNDED, Arrangement, has_straight_edges
from natext.engine.algorithms.pricing.base import Batch, Table, Weights
from natext.engine.run import Run
from natext.expressions import clock
from natext.expressions.intervals import Array
from natext.expressions.numbers import exact, nearest, round_down
from natext.expressions.polynomials import all_atoms
from natext.expressions.rounding import U

_HIGHEST_DEGREE = 16
_NO_AXIS = Axis("", Fraction(0), Fraction(0))


class PatchPricer:
    @staticmethod
    def accepts(program: Program) -> bool:
        return (
            len(program.axes) <= 2
            and all(poly.degree <= _HIGHEST_DEGREE for poly in program.polys)
            and all(has_straight_edges(a) if a.is_step else a.kind == "coordinate" for a in all_atoms(program.polys))
        )

    def __init__(self, program: Program) -> None:
        self.axes = program.axes
        self.x, self.y = (*program.axes, _NO_AXIS, _NO_AXIS)[:2]
        # In extreme units, powers of the coordinates would underflow. Scales are powers of two, so dividing is exact.
        units = {axis.name: axis.scale for axis in program.axes if not 2.0**-10 < axis.scale < 2.0**10}
        self.units = np.array([units.get(self.x.name, 1.0), units.get(self.y.name, 1.0)])
        self.table = table = Table(program.polys, units)
        self.cells = cells = Arrangement([atom for atom in table.atoms if atom.is_step], self.x, self.y)
        self.switches = np.ones((len(cells), len(table.switches)), dtype=bool)
        for index, monomial in enumerate(table.switches):
            clock.check()
            for atom, _ in monomial:
                self.switches[:, index] &= cells.steps[atom]
        self.mask = self.switches.astype(float)
        by_name = [{atom.data: power for atom, power in monomial} for monomial in table.smooth]
        self.powers = [(powers.get(self.x.name, 0), powers.get(self.y.name, 0)) for powers in by_name]
        self.strips = np.array([[nearest(cell.lo), nearest(cell.hi)] for cell in cells.strips])[cells.strip]
        self.lines = np.array([[nearest(part) for part in line] for line in cells.lines] + [[0.0, 0.0]])
        self.planes = np.array([[nearest(part) for part in plane[:3]] for plane in cells.half_planes]).reshape(-1, 3)
        self.magnitudes = np.abs(table.matrix)
        if table.degree:
            self._cones = cells.cones()
            self.corners, sizes = self._corners(np.arange(len(cells)), nearest)
            with np.errstate(all="ignore"):
                nets = bernstein.monomial_nets(np.concatenate([self.corners, sizes]), self.powers, table.degree)
            self.net_shape = nets.shape[2:]
            self.nets, self.net_sizes = nets.reshape(2, len(cells), len(self.powers), -1)

    def _corners(self, chosen: Array, number: Callable[[Any], Any]) -> tuple[Array, Array]:
        """Homogeneous corners [cell, (X, Y, W), s, t], and the magnitudes that bound their rounding errors."""
        cells, kind = self.cells, float if number is nearest else object
        ends = []
        for strip in cells.strips:
            size = max([self.x.scale] + [abs(nearest(end)) for end in (strip.lo, strip.hi) if math.isfinite(end)])
            pairs = [(end, 1) if math.isfinite(end) else (math.copysign(size, end), 0) for end in (strip.lo, strip.hi)]
            ends.append([[number(part) for part in pair] for pair in pairs])
        x, w = np.array(ends, dtype=kind)[cells.strip[chosen]].transpose(2, 0, 1)[..., None]
        which = np.stack([cells.below[chosen], cells.above[chosen]], axis=1)[:, None, :]
        lines = np.array([[number(part) for part in line] for line in [*cells.lines, (0, 0)]], dtype=kind)
        rise, base = lines[which, 0] * x, lines[which, 1] * w
        height = np.abs(rise) + np.abs(base)
        size = np.maximum((height * w).max(axis=(1, 2), keepdims=True), number(self.y.scale))
        # With a full leading form, a quadrant is best swept by angle. Otherwise each variable runs out on its own.
        degree = self.table.degree
        by_angle = {(degree, 0), (0, degree)} < {pair for pair in self.powers if sum(pair) == degree}
        upward = size * (np.ones_like(w) if by_angle else w)
        is_line = which != UNBOUNDED
        nothing = np.zeros_like(rise)
        corners = [
            np.where(is_line, x, nothing),
            np.where(is_line, rise + base, upward * [-1, 1]),
            np.where(is_line, w, nothing),
        ]
        sizes = [np.abs(corners[0]), np.where(is_line, height, upward), corners[2].copy()]
        # So does each edge of a cone, when it is swept as a quadrant: the apex, the two directions, and nothing.
        for index in () if by_angle else np.flatnonzero(np.isin(chosen, self._cones)):
            far = int(w[index, 1, 0] == 0)
            for part in (*corners, *sizes):
                part[index] = [[part[index, 1 - far, 0], part[index, far, 1]], [part[index, far, 0], number(0)]]
        across = 2 if len(self.axes) == 2 else 1
        units = np.array([number(unit) for unit in (*self.units, 1)], dtype=kind)[:, None, None]
        return np.stack(corners, axis=1)[..., :across] / units, np.stack(sizes, axis=1)[..., :across] / units

    def _span(self, cell: Array, x: Array) -> tuple[Array, Array]:
        below, above = (
            np.where(line == UNBOUNDED, end, self.lines[line, 0] * x + self.lines[line, 1])
            for line, end in ((self.cells.below[cell], -math.inf), (self.cells.above[cell], math.inf))
        )
        return below, above

    def _batch(self, cell: Array, points: Array) -> Batch:
        powers, scaled = np.array(self.powers), points / self.units
        values = self.table.values(self.switches[cell], scaled[:, :1] ** powers[:, 0] * scaled[:, 1:] ** powers[:, 1])
        return Batch(points[:, : len(self.axes)], cell.tolist(), values)

    def seeds(self) -> Batch:
        count = len(self.cells)
        room = (4000 / count) ** (1 / max(len(self.axes), 1))
        rungs = (
            [0.5, 1, 1.5, 2, 3, 4, 8, 16, 256, 65536] if room > 60 else [1, 2, 16] if room > 10 else [2] * (room > 6)
        )

        def spread(lo: Array, hi: Array, axis: Axis) -> tuple[Array, Array]:
            """Sample points of each interval, and the interval that each belongs to."""
            reach = np.maximum(np.abs(np.clip(0.0, lo, hi)), axis.scale)
            start, stop = np.where(lo == -math.inf, hi - 2 * reach, lo), np.where(hi == math.inf, lo + 2 * reach, hi)
            samples = [np.nan_to_num(start / 2 + stop / 2)]
            if self.table.degree:
                far = reach * self.table.reach
                samples += [np.where(lo == -math.inf, -far, lo), np.where(hi == math.inf, far, hi)]
                samples += [np.clip(sign * rung * axis.scale, lo, hi) for rung in [0, *rungs] for sign in (-1, 1)]
            grid = np.sort(np.stack(samples, axis=1), axis=1)
            owner, place = np.nonzero(np.diff(grid, axis=1, prepend=-math.inf))
            return owner, grid[owner, place]

        cell, x = spread(self.strips[:, 0], self.strips[:, 1], self.x)
        owner, y = spread(*self._span(cell, x), self.y)
        return self._batch(cell[owner], np.stack([x[owner], y], axis=1))

    def price(self, weights: Weights, level: float, tolerance: float, run: Run) -> tuple[float, Batch]:
        table, rounded = self.table, weights.astype(float)
        grid = np.zeros((2, len(table.switches), len(table.smooth)))
        grid[:, table.switch_of, table.smooth_of] = table.matrix @ rounded, self.magnitudes @ np.abs(rounded)
        grid[:, 0, 0] += -level, abs(level)
        coefficients, sizes = self.mask @ grid
        # One rounding for each term of each sum, and a few for each factor of a monomial.
        roundings = np.count_nonzero(rounded) + np.count_nonzero(grid[1].any(axis=1)) + len(table.smooth)
        error = sizes * ((roundings + 10 * table.degree + 8) * U)
        error[:, 0] += table.underflow * np.abs(rounded).sum()
        nothing = Batch(np.zeros((0, len(self.axes))), [], np.zeros((0, len(weights))))
        if not table.is_in_range:
            return -math.inf, nothing
        if not table.degree:  # the seeds have every cell
            low = coefficients[:, 0] - error[:, 0]
            if weights.dtype == object:
                doubtful = np.flatnonzero(low <= (low + 2 * error[:, 0]).min())
                return round_down(self._exact_coefficients(weights, 0.0, doubtful).min()), nothing
            return math.nextafter(level + low.min(), -math.inf), nothing
        net, slack = (coefficients[:, None] @ self.nets)[:, 0], (error[:, None] @ self.net_sizes)[:, 0]
        weight, low = self.nets[:, 0], net - slack
        if not np.isfinite(low).all():
            return -math.inf, nothing
        doubtful = (low < 0) & (net + slack >= 0)
        if weights.dtype == object:
            chosen = np.flatnonzero(doubtful.any(axis=1))
            if len(chosen):
                low[chosen] = self._exact_nets(weights, level, chosen)
        else:
            doubtful &= weight == 0
            low[doubtful] = 0.0
        nets = np.stack([low, weight], axis=1).reshape(-1, 2, *self.net_shape)
        floor, cell, points = bernstein.minimise(nets, self.corners, tolerance, run)
        if weights.dtype != object and doubtful.any():
            floor = -math.inf
        return math.nextafter(level + floor, -math.inf) if floor else level, self._batch(cell, points * self.units)

    def _exact_coefficients(self, weights: Weights, level: float, chosen: Array) -> Array:
        table = self.table
        result = np.full((len(chosen), len(table.smooth)), Fraction(0), dtype=object)
        result[:, 0] -= Fraction(level)
        for monomial, value in table.combination(weights).terms.items():
            clock.check()
            term = table.terms[monomial]
            result[self.switches[chosen, table.switch_of[term]], table.smooth_of[term]] += value * table.unit_of(
                monomial
            )
        return result

    def _exact_nets(self, weights: Weights, level: float, chosen: Array) -> Array:
        """The nets of some cells in rational arithmetic, for coefficients that cancel to exactly zero."""
        coefficients = self._exact_coefficients(weights, level, chosen)
        used = [0] + [k for k in range(1, len(self.powers)) if coefficients[:, k].any()]
        corners, _ = self._corners(chosen, Fraction)
        nets = bernstein.monomial_nets(corners, [self.powers[k] for k in used], self.table.degree)
        total = (coefficients[:, used, None, None] * nets).sum(axis=1)
        return np.vectorize(round_down, otypes=[float])(total).reshape(len(chosen), -1)

    def realise(self, point: Array, tag: int, *, cautious: bool) -> Point:
        cells = self.cells
        strip, (at_x, at_y) = cells.strips[cells.strip[tag]], (*point, 0.0, 0.0)[:2]
        offset_x = self.x.open_edge_offset(at_x)
        # A step across a sloped line must outlast the rounding of both coordinates.
        slopes = np.abs(self.lines[[cells.below[tag], cells.above[tag]], 0])
        offset_y = self.y.open_edge_offset(at_y) + slopes.max() * offset_x
        across = max(offset_x, 4 * offset_y / slopes.max()) if slopes.any() else offset_x
        options = [
            (x, y)
            for x in _options(at_x, strip, offset_x, across)
            for y in _options(at_y, cells.span(tag, x), offset_y, offset_y)
        ]
        if len(options) > 1:
            terms = self.planes * [at_x, at_y, 1.0]
            margin = np.abs(terms).sum(axis=1) * 1e-9 + np.abs(self.planes[:, :2]) @ [across, offset_y] * 4
            near = [
                (cells.half_planes[i], cells.truths[i, tag])
                for i in np.flatnonzero(np.abs(terms.sum(axis=1)) <= margin)
            ]
            options = [
                (x, y) for x, y in options if all(plane.holds(x, y) == truth for plane, truth in near)
            ] or options
            if cautious:
                blurred = [
                    p
                    for p, _ in near
                    if p.a and p.b and (p.a != -p.b or p.c != p.a * self.x.centre + p.b * self.y.centre)
                ]
                options.sort(key=lambda at: any(p.a * at[0] + p.b * at[1] + p.c == 0 for p in blurred))
        return {axis.name: value for axis, value in zip(self.axes, options[0], strict=False)}


def _options(at: float, cell: Cell, closeness: float, step: float) -> Iterator[Fraction]:
    """Exact values for a coordinate: the cell's end if it is that close, then a step inside."""
    ends = [
        (abs(at - nearest(end)), end, inward)
        for end, inward in ((cell.lo, 1), (cell.hi, -1))
        if isinstance(end, Fraction)
    ]
    distance, end, inward = min(ends, default=(math.inf, Fraction(0), 0))
    if cell.is_point or distance <= closeness / 2 or not cell.lo < (value := exact(at)) < cell.hi:
        yield end
        if not cell.is_point:
            yield end + inward * Fraction(min(Fraction(f"{step:.0e}"), (cell.hi - cell.lo) / 2))
    else:
        yield value
