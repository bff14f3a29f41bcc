"""A linear natural-extension problem in centred coordinates, and the evidence for an answer to it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from natext.expressions.numbers import Extended, nearest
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

    def open_edge_offset(self, at: float) -> float:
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
