"""The least mean of a gamble of one continuous variable: at each level, the worst point between the two quantiles."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

from natext.verify.balls import INF, UNIT, WHOLE, Interval, enclose, exp, point, summed
from natext.verify.curves import Curve, Member, PBox
from natext.verify.gambles import ONE, ZERO, Gamble
from natext.verify.laws import Fuzzy
from natext.verify.limits import tick
from natext.verify.moments import partial_mean
from natext.verify.turns import Piece, Profile, pieces_of

_DOUBT = Fraction(1, 2**44)  # that one slice of levels may leave, as a share of the gamble's usual size
_MOST_SLICES = 2000
_DEEPEST = Fraction(1, 2**1000)


@functools.lru_cache(maxsize=256)
def least_over(gamble: Gamble, name: str, law: PBox | Fuzzy) -> Interval:
    """It is `WHOLE` if the gamble is not a sum of forms between thresholds, or its mean is not shown to be finite."""
    low, high = law.extreme(-1), law.extreme(1)
    if not (isinstance(low, PBox) and isinstance(high, PBox)):  # a fuzzy set with an upright side
        return WHOLE
    support = Interval(low.lowest.quantile(ZERO).lo, high.highest.quantile(ONE).hi)
    if not (pieces := pieces_of(gamble, name, support)):
        return WHOLE
    left = _Edge(gamble, name, pieces, low.lowest)
    if law.is_precise:
        return left.mean(UNIT)
    right = (_FallingEdge if isinstance(law, Fuzzy) else _Edge)(gamble, name, pieces, high.highest)
    return _Worst(Profile(gamble, name, pieces), left, right).mean()


class _Edge:
    """The gamble along the quantiles of one curve."""

    def __init__(self, gamble: Gamble, name: str, pieces: Sequence[Piece], curve: Curve) -> None:
        self.gamble, self.name, self.pieces, self.curve = gamble, name, pieces, curve
        self.quantile = functools.cache(curve.quantile)

    def reach(self, levels: Interval) -> Interval:
        return Interval(self.quantile(levels.lo).lo, self.quantile(levels.hi).hi)

    def _sliver(self, x: Interval) -> Interval:
        """Encloses the integral over any part of a tiny interval."""
        if x.lo >= x.hi:
            return point(ZERO)
        mass = (self.curve.at(x.hi) - self.curve.at(x.lo)).hi
        return enclose(self.gamble, {self.name: x}) * Interval(ZERO, mass)

    def _stretches(self) -> list[tuple[Member, Interval]] | None:
        """Where each member is the curve. Two members cross once, and above that the wider is the higher."""
        members = sorted(self.curve.members, key=lambda member: member.scale.lo * self.curve.side)
        if len(members) == 1:
            return [(members[0], WHOLE)]
        if len(members) > 2:
            return None
        first, second = members
        y = (first.loc * second.scale - second.loc * first.scale) * (second.scale - first.scale).inverse
        if y.width == INF or (first.base, first.within) != (second.base, second.within):
            return None
        x = exp(y) if first.is_logarithmic else y
        return [(first, Interval(-INF, x.lo)), (second, Interval(x.hi, INF))]

    def mean(self, levels: Interval) -> Interval:
        """The integral over these levels."""
        start, stop, stretches = self.quantile(levels.lo), self.quantile(levels.hi), self._stretches()
        if stretches is None:
            return WHOLE
        x = Interval(start.hi, stop.lo)
        crossings = [Interval(a.hi, b.lo) & x for (_, a), (_, b) in itertools.pairwise(stretches)]
        parts = (partial_mean(p.series, member, x & own & p.x) for member, own in stretches for p in self.pieces)
        return summed(parts) + summed(map(self._sliver, [start, stop, *crossings]))


class _FallingEdge(_Edge):
    """The right end of a fuzzy set's cuts, which comes in as the level rises."""

    def reach(self, levels: Interval) -> Interval:
        return super().reach(point(ONE) - levels)

    def mean(self, levels: Interval) -> Interval:
        return super().mean(point(ONE) - levels)


class _Worst:
    """Levels are cut until on each slice one edge is the worst point, or the doubt is negligible."""

    def __init__(self, profile: Profile, left: _Edge, right: _Edge) -> None:
        self.profile, self.edges = profile, (left, right)

    def _share(self, levels: Interval) -> _Edge | Interval:
        """The edge that is worst at all these levels, or else an enclosure of their share of the mean."""
        profile, mass = self.profile, point(levels.width)
        left, right = (edge.reach(levels) for edge in self.edges)
        turns = profile.meeting(left | right)
        if not turns and (way := profile.way(left | right)):
            return self.edges[way < 0]
        values = [profile.values(left), profile.values(right)]
        inside = min([INF, *(turn.least.lo for turn in turns)])
        for edge, own, other in zip(self.edges, values, reversed(values), strict=True):
            if own.hi <= min(other.lo, inside):
                return edge
        surely = [turn.least.hi for turn in turns if left.hi <= turn.x.lo and turn.x.hi <= right.lo]
        most = min([*surely, *(own.hi for own in values)])
        falling = [(edge, own.hi) for edge, own in zip(self.edges, values, strict=True) if own.lo == -INF]
        if any(top == INF for _, top in falling):
            return WHOLE
        # An edge that falls for ever counts at its top, less all that it falls below that.
        floor = min(inside, *(own.hi if own.lo == -INF else own.lo for own in values))
        least = mass * point(floor) + summed(edge.mean(levels) - mass * point(top) for edge, top in falling)
        return Interval(least.lo, (mass * point(most) if most < INF else self.edges[0].mean(levels)).hi)

    def _slices(self) -> Iterator[tuple[Interval, _Edge | Interval]]:
        usual = (edge.quantile(Fraction(k, 8)).middle for edge in self.edges for k in (1, 4, 7))
        doubt = _DOUBT * (max(self.profile.at(x).size for x in usual) or ONE)
        waiting = list(UNIT.halves)
        for levels in waiting:  # breadth first, as the list grows
            tick()
            share = self._share(levels)
            is_last = len(waiting) > _MOST_SLICES or levels.width < _DEEPEST
            if isinstance(share, _Edge) or share.width <= doubt or is_last:
                yield levels, share
            elif levels.lo == 0 or levels.hi == 1:
                cut = levels.width**2 if levels.lo == 0 else 1 - levels.width**2
                waiting += [Interval(levels.lo, cut), Interval(cut, levels.hi)]
            else:
                waiting += levels.halves

    def mean(self) -> Interval:
        found = point(ZERO)
        for share, run in itertools.groupby(sorted(self._slices(), key=lambda item: item[0].lo), lambda item: item[1]):
            levels = [own for own, _ in run]
            if isinstance(share, _Edge):
                found += share.mean(Interval(levels[0].lo, levels[-1].hi))
            else:
                found += share * Fraction(len(levels))
        return found
