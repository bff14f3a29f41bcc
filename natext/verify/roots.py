"""Signs of polynomials in one variable, by Sturm's theorem. A polynomial is its coefficients, the constant first."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from natext.verify.balls import Interval
from natext.verify.limits import tick


def _primitive(coefficients: Sequence[Fraction | int]) -> list[int]:
    """A positive multiple with small whole coefficients and no leading zero."""
    unit = math.lcm(*(c.denominator for c in coefficients))
    whole = [c.numerator * (unit // c.denominator) for c in coefficients]
    while whole and not whole[-1]:
        whole.pop()
    common = math.gcd(*whole)
    return [c // common for c in whole]


def _sign(poly: Sequence[int], x: Fraction) -> int:
    value, scale = 0, 1
    for coefficient in reversed(poly):
        value, scale = value * x.numerator + coefficient * scale, scale * x.denominator
    return (value > 0) - (value < 0)


def _sturm_chain(poly: list[int]) -> list[list[int]]:
    chain = [poly, _primitive([k * c for k, c in enumerate(poly)][1:])]
    while chain[-1]:
        tick()
        rest, divisor = chain[-2:]
        lead = divisor[-1]
        while len(rest) >= len(divisor):
            padded, top = [0] * (len(rest) - len(divisor)) + divisor, rest[-1] * (1 if lead > 0 else -1)
            rest = [abs(lead) * a - top * b for a, b in zip(rest, padded, strict=True)][:-1]
        chain.append(_primitive([-c for c in rest]))
    return chain[:-1]


def _without_root(poly: list[int], x: Fraction) -> list[int]:
    while not _sign(poly, x):
        quotient = itertools.accumulate(map(Fraction, poly[:0:-1]), lambda carried, c: carried * x + c)
        poly = _primitive(list(quotient)[::-1])
    return poly


def samples(coefficients: Sequence[Fraction], within: Interval) -> tuple[list[Fraction], int]:
    """A point in each stretch into which the roots cut an interval's interior, and the number of those roots.

    The polynomial must not be zero, nor the interval a point. A stretch at a finite end may be given that end.
    """
    poly = original = _primitive(coefficients)
    reach = Fraction(2 + max(map(abs, poly)) // abs(poly[-1]))  # Cauchy's bound on the roots
    lo = within.lo if isinstance(within.lo, Fraction) else Fraction(min(-reach, within.hi - 1))
    hi = within.hi if isinstance(within.hi, Fraction) else max(reach, lo + 1)
    poly = _without_root(_without_root(poly, lo), hi)
    chain = _sturm_chain(poly)

    def changes(x: Fraction) -> int:
        signs = filter(None, (_sign(link, x) for link in chain))
        return sum(a != b for a, b in itertools.pairwise(signs))

    def cut(a: Fraction, b: Fraction) -> Fraction:
        return next(x for k in itertools.count(2) if _sign(poly, x := a + (b - a) / k))

    def inner_points() -> Iterator[Fraction]:
        waiting = [(lo, changes(lo), hi, changes(hi))]
        while waiting:
            tick()
            a, at_a, b, at_b = waiting.pop()
            # An end that is a root cannot stand for the stretch beside it.
            if at_a - at_b > 1 or (at_a > at_b and not (_sign(original, a) and _sign(original, b))):
                yield (x := cut(a, b))
                waiting += [(a, at_a, x, changes(x)), (x, changes(x), b, at_b)]

    count = changes(lo) - changes(hi)
    return ([lo, *inner_points(), hi] if count else [(lo + hi) / 2]), count


def is_nonnegative(coefficients: Sequence[Fraction], within: Interval) -> bool:
    poly = _primitive(coefficients)
    if not poly:
        return True
    points = samples(coefficients, within)[0] if within.width else [within.middle]
    return all(_sign(poly, x) >= 0 for x in points)
