"""Find inconsistent pieces on the few variables that they concern, before any bound is sought."""

from __future__ import annotations

import contextlib
import math

from natext.core.proofs import Infeasible, Proof
from natext.engine.reductions.second_order.judgements import Assumed, Panel
from natext.engine.reductions.second_order.proofs import Case
from natext.engine.run import OutOfTime, Run, best_of
from natext.engine.solvers.focal.staircases import Staircase
from natext.errors import SolverError
from natext.expressions import nodes


class Consistency:
    """Both bounds, and all patterns of the other variables, share its findings."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.groups = panel.sure.groups(judgement.variables for judgement in panel.judgements)
        self._known: dict[tuple[frozenset[str], Assumed], Proof | None] = {}

    def clash(self, assumed: Assumed, run: Run) -> Case | None:
        """Some of the pieces that are proved inconsistent. The fewer they are, the more patterns they rule out."""
        judgements = self.panel.judgements
        for group in self.groups:
            own = tuple(p if j.variables <= group else None for j, p in zip(judgements, assumed, strict=True))
            if any(piece is not None for piece in own) and (proof := self._refutation(group, own, run)):
                cited = self.panel.cited(own, proof)
                narrower = self._refutation(group, cited, run)
                return Case(cited, math.inf, narrower) if narrower else Case(own, math.inf, proof)
        return None

    def _refutation(self, group: frozenset[str], assumed: Assumed, run: Run) -> Proof | None:
        if (group, assumed) not in self._known:
            self._known[group, assumed] = None
            try:
                with contextlib.suppress(OutOfTime, SolverError):
                    self._require_feasible(group, assumed, run.within(run.remaining / 8))
            except Infeasible as error:
                self._known[group, assumed] = error.proof
        return self._known[group, assumed]

    def _require_feasible(self, group: frozenset[str], assumed: Assumed, run: Run) -> None:
        problem = self.panel.problem(assumed).restricted(group, nodes.constant(0))
        if len(group) == 1 and not (problem.laws or problem.shapes or problem.families):
            (name,) = group
            if (staircase := Staircase(name, problem.ranges[name], problem.rows)).is_valid:
                staircase.require_feasible()
                return
        if len(self.groups) > 1:  # otherwise this costs as much as the bound, whose search finds the same
            best_of(run.choose(problem).minimise(1, lambda _: 1.0), lambda _: 1.0)
