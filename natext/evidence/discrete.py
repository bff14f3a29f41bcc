"""Discrete scipy.stats distributions, and envelopes of several, as finite laws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from natext.engine.focal.laws import FiniteLaw
from natext.errors import InputError
from natext.evidence.random_sets import finite_law
from natext.expressions.gambles import Variable
from natext.expressions.intervals import Array

MAX_ATOMS = 200_000


def _focal_sets(distribution: Any, variable: Variable) -> tuple[Array, Array, Array]:
    """Its atoms in the range, in order. A tail too long to list is one interval that keeps its mass."""
    sf = getattr(distribution, "sf", None) or distribution.ccdf
    first, last = map(float, distribution.support())
    listed = getattr(getattr(distribution, "dist", distribution), "xk", None)
    if listed is not None:
        values = np.asarray(listed, dtype=float) + (first - float(np.min(listed)))
        lo, hi, weights = values, values, np.asarray(getattr(distribution, "dist", distribution).pk, dtype=float)
    else:
        median = float(distribution.median())
        if not abs(median) < 1e14:
            raise InputError("the distribution's values are too large to list as whole numbers")
        centre = median + round(min(max(median, variable.low), variable.high) - median)
        reach = 64
        while reach < MAX_ATOMS // 2 and max(distribution.cdf(centre - reach), sf(centre + reach)) > 0:
            reach *= 2
        values = np.arange(max(centre - reach, first), min(centre + reach, last) + 0.5)
        if values[0] % 1:  # shifted off the whole numbers, where rounding would make the pmf miss some atoms
            values = np.round(values, 10)
            edges = np.append(values - 0.5, values[-1] + 0.5)
            masses = np.where(values < median, np.diff(distribution.cdf(edges)), -np.diff(sf(edges)))
        else:
            masses = distribution.pmf(values)
        tails = [distribution.cdf(values[0] - 0.5), sf(values[-1] + 0.5)]
        # A tail that underflows, or is lost in 1 - cdf, still has some mass. The first kind can be closed far out.
        if masses[0] < 1e-290:
            first = max(first, -1e30)
        if masses[-1] < 1e-290:
            last = min(last, 1e30)
        if values[0] > first + 0.5:
            tails[0] = max(tails[0], 1e-300)
        if values[-1] < last - 0.5:
            tails[1] = max(tails[1], 1e-300, 4e-16 * (masses[-1] > 1e-290 and tails[1] < masses[-1] * 1e-3))
        lo, hi = np.concatenate([[first], values, [values[-1] + 1]]), np.concatenate([[values[0] - 1], values, [last]])
        weights = np.concatenate([tails[:1], masses, tails[1:]])
    if not abs(math.fsum(weights) - 1) < 1e-9:
        raise InputError(
            f"the distribution's probabilities sum to {math.fsum(weights):.9g} on whole steps, and not to 1"
        )
    inside = (weights > 0) & (hi >= variable.low) & (lo <= variable.high)
    is_cut = inside & ((lo < variable.low) | (hi > variable.high))
    if weights[is_cut].sum() > 1e-15 * weights[inside].sum():
        raise InputError(
            f"the range of {variable.name} cuts the distribution beyond the {MAX_ATOMS} values that can be listed"
        )
    if not weights[inside].sum() > 1e-280:
        raise InputError(f"the distribution has no mass in the range of {variable.name}")
    return (
        np.maximum(lo[inside], variable.low),
        np.minimum(hi[inside], variable.high),
        weights[inside] / math.fsum(weights[inside]),
    )


def discrete_law(members: Sequence[Any], variable: Variable, reason: str) -> FiniteLaw:
    """At each level of probability, the interval from the members' least quantile to their greatest."""
    with np.errstate(all="ignore"):
        sets = [_focal_sets(member, variable) for member in members]
    lumped = sum(float(weights[lo < hi].sum()) for lo, hi, weights in sets)
    if len(sets) == 1:
        return replace(finite_law(variable, *sets[0], reason), lumped=lumped)
    halves = []
    for way in (1, -1):  # each half is summed from its own end, which keeps its tail accurate
        levels = [np.cumsum(weights[::way]) for _, _, weights in sets]
        edges = np.unique(np.minimum(np.concatenate([[0.0], *levels]), 0.5))
        places = [np.searchsorted(level, edges[1:]) for level in levels]
        lo = np.min([low[::way][place] for (low, _, _), place in zip(sets, places, strict=True)], axis=0)
        hi = np.max([high[::way][place] for (_, high, _), place in zip(sets, places, strict=True)], axis=0)
        halves.append((lo, hi, np.diff(edges)))
    lo, hi, weights = map(np.concatenate, zip(*halves, strict=True))
    return replace(finite_law(variable, lo, hi, weights, reason), lumped=lumped)
