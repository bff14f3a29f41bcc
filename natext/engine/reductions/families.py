"""Evidence that is a union over parameters, and so is not convex: branch and bound on the parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.dependence import INDEPENDENT
from natext.core.problem import Problem
from natext.core.proofs import Infeasible, Proof
from natext.engine.algorithms.branch_and_bound import BranchAndBound, Node, Stop
from natext.engine.run import Gap, Run, best_of, is_closed
from natext.expressions import intervals as iv
from natext.expressions import nodes
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import substitute

_MOST_ROUNDS = 5000
_MOST_CORNERS = 16  # tried in one box
_EAGER_ROUNDS, _GUESS_EVERY = 30, 8  # members are tried in each of the first rounds, and then now and again
_PATIENT_ROUNDS, _STALLED_SHARE = 8, 0.8  # after these, a relaxation with that share of the whole width ends the search
_BOX_TIME, _LEAST_SECONDS = 1 / 4, 0.2  # for one box: its share of the time that is left, and the least
_FORMULA_TIME = 1 / 3
# Multiples of the gap, to which each kind of subproblem is solved.
_FORMULA_GAP, _MEMBER_GAP, _TRIAL_GAP = 0.7, 1 / 4, 100
_BOX_GAP, _FIRST_BOX_GAP = 1 / 3, 30
_BOX_WIDTH = 1 / 8  # of the whole bracket, if that is more


class Branching:
    name = "branching on parameters"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return bool(problem.families)

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.whole = np.array([ends for family in problem.families for ends in family.parameters], dtype=float)
        self.edges = np.cumsum([len(family.parameters) for family in problem.families])[:-1]
        # Under irrelevance an earlier variable's parameters may differ with each value of the later variables,
        # so no one box holds them, and only the relaxation of the whole is safe.
        last = list(problem.ranges)[-1]
        self.can_split = np.array(
            [not problem.dependence.is_iterated or f.name == last for f in problem.families for _ in f.parameters]
        )

    def solve(self, box: Array, sign: int, gap: Gap) -> Bracket:
        """A relaxation of the members in a box of parameters; exact if the box is a point."""
        problem = replace(self.problem, families=())
        for family, part in zip(self.problem.families, np.split(box, self.edges), strict=True):
            problem = problem.extended(family.within(part))
        run = self.run.within(max(self.run.remaining * _BOX_TIME, _LEAST_SECONDS))
        try:
            return best_of(run.choose(problem).minimise(sign, gap), gap)
        except Infeasible as error:
            return Bracket(math.inf, proof=error.proof)

    def guesses(self, box: Array, relaxed: Bracket) -> list[Array]:
        """Parameters to try: the relaxed witness's if a family can tell them, and else the middle and corners."""
        located = []
        for family, part in zip(self.problem.families, np.split(box, self.edges), strict=True):
            found = family.locate(relaxed.witness)
            located.append(np.full(len(part), math.nan) if found is None else np.clip(found, *part.T))
        known, middle = np.concatenate(located), iv.middle(Interval(*box.T), 1.0)
        # An extreme is often on the edge of the whole box, where no middle ever falls.
        on_edge = [
            [mid] + [end for end, outer in zip(ends, whole, strict=True) if end == outer and math.isfinite(end)]
            for mid, ends, whole in zip(middle, box, self.whole, strict=True)
        ]
        options = [
            [value] if not math.isnan(value) else own[1:] or own for value, own in zip(known, on_edge, strict=True)
        ]
        return [
            np.where(np.isnan(known), middle, known),
            *map(np.array, itertools.islice(itertools.product(*options), _MOST_CORNERS)),
        ]

    def _as_variables(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        """Where each variable is a formula in its parameters and a fixed distribution, search all boxes at once."""
        problem, names = self.problem, [family.name for family in self.problem.families]
        formulas = [formula for family in problem.families if (formula := family.formula())]
        others = {
            *(name for row in problem.rows for name in row.poly.coordinates),
            *(k.name for k in (*problem.laws, *problem.shapes)),
        }
        if (
            len(formulas) < len(names)
            or others & {*names}
            or len({*names}) < len(names)
            or (not problem.dependence.factorises and len(problem.ranges) > 1)
        ):
            return
        parameters = {name: ends for formula in formulas for name, ends in formula.parameters.items()}
        restated = replace(
            problem,
            query=substitute(problem.query, {nodes.variable(f.law.name): f.value for f in formulas}),
            ranges={**problem.ranges, **dict.fromkeys(names, (-math.inf, math.inf)), **parameters},
            laws=(*problem.laws, *(formula.law for formula in formulas)),
            families=(),
            dependence=INDEPENDENT,
        )
        run = self.run.within(self.run.remaining * _FORMULA_TIME)
        found = best_of(run.choose(restated).minimise(sign, lambda value: _FORMULA_GAP * gap(value)))
        argument = (
            "each variable is a formula in its parameters and in a standard distribution, which it names in the part"
        )
        yield Bracket(found.outer, proof=found.proof and proofs.Recomputed(found.outer, argument, parts=(found.proof,)))
        atoms = {
            name: x[weights.argmax()]
            for own, weights in (factor.arrays() for factor in found.witness)
            for name, x in own.items()
        }
        if atoms:
            point = np.clip([atoms[name] for name in parameters], *self.whole.T)
            member = self.solve(np.stack([point, point], axis=1), sign, lambda value: _MEMBER_GAP * gap(value))
            yield Bracket(inner=member.inner, witness=member.witness)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        best = self.problem.vacuous(sign)
        for bracket in self._as_variables(sign, gap):
            yield (best := best.merged(bracket))
        if not is_closed(best, gap):
            yield from _ParameterSearch(self, sign, best, gap).brackets()


class _ParameterSearch(BranchAndBound[Array]):
    """A region is a box of parameters, as [parameter, end]."""

    most_rounds = _MOST_ROUNDS

    def __init__(self, families: Branching, sign: int, known: Bracket, gap: Gap) -> None:
        super().__init__(families.whole, known, gap, families.run)
        self.families, self.sign = families, sign
        self._tried: set[bytes] = set()

    def _enough(self, value: float) -> float:
        """While the whole bracket is wide, a box needs only a rough bound."""
        gap, width = self.gap(value), self.best.width
        return max(_BOX_GAP * gap, _BOX_WIDTH * width if width < math.inf else _FIRST_BOX_GAP * gap)

    def relax(self, node: Node[Array]) -> Bracket:
        return self.families.solve(node.region, self.sign, self._enough)

    def attain(self, node: Node[Array]) -> Iterator[Bracket]:
        if self.round >= _EAGER_ROUNDS and self.round % _GUESS_EVERY:
            return
        for guess in self.families.guesses(node.region, node.relaxed):
            if self.run.expired or is_closed(self.best, self.gap):
                return
            if guess.tobytes() not in self._tried:
                self._tried.add(guess.tobytes())
                point = np.stack([guess, guess], axis=1)
                found = self.families.solve(point, self.sign, lambda value: _TRIAL_GAP * self.gap(value))
                if self.best.inner is None or found.outer < self.best.inner:
                    found = self.families.solve(point, self.sign, lambda value: _MEMBER_GAP * self.gap(value))
                yield Bracket(inner=found.inner, witness=found.witness)

    def branch(self, node: Node[Array]) -> Sequence[Array] | Stop:
        # A relaxation that is itself far from converged is not helped by a smaller box.
        if self.round > _PATIENT_ROUNDS and _STALLED_SHARE * self.best.width < node.relaxed.width < math.inf:
            return Stop.STALLED
        box, whole, can_split = node.region, self.families.whole, self.families.can_split
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(np.diff(box)[:, 0] / np.diff(whole)[:, 0], nan=np.isinf(box).any() * 1.0)
            axis = np.where(can_split, shares, -1.0).argmax()
            middle = float(iv.middle(Interval(*box[axis]), 1.0))
        if not (can_split[axis] and box[axis, 0] < middle < box[axis, 1]):
            return Stop.INDIVISIBLE
        lower, upper = box.copy(), box.copy()
        lower[axis, 1] = upper[axis, 0] = middle
        return lower, upper

    def prove(self, bound: float) -> Proof:
        return proofs.Parameters(bound, parts=self.leaf_proofs())
