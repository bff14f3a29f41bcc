"""Random sets (Dempster-Shafer structures)."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from natext.core.laws import FiniteLaw
from natext.errors import InputError
from natext.evidence.focal import Focal
from natext.evidence.protocol import Piece, require_variable
from natext.expressions.gambles import Variable
from natext.expressions.intervals import Array
from natext.expressions.numbers import Extended, exact, extended

ExactRows = dict[int, tuple[Extended, Extended, Fraction]]  # low end, high end and weight, by row


def numbers_of(values: Any, what: str) -> Array:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "bcUSMm" or (
            array.dtype.kind == "O" and any(isinstance(v, str | bool) for v in array.flat)
        ):
            raise TypeError
        return np.asarray(array, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be numbers, in rows of equal length") from None


def _refuse(is_bad: Array, noun: str, lo: Array, hi: Array, fault: str) -> None:
    if is_bad.any():
        row = int(is_bad.argmax())
        shown = f"{lo[row]:.15g}" if lo is hi or lo[row] == hi[row] else f"[{lo[row]:.15g}, {hi[row]:.15g}]"
        raise InputError(f"{noun} {row + 1}, {shown}, {fault}")


def within_range(variable: Variable, lo: Array, hi: Array, noun: str) -> tuple[Array, Array]:
    """Checked intervals, cut to the variable's range."""
    if not (lo <= hi).all():
        _refuse(np.isnan(lo) | np.isnan(hi), noun, lo, hi, "is not a number")
        _refuse(lo > hi, noun, lo, hi, "is reversed: the low end comes first")
    _refuse((lo == math.inf) | (hi == -math.inf), noun, lo, hi, "is infinite")
    if variable.low == -math.inf and variable.high == math.inf:
        return lo, hi
    _refuse(
        (hi < variable.low) | (lo > variable.high),
        noun,
        lo,
        hi,
        f"is outside the range of {variable.name}, [{variable.low:g}, {variable.high:g}]",
    )
    return (lo, hi) if lo is hi else (np.maximum(lo, variable.low), np.minimum(hi, variable.high))


def weights_of(values: ArrayLike, count: int, noun: str) -> Array:
    weights = numbers_of(values, f"the {noun} values")
    if weights.shape != (count,):
        raise InputError(f"there must be one {noun} for each of the {count} rows, but there are {weights.size}")
    _refuse(~np.isfinite(weights), noun, weights, weights, "is not a finite number")
    _refuse(weights < 0, noun, weights, weights, "is negative")
    return weights


def _is_long(value: Any) -> bool:
    return isinstance(value, Fraction) or (isinstance(value, int | np.integer) and abs(int(value)) > 2**53)


def may_be_rounded(values: Any) -> bool:
    """Whether they may hold a Fraction, or a whole number with more digits than a float has."""
    array = np.asarray(values)
    return array.dtype.kind == "O" or (array.dtype.kind in "iu" and bool((np.abs(array) > 2**53).any()))


def rows_with_fractions(lo: Any, hi: Any, weights: Any, error: Any = 0) -> ExactRows:
    """Of checked columns as they were given, the rows that hold a Fraction, which a float would round."""
    columns = [np.broadcast_to(column, len(lo)) for column in (lo, hi, weights, error)]
    marked = {row for column in columns if may_be_rounded(column) for row, x in enumerate(column) if _is_long(x)}
    found = {}
    for row in sorted(marked):
        low, high, weight, room = (column[row] for column in columns)
        found[row] = extended(low) - exact(room), extended(high) + exact(room), exact(weight)
    return found


def finite_law(
    variable: Variable, lo: Array, hi: Array, weights: Array, reason: str, fractions: ExactRows | None = None
) -> FiniteLaw:
    exact_rows, (least, most) = dict(fractions or {}), variable._range

    def as_meant(x: float) -> Extended:
        return next((end for end in variable._range if float(end) == x), extended(x))

    for end in (end for end in variable._range if extended(float(end)) != end):
        for row in np.flatnonzero((lo == float(end)) | (hi == float(end))).tolist():
            exact_rows.setdefault(row, (as_meant(lo[row]), as_meant(hi[row]), exact(weights[row])))
    if exact_rows:
        lo, hi = lo.copy(), hi.copy()
        for row, (low, high, weight) in exact_rows.items():
            exact_rows[row] = min(max(low, least), most), min(max(high, least), most), weight
            lo[row], hi[row] = exact_rows[row][:2]
    rows = np.flatnonzero(weights).tolist() if exact_rows else []
    lo, hi, kept = (lo, hi, weights) if weights.all() else (part[weights > 0] for part in (lo, hi, weights))
    is_precise = lo is hi or (lo[-1] == hi[-1] and np.array_equal(lo, hi))
    law = FiniteLaw(variable.name, lo, lo if is_precise else hi, kept, reason=reason)
    if any(exact(weights[row]) != weight for row, (*_, weight) in exact_rows.items()):
        law = replace(law, fractions=tuple(exact_rows[i][2] if i in exact_rows else exact(weights[i]) for i in rows))
    lows, highs = ([exact_rows[i][end] if i in exact_rows else None for i in rows] for end in (0, 1))
    return law.with_exact_ends(lows, highs)


class RandomSet(Focal):
    """Masses on closed intervals, each of which may lie anywhere within its interval.

    Examples
    --------
    >>> X = Variable("X")
    >>> load = RandomSet(X, [[1, 3], [2, 5]], [0.25, 0.75])
    >>> round(load.belief(X <= 4), 9), round(load.plausibility(X <= 4), 9)
    (0.25, 1.0)
    """

    def __init__(self, variable: Variable, intervals: ArrayLike, masses: ArrayLike) -> None:
        self.variable = require_variable(variable, self)
        table = numbers_of(intervals, "intervals")
        if table.ndim != 2 or table.shape[1] != 2 or not len(table):
            raise InputError("intervals must be a list of [low, high] pairs")
        lo, hi = within_range(variable, table[:, 0], table[:, 1], "interval")
        self.masses = weights_of(masses, len(table), "mass").copy()
        if abs((total := math.fsum(self.masses)) - 1) > 1e-9:
            raise InputError(f"the masses must sum to 1, but sum to {total:.12g}")
        self.intervals = np.stack([lo, hi], axis=1)
        given = np.asarray(intervals)
        self._fractions = rows_with_fractions(given[:, 0], given[:, 1], masses)

    def __repr__(self) -> str:
        return f"the random set of {self.variable.name}, with {len(self.masses)} focal sets"

    def focal_sets(self) -> Piece:
        lo, hi = self.intervals.T
        return Piece(self.variable, "laws", finite_law(self.variable, lo, hi, self.masses, repr(self), self._fractions))
