"""The first-order mean-value method: linearise the margin at the means, and take it to be normal."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core.bracket import Bracket
from natext.core.dependence import UNKNOWN
from natext.core.laws import ContinuousLaw, Law
from natext.core.problem import Problem
from natext.core.program import Row
from natext.engine.run import Gap, Run, best_of
from natext.errors import InputError
from natext.expressions import clock
from natext.expressions.evaluate import evaluate
from natext.expressions.nodes import Node, constant, variable
from natext.expressions.polynomials import coordinate

Moments = tuple[float, float]  # a mean and a standard deviation

_STEP = 1e-4  # of a standard deviation, for central differences
_MOST_CORNERS = 1024


def moments_of(law: Law) -> Moments:
    """The moments of a precise law. A continuous one is integrated over normal scores, which reach its tails."""
    if isinstance(law, ContinuousLaw):
        scores = np.arange(-8.995, 9, 0.01)
        tails = np.array([math.erfc(abs(score) / math.sqrt(2)) / 2 for score in scores])
        with np.errstate(all="ignore"):
            ends = law.left.quantile(np.copysign(np.maximum(tails, law.floor), -scores))
            values, weights = ends.lo / 2 + ends.hi / 2, np.exp(-(scores**2) / 2)
    else:
        values, weights = law.lo, law.weights
    with np.errstate(all="ignore"):
        mean = np.average(values, weights=weights)
        squares = weights * (values - mean) ** 2
        is_cut_short = isinstance(law, ContinuousLaw) and squares[[0, -1]].sum() > 1e-5 * squares.sum()
        return float(mean), math.inf if is_cut_short else math.sqrt(squares.sum() / weights.sum())


def _range_of(problem: Problem, run: Run) -> list[float]:
    method = run.choose(problem)
    found = {sign: best_of(method.minimise(sign, lambda value: 1e-9 * abs(value) + 1e-300)) for sign in (1, -1)}
    # Of the two ends of a bracket the attained one is usually exact, but it says nothing of an unbounded moment.
    return [
        sign * (own.outer if own.inner is None or math.isinf(own.outer) else own.inner) for sign, own in found.items()
    ]


def _candidates(problem: Problem, name: str, run: Run) -> list[Moments]:
    """The moments of the extreme members of one variable's evidence."""
    if problem.families:
        family, *others = problem.families
        if np.isinf(family.parameters).any():
            return [(math.inf, math.inf)]
        rest = replace(problem, families=tuple(others))
        members = (family.within(np.array([corner, corner]).T) for corner in itertools.product(*family.parameters))
        return [own for member in members for own in _candidates(rest.extended(member), name, run)]
    if problem.focal_laws:
        return [moments_of(problem.focal_laws[0].extreme(side)) for side in (-1, 1)]
    found = []
    for mean in dict.fromkeys(_range_of(problem, run)):
        if math.isinf(mean):
            return [(mean, math.inf)]
        centre = Fraction(f"{mean:.15g}")
        at_mean = Row(coordinate(name) - centre, f"{name} has mean {mean:g}", equality=True)
        square = Node("**", (Node("-", (variable(name), constant(centre))), constant(2)))
        variances = _range_of(replace(problem, query=square, implied=(*problem.implied, at_mean)), run)
        found += [(mean, math.sqrt(max(variance, 0.0))) for variance in variances]
    return found


class MeanValue:
    """Where the evidence leaves a mean or a deviation open, the ends are over its extreme members."""

    name = "first-order mean value"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, run: Run) -> None:
        query = problem.query
        self.is_negated = query.op == "not"
        self.event = query.args[0] if self.is_negated else query
        self.names = [name for name in problem.ranges if name in query.variables]
        if (
            problem.given
            or problem.judgements
            or self.event.op not in ("<", "<=", ">", ">=")
            or (query.variables & problem.flags)
        ):
            raise InputError(
                "method 'mean-value' estimates the probability of one comparison of continuous variables, with no "
                "condition or beliefs; for several comparisons, declare them as the modes of a system"
            )
        if any(len(group) > 1 and group & query.variables for group in problem.groups([])):
            raise InputError("method 'mean-value' needs evidence on each variable by itself")
        self.margin = Node("-", self.event.args if "<" in self.event.op else self.event.args[::-1])
        exact_run = run.automatic()
        self.moments: dict[str, list[Moments]] = {}
        for name in self.names:
            own = replace(problem.restricted([name], variable(name)), dependence=UNKNOWN)
            self.moments[name] = list(dict.fromkeys(_candidates(own, name, exact_run)))
            if not np.isfinite(self.moments[name]).all():
                raise InputError(f"method 'mean-value' needs a finite mean and standard deviation of {name}")
        if problem.dependence.allows_any and sum(any(sd for _, sd in own) for own in self.moments.values()) > 1:
            raise InputError("method 'mean-value' takes the variables to be independent, but dependence is 'unknown'")
        run.effort.is_estimate = True

    def _probability(self, moments: Mapping[str, Moments]) -> float:
        clock.check()
        count = len(self.names)
        steps = _STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        points = {name: moments[name][0] + moments[name][1] * steps[:, i] for i, name in enumerate(self.names)}
        values = np.atleast_1d(evaluate(self.margin, points))
        if not np.isfinite(values).all():
            raise InputError(f"method 'mean-value' needs {self.margin!r} to be defined around the means")
        mean, sd = float(values[0]), math.hypot(*(values[1 : count + 1] - values[count + 1 :]) / (2 * _STEP))
        if not sd:
            return float((mean <= 0 if "=" in self.event.op else mean < 0) != self.is_negated)
        return math.erfc((-mean if self.is_negated else mean) / sd / math.sqrt(2)) / 2

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        def cost(moments: Mapping[str, Moments]) -> float:
            return sign * self._probability(moments)

        corners = itertools.islice(itertools.product(*self.moments.values()), _MOST_CORNERS)
        best, before = min((dict(zip(self.names, corner, strict=True)) for corner in corners), key=cost), None
        while best != before:  # where there were too many corners to see, change one variable at a time
            before = best
            for name, options in self.moments.items():
                best = min([best, *(best | {name: option} for option in options)], key=cost)
        yield Bracket(cost(best))
