"""How fast an expression can grow as its variables go into their tails.

Depth is measured by u >= 1: at depth u, each variable lies between its quantiles for the probability level**u.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from natext.expressions import intervals as iv
from natext.expressions.evaluate import on_boxes
from natext.expressions.intervals import Interval
from natext.expressions.nodes import Node, fold
from natext.expressions.operators import integer_exponent
from natext.expressions.rounding import GENEROUS, LEAST_SIZE


class Growth(NamedTuple):
    """The bound ``size * u**degree * exp(rate * (u - 1))``. An infinite size says nothing. Fields may be arrays."""

    size: Any
    degree: Any = 0.0
    rate: Any = 0.0

    def join(self, other: Growth) -> Growth:
        return Growth(*map(np.maximum, self, other))

    def plus(self, other: Growth) -> Growth:
        return self.join(other)._replace(size=(self.size + other.size) * GENEROUS)

    def times(self, other: Growth) -> Growth:
        product = Growth(
            self.size * other.size * GENEROUS + LEAST_SIZE, self.degree + other.degree, self.rate + other.rate
        )
        return ZERO.where((self.size == 0) | (other.size == 0), product)

    def power(self, exponent: Any) -> Growth:
        size = np.where(self.size > 0, np.power(self.size, exponent) * GENEROUS + LEAST_SIZE, 0.0)
        return Growth(size, self.degree * exponent, self.rate * exponent)

    def exp(self) -> Growth:
        """A concave bound lies below its tangent. Anything faster outruns every tail."""
        is_concave = (self.rate == 0) & (self.degree <= 1)
        return Growth(np.exp(self.size) * GENEROUS, 0.0, self.size * self.degree).where(is_concave, ANY)

    def log(self) -> Growth:
        return Growth(np.maximum(np.log(np.maximum(self.size, 1.0)), self.degree + self.rate) * GENEROUS, 1.0)

    def where(self, condition: Any, otherwise: Growth) -> Growth:
        return Growth(*(np.where(condition, own, other) for own, other in zip(self, otherwise, strict=True)))

    def slower(self, other: Growth) -> Growth:
        """Of two valid bounds, the one that grows less."""
        own, rival = (np.where(g.size < math.inf, g.rate + 1e-6 * g.degree, math.inf) for g in (self, other))
        return self.where((own < rival) | ((own == rival) & (self.size <= other.size)), other)

    def tail_mean(self, level: float) -> Any:
        """A bound on its mean beyond depth 1, per unit of probability, if depth u has probability level**u."""
        share = (self.degree + self.rate) * GENEROUS / -math.log(level)
        return np.where((share < 1) & (self.size < math.inf), self.size / (1 - share) * GENEROUS, math.inf)


ZERO, ANY = Growth(0.0), Growth(math.inf)


class Reach(NamedTuple):
    """One end of a variable: bounds on its value towards that end, and on 1 over its distance from it."""

    outward: Growth
    nearness: Growth = ZERO

    def join(self, other: Reach) -> Reach:
        return Reach(self.outward.join(other.outward), self.nearness.join(other.nearness))


UNKNOWN_REACH = Reach(ANY, ANY)


class Ends(NamedTuple):
    support: Interval
    lower: Reach
    upper: Reach


class Bounds(NamedTuple):
    """Bounds on a value v, on -v and on 1 / |v| at every depth, and an interval that always holds it."""

    hull: Interval
    above: Growth = ANY
    below: Growth = ANY
    inverse: Growth = ANY

    @property
    def size(self) -> Growth:
        return self.above.join(self.below)

    def negated(self) -> Bounds:
        return Bounds(iv.neg(self.hull), self.below, self.above, self.inverse)

    def within(self, hull: Interval) -> Bounds:
        """With what the interval alone shows."""
        return Bounds(
            hull,
            self.above.slower(Growth(np.maximum(hull.hi, 0.0))),
            self.below.slower(Growth(np.maximum(-hull.lo, 0.0))),
            self.inverse.slower(Growth(np.divide(GENEROUS, iv.absolute(hull).lo + 0.0))),
        )


def _sum(a: Bounds, b: Bounds) -> Bounds:
    is_alike = ((a.hull.lo >= 0) & (b.hull.lo >= 0)) | ((a.hull.hi <= 0) & (b.hull.hi <= 0))
    return Bounds(
        a.hull, a.above.plus(b.above), a.below.plus(b.below), a.inverse.slower(b.inverse).where(is_alike, ANY)
    )


def _product(a: Bounds, b: Bounds) -> Bounds:
    above = a.above.times(b.above).join(a.below.times(b.below))
    below = a.above.times(b.below).join(a.below.times(b.above))
    return Bounds(a.hull, above, below, a.inverse.times(b.inverse))


def _reciprocal(a: Bounds) -> Bounds:
    return Bounds(a.hull, a.inverse, a.inverse, a.size).within(iv.reciprocal(a.hull))


def _greater(a: Bounds, b: Bounds) -> Bounds:
    floors = [part.inverse.where(part.hull.lo >= 0, ANY) for part in (a, b)]
    inverse = a.inverse.join(b.inverse).slower(floors[0]).slower(floors[1])
    return Bounds(iv.maximum(a.hull, b.hull), a.above.join(b.above), a.below.slower(b.below), inverse)


def _exp(a: Bounds) -> Bounds:
    return Bounds(a.hull, a.above.exp(), ZERO, a.below.exp())


def _log(a: Bounds) -> Bounds:
    return Bounds(a.hull, a.above.log(), a.inverse.log()).within(iv.log(a.hull))


def _power(base: Bounds, exponent: Bounds, whole: int | None) -> Bounds:
    lo, hi = exponent.hull
    if np.all(hi <= 0) and np.any(lo < 0):
        return _power(_reciprocal(base), exponent.negated(), whole)
    if not np.all((lo >= 0) & (hi < math.inf)):
        return _exp(_product(exponent, _log(base)))
    above, below = (base.above, base.below) if whole and whole % 2 else (base.size, ZERO)
    return Bounds(base.hull, *(part.power(lo).join(part.power(hi)) for part in (above, below, base.inverse)))


def _apply(node: Node, args: list[Bounds]) -> Bounds:
    first = args[0]
    match node.op:
        case "+":
            return _sum(*args)
        case "-":
            return _sum(first, args[1].negated())
        case "neg":
            return first.negated()
        case "*":
            return _product(*args)
        case "/":
            return _product(first, _reciprocal(args[1]))
        case "abs":
            return Bounds(first.hull, first.size, ZERO, first.inverse)
        case "max":
            return functools.reduce(_greater, args)
        case "min":
            return functools.reduce(_greater, [arg.negated() for arg in args]).negated()
        case "sqrt":
            return Bounds(first.hull, first.above.power(0.5), ZERO, first.inverse.power(0.5))
        case "exp":
            return _exp(first)
        case "log":
            return _log(first)
        case "**":
            return _power(first, args[1], integer_exponent(node))
    return Bounds(first.hull)


class _Line(NamedTuple):
    """``offset + slope * x`` for the variable of that name, which is None for a constant."""

    name: str | None
    offset: Fraction
    slope: Fraction


def _line(node: Node, args: list[_Line | None]) -> _Line | None:
    if not args:
        is_variable = node.op == "variable"
        return _Line(node.data, Fraction(0), Fraction(1)) if is_variable else _Line(None, node.data, Fraction(0))
    known = [arg for arg in args if arg]
    if len(known) < len(args) or len(node.variables) > 1:
        return None
    (_, a, b), (_, c, d), name = known[0], known[-1], min(node.variables, default=None)
    match node.op:
        case "+":
            return _Line(name, a + c, b + d)
        case "-":
            return _Line(name, a - c, b - d)
        case "neg":
            return _Line(name, -a, -b)
        case "*" if not (b and d):
            return _Line(name, a * c, a * d + b * c)
        case "/" if c and not d:
            return _Line(name, a / c, b / c)
    return None


def growth_of(root: Node, box: Mapping[str, Interval], reaches: Mapping[str, Ends]) -> Bounds:
    """``reaches`` describes the ends of some variables. The bounds hold while all the variables are in the box."""

    def nearness(line: _Line) -> Growth:
        """A line that vanishes at an end of its variable is as near to 0 as the variable is to that end."""
        if line.name is None or line.name not in reaches or not line.slope:
            return ANY
        root = -line.offset / line.slope
        ends = reaches[line.name]
        for end, reach in zip(ends.support, (ends.lower, ends.upper), strict=True):
            if end in iv.constant(root):
                return reach.nearness.times(Growth(iv.constant(abs(1 / line.slope)).hi))
        return ANY

    def rule(node: Node, parts: list[tuple[Bounds, _Line | None]]) -> tuple[Bounds, _Line | None]:
        args, line = [bounds for bounds, _ in parts], _line(node, [own for _, own in parts])
        hull = box[node.data] if node.op == "variable" else on_boxes(node, [arg.hull for arg in args])
        found = _apply(node, args) if args else Bounds(hull)
        if node.op == "variable" and node.data in reaches:
            found = Bounds(hull, reaches[node.data].upper.outward, reaches[node.data].lower.outward)
        if line:
            found = found._replace(inverse=found.inverse.slower(nearness(line)))
        return found.within(hull), line

    with np.errstate(all="ignore"):
        return fold(root, rule)[0]
