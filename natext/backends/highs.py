"""HiGHS through highspy, keeping the basis while columns are added."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from natext.backends import scheduler
from natext.backends.protocol import Columns, LinearProgram, Session, Solution, Status
from natext.backends.screening import columns_defect, optimum, program_defect, solve_without_columns

# The least values that HiGHS accepts. The adapters that reach HiGHS through another library ask for them too.
TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "small_matrix_value": 1e-12}
# For `scheduler.in_own_thread`, where more threads would have to be started for every solve.
ON_ONE_THREAD = {**TOLERANCES, "threads": 1}

_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kTimeLimit": Status.TIME_LIMIT,
}
_OPTIONS = {"output_flag": False, **TOLERANCES}
_PERTURBATION = "primal_simplex_bound_perturbation_multiplier"
_DUAL: dict[str, Any] = {"solver": "simplex", "simplex_strategy": 1, "presolve": "off", _PERTURBATION: 1.0}
# New columns leave the basis primal feasible. Not perturbing it saves about a fifth of the iterations.
_PRIMAL = {**_DUAL, "simplex_strategy": 4, _PERTURBATION: 0.0}
_PRESOLVED = {**_DUAL, "presolve": "on"}
_INTERIOR = {**_DUAL, "solver": "ipm", "ipm_iteration_limit": 500}


def worth_presolving(program: LinearProgram) -> bool:
    """Presolve pays on large sparse programs. On small or dense ones it costs more than the solve."""
    rows, columns = len(program.row_lower), program.columns
    return rows >= 500 and len(columns.value) <= 0.02 * rows * len(columns)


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
        self._highs = highspy.Highs()
        self._error = highspy.HighsStatus.kError
        self._method = _PRESOLVED if worth_presolving(program) else _DUAL
        self._iterations = 0
        # Once set, this stays: the program that HiGHS holds is no longer the one that was asked for.
        self._defect = program_defect(program)
        self._set(_OPTIONS)
        if not self._defect:
            rows = len(program.row_lower)
            start, index = np.zeros(rows, np.int32), np.empty(0, np.int32)
            status = self._highs.addRows(rows, program.row_lower, program.row_upper, 0, start, index, np.empty(0))
            self._check(status, "the rows")
            self._add(program.columns)

    def add_columns(self, columns: Columns) -> None:
        self._defect = self._defect or columns_defect(columns, len(self._program.row_lower))
        self._add(columns)

    def solve(self, *, time_limit: float = math.inf) -> Solution:
        if self._defect:
            return Solution(Status.FAILED, message=self._defect)
        if not self._highs.getNumCol():
            return solve_without_columns(self._program)
        deadline = time.monotonic() + time_limit
        self._iterations = 0
        status = self._run(self._method, deadline)
        # Only a plain cold run is believed when it finds no optimum: a basis can be ill-conditioned,
        # and presolve can take an unbounded program for an infeasible one.
        if status not in (Status.OPTIMAL, Status.TIME_LIMIT) and self._method is not _DUAL:
            status = self._run_cold(_DUAL, deadline)
        for method in (_PRIMAL, _INTERIOR):
            if status is Status.FAILED:
                status = self._run_cold(method, deadline)
        self._method = _PRIMAL if status is Status.OPTIMAL else _DUAL
        return self._solution(status)

    def _check(self, status: object, what: str) -> None:
        # Warnings are for negligible coefficients, and for crossed bounds, which the solve reports as infeasible.
        if status == self._error:
            self._defect = self._defect or f"HiGHS refused {what}"

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value), name)

    def _add(self, new: Columns) -> None:
        if len(new) and not self._defect:
            status = self._highs.addCols(
                len(new), new.cost, new.lower, new.upper, len(new.value), new.start[:-1], new.index, new.value
            )
            self._check(status, "the columns")

    def _run(self, method: dict[str, Any], deadline: float) -> Status:
        highs = self._highs
        limits = {
            # HiGHS's clock adds up over the runs of one instance.
            "time_limit": highs.getRunTime() + max(deadline - time.monotonic(), 0.0),
            # Far more than a solve needs, so that cycling ends in another method being tried.
            "simplex_iteration_limit": min(10_000 + 50 * (highs.getNumRow() + highs.getNumCol()), 2**31 - 1),
        }
        self._set(method | limits)
        if self._defect:
            return Status.FAILED
        if scheduler.run(highs) == self._error:
            return Status.FAILED
        self._iterations += max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        return _STATUSES.get(highs.getModelStatus().name, Status.FAILED)

    def _run_cold(self, method: dict[str, Any], deadline: float) -> Status:
        self._check(self._highs.clearSolver(), "to drop its basis")
        return self._run(method, deadline)

    def _solution(self, status: Status) -> Solution:
        highs = self._highs
        if status is not Status.OPTIMAL:
            message = self._defect or f"HiGHS: {highs.modelStatusToString(highs.getModelStatus())}"
            return Solution(status, iterations=self._iterations, message=message)
        found = highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            return Solution(Status.FAILED, message="HiGHS reported an optimum without a solution")
        # highspy hands over lists, and fromiter is the quickest way from a list to an array.
        x = np.fromiter(found.col_value, float, highs.getNumCol())
        duals = np.fromiter(found.row_dual, float, highs.getNumRow())
        return optimum(x, duals, highs.getObjectiveValue(), self._iterations)
