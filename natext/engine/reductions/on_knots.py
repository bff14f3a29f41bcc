"""Rows on knots, refined until the safe end stops improving. This takes any evidence that nothing else does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from natext.core.bracket import Bracket
from natext.core.decimals import short
from natext.core.problem import Problem
from natext.core.proofs import Proof
from natext.core.shapes import Spanned
from natext.core.witnesses import Factor
from natext.engine.algorithms.column_generation import Extension
from natext.engine.reductions.as_rows import first_knots, relaxed_names, with_rows
from natext.engine.reductions.histograms import histogram_witness
from natext.engine.run import Gap, Run, best_of, is_closed
from natext.engine.solvers.linear import Linear
from natext.expressions import intervals as iv
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import nearest


class RelaxedRows:
    name = "rows on knots"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return bool(problem.laws or problem.shapes) and (
            not problem.dependence.picks_points_jointly or len(problem.ranges) == 1
        )

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run, self.names = problem, run, relaxed_names(problem)
        # The rows or the cells of a relaxation multiply with each further variable.
        self.most = 160 if len(problem.ranges) == 1 else 100 // max(len(self.names), len(problem.ranges) - 1)
        if len(problem.ranges) > 1 and not problem.dependence.allows_any:
            self.most = 16

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        best = self.problem.vacuous(sign)
        knots = {name: first_knots(self.problem, name, min(self.most // 2, 13)) for name in self.names}
        slow_rounds = 0
        while True:
            histogram = histogram_witness(self.problem, knots, sign, self.run)
            yield (best := best.merged(histogram))
            relaxed, spanned = with_rows(self.problem, knots)
            found = self._relax(
                relaxed, sign, gap, best, is_last=max(map(len, knots.values()), default=self.most) >= self.most
            )
            slow_rounds = slow_rounds + 1 if found.outer <= best.outer + gap(best.outer) / 8 else 0
            yield (best := best.merged(Bracket(found.outer, proof=found.proof)))
            finer = {name: self._refined(name, knots[name], spanned, found, histogram.witness) for name in knots}
            if finer == knots or is_closed(best, gap) or (slow_rounds > 2 and best.inner is None) or self.run.expired:
                return
            knots = finer

    def _relax(self, relaxed: Problem, sign: int, gap: Gap, best: Bracket, *, is_last: bool) -> Bracket:
        """The relaxation's outer end, with its solution in place of a witness."""
        run = self.run.within(max(self.run.remaining / (1.2 if is_last else 3), 0.2))

        def enough(value: float) -> float:
            return gap(value) / 3 if is_last or best.inner is None else max(gap(value) / 3, abs(best.inner - value) / 8)

        if not Linear.accepts(relaxed):
            return best_of(run.choose(relaxed).minimise(sign, lambda value: 10 * gap(value)))
        extension = Extension(relaxed.program, run)
        found = best_of(extension.minimise(sign, enough, best.outer, attain=False))
        support = (extension.support(sign).shifted(relaxed.program.centres),) if sign in extension.mixtures else ()
        return Bracket(found.outer, proof=found.proof, witness=tuple(measure for measure in support if measure.points))

    def _refined(
        self, name: str, knots: list[Fraction], spanned: Sequence[Spanned], found: Bracket, histogram: Sequence[Factor]
    ) -> list[Fraction]:
        """Halve the intervals where the density jumps or where binding rows have mass, and reach into tails."""
        lo, hi = self.problem.ranges[name]
        edges = np.array([-math.inf, *map(nearest, knots), math.inf])
        widths, mass = np.diff(edges), _masses(name, edges, found.witness)
        binding, active = np.zeros(len(mass), dtype=bool), _binding_rows(found.proof)
        for item in spanned:
            if item.row.tag in active and item.row.poly.coordinates == {name}:
                binding |= (edges[:-1] < item.hi) & (edges[1:] > item.lo)
        size = nearest(knots[-1] - knots[0]) or 1.0
        score = mass * np.where(binding, 1.0, 0.05)
        if histogram:
            jumps = np.pad(np.abs(np.diff(_masses(name, edges, histogram) / widths)), 1)
            score = 0.01 * score + (jumps[:-1] + jumps[1:]) * np.minimum(widths, size)
        score *= np.minimum(widths, size) / size
        score[[0, -1]] = (mass[[0, -1]] > 0) * score.max(initial=1e-300)
        score *= (edges[:-1] < hi) & (edges[1:] > lo) & (widths > 1e-6 * size)
        room = min(self.most - len(knots), max(len(knots) // 2, 8))
        new = []
        for i in np.argsort(-score)[: max(room, 0)]:
            if score[i] > 0.02 * score.max() * bool(histogram):
                a, b = edges[i : i + 2]
                place = b - size if a == -math.inf else a + size if b == math.inf else iv.middle(Interval(a, b), size)
                new.append(short(float(place), min(b - a, size) / 30))
        return sorted({*knots, *(knot for knot in new if lo <= knot <= hi)})


def _masses(name: str, edges: Array, factors: Sequence[Factor]) -> Array:
    """The mass between each two edges. An atom on an edge is shared."""
    mass = np.zeros(len(edges) - 1)
    for atoms, weights in (factor.arrays() for factor in factors):
        if name in atoms:
            for places in (
                np.searchsorted(edges[1:-1], atoms[name], "left"),
                np.searchsorted(edges[1:-1], atoms[name], "right"),
            ):
                mass += np.bincount(places, weights / 2, len(mass))
    return mass


def _binding_rows(proof: Proof | None) -> set[object]:
    if proof is None:
        return set()
    rows = [part for row in proof.premises() for part in (row, *row.factors)]
    return {row.tag for row in rows}.union(*map(_binding_rows, proof.parts))
