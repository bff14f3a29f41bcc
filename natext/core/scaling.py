"""Centre each variable where its evidence puts it, so that units and offsets do not reach the solver.

All of it is exact. A row is only ever replaced by an equivalent one, or joined by one that it implies.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from natext.core.line import cells_between, is_staircase, runs, thresholds
from natext.core.program import Axis, Program, Row
from natext.expressions.numbers import Extended, nearest
from natext.expressions.polynomials import Monomial, Poly, shift

Range = tuple[Extended, Extended]


def condition(objective: Poly, rows: Sequence[Row], ranges: Mapping[str, Range]) -> Program:
    """The program of a problem that is stated in the user's coordinates."""
    own: dict[str, list[Row]] = {name: [] for name in ranges}
    for row in rows:
        if len(names := row.poly.coordinates) == 1:
            own[next(iter(names))].append(row)
    axes, implied = [], []
    for name, (lo, hi) in ranges.items():
        spreads = _spread_rows(own[name], name)
        narrowing = []
        for row in sorted(own[name] + spreads, key=lambda row: row.poly.degree):
            if (support := _support(row, name, lo, hi)) != (lo, hi):
                lo, hi = support
                narrowing.append(row)
        centre, scale = _centre_and_scale(own[name] + spreads, objective, name, lo, hi)
        scale = 2.0 ** round(math.log2(min(max(scale, 1e-150), 1e150)))
        axes.append(Axis(name, lo - centre, hi - centre, centre, scale, tuple(narrowing)))
        # Near the origin the original rows are well conditioned, and these would only add work.
        implied += [row for row in spreads if abs(centre) > 100 * scale]
    centres = {axis.name: axis.centre for axis in axes}
    moved: dict[Row, Row] = {}

    def move(row: Row) -> Row:
        if row not in moved:
            origin = tuple((share, move(part)) for share, part in row.origin)
            moved[row] = replace(row, poly=shift(row.poly, centres), origin=origin)
        return moved[row]

    axes = [replace(axis, narrowed_by=tuple(map(move, axis.narrowed_by))) for axis in axes]
    return Program(shift(objective, centres), _eliminate([move(row) for row in [*rows, *implied]]), tuple(axes))


def _combined(base: Row, sign: int, share: Fraction, other: Row) -> Row:
    poly = Poly.combination([(sign, base.poly), (share, other.poly)])
    return replace(
        base, poly=poly, origin=((Fraction(sign), base), (share, other)), sources=base.sources + other.sources
    )


def _of_degree(rows: Sequence[Row], degree: int) -> list[Row]:
    return [row for row in rows if row.poly.is_plain and row.poly.degree == degree]


def _spread_rows(rows: Sequence[Row], name: str) -> list[Row]:
    """Bounds on the second moment about each stated bound of the mean."""
    found = []
    for square in _of_degree(rows, 2):
        sign = -1 if square.poly.coefficient(name, 2) > 0 else 1
        for line in _of_degree(rows, 1) if sign == 1 or square.equality else []:
            slope = line.poly.coefficient(name)
            mean = -line.poly.constant / slope
            share = -sign * (2 * square.poly.coefficient(name, 2) * mean + square.poly.coefficient(name)) / slope
            if share > 0 or line.equality:
                found.append(replace(_combined(square, sign, share, line), equality=False, strict=False))
    return found


def _parabola(row: Row, name: str) -> tuple[Fraction, Fraction] | None:
    """The m and v of a row that says E((x - m)**2) <= v."""
    curvature = row.poly.coefficient(name, 2)
    if curvature > 0 and not row.equality:
        return None
    vertex = -row.poly.coefficient(name) / (2 * curvature)
    return vertex, vertex**2 - row.poly.constant / curvature


def _support(row: Row, name: str, lo: Extended, hi: Extended) -> Range:
    """The range, less what the row rules out altogether. No multiplier can prove that at an open edge."""
    if is_staircase(row.poly):
        cells = cells_between(lo, hi, thresholds([row.poly], name))
        stretches = runs(row.poly, cells)
        values = [value for _, value in stretches]
        if max(values) == 0 or (row.equality and min(values) == 0):
            ends = [start for start, _ in stretches[1:]] + [len(cells)]
            allowed = [(start, end) for (start, value), end in zip(stretches, ends, strict=True) if value == 0]
            return cells[allowed[0][0]].lo, cells[allowed[-1][1] - 1].hi
    elif row.poly.is_plain:
        # Is it zero at an end, and of one sign from there inward?
        for end, inward in ((lo, 1), (hi, -1)):
            if isinstance(end, Fraction) and not row.poly.value(dict.fromkeys(row.poly.atoms, end)):
                moved = shift(row.poly, {name: end})
                signs = {value * inward ** monomial[0][1] > 0 for monomial, value in moved.terms.items()}
                if signs == {False} or (row.equality and signs == {True}):
                    return end, end
        parabola = _parabola(row, name) if row.poly.degree == 2 else None
        if parabola and parabola[1] == 0 and lo <= parabola[0] <= hi:
            return parabola[0], parabola[0]
    return lo, hi


def _centre_and_scale(
    rows: Sequence[Row], objective: Poly, name: str, lo: Extended, hi: Extended
) -> tuple[Fraction, float]:
    def inside(value: Fraction) -> Fraction:
        return Fraction(min(max(value, lo), hi))

    width = nearest(hi - lo) or math.inf
    parabolas = [found for row in _of_degree(rows, 2) if (found := _parabola(row, name))]
    centre = None
    if parabolas:
        centre, variance = min(parabolas, key=lambda pair: pair[1])
        if nearest(variance):
            return inside(centre), min(math.sqrt(abs(nearest(variance))), width)
    means = [-row.poly.constant / row.poly.coefficient(name) for row in _of_degree(rows, 1)]
    if centre is None and means:
        centre = (min(means) + max(means)) / 2
    marks = [mark for mark in thresholds([objective, *(row.poly for row in rows)], name) if lo <= mark <= hi]
    marks += [end for end in (lo, hi) if isinstance(end, Fraction)]
    if centre is None:
        # The origin keeps the most precision, unless everything happens far from it.
        far = len(marks) > 1 and min(map(abs, marks)) > 4 * (max(marks) - min(marks))
        centre = marks[0] if far else Fraction(0)
    centre = inside(centre)
    sizes = [abs(nearest(mark - centre)) for mark in [*marks, *means]]
    for row in rows:
        if row.poly.is_plain and row.poly.degree > 1:
            moved = shift(row.poly, {name: centre})
            sizes.append(abs(nearest(moved.constant / moved.coefficient(name, moved.degree))) ** (1 / moved.degree))
    sizes = sorted(size for size in sizes if 1e-300 < size < math.inf)
    return centre, sizes[(len(sizes) - 1) // 2] if sizes else abs(nearest(centre)) or 1.0


def _eliminate(rows: list[Row]) -> tuple[Row, ...]:
    """Subtract equalities from the other polynomial rows, which turns raw moments into central ones."""

    def height(monomial: Monomial) -> int:
        return sum(power for _, power in monomial)

    pivots = [i for i, row in enumerate(rows) if row.equality and row.poly.is_plain]
    for index in sorted(pivots, key=lambda i: rows[i].poly.degree):
        pivot = rows[index]
        if pivot.poly.is_constant:
            continue
        leading = max(pivot.poly.terms, key=height)
        for i, row in enumerate(rows):
            is_wider = row.poly.is_plain and row.poly.coordinates >= pivot.poly.coordinates
            if i != index and leading in row.poly.terms and is_wider:
                rows[i] = _combined(row, 1, -row.poly.terms[leading] / pivot.poly.terms[leading], pivot)
    return tuple(row for row in rows if row.poly.terms or row.strict)
