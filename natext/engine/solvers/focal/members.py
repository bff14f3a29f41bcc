"""Several imprecise laws, independent, in a question that is not monotone in them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import ContinuousLaw
from natext.core.problem import Problem
from natext.engine.run import Gap, Run, best_of, is_closed
from natext.engine.solvers.focal.integration import slice_sum
from natext.expressions.monotonicity import directions

NEARLY = "the event is monotone but for the far tails, so extreme members give the bound to within the tails' mass"


class Members:
    """Random-set independence gives a safe bound, and products of extreme members give witnesses."""

    name = "adaptive slicing"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return problem.dependence.draws_sets_independently and bool(problem.focal_laws)

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run

    def _nearly_monotone(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        """As for a product of normal variables, which is monotone unless one of them is negative."""
        problem, laws = self.problem, self.problem.focal_laws or ()
        for tail in (1e-30, 1e-20, 1e-15, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4) if problem.query.is_event else ():
            cores = {law.name: law.core(tail) for law in laws if isinstance(law, ContinuousLaw) and not law.is_nested}
            ways = directions(problem.query, problem.box | cores)
            if all(law.is_precise or law.name in ways for law in laws):
                extremes = [law if law.is_precise else law.extreme(-sign * ways[law.name]) for law in laws]
                for found in slice_sum(problem, extremes, sign, lambda value: gap(value) / 2, self.run):
                    # Clipping to the cores changes the event only in the tails, for the extreme member as for any.
                    outer = math.nextafter(found.outer - 4.001 * tail * len(cores), -math.inf)
                    yield Bracket(
                        outer,
                        found.inner,
                        found.proof and proofs.Recomputed(outer, NEARLY, parts=(found.proof,)),
                        found.witness,
                    )
                return

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        problem, laws = self.problem, self.problem.focal_laws or ()

        so_far = problem.vacuous(sign)
        for bracket in self._nearly_monotone(sign, gap):
            yield (so_far := so_far.merged(bracket))
        if is_closed(so_far, gap):
            return

        def member(sides: Sequence[int], allowed: Gap) -> Bracket:
            chosen = [law.extreme(side) for law, side in zip(laws, sides, strict=True)]
            found = best_of(slice_sum(problem, chosen, sign, allowed, self.run.within(self.run.remaining / 4)))
            return Bracket(inner=found.inner, witness=found.witness)

        def rough(value: float) -> float:
            return 300 * gap(value)

        def value(sides: Sequence[int]) -> float:
            inner = member(sides, rough).inner
            return math.inf if inner is None else inner

        outer = slice_sum(problem, laws, sign, lambda value: gap(value) / 2, self.run)
        for bracket in itertools.islice(outer, 5):
            yield Bracket(bracket.outer, proof=bracket.proof)
        sides = [-1] * len(laws)
        best = value(sides)
        for index in [i for i, law in enumerate(laws) if not law.is_precise] * 2:
            other = [-side if i == index else side for i, side in enumerate(sides)]
            if not self.run.expired and (found := value(other)) < best:
                sides, best = other, found
        yield (attained := member(sides, lambda value: gap(value) / 2))
        for bracket in outer:
            yield Bracket(bracket.outer, proof=bracket.proof)
            # Once the relaxation is known far better than it fits, more slices cannot close the bracket.
            if (
                bracket.inner is not None
                and attained.inner is not None
                and 20 * bracket.width < attained.inner - bracket.inner
            ):
                return
