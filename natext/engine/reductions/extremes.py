"""Where the question only rises or only falls with a variable, its extreme member decides the bound."""

from __future__ import annotations

import math
from dataclasses import replace

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.dependence import INDEPENDENT
from natext.core.laws import ContinuousLaw, Law, vacuous_law
from natext.core.problem import Problem
from natext.engine.reductions.as_rows import exact_rows
from natext.engine.reductions.base import Reduction
from natext.engine.run import Run
from natext.engine.solvers.focal.staircases import Staircase
from natext.expressions.monotonicity import directions


def _candidates(problem: Problem) -> dict[str, Law | Staircase]:
    """The variables whose evidence has a lowest and a highest member, and concerns nothing else."""
    tied = {name for row in problem.rows if len(row.poly.coordinates) > 1 for name in row.poly.coordinates}
    found: dict[str, Law | Staircase] = {}
    for name in problem.query.variables - tied - {shape.name for shape in problem.shapes}:
        laws, rows = problem.laws_on(name), [row for row in problem.rows if row.poly.coordinates <= {name}]
        if len(laws) == 1 and not rows and not laws[0].is_precise:
            found[name] = laws[0]
        elif not laws and (staircase := Staircase(name, problem.ranges[name], rows)).is_valid:
            found[name] = staircase if rows else vacuous_law(name, *problem.ranges[name])
    return found


def _monotone(problem: Problem, candidates: dict[str, Law | Staircase]) -> dict[str, int]:
    ways = (
        {name: way for name, way in directions(problem.query, problem.box).items() if name in candidates}
        if candidates
        else {}
    )
    is_focal = not problem.shapes and all(row.poly.coordinates <= ways.keys() for row in problem.rows)
    if is_focal or problem.dependence.factorises:
        return ways
    # Other evidence will need rows, and a few statements or intervals make better rows than their extremes do.
    return {name: way for name, way in ways.items() if any(exact_rows(law) is None for law in problem.laws_on(name))}


def _is_independence(problem: Problem, monotone: dict[str, int]) -> bool:
    """Irrelevance is independence if no variable can gain by answering another."""
    precise = {law.name for law in problem.laws if law.is_precise}
    return problem.dependence.is_iterated and problem.ranges.keys() <= monotone.keys() | precise


class Extremes(Reduction):
    """With ``but_one``, for method="lp": a product of two laws is not linear, so one of them is left to an LP."""

    label, is_one_sided = "extreme members", True

    @staticmethod
    def accepts(problem: Problem, *, but_one: bool = False) -> bool:
        if but_one:
            if not (problem.laws or problem.dependence.factorises):
                return False
            monotone = _monotone(problem, _candidates(problem))
            return bool(_but_one(problem, monotone)) or (
                len(problem.ranges) > 1 and _is_independence(problem, monotone)
            )
        # A few statements are best left to the LP, whose certificate is one envelope.
        is_sweep = problem.is_crowded and problem.query.is_event and len(problem.ranges) <= 2
        if not (problem.laws or is_sweep) and (problem.dependence.allows_any or len(problem.ranges) < 2):
            return False
        monotone = _monotone(problem, _candidates(problem))
        return bool(monotone) and (
            bool(problem.laws) or problem.dependence.factorises or len(monotone) == len(problem.ranges)
        )

    def __init__(self, problem: Problem, run: Run, *, but_one: bool = False) -> None:
        super().__init__(problem, run)
        self.candidates = _candidates(problem)
        self.monotone = _monotone(problem, self.candidates)
        self.ways = _but_one(problem, self.monotone) if but_one else self.monotone
        for name in self.ways:
            if isinstance(staircase := self.candidates[name], Staircase):
                staircase.require_feasible()
        for sign in (1, -1):  # a sampled one claims its share of the risk as it is made, so the order is fixed
            self.method(sign)

    def apply(self, problem: Problem, sign: int) -> Problem:
        ways = self.ways
        extremes = [self.candidates[name].extreme(-sign * ways[name]) for name in problem.ranges if name in ways]
        return replace(
            problem,
            dependence=INDEPENDENT if _is_independence(problem, self.monotone) else problem.dependence,
            statements=tuple(s for s in problem.statements if not self._is_replaced(s.gamble._node.variables)),
            laws=(*(law for law in problem.laws if law.name not in ways), *extremes),
        )

    def _is_replaced(self, names: frozenset[str]) -> bool:
        return len(names) == 1 and names <= self.ways.keys()

    def lift(self, bracket: Bracket, sign: int) -> Bracket:
        if not bracket.proof or bracket.outer == -math.inf:
            return replace(bracket, proof=None)
        used = (s.text for s in self.problem.statements if self._is_replaced(s.gamble._node.variables))
        proof = proofs.Extremes(bracket.outer, tuple(sorted(self.ways)), parts=(bracket.proof,), rests_on=tuple(used))
        return replace(bracket, proof=proof)


def _but_one(problem: Problem, monotone: dict[str, int]) -> dict[str, int]:
    imprecise = [name for name in problem.ranges if not any(law.is_precise for law in problem.laws_on(name))]
    is_joint_lp = problem.dependence.allows_any and len(problem.ranges) > 1
    if is_joint_lp or len(problem.ranges) > 2 or len(monotone) < len(imprecise):
        return monotone
    # The LP is cheapest for the variable that is not continuous.
    kept = min(
        monotone,
        key=lambda name: (any(isinstance(law, ContinuousLaw) for law in problem.laws_on(name)), name),
        default=None,
    )
    return {name: way for name, way in monotone.items() if name != kept}
