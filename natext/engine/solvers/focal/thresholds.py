"""Where an event is a threshold, or a band, on one precise variable, its CDF integrates that variable exactly."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from natext.core.laws import ContinuousLaw, Curve, Law
from natext.expressions import intervals as iv
from natext.expressions import nodes
from natext.expressions.evaluate import enclose
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import Node, fold

_ZERO, _ONE = nodes.constant(0), nodes.constant(1)
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def complement(event: Node) -> Node:
    return fold(event, _complement)


def _complement(event: Node, opposites: list[Node]) -> Node:
    if event.op in _OPPOSITE:
        return Node(_OPPOSITE[event.op], event.args)
    if event.op in ("and", "or"):
        return Node("or" if event.op == "and" else "and", tuple(opposites))
    return event.args[0] if event.op == "not" else Node("not", (event,))


def _combine(op: str, left: Node, right: Node) -> Node:
    if (right is _ZERO and op in "+-") or (right is _ONE and op in "*/") or (left is _ZERO and op in "*/"):
        return left
    if (left is _ZERO and op == "+") or (op == "*" and (left is _ONE or right is _ZERO)):
        return right
    if left is _ZERO:
        return nodes.constant(-right.data) if right.op == "constant" else Node("neg", (right,))
    return Node(op, (left, right))


def _affine_parts(comparison: Node, name: str) -> tuple[Node, Node] | None:
    """The a and b, free of the variable x, of a comparison that says a + b x < 0 or <= 0."""

    def rule(node: Node, args: list[Any]) -> tuple[Node, Node] | None:
        if name not in node.variables:
            return node, _ZERO
        if node.op == "variable" or None in args:
            return None if args else (_ZERO, _ONE)
        if node.op in ("+", "-", "neg"):
            (a, b), (c, d) = [(_ZERO, _ZERO), *args][-2:]
            return _combine(node.op.replace("neg", "-"), a, c), _combine(node.op.replace("neg", "-"), b, d)
        if node.op == "*" and args[0][1] is _ZERO:
            args = args[::-1]
        if node.op in ("*", "/") and args[1][1] is _ZERO:
            return _combine(node.op, args[0][0], args[1][0]), _combine(node.op, args[0][1], args[1][0])
        return None

    if comparison.op not in _OPPOSITE:
        return None
    return fold(Node("-", comparison.args if "<" in comparison.op else comparison.args[::-1]), rule)


def _conjuncts(event: Node) -> list[Node]:
    """Events that all hold just when this one does. A bound on an absolute value is two bounds."""
    found: list[Node] = []
    seen, waiting = set(), [event]
    while waiting:
        if (part := waiting.pop()) in seen:
            continue
        seen.add(part)
        if part.op == "not" and part.args[0].op in (*_OPPOSITE, "and", "or", "not"):
            waiting.append(complement(part.args[0]))
        elif part.op == "and":
            waiting += reversed(part.args)
        else:
            found += _without_abs(part)
    return found


def _without_abs(event: Node) -> list[Node]:
    if event.op in _OPPOSITE:
        op, (small, large) = event.op.replace(">", "<"), event.args[:: 1 if "<" in event.op else -1]
        if small.op == "abs":
            return [Node(op, (side, large)) for side in (small.args[0], Node("neg", small.args))]
    return [event]


@dataclass(frozen=True, eq=False)
class _Tail:
    """The probability beyond a point, as a function that expressions can call."""

    curve: Curve
    upper: bool
    name: ClassVar[str] = "tail"

    def enclose(self, arguments: Sequence[Interval]) -> Interval:
        shape = np.broadcast_shapes(*map(np.shape, arguments[0]))
        lo, hi = self.curve.tail(Interval(*(np.ravel(end) for end in arguments[0].spread(shape))), upper=self.upper)
        return Interval(lo.reshape(shape), hi.reshape(shape))

    def evaluate(self, arguments: Sequence[Any]) -> Array:
        return self.enclose([Interval(arguments[0], arguments[0])]).hi

    def slopes(self, arguments: Sequence[Interval]) -> list[Interval]:
        density = self.curve.density(Interval(*np.atleast_1d(*arguments[0])))
        return [iv.neg(density) if self.upper else density]


def _extreme(op: str, parts: Sequence[Node]) -> Node:
    return Node(op, tuple(parts)) if len(parts) > 1 else parts[0]


def probability_given_others(
    event: Node, law: Law, box: Mapping[str, Interval], *, one_sided: bool = False
) -> Node | None:
    """The event's probability over the law, as an expression of the other variables, if it has that form.

    With ``one_sided``, only if the event is a threshold that always faces the same way.
    """
    if not (isinstance(law, ContinuousLaw) and law.is_precise and law.left.has_tails):
        return None
    if not event.is_event:
        return None if one_sided else _mean_given_others(event, law, box)
    below, above = (functools.partial(Node, "call", data=_Tail(law.left, upper)) for upper in (False, True))
    for is_opposite in (False, True):
        conjuncts = _conjuncts(complement(event) if is_opposite else event)
        own = [part for part in conjuncts if law.name in part.variables]
        parts = [found for part in own if (found := _affine_parts(part, law.name))]
        if not own or len(parts) < len(own):
            continue
        levels = [
            _combine("-", _ZERO, a)
            if b is _ONE
            else a
            if b is nodes.constant(-1)
            else Node("/", (_combine("-", _ZERO, a), b))
            for a, b in parts
        ]
        factors = [enclose(b, box) for _, b in parts]
        floors = [level for level, b in zip(levels, factors, strict=True) if b.hi < 0]
        ceilings = [level for level, b in zip(levels, factors, strict=True) if b.lo > 0]
        if len(floors) + len(ceilings) < len(parts):
            if len(conjuncts) > 1 or is_opposite or (one_sided and factors[0].lo < 0 < factors[0].hi):
                continue
            # Where the factor vanishes, the threshold is undefined and the event does not depend on the variable.
            (a, b), flat = parts[0], own[0].op.replace(">", "<")
            cases = [(">", below((levels[0],))), ("<", above((levels[0],))), ("==", Node(flat, (a, _ZERO)))]
            terms = [Node("*", (Node(op, (b, _ZERO)), value)) for op, value in cases]
            return Node("min", (functools.reduce(functools.partial(_combine, "+"), terms), _ONE))
        if one_sided and floors and ceilings:
            return None
        low, high = [(_extreme("max", floors),)] if floors else [], [(_extreme("min", ceilings),)] if ceilings else []
        others = [part for part in conjuncts if part not in own]
        if is_opposite:
            outside = functools.reduce(
                functools.partial(_combine, "+"), [*map(below, low), *map(above, high), *map(complement, others)]
            )
            return Node("min", (outside, _ONE))
        inside = below(*high) if not low else above(*low)
        if low and high:  # of the two equal differences, the one between smaller numbers is the sharper
            inside = Node("call", (*low[0], *high[0]), _Band(_Tail(law.left, False), _Tail(law.left, True)))
        return functools.reduce(functools.partial(_combine, "*"), others, inside)
    return None


def _mean_given_others(node: Node, law: Law, box: Mapping[str, Interval]) -> Node | None:
    """The mean over the law of a gamble that is linear in events, such as (A - m) * B with B free of the law."""

    def rule(part: Node, args: list[Any]) -> Node | None:
        if law.name not in part.variables:
            return part
        if part.is_event:
            return probability_given_others(part, law, box)
        has_one_factor = part.op == "*" and any(law.name not in arg.variables for arg in part.args)
        return (
            Node(part.op, tuple(args))
            if (part.op in ("+", "-", "neg") or has_one_factor) and None not in args
            else None
        )

    return fold(node, rule) if law.name in node.variables else None


@dataclass(frozen=True, eq=False)
class _Band:
    below: _Tail
    above: _Tail
    name: ClassVar[str] = "band"

    def enclose(self, arguments: Sequence[Interval]) -> Interval:
        low, high = arguments[:1], arguments[1:]
        first = iv.sub(self.below.enclose(high), self.below.enclose(low))
        second = iv.sub(self.above.enclose(low), self.above.enclose(high))
        return Interval(np.clip(np.maximum(first.lo, second.lo), 0, 1), np.clip(np.minimum(first.hi, second.hi), 0, 1))

    def evaluate(self, arguments: Sequence[Any]) -> Array:
        return self.enclose([Interval(x, x) for x in arguments]).hi

    def slopes(self, arguments: Sequence[Interval]) -> list[Interval]:
        low, high = arguments
        is_open = iv.truth(low.hi < high.lo, low.lo < high.hi)
        return [iv.mul(is_open, tail.slopes([end])[0]) for tail, end in ((self.above, low), (self.below, high))]


def eliminate_one(
    node: Node, laws: Sequence[Law], box: Mapping[str, Interval], *, one_sided: bool = False
) -> tuple[Node, list[Law]]:
    """A gamble with the same mean over fewer laws, if one of them can be done by its distribution function."""
    options = [(law, found) for law in laws if (found := probability_given_others(node, law, box, one_sided=one_sided))]
    if len(options) > 1:
        middles = {**box, **{law.name: _middle_half(law) for law in laws}}

        def roughness(option: tuple[Law, Node]) -> float:
            """How much what is left varies over the middle of the other laws: the less, the fewer slices."""
            lo, hi = map(np.ravel, enclose(option[1], middles))
            return float(1 - (lo[0] + 1e-300) / (hi[0] + 1e-300)) if hi[0] > 1e-290 else 1.0

        options.sort(key=roughness)
    return (options[0][1], [law for law in laws if law is not options[0][0]]) if options else (node, list(laws))


def _middle_half(law: Law) -> Interval:
    if isinstance(law, ContinuousLaw):
        return Interval(law.left.quantile(np.array([0.25])).lo, law.right.quantile(np.array([-0.25])).hi)
    return Interval(*np.atleast_1d(*law.hull))
