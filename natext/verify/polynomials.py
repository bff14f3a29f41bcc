"""Whether a polynomial is nowhere negative on a convex cell, decided exactly. The cell may be unbounded."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from natext.verify import roots
from natext.verify.balls import INF, Box
from natext.verify.cells import Cell, Wall
from natext.verify.gambles import ONE, ZERO, Gamble, number, total, variable

Vector = Mapping[str, Fraction]
_HIGHEST_DEGREE = 6  # in the variable that a discriminant eliminates


def dense(poly: Gamble, name: str) -> list[Fraction]:
    """The coefficients of a polynomial in one variable."""
    return [part.constant for part in poly.in_powers_of(name)]


def _rate(poly: Gamble, way: Vector) -> Gamble:
    return total(poly.derivative(name) * share for name, share in way.items() if share)


def _all(verdicts: Iterable[bool | None]) -> bool | None:
    result: bool | None = True
    for verdict in verdicts:
        if verdict is False:
            return False
        result = result and verdict
    return result


def is_nonnegative(poly: Gamble, cell: Cell) -> bool | None:
    """The cell must not be empty. None means undecided, which takes degree 3 and several variables."""
    names = sorted(poly.variables)
    if not names:
        return poly.constant >= 0
    shadow = cell.projected(names)
    assert shadow is not None
    cell = shadow.closure  # a polynomial is continuous
    if len(names) == 1:
        return roots.is_nonnegative(dense(poly, names[0]), cell.box[names[0]])
    if _has_no_negative_control_point(poly, cell.box):
        return True
    for name in names:
        if len(poly.in_powers_of(name)) == 2:
            return _when_concave(poly, cell, {name: ONE})
    if poly.degree == 2:
        return _when_quadratic(poly, cell, names)
    if len(names) == 2:
        return _on_walls(poly, cell, cell.walls(names)) and _has_no_negative_island(poly, cell, names)
    return None


def _has_no_negative_control_point(poly: Gamble, box: Box) -> bool:
    """A quick proof: on a box, a polynomial lies within the range of its Bernstein coefficients."""
    degrees = {name: len(poly.in_powers_of(name)) - 1 for name in box}
    if math.prod(n + 1 for n in degrees.values()) > 100 or any(side.width == INF for side in box.values()):
        return False
    unit = math.lcm(*(value.denominator for value in poly.terms.values()))
    table = {
        tuple(next((power for atom, power in monomial if atom.data == name), 0) for name in box): int(value * unit)
        for monomial, value in poly.terms.items()
    }
    for axis, (name, side) in enumerate(box.items()):
        # With x = (lo + hi * t) / (1 + t), the coefficients in t are positive multiples of Bernstein's.
        (a, b), (c, d), n = side.lo.as_integer_ratio(), side.hi.as_integer_ratio(), degrees[name]
        moved: dict[tuple[int, ...], int] = {}
        for powers, value in table.items():
            row = [value]
            for first, second in [(a * d, c * b)] * powers[axis] + [(b * d, b * d)] * (n - powers[axis]):
                row = [u * first + v * second for u, v in zip([*row, 0], [0, *row], strict=True)]
            for k, share in enumerate(row):
                key = (*powers[:axis], k, *powers[axis + 1 :])
                moved[key] = moved.get(key, 0) + share
        table = moved
    return min(table.values()) >= 0


def _on_walls(poly: Gamble, cell: Cell, walls: Iterable[Wall]) -> bool | None:
    return _all(is_nonnegative(*face) for wall in walls if (face := cell.on(wall.height, poly)))


def _when_concave(poly: Gamble, cell: Cell, way: Vector) -> bool | None:
    """Each line in that direction is least at a wall, unless it falls for ever on a side that has none."""
    slope = _rate(poly, way)
    met = [(wall, rate) for wall in cell.walls(cell.spans) if (rate := _rate(wall.height, way).constant)]
    open_sides = [side for side in (1, -1) if all(side * rate > 0 for _, rate in met)]
    if open_sides and _rate(slope, way).terms:
        return False
    walls = [wall for wall, _ in met] or [Wall(variable(next(name for name in way if way[name])))]
    return _all(is_nonnegative(slope * side, cell) for side in open_sides) and _on_walls(poly, cell, walls)


def _when_quadratic(poly: Gamble, cell: Cell, names: Sequence[str]) -> bool | None:
    """Conjugate directions lead to one in which it is concave, or else to its least point."""
    found: list[tuple[Vector, Gamble, Fraction]] = []
    least = dict.fromkeys(names, ZERO)
    for name in names:
        way = dict.fromkeys(names, ZERO) | {name: ONE}
        for other, slope, curvature in found:
            share = slope.slopes.get(name, ZERO) / curvature
            way = {key: way[key] - share * other[key] for key in names}
        slope = _rate(poly, way)
        curvature = _rate(slope, way).constant
        if curvature <= 0:
            return _when_concave(poly, cell, way)
        found.append((way, slope, curvature))
        least = {key: least[key] - slope.constant / curvature * way[key] for key in names}
    if poly.at(least).constant >= 0:
        return True
    between = [wall for wall in cell.walls(names) if wall.height.at(least).constant < 0]
    return bool(between) and _on_walls(poly, cell, between)


def _determinant(matrix: Sequence[Sequence[Gamble]]) -> Gamble:
    @functools.cache
    def minor(columns: tuple[int, ...]) -> Gamble:
        if not columns:
            return number(1)
        row = matrix[-len(columns)]
        return total(
            row[c] * minor(columns[:i] + columns[i + 1 :]) * (-1) ** i for i, c in enumerate(columns) if row[c].terms
        )

    return minor(tuple(range(len(matrix))))


def _critical(poly: Gamble, name: str) -> Gamble:
    """A polynomial in the other variable, between whose roots the roots in this one never meet or escape.

    It is the first principal subresultant of the polynomial and its derivative that is not zero (Collins 1975).
    """
    own, derived = poly.in_powers_of(name)[::-1], poly.derivative(name).in_powers_of(name)[::-1]
    n, zero = len(derived), number(0)
    for j in range(n):
        size = 2 * n - 1 - 2 * j
        shifts = [*((own, k) for k in range(n - 1 - j)), *((derived, k) for k in range(n - j))]
        found = _determinant([([zero] * k + row + [zero] * size)[:size] for row, k in shifts])
        if found.terms:
            break
    return found  # the leading coefficient divides it


def _has_no_negative_island(poly: Gamble, cell: Cell, names: Sequence[str]) -> bool | None:
    """A negative region that meets no wall spans a whole stretch between critical values, so one line finds it."""
    y, x = sorted(names, key=lambda name: len(poly.in_powers_of(name)))
    if len(poly.in_powers_of(y)) > _HIGHEST_DEGREE + 1:
        return None
    shadow = cell.projected([x])
    assert shadow is not None
    reach = shadow.box[x]
    places = roots.samples(dense(_critical(poly, y), x), reach)[0] if reach.width else []
    return _on_walls(poly, cell, [Wall(variable(x) - place) for place in places])
