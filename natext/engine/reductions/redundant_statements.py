"""A statement about a variable whose distribution is known is either redundant or a contradiction."""

from __future__ import annotations

import math
from dataclasses import replace

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import ContinuousLaw
from natext.core.problem import Problem
from natext.core.proofs import Infeasible
from natext.engine.reductions.base import Reduction
from natext.engine.run import Gap, Run, best_of
from natext.engine.solvers.focal.integration import slice_sum
from natext.expressions.nodes import Node
from natext.expressions.previsions import Statement

_AGREEMENT = 1e-5


def _about_known(problem: Problem) -> list[Statement]:
    known = {law.name for law in problem.laws if isinstance(law, ContinuousLaw) and law.is_precise}
    return [s for s in problem.statements if len(names := s.gamble._node.variables) == 1 and names <= known]


class RedundantStatements(Reduction):
    @staticmethod
    def accepts(problem: Problem) -> bool:
        return bool(_about_known(problem))

    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem, run)
        verdicts = [self._holds(statement, problem, run) for statement in _about_known(problem)]  # any may raise
        self.do_hold = all(verdicts)

    def apply(self, problem: Problem, sign: int) -> Problem:
        settled = _about_known(problem)
        return replace(problem, statements=tuple(s for s in problem.statements if s not in settled))

    @staticmethod
    def _holds(statement: Statement, problem: Problem, run: Run) -> bool:
        node = statement.gamble._node
        law = next(
            law for law in problem.laws_on(min(node.variables)) if isinstance(law, ContinuousLaw) and law.is_precise
        )
        lower, upper = statement.lower, statement.upper

        def mean(gamble: Node, gap: Gap) -> Bracket:
            own = replace(problem.restricted(node.variables, gamble), statements=())
            return best_of(slice_sum(own, [law], 1, gap, run.within(run.remaining / 5)))

        # A statement that is met with equality can only be confirmed to a share of the gamble's own spread.
        ends = [end for end in (lower, upper) if math.isfinite(end)]
        spreads = (mean(abs(statement.gamble - end)._node, lambda value: abs(value) / 2).outer for end in ends)
        room = _AGREEMENT * min(spreads, default=0.0)
        found = mean(node, lambda value: max(min(abs(value - lower), abs(value - upper)), room) / 2)
        lo, hi = found.outer, math.inf if found.inner is None else found.inner
        if hi < lower or lo > upper:
            argument = f"the distribution puts the expectation in [{lo:.9g}, {hi:.9g}]"
            raise Infeasible(proofs.Recomputed(math.inf, argument, rests_on=(law.reason, statement.text)))
        if lower < lo and hi < upper:
            return True
        is_close = hi - lo <= room < math.inf and not (statement.strict_lower or statement.strict_upper)
        if is_close:
            run.effort.notes.append(
                f"{statement} agrees with {law.reason} to within {hi - lo:.1g}, and is taken to hold"
            )
        return is_close

    def lift(self, bracket: Bracket, sign: int) -> Bracket:
        return bracket if self.do_hold else Bracket(bracket.outer, proof=bracket.proof)
