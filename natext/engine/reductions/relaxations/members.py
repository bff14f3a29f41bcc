"""Witnesses from one distribution for each variable, taken as independent or as rising together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core.bracket import Bracket
from natext.core.dependence import INDEPENDENT
from natext.core.laws import FAR, ContinuousLaw, FiniteLaw, Law
from natext.core.problem import Problem
from natext.core.witnesses import Factor, Measure
from natext.engine.reductions.relaxations.margins import least, typical
from natext.engine.run import Gap, Run, best_of, is_closed
from natext.engine.solvers.witness_values import exact_value
from natext.expressions import nodes
from natext.expressions.monotonicity import directions
from natext.expressions.nodes import Node
from natext.expressions.numbers import exact, round_up

_DISTANCES = (1.0, 3.0, 10.0)  # in standard deviations: each member is the likeliest to pass one
_MOST_ATOMS = 2000
_MOST_PRODUCTS = {0: 100_000, 1: 5_000, 2: 100}  # of the finite members' atoms, by the number of continuous ones


def _as_law(name: str, witness: Sequence[Factor]) -> Law | None:
    match witness:
        case [Measure() as measure]:
            return FiniteLaw.of(name, [(point[name], point[name], mass) for point, mass in measure.items()], name)
        case [FiniteLaw() | ContinuousLaw() as law] if law.is_precise:
            return law
    return None


def _is_ordinary(law: Law) -> bool:
    """Whether it is a distribution, and not a limit of them."""
    return not isinstance(law, FiniteLaw) or bool((np.abs(law.lo) < FAR).all())


def _comonotone(laws: Sequence[FiniteLaw], ways: Sequence[int]) -> Measure:
    """Each variable goes the way that is worst for the question at the same time as the others."""
    columns = [sorted(law.exact_masses())[::way] for law, way in zip(laws, ways, strict=True)]
    levels = [list(itertools.accumulate(mass for *_, mass in column)) for column in columns]
    places, pairs = [0] * len(laws), []
    for start, stop in itertools.pairwise([Fraction(0), *sorted(set().union(*levels))]):
        places = [place + (own[place] < stop) for place, own in zip(places, levels, strict=True)]
        atoms = (Fraction(column[place][0]) for column, place in zip(columns, places, strict=True))
        pairs.append((dict(zip((law.name for law in laws), atoms, strict=True)), stop - start))
    return Measure.of(pairs)


class OneMemberEach:
    name = "one member for each variable"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return len(problem.groups([])) == len(problem.ranges) > 1 and not (problem.implied or problem.shapes)

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.rises = directions(problem.query, problem.box)

    def _member(self, name: str, side: int, distance: float) -> Law | None:
        own, variable = self.problem.restricted([name], nodes.variable(name)), nodes.variable(name)
        if own.focal_laws and _is_ordinary(law := own.focal_laws[0].extreme(side)):
            return law
        centre, spread = typical(self.problem, name)
        lo, hi = own.ranges[name]
        at = min(max(exact(centre) + exact(float(f"{side * distance * spread:.3g}")), lo), hi)
        passing = Node(">=" if side > 0 else "<=", (variable, nodes.constant(Fraction(at))))
        found = least(self.problem, passing, -1, lambda value: 0.01 * abs(value) + 1e-12, self.run)
        member = _as_law(name, found.witness)
        return member if member and _is_ordinary(member) else None

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        problem = self.problem
        sides = [-sign * self.rises.get(name, 1) for name in problem.ranges]
        for distance in _DISTANCES if problem.focal_laws is None else _DISTANCES[:1]:
            members = [self._member(name, side, distance) for name, side in zip(problem.ranges, sides, strict=True)]
            laws = [law for law in members if law]
            if len(laws) < len(members) or self.run.expired:
                return
            finite = [law for law in laws if isinstance(law, FiniteLaw)]
            is_small = len(finite) == len(laws) and sum(len(law.lo) for law in finite) <= _MOST_ATOMS
            if is_small and problem.dependence.allows_any:
                together = (_comonotone(finite, sides),)
                if (value := exact_value(problem, together)) is not None:
                    yield Bracket(inner=round_up(sign * value), witness=together)
            sizes = [len(law.lo) for law in finite]
            if math.prod(sizes) > _MOST_PRODUCTS.get(len(laws) - len(finite), 0):
                continue
            product = replace(problem, dependence=INDEPENDENT, statements=(), shapes=(), families=(), laws=tuple(laws))
            run = self.run.within(self.run.remaining / 4).automatic()
            found = best_of(run.choose(product).minimise(sign, gap))
            if is_closed(found, lambda value: 2 * gap(value)):  # its value is known, not merely bounded
                yield Bracket(inner=found.inner, witness=found.witness)
