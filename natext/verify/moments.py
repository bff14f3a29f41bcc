"""Partial means over one continuous distribution, of sums of powers, logarithms and exponentials.

Polynomials of a normal or a uniform variable have closed forms. The rest goes to Arb's quadrature, which proves its
own error, on a range whose tails are bounded from the log-concavity of the standard densities.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from natext.verify.balls import INF, WHOLE, Interval, Number, by_balls, exp, log, point, summed
from natext.verify.curves import STANDARD, Member
from natext.verify.gambles import ONE, ZERO, Atom, Gamble
from natext.verify.limits import tick

_ACCURACY = Fraction(1, 2**90)  # of an integral, as a share of the size of its terms
_NEAR_ZERO = Fraction(1, 2**50)  # of a distribution's scale: below this, its density is all but constant
_FARTHEST_CUT = 2**14  # in standard units
# The slope of the logarithm of each standard density, which never rises.
_LOG_SLOPES: dict[str, Callable[[Interval], Interval]] = {
    "normal": lambda z: -z,
    "gumbel": lambda z: exp(-z) - point(ONE),
    "log-exponential": lambda z: point(ONE) - exp(z),
}


class Form(NamedTuple):
    """``x**power * log(x)**logs * exp(rate * x)``."""

    power: Fraction = ZERO
    logs: int = 0
    rate: Fraction = ZERO

    @property
    def needs_positive(self) -> bool:
        return bool(self.logs or self.power < 0 or self.power % 1)


Series = Mapping[Form, Interval]  # the sum of the forms, each times its coefficient


def _factor(atom: Atom) -> tuple[Interval, Form] | None:
    if not atom.args:
        return point(ONE), Form(ONE)
    inner, *rest = atom.args
    if atom.kind == "exp" and inner.slopes:
        return exp(point(inner.constant)), Form(rate=next(iter(inner.slopes.values())))
    if atom.kind == "log":
        return (point(ONE), Form(logs=1)) if list(inner.slopes.values()) == [1] and not inner.constant else None
    if atom.kind not in ("reciprocal", "power") or not all(arg.is_constant for arg in rest):
        return None
    own, power = series_of(inner), rest[0].constant if rest else -ONE
    if own is None or len(own) != 1:
        return None
    ((form, value),) = own.items()
    if form.logs or form.rate or not form.power or (rest and (value.lo <= 0 or form.power % 2 == 0)):
        return None  # the root of an even power is not a power of a negative number
    return exp(log(value) * power) if rest else value.inverse, Form(form.power * power)


def series_of(gamble: Gamble) -> Series | None:
    """A gamble of at most one variable as a sum of forms, if it is one."""
    found: dict[Form, Interval] = {}
    for monomial, value in gamble.terms.items():
        size, form = point(value), Form()
        for atom, k in monomial:
            if (factor := _factor(atom)) is None:
                return None
            size, own = size * factor[0] ** k, factor[1]
            form = Form(form.power + k * own.power, form.logs + k * own.logs, form.rate + k * own.rate)
        found[form] = found.get(form, point(ZERO)) + size
    return found


def partial_mean(series: Series, member: Member, x: Interval) -> Interval:
    """The integral over an interval, against the distribution. It is `WHOLE` unless it is shown to be finite."""
    x = x & member.within & member.support
    if x.lo >= x.hi or not series:
        return point(ZERO)
    is_singular = any(form.needs_positive for form in series)
    has_rate = any(form.rate for form in series)
    if (is_singular and x.lo < 0) or (has_rate and (member.is_logarithmic or is_singular)):
        return WHOLE
    if member.base in ("normal", "uniform") and not (member.is_logarithmic or is_singular or has_rate):
        moments = _moments(member, x, int(max(form.power for form in series)))
        return summed(moments[int(form.power)] * value for form, value in series.items()) * member.cut[1]
    found = point(ZERO)
    if is_singular and x.lo == 0 and not member.is_logarithmic:
        edge = min(x.hi, min(member.scale.lo, ONE) * _NEAR_ZERO)
        density = member.density(Interval(ZERO, edge))  # each form keeps its sign there
        found = summed(_from_zero(form, point(edge)) * density * value for form, value in series.items())
        x = Interval(edge, x.hi)
    return found + _Quadrature(series, member).over(x) * member.cut[1]


def _moments(member: Member, x: Interval, degree: int) -> list[Interval]:
    """The partial moments of a normal or uniform distribution, which are exact on its whole support."""
    if member.base == "uniform":
        spans = ((point(x.hi) ** k - point(x.lo) ** k) * Fraction(1, k) for k in range(1, degree + 2))
        return [span * member.scale.inverse for span in spans]
    whole = Member("normal", member.loc, member.scale)
    ends = [(point(end), side) for end, side in ((x.lo, ONE), (x.hi, -ONE)) if isinstance(end, Fraction)]
    found = [whole.cdf(x.hi) - whole.cdf(x.lo)]
    for k in range(degree):  # by parts
        edges = summed(end**k * whole.density(end) * side for end, side in ends)
        found.append(member.loc * found[k] + member.scale**2 * (found[k - 1] * Fraction(k) + edges))
    return found


def _from_zero(form: Form, edge: Interval) -> Interval:
    """The integral of a form without a rate, from 0."""
    if (raised := form.power + 1) <= 0:
        return WHOLE
    terms = (log(edge) ** (form.logs - j) * (math.perm(form.logs, j) / (-raised) ** j) for j in range(form.logs + 1))
    return summed(terms) * exp(log(edge) * raised) * (1 / raised)


class _Quadrature:
    """In the standard variable z, where ``y = loc + scale * z`` is the variable or its logarithm."""

    def __init__(self, series: Series, member: Member) -> None:
        self.series, self.member = series, member
        self.density = (lambda z: type(z)(1)) if member.base == "uniform" else STANDARD[member.base][1]

    def _growth(self, form: Form) -> tuple[Fraction, Fraction]:
        """Numbers m and q such that the form is at most ``(1 + |y|)**m * exp(q * y)`` in size, but for `_excess`."""
        if self.member.is_logarithmic:
            return Fraction(form.logs), form.power
        return max(form.power, ZERO) + form.logs, form.rate

    def _excess(self, start: Number) -> Interval:
        """By what factor negative powers and logarithms can pass that bound, between the start and 1."""
        if self.member.is_logarithmic or start <= 0 or start >= 1:
            return point(ONE)
        depth = point(ONE) - log(point(start))
        return summed(exp(depth * max(-form.power, ZERO)) * depth**form.logs for form in self.series)

    def _heights(self, z: Fraction) -> list[tuple[Interval, Interval, Interval]]:
        """For each term, its bound at z times the density, and the growth along z of that bound's two factors."""
        scale, density = self.member.scale, by_balls(self.density, point(z))
        y = self.member.loc + scale * z
        reach = point(1 + y.size)
        return [
            (exp(log(reach) * m + y * q) * density * point(value.size), scale * reach.inverse * m, scale * q)
            for form, value in self.series.items()
            for m, q in [self._growth(form)]
        ]

    def _tail(self, z: Fraction, side: int) -> Number:
        """A bound on the size of the integral beyond z, where each term falls at least exponentially."""
        slope = _LOG_SLOPES[self.member.base](point(z))
        falls = [(height, -((slope + rate) * Fraction(side) + rise)) for height, rise, rate in self._heights(z)]
        if any(fall.lo <= 0 for _, fall in falls):
            return INF
        return summed(height * fall.inverse for height, fall in falls).hi

    def over(self, x: Interval) -> Interval:
        member = self.member
        starts_far = x.lo == (0 if member.is_logarithmic else -INF)
        ends = {
            -1: point(-INF) if starts_far else member.standard(point(x.lo)),
            1: point(INF) if x.hi == INF else member.standard(point(x.hi)),
        }
        centre = Fraction(min(max(ZERO, ends[-1].lo), ends[1].hi))
        error = summed(height for height, _, _ in self._heights(centre)).hi * _ACCURACY
        tails: Number = ZERO
        for side in (-1, 1) if member.base != "uniform" else ():
            step = Fraction(4)
            while (ends[side] * Fraction(side)).lo > side * (z := centre + side * step):
                if (tail := (point(self._tail(z, side)) * self._excess(x.lo)).hi) <= error:
                    ends[side], tails = point(z), tails + tail
                    break
                if (step := step * 3 / 2) > _FARTHEST_CUT:
                    return WHOLE
        numbers = (*ends.values(), point(error), member.loc, member.scale, *self.series.values())
        return by_balls(self._integral, *numbers) + Interval(-tails, tails)

    def _integral(self, start: Any, stop: Any, error: Any, loc: Any, scale: Any, *values: Any) -> Any:
        from flint import acb, arb

        def ball(number: Fraction) -> Any:
            return arb(number.numerator) / number.denominator

        is_logarithmic = self.member.is_logarithmic
        needs_log = any(form.needs_positive for form in self.series)
        terms = [(v, form, ball(form.power), ball(form.rate)) for v, form in zip(values, self.series, strict=True)]

        def integrand(z: Any, analytic: bool) -> Any:
            y, found = z * scale + loc, acb(0)
            logarithm = y.log(analytic=analytic) if needs_log and not is_logarithmic else y
            for value, form, power, rate in terms:
                if is_logarithmic or form.needs_positive:
                    found += (logarithm * power).exp() * logarithm**form.logs * value
                else:
                    found += (y * rate).exp() * y ** int(form.power) * value
            return found * self.density(z)

        tick()
        return acb.integral(integrand, start, stop, rel_tol=ball(_ACCURACY), abs_tol=error.upper()).real
