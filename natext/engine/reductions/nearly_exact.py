"""A discrete law with few likely atoms beside statements, when its masses are known only by enclosures.

Rows that its CDF surely meets give the safe end. A witness is found for an exact law that differs from it only on
slivers and far tails, and pays for the difference.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core.bracket import Bracket
from natext.core.lattice import LatticeLaw, nearest_atom
from natext.core.laws import FiniteLaw, Slices
from natext.core.problem import Problem
from natext.core.program import Row
from natext.core.proofs import Infeasible
from natext.core.witnesses import FloatMeasure
from natext.engine.reductions.as_rows import exact_rows, tail_rows, within
from natext.engine.run import Gap, Run, best_of
from natext.engine.solvers.focal.tails import close_tails
from natext.expressions.evaluate import enclose
from natext.expressions.rounding import GENEROUS

_TAIL = 1e-13
_MOST_JUMPS = 160
_NEARBY = "the masses of discrete distributions are rounded, and their far tails are moved in"


def _sliced(problem: Problem) -> dict[LatticeLaw, Slices]:
    found = {law: law.down_to(_TAIL, _MOST_JUMPS) for law in problem.laws if isinstance(law, LatticeLaw)}
    return {law: slices for law, slices in found.items() if slices is not None}


def _level(index: float) -> Fraction:
    return Fraction(index) + bool(np.signbit(index))


def _rows(law: LatticeLaw, slices: Slices) -> list[Row]:
    """A value has at least the mass of the slices that end by it below it, and of those that start from it above it."""
    below = {
        nearest_atom(law.right, x): _level(at) for x, at in zip(slices.right_hi, slices.stop, strict=True) if x < 1e14
    }
    starts = zip(slices.left_lo[::-1], slices.start[::-1], strict=True)
    above = {nearest_atom(law.left, x): 1 - _level(at) for x, at in starts if x > -1e14}
    polys = [within(law.name, -math.inf, x) - mass for x, mass in below.items()]
    polys += [within(law.name, x, math.inf) - mass for x, mass in above.items()]
    knots = [min(above), max(below)]
    return [*(Row(poly, law.reason, kind="law") for poly in polys), *(s.row for s in tail_rows(law, _deep(law), knots))]


def _deep(law: LatticeLaw) -> Slices:
    slices = law.whole(deep=True)
    return law.split(slices, np.where(slices.can_split, 64, 1))[1]


def _nearby(law: LatticeLaw, slices: Slices) -> tuple[FiniteLaw, float]:
    """The law with each sliver and far tail on its inner atoms, and the mass that this moves."""
    is_upper = np.signbit(slices.start)
    masses: dict[tuple[Fraction, Fraction], Fraction] = {}
    lows, highs = (
        np.where(is_upper, slices.left_lo, slices.left_hi),
        np.where(is_upper, slices.right_lo, slices.right_hi),
    )
    for lo, hi, start, stop in zip(lows, highs, slices.start, slices.stop, strict=True):
        ends = nearest_atom(law.left, lo), nearest_atom(law.right, hi)
        masses[ends] = masses.get(ends, 0) + _level(stop) - _level(start)
    is_moved = (slices.left_hi - slices.left_lo > 0.5) | (slices.right_hi - slices.right_lo > 0.5)
    sets = [(min(ends), max(ends), mass) for ends, mass in masses.items()]
    return FiniteLaw.of(law.name, sets, law.reason), float(slices.mass[is_moved].sum()) * GENEROUS


class NearlyExact:
    @staticmethod
    def accepts(problem: Problem) -> bool:
        if problem.focal_laws or problem.shapes or problem.dependence.picks_points_jointly:
            return False
        # Rows know little of the far tails, so slices do better by an unbounded gamble where they can take it.
        if len(problem.ranges) == 1 and not np.isfinite(enclose(problem.query, problem.box)).all():
            return False
        sliced = _sliced(problem)
        return bool(sliced) and all(law in sliced or exact_rows(law) is not None for law in problem.laws)

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run, sliced = problem, run, _sliced(problem)
        others = tuple(law for law in problem.laws if law not in sliced)
        with np.errstate(all="ignore"):
            rows = [row for law, slices in sliced.items() for row in _rows(law, slices)]
            rows += [row for law in others for row in exact_rows(law) or ()]
            nearby, moved = zip(*itertools.starmap(_nearby, sliced.items()), strict=True)
        self.relaxed = run.choose(replace(problem, laws=(), rows_only=True, implied=(*problem.implied, *rows)))
        self.nearby, self.name = replace(problem, laws=(*others, *nearby)), self.relaxed.name
        clipped, (error,) = close_tails([problem.query], problem.laws, problem.box)
        lo, hi = enclose(problem.query, problem.box | {law.name: law.core(_TAIL) for law in clipped})
        self.price = sum(moved) * float(hi - lo) + float(np.max(error.hi - error.lo))

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        def half(value: float) -> float:
            return gap(value) / 2

        for bracket in self.relaxed.minimise(sign, half):
            yield Bracket(bracket.outer, proof=bracket.proof)
        try:
            found = best_of(self.run.choose(self.nearby).minimise(sign, half))
        except Infeasible:  # the statements fit the law itself, if at all, only to within what was moved
            return
        if found.inner is not None and self.price < math.inf:
            witness = tuple(FloatMeasure(*factor.arrays(), _NEARBY) for factor in found.witness)
            most = -self.problem.vacuous(-sign).outer
            yield Bracket(inner=min(found.inner + self.price, most), witness=witness)
