"""A question that has no value far out in some tails. The mass there is counted against both bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.engine.run import Gap, Run
from natext.expressions.definedness import enclose_around
from natext.expressions.nodes import walk
from natext.expressions.rounding import GENEROUS

SET_ASIDE = "the part bounds the gamble where it is defined, and the mass elsewhere is counted against the bound"


class Undefined:
    """Where an expectation's gamble is undefined, it is taken to stay within the values that it has short of there."""

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return bool(problem.holes)

    def __init__(self, problem: Problem, run: Run) -> None:
        parts = set(walk(problem.query))
        holes = [hole for hole in problem.holes if hole.patch in parts]
        run.effort.notes += [hole.note for hole in holes]
        self.problem, self.method = problem, run.choose(replace(problem, holes=()))
        self.name, self.doubt = self.method.name, math.fsum(hole.probability for hole in holes)
        if holes and not problem.query.is_event:
            level = min(hole.probability for hole in holes)
            cores = {law.name: law.core(level) for law in problem.relaxed_laws if not getattr(law, "is_nested", False)}
            # Out there any event may go either way, such as a condition that holds nowhere else.
            lo, hi = map(float, enclose_around(problem.query, parts, problem.box | cores))
            self.doubt *= (hi - lo) * GENEROUS

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        if not self.doubt:
            yield from self.method.minimise(sign, gap)
            return
        least, most = self.problem.vacuous(sign), -self.problem.vacuous(-sign).outer
        for found in self.method.minimise(sign, lambda value: max(gap(value) - 2 * self.doubt, gap(value) / 4)):
            outer = math.nextafter(found.outer - self.doubt, -math.inf)
            bracket = least.merged(
                Bracket(outer, proof=found.proof and proofs.Recomputed(outer, SET_ASIDE, parts=(found.proof,)))
            )
            if found.inner is not None and (inner := math.nextafter(found.inner + self.doubt, math.inf)) < math.inf:
                bracket = replace(bracket, inner=min(inner, most), witness=found.witness)
            yield bracket
