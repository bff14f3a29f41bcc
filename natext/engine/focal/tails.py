"""When an infinite tail may be closed where its probability underflows.

No finite sum can bound the expectation of an unbounded gamble. A tail of probability 1e-300 is left out only if the
gamble grows too slowly to undo the law's decay, and the terms are seen to die away before it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from natext.engine.focal.laws import ContinuousLaw, Law
from natext.expressions.evaluate import on_boxes
from natext.expressions.intervals import Interval
from natext.expressions.nodes import Node, fold

# |gamble| is at most a multiple of exp(c |x|**rate) times a power of |x| of this degree.
Growth = tuple[float, float]

_BOUNDED, _ANY = (0.0, 0.0), (math.inf, math.inf)


def _growth(root: Node, box: Mapping[str, Interval]) -> Growth:
    def rule(node: Node, args: list[tuple[Interval, Growth]]) -> tuple[Interval, Growth]:
        values = box[node.data] if node.op == "variable" else on_boxes(node, [value for value, _ in args])
        if np.isfinite(values).all():
            return values, _BOUNDED
        rate, degrees = max((growth[0] for _, growth in args), default=0.0), [growth[1] for _, growth in args]
        last = args[-1][0] if args else values
        match node.op:
            case "variable":
                return values, (0.0, 1.0)
            case "+" | "-" | "neg" | "abs" | "min" | "max":
                return values, (rate, max(degrees))
            case "*":
                return values, (rate, sum(degrees))
            case "sqrt":
                return values, (rate, degrees[0] / 2)
            case "/" if last.lo > 0 or last.hi < 0:
                return values, args[0][1]
            case "**" if last.lo >= 0 and last.hi < math.inf:
                return values, (rate, degrees[0] * last.hi)
            case "**" if args[0][1] == _BOUNDED and args[0][0].lo > 0 and not rate:
                return values, (degrees[1], 0.0)
            case "exp" if not rate:
                return values, (degrees[0], 0.0)
            case "log" if last.lo > 0:
                return values, (0.0, rate + 1.0)
        return values, _ANY

    return fold(root, rule)[1]


def _size(root: Node, laws: Sequence[Law], others: Mapping[str, Interval], tail: float) -> float:
    box = dict(others)
    for law in laws:
        box[law.name] = law.hull
        if isinstance(law, ContinuousLaw):
            box[law.name] = Interval(
                law.left.quantile(np.array([tail])).lo[0], law.right.quantile(np.array([-tail])).hi[0]
            )
    return float(np.abs(fold(root, lambda n, args: box[n.data] if n.op == "variable" else on_boxes(n, args))).max())


def can_close(root: Node, laws: Sequence[Law], others: Mapping[str, Interval]) -> bool:
    """``others`` gives a finite interval to each variable that has no law."""
    own = [law for law in laws if law.name in root.variables]
    open_ended = [law for law in own if isinstance(law, ContinuousLaw) and not law.is_nested]
    if not open_ended or any(law.floor > 1e-290 for law in open_ended):
        return False
    with np.errstate(all="ignore"):
        # An end that a continuous law never reaches, such as 0 for a lognormal one, is taken where its tail is cut.
        box = {**others, **{law.name: law.hull for law in own}}
        for law in open_ended:
            inner = Interval(
                law.left.quantile(np.array([law.floor])).lo[0], law.right.quantile(np.array([-law.floor])).hi[0]
            )
            box[law.name] = Interval(*(end if np.isinf(end) else cut for end, cut in zip(law.hull, inner, strict=True)))
        rate, degree = _growth(root, box)
        if math.isinf(degree) or any(
            rate and rate >= min(law.left.decay, law.right.decay) for law in open_ended if np.isinf(law.hull).any()
        ):
            return False
        deepest, deep = (_size(root, own, others, tail) for tail in (1e-300, 1e-100))
    return math.isfinite(deepest) and deepest <= 1e170 * deep
