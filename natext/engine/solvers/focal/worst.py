"""The least value of a gamble on products of focal sets."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from natext.core.dependence import UNKNOWN
from natext.core.lattice import LatticeLaw
from natext.core.laws import FAR, ContinuousLaw, FiniteLaw, Law, Slices
from natext.core.problem import Problem
from natext.core.scaling import Range
from natext.engine.algorithms.boxes import Boxes
from natext.engine.run import Run, Tolerance, best_of
from natext.engine.solvers.linear import Linear
from natext.expressions import intervals as iv
from natext.expressions.callees import has_slopes
from natext.expressions.evaluate import enclose, evaluate_exactly
from natext.expressions.intervals import Array, Interval
from natext.expressions.monotonicity import slopes_on
from natext.expressions.nodes import Node, walk
from natext.expressions.numbers import nearest, round_down, round_up
from natext.expressions.rounding import LIPSCHITZ_REACH

Integrand = Callable[[Mapping[str, Interval]], Interval]

_MOST_PIECES = 60_000


class Worst(NamedTuple):
    """For each box of slices, ``lo`` is below the least value on every focal set in it.

    Choosing from each the point nearest to the ``targets`` [law, box] gives no more than ``hi``.
    """

    lo: Array
    hi: Array
    targets: Array


@dataclass(frozen=True)
class Signed:
    node: Node
    sign: int

    def __call__(self, box: Mapping[str, Interval]) -> Interval:
        values = enclose(self.node, box)
        return values if self.sign > 0 else iv.neg(values)


def integrand_of(node: Node, sign: int) -> Signed:
    return Signed(node, sign)


def mean_on(
    integrand: Signed, laws: Sequence[Law], boxes: Sequence[Slices], fixed: Mapping[str, Interval]
) -> Interval | None:
    """A second-order enclosure of the mean on each box of slices of precise laws, if the integrand has slopes.

    The mean differs from the value at the centre only as far as the slopes vary and the density is uneven. A slice
    of width w whose mass needs a length l at its highest density has its mean within (w - l) / 2 of the centre.
    """
    if integrand.node.is_event:
        return None
    if any(node.op == "call" and not has_slopes(node.data) for node in walk(integrand.node)):
        return None
    sides = {law.name: box.hull for law, box in zip(laws, boxes, strict=True)}
    centres = {name: side.lo / 2 + side.hi / 2 for name, side in sides.items()}
    error = np.zeros(len(boxes[0].mass))
    for law, box, lo, hi in zip(laws, boxes, *slopes_on(integrand.node, list(sides), {**fixed, **sides}), strict=True):
        width = box.right_hi - box.left_lo + 2 * np.spacing(np.abs(centres[law.name]))
        packed = 0.0
        if isinstance(law, ContinuousLaw):
            packed = np.maximum(box.mass / LIPSCHITZ_REACH - law.clipped_at, 0.0) / law.left.density(box.hull).hi
        error += np.abs(lo + hi) / 2 * np.maximum(width - packed, 0) / 2 + (hi - lo) / 2 * (width - packed / 2) / 2
    error *= LIPSCHITZ_REACH
    values = iv.add(
        integrand({**fixed, **{name: Interval(x, x) for name, x in centres.items()}}), Interval(-error, error)
    )
    return Interval(*(np.where(np.isfinite(error), end, math.nan) for end in values))


def worst_on(
    integrand: Integrand, laws: Sequence[Law], boxes: Sequence[Slices], fixed: Mapping[str, Interval], depth: int
) -> Worst:
    """``fixed`` gives other variables an interval for each box. ``depth`` limits the search within wide focal sets."""
    count = len(boxes[0].mass)

    def on(sides: Sequence[Interval], chosen: Array | slice) -> Interval:
        box = {name: side.take(chosen) for name, side in fixed.items()} | {
            law.name: s for law, s in zip(laws, sides, strict=True)
        }
        values = integrand(box).spread(len(sides[0].lo))
        return Interval(np.fmax(values.lo, -math.inf), np.fmin(values.hi, math.inf))

    lo, hi = on([box.hull for box in boxes], slice(None))
    wide = [i for i, law in enumerate(laws) if not law.is_precise]
    targets = np.zeros((len(laws) if wide else 0, count))
    owner = np.flatnonzero(lo < hi) if wide else np.zeros(0, dtype=int)
    if not len(owner):
        return Worst(lo, hi, targets)

    def attempt(owner: Array, aims: Array) -> None:
        values = on([box.take(owner).nearest_to(aim) for box, aim in zip(boxes, aims, strict=True)], owner).hi
        np.minimum.at(hi, owner, values)
        is_best = values == hi[owner]
        targets[:, owner[is_best]] = aims[:, is_best]

    corners = itertools.product((-math.inf, math.inf), repeat=len(wide))
    for corner in corners if len(wide) <= 5 else [(-math.inf,) * len(wide), (math.inf,) * len(wide)]:
        aims = np.zeros((len(laws), len(owner)))
        aims[wide] = np.array(corner)[:, None]
        attempt(owner, aims)
        owner = owner[lo[owner] < hi[owner]]

    # Branch and bound within the focal sets, down to the width by which the slices blur their ends anyway.
    blur = np.nan_to_num([(box.left_hi - box.left_lo + box.right_hi - box.right_lo) / 2 for box in boxes], posinf=0.0)
    starts, stops = (np.array([box.hull[end][owner] for box in boxes]) for end in (0, 1))
    pieces, floor = Boxes(starts, stops, lo[owner]), np.full(count, math.inf)
    searched, close = owner, 1e-7 * np.nan_to_num(np.minimum(np.abs(hi), hi - lo), posinf=0.0)
    for level in range(depth):
        size = np.maximum(np.abs(np.clip(0.0, pieces.lo, pieces.hi)), 1.0)
        middle = iv.middle(Interval(pieces.lo, pieces.hi), size)
        can_cut = pieces.can_cut(middle, blur[:, owner])
        can_cut[[i for i in range(len(laws)) if i not in wide]] = False
        go_on = can_cut.any(axis=0) & (pieces.bounds < hi[owner] - close[owner])
        if not go_on.any() or np.count_nonzero(go_on) > max(_MOST_PIECES, 2 * count):
            break
        np.minimum.at(floor, owner[~go_on], pieces.bounds[~go_on])
        owner, pieces, middle = owner[go_on], pieces.take(go_on), middle[:, go_on]
        attempt(owner, middle)
        turn = wide[level % len(wide)]
        axes = ((np.arange(len(laws))[:, None] - turn) % len(laws) + len(laws) * ~can_cut[:, go_on]).argmin(axis=0)
        owner = np.tile(owner, 2)
        pieces = pieces.halved(middle, axes, lambda sides: on(sides, owner).lo)  # noqa: B023
    np.minimum.at(floor, owner, pieces.bounds)
    lo[searched] = np.minimum(floor, hi)[searched]
    return Worst(lo, hi, targets)


class Ties:
    """Exact answers for single focal sets of discrete laws, where rounding leaves an edge in doubt."""

    def __init__(self, node: Node, sign: int, laws: Sequence[Law], run: Run) -> None:
        self.node, self.sign, self.laws, self.run = node, sign, laws, run
        self._known: dict[tuple[Range, ...], tuple[float, float, list[float]] | None] = {}

    def settle(self, boxes: Sequence[Slices], worst: Worst) -> Worst:
        discrete = [law for law in self.laws if isinstance(law, FiniteLaw | LatticeLaw)]
        if len(discrete) < len(self.laws):
            return worst
        is_open = worst.hi - worst.lo > 1e-6 * np.minimum(np.abs(worst[:2]).min(axis=0), FAR) + 1e-300
        lo, hi, targets = (part.copy() for part in worst)
        pairs = list(zip(discrete, boxes, strict=True))
        for i in np.flatnonzero(is_open & np.all([law.is_settled(box) for law, box in pairs], axis=0)):
            if self.run.expired:
                break
            keys = list(itertools.product(*(law.possible_sets(box, int(i)) for law, box in pairs)))
            for key in (key for key in keys if key not in self._known):
                self._known[key] = self._solve({law.name: ends for law, ends in zip(discrete, key, strict=True)})
            if len(found := [known for key in keys if (known := self._known[key])]) == len(keys):
                lo[i] = max(lo[i], min(least for least, _, _ in found))
                _, most, point = max(found, key=lambda known: known[1])
                if most < hi[i]:
                    hi[i], targets[:, i] = most, point[: len(targets)]
        return Worst(lo, hi, targets)

    def _solve(self, ranges: dict) -> tuple[float, float, list[float]] | None:
        if any(lo == hi and not isinstance(lo, Fraction) for lo, hi in ranges.values()):
            return None
        if all(lo == hi for lo, hi in ranges.values()):
            value = evaluate_exactly(self.node, {name: lo for name, (lo, _) in ranges.items()})
            if value is None:
                return None
            # An atom just inside an open end stands for the limit, which may be a shade lower.
            low = (
                round_down(self.sign * value)
                if self.node.is_event
                else math.nextafter(round_down(self.sign * value), -math.inf)
            )
            return low, round_up(self.sign * value), [nearest(lo) for lo, _ in ranges.values()]
        gap = Tolerance(1e-7, self.node.is_event, 1e-13)
        best = best_of(Linear(Problem(self.node, ranges, (), UNKNOWN), self.run).minimise(self.sign, gap), gap)
        # The least value of an event is 0 or 1.
        outer = float(math.ceil(best.outer)) if self.node.is_event else best.outer
        if best.inner is None:
            return outer, math.inf, []
        atoms, _ = best.witness[0].arrays()
        return outer, best.inner, [atoms[name][0] for name in ranges]


def chosen_points(boxes: Sequence[Slices], targets: Array) -> list[Array]:
    """A point of each box, for a witness."""
    points = []
    for box, target in zip(boxes, targets if len(targets) else np.zeros(len(boxes)), strict=True):
        lo, hi = box.nearest_to(target)
        lo, hi = np.where(lo < -FAR, hi, lo), np.where(hi > FAR, lo, hi)
        middle = np.clip(lo, -FAR, FAR) / 2 + np.clip(hi, -FAR, FAR) / 2
        points.append(
            np.where((lo <= target) & (target <= hi) & (np.abs(target) < FAR) & bool(len(targets)), target, middle)
        )
    return points
