"""Independent focal sets: a sum over their products, by a sorted sweep or by adaptive slicing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from natext.engine.focal.expectation import affine_parts, complement, eliminate_one
from natext.engine.focal.laws import ContinuousLaw, FiniteLaw, Law
from natext.engine.focal.slicer import Slicer
from natext.engine.focal.worst import Ties, integrand_of
from natext.engine.problem import Problem
from natext.engine.program import Bracket, Proof
from natext.engine.run import Gap, Run, best_of, relative_part
from natext.expressions import intervals as iv
from natext.expressions.evaluate import enclose
from natext.expressions.intervals import Interval
from natext.expressions.nodes import Node

MOST_BOXES = 1_200_000
SUM = "the masses of independent focal sets, times the gamble's worst value on each, sum to the bound"


class Sweep:
    """P(X < Y) and the like for two finite distributions: count the pairs in sorted order."""

    name = "sorted sweep"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        laws = problem.focal_laws or ()
        return (
            problem.dependence != "unknown"
            and problem.query.op in ("<", "<=", ">", ">=")
            and all(arg.op == "variable" for arg in problem.query.args)
            and len(problem.query.variables) == len(laws) == 2
            and all(isinstance(law, FiniteLaw) and law.is_precise and not law.exact for law in laws)
        )

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem = problem
        laws = {law.name: law.ordered for law in problem.laws if isinstance(law, FiniteLaw)}
        self.low, self.high = (laws[arg.data] for arg in problem.query.args[:: 1 if "<" in problem.query.op else -1])

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        low, high = self.low, self.high
        counts = _ranks(low.lo, high.lo, with_ties="=" in self.problem.query.op)
        value, is_complement = float((low.weight_before[counts] * high.weights).sum()) / (low.total * high.total), False
        if value > 0.999:
            value, is_complement = (
                float((low.weight_from[counts] * high.weights).sum()) / (low.total * high.total),
                True,
            )
        ends = iv.outward(value, value, low.rounding + high.rounding + 2.0**-47)
        outer, inner = signed(ends if not is_complement else iv.neg(ends), sign, is_complement)
        yield Bracket(outer, inner, Proof(outer, SUM), (low, high))


def _ranks(values: np.ndarray, keys: np.ndarray, *, with_ties: bool) -> np.ndarray:
    """searchsorted for sorted keys, a block at a time so that the search stays in the cache."""
    side = "right" if with_ties else "left"
    ranks = np.empty(len(keys), dtype=np.intp)
    edges = np.append(np.searchsorted(values, keys[::1024], side), len(values))  # type: ignore[call-overload]
    for block, (first, last) in enumerate(itertools.pairwise(edges.tolist())):
        part = slice(1024 * block, 1024 * (block + 1))
        ranks[part] = first + values[first:last].searchsorted(keys[part], side)  # type: ignore[call-overload]
    return ranks


def signed(ends: Interval, sign: int, plus_one: bool) -> tuple[float, float]:
    """The outer and inner ends of sign * (value + 1) or sign * value."""
    lo, hi = float(ends.lo), float(ends.hi)
    if plus_one:
        lo, hi = math.nextafter(1 + lo, -1) if lo else 1.0, min(math.nextafter(1 + hi, 2), 1.0)
    return (lo, hi) if sign > 0 else (-hi, -lo)


def _is_one_sided(problem: Problem, name: str) -> bool:
    parts = affine_parts(problem.query, name)
    return parts is not None and np.prod(np.sign(enclose(parts[1], problem.box))) >= 0


def slice_sum(problem: Problem, laws: Sequence[Law], sign: int, gap: Gap, run: Run) -> Iterator[Bracket]:
    """Brackets on the expected worst value over independent focal sets."""
    laws = [law.ordered for law in laws]
    is_precise = all(law.is_precise for law in laws)
    # A point chosen from a focal set may answer the other variables, unless independence forbids it.
    keep = [
        law
        for law in laws
        if not (is_precise or problem.dependence == "independent" or _is_one_sided(problem, law.name))
    ]

    def start(node: Node, own_sign: int) -> tuple[Slicer | Interval, list[Law]]:
        free = [law for law in laws if law not in keep]
        integrand, rest = eliminate_one(node, own_sign, free) if node.is_event else (integrand_of(node, own_sign), free)
        rest += keep
        if not rest:
            return integrand({}), laws
        ties = Ties(node, own_sign, rest, run) if len(rest) == len(laws) else None
        return Slicer(integrand, rest, ties=ties), [law for law in laws if is_precise or law not in rest]

    vacuous, is_complement, extra_rounds = problem.vacuous(sign), False, 0
    with np.errstate(all="ignore"):
        slicer, factors = start(problem.query, sign)
    while True:
        with np.errstate(all="ignore"):
            lo, hi = (float(end[0]) for end in (slicer.totals() if isinstance(slicer, Slicer) else slicer))
            if problem.query.is_event and not is_complement and min(abs(lo), abs(hi)) > 0.6:
                # Near 1 it is the small complement that needs the relative accuracy.
                (slicer, factors), is_complement = start(complement(problem.query), -sign), True
                continue
        outer, inner = signed(Interval(lo, hi) if sign > 0 else Interval(-hi, -lo), sign, is_complement)
        if problem.query.is_event:
            inner = min(inner, max(sign, 0))
        bracket = vacuous.merged(Bracket(outer, proof=Proof(outer, SUM)))
        goal = min(gap(inner), gap(bracket.outer))
        if problem.query.is_event and not is_complement:
            goal = relative_part(gap, min(abs(lo), abs(hi)))
        extra_rounds += hi - lo <= gap(inner)
        is_done = (
            hi - lo <= goal
            or inner <= bracket.outer
            or extra_rounds > 12
            or run.expired
            or not isinstance(slicer, Slicer)
        )
        if inner < math.inf:
            witness = (*factors, *([] if is_precise or not isinstance(slicer, Slicer) else [slicer.cloud()]))
            bracket = replace(bracket, inner=-math.inf if inner < -1e290 else inner, witness=witness)
        yield bracket
        with np.errstate(all="ignore"):
            most = MOST_BOXES // len(laws) // (1 if is_precise else 4) // (10 if extra_rounds else 1)
            if is_done or not (
                isinstance(slicer, Slicer)
                and slicer.rounds < 200
                and slicer.refine(0.8 * max(goal, 0.0) + 1e-305, most)
            ):
                return


class Slicing:
    name = "adaptive slicing"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        laws = problem.focal_laws
        if not laws or (problem.dependence == "unknown" and len(laws) > 1):
            return False
        if problem.dependence == "random-set" or len(laws) == 1 or all(law.is_precise for law in laws):
            return True
        # With one variable left after another is done by its distribution function, nothing can answer anything.
        precise = [law for law in laws if isinstance(law, ContinuousLaw) and law.is_precise and law.left.has_tails]
        return (
            problem.dependence == "independent"
            and len(laws) == 2
            and any(affine_parts(problem.query, law.name) for law in precise)
        )

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        return slice_sum(self.problem, self.problem.focal_laws or (), sign, gap, self.run)


class Members:
    """Random-set independence gives a safe bound, and products of extreme members give witnesses."""

    name = "adaptive slicing"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return problem.dependence != "unknown" and bool(problem.focal_laws)

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        problem, laws = self.problem, self.problem.focal_laws or ()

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
