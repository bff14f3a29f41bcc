"""Values of an expression at points, and enclosures of them on boxes."""

from __future__ import annotations

import functools
import math
import operator
import weakref
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from natext.expressions import intervals as iv
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import COMPARISONS, Node, fold
from natext.expressions.numbers import Rounded, exact, exact_sqrt, nearest

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_ON_INTERVALS: dict[str, Callable[..., Interval]] = {
    "+": iv.add,
    "-": iv.sub,
    "*": iv.mul,
    "/": iv.div,
    "neg": iv.neg,
    "abs": iv.absolute,
    "min": lambda *args: functools.reduce(iv.minimum, args),
    "max": lambda *args: functools.reduce(iv.maximum, args),
    **{name: pair[1] for name, pair in iv.ELEMENTARY.items()},
}
_MOST_EXACT_BITS = 20_000
_CONSTANTS: weakref.WeakKeyDictionary[Node, Interval] = weakref.WeakKeyDictionary()


def quorum(node: Node) -> int:
    """How many of its arguments must hold for an ``and``, ``or`` or ``at_least`` to hold."""
    return {"and": len(node.args), "or": 1}.get(node.op, node.data)


def integer_exponent(node: Node) -> int | None:
    exponent = node.args[1]
    return int(exponent.data) if exponent.op == "constant" and exponent.data.denominator == 1 else None


def _at_points(node: Node, args: list[Any]) -> Any:
    op = node.op
    if op == "constant":
        return np.float64(node.data)
    if op in _OPERATORS:
        return _OPERATORS[op](*args) * 1.0
    if op in iv.ELEMENTARY:
        return iv.ELEMENTARY[op][0](*args)
    if op == "**":
        return np.power(*args)
    if op in ("min", "max"):
        return functools.reduce(np.minimum if op == "min" else np.maximum, args)
    if op == "call":
        return node.data.evaluate(args)
    return 1.0 - args[0] if op == "not" else (sum(args) >= quorum(node)) * 1.0


def evaluate(root: Node, points: Mapping[str, Any]) -> Array:
    """The values in floating point. An event is 0 or 1."""
    with np.errstate(all="ignore"):
        values = fold(
            root, lambda n, args: np.asarray(points[n.data], float) if n.op == "variable" else _at_points(n, args)
        )
    return values + np.zeros(np.broadcast_shapes(*(np.shape(p) for p in points.values())))


def apply_exactly(node: Node, args: list[Fraction]) -> Fraction | None:
    """One operator in rational arithmetic, or None if its value may be irrational or is undefined."""
    op = node.op
    if op == "constant":
        return Fraction(node.data)
    if op in _OPERATORS:
        return None if op == "/" and not args[1] else Fraction(_OPERATORS[op](*args))
    if op in ("min", "max"):
        return min(args) if op == "min" else max(args)
    if op == "**":
        base, exponent = args
        bits = (base.numerator.bit_length() + base.denominator.bit_length()) * abs(exponent)
        usable = exponent.denominator == 1 and bits < _MOST_EXACT_BITS and (base or exponent >= 0)
        return base ** int(exponent) if usable else None
    if op == "sqrt":
        return exact_sqrt(args[0]) if args[0] >= 0 else None
    if op in iv.ELEMENTARY:
        # The one rational value of each transcendental function.
        return Fraction(op in ("exp", "cos")) if args[0] == (op == "log") else None
    if op == "call":
        return None
    return 1 - args[0] if op == "not" else Fraction(sum(args) >= quorum(node))


def apply_to_constants(node: Node, args: list[Fraction]) -> Fraction | None:
    """One operator on numbers, rounded to a float if need be. None if it is undefined or overflows."""
    value = apply_exactly(node, args)
    if value is not None and value.denominator.bit_length() < _MOST_EXACT_BITS:
        value = Rounded(value) if any(isinstance(arg, Rounded) for arg in args) else value
        return value if math.isfinite(nearest(value)) else None
    with np.errstate(all="ignore"):
        rounded = float(_at_points(node, [np.float64(nearest(arg)) for arg in args]))
    return Rounded(exact(rounded)) if math.isfinite(rounded) else None


def evaluate_exactly(root: Node, point: Mapping[str, Fraction]) -> Fraction | None:
    """The value in rational arithmetic, or None if it cannot be had that way."""

    def rule(node: Node, args: list[Any]) -> Fraction | None:
        if node.op == "variable":
            return point[node.data]
        return None if None in args else apply_exactly(node, args)

    return fold(root, rule)


def _compare(op: str, a: Interval, b: Interval) -> Interval:
    if op in (">", ">="):
        op, a, b = op.replace(">", "<"), b, a
    if op in ("<", "<="):
        return iv.truth(_OPERATORS[op](a.hi, b.lo), _OPERATORS[op](a.lo, b.hi))
    equal = iv.truth((a.hi <= b.lo) & (b.hi <= a.lo), (a.lo <= b.hi) & (b.lo <= a.hi))
    return equal if op == "==" else Interval(1 - equal.hi, 1 - equal.lo)


def on_boxes(node: Node, args: list[Interval]) -> Interval:
    """One operator on enclosures. Those of constants are kept, since a search asks for them at every step."""
    if node.variables or node.op == "call":
        return _on_boxes(node, args)
    if (known := _CONSTANTS.get(node)) is None:
        known = _CONSTANTS[node] = _on_boxes(node, args)
    return known


def _on_boxes(node: Node, args: list[Interval]) -> Interval:
    """One operator on intervals."""
    op = node.op
    if op == "constant":
        return iv.constant(node.data)
    if op == "*" and node.args[0] is node.args[1]:
        return iv.integer_power(args[0], 2)
    if op in _ON_INTERVALS:
        return _ON_INTERVALS[op](*args)
    if op in COMPARISONS:
        return _compare(op, *args)
    if op == "**":
        whole = integer_exponent(node)
        return iv.power(*args) if whole is None else iv.integer_power(args[0], whole)
    if op == "call":
        return node.data.enclose(args)
    if op == "not":
        return Interval(1 - args[0].hi, 1 - args[0].lo)
    return iv.truth(sum(a.lo for a in args) >= quorum(node), sum(a.hi for a in args) >= quorum(node))


def enclose(root: Node, box: Mapping[str, Interval]) -> Interval:
    """An interval that holds every value on each box."""
    with np.errstate(all="ignore"):
        result = fold(root, lambda node, args: box[node.data] if node.op == "variable" else on_boxes(node, args))
    return result.spread(np.broadcast_shapes(*(np.shape(side.lo) for side in box.values())))
