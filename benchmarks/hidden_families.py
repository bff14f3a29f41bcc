"""Random questions far into the tails of a certified family, with answers in 60-digit arithmetic."""

import contextlib
import math

import numpy as np
from accuracy import curve_of, random_shapes
from exact_tails import DISCRETE, mp, number, tails

import natext as nx
from natext import E, P
from natext.evidence.families.tested import TESTED


class Member:
    """A family's member at random shapes, perhaps shifted, scaled and cut to a range."""

    def __init__(self, variable, draw):
        self.draw, self.name = draw, draw.choice([name for name in TESTED if name != "uniform"])
        self.shapes, self.is_discrete = random_shapes(self.name, draw), self.name in DISCRETE
        unit = 10.0 ** draw.randint(-6, 6)
        options = [{}, {"loc": 3.0}, {"loc": 0.3}] if self.is_discrete else [{}, {"loc": -7 * unit, "scale": unit}]
        self.place, self.ends = draw.choice(options), [-math.inf, math.inf]
        if draw.random() < 0.25:
            end = draw.randrange(2)
            self.ends[end] = self.point(draw.choice([0.3, 1e-3]) * (1 - 2 * end))
            self.ends[end] = self.ends[end] if self.between(*self.ends) > 1e-3 else (-math.inf, math.inf)[end]
        self.x = nx.Variable(variable, *self.ends)

    def point(self, index):
        """A value near a quantile. It only says where to ask, and proves nothing."""
        with np.errstate(all="ignore"):
            found = curve_of(self.name, self.shapes, **self.place).quantile(np.array([index]))[index > 0][0]
        return float(f"{np.clip(found, -1e100, 1e100):.12g}")

    def far_point(self, upper):
        return self.point(10 ** -self.draw.uniform(0.4, self.draw.choice([3, 12, 40, 150])) * (-1 if upper else 1))

    def between(self, low, high, /, **changes):
        """The mass above ``low`` and up to ``high``, within the range, before the range's own is divided out."""
        first = number(self.ends[0]) - (mp.mpf(10) ** -30 if self.is_discrete else 0)
        low, high = max(number(low), first), min(number(high), number(self.ends[1]))
        if low >= high:
            return mp.mpf(0)
        shapes = list((self.shapes | changes).values())
        # A decimal that is an atom must not fall short of it in binary.
        nudge = mp.mpf(10) ** -40 if self.is_discrete else 0
        before, after = (tails(self.name, shapes, x + nudge, **self.place) for x in (low, high))
        return after[0] - before[0] if after[0] < 0.5 else before[1] - after[1]

    def chance(self, low, high, /, **changes):
        return self.between(low, high, **changes) / self.between(-math.inf, math.inf, **changes)

    def evidence(self, **changes):
        return nx.Distribution(self.x, self.name, **(self.shapes | changes), **self.place)


def family_trial(draw):
    """Evidence, a question, the hidden value, the least and greatest possible values if they are known, and labels."""
    one, upper = Member("X", draw), draw.random() < 0.5
    x, at = one.x, one.far_point(upper)
    span, event = ((at, math.inf), x > at) if upper else ((-math.inf, at), x <= at)
    evidence, truth = [one.evidence()], one.chance(*span)
    kind = draw.choice(["tail", "sliced", "conditional", "conditional", "mean", "two", "p-box"])
    query, possible = P(event), None
    if kind == "sliced":
        query = P(nx.maximum(x, x) > at) if upper else P(nx.minimum(x, x) <= at)
    elif kind == "conditional":
        other = one.far_point(upper)
        given, condition = ((other, math.inf), x > other) if upper else ((-math.inf, other), x <= other)
        if one.chance(*given) > 1e-280:
            query, truth = P(event, given=condition), min(truth / one.chance(*given), 1)
    elif kind == "mean":
        query, truth = E(3 * event - (x <= (middle := one.point(0.5)))), 3 * truth - one.chance(-math.inf, middle)
    elif kind == "two":
        second = Member("Y", draw)
        level = second.far_point(True)
        evidence, query = [*evidence, second.evidence()], P(event & (second.x > level))
        truth *= second.chance(level, math.inf)
    elif kind == "p-box" and TESTED[one.name].is_monotone and one.shapes:
        shape = draw.choice(list(one.shapes))
        value, (lo, hi) = one.shapes[shape], TESTED[one.name].tested[shape]
        ends = sorted(float(f"{min(max(value * factor, lo), hi):.12g}") for factor in (0.97, 1.02))
        if all(TESTED[one.name].is_valid(*(one.shapes | {shape: end}).values()) for end in ends):
            with contextlib.suppress(nx.InputError):  # the range may leave some member no mass
                evidence, possible = [one.evidence(**{shape: ends})], ()
            if possible == () and one.ends == [-math.inf, math.inf]:
                possible = sorted(one.chance(*span, **{shape: end}) for end in ends)
    labels = ["discrete family" if one.is_discrete else "continuous family", f"family: {kind}"]
    return evidence, query, truth, (truth, truth) if possible is None else possible, labels
