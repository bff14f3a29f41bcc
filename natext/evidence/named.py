"""Families of distributions by name, and the envelopes of their members over intervals of parameters."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from natext.core.laws import Curve
from natext.errors import InputError, suggestion
from natext.evidence.curves import ANY_DENSITY, GUMBEL, LOG_EXPONENTIAL, NORMAL, Envelope, Scaled, by_half, uniform
from natext.expressions import intervals as iv
from natext.expressions.functions import exp, log, sqrt
from natext.expressions.gambles import Expression
from natext.expressions.growth import Reach
from natext.expressions.intervals import Array, Interval

Box = Sequence[tuple[float, float]]

_POSITIVE = (0.0, math.inf)

_SAMPLES = 36
_GUMBEL_SCALE = math.sqrt(6) / math.pi


@dataclass(frozen=True)
class Form:
    """One parametrisation of a family."""

    parameters: tuple[str, ...]
    member: Callable[..., Any]
    formula: Callable[..., Expression] | None = None  # the variable, from its standard form and the parameters
    positive: tuple[str, ...] = ()
    ordered: tuple[str, ...] = ()  # these order the members by likelihood ratio, which truncation keeps
    sampled: tuple[str, ...] = ()  # these may have their extremes inside an interval
    unbounded: tuple[str, ...] = ()  # these may be infinite
    is_discrete: bool = False
    doubt: Callable[..., str] = lambda *values: ""  # why a member's accuracy is not tested, if it is not

    def members(self, box: Box) -> list[Any]:
        """Members among which every quantile has its extremes; or, for sampled parameters, a grid of them."""
        wide = sum(name in self.sampled and lo < hi for name, (lo, hi) in zip(self.parameters, box, strict=True))
        counts = [
            max(int(_SAMPLES ** (1 / wide)), 3) if name in self.sampled and wide else 2 for name in self.parameters
        ]
        values = [spaced(*ends, count) for ends, count in zip(box, counts, strict=True)]
        return [self.member(*corner) for corner in itertools.product(*values)]

    def envelope(self, box: Box, side: int) -> Curve:
        if self.member is _lognormal and any(lo < hi for lo, hi in box):
            return _LognormalEnvelope(box, side)
        members = self.members(box)
        if (
            isinstance(members[0], Scaled)
            and members[0].support == (-math.inf, math.inf)
            and len({m.scale for m in members}) == 1
        ):
            return (max if side > 0 else min)(members, key=lambda member: member.loc)
        return members[0] if len(members) == 1 else Envelope(members, side)

    def hull(self, box: Box, side: int) -> Curve:
        """A bound on the envelope whose tails can be computed. It is close when the box is small."""
        if self.member is not _lognormal:
            return self.envelope(box, side)
        corners = self.members(box)
        ends = [(min(values), max(values)) for values in ([m.loc for m in corners], [m.scale for m in corners])]
        return ENGINEERING["lognormal"][1].envelope(ends, side)


def spaced(lo: float, hi: float, count: int) -> list[float]:
    return [lo] if lo == hi else [lo, *np.linspace(lo, hi, count)[1:-1].tolist(), hi]


def _logarithmic(base: Any, loc: float, scale: float) -> Scaled:
    return Scaled(base, loc, scale, True, _POSITIVE if scale else uniform(math.exp(loc), math.exp(loc)).support)


def _linear(base: Any, loc: float, scale: float) -> Scaled:
    return Scaled(base, loc, scale, support=(-math.inf, math.inf) if scale else uniform(loc, loc).support)


def _lognormal(mean: float, sd: float) -> Scaled:
    variance = math.log1p((sd / mean) ** 2)
    return _logarithmic(NORMAL, math.log(mean) - variance / 2, math.sqrt(variance)) if sd else uniform(mean, mean)


def _gumbel(mean: float, sd: float) -> Scaled:
    scale = sd * _GUMBEL_SCALE
    return _linear(GUMBEL, mean - np.euler_gamma * scale, scale)


def _shifted(z: Expression, loc: Expression, scale: Expression) -> Expression:
    return loc + scale * z


def _lognormal_formula(z: Expression, mean: Expression, sd: Expression) -> Expression:
    variance = log(1 + (sd / mean) ** 2)
    return mean * exp(sqrt(variance) * z - variance / 2)


ENGINEERING: dict[str, tuple[Form, ...]] = {
    "normal": (Form(("mean", "sd"), functools.partial(_linear, NORMAL), _shifted, ordered=("mean",)),),
    "lognormal": (
        Form(("mean", "sd"), _lognormal, _lognormal_formula, positive=("mean",)),
        Form(
            ("mu", "sigma"),
            functools.partial(_logarithmic, NORMAL),
            lambda *args: exp(_shifted(*args)),
            ordered=("mu",),
        ),
    ),
    "gumbel": (
        Form(("loc", "scale"), functools.partial(_linear, GUMBEL), _shifted, ordered=("loc",)),
        Form(
            ("mean", "sd"),
            _gumbel,
            lambda z, mean, sd: mean + sd * ((z - np.euler_gamma) * _GUMBEL_SCALE),
            ordered=("mean",),
        ),
    ),
    "weibull": (
        Form(
            ("scale", "shape"),
            lambda scale, shape: _logarithmic(LOG_EXPONENTIAL, math.log(scale), 1 / shape),
            lambda z, scale, shape: scale * exp(z / shape),
            positive=("scale", "shape"),
            ordered=("scale",),
        ),
    ),
    "exponential": (
        Form(
            ("mean",),
            lambda mean: _logarithmic(LOG_EXPONENTIAL, math.log(mean), 1.0),
            lambda z, mean: mean * exp(z),
            positive=("mean",),
            ordered=("mean",),
        ),
    ),
    "uniform": (
        Form(("low", "high"), lambda low, high: uniform(min(low, high), max(low, high)), ordered=("low", "high")),
    ),
}


@dataclass(frozen=True)
class _LognormalEnvelope:
    """By mean and sd, the log of a quantile is log(mean) - s**2 / 2 + s z, with s**2 = log(1 + (sd / mean)**2).

    Scaling both scales it, so its extremes are on the edges of the box. Along an edge of fixed mean it is stationary
    at s = z, and along one of fixed sd where z = s + s / (1 - exp(-s**2)), which has up to two roots.
    """

    box: Box
    side: int
    floor: float = 1e-300
    has_tails: bool = False

    def quantile(self, index: Array) -> Interval:
        (means, sds), z = self.box, np.clip(by_half(index, NORMAL.ppf, NORMAL.isf), -1e6, 1e6)

        def sigma(mean: float, sd: float) -> float:
            return math.sqrt(math.log1p((sd / mean) ** 2))

        logs = []
        for mean in set(means):
            least, most = sigma(mean, sds[0]), sigma(mean, sds[1])
            logs += [math.log(mean) - s * s / 2 + s * z for s in (least, most, np.clip(z, least, most))]
        for sd in {sd for sd in sds if sd > 0 and means[0] < means[1]}:
            least, most = sigma(means[1], sd), sigma(means[0], sd)
            for s in _stationary(z, least, most):
                logs.append(math.log(sd) - np.log(np.expm1(s * s)) / 2 - s * s / 2 + s * z)
        best = np.max(logs, axis=0) if self.side > 0 else np.min(logs, axis=0)
        blur = 1e-13 * (1 + np.abs(best))
        return iv.exp(Interval(best - blur, best + blur))

    def reach(self, level: float, *, upper: bool) -> Reach:
        return ENGINEERING["lognormal"][0].hull(self.box, self.side).reach(level, upper=upper)

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        return Interval(np.zeros_like(x.lo), np.ones_like(x.hi))

    def density(self, x: Interval) -> Interval:
        return ANY_DENSITY


@functools.cache
def _turning_point() -> float:
    grid = np.linspace(0.5, 1.2, 700_001)
    return float(grid[(grid - grid / np.expm1(-(grid**2))).argmin()])


def _stationary(z: Array, least: float, most: float) -> list[Array]:
    """For each z, the roots of s + s / (1 - exp(-s**2)) = z on either side of its minimum, or the nearest ends."""
    turn, roots = _turning_point(), []
    for lo, hi, way in ((least, min(most, turn), -1), (max(least, turn), most, 1)):
        if lo < hi:
            low, high = np.full(z.shape, lo), np.full(z.shape, hi)
            for _ in range(34):  # the value is flat in s there, so half the digits are enough
                s = (low + high) / 2
                is_past = way * (s - s / np.expm1(-s * s) - z) > 0
                low, high = np.where(is_past, low, s), np.where(is_past, s, high)
            roots.append(low)
    return roots


def engineering_form(name: str, given: Mapping[str, Any]) -> Form:
    """The parametrisation of a family that takes just these parameters."""
    forms = ENGINEERING[name.lower()]
    for form in forms:
        if set(form.parameters) == set(given):
            return form
    known = [parameter for form in forms for parameter in form.parameters]
    unknown = next((f" (unknown parameter {key!r}{suggestion(key, known)})" for key in given if key not in known), "")
    raise InputError(f"{name} takes {', or '.join(' and '.join(form.parameters) for form in forms)}{unknown}")
