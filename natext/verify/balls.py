"""Enclosures with rational ends. Only the values of transcendental functions come from Arb's balls."""

from __future__ import annotations

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from natext.verify.gambles import ONE, ZERO, Atom, Gamble
from natext.verify.limits import Unchecked, tick

# A float here is only ever an infinity.
Number = Fraction | float
INF = math.inf
_BITS = 160
_PRECISION = threading.RLock()  # Arb's precision is the whole process's
_FARTHEST = 4000  # binary exponents beyond this are rounded to it, to 0 or to infinity


def _sum(a: Number, b: Number) -> Number:
    return a if isinstance(a, float) else b if isinstance(b, float) else a + b


def _product(a: Number, b: Number) -> Number:
    if isinstance(a, float) or isinstance(b, float):
        return ZERO if not (a and b) else INF if (a > 0) == (b > 0) else -INF
    return a * b


def _inverse(a: Number) -> Number:
    return ZERO if isinstance(a, float) else 1 / a


@dataclass(frozen=True, slots=True)
class Interval:
    lo: Number
    hi: Number

    def __add__(self, other: Interval) -> Interval:
        return Interval(_sum(self.lo, other.lo), _sum(self.hi, other.hi))

    def __neg__(self) -> Interval:
        return Interval(-self.hi, -self.lo)

    def __sub__(self, other: Interval) -> Interval:
        return self + -other

    def __mul__(self, other: Interval | Fraction) -> Interval:
        if isinstance(other, Interval) and self.lo >= 0 and other.lo >= 0:
            return Interval(_product(self.lo, other.lo), _product(self.hi, other.hi))
        factors = (other.lo, other.hi) if isinstance(other, Interval) else (other,)
        return hull(_product(a, b) for a in (self.lo, self.hi) for b in factors)

    def __pow__(self, exponent: int) -> Interval:
        ends = [self.lo**exponent, self.hi**exponent]
        return hull(ends + [ZERO] * (self.lo < 0 < self.hi)) if exponent else point(ONE)

    def __or__(self, other: Interval) -> Interval:
        return Interval(min(self.lo, other.lo), max(self.hi, other.hi))

    def __and__(self, other: Interval) -> Interval:
        return Interval(max(self.lo, other.lo), min(self.hi, other.hi))

    @property
    def inverse(self) -> Interval:
        return WHOLE if self.lo <= 0 <= self.hi else Interval(_inverse(self.hi), _inverse(self.lo))

    @property
    def width(self) -> Number:
        return _sum(self.hi, -self.lo)

    @property
    def size(self) -> Number:
        return max(-self.lo, self.hi)

    @property
    def middle(self) -> Fraction:
        """A point inside. Along an infinite side, repeated halving moves out geometrically."""
        lo, hi = self.lo, self.hi
        if isinstance(lo, float):
            return ZERO if isinstance(hi, float) else hi - max(abs(hi), ONE)
        return lo + max(abs(lo), ONE) if isinstance(hi, float) else (lo + hi) / 2

    @property
    def halves(self) -> tuple[Interval, Interval]:
        return Interval(self.lo, self.middle), Interval(self.middle, self.hi)


Box = Mapping[str, Interval]
WHOLE, UNIT, POSITIVE = Interval(-INF, INF), Interval(ZERO, ONE), Interval(ZERO, INF)


def point(value: Number) -> Interval:
    return Interval(value, value)


def hull(values: Iterable[Number]) -> Interval:
    listed = list(values)
    return Interval(min(listed), max(listed))


def summed(parts: Iterable[Interval]) -> Interval:
    return sum(parts, point(ZERO))


@functools.cache
def _flint() -> Any:
    try:
        import flint
    except ImportError:
        raise Unchecked('this needs ball arithmetic; install it with pip install ".[verify]"') from None
    return flint


def _end(exact: Any, side: int) -> Number:
    mantissa, exponent = map(int, exact.man_exp())
    size, sign = mantissa.bit_length() + exponent, 1 if mantissa > 0 else -1
    if mantissa and size > _FARTHEST:
        return sign * INF if sign == side else Fraction(sign * 2 ** (_FARTHEST - 1))
    if mantissa and size < -_FARTHEST:
        return Fraction(sign, 2**_FARTHEST) if sign == side else ZERO
    return mantissa * Fraction(2) ** exponent


@contextlib.contextmanager
def _precisely() -> Iterator[Any]:
    flint = _flint()
    with _PRECISION:
        before, flint.ctx.prec = flint.ctx.prec, _BITS
        try:
            yield flint
        finally:
            flint.ctx.prec = before


def _interval(ball: Any) -> Interval:
    return Interval(_end(ball.lower(), -1), _end(ball.upper(), 1)) if ball.is_finite() else WHOLE


def real_roots(coefficients: Sequence[Fraction]) -> list[Interval]:
    """Encloses each real root of a polynomial, whose constant comes first."""
    with _precisely() as flint:
        poly = flint.fmpq_poly([flint.fmpq(*value.as_integer_ratio()) for value in coefficients])
        return [_interval(root.real) for root, _ in poly.complex_roots() if root.imag.contains(0)]


def by_balls(function: Callable[..., Any], *args: Interval) -> Interval:
    """A function of Arb's balls, on intervals."""
    if any(arg.width == INF or isinstance(arg.lo, float) for arg in args):
        return WHOLE
    with _precisely() as flint:
        ends = [[flint.arb(flint.fmpq(*end.as_integer_ratio())) for end in (arg.lo, arg.hi)] for arg in args]
        return _interval(function(*(lo.union(hi) for lo, hi in ends)))


def rising(function: Callable[[Any], Any], x: Interval, values: Interval) -> Interval:
    """An increasing function with values in an interval, from its ends, which is tighter than one wide ball."""
    low = by_balls(function, point(x.lo))
    return Interval(low.lo, (low if x.lo == x.hi else by_balls(function, point(x.hi))).hi) & values


def exp(x: Interval) -> Interval:
    return rising(lambda ball: ball.exp(), x, POSITIVE)


def log(x: Interval) -> Interval:
    if x.hi <= 0:
        raise Unchecked("a gamble takes the logarithm of a number that is not positive")
    return rising(lambda ball: ball.log(), x, WHOLE)


def _power(base: Interval, exponent: Interval) -> Interval:
    if base.hi < 0 or (
        base.lo < 0 and (exponent.width or exponent.lo % 1 == 0)
    ):  # a whole exponent could make it defined there
        return WHOLE
    if base.hi == 0:
        return point(ZERO) if exponent.lo > 0 else WHOLE
    return exp(exponent * log(base))


_ONE, _SIGNED = point(ONE), Interval(-ONE, ONE)
# Each function, and its derivative given its argument and its value.
_FUNCTIONS: dict[str, tuple[Callable[[Interval], Interval], Callable[[Interval, Interval], Interval]]] = {
    "exp": (exp, lambda x, y: y),
    "log": (log, lambda x, y: x.inverse & POSITIVE),
    "reciprocal": (lambda x: x.inverse, lambda x, y: WHOLE if y == WHOLE else -(y**2)),
    "sin": (lambda x: by_balls(lambda b: b.sin(), x) & _SIGNED, lambda x, y: _FUNCTIONS["cos"][0](x)),
    "cos": (lambda x: by_balls(lambda b: b.cos(), x) & _SIGNED, lambda x, y: -_FUNCTIONS["sin"][0](x)),
    "tan": (lambda x: by_balls(lambda b: b.tan(), x), lambda x, y: WHOLE if y == WHOLE else _ONE + y**2),
    "atan": (lambda x: rising(lambda b: b.atan(), x, _SIGNED * Fraction(11, 7)), lambda x, y: (_ONE + x**2).inverse),
    "tanh": (lambda x: rising(lambda b: b.tanh(), x, _SIGNED), lambda x, y: _ONE - y**2),
}


class Enclosure:
    """Values and slopes of gambles on one box. A jump counts as an infinite slope."""

    def __init__(self, box: Box) -> None:
        tick()
        self.box = box
        self._values: dict[Atom, Interval] = {}
        self._slopes: dict[tuple[Atom, str], Interval] = {}

    def value(self, gamble: Gamble) -> Interval:
        return summed(self._term(monomial, value) for monomial, value in gamble.terms.items())

    def _term(self, factors: Iterable[tuple[Atom, int]], value: Fraction) -> Interval:
        result = point(value)
        for atom, power in factors:
            result *= self.of_atom(atom) if power == 1 else self.of_atom(atom) ** power
        return result

    def of_atom(self, atom: Atom) -> Interval:
        if atom not in self._values:
            self._values[atom] = self._evaluate(atom) if atom.args else self.box[atom.data]
        return self._values[atom]

    def _evaluate(self, atom: Atom) -> Interval:
        x, *rest = map(self.value, atom.args)
        if atom.is_step:
            return Interval(*(Fraction(end < 0 if atom.kind == "<" else end <= 0) for end in (x.hi, x.lo)))
        if atom.kind == "max":
            return Interval(max(x.lo, rest[0].lo), max(x.hi, rest[0].hi))
        if atom.kind == "power":
            return _power(x, rest[0])
        return atom.data.cdf(x) if atom.kind == "cdf" else _FUNCTIONS[atom.kind][0](x)

    def slope(self, gamble: Gamble, name: str) -> Interval:
        """Encloses every difference quotient along a variable."""
        return summed(
            self._term([*monomial[:i], *monomial[i + 1 :], (atom, power - 1)], value * power) * self._slope(atom, name)
            for monomial, value in gamble.terms.items()
            for i, (atom, power) in enumerate(monomial)
            if name in atom.variables
        )

    def way(self, gamble: Gamble, name: str) -> int:
        """As `direction`."""
        slope = self.slope(gamble, name)
        if slope.lo >= 0:
            return 1
        return -1 if slope.hi <= 0 else 0

    def _slope(self, atom: Atom, name: str) -> Interval:
        if (atom, name) not in self._slopes:
            self._slopes[atom, name] = self._differentiate(atom, name) if atom.args else _ONE
        return self._slopes[atom, name]

    def _differentiate(self, atom: Atom, name: str) -> Interval:
        y, (x, *rest) = self.of_atom(atom), map(self.value, atom.args)
        dx, *others = (self.slope(arg, name) for arg in atom.args)
        if atom.is_step:
            return dx * -POSITIVE if y.width else point(ZERO)
        if atom.kind == "max":
            return dx if x.lo >= rest[0].hi else others[0] if rest[0].lo >= x.hi else dx | others[0]
        if atom.kind == "power":
            if y == WHOLE or x.hi <= 0:
                return WHOLE
            return rest[0] * _power(x, rest[0] - _ONE) * dx + y * log(x) * others[0]
        return dx * (atom.data.density(x) if atom.kind == "cdf" else _FUNCTIONS[atom.kind][1](x, y))


def enclose(gamble: Gamble, box: Box) -> Interval:
    return Enclosure(box).value(gamble)


def direction(gamble: Gamble, name: str, box: Box) -> int:
    """1 if the gamble never falls as the variable rises, -1 if it never rises, and 0 if neither is shown."""
    return Enclosure(box).way(gamble, name)
