"""Questions about one variable at a time, from its own evidence."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from natext.core.bracket import Bracket
from natext.core.dependence import UNKNOWN
from natext.core.problem import Problem, common_to
from natext.core.proofs import Proof
from natext.engine.run import Gap, Run, best_of
from natext.expressions import nodes
from natext.expressions.evaluate import evaluate
from natext.expressions.nodes import Node
from natext.expressions.numbers import exact, nearest

_ACCURACY = 1e-3  # of a mean, in standard deviations, and of a variance
_SHARE, _MOST_SECONDS = 0.2, 1.0  # of the time that is left, and at most, for any one question
_MOST_PASSES = 4


class Summary(NamedTuple):
    """The mean is within ``slack`` of the centre, and the mean square about the centre is at most ``square``."""

    centre: Fraction
    slack: Fraction | float
    square: Fraction | float


def least(problem: Problem, gamble: Node, sign: int, gap: Gap, run: Run) -> Bracket:
    """The least mean of ``sign`` times a gamble of one variable, which is kept for other relaxations."""
    own = replace(problem.restricted(gamble.variables, gamble), dependence=UNKNOWN, judgements=(), holes=())
    key = gamble, sign, own.evidence, own.implied, own.lenient
    known, tried = run.memo.get(key) or (own.vacuous(sign), math.inf)
    if not known.width <= (allowed := gap(known.outer)) and not tried <= allowed:
        part = run.automatic().within(min(_SHARE * run.remaining, _MOST_SECONDS))
        known = known.merged(best_of(part.choose(own).minimise(sign, gap), gap))
        run.memo[key] = known, math.inf if run.expired else gap(known.outer)
    return known


def summary_of(problem: Problem, gamble: Node, run: Run) -> tuple[Summary, tuple[Proof, ...]] | None:
    """With the proofs of its least and greatest mean and its greatest mean square. None if a mean is unbounded."""
    gap = _relative(_ACCURACY, _ACCURACY**2 * _typical_size(problem, gamble))  # a mean of 0 needs some room too
    for _ in range(_MOST_PASSES):  # the accuracy that a mean needs depends on the spread about it
        if math.isinf((high := least(problem, gamble, -1, gap, run)).outer):
            return None
        if math.isinf((low := least(problem, gamble, 1, gap, run)).outer):
            return None
        middle = low.outer / 2 - high.outer / 2
        centre = _rounded(middle, max(abs(high.outer + low.outer), 1e-14 * abs(middle)))
        square = Node("**", (Node("-", (gamble, nodes.constant(centre))), nodes.constant(2)))
        spread = least(problem, square, -1, _relative(_ACCURACY), run)
        allowed = _ACCURACY * math.sqrt(max(-spread.outer, 0.0))
        if not 2 * allowed < max(low.width, high.width) < math.inf or run.expired:
            break
        gap = _absolute(allowed)
    slack = max(centre - Fraction(low.outer), -Fraction(high.outer) - centre, Fraction(0))
    most = max(-spread.outer, 0.0)
    parts = tuple(bracket.proof for bracket in (low, high, spread) if bracket.proof)
    return Summary(centre, slack, Fraction(most) if most < math.inf else most), parts


def typical(problem: Problem, name: str) -> tuple[float, float]:
    """A central value of the variable and a spread, which only steer."""
    own = problem.restricted([name], nodes.variable(name)).extended(
        item for family in problem.families if family.name == name for item in common_to(family)
    )
    (axis,), marks = own.program.axes, [nearest(mark) for mark in own.thresholds(name)]
    if any(row.poly.is_plain for row in own.rows):
        return nearest(axis.centre), axis.scale
    marks = [
        end for law in own.laws[:1] for end in (law.hull if getattr(law, "is_nested", False) else law.core(0.2))
    ] or marks
    if finite := [float(mark) for mark in marks or own.box[name] if math.isfinite(mark)]:
        return float(np.median(finite)), float(np.ptp(finite)) / 2 or axis.scale
    return nearest(axis.centre), axis.scale


class OwnEvidence:
    """What is left for a question that no relaxation takes: one variable's own evidence, or else the ranges."""

    name = "each variable's own evidence"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        if len(self.problem.query.variables) == 1:
            found = least(self.problem, self.problem.query, sign, gap, self.run)
            yield Bracket(found.outer, proof=found.proof)


def _typical_size(problem: Problem, gamble: Node) -> float:
    near = {name: np.dot([[1, -1], [1, 1]], typical(problem, name)) for name in gamble.variables}
    with np.errstate(all="ignore"):
        size = float(np.abs(evaluate(gamble, near)).min())
    return size if math.isfinite(size) else 0.0


def _relative(rtol: float, atol: float = 0.0) -> Callable[[float], float]:
    return lambda value: rtol * abs(value) + atol + 1e-300 if math.isfinite(value) else 0.0


def _absolute(width: float) -> Callable[[float], float]:
    return lambda _: width


def _rounded(value: float, doubt: float) -> Fraction:
    """The value without the digits that are far below its doubt."""
    return exact(round(value, 3 - math.floor(math.log10(doubt)))) if doubt > 1e-300 else exact(value)
