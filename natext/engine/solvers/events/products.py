"""Independent events whose probabilities lie in intervals.

An expectation is linear in each probability, so its extremes are at corners. Letting each node of the trellis pick
its own end gives the iterated bound, which is the answer under ``irrelevant`` and prunes the corners otherwise.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.program import Row
from natext.core.proofs import Infeasible, Proof
from natext.core.witnesses import Measure
from natext.engine.algorithms.branch_and_bound import BranchAndBound, Node, Stop
from natext.engine.run import Gap, Run
from natext.engine.solvers.events.trellis import Trellis, as_integers
from natext.expressions import clock
from natext.expressions.intervals import Array
from natext.expressions.numbers import nearest, round_down, round_up
from natext.expressions.polynomials import Generator, Poly, coordinate, substitute

ITERATED = "the bound is iterated over the events, each at the worse end of its interval given the later ones"
CORNERS = "the expectation is linear in each event's probability, and no corner of their intervals passes the bound"

_OPEN_EDGE_OFFSET = Fraction(1, 2**44)
_MOST_ATOMS = 20_000
_MOST_BRANCHES = 200_000
_FAINTEST_GAIN, _FAINTEST_PULL = 5e-324, 1e-300  # stand in for amounts too small for a float

Box = tuple[tuple[Fraction, Fraction], ...]


class Chance(NamedTuple):
    """What the evidence on one event says of its probability."""

    lo: Fraction
    hi: Fraction
    is_open: tuple[bool, bool] = (False, False)
    reasons: tuple[str, ...] = ()

    def allowed(self, value: Fraction) -> Fraction:
        """The value, or one a hair inside if it is an open end."""
        offset = _OPEN_EDGE_OFFSET * min(self.hi - self.lo, min(value, 1 - value) or _OPEN_EDGE_OFFSET)
        return value + offset * ((self.is_open[0] and value == self.lo) - (self.is_open[1] and value == self.hi))


def chance_of(name: str, rows: Sequence[Row]) -> Chance:
    """The interval that rows on this event alone leave. Raises Infeasible if it is empty."""
    trellis = Trellis([row.poly for row in rows], [name])
    lows, highs = [(Fraction(0), False, "")], [(Fraction(1), False, "")]
    for row, no, yes in zip(rows, trellis.values([0]), trellis.values([1]), strict=True):
        if no == yes:
            if no < 0 or (row.equality and no) or (row.strict and not no):
                raise Infeasible(
                    proofs.Recomputed(0.0, "the statement is false in every state", rests_on=(row.reason,))
                )
            continue
        for ends, applies in ((lows, yes > no), (highs, yes < no)):
            ends += [(no / (no - yes), row.strict, row.reason)] * (applies or row.equality)
    lo, open_lo, why_lo = max(lows)
    hi, open_hi, why_hi = min(highs, key=lambda end: (end[0], not end[1]))
    reasons = tuple(dict.fromkeys(filter(None, (why_lo, why_hi))))
    if lo > hi or (lo == hi and (open_lo or open_hi)):
        raise Infeasible(proofs.Recomputed(round_down(lo - hi), f"no probability is left for {name}", rests_on=reasons))
    return Chance(lo, hi, (open_lo, open_hi), reasons)


def twins(objective: Poly, names: Sequence[str], box: Box) -> list[list[int]]:
    """For each event, those with the same interval that can swap places with it, itself among them."""
    classes: list[list[int]] = []
    found = []
    for index, name in enumerate(names):
        for members in classes if box[index][0] < box[index][1] else ():
            other = names[members[0]]
            swap = {Generator("coordinate", (), a): coordinate(b) for a, b in ((name, other), (other, name))}
            if box[members[0]] == box[index] and substitute(objective, swap) == objective:
                break
        else:
            classes.append(members := [])
        members.append(index)
        found.append(members)
    return found


class Corners:
    """The least expectation of ``sign`` times the trellis's only gamble."""

    def __init__(self, trellis: Trellis, chances: Sequence[Chance], sign: int) -> None:
        self.trellis, self.chances = trellis, chances
        self.constant, weights = trellis.combination([sign])
        numerators, self.unit = as_integers(weights)
        self.costs = trellis.edge_costs(numerators)
        self.whole: Box = tuple((chance.lo, chance.hi) for chance in chances)
        self.reasons = tuple(reason for chance in chances for reason in chance.reasons)

    def iterate(self, box: Box) -> tuple[Fraction, list[Array]]:
        """The iterated bound, exactly, and what each node gains if its event occurs, up to a common factor."""
        values, scale, slopes = np.zeros(1, dtype=object), 1, []
        for layer, cost, ends in zip(self.trellis.layers[::-1], self.costs[::-1], box[::-1], strict=True):
            clock.check()
            (lo, hi), unit = as_integers(ends)
            no, yes = cost * scale + values[layer.children]
            slope = yes - no
            # A gain too small for a float must keep its sign.
            slopes.append(
                (slope / (scale * self.unit)).astype(float) + _FAINTEST_GAIN * ((slope > 0) * 1.0 - (slope < 0))
            )
            values, scale = no * unit + np.minimum(slope * lo, slope * hi), scale * unit
        return self.constant + Fraction(values[0], scale * self.unit), slopes[::-1]

    def pulls(self, box: Box, slopes: Sequence[Array]) -> Array:
        """[event, (down, up)]: how much the nodes that want each end would lose at the other."""
        reach: Array = np.ones(1)
        pulls = []
        for layer, ends, slope in zip(self.trellis.layers, box, slopes, strict=True):
            lo, hi = map(nearest, ends)
            wishes = (np.maximum(side * slope, 0) for side in (1, -1))
            pulls.append([(hi - lo) * (reach @ wish) + _FAINTEST_PULL * (lo < hi and wish.any()) for wish in wishes])
            chance = np.where(slope < 0, hi, lo)
            reach = np.bincount(layer.children.ravel(), np.concatenate([reach * (1 - chance), reach * chance]))
        return np.array(pulls)

    def corner(self, box: Box, pulls: Array) -> list[Fraction]:
        return [ends[bool(up > down)] for ends, (down, up) in zip(box, pulls, strict=True)]

    def attained(self, corner: Sequence[Fraction]) -> Bracket:
        point = [chance.allowed(value) for chance, value in zip(self.chances, corner, strict=True)]
        witness = tuple(
            Measure.of([({name: Fraction(0)}, 1 - p), ({name: Fraction(1)}, p)])
            for name, p in zip(self.trellis.names, point, strict=True)
        )
        return Bracket(inner=round_up(self.iterate(tuple((p, p) for p in point))[0]), witness=witness)

    def proof(self, bound: float, argument: str) -> Proof:
        return proofs.Recomputed(bound, argument, rests_on=self.reasons)

    def independent(self, objective: Poly, gap: Gap, run: Run) -> Iterator[Bracket]:
        return _CornerSearch(self, objective, gap, run).brackets()

    def irrelevant(self) -> Bracket:
        """The iterated bound, with the distribution that attains it if that is a product or is small."""
        bound, slopes = self.iterate(self.whole)
        pulls = self.pulls(self.whole, slopes)
        outer = round_down(bound)
        best = Bracket(outer, proof=self.proof(outer, ITERATED)).merged(self.attained(self.corner(self.whole, pulls)))
        if not pulls.min(axis=1).any() or 2 ** len(slopes) > _MOST_ATOMS:
            return best
        paths: list[tuple[tuple[int, ...], int, int, Fraction]] = [((), 0, 0, Fraction(1))]
        for layer, cost, chance, slope in zip(self.trellis.layers, self.costs, self.chances, slopes, strict=True):
            ends = chance.allowed(chance.lo), chance.allowed(chance.hi)
            paths = [
                ((*state, value), layer.children[value, node], total + cost[value, node], mass * share)
                for state, node, total, mass in paths
                for p in [ends[bool(slope[node] < 0)]]
                for value, share in enumerate((1 - p, p))
            ]
        value = self.constant + sum(total * mass for *_, total, mass in paths) / Fraction(self.unit)
        names = self.trellis.names
        measure = Measure.of((dict(zip(names, map(Fraction, state), strict=True)), mass) for state, *_, mass in paths)
        return best.merged(Bracket(inner=round_up(value), witness=(measure,)))


@dataclass(frozen=True, slots=True)
class _Face:
    """A box in which some events are fixed at an end, with its iterated bound."""

    box: Box
    bound: Fraction
    pulls: Array

    @staticmethod
    def of(corners: Corners, box: Box) -> _Face:
        bound, slopes = corners.iterate(box)
        return _Face(box, bound, corners.pulls(box, slopes))


class _CornerSearch(BranchAndBound[_Face]):
    most_rounds = _MOST_BRANCHES

    def __init__(self, corners: Corners, objective: Poly, gap: Gap, run: Run) -> None:
        super().__init__(_Face.of(corners, corners.whole), Bracket(), gap, run)
        self.corners, self.objective = corners, objective

    @functools.cached_property
    def _twins(self) -> list[list[int]]:
        return twins(self.objective, self.corners.trellis.names, self.corners.whole)

    def rank(self, node: Node[_Face], serial: int) -> tuple[Fraction, int]:
        """Of equal bounds the newest, which is the nearest to a corner."""
        return node.region.bound, -serial

    def relax(self, node: Node[_Face]) -> Bracket:
        return Bracket(round_down(node.region.bound))

    def attain(self, node: Node[_Face]) -> Iterator[Bracket]:
        yield self.corners.attained(self.corners.corner(node.region.box, node.region.pulls))

    def branch(self, node: Node[_Face]) -> Sequence[_Face] | Stop:
        """Among twins, only corners with the low ends first need be seen."""
        box, regrets = node.region.box, node.region.pulls.min(axis=1)
        if not regrets.any():
            return Stop.INDIVISIBLE
        members = [i for i in self._twins[regrets.argmax()] if box[i][0] < box[i][1]]
        middle = len(members) // 2
        return [
            _Face.of(self.corners, tuple((ends[side],) * 2 if i in fixed else ends for i, ends in enumerate(box)))
            for side, fixed in enumerate((members[: middle + 1], members[middle:]))
        ]

    def prove(self, bound: float) -> Proof:
        return self.corners.proof(bound, CORNERS)
