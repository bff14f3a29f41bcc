"""Questions about one variable at a time, from its own evidence."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from natext.core.bracket import Bracket
from natext.core.dependence import UNKNOWN
from natext.core.problem import Problem
from natext.core.proofs import Proof
from natext.engine.run import Gap, Run, best_of
from natext.expressions import nodes
from natext.expressions.nodes import Node
from natext.expressions.numbers import exact

_ACCURACY = 1e-3  # of a mean, in standard deviations, and of a variance
_SHARE = 0.2  # of the time that is left, for any one question
_MOST_PASSES = 4


class Summary(NamedTuple):
    """The mean is within ``slack`` of the centre, and the mean square about the centre is at most ``square``."""

    centre: Fraction
    slack: Fraction | float
    square: Fraction | float


class Margins:
    """Answers are kept, so that the relaxations of one problem share them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = replace(problem, dependence=UNKNOWN, judgements=(), holes=())
        self._known: dict[tuple[Node, int], Bracket] = {}
        self._summaries: dict[Node, tuple[Summary, tuple[Proof, ...]]] = {}

    def least(self, gamble: Node, sign: int, gap: Gap, run: Run) -> Bracket:
        own = self.problem.restricted(gamble.variables, gamble)
        known = self._known.get((gamble, sign)) or own.vacuous(sign)
        if not known.width <= gap(known.outer):
            method = run.automatic().within(_SHARE * run.remaining).choose(own)
            known = self._known[gamble, sign] = known.merged(best_of(method.minimise(sign, gap), gap))
        return known

    def summary(self, gamble: Node, run: Run) -> tuple[Summary, tuple[Proof, ...]]:
        """With the proofs of its least mean, its greatest mean and its greatest mean square."""
        if gamble not in self._summaries:
            found = self._summary(gamble, run)
            if run.expired:
                return found
            self._summaries[gamble] = found
        return self._summaries[gamble]

    def _summary(self, gamble: Node, run: Run) -> tuple[Summary, tuple[Proof, ...]]:
        gap = _relative(_ACCURACY)
        for _ in range(_MOST_PASSES):  # the accuracy that a mean needs depends on the spread about it
            low, high = (self.least(gamble, sign, gap, run) for sign in (1, -1))
            ends = [end for end in (low.outer, -high.outer) if math.isfinite(end)]
            middle = sum(end / len(ends) for end in ends)
            centre = _rounded(middle, max(abs(ends[-1] - ends[0]), 1e-14 * abs(middle))) if ends else Fraction(0)
            square = Node("**", (Node("-", (gamble, nodes.constant(centre))), nodes.constant(2)))
            spread = self.least(square, -1, _relative(_ACCURACY), run)
            allowed = _ACCURACY * math.sqrt(max(-spread.outer, 0.0))
            if max(low.width, high.width) <= 2 * allowed or allowed == math.inf or run.expired:
                break
            gap = _absolute(allowed)
        slack = max(centre - _exactly(low.outer), _exactly(-high.outer) - centre, Fraction(0))
        parts = tuple(bracket.proof for bracket in (low, high, spread) if bracket.proof)
        return Summary(centre, slack, _exactly(max(-spread.outer, 0.0))), parts


_MARGINS: weakref.WeakKeyDictionary[Problem, Margins] = weakref.WeakKeyDictionary()


def margins_of(problem: Problem) -> Margins:
    return _MARGINS.get(problem) or _MARGINS.setdefault(problem, Margins(problem))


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
            found = margins_of(self.problem).least(self.problem.query, sign, gap, self.run)
            yield Bracket(found.outer, proof=found.proof)


def _relative(rtol: float) -> Callable[[float], float]:
    return lambda value: rtol * abs(value) + 1e-300 if math.isfinite(value) else 0.0


def _absolute(width: float) -> Callable[[float], float]:
    return lambda _: width


def _exactly(value: float) -> Fraction | float:
    return Fraction(value) if math.isfinite(value) else value


def _rounded(value: float, doubt: float) -> Fraction:
    """The value without the digits that are far below its doubt."""
    return exact(round(value, 3 - math.floor(math.log10(doubt)))) if doubt > 1e-300 else exact(value)
