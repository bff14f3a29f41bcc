"""A gamble's least value on sampled focal sets."""

from __future__ import annotations

import copy
import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from natext.core.laws import FAR, Law, Slices
from natext.core.witnesses import FloatMeasure
from natext.engine.solvers.focal.worst import Worst, chosen_points, worst_on
from natext.engine.solvers.sampling.draws import focal_sets, is_random
from natext.expressions import intervals as iv
from natext.expressions.black_box import Function
from natext.expressions.evaluate import evaluate, on_boxes
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import Node, fold, walk


def functions_in(node: Node) -> list[Function]:
    return list(dict.fromkeys(part.data for part in walk(node) if isinstance(part.data, Function)))


def _is_point(side: Interval) -> bool:
    size = np.abs(side.lo)
    return bool(np.all(side.hi - side.lo <= 1e-9 * (size + np.median(np.ravel(size)[:64])))) and size.max() < math.inf


def _stand_in(point: Interval) -> Array:
    """A float for an enclosed point; for one at infinity, a number that a user's function can still take."""
    lo, hi = (np.nan_to_num(end, posinf=1e9, neginf=-1e9) for end in point)
    return lo / 2 + hi / 2


def _enclose(root: Node, box: Mapping[str, Interval]) -> Interval:
    """An enclosure, except that a black box is called just once where only rounding widens its arguments."""

    def rule(node: Node, args: list[Interval]) -> Interval:
        if node.op == "variable":
            return box[node.data]
        if isinstance(node.data, Function) and all(np.size(side.lo) and _is_point(side) for side in args):
            values = node.data.evaluate([side.lo / 2 + side.hi / 2 for side in args])
            return Interval(values, values)
        return on_boxes(node, args)

    return fold(root, rule)


@dataclass(frozen=True, eq=False)
class Gamble:
    """The least (``sign`` 1) or greatest (-1) value of a node on the focal sets that scores [variable, draw] pick."""

    node: Node
    sign: int
    laws: tuple[Law, ...]

    @functools.cached_property
    def names(self) -> list[str]:
        """The variables that take a score."""
        return [law.name for law in self.laws if is_random(law)]

    @functools.cached_property
    def is_precise(self) -> bool:
        return all(law.is_precise for law in self.laws)

    @functools.cached_property
    def functions(self) -> list[Function]:
        return functions_in(self.node)

    def boxes(self, scores: Array) -> list[Slices]:
        rows = dict(zip(self.names, scores, strict=True))
        with np.errstate(all="ignore"):
            return [focal_sets(law, rows.get(law.name, np.zeros(scores.shape[1]))) for law in self.laws]

    def _worst(self, boxes: list[Slices], depth: int) -> Worst:
        def integrand(box: Mapping[str, Interval]) -> Interval:
            return _enclose(self.node, box) if self.sign > 0 else iv.neg(_enclose(self.node, box))

        with np.errstate(all="ignore"):
            if all(function.is_certified for function in self.functions):
                return worst_on(integrand, self.laws, boxes, {}, depth)
            return self._worst_seen(boxes)

    def _worst_seen(self, boxes: list[Slices]) -> Worst:
        """For a function that nothing is known of, a guess: the worst of the corners and of a few points inside."""
        wide, count = [i for i, law in enumerate(self.laws) if not law.is_precise], len(boxes[0].mass)
        corners = itertools.product((0.0, 1.0), repeat=len(wide)) if len(wide) <= 5 else [(0.0,), (1.0,)]
        inside = np.tile(np.linspace(0, 1, 6 * len(wide) + 3)[1:-1], (len(wide), 1))
        left, right = (np.array([_stand_in(box.nearest_to(end)) for box in boxes]) for end in (-math.inf, math.inf))
        least, targets = np.full(count, math.inf), left.copy()
        for shares in (*corners, *(np.random.default_rng(0).permuted(inside, axis=1).T if wide else ())):
            points, share = left.copy(), np.array(shares)[:, None]
            points[wide] = np.clip((1 - share) * left[wide] + share * right[wide], left[wide], right[wide])
            values = self.sign * evaluate(self.node, {law.name: x for law, x in zip(self.laws, points, strict=True)})
            least, targets = np.fmin(least, values), np.where(values < least, points, targets)
        return Worst(least, least, targets)

    def values(self, scores: Array) -> Interval:
        """An enclosure of the extreme value for each draw. Its inner end is taken at a point of the focal set."""
        lo, hi, _ = self._worst(self.boxes(scores), 24 if self.node.is_event else 12)
        return Interval(lo, hi) if self.sign > 0 else Interval(-hi, -lo)

    def rough(self, scores: Array) -> Array:
        """About the extreme value: good enough to steer by."""
        boxes = self.boxes(scores)
        if self.is_precise:
            points = {law.name: np.clip(box.left_lo, -FAR, FAR) for law, box in zip(self.laws, boxes, strict=True)}
            values = evaluate(self.node, points)
        else:
            values = self.sign * self._worst(boxes, 4).hi
        return np.clip(np.nan_to_num(values, nan=FAR), -FAR, FAR)

    def cloud(self, scores: Array) -> FloatMeasure:
        """The extreme points of a sample of focal sets, as a witness."""
        boxes = self.boxes(scores)
        with np.errstate(all="ignore"):
            points = chosen_points(boxes, self._worst(boxes, 12).targets)
        return FloatMeasure(
            {law.name: x for law, x in zip(self.laws, points, strict=True)},
            np.full(scores.shape[1], 1 / scores.shape[1]),
            "the atoms are a sample of the focal sets, each at its worst point",
        )

    def metered(self, budget: float) -> Gamble:
        """A copy whose black boxes keep their own counts, for a batch that may run in another thread or process."""
        copies = {function: copy.copy(function) for function in self.functions}
        for function in copies.values():
            function.evaluations, function.budget = 0, int(budget) if budget < math.inf else None
        if not copies:
            return self
        return replace(self, node=fold(self.node, lambda n, args: Node(n.op, tuple(args), copies.get(n.data, n.data))))
