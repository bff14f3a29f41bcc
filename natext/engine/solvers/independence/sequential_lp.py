"""A local search over the positions and weights of a product's atoms, each event keeping its truth values."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from natext.backends import Columns, LinearProgram, Status, open_session
from natext.core.program import Program
from natext.core.witnesses import Measure
from natext.engine.run import Run
from natext.expressions.calculus import UndecidedError, atoms_at, function_at
from natext.expressions.intervals import Array
from natext.expressions.numbers import exact, nearest
from natext.expressions.polynomials import Generator, Poly, all_atoms

_MOST_TUPLES = 300
_PENALTY = 300.0
_STEP = 1e-5


class _Landscape:
    """Objective and constraints (each >= 0) as smooth functions of scaled positions and weights."""

    def __init__(self, program: Program, marginals: Mapping[str, Measure], sign: int) -> None:
        self.program, self.sign = program, sign
        self.atoms = all_atoms(program.polys)
        measures = [marginals[axis.name] for axis in program.axes]
        self.owner = np.repeat(np.arange(len(measures)), [len(m.points) for m in measures])
        self.tuples = np.array(
            list(itertools.product(*(np.flatnonzero(self.owner == i) for i in range(len(measures)))))
        )
        points = [point for measure in measures for point in measure.points]
        known = [atoms_at(self.atoms, {n: x for i in members for n, x in points[i].items()}) for members in self.tuples]
        self.steps = {
            atom: np.array([values[atom] for values in known], dtype=float) for atom in self.atoms if atom.is_step
        }
        self.edges = [atom for atom in self.steps if not atom.is_switch]
        positions = np.array([nearest(*point.values()) for point in points])
        weights = np.array([nearest(weight) for measure in measures for weight in measure.weights])
        axes = [program.axes[i] for i in self.owner]
        self.units = np.concatenate(
            [np.maximum(np.abs(positions), [a.scale for a in axes]), np.minimum(100 * weights, 1.0)]
        )
        self.start = np.concatenate([positions, weights]) / self.units
        self.lower = np.array([nearest(a.lo) for a in axes] + [0.0] * len(axes)) / self.units
        self.upper = np.array([nearest(a.hi) for a in axes] + [1.0] * len(axes)) / self.units

    def __call__(self, states: Array) -> Array:
        positions, weights = np.split(states * self.units, 2, axis=1)
        values: dict[Generator, Array] = dict(self.steps)
        for i, axis in enumerate(self.program.axes):
            values[Generator("coordinate", (), axis.name)] = positions[:, self.tuples[:, i]]
        mass = weights[:, self.tuples].prod(axis=2)

        def at(poly: Poly) -> Array:
            terms = (
                math.prod((values[a] ** p for a, p in monomial), start=nearest(c)) for monomial, c in poly.terms.items()
            )
            return functools.reduce(np.add, terms, np.zeros_like(mass))

        for atom in self.atoms:
            if atom not in values:
                values[atom] = function_at(atom, [at(arg) for arg in atom.args])
        objective, *rows = ((at(poly) * mass).sum(axis=1, keepdims=True) for poly in self.program.polys)
        totals = weights @ (self.owner[:, None] == np.arange(len(self.program.axes))) - 1
        opposite = [-value for value, row in zip(rows, self.program.rows, strict=True) if row.equality]
        sides = [at(atom.args[0]) * (1 - 2 * self.steps[atom]) for atom in self.edges]
        return np.hstack([self.sign * objective, totals, -totals, *rows, *opposite, *sides])

    def linearised(self, state: Array) -> tuple[Array, Array]:
        nudges = _STEP * np.eye(len(state))
        ahead, behind = np.minimum(state + nudges, self.upper), np.maximum(state - nudges, self.lower)
        values = self(np.vstack([state, ahead, behind]))
        lengths = np.maximum(np.diag(ahead - behind), 1e-300)[:, None]
        return values[0], ((values[1 : len(state) + 1] - values[len(state) + 1 :]) / lengths).T


def sequential_lp(program: Program, marginals: Mapping[str, Measure], sign: int, run: Run) -> dict[str, Measure]:
    """Better marginals by successive LPs in a trust region, or nothing. They fit only roughly: a guess."""
    if math.prod(len(measure.points) for measure in marginals.values()) > _MOST_TUPLES:
        return {}
    try:
        landscape = _Landscape(program, marginals, sign)
    except UndecidedError:
        return {}
    with np.errstate(all="ignore"):
        state = _descend(landscape, run)
    if state is landscape.start:
        return {}
    positions, weights = np.split(state * landscape.units, 2)
    return {
        axis.name: Measure.of(
            ({axis.name: Fraction(min(max(exact(x), axis.lo), axis.hi))}, Fraction(max(weight, 0.0)))
            for x, weight in zip(positions[landscape.owner == i], weights[landscape.owner == i], strict=True)
        )
        for i, axis in enumerate(program.axes)
    }


def _descend(landscape: _Landscape, run: Run) -> Array:
    state, radius = landscape.start, 0.25
    values, slopes = landscape.linearised(state)
    norms = np.abs(slopes).max(axis=1)
    norms[~(norms > 0)] = 1.0

    def merit(at: Array) -> float:
        return float(at[0] / norms[0] + _PENALTY * np.maximum(-at[1:] / norms[1:], 0).sum())

    def move(levels: Array, centre: Array) -> Array | None:
        """The step that is best for the linear model with these values."""
        scaled = slopes / norms[:, None]
        near = 1 + np.flatnonzero(levels[1:] / norms[1:] < radius * np.abs(scaled[1:]).sum(axis=1))
        steps = Columns.from_dense(
            scaled[0],
            scaled[near],
            np.maximum(landscape.lower - centre, -radius),
            np.minimum(landscape.upper - centre, radius),
        )
        columns = steps.followed_by(Columns.from_dense(np.full(len(near), _PENALTY), np.eye(len(near))))
        solution = run.solve(
            open_session(run.backend, LinearProgram(-levels[near] / norms[near], np.full(len(near), math.inf), columns))
        )
        return (
            solution.x[: len(state)] if solution.status is Status.OPTIMAL and len(solution.x) == len(columns) else None
        )

    for _ in range(60):
        step = move(values, state) if np.isfinite(slopes).all() and np.isfinite(values).all() else None
        promised = 0.0 if step is None else merit(values) - merit(values + slopes @ step)
        if step is None or promised < 1e-9 or radius < 1e-7 or run.expired:
            break
        reached = landscape((state + step)[None])[0]
        for _ in range(2):  # correct for curvature, or the penalty would forbid all but tiny steps
            if merit(values) - merit(reached) < 0.5 * promised and np.isfinite(reached).all():
                corrected = move(reached - slopes @ step, state)
                step = step if corrected is None else corrected
                reached = landscape((state + step)[None])[0]
        gain = merit(values) - merit(reached)
        if gain > 0:
            state = np.clip(state + step, landscape.lower, landscape.upper)
            values, slopes = landscape.linearised(state)
        radius = min(2 * radius, 1.0) if gain > 0.5 * promised else radius / 4
    return state
