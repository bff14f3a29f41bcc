"""What the pricers have in common."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from natext.core.program import Point
from natext.engine.run import Run
from natext.expressions import clock
from natext.expressions.intervals import Array
from natext.expressions.numbers import nearest
from natext.expressions.polynomials import Monomial, Poly, all_atoms

# One for the objective, then one for each row. An array of fractions asks for exact cancellation.
Weights = Array

_ENTRIES_AT_ONCE = 2**21


class Batch(NamedTuple):
    """Candidate atoms. ``values`` has the objective and then the rows; a tag is the pricer's own note."""

    points: Array
    tags: list[Any]
    values: Array


class Pricer(Protocol):
    table: Table

    def seeds(self) -> Batch:
        """Atoms to start from, some of them far out on each infinite range."""

    def price(self, weights: Weights, level: float, tolerance: float, run: Run) -> tuple[float, Batch]:
        """A proved lower bound on the weighted sum, and atoms at which it is below the level."""

    def realise(self, point: Array, tag: Any, *, cautious: bool) -> Point:
        """An exact point with the atom's values, to within a hair. A cautious one avoids edges that floats blur."""


class Table:
    """Polynomials as a matrix over terms, each term a product of steps times a product of smooth atoms."""

    def __init__(self, polys: Sequence[Poly], units: Mapping[str, float] | None = None) -> None:
        """With ``units``, the matrix is for the coordinates divided by them."""
        self.polys, self.units = polys, units or {}
        self.atoms = all_atoms(polys)
        switches: dict[Monomial, int] = {(): 0}
        smooth: dict[Monomial, int] = {(): 0}
        terms: dict[Monomial, int] = {}
        places, entries = [], []
        for row, poly in enumerate(polys):
            clock.check()
            for monomial, value in poly.terms.items():
                if monomial not in terms:
                    terms[monomial] = len(terms)
                    steps = tuple(factor for factor in monomial if factor[0].is_step)
                    others = tuple(factor for factor in monomial if not factor[0].is_step)
                    places.append((switches.setdefault(steps, len(switches)), smooth.setdefault(others, len(smooth))))
                entries.append((terms[monomial], row, nearest(value * self.unit_of(monomial) if units else value)))
        self.switches, self.smooth, self.terms = list(switches), list(smooth), terms
        self.switch_of, self.smooth_of = np.array(places, dtype=int).reshape(-1, 2).T
        self.matrix = np.zeros((len(terms), len(polys)))
        for term, row, number in entries:
            self.matrix[term, row] = number
        self.is_in_range = all(
            abs(number) < 1e250 and (abs(number) > 1e-250 or not places[term][1]) for term, _, number in entries
        )
        # A constant that underflows, as beside an open end, is allowed for on its own.
        self.underflow = 1e-249 * any(abs(number) <= 1e-250 for _, _, number in entries)
        self.degree = max(sum(power for _, power in monomial) for monomial in self.smooth)

    def unit_of(self, monomial: Monomial) -> Fraction | int:
        powers = ((self.units.get(atom.data, 1.0), power) for atom, power in monomial if not atom.is_step)
        return math.prod(Fraction(unit) ** power for unit, power in powers if unit != 1)

    def values(self, switches: Array, smooth: Array) -> Array:
        found = np.empty((len(smooth), len(self.polys)))
        size = max(_ENTRIES_AT_ONCE // max(len(self.terms), 1), 1)
        for start in range(0, len(found), size):
            clock.check()
            part = slice(start, start + size)
            found[part] = (switches[part][:, self.switch_of] * smooth[part][:, self.smooth_of]) @ self.matrix
        return found

    def combination(self, weights: Weights) -> Poly:
        return Poly.combination((Fraction(w), poly) for w, poly in zip(weights, self.polys, strict=True) if w)

    @property
    def reach(self) -> float:
        """How many scales out the farthest atoms lie: so far that their mass is nothing, yet powers fit a float."""
        return 2.0 ** min(50, 400 // max(self.degree, 1))
