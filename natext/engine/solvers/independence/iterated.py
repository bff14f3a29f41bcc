"""Irrelevance: the iterated bound, the first variable innermost.

Given any values of the later variables, an earlier one may have any distribution that fits its own evidence.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.program import Program
from natext.core.witnesses import Measure
from natext.engine.algorithms.column_generation import Extension
from natext.engine.algorithms.witness import ExactWeights
from natext.engine.run import Gap, is_closed
from natext.engine.solvers.independence.knots import MOST_ROWS, ROOM_TO_GROW, added_rows, first_knots, own_rows
from natext.engine.solvers.independence.products import Relaxed
from natext.engine.solvers.independence.responses import ProductSearch, respond
from natext.expressions.numbers import round_up
from natext.expressions.polynomials import Poly


class Iterated(Relaxed):
    name = "added rows for irrelevance"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return problem.dependence.is_iterated

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        best, program = self.problem.vacuous(sign), self.program
        responses: dict[Fraction, tuple[Fraction, Measure]] = {}
        extension, knots = self.unknown, None
        while True:
            bracket, support, _ = self.relax(
                extension, sign, gap, best.outer, math.inf if best.inner is None else best.inner
            )
            yield (best := best.merged(bracket))
            if support is None or is_closed(best, gap):
                return
            if len(program.axes) > 2:  # products are members, and unknown dependence is safe
                search = ProductSearch(program, sign, gap, self.run)
                search.start_from({axis.name: support.marginal(axis.name) for axis in program.axes})
                search.polish()
                yield search.bracket
                return
            yield (best := best.merged(self._attain(support, responses, sign, gap)))
            finer = self.refined(support, program.rows, knots or first_knots(program), [(0, 1)])
            rows = added_rows(program, program.rows, finer, [(program.axes[0], program.axes[1])])
            if is_closed(best, gap) or finer == knots or len(rows) > MOST_ROWS - ROOM_TO_GROW or self.run.expired:
                return
            extension, knots = Extension(replace(program, rows=(*program.rows, *rows)), self.run), finer

    def _attain(
        self, support: Measure, responses: dict[Fraction, tuple[Fraction, Measure]], sign: int, gap: Gap
    ) -> Bracket:
        """Answer each value of the outer variable with the best inner distribution, then weigh those values."""
        inner, outer = self.program.axes
        margin = support.marginal(outer.name)
        pool, pricer = self.unknown.pool, self.unknown.pricer
        spares = pool.points[:, 1].argsort()[: 0 if responses else None : len(pool) // 4 + 1]
        extra = [pricer.realise(pool.points[i], pool.tags[i], cautious=True)[outer.name] for i in spares]
        for at in [*(point[outer.name] for point in margin.points), *extra]:
            if at not in responses and not self.run.expired:
                given = Measure(({outer.name: at},), (Fraction(1),))
                bracket, found = respond(self.program, inner, [given], sign, lambda value: gap(value) / 8, self.run)
                if found and bracket.inner is not None and math.isfinite(bracket.inner):
                    responses[at] = Fraction(bracket.inner), found
        if not responses:
            return Bracket()
        rows = tuple(own_rows(self.program.rows, outer.name))
        exact_weights = ExactWeights(
            Program(Poly.number(0), rows, (outer,)), 1, [row.scale or 1.0 for row in rows], self.run
        )
        weighed = exact_weights.weigh_best([({outer.name: at}, cost) for at, (cost, _) in responses.items()])
        if weighed is None:
            return Bracket()
        value, weights = weighed
        joint = Measure.of(
            ({**point, **at}, weight * share)
            for at, weight in weights.items()
            for point, share in responses[at[outer.name]][1].items()
        )
        return Bracket(inner=round_up(value), witness=(joint.shifted(self.program.centres),))
