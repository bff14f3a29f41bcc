"""The HiGHS inside SciPy, through ``scipy.optimize.linprog``."""

from __future__ import annotations

import functools

import numpy as np

from natext.backends.adapter import Adapter, matrix_by_rows, row_senses
from natext.backends.highs import ON_ONE_THREAD, worth_presolving
from natext.backends.protocol import LinearProgram, Solution, Status
from natext.backends.scheduler import in_own_thread
from natext.backends.screening import optimum
from natext.host import ignoring

_STATUSES = {0: Status.OPTIMAL, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}
# Up to this many entries, dense arrays pass through linprog sooner than sparse ones.
_DENSE_ENTRIES = 20_000
# SciPy warns that it does not know these options, and passes them on.
UNKNOWN_TO_SCIPY = r"Unrecognized options detected: \{'small_matrix_value': 1e-12, 'threads': 1\}"


def _status(code: int, message: str) -> Status:
    # Code 2 also stands for a model error, and code 4 for anything else. Only the message tells them apart.
    if code == 2 and "infeasible" not in message.lower():
        return Status.FAILED
    if code == 4 and "unbounded or infeasible" in message:
        return Status.UNBOUNDED
    return _STATUSES.get(code, Status.FAILED)


class ScipyBackend(Adapter):
    name = "scipy"

    def _attempt(self, program: LinearProgram, time_limit: float) -> Solution:
        from scipy.optimize import linprog

        columns, matrix = program.columns, matrix_by_rows(program)
        equal, at_least, at_most = row_senses(program)
        unequal = np.concatenate([at_least, at_most])
        sign = np.repeat([-1.0, 1.0], [len(at_least), len(at_most)])
        if len(program.row_lower) * len(columns) <= _DENSE_ENTRIES:
            matrix = matrix.toarray()
        solve = functools.partial(
            linprog,
            columns.cost,
            A_ub=matrix[unequal] * sign[:, None],
            b_ub=np.concatenate([-program.row_lower[at_least], program.row_upper[at_most]]),
            A_eq=matrix[equal],
            b_eq=program.row_lower[equal],
            bounds=np.column_stack([columns.lower, columns.upper]),
            method="highs",
            options={**ON_ONE_THREAD, "presolve": worth_presolving(program), "time_limit": time_limit},
        )
        with ignoring("", UNKNOWN_TO_SCIPY):
            found = in_own_thread(solve)
        status = _status(found.status, found.message)
        if status is not Status.OPTIMAL:
            return Solution(status, message=found.message)
        duals = np.zeros(len(program.row_lower))
        duals[equal] = found.eqlin.marginals
        np.add.at(duals, unequal, sign * found.ineqlin.marginals)
        return optimum(found.x, duals, found.fun, found.nit)
