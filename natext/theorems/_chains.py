"""The envelope of a variable from bounds on the probabilities of a chain of nested intervals.

CDF points are the chain whose intervals all start at the bottom of the range.
"""

import numpy as np
from numpy.typing import ArrayLike

from natext.theorems import _inputs
from natext.theorems._chance import Array, Mask
from natext.theorems._inputs import WHOLE_LINE, align, join, require
from natext.theorems._ordering import Atoms, Envelope

Ends = tuple[Array, Array]


def precise(probabilities: ArrayLike, role: str) -> Ends:
    values = np.atleast_1d(_inputs.probabilities(probabilities, f"{role}_probabilities"))
    return values, values


def bounded(probabilities: ArrayLike, role: str) -> Ends:
    name = f"{role}_probabilities"
    return _inputs.intervals(_inputs.probabilities(probabilities, name), name)


def from_points(points: ArrayLike, probabilities: Ends, support: ArrayLike, role: str) -> Envelope:
    """Return the envelope given bounds on P(X <= point)."""
    high = np.atleast_1d(_inputs.numbers(points, f"{role}_points"))
    _inputs.same_length(high, probabilities[0], f"{role}_points and their probabilities")
    return _envelope((np.full_like(high, WHOLE_LINE[0]), high), probabilities, support, role)


def from_intervals(intervals: ArrayLike, probabilities: Ends, support: ArrayLike, role: str) -> Envelope:
    """Return the envelope given bounds on P(low <= X <= high)."""
    ends = _inputs.intervals(intervals, f"{role}_intervals")
    _inputs.same_length(ends[0], probabilities[0], f"{role}_intervals and their probabilities")
    return _envelope(ends, probabilities, support, role)


def _envelope(ends: Ends, probabilities: Ends, support: ArrayLike, role: str) -> Envelope:
    floor, ceiling = (end[..., None] for end in _inputs.interval(support, f"{role}_range"))
    low, high, least, most, floor, ceiling = align(*ends, *probabilities, floor, ceiling)

    # A set that misses the range is empty. If that is allowed it says nothing, like "the range has probability <= 1".
    empty = (high < floor) | (low > ceiling)
    require(~empty | (least == 0), f"the {role} has a positive probability outside {role}_range")
    low = join(np.where(empty, floor, np.maximum(low, floor)), floor)
    high = join(np.where(empty, ceiling, np.minimum(high, ceiling)), ceiling)
    least, most = join(least, np.ones(1)), join(np.where(empty, 1.0, most), np.ones(1))

    order = np.lexsort((-low, high), axis=-1)
    low, high, least, most = (np.take_along_axis(each, order, axis=-1) for each in (low, high, least, most))
    require(low[..., 1:] <= low[..., :-1], f"{role}_intervals must be nested")

    # Make each bound reachable: a set inherits lower bounds from its subsets and upper bounds from its supersets.
    least = np.maximum.accumulate(least, axis=-1)
    most = np.minimum.accumulate(most[..., ::-1], axis=-1)[..., ::-1]
    most = _first_of_run(most, _repeats(low) & _repeats(high))
    require(
        least <= most,
        f"no distribution fits the {role}'s probabilities: they must not fall as the set grows, "
        f"must agree on equal sets, and must allow 1 on a set that covers {role}_range",
    )
    return Envelope(_pushed_up(-high, -low, least, most).mirrored(), _pushed_up(low, high, least, most))


def _pushed_up(low: Array, high: Array, least: Array, most: Array) -> Atoms:
    """Return the stochastically greatest distribution, with one atom in each ring between successive intervals.

    A ring whose interval shares its high end with the one inside lies wholly below that one. So a run of
    intervals with one high end takes the least total mass that it can, and keeps it as far inside as it can.
    """
    one_sided = _repeats(high)
    run_total = _first_of_run(least[..., ::-1], _repeats(high[..., ::-1]))[..., ::-1]
    mass = np.diff(np.minimum(most, run_total), axis=-1, prepend=0.0)
    return Atoms(np.where(one_sided, np.roll(low, 1, axis=-1), high), mass, one_sided)


def _repeats(values: Array) -> Mask:
    return join(np.zeros(1, dtype=bool), values[..., 1:] == values[..., :-1])


def _first_of_run(values: Array, continues: Mask) -> Array:
    start = np.maximum.accumulate(np.where(continues, 0, np.arange(values.shape[-1])), axis=-1)
    return np.take_along_axis(values, start, axis=-1)
