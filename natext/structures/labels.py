"""Fuzzy labels that cover a range, and the description of values by them (Hall and Lawry, equations 31 to 40)."""

from __future__ import annotations

import functools
import itertools
import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.evidence.random_sets import numbers_of
from natext.expressions.intervals import Array
from natext.expressions.numbers import exact, number_text

Labels = frozenset[str]

_WORDS = {
    2: ("small", "large"),
    3: ("small", "medium", "large"),
    5: ("very small", "small", "medium", "large", "very large"),
}


def whole_number(value: object, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, at least {least}, not {value!r}")
    return int(value)


class Covering:
    """A linguistic covering: trapezoidal labels, one of which fits each value of a range fully.

    The range runs from the first corner to the last. A value beyond it is described as the nearer end is.

    Parameters
    ----------
    labels : mapping
        Each label's corners ``[a, b, c, d]``, or ``[a, b, c]`` for a triangle.

    Examples
    --------
    >>> sizes = Covering({"small": [0, 0, 40, 60], "medium": [20, 40, 60, 80], "large": [40, 60, 100, 100]})
    >>> [(sorted(labels), mass) for labels, mass in sizes.describe(30).items()]
    [(['small'], 0.5), (['medium', 'small'], 0.5)]
    """

    def __init__(self, labels: Mapping[str, Sequence[float | Fraction]]) -> None:
        if not isinstance(labels, Mapping) or not labels:
            raise InputError("a Covering needs a mapping from each label's name to its corners")
        self._corners = {name: _trapezoid(name, corners) for name, corners in labels.items()}
        self._low = reached = min(a for a, _, _, _ in self._corners.values())
        self._high = max(d for _, _, _, d in self._corners.values())
        if self._low == self._high:
            raise InputError("the labels must cover a range, not a single value")
        for start, stop in [*sorted((b, c) for _, b, c, _ in self._corners.values()), (self._high, self._high)]:
            if start > reached:
                raise InputError(
                    f"the labels are no covering: none fits fully between {number_text(reached)} and "
                    f"{number_text(start)}"
                )
            reached = max(reached, stop)
        for name, (a, b, c, d) in self._corners.items():
            if self._low < a == b or c == d < self._high:
                raise InputError(f"the label {name!r} has a vertical side inside the range; give it a slope")
        self.labels, self.low, self.high = tuple(labels), float(self._low), float(self._high)

    @classmethod
    def uniform(cls, low: float, high: float, labels: int | Sequence[str] = 5) -> Covering:
        """Equal trapezoids whose cores tile the range, each fading out at the middle of the next core."""
        if isinstance(labels, Sequence) and not isinstance(labels, str):
            names = tuple(labels)
        else:
            count = whole_number(labels, "the number of labels", 1)
            names = _WORDS.get(count) or tuple(f"label {i + 1}" for i in range(count))
        start, stop = exact(low, "low"), exact(high, "high")
        if start >= stop:
            raise InputError(f"low, {low}, must be below high, {high}")
        if not names or len(set(names)) < len(names):
            raise InputError(f"the labels need names that differ, not {labels!r}")
        half = (stop - start) / len(names) / 2
        return cls(
            {
                name: [min(max(start + (2 * i + step) * half, start), stop) for step in (-1, 0, 2, 3)]
                for i, name in enumerate(names)
            }
        )

    def __repr__(self) -> str:
        return f"the covering of [{self.low:g}, {self.high:g}] by {', '.join(self.labels)}"

    def memberships(self, value: float) -> dict[str, float]:
        """How well each label fits the value."""
        return {name: float(degree) for name, degree in self._memberships(exact(value, "the value")).items()}

    def describe(self, value: float) -> dict[Labels, float]:
        """The label description of a value: masses on nested sets of labels (equation 32)."""
        return {labels: float(mass) for labels, mass in self._describe(exact(value, "the value")).items()}

    def density(self, description: Mapping[Labels, float], values: ArrayLike) -> Array:
        """The density on the range given masses on sets of labels, under a uniform prior (equations 39 and 40)."""
        heights = np.zeros(len(self._knots))
        for labels, mass in description.items():
            if frozenset(labels) not in self._sets:
                raise InputError(f"no value is described by the labels {sorted(labels)}")
            heights += float(exact(mass, "a mass")) * self._posteriors[:, self._sets.index(frozenset(labels))].astype(
                float
            )
        return np.interp(numbers_of(values, "the values"), np.array(self._knots, dtype=float), heights, 0.0, 0.0)

    def _memberships(self, value: Fraction) -> dict[str, Fraction]:
        x = min(max(value, self._low), self._high)
        return {
            name: max((x - a) / (b - a) if x < b else (d - x) / (d - c) if x > c else Fraction(1), Fraction(0))
            for name, (a, b, c, d) in self._corners.items()
        }

    def _describe(self, value: Fraction) -> dict[Labels, Fraction]:
        degrees = self._memberships(value)
        levels = sorted({*degrees.values(), Fraction(0)}, reverse=True)
        return {
            frozenset(name for name, degree in degrees.items() if degree >= level): level - following
            for level, following in itertools.pairwise(levels)
        }

    @functools.cached_property
    def _knots(self) -> list[Fraction]:
        """The corners, and the values at which two labels change places. Every mass is linear between them."""
        corners = sorted({corner for label in self._corners.values() for corner in label})
        knots = set(corners)
        for start, stop in itertools.pairwise(corners):
            before, after = self._memberships(start), self._memberships(stop)
            for one, other in itertools.combinations(self.labels, 2):
                lead, later = before[one] - before[other], after[one] - after[other]
                if lead * later < 0:
                    knots.add(start + (stop - start) * lead / (lead - later))
        return sorted(knots)

    @functools.cached_property
    def _sets(self) -> list[Labels]:
        return list(dict.fromkeys(labels for knot in self._knots for labels in self._describe(knot)))

    def _masses(self, values: Sequence[Fraction]) -> Array:
        """Exact masses [value, set of labels]."""
        described = map(self._describe, values)
        return np.array([[masses.get(labels, 0) for labels in self._sets] for masses in described], dtype=object)

    @functools.cached_property
    def _posteriors(self) -> Array:
        """Equation 39 at the knots, exactly: [knot, set of labels]."""
        masses = self._masses(self._knots)
        return masses / (np.diff(np.array(self._knots, dtype=object)) @ (masses[1:] + masses[:-1]) / 2)


def _trapezoid(name: object, corners: Sequence[float | Fraction]) -> tuple[Fraction, Fraction, Fraction, Fraction]:
    if not isinstance(name, str):
        raise InputError(f"a label's name must be text, not {name!r}")
    points = [exact(corner, f"a corner of {name!r}") for corner in corners] if np.iterable(corners) else []
    if len(points) not in (3, 4) or points != sorted(points):
        raise InputError(f"the label {name!r} needs three or four numbers in rising order, not {corners!r}")
    return points[0], points[1], points[-2], points[-1]


def coverings_of(coverings: Sequence[Covering]) -> tuple[Covering, ...]:
    if not (isinstance(coverings, Sequence) and coverings and all(isinstance(c, Covering) for c in coverings)):
        raise InputError(f"coverings must be a list with one Covering for each axis, not {coverings!r}")
    return tuple(coverings)


def table_of(points: ArrayLike, axes: int, noun: str) -> Array:
    table = numbers_of(points, f"the {noun}s")
    table = table[:, None] if axes == 1 and table.ndim == 1 else table
    if table.ndim != 2 or table.shape[1] != axes or not len(table):
        raise InputError(f"the {noun}s must be rows of {axes} numbers, one for each covering")
    if not (is_finite := np.isfinite(table).all(axis=1)).all():
        raise InputError(f"{noun} {is_finite.argmin() + 1}, {table[is_finite.argmin()].tolist()}, is not finite")
    return table


def describe_data(coverings: Sequence[Covering], points: ArrayLike) -> dict[tuple[Labels, ...], float]:
    """The label description of a table of points: masses on one set of labels for each column (equation 34).

    Examples
    --------
    >>> sizes = Covering.uniform(0, 4, 2)
    >>> describe_data([sizes, sizes], [[0, 4], [1.5, 4]])[frozenset({"small"}), frozenset({"large"})]
    0.75
    """
    axes = coverings_of(coverings)
    table, total = table_of(points, len(axes), "point"), Counter[tuple[Labels, ...]]()
    for row in table:
        described = [covering.describe(value).items() for covering, value in zip(axes, row, strict=True)]
        for parts in itertools.product(*described):
            sets, masses = zip(*parts, strict=True)
            total[sets] += np.prod(masses)
    return {sets: float(mass / len(table)) for sets, mass in total.items()}
