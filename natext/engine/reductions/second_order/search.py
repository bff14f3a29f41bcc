"""One second-order bound: the stages say which patterns they want, and the table tightens those."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from natext.core.bracket import Bracket
from natext.core.proofs import Infeasible
from natext.core.witnesses import Blend, Component
from natext.engine.reductions.second_order.extremes import ExtremeTable
from natext.engine.reductions.second_order.judgements import Panel
from natext.engine.reductions.second_order.patterns import LazyTable
from natext.engine.reductions.second_order.proofs import PatternProof
from natext.engine.reductions.second_order.stages import Reduction
from natext.engine.run import Gap, Run, is_closed
from natext.errors import SolverError


class Search:
    def __init__(self, panel: Panel, table: LazyTable | ExtremeTable) -> None:
        self.panel, self.table = panel, table
        self.reduction = Reduction(panel.stages, table.outer, table.inner)
        self._gap: Gap = lambda value: 1e-4 * abs(value) + 1e-12

    def brackets(self, gap: Gap, run: Run) -> Iterator[Bracket]:
        self._gap = gap
        while True:
            wanted = self.reduction.update(run)
            bracket = self._bracket()
            yield Bracket(bracket.outer, proof=bracket.proof) if self.panel.is_relaxed else bracket
            if is_closed(bracket, gap) or run.expired:
                return
            ends = [end for end in (bracket.outer, bracket.inner) if end is not None and math.isfinite(end)]
            # An end at 0 or 1 allows next to nothing, and is usually about to move.
            allowed = min((gap(end) for end in ends if gap(end) > 2 * gap(0.0)), default=gap(0.0))
            if not self._refine(wanted, allowed, run) and not self._refine(wanted, min(map(gap, ends or [0.0])), run):
                break
        if isinstance(self.table, LazyTable) and self.table.dispatcher.errors:
            raise SolverError(self.table.dispatcher.errors[0])

    def _refine(self, wanted: dict[int, Fraction], allowed: float, run: Run) -> bool:
        # The widths, weighted by the probabilities, add up to less than is allowed. Light patterns may stay wide.
        widths = {
            pattern: 0.45 * allowed * (1 + 1 / max(len(wanted) * float(weight), 1e-100))
            for pattern, weight in wanted.items()
        }
        return self.table.refine(widths, self._gap(0.0), run)

    def complete(self, run: Run) -> None:
        """Solve every pattern and every stage's LP, wanted or not."""
        outer, inner = self.table.outer, self.table.inner
        while not run.expired:
            open_patterns = np.flatnonzero(outer < inner).tolist()
            sizes = np.where(np.isfinite(inner), inner, outer)
            if not self.table.refine({p: self._gap(float(sizes[p])) for p in open_patterns}, self._gap(0.0), run):
                break
        self.reduction.update(run, everywhere=True)

    def components(self) -> tuple[Component, ...]:
        weights = self.reduction.worst_case()
        return tuple(Component(p, weights[p], self.table.witness(p)) for p in sorted(weights, reverse=True))

    def _bracket(self) -> Bracket:
        outer, inner = float(self.reduction.outer[-1][0]), float(self.reduction.inner[-1][0])
        proof = self._proof(outer)
        if outer == math.inf:
            raise Infeasible(proof)
        if inner == math.inf:
            return Bracket(outer, proof=proof)
        return Bracket(outer, inner, proof, (Blend(self.components()),))

    def _proof(self, bound: float) -> PatternProof:
        panel, is_clash = self.panel, bound == math.inf
        optima = {place: o for place, o in self.reduction.proved.items() if o.bound == math.inf or not is_clash}
        cases = tuple(case for case in self.table.cases if case.bound == math.inf or not is_clash)
        used = {
            panel.stages[level].start + limit.bit
            for (level, _), optimum in optima.items()
            for multipliers in (optimum.multipliers, optimum.barring)
            for limit, multiplier in zip(panel.stages[level].limits, multipliers, strict=False)
            if multiplier
        }
        return PatternProof(
            bound,
            parts=tuple(case.proof for case in cases),
            rests_on=tuple(str(panel.judgements[i]) for i in sorted(used)),
            judgements=panel.judgements,
            stages=panel.stages,
            multipliers_by_stage=optima,
            cases=cases,
            corners=None if is_clash else self.table.corners,
        )
