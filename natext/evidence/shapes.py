"""Unimodality, symmetry, and bounds on the density."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from natext.core.laws import ContinuousLaw, Law
from natext.core.program import Row
from natext.core.scaling import Range
from natext.core.shapes import Basis, Kernel, Shape, Spanned
from natext.errors import InputError
from natext.evidence.curves import uniform
from natext.evidence.protocol import Piece, interval_text, number_or_interval, require_variable
from natext.expressions import nodes
from natext.expressions.gambles import Variable
from natext.expressions.integrals import mean_from
from natext.expressions.intervals import Array
from natext.expressions.nodes import Node
from natext.expressions.normal_form import to_node, to_poly
from natext.expressions.numbers import Extended, exact, number_text
from natext.expressions.polynomials import Generator, Poly, coordinate, step, substitute


class _Shape:
    """What the engine asks of a shape."""

    variable: Variable
    landmarks: tuple[Fraction, ...]
    atoms: tuple[Fraction, ...] = ()

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def reason(self) -> str:
        return repr(self)

    def assessments(self) -> list[Piece]:
        return [Piece(self.variable, "shapes", self)]

    def kernel(self, others: Sequence[Shape]) -> Kernel | None:
        return None

    def _inside(self, value: Any, what: str) -> Fraction:
        point = exact(value, what)
        if not self.variable._range[0] <= point <= self.variable._range[1]:
            raise InputError(f"{what}, {number_text(point)}, is outside the range of {self.name}")
        return point


class Unimodal(_Shape):
    """The density rises up to the mode and falls after it. There may be an atom at the mode.

    Examples
    --------
    >>> from natext import E, Model, P
    >>> X = Variable("X")
    >>> round(Model([Unimodal(X, 0), E(X**2) == 1]).bounds(P(abs(X) >= 2)).upper, 4)  # Gauss's inequality
    0.1111
    """

    def __init__(self, variable: Variable, mode: float) -> None:
        self.variable = require_variable(variable, self)
        self.landmarks = self.atoms = (self._inside(mode, "the mode"),)
        self.mode = float(mode)

    def __repr__(self) -> str:
        return f"{self.name} is unimodal about {number_text(self.landmarks[0])}"

    def rows(self, basis: Basis) -> Iterator[Spanned]:
        (mode,) = self.landmarks
        yield from basis.without_atoms(-math.inf, math.inf, repr(self), but=mode)
        for side in (basis.bumps(mode, math.inf), basis.bumps(-math.inf, mode)[::-1]):
            for inner, outer in itertools.pairwise(side):
                poly = inner.poly * (outer.area / inner.area) - outer.poly
                yield Spanned(
                    Row(poly, repr(self), kind="shape", scale=1.0), min(inner.lo, outer.lo), max(inner.hi, outer.hi)
                )

    def kernel(self, others: Sequence[Shape]) -> Kernel | None:
        if all(isinstance(other, Symmetric | Unimodal) and other.landmarks == self.landmarks for other in others):
            return _Around(self.name, self.landmarks[0], True, any(isinstance(other, Symmetric) for other in others))
        return None


class Symmetric(_Shape):
    """The distribution is its own mirror image about a centre."""

    def __init__(self, variable: Variable, centre: float) -> None:
        self.variable = require_variable(variable, self)
        self.landmarks = self.atoms = (self._inside(centre, "the centre"),)
        self.centre = float(centre)

    def __repr__(self) -> str:
        return f"{self.name} is symmetric about {number_text(self.landmarks[0])}"

    def rows(self, basis: Basis) -> Iterator[Spanned]:
        (centre,), x = self.landmarks, coordinate(self.name)
        knots = sorted({centre + abs(knot - centre) for knot in basis.knots})
        breaks = sorted({knots[-1], *(centre + abs(at - centre) for at in basis.breaks)} - {centre})
        bumps = Basis(self.name, knots, breaks, basis.sloped).bumps(centre, math.inf)
        pieces: list[tuple[Poly, Extended]] = [(bump.poly, bump.hi) for bump in bumps]
        pieces += [(basis.point(at), at) for at in breaks]
        for poly, reach in [*pieces, (1 - step(x - knots[-1], strict=False), math.inf)]:
            image = substitute(poly, {Generator("coordinate", (), self.name): 2 * centre - x})
            yield Spanned(Row(poly - image, repr(self), True, kind="shape", scale=1.0), 2 * centre - reach, reach)

    def kernel(self, others: Sequence[Shape]) -> Kernel | None:
        return None if others else _Around(self.name, self.landmarks[0], False, True)


@dataclass(frozen=True)
class _Around:
    """Uniform from the centre to z (Khintchine's theorem), or z and its mirror image, or both."""

    name: str
    centre: Fraction
    is_uniform: bool
    is_mirrored: bool

    @property
    def note(self) -> str:
        return f"the atoms of {self.name} are quadrature points of a mixture of uniform distributions" * self.is_uniform

    def parameters(self, ends: Range) -> Range:
        return (self.centre, min(ends[1], 2 * self.centre - ends[0])) if self.is_mirrored else ends

    def _mirrored(self, gamble: Node) -> Node:
        if not self.is_mirrored:
            return gamble
        x = nodes.variable(self.name)
        image = nodes.substitute(gamble, {x: Node("-", (nodes.constant(2 * self.centre), x))})
        return Node("/", (Node("+", (gamble, image)), nodes.constant(2)))

    def mean(self, gamble: Node) -> Node | None:
        if self.name not in gamble.variables:
            return gamble
        if not self.is_uniform:
            return self._mirrored(gamble)
        mean = mean_from(to_poly(self._mirrored(gamble)), self.name, self.centre)
        return None if mean is None else to_node(mean, {})

    def given_mixing(self, gamble: Node) -> tuple[Node, Law]:
        x, share, curve = Variable(self.name), Variable(f"share of {self.name}"), uniform(0.0, 1.0)
        point = self.centre + share * (x - self.centre)
        return nodes.substitute(self._mirrored(gamble), {x._node: point._node}), ContinuousLaw(share.name, curve, curve)

    def spread(self, parameters: Array, cuts: Sequence[float]) -> tuple[Array, Array, Array]:
        centre, index = float(self.centre), np.arange(len(parameters))
        if self.is_mirrored:
            parameters, index = np.concatenate([parameters, 2 * centre - parameters]), np.tile(index, 2)
        shares = np.full(len(index), 0.5 if self.is_mirrored else 1.0)
        if not self.is_uniform:
            return index, parameters, shares
        with np.errstate(all="ignore"):
            marks = np.clip(np.nan_to_num((np.array(cuts) - centre) / (parameters[:, None] - centre)), 0, 1)
        edges = np.sort(np.hstack([marks, np.tile(np.linspace(0, 1, 65), (len(index), 1))]), axis=1)
        places, weights = np.polynomial.legendre.leggauss(4)
        along = edges[:, :-1, None] + np.diff(edges)[..., None] * (places + 1) / 2
        masses = (shares[:, None, None] * np.diff(edges)[..., None] * weights / 2).ravel()
        values = (centre + along * (parameters - centre)[:, None, None]).ravel()
        return np.repeat(index, along[0].size)[masses > 0], values[masses > 0], masses[masses > 0]


class Density(_Shape):
    """The density is from ``low`` to ``high`` on an interval, which by default is the variable's whole range.

    Examples
    --------
    >>> from natext import E, Model
    >>> X = Variable("X", 0, 10)
    >>> round(Model([Density(X, 0, 0.25)]).bounds(E(X)).lower, 3)  # uniform on [0, 4]
    2.0
    """

    def __init__(
        self, variable: Variable, low: float = 0.0, high: float = math.inf, *, on: Sequence[float] | None = None
    ) -> None:
        self.variable = require_variable(variable, self)
        self._bounds = number_or_interval((low, high), "the bound on the density", least=0)
        ends = variable._range if on is None else number_or_interval(on, "the interval of the density bound")
        self._on = max(ends[0], variable._range[0]), min(ends[1], variable._range[1])
        if self._on[0] >= self._on[1]:
            raise InputError(f"the interval of the density bound has no length within the range of {self.name}")
        if low > 0 and self._on[1] - self._on[0] == math.inf:
            raise InputError("a density cannot stay above a positive number on an infinite interval")
        self.low, self.high, self.on = float(low), float(high), tuple(map(float, self._on))
        self.landmarks = tuple(end for end in self._on if isinstance(end, Fraction))

    def __repr__(self) -> str:
        limits = f"{'in ' * (self.low < self.high)}{interval_text(self._bounds)}"
        return f"the density of {self.name} is {limits} on {interval_text(self._on)}"

    def rows(self, basis: Basis) -> Iterator[Spanned]:
        low, high = self._bounds
        if high < math.inf:
            yield from basis.without_atoms(*self._on, repr(self))
        for bump in basis.bumps(*self._on):
            if low:
                yield Spanned(
                    Row(bump.poly - Fraction(low) * bump.area, repr(self), low == high, kind="shape"), bump.lo, bump.hi
                )
            if low < high < math.inf:
                yield Spanned(Row(Fraction(high) * bump.area - bump.poly, repr(self), kind="shape"), bump.lo, bump.hi)
