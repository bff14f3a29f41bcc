"""Prove that an expression only rises or only falls with a variable, by interval derivatives."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from natext.expressions import intervals as iv
from natext.expressions.evaluate import enclose, on_boxes
from natext.expressions.intervals import Interval
from natext.expressions.nodes import Node, fold, walk
from natext.expressions.operators import ONE, operator_of

_MOST_BOXES = 1024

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
    return [pole.node(node.args) for pole in operator_of(node).poles] if node.args else []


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
            return box[node.data], {node.data: ONE} if node.data in names else {}
        values = [value for value, _ in args]
        value, total = on_boxes(node, values), {}  # type: ignore[var-annotated]
        for (_, slopes), partial in (
            zip(args, operator_of(node).slopes(value, values), strict=True) if any(s for _, s in args) else ()
        ):
            for name, slope in slopes.items():
                term = partial if slope is ONE else slope if partial is ONE else iv.mul(partial, slope)
                total[name] = iv.add(total[name], term) if name in total else term
        return value, total

    found, shape = fold(root, rule)[1], np.shape(box[names[0]].lo)
    return Interval(
        *map(np.array, zip(*(found.get(name, Interval(0.0, 0.0)).spread(shape) for name in names), strict=True))
    )
