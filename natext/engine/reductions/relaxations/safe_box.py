"""An event that is settled on a box goes the other way only if some variable leaves its side of the box.

Each variable's own evidence bounds the chance of that. Under any dependence the chances add up, by Boole's inequality.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import ContinuousLaw, FiniteLaw
from natext.core.problem import Problem
from natext.engine.reductions.relaxations.margins import margins_of
from natext.engine.run import Gap, Run
from natext.expressions import clock, nodes
from natext.expressions.evaluate import enclose
from natext.expressions.intervals import Array, Interval
from natext.expressions.monotonicity import directions
from natext.expressions.nodes import Node
from natext.expressions.numbers import exact, nearest, round_down

_LEVELS = np.concatenate([np.geomspace(1e-100, 1e-13, 30), np.geomspace(1e-12, 0.01, 160), np.linspace(0.011, 1, 100)])
_FIRST_DISTANCES = (0.5, 3.0, 20.0)  # in standard deviations
_MOST_THRESHOLDS, _MOST_ROUNDS, _MOST_VARIABLES = 6, 8, 100
_TRIALS, _GENERATIONS, _BISECTIONS = 128, 14, 18
_LEAST_GAIN = 1e-3  # the share by which a further round must promise to help


def _accuracy(value: float) -> float:
    return 5e-4 * abs(value) + 1e-14


class _Tail:
    """One end of one variable. Distances are measured outward, and ``known`` has the chance of passing some."""

    def __init__(self, problem: Problem, name: str, side: int, run: Run) -> None:
        self.problem, self.name, self.side, self.run = problem, name, side, run
        self.edge = side * float(problem.box[name][side > 0])
        self.known: dict[float, float] = {}
        self.laws = [law for law in problem.relaxed_laws if law.name == name and not getattr(law, "is_nested", False)]
        own = problem.restricted([name], nodes.variable(name))
        self.centre = -math.inf
        if own.statements or own.implied or own.shapes or own.families or len(self.laws) < len(own.laws):
            centre, _, square = margins_of(problem).summary(nodes.variable(name), run)[0]
            self.centre, spread = side * nearest(centre), math.sqrt(nearest(square))
            spread = spread if spread < math.inf else abs(self.centre) or 1.0
            marks = [side * nearest(mark) for mark in own.thresholds(name)]
            spaced = sorted(marks)[:: len(marks) // _MOST_THRESHOLDS + 1]
            for at in [*(self.centre + k * spread for k in _FIRST_DISTANCES), *spaced]:
                if at < self.edge:
                    self.passing(at)

    def event(self, at: float) -> Node:
        return Node(">" if self.side > 0 else "<", (nodes.variable(self.name), nodes.constant(exact(self.side * at))))

    def passing(self, at: float) -> Bracket:
        found = margins_of(self.problem).least(self.event(at), -1, _accuracy, self.run)
        self.known[at] = -found.outer
        return found

    def guesses(self) -> Array:
        """For each of the levels, a distance that is passed with about that chance. It only steers."""
        found = np.full(len(_LEVELS), self.edge)
        for law in self.laws:
            found = np.fmin(found, self.side * _quantiles(law, self.side))
        places = np.array(sorted(self.known))
        chances = np.minimum.accumulate([self.known[at] for at in places]) if len(places) else places
        if (chances <= 0).any():
            found = np.minimum(found, places[chances <= 0][0])
        if (is_used := (chances > 0) & (np.diff(chances, prepend=2.0) < 0)).any():
            places, depths = places[is_used], -np.log(chances[is_used])
            # Beyond what is known, the chance is taken to fall as in Chebyshev's inequality.
            reach = max(places[-1] - self.centre, 0.0) * np.sqrt(chances[is_used][-1] / _LEVELS) + self.centre
            origin = min(self.centre, places[0]) - 1e-3 * (places[-1] - min(self.centre, places[0])) - 1e-300
            between = origin + np.exp(np.interp(-np.log(_LEVELS), depths, np.log(places - origin)))
            found = np.fmin(found, np.where(_LEVELS < chances[is_used][-1] * (1 - 1e-9), reach, between))
        return np.minimum.accumulate(np.clip(found, -1e150, math.inf))


def _quantiles(law: FiniteLaw | ContinuousLaw, side: int) -> Array:
    levels = np.minimum(_LEVELS, 1 - 1e-9)
    if isinstance(law, ContinuousLaw):
        index = -side * np.where(levels <= 0.5, levels, levels - 1)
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
        with np.errstate(all="ignore"):
            tails = [
                _Tail(self.problem, name, side, self.run)
                for name in names
                for side in ([-sign * self.rises[name]] if name in self.rises else [-1, 1])
            ]
        least = 1.0
        for _ in range(_MOST_ROUNDS):
            with np.errstate(all="ignore"):
                guess, places = self._best_box(tails, sign)
            if not guess < least * (1 - _LEAST_GAIN) or self.run.expired:
                return
            risk, proof = self._proved(tails, places, sign)
            least = min(least, risk)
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

    def _best_box(self, tails: list[_Tail], sign: int) -> tuple[float, Array]:
        """Share a total chance among the tails by the cross-entropy method. Bisection finds the least that will do."""
        tables, depths, draw = [tail.guesses() for tail in tails], np.log(_LEVELS), np.random.default_rng(0)

        def places_at(chances: Array) -> Array:
            return np.array([np.interp(row, depths, table) for row, table in zip(chances, tables, strict=True)])

        centre, spread, best = (
            np.zeros((len(tails), 1)),
            np.full((len(tails), 1), 2.5),
            (math.inf, np.zeros(len(tails))),
        )
        for _ in range(_GENERATIONS):
            clock.check()
            shares = centre + spread * np.insert(draw.standard_normal((len(tails), _TRIALS)), 0, 0.0, axis=1)
            shares -= np.log(np.exp(shares).sum(axis=0))
            low, high = np.full(shares.shape[1], depths[0]), np.full(shares.shape[1], math.log(2 * len(tails)))
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                is_settled = self._is_settled(tails, np.nan_to_num(places_at(shares + middle), nan=math.inf), sign)
                low, high = np.where(is_settled, low, middle), np.where(is_settled, middle, high)
            places = np.nan_to_num(places_at(shares + high), nan=math.inf, posinf=math.inf)
            is_inside = places < np.array([[tail.edge] for tail in tails])
            risks = (np.exp(shares + high) * is_inside).sum(axis=0)
            order = np.argsort(np.where(self._is_settled(tails, places, sign), risks, math.inf), kind="stable")
            if not self._is_settled(tails, places[:, order[:1]], sign)[0]:
                break
            best = min(best, (float(risks[order[0]]), places[:, order[0]]), key=lambda found: found[0])
            elite = shares[:, order[: _TRIALS // 8]]
            centre, spread = elite.mean(axis=1, keepdims=True), 0.3 * spread + 0.7 * elite.std(axis=1, keepdims=True)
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
