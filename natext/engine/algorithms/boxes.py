"""Many boxes at once, each with a lower bound on a function, for searches that halve them by the thousand."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from natext.expressions.intervals import Array, Interval


class Boxes(NamedTuple):
    """``lo`` and ``hi`` are [variable, box], as are the points that its methods take."""

    lo: Array
    hi: Array
    bounds: Array

    def take(self, chosen: Array) -> Boxes:
        return Boxes(self.lo[:, chosen], self.hi[:, chosen], self.bounds[chosen])

    def followed_by(self, others: Boxes) -> Boxes:
        return Boxes(*(np.concatenate(pair, axis=-1) for pair in zip(self, others, strict=True)))

    def can_cut(self, at: Array, least_width: Array) -> Array:
        """[variable, box]: whether the side is wider than that, and a cut would leave two smaller ones."""
        return (self.hi - self.lo > least_width) & (self.lo < at) & (at < self.hi)

    def halved(self, at: Array, axes: Array, bound_on: Callable[[list[Interval]], Array]) -> Boxes:
        """All lower halves and then all upper ones, each box cut on its own axis. No bound falls below its parent's."""
        cut = axes, np.arange(len(axes))
        upper_lo, lower_hi = self.lo.copy(), self.hi.copy()
        upper_lo[cut] = lower_hi[cut] = at[cut]
        lo, hi, inherited = self._replace(hi=lower_hi).followed_by(self._replace(lo=upper_lo))
        return Boxes(lo, hi, np.fmax(inherited, bound_on(list(map(Interval, lo, hi)))))
