"""Check that a backend keeps the protocol. Every check runs and is reported, and none needs a test framework.

>>> check_backend("highs").passed
True
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf, nan

import numpy as np
from numpy.typing import NDArray

from natext.backends.adapter import matrix_by_rows
from natext.backends.conformance_cases import ANSWERS, DUALS, Case, dense_program
from natext.backends.protocol import Backend, Columns, LinearProgram, Solution, Status, open_session
from natext.backends.registry import get_backend

__all__ = ["Report", "check_backend"]


@dataclass(frozen=True)
class Report:
    """The names of all the checks that ran, and the reason for each that failed."""

    backend: str
    checks: tuple[str, ...]
    failures: dict[str, str]

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        summary = f"{self.backend}: {len(self.checks) - len(self.failures)} of {len(self.checks)} checks passed"
        return "\n".join([summary, *(f"  {name}: {reason}" for name, reason in self.failures.items())])


def check_backend(backend: str | Backend, *, tolerance: float = 1e-7) -> Report:
    """Run every check. ``tolerance`` bounds the errors in objectives, feasibility and reduced costs."""
    solver = get_backend(backend)
    failures = {}
    for name, check in _CHECKS.items():
        try:
            check(solver, tolerance)
        except _Failure as failure:
            failures[name] = str(failure)
        except Exception as error:
            failures[name] = f"raised {type(error).__name__}: {error}"
    return Report(solver.name, tuple(_CHECKS), failures)


class _Failure(Exception):
    pass


def _require(condition: object, reason: str) -> None:
    # Not assert, which python -O would remove.
    if not condition:
        raise _Failure(reason)


def _verify(case: Case, solution: Solution, tolerance: float) -> None:
    """Check the status and, for an optimum, the conditions that prove it."""
    said = f" ({solution.message})" if solution.message else ""
    _require(solution.status is case.status, f"expected {case.status}, got {solution.status}{said}")
    if case.status is not Status.OPTIMAL:
        return
    program, columns, x, duals = case.program, case.program.columns, solution.x, solution.duals
    for name, array, length in (("x", x, len(columns)), ("duals", duals, len(program.row_lower))):
        _require(isinstance(array, np.ndarray) and array.shape == (length,), f"{name} is not an array of {length}")
    allowed = tolerance * (1 + abs(case.objective))
    for name, value in (("the objective", solution.objective), ("the cost of x", float(columns.cost @ x))):
        _require(abs(value - case.objective) <= allowed, f"{name} is {value}, not {case.objective}")
    matrix = matrix_by_rows(program).toarray()
    size = np.abs(matrix) @ np.abs(x)
    _require(_within(matrix @ x, program.row_lower, program.row_upper, tolerance * (1 + size)), "x breaks a row")
    _require(_within(x, columns.lower, columns.upper, tolerance * (1 + np.abs(x))), "x breaks a column's bounds")
    bound = _least(duals, program.row_lower, program.row_upper, tolerance, "a dual")
    bound += _least(columns.cost - duals @ matrix, columns.lower, columns.upper, tolerance, "a reduced cost")
    _require(abs(bound - case.objective) <= allowed, f"the duals prove {bound}, not {case.objective}")


_Vector = NDArray[np.float64]


def _within(values: _Vector, lower: _Vector, upper: _Vector, slack: _Vector) -> bool:
    return bool(((lower - slack <= values) & (values <= upper + slack)).all())


def _least(rates: _Vector, lower: _Vector, upper: _Vector, tolerance: float, what: str) -> float:
    """The least of ``rates @ v`` between the bounds, forgiving a rate that points to infinity by a rounding."""
    ends = np.where(rates > 0, lower, upper)
    finite = np.isfinite(ends)
    _require((np.abs(rates[~finite]) <= tolerance).all(), f"{what} has the wrong sign")
    return float(rates[finite] @ ends[finite])


def _answer(case: Case, backend: Backend, tolerance: float) -> None:
    _verify(case, backend.solve(copy.deepcopy(case.program)), tolerance)


def _duals(case: Case, backend: Backend, tolerance: float) -> None:
    solution = backend.solve(copy.deepcopy(case.program))
    _verify(case, solution, tolerance)
    # The optimum is linear in the bounds this far out, so a long step is exact and does not magnify noise.
    step = 0.125
    for row, dual in enumerate(solution.duals):
        moved = copy.deepcopy(case.program)
        moved.row_lower[row] += step
        moved.row_upper[row] += step
        rate = (backend.solve(moved).objective - solution.objective) / step
        allowed = 2 * tolerance * (1 + abs(case.objective)) / step
        _require(abs(rate - dual) <= allowed, f"row {row} has the dual {dual}, but the optimum moves at {rate}")


def _grow(program: LinearProgram, columns: Columns) -> LinearProgram:
    return dataclasses.replace(program, columns=program.columns.followed_by(columns))


def _added_columns(backend: Backend, tolerance: float) -> None:
    # The least E X^2 with E X = 0 is a b, for the atoms -a and b nearest zero. One atom alone cannot have that mean.
    program = dense_program([16], [(1, [1], 1), (0, [4], 0)])
    session = open_session(backend, copy.deepcopy(program))
    _verify(Case(program, Status.INFEASIBLE), session.solve(), tolerance)
    solved = []
    for batches, least in ([[-3]], 12), ([[2], [5, -1]], 2), ([[]], 2), ([[6]], 2), ([[0.5, -0.5]], 0.25):
        for batch in batches:
            atoms = np.array(batch, dtype=float)
            columns = Columns.from_dense(atoms**2, [atoms**0, atoms])
            program = _grow(program, columns)
            session.add_columns(columns)
        solved.append((Case(program, objective=least), session.solve()))
    # Checked only now, to catch arrays that a later solve overwrites.
    for case, solution in solved:
        _verify(case, solution, tolerance)


def _added_column(cost: float, coefficient: float, status: Status, backend: Backend, tolerance: float) -> None:
    program, column = dense_program([1], [(1, [1], inf)]), Columns.from_dense([cost], [[coefficient]])
    session = open_session(backend, copy.deepcopy(program))
    _verify(Case(program, objective=1), session.solve(), tolerance)
    session.add_columns(column)
    _verify(Case(_grow(program, column), status), session.solve(), tolerance)


def _huge_column(backend: Backend, tolerance: float) -> None:
    # The new column meets the row for 1e-16. Refusing it is allowed, but not answering 1 as if it were not there.
    program, column = dense_program([1], [(1, [1], inf)]), Columns.from_dense([1], [[1e16]])
    session = open_session(backend, copy.deepcopy(program))
    session.add_columns(column)
    solution = session.solve()
    if solution.status is not Status.FAILED:
        _verify(Case(_grow(program, column), objective=1e-16), solution, tolerance)


def _separate_sessions(backend: Backend, tolerance: float) -> None:
    cases = list(DUALS.values())
    sessions = [open_session(backend, copy.deepcopy(case.program)) for case in cases]
    for case, session in zip(cases, sessions, strict=True):
        _verify(case, session.solve(), tolerance)


def _time_limit(backend: Backend, tolerance: float) -> None:
    case = ANSWERS["moment problem"]
    hurried = backend.solve(copy.deepcopy(case.program), time_limit=0.0)
    if hurried.status is not Status.TIME_LIMIT:
        _verify(case, hurried, tolerance)
    _verify(case, backend.solve(copy.deepcopy(case.program), time_limit=600.0), tolerance)


def _input_untouched(backend: Backend, tolerance: float) -> None:
    original = DUALS["duals of mixed rows"].program
    program = copy.deepcopy(original)
    backend.solve(program)
    before, after = ([each.row_lower, each.row_upper, *vars(each.columns).values()] for each in (original, program))
    _require(all(map(np.array_equal, before, after)), "solving changed the program's arrays")


_CHECKS: dict[str, Callable[[Backend, float], None]] = {
    **{name: partial(_duals, case) for name, case in DUALS.items()},
    **{name: partial(_answer, case) for name, case in ANSWERS.items()},
    "added columns": _added_columns,
    "added ray": partial(_added_column, -1.0, 1.0, Status.UNBOUNDED),
    "added NaN": partial(_added_column, 1.0, nan, Status.FAILED),
    "added huge coefficient": _huge_column,
    "separate sessions": _separate_sessions,
    "time limit": _time_limit,
    "input untouched": _input_untouched,
}
