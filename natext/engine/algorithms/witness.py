"""Turn an LP solution into a distribution that satisfies the rows in exact arithmetic."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from natext.core.program import Point, Program
from natext.core.witnesses import Measure
from natext.engine.algorithms.exact_simplex import solve_exactly
from natext.engine.algorithms.master import MasterSolution, Pool
from natext.engine.algorithms.pricing import Pricer
from natext.engine.run import Run
from natext.expressions.calculus import UndecidedError, atoms_at
from natext.expressions.polynomials import all_atoms

_STRICT_MARGIN = Fraction(1, 2**42)
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly


class ExactWeights:
    """Finds exact weights for given points. It evaluates the gambles afresh, and trusts no pricer."""

    def __init__(self, program: Program, sign: int, row_scales: Sequence[float], run: Run) -> None:
        self.program, self.sign, self.row_scales, self.run = program, sign, row_scales, run
        self.atoms = all_atoms(program.polys)
        self.varying = [poly - poly.constant for poly in program.polys]
        self._known: dict[tuple[tuple[int, int], ...], list[Fraction]] = {}

    def _column(self, point: Point) -> list[Fraction] | None:
        key = tuple(point[axis.name].as_integer_ratio() for axis in self.program.axes)  # far quicker to hash
        if (column := self._known.get(key)) is None:
            if not all(axis.lo <= point[axis.name] <= axis.hi for axis in self.program.axes):
                return None
            try:
                values = atoms_at(self.atoms, point)
                cost, *ends = map(values.bounds, self.varying)
            except UndecidedError:
                return None
            # An irrational value is taken at its less favourable end. In an equality it must be good to rounding.
            column = [cost[self.sign > 0]]
            for (lo, hi), row, scale in zip(ends, self.program.rows, self.row_scales, strict=True):
                if row.equality and lo != hi and hi - lo > 1e-12 * (scale + abs(lo)):
                    return None
                column.append(row.poly.value(values) - row.poly.constant if row.equality and lo != hi else lo)
            self._known[key] = column
        return column

    def weigh(self, points: Iterable[Point], basis: int, order: Sequence[int]) -> tuple[Fraction, Measure] | None:
        """The objective's value and the measure. The first ``basis`` points go to the rows in the order given."""
        constant = self.program.objective.constant
        costed = [(point, self.sign * (column[0] + constant)) for point in points if (column := self._column(point))]
        return self._solve(costed, min(basis, len(costed)), order)

    def weigh_best(self, costed: Sequence[tuple[Point, Fraction]]) -> tuple[Fraction, Measure] | None:
        """The weights of least total cost, for points with costs of their own."""
        return self._solve([pair for pair in costed if self._column(pair[0])], 0, range(len(self.program.rows)))

    def _solve(
        self, costed: Sequence[tuple[Point, Fraction]], basis: int, order: Sequence[int]
    ) -> tuple[Fraction, Measure] | None:
        if not costed:
            return None
        points, costs = zip(*costed, strict=True)
        _, *matrix = zip(*(self._column(point) or () for point in points), strict=True)
        rows = [self.program.rows[i] for i in order]
        margins = [
            _STRICT_MARGIN * Fraction(self.row_scales[i]) * row.strict for i, row in zip(order, rows, strict=True)
        ]
        least = min(costs)
        weights = solve_exactly(
            [[1] * len(points), *(matrix[i] for i in order)],
            [1, *(margin - row.poly.constant for row, margin in zip(rows, margins, strict=True))],
            [True, *(row.equality for row in rows)],
            costs=[cost - least for cost in costs],
            basis=basis,
            expired=lambda: self.run.is_overdue,
        )
        if weights is None:
            return None
        value = sum((weight * cost for weight, cost in zip(weights, costs, strict=True) if weight), Fraction(0))
        return value, Measure.of(zip(points, weights, strict=True))

    def diverges(self, value: Fraction, measure: Measure, unit: float) -> bool:
        """Whether the value falls without limit: pushed far beyond the reach of any coefficient, atoms still gain."""
        scales = {axis.name: axis.scale for axis in self.program.axes}
        pushed = [
            {name: x * 2**4000 if abs(x) > 2**12 * scales[name] else x for name, x in point.items()}
            for point in measure.points
        ]
        nearby = [{name: Fraction(*x) for name, x in zip(scales, key, strict=True)} for key in self._known]
        nearby = [point for point in nearby if all(abs(x) <= 2**12 * scales[name] for name, x in point.items())]
        found = self.weigh([*pushed, *nearby], len(pushed), range(len(self.program.rows)))
        return found is not None and found[0] < -(2**2000) * max(abs(value), Fraction(unit))


def find_witness(
    exact_weights: ExactWeights, pricer: Pricer, pool: Pool, mixture: MasterSolution, target: float
) -> tuple[Fraction, Measure] | None:
    """The LP's own atoms usually do. If moving them off open edges breaks a row, spare atoms make it up."""
    count = len(pool.row_scales)
    slack = np.abs(mixture.weights @ pool.rows[mixture.atoms])
    order = np.lexsort((slack, -np.abs(mixture.duals), ~pool.is_equality)).tolist()
    support = mixture.atoms[: count + 1]
    cheapest = np.argsort(mixture.reduced_costs, kind="stable")
    central = np.argsort(pool.sizes, kind="stable")
    scattered = np.argsort(np.arange(len(pool)) * _GOLDEN % 1)
    best = None

    @functools.cache
    def realised(atom: int, cautious: bool) -> Point:
        return pricer.realise(pool.points[atom], pool.tags[atom], cautious=cautious)

    if (
        pool.sizes[support].max(initial=0) > 1e6
        or np.abs(pool.costs[support] - pool.central_cost).max(initial=0) > 1e6 * pool.typical_cost
    ):
        # Far atoms that cancel each other make a witness that floats cannot check, so central ones go first.
        tame = np.argsort(
            np.abs(pool.points / [axis.scale for axis in exact_weights.program.axes]).max(axis=1, initial=0),
            kind="stable",
        )
        tame = tame[np.isin(tame, np.flatnonzero(mixture.reduced_costs < 1e-9))][: 4 * count + 12]
        best = exact_weights.weigh((realised(i, True) for i in tame), 0, order)
        if best and best[0] <= target < math.inf:
            return best
    for spare, cautious in ((0, True), (2, True), (count + 3, True), (4 * count + 20, False)):
        extra = [mixture.atoms[: 3 * spare], cheapest[:spare], central[: spare // 2], scattered[:spare]]
        chosen = dict.fromkeys(np.concatenate([support, *extra]).tolist())
        found = exact_weights.weigh((realised(i, cautious) for i in chosen), len(support), order)
        if found and (best is None or found[0] < best[0]):
            best = found
        if (best and (best[0] <= target or (found and not math.isfinite(target)))) or exact_weights.run.is_overdue:
            break
    return best
