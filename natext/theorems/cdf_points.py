"""Bounds from points of the CDFs, and from points of one CDF with the whole of the other.

In the formulas P(X <= a[i]) is p[i] and P(Y <= b[j]) is q[j], with ``_lo`` and ``_hi`` for their bounds.
"""

from collections.abc import Callable
from dataclasses import replace

from numpy.typing import ArrayLike

from natext.theorems._chains import Ends, bounded, from_points, precise
from natext.theorems._chance import Extremes
from natext.theorems._inputs import WHOLE_LINE
from natext.theorems._laws import Distribution, Law
from natext.theorems._ordering import Rule, frechet, product, reliability
from natext.theorems.theorem import ANY_DEPENDENCE, NEEDS_INDEPENDENCE, Theorem


def _points(read: Callable[[ArrayLike, str], Ends], rule: Rule) -> Callable[..., Extremes]:
    def extremes(
        stress_points: ArrayLike,
        stress_probabilities: ArrayLike,
        strength_points: ArrayLike,
        strength_probabilities: ArrayLike,
        *,
        stress_range: ArrayLike = WHOLE_LINE,
        strength_range: ArrayLike = WHOLE_LINE,
    ) -> Extremes:
        stress = from_points(stress_points, read(stress_probabilities, "stress"), stress_range, "stress")
        strength = from_points(strength_points, read(strength_probabilities, "strength"), strength_range, "strength")
        return reliability(stress, strength, rule)

    return extremes


def _precise_stress(rule: Rule) -> Callable[..., Extremes]:
    def extremes(
        stress: Distribution,
        strength_points: ArrayLike,
        strength_probabilities: ArrayLike,
        *,
        strength_range: ArrayLike = WHOLE_LINE,
    ) -> Extremes:
        strength = from_points(strength_points, bounded(strength_probabilities, "strength"), strength_range, "strength")
        return reliability(Law(stress, "stress"), strength, rule)

    return extremes


def _precise_strength(rule: Rule) -> Callable[..., Extremes]:
    def extremes(
        stress_points: ArrayLike,
        stress_probabilities: ArrayLike,
        strength: Distribution,
        *,
        stress_range: ArrayLike = WHOLE_LINE,
    ) -> Extremes:
        stress = from_points(stress_points, bounded(stress_probabilities, "stress"), stress_range, "stress")
        return reliability(stress, Law(strength, "strength"), rule)

    return extremes


_INDICES = ", where j(i) = min{j: a[i] <= b[j]} and l(k) = min{l: b[k] <= a[l]}"
_FITS = "Some distribution on the range fits each variable's probabilities. Points may repeat and come in any order."
_PRECISE = ("P(X <= a[i]) = p[i] and P(Y <= b[j]) = q[j].", _FITS)
_STRESS_BOUNDS = "p_lo[i] <= P(X <= a[i]) <= p_hi[i]."
_STRENGTH_BOUNDS = "q_lo[j] <= P(Y <= b[j]) <= q_hi[j]."
_RANGES = (
    "Print takes ranges from 0 and leaves their ends out of the sums, which is not sharp when one variable has mass "
    "beyond an end of the other's range, or on it. Here the ends count, and the default range is the whole line."
)
_REACHABLE = (
    "Bounds are first tightened to monotone ones, and merged at repeated points. The printed formulas are sharp "
    "only for bounds that are already so."
)
_BELOW_ZERO = "The precise distribution is used whole. Print integrates from 0 and loses any mass below."
_ATOMS = "Print has F_Y(a) for P(Y < a) in the lower bound, which counts a tie as a failure when Y has an atom at a."

cdf_points_independent = Theorem(
    name="cdf_points_independent",
    source="Theorem 1",
    formula="lower = sum_i (p[i] - p[i-1]) (1 - q[j(i)]), upper = 1 - sum_k (q[k] - q[k-1]) (1 - p[l(k)])" + _INDICES,
    conditions=_PRECISE,
    status=NEEDS_INDEPENDENCE,
    notes=(_RANGES,),
    _extremes=_points(precise, product),
)

cdf_bounds_independent = Theorem(
    name="cdf_bounds_independent",
    source="Corollary 2",
    formula="lower = sum_i (p_lo[i] - p_lo[i-1]) (1 - q_hi[j(i)]), "
    "upper = 1 - sum_k (q_lo[k] - q_lo[k-1]) (1 - p_hi[l(k)])" + _INDICES,
    conditions=(_STRESS_BOUNDS, _STRENGTH_BOUNDS, _FITS),
    status=NEEDS_INDEPENDENCE,
    notes=(_RANGES, _REACHABLE),
    _extremes=_points(bounded, product),
)

stress_distribution_independent = Theorem(
    name="stress_distribution_independent",
    source="Corollary 3",
    formula="lower = sum_j (1 - q_hi[j]) (F_X(b[j]) - F_X(b[j-1])), "
    "upper = 1 - sum_j (q_lo[j] - q_lo[j-1]) (1 - F_X(b[j]))",
    conditions=("X has the CDF F_X.", _STRENGTH_BOUNDS, _FITS),
    status=NEEDS_INDEPENDENCE,
    notes=(_RANGES, _REACHABLE, _BELOW_ZERO, "The corollary prints q for q_lo in the upper bound; Table I is right."),
    _extremes=_precise_stress(product),
)

strength_distribution_independent = Theorem(
    name="strength_distribution_independent",
    source="Corollary 4",
    formula="lower = sum_i (p_lo[i] - p_lo[i-1]) P(Y >= a[i]), "
    "upper = 1 - sum_i (1 - p_hi[i]) (F_Y(a[i]) - F_Y(a[i-1]))",
    conditions=(_STRESS_BOUNDS, "Y has the CDF F_Y.", _FITS),
    status=NEEDS_INDEPENDENCE,
    notes=(_RANGES, _REACHABLE, _BELOW_ZERO, _ATOMS),
    _extremes=_precise_strength(product),
)

cdf_points_any_dependence = replace(
    cdf_points_independent,
    name="cdf_points_any_dependence",
    source="Theorem 2, precise form",
    formula="lower = max(0, max_i p[i] - q[j(i)]), upper = 1 - max(0, max_k q[k] - p[l(k)])" + _INDICES,
    status=ANY_DEPENDENCE,
    _extremes=_points(precise, frechet),
)

cdf_bounds_any_dependence = replace(
    cdf_bounds_independent,
    name="cdf_bounds_any_dependence",
    source="Theorem 2",
    formula="lower = max(0, max_i p_lo[i] - q_hi[j(i)]), upper = 1 - max(0, max_k q_lo[k] - p_hi[l(k)])" + _INDICES,
    status=ANY_DEPENDENCE,
    _extremes=_points(bounded, frechet),
)

stress_distribution_any_dependence = replace(
    stress_distribution_independent,
    name="stress_distribution_any_dependence",
    source="Corollary 6",
    formula="lower = max(0, max_j F_X(b[j]) - q_hi[j]), upper = 1 - max(0, max_j q_lo[j] - F_X(b[j]))",
    status=ANY_DEPENDENCE,
    notes=(_RANGES, _REACHABLE),
    _extremes=_precise_stress(frechet),
)

strength_distribution_any_dependence = replace(
    strength_distribution_independent,
    name="strength_distribution_any_dependence",
    source="Corollary 7",
    formula="lower = max(0, max_i p_lo[i] - P(Y < a[i])), upper = 1 - max(0, max_i F_Y(a[i]) - p_hi[i])",
    status=ANY_DEPENDENCE,
    notes=(_RANGES, _REACHABLE, _ATOMS),
    _extremes=_precise_strength(frechet),
)
