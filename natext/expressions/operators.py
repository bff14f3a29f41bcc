"""One record for each operator: its value in floats, in fractions and on intervals, its derivative and its domain.

A new smooth function needs one `_function` below and its rule in the verifier. The parser, NumPy's function of that
name, the normal form, monotonicity and the search for undefined points all read the record.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from natext.expressions import intervals as iv
from natext.expressions.callees import Callee, Opaque, has_slopes
from natext.expressions.intervals import Interval
from natext.expressions.nodes import LOGIC, Node
from natext.expressions.numbers import exact_sqrt
from natext.expressions.polynomials import Generator

MOST_EXACT_BITS = 20_000
ONE = Interval(1.0, 1.0)


class Gap(NamedTuple):
    """Values that an argument must avoid, or that the function ``through`` of it must."""

    values: Literal["negative", "zero"]
    argument: int = 0
    through: str | None = None

    def node(self, args: Sequence[Node]) -> Node:
        return Node(self.through, (args[self.argument],)) if self.through else args[self.argument]

    def enclosure(self, args: Sequence[Interval]) -> Interval:
        return OPERATORS[self.through].on_intervals(args[self.argument]) if self.through else args[self.argument]

    def is_avoided(self, args: Sequence[Interval]) -> Any:
        lo, hi = self.enclosure(args)
        return lo >= 0 if self.values == "negative" else (lo > 0) | (hi < 0)


_NEGATIVE, _ZERO = Gap("negative"), Gap("zero")


class Operator(NamedTuple):
    """``exactly`` gives None for a value that is undefined or may be irrational.

    ``derivative(f, y, *args)`` lists the partial derivatives where the value is y, using + - * and whole powers, and
    ``f(name, *args)`` for other operators. The one formula serves polynomials and intervals. An operator with corners
    or jumps has ``quotients(y, *args)`` instead, which encloses its difference quotients.
    """

    at_points: Callable[..., Any]
    exactly: Callable[..., Fraction | None]
    on_intervals: Callable[..., Interval]
    derivative: Callable[..., Sequence[Any]] | None = None
    quotients: Callable[..., Sequence[Interval]] | None = None
    gaps: tuple[Gap, ...] = ()
    is_continuous: Callable[..., Any] | None = None  # on given intervals, where avoiding the gaps is not enough
    is_rising: bool = False  # so that rounding must not make a slope negative
    is_function: bool = False  # written name(x) in text
    numpy_name: str | None = None

    @property
    def poles(self) -> list[Gap]:
        """The gaps with values on both sides."""
        return [] if _NEGATIVE in self.gaps else list(self.gaps)

    def stays_smooth(self, args: Sequence[Interval]) -> Any:
        """Where the function of an atom is defined and continuous on the whole of its arguments' enclosures."""
        if self.is_continuous:
            return self.is_continuous(*args)
        return functools.reduce(operator.and_, (gap.is_avoided(args) for gap in self.gaps), True)

    def slopes(self, value: Interval, args: Sequence[Interval]) -> Sequence[Interval]:
        """For each argument, an enclosure of the difference quotients. A jump counts as an infinite slope."""
        if self.quotients:
            return self.quotients(value, *args)
        assert self.derivative
        if _NEGATIVE in self.gaps:
            args = [Interval(np.maximum(args[0].lo, 0.0), args[0].hi), *args[1:]]
        found = [_ends(part) for part in self.derivative(_Term.apply, _Term(value), *map(_Term, args))]
        if self.is_rising:
            found = [Interval(np.maximum(lo, 0.0), hi) for lo, hi in found]
        for pole in self.poles:
            if pole.through and np.isfinite(value.lo).all() and np.isfinite(value.hi).all():
                continue  # bounded values show that no pole is crossed, and more cheaply
            divisor, (lo, hi) = pole.enclosure(args), found[pole.argument]
            is_crossed = (divisor.lo < 0) & (divisor.hi > 0)
            found[pole.argument] = Interval(np.where(is_crossed, -math.inf, lo), np.where(is_crossed, math.inf, hi))
        return found


class _Term:
    """An interval with the arithmetic in which derivatives are written."""

    __slots__ = ("ends",)

    def __init__(self, ends: Interval) -> None:
        self.ends = ends

    @staticmethod
    def apply(name: str, *args: _Term | int) -> _Term:
        return _Term(OPERATORS[name].on_intervals(*map(_ends, args)))

    def __add__(self, other: _Term | int) -> _Term:
        return self.apply("+", self, other)

    def __sub__(self, other: _Term | int) -> _Term:
        return self.apply("-", self, other)

    def __rsub__(self, other: int) -> _Term:
        return self.apply("-", other, self)

    def __mul__(self, other: _Term | int) -> _Term:
        return self.apply("*", self, other)

    def __neg__(self) -> _Term:
        return self.apply("neg", self)

    def __pow__(self, exponent: int) -> _Term:
        return _Term(iv.integer_power(self.ends, exponent))


def _ends(term: _Term | int) -> Interval:
    if isinstance(term, _Term):
        return term.ends
    return ONE if term == 1 else Interval(float(term), float(term))


def _arithmetic(
    ufunc: np.ufunc,
    exactly: Callable[..., Fraction | None],
    on_intervals: Callable[..., Interval],
    derivative: Callable[..., Sequence[Any]] | None = None,
    **more: Any,
) -> Operator:
    return Operator(ufunc, exactly, on_intervals, derivative, numpy_name=ufunc.__name__, **more)


def _function(
    ufunc: np.ufunc,
    exactly: Callable[[Fraction], Fraction | None],
    on_intervals: Callable[[Interval], Interval],
    derivative: Callable[..., Any],
    **more: Any,
) -> Operator:
    """A smooth function of one argument."""
    return _arithmetic(ufunc, exactly, on_intervals, lambda f, y, x: [derivative(f, y, x)], is_function=True, **more)


def _only(argument: int, value: int) -> Callable[[Fraction], Fraction | None]:
    """A transcendental function has one rational value at a rational point."""
    return lambda x: Fraction(value) if x == argument else None


def _exact_root(x: Fraction) -> Fraction | None:
    return exact_sqrt(x) if x >= 0 else None


def _exact_power(base: Fraction, exponent: Fraction) -> Fraction | None:
    bits = (base.numerator.bit_length() + base.denominator.bit_length()) * abs(exponent)
    usable = exponent.denominator == 1 and bits < MOST_EXACT_BITS and (base or exponent >= 0)
    return base ** int(exponent) if usable else None


def _power_derivative(f: Callable[..., Any], y: Any, base: Any, exponent: Any) -> list[Any]:
    return [exponent * f("power", base, exponent - 1), y * f("log", base)]


def _sign(y: Interval, x: Interval) -> list[Interval]:
    return [Interval(np.where(x.lo >= 0, 1.0, -1.0), np.where((x.hi <= 0) & (x.lo < 0), -1.0, 1.0))]


def _extreme(ufunc: np.ufunc, choose: Callable[..., Fraction], on_two: Callable[..., Interval]) -> Operator:
    def quotients(y: Interval, *args: Interval) -> list[Interval]:
        may_lead = [(arg.lo <= y.hi) & (arg.hi >= y.lo) for arg in args]
        is_alone = sum(may_lead) == 1
        return [iv.truth(own & is_alone, own) for own in may_lead]

    return Operator(
        lambda *args: functools.reduce(ufunc, args),
        lambda *args: choose(args),
        lambda *args: functools.reduce(on_two, args),
        quotients=quotients,
        numpy_name=ufunc.__name__,
    )


def _signed(direction: int, steepest: Any) -> Interval:
    """The slopes of what only rises (1), only falls (-1) or may do either (0)."""
    return Interval(0.0 if direction > 0 else -steepest, 0.0 if direction < 0 else steepest)


def _event(
    holds: Callable[..., Any],
    on_intervals: Callable[..., Interval],
    directions: Sequence[int],
    numpy_name: str | None = None,
) -> Operator:
    def quotients(y: Interval, *args: Interval) -> list[Interval]:
        jump = np.where(y.lo < y.hi, math.inf, 0.0)
        slopes = {direction: _signed(direction, jump) for direction in set(directions)}
        return [slopes[direction] for direction in directions]

    return Operator(
        lambda *args: holds(*args) * 1.0,
        lambda *args: Fraction(holds(*args)),
        on_intervals,
        quotients=quotients,
        numpy_name=numpy_name,
    )


def _order(holds: Callable[[Any, Any], Any], direction: int, numpy_name: str) -> Operator:
    """A comparison that rises (1) or falls (-1) with its left side."""

    def on_intervals(a: Interval, b: Interval) -> Interval:
        at_lowest, at_highest = holds(a.lo, b.hi), holds(a.hi, b.lo)
        return iv.truth(at_lowest, at_highest) if direction > 0 else iv.truth(at_highest, at_lowest)

    return _event(holds, on_intervals, (direction, -direction), numpy_name)


def _equal(a: Interval, b: Interval) -> Interval:
    return iv.truth((a.hi <= b.lo) & (b.hi <= a.lo), (a.lo <= b.hi) & (b.lo <= a.hi))


def _opposite(a: Interval) -> Interval:
    return Interval(1 - a.hi, 1 - a.lo)


OPERATORS: dict[str, Operator] = {
    "+": _arithmetic(np.add, operator.add, iv.add, lambda f, y, a, b: [1, 1]),
    "-": _arithmetic(np.subtract, operator.sub, iv.sub, lambda f, y, a, b: [1, -1]),
    "*": _arithmetic(np.multiply, operator.mul, iv.mul, lambda f, y, a, b: [b, a]),
    "/": _arithmetic(
        np.divide,
        lambda a, b: a / b if b else None,
        iv.div,
        lambda f, y, a, b: [f("reciprocal", b), -(a * b**-2)],
        gaps=(Gap("zero", argument=1),),
    ),
    "neg": _arithmetic(np.negative, operator.neg, iv.neg, lambda f, y, x: [-1]),
    "**": _arithmetic(np.power, _exact_power, iv.power, _power_derivative, gaps=(_NEGATIVE,)),
    "sqrt": _function(np.sqrt, _exact_root, iv.sqrt, lambda f, y, x: f("reciprocal", y + y), gaps=(_NEGATIVE,)),
    "exp": _function(np.exp, _only(0, 1), iv.exp, lambda f, y, x: y),
    "log": _function(np.log, _only(1, 0), iv.log, lambda f, y, x: f("reciprocal", x), gaps=(_NEGATIVE, _ZERO)),
    "sin": _function(np.sin, _only(0, 0), iv.sin, lambda f, y, x: f("cos", x)),
    "cos": _function(np.cos, _only(0, 1), iv.cos, lambda f, y, x: -f("sin", x)),
    "tan": _function(np.tan, _only(0, 0), iv.tan, lambda f, y, x: y**2 + 1, gaps=(Gap("zero", through="cos"),)),
    "atan": _function(np.arctan, _only(0, 0), iv.atan, lambda f, y, x: f("reciprocal", f("group", x) ** 2 + 1)),
    "tanh": _function(np.tanh, _only(0, 0), iv.tanh, lambda f, y, x: 1 - y**2, is_rising=True),
    "abs": _arithmetic(np.absolute, abs, iv.absolute, quotients=_sign, is_function=True),
    "min": _extreme(np.minimum, min, iv.minimum),
    "max": _extreme(np.maximum, max, iv.maximum),
    "<": _order(operator.lt, -1, "less"),
    "<=": _order(operator.le, -1, "less_equal"),
    ">": _order(operator.gt, 1, "greater"),
    ">=": _order(operator.ge, 1, "greater_equal"),
    "==": _event(operator.eq, _equal, (0, 0), "equal"),
    "!=": _event(operator.ne, lambda a, b: _opposite(_equal(a, b)), (0, 0), "not_equal"),
    "not": _event(lambda x: 1 - x, _opposite, (-1,)),
    # The rest occur only in the normal form.
    "group": Operator(lambda x: x, lambda x: x, lambda x: x, lambda f, y, x: [1]),
    "reciprocal": Operator(
        lambda x: 1.0 / x, lambda x: 1 / x if x else None, iv.reciprocal, lambda f, y, x: [-(y**2)], gaps=(_ZERO,)
    ),
    "power": Operator(
        lambda base, exponent: np.power(np.maximum(base, 0.0), exponent),
        lambda base, exponent: _exact_root(base) if 2 * exponent == 1 else _exact_power(base, exponent),
        iv.power,
        _power_derivative,
        gaps=(_NEGATIVE,),
        is_continuous=lambda base, exponent: (base.lo > 0) | ((base.lo == 0) & (exponent.lo > 0)),
    ),
    # A derivative of which nothing is known.
    "unknown": Operator(lambda *args: math.nan, lambda *args: None, lambda *args: iv.WHOLE_LINE),
}
_SQUARE = OPERATORS["*"]._replace(on_intervals=lambda x, _: iv.integer_power(x, 2))
_NEGATIVE_POWER = OPERATORS["**"]._replace(gaps=(_NEGATIVE, _ZERO))


@functools.lru_cache(maxsize=256)
def _whole_power(whole: int) -> Operator:
    return OPERATORS["**"]._replace(
        on_intervals=lambda base, _: iv.integer_power(base, whole),
        derivative=lambda f, y, base, exponent: [exponent * base ** (whole - 1), 1],  # the exponent never moves
        gaps=(_ZERO,) if whole < 0 else (),
    )


@functools.lru_cache(maxsize=256)
def _at_least(count: int, among: int) -> Operator:
    return _event(
        lambda *args: sum(args) >= count,
        lambda *args: iv.truth(sum(a.lo for a in args) >= count, sum(a.hi for a in args) >= count),
        (1,) * among,
    )


def _call(callee: Callee) -> Operator:
    def quotients(y: Interval, *args: Interval) -> list[Interval]:
        if has_slopes(callee):
            return callee.slopes(args)
        return [_signed(direction, math.inf) for direction in cast(Opaque, callee).directions or [0] * len(args)]

    def derivative(f: Callable[..., Any], y: Any, *args: Any) -> list[Any]:
        return [f("slope", *args, data=(callee, index)) for index in range(len(args))]

    return Operator(
        lambda *args: callee.evaluate(args),
        lambda *args: None,
        lambda *args: callee.enclose(args),
        derivative if has_slopes(callee) else None,
        quotients,
        is_continuous=lambda *args: has_slopes(callee),
    )


def quorum(node: Node) -> int:
    """How many of its arguments must hold for an ``and``, ``or`` or ``at_least`` to hold."""
    return {"and": len(node.args), "or": 1}.get(node.op, node.data)


def integer_exponent(node: Node) -> int | None:
    exponent = node.args[1]
    return int(exponent.data) if exponent.op == "constant" and exponent.data.denominator == 1 else None


def operator_of(node: Node) -> Operator:
    """The record for a node that has arguments."""
    op = node.op
    if op == "*" and node.args[0] is node.args[1]:
        return _SQUARE
    if op == "**" and node.args[1].op == "constant":
        if (whole := integer_exponent(node)) is not None:
            return _whole_power(whole)
        return _NEGATIVE_POWER if node.args[1].data < 0 else OPERATORS[op]
    if op == "call":
        return _call(node.data)
    return _at_least(quorum(node), len(node.args)) if op in LOGIC and op != "not" else OPERATORS[op]


def function_of(atom: Generator) -> Operator:
    """The record for an atom that is neither a coordinate nor a step."""
    if atom.kind == "slope":
        callee, index = atom.data
        return OPERATORS["unknown"]._replace(on_intervals=lambda *args: callee.slopes(args)[index])
    return _call(atom.data) if atom.kind == "call" else OPERATORS[atom.kind]
