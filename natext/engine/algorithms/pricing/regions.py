"""Boxes with a chosen side of each surface, and what the atoms can be on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any

import numpy as np

from natext.core.line import threshold
from natext.core.program import Axis, Point
from natext.engine.algorithms.exact_simplex import solve_exactly
from natext.expressions import intervals as iv
from natext.expressions.calculus import Derivatives, Horner, UndecidedError, apply_function, atoms_at
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import nearest
from natext.expressions.operators import function_of
from natext.expressions.polynomials import Generator, Poly, all_atoms, substitute


@dataclass
class Regions:
    """``ends`` and ``open`` are [region, (low, high), axis]; ``signs`` is [region, (least, greatest), surface]."""

    ends: Array
    open: Array
    signs: Array
    bound: Array
    depth: Array

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, index: Any) -> Regions:
        return Regions(*(getattr(self, field.name)[index] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence[Regions]) -> Regions:
        return Regions(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Regions)))

    def cut(self, axis: Array, at: Array, lower_open: Any, upper_open: Any) -> Regions:
        index = np.arange(len(self))
        lower, upper = self[index], self[index]
        lower.ends[index, 1, axis], lower.open[index, 1, axis] = at, lower_open
        upper.ends[index, 0, axis], upper.open[index, 0, axis] = at, upper_open
        return Regions.join([lower, upper])


class Geometry:
    """The steps of a program, sorted into thresholds on one axis, other surfaces, and logic.

    A coordinate is a float that stands for itself, unless it is the float nearest to a threshold or to the end
    of a range, for which it then stands exactly.
    """

    def __init__(self, atoms: Sequence[Generator], axes: Sequence[Axis]) -> None:
        self.atoms, self.axes = atoms, axes
        self.index = {axis.name: i for i, axis in enumerate(axes)}
        self.marks: list[dict[float, Fraction]] = [
            {nearest(end): end for end in (axis.lo, axis.hi) if isinstance(end, Fraction)} for axis in axes
        ]
        self.thresholds: dict[Generator, tuple[int, float]] = {}
        self.surface_of: dict[Generator, int] = {}
        surfaces: dict[Poly, int] = {}
        for atom in atoms:
            found = threshold(atom)
            if found and self.marks[self.index[found[0]]].setdefault(nearest(found[1]), found[1]) == found[1]:
                self.thresholds[atom] = self.index[found[0]], nearest(found[1])
            elif atom.is_step and not atom.is_switch:
                self.surface_of[atom] = surfaces.setdefault(atom.args[0], len(surfaces))
        self.surfaces = list(surfaces)
        self.is_rounded = [any(key != value for key, value in marks.items()) for marks in self.marks]
        self.arguments = {atom: [Horner(arg) for arg in atom.args] for atom in atoms if atom not in self.thresholds}
        self.derivatives = Derivatives()

    def whole(self) -> Regions:
        ends = np.array([[[nearest(axis.lo) for axis in self.axes], [nearest(axis.hi) for axis in self.axes]]])
        signs = np.array([[[-1] * len(self.surfaces), [1] * len(self.surfaces)]], dtype=np.int8)
        return Regions(ends, np.zeros(ends.shape, dtype=bool), signs, np.array([-math.inf]), np.zeros(1, dtype=int))

    def at_points(self, points: Array) -> Regions:
        regions = self.whole()[np.zeros(len(points), dtype=int)]
        regions.ends = np.stack([points, points], axis=1)
        return regions

    def exact(self, point: Array) -> dict[str, Fraction]:
        return {
            axis.name: marks.get(x, Fraction(x))
            for axis, marks, x in zip(self.axes, self.marks, point.tolist(), strict=True)
        }

    def side(self, ends: Array, axis: int) -> Interval:
        lo, hi = ends[:, 0, axis], ends[:, 1, axis]
        return iv.outward(lo, hi) if self.is_rounded[axis] else Interval(lo, hi)

    def enclose(self, regions: Regions) -> tuple[dict[Generator, Interval], Array]:
        """Every atom's enclosure, and which regions are not seen to be empty."""
        values: dict[Generator, Interval] = {}
        alive = np.ones(len(regions), dtype=bool)
        for atom in self.atoms:
            if atom.kind == "coordinate":
                values[atom] = self.side(regions.ends, self.index[atom.data])
            elif atom in self.thresholds:
                axis, at = self.thresholds[atom]
                (lo, hi), (lo_open, hi_open) = regions.ends[:, :, axis].T, regions.open[:, :, axis].T
                surely = (hi < at) | ((hi == at) & (hi_open | (not atom.data)))
                values[atom] = iv.truth(surely, (lo < at) | ((lo == at) & ~lo_open & (not atom.data)))
            elif atom.is_step:
                least, greatest = np.sign(self.arguments[atom][0].enclose(values).spread(len(regions)))
                if atom in self.surface_of:
                    chosen = regions.signs[:, :, self.surface_of[atom]]
                    least, greatest = np.fmax(least, chosen[:, 0]), np.fmin(greatest, chosen[:, 1])
                    alive &= least <= greatest
                highest = -1 if atom.data else 0
                values[atom] = iv.truth(greatest <= highest, ~(least > highest))
            else:
                values[atom] = apply_function(atom, [arg.enclose(values) for arg in self.arguments[atom]]).spread(
                    len(regions)
                )
        return values, alive

    def undecided(self, poly: Poly, values: dict[Generator, Interval]) -> dict[Generator, Array]:
        """For each threshold and surface, the regions on which it is undecided and could change the polynomial."""
        matters: dict[Generator, Any] = dict.fromkeys(poly.atoms, True)
        found = {}
        for atom in reversed(self.atoms):
            if atom in matters:
                where = matters[atom] & (values[atom].lo < values[atom].hi) if atom.is_step else matters[atom]
                if atom.is_step and not atom.is_switch and where.any():
                    found[atom] = where
                # A surface whose side was chosen is still a constraint, so the steps in it count.
                for inner in (inner for arg in atom.args for inner in arg.atoms):
                    matters[inner] = matters.get(inner, False) | (matters[atom] if atom in self.surface_of else where)
        return dict(reversed(found.items()))

    def examine(self, region: Regions, values: dict[Generator, Interval]) -> tuple[bool, Point | None]:
        """Whether one region may hold a point, in exact arithmetic, and a point that fits its straight surfaces.

        Bounds are taken over closures, so an empty open region must be caught here.
        """
        steps = {atom: Poly.number(int(v.lo[0])) for atom, v in values.items() if atom.is_step and v.lo[0] == v.hi[0]}
        limits: list[tuple[Poly, bool]] = []  # poly < 0 if strict, else <= 0
        for surface, (least, greatest) in zip(self.surfaces, region.signs[0].T, strict=True):
            if least > -1 or greatest < 1:
                poly = substitute(surface, steps)
                limits += [(poly, greatest < 0)] * int(greatest < 1) + [(-poly, least > 0)] * int(least > -1)
        straight = [(poly, strict) for poly, strict in limits if poly.is_plain and poly.degree <= 1]
        if any(self._misses(poly, strict, region) for poly, strict in limits if (poly, strict) not in straight):
            return False, None
        if not straight:
            return True, None
        point = self._inside(straight, region)
        return point is not None, point

    def _inside(self, limits: list[tuple[Poly, bool]], region: Regions) -> Point | None:
        # In homogeneous form, x = (p - q) / t with t >= 1, a strict inequality can ask for a margin of 1.
        size = len(self.axes)
        forms = [
            ([-poly.coefficient(axis.name) for axis in self.axes], -poly.constant, strict) for poly, strict in limits
        ]
        for i, marks in enumerate(self.marks):
            for end, sign in ((0, 1), (1, -1)):
                if math.isfinite(at := float(region.ends[0, end, i])):
                    normal = [Fraction(sign * (i == k)) for k in range(size)]
                    forms.append((normal, -sign * marks.get(at, Fraction(at)), region.open[0, end, i]))
        forms.append(([Fraction(0)] * size, Fraction(1), True))
        rows = [[constant, *normal, *(-a for a in normal)] for normal, constant, _ in forms]
        found = solve_exactly(rows, [int(strict) for *_, strict in forms], [False] * len(forms))
        return found and {
            axis.name: (found[1 + i] - found[1 + size + i]) / found[0] for i, axis in enumerate(self.axes)
        }  # type: ignore[return-value]

    def _misses(self, poly: Poly, strict: bool, region: Regions) -> bool:
        """Whether a monotone polynomial is too high even at its lowest corner."""
        slopes = {name: self.derivatives(poly, name) for name in poly.coordinates}
        atoms = all_atoms([poly, *slopes.values()])
        if any(atom.is_step for atom in atoms):
            return False
        values: dict[Generator, Interval] = {}
        for atom in atoms:
            args = [Horner(arg).enclose(values) for arg in atom.args]
            if args and not np.all(function_of(atom).stays_smooth(args)):
                return False
            values[atom] = apply_function(atom, args) if args else self.side(region.ends, self.index[atom.data])
        corner, is_left_out = np.zeros(len(self.axes)), False
        for name, slope in slopes.items():
            lo, hi = (float(np.ravel(end)[0]) for end in Horner(slope).enclose(values))
            i, end = self.index[name], int(hi <= 0)
            corner[i] = region.ends[0, end, i]
            if not (lo >= 0 or hi <= 0) or math.isinf(corner[i]):
                return False
            is_left_out |= bool(region.open[0, end, i]) and (lo > 0 or hi < 0)
        test = Generator("step", (poly,), strict or is_left_out)
        try:
            return not atoms_at(all_atoms([Poly.of(test)]), self.exact(corner))[test]
        except UndecidedError:
            return False
