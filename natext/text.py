"""Figures and plain-text tables. Bounds are rounded outward, so a printed figure is as safe as the number behind it."""

from __future__ import annotations

import decimal
import math
from collections.abc import Sequence

_DIGITS = 6


def printable(text: str) -> str:
    """The user's text with control characters spelt out, so that a terminal shows them and does not obey them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def figure(value: float | None, direction: int, digits: int = _DIGITS) -> str:
    """A number rounded down (-1), up (1) or to the nearest (0). Near 1, the digits count from 1 - value."""
    if value is None or not math.isfinite(value):
        return "-" if value is None else str(value)
    if 0.99 < value < 1:
        digits = min(digits - 2 + int(-math.log10(1 - value)), 17) if value > 0.999 else digits
    rounding = {-1: decimal.ROUND_FLOOR, 0: decimal.ROUND_HALF_EVEN, 1: decimal.ROUND_CEILING}[direction]
    # Whatever is not given here would come from the caller's decimal context, or from the default that it has set.
    context = decimal.Context(digits, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX, clamp=0, flags=[], traps=[])
    rounded = context.normalize(context.create_decimal(repr(float(value) + 0.0)))
    return f"{rounded:f}" if -5 < rounded.adjusted() < max(digits, 7) else f"{rounded:e}"


def attained_figures(lower: float | None, upper: float | None, digits: int = _DIGITS) -> tuple[str, str]:
    """Rounded inward, unless they would then cross. They enclose one value in that case, which serves for both."""
    inward = figure(lower, 1, digits), figure(upper, -1, digits)
    if lower is None or upper is None or float(inward[0]) <= float(inward[1]):
        return inward
    return (figure(lower / 2 + upper / 2, 0, digits),) * 2


def digits_for(low: float, high: float) -> int:
    """Enough digits to tell two nearby bounds apart, as with a large offset."""
    if not (math.isfinite(low) and math.isfinite(high) and high > low):
        return _DIGITS
    needed = math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 3
    return needed if _DIGITS < needed <= 12 and max(abs(low), abs(high)) > 1 else _DIGITS


def table(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        indent + "   ".join(c.ljust(w) for c, w in zip(row, widths, strict=True)).rstrip() for row in cells
    )
