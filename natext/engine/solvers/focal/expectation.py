"""Integrating precise, independent variables out of a gamble."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from natext.core.laws import Law
from natext.engine.run import Run
from natext.engine.solvers.focal.slicer import Slicer
from natext.engine.solvers.focal.thresholds import eliminate_one
from natext.engine.solvers.focal.worst import integrand_of
from natext.expressions import intervals as iv
from natext.expressions import nodes
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import Node


class Expectation:
    """A gamble's mean over precise laws, as a function of its other variables that the engine can call.

    At a point it gives the end of its enclosure that is safe for a witness of the given sign.
    """

    name = "expectation"
    directions = None

    def __init__(self, node: Node, sign: int, laws: Sequence[Law], box: Mapping[str, Interval], run: Run) -> None:
        self.sign, self.run = sign, run
        self.kept = sorted(node.variables - {law.name for law in laws})
        reduced, self.laws = eliminate_one(node, [law.ordered for law in laws], box)
        self.reduced, self.integrand = reduced, integrand_of(reduced, 1)
        self.limits = (0.0, 1.0) if node.is_event else (-math.inf, math.inf)
        self._known: dict[bytes, Array] = {}

    @property
    def node(self) -> Node:
        return Node("call", tuple(map(nodes.variable, self.kept)), self) if self.laws else self.reduced

    def evaluate(self, arguments: Sequence[Any]) -> Array:
        values = self.enclose([iv.outward(x, x) for x in arguments])
        return values.hi if self.sign > 0 else values.lo

    def enclose(self, arguments: Sequence[Interval]) -> Interval:
        ends = np.stack(np.broadcast_arrays(*(end for side in arguments for end in side)), axis=-1)
        flat = ends.reshape(-1, ends.shape[-1])
        if len(flat) > 5000:
            values = self._compute(flat)
        else:  # a search asks about the same boxes again and again
            keys = [row.tobytes() for row in flat]
            missing = list({key: i for i, key in enumerate(keys) if key not in self._known}.values())
            if missing:
                self._known.update(zip((keys[i] for i in missing), self._compute(flat[missing]), strict=True))
            values = np.array([self._known[key] for key in keys]).reshape(-1, 2)
        return Interval(*(np.clip(end, *self.limits).reshape(ends.shape[:-1]) for end in values.T))

    def _compute(self, boxes: Array) -> Array:
        fixed = {name: Interval(boxes[:, 2 * i], boxes[:, 2 * i + 1]) for i, name in enumerate(self.kept)}
        slicer = Slicer(self.integrand, self.laws, fixed)
        most, width = int(np.clip(300_000 // len(boxes), 8, 60_000)), math.inf
        while slicer.rounds < 30 and not self.run.expired:
            lo, hi = slicer.totals()
            size = np.minimum(np.abs(lo), 1 - hi) if self.limits[0] == 0 else np.abs(lo)
            # A sum whose gap has stopped shrinking is as wide as its box makes it.
            is_spent = np.isfinite(hi - lo) & (hi - lo > 0.9 * width) & (slicer.rounds > 3)
            width = hi - lo
            if not slicer.refine(
                np.where(is_spent, math.inf, 1e-5 * np.nan_to_num(size, posinf=0.0) + 1e-300),
                most,
                lambda: self.run.expired,
            ):
                break
        return np.stack(slicer.totals(), axis=1)
