"""The least mean of the patterns' values, over the probabilities that the beliefs allow.

The backend proposes a solution. Both its weights and its multipliers are then checked, or replaced, exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from natext.backends import Columns, LinearProgram, Status, open_session
from natext.engine.algorithms.exact_simplex import solve_exactly
from natext.engine.reductions.second_order.judgements import Stage
from natext.engine.run import Run
from natext.expressions import clock
from natext.expressions.intervals import Array
from natext.expressions.numbers import Extended, nearest
from natext.expressions.rounding import LEAST_SIZE, running_error

_COLUMNS_AT_ONCE = 256
_PENALTY = 1e6
_CLOSE = Fraction(1, 10**11)

Multipliers = tuple[Fraction, ...]


@dataclass(frozen=True)
class Optimum:
    """``bound <= least mean <= cost``, where ``weights`` has that cost. The bound is infinite if no weights fit.

    The bound is the least of ``value - multipliers @ limits`` over the patterns of finite value. If the beliefs
    cannot hold, ``multipliers @ limits`` is negative on every consistent pattern. ``barring @ limits``, if given,
    is negative on the unbounded patterns and nowhere positive, so that those have no probability.
    """

    bound: Extended = -math.inf
    cost: Extended = math.inf
    weights: Mapping[int, Fraction] = field(default_factory=dict)
    multipliers: Multipliers = ()
    barring: Multipliers = ()


class BeliefProgram:
    def __init__(self, stage: Stage) -> None:
        self.limits = stage.limits
        patterns = np.arange(stage.width)
        self.matrix = np.zeros((len(self.limits), stage.width))
        for row, limit in zip(self.matrix, self.limits, strict=True):
            ends = np.array([nearest(limit.side * (truth - limit.level)) for truth in (0, 1)])
            row[:] = ends[patterns >> limit.bit & 1] * (patterns & limit.mask == limit.given)
        self._columns: dict[int, list[Fraction | int]] = {}

    def _column(self, pattern: int) -> list[Fraction | int]:
        if pattern not in self._columns:
            self._columns[pattern] = [limit.at(pattern) for limit in self.limits]
        return self._columns[pattern]

    def solve(self, values: Array, run: Run, hint: Iterable[int] = ()) -> Optimum:
        """A value of infinity rules a pattern out. ``hint`` lists patterns that are likely to carry weight."""
        is_unbounded = values == -math.inf
        if not is_unbounded.any():
            return self._solve_finite(values, run, hint)
        reach = self._solve_finite(np.where(values == math.inf, math.inf, -1.0 * is_unbounded), run, hint, exact=True)
        if reach.bound == math.inf:
            return reach
        if reach.bound < 0:
            return Optimum(cost=-math.inf if reach.cost < 0 else math.inf, weights=reach.weights)
        return replace(
            self._solve_finite(np.where(is_unbounded, math.inf, values), run, hint), barring=reach.multipliers
        )

    def _solve_finite(self, values: Array, run: Run, hint: Iterable[int], *, exact: bool = False) -> Optimum:
        allowed = np.flatnonzero(values < math.inf)
        if not len(allowed):
            return Optimum(math.inf)
        least = Fraction(values[allowed].min())
        support, multipliers = self._propose(values, allowed, run, hint)
        cost, weights = self._weigh(values, support, run)
        if cost == least:
            return Optimum(least, cost, weights)
        bound, _ = self._bound(values, allowed, multipliers)
        # A probability near 1 is wanted as precisely as one near 0.
        if weights and not exact and cost - bound <= _CLOSE * min(abs(bound), bound - least, abs(1 - abs(bound))):
            return Optimum(bound, cost, weights, multipliers)
        return self._solve_exactly(values, allowed, support or [int(allowed[0])], run)

    def _propose(self, values: Array, allowed: Array, run: Run, hint: Iterable[int]) -> tuple[list[int], Multipliers]:
        count, halves = len(self.limits), values[allowed] / 2
        unit = float(np.ptp(halves)) or 1.0
        costs, matrix = (halves - halves.min()) / unit, np.vstack([self.matrix[:, allowed], np.ones(len(allowed))])
        levels = np.append(np.zeros(count), 1.0)
        # The first column stands for no pattern, and keeps the LP feasible.
        spare = Columns.from_dense([_PENALTY], levels[:, None])
        batch = np.union1d(
            np.argsort(costs, kind="stable")[:_COLUMNS_AT_ONCE], np.flatnonzero(np.isin(allowed, [*hint]))
        )
        first = spare.followed_by(Columns.from_dense(costs[batch], matrix[:, batch]))
        session = open_session(run.backend, LinearProgram(levels, np.append(np.full(count, math.inf), 1.0), first))
        entered = batch
        while True:
            solution = run.solve(session)
            if solution.status is not Status.OPTIMAL or not np.isfinite(solution.duals).all():
                return [], ()
            reduced = costs - solution.duals @ matrix
            reduced[entered] = 0.0
            batch = np.argsort(reduced, kind="stable")[: min(np.count_nonzero(reduced < -1e-12), _COLUMNS_AT_ONCE)]
            if not len(batch) or run.expired:
                multipliers = tuple(2 * Fraction(unit) * Fraction(max(dual, 0.0)) for dual in solution.duals[:count])
                return allowed[entered[solution.x[1:] > 0]].tolist(), multipliers
            session.add_columns(Columns.from_dense(costs[batch], matrix[:, batch]))
            entered = np.concatenate([entered, batch])

    def _weigh(self, values: Array, support: Sequence[int], run: Run) -> tuple[Extended, dict[int, Fraction]]:
        if not support:
            return math.inf, {}
        costs, count = [Fraction(values[pattern]) for pattern in support], len(self.limits)
        least = min(costs)
        solved = solve_exactly(
            [[1] * len(support), *zip(*map(self._column, support), strict=True)],
            [1] + [0] * count,
            [True] + [False] * count,
            costs=[cost - least for cost in costs],
            expired=lambda: run.is_overdue,
        )
        if solved is None:
            return math.inf, {}
        weights = {pattern: weight for pattern, weight in zip(support, solved, strict=True) if weight}
        return sum((weight * cost for weight, cost in zip(solved, costs, strict=True)), Fraction(0)), weights

    def _bound(self, values: Array, allowed: Array, multipliers: Multipliers) -> tuple[Fraction, int]:
        """The least reduced cost, and its pattern. Floats only rule out the patterns that are clearly dearer."""
        own = values[allowed]
        if not any(multipliers):
            return Fraction(own.min()), int(allowed[own.argmin()])
        with np.errstate(all="ignore"):
            rounded = np.array([nearest(multiplier) for multiplier in multipliers])
            reduced = own - rounded @ self.matrix[:, allowed]
            error = running_error(len(rounded) + 8) * (np.abs(own) + rounded.sum()) + LEAST_SIZE
            close = allowed[~(reduced - error > (reduced + error).min())]
        terms = [(limit, m, m * limit.level) for limit, m in zip(self.limits, multipliers, strict=True) if m]
        unit = math.lcm(*(part.denominator for _, *parts in terms for part in parts))
        charges = np.zeros(len(close), dtype=object)
        for limit, whole, share in terms:
            clock.check()
            ends = np.array([int(limit.side * unit * (truth * whole - share)) for truth in (0, 1)] + [0], dtype=object)
            charges += ends[np.where(close & limit.mask == limit.given, close >> limit.bit & 1, 2)]
        distinct = dict(zip(zip(values[close].tolist(), charges, strict=True), close.tolist(), strict=True))
        return min((Fraction(value) - Fraction(charge, unit), at) for (value, charge), at in distinct.items())

    def _solve_exactly(self, values: Array, allowed: Array, support: list[int], run: Run) -> Optimum:
        """Solve the dual for a few patterns, and add the pattern that it suits least until it suits all."""
        least, most = Fraction(values[allowed].min()), Fraction(values[allowed].max())
        # Only beliefs that cannot hold let the bound pass every value, so it is capped just there.
        cap = most + (most - least or 1)
        best = Optimum(least)
        while solved := solve_exactly(
            [[1, *(-entry for entry in self._column(pattern))] for pattern in support],
            [cap - Fraction(values[pattern]) for pattern in support],
            [False] * len(support),
            costs=[1] + [0] * len(self.limits),
            expired=lambda: run.is_overdue,
        ):
            shortfall, multipliers = solved[0], tuple(solved[1:])
            bound, worst = self._bound(values, allowed, multipliers)
            if bound > most:
                return Optimum(math.inf, multipliers=multipliers)
            if bound > best.bound:
                best = Optimum(bound, multipliers=multipliers)
            if bound >= cap - shortfall or run.is_overdue:
                break
            support.append(worst)
        cost, weights = self._weigh(values, support, run)
        return replace(best, cost=cost, weights=weights)
