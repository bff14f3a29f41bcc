"""Where an expression has no value, and what to do if it cannot get there or almost never does."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from natext.errors import InputError
from natext.expressions import intervals as iv
from natext.expressions import nodes
from natext.expressions.evaluate import enclose, evaluate, on_boxes
from natext.expressions.intervals import Interval
from natext.expressions.nodes import COMPARISONS, Node, fold, substitute, walk
from natext.expressions.operators import operator_of
from natext.expressions.rounding import CLEAR_OF_UNDERFLOW, GENEROUS

_MOST_BOXES = 4096
_MOST_LEVELS, _FLAT_LEVELS = 200, 7  # the second for each variable
_MAY_BE_FLAT = {"min", "max", "abs", "call", *COMPARISONS}
# Tail probabilities that may be set aside. The last is the most that counts as negligible.
_TAILS = tuple(10.0**-power for power in (300, 200, 100, 70, 50, 40, 30, 25, 20, 17, 14, 12, 11, 10, 9, 8, 7, 6))


@dataclass(frozen=True)
class Domain:
    """Where the variables can lie. A pole is allowed in a ``continuous`` one, which falls on it with probability 0.

    ``supports`` cut intervals down to the values that a variable takes, and ``cores`` give an interval that leaves
    out at most some probability on each side.
    """

    box: Mapping[str, Interval]
    continuous: Collection[str] = ()
    supports: Mapping[str, Callable[[Interval], Interval]] = field(default_factory=dict)
    cores: Mapping[str, Callable[[float], Interval]] = field(default_factory=dict)


class Hole(NamedTuple):
    """``patch`` stands for an operation, and differs from it only with at most this probability."""

    patch: Node
    probability: float
    note: str


def with_values(root: Node, domain: Domain, given: Node | None = None) -> tuple[Node, list[Hole]]:
    """The expression, with a value wherever its own is undefined but cannot matter, or only with a tiny probability.

    Raises an InputError that names a point at which it is undefined otherwise, if the search finds one. A search that
    runs out of boxes passes. Bounds then hold over the points where the expression has a value.
    """
    rebuilt: dict[Node, Node] = {}
    holes, guards = [], functools.cache(lambda: _guards(root))
    for node in walk(root):
        own = Node(node.op, tuple(rebuilt[arg] for arg in node.args), node.data)
        for index in range(len(_requirements(own))):
            argument, forbidden = _requirements(own)[index]
            if _violation(argument, forbidden, Domain(domain.box, domain.continuous)) is None:
                continue
            needs = [*filter(None, [given]), *(substitute(guard, rebuilt) for guard in guards()[node])]
            if (point := _violation(argument, forbidden, domain, needs)) is None:
                own = _patched(own, argument, forbidden, needs)
            elif hole := _cut_off(node, own, argument, forbidden, domain, needs):
                own = hole.patch
                holes.append(hole)
            else:
                place = ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
                if not place:
                    raise InputError(
                        f"{node!r} is undefined unless its exponent is a whole constant, as its base is negative"
                    )
                raise InputError(f"{node!r} is undefined at {place}; narrow the range or change the expression")
        rebuilt[node] = own
    return rebuilt[root], holes


def enclose_around(root: Node, patches: Collection[Node], box: Mapping[str, Interval]) -> Interval:
    """An enclosure in which a comparison of any of these parts may be true or false, whatever their values."""

    def rule(node: Node, args: list[tuple[Interval, bool]]) -> tuple[Interval, bool]:
        is_patched = node in patches or any(patched for _, patched in args)
        if is_patched and node.op in COMPARISONS:
            return Interval(0.0, 1.0), False
        return box[node.data] if node.op == "variable" else on_boxes(node, [ends for ends, _ in args]), is_patched

    with np.errstate(all="ignore"):
        return fold(root, rule)[0]


def _guards(root: Node) -> dict[Node, list[Node]]:
    """For each part, events without which its value cannot matter, as B is for f in ``f * B`` and ``B and f > 0``."""
    order = walk(root)
    is_risky: dict[Node, bool] = {}
    for node in order:
        is_risky[node] = bool(_requirements(node)) or any(is_risky[arg] for arg in node.args)
    found: dict[Node, list[Node]] = {root: []}
    for node in reversed(order):
        for index, arg in enumerate(node.args):
            own = list(found[node])
            if is_risky[arg] and node.op in ("and", "or", "*"):
                # Two events must not excuse each other, so a later one guards only if it needs no excuse itself.
                others = [
                    other
                    for place, other in enumerate(node.args)
                    if other.is_event and (place < index or not is_risky[other] or not arg.is_event)
                ]
                own += [Node("not", (other,)) for other in others] if node.op == "or" else others
            found[arg] = [guard for guard in found.get(arg, own) if guard in own]
    return found


def _patched(node: Node, argument: Node, forbidden: str, needs: Sequence[Node]) -> Node:
    """The operation with a harmless argument wherever it was undefined. Where it is needed, nothing changes."""
    if argument not in node.args:  # as the cosine is for a tangent
        return node
    if forbidden == "zero":
        harmless = Node("+", (argument, Node("==", (argument, nodes.constant(0)))))
    else:
        needed = Node("and", tuple(needs)) if len(needs) > 1 else next(iter(needs), None)
        harmless = Node("max", (argument, Node("not", (needed,)) if needed else nodes.constant(0)))
    return Node(node.op, (node.args[0], harmless) if node.op == "/" else (harmless, *node.args[1:]))


def _cut_off(
    written: Node, node: Node, argument: Node, forbidden: str, domain: Domain, needs: Sequence[Node]
) -> Hole | None:
    """The operation with the variables kept out of the tails in which it is undefined, if those are negligible."""

    def is_defined(cuts: Mapping[tuple[str, int], float]) -> bool:
        box = {
            name: Interval(*(cuts.get((name, end), side[end]) for end in (0, 1))) for name, side in domain.box.items()
        }
        return _violation(argument, forbidden, replace(domain, box=box), needs) is None

    for tail in _TAILS:
        cuts = {
            (name, end): float(at)
            for name in sorted(argument.variables & domain.cores.keys())
            for end, at in enumerate(domain.cores[name](tail))
            if math.isfinite(at) and at != domain.box[name][end]
        }
        if cuts and is_defined(cuts):
            break
    else:
        return None
    for key in list(cuts):
        fewer = {other: at for other, at in cuts.items() if other != key}
        cuts = fewer if fewer and is_defined(fewer) else cuts
    kept: dict[Node, Node] = {}
    for (name, end), at in cuts.items():
        variable = nodes.variable(name)
        kept[variable] = Node("min" if end else "max", (kept.get(variable, variable), nodes.constant(Fraction(at))))
    patch = substitute(node, kept)
    if needs:
        patch = _patched(patch, substitute(argument, kept), forbidden, needs)
    places = " or ".join(f"{name} {'>' if end else '<'} {at:.6g}" for (name, end), at in cuts.items())
    probability = tail * len(cuts)
    note = (
        f"{written!r} may be undefined where {places}, which has a probability of at most {probability:.2g}; "
        "that much is counted against both bounds"
    )
    return Hole(patch, probability * GENEROUS, note)


def _requirements(node: Node) -> list[tuple[Node, str]]:
    """Arguments, each with the values it must avoid: "negative" or "zero"."""
    return [(gap.node(node.args), gap.values) for gap in operator_of(node).gaps] if node.args else []


def _violation(argument: Node, forbidden: str, domain: Domain, needs: Sequence[Node] = ()) -> dict[str, float] | None:
    """A point of the domain where the argument has a forbidden value, and all the events in ``needs`` hold."""
    if not argument.variables:
        return {} if forbidden == "negative" and evaluate(argument, {}) < 0 else None
    # A continuous variable falls on a zero only where the argument is flat in it.
    loose = [name for name in sorted(argument.variables) if forbidden == "zero" and name in domain.continuous]
    if len(loose) == len(argument.variables) and not any(part.op in _MAY_BE_FLAT for part in walk(argument)):
        return None
    names = sorted(argument.variables.union(*(event.variables for event in needs)))
    lo, hi = (np.array([[domain.box[name][end] for name in names]], dtype=float) for end in (0, 1))

    def snapped(lo: iv.Array, hi: iv.Array) -> tuple[iv.Array, iv.Array]:
        """The boxes cut down to the supports, less those that miss them or in which a needed event fails."""
        sides = {name: Interval(lo[:, i], hi[:, i]) for i, name in enumerate(names)}
        sides |= {name: domain.supports[name](sides[name]) for name in sides.keys() & domain.supports.keys()}
        lo, hi = (np.stack(ends, axis=1) for ends in zip(*sides.values(), strict=True))
        is_kept = (lo <= hi).all(axis=1)
        for event in needs:
            is_kept &= enclose(event, sides).hi > 0
        return lo[is_kept], hi[is_kept]

    def possible(points: iv.Array) -> iv.Array:
        points = snapped(points, points)[0]
        holds = [evaluate(event, dict(zip(names, points.T, strict=True))) > 0 for event in needs]
        return points[np.all(holds, axis=0)] if holds else points

    with np.errstate(all="ignore"):
        for level in range(_FLAT_LEVELS * len(names) if loose else _MOST_LEVELS):
            lo, hi = snapped(lo, hi)
            values = enclose(argument, {name: Interval(lo[:, i], hi[:, i]) for i, name in enumerate(names)})
            doubtful = values.lo < 0 if forbidden == "negative" else (values.lo <= 0) & (values.hi >= 0)
            lo, hi = lo[doubtful][:_MOST_BOXES], hi[doubtful][:_MOST_BOXES]
            if not len(lo):
                return None
            mid = iv.middle(Interval(lo, hi), 1.0)
            points = np.vstack([np.where(np.isfinite(end), end, mid) for end in (mid, lo, hi)])
            points = possible(points)
            found = (
                _flat_zero(argument, names, loose, points) if loose else _bad_point(argument, forbidden, names, points)
            )
            if found is not None and len(possible(found[None])):
                return dict(zip(names, map(float, found), strict=True))
            if (lo == hi).all():
                return None
            axis = level % len(names)
            upper_lo, lower_hi = lo.copy(), hi.copy()
            upper_lo[:, axis] = lower_hi[:, axis] = mid[:, axis]
            lo, hi = np.vstack([lo, upper_lo]), np.vstack([lower_hi, hi])
            if level > 12 * len(names) and len(lo) > _MOST_BOXES:
                break
    return None


def _flat_zero(argument: Node, names: list[str], loose: list[str], points: iv.Array) -> iv.Array | None:
    """A point at which the argument is exactly zero, and stays so when the ``loose`` variables are nudged."""
    nudges = np.array([math.sqrt(2 + index) * 1e-7 * (name in loose) for index, name in enumerate(names)])
    is_zero = np.ones(len(points), dtype=bool)
    for moved in (points, points + nudges * (np.abs(points) + 1e-300), points - nudges * (np.abs(points) + 1e-300)):
        lo, hi = enclose(argument, {name: Interval(x, x) for name, x in zip(names, moved.T, strict=True)})
        is_zero &= (lo == 0) & (hi == 0)
    return points[is_zero][0] if is_zero.any() else None


def _bad_point(argument: Node, forbidden: str, names: list[str], points: iv.Array) -> iv.Array | None:
    def at(sample: iv.Array) -> dict[str, iv.Array]:
        return dict(zip(names, sample.T, strict=True))

    values = enclose(argument, {name: iv.outward(x, x) for name, x in at(points).items()})
    negative, positive = values.hi < 0, values.lo > 0
    if forbidden == "negative":
        return points[negative][0] if negative.any() else None
    # A value that only underflowed to zero is not a zero.
    zero = (evaluate(argument, at(points)) == 0) & ~((values.hi > 0) & (values.hi < CLEAR_OF_UNDERFLOW))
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
