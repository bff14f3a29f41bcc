"""Data under the imprecise Dirichlet model."""

from __future__ import annotations

import copy

import numpy as np
from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.evidence.focal import Focal
from natext.evidence.protocol import Piece, require_variable
from natext.evidence.random_sets import (
    ExactRows,
    finite_law,
    may_be_rounded,
    numbers_of,
    rows_with_fractions,
    weights_of,
    within_range,
)
from natext.expressions.gambles import Variable
from natext.expressions.intervals import Array
from natext.expressions.numbers import exact


def _widened(values: Array, by: Array) -> Array:
    """The sum as it would be on paper, so that 0.1 + 0.2 still touches 0.3; or else rounded outward."""
    total = values + by
    size = max(np.abs(part).max(where=np.isfinite(part), initial=1e-3) for part in (values, by))
    places = 13 - int(np.ceil(np.log10(size)))
    if 0 <= places <= 22 and all(np.array_equal(np.round(part, places), part, equal_nan=True) for part in (values, by)):
        return np.round(total, places)
    return np.where(by == 0, values, total + np.sign(by) * 2 * np.spacing(np.fmin(np.abs(values) + np.abs(by), 1e308)))


def _fractions(data: ArrayLike, counts: ArrayLike | None, error: ArrayLike) -> ExactRows:
    """Of checked data, the rows that a Fraction goes into."""
    table = np.asarray(data)
    if not any(map(may_be_rounded, (table, error, 1 if counts is None else counts))):
        return {}
    columns = table.reshape(len(table), -1).T
    weights = columns[2] if len(columns) == 3 else np.ones(len(table)) if counts is None else counts
    return rows_with_fractions(columns[0], columns[min(len(columns), 2) - 1], weights, error)


class Observations(Focal):
    """Observed values or intervals, under Walley's imprecise Dirichlet model (Utkin and Utkin).

    Each of N observations has mass 1 / (N + s), and the remaining s / (N + s) may lie anywhere in the range.

    Parameters
    ----------
    variable : Variable
    data : array_like or data frame
        One column of values; two of low and high ends; or those two and a column of counts. A censored
        observation has an infinite end.
    counts : array_like, optional
        How often each row was observed.
    error : float or array_like, optional
        The measurement error, by which each row is widened on both sides.
    s : float, default 1
        The number of observations that are taken to be unseen. With 0, the bounds are belief and plausibility.

    Examples
    --------
    >>> X = Variable("X")
    >>> Observations(X, [[1, 5], [2, 3], [6, float("inf")]]).cdf(5)
    (np.float64(0.5), np.float64(0.75))
    """

    _doubts: tuple[str, ...] = ()  # about how a table was read; every result repeats them

    def __init__(
        self,
        variable: Variable,
        data: ArrayLike,
        *,
        counts: ArrayLike | None = None,
        error: ArrayLike = 0.0,
        s: float = 1.0,
    ) -> None:
        self.variable = require_variable(variable, self)
        self.s = float(exact(s, "s"))
        if self.s < 0:
            raise InputError(f"s cannot be negative, but is {s}")
        # The last row is the whole range, for the unseen observations.
        unseen = variable.low, variable.high, self.s
        self._rows = [np.append(part, last) for part, last in zip(self._read(data, counts, error), unseen, strict=True)]
        self._fractions = _fractions(data, counts, error)
        if not (self.s or self.counts.any()):
            raise InputError("with s = 0 there must be at least one observation")

    def _read(self, data: ArrayLike, counts: ArrayLike | None, error: ArrayLike) -> tuple[Array, Array, Array]:
        table = numbers_of(data, "observations")
        table = table.reshape(-1, 1) if table.ndim == 1 else table
        if table.ndim != 2 or not 1 <= table.shape[1] <= 3:
            raise InputError(
                "observations must be a list of values, of [low, high] pairs, or of [low, high, count] rows"
            )
        if table.shape[1] == 3:
            if counts is not None:
                raise InputError("the counts are given twice: as the third column and as counts")
            counts = table[:, 2]
        lo = table[:, 0]
        hi = lo if table.shape[1] == 1 else table[:, 1]
        errors = numbers_of(error, "error")
        errors = weights_of(errors, len(lo), "error") if errors.ndim else weights_of([errors], 1, "error")
        if errors.any():
            within_range(Variable(self.variable.name), lo, hi, "observation")
            lo, hi = _widened(lo, -errors), _widened(hi, errors)
        weights = np.ones(len(lo)) if counts is None else weights_of(counts, len(lo), "count")
        return *within_range(self.variable, lo, hi, "observation"), weights

    @property
    def intervals(self) -> Array:
        return np.stack(self._rows[:2], axis=1)[:-1]

    @property
    def counts(self) -> Array:
        return self._rows[2][:-1]

    def updated(self, data: ArrayLike, *, counts: ArrayLike | None = None, error: ArrayLike = 0.0) -> Observations:
        """These observations and some new ones."""
        result = copy.copy(self)
        new = self._read(data, counts, error)
        added = _fractions(data, counts, error)
        result._fractions = self._fractions | {len(self.counts) + row: ends for row, ends in added.items()}
        result._rows = [np.insert(old, -1, more) for old, more in zip(self._rows, new, strict=True)]
        return result

    def __repr__(self) -> str:
        return f"the {self.counts.sum():.15g} observations of {self.variable.name}, with s = {self.s:g}"

    def focal_sets(self) -> Piece:
        variable, (lo, hi, weights) = self.variable, (part if self.s else part[:-1] for part in self._rows)
        size = f"{self.counts.sum():.15g} observations"
        note = f"{variable.name}: {size} under the imprecise Dirichlet model with s = {self.s:g}"
        notes = (note, *(f"{variable.name}: {doubt}" for doubt in self._doubts))
        return Piece(
            variable, "laws", finite_law(variable, lo, hi, weights, repr(self), self._fractions), notes, self.s
        )
