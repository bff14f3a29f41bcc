"""What statements say about one quantity, in the terms that theorems use."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from natext.core.line import cells_between, is_staircase, runs, thresholds
from natext.expressions.numbers import Extended
from natext.expressions.polynomials import Poly, coordinate
from natext.expressions.previsions import Statement

Key = TypeVar("Key")
Span = tuple[Extended, Extended]


@dataclass(frozen=True)
class Fact:
    """Bounds on a number. ``covers`` is the evidence that says no more than they do."""

    low: Extended
    high: Extended
    covers: frozenset[object] = frozenset()

    def __and__(self, other: Fact) -> Fact:
        return Fact(max(self.low, other.low), min(self.high, other.high), self.covers | other.covers)

    @property
    def is_precise(self) -> bool:
        return self.low == self.high

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.low), float(self.high)

    def solved(self, constant: Fraction, factor: Fraction) -> Fact:
        """If this bounds ``constant + factor * z``, the bounds on z."""
        low, high = sorted((end - constant) / factor for end in (self.low, self.high))
        return Fact(low, high, self.covers)


Assessed = tuple[Poly, Fact]
PROBABILITY = Fact(Fraction(0), Fraction(1))


def fact_of(statement: Statement) -> Fact:
    is_strict = statement.strict_lower or statement.strict_upper
    return Fact(statement.lower, statement.upper, frozenset() if is_strict else frozenset([statement]))


def merged(facts: Iterable[tuple[Key, Fact]]) -> dict[Key, Fact]:
    found: dict[Key, Fact] = {}
    for key, fact in facts:
        found[key] = found.get(key, fact) & fact
    return found


def interval_probabilities(assessed: Iterable[Assessed], name: str, support: Span) -> Iterator[tuple[Span, Fact]]:
    """Bounds on the probabilities of closed intervals, from gambles that take one value on one and another off it."""
    for gamble, fact in assessed:
        if not is_staircase(gamble):
            continue
        cells = cells_between(*support, thresholds([gamble], name))
        stretches = runs(gamble, cells)
        values = [value for _, value in stretches]
        if len(values) == 1:
            yield support, Fact(Fraction(1), Fraction(1), fact.covers)
        if len(set(values)) != 2:
            continue
        stops = [start for start, _ in stretches[1:]] + [len(cells)]
        for (start, value), stop in zip(stretches, stops, strict=True):
            first, last = cells[start], cells[stop - 1]
            is_closed = (first.is_point or first.lo == -math.inf) and (last.is_point or last.hi == math.inf)
            if is_closed and values.count(value) == 1:
                (outside,) = set(values) - {value}
                yield (first.lo, last.hi), fact.solved(outside, value - outside) & PROBABILITY


def _order(gamble: Poly, name: str) -> Fraction | None:
    """The m of a gamble ``a + b * x**m``."""
    monomials = [monomial for monomial in gamble.terms if monomial]
    if len(monomials) != 1 or len(monomials[0]) != 1:
        return None
    ((atom, power),) = monomials[0]
    if atom.kind == "power" and atom.args[0] == coordinate(name) and atom.args[1].is_constant:
        return power * atom.args[1].constant if atom.args[1].constant > 0 else None
    return Fraction(power) if atom.kind == "coordinate" else None


def raw_moments(assessed: list[Assessed], name: str) -> dict[Fraction, Fact]:
    """Bounds on E(x**m), by m."""
    found = merged(
        (order, fact.solved(gamble.constant, next(value for monomial, value in gamble.terms.items() if monomial)))
        for gamble, fact in assessed
        if (order := _order(gamble, name))
    )
    mean = found.get(Fraction(1))
    if mean is None or not mean.is_precise:
        return found
    # E((x - c)**2) = E(x**2) - 2 c E(x) + c**2, which without the mean is not the whole of either statement.
    implied = [
        (Fraction(2), Fact(about.low + shift, about.high + shift))
        for centre, about in _squares(assessed, name)
        if centre
        for shift in [2 * centre * mean.low - centre**2]
    ]
    return merged([*found.items(), *implied])


def _squares(assessed: Iterable[Assessed], name: str) -> Iterator[tuple[Fraction, Fact]]:
    """Bounds on E((x - centre)**2)."""
    for gamble, fact in assessed:
        if gamble.is_plain and gamble.degree == 2:
            curvature = gamble.coefficient(name, 2)
            centre = -gamble.coefficient(name) / (2 * curvature)
            yield centre, fact.solved(gamble.constant - curvature * centre**2, curvature)


def variances(assessed: Iterable[Assessed], name: str, mean: Fact) -> Iterator[Fact]:
    """The variance is E((x - c)**2) - (mean - c)**2, for any c."""
    for centre, about in _squares(assessed, name):
        gap = max(mean.low - centre, centre - mean.high, Fraction(0)) ** 2
        yield Fact(Fraction(0), about.high - gap, about.covers if mean.is_precise else frozenset())
