"""Any LP solver that Pyomo reaches."""

from __future__ import annotations

import functools
import logging
import math
import threading
import time
from typing import Any

import numpy as np

from natext.backends.adapter import Adapter, import_extra, matrix_by_rows
from natext.backends.highs import ON_ONE_THREAD, worth_presolving
from natext.backends.protocol import LinearProgram, Solution, Status
from natext.backends.scheduler import in_own_thread
from natext.backends.screening import optimum
from natext.errors import InputError

_STATUSES = {
    "optimal": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "infeasibleOrUnbounded": Status.UNBOUNDED,
    "maxTimeLimit": Status.TIME_LIMIT,
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "highs": {"output_flag": False, **ON_ONE_THREAD},
    "cbc": {"primalTolerance": 1e-10, "dualTolerance": 1e-10},
    "glpk": {"nopresol": ""},  # its presolve does not say why there is no optimum
    "gurobi": {"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9},
}
_HIGHS_DROPS = 1e-9
_LEAST_SECONDS = 1e-3  # several solvers read a limit of zero as none
# Pyomo's own list is mostly of things that are not LP solvers. A name that is not here can still be asked for.
_LP_SOLVERS = ("cbc", "cplex", "cplex_direct", "glpk", "gurobi", "gurobi_direct", "highs", "mosek", "xpress")
# Pyomo redirects the whole process's output while it solves, and two threads that do so at once hang.
# Its log handlers and its temporary files are shared too.
_ONE_AT_A_TIME = threading.Lock()


def _is_reachable(solver: str) -> bool:
    factory = import_extra("pyomo.environ").SolverFactory
    if solver.startswith("_") or solver not in factory:  # the private names are mocks and a remote service
        return False
    from pyomo.common.log import LoggingIntercept

    # Pyomo logs each solver that it misses.
    with _ONE_AT_A_TIME, LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            return bool(factory(solver).available(exception_flag=False))
        except Exception:  # a solver that cannot start is one that cannot be reached
            return False


def reachable_solvers() -> tuple[str, ...]:
    return tuple(filter(_is_reachable, _LP_SOLVERS))


def _build(program: LinearProgram) -> Any:
    import pyomo.environ as pyo
    from pyomo.core.expr import LinearExpression

    columns, matrix = program.columns, matrix_by_rows(program)
    model = pyo.ConcreteModel()
    bounds = list(zip(columns.lower.tolist(), columns.upper.tolist(), strict=True))
    # Solvers never see a column without cost or coefficients, so it has to start at a feasible value.
    initial = dict(enumerate(np.clip(0.0, columns.lower, columns.upper).tolist()))
    model.x = pyo.Var(range(len(columns)), bounds=lambda _, j: bounds[j], initialize=initial)
    x = list(model.x.values())

    def linear(indices: Any, coefficients: Any) -> Any:
        terms = LinearExpression(linear_coefs=coefficients.tolist(), linear_vars=[x[j] for j in indices.tolist()])
        return terms if len(indices) else model.zero

    # Pyomo refuses a row without variables.
    model.zero = pyo.Var(bounds=(0, 0))
    costly = np.flatnonzero(columns.cost)
    model.cost = pyo.Objective(expr=linear(costly, columns.cost[costly]))
    model.rows = pyo.Constraint(pyo.Any)
    for i, (lower, upper) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        if math.isfinite(lower) or math.isfinite(upper):
            span = slice(matrix.indptr[i], matrix.indptr[i + 1])
            body = linear(matrix.indices[span], matrix.data[span])
            model.rows[i] = (body, lower) if lower == upper else (lower, body, upper)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def _set_options_first(solver: Any, model: Any, options: dict[str, Any]) -> None:
    """Pyomo sets options after loading the rows, when HiGHS has already dropped the small coefficients.

    A solve without the rows sets them, and the next solve adds the rows to the same instance of HiGHS.
    """
    model.rows.deactivate()
    solver.solve(model, load_solutions=False, options=options)
    model.rows.activate()


class PyomoBackend(Adapter):
    """HiGHS unless another solver is named."""

    def __init__(self, solver: str | None = None) -> None:
        self.name = f"pyomo:{solver}" if solver else "pyomo"
        self._solver = (solver or "highs").lower()
        if not _is_reachable(self._solver):
            reachable = ", ".join(reachable_solvers()) or "none"
            raise InputError(f"Pyomo reaches no LP solver {solver or self._solver!r}. It has {reachable}")

    def _attempt(self, program: LinearProgram, time_limit: float) -> Solution:
        deadline = time.monotonic() + time_limit
        if not _ONE_AT_A_TIME.acquire(timeout=min(time_limit, threading.TIMEOUT_MAX)):
            return Solution(Status.TIME_LIMIT)
        try:
            solve = functools.partial(self._in_turn, program, max(deadline - time.monotonic(), _LEAST_SECONDS))
            return in_own_thread(solve) if "highs" in self._solver else solve()
        finally:
            _ONE_AT_A_TIME.release()

    def _in_turn(self, program: LinearProgram, time_limit: float) -> Solution:
        from pyomo.environ import SolverFactory

        model, solver = _build(program), SolverFactory(self._solver)
        family = self._solver.removeprefix("appsi_").partition("_")[0]
        options = dict(_OPTIONS.get(family, {}))
        if family == "highs":
            options["presolve"] = "on" if worth_presolving(program) else "off"
            if (np.abs(program.columns.value) <= _HIGHS_DROPS).any():
                _set_options_first(solver, model, options)
        limit = {}
        if math.isfinite(time_limit):
            # Solvers run from the command line may take only whole seconds.
            limit["timelimit"] = time_limit if family == "highs" else math.ceil(time_limit)
        if self._solver.endswith("_persistent") and hasattr(solver, "set_instance"):
            solver.set_instance(model)
        # Left to load the solution itself, Pyomo raises when there is none.
        results = solver.solve(model, load_solutions=False, options=options, **limit)
        condition = str(results.solver.termination_condition)
        status = _STATUSES.get(condition, Status.FAILED)
        if status is not Status.OPTIMAL:
            return Solution(status, message=f"{self._solver}: {condition}")
        model.solutions.load_from(results)
        if len(model.rows) and not len(model.dual):
            return Solution(Status.FAILED, message=f"{self._solver} returned no duals")
        x = np.array([variable.value for variable in model.x.values()], dtype=float)
        duals = np.zeros(len(program.row_lower))
        for i, row in model.rows.items():
            duals[i] = model.dual.get(row, 0.0)
        return optimum(x, duals, float(program.columns.cost @ x))
