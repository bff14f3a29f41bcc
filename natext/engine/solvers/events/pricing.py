"""Unknown dependence: column generation in which the columns are states and pricing is a shortest path."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from natext.core.program import Point, Program
from natext.engine.algorithms.column_generation import Extension
from natext.engine.algorithms.master import Pool
from natext.engine.algorithms.pricing import Batch, Weights
from natext.engine.algorithms.pricing.base import Table
from natext.engine.run import Run
from natext.engine.solvers.events.trellis import Trellis, as_integers
from natext.expressions.intervals import Array
from natext.expressions.numbers import nearest, round_down
from natext.expressions.rounding import running_error

_EXACT_EDGES = 1000, 300_000  # up to which a path is summed exactly: always, and on request
_MOST_SEEDS = 1500


class StatePricer:
    table: Table

    def __init__(self, trellis: Trellis) -> None:
        self.trellis = trellis
        self._matrix = np.zeros((trellis.term_count, len(trellis.constants)))
        for gamble, coefficients in enumerate(trellis.coefficients):
            self._matrix[list(coefficients), gamble] = [nearest(weight) for weight in coefficients.values()]
        self._constants = np.array([nearest(constant) for constant in trellis.constants])
        self._seen: set[bytes] = set()
        self._random = np.random.default_rng(0)

    def _batch(self, states: Array) -> Batch:
        new = {key: i for i, state in enumerate(states) if (key := state.tobytes()) not in self._seen}
        self._seen.update(new)
        states = states[list(new.values())]
        return Batch(states * 1.0, [None] * len(new), self.trellis.truths(states) @ self._matrix + self._constants)

    def seeds(self) -> Batch:
        """No event, all, single ones, nested runs and pairs: between them they fit most evidence."""
        count = len(self.trellis.names)
        single, runs = np.eye(count, dtype=bool), np.tri(count, dtype=bool)
        first, second = np.triu_indices(count, 1)
        near = np.argsort(second - first, kind="stable")[: min(_MOST_SEEDS, len(self._constants))]
        return self._batch(np.vstack([~runs[::-1], runs, single, ~single, single[first[near]] | single[second[near]]]))

    def price(self, weights: Weights, level: float, tolerance: float, run: Run) -> tuple[float, Batch]:
        trellis = self.trellis
        constant, exact = trellis.combination(list(weights))
        rounded = np.array([round_down(weight) for weight in exact])
        # A path adds each term at most once, so this covers the rounding of every sum along it.
        costs = trellis.edge_costs(rounded - running_error(2 * trellis.term_count + 4) * np.abs(rounded))
        ahead = trellis.distances(costs)
        if trellis.edge_count <= _EXACT_EDGES[weights.dtype == object]:
            numerators, unit = as_integers(exact)
            least = Fraction(trellis.distances(trellis.edge_costs(numerators))[0][0], unit)
        else:
            least = Fraction(ahead[0][0])
        return round_down(constant + least), self._batch(self._short_paths(costs, ahead, level - nearest(constant)))

    def _short_paths(self, costs: Sequence[Array], ahead: Sequence[Array], level: float) -> Array:
        """The best state and others below the level, varied so that one round brings the LP many useful columns."""
        count = min(40 + len(self._constants), 300)
        spare = np.full(count, max(level - ahead[0][0], 0.0)) * np.linspace(0, 0.9, count)
        nodes, states = np.zeros(count, dtype=int), np.zeros((count, len(costs)), dtype=bool)
        for index, (layer, cost) in enumerate(zip(self.trellis.layers, costs, strict=True)):
            no, yes = cost[:, nodes] + ahead[index + 1][layer.children[:, nodes]]
            detour = np.abs(yes - no)
            strays = (detour <= spare) & (self._random.random(count) < 0.5)
            spare -= detour * strays
            states[:, index] = (yes < no) ^ strays
            nodes = layer.children[states[:, index].astype(int), nodes]
        return states

    def realise(self, point: Array, tag: Any, *, cautious: bool) -> Point:
        return {name: Fraction(int(value)) for name, value in zip(self.trellis.names, point, strict=True)}


def _with_tame_scales(program: Program, seeds: Batch) -> Program:
    """A tiny lower bound on a probability must not set the scale of states that can be far likelier than it."""
    gains, losses = seeds.values[:, 1:].max(axis=0), -seeds.values[:, 1:].min(axis=0)
    caps: dict[str, float] = {}
    for row, gain, loss in zip(program.rows, gains, losses, strict=True):
        if min(gain, loss) > 0 and (row.equality or gain < loss):
            for name in row.poly.coordinates:
                caps[name] = min(caps.get(name, 1.0), min(gain, loss) / max(gain, loss))
    rows = []
    for row, gain, loss in zip(program.rows, gains, losses, strict=True):
        floor = gain * 1e-3 * min([1e-3, *(caps.get(name, 1.0) for name in row.poly.coordinates)])
        rows.append(replace(row, scale=floor) if 0 < loss < floor and not row.equality else row)
    return replace(program, rows=tuple(rows))


class StateExtension(Extension):
    """The program's axes are [0, 1], in the order of the trellis, which holds the program's gambles."""

    def __init__(self, program: Program, run: Run, trellis: Trellis) -> None:
        self.pricer, self.run = StatePricer(trellis), run
        seeds = self.pricer.seeds()
        self.program = _with_tame_scales(program, seeds)
        self.pool = Pool(self.program, seeds)
        self.mixtures = {}
        self._feasibility_known = False
