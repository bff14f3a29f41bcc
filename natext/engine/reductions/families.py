"""Evidence that is a union over parameters, and so is not convex: branch and bound on the parameters."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.dependence import INDEPENDENT
from natext.core.problem import Problem
from natext.core.proofs import Infeasible
from natext.engine.run import Gap, Run, best_of, is_closed
from natext.expressions import intervals as iv
from natext.expressions import nodes
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import substitute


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

    def _solve(self, box: Array, sign: int, gap: Gap) -> Bracket:
        """A relaxation of the members in a box of parameters; exact if the box is a point."""
        problem = replace(self.problem, families=())
        for family, part in zip(self.problem.families, np.split(box, self.edges), strict=True):
            problem = problem.extended(family.within(part))
        run = self.run.within(max(self.run.remaining / 4, 0.2))
        try:
            return best_of(run.choose(problem).minimise(sign, gap), gap)
        except Infeasible as error:
            return Bracket(math.inf, proof=error.proof)

    def _guesses(self, box: Array, relaxed: Bracket) -> list[Array]:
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
            *map(np.array, itertools.islice(itertools.product(*options), 16)),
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
        run = self.run.within(self.run.remaining / 3)
        found = best_of(run.choose(restated).minimise(sign, lambda value: 0.7 * gap(value)))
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
            member = self._solve(np.stack([point, point], axis=1), sign, lambda value: gap(value) / 4)
            yield Bracket(inner=member.inner, witness=member.witness)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        best, tried, serial = self.problem.vacuous(sign), set(), itertools.count()
        leaves: list[tuple[float, int, Array, Bracket]] = []

        def enough(value: float) -> float:
            """While the whole bracket is wide, a box needs only a rough bound."""
            return max(gap(value) / 3, best.width / 8 if best.width < math.inf else 30 * gap(value))

        for bracket in self._as_variables(sign, gap):
            yield (best := best.merged(bracket))
        if is_closed(best, gap):
            return
        boxes, floor = [self.whole], Bracket(best.outer, proof=best.proof)
        for round_ in itertools.count():
            for box in boxes:
                relaxed = floor.merged(self._solve(box, sign, enough))
                heapq.heappush(leaves, (relaxed.outer, next(serial), box, relaxed))
            outer, _, box, relaxed = leaves[0]
            proof = proofs.Parameters(outer, parts=tuple(leaf[3].proof for leaf in leaves if leaf[3].proof))
            if outer == math.inf:
                raise Infeasible(proof)
            for guess in self._guesses(box, relaxed) if round_ < 30 or round_ % 8 == 0 else ():
                if (
                    guess.tobytes() not in tried
                    and not self.run.expired
                    and not is_closed(best.merged(Bracket(outer)), gap)
                ):
                    tried.add(guess.tobytes())
                    point = np.stack([guess, guess], axis=1)
                    found = self._solve(point, sign, lambda value: 100 * gap(value))
                    if best.inner is None or found.outer < best.inner:
                        found = self._solve(point, sign, lambda value: gap(value) / 4)
                    best = best.merged(Bracket(inner=found.inner, witness=found.witness))
            yield (best := best.merged(Bracket(outer, proof=proof)))
            with np.errstate(all="ignore"):
                shares = np.nan_to_num(np.diff(box)[:, 0] / np.diff(self.whole)[:, 0], nan=np.isinf(box).any() * 1.0)
                axis = np.where(self.can_split, shares, -1.0).argmax()
                middle = float(iv.middle(Interval(*box[axis]), 1.0))
            # A relaxation that is itself far from converged is not helped by a smaller box.
            is_stuck = round_ > 8 and 0.8 * best.width < relaxed.width < math.inf
            if (
                is_closed(best, gap)
                or self.run.expired
                or is_stuck
                or round_ > 5000
                or not self.can_split[axis]
                or not box[axis, 0] < middle < box[axis, 1]
            ):
                return
            heapq.heappop(leaves)
            boxes, floor = [box.copy(), box.copy()], Bracket(relaxed.outer, proof=relaxed.proof)
            boxes[0][axis, 1] = boxes[1][axis, 0] = middle
