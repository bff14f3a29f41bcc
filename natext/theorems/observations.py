"""Bounds on the probability of failure from observations, under the imprecise Dirichlet model.

The stress was seen a[i] times in A[i], N times in all, and the strength d[j] times in D[j], M times in all.
The model adds s unseen observations of each, which may lie anywhere in the range.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from natext.theorems import _inputs
from natext.theorems._chance import Array, Extremes
from natext.theorems._inputs import WHOLE_LINE, align, join, require
from natext.theorems._ordering import Atoms, Envelope, Rule, frechet, product, reliability
from natext.theorems.theorem import ANY_DEPENDENCE, NEEDS_INDEPENDENCE, UTKIN_UTKIN, Status, Theorem, statuses


def _focal_sets(low: Array, high: Array, mass: Array) -> Envelope:
    low, high, mass = align(low, high, mass)
    closed = np.zeros(mass.shape, dtype=bool)
    return Envelope(Atoms(low, mass, closed), Atoms(high, mass, closed))


def _dirichlet(low: Array, high: Array, counts: ArrayLike | None, s: Array, support: ArrayLike, role: str) -> Envelope:
    floor, ceiling = (end[..., None] for end in _inputs.interval(support, f"{role}_range"))
    low, high = _inputs.within(low, high, floor, ceiling, f"an observation of the {role}")
    seen = np.ones(low.shape[-1]) if counts is None else np.atleast_1d(_inputs.nonnegative(counts, f"{role}_counts"))
    _inputs.same_length(low, seen, f"{role}_intervals and {role}_counts")
    weight = join(seen, _inputs.nonnegative(s, "s")[..., None])
    total = weight.sum(axis=-1, keepdims=True)
    require(total > 0, f"with s = 0 the {role} needs at least one observation")
    return _focal_sets(join(low, floor), join(high, ceiling), weight / total)


def _each(value: ArrayLike, name: str) -> tuple[Array, Array]:
    return _inputs.pair(_inputs.nonnegative(value, name), name, "[for the stress, for the strength]")


def _intervals(rule: Rule) -> Callable[..., Extremes]:
    def extremes(
        stress_intervals: ArrayLike,
        strength_intervals: ArrayLike,
        *,
        stress_counts: ArrayLike | None = None,
        strength_counts: ArrayLike | None = None,
        s: ArrayLike = 1,
        stress_range: ArrayLike = WHOLE_LINE,
        strength_range: ArrayLike = WHOLE_LINE,
    ) -> Extremes:
        stress_s, strength_s = _each(s, "s")
        stress = _inputs.intervals(stress_intervals, "stress_intervals")
        strength = _inputs.intervals(strength_intervals, "strength_intervals")
        return reliability(
            _dirichlet(*stress, stress_counts, stress_s, stress_range, "stress"),
            _dirichlet(*strength, strength_counts, strength_s, strength_range, "strength"),
            rule,
        ).opposite()

    return extremes


def _widened(samples: ArrayLike, error: Array, role: str) -> Array:
    values = np.atleast_1d(_inputs.numbers(samples, f"{role}_samples"))
    values, error = align(values, error[..., None])
    ends = np.stack([values - error, values + error], axis=-1)
    # Short decimals add as on paper, so that 0.4 - 0.1 still touches 0.3.
    scale = 10.0 ** np.clip(13 - np.ceil(np.log10(np.abs(values) + error + 1e-300)), 0, 22)
    is_short = (np.rint(values * scale) / scale == values) & (np.rint(error * scale) / scale == error) & (scale > 1)
    return np.where(is_short[..., None], np.rint(ends * scale[..., None]) / scale[..., None], ends)


def _samples(rule: Rule) -> Callable[..., Extremes]:
    def extremes(
        stress_samples: ArrayLike,
        strength_samples: ArrayLike,
        *,
        error: ArrayLike = 0,
        s: ArrayLike = 1,
        stress_range: ArrayLike = WHOLE_LINE,
        strength_range: ArrayLike = WHOLE_LINE,
    ) -> Extremes:
        stress_error, strength_error = _each(error, "error")
        return _intervals(rule)(
            _widened(stress_samples, stress_error, "stress"),
            _widened(strength_samples, strength_error, "strength"),
            s=s,
            stress_range=stress_range,
            strength_range=strength_range,
        )

    return extremes


def _against_limit(
    stress_intervals: ArrayLike,
    limit: ArrayLike,
    *,
    stress_counts: ArrayLike | None = None,
    s: ArrayLike = 1,
    stress_range: ArrayLike = WHOLE_LINE,
) -> Extremes:
    low, high = _inputs.intervals(stress_intervals, "stress_intervals")
    stress = _dirichlet(low, high, stress_counts, _inputs.numbers(s, "s"), stress_range, "stress")
    point = _inputs.numbers(limit, "limit")[..., None]
    return reliability(stress, _focal_sets(point, point, np.ones(1)), product).opposite()


_CONDITIONS = (
    "Each observation is a closed interval that meets the variable's range. An infinite end marks censoring.",
    "Counts and s are not negative, and not all zero for either variable.",
)
_SAMPLE_CONDITIONS = ("Each sample, widened by the error, meets the variable's range.", _CONDITIONS[1])
_TIES = "The printed upper bound counts X = Y as a failure. That is safe for X > Y but not sharp; here a tie survives."
_RANGES = "Print gives both variables one range and ignores its ends. Here the unseen mass stays within each range."
_SORTED = "The printed partial sums hold only for observations sorted by their high ends, and are unsafe otherwise."
_COUNTS = ", where n(j) counts the x <= y[j] and m(i) counts the y < x[i]"

intervals_independent = Theorem(
    name="intervals_independent",
    source="Equations 1 and 2",
    aliases=("Equation 1", "Equation 2"),
    paper=UTKIN_UTKIN,
    event="X > Y",
    formula="lower = sum{a[i] d[j]: min A[i] > max D[j]} / ((N + s) (M + s)), "
    "upper = 1 - sum{a[i] d[j]: max A[i] <= min D[j]} / ((N + s) (M + s))",
    conditions=_CONDITIONS,
    status=NEEDS_INDEPENDENCE,
    notes=(_TIES, _RANGES, "The integrals printed above equation 1 have the wrong sign after s."),
    _extremes=_intervals(product),
)

intervals_any_dependence = replace(
    intervals_independent,
    name="intervals_any_dependence",
    source="Equations 3 and 4",
    aliases=("Equation 3", "Equation 4"),
    formula="lower = max(0, max_z sum{d[j]: max D[j] <= z} / (M + s) - (s + sum{a[i]: min A[i] <= z}) / (N + s)), "
    "upper = 1 - max(0, max_z sum{a[i]: max A[i] <= z} / (N + s) - (s + sum{d[j]: min D[j] < z}) / (M + s))",
    status=ANY_DEPENDENCE,
    notes=(_SORTED, _TIES, _RANGES),
    _extremes=_intervals(frechet),
)

samples_independent = replace(
    intervals_independent,
    name="samples_independent",
    source="Equations 5 and 6",
    aliases=("Equation 5", "Equation 6"),
    formula="lower = (M N - sum_j n(j)) / ((N + s) (M + s)), upper = 1 - (M N - sum_i m(i)) / ((N + s) (M + s))"
    + _COUNTS,
    conditions=_SAMPLE_CONDITIONS,
    notes=(_TIES, _RANGES),
    _extremes=_samples(product),
)

samples_any_dependence = replace(
    intervals_any_dependence,
    name="samples_any_dependence",
    source="Equations 7 and 8",
    aliases=("Equation 7", "Equation 8"),
    formula="lower = max(0, max_j j / (M + s) - (s + n(j)) / (N + s)), "
    "upper = 1 - max(0, max_i i / (N + s) - (s + m(i)) / (M + s))" + _COUNTS + ", in sorted samples",
    conditions=_SAMPLE_CONDITIONS,
    _extremes=_samples(frechet),
)

intervals_against_limit = Theorem(
    name="intervals_against_limit",
    source="Section 6.1",
    paper=UTKIN_UTKIN,
    event="X > limit",
    formula="lower = sum{a[i]: min A[i] > limit} / (N + s), upper = 1 - sum{a[i]: max A[i] <= limit} / (N + s)",
    conditions=_CONDITIONS,
    status=statuses(Status.SHARP, Status.SHARP, Status.SHARP, Status.SHARP),
    notes=(
        "The complement bounds the CDF at the limit. Print sets the upper CDF to 0 at the bottom of the range, "
        "which is unsafe because mass may sit there.",
    ),
    _extremes=_against_limit,
)
