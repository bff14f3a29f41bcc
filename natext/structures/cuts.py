"""The cuts of fuzzy sets of one variable, and the highest cuts whose box meets an event."""

from __future__ import annotations

import bisect
import itertools
import math
import time
import warnings
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from natext.errors import ConvergenceWarning, InputError
from natext.evidence.fuzzy_sets import FuzzySet
from natext.expressions.intervals import Array
from natext.expressions.nodes import Node
from natext.expressions.numbers import exact, round_down, round_up
from natext.expressions.rounding import FEW_STEPS
from natext.structures.boxes import least_values
from natext.structures.relations import RandomRelation, outward

_MOST_CELLS = 1_000_000
_CHUNK = 50_000
_SECONDS = 30.0


class Trapezoid:
    steps: Sequence[Fraction] = ()

    def __init__(self, fuzzy: FuzzySet) -> None:
        self.variable, self.membership, self._corners = fuzzy.variable, fuzzy.membership, fuzzy.corners

    def cut(self, level: Fraction, *, strict: bool = False) -> tuple[float, float]:
        a, b, c, d = map(exact, self._corners)
        return outward(a + level * (b - a), d - level * (d - c))

    def cuts(self, levels: Array, side: int) -> Array:
        """[level, end], rounded outward if ``side`` is 1 and inward if it is -1."""
        a, b, c, d = self._corners
        room = side * 2 * FEW_STEPS * max(abs(a), abs(d)) * ((levels > 0) & (levels < 1))
        lo, hi = np.interp(levels, [0, 1], [a, b]) - room, np.interp(levels, [0, 1], [d, c]) + room
        return np.stack([np.clip(lo, a, b), np.clip(hi, c, d)], axis=1)


class Staircase:
    """Nested intervals. ``steps`` has the membership on each, from the widest in."""

    def __init__(self, nested: RandomRelation) -> None:
        if len(nested.variables) > 1 or not nested.is_consonant:
            raise InputError(f"{nested} is not nested intervals of one variable; take its outer_consonant()")
        (self.variable,), order = nested.variables, np.lexsort([-nested.boxes[:, 0, 1], nested.boxes[:, 0, 0]])
        self.membership, self._intervals = nested.membership, nested.boxes[order, 0]
        self.steps = list(itertools.accumulate(nested._masses[row] for row in order))

    def cut(self, level: Fraction, *, strict: bool = False) -> tuple[float, float]:
        return tuple(self._intervals[(bisect.bisect_right if strict else bisect.bisect_left)(self.steps, level)])

    def cuts(self, levels: Array, side: int) -> Array:
        return self._intervals[np.searchsorted(list(map(round_up if side > 0 else round_down, self.steps)), levels)]


def highest_level(event: Node, parts: Sequence[Trapezoid | Staircase], *, is_product: bool) -> float:
    """The greatest common level whose cuts meet the event, from above; or the greatest product of levels, from below.

    Cuts shrink as the level rises, so a cell of levels whose lowest corner misses the event misses it throughout.
    """
    names, side = [part.variable.name for part in parts], -1 if is_product else 1
    axes = len(parts) if is_product else 1
    pieces, rtol = (32, 1e-6) if axes == 1 else (2, 1e-3)

    def meets(levels: Array) -> Array:
        """Whether the cuts possibly meet the event, and whether they surely do."""
        if len(levels) > _CHUNK:
            return np.hstack([meets(half) for half in np.array_split(levels, 2)])
        boxes = np.stack([part.cuts(levels[:, i % axes], side) for i, part in enumerate(parts)], axis=1)
        lo, hi = least_values(event, -1, names, boxes)
        return np.array([lo, hi]) <= -1

    if meets(np.ones((1, axes)))[int(is_product), 0]:
        return 1.0
    corners, width, found, deadline = np.zeros((1, axes)), 1.0, 0.0, time.monotonic() + _SECONDS
    while True:
        possibly, surely = meets(corners)
        found = float(corners[surely].prod(axis=1).max(initial=found))
        corners = corners[possibly & ((corners + width).prod(axis=1) > found)]
        most = float((corners + width).prod(axis=1).max(initial=found))
        if most - found <= rtol * most + 1e-12:
            break
        if len(corners) * pieces**axes > _MOST_CELLS or width < 1e-13 or time.monotonic() > deadline:
            warnings.warn(
                f"the level is only known to lie in [{found:.6g}, {most:.6g}]", ConvergenceWarning, stacklevel=4
            )
            break
        width /= pieces
        corners = (corners[:, None] + width * np.indices([pieces] * axes).reshape(axes, -1).T).reshape(-1, axes)
    return found * (1 - axes * math.ulp(1.0)) if is_product else most
