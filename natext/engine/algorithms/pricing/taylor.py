"""Lower bounds on regions, from a Taylor form of the Lagrangian.

A region lies on one side of some surfaces. Adding a multiple of each surface to the function bounds it there
without splitting along the edge. The multiples, and the point to expand about, come from a convex model.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from natext.engine.algorithms.pricing.quadratic import least_along, separable_curvature, solve_on_cube
from natext.engine.algorithms.pricing.regions import Geometry, Regions
from natext.expressions import intervals as iv
from natext.expressions.calculus import Horner
from natext.expressions.callees import has_slopes
from natext.expressions.intervals import Array, Interval
from natext.expressions.operators import function_of
from natext.expressions.polynomials import Generator, Poly, all_atoms, atoms_outside_steps
from natext.expressions.rounding import FEW_STEPS

Atoms = dict[Generator, Interval]


class Jet:
    """A polynomial with its first and second derivatives."""

    def __init__(self, poly: Poly, geometry: Geometry) -> None:
        names = [axis.name for axis in geometry.axes]
        slopes = [geometry.derivatives(poly, name) for name in names]
        bends = {
            (i, j): geometry.derivatives(slope, names[j])
            for i, slope in enumerate(slopes)
            for j in range(i + 1)
            if names[j] in slope.coordinates
        }
        self.size = len(names)
        self.value = Horner(poly)
        self.slopes = {i: Horner(slope) for i, slope in enumerate(slopes) if slope.terms}
        self.bends = {place: Horner(bend) for place, bend in bends.items() if bend.terms}
        self.functions = [
            atom for atom in all_atoms([poly, *slopes, *bends.values()]) if atom.args and not atom.is_step
        ]
        self.own = atoms_outside_steps(poly)
        self.is_opaque = any(atom.kind == "call" and not has_slopes(atom.data) for atom in self.own)

    def gradient(self, atoms: Atoms, count: int) -> Interval:
        result = np.zeros((2, count, self.size))
        for i, slope in self.slopes.items():
            result[0, :, i], result[1, :, i] = slope.enclose(atoms)
        return Interval(*result)

    def hessian(self, atoms: Atoms, count: int) -> Interval:
        result = np.zeros((2, count, self.size, self.size))
        for (i, j), bend in self.bends.items():
            result[0, :, i, j], result[1, :, i, j] = result[0, :, j, i], result[1, :, j, i] = bend.enclose(atoms)
        return Interval(*result)


class Estimate(NamedTuple):
    bound: Array
    points: list[Array]  # where the least value may be
    branching_score: Array  # for each axis, how much splitting it could gain


class TaylorBounder:
    def __init__(self, function: Poly, surfaces: Sequence[Jet], geometry: Geometry) -> None:
        self.geometry, self.function, self.surfaces = geometry, Jet(function, geometry), surfaces
        atoms = {atom for jet in (self.function, *surfaces) for atom in jet.functions}
        self.arguments = {atom: [Horner(arg) for arg in atom.args] for atom in sorted(atoms, key=lambda a: a.serial)}
        self.scales = np.array([axis.scale for axis in geometry.axes])

    def _atoms(self, ends: Array, steps: Atoms) -> tuple[Atoms, dict[Generator, Array]]:
        """Enclosures with the steps held as they are on the region, and where each function stays smooth."""
        values, smooth = dict(steps), {}
        for name, i in self.geometry.index.items():
            values[Generator("coordinate", (), name)] = self.geometry.side(ends, i)
        for atom, arguments in self.arguments.items():
            args = [argument.enclose(values) for argument in arguments]
            function = function_of(atom)
            values[atom], smooth[atom] = function.on_intervals(*args).spread(len(ends)), function.stays_smooth(args)
        return values, smooth

    def _at(self, points: Array, steps: Atoms, jets: Sequence[Jet]) -> list[tuple[Interval, Interval]]:
        atoms, _ = self._atoms(np.stack([points, points], axis=1), steps)
        return [(jet.value.enclose(atoms).spread(len(points)), jet.gradient(atoms, len(points))) for jet in jets]

    def mean_value_bound(self, regions: Regions, atoms: Atoms) -> Array:
        """A cheap second-order bound that uses no surfaces."""
        count, steps = len(regions), {atom: value for atom, value in atoms.items() if atom.is_step}
        if self.function.is_opaque:
            return np.full(count, -math.inf)
        on_box, smooth = self._atoms(regions.ends, steps)
        sides = Interval(regions.ends[:, 0], regions.ends[:, 1])
        slopes = self.function.gradient(on_box, count)
        # From the lower end of a monotone function, the form is exact.
        point = np.where(slopes.lo >= 0, sides.lo, np.where(slopes.hi <= 0, sides.hi, iv.middle(sides, self.scales)))
        total = self.function.value.enclose(self._atoms(np.stack([point, point], axis=1), steps)[0])
        for term in zip(
            *(end.T for end in iv.mul(slopes, iv.sub(iv.outward(*sides), iv.outward(point, point)))), strict=True
        ):
            total = iv.add(total, Interval(*term))
        return np.where(
            self._is_smooth(self.function, smooth, count) & np.isfinite(point).all(axis=1), total.lo, -math.inf
        )

    @staticmethod
    def _is_smooth(jet: Jet, smooth: dict[Generator, Array], count: int) -> Array:
        return np.logical_and.reduce(
            [np.ones(count, dtype=bool), *(np.broadcast_to(smooth[a], count) for a in jet.own if a.args)]
        )

    def estimate(self, regions: Regions, steps: Atoms) -> Estimate:
        count = len(regions)
        lo, hi = regions.ends[:, 0], regions.ends[:, 1]
        has_no_slopes = self.function.is_opaque
        on_box, smooth = ({}, {}) if has_no_slopes else self._atoms(regions.ends, steps)

        # Each limit is a surface and a sign for each region, so that sign * surface <= 0 there; 0 where it is unused.
        limits = [
            (jet, sign * (used & self._is_smooth(jet, smooth, count)))
            for j, jet in enumerate(self.surfaces)
            for sign, used in ((1.0, regions.signs[:, 1, j] <= 0), (-1.0, regions.signs[:, 0, j] >= 0))
            if used.any() and not has_no_slopes
        ]
        jets = [self.function, *(jet for jet, _ in limits)]
        signs = np.array([sign for _, sign in limits]).reshape(-1, count).T

        # The model lives on the part of a wide box that is nearest the centre.
        anchor = np.clip(0.0, lo, hi)
        reach = 64 * np.maximum(np.abs(anchor), self.scales)
        start, stop = np.maximum(lo, anchor - reach), np.minimum(hi, anchor + reach)
        span = stop - start
        widths = np.where(span > 0, span, 1e-30 * self.scales)
        middle = np.where(
            hi - lo > span,
            anchor / 2 + np.clip(iv.middle(Interval(lo, hi), self.scales), start, stop) / 2,
            start / 2 + stop / 2,
        )
        if has_no_slopes:
            points = [self._onto_side(point, regions, steps, jets, signs) for point in (middle, start, stop)]
            return Estimate(np.full(count, -math.inf), points, np.zeros_like(span))
        hessian = self.function.hessian(on_box, count)
        at_middle = [(_mid(value), _mid(gradient)) for value, gradient in self._at(middle, steps, jets)]
        z, multipliers = self._model(at_middle, hessian, signs, start - middle, span, widths)

        inside = np.clip(start + z * span, lo, hi)
        point = np.where(z < 1e-7, start, np.where(z > 1 - 1e-7, stop, inside))
        at_point = self._at(point, steps, jets)
        (value, gradient), slopes = at_point[0], self.function.gradient(on_box, count)
        for k, (jet, _) in enumerate(limits):
            factor = multipliers[:, k] * signs[:, k]
            value, gradient = (
                _add_multiple(value, factor, at_point[k + 1][0]),
                _add_multiple(gradient, factor, at_point[k + 1][1]),
            )
            slopes = _add_multiple(slopes, factor, jet.gradient(on_box, count))
            if jet.bends:
                hessian = _add_multiple(hessian, factor, jet.hessian(on_box, count))

        up, down = (
            np.where(end == point, 0.0, np.abs(end - point) + FEW_STEPS * (np.abs(end) + np.abs(point)))
            for end in (hi, lo)
        )
        _, curvature, alone = separable_curvature(hessian, widths)
        second = np.minimum(least_along(gradient.lo, curvature, up), least_along(-gradient.hi, curvature, down))
        first = np.minimum(
            least_along(slopes.lo, np.zeros_like(up), up), least_along(-slopes.hi, np.zeros_like(up), down)
        )
        coupled = np.maximum(first.sum(axis=1, where=~alone), second.sum(axis=1, where=~alone))
        loss = np.maximum(first, second)
        drop = coupled + loss.sum(axis=1, where=alone)
        total = iv.add(value, iv.outward(drop, drop, 1e-13)).lo
        bound = np.where(self._is_smooth(self.function, smooth, count) & ~np.isnan(total), total, -math.inf)

        spread = np.einsum("nij,ni,nj->ni", np.nan_to_num(hessian.hi - hessian.lo), span, span)
        branching_score = np.where(np.isfinite(loss), np.where(alone, 0.0, 1e-2 * spread) - loss, math.inf)
        # What the model's point gives away by being off the surfaces is the fault of the concave axes.
        branching_score += np.nan_to_num(np.maximum(-curvature, 0) * up * down / 2, posinf=0.0)
        points = [self._onto_side(p, regions, steps, jets, signs) for p in (point, inside)[: 1 + bool(limits)]]
        return Estimate(bound, points, branching_score)

    def _model(
        self,
        at_middle: list[tuple[Array, Array]],
        hessian: Interval,
        signs: Array,
        offset: Array,
        span: Array,
        widths: Array,
    ) -> tuple[Array, Array]:
        """Minimise a convex model on the unit cube, where the point is ``middle + offset + z * span``."""
        matrix, curvature, _ = separable_curvature(hessian, widths)
        is_known = np.isfinite(curvature)
        matrix = np.where(is_known[:, :, None] & is_known[:, None, :], matrix, 0.0)
        gradient = (at_middle[0][1] + np.einsum("nij,nj->ni", matrix, offset)) * span
        lift = np.where(is_known, np.maximum(-curvature, 0), 0.0) * span**2
        matrix = matrix * span[:, :, None] * span[:, None, :] + lift[:, :, None] * np.eye(span.shape[1])
        normals, levels = np.zeros((*signs.shape, span.shape[1])), np.ones(signs.shape)
        for k, (value, slope) in enumerate(at_middle[1:]):
            normals[:, k] = signs[:, k, None] * slope * span
            levels[:, k] = np.where(signs[:, k], -signs[:, k] * (value + (slope * offset).sum(axis=1)), 1.0)
        return solve_on_cube(
            *(np.nan_to_num(a, posinf=0.0, neginf=0.0) for a in (matrix, gradient - lift / 2, normals, levels))
        )

    def _onto_side(self, points: Array, regions: Regions, steps: Atoms, jets: Sequence[Jet], signs: Array) -> Array:
        """Move points off open ends, and by Newton steps to just inside each surface."""
        offset = np.maximum(
            2.0**-44 * self.scales, 2.0**-48 * (np.abs(points) + [abs(float(a.centre)) for a in self.geometry.axes])
        )
        lo, hi = regions.ends[:, 0], regions.ends[:, 1]
        step = np.minimum(offset, (hi - lo) / 2)
        lo, hi = lo + regions.open[:, 0] * step, hi - regions.open[:, 1] * step
        points = np.clip(points, lo, hi)
        for _ in range(4):
            is_settled = True
            for k, jet in enumerate(jets[1:]):
                ((value, gradient),) = self._at(points, steps, [jet])
                normal = signs[:, k, None] * _mid(gradient)
                margin = (np.abs(normal) * offset).sum(axis=1)
                excess = signs[:, k] * _mid(value) + margin
                if (excess > margin / 2).any():
                    can_move = np.where(normal > 0, points > lo, points < hi)
                    direction = normal * can_move * np.minimum(hi - lo, np.abs(points) + self.scales) ** 2
                    length = np.where(excess > margin / 2, excess / (direction * normal).sum(axis=1), 0.0)
                    points = np.clip(
                        points - np.nan_to_num(length[:, None] * direction, posinf=0.0, neginf=0.0), lo, hi
                    )
                    is_settled = False
            if is_settled:
                break
        return points


def _mid(values: Interval) -> Array:
    return np.nan_to_num(values.lo / 2 + values.hi / 2, posinf=0.0, neginf=0.0)


def _add_multiple(total: Interval, factor: Array, term: Interval) -> Interval:
    factor = factor.reshape(-1, *[1] * (total.lo.ndim - 1))
    return iv.add(total, iv.mul(Interval(factor, factor), term))
