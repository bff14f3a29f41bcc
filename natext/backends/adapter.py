"""What the adapters to modelling libraries have in common."""

from __future__ import annotations

import abc
import dataclasses
import importlib
import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from natext.backends.protocol import LinearProgram, Solution, Status
from natext.backends.screening import program_defect, solve_without_columns
from natext.errors import InputError


def install_command(extra: str) -> str:
    return f'pip install ".[{extra}]"'


def import_extra(module: str) -> Any:
    """Import from an optional library whose extra has the library's name."""
    extra = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"the {extra} backend cannot import {extra} ({error}). In a clone of natext, run: {install_command(extra)}"
        ) from error


def matrix_by_rows(program: LinearProgram) -> Any:
    """The coefficients as a SciPy array in compressed sparse row form."""
    from scipy.sparse import csc_array

    columns = program.columns
    shape = (len(program.row_lower), len(columns))
    return csc_array((columns.value, columns.index, columns.start), shape=shape).tocsr()


def row_senses(program: LinearProgram) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The indices of the ``==``, ``>=`` and ``<=`` rows. A ranged row is in both of the last two."""
    equal = program.row_lower == program.row_upper
    return (
        np.flatnonzero(equal),
        np.flatnonzero(~equal & np.isfinite(program.row_lower)),
        np.flatnonzero(~equal & np.isfinite(program.row_upper)),
    )


class Adapter(abc.ABC):
    """A backend that starts from scratch each time, through a library that may raise or be vague."""

    name: str

    @abc.abstractmethod
    def _attempt(self, program: LinearProgram, time_limit: float) -> Solution:
        """Solve a sound program. Answer ``UNBOUNDED`` also for "infeasible or unbounded"."""

    def solve(self, program: LinearProgram, *, time_limit: float = math.inf) -> Solution:
        columns = program.columns
        if defect := program_defect(program):
            return Solution(Status.FAILED, message=defect)
        if (program.row_lower > program.row_upper).any() or (columns.lower > columns.upper).any():
            return Solution(Status.INFEASIBLE, message="a lower bound is above its upper bound")
        if not len(columns):
            return solve_without_columns(program)
        deadline = time.monotonic() + time_limit
        solution = self._guarded(program, deadline)
        if solution.status is not Status.UNBOUNDED:
            return solution
        # Many solvers say unbounded on finding a ray, without knowing that any point is feasible.
        costless = dataclasses.replace(columns, cost=np.zeros(len(columns)))
        point = self._guarded(dataclasses.replace(program, columns=costless), deadline)
        if point.status is Status.OPTIMAL:
            return solution
        # With no costs, "infeasible or unbounded" can only be the first.
        return Solution(Status.INFEASIBLE) if point.status is Status.UNBOUNDED else point

    def _guarded(self, program: LinearProgram, deadline: float) -> Solution:
        remaining = deadline - time.monotonic()
        if remaining <= 0:  # several solvers read a limit of zero as none
            return Solution(Status.TIME_LIMIT)
        try:
            solution = self._attempt(program, remaining)
        except Exception as error:  # each solver behind a library raises its own kinds
            solution = Solution(Status.FAILED, message=f"{type(error).__name__}: {error}")
        if solution.status is Status.FAILED and time.monotonic() >= deadline:
            # The libraries do not tell a limit on time from one on iterations, and some raise on either.
            return dataclasses.replace(solution, status=Status.TIME_LIMIT)
        return solution
