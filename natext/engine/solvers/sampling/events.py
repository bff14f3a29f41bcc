"""Restatements of an event for sampling: without ties, and as failure modes with a continuous margin."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from natext.core.lattice import LatticeLaw
from natext.core.laws import FiniteLaw, Law
from natext.expressions.nodes import COMPARISONS, Node, constant, fold
from natext.expressions.operators import integer_exponent, quorum

_FINEST_LATTICE = 10**12
_MOST_MODES = 512


def _denominator(law: Law) -> int | None:
    if isinstance(law, LatticeLaw) and law.is_precise:
        return law.left.offset.denominator
    if not (isinstance(law, FiniteLaw) and law.is_precise):
        return None
    common = 1
    for index in range(len(law.lo)) if law.exact else np.unique(law.lo, return_index=True)[1]:
        if isinstance(value := law.exact_ends(index)[0], Fraction):
            common = math.lcm(common, value.denominator)
        if common > _FINEST_LATTICE:
            return None
    return common


def without_ties(root: Node, laws: Sequence[Law]) -> Node:
    """Move each threshold between the values that discrete variables can give, where rounding cannot blur it."""
    known = {law.name: _denominator(law) for law in laws}

    def rule(node: Node, args: list[tuple[Node, int | None]]) -> tuple[Node, int | None]:
        if not args:
            return node, known[node.data] if node.op == "variable" else node.data.denominator
        op, parts = node.op, tuple(part for part, _ in args)
        same, steps = Node(op, parts, node.data), [step for _, step in args if step]
        if len(steps) < len(args) or max(steps) > _FINEST_LATTICE:
            return same, 1 if node.is_event else None
        if op in COMPARISONS:
            difference, half = Node("-", parts), Fraction(1, 2 * math.lcm(*steps))
            if op in ("==", "!="):
                return Node("<" if op == "==" else ">", (Node("abs", (difference,)), constant(half))), 1
            return Node(op, (difference, constant(half if op in ("<=", ">") else -half))), 1
        if op == "/" and parts[1].op == "constant":
            return same, steps[0] * abs(parts[1].data.numerator)
        if op == "**" and (power := integer_exponent(node) or 0) > 0:
            return same, steps[0] ** power
        if op == "*":
            return same, math.prod(steps)
        return same, math.lcm(*steps) if node.is_event or op in ("+", "-", "neg", "abs", "min", "max") else None

    return fold(root, rule)[0] if any(known.values()) else root


def _negative(node: Node) -> Node:
    return node.args[0] if node.op == "neg" else Node("neg", (node,))


def margin_of(event: Node, spread: Callable[[Node], float]) -> Node:
    """A gamble that is negative where the event holds. Each comparison is measured in units of its spread."""

    def rule(node: Node, args: list[Node]) -> Node:
        if node.op in COMPARISONS:
            margin = Node("-", node.args if "<" in node.op else node.args[::-1])
            if node.op in ("==", "!="):
                margin = Node("abs", (margin,)) if node.op == "==" else _negative(Node("abs", (margin,)))
            return margin if node is event else Node("*", (margin, constant(Fraction(1 / spread(margin)))))
        if not node.is_event:
            return node
        if node.op == "not":
            return _negative(args[0])
        needed = min(max(quorum(node), 1), len(args))
        if needed in (1, len(args)):
            return Node("min" if needed == 1 else "max", tuple(args))
        least: list[Node] = []  # the smallest margins in order, by insertion
        for margin in args:
            for place, held in enumerate(least):
                least[place], margin = Node("min", (held, margin)), Node("max", (held, margin))
            least = [*least, margin][:needed]
        return least[-1]

    return fold(event, rule)


def modes_of(margin: Node) -> list[Node]:
    """Gambles whose least is the margin, so that a mode which the others hide near the origin is still searched."""

    def rule(node: Node, args: list[tuple[list[Node], list[Node]]]) -> tuple[list[Node], list[Node]]:
        """The node as a least of gambles, and as a greatest."""

        def split(side: int) -> list[Node]:
            if node.op == ("min", "max")[side]:
                return [part for arg in args for part in arg[side]]
            if node.op == "neg":
                return [_negative(part) for part in args[0][1 - side]]
            if node.op == "abs" and side:
                return [*args[0][1], *map(_negative, args[0][0])]
            if node.op in ("+", "-"):
                seconds = args[1][side if node.op == "+" else 1 - side]
                if len(args[0][side]) * len(seconds) <= _MOST_MODES:
                    return [Node(node.op, (a, b)) for a in args[0][side] for b in seconds]
            if node.op in ("*", "/") and node.args[1].op == "constant" and node.args[1].data > 0:
                return [Node(node.op, (part, node.args[1])) for part in args[0][side]]
            return [node]

        least, greatest = split(0), split(1)
        return (least if len(least) <= _MOST_MODES else [node]), (greatest if len(greatest) <= _MOST_MODES else [node])

    return list(dict.fromkeys(fold(margin, rule)[0]))
