"""Continuous distributions by name, and the envelopes of their CDFs over intervals of parameters."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from natext.verify.balls import INF, POSITIVE, UNIT, WHOLE, Interval, Number, by_balls, exp, log, point, rising
from natext.verify.cells import Span
from natext.verify.gambles import ONE, ZERO
from natext.verify.limits import Unchecked

# The CDF and the density of each standard form, on balls.
STANDARD: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "normal": (lambda z: (-z / type(z)(2).sqrt()).erfc() / 2, lambda z: (-z * z / 2).exp() / (2 * z.pi()).sqrt()),
    "gumbel": (lambda z: (-(-z).exp()).exp(), lambda z: (-z - (-z).exp()).exp()),
    "log-exponential": (lambda z: -(-z.exp()).expm1(), lambda z: (z - z.exp()).exp()),
}
# The quantile with a given mass below it, and the negative of that with a given mass above it. Both rise.
_QUANTILES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "normal": (lambda p: -(2 * p).erfcinv() * type(p)(2).sqrt(),) * 2,
    "gumbel": (lambda p: -(-p.log()).log(), lambda p: (-(-p).log1p()).log()),
    "log-exponential": (lambda p: (-(-p).log1p()).log(), lambda p: -(-p.log()).log()),
}
_FAR = {"normal": 10**6, "gumbel": 3000, "log-exponential": 3000}  # beyond this, a tail is bounded by its value here


@dataclass(frozen=True)
class Member:
    """``loc + scale * Z`` or its exponential, given that it lies ``within`` a range."""

    base: str
    loc: Interval
    scale: Interval
    is_logarithmic: bool = False
    within: Interval = WHOLE

    @property
    def support(self) -> Interval:
        return self.loc + self.scale * UNIT if self.base == "uniform" else POSITIVE if self.is_logarithmic else WHOLE

    def standard(self, x: Interval) -> Interval:
        return ((log(x) if self.is_logarithmic else x) - self.loc) * self.scale.inverse

    def _uncut(self, x: Number) -> Interval:
        if isinstance(x, float) or (self.is_logarithmic and x <= 0):
            return point(ONE if x == INF else ZERO)
        z = self.standard(point(x))
        if self.base == "uniform":
            return Interval(*(min(max(end, ZERO), ONE) for end in (z.lo, z.hi)))
        far = Fraction(_FAR[self.base])
        near = Interval(min(z.lo, far) if z.lo > -far else -INF, max(z.hi, -far) if z.hi < far else INF)
        return rising(STANDARD[self.base][0], near, UNIT)

    @functools.cached_property
    def cut(self) -> tuple[Interval, Interval]:
        """The mass below the range, and the reciprocal of the mass within it."""
        below = self._uncut(self.within.lo)
        return below, (self._uncut(self.within.hi) - below).inverse

    def cdf(self, x: Number) -> Interval:
        if not self.within.lo < x < self.within.hi:
            return point(ZERO if x <= self.within.lo else ONE)
        return ((self._uncut(x) - self.cut[0]) * self.cut[1]) & UNIT

    def quantile(self, level: Fraction) -> Interval:
        ends = self.support & self.within
        if level in (0, 1):
            return point(ends.hi if level else ends.lo)
        below, above = self.cut[0], point(ONE) - self._uncut(self.within.hi)
        mass = point(ONE) - below - above
        if self.base == "uniform":
            z = below + mass * level
        elif 2 * level <= 1:
            z = rising(_QUANTILES[self.base][0], below + mass * level, WHOLE)
        else:
            z = -rising(_QUANTILES[self.base][1], above + mass * (1 - level), WHOLE)
        y = self.loc + self.scale * z
        return (exp(y) if self.is_logarithmic else y) & ends

    def density(self, x: Interval) -> Interval:
        if self.is_logarithmic and x.lo <= 0:
            return POSITIVE if x.hi > 0 else point(ZERO)
        z = self.standard(x)
        if self.base == "uniform":
            found = Interval(Fraction(0 <= z.lo and z.hi <= 1), Fraction(z.hi > 0 and z.lo < 1))
        else:
            found = by_balls(STANDARD[self.base][1], z) & UNIT
        found *= self.scale.inverse * self.cut[1] * (x.inverse if self.is_logarithmic else ONE)
        return (found if x & self.within == x else found | point(ZERO)) & POSITIVE


def _lognormal(mean: Interval, sd: Interval) -> Member:
    variance = log(point(ONE) + (sd * mean.inverse) ** 2)
    return Member("normal", log(mean) - variance * Fraction(1, 2), by_balls(lambda v: v.sqrt(), variance), True)


def _gumbel(mean: Interval, sd: Interval) -> Member:
    scale = sd * by_balls(lambda six: six.sqrt() / six.pi(), point(Fraction(6)))
    return Member("gumbel", mean - by_balls(lambda s: s * s.const_euler(), scale), scale)


# Each form, and the parameter that orders its members even when they are cut to a range.
FORMS: dict[tuple[str, ...], tuple[Callable[..., Member], tuple[str, ...]]] = {
    ("normal", "mean", "sd"): (lambda mean, sd: Member("normal", mean, sd), ("mean",)),
    ("lognormal", "mu", "sigma"): (lambda mu, sigma: Member("normal", mu, sigma, True), ("mu",)),
    ("lognormal", "mean", "sd"): (_lognormal, ()),
    ("gumbel", "loc", "scale"): (lambda loc, scale: Member("gumbel", loc, scale), ("loc",)),
    ("gumbel", "mean", "sd"): (_gumbel, ("mean",)),
    ("weibull", "scale", "shape"): (
        lambda scale, shape: Member("log-exponential", log(scale), shape.inverse, True),
        ("scale",),
    ),
    ("exponential", "mean"): (lambda mean: Member("log-exponential", log(mean), point(ONE), True), ("mean",)),
    ("uniform", "high", "low"): (lambda high, low: Member("uniform", low, high - low), ("high", "low")),
}


@dataclass(frozen=True)
class Curve:
    """The least (``side`` 1) or the greatest (-1) of some members' CDFs: their highest or lowest distribution."""

    members: tuple[Member, ...]
    side: int

    def at(self, x: Number) -> Interval:
        values, pick = [member.cdf(x) for member in self.members], min if self.side > 0 else max
        return Interval(pick(value.lo for value in values), pick(value.hi for value in values))

    def quantile(self, level: Fraction) -> Interval:
        values, pick = [member.quantile(level) for member in self.members], max if self.side > 0 else min
        return Interval(pick(value.lo for value in values), pick(value.hi for value in values))

    def cdf(self, x: Interval) -> Interval:
        return self.at(x.lo) if x.lo == x.hi else self.at(x.lo) | self.at(x.hi)

    def density(self, x: Interval) -> Interval:
        active = self.members
        if len(active) > 1:
            own = self.cdf(x)
            active = tuple(m for m in active if m.cdf(x.lo).lo <= own.hi and m.cdf(x.hi).hi >= own.lo)
        return functools.reduce(Interval.__or__, (member.density(x) for member in active))


@dataclass(frozen=True)
class PBox:
    """Every distribution between the lowest and the highest. It has no atoms."""

    lowest: Curve
    highest: Curve

    @property
    def is_precise(self) -> bool:
        return self.lowest == self.highest

    @property
    def support(self) -> Interval:
        return functools.reduce(Interval.__or__, (m.support for m in self.lowest.members + self.highest.members))

    def extreme(self, side: int) -> PBox:
        curve = self.highest if side > 0 else self.lowest
        return PBox(curve, curve)

    def belief(self, span: Span) -> Interval:
        found = self.highest.at(span.hi[0]) - self.lowest.at(span.lo[0])
        return Interval(max(found.lo, ZERO), max(found.hi, ZERO))


@dataclass(frozen=True)
class Family:
    """A named distribution with intervals for its parameters."""

    name: str
    parameters: Mapping[str, Interval]
    within: Interval

    def envelope(self) -> PBox:
        """In every form here but one, each value of the CDF is monotone in each parameter, so corners suffice."""
        key, wide = (self.name, *sorted(self.parameters)), {p for p, ends in self.parameters.items() if ends.width}
        if key not in FORMS:
            raise Unchecked(f"the verifier does not know the distribution {self.name}({', '.join(key[1:])})")
        make, ordered = FORMS[key]

        def corners(side: int) -> tuple[Member, ...]:
            options = [
                [ends.hi if side > 0 else ends.lo] if p in ordered else sorted({ends.lo, ends.hi})
                for p, ends in sorted(self.parameters.items())
            ]
            members = (make(*map(point, corner)) for corner in itertools.product(*options))
            return tuple(replace(member, within=self.within) for member in members)

        lowest, highest = corners(-1), corners(1)
        if any(member.scale.lo <= 0 for member in lowest + highest):
            raise Unchecked(f"a {self.name} distribution may have no spread")
        is_cut = self.within.hi < INF or self.within.lo > (0 if lowest[0].is_logarithmic else -INF)
        if wide - set(ordered) and (is_cut or not ordered):
            raise Unchecked(f"the envelope of this {self.name} distribution is not at the ends of its parameters")
        return PBox(Curve(lowest, -1), Curve(highest, 1 if wide else -1))
