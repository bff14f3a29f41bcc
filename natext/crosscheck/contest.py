"""Read a query as a stress against a strength, or against a fixed limit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from natext.expressions.gambles import Variable
from natext.expressions.intervals import Array
from natext.expressions.normal_form import to_node, to_poly
from natext.expressions.numbers import Extended, extended, nearest
from natext.expressions.polynomials import Generator, Poly, coordinate, substitute
from natext.expressions.previsions import Prevision


@dataclass(frozen=True, eq=False)
class Role:
    """The quantity ``scale * variable + offset``, which plays the stress or the strength."""

    variable: Variable
    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)

    def __str__(self) -> str:
        return repr(to_node(coordinate(self.variable.name) * self.scale + self.offset, {})).replace("-1 * ", "-")

    @property
    def is_identity(self) -> bool:
        return self.scale == 1 and not self.offset

    def image(self, low: Extended, high: Extended) -> tuple[Extended, Extended]:
        first, last = sorted(self.scale * end + self.offset for end in (low, high))
        return first, last

    def images(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Intervals of the variable as intervals of the quantity. Exact arithmetic keeps ties tied."""
        if self.is_identity:
            return low, high
        ends = np.array([[*map(nearest, self.image(*map(extended, pair)))] for pair in zip(low, high, strict=True)])
        return ends[:, 0], ends[:, 1]

    def restated(self, gamble: Poly) -> Poly:
        """The gamble as a function of the quantity, which takes the variable's name."""
        if self.is_identity:
            return gamble
        name = self.variable.name
        return substitute(
            gamble, {Generator("coordinate", (), name): (coordinate(name) - self.offset) * (1 / self.scale)}
        )


@dataclass(frozen=True)
class Contest:
    """The query is the probability of ``stress <= strength``, or with `is_failure` of ``stress > strength``."""

    stress: Role
    strength: Role | Fraction
    is_failure: bool


def read_contest(query: Prevision, variables: Mapping[str, Variable]) -> Contest | None:
    poly = to_poly(query.gamble._node)
    if query.given is not None or len(poly.atoms) != 1:
        return None
    (atom,) = poly.atoms
    if not atom.is_step or poly not in (Poly.of(atom), 1 - Poly.of(atom)):
        return None
    surface, is_failure = _without_division(atom.args[0], variables), poly != Poly.of(atom)
    if atom.data:  # s < 0 is the opposite of -s <= 0
        surface, is_failure = -surface, not is_failure
    if not (surface.is_plain and surface.degree == 1 and len(surface.coordinates) <= 2):
        return None
    first, *others = sorted(surface.coordinates, key=lambda name: (surface.coefficient(name) < 0, name))
    surface = surface * (1 / abs(surface.coefficient(first)))
    stress = Role(variables[first], surface.coefficient(first))
    if not others:
        return Contest(stress, -surface.constant, is_failure)
    return Contest(stress, Role(variables[others[0]], -surface.coefficient(others[0]), -surface.constant), is_failure)


def _without_division(surface: Poly, variables: Mapping[str, Variable]) -> Poly:
    """Multiply through by a positive divisor, as in the safety factor Y / X."""
    for atom in surface.atoms:
        if atom.kind == "reciprocal" and len(atom.coordinates) == 1:
            (name,), (divisor,) = atom.coordinates, atom.args
            whole, at_one = (substitute(surface, {atom: Poly.number(value)}) for value in (0, 1))
            part = at_one - whole
            is_positive = variables[name].low >= 0 and divisor.coefficient(name) > 0
            is_multiple = divisor == coordinate(name) * divisor.coefficient(name)
            if is_positive and is_multiple and whole + part * Poly.of(atom) == surface:
                return whole * divisor + part
    return surface
