"""Product distributions that fit the evidence, improved one variable at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from natext.core.bracket import Bracket
from natext.core.program import Axis, Program
from natext.core.proofs import Infeasible
from natext.core.witnesses import Measure
from natext.engine.algorithms.column_generation import Extension
from natext.engine.run import Gap, Run, best_of
from natext.engine.solvers.independence.sequential_lp import sequential_lp
from natext.expressions.polynomials import Generator, Poly, substitute

# One measure for each variable, in centred coordinates.
Marginals = Mapping[str, Measure]

_MOST_COMBINATIONS = 3000


def averaged(poly: Poly, measures: list[Measure]) -> Poly:
    """The expectation over some independent variables, as a gamble of the others."""
    for measure in measures:
        if poly.coordinates & measure.points[0].keys():
            poly = Poly.combination(
                (
                    weight,
                    substitute(poly, {Generator("coordinate", (), name): Poly.number(x) for name, x in point.items()}),
                )
                for point, weight in measure.items()
            )
    return poly


def respond(
    program: Program, axis: Axis, others: list[Measure], sign: int, gap: Gap, run: Run, *, joint: bool = True
) -> tuple[Bracket, Measure | None]:
    """The best distribution of one variable when the others are given, and its bracket."""
    rows = tuple(
        replace(row, poly=averaged(row.poly, others), origin=(), scale=None) if len(names) > 1 else row
        for row in program.rows
        if axis.name in (names := row.poly.coordinates) and (joint or len(names) == 1)
    )
    try:
        best = best_of(
            Extension(Program(averaged(program.objective, others), rows, (axis,)), run).minimise(sign, gap), gap
        )
    except Infeasible:
        return Bracket(), None
    found = best.witness[0] if best.witness else None
    return best, found.shifted({axis.name: -axis.centre}) if isinstance(found, Measure) else None


class ProductSearch:
    """The best product distribution found so far."""

    def __init__(self, program: Program, sign: int, gap: Gap, run: Run) -> None:
        self.program, self.sign, self.run = program, sign, run
        self.gap: Gap = lambda value: gap(value) / 4
        self.value = math.inf
        self.marginals: Marginals = {}
        self._slid: Marginals | None = None

    @property
    def bracket(self) -> Bracket:
        if not self.marginals:
            return Bracket()
        return Bracket(
            inner=self.value, witness=tuple(m.shifted(self.program.centres) for m in self.marginals.values())
        )

    def start_from(self, guess: Marginals, first: int = 0) -> None:
        """Replace each guessed marginal in turn by a best response. After a full turn, all of them fit."""
        axes = self.program.axes
        if not all(measure.points for measure in guess.values()):
            return
        current, fitting = dict(guess), set()
        has_joint_rows = any(len(row.poly.coordinates) > 1 for row in self.program.rows)
        for turn, axis in enumerate(itertools.islice(itertools.cycle(axes), first, first + 2 * len(axes))):
            others = [measure for name, measure in current.items() if name != axis.name]
            if self.run.expired or math.prod(len(m.points) for m in others) > _MOST_COMBINATIONS:
                return
            bracket, found = respond(self.program, axis, others, self.sign, self.gap, self.run)
            fits_jointly = found is not None
            if found is None and has_joint_rows and turn < len(axes):
                _, found = respond(self.program, axis, others, self.sign, self.gap, self.run, joint=False)
            if found is None:
                continue
            current[axis.name] = found
            fitting.add(axis.name)
            if len(fitting) == len(axes) and fits_jointly and self._fits_rows_without(axis, current):
                assert bracket.inner is not None
                if bracket.inner < self.value:
                    self.value, self.marginals = bracket.inner, {a.name: current[a.name] for a in axes}
                return

    def _fits_rows_without(self, axis: Axis, current: Marginals) -> bool:
        """Whether the joint rows hold that the last response did not see."""
        unseen = [
            row for row in self.program.rows if len(row.poly.coordinates) != 1 and axis.name not in row.poly.coordinates
        ]
        values = [(row, averaged(row.poly, list(current.values()))) for row in unseen]
        return all(
            value.is_constant
            and (
                value.constant == 0 if row.equality else value.constant > 0 or (value.constant == 0 and not row.strict)
            )
            for row, value in values
        )

    def polish(self, guess: Marginals | None = None) -> None:
        """Slide the atoms of the best product together, which responses cannot do for an atom that they share."""
        start = guess or self.marginals
        if start and start is not self._slid and math.isfinite(self.value) == (guess is None):
            before = self.value
            moved = sequential_lp(self.program, start, self.sign, self.run)
            for first in range(2 if moved else 0):
                if self.value >= before:
                    self.start_from(moved, first)
            self._slid = self.marginals


def conditionals(support: Measure, name: str, given: Axis, count: int) -> list[Measure]:
    """The distributions of one variable at the heaviest values of another, which are near best marginals."""
    groups: dict[float, list[tuple[Mapping[str, Fraction], Fraction]]] = {}
    for point, weight in support.items():
        groups.setdefault(round(float(point[given.name]) / given.scale, 2), []).append(({name: point[name]}, weight))
    totals = {key: sum(weight for _, weight in group) for key, group in groups.items()}
    heaviest = sorted(groups, key=totals.__getitem__, reverse=True)[:count]
    return [
        Measure.of((point, Fraction(float(weight / totals[key]))) for point, weight in groups[key]) for key in heaviest
    ]
