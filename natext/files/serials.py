"""Telling years, row numbers and flags from the ends of intervals, by their numbers alone.

Numbers prove nothing here. A column is a label only on a pattern that measurements would hardly show, and a weaker
sign of one is a reason to ask.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass

import numpy as np

from natext.expressions.intervals import Array

_YEARS = 1800, 2100
_SHORT, _LONG = 3, 5  # the rows in which a pattern is a hint, and those in which it is hardly chance
_FAR, _VERY_FAR = 3, 20  # ratios between two columns; the second is for tables that are shorter than short
_SPARSEST = 3  # serial numbers fill at least one in so many of the whole numbers that they span
_WIDER = 5  # the ratio of spreads beyond which two columns do not move together
_CODES = (-1, 0, 1, 2)


class Kind(enum.Enum):
    DATA = enum.auto()
    LABEL = enum.auto()
    FLAG = enum.auto()
    DOUBTFUL = enum.auto()


@dataclass(frozen=True)
class Pattern:
    """What a column of whole numbers shows by itself."""

    values: Array

    @property
    def is_years(self) -> bool:
        return bool(_YEARS[0] <= self.values.min() and self.values.max() <= _YEARS[1])

    @property
    def is_from_start(self) -> bool:
        return self.values.min() in (0, 1)

    @property
    def is_binary(self) -> bool:
        return bool(self.values.min() == 0 and self.values.max() == 1)

    @property
    def is_sorted(self) -> bool:
        steps = np.diff(self.values)
        return bool((steps >= 0).all() or (steps <= 0).all())

    @property
    def is_rising(self) -> bool:
        return bool((np.diff(self.values) > 0).all())

    @property
    def is_dense(self) -> bool:
        return bool(np.ptp(self.values) < _SPARSEST * len(np.unique(self.values)))

    @property
    def is_run(self) -> bool:
        """Whether it counts up or down by one, or is a long run that was sorted by another column."""
        count = len(self.values)
        is_whole = np.ptp(self.values) == count - 1 and len(np.unique(self.values)) == count
        return bool(is_whole and (self.is_sorted or (count >= _LONG and (self.is_from_start or self.is_years))))

    @property
    def is_calendar(self) -> bool:
        return len(self.values) >= _SHORT and self.is_years and self.is_dense and (self.is_sorted or self.is_run)


def kind_of_count(values: Array) -> Kind:
    """What whole numbers are that stand where the counts would."""
    own = Pattern(values)
    if own.is_binary:
        return Kind.FLAG
    if own.is_calendar:
        return Kind.LABEL
    is_index = len(values) >= _LONG and own.is_run and own.is_sorted
    return Kind.DOUBTFUL if is_index or (own.is_years and len(values) > 1) else Kind.DATA


def kind_of_end(values: Array, other: Array, *, is_low: bool) -> Kind:
    """What whole numbers are that stand where one end would, given those that stand for the other."""
    own, count = Pattern(values), len(values)
    if count == 1 or np.isinf(other).any():
        return Kind.DATA
    is_short, is_long = count >= _SHORT, count >= _LONG
    widths = other - values if is_low else values - other
    ratio = _FAR if is_short else _VERY_FAR
    is_tiny = np.abs(other).min() / ratio >= np.abs(values).max() > 0
    is_far = is_tiny or np.abs(values).min() / ratio >= np.abs(other).max()
    is_crossed = (widths < 0).any()
    is_disjoint = values.max() < other.min() or other.max() < values.min()
    # Two ends are written to the same number of places, and the low one comes first.
    is_unlike = is_far or (is_short and is_disjoint and (is_crossed or (other % 1).any()))
    is_steadier = is_short and other.max() / _WIDER - other.min() / _WIDER > np.ptp(values)

    if own.is_binary and (is_unlike or is_crossed or (is_long and widths.max() > 1)):
        return Kind.FLAG
    may_be_codes = np.isin(values, _CODES).all() and not own.is_run and (is_long or (is_short and np.ptp(values)))
    if is_tiny and may_be_codes:
        return Kind.FLAG
    if (widths == widths[0]).all() and not is_unlike:  # classes of one width
        return Kind.DOUBTFUL if is_long and own.is_run and own.is_from_start and is_low else Kind.DATA
    if own.is_calendar and (own.is_run or is_unlike or is_steadier):
        return Kind.LABEL
    if own.is_run and (own.is_from_start or own.is_years) and is_unlike:
        return Kind.LABEL
    if own.is_run and is_long and (is_disjoint or is_crossed):
        return Kind.LABEL
    if is_long and own.is_from_start and own.is_rising and own.is_dense and is_unlike:
        return Kind.LABEL
    if own.is_run and is_long and own.is_from_start and own.is_sorted:
        return Kind.DOUBTFUL
    if own.is_years and (is_far or is_steadier):
        return Kind.DOUBTFUL
    if own.is_dense and is_short and own.is_rising and (is_far or (is_long and is_disjoint)):
        return Kind.DOUBTFUL
    is_regular = own.is_dense or not np.diff(values, 2).any()
    return Kind.DOUBTFUL if is_regular and is_long and is_far and np.ptp(values) else Kind.DATA
