"""Prove that an expression only rises or only falls with a variable, by interval derivatives."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from natext.expressions import intervals as iv
from natext.expressions.evaluate import enclose, integer_exponent, on_boxes
from natext.expressions.intervals import Interval
from natext.expressions.nodes import COMPARISONS, LOGIC, Node, fold, walk

_MOST_BOXES = 1024
_ONE = Interval(1.0, 1.0)

# A value on each box, and its slope in each variable. A jump counts as an infinite slope.
Jet = tuple[Interval, dict[str, Interval]]


def directions(root: Node, box: Mapping[str, Interval]) -> dict[str, int]:
    """1 for each variable with which the expression is proved never to fall, and -1 for never to rise."""
    names = sorted(root.variables)
    found = _directions(root, tuple((name, float(box[name].lo), float(box[name].hi)) for name in names))
    # A jump across a pole can fall between two boxes, and be seen in neither.
    poles = [
        divisor for node in walk(root) for divisor in _divisors(node) if np.prod(np.sign(enclose(divisor, box))) < 0
    ]
    return {name: way for name, way in found if not any(name in divisor.variables for divisor in poles)}


def _divisors(node: Node) -> list[Node]:
    if node.op == "**":
        return [node.args[0]] * ((integer_exponent(node) or 0) < 0)
    return [node.args[1]] if node.op == "/" else [Node("cos", node.args)] if node.op == "tan" else []


@functools.lru_cache(maxsize=256)
def _directions(root: Node, sides: tuple[tuple[str, float, float], ...]) -> tuple[tuple[str, int], ...]:
    names = [name for name, _, _ in sides]
    lo, hi = (np.array([[side[end] for side in sides]]) for end in (1, 2))
    rises, falls = np.zeros((2, len(names)), dtype=bool)
    unsure = rises | falls
    for _ in range(10 + len(names) if names else 0):
        with np.errstate(all="ignore"):
            slopes = slopes_on(root, names, {name: Interval(lo[:, i], hi[:, i]) for i, name in enumerate(names)})
            up, down = ~(slopes.hi <= 0), ~(slopes.lo >= 0)
            rises |= (up & ~down).any(axis=1)
            falls |= (down & ~up).any(axis=1)
            doubtful = up & down & ~(rises & falls)[:, None]
            unsure, again = doubtful.any(axis=1), doubtful.any(axis=0)
            if not again.any() or 2 * np.count_nonzero(again) > _MOST_BOXES:
                break
            lo, hi = lo[again], hi[again]
            # Signs are what is in doubt, so cut at zero first, and otherwise where the ratio of the ends is largest.
            spans_zero = (lo < 0) & (hi > 0)
            ratio = np.fmin((hi - lo) / np.maximum(np.abs(lo), np.abs(hi)), 1.0)
            axis, row = (
                np.where(
                    spans_zero,
                    2.0,
                    np.where(hi > lo, ratio - 1e-3 * np.random.default_rng(len(lo)).random(lo.shape), -1),
                ).argmax(axis=1),
                np.arange(len(lo)),
            )
            upper_lo, lower_hi = lo.copy(), hi.copy()
            upper_lo[row, axis] = lower_hi[row, axis] = np.where(spans_zero, 0.0, iv.middle(Interval(lo, hi), 1.0))[
                row, axis
            ]
            lo, hi = np.vstack([lo, upper_lo]), np.vstack([lower_hi, hi])
    return tuple(
        (name, -1 if falls[i] else 1) for i, name in enumerate(names) if not unsure[i] and not (rises[i] and falls[i])
    )


def slopes_on(root: Node, names: Sequence[str], box: Mapping[str, Interval]) -> Interval:
    """Enclosures [variable, box] of the difference quotients in the named variables."""

    def rule(node: Node, args: list[Jet]) -> Jet:
        if node.op == "variable":
            return box[node.data], {node.data: _ONE} if node.data in names else {}
        values = [value for value, _ in args]
        value, total = on_boxes(node, values), {}  # type: ignore[var-annotated]
        for (_, slopes), partial in (
            zip(args, _partials(node, values, value), strict=True) if any(s for _, s in args) else ()
        ):
            for name, slope in slopes.items():
                term = partial if slope is _ONE else slope if partial is _ONE else iv.mul(partial, slope)
                total[name] = iv.add(total[name], term) if name in total else term
        return value, total

    found, shape = fold(root, rule)[1], np.shape(box[names[0]].lo)
    return Interval(
        *map(np.array, zip(*(found.get(name, Interval(0.0, 0.0)).spread(shape) for name in names), strict=True))
    )


def _unless_pole(divisor: Interval, slope: Interval) -> Interval:
    pole = (divisor.lo < 0) & (divisor.hi > 0)
    return Interval(np.where(pole, -math.inf, slope.lo), np.where(pole, math.inf, slope.hi))


def _partials(node: Node, args: list[Interval], value: Interval) -> list[Interval]:
    op = node.op
    if op in COMPARISONS or op in LOGIC:
        jump = np.where(value.lo < value.hi, math.inf, 0.0)
        up = Interval(-jump if op in ("==", "!=") else np.zeros_like(jump), jump)
        if op in LOGIC:
            return [iv.neg(up) if op == "not" else up] * len(args)
        return [iv.neg(up), up] if "<" in op else [up, iv.neg(up)]
    if op == "call":
        if hasattr(node.data, "slopes"):
            return node.data.slopes(args)
        rising = Interval(0.0, math.inf)
        declared = node.data.directions or [0] * len(args)
        return [{1: rising, -1: iv.neg(rising), 0: iv.WHOLE_LINE}[direction] for direction in declared]
    if op in ("min", "max"):
        may_lead = [(arg.lo <= value.hi) & (arg.hi >= value.lo) for arg in args]
        return [iv.truth(own & (sum(may_lead) == 1), own) for own in may_lead]
    x, y = args[0], args[-1]
    match op:
        case "+":
            return [_ONE, _ONE]
        case "-" | "neg":
            return [_ONE] * (op == "-") + [iv.neg(_ONE)]
        case "*":
            return [y, x]
        case "/":
            return [iv.reciprocal(y), _unless_pole(y, iv.neg(iv.mul(x, iv.integer_power(y, -2))))]
        case "**":
            whole = integer_exponent(node)
            if whole is None:
                return [iv.mul(y, iv.power(x, iv.sub(y, _ONE))), iv.mul(value, iv.log(x))]
            slope = iv.mul(y, iv.integer_power(x, whole - 1))
            return [_unless_pole(x, slope) if whole < 0 else slope, _ONE]
        case "abs":
            return [Interval(np.where(x.lo >= 0, 1.0, -1.0), np.where((x.hi <= 0) & (x.lo < 0), -1.0, 1.0))]
        case "sqrt":
            return [iv.reciprocal(iv.add(value, value))]
        case "exp":
            return [value]
        case "log":
            return [iv.reciprocal(Interval(np.maximum(x.lo, 0.0), x.hi))]
        case "sin":
            return [iv.cos(x)]
        case "cos":
            return [iv.neg(iv.sin(x))]
        case "tan":
            slope = iv.add(_ONE, iv.integer_power(value, 2))
            return [Interval(np.where(np.isfinite(value.lo), slope.lo, -math.inf), slope.hi)]
        case "atan":
            return [iv.reciprocal(iv.add(_ONE, iv.integer_power(x, 2)))]
        case _:  # tanh
            return [iv.sub(_ONE, iv.minimum(iv.integer_power(value, 2), _ONE))]
