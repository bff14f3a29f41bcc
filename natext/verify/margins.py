"""A proof's slices of one variable, with their potentials. Their masses and their places come from the problem."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from natext.verify.balls import INF, Interval, Number, point
from natext.verify.cells import Span
from natext.verify.curves import PBox
from natext.verify.gambles import ONE, ZERO
from natext.verify.laws import FiniteLaw, Fuzzy, Law
from natext.verify.limits import Unchecked, require, tick
from natext.verify.records import Record, double

_FAR = Fraction(10**100)
_BESIDE = Fraction(1, 2**200)


class Slice(NamedTuple):
    span: Span  # holds each of its focal sets
    mass: Fraction
    potential: Fraction


class Block:
    """Neighbouring slices, with a closed interval around them and their greatest potential."""

    def __init__(self, slices: Sequence[Slice]) -> None:
        tick()
        self.slices, self.top = slices, max(own.potential for own in slices)
        self._hulls = [_around(own.span) for own in slices]
        self.hull = functools.reduce(Interval.__or__, self._hulls)
        self.line = functools.cache(self._line)

    @functools.cached_property
    def halves(self) -> tuple[Block, Block]:
        """Cut where the potential changes, if it does."""
        own, middle = self.slices, len(self.slices) // 2
        changes = (i for i in range(1, len(own)) if own[i - 1].potential != own[i].potential)
        cut = min(changes, key=lambda i: abs(i - middle), default=middle)
        return Block(own[:cut]), Block(own[cut:])

    def _line(self, way: int) -> tuple[Fraction, Number]:
        """The slope and the height at 0 of a line that is at least each potential on the slice's `worst_part`."""
        parts = [worst_part(hull, way) for hull in self._hulls]
        run = parts[-1].middle - parts[0].middle
        slope = (self.slices[-1].potential - self.slices[0].potential) / run if run else ZERO
        slope = Fraction(float(slope)) if abs(slope) < _FAR else ZERO  # any slope will do, so keep it short
        return slope, max(own.potential - (x * slope).lo for own, x in zip(self.slices, parts, strict=True))


def worst_part(x: Interval, way: int) -> Interval:
    """Where a gamble is least that rises (1), falls (-1) or may do either."""
    end = x.lo if way > 0 else x.hi
    return point(end) if way and isinstance(end, Fraction) else x


def _around(span: Span) -> Interval:
    """It reaches past an end that stands for a limit."""
    (lo, below), (hi, above) = span
    return Interval(
        _FAR if lo == INF else lo - _BESIDE * (below < 0), -_FAR if hi == -INF else hi + _BESIDE * (above > 0)
    )


def slices_of(record: Record, law: Law) -> list[Slice]:
    """Their masses sum to 1, less that of any tails that the proof leaves out."""
    potentials = [Fraction(double(value)) for value in record["potentials"]]
    if isinstance(law, FiniteLaw) != ("intervals" in record):
        raise Unchecked(f"the proof slices another kind of law than the verifier finds for {record['variable']}")
    if isinstance(law, FiniteLaw):
        intervals = [Interval(*map(double, ends)) for ends in record["intervals"]]
        return list(_of_sets(law, list(zip(intervals, potentials, strict=True))))
    # A negative level is counted from the top, so that both tails keep their digits.
    levels = [level + (level < 0) for level in (Fraction(double(value)) for value in record["levels"])]
    tail = Fraction(double(record["tail"]))
    require(levels[0] == 0 and levels == sorted(levels) and levels[-1] <= 1, "the levels of a margin are out of order")
    require(0 <= 2 * tail < 1, "the tails of a margin leave nothing between them")
    return list(_of_levels(law, [min(max(level, tail), 1 - tail) for level in (*levels, ONE)], potentials))


def _of_sets(law: FiniteLaw, offers: Sequence[tuple[Interval, Fraction]]) -> Iterator[Slice]:
    """Each focal set takes the greatest potential of the intervals that hold it."""
    waiting, begun = sorted(offers, key=lambda offer: offer[0].lo, reverse=True), list[tuple[Interval, Fraction]]()
    for span, mass in law.sets:
        tick()
        while waiting and waiting[-1][0].lo <= span.lo[0]:
            begun.append(waiting.pop())
        begun = [offer for offer in begun if offer[0].hi >= span.lo[0]]
        potential = max((value for interval, value in begun if interval.hi >= span.hi[0]), default=None)
        if potential is None:
            raise Unchecked("a focal set lies in none of the proof's intervals")
        yield Slice(span, mass, potential)


def _of_levels(law: PBox | Fuzzy, levels: Sequence[Fraction], potentials: Sequence[Fraction]) -> Iterator[Slice]:
    def ends(level: Fraction) -> tuple[Number, Number]:
        tick()
        if isinstance(law, Fuzzy):
            a, b, c, d = law.corners
            return a + (b - a) * level, d - (d - c) * level
        left = law.lowest.quantile(level)
        return left.lo, (left if law.is_precise else law.highest.quantile(level)).hi

    edges = itertools.pairwise((level, *ends(level)) for level in levels)
    for ((start, lo, hi), (stop, _, next_hi)), potential in zip(edges, potentials, strict=True):
        if stop > start:
            yield Slice(Span.closed(lo, max(hi, next_hi)), stop - start, potential)


def left_out(slices: Sequence[Slice]) -> Fraction:
    return ONE - sum((own.mass for own in slices), ZERO)
