"""Short decimals to try in a search, so that an answer such as 2.5 is met exactly and prints as it was tried."""

from __future__ import annotations

import math
from fractions import Fraction

from natext.expressions.numbers import exact


def shortest(low: float, high: float) -> float:
    """A number of the closed interval with as few digits as any, and of those the nearest to the middle."""
    a, b = sorted((exact(low), exact(high)))
    if a <= 0 <= b or a == b:
        return 0.0 if a != b else low
    unit = Fraction(10) ** math.ceil(math.log10(max(abs(low), abs(high))))
    while not a <= (nearest := round((a + b) / 2 / unit) * unit) <= b:
        unit /= 10
    return float(nearest)


def between(low: float, high: float) -> float:
    """A short number well inside an interval; its order of magnitude is halved first, if the ends are far apart."""
    low, high = sorted((low, high))
    if low < 0 < high:
        return 0.0
    if low and high and not 1 / 30 < low / high < 30:
        middle = math.copysign(math.sqrt(abs(low)) * math.sqrt(abs(high)), low)
        return shortest(middle / 2, middle * 2)
    return shortest(low + 0.35 * (high - low), low + 0.65 * (high - low))
