"""Reduce a table of values, stage by stage, to one. Outer ends give the outer end, and inner ends the inner."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from natext.engine.reductions.second_order.beliefs import BeliefProgram, Optimum
from natext.engine.reductions.second_order.judgements import Stage
from natext.engine.run import Run
from natext.expressions.intervals import Array
from natext.expressions.numbers import round_down, round_up

# A stage's position, and the pattern of the judgements of the later stages.
Place = tuple[int, int]


class Reduction:
    """``outer[0]`` and ``inner[0]`` are the table, which its owner tightens in place. Entry ``k + 1`` follows stage k.

    An outer value stays valid as the table rises, so a stage's LP is solved again only where a later one wants it.
    """

    def __init__(self, stages: Sequence[Stage], outer: Array, inner: Array) -> None:
        self.stages, self.programs = stages, [BeliefProgram(stage) for stage in stages]
        sizes = [len(outer) >> stage.stop for stage in stages]
        self.outer = [outer, *(np.full(size, -math.inf) for size in sizes)]
        self.inner = [inner, *(np.full(size, math.inf) for size in sizes)]
        self.proved: dict[Place, Optimum] = {}
        self._wanted: dict[Place, tuple[Array, Optimum]] = {}
        self._attained: dict[Place, Optimum] = {}
        self._weighed: dict[Place, Array] = {}

    @property
    def _top(self) -> Place:
        return len(self.stages) - 1, 0

    def _children(self, values: list[Array], place: Place) -> Array:
        level, later = place
        width = self.stages[level].width
        return values[level][later * width : (later + 1) * width]

    def update(self, run: Run, *, everywhere: bool = False) -> dict[int, Fraction]:
        """Bring both ends up to date, and give the probabilities of the patterns that the outer end rests on."""
        for level, stage in enumerate(self.stages):
            np.maximum(
                self.outer[level + 1], self.outer[level].reshape(-1, stage.width).min(1), out=self.outer[level + 1]
            )
            for later in range(len(self.outer[level + 1])) if everywhere else ():
                if not run.expired:
                    self._prove((level, later), run)
                    self._attain((level, later), run)
        self._prove(self._top, run)
        self._attain(self._top, run)
        return self._spread(self._top, {place: optimum for place, (_, optimum) in self._wanted.items()})

    def worst_case(self) -> dict[int, Fraction]:
        """The probabilities of the patterns that attain the inner end."""
        return self._spread(self._top, self._attained)

    def _prove(self, place: Place, run: Run) -> None:
        level, later = place
        values = self._children(self.outer, place)
        while True:
            seen, optimum = self._wanted.get(place, (None, Optimum()))
            if seen is None or not np.array_equal(seen, values):
                optimum = self.programs[level].solve(values, run, optimum.weights)
                self._wanted[place] = values.copy(), optimum
                if round_down(optimum.bound) > self.outer[level + 1][later]:
                    self.proved[place] = optimum
                    self.outer[level + 1][later] = round_down(optimum.bound)
            if not level or run.expired:
                return
            for pattern in optimum.weights:
                self._prove((level - 1, later * len(values) + pattern), run)
            if np.array_equal(self._wanted[place][0], values):
                return

    def _attain(self, place: Place, run: Run) -> None:
        level, later = place
        values = self._children(self.inner, place)
        wanted = self._wanted[place][1].weights if place in self._wanted else {}
        for pattern in wanted if level else ():
            self._attain((level - 1, later * len(values) + pattern), run)
        if place not in self._weighed or not np.array_equal(self._weighed[place], values):
            optimum = self.programs[level].solve(values, run, wanted)
            self._weighed[place] = values.copy()
            if round_up(optimum.cost) < self.inner[level + 1][later]:
                self._attained[place] = optimum
                self.inner[level + 1][later] = round_up(optimum.cost)

    def _spread(self, place: Place, optima: dict[Place, Optimum]) -> dict[int, Fraction]:
        level, later = place
        if level < 0:
            return {later: Fraction(1)}
        return {
            pattern: weight * share
            for own, weight in optima.get(place, Optimum()).weights.items()
            for pattern, share in self._spread((level - 1, later * self.stages[level].width + own), optima).items()
        }
