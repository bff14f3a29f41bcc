"""What natext asks of an LP solver.

Nothing a backend returns is trusted: the engine checks weights and multipliers itself,
so a careless solver can widen a bracket but cannot make it wrong.
"""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class Columns:
    """Costs, bounds and coefficients of LP variables, in compressed sparse column form.

    Column ``j`` has the coefficients ``value[start[j]:start[j + 1]]`` in the rows ``index[start[j]:start[j + 1]]``.
    """

    cost: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    start: NDArray[np.int32]
    index: NDArray[np.int32]
    value: NDArray[np.float64]

    @classmethod
    def from_dense(
        cls, cost: ArrayLike, matrix: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf
    ) -> Columns:
        """Columns from a matrix of shape (rows, columns)."""
        costs = np.asarray(cost, dtype=float)
        by_column = np.asarray(matrix, dtype=float).T
        column, row = np.nonzero(by_column)
        start = np.searchsorted(column, np.arange(len(costs) + 1))
        zeros = np.zeros(len(costs))
        return cls(
            costs,
            zeros + np.asarray(lower, dtype=float),
            zeros + np.asarray(upper, dtype=float),
            start.astype(np.int32),
            row.astype(np.int32),
            by_column[column, row],
        )

    def __len__(self) -> int:
        return len(self.cost)

    def followed_by(self, other: Columns) -> Columns:
        """These columns, then the other's."""
        return Columns(
            np.concatenate([self.cost, other.cost]),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
            np.concatenate([self.start, other.start[1:] + self.start[-1]]),
            np.concatenate([self.index, other.index]),
            np.concatenate([self.value, other.value]),
        )


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise ``cost @ x`` subject to ``row_lower <= A @ x <= row_upper`` and the columns' bounds."""

    row_lower: NDArray[np.float64]
    row_upper: NDArray[np.float64]
    columns: Columns


class Status(enum.Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer. ``x``, ``duals`` and ``objective`` mean something only when it is optimal.

    ``duals[i]`` is the rate at which the optimum grows with row ``i``'s active bound: positive at a lower bound
    and negative at an upper one, so that the reduced costs are ``cost - duals @ A``.
    """

    status: Status
    x: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    duals: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    objective: float = math.nan
    iterations: int = 0
    message: str = ""


@runtime_checkable
class Backend(Protocol):
    """An LP solver. Trouble is reported as a status, not raised."""

    @property
    def name(self) -> str: ...

    def solve(self, program: LinearProgram, *, time_limit: float = math.inf) -> Solution: ...


class Session(Protocol):
    """One program that grows by columns and is solved again."""

    def add_columns(self, columns: Columns) -> None: ...

    def solve(self, *, time_limit: float = math.inf) -> Solution: ...


@runtime_checkable
class WarmBackend(Backend, Protocol):
    """A backend that can keep its basis between solves."""

    def open(self, program: LinearProgram) -> Session: ...


class _ColdSession:
    def __init__(self, backend: Backend, program: LinearProgram) -> None:
        self._backend = backend
        self._program = program

    def add_columns(self, columns: Columns) -> None:
        old = self._program
        self._program = LinearProgram(old.row_lower, old.row_upper, old.columns.followed_by(columns))

    def solve(self, *, time_limit: float = math.inf) -> Solution:
        return self._backend.solve(self._program, time_limit=time_limit)


def open_session(backend: Backend, program: LinearProgram) -> Session:
    """The backend's own session if it has one, or else one that solves from scratch each time."""
    opener = getattr(backend, "open", None)
    return opener(program) if opener else _ColdSession(backend, program)
