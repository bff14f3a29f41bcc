"""Bounds from one moment of each variable.

In the formulas X lies in [0, T_X] and Y in [0, T_Y], with E(X**m) in [a_lo, a_hi] and E(Y**m) in [b_lo, b_hi].
Raising both variables to the power m keeps their order, so every case reduces to means.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from natext.theorems import _inputs
from natext.theorems._chance import Array, Chance, Extremes, odds
from natext.theorems.theorem import Status, Theorem, statuses


class _Mean(NamedTuple):
    """Bounds on the mean of a variable that lies in [0, top]."""

    low: Array
    high: Array
    top: Array


def _read(moments: tuple[ArrayLike, ...], tops: tuple[ArrayLike, ...], order: ArrayLike, noun: str) -> list[_Mean]:
    """Return the stress and the strength raised to the power `order`, with one batch shape."""
    power = _inputs.numbers(order, "order")
    _inputs.require(power > 0, "order must be positive")
    fields: list[Array] = []
    for role, moment, top in zip(("stress", "strength"), moments, tops, strict=True):
        base, power = _inputs.broadcast(_inputs.nonnegative(top, f"{role}_max", finite=False), power)
        with np.errstate(over="ignore"):
            ceiling = base**power
        name = f"{role}_{noun}"
        fields += [*_inputs.within(*_inputs.interval(moment, name), np.zeros(()), ceiling, name), ceiling]
    fields = _inputs.broadcast(*fields)
    return [_Mean(*fields[:3]), _Mean(*fields[3:])]


def _exceeds(larger: _Mean, smaller: _Mean) -> Chance:
    """Bound P(larger > smaller) from below: the difference of the two is at most `larger.top`."""
    return odds(larger.low - smaller.high, larger.top - larger.low + smaller.high)


def _exceeds_sharply(larger: _Mean, smaller: _Mean) -> Chance:
    """Improve on `_exceeds` by also counting the mass that must lie above the other variable's range."""
    beyond = odds(larger.low - smaller.top, larger.top - larger.low)
    return Chance(*np.stack([_exceeds(larger, smaller), beyond], axis=-1)).greatest()


def _printed(stress: _Mean, strength: _Mean) -> Extremes:
    return Extremes(_exceeds(strength, stress), _exceeds(stress, strength).opposite())


def _sharp(stress: _Mean, strength: _Mean) -> Extremes:
    # Failure needs X strictly above Y, and a mean at an end of its range can leave no room for that.
    certain = (stress.high == 0) | (strength.low >= stress.top) & (strength.low == strength.top)
    return Extremes(
        _exceeds_sharply(strength, stress).unless(certain, 1), _exceeds_sharply(stress, strength).opposite()
    )


def _means(
    stress_mean: ArrayLike, strength_mean: ArrayLike, *, stress_max: ArrayLike, strength_max: ArrayLike
) -> Extremes:
    return _printed(*_read((stress_mean, strength_mean), (stress_max, strength_max), 1, "mean"))


def _moments(
    stress_moment: ArrayLike,
    strength_moment: ArrayLike,
    *,
    order: ArrayLike,
    stress_max: ArrayLike,
    strength_max: ArrayLike,
) -> Extremes:
    return _printed(*_read((stress_moment, strength_moment), (stress_max, strength_max), order, "moment"))


def _sharp_moments(
    stress_moment: ArrayLike,
    strength_moment: ArrayLike,
    *,
    order: ArrayLike = 1,
    stress_max: ArrayLike,
    strength_max: ArrayLike,
) -> Extremes:
    return _sharp(*_read((stress_moment, strength_moment), (stress_max, strength_max), order, "moment"))


def _unbounded(stress_mean: ArrayLike, strength_mean: ArrayLike) -> Extremes:
    return _sharp(*_read((stress_mean, strength_mean), (np.inf, np.inf), 1, "mean"))


# Moments have no focal sets, so the random-set model does not apply.
_SAFE = statuses(Status.SAFE, Status.SAFE, Status.SAFE, Status.INVALID)
_RANGES = "0 <= X <= T_X and 0 <= Y <= T_Y, where T_X is stress_max and T_Y is strength_max."
_MEANS = "a_lo <= E(X) <= a_hi and b_lo <= E(Y) <= b_hi, and each interval meets the variable's range."
_MOMENTS = "a_lo <= E(X**m) <= a_hi and b_lo <= E(Y**m) <= b_hi for an order m > 0, and the ranges allow both."
_ITERATED = (
    "Print claims the sharp bounds under independence, but its proof iterates two bounds. With means 4 and 6 on "
    "[0, 10] the formula gives 0.2 and product distributions give 1/3. It is sharp under `irrelevant` when "
    "T_X = T_Y, unless a_hi = 0 or b_lo is the largest value that the range allows."
)
_UNEQUAL = (
    "Sharp under `unknown` when T_X = T_Y, unless a_hi = 0 or b_lo is the largest value that the range allows. "
    "With means 4 and 6 on [0, 4.5] and [0, 10] it gives 0.2 for 3/11. `moments_sharp` covers every case."
)

means_independent = Theorem(
    name="means_independent",
    source="Theorem 3",
    formula="lower = max(0, (b_lo - a_hi) / T_Y), upper = min(1, 1 - (a_lo - b_hi) / T_X)",
    conditions=(_RANGES, _MEANS),
    status=_SAFE,
    notes=(_ITERATED,),
    _extremes=_means,
)

moments_independent = Theorem(
    name="moments_independent",
    source="Theorem 4",
    formula="lower = max(0, (b_lo - a_hi) / T_Y**m), upper = min(1, 1 - (a_lo - b_hi) / T_X**m)",
    conditions=(_RANGES, _MOMENTS),
    status=_SAFE,
    notes=(_ITERATED,),
    _extremes=_moments,
)

means_any_dependence = replace(means_independent, name="means_any_dependence", source="Theorem 5", notes=(_UNEQUAL,))

moments_any_dependence = replace(
    moments_independent, name="moments_any_dependence", source="Theorem 5, moment form", notes=(_UNEQUAL,)
)

moments_sharp = Theorem(
    name="moments_sharp",
    source="Theorem 5, sharpened",
    formula="lower = max(0, (b_lo - a_hi) / V, (b_lo - U) / (V - U) if V > U), "
    "upper = 1 - max(0, (a_lo - b_hi) / U, (a_lo - V) / (U - V) if U > V), where U = T_X**m and V = T_Y**m",
    conditions=(_RANGES, _MOMENTS),
    status=statuses(Status.SHARP, Status.SAFE, Status.SAFE, Status.INVALID),
    notes=(
        "Not in print. The lower bound is approached by one atom at X = 0, Y = T_Y and one just on the failing side "
        "of the diagonal, which cannot pass T_X: hence the third term. The upper bound mirrors it.",
        "The lower bound is 1 if a_hi = 0, or if b_lo = V >= U.",
    ),
    _extremes=_sharp_moments,
)

means_unbounded = Theorem(
    name="means_unbounded",
    source="Corollary 8",
    formula="lower = 0, upper = 1",
    conditions=("X >= 0 and Y >= 0, with no upper limits.", _MEANS),
    status=statuses(Status.SHARP, Status.SHARP, Status.SHARP, Status.INVALID),
    notes=("If a_hi = 0 then X = 0 and the lower bound is 1, where print has 0.",),
    _extremes=_unbounded,
)
