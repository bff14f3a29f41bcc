"""Refuse input that solvers would misread, and answers that are not numbers."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from natext.backends.protocol import Columns, LinearProgram, Solution, Status

# HiGHS refuses coefficients from the first size up, and takes bounds from the second up for infinite.
LARGEST_COEFFICIENT = 1e15
LARGEST_BOUND = 1e20


def _bounds_defect(lower: NDArray[np.float64], upper: NDArray[np.float64], owner: str) -> str | None:
    if lower.ndim != 1 or lower.shape != upper.shape:
        return f"the lower and upper {owner} bounds differ in length"
    # Negated, the lower bounds obey the same rule as the upper ones.
    ends = np.concatenate([-lower, upper])
    if not ((np.abs(ends) < LARGEST_BOUND) | (ends == np.inf)).all():
        return f"a {owner} bound is NaN, infinite on the wrong side, or finite and of size {LARGEST_BOUND:g} or more"
    return None


def columns_defect(columns: Columns, rows: int) -> str | None:
    """What is wrong with these columns, if anything. Solvers read the arrays without checking their lengths."""
    start, index, value = columns.start, columns.index, columns.value
    if len(columns.lower) != len(columns) or len(start) != len(columns) + 1 or len(index) != len(value):
        return "the arrays of the columns differ in length"
    if start[0] != 0 or start[-1] != len(value) or (start[1:] < start[:-1]).any():
        return "the starts of the columns do not rise from 0 to the number of coefficients"
    if len(index) and not (index.min() >= 0 and index.max() < rows):
        return "a coefficient is in a row that does not exist"
    if not np.abs(value).max(initial=0.0) < LARGEST_COEFFICIENT:
        return f"a coefficient is NaN or of size {LARGEST_COEFFICIENT:g} or more"
    if not np.abs(columns.cost).max(initial=0.0) < LARGEST_BOUND:
        return f"a cost is NaN or of size {LARGEST_BOUND:g} or more"
    return _bounds_defect(columns.lower, columns.upper, "column")


def program_defect(program: LinearProgram) -> str | None:
    """What is wrong with this program, if anything."""
    return _bounds_defect(program.row_lower, program.row_upper, "row") or columns_defect(
        program.columns, len(program.row_lower)
    )


def solve_without_columns(program: LinearProgram) -> Solution:
    """With no columns every row is zero."""
    if (program.row_lower > 0).any() or (program.row_upper < 0).any():
        return Solution(Status.INFEASIBLE)
    return Solution(Status.OPTIMAL, np.empty(0), np.zeros(len(program.row_lower)), 0.0)


def optimum(x: NDArray[np.float64], duals: NDArray[np.float64], objective: float, iterations: int = 0) -> Solution:
    """An optimal solution, or a failure if any part of it is not finite."""
    if not (math.isfinite(objective) and np.isfinite(x).all() and np.isfinite(duals).all()):
        return Solution(Status.FAILED, iterations=iterations, message="the solver's optimum is not finite")
    return Solution(Status.OPTIMAL, x, duals, float(objective), iterations)
