"""HiGHS through highspy, keeping the basis while columns are added."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from natext.backends.protocol import Columns, LinearProgram, Session, Solution, Status
from natext.backends.screening import columns_defect, program_defect, solve_without_columns

_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kTimeLimit": Status.TIME_LIMIT,
}
_DUAL, _PRIMAL = 1, 4
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "solver": "simplex",
    "presolve": "off",
}


class HighsBackend:
    """The default backend."""

    name = "highs"

    def open(self, program: LinearProgram) -> Session:
        return _Session(program)

    def solve(self, program: LinearProgram, *, time_limit: float = math.inf) -> Solution:
        return _Session(program).solve(time_limit=time_limit)


class _Session:
    def __init__(self, program: LinearProgram) -> None:
        import highspy

        self._program = program
        self._highs = highs = highspy.Highs()
        for option in _OPTIONS.items():
            highs.setOptionValue(*option)
        self._defect = program_defect(program)
        if not self._defect:
            none = np.empty(0, np.int32)
            highs.addRows(len(program.row_lower), program.row_lower, program.row_upper, 0, none, none, np.empty(0))
            self.add_columns(program.columns)

    def add_columns(self, c: Columns) -> None:
        self._defect = self._defect or columns_defect(c, len(self._program.row_lower))
        if not self._defect:
            status = self._highs.addCols(len(c), c.cost, c.lower, c.upper, len(c.value), c.start, c.index, c.value)
            if status.name == "kError":
                self._defect = "HiGHS refused the columns"

    def solve(self, *, time_limit: float = math.inf) -> Solution:
        highs = self._highs
        if self._defect:
            return Solution(Status.FAILED, message=self._defect)
        if not highs.getNumCol():
            return solve_without_columns(self._program)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(time_limit, 0.0))
        highs.run()
        if highs.getModelStatus().name not in _STATUSES:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", _DUAL)
            highs.run()
        highs.setOptionValue("simplex_strategy", _PRIMAL)
        name = highs.getModelStatus().name
        if name != "kOptimal":
            return Solution(_STATUSES.get(name, Status.FAILED), message=name)
        found = highs.getSolution()
        return Solution(Status.OPTIMAL, np.array(found.col_value), np.array(found.row_dual), highs.getObjectiveValue())
