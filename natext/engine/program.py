"""A linear natural-extension problem in centred coordinates, and the evidence for an answer to it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, Protocol

import numpy as np

from natext.errors import ContradictionError
from natext.expressions.intervals import Array
from natext.expressions.numbers import Extended, nearest, shown
from natext.expressions.polynomials import Poly
from natext.expressions.previsions import Statement

Point = Mapping[str, Fraction]


@dataclass(frozen=True)
class Axis:
    """A variable less its centre. ``scale`` is its typical spread, which steers the search and proves nothing."""

    name: str
    lo: Extended
    hi: Extended
    centre: Fraction = Fraction(0)
    scale: float = 1.0
    narrowed_by: tuple[Row, ...] = ()  # rows that rule out part of the stated range

    def hair(self, at: float) -> float:
        """A step off an open edge that survives adding the centre back in floating point."""
        return max(2.0**-44 * self.scale, 8 * math.ulp(abs(at) + abs(nearest(self.centre))))


@dataclass(frozen=True, eq=False)
class Row:
    """``E(poly) >= 0``, or ``> 0``, or ``== 0``.

    A row is a side of a statement (``sources``), a combination of rows (``origin``), a product of rows on
    independent variables (``factors``), a weight that is nowhere negative, or the assumption of one case.
    """

    poly: Poly
    reason: str
    equality: bool = False
    strict: bool = False
    origin: tuple[tuple[Fraction, Row], ...] = ()
    factors: tuple[Row, ...] = ()
    sources: tuple[Statement, ...] = ()
    kind: Literal["statement", "product", "weight", "case", "law", "shape"] = "statement"
    side: int = 0  # +1 for a statement's lower bound or equality, -1 for its upper bound
    scale: float | None = None
    tag: object = field(default_factory=object)  # the same in every copy of the row


@dataclass(frozen=True, eq=False)
class Program:
    """Bound ``E(objective)`` over all distributions on the axes that satisfy the rows."""

    objective: Poly
    rows: tuple[Row, ...]
    axes: tuple[Axis, ...]

    @property
    def polys(self) -> list[Poly]:
        return [self.objective, *(row.poly for row in self.rows)]

    @property
    def centres(self) -> dict[str, Fraction]:
        return {axis.name: axis.centre for axis in self.axes}


@dataclass(frozen=True, eq=False)
class Proof:
    """Why ``bound`` is a lower bound.

    With multipliers: ``objective - sum(multiplier * row) >= bound`` at every point of the axes.
    Otherwise the argument says how the bound follows from the parts.
    """

    bound: float
    argument: str
    multipliers: tuple[tuple[Fraction, Row], ...] = ()
    axes: tuple[Axis, ...] = ()
    parts: tuple[Proof, ...] = ()
    rests_on: tuple[str, ...] = ()  # evidence that the argument uses, other than through multipliers
    is_pointwise: bool = False  # the inequality above is the whole proof
    assumes: Row | None = None  # the case that it covers, among the parts of another proof

    def premises(self) -> dict[Row, Fraction]:
        """The multipliers, carried back from combinations of rows to the rows that were combined."""
        total: dict[Row, Fraction] = {}
        waiting = list(self.multipliers)
        while waiting:
            weight, row = waiting.pop()
            waiting.extend((weight * share, part) for share, part in row.origin)
            if not row.origin:
                total[row] = total.get(row, Fraction(0)) + weight
        return {row: weight for row, weight in reversed(total.items()) if weight}

    def reasons(self) -> list[str]:
        """The evidence that it rests on, in the user's words."""
        rows, found = [*self.premises(), *(row for axis in self.axes for row in axis.narrowed_by)], []
        for row in rows:  # the list grows as rows are traced back
            rows += [*row.factors, *(part for _, part in row.origin)]
            if row.kind in ("statement", "law", "shape") and not row.origin:
                found.append(row.reason)
        return list(
            dict.fromkeys([*found, *self.rests_on, *(reason for part in self.parts for reason in part.reasons())])
        )


class Infeasible(ContradictionError):
    """A contradiction with its proof, in which the objective is zero and the bound is positive."""

    def __init__(self, proof: Proof) -> None:
        super().__init__(proof)
        self.proof = proof

    @property
    def reasons(self) -> list[str]:
        return self.proof.reasons()


class Factor(Protocol):
    """The distribution of some variables in a witness."""

    def arrays(self) -> tuple[dict[str, Array], Array]:
        """Atoms by variable, and their weights."""

    @property
    def note(self) -> str:
        """Empty if the atoms are the distribution, or else what they stand for."""


@dataclass(frozen=True, eq=False)
class Measure:
    """A discrete distribution, in exact arithmetic."""

    points: tuple[Point, ...]
    weights: tuple[Fraction, ...]
    note = ""

    @staticmethod
    def of(pairs: Iterable[tuple[Point, Fraction]]) -> Measure:
        """The measure of weighted points, with equal points merged and empty ones left out."""
        merged: dict[tuple[tuple[str, Fraction], ...], Fraction] = {}
        for point, weight in pairs:
            if weight:
                key = tuple(point.items())
                merged[key] = merged.get(key, 0) + weight
        return Measure(tuple(dict(key) for key in merged), tuple(merged.values()))

    def items(self) -> Iterable[tuple[Point, Fraction]]:
        return zip(self.points, self.weights, strict=True)

    def arrays(self) -> tuple[dict[str, Array], Array]:
        atoms = {name: np.array([shown(point[name]) for point in self.points]) for name in self.points[0]}
        return atoms, np.array([nearest(weight) for weight in self.weights])

    def marginal(self, name: str) -> Measure:
        return Measure.of(({name: point[name]}, weight) for point, weight in self.items())

    def shifted(self, offsets: Point) -> Measure:
        return Measure(tuple({name: x + offsets[name] for name, x in p.items()} for p in self.points), self.weights)


@dataclass(frozen=True, eq=False)
class Bracket:
    """``outer <= infimum <= inner``. The witness is the product of its factors, in the user's coordinates."""

    outer: float = -math.inf
    inner: float | None = None
    proof: Proof | None = None
    witness: tuple[Factor, ...] = ()

    def merged(self, other: Bracket) -> Bracket:
        """The better outer end and the better inner end of two brackets on one infimum."""
        proved = other if other.outer > self.outer or (other.outer == self.outer and not self.proof) else self
        attained = other if other.inner is not None and (self.inner is None or other.inner < self.inner) else self
        return Bracket(proved.outer, attained.inner, proved.proof, attained.witness)

    @property
    def width(self) -> float:
        if self.inner is None:
            return math.inf
        return 0.0 if self.inner == self.outer else self.inner - self.outer
