"""Strong independence: the bounds over product distributions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.program import Program, Row
from natext.core.proofs import Infeasible, Proof
from natext.core.witnesses import Measure
from natext.engine.algorithms.column_generation import Extension, require_strict_rows
from natext.engine.run import Gap, Run, best_of, is_closed
from natext.engine.solvers.independence.cases import Case, choose_split
from natext.engine.solvers.independence.knots import (
    MOST_ROWS,
    Knots,
    added_rows,
    first_knots,
    has_cross_terms,
    own_rows,
    product_row,
    separating_knots,
    tidy,
    with_images,
)
from natext.engine.solvers.independence.responses import ProductSearch, conditionals

_MOST_PAIRS = 300


class Relaxed:
    """What independence and irrelevance share: they start from unknown dependence, and add rows to it."""

    def __init__(self, problem: Problem, run: Run) -> None:
        require_strict_rows(problem.program, run)
        self.problem, self.run = problem, run
        self.unknown = Extension(problem.program, run)
        scales = self.unknown.pool.row_scales.tolist()
        self.program = replace(
            problem.program, rows=tuple(replace(r, scale=s) for r, s in zip(problem.program.rows, scales, strict=True))
        )

    def relax(
        self, extension: Extension, sign: int, gap: Gap, floor: float, target: float
    ) -> tuple[Bracket, Measure | None, bool]:
        """Solve a relaxation until it proves the target or clearly cannot, which the last result then says."""
        cutoff = target - 0.9 * gap(target) if math.isfinite(target) else math.inf

        def enough(value: float) -> float:
            if cutoff == math.inf:
                return max(gap(value), 0.02 * abs(value - floor) if math.isfinite(floor) else 0.0)
            return max(gap(value) / 8, value - cutoff, 0.3 * (cutoff - value))

        bracket = best_of(extension.minimise(sign, enough, floor, attain=False))
        if sign not in extension.mixtures:
            return bracket, None, False
        return bracket, extension.support(sign), extension.mixtures[sign].value < cutoff

    def refined(self, support: Measure, rows: Sequence[Row], knots: Knots, pairs: Sequence[Sequence[int]]) -> Knots:
        axes = self.program.axes
        new = {
            axes[y].name: separating_knots(support, own_rows(rows, axes[x].name), axes[y], knots[axes[y].name])
            for x, y in pairs
        }
        return with_images(self.program, knots, new)


class Products(Relaxed):
    name = "added rows for independence"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return problem.dependence.factorises

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        search = ProductSearch(self.program, sign, gap, self.run)
        best = self.problem.vacuous(sign)
        for extension in self._plain_relaxations():
            bracket, support, _ = self.relax(extension, sign, gap, best.outer, search.value)
            best = best.merged(bracket)
            yield best
            if support:
                self._search(search, support, best.outer, gap)
            yield (best := best.merged(search.bracket))
            if is_closed(best, gap) or self.run.expired:
                return
        if len(self.program.axes) == 2:
            yield from self._refine(Case((), self._first_knots(search), best.outer, best.proof), search, gap)

    def _plain_relaxations(self) -> Iterator[Extension]:
        yield self.unknown
        pairs = self._pairs(self.program.rows)
        if pairs and (len(self.program.axes) > 2 or has_cross_terms(self.program)):
            yield Extension(replace(self.program, rows=(*self.program.rows, *pairs)), self.run)

    def _pairs(self, rows: Sequence[Row]) -> list[Row]:
        groups = [own_rows(rows, axis.name) for axis in self.program.axes]
        pairs = [pair for a, b in itertools.combinations(groups, 2) for pair in itertools.product(a, b)]
        pairs.sort(key=lambda pair: (-sum(row.kind == "case" for row in pair), sum(row.poly.degree for row in pair)))
        if len(groups) > 2:  # higher products cost far more to price than they gain
            pairs = [pair for pair in pairs if sum(row.poly.degree for row in pair) <= 2]
        return list(itertools.starmap(product_row, pairs[:_MOST_PAIRS]))

    def _first_knots(self, search: ProductSearch) -> Knots:
        return self._at_witness(first_knots(self.program), search)

    def _at_witness(self, knots: Knots, search: ProductSearch) -> Knots:
        """The best multipliers bend at the atoms of the best product."""
        new: dict[str, dict] = {}
        for axis in self.program.axes if search.marginals else ():
            for at in (point[axis.name] for point in search.marginals[axis.name].points):
                current = with_images(self.program, knots, new)[axis.name]
                if abs(at) < 1e6 * axis.scale and all(abs(at - k) > 1e-4 * axis.scale for k in current):
                    new.setdefault(axis.name, {})[tidy(at, axis)] = False
        return with_images(self.program, knots, new)

    def _search(self, search: ProductSearch, support: Measure, outer: float, gap: Gap) -> None:
        axes = self.program.axes
        margins = {axis.name: support.marginal(axis.name) for axis in axes}
        starts = [(margins, 0)]
        if len(axes) == 2:
            for first, (axis, other) in enumerate((axes, axes[::-1])):
                starts += [({**margins, other.name: m}, first) for m in conditionals(support, other.name, axis, 1)]
        is_first = not search.marginals
        for guess, first in starts[1:] + starts[:1]:
            search.start_from(guess, first)
            if is_closed(Bracket(outer).merged(search.bracket), gap):
                return
            if is_first and search.marginals:  # one start, polished, is usually the best already
                break
        search.polish(None if search.marginals else margins)

    def _refine(self, root: Case, search: ProductSearch, gap: Gap) -> Iterator[Bracket]:
        """Work on the case with the lowest bound: more knots while they help, and then two cases."""
        x, y = self.program.axes

        def raised(case: Case, bracket: Bracket) -> tuple[float, Proof | None]:
            if bracket.outer > case.outer:
                case.outer, case.proof = bracket.outer, bracket.proof
            return root.best_proof()

        for round_ in itertools.count():
            case = min(root.leaves(), key=lambda leaf: leaf.outer)
            if case.is_stuck or self.run.expired:
                return
            rows = (*self.program.rows, *case.assumptions)
            added = [*added_rows(self.program, rows, case.knots, [(x, y), (y, x)]), *self._pairs(rows)]
            before = case.outer
            try:
                extension = Extension(Program(self.program.objective, (*rows, *added), self.program.axes), self.run)
                bracket, support, is_below = self.relax(extension, search.sign, gap, case.outer, search.value)
            except Infeasible as error:
                bracket, support, is_below = Bracket(math.inf, proof=error.proof), None, False
            outer, proof = raised(case, bracket)
            if proof and outer == math.inf:
                raise Infeasible(proof)
            yield Bracket(outer, proof=proof).merged(search.bracket)
            # While the proof closes in fast on the best product so far, there is probably no better one.
            is_closing = round_ < 2 and search.value - case.outer < 0.2 * (search.value - before) < math.inf
            if support and is_below and not is_closing and (round_ < 12 or round_ % 4 == 0):
                target = search.value
                self._search(search, support, outer, gap)
                yield search.bracket
                if search.value < target and not is_closed(Bracket(case.outer).merged(search.bracket), gap):
                    # These rows may be enough for the better product, and more of them would cost far more.
                    bracket, support, is_below = self.relax(extension, search.sign, gap, case.outer, search.value)
                    outer, proof = raised(case, bracket)
                    yield Bracket(outer, proof=proof)
            if is_closed(Bracket(outer).merged(search.bracket), gap):
                return
            if support is None or not is_below:
                case.is_stuck = True
            elif not is_closed(Bracket(case.outer).merged(search.bracket), gap):
                case.slow_rounds += not search.value - case.outer < 0.7 * (search.value - before)
                self._next_step(case, support, rows, search, can_grow=len(added) < MOST_ROWS - 100)
            if support and is_closing and case.is_stuck:
                self._search(search, support, outer, gap)
                yield search.bracket

    def _next_step(
        self, case: Case, support: Measure, rows: Sequence[Row], search: ProductSearch, *, can_grow: bool
    ) -> None:
        knots = (
            self._at_witness(self.refined(support, rows, case.knots, [(0, 1), (1, 0)]), search)
            if can_grow
            else case.knots
        )
        has_grown = knots != case.knots
        split = choose_split(self.program, case, support) if case.slow_rounds >= 3 or not has_grown else None
        if split:
            feature, level, axis, cut = split
            case.split(
                feature,
                level,
                axis.name,
                knots if cut is None else with_images(self.program, knots, {axis.name: {cut: True}}),
            )
        case.knots, case.is_stuck = knots, not (split or has_grown)
