"""A limit state learnt from a few tests, assuming only that it is monotone (Hall and Lawry, section 4.2)."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.evidence.random_sets import numbers_of
from natext.expressions.gambles import Operand, Variable
from natext.expressions.intervals import Array
from natext.expressions.numbers import exact
from natext.expressions.previsions import E, Prevision
from natext.model import one_of
from natext.structures.labels import Covering, coverings_of, table_of, whole_number
from natext.structures.surfaces import Surface

CLASSES = ("failed", "not failed", "unknown")
_MOST_POINTS = 200_000
# Its range is all that is known of it, so the lower bound takes 0 and the upper bound 1.
_SHARE = Variable("unknown_share", 0, 1)


class ClassMasses(NamedTuple):
    """The masses of the three classes at some points. They sum to 1."""

    failed: Array
    not_failed: Array
    unknown: Array


class LearntLimitState:
    """Masses on "failed", "not failed" and "unknown" at every point, learnt from tests.

    Each test classes the points of a grid: failed where every coordinate is at least as bad as the test's, not
    failed where every one is at least as good, and unknown elsewhere. The classes are then described by labels,
    and Bayes' rule turns the descriptions into masses (equations 31 to 42).

    Parameters
    ----------
    tests : array of shape (tests, axes)
    coverings : sequence of Covering
        The labels of each axis. Beyond their range, the masses are those at its edge.
    fails_when : sequence of {"high", "low"}
        The end of each axis at which failure lies.
    outcomes : sequence of {"limit", "failed", "not failed"}, optional
        By default each test is at the limit: the point at which the specimen just failed. A specimen that is only
        known to have failed, or to have held, speaks for one quadrant.
    points : int, optional
        The grid has the centres of this many equal cells on each axis: by default, two for each label.

    Attributes
    ----------
    tests : array
    coverings : tuple of Covering
    outcomes : tuple of str

    Examples
    --------
    >>> from natext import Distribution, Model, Variable
    >>> surface = LearntLimitState([[4], [6]], [Covering.uniform(0, 10)], fails_when=["high"])
    >>> surface.classify([1, 9]).tolist()
    ['not failed', 'failed']
    >>> load = Variable("load")
    >>> result = Model([Distribution(load, "uniform", low=0, high=10)]).bounds(surface.probability(load))
    >>> result.guarantee, round(result.upper, 3)
    ('certified', 0.5)
    """

    def __init__(
        self,
        tests: ArrayLike,
        coverings: Sequence[Covering],
        *,
        fails_when: Sequence[str],
        outcomes: Sequence[str] | None = None,
        points: int | None = None,
    ) -> None:
        self.coverings = coverings_of(coverings)
        self.tests = table_of(tests, len(self.coverings), "test")
        ends = _words(fails_when, ("high", "low"), "fails_when", len(self.coverings), "axes")
        self._ways = [1 if end == "high" else -1 for end in ends]
        given = ["limit"] * len(self.tests) if outcomes is None else outcomes
        self.outcomes = _words(given, ("limit", *CLASSES[:2]), "outcomes", len(self.tests), "tests")
        for covering, column in zip(self.coverings, self.tests.T, strict=True):
            if (outside := (column < covering.low) | (column > covering.high)).any():
                raise InputError(f"test {outside.argmax() + 1} has {column[outside.argmax()]:g}, outside {covering}")
        sizes = [2 * len(c.labels) if points is None else whole_number(points, "points", 1) for c in self.coverings]
        if max(math.prod(sizes), math.prod(len(covering._knots) for covering in self.coverings)) > _MOST_POINTS:
            raise InputError(f"the grid would have over {_MOST_POINTS} points; use fewer axes, labels or points")
        grid = [
            [covering._low + (covering._high - covering._low) * Fraction(2 * i + 1, 2 * size) for i in range(size)]
            for covering, size in zip(self.coverings, sizes, strict=True)
        ]
        # Each class's density times its prior, at the knots. Between them it is multilinear, so this is all of it.
        weights = self._counts(grid).astype(object)
        for covering, values in zip(self.coverings, grid, strict=True):
            kernel = covering._masses(values) @ covering._posteriors.T
            if not all(reached := kernel.sum(axis=0)):
                place = float(covering._knots[list(reached).index(0)])
                raise InputError(f"no point of the grid has the labels of {place:g} in {covering}; raise points")
            weights = np.tensordot(weights, kernel, axes=(1, 0))
        self._weights = weights / weights.max()

    def __repr__(self) -> str:
        return f"the limit state learnt from {len(self.tests)} tests on {len(self.coverings)} axes"

    def _counts(self, grid: Sequence[Sequence[Fraction]]) -> Array:
        """How many tests put each point of the grid in each class."""
        counts = np.zeros((3, *map(len, grid)), dtype=int)
        for test, outcome in zip(self.tests, self.outcomes, strict=True):
            signs = [
                [way * ((value > at) - (value < at)) for value in values]
                for values, at, way in zip(grid, map(exact, test), self._ways, strict=True)
            ]
            worse = np.array(np.meshgrid(*signs, indexing="ij"))
            failed = (worse >= 0).all(axis=0) & (outcome != "not failed")
            held = (worse <= 0).all(axis=0) & ~failed & (outcome != "failed")
            counts += [failed, held, ~(failed | held)]
        return counts

    @property
    def conflicts(self) -> list[tuple[int, int]]:
        """Pairs of rows of ``tests`` that no monotone limit state fits: the first failed in milder conditions."""
        severity, outcomes = self.tests * self._ways, np.array(self.outcomes)
        excess = severity[None] - severity[:, None]
        is_milder = (excess >= 0).all(axis=2) & ((excess > 0).any(axis=2) | (outcomes == "not failed"))
        return [
            (int(i), int(j))
            for i, j in np.argwhere(is_milder & (outcomes != "not failed")[:, None] & (outcomes != "failed"))
        ]

    @functools.cached_property
    def _proved_ways(self) -> list[int]:
        """The axes along which the labels have kept the tests' monotonicity, checked exactly.

        The total weight is a product over the axes, so a mass that is monotone at the knots is monotone everywhere.
        """
        failed, held, _ = self._weights / self._weights.sum(axis=0)
        return [
            way * bool((way * np.diff(failed, axis=axis) >= 0).all() and (way * np.diff(held, axis=axis) <= 0).all())
            for axis, way in enumerate(self._ways)
        ]

    @functools.cached_property
    def _surfaces(self) -> dict[str | None, Surface]:
        (failed, held, unknown), total = self._weights, self._weights.sum(axis=0)
        knots, ways = [covering._knots for covering in self.coverings], self._proved_ways
        either = np.stack([failed, failed + unknown], axis=-1), np.stack([total, total], axis=-1)
        return {
            None: Surface([*knots, [Fraction(0), Fraction(1)]], *either, [*ways, 1], "failure"),
            "proportional": Surface(knots, failed, failed + held, ways, "failure"),
            "equal": Surface(knots, failed + unknown / 2, total, ways, "failure"),
            **{
                name: Surface(knots, weight, total, [0] * len(knots), name)
                for name, weight in zip(CLASSES, self._weights, strict=True)
            },
        }

    def _require_axes(self, coordinates: Sequence[object]) -> None:
        if len(coordinates) != len(self.coverings):
            raise InputError(f"{self} needs {len(self.coverings)} coordinates, but is given {len(coordinates)}")

    def _at(self, surface: str, coordinates: Sequence[ArrayLike]) -> Array:
        self._require_axes(coordinates)
        columns = [numbers_of(values, "the coordinates") for values in coordinates]
        if any(np.isnan(column).any() for column in columns):
            raise InputError("the coordinates must be numbers, not NaN")
        return self._surfaces[surface].evaluate(columns)

    def masses(self, *coordinates: ArrayLike) -> ClassMasses:
        """The mass of each class at points, given by one array for each axis (equation 42)."""
        return ClassMasses(*(self._at(name, coordinates) for name in CLASSES))

    def reallocated(self, *coordinates: ArrayLike, reallocate: str) -> Array:
        """The precise probability of failure at points, once the unknown mass is shared out as in `probability`."""
        return self._at(_reallocation(reallocate), coordinates)

    def classify(self, *coordinates: ArrayLike, reallocate: str | None = None) -> Array:
        """The name of the class with the most mass at each point (equation 46). A tie is "unknown".

        With ``reallocate``, of either kind, only "failed" and "not failed" compete.
        """
        failed, held, unknown = self.masses(*coordinates)
        if reallocate is not None:
            _reallocation(reallocate)
            unknown = np.zeros_like(unknown)
        tie = 1 + 1e-12
        leads = [failed > tie * np.maximum(held, unknown), held > tie * np.maximum(failed, unknown)]
        return np.select(leads, CLASSES[:2], CLASSES[2])

    def probability(self, *coordinates: Operand, reallocate: str | None = None) -> Prevision:
        """The probability of failure (equation 44), as a question for `Model.bounds`.

        Parameters
        ----------
        *coordinates : Expression
            Each axis, in terms of the model's variables.
        reallocate : {"proportional", "equal"}, optional
            By default the unknown mass counts as not failed in the lower bound and as failed in the upper bound;
            the variable ``unknown_share`` of a witness says which. Otherwise it is shared out in proportion to the
            other two masses (equally where both are 0), or equally.
        """
        self._require_axes(coordinates)
        if reallocate is None:
            return E(self._surfaces[None](*coordinates, _SHARE))
        return E(self._surfaces[_reallocation(reallocate)](*coordinates))


def _reallocation(word: object) -> str:
    return one_of(word, ("proportional", "equal"), "reallocate")


def _words(given: Sequence[str], choices: tuple[str, ...], what: str, count: int, noun: str) -> tuple[str, ...]:
    words = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if len(words) != count:
        raise InputError(f"{what} needs one word for each of the {count} {noun}, but has {len(words)}")
    return tuple(str(one_of(word, choices, f"each of {what}")) for word in words)
