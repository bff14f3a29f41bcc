"""Vectorised interval arithmetic, rounded outward.

An operation encloses its values wherever it is defined. Rounding is relative, so an exact zero stays
exact: a tail whose coefficient is zero must not become infinite. Callers silence NumPy's warnings.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from natext.expressions.numbers import round_down, round_up
from natext.expressions.rounding import (
    ARITHMETIC,
    BIG,
    CLEAR_OF_UNDERFLOW,
    EXACT_WHOLE_NUMBERS,
    LIBRARY,
    TINY,
    near_identity_error,
    turns_error,
)

Array = NDArray[Any]


class Interval(NamedTuple):
    lo: Any
    hi: Any

    def take(self, index: Any) -> Interval:
        return Interval(self.lo[index], self.hi[index])

    def spread(self, shape: int | tuple[int, ...]) -> Interval:
        shape = shape if isinstance(shape, tuple) else (shape,)
        return Interval(_spread(self.lo, shape), _spread(self.hi, shape))


def _spread(end: Any, shape: tuple[int, ...]) -> Array:
    if isinstance(end, np.ndarray) and end.shape == shape:  # as most are, and broadcasting is slow
        return end
    return np.broadcast_to(end, shape)


WHOLE_LINE = Interval(-math.inf, math.inf)


def constant(value: Fraction) -> Interval:
    return Interval(np.float64(round_down(value)), np.float64(round_up(value)))


def outward(lo: Any, hi: Any, error: float = ARITHMETIC) -> Interval:
    less, more = 1 - error, 1 + error
    return Interval(
        np.minimum(np.minimum(lo * less, lo * more), BIG), np.maximum(np.maximum(hi * less, hi * more), -BIG)
    )


def add(a: Interval, b: Interval) -> Interval:
    return outward(a.lo + b.lo, a.hi + b.hi)


def neg(a: Interval) -> Interval:
    return Interval(-a.hi, -a.lo)


def sub(a: Interval, b: Interval) -> Interval:
    return outward(a.lo - b.hi, a.hi - b.lo)


def _corners(a: Interval, b: Interval) -> tuple[Any, Any]:
    # 0 * inf is NaN. Another corner always covers it, unless one factor is exactly zero.
    p, q, r, s = np.multiply(a.lo, b.lo), np.multiply(a.lo, b.hi), np.multiply(a.hi, b.lo), np.multiply(a.hi, b.hi)
    lo, hi = np.fmin(np.fmin(p, q), np.fmin(r, s)), np.fmax(np.fmax(p, q), np.fmax(r, s))
    undefined = np.isnan(p + q + r + s)
    if undefined.any():
        zero = np.isnan(p) | np.isnan(q) | np.isnan(r) | np.isnan(s)
        lo, hi = np.where(zero, np.fmin(lo, 0.0), lo), np.where(zero, np.fmax(hi, 0.0), hi)
    return lo, hi


def _least(values: Any) -> float:
    return float(values.min(initial=math.inf) if isinstance(values, np.ndarray) else values)


def mul(a: Interval, b: Interval) -> Interval:
    # Most factors are positive, and then two products do for four.
    if (least := _least(a.lo)) > 0 and least * _least(b.lo) > CLEAR_OF_UNDERFLOW:
        return Interval(
            np.minimum(np.multiply(a.lo, b.lo) * (1 - ARITHMETIC), BIG), np.multiply(a.hi, b.hi) * (1 + ARITHMETIC)
        )
    try:
        with np.errstate(under="raise"):
            lo, hi = _corners(a, b)
    except FloatingPointError:
        lo, hi = _corners(a, b)
        may_be_negative = ((a.lo < 0) & (b.hi > 0)) | ((a.hi > 0) & (b.lo < 0))
        may_be_positive = ((a.hi > 0) & (b.hi > 0)) | ((a.lo < 0) & (b.lo < 0))
        lo = np.where(may_be_negative, lo - TINY, np.maximum(lo - TINY, 0.0))
        hi = np.where(may_be_positive, hi + TINY, np.minimum(hi + TINY, 0.0))
    return outward(lo, hi)


def reciprocal(a: Interval) -> Interval:
    if _least(a.lo) > 0:
        return outward(np.divide(1.0, a.hi), np.divide(1.0, a.lo), LIBRARY)
    pole = ((a.lo < 0) & (a.hi > 0)) | ((a.lo == 0) & (a.hi == 0))
    lo = np.where(pole | (a.hi == 0), -math.inf, np.divide(1.0, a.hi))
    hi = np.where(pole | (a.lo == 0), math.inf, np.divide(1.0, a.lo))
    return outward(lo, hi, LIBRARY)


def div(a: Interval, b: Interval) -> Interval:
    return mul(a, reciprocal(b))


def absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.lo, -a.hi), 0.0), np.maximum(-a.lo, a.hi))


def minimum(a: Interval, b: Interval) -> Interval:
    return Interval(np.minimum(a.lo, b.lo), np.minimum(a.hi, b.hi))


def maximum(a: Interval, b: Interval) -> Interval:
    return Interval(np.maximum(a.lo, b.lo), np.maximum(a.hi, b.hi))


def _positive(lo: Any, hi: Any, nonzero: Any = True) -> Interval:
    """Round a non-negative library result, which may have underflowed."""
    lo, hi = outward(lo, hi, LIBRARY)
    return Interval(np.maximum(lo - TINY, 0.0), hi + TINY * nonzero)


def _near_identity(lo: Any, hi: Any) -> Interval:
    """Round a library result that is zero only where it is exact, but may be too small for relative rounding."""
    return Interval(lo - near_identity_error(lo), hi + near_identity_error(hi))


def integer_power(a: Interval, exponent: int) -> Interval:
    if exponent < 0:
        return reciprocal(integer_power(a, -exponent))
    if exponent < 2:
        return a if exponent else Interval(1.0, 1.0)
    if exponent % 2:
        lo, hi = outward(np.power(a.lo, exponent), np.power(a.hi, exponent), LIBRARY)
        return Interval(lo - TINY * (a.lo != 0), hi + TINY * (a.hi != 0))
    size = absolute(a)
    return _positive(np.power(size.lo, exponent), np.power(size.hi, exponent), size.hi != 0)


def power(a: Interval, b: Interval) -> Interval:
    """A non-negative base to any exponent."""
    bases = np.maximum(a.lo, 0.0) + 0.0, np.maximum(a.hi, 0.0) + 0.0
    p, q, r, s = (np.power(base, exponent) for base in bases for exponent in b)
    lo, hi = np.minimum(np.minimum(p, q), np.minimum(r, s)), np.maximum(np.maximum(p, q), np.maximum(r, s))
    return _positive(lo, hi, a.hi > 0)


def sqrt(a: Interval) -> Interval:
    return outward(np.sqrt(np.maximum(a.lo, 0.0)), np.sqrt(np.maximum(a.hi, 0.0)))


def exp(a: Interval) -> Interval:
    return _positive(np.exp(a.lo), np.exp(a.hi))


def log(a: Interval) -> Interval:
    return outward(np.log(np.maximum(a.lo, 0.0)), np.log(np.maximum(a.hi, 0.0)), LIBRARY)


def atan(a: Interval) -> Interval:
    return _near_identity(np.arctan(a.lo), np.arctan(a.hi))


def tanh(a: Interval) -> Interval:
    lo, hi = _near_identity(np.tanh(a.lo), np.tanh(a.hi))
    return Interval(np.maximum(lo, -1.0), np.minimum(hi, 1.0))


def _meets(a: Interval, phase: float, period: float) -> Any:
    """Whether the interval may hold a point phase + k * period."""
    first, last = (a.lo - phase) / period, (a.hi - phase) / period
    return np.ceil(first - turns_error(first)) <= last + turns_error(last)


def _wave(a: Interval, function: Callable[[Any], Any], crest: float) -> Interval:
    left, right = function(a.lo), function(a.hi)
    lo, hi = _near_identity(np.minimum(left, right), np.maximum(left, right))
    return Interval(
        np.where(_meets(a, crest + math.pi, math.tau), -1.0, np.fmax(lo, -1.0)),
        np.where(_meets(a, crest, math.tau), 1.0, np.fmin(hi, 1.0)),
    )


def sin(a: Interval) -> Interval:
    return _wave(a, np.sin, math.pi / 2)


def cos(a: Interval) -> Interval:
    return _wave(a, np.cos, 0.0)


def tan(a: Interval) -> Interval:
    pole = _meets(a, math.pi / 2, math.pi)
    return _near_identity(np.where(pole, -math.inf, np.tan(a.lo)), np.where(pole, math.inf, np.tan(a.hi)))


def truth(surely: Any, possibly: Any) -> Interval:
    """An indicator's enclosure."""
    return Interval(surely * 1.0, possibly * 1.0)


def as_written(lo: Any, hi: Any) -> Interval:
    """An enclosure of the decimals that floats stand for. Only whole numbers are taken to be exact."""
    return Interval(
        *(
            np.where((end == np.rint(end)) & (np.abs(end) < EXACT_WHOLE_NUMBERS), end, moved)
            for end, moved in zip((lo, hi), outward(lo, hi), strict=True)
        )
    )


def middle(a: Interval, scale: Any) -> Any:
    """A finite point at which to split: halfway across a narrow interval, and geometric across a wide one."""
    near = np.clip(0.0, a.lo, a.hi)
    with np.errstate(invalid="ignore", over="ignore"):  # only in the branch that is not taken
        reach = 16 * np.maximum(np.abs(near), scale)
        outer = np.where(a.hi - near > near - a.lo, near + reach / 2, near - reach / 2)
        wide = np.where((a.lo < near) & (near < a.hi), near, outer)
        return np.clip(np.where(a.hi - a.lo > reach, wide, a.lo / 2 + a.hi / 2), -BIG, BIG)
