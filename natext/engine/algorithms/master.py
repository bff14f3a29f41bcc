"""The atoms found so far, and the scaled LP over them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from natext.backends import Columns, LinearProgram, Session, Solution, Status, open_session
from natext.core.program import Program
from natext.engine.algorithms.pricing import Batch
from natext.engine.run import OutOfTime, Run
from natext.errors import SolverError
from natext.expressions import clock
from natext.expressions.intervals import Array

_FAR = 1e4
_LARGEST_COST = 1e4


class NoFiniteAtoms(SolverError):
    pass


def _power_of_two(values: Any) -> Any:
    return np.exp2(np.round(np.log2(np.clip(values, 1e-300, 1e300))))


class Pool:
    """Atoms as columns. Each row is divided by its typical size, and each column by its largest entry."""

    def __init__(self, program: Program, seeds: Batch) -> None:
        self.is_equality = np.array([row.equality for row in program.rows], dtype=bool)
        usable = np.isfinite(seeds.values).all(axis=1) & (np.abs(seeds.values[:, 0]) < 1e280)
        if not usable.any():
            raise NoFiniteAtoms("the gambles overflow floating point on these ranges")
        values = seeds.values[usable]
        distance = np.abs(seeds.points[usable] / [axis.scale for axis in program.axes]).max(axis=1, initial=0)
        near = values[distance <= max(2.0, 2 * distance.min())]
        self.row_scales = _power_of_two(
            np.array([row.scale or _typical(near[:, i], values[:, i]) for i, row in enumerate(program.rows, 1)])
        )
        self.central_cost = float(values[distance.argmin(), 0])
        spread = np.abs(values[:, 0] - self.central_cost)
        self.typical_cost = float(np.ptp(near[:, 0]) or spread.min(where=spread > 0, initial=math.inf))
        if self.typical_cost == math.inf:
            self.typical_cost = abs(self.central_cost) or 1.0
        self.points, self.tags = seeds.points[:0], seeds.tags[:0]
        self.costs, self.rows, self.sizes = np.zeros(0), np.zeros((0, len(program.rows))), np.zeros(0)
        self.add(seeds)

    def __len__(self) -> int:
        return len(self.costs)

    def add(self, batch: Batch) -> None:
        rows = batch.values[:, 1:] / self.row_scales
        sizes = np.abs(rows).max(axis=1, initial=1.0)
        keep = np.flatnonzero((sizes < 1e280) & (np.abs(batch.values[:, 0]) < 1e280))
        self.points = np.concatenate([self.points, batch.points[keep]])
        self.tags += [batch.tags[i] for i in keep]
        self.costs = np.concatenate([self.costs, batch.values[keep, 0]])
        self.rows = np.concatenate([self.rows, rows[keep]])
        self.sizes = np.concatenate([self.sizes, sizes[keep]])

    def implied_equalities(self) -> Array:
        """Equalities that earlier ones imply on these atoms. Left in, they would make the solver's bases singular."""
        is_implied = np.zeros(len(self.row_scales), dtype=bool)
        equalities = np.flatnonzero(self.is_equality)
        if len(equalities) > 2:
            rows = self.rows[:, equalities] / self.sizes[:, None]
            gram = rows.T @ rows
            lengths = gram.diagonal().copy()
            for k, row in enumerate(equalities):
                clock.check()
                if gram[k, k] > 1e-12 * lengths[k]:
                    gram[k:, k:] -= np.outer(gram[k:, k], gram[k, k:] / gram[k, k])
                else:
                    is_implied[row] = True
        return is_implied

    def tail_perturbation(self, run: Run) -> Array:
        """Multipliers whose combination of rows is at most 1 and falls away wherever the evidence limits a tail.

        A trace of them, added to the solver's duals, outweighs its rounding on those tails.
        """
        far = np.flatnonzero(self.sizes > _FAR)
        count = len(self.row_scales)
        if not len(far):
            return np.zeros(count)
        near = np.flatnonzero(self.sizes <= _FAR)
        far, near = far[:: len(far) // 400 + 1], near[:: len(near) // 200 + 1]
        chosen = np.concatenate([far, near])
        rows = self.rows[chosen] / self.sizes[chosen, None]
        matrix = np.hstack([rows, -rows[:, self.is_equality], np.eye(len(chosen), len(far))])
        signed = count + int(np.count_nonzero(self.is_equality))
        costs, upper = np.repeat([[1e-3, -1.0], [100.0, 0.01]], [signed, len(far)], axis=1)
        program = LinearProgram(
            np.full(len(chosen), -math.inf), 1 / self.sizes[chosen], Columns.from_dense(costs, matrix, 0, upper)
        )
        solution = run.solve(open_session(run.backend, program))
        if not _is_usable(solution, len(costs), len(chosen)):
            return np.zeros(count)
        shift = np.maximum(solution.x[:count], 0.0)
        shift[self.is_equality] -= solution.x[count:signed]
        shift[np.abs(shift) < 1e-6] = 0.0
        return shift / np.clip((self.rows[near] @ shift).max(initial=0.0), 0.01, 1.0)


def _typical(near: Array, everywhere: Array) -> float:
    """The lesser of a row's gain and loss near the centre. For a probability p, that is p or 1 - p."""
    sides = np.array([near.max(), -near.min()])
    if sides.max() <= 0:
        return float(np.abs(everywhere).min(where=everywhere != 0, initial=math.inf)) if everywhere.any() else 1.0
    return float(sides[sides > 2e-14 * sides.max()].min())


def _is_usable(solution: Solution, columns: int, rows: int) -> bool:
    return (
        solution.status is Status.OPTIMAL
        and np.shape(solution.x) == (columns,)
        and np.shape(solution.duals) == (rows,)
        and bool(np.isfinite(solution.x).all() and np.isfinite(solution.duals).all())
    )


def optimum(run: Run, session: Session, columns: int, rows: int) -> Solution:
    """The solution of a program that is known to have one."""
    solution = run.solve(session)
    if _is_usable(solution, columns, rows):
        return solution
    if run.expired:
        raise OutOfTime
    detail = solution.message or (
        "a malformed solution" if solution.status is Status.OPTIMAL else solution.status.value
    )
    raise SolverError(f"the {run.backend.name} backend failed on a program that has a solution: {detail}")


@dataclass(frozen=True, eq=False)
class MasterSolution:
    """An LP solution over the pool. Its value includes the penalty on the shortfall, by which rows are missed."""

    value: float
    shortfall: float
    atoms: Array  # indices into the pool, by falling share of their rows
    weights: Array
    duals: Array  # for the scaled rows, with the signs that the rows allow
    unit: float
    reduced_costs: Array


class Master:
    """Minimise ``sign`` times the objective over the pool. Rows may be missed at a price, so it is always feasible."""

    def __init__(self, pool: Pool, run: Run, sign: int, penalty: float) -> None:
        self.pool, self.run, self.sign, self.penalty = pool, run, sign, penalty
        self.offset, self.unit = sign * pool.central_cost, float(_power_of_two(pool.typical_cost)) if sign else 1.0
        slacks = np.eye(1 + len(pool.row_scales))[:, 1:]
        self._slacks = np.hstack([slacks, -slacks[:, pool.is_equality]])
        self._session: Session | None = None
        self._active = np.zeros(0, dtype=int)
        self._duals = np.zeros(len(slacks))
        self._is_implied = np.zeros(len(pool.row_scales), dtype=bool)
        self._last: MasterSolution | None = None

    def reprice(self, *, penalty: float | None = None, offset: float | None = None, unit: float | None = None) -> None:
        self.penalty = penalty or self.penalty
        self.offset = self.offset if offset is None else offset
        self.unit = float(_power_of_two(unit or self.unit))
        self._session = None

    def _costs_and_sizes(self) -> tuple[Array, Array]:
        costs = (self.sign * self.pool.costs - self.offset) / self.unit
        return costs, np.maximum(self.pool.sizes, np.abs(costs) / _LARGEST_COST)

    def _columns(self, atoms: Array) -> Columns:
        costs, sizes = (part[atoms] for part in self._costs_and_sizes())
        matrix = np.vstack([1 / sizes, self.pool.rows[atoms].T / sizes])
        # The cap keeps the LP bounded where the solver takes the mass of a far atom for zero.
        return Columns.from_dense(costs / sizes, matrix, 0.0, np.where(sizes > 1e8, 1e6, math.inf))

    def _open(self) -> Session:
        if not len(self._active):
            order = np.argsort(self._costs_and_sizes()[1], kind="stable")
            self._active = order[:: len(order) // 300 + 1]
        self._is_implied = self.pool.implied_equalities()
        lower = np.concatenate([[1.0], np.where(self._is_implied, -math.inf, 0.0)])
        upper = np.concatenate([[1.0], np.where(self.pool.is_equality & ~self._is_implied, 0.0, math.inf)])
        slacks = Columns.from_dense(np.full(self._slacks.shape[1], self.penalty), self._slacks)
        return open_session(
            self.run.backend, LinearProgram(lower, upper, slacks.followed_by(self._columns(self._active)))
        )

    def _solve_once(self, retries: int = 2) -> Solution:
        self._session = self._session or self._open()
        try:
            return optimum(self.run, self._session, self._slacks.shape[1] + len(self._active), len(self._slacks))
        except SolverError:
            if not retries:
                raise
        # Try again on a tamer program: the atoms in use, the mildest others, a lower penalty and a coarser unit.
        mild = np.argsort(self._costs_and_sizes()[1], kind="stable")[: 100 * retries]
        self._active = np.union1d(mild, self._last.atoms if self._last else mild)
        unit = max(self.unit, min(1e4 * self.unit, np.ptp(self.pool.costs[self._active]))) if self.sign else None
        self.reprice(penalty=max(self.penalty / 30, 1.0), unit=unit)
        return self._solve_once(retries - 1)

    def solve(self) -> MasterSolution | None:
        """The optimum over the whole pool, or None if nothing has changed that could improve on the last."""
        result = None
        for _ in range(200):
            if self._session is not None and not self._activate(result):
                break
            result = self._last = self._mixture(self._solve_once())
            missed = np.abs(result.weights @ self.pool.rows[result.atoms])[self._is_implied]
            if (
                missed.max(initial=0) > 1e-6 + 1e3 * result.shortfall
                and (self.pool.implied_equalities() != self._is_implied).any()
            ):
                self._session = None
            if self.run.expired:
                break
        return result

    def _mixture(self, solution: Solution) -> MasterSolution:
        costs, sizes = self._costs_and_sizes()
        missed, shares = np.split(np.maximum(solution.x, 0.0), [self._slacks.shape[1]])
        self._duals = solution.duals
        order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
        atoms = self._active[order]
        weights = shares[order] / sizes[atoms]
        duals = np.where(self.pool.is_equality, solution.duals[1:], np.maximum(solution.duals[1:], 0.0))
        duals[np.abs(duals) < 1e-14 * np.abs(duals).max(initial=1.0)] = 0.0
        value = self.offset + self.unit * (weights @ costs[atoms] + self.penalty * missed.sum())
        return MasterSolution(
            float(value), float(missed.sum()), atoms, weights, duals, self.unit, self._reduced_costs()
        )

    def _reduced_costs(self) -> Array:
        costs, sizes = self._costs_and_sizes()
        return (costs - self._duals[0] - self.pool.rows @ self._duals[1:]) / sizes

    def _activate(self, latest: MasterSolution | None) -> bool:
        reduced = latest.reduced_costs if latest else self._reduced_costs()
        noise = min(2 * reduced[self._active].min(), -2e-10)
        wanted = np.flatnonzero(reduced < noise)
        if not len(wanted):
            return False
        wanted = wanted[np.argsort(reduced[wanted])[: 100 + 2 * len(self._slacks)]]
        assert self._session is not None
        self._session.add_columns(self._columns(wanted))
        self._active = np.concatenate([self._active, wanted])
        return True
