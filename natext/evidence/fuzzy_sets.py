"""Possibility distributions."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from natext.core.laws import ContinuousLaw, FiniteLaw
from natext.errors import InputError
from natext.evidence.curves import Envelope, uniform
from natext.evidence.focal import Focal
from natext.evidence.protocol import Piece, require_variable
from natext.evidence.random_sets import numbers_of
from natext.expressions.gambles import Event, Variable
from natext.expressions.intervals import Array
from natext.expressions.numbers import Nearest, exact


class FuzzySet(Focal):
    """A triangular ``[a, b, c]`` or trapezoidal ``[a, b, c, d]`` possibility distribution.

    The cut at level alpha holds the variable with probability at least 1 - alpha.

    Examples
    --------
    >>> M = Variable("M")
    >>> round(FuzzySet(M, [3, 4, 6]).possibility(M >= 5), 3)
    0.5
    """

    def __init__(self, variable: Variable, corners: Sequence[float]) -> None:
        self.variable = require_variable(variable, self)
        points = numbers_of(corners, "the corners of a fuzzy set")
        if points.shape not in ((3,), (4,)) or not np.isfinite(points).all() or (np.diff(points) < 0).any():
            raise InputError(f"a fuzzy set needs three or four finite numbers in rising order, not {corners!r}")
        if points[0] < variable.low or points[-1] > variable.high:
            raise InputError(f"the fuzzy set {corners!r} reaches outside the range of {variable.name}")
        self.corners = tuple(Nearest.to(exact(list(corners)[place])) for place in (0, 1, -2, -1))

    def __repr__(self) -> str:
        return f"the fuzzy set of {self.variable.name}, {list(self.corners)}"

    def membership(self, x: ArrayLike) -> Array:
        """The possibility of each value."""
        a, b, c, d = self.corners
        at = np.asarray(x, dtype=float)
        return np.where((b <= at) & (at <= c), 1.0, np.interp(at, self.corners, [0, 1, 1, 0]) * ((a < at) & (at < d)))

    def cut(self, level: float) -> tuple[float, float]:
        """The values whose possibility is at least the level."""
        if not 0 <= level <= 1:
            raise InputError(f"the level of a cut must be in [0, 1], not {level}")
        a, b, c, d = self.corners
        return (b, c) if level == 1 else (a + level * (b - a), d - level * (d - c))

    def possibility(self, event: Event) -> float:
        """The upper probability of an event of the variable."""
        return self.plausibility(event)

    def necessity(self, event: Event) -> float:
        """The lower probability of an event of the variable."""
        return self.belief(event)

    def focal_sets(self) -> Piece:
        a, b, c, d = self.corners
        if a == b and c == d:
            only = exact(a), exact(d), Fraction(1)
            return Piece(self.variable, "laws", FiniteLaw.of(self.variable.name, [only], repr(self)))
        law = ContinuousLaw(
            self.variable.name, Envelope([uniform(a, b)], -1), Envelope([uniform(c, d)], 1), True, repr(self)
        )
        return Piece(self.variable, "laws", law)
