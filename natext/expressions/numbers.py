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


class Rounded(Fraction):
    """A number with so many digits that it probably came out of floating-point arithmetic."""

    __slots__ = ()

    def __neg__(self) -> Fraction:
        return Rounded(-self.numerator, self.denominator)


class Nearest(float):
    """The float nearest to a fraction that no short decimal holds. `exact` gives the fraction back."""

    fraction: Fraction

    @staticmethod
    def to(value: Extended) -> float:
        if extended(float(value)) == value:
            return float(value)
        rounded = Nearest(value)
        rounded.fraction = Fraction(value)
        return rounded

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Nearest) and self.fraction == other.fraction

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.fraction)


def from_digits(digits: str) -> Fraction:
    """The value of a decimal numeral. One with a point or an exponent and over 12 significant digits is Rounded."""
    number = Decimal(digits)
    is_long = not digits.isdigit() and len("".join(map(str, number.as_tuple().digits)).strip("0")) > 12
    return Rounded(number) if is_long else Fraction(number)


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
    if isinstance(value, Nearest):
        return value.fraction
    if isinstance(value, numbers.Rational):
        number = value if isinstance(value, Fraction) else Fraction(int(value.numerator), int(value.denominator))
        if abs(number) > _LARGEST:
            raise InputError(f"{what} is too large for floating point")
        return number
    rounded = float(value)
    if math.isnan(rounded):
        raise InputError(f"{what} must be a number, not NaN")
    return rounded if math.isinf(rounded) else from_digits(repr(rounded))


def nearest(value: Extended) -> float:
    """The nearest float, which is infinite on overflow."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def shown(value: Extended) -> float:
    """The float for an atom of a witness. One that is infinitesimally beside a number stays on its side."""
    rounded = nearest(value)
    off = Fraction(value) - exact(rounded) if math.isfinite(rounded) else Fraction(0)
    if not off or abs(off) > 1e-320:
        return rounded
    return rounded + (1 if off > 0 else -1) * (8 * math.ulp(rounded) if rounded else 1e-100)


def round_down(value: Extended) -> float:
    rounded = nearest(value)
    if math.isnan(rounded):  # as for infinity less infinity
        return -math.inf
    return math.nextafter(rounded, -math.inf) if rounded > value else rounded


def round_up(value: Extended) -> float:
    return 0.0 - round_down(-value)


def number_text(value: Extended) -> str:
    """Text that reads back as the same number."""
    text = repr(nearest(value)).removesuffix(".0")
    if isinstance(value, float):
        return text
    if not math.isfinite(nearest(value)) or (read := from_digits(text)) != value:
        return str(value)
    is_long_integer = value.denominator == 1 and isinstance(read, Rounded) and not isinstance(value, Rounded)
    return str(value) if is_long_integer else text


def exact_sqrt(value: Fraction) -> Fraction | None:
    """The square root of a non-negative number, if it is rational."""
    root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
    return root if root * root == value else None
