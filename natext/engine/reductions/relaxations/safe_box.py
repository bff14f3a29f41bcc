"""An event that is settled on a box goes the other way only if some variable leaves its side of the box.

Each variable's own evidence bounds the chance of that. Under any dependence the chances add up, by Boole's inequality.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import ContinuousLaw, FiniteLaw
from natext.core.line import is_staircase
from natext.core.problem import Problem
from natext.engine.reductions.relaxations.margins import least, typical
from natext.engine.run import Gap, Run
from natext.expressions import clock, nodes
from natext.expressions.evaluate import enclose, evaluate
from natext.expressions.intervals import Array, Interval
from natext.expressions.monotonicity import directions
from natext.expressions.nodes import Node
from natext.expressions.numbers import exact, nearest, round_down

_LEVELS = np.concatenate([np.geomspace(1e-100, 1e-13, 30), np.geomspace(1e-12, 0.01, 160), np.linspace(0.011, 1, 100)])
_FIRST_DISTANCES = (1.0, 6.0)  # in standard deviations
_MOST_THRESHOLDS, _MOST_JUMPS, _MOST_ROUNDS, _MOST_VARIABLES = 8, 200, 6, 100
_MOVES = np.array([way * step for way in (-1, 1) for step in (0.05, 0.15, 0.4, 1, 2, 3, 4.5, 7)])  # of one logarithm
_TRIALS, _GENERATIONS, _BISECTIONS = 200, 9, 12
_LEAST_GAIN = 1e-3  # the share by which a further round must promise to help


def _accuracy(value: float) -> float:
    return 5e-4 * abs(value) + 1e-14


class _Table(NamedTuple):
    """By the logarithm of a chance: a distance that is passed with about that chance. It only steers.

    ``needed`` is the logarithm of the least chance that gives the same distance, as on a step of the CDF.
    """

    depths: Array
    places: Array
    needed: Array


class _Tail:
    """One end of one variable. Distances are measured outward, and ``known`` has the chance of passing some."""

    def __init__(self, problem: Problem, name: str, side: int, run: Run) -> None:
        self.problem, self.name, self.side, self.run = problem, name, side, run
        self.edge = side * float(problem.box[name][side > 0])
        self.known: dict[float, float] = {}
        self.laws = [law for law in problem.relaxed_laws if law.name == name and not getattr(law, "is_nested", False)]
        own = problem.restricted([name], nodes.variable(name))
        centre, spread = typical(problem, name)
        self.centre = side * centre
        self.is_stepped = not (own.shapes or own.families) and all(is_staircase(row.poly) for row in own.rows)
        if own.rows or own.shapes or own.families or len(self.laws) < len(own.laws):
            marks = sorted(at for mark in own.thresholds(name) if (at := side * nearest(mark)) >= self.centre)
            self.is_stepped &= 0 < len(marks) <= _MOST_THRESHOLDS
            places = marks[:: len(marks) // _MOST_THRESHOLDS + 1]
            if not self.is_stepped:  # the chance may jump at a threshold, so it is wanted just short of it too
                places += [at - 1e-3 * spread for at in places] + [self.centre + k * spread for k in _FIRST_DISTANCES]
            for at in places:
                if at < self.edge:
                    self.passing(at)

    def event(self, at: float) -> Node:
        return Node(">" if self.side > 0 else "<", (nodes.variable(self.name), nodes.constant(exact(self.side * at))))

    def passing(self, at: float) -> Bracket:
        found = least(self.problem, self.event(at), -1, _accuracy, self.run)
        self.known[at] = -found.outer
        return found

    def guesses(self) -> _Table:
        places = np.array(sorted(self.known))
        chances = np.minimum.accumulate(np.array([self.known[at] for at in places]))
        ends = [law.extreme(self.side) for law in self.laws if isinstance(law, FiniteLaw)]
        jumps = np.concatenate(
            [chances, *(np.cumsum(law.weights[:: -self.side][:_MOST_JUMPS]) / law.total for law in ends)]
        )
        jumps = jumps[(jumps > _LEVELS[0]) & (jumps < 0.999)]
        levels = np.unique([*_LEVELS, *(jumps * (1 - 1e-7)), *(jumps * (1 + 1e-7))])
        found = np.append(places, self.edge)[np.searchsorted(-chances, -levels)]
        for law in self.laws:
            found = np.fmin(found, self.side * _quantiles(law, self.side, levels))
        if not self.is_stepped and (is_used := (chances > 0) & (np.diff(chances, prepend=2.0) < 0)).any():
            places, chances = places[is_used], chances[is_used]
            origin = min(self.centre, places[0]) - 1e-3 * (places[-1] - min(self.centre, places[0])) - 1e-300
            between = origin + np.exp(np.interp(-np.log(levels), -np.log(chances), np.log(places - origin)))
            # Beyond what is known, the chance is taken to fall as in Chebyshev's inequality.
            beyond = origin + (places[-1] - origin) * np.sqrt(chances[-1] / levels)
            found = np.fmin(found, np.where(levels < chances[-1], beyond, between))
        found = np.minimum.accumulate(np.maximum(found, -1e150))
        needed = levels[np.searchsorted(-found, -found)]
        return _Table(np.log(levels), found, np.log(np.where(found < self.edge, needed, _LEVELS[0])))


def _quantiles(law: FiniteLaw | ContinuousLaw, side: int, levels: Array) -> Array:
    if isinstance(law, ContinuousLaw):
        index = -side * np.where(levels <= 0.5, levels, np.minimum(levels - 1, -1e-9))
        return law.right.quantile(index).hi if side > 0 else law.left.quantile(index).lo
    ends = law.extreme(side)
    beyond = np.cumsum(ends.weights[::-side]) / ends.total
    return ends.lo[::-side][np.minimum(np.searchsorted(beyond, levels, "right"), len(beyond) - 1)]


class SafeBox:
    name = "a box on which the event is settled"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return problem.query.is_event and 1 < len(problem.query.variables) <= _MOST_VARIABLES

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.rises = directions(problem.query, problem.box)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        """The event surely holds on the box for the lower bound, and surely fails for the upper."""
        names = [name for name in self.problem.ranges if name in self.problem.query.variables]
        middle = {name: typical(self.problem, name)[0] for name in names}
        if (evaluate(self.problem.query, middle) > 0) != (sign > 0):  # a box that is likely holds typical values
            return
        with np.errstate(all="ignore"):
            tails = [
                _Tail(self.problem, name, side, self.run)
                for name in names
                for side in ([-sign * self.rises[name]] if name in self.rises else [-1, 1])
            ]
        lowest, shares = 1.0, None
        for _ in range(_MOST_ROUNDS):
            with np.errstate(all="ignore"):
                guess, places, shares = self._best_box(tails, sign, shares)
            if not guess < lowest * (1 - _LEAST_GAIN) or self.run.expired:
                return
            risk, proof = self._proved(tails, places, sign)
            lowest = min(lowest, risk)
            yield Bracket(proof.bound, proof=proof)

    def _is_settled(self, tails: list[_Tail], places: Array, sign: int) -> Array:
        """``places`` is [tail, trial]. An end at the variable's own edge leaves out nothing."""
        box = {name: list(side) for name, side in self.problem.box.items()}
        for tail, at in zip(tails, places, strict=True):
            written = at + np.spacing(np.abs(at)) * (at != np.rint(at))  # it is read as a decimal
            box[tail.name][tail.side > 0] = tail.side * np.fmin(written, tail.edge)
        sides = {name: Interval(*box[name]).spread(places.shape[1]) for name in self.problem.query.variables}
        lo, hi = enclose(self.problem.query, sides)
        is_box = np.all([side.lo <= side.hi for side in sides.values()], axis=0)
        return is_box & (lo > 0 if sign > 0 else hi < 1)

    def _best_box(self, tails: list[_Tail], sign: int, start: Array | None) -> tuple[float, Array, Array | None]:
        """The least total chance that was found, the box, and the logarithms of the tails' chances.

        The cross-entropy method and moves of one tail at a time share the total out. Bisection finds the least total.
        """
        tables, deepest, draw = [tail.guesses() for tail in tails], math.log(_LEVELS[0]), np.random.default_rng(0)
        edges, top = np.array([[tail.edge] for tail in tails]), math.log(2 * len(tails))

        def places_at(chances: Array) -> Array:
            found = [np.interp(row, own.depths, own.places) for row, own in zip(chances, tables, strict=True)]
            return np.nan_to_num(found, nan=math.inf, posinf=math.inf)

        best: tuple[float, Array, Array | None] = (math.inf, edges[:, 0], start)
        centre = np.zeros((len(tails), 1)) if start is None else start[:, None]
        spread, window = np.full((len(tails), 1), 2.0 if start is None else 0.7), (deepest, top)
        for generation in range(_GENERATIONS):
            clock.check()
            leader = centre if best[2] is None else best[2][:, None]
            moved = leader + np.kron(np.eye(len(tails)), _MOVES)
            shares = np.hstack([leader, moved, centre + spread * draw.standard_normal((len(tails), _TRIALS))])
            shares -= np.log(np.exp(shares).sum(axis=0))
            low, high = (np.full(shares.shape[1], end) for end in window)
            for _ in range(_BISECTIONS + (0 if generation else 4)):
                middle = (low + high) / 2
                is_settled = self._is_settled(tails, places_at(shares + middle), sign)
                low, high = np.where(is_settled, low, middle), np.where(is_settled, middle, high)
            places = places_at(shares + high)
            needed = np.array(
                [np.interp(row, own.depths, own.needed) for row, own in zip(shares + high, tables, strict=True)]
            )
            risks = np.where(high < window[1], np.exp(needed).sum(axis=0), math.inf)
            order = np.argsort(risks, kind="stable")[: _TRIALS // 10]
            if risks[order[0]] < best[0]:
                best = float(risks[order[0]]), places[:, order[0]], shares[:, order[0]]
            if len(order := order[risks[order] < math.inf]):
                elite = shares[:, order]
                centre, spread = elite.mean(axis=1, keepdims=True), 0.15 * spread + elite.std(axis=1, keepdims=True)
                window = max(high[order].min() - 3, deepest), min(high[order].max() + 3, top)
        return best

    def _proved(self, tails: list[_Tail], places: Array, sign: int) -> tuple[float, proofs.Proof]:
        cuts = [(tail, at) for tail, at in zip(tails, places.tolist(), strict=True) if at < tail.edge]
        found = [tail.passing(at) for tail, at in cuts]
        leaving = dict.fromkeys((tail.name for tail, _ in cuts), Fraction(0))
        for (tail, _), bracket in zip(cuts, found, strict=True):
            leaving[tail.name] = min(leaving[tail.name] - Fraction(bracket.outer), Fraction(1))
        dependence = self.problem.dependence
        if dependence.factorises or dependence.is_iterated:
            risk = 1 - math.prod(1 - chance for chance in leaving.values())
        else:
            risk = min(sum(leaving.values()), Fraction(1))
        sides = tuple((tail.name, tail.side, exact(tail.side * at)) for tail, at in cuts)
        parts = tuple(bracket.proof for bracket in found if bracket.proof)
        return float(risk), proofs.Box(round_down((sign > 0) - risk), sign, sides, parts=parts)
