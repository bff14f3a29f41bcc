"""A shape as a change of variable: the distribution is a mixture of simple ones, over their parameter."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.dependence import INDEPENDENT
from natext.core.laws import ContinuousLaw
from natext.core.problem import Problem
from natext.core.shapes import Kernel, Spread
from natext.core.witnesses import Factor
from natext.engine.reductions.base import Reduction
from natext.engine.reductions.on_knots import RelaxedRows
from natext.engine.run import Gap, Run
from natext.expressions.gambles import wrap
from natext.expressions.polynomials import all_atoms


@functools.lru_cache(maxsize=4)
def _mixed(problem: Problem) -> tuple[str, Kernel, Problem] | None:
    """The same problem over the parameter of one variable's kernel."""
    for shape in problem.shapes:
        name = shape.name
        kernel = shape.kernel([other for other in problem.shapes if other.name == name and other is not shape])
        # The mixing is independent of every other variable only if the variable itself is.
        is_free = len(problem.ranges) == 1 or problem.dependence.factorises
        if kernel is None or problem.laws_on(name) or not is_free or problem.implied:
            continue
        query, *gambles = (kernel.mean(node) for node in (problem.query, *(s.gamble._node for s in problem.statements)))
        if None not in gambles:
            pairs = zip(problem.statements, gambles, strict=True)
            mixed = replace(
                problem,
                query=query or problem.query,
                statements=tuple(replace(s, gamble=wrap(node, s.gamble._variables)) for s, node in pairs if node),
                ranges={**problem.ranges, name: kernel.parameters(problem.ranges[name])},
                shapes=tuple(other for other in problem.shapes if other.name != name),
            )
            if query is None:  # no closed form: the mixing becomes one more variable, to be integrated out
                query, law = kernel.given_mixing(problem.query)
                ranges = {**mixed.ranges, law.name: (Fraction(0), Fraction(1))}
                mixed = replace(mixed, query=query, ranges=ranges, laws=(*mixed.laws, law), dependence=INDEPENDENT)
            return name, kernel, mixed
    return None


def _has_sloped_edges(problem: Problem, name: str) -> bool:
    """Averaged across one, a gamble is singular at the mode, and pricing it is slow."""
    atoms = all_atoms([problem.objective])
    return any(a.kind == "reciprocal" for a in atoms) and any(a.is_step and a.coordinates > {name} for a in atoms)


class Mixtures(Reduction):
    label = "mixtures"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return bool(problem.shapes) and _mixed(problem) is not None

    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem, run)
        found = _mixed(problem)
        assert found is not None
        self.variable, self.kernel, self.mixed = found

    def apply(self, problem: Problem, sign: int) -> Problem:
        return self.mixed

    def _is_mixing(self, factor: Factor) -> bool:
        return isinstance(factor, ContinuousLaw) and factor.name not in self.problem.ranges

    def lift(self, bracket: Bracket, sign: int) -> Bracket:
        cuts = [float(cut) for cut in self.problem.thresholds(self.variable)]
        kept = (factor for factor in bracket.witness if not self._is_mixing(factor))
        shapes = tuple(shape.reason for shape in self.problem.shapes if shape.name == self.variable)
        proof = bracket.proof and proofs.Mixture(
            bracket.outer, (self.variable,), parts=(bracket.proof,), rests_on=shapes
        )
        return replace(bracket, proof=proof, witness=tuple(Spread(f, self.variable, self.kernel, cuts) for f in kept))

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        if _has_sloped_edges(self.mixed, self.variable):
            yield from RelaxedRows(self.problem, self.run.within(self.run.remaining / 2)).minimise(sign, gap)
        yield from map(self.problem.vacuous(sign).merged, super().minimise(sign, gap))
