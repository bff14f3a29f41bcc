"""Strong independence: the bounds over product distributions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.program import Program, Row
from natext.core.proofs import Infeasible, Proof
from natext.core.witnesses import Measure
from natext.engine.algorithms.branch_and_bound import BranchAndBound, Node, Stop
from natext.engine.algorithms.column_generation import Extension, require_strict_rows
from natext.engine.run import Gap, Run, best_of, is_closed
from natext.engine.solvers.independence.cases import Case, best_proof, choose_split
from natext.engine.solvers.independence.knots import (
    MOST_ROWS,
    ROOM_TO_GROW,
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
_TARGET_GAP = 0.9  # the share of the gap by which a relaxation may fall short of the best product
# A relaxation is solved to a share of the gap, or more roughly to a share of its distance from the floor or the cutoff.
_RELAXED_GAP, _FROM_FLOOR, _FROM_CUTOFF = 1 / 8, 0.02, 0.3
_FARTHEST_KNOT, _KNOT_SPACING = 1e6, 1e-4  # for knots at a witness's atoms, in units of the axis's scale
_EAGER_ROUNDS, _SEARCH_EVERY = 12, 4  # products are sought in each of the first rounds, and then now and again
_CLOSING_ROUNDS, _FAST_SHARE = 2, 0.2  # an early round that leaves less than this share of the width is fast
_MOST_SLOW_ROUNDS, _SLOW_SHARE = 3, 0.7  # a case is split after that many rounds that leave this share of it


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
        cutoff = target - _TARGET_GAP * gap(target) if math.isfinite(target) else math.inf

        def enough(value: float) -> float:
            if cutoff == math.inf:
                return max(gap(value), _FROM_FLOOR * abs(value - floor) if math.isfinite(floor) else 0.0)
            return max(_RELAXED_GAP * gap(value), value - cutoff, _FROM_CUTOFF * (cutoff - value))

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
                self.seek(search, support, best.outer, gap)
            yield (best := best.merged(search.bracket))
            if is_closed(best, gap) or self.run.expired:
                return
        if len(self.program.axes) == 2:
            whole = Case((), self.at_witness(first_knots(self.program), search))
            yield from _CaseSearch(self, whole, search, best, gap).brackets()
            yield search.bracket

    def _plain_relaxations(self) -> Iterator[Extension]:
        yield self.unknown
        pairs = self.pairs(self.program.rows)
        if pairs and (len(self.program.axes) > 2 or has_cross_terms(self.program)):
            yield Extension(replace(self.program, rows=(*self.program.rows, *pairs)), self.run)

    def pairs(self, rows: Sequence[Row]) -> list[Row]:
        groups = [own_rows(rows, axis.name) for axis in self.program.axes]
        pairs = [pair for a, b in itertools.combinations(groups, 2) for pair in itertools.product(a, b)]
        pairs.sort(key=lambda pair: (-sum(row.kind == "case" for row in pair), sum(row.poly.degree for row in pair)))
        if len(groups) > 2:  # higher products cost far more to price than they gain
            pairs = [pair for pair in pairs if sum(row.poly.degree for row in pair) <= 2]
        return list(itertools.starmap(product_row, pairs[:_MOST_PAIRS]))

    def at_witness(self, knots: Knots, search: ProductSearch) -> Knots:
        """The best multipliers bend at the atoms of the best product."""
        new: dict[str, dict] = {}
        for axis in self.program.axes if search.marginals else ():
            for at in (point[axis.name] for point in search.marginals[axis.name].points):
                current = with_images(self.program, knots, new)[axis.name]
                is_apart = all(abs(at - k) > _KNOT_SPACING * axis.scale for k in current)
                if abs(at) < _FARTHEST_KNOT * axis.scale and is_apart:
                    new.setdefault(axis.name, {})[tidy(at, axis)] = False
        return with_images(self.program, knots, new)

    def seek(self, search: ProductSearch, support: Measure, outer: float, gap: Gap) -> None:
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


@dataclass
class _Relaxation:
    """The linear program of one case, and what solving it showed."""

    rows: tuple[Row, ...]
    can_grow: bool
    before: float  # the case's bound without it
    extension: Extension | None = None
    support: Measure | None = None
    is_below: bool = False  # its value is clearly below the best product's
    is_closing: bool = False


class _CaseSearch(BranchAndBound[Case]):
    """Work on the case with the lowest bound: more knots while they help, and then two cases."""

    relaxes_when_taken = True
    _last: _Relaxation

    def __init__(self, products: Products, whole: Case, search: ProductSearch, known: Bracket, gap: Gap) -> None:
        super().__init__(whole, known, gap, products.run)
        self.products, self.program, self.search = products, products.program, search

    def rank(self, node: Node[Case], serial: int) -> tuple[float, int]:
        return node.outer, -serial

    def relax(self, node: Node[Case]) -> Bracket:
        program, case = self.program, node.region
        x, y = program.axes
        rows = (*program.rows, *case.assumptions)
        added = [*added_rows(program, rows, case.knots, [(x, y), (y, x)]), *self.products.pairs(rows)]
        self._last = _Relaxation(rows, len(added) < MOST_ROWS - ROOM_TO_GROW, node.outer)
        return self._solve(node, added)

    def _solve(self, node: Node[Case], added: Sequence[Row] = ()) -> Bracket:
        last, program = self._last, self.program
        try:
            if last.extension is None:
                last.extension = Extension(Program(program.objective, (*last.rows, *added), program.axes), self.run)
            bracket, last.support, last.is_below = self.products.relax(
                last.extension, self.search.sign, self.gap, node.outer, self.search.value
            )
        except Infeasible as error:
            bracket, last.support, last.is_below = Bracket(math.inf, proof=error.proof), None, False
        return Bracket(bracket.outer, proof=bracket.proof)

    def _is_settled(self, node: Node[Case]) -> bool:
        return is_closed(Bracket(node.outer).merged(self.search.bracket), self.gap)

    def _leaves_less_than(self, share: float, node: Node[Case]) -> bool:
        """Whether the last relaxation cut the case's distance from the best product to that share."""
        return self.search.value - node.outer < share * (self.search.value - self._last.before)

    def attain(self, node: Node[Case]) -> Iterator[Bracket]:
        last, search = self._last, self.search
        # While the proof closes in fast on the best product so far, there is probably no better one.
        is_early = self.round < _CLOSING_ROUNDS and search.value - last.before < math.inf
        last.is_closing = is_early and self._leaves_less_than(_FAST_SHARE, node)
        is_due = self.round < _EAGER_ROUNDS or self.round % _SEARCH_EVERY == 0
        target = search.value
        if last.support and last.is_below and is_due and not last.is_closing:
            self.products.seek(search, last.support, self.best.outer, self.gap)
        yield search.bracket
        if search.value < target and not self._is_settled(node):
            # These rows may be enough for the better product, and more of them would cost far more.
            yield self._solve(node)

    def branch(self, node: Node[Case]) -> Sequence[Case] | Stop:
        last = self._last
        if last.support is None:
            return Stop.STALLED
        parts = self._parts(node, last.support) if last.is_below else Stop.STALLED
        if isinstance(parts, Stop) and last.is_closing:  # the search that was put off is now the only hope
            self.products.seek(self.search, last.support, self.best.outer, self.gap)
        return parts

    def _parts(self, node: Node[Case], support: Measure) -> Sequence[Case] | Stop:
        case, knots = node.region, node.region.knots
        if self._is_settled(node):
            return [case]
        slow_rounds = case.slow_rounds + (not self._leaves_less_than(_SLOW_SHARE, node))
        if self._last.can_grow:
            finer = self.products.refined(support, self._last.rows, knots, [(0, 1), (1, 0)])
            knots = self.products.at_witness(finer, self.search)
        has_grown = knots != case.knots
        if (slow_rounds >= _MOST_SLOW_ROUNDS or not has_grown) and (split := choose_split(self.program, case, support)):
            feature, level, axis, cut = split
            if cut is not None:
                knots = with_images(self.program, knots, {axis.name: {cut: True}})
            return case.split(feature, level, axis.name, knots)
        return [Case(case.assumptions, knots, slow_rounds)] if has_grown else Stop.INDIVISIBLE

    def prove(self, bound: float) -> Proof | None:
        return best_proof(self.root)[1]
