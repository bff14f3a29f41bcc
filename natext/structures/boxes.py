"""Finitely many closed boxes: the least value of a gamble on each, and their unions."""

from __future__ import annotations

import contextlib
import math
import time
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from natext.backends import get_backend
from natext.core.dependence import UNKNOWN
from natext.core.laws import FiniteLaw
from natext.core.problem import Problem
from natext.engine.routes import Router
from natext.engine.run import OutOfTime, Run
from natext.engine.solvers.focal.worst import Ties, integrand_of, worst_on
from natext.errors import ConvergenceWarning, InputError
from natext.expressions.black_box import BudgetSpent
from natext.expressions.evaluate import evaluate_exactly
from natext.expressions.intervals import Array, Interval
from natext.expressions.monotonicity import directions
from natext.expressions.nodes import Node
from natext.expressions.numbers import exact, extended, nearest

_SECONDS = 15.0
_MOST_EXACT = 2000


def decimal_below(value: Fraction) -> float:
    """A float that is at most the value when it is read as the decimal that it prints as."""
    rounded = nearest(value)
    return math.nextafter(rounded, -math.inf) if math.isinf(rounded) or exact(rounded) > value else rounded


def least_values(node: Node, sign: int, names: Sequence[str], boxes: Array) -> Interval:
    """An enclosure of the least value of ``sign`` times the gamble on each of the boxes [box, variable, end]."""
    try:
        return _least_values(node, sign, names, boxes)
    except BudgetSpent as error:
        raise InputError(f"{error}, which is too few for {len(boxes)} focal sets") from None


def _least_values(node: Node, sign: int, names: Sequence[str], boxes: Array) -> Interval:
    used = [i for i, name in enumerate(names) if name in node.variables] or [0]
    ends = {names[i]: (boxes[:, i, 0], boxes[:, i, 1]) for i in used}
    rows, weights = np.arange(len(boxes)), np.ones(len(boxes))
    whole = _on_hull(node, ends)
    if guessed := [function.name for function in whole.functions if not function.is_certified]:
        raise InputError(
            f"{guessed[0]} needs an enclosure, a Lipschitz constant or monotonicity to be bounded on boxes"
        )
    _require_defined(node, ends)
    for name, way in directions(node, whole.box).items():
        end = ends[name][sign * way < 0]
        if np.isfinite(end).all():
            ends[name] = end, end
    laws = [FiniteLaw(name, lo, lo if np.array_equal(lo, hi) else hi, weights) for name, (lo, hi) in ends.items()]
    run = Run(get_backend("highs"), Router(), time.monotonic() + _SECONDS)
    with np.errstate(all="ignore"):
        slices = [law.slices(rows, rows + 1) for law in laws]
        worst = worst_on(integrand_of(node, sign), laws, slices, {}, depth=10)
        with contextlib.suppress(OutOfTime):
            worst = Ties(node, sign, laws, run).settle(slices, worst)
        is_open = worst.hi - worst.lo > 1e-4 * np.abs(worst.hi) + 1e-12
    if is_open.any():
        warnings.warn(
            f"the bounds are safe but may not be sharp: {node} was not settled on {is_open.sum()} focal sets",
            ConvergenceWarning,
            stacklevel=5,
        )
    least = np.where(worst.lo == np.rint(worst.lo), worst.lo, np.nextafter(worst.lo, -math.inf))
    if not node.is_event and len(boxes) <= _MOST_EXACT and all(law.is_precise for law in laws):
        # An end such as 0.1 + 0.2 must be 0.3, or an event whose edge is there would lose the mass.
        for row in rows:
            value = evaluate_exactly(node, {law.name: exact(law.lo[row]) for law in laws})
            least[row] = least[row] if value is None else decimal_below(sign * value)
    return Interval(least, worst.hi)


def _on_hull(node: Node, ends: dict[str, tuple[Array, Array]]) -> Problem:
    ranges = {name: (extended(lo.min()), extended(hi.max())) for name, (lo, hi) in ends.items()}
    return Problem(node, ranges, (), UNKNOWN)


def _require_defined(node: Node, ends: dict[str, tuple[Array, Array]]) -> None:
    """The gamble needs values on the boxes, though not between them."""
    try:
        _on_hull(node, ends).checked()
    except InputError:
        first, _ = next(iter(ends.values()))
        if len(first) == 1:
            raise
        for half in (slice(len(first) // 2), slice(len(first) // 2, None)):
            _require_defined(node, {name: (lo[half], hi[half]) for name, (lo, hi) in ends.items()})


def inside(small: Array, large: Array) -> Array:
    """Whether each of the first boxes lies within each of the second."""
    return np.all((large[:, :, 0] <= small[:, None, :, 0]) & (small[:, None, :, 1] <= large[:, :, 1]), axis=2)


def _bits(flags: Array) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _regions(boxes: Array) -> list[int]:
    """Each box as a set of bits, with one bit for each region into which the boxes cut space."""
    owners = {(1 << len(boxes)) - 1}
    for sides in np.moveaxis(boxes, 1, 0):
        # Even places are the ends of sides, and odd places the open gaps between them.
        lo, hi = 2 * np.searchsorted(np.unique(sides), sides).T
        on_axis = {_bits((lo <= place) & (place <= hi)) for place in range(hi.max() + 1)}
        owners = {both for some in owners for others in on_axis if (both := some & others)}
    return [_bits(np.array([owner >> box & 1 for owner in owners], dtype=bool)) for box in range(len(boxes))]


def connected_unions(boxes: Array, others: Array | None = None) -> Iterator[tuple[list[int], list[int]]]:
    """Each distinct connected union of some boxes, as the boxes that lie within it and the ``others`` that do.

    A belief function adds up over the separate parts of a set, so these unions determine it.
    """
    regions = _regions(boxes if others is None else np.concatenate([boxes, others]))
    own, rest = regions[: len(boxes)], regions[len(boxes) :]
    waiting = list(dict.fromkeys(own))
    seen = set(waiting)
    for union in waiting:
        yield _within(own, union), _within(rest, union)
        for box in own:
            if box & union and (grown := box | union) not in seen:
                seen.add(grown)
                waiting.append(grown)


def _within(boxes: Sequence[int], union: int) -> list[int]:
    return [index for index, box in enumerate(boxes) if box & union == box]
