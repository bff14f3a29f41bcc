"""Discrete distributions, and envelopes of several: with exact masses where they are few and rational."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from natext.core.lattice import LatticeLaw
from natext.core.laws import Curve, FiniteLaw, Law
from natext.errors import InputError
from natext.evidence.curves import ANY_DENSITY, TOO_LITTLE, Envelope, Truncated, exact_outside
from natext.evidence.families.standard import DEEPEST, least_float, moved, reach_of
from natext.evidence.families.tested import Member
from natext.evidence.families.untested import Listed
from natext.evidence.random_sets import finite_law, may_be_rounded, rows_with_fractions
from natext.expressions import intervals as iv
from natext.expressions.gambles import Variable
from natext.expressions.growth import ANY, Growth, Reach
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import exact, nearest

Atoms = list[tuple[Fraction, Fraction]]  # values in order, with their weights

_MOST_EXACT_ATOMS = 2000
_MOST_EXACT_BITS = 8000
_LEAST_EXACT_MASS = Fraction(1, 10**280)  # as a float it must keep its digits
_MOST_JUMPS = 50_000  # on each side of the median


@dataclass(frozen=True, eq=False)
class Steps:
    """A distribution on the whole numbers from ``first`` to ``last``, plus an offset, by enclosures of its tails.

    The source is a family's member, or a curve whose tails are asked for at whole numbers.
    """

    source: Member | Listed | Curve
    first: float
    last: float
    offset: Fraction = Fraction(0)
    has_tails = False

    @staticmethod
    def of(source: Member | Listed, offset: Fraction = Fraction(0)) -> Steps:
        first, last = (source.standard if isinstance(source, Member) else source).support
        return Steps(source, float(first), float(last), offset)

    @property
    def counting(self) -> Any:
        """The family's member, if that is what it is."""
        if isinstance(self.source, Member):
            return self.source.standard
        return self.source if isinstance(self.source, Listed) else None

    @property
    def _curve(self) -> Curve:
        assert not isinstance(self.source, Member | Listed)
        return self.source

    @property
    def floor(self) -> float:
        if self.counting is None:
            return self._curve.floor
        return max(4 * min(self.counting.floors), DEEPEST)

    def _tail(self, k: Array, *, upper: bool) -> Interval:
        inside = np.clip(k, max(self.first, -1e300), min(self.last - 1, 1e300))
        with np.errstate(all="ignore"):
            if self.counting:
                found = self.counting.tail(inside, upper=upper)
            else:
                found = self._curve.tail(Interval(k, k), upper=upper)
        return exact_outside(found, Interval(k, k), (self.first - 1, self.last), upper=upper)

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        """Without the offset."""
        near, far = np.floor(x if upper else x[::-1])
        return Interval(self._tail(far, upper=upper).lo, self._tail(near, upper=upper).hi)

    def _search(self, levels: Array, end: int, *, upper: bool) -> Array:
        """The least value that the quantile may have just past each level (``end`` 0), or the greatest just before."""

        def is_reached(x: Array) -> Array:
            lo, hi = self._tail(np.floor(x), upper=upper)
            return ((lo < levels, hi <= levels) if upper else (hi > levels, lo >= levels))[end]

        return np.floor(least_float(is_reached, *(np.full(levels.shape, edge) for edge in (self.first, self.last))))

    @functools.cached_property
    def _table(self) -> tuple[Array, Interval, Interval]:
        """The values around the median, and the probabilities up to and above each."""
        median, lowest = self._search(np.array([0.5, 2 * self.floor]), 1, upper=False)
        highest = self._search(np.array([2 * self.floor]), 0, upper=True)[0]
        if not abs(median) < 1e15:
            raise InputError("the distribution's values are too large to list as whole numbers")
        values = np.arange(
            np.clip(lowest, median - _MOST_JUMPS, median) - 1, np.clip(highest, median, median + _MOST_JUMPS) + 1
        )
        below, above = self._tail(values, upper=False), self._tail(values, upper=True)
        # Each bound holds of its neighbours on one side too, which puts the enclosures in order.
        return (
            values,
            Interval(np.maximum.accumulate(below.lo), np.minimum.accumulate(below.hi[::-1])[::-1]),
            Interval(np.maximum.accumulate(above.lo[::-1])[::-1], np.minimum.accumulate(above.hi)),
        )

    def jumps(self, *, upper: bool) -> tuple[Array, float]:
        tails = self._table[2] if upper else self._table[1]
        levels = np.concatenate(tails)
        return levels[(levels > 0) & (levels < 0.5)], float(tails.hi[-1 if upper else 0])

    def _whole_quantile(self, index: Array) -> Interval:
        is_upper, ends = np.signbit(index), np.empty((2, len(index)))
        ends[:, index == 0] = np.where(is_upper[index == 0], self.last, self.first)
        for upper, end in itertools.product((False, True), (0, 1)) if index.any() else ():
            (values, below, above), chosen = self._table, (is_upper == upper) & (index != 0)
            rising = -above[end] if upper else below[1 - end]
            places = np.searchsorted(rising, index[chosen], "left" if end else "right")
            found = values[np.minimum(places, len(values) - 1)]
            if (is_outside := (places == 0) | (places == len(values))).any():
                levels, inverse = np.unique(np.abs(index[chosen][is_outside]), return_inverse=True)
                found[is_outside] = self._search(levels, end, upper=upper)[inverse]
            ends[end, chosen] = found
        return Interval(np.minimum(ends[0], np.finfo(float).max), np.maximum(ends[1], np.finfo(float).min))

    def quantile(self, index: Array) -> Interval:
        found = self._whole_quantile(index)
        if self.offset.denominator == 1 and np.abs(found).max(where=np.isfinite(found), initial=0) < 1e15:
            return Interval(found.lo + nearest(self.offset), found.hi + nearest(self.offset))
        return iv.add(found, iv.constant(self.offset)) if self.offset else found

    def reach(self, level: float, *, upper: bool) -> Reach:
        edge = self.last if upper else self.first
        if math.isfinite(edge):
            own = Reach(Growth(max(edge if upper else -edge, 0.0)), ANY)
        elif self.counting:
            own = reach_of(self._whole_quantile, edge, self.counting.ends[upper], level, upper=upper, step=1.0)
        else:
            own = self._curve.reach(level, upper=upper)
        return moved(own, nearest(self.offset), 1.0, upper=upper)

    def density(self, x: Interval) -> Interval:
        return ANY_DENSITY

    def span(self, variable: Variable) -> tuple[float, float]:
        """Its first and last whole number that the range allows."""
        lo, hi = (end - self.offset for end in variable._range)
        first = max(self.first, math.ceil(lo)) if lo > -math.inf else self.first
        return first, min(self.last, math.floor(hi)) if hi < math.inf else self.last

    def within(self, variable: Variable) -> Steps:
        """Given that it lies in the range, and without its offset."""
        (first, last), whole = self.span(variable), replace(self, offset=Fraction(0))
        if (first, last) == (self.first, self.last):
            return whole
        lo, hi = first - 0.5 if first > self.first else -math.inf, last + 0.5 if last < self.last else math.inf
        truncated = Truncated(whole, lo, hi, _no_mass(variable))
        truncated.require_mass()
        return Steps(truncated, float(first), float(last))


class Table(NamedTuple):
    """Values that are listed one by one, with their masses and a shift."""

    values: Array
    masses: Array
    offset: Fraction

    def law(self, variable: Variable, reason: str) -> FiniteLaw:
        values, masses, (lo, hi) = self.values, self.masses, variable._range
        if self.offset or may_be_rounded(values):
            values = np.array([exact(x) + self.offset for x in values.tolist()], dtype=object)
        else:
            lo, hi = variable.low, variable.high
        if not (is_kept := (masses > 0) & (values >= lo) & (values <= hi)).any():
            raise InputError(_no_mass(variable))
        values, masses = values[is_kept], masses[is_kept]
        points, exactly = values.astype(float), rows_with_fractions(values, values, masses)
        return finite_law(variable, points, points, masses.astype(float), reason, exactly)


def _no_mass(variable: Variable) -> str:
    return f"the distribution has no mass in the range of {variable.name}{TOO_LITTLE}"


def _exact_atoms(member: Steps, variable: Variable, most: int) -> Atoms | None:
    """The atoms in the range, with weights in proportion to their masses."""
    (first, last), ratio = member.span(variable), member.counting.ratio
    if first > last:
        return []
    if ratio is None or last - first >= most:
        return None
    weights = [Fraction(1)]
    for k in range(int(first), int(last)):
        weights.append(weights[-1] * ratio(k))
        if weights[-1].numerator.bit_length() + weights[-1].denominator.bit_length() > _MOST_EXACT_BITS:
            return None
    if min(weights) < _LEAST_EXACT_MASS * max(weights):
        return None
    return [(int(first) + step + member.offset, weight) for step, weight in enumerate(weights)]


def _exact_law(members: Sequence[Atoms], variable: Variable, reason: str) -> FiniteLaw:
    """At each level of probability, the interval from the members' least quantile to their greatest."""
    levels = []
    for atoms in members:
        sums = list(itertools.accumulate(weight for _, weight in atoms))
        levels.append([part / sums[-1] for part in sums])
    sets = []
    for before, level in itertools.pairwise([Fraction(0), *sorted(set().union(*levels))]):
        values = [atoms[bisect.bisect_left(own, level)][0] for atoms, own in zip(members, levels, strict=True)]
        sets.append((min(values), max(values), level - before))
    return FiniteLaw.of(variable.name, sets, reason)


def discrete_law(members: Sequence[Steps | Table], variable: Variable, reason: str) -> Law:
    if isinstance(members[0], Table):
        return members[0].law(variable, reason)
    steps = [member for member in members if isinstance(member, Steps)]
    # Merging several members multiplies the digits of their masses as well as their number.
    listed = [_exact_atoms(member, variable, _MOST_EXACT_ATOMS // min(len(steps) ** 2, 40)) for member in steps]
    if [] in listed:
        raise InputError(_no_mass(variable))
    if None not in listed:
        return _exact_law([atoms for atoms in listed if atoms], variable, reason)

    def envelope(side: int) -> Steps:
        pick = max if side > 0 else min
        offset = pick(member.offset for member in steps)
        own = [member.within(variable) for member in steps if member.offset == offset]
        if len(own) == 1:
            return replace(own[0], offset=offset)
        return Steps(Envelope(own, side), pick(m.first for m in own), pick(m.last for m in own), offset)

    left = envelope(-1)
    return LatticeLaw(variable.name, left, left if len(steps) == 1 else envelope(1), reason=reason)
