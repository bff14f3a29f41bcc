"""Evidence that has no bearing on the question need only be consistent."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.witnesses import Factor
from natext.engine.run import Gap, Run, best_of
from natext.expressions import nodes


def _groups(problem: Problem) -> list[frozenset[str]]:
    """Variables that statements tie together, those of the question first."""
    groups = sorted(problem.groups([problem.query.variables]), key=lambda group: not group & problem.query.variables)
    return groups if problem.query.variables else [frozenset(), *groups]


class Separate:
    @staticmethod
    def accepts(problem: Problem) -> bool:
        return len([group for group in _groups(problem) if group]) > 1

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        main, *self.others = _groups(problem)
        self.method = run.choose(problem.restricted(main, problem.query))
        self.name = self.method.name

    @functools.cached_property
    def _bystanders(self) -> tuple[Factor, ...] | None:
        found = []
        for group in self.others:
            method = self.run.choose(self.problem.restricted(group, nodes.constant(0)))
            found.append(best_of(method.minimise(1, lambda _: 1.0), lambda _: 1.0))
        return None if any(b.inner is None for b in found) else tuple(factor for b in found for factor in b.witness)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        bystanders = self._bystanders
        for bracket in self.method.minimise(sign, gap):
            if bystanders is None:
                yield replace(bracket, inner=None, witness=())
            else:
                yield replace(bracket, witness=bracket.witness + bystanders if bracket.inner is not None else ())
