"""Under independence, a variable with a precise distribution is averaged out of the question."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import FiniteLaw, Law
from natext.core.problem import Problem
from natext.engine.algorithms.master import NoFiniteAtoms
from natext.engine.reductions.base import Reduction
from natext.engine.run import Gap, Run
from natext.engine.solvers.focal.expectation import Expectation
from natext.expressions import nodes
from natext.expressions.evaluate import enclose
from natext.expressions.intervals import Interval
from natext.expressions.nodes import Node, substitute
from natext.expressions.numbers import exact

_MOST_TERMS = 400


def _precise(problem: Problem) -> list[Law]:
    stated = {name for statement in problem.statements for name in statement.gamble._node.variables}
    laws = [law for law in problem.laws if law.is_precise and law.name not in stated | {s.name for s in problem.shapes}]
    laws = [law for law in laws if len(problem.laws_on(law.name)) == 1]
    if problem.dependence.factorises:
        return laws
    # Otherwise another variable can answer this one, unless it is a constant or, under irrelevance, comes before it.
    names = {law.name for law in laws}
    first = set(itertools.takewhile(names.__contains__, problem.ranges)) if problem.dependence.is_iterated else set()
    return [
        law
        for law in laws
        if law.name in first or (isinstance(law, FiniteLaw) and len(law.lo) == 1 and np.isfinite(law.lo[0]))
    ]


class Averaged(Reduction):
    is_one_sided = True

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return 0 < len(_precise(problem)) < len(problem.ranges)

    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem, run)
        self.laws = _precise(problem)

    @property
    def name(self) -> str:
        with contextlib.suppress(NoFiniteAtoms):
            return super().name
        return "averaging"

    def apply(self, problem: Problem, sign: int) -> Problem:
        query = self._written_out(sign) or Expectation(problem.query, sign, self.laws, problem.box, self.run).node
        return problem.restricted(problem.ranges.keys() - {law.name for law in self.laws}, query)

    def _written_out(self, sign: int) -> Node | None:
        """The average as a sum, which keeps ties and polynomials exact, if the laws are few points."""
        laws = [law for law in self.laws if isinstance(law, FiniteLaw)]
        if len(laws) < len(self.laws) or math.prod(len(law.lo) for law in laws) > _MOST_TERMS:
            return None
        terms = []
        for combination in itertools.product(*(law.exact_masses() for law in laws)):
            point = {law.name: at for law, (at, _, _) in zip(laws, combination, strict=True)}
            if all(isinstance(at, Fraction) for at in point.values()):
                term = substitute(
                    self.problem.query, {nodes.variable(n): nodes.constant(Fraction(at)) for n, at in point.items()}
                )
            elif self._is_worst_at(point, sign):
                term = nodes.constant(sign < 0)
            else:
                return None
            weight = math.prod(mass for _, _, mass in combination)
            terms.append(term if weight == 1 else Node("*", (nodes.constant(exact(weight)), term)))
        return functools.reduce(lambda a, b: Node("+", (a, b)), terms)

    def _is_worst_at(self, point: dict, sign: int) -> bool:
        """Whether, with a variable far enough out, the event is at its worst wherever a witness can put the others."""
        box = {name: Interval(max(lo, -1e60), min(hi, 1e60)) for name, (lo, hi) in self.problem.box.items()}
        box |= {
            name: Interval(*[math.copysign(1e100, at)] * 2)
            for name, at in point.items()
            if not isinstance(at, Fraction)
        }
        lo, hi = enclose(self.problem.query, box)
        return self.problem.query.is_event and lo == hi == (sign < 0)

    def lift(self, bracket: Bracket, sign: int) -> Bracket:
        names, reasons = zip(*((law.name, law.reason) for law in self.laws), strict=True)
        proof = bracket.proof and proofs.Mean(bracket.outer, names, parts=(bracket.proof,), rests_on=reasons)
        return replace(bracket, proof=proof, witness=(*bracket.witness, *self.laws))

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        vacuous = self.problem.vacuous(sign)
        try:
            yield from map(vacuous.merged, super().minimise(sign, gap))
        except NoFiniteAtoms:  # mass at infinity makes the mean infinite everywhere
            yield vacuous
