"""Exact numbers, and their safe conversion to floats."""

from __future__ import annotations

import math
import numbers
import sys
from decimal import Decimal
from fractions import Fraction

from natext.errors import InputError

# A float here is only ever an infinity.
Extended = Fraction | float

_LARGEST = Fraction(sys.float_info.max)


def exact(value: object, what: str = "a number") -> Fraction:
    """The number as written: the float 0.1 is read as one tenth."""
    number = extended(value, what)
    if isinstance(number, float):
        raise InputError(f"{what} must be finite, not {number}")
    return number


def extended(value: object, what: str = "a number") -> Extended:
    """As `exact`, but an infinity is allowed."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{what} must be a number, not {value!r}")
    if isinstance(value, numbers.Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
        if abs(number) > _LARGEST:
            raise InputError(f"{what} is too large for floating point")
        return number
    rounded = float(value)
    if math.isnan(rounded):
        raise InputError(f"{what} must be a number, not NaN")
    return rounded if math.isinf(rounded) else Fraction(Decimal(repr(rounded)))


def nearest(value: Extended) -> float:
    """The nearest float, which is infinite on overflow."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def round_down(value: Extended) -> float:
    rounded = nearest(value)
    return math.nextafter(rounded, -math.inf) if rounded > value else rounded


def round_up(value: Extended) -> float:
    return 0.0 - round_down(-value)


def looks_rounded(value: Extended) -> bool:
    """Whether the number has so many digits that it probably came out of floating-point arithmetic."""
    return float(f"{nearest(value):.12g}") != nearest(value)


def number_text(value: Extended) -> str:
    """Text that reads back as the same number."""
    text = repr(nearest(value)).removesuffix(".0")
    if isinstance(value, float) or (math.isfinite(nearest(value)) and Fraction(Decimal(text)) == value):
        return text
    return str(value)


def exact_sqrt(value: Fraction) -> Fraction | None:
    """The square root of a non-negative number, if it is rational."""
    root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
    return root if root * root == value else None
