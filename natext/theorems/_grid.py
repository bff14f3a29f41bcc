"""An adaptive partition of the line on which two CDFs are compared. It needs no densities or quantiles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from natext.theorems._chance import Array, Chance, Mask
from natext.theorems._inputs import batch_shape, join
from natext.theorems._laws import Law

_ROUNDS = 160  # enough to find any scale and then isolate an atom between neighbouring floats
_FLOATS = np.finfo(float)


class Grid(NamedTuple):
    """Increasing points from -inf to inf, with both CDFs at each. A cell includes its high end only."""

    points: Array
    first: Chance
    second: Chance

    def indivisible(self) -> Mask:
        """Tell which cells hold one float at most."""
        with np.errstate(over="ignore"):
            return np.nextafter(self.points[..., :-1], np.inf) >= self.points[..., 1:]


def refine(first: Law, second: Law, excess: Callable[[Grid], Array], most_splits: int) -> Grid:
    """Split the cells with the largest positive `excess`, at most `most_splits` a round, until none is left."""
    start = np.array([-np.inf, -1.0, 0.0, 1.0, np.inf])
    points = np.broadcast_to(start, batch_shape(first.shape, second.shape) + start.shape)
    grid = Grid(points, first.at_most(points), second.at_most(points))
    for _ in range(_ROUNDS):
        score = np.where(grid.indivisible(), 0.0, excess(grid))
        # Every member of a batch splits as many cells as the neediest, which keeps the arrays rectangular.
        count = min(int((score > 0).sum(axis=-1).max(initial=0)), most_splits)
        if count == 0:
            break
        cells = np.argpartition(score, -count, axis=-1)[..., -count:]
        new = _middle(*(np.take_along_axis(grid.points, cells + side, axis=-1) for side in (0, 1)))
        grid = _merged(grid, Grid(new, first.at_most(new), second.at_most(new)))
    return grid


def _middle(low: Array, high: Array) -> Array:
    """Bisect, by exponent where a cell spans many magnitudes. No cell straddles 0, 1 or -1."""
    near, far = np.minimum(np.abs(low), np.abs(high)), np.maximum(np.abs(low), np.abs(high))
    with np.errstate(all="ignore"):
        size = np.select(
            [np.isinf(far), near == 0, far > 4 * near],
            [
                np.minimum(2 * near**2, _FLOATS.max),
                np.maximum(far**2 / 2, _FLOATS.smallest_subnormal),
                np.sqrt(near) * np.sqrt(far),
            ],
            near + (far - near) / 2,
        )
    return np.clip(np.where(low < 0, -size, size), low, high)


def _merged(old: Grid, new: Grid) -> Grid:
    order = np.argsort(join(old.points, new.points), axis=-1, kind="stable")

    def merge(left: Array, right: Array) -> Array:
        return np.take_along_axis(join(left, right), order, axis=-1)

    return Grid(
        merge(old.points, new.points),
        Chance(*map(merge, old.first, new.first)),
        Chance(*map(merge, old.second, new.second)),
    )
