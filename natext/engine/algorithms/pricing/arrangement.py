"""Cut a line or a plane into cells on which every step is constant."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from natext.core.line import Cell, cells_between, first_from
from natext.core.program import Axis
from natext.expressions import clock
from natext.expressions.intervals import Array
from natext.expressions.polynomials import Generator, Poly

MOST_NESTED_STEPS = 6
UNBOUNDED = -1

_ZERO, _ONE = Fraction(0), Fraction(1)


class HalfPlane(NamedTuple):
    """``a x + b y + c < 0``, or ``<= 0``."""

    a: Fraction
    b: Fraction
    c: Fraction
    strict: bool

    def holds(self, x: Fraction, y: Fraction) -> bool:
        value = self.a * x + self.b * y + self.c
        return value < 0 if self.strict else value <= 0


def has_straight_edges(atom: Generator) -> bool:
    return atom.is_switch or (atom.args[0].degree <= 1 and len(_nested(atom)) <= MOST_NESTED_STEPS)


def _nested(atom: Generator) -> list[Generator]:
    return sorted((inner for inner in atom.args[0].atoms if inner.is_step), key=lambda inner: inner.serial)


def half_planes(atom: Generator, x: str, y: str) -> Iterator[HalfPlane]:
    """The step's half-plane for each state of the steps nested in it, counting in binary."""
    nested = _nested(atom)
    for state in itertools.product((0, 1), repeat=len(nested)):
        known = {inner: Poly.number(value) for inner, value in zip(nested, state, strict=True)}
        line = atom.args[0].replace(lambda a, known=known: known.get(a) or Poly.of(a)) if nested else atom.args[0]  # type: ignore[misc]
        yield HalfPlane(line.coefficient(x), line.coefficient(y), line.constant, atom.data)


class Arrangement:
    """Cell ``i`` has x in ``strips[strip[i]]`` and y between the lines ``below[i]`` and ``above[i]``.

    A cell whose two lines are one lies on that line. An edge or a corner is kept only if its steps differ from
    those of every larger cell, since pricing covers closures.
    """

    def __init__(self, steps: Sequence[Generator], x: Axis, y: Axis) -> None:
        planes = {atom: list(half_planes(atom, x.name, y.name)) for atom in steps if not atom.is_switch}
        self.half_planes = [plane for group in planes.values() for plane in group]
        self._line_ids: dict[tuple[Fraction, Fraction], int] = {}
        line_of = [self._line(-p.a / p.b, -p.c / p.b) if p.b else None for p in self.half_planes]
        floor, ceiling = (self._line(_ZERO, end) if isinstance(end, Fraction) else None for end in (y.lo, y.hi))
        for cut in _centre_cut(y):
            self._line(_ZERO, cut)
        self.lines = list(self._line_ids)
        cuts = [-p.c / p.a for p in self.half_planes if p.a and not p.b] + _centre_cut(x) + self._crossings(y)
        self.strips = cells_between(x.lo, x.hi, cuts)
        strip, below, above, sides = self._stack(floor, ceiling)

        truths = np.empty((len(self.half_planes), len(strip)), dtype=bool)
        for index, (plane, line) in enumerate(zip(self.half_planes, line_of, strict=True)):
            clock.check()
            if line is not None:
                sign = sides[line] * (1 if plane.b > 0 else -1)
            elif plane.a:
                sign = self._sides_of(-plane.c / plane.a)[strip] * (1 if plane.a > 0 else -1)
            else:
                sign = (plane.c > 0) - (plane.c < 0)
            truths[index] = sign < 0 if plane.strict else sign <= 0

        is_wide = np.array([not cell.is_point for cell in self.strips])
        keep = _largest_of_each_kind(truths, is_wide[strip].astype(int) + (below != above))
        self.strip, self.below, self.above, self.truths = strip[keep], below[keep], above[keep], truths[:, keep]
        self.steps = self._step_values(steps, planes)

    def __len__(self) -> int:
        return len(self.strip)

    def span(self, cell: int, x: Fraction) -> Cell:
        """The values of y in a cell, at x."""
        ends = ((self.below[cell], -math.inf), (self.above[cell], math.inf))
        return Cell(
            *(end if line == UNBOUNDED else self.lines[line][0] * x + self.lines[line][1] for line, end in ends)
        )

    def cones(self) -> list[int]:
        """The cells that open from a point between two lines, without end."""
        found = []
        for index in {0, len(self.strips) - 1}:
            ends = [end for end in (self.strips[index].lo, self.strips[index].hi) if isinstance(end, Fraction)]
            between = (
                (self.strip == index) & (self.below != self.above) & (np.minimum(self.below, self.above) != UNBOUNDED)
            )
            found += [
                int(cell)
                for cell in np.flatnonzero(between)
                if len(ends) == 1 and self.span(int(cell), ends[0]).is_point
            ]
        return found

    def _line(self, slope: Fraction, intercept: Fraction) -> int:
        return self._line_ids.setdefault((slope, intercept), len(self._line_ids))

    def _crossings(self, y: Axis) -> list[Fraction]:
        found = []
        for slope, intercept in (line for line in self.lines if line[0]):
            clock.check()
            for other_slope, other_intercept in self.lines:
                if slope != other_slope:
                    at = (other_intercept - intercept) / (slope - other_slope)
                    if y.lo <= slope * at + intercept <= y.hi:
                        found.append(at)
        return found

    def _stack(self, floor: int | None, ceiling: int | None) -> tuple[Array, Array, Array, Array]:
        """Each strip's cells from the bottom up, and the side of every line that each is on."""
        flat = sorted((intercept, i) for i, (slope, intercept) in enumerate(self.lines) if not slope)
        sloped = [(i, line) for i, line in enumerate(self.lines) if line[0]]
        parts = []
        for index, strip in enumerate(self.strips):
            clock.check()
            heights, groups = [height for height, _ in flat], [[i] for _, i in flat]
            at = strip.sample() if sloped else _ZERO
            for i, (slope, intercept) in sloped:
                height = slope * at + intercept
                place = bisect.bisect_left(heights, height)
                if place == len(heights) or heights[place] != height:
                    heights.insert(place, height)
                    groups.insert(place, [])
                groups[place].append(i)
            # Odd ranks lie on a line, and even ranks between two.
            rank = np.empty(len(self.lines), dtype=np.int32)
            for place, group in enumerate(groups):
                for i in group:
                    rank[i] = 2 * place + 1
            ranks = np.arange(
                0 if floor is None else rank[floor], (2 * len(groups) if ceiling is None else rank[ceiling]) + 1
            )
            edges = np.array([UNBOUNDED, *(group[0] for group in groups), UNBOUNDED])
            sides = np.sign(ranks - rank[:, None]).astype(np.int8)
            parts.append((np.full(len(ranks), index), edges[(ranks + 1) // 2], edges[ranks // 2 + 1], sides))
        strips, below, above, sides = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
        return strips, below, above, sides

    def _sides_of(self, cut: Fraction) -> Array:
        first = first_from(self.strips, cut)
        sides = np.where(np.arange(len(self.strips)) < first, -1, 1)
        if first < len(self.strips) and self.strips[first].hi == cut:
            sides[first] = 0
        return sides

    def _step_values(
        self, steps: Sequence[Generator], planes: dict[Generator, list[HalfPlane]]
    ) -> dict[Generator, Array]:
        values: dict[Generator, Array] = {}
        first, cells = 0, np.arange(len(self))
        for atom in steps:
            clock.check()
            if atom.is_switch:
                terms = atom.args[0].terms
                unit = math.lcm(*(value.denominator for value in terms.values()))
                weights = [int(value * unit) for value in terms.values()]
                total = np.zeros(len(self), dtype=np.int64 if sum(map(abs, weights)) < 2**62 else object)
                for monomial, weight in zip(terms, weights, strict=True):
                    total[np.logical_and.reduce([cells >= 0, *(values[inner] for inner, _ in monomial)])] += weight
                values[atom] = total < 0 if atom.data else total <= 0
            else:
                state = np.zeros(len(self), dtype=int)
                for inner in _nested(atom):
                    state = 2 * state + values[inner]
                values[atom] = self.truths[first + state, cells]
                first += len(planes[atom])
        return values


def _centre_cut(axis: Axis) -> list[Fraction]:
    """A cell that reached far on both sides of the centre would lose its precision just there."""
    return [_ZERO] if min(-axis.lo, axis.hi) > 64 * axis.scale else []


def _largest_of_each_kind(truths: Array, dimension: Array) -> Array:
    """Cells with the same truths make up one convex set, which is in the closure of the largest of them."""
    packed = np.ascontiguousarray(np.packbits(np.vstack([truths, dimension >= 0]), axis=0).T)
    _, kind = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
    largest = np.zeros(kind.max() + 1, dtype=int)
    np.maximum.at(largest, kind, dimension)
    return dimension == largest[kind]
