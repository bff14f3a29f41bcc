"""Fuzzy relations, the extension principle, and consonant approximations (Hall and Lawry, sections 3.1 and 3.2)."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.evidence.fuzzy_sets import FuzzySet
from natext.evidence.random_sets import RandomSet
from natext.expressions.gambles import Event, Expression
from natext.expressions.intervals import Array
from natext.expressions.numbers import exact, round_down, round_up
from natext.expressions.previsions import Statement
from natext.model import one_of
from natext.structures.cuts import Staircase, Trapezoid, highest_level
from natext.structures.labels import whole_number
from natext.structures.relations import (
    RandomRelation,
    as_relation,
    columns_of,
    names_of,
    require_event,
    require_gamble,
)


class FuzzyRelation:
    """Fuzzy sets of several variables, joined into one.

    Parameters
    ----------
    parts : sequence of FuzzySet, or of RandomSet with nested intervals
    joined : {"minimum", "outer", "inner"}
        "minimum" is the fuzzy Cartesian product (equation 15), in which the same cut holds for every variable. It
        is not safe for independent random sets. Those lie within "outer", whose membership for n parts is the
        least of ``1 - (1 - mu)**n`` (equation 27), and weakly hold "inner", whose membership is the product.

    Examples
    --------
    >>> from natext import Variable
    >>> X, Y = Variable("X"), Variable("Y")
    >>> parts = [FuzzySet(X, [0, 1, 2]), FuzzySet(Y, [0, 1, 2])]
    >>> FuzzyRelation(parts).image_cut(X * Y, 0.5)
    (0.25, 2.25)
    >>> [round(FuzzyRelation(parts, joined=way).possibility(X + Y >= 3), 3) for way in ("inner", "minimum", "outer")]
    [0.25, 0.5, 0.75]
    """

    def __init__(self, parts: Sequence[object], *, joined: str = "minimum") -> None:
        if not isinstance(parts, Sequence) or not parts:
            raise InputError(f"a FuzzyRelation needs a list of fuzzy sets, not {parts!r}")
        self.joined = one_of(joined, ("minimum", "outer", "inner"), "joined")
        self._parts: list[Trapezoid | Staircase] = [
            Trapezoid(part) if isinstance(part, FuzzySet) else Staircase(as_relation(part)) for part in parts
        ]
        self.variables = tuple(part.variable for part in self._parts)
        self._names = names_of(self.variables)
        self._power = len(parts) if joined == "outer" else 1

    def __repr__(self) -> str:
        return f"the fuzzy relation of {', '.join(self._names)}, joined as {self.joined!r}"

    def _raised(self, level: Fraction) -> Fraction:
        """The joint membership on the edge of the box of the parts' cuts at a level."""
        return 1 - (1 - level) ** self._power

    def membership(self, *coordinates: ArrayLike) -> Array:
        """The possibility of points, given by one array for each variable."""
        columns = zip(self._parts, columns_of(coordinates, self.variables), strict=True)
        degrees = (part.membership(values) for part, values in columns)
        least = functools.reduce(np.multiply if self.joined == "inner" else np.minimum, degrees)
        return least * sum((1 - least) ** k for k in range(self._power))

    def _highest(self, event: Event) -> Fraction:
        require_gamble(require_event(event), self.variables)
        parts = [part for part in self._parts if part.variable.name in event._node.variables] or self._parts
        return self._raised(Fraction(highest_level(event._node, parts, is_product=self.joined == "inner")))

    def possibility(self, event: Event) -> float:
        """The greatest membership of a point of the event.

        It errs upward, by up to 1e-6 of itself; but for "inner" downward, by up to 1e-3.
        """
        return (round_down if self.joined == "inner" else round_up)(self._highest(event))

    def necessity(self, event: Event) -> float:
        """One less the possibility of the opposite event. It errs downward, but for "inner" upward."""
        return (round_up if self.joined == "inner" else round_down)(1 - self._highest(~require_event(event)))

    def _require_boxes(self) -> None:
        if self.joined == "inner":
            raise InputError(f"the cuts of {self} are not boxes; ask for its membership, possibility or necessity")

    def cut(self, level: float) -> Array:
        """The box of the points whose membership is at least the level: a ``[low, high]`` for each variable."""
        self._require_boxes()
        if not 0 <= (wanted := exact(level, "the level of a cut")) <= 1:
            raise InputError(f"the level of a cut must be in [0, 1], not {level}")
        root = wanted if self._power == 1 or wanted == 1 else -math.expm1(math.log1p(-wanted) / self._power)
        own = exact(root)
        while self._raised(own) > wanted:
            own = exact(math.nextafter(float(own), 0))
        return np.array([part.cut(own) for part in self._parts])

    def image_cut(self, gamble: Expression, level: float) -> tuple[float, float]:
        """A cut of the gamble's fuzzy set, by the extension principle (equations 16 and 17)."""
        ((low, high),) = RandomRelation(self.variables, [self.cut(level)], [1]).image(gamble).intervals.tolist()
        return low, high

    def sliced(self, levels: int = 20) -> RandomRelation:
        """Nested boxes that strongly include the relation, from this many cuts. Nested intervals are kept exactly."""
        self._require_boxes()
        count = whole_number(levels, "levels", 1) if any(not part.steps for part in self._parts) else 1
        edges = sorted({Fraction(i, count) for i in range(count + 1)}.union(*(part.steps for part in self._parts)))
        boxes = [[part.cut(level, strict=True) for part in self._parts] for level in edges[:-1]]
        masses = [self._raised(upper) - self._raised(lower) for lower, upper in itertools.pairwise(edges)]
        return RandomRelation(self.variables, boxes, masses)

    def image(self, gamble: Expression, *, levels: int = 20, name: str = "image") -> RandomSet:
        """The gamble's fuzzy set, enclosed in nested intervals: the image of `sliced`."""
        return self.sliced(levels).image(gamble, name=name)

    def assessments(self) -> list[Statement]:
        """As evidence it is the default `sliced`, which is safe but not sharp."""
        return self.sliced().assessments()


def outer_consonant(random_set: object) -> RandomRelation:
    """Nested boxes that strongly include a random set: each focal set grows to hold all those before it.

    The heaviest comes first, and then always the one that widens the box least for its mass.

    Examples
    --------
    >>> from natext import RandomSet, Variable
    >>> X = Variable("X")
    >>> outer_consonant(RandomSet(X, [[0, 2], [1, 3]], [0.4, 0.6])).boxes.tolist()
    [[[1.0, 3.0]], [[0.0, 3.0]]]
    """
    relation = as_relation(random_set)
    ends = np.clip(relation.boxes, -1e150, 1e150)
    units = np.array(
        [
            np.ptp(side[np.isfinite(side)]) if np.isfinite(side).any() else 1.0
            for side in np.moveaxis(relation.boxes, 1, 0)
        ]
    )
    reach = ends * [-1, 1] / np.where(units > 0, units, 1.0)[:, None]
    order, left = [], np.ones(len(reach), dtype=bool)
    row = int(relation.masses.argmax())
    hull = reach[row]
    for _ in range(len(reach)):
        order.append(row)
        left[row], hull = False, np.maximum(hull, reach[row])
        growth = np.maximum(reach - hull, 0).sum(axis=(1, 2))
        row = int(np.where(left, growth / np.maximum(relation.masses, 1e-100), math.inf).argmin())
    return _running(relation, order, np.maximum)


def inner_consonant(random_set: object) -> RandomRelation:
    """Nested boxes that a random set includes. They exist only if all its focal sets share a point.

    For one variable it is the widest that is weakly included: the fuzzy set whose membership is the plausibility
    of each point. For several it is strongly included: each focal set shrinks to fit within all the heavier ones.

    Examples
    --------
    >>> from natext import RandomSet, Variable
    >>> X = Variable("X")
    >>> inner_consonant(RandomSet(X, [[0, 2], [1, 3]], [0.5, 0.5])).boxes.tolist()
    [[[0.0, 3.0]], [[1.0, 2.0]]]
    """
    relation = as_relation(random_set)
    for name, (lo, hi) in zip(relation._names, np.moveaxis(relation.boxes, 0, 2), strict=True):
        if lo.max() > hi.min():
            raise InputError(
                f"{relation} has no inner consonant set: in one focal set {name} is at most {hi.min():g}, "
                f"and in another at least {lo.max():g}"
            )
    if len(relation.variables) > 1:
        width = np.diff(relation.boxes).sum(axis=(1, 2))
        nested = relation.is_consonant
        return relation if nested else _running(relation, np.lexsort([-width, -relation.masses]).tolist(), np.minimum)
    lo, hi = relation.boxes[:, 0].T
    orders = np.argsort(lo), np.argsort(-hi)
    steps = [list(itertools.accumulate(relation._masses[row] for row in order)) for order in orders]
    levels = sorted({Fraction(0), *steps[0], *steps[1]})
    boxes = [
        [[end[order[bisect.bisect_left(own, level)]] for end, order, own in zip((lo, hi), orders, steps, strict=True)]]
        for level in levels[1:]
    ]
    return RandomRelation(relation.variables, boxes, [upper - lower for lower, upper in itertools.pairwise(levels)])


def _running(relation: RandomRelation, order: Sequence[int], extreme: np.ufunc) -> RandomRelation:
    """The running hulls (maximum) or intersections (minimum) of the boxes, in this order."""
    boxes = extreme.accumulate(relation.boxes[order] * [-1, 1]) * [-1, 1] + 0.0
    return RandomRelation(relation.variables, boxes, [relation._masses[row] for row in order])
