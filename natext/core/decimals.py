"""Short numbers, which keep exact arithmetic cheap and exact multipliers simple."""

from __future__ import annotations

import math
from fractions import Fraction

_LEAST_UNIT = 1e-300


def short(value: float | Fraction, unit: float, digits: int = 0) -> Fraction:
    """The value, rounded at the unit's leading decimal place or that many ``digits`` further on."""
    power = Fraction(10) ** (math.floor(math.log10(max(unit, _LEAST_UNIT))) - digits)
    return round(Fraction(value) / power) * power
