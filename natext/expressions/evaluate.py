"""Values of an expression at points, and enclosures of them on boxes."""

from __future__ import annotations

import math
import weakref
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from natext.expressions import intervals as iv
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import Node, fold
from natext.expressions.numbers import Rounded, exact, nearest
from natext.expressions.operators import MOST_EXACT_BITS, operator_of

_CONSTANTS: weakref.WeakKeyDictionary[Node, Interval] = weakref.WeakKeyDictionary()


def _at_points(node: Node, args: list[Any]) -> Any:
    return np.float64(node.data) if node.op == "constant" else operator_of(node).at_points(*args)


def evaluate(root: Node, points: Mapping[str, Any]) -> Array:
    """The values in floating point. An event is 0 or 1."""
    with np.errstate(all="ignore"):
        values = fold(
            root, lambda n, args: np.asarray(points[n.data], float) if n.op == "variable" else _at_points(n, args)
        )
    return values + np.zeros(np.broadcast_shapes(*(np.shape(p) for p in points.values())))


def apply_exactly(node: Node, args: list[Fraction]) -> Fraction | None:
    """One operator in rational arithmetic, or None if its value may be irrational or is undefined."""
    return Fraction(node.data) if node.op == "constant" else operator_of(node).exactly(*args)


def apply_to_constants(node: Node, args: list[Fraction]) -> Fraction | None:
    """One operator on numbers, rounded to a float if need be. None if it is undefined or overflows."""
    value = apply_exactly(node, args)
    if value is not None and value.denominator.bit_length() < MOST_EXACT_BITS:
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


def on_boxes(node: Node, args: list[Interval]) -> Interval:
    """One operator on enclosures. Those of constants are kept, since a search asks for them at every step."""
    if node.variables or node.op == "call":
        return _on_boxes(node, args)
    if (known := _CONSTANTS.get(node)) is None:
        known = _CONSTANTS[node] = _on_boxes(node, args)
    return known


def _on_boxes(node: Node, args: list[Interval]) -> Interval:
    return iv.constant(node.data) if node.op == "constant" else operator_of(node).on_intervals(*args)


def enclose(root: Node, box: Mapping[str, Interval]) -> Interval:
    """An interval that holds every value on each box."""
    with np.errstate(all="ignore"):
        result = fold(root, lambda node, args: box[node.data] if node.op == "variable" else on_boxes(node, args))
    return result.spread(np.broadcast_shapes(*(np.shape(side.lo) for side in box.values())))
