"""Bounds on the probabilities of intervals, as of CDF points or nested intervals, have extreme members.

Each bound limits a difference of two values of the CDF. The CDFs that fit are then closed under maximum and
minimum, and the highest and the lowest are shortest-path distances.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from natext.core import proofs
from natext.core.laws import FiniteLaw
from natext.core.line import cells_between, is_staircase, runs, thresholds
from natext.core.program import Row
from natext.core.proofs import Infeasible
from natext.core.scaling import Range
from natext.expressions.numbers import nearest

# How far an atom lies inside an open end: less than any float, and than any number that a problem can hold.
INFINITESIMAL = Fraction(1, 2**1100)

Edge = tuple[int, int, Fraction, Row | None]  # F[head] - F[tail] <= length


class Staircase:
    """``F[k]`` is the probability of the first k cells."""

    def __init__(self, name: str, ends: Range, rows: Sequence[Row]) -> None:
        self.name = name
        self.cells = cells_between(*ends, thresholds((row.poly for row in rows), name))
        count = len(self.cells)
        self.edges: list[Edge] = [(0, count, Fraction(1), None), (count, 0, Fraction(-1), None)]
        self.is_valid = all(is_staircase(row.poly) and self._add(row) for row in rows)

    def _add(self, row: Row) -> bool:
        stretches = runs(row.poly, self.cells)
        if len(stretches) > 3 or (len(stretches) == 3 and stretches[0][1] != stretches[2][1]):
            return False
        # The row says base + rise * P(cells from first to last) >= 0.
        base = stretches[0][1]
        first, inside = stretches[1] if len(stretches) > 1 else (len(self.cells), base + 1)
        last, rise = stretches[2][0] if len(stretches) == 3 else len(self.cells), inside - base
        if rise > 0 or row.equality:
            self.edges.append((last, first, base / rise, row))
        if rise < 0 or row.equality:
            self.edges.append((first, last, -base / rise, row))
        return True

    def _distances(self, *, backward: bool, strict: bool = False) -> list[Fraction]:
        count = len(self.cells)
        unit = math.lcm(*(length.denominator for _, _, length, _ in self.edges)) * (len(self.edges) + 1)
        chain: list[Edge] = [(k + 1, k, Fraction(0), None) for k in reversed(range(count))]
        edges = [
            (head, tail, length, row) if backward else (tail, head, length, row)
            for tail, head, fraction, row in [*self.edges, *(chain[::-1] if backward else chain)]
            # Shortened by less than any cycle can spare, a strict bound is as good as a closed one.
            for length in [
                fraction.numerator * (unit // fraction.denominator) - (strict and row is not None and row.strict)
            ]
        ]
        distance = [0] + [3 * unit] * count
        came_by: list[tuple[int, Row | None]] = [(0, None)] * (count + 1)
        for _ in range(count + 2):
            changed = None
            for tail, head, length, row in edges:
                if distance[tail] + length < distance[head]:
                    distance[head], came_by[head], changed = distance[tail] + length, (tail, row), head
            if changed is None:
                return [Fraction(value, unit) for value in distance]
        assert changed is not None
        path: dict[int, Row | None] = {}
        while changed not in path:
            path[changed], changed = came_by[changed][1], came_by[changed][0]
        cycle = list(path.values())[list(path).index(changed) :]
        raise Infeasible(
            proofs.Recomputed(
                math.inf,
                "a chain of bounds on the CDF ends below where it began",
                rests_on=tuple(row.reason for row in cycle if row),
            )
        )

    def require_feasible(self) -> None:
        self._distances(backward=False, strict=True)

    def extreme(self, side: int) -> FiniteLaw:
        """The member that is lowest (-1) or highest (1), or the limit of such members."""
        cdf = [-side * value for value in self._distances(backward=side > 0)]
        exact, weights = [], []
        for cell, before, after in zip(self.cells, cdf, cdf[1:], strict=False):
            if after > before:
                end = cell.hi if side > 0 else cell.lo
                exact.append(end if cell.is_point or isinstance(end, float) else end - side * INFINITESIMAL)
                weights.append(after - before)
        values = np.array([nearest(value) for value in exact])
        return FiniteLaw(
            self.name,
            values,
            values,
            np.array(weights, dtype=float),
            tuple(exact),
            tuple(weights),
            is_sorted=True,
            reason=f"the statements on {self.name}",
        )
