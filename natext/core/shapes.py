"""Knowledge of a distribution's shape: as rows on knots, and where it is exact, as a change of variable."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

from natext.core.hats import Bump, hats_between
from natext.core.laws import Law
from natext.core.program import Row
from natext.core.scaling import Range
from natext.core.witnesses import Factor
from natext.expressions.intervals import Array
from natext.expressions.nodes import Node
from natext.expressions.numbers import Extended
from natext.expressions.polynomials import Poly, coordinate, step


class Spanned(NamedTuple):
    """A row that concerns the values from ``lo`` to ``hi``."""

    row: Row
    lo: Extended
    hi: Extended


@dataclass(frozen=True)
class Basis:
    """Hats on the knots, for a safe bound; or if not ``sloped``, the cells between them, for histograms.

    At the ``breaks``, where a gamble jumps, hats are cut in two and leave the point itself out.
    """

    name: str
    knots: Sequence[Fraction]
    breaks: Collection[Fraction]
    sloped: bool

    def point(self, at: Fraction) -> Poly:
        return step(coordinate(self.name) - at, strict=False) - step(coordinate(self.name) - at, strict=True)

    def bumps(self, lo: Extended, hi: Extended) -> list[Bump]:
        """Non-negative gambles, in order, that sum to 1 strictly between the knots from lo to hi, but for breaks."""
        return hats_between(self.name, [k for k in self.knots if lo <= k <= hi], self.breaks, sloped=self.sloped)

    def without_atoms(self, lo: Extended, hi: Extended, reason: str, *, but: Fraction | None = None) -> list[Spanned]:
        """Rows that leave no mass at the points from lo to hi that the hats leave out."""
        knots = [knot for knot in self.knots if lo <= knot <= hi]
        points = [knot for knot in knots if knot != but and (knot in self.breaks or knot in (knots[0], knots[-1]))]
        return [Spanned(Row(-self.point(at), reason, kind="shape"), at, at) for at in points]


class Shape(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def reason(self) -> str:
        """The evidence in the user's words."""

    @property
    def landmarks(self) -> tuple[Fraction, ...]:
        """Points that must be knots."""

    @property
    def atoms(self) -> tuple[Fraction, ...]:
        """Points at which a histogram of this shape may have mass."""

    def rows(self, basis: Basis) -> Iterable[Spanned]: ...

    def kernel(self, others: Sequence[Shape]) -> Kernel | None:
        """The shape as mixtures of simple distributions, if that covers the variable's other shapes too."""


class Kernel(Protocol):
    """A family of distributions with one parameter, whose mixtures are exactly those of some shape."""

    def parameters(self, ends: Range) -> Range: ...

    def mean(self, gamble: Node) -> Node | None:
        """The gamble's expectation under the member whose parameter is the variable, if it can be written down."""

    def given_mixing(self, gamble: Node) -> tuple[Node, Law]:
        """A gamble whose mean over a new variable on [0, 1] is that expectation, and the variable's law."""

    def spread(self, parameters: Array, cuts: Sequence[float]) -> tuple[Array, Array, Array]:
        """Atoms for the members: the index of each one's parameter, its value and its share."""

    @property
    def note(self) -> str: ...


@dataclass(frozen=True, eq=False)
class Spread:
    factor: Factor
    name: str
    kernel: Kernel
    cuts: Sequence[float]

    @property
    def note(self) -> str:
        return "; ".join(filter(None, [self.factor.note, self.kernel.note * (self.name in self.factor.arrays()[0])]))

    def arrays(self) -> tuple[dict[str, Array], Array]:
        atoms, weights = self.factor.arrays()
        if self.name not in atoms:
            return atoms, weights
        index, values, shares = self.kernel.spread(atoms[self.name], self.cuts)
        return {name: x[index] for name, x in atoms.items()} | {self.name: values}, weights[index] * shares
