"""Integrating precise, independent variables out of a gamble."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from natext.engine.focal.laws import ContinuousLaw, Law
from natext.engine.focal.slicer import Slicer
from natext.engine.focal.worst import Integrand, integrand_of
from natext.engine.run import Run
from natext.expressions import intervals as iv
from natext.expressions import nodes
from natext.expressions.evaluate import enclose
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import Node, fold

_ZERO, _ONE = nodes.constant(0), nodes.constant(1)
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def complement(event: Node) -> Node:
    if event.op in _OPPOSITE:
        return Node(_OPPOSITE[event.op], event.args)
    return event.args[0] if event.op == "not" else Node("not", (event,))


def affine_parts(event: Node, name: str) -> tuple[Node, Node] | None:
    """The a and b, free of the variable x, of a comparison that says a + b x < 0 or <= 0."""

    def combine(op: str, left: Node, right: Node) -> Node:
        if (right is _ZERO and op in "+-") or (right is _ONE and op in "*/") or (left is _ZERO and op in "*/"):
            return left
        if (left is _ZERO and op == "+") or (op == "*" and (left is _ONE or right is _ZERO)):
            return right
        return Node("neg", (right,)) if left is _ZERO else Node(op, (left, right))

    def rule(node: Node, args: list[Any]) -> tuple[Node, Node] | None:
        if name not in node.variables:
            return node, _ZERO
        if node.op == "variable" or None in args:
            return None if args else (_ZERO, _ONE)
        if node.op in ("+", "-", "neg"):
            (a, b), (c, d) = [(_ZERO, _ZERO), *args][-2:]
            return combine(node.op.replace("neg", "-"), a, c), combine(node.op.replace("neg", "-"), b, d)
        if node.op == "*" and args[0][1] is _ZERO:
            args = args[::-1]
        if node.op in ("*", "/") and args[1][1] is _ZERO:
            return combine(node.op, args[0][0], args[1][0]), combine(node.op, args[0][1], args[1][0])
        return None

    while event.op == "not" and event.args[0].op in (*_OPPOSITE, "not"):
        event = complement(event.args[0])
    return fold(Node("-", event.args if "<" in event.op else event.args[::-1]), rule) if event.op in _OPPOSITE else None


def by_distribution_function(event: Node, sign: int, law: ContinuousLaw) -> Integrand | None:
    """The event's probability given the other variables, if it is a threshold on this one."""
    parts = affine_parts(event, law.name) if law.is_precise and law.left.has_tails else None
    if parts is None:
        return None

    def probability(box: Mapping[str, Interval]) -> Interval:
        a, b = (Interval(*np.atleast_1d(*enclose(part, box))) for part in parts)
        level = iv.neg(iv.div(a, b))
        # Where a and b can vanish together, the threshold is anywhere.
        is_known = ((b.lo > 0) | (b.hi < 0) | (a.lo > 0) | (a.hi < 0)) & ((b.lo != 0) | (b.hi != 0))
        lo, hi = np.zeros(a.lo.shape), np.ones(a.lo.shape)
        for upper, where in ((False, is_known & (b.lo >= 0)), (True, is_known & (b.hi <= 0))):
            if where.all():
                lo, hi = law.left.tail(level, upper=upper)
            elif where.any():
                lo[where], hi[where] = law.left.tail(level.take(where), upper=upper)
        flat = (b.lo == 0) & (b.hi == 0)
        lo, hi = np.where(flat & (a.hi < 0), 1.0, lo), np.where(flat & (a.lo > 0), 0.0, hi)
        return Interval(lo, hi) if sign > 0 else Interval(-hi, -lo)

    return probability


def eliminate_one(node: Node, sign: int, laws: Sequence[Law]) -> tuple[Integrand, list[Law]]:
    """An integrand with the same sum over fewer laws, if one of them can be done by its distribution function."""
    options = [
        (law, found)
        for law in laws
        if isinstance(law, ContinuousLaw) and (found := by_distribution_function(node, sign, law))
    ]
    if not options:
        return integrand_of(node, sign), list(laws)

    def roughness(option: tuple[ContinuousLaw, Integrand]) -> float:
        """How much the integrand varies over the middle of the other laws: the less, the fewer slices."""
        others = [law for law in laws if law is not option[0]]
        centres = {law.name: _middle_half(law) for law in others}
        values = option[1](centres)
        ratio = np.abs(values.hi[0] - values.lo[0]) / max(abs(values.hi[0]), abs(values.lo[0]), 1e-300)
        return float(ratio) if ratio > 0 else 1.0

    can_compare = len(options) > 1 and node.variables <= {law.name for law in laws}
    law, integrand = min(options, key=roughness) if can_compare else options[0]
    return integrand, [other for other in laws if other is not law]


def _middle_half(law: Law) -> Interval:
    if isinstance(law, ContinuousLaw):
        return Interval(law.left.quantile(np.array([0.25])).lo, law.right.quantile(np.array([-0.25])).hi)
    return Interval(*np.atleast_1d(*law.hull))


class Expectation:
    """A gamble's mean over precise laws, as a function of its other variables that the engine can call.

    At a point it gives the end of its enclosure that is safe for a witness of the given sign.
    """

    name = "expectation"
    directions = None

    def __init__(self, node: Node, sign: int, laws: Sequence[Law], run: Run) -> None:
        self.sign, self.run = sign, run
        self.kept = sorted(node.variables - {law.name for law in laws})
        self.integrand, self.laws = eliminate_one(node, 1, [law.ordered for law in laws])
        self.limits = (0.0, 1.0) if node.is_event else (-math.inf, math.inf)
        self._known: dict[bytes, Array] = {}

    @property
    def node(self) -> Node:
        return Node("call", tuple(map(nodes.variable, self.kept)), self)

    def evaluate(self, arguments: Sequence[Any]) -> Array:
        values = self.enclose([iv.outward(x, x) for x in arguments])
        return values.hi if self.sign > 0 else values.lo

    def enclose(self, arguments: Sequence[Interval]) -> Interval:
        ends = np.stack(np.broadcast_arrays(*(end for side in arguments for end in side)), axis=-1)
        flat = ends.reshape(-1, ends.shape[-1])
        if not self.laws or len(flat) > 5000:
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
        if not self.laws or not len(boxes):
            return np.stack(self.integrand(fixed).spread(len(boxes)), axis=1) if len(boxes) else np.zeros((0, 2))
        slicer = Slicer(self.integrand, self.laws, fixed)
        most, width = int(np.clip(300_000 // len(boxes), 8, 60_000)), math.inf
        while slicer.rounds < 30 and not self.run.expired:
            lo, hi = slicer.totals()
            size = np.minimum(np.abs(lo), 1 - hi) if self.limits[0] == 0 else np.abs(lo)
            # A sum whose gap has stopped shrinking is as wide as its box makes it.
            is_spent = np.isfinite(hi - lo) & (hi - lo > 0.9 * width) & (slicer.rounds > 3)
            width = hi - lo
            if not slicer.refine(np.where(is_spent, math.inf, 1e-5 * np.nan_to_num(size, posinf=0.0) + 1e-300), most):
                break
        return np.stack(slicer.totals(), axis=1)
