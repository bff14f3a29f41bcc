"""Focal sets under unknown dependence: their masses are the margins of a transport LP."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from natext.backends import Columns, LinearProgram, open_session
from natext.core.bracket import Bracket
from natext.core.focal_proofs import Margin, Potentials
from natext.core.laws import ContinuousLaw, Slices
from natext.core.problem import Problem
from natext.core.witnesses import FloatMeasure
from natext.engine.algorithms.master import optimum
from natext.engine.run import Gap, Run
from natext.engine.solvers.focal.slicer import parts_for
from natext.engine.solvers.focal.tails import close_tails
from natext.engine.solvers.focal.worst import Ties, Worst, chosen_points, integrand_of, worst_on
from natext.expressions import clock
from natext.expressions.evaluate import enclose
from natext.expressions.intervals import Array, Interval, neg
from natext.expressions.rounding import ARITHMETIC, FEW_STEPS

_MOST_CELLS = 1_500_000


class Transport:
    name = "transport between focal sets"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return problem.dependence.allows_any and len(problem.focal_laws or ()) > 1

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        laws = [law.ordered for law in problem.focal_laws or ()]
        self.laws, (self.tail_error,) = close_tails([problem.query], laws, {})

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        best, laws = self.problem.vacuous(sign), self.laws
        integrand, ties = integrand_of(self.problem.query, sign), Ties(self.problem.query, sign, laws, self.run)
        error = Interval(*(float(np.ravel(end)[0]) for end in (self.tail_error if sign > 0 else neg(self.tail_error))))
        with np.errstate(all="ignore"):
            is_unbounded = not np.isfinite(enclose(self.problem.query, self.problem.box)).all() and len(laws) <= 3
            margins = [law.whole(deep=is_unbounded) for law in laws]
            if 2 ** sum(isinstance(law, ContinuousLaw) for law in laws) > _MOST_CELLS:
                return
            first = max(int(400 ** (1 / len(laws)) / 2), 1)
            margins = [
                law.split(m, np.where(m.can_split & (m.mass > 0.1), first, 1))[1]
                for law, m in zip(laws, margins, strict=True)
            ]
        for _ in range(80):
            with np.errstate(all="ignore"):
                shape = [len(margin.mass) for margin in margins]
                boxes = []
                for margin, place in zip(margins, np.indices(shape).reshape(len(shape), -1), strict=True):
                    clock.check()
                    boxes.append(margin.take(place))
                worst = ties.settle(boxes, worst_on(integrand, laws, boxes, {}, 24))
                bracket, cells, gaps = self._solve(margins, boxes, worst, best, gap, error)
            yield (best := best.merged(bracket))
            goal = gap(best.outer if best.inner is None else best.inner)
            if best.width <= goal or self.run.expired:
                return
            with np.errstate(all="ignore"):
                finer = self._refined(margins, np.unravel_index(cells, shape), gaps, goal)
            if not math.prod(shape) < math.prod(len(margin.mass) for margin in finer) <= _MOST_CELLS:
                return
            margins = finer

    def _solve(
        self,
        margins: Sequence[Slices],
        boxes: Sequence[Slices],
        worst: Worst,
        best: Bracket,
        gap: Gap,
        tail_error: Interval,
    ) -> tuple[Bracket, Array, Array]:
        """The bracket on these slices, the cells that the hopeful plan uses, and how much each is in doubt."""
        masses = [margin.mass for margin in margins]
        endless = np.isinf(worst.lo) | np.isinf(worst.hi)
        finite = np.concatenate([worst.lo[np.isfinite(worst.lo)], worst.hi[np.isfinite(worst.hi)], [0.0]])
        lo, hi = (np.clip(end, finite.min() - 1, finite.max() + 1) if endless.any() else end for end in worst[:2])
        unit = (
            max(1e4 * gap(best.inner), 1e-9 * best.width)
            if best.width < math.inf and best.inner is not None
            else np.ptp(finite) or 1.0
        )
        # Of equally good plans, the one that leans least on doubtful cells shows best where to refine.
        cells, weights, potentials = _plan(masses, lo + 1e-6 * (hi - lo), unit, self.run)
        rounding = sum(law.rounding for law in self.laws)
        potentials[-1] = _last_potential(worst.lo, potentials)
        outer = _dual_bound(masses, potentials, rounding) + tail_error.lo
        proof = Potentials(outer, tuple(map(Margin, self.laws, margins, potentials)))
        gaps = weights * (hi - lo)[cells]
        used, flow = (cells, weights) if not gaps.any() else _plan(masses, hi, unit, self.run)[:2]
        inner = _primal_bound(masses, worst.hi, used, flow, rounding) + tail_error.hi
        if inner < math.inf:
            points = chosen_points([box.take(used) for box in boxes], worst.targets[:, used])
            note = "each atom stands for a slice of focal sets" * any(box.can_split[used].any() for box in boxes)
            witness = (FloatMeasure({law.name: x for law, x in zip(self.laws, points, strict=True)}, flow, note),)
            bracket = Bracket(outer, inner, proof, witness)
        else:
            bracket = Bracket(outer, proof=proof)
        tails = np.flatnonzero(
            endless & np.any([box.can_split & np.isinf(box.hull.hi - box.hull.lo) for box in boxes], axis=0)
        )
        return bracket, np.concatenate([cells, tails]), np.concatenate([gaps, np.full(len(tails), math.inf)])

    def _refined(self, margins: Sequence[Slices], places: Sequence[Array], gaps: Array, goal: float) -> list[Slices]:
        finer = []
        for law, margin, place in zip(self.laws, margins, places, strict=True):
            is_tail = np.isinf(margin.hull.hi - margin.hull.lo)
            branching_score = (
                np.bincount(place, np.where(np.isinf(gaps) & ~is_tail[place], 0.0, gaps), len(margin.mass))
                * margin.can_split
            )
            branching_score = np.nan_to_num(branching_score, posinf=math.inf)
            known = branching_score[np.isfinite(branching_score)]
            parts = parts_for(
                branching_score, np.sqrt(known).sum(), max(goal / 2, known.sum() / 2), 4 if len(margins) == 2 else 2
            )
            finer.append(law.split(margin, parts)[1])
        return finer


def _staircase_cells(masses: Sequence[Array], ways: Sequence[int]) -> Array:
    """The cells of the plan that takes every margin in order, forward or backward."""
    levels = [np.cumsum(mass[::way]) for mass, way in zip(masses, ways, strict=True)]
    steps = np.argsort(np.concatenate([level[:-1] for level in levels]), kind="stable")
    mover = np.repeat(np.arange(len(masses)), [len(mass) - 1 for mass in masses])[steps]
    places = [np.concatenate([[0], np.cumsum(mover == axis)]) for axis in range(len(masses))]
    places = [
        place if way > 0 else len(mass) - 1 - place for place, mass, way in zip(places, masses, ways, strict=True)
    ]
    return np.ravel_multi_index(tuple(places), [len(mass) for mass in masses])


def _plan(masses: Sequence[Array], costs: Array, unit: float, run: Run) -> tuple[Array, Array, list[Array]]:
    """A cheapest plan by column generation: its cells, their weights, and the potentials of the margins."""
    shape = [len(mass) for mass in masses]
    offsets = np.cumsum([0, *shape])
    # Light slices are scaled up, but only so far as the solver can see them beside the heavy ones.
    scales = [np.maximum(mass, 1e-6) for mass in masses]
    table = costs.reshape(shape)

    def columns(cells: Array) -> tuple[Columns, Array]:
        places = np.unravel_index(cells, shape)
        own = np.stack([scale[place] for scale, place in zip(scales, places, strict=True)], axis=1)
        size, rows = own.min(axis=1), np.stack(places, axis=1) + offsets[:-1]
        starts = np.arange(len(cells) + 1, dtype=np.int32) * len(shape)
        cost = np.clip(costs[cells] * size / unit, -1e9, 1e9)
        return Columns(
            cost,
            np.zeros(len(cells)),
            np.full(len(cells), math.inf),
            starts,
            rows.ravel().astype(np.int32),
            (size[:, None] / own).ravel(),
        ), size

    levels = np.concatenate([mass / scale for mass, scale in zip(masses, scales, strict=True)])
    lower, upper = levels.copy(), levels.copy()
    for axis in range(1, len(shape)):  # each margin's total repeats the first's
        row = offsets[axis] + masses[axis].argmax()
        lower[row], upper[row] = -math.inf, math.inf
    active = np.union1d(*(_staircase_cells(masses, [way**axis for axis in range(len(shape))]) for way in (1, -1)))
    first, sizes = columns(active)
    session = open_session(run.backend, LinearProgram(lower, upper, first))
    jitter = 1 + 1e-3 * np.random.default_rng(0).random(shape)
    while True:
        solution = optimum(run, session, len(active), len(levels))
        potentials = [
            part * unit / scale for part, scale in zip(np.split(solution.duals, offsets[1:-1]), scales, strict=True)
        ]
        reduced = table - sum(np.ix_(*potentials))
        reduced.ravel()[active] = 0.0
        wanted = []
        for axis in range(len(shape)):
            cells = np.moveaxis(np.arange(costs.size).reshape(shape), axis, 0).reshape(shape[axis], -1)
            # Among equals, a scattered choice gives the plan more new directions than the first would.
            wanted.append(cells[np.arange(shape[axis]), (reduced * jitter).ravel()[cells].argmin(axis=1)])
        new = np.unique(np.concatenate(wanted))
        new = new[reduced.ravel()[new] < -1e-8 * unit - 1e-12 * np.abs(costs[new])]
        if not len(new) or run.expired:
            used = solution.x > 0
            return active[used], (solution.x * sizes)[used], potentials
        more, more_sizes = columns(new)
        session.add_columns(more)
        active, sizes = np.concatenate([active, new]), np.concatenate([sizes, more_sizes])


def _last_potential(costs: Array, potentials: Sequence[Array]) -> Array:
    """The largest that, with the others, keeps their sum below every cost."""
    others = sum(np.ix_(*potentials[:-1], np.zeros(1)))
    table = costs.reshape([len(part) for part in potentials])
    slack = FEW_STEPS * len(potentials) * (np.abs(table) + sum(np.ix_(*map(np.abs, potentials[:-1]), np.zeros(1))))
    return (table - others - slack).reshape(-1, len(potentials[-1])).min(axis=0)


def _dual_bound(masses: Sequence[Array], potentials: Sequence[Array], rounding: float) -> float:
    terms = np.concatenate([mass * value for mass, value in zip(masses, potentials, strict=True)])
    return (
        float(math.fsum(terms) - (rounding + ARITHMETIC) * np.abs(terms).sum())
        if np.isfinite(terms).all()
        else -math.inf
    )


def _primal_bound(masses: Sequence[Array], costs: Array, cells: Array, weights: Array, rounding: float) -> float:
    """Trim the plan to fit within every margin, and add the cost of what is left over."""
    places = np.unravel_index(cells, [len(mass) for mass in masses])
    for mass, place in zip(masses, places, strict=True):
        weights = weights * np.fmin(mass / np.bincount(place, weights, len(mass)), 1.0)[place]
    left = [
        np.maximum(mass - np.bincount(place, weights, len(mass)), 0.0)
        for mass, place in zip(masses, places, strict=True)
    ]
    # The leftovers of the margins, taken in order, complete the plan.
    table = costs.reshape([len(mass) for mass in masses])
    path = np.unravel_index(_staircase_cells(left, [1] * len(left)), table.shape)
    highest = np.full(len(left[0]), -math.inf)
    np.maximum.at(highest, path[0], table[path])
    terms = np.concatenate([weights * costs[cells], (left[0] * highest)[left[0] > 0]])
    return (
        float(math.fsum(terms) + (rounding + FEW_STEPS) * np.abs(terms).sum()) if np.isfinite(terms).all() else math.inf
    )
