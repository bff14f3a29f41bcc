"""A shape as a change of variable: the distribution is a mixture of simple ones, over their parameter."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from natext.core.bracket import Bracket
from natext.core.laws import ContinuousLaw
from natext.core.problem import Problem
from natext.core.proofs import Proof
from natext.core.shapes import Kernel, Spread
from natext.core.witnesses import Factor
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
        is_free = len(problem.ranges) == 1 or problem.dependence == "independent"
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
                mixed = replace(mixed, query=query, ranges=ranges, laws=(*mixed.laws, law), dependence="independent")
            return name, kernel, mixed
    return None


def _has_sloped_edges(problem: Problem, name: str) -> bool:
    """Averaged across one, a gamble is singular at the mode, and pricing it is slow."""
    atoms = all_atoms([problem.objective])
    return any(a.kind == "reciprocal" for a in atoms) and any(a.is_step and a.coordinates > {name} for a in atoms)


class Mixtures:
    @staticmethod
    def accepts(problem: Problem) -> bool:
        return bool(problem.shapes) and _mixed(problem) is not None

    def __init__(self, problem: Problem, run: Run) -> None:
        found = _mixed(problem)
        assert found is not None
        self.problem, (self.variable, self.kernel, mixed) = problem, found
        self.run, self.is_singular = run, _has_sloped_edges(mixed, self.variable)
        self.method = run.choose(mixed)
        self.name = f"mixtures, {self.method.name}"

    def _is_mixing(self, factor: Factor) -> bool:
        return isinstance(factor, ContinuousLaw) and factor.name not in self.problem.ranges

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        vacuous = self.problem.vacuous(sign)
        cuts = [float(cut) for cut in self.problem.thresholds(self.variable)]
        argument = f"{self.variable} is a mixture of simple distributions; in the part, it names their parameter"
        if self.is_singular:
            yield from RelaxedRows(self.problem, self.run.within(self.run.remaining / 2)).minimise(sign, gap)
        for bracket in self.method.minimise(sign, gap):
            witness = tuple(
                Spread(factor, self.variable, self.kernel, cuts)
                for factor in bracket.witness
                if not self._is_mixing(factor)
            )
            yield vacuous.merged(
                Bracket(
                    bracket.outer,
                    bracket.inner,
                    bracket.proof and Proof(bracket.outer, argument, parts=(bracket.proof,)),
                    witness,
                )
            )
