"""Find a point of the ranges at which an expression has no value."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from natext.errors import InputError
from natext.expressions import intervals as iv
from natext.expressions.evaluate import enclose, evaluate, integer_exponent
from natext.expressions.intervals import Interval
from natext.expressions.nodes import Node, walk

_MOST_BOXES = 4096
_MOST_LEVELS = 200


def require_defined(root: Node, box: Mapping[str, Interval], continuous: Collection[str] = ()) -> None:
    """Raise an InputError that names a point where the expression is undefined, if the search finds one.

    A pole is allowed where it involves a ``continuous`` variable, which falls on it with probability 0.
    A search that runs out of boxes passes. Bounds then hold over the points where the expression has a value.
    """
    for node in walk(root):
        for argument, forbidden in _requirements(node):
            is_harmless = forbidden == "zero" and not argument.variables.isdisjoint(continuous)
            point = None if is_harmless else _violation(argument, forbidden, box)
            if point is not None:
                place = ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
                raise InputError(f"{node!r} is undefined at {place}; narrow the range or change the expression")


def _requirements(node: Node) -> list[tuple[Node, str]]:
    """Arguments, each with the values it must avoid: "negative" or "zero"."""
    if node.op == "/":
        return [(node.args[1], "zero")]
    if node.op == "tan":
        return [(Node("cos", node.args), "zero")]
    if node.op in ("sqrt", "log"):
        return [(node.args[0], "negative")] + [(node.args[0], "zero")] * (node.op == "log")
    if node.op == "**":
        base, exponent = node.args
        needs = [] if integer_exponent(node) is not None else [(base, "negative")]
        return needs + [(base, "zero")] * (exponent.op == "constant" and exponent.data < 0)
    return []


def _violation(argument: Node, forbidden: str, box: Mapping[str, Interval]) -> dict[str, float] | None:
    names = sorted(argument.variables)
    if not names:
        return None
    lo, hi = (np.array([[box[name][end] for name in names]], dtype=float) for end in (0, 1))
    with np.errstate(all="ignore"):
        for level in range(_MOST_LEVELS):
            values = enclose(argument, {name: Interval(lo[:, i], hi[:, i]) for i, name in enumerate(names)})
            doubtful = values.lo < 0 if forbidden == "negative" else (values.lo <= 0) & (values.hi >= 0)
            lo, hi = lo[doubtful][:_MOST_BOXES], hi[doubtful][:_MOST_BOXES]
            if not len(lo):
                return None
            mid = iv.middle(Interval(lo, hi), 1.0)
            points = np.vstack([np.where(np.isfinite(end), end, mid) for end in (mid, lo, hi)])
            found = _bad_point(argument, forbidden, names, points)
            if found is not None:
                return dict(zip(names, map(float, found), strict=True))
            axis = level % len(names)
            upper_lo, lower_hi = lo.copy(), hi.copy()
            upper_lo[:, axis] = lower_hi[:, axis] = mid[:, axis]
            lo, hi = np.vstack([lo, upper_lo]), np.vstack([lower_hi, hi])
            if level > 12 * len(names) and len(lo) > _MOST_BOXES:
                break
    return None


def _bad_point(argument: Node, forbidden: str, names: list[str], points: iv.Array) -> iv.Array | None:
    def at(sample: iv.Array) -> dict[str, iv.Array]:
        return dict(zip(names, sample.T, strict=True))

    values = enclose(argument, {name: iv.outward(x, x) for name, x in at(points).items()})
    negative, positive = values.hi < 0, values.lo > 0
    if forbidden == "negative":
        return points[negative][0] if negative.any() else None
    # A value that only underflowed to zero is not a zero.
    zero = (evaluate(argument, at(points)) == 0) & ~((values.hi > 0) & (values.hi < 1e-290))
    if zero.any():
        return points[zero][0]
    if not (negative.any() and positive.any()):
        return None
    below, above = points[negative][0], points[positive][0]
    size = max(-values.hi[negative][0], values.lo[positive][0])
    for _ in range(100):
        between = below / 2 + above / 2
        value = float(evaluate(argument, at(between)))
        below, above = (between, above) if value < 0 else (below, between)
    # A change of sign across a jump is no zero.
    return between if abs(value) <= 1e-9 * size else None
