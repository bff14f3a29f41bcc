"""A law together with statements: column generation over whole choices of a point from every slice.

With multipliers on the statements, each slice takes its best point alone, so the bound is a sum over slices of
minima along a mesh. The LP mixes such choices to fit the statements. Two shapes of problem fit: a law and
statements on one variable; and, under unknown dependence, a monotone event of a precise variable and of another
that has only statements.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from natext.core.bracket import Bracket
from natext.core.focal_proofs import Margin, Potentials, Remainder
from natext.core.laws import Slices
from natext.core.problem import Problem
from natext.core.proofs import Infeasible, Proof
from natext.core.witnesses import FloatMeasure
from natext.engine.algorithms.column_generation import require_strict_rows
from natext.engine.algorithms.exact_simplex import solve_exactly
from natext.engine.algorithms.master import Master, MasterSolution, Pool
from natext.engine.algorithms.pricing import Batch
from natext.engine.run import Gap, Run
from natext.engine.solvers.focal.mesh import Mesh, RangeMinimum
from natext.engine.solvers.focal.slicer import parts_for
from natext.engine.solvers.focal.tails import close_tails
from natext.engine.solvers.focal.worst import chosen_points, integrand_of
from natext.expressions import nodes
from natext.expressions.intervals import Array
from natext.expressions.monotonicity import directions
from natext.expressions.normal_form import to_node
from natext.expressions.numbers import nearest
from natext.expressions.rounding import PAIRWISE_SUM

_MOST_SLICES = 250_000
_MISFIT = 1e-9


class _Options(NamedTuple):
    """What each slice may do: take a place on the mesh from ``first`` to ``last`` at an extra cost. [option, slice]"""

    first: Array
    last: Array
    cost: Array

    def best(self, values: Array) -> tuple[Array, Array]:
        """Each slice's cheapest place and its extra cost."""
        minimum = RangeMinimum(values)
        places = minimum(self.first, self.last)
        totals = np.where(self.first <= self.last, values[places] + self.cost, math.inf)
        option, index = totals.argmin(axis=0), np.arange(totals.shape[1])
        return places[option, index], np.where(
            (self.first <= self.last)[option, index], self.cost[option, index], math.inf
        )


class DantzigWolfe:
    name = "column generation over slices"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        if len(problem.laws) != 1 or problem.shapes or len(problem.ranges) > 2:
            return False
        law = problem.laws[0]
        if len(problem.ranges) == 1:
            return bool(problem.statements) or not law.is_precise
        (other,) = problem.ranges.keys() - {law.name}
        return (
            problem.dependence.allows_any
            and law.is_precise
            and problem.query.is_event
            and all(row.poly.coordinates <= {other} for row in problem.rows)
            and other in directions(problem.query, problem.box)
        )

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run, self.law = problem, run, problem.laws[0].ordered
        self.free = next((name for name in problem.ranges if name != self.law.name), self.law.name)
        self.is_own = self.free == self.law.name
        self.program = problem.restricted([self.free], problem.query if self.is_own else nodes.constant(0)).program
        require_strict_rows(self.program, run)
        # How far closing the tails can move the mean of the question, and that of each row.
        self.tail_errors = np.zeros((1 + len(self.program.rows), 2))
        if self.is_own:
            gambles = [problem.query, *(to_node(row.poly, self.program.centres) for row in self.program.rows)]
            (self.law,), errors = close_tails(gambles, [self.law], {})
            self.tail_errors = np.reshape(errors, (-1, 2))

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        best = self.problem.vacuous(sign)
        known: list[Array] = []  # multipliers that were of use on the coarser slices
        with np.errstate(all="ignore"):
            mesh, slices = Mesh(self.program), self.law.whole(deep=self.is_own)
            slices = self.law.split(slices, np.where(slices.can_split, np.where(slices.mass > 1e-4, 48, 2), 1))[1]
        for _ in range(40):
            before = self.run.remaining
            with np.errstate(all="ignore"):
                if self.is_own:
                    mesh.insert_ends(np.concatenate(slices[4:]))
                outer, inner = (self._options(mesh, slices, sign, sure=sure) for sure in (False, True))
                bracket, gaps, cells, misfit = self._solve(mesh, slices, outer, inner, sign, gap, known)
            yield (best := best.merged(bracket))
            goal = gap(best.outer if best.inner is None else best.inner)
            is_out_of_time = self.run.remaining < 3 * (before - self.run.remaining)  # the next round is larger
            if best.width <= goal or is_out_of_time or max(len(slices.mass), len(mesh) / 6) > _MOST_SLICES:
                return
            with np.errstate(all="ignore"):
                parts = np.maximum(_parts(gaps, goal / 2), _parts(misfit, _MISFIT / 2) if misfit.sum() > _MISFIT else 1)
                size = len(slices.mass) + len(mesh)
                mesh.subdivide(cells[gaps > goal / 4 / len(gaps)])
                slices = self.law.split(slices, np.where(slices.can_split, parts, 1))[1]
            if len(slices.mass) + len(mesh) == size:
                return

    def _options(self, mesh: Mesh, slices: Slices, sign: int, *, sure: bool) -> _Options:
        """On cells, all that a slice might do. On points (``sure``), what it surely can."""
        count = len(slices.mass)
        if self.is_own:
            first, last = (
                mesh.points_within(slices.left_hi, slices.right_lo) if sure else mesh.cells_meeting(slices.hull)
            )
            return _Options(first[None], last[None], np.zeros((1, count)))
        way = sign * directions(self.problem.query, self.problem.box)[self.free]
        places, integrand, low = (
            mesh.point_intervals if sure else mesh.cell_intervals,
            integrand_of(self.problem.query, sign),
            min(sign, 0),
        )
        size = len(places.lo)
        # Bisect for how many places, from the low-cost end of the mesh, have the low cost.
        cheap, dear = np.zeros(count, dtype=int), np.full(count, size)
        for _ in range(size.bit_length()):
            middle = np.minimum((cheap + dear) // 2, size - 1)
            values = integrand(
                {self.law.name: slices.hull, self.free: places.take(middle if way > 0 else size - 1 - middle)}
            )
            is_cheap = (values.hi if sure else values.lo) == low
            cheap, dear = (
                np.where(is_cheap & (cheap < dear), middle + 1, cheap),
                np.where(is_cheap, dear, np.minimum(middle, dear)),
            )
        everywhere = np.zeros(count, dtype=int), np.full(count, size - 1)
        first, last = (everywhere[0], cheap - 1) if way > 0 else (size - cheap, everywhere[1])
        return _Options(
            np.stack([first, everywhere[0]]),
            np.stack([last, everywhere[1]]),
            np.repeat([[low], [low + 1.0]], count, axis=1),
        )

    def _solve(
        self, mesh: Mesh, slices: Slices, outer: _Options, inner: _Options, sign: int, gap: Gap, known: list[Array]
    ) -> tuple[Bracket, Array, Array, Array]:
        """The bracket; and for each slice its share of the gap, its best cell, and how far it may miss the rows."""
        values, mass = mesh.point_values * ([sign] + [1] * len(self.program.rows)), slices.mass
        # Where a slice's intervals share no point, their left ends are used, and the nearest point stands in for them.
        is_blurred = (inner.first > inner.last).all(axis=0)
        near, far = (mesh.nearest_points(end[is_blurred]) for end in (slices.left_lo, slices.left_hi))
        spread = np.zeros((len(mass), values.shape[1]))
        spread[is_blurred] = mass[is_blurred, None] * np.abs(values[near] - values[far])
        inner.first[0, is_blurred] = inner.last[0, is_blurred] = np.where(
            np.abs(mesh.points[near]) < np.abs(mesh.points[far]), near, far
        )

        def choose(weights: Array) -> Array:
            return inner._replace(cost=inner.cost * weights[0]).best(values @ weights)[0]

        def choices(*picks: Array) -> Batch:
            extras = [
                np.where((inner.first[0] <= p) & (p <= inner.last[0]), inner.cost[0], inner.cost[-1]) for p in picks
            ]
            columns = np.array([mass @ values[p] for p in picks])
            columns[:, 0] += [mass @ extra for extra in extras]
            return Batch(np.zeros((len(picks), 0)), list(picks), columns)

        central = (inner.best(np.abs(mesh.points / mesh.axis.scale - at))[0] for at in (0, -1, 1, -4, 4))
        pool = Pool(mesh.scaled_program, choices(*central, *map(choose, known)))
        master, mixture = Master(pool, self.run, 1, 64.0), None
        for _ in range(150):
            mixture = master.solve() or mixture
            assert mixture is not None
            weights = np.concatenate([[1.0], -mixture.duals * mixture.unit / pool.row_scales])
            batch = choices(choose(weights))
            known[:] = [*known[-3 * len(weights) :], weights]
            if batch.values[0] @ weights < mixture.value - gap(mixture.value) / 8 and not self.run.expired:
                pool.add(batch)
            elif mixture.shortfall > 1e-10 and master.penalty < 1e6 and not self.run.expired:
                master.reprice(penalty=master.penalty * 16)
            else:
                break
        assert mixture is not None
        if mixture.shortfall > 1e-10:
            refutation, *_ = self._prove(mesh, slices, outer, np.concatenate([[0.0], weights[1:]]), sign)
            if refutation.proof and refutation.outer > 0:
                raise Infeasible(refutation.proof)
        bracket, cells, lows = self._prove(mesh, slices, outer, weights, sign)
        if bracket.outer == -math.inf:
            small = np.abs(weights[1:] * pool.row_scales) < 1e-7 * mixture.unit
            bracket, cells, lows = self._prove(mesh, slices, outer, np.where([False, *small], 0.0, weights), sign)
        places, extra = inner.best(values @ weights)
        gaps = np.maximum(mass * ((values @ weights)[places] + extra - lows), 0.0) + spread[:, 0]
        misfit = (spread[:, 1:] / pool.row_scales).sum(axis=1)
        blur = spread[:, 0].sum() + (sign * self.tail_errors[0]).max()
        if (
            misfit.sum() + (np.abs(self.tail_errors[1:]).max(axis=1) / pool.row_scales).sum() <= _MISFIT
            and blur < math.inf
        ):
            bracket = bracket.merged(self._attain(mesh, slices, pool, mixture, blur))
        return bracket, np.fmin(gaps, math.inf), cells, misfit

    def _prove(
        self, mesh: Mesh, slices: Slices, outer: _Options, weights: Array, sign: int
    ) -> tuple[Bracket, Array, Array]:
        mass, axes, reasons = slices.mass, self.program.axes, (self.law.reason,)
        floors = mesh.lower_bounds(weights * ([sign] + [1] * (len(weights) - 1)))
        cells, extra = outer._replace(cost=outer.cost * weights[0]).best(floors)
        lows = floors[cells] + extra
        terms = mass * lows
        if (lows[mass > 0] == math.inf).any():
            raise Infeasible(Remainder(math.inf, self.law.name, axes=axes, rests_on=reasons))
        signed = weights * ([sign] + [1] * (len(weights) - 1))
        bound = float(
            terms.sum()
            + 2 * (signed[signed != 0, None] * self.tail_errors[signed != 0]).min(axis=1).sum()
            - (self.law.rounding + 2 * PAIRWISE_SUM)
            * (mass * (np.abs(floors[cells]) + np.abs(extra)))[terms != 0].sum()
        )
        if not bound > -math.inf:
            return Bracket(), cells, lows
        multipliers = tuple((-Fraction(w), row) for w, row in zip(weights[1:], self.program.rows, strict=True) if w)
        proof: Proof
        if self.is_own:
            proof = Remainder(bound, self.law.name, multipliers=multipliers, axes=axes, rests_on=reasons)
        else:
            # Rounded down, since each is a floor plus a cost.
            margin = Margin(self.law, slices, np.where(extra == 0, lows, np.nextafter(lows, -math.inf)))
            proof = Potentials(bound, (margin,), multipliers=multipliers, axes=axes, rests_on=reasons)
        return Bracket(bound, proof=proof), cells, lows

    def _attain(self, mesh: Mesh, slices: Slices, pool: Pool, mixture: MasterSolution, blur: float) -> Bracket:
        order = list(dict.fromkeys([*mixture.atoms.tolist(), *range(len(pool))]))
        rows = [[Fraction(value) for value in row] for row in pool.rows[order].T]
        costs = [Fraction(cost) for cost in pool.costs[order] - pool.costs.min()]
        weights = solve_exactly(
            [[1] * len(order), *rows], [1] + [0] * len(rows), [True, *pool.is_equality], costs=costs
        )
        if weights is None:
            return Bracket()
        used = [
            (pool.tags[i], float(weight), pool.costs[i]) for i, weight in zip(order, weights, strict=True) if weight
        ]
        atoms = {
            self.free: np.concatenate([mesh.points[places] for places, _, _ in used])
            + float(self.program.axes[0].centre)
        }
        if not self.is_own:
            atoms[self.law.name] = np.tile(chosen_points([slices], np.zeros((0, 0)))[0], len(used))
        note = "" if self.is_own else f"the atoms of {self.law.name} stand for fine slices of its distribution"
        cloud = FloatMeasure(atoms, np.concatenate([weight * slices.mass for _, weight, _ in used]), note)
        value = math.fsum(weight * cost for _, weight, cost in used)
        # The terms of a polynomial can cancel at a point, where they are as large as its constant.
        size = abs(value) + (0.0 if self.problem.query.is_event else abs(nearest(self.program.polys[0].constant)))
        return Bracket(inner=value + blur + 1e-14 * size, witness=(cloud,))


def _parts(gaps: Array, goal: float) -> Array:
    known = gaps[np.isfinite(gaps)]
    return parts_for(gaps, np.sqrt(known).sum(), max(goal, known.sum() / 4, 1e-300), 8)
