"""Any LP solver that cvxpy reaches."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from natext.backends.adapter import Adapter, import_extra, matrix_by_rows, row_senses
from natext.backends.highs import ON_ONE_THREAD, worth_presolving
from natext.backends.protocol import LinearProgram, Solution, Status
from natext.backends.scheduler import in_own_thread
from natext.backends.screening import optimum
from natext.backends.via_scipy import UNKNOWN_TO_SCIPY
from natext.errors import InputError
from natext.host import ignoring

_STATUSES = {
    "optimal": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "infeasible_or_unbounded": Status.UNBOUNDED,
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "HIGHS": ON_ONE_THREAD,
    "CLARABEL": {
        **dict.fromkeys(["tol_feas", "tol_gap_abs", "tol_gap_rel"], 1e-12),
        **dict.fromkeys(["reduced_tol_feas", "reduced_tol_gap_abs", "reduced_tol_gap_rel"], 1e-8),
    },
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 200_000},
    "ECOS": {"abstol": 1e-9, "reltol": 1e-9, "feastol": 1e-9},
    "GUROBI": {"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9},
}
_TIME_OPTIONS = {
    "HIGHS": "time_limit",
    "CLARABEL": "time_limit",
    "SCS": "time_limit_secs",
    "OSQP": "time_limit",
    "GUROBI": "TimeLimit",
}
# These interfaces are for integer programs and return no duals.
_WITHOUT_DUALS = {"CBC", "ECOS_BB", "GLPK_MI"}
_ON_HIGHS = {"HIGHS", "SCIPY"}


def reachable_solvers() -> tuple[str, ...]:
    return tuple(sorted(set(import_extra("cvxpy").installed_solvers()) - _WITHOUT_DUALS))


class CvxpyBackend(Adapter):
    """HiGHS unless another solver is named: it is always installed, and its vertices make small witnesses."""

    def __init__(self, solver: str | None = None) -> None:
        self.name = f"cvxpy:{solver}" if solver else "cvxpy"
        self._solver = (solver or "HIGHS").upper()
        if self._solver not in (reachable := reachable_solvers()):
            raise InputError(f"cvxpy reaches no LP solver {solver or self._solver!r}. It has {', '.join(reachable)}")

    def _options(self, program: LinearProgram, time_limit: float) -> dict[str, Any]:
        options = dict(_OPTIONS.get(self._solver, {}))
        if math.isfinite(time_limit) and self._solver in _TIME_OPTIONS:
            options[_TIME_OPTIONS[self._solver]] = time_limit
        presolve = worth_presolving(program)
        if self._solver == "HIGHS":
            options["presolve"] = "on" if presolve else "off"
        if self._solver == "SCIPY":
            options["scipy_options"] = {
                "method": "highs",
                "presolve": presolve,
                "time_limit": time_limit,
                **ON_ONE_THREAD,
            }
        return options

    def _attempt(self, program: LinearProgram, time_limit: float) -> Solution:
        import cvxpy

        columns, matrix = program.columns, matrix_by_rows(program)
        x = cvxpy.Variable(len(columns), bounds=[columns.lower, columns.upper])
        equal, at_least, at_most = row_senses(program)
        # Each block has the sign that turns cvxpy's multiplier into a rate of change.
        blocks = []
        if len(equal):
            blocks.append((equal, -1.0, matrix[equal] @ x == program.row_lower[equal]))
        if len(at_least):
            blocks.append((at_least, 1.0, matrix[at_least] @ x >= program.row_lower[at_least]))
        if len(at_most):
            blocks.append((at_most, -1.0, matrix[at_most] @ x <= program.row_upper[at_most]))
        # Some solvers refuse a problem without constraints.
        constraints = [constraint for _, _, constraint in blocks] or [np.zeros(len(columns)) @ x <= 1]
        problem = cvxpy.Problem(cvxpy.Minimize(columns.cost @ x), constraints)

        def solve() -> None:
            problem.solve(solver=self._solver, **self._options(program, time_limit))

        # Its warnings repeat the status. It blames them on its caller, or in older versions on itself.
        with ignoring(rf"{__name__}|cvxpy\.problems\."), ignoring("", UNKNOWN_TO_SCIPY):
            if self._solver in _ON_HIGHS:
                in_own_thread(solve)
            else:
                solve()
        status = _STATUSES.get(problem.status, Status.FAILED)
        if problem.status == "optimal_inaccurate" and self._solver == "CLARABEL":
            status = Status.OPTIMAL  # it met the reduced tolerances above, which are tight enough
        if status is not Status.OPTIMAL:
            return Solution(status, message=f"{self._solver}: {problem.status}")
        duals = np.zeros(len(program.row_lower))
        for rows, sign, constraint in blocks:
            if constraint.dual_value is None:
                return Solution(Status.FAILED, message=f"{self._solver} returned no duals")
            duals[rows] += sign * np.ravel(constraint.dual_value)
        return optimum(np.asarray(x.value, dtype=float), duals, problem.value, int(problem.solver_stats.num_iters or 0))
