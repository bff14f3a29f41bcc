"""Independent focal sets: a sum over their products, by a sorted sweep or by adaptive slicing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import FiniteLaw, Law
from natext.core.problem import Problem
from natext.core.witnesses import Factor
from natext.engine.run import Gap, Run, relative_part
from natext.engine.solvers.focal.slicer import Slicer
from natext.engine.solvers.focal.thresholds import complement, eliminate_one
from natext.engine.solvers.focal.worst import Ties, integrand_of
from natext.expressions import intervals as iv
from natext.expressions import nodes
from natext.expressions.intervals import Interval
from natext.expressions.nodes import Node, substitute
from natext.expressions.numbers import exact, round_down, round_up
from natext.expressions.rounding import PAIRWISE_SUM

MOST_BOXES = 1_800_000
SUM = "the masses of independent focal sets, times the gamble's worst value on each, sum to the bound"


class Sweep:
    """P(X < Y) and the like for two finite distributions: count the pairs in sorted order."""

    name = "sorted sweep"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        laws = problem.focal_laws or ()
        return (
            problem.dependence.draws_sets_independently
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
        if all(law.is_even and not law.fractions for law in (low, high)):
            value = _even_sum(low, high, counts)
            outer, inner = round_down(sign * value), round_up(sign * value)
        else:
            below, above = (float((part * high.weights).sum()) / high.total for part in low.masses_around(counts))
            share = min(below, above) if below > 0.999 else below
            ends = iv.outward(share, share, low.rounding + high.rounding + PAIRWISE_SUM)
            outer, inner = signed(iv.neg(ends) if below > 0.999 else ends, sign, below > 0.999)
        yield Bracket(outer, inner, proofs.Recomputed(outer, SUM), (low, high))


def _even_sum(low: FiniteLaw, high: FiniteLaw, counts: np.ndarray) -> Fraction:
    """The probability in whole numbers, when only the first and last weights differ from the rest."""
    (first, each, last), (first_key, each_key, last_key) = (map(exact, law.weights[[0, 1, -1]]) for law in (low, high))

    def weight_below(ranks: np.ndarray) -> Fraction:
        some, every = (len(ranks) - int(np.searchsorted(ranks, rank)) for rank in (1, len(low.lo)))
        return each * int(ranks.sum()) + (first - each) * some + (last - each) * every

    pairs = (
        first_key * weight_below(counts[:1])
        + each_key * weight_below(counts[1:-1])
        + last_key * weight_below(counts[-1:])
    )
    return pairs / (first + each * (len(low.lo) - 2) + last) / (first_key + each_key * (len(high.lo) - 2) + last_key)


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


class _Sum:
    """One bound's sum over slices, after one variable has been done by its distribution function if it can be."""

    def __init__(self, problem: Problem, node: Node, sign: int, laws: Sequence[Law], run: Run) -> None:
        self.is_precise = all(law.is_precise for law in laws)
        # A point chosen from a focal set may answer the other variables, unless independence forbids it.
        one_sided = not (self.is_precise or problem.dependence.factorises)
        points = {
            law: law.exact_ends(0)[0]
            for law in laws
            if isinstance(law, FiniteLaw) and law.is_precise and len(law.lo) == 1
        }
        constants = {
            nodes.variable(law.name): nodes.constant(at) for law, at in points.items() if isinstance(at, Fraction)
        }
        varying = [law for law in laws if nodes.variable(law.name) not in constants]
        if varying and constants:
            node = substitute(node, constants)
        reduced, rest = eliminate_one(node, varying or laws, problem.box, one_sided=one_sided)
        self.integrand, self.run = integrand_of(reduced, sign), run
        self.factors = [law for law in laws if self.is_precise or law not in rest]
        ties = Ties(node, sign, rest, run) if reduced is node else None
        self.slicer = Slicer(self.integrand, rest, ties=ties) if rest else None
        self.most = MOST_BOXES // len(laws) // (1 if self.is_precise else 4)

    def totals(self) -> tuple[float, float]:
        lo, hi = map(np.ravel, self.slicer.totals() if self.slicer is not None else self.integrand({}))
        return float(lo[0]), float(hi[0])

    @property
    def witness(self) -> tuple[Factor, ...]:
        return (*self.factors, *([] if self.is_precise or self.slicer is None else [self.slicer.cloud()]))

    def refine(self, goal: float, *, sparingly: bool) -> bool:
        if self.slicer is None or self.slicer.rounds > 200:
            return False
        return self.slicer.refine(0.8 * goal + 1e-305, self.most // (10 if sparingly else 1), lambda: self.run.expired)


def slice_sum(problem: Problem, laws: Sequence[Law], sign: int, gap: Gap, run: Run) -> Iterator[Bracket]:
    """Brackets on the expected worst value over independent focal sets."""
    laws, is_event = [law.ordered for law in laws], problem.query.is_event
    vacuous, is_complement, extra_rounds = problem.vacuous(sign), False, 0
    with np.errstate(all="ignore"):
        total = _Sum(problem, problem.query, sign, laws, run)
    while True:
        with np.errstate(all="ignore"):
            lo, hi = total.totals()
            if is_event and not is_complement and min(abs(lo), abs(hi)) > 0.6:
                # Near 1 it is the small complement that needs the relative accuracy.
                total, is_complement = _Sum(problem, complement(problem.query), -sign, laws, run), True
                continue
            outer, inner = signed(Interval(lo, hi) if sign > 0 else Interval(-hi, -lo), sign, is_complement)
            if is_event:
                inner = min(inner, max(sign, 0))
            elif inner < -1e290 and outer == -math.inf:  # mass at infinity, which outward rounding keeps finite
                inner = -math.inf
            bracket = vacuous.merged(Bracket(outer, proof=proofs.Recomputed(outer, SUM)))
            if inner < math.inf:
                bracket = replace(bracket, inner=inner, witness=total.witness)
        yield bracket
        ends = [end for end in (bracket.outer, inner) if math.isfinite(end)]
        goal = min(map(gap, ends), default=math.inf)
        if is_event and not is_complement:
            goal = relative_part(gap, min(abs(lo), abs(hi)))
        extra_rounds += hi - lo <= gap(inner) or hi - lo == math.inf
        with np.errstate(all="ignore"):
            if (
                bracket.width <= goal < math.inf
                or extra_rounds > 12
                or run.expired
                or not total.refine(goal, sparingly=extra_rounds > 0)
            ):
                return


class Slicing:
    name = "adaptive slicing"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        laws = problem.focal_laws
        if not laws or (problem.dependence.allows_any and len(laws) > 1):
            return False
        if problem.dependence.picks_points_jointly or len(laws) == 1 or all(law.is_precise for law in laws):
            return True
        # With one variable left after another is done by its distribution function, nothing can answer anything.
        return (
            problem.dependence.factorises
            and len(laws) == len(eliminate_one(problem.query, laws, problem.box)[1]) + 1 == 2
        )

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        return slice_sum(self.problem, self.problem.focal_laws or (), sign, gap, self.run)
