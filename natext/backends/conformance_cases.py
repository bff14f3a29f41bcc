"""Small programs whose answers are derived beside them, for the conformance suite."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, nan

import numpy as np
from numpy.typing import ArrayLike

from natext.backends.protocol import Columns, LinearProgram, Status


@dataclass(frozen=True)
class Case:
    program: LinearProgram
    status: Status = Status.OPTIMAL
    objective: float = nan


def dense_program(
    cost: ArrayLike, rows: list[tuple[float, ArrayLike, float]], lower: ArrayLike = 0.0, upper: ArrayLike = inf
) -> LinearProgram:
    """A program from rows written as (lower bound, coefficients, upper bound)."""
    matrix = np.array([row[1] for row in rows], dtype=float).reshape(len(rows), np.size(cost))
    return LinearProgram(
        np.array([row[0] for row in rows], dtype=float),
        np.array([row[2] for row in rows], dtype=float),
        Columns.from_dense(cost, matrix, lower, upper),
    )


def _optimal(objective: float, program: LinearProgram) -> Case:
    return Case(program, objective=objective)


def _cantelli() -> Case:
    # With mean 0 and variance 1, P(X >= 2) is at most 1 / (1 + 2^2), with atoms at -1/2 and 2. Both are on the grid.
    atoms = np.arange(-16, 17) / 4
    return _optimal(-0.2, dense_program(-1.0 * (atoms >= 2), [(1, atoms**0, 1), (0, atoms, 0), (1, atoms**2, 1)]))


# Each optimum is a vertex with unique duals, so that finite differences can check them.
DUALS = {
    # The rows meet at (3, 1). The duals are (-1/2, -1/2).
    "duals of <= rows": _optimal(-5, dense_program([-1, -2], [(-inf, [1, 1], 4), (-inf, [1, 3], 6)])),
    # The same vertex, with duals (1/2, 1/2). The last row is slack.
    "duals of >= rows": _optimal(5, dense_program([1, 2], [(4, [1, 1], inf), (6, [1, 3], inf), (1, [1, 0], inf)])),
    # The only point is (3, 1), and the duals are (2, -1).
    "duals of == rows": _optimal(6, dense_program([1, 3], [(4, [1, 1], 4), (2, [1, -1], 2)])),
    # The cost is twice the first row less the second: one goes to its lower end and the other to its upper end.
    "duals of ranged rows": _optimal(6, dense_program([1, 3], [(4, [1, 1], 9), (-1, [1, -1], 2), (-5, [0, 1], 5)])),
    # Every row holds one variable, at (1, 2, 3, 5), so the duals are the costs, in the order of the rows.
    "duals of mixed rows": _optimal(
        1 * -1 + 2 * 2 + 3 * -3 + 5 * -4,
        dense_program(
            [-1, 2, -3, -4],
            [(4, [0, 0, 0, 1], 5), (-inf, [1, 0, 0, 0], 1), (3, [0, 0, 1, 0], 3), (2, [0, 1, 0, 0], inf)],
        ),
    ),
}

ANSWERS = {
    "moment problem": _cantelli(),
    # Both rows are tight at (-3, -1).
    "free columns": _optimal(-5, dense_program([1, 2], [(-4, [1, 1], inf), (-6, [1, 3], inf)], -inf)),
    # The row is slack, so each column goes to the bound that its cost prefers: (-2, 3, -1, 5).
    "bounded columns": _optimal(
        1, dense_program([1, -1, -1, 1], [(-inf, [1, 1, 1, 1], 9)], [-2, 1, -inf, 5], [4, 3, -1, 5])
    ),
    "repeated rows": _optimal(1, dense_program([1, 2], [(1, [1, 1], 1), (1, [1, 1], 1), (2, [2, 2], inf)])),
    "empty and free rows": _optimal(2, dense_program([1], [(-1, [0], 1), (-inf, [1], inf), (2, [1], inf)])),
    "empty column": _optimal(2, dense_program([1, 0], [(2, [1, 0], inf)], [0, 3], [inf, 4])),
    "no costs": _optimal(0, dense_program([0, 0], [(1, [1, 1], 1)])),
    "no rows": _optimal(-1, dense_program([1, -1], [], 1, 2)),
    "no columns": _optimal(0, dense_program([], [(-1, [], 1)])),
    # The program of "duals of >= rows", with its rows multiplied by 1e-6 and 1e6.
    "badly scaled rows": _optimal(5, dense_program([1, 2], [(4e-6, [1e-6, 1e-6], inf), (6e6, [1e6, 3e6], inf)])),
    # The same, with its columns multiplied instead.
    "badly scaled columns": _optimal(5, dense_program([1e-5, 2e5], [(4, [1e-5, 1e5], inf), (6, [1e-5, 3e5], inf)])),
    # x >= 1 - 1e-10 y with y = 1e5. A solver that drops the coefficient answers 1.
    "small coefficient": _optimal(1 - 1e-5, dense_program([1, 0], [(1, [1, 1e-10], inf), (1, [0, 1e-5], 1)])),
    "infeasible rows": Case(dense_program([1, 1], [(2, [1, 1], inf), (-inf, [1, 1], 1)]), Status.INFEASIBLE),
    "infeasible bounds": Case(dense_program([1, 1], [(3, [1, 1], 3)], 0, 1), Status.INFEASIBLE),
    "infeasible crossed bounds": Case(dense_program([1], [(0, [1], 5)], 2, 1), Status.INFEASIBLE),
    "infeasible empty row": Case(dense_program([1], [(1, [0], 2), (0, [1], 1)]), Status.INFEASIBLE),
    "infeasible without columns": Case(dense_program([], [(1, [], 1)]), Status.INFEASIBLE),
    # The cost falls along (1, 1), but the rows add up to 0 >= 2.
    "infeasible with a ray": Case(dense_program([-1, -1], [(1, [1, -1], inf), (1, [-1, 1], inf)]), Status.INFEASIBLE),
    "unbounded": Case(dense_program([-1, -1], [(-1, [1, -1], 1)]), Status.UNBOUNDED),
    "unbounded free column": Case(dense_program([1, 0], [(1, [1, 1], 1)], [-inf, 0]), Status.UNBOUNDED),
    "NaN cost": Case(dense_program([nan, 1], [(1, [1, 1], 1)]), Status.FAILED),
    "NaN coefficient": Case(dense_program([2, 1], [(1, [nan, 1], 1)]), Status.FAILED),
    "NaN row bound": Case(dense_program([2, 1], [(nan, [1, 1], 1)]), Status.FAILED),
    "NaN column bound": Case(dense_program([2, 1], [(1, [1, 1], 1)], 0, [nan, 1]), Status.FAILED),
    "infinite coefficient": Case(dense_program([2, 1], [(1, [inf, 1], 1)]), Status.FAILED),
}
