"""What all evidence made of focal sets can be asked."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from natext.core.dependence import UNKNOWN
from natext.core.laws import FiniteLaw, Law
from natext.core.problem import Problem
from natext.engine.solve import safe_bounds
from natext.errors import InputError
from natext.evidence.protocol import Piece, unfold
from natext.expressions.gambles import Event, Variable
from natext.expressions.intervals import Array


class Focal:
    """Masses on intervals of one variable."""

    variable: Variable

    def _piece(self) -> Piece:
        (piece,) = unfold(self)
        assert isinstance(piece, Piece)
        return piece

    def _bounds(self, event: Event) -> tuple[float, float]:
        if not isinstance(event, Event) or event._node.variables - {self.variable.name}:
            raise InputError(f"{event!r} is not an event of {self.variable.name} alone; ask a Model")
        piece: Any = self._piece()
        ranges = {self.variable.name: self.variable._range}
        return safe_bounds(Problem(event._node, ranges, (), UNKNOWN, **{piece.kind: (piece.content,)}))  # type: ignore[arg-type]

    def belief(self, event: Event) -> float:
        """The lower probability of an event of the variable: the mass of the focal sets that lie inside it."""
        return self._bounds(event)[0]

    def plausibility(self, event: Event) -> float:
        """The upper probability of an event of the variable: the mass of the focal sets that meet it."""
        return self._bounds(event)[1]

    def cdf(self, x: ArrayLike) -> tuple[Array, Array]:
        """The lower and the upper probability of being at most each value."""
        at, piece = np.asarray(x, dtype=float), self._piece()
        law: Law = (
            piece.content
            if piece.kind == "laws"
            else next(iter(piece.content.within(np.array(piece.content.parameters))))
        )
        with np.errstate(all="ignore"):
            return _cdf(law.extreme(1), at), _cdf(law.extreme(-1), at)


def _cdf(law: Law, x: Array) -> Array:
    if isinstance(law, FiniteLaw):
        return law.weight_before[np.searchsorted(law.lo, x, "right")] / law.weight_before[-1]
    # Bisect on the logarithm of the nearer tail's probability.
    is_upper = x >= law.left.quantile(np.array([0.5])).lo[0]
    low, high = np.full(x.shape, -750.0), np.full(x.shape, np.log(0.5))
    for _ in range(62):
        middle = (low + high) / 2
        ends = law.left.quantile(np.where(is_upper, -np.exp(middle), np.exp(middle)).ravel())
        is_deeper = (np.where(is_upper.ravel(), ends.hi, ends.lo).reshape(x.shape) <= x) == is_upper
        low, high = np.where(is_deeper, low, middle), np.where(is_deeper, middle, high)
    return np.where(is_upper, 1 - np.exp(low), np.exp(low))
