"""Evidence that has no bearing on the question need only be consistent."""

from __future__ import annotations

import functools
from dataclasses import replace

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.witnesses import Factor
from natext.engine.reductions.base import Reduction
from natext.engine.run import best_of
from natext.expressions import nodes


def _groups(problem: Problem) -> list[frozenset[str]]:
    """Variables that statements tie together, those of the question first."""
    groups = sorted(problem.groups([problem.query.variables]), key=lambda group: not group & problem.query.variables)
    return groups if problem.query.variables else [frozenset(), *groups]


class Separate(Reduction):
    @staticmethod
    def accepts(problem: Problem) -> bool:
        return len([group for group in _groups(problem) if group]) > 1

    def apply(self, problem: Problem, sign: int) -> Problem:
        return problem.restricted(_groups(problem)[0], problem.query)

    @functools.cached_property
    def _bystanders(self) -> tuple[Factor, ...] | None:
        found = []
        for group in _groups(self.problem)[1:]:
            method = self.run.choose(self.problem.restricted(group, nodes.constant(0)))
            found.append(best_of(method.minimise(1, lambda _: 1.0), lambda _: 1.0))
        return None if any(b.inner is None for b in found) else tuple(factor for b in found for factor in b.witness)

    def lift(self, bracket: Bracket, sign: int) -> Bracket:
        if self._bystanders is None or bracket.inner is None:
            return replace(bracket, inner=None, witness=())
        return replace(bracket, witness=bracket.witness + self._bystanders)
