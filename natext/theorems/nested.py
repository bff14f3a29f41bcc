"""Bounds from the probabilities of nested intervals, and from possibility distributions.

In the formulas X lies in A[i] with probability p[i] and Y in B[j] with probability q[j], innermost first.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from natext.theorems import _inputs
from natext.theorems._chains import Ends, bounded, from_intervals, precise
from natext.theorems._chance import Extremes
from natext.theorems._inputs import WHOLE_LINE
from natext.theorems._ordering import Rule, frechet, product, reliability
from natext.theorems.theorem import ANY_DEPENDENCE, NEEDS_INDEPENDENCE, Theorem


def _nested(read: Callable[[ArrayLike, str], Ends], rule: Rule) -> Callable[..., Extremes]:
    def extremes(
        stress_intervals: ArrayLike,
        stress_probabilities: ArrayLike,
        strength_intervals: ArrayLike,
        strength_probabilities: ArrayLike,
        *,
        stress_range: ArrayLike = WHOLE_LINE,
        strength_range: ArrayLike = WHOLE_LINE,
    ) -> Extremes:
        return reliability(
            from_intervals(stress_intervals, read(stress_probabilities, "stress"), stress_range, "stress"),
            from_intervals(strength_intervals, read(strength_probabilities, "strength"), strength_range, "strength"),
            rule,
        )

    return extremes


def _necessities(levels: ArrayLike, role: str) -> Ends:
    values = np.atleast_1d(_inputs.probabilities(levels, f"{role}_levels"))
    return 1 - values, np.ones_like(values)


def _possibility(rule: Rule) -> Callable[..., Extremes]:
    def extremes(
        stress_intervals: ArrayLike,
        stress_levels: ArrayLike,
        strength_intervals: ArrayLike,
        strength_levels: ArrayLike,
        *,
        stress_range: ArrayLike = WHOLE_LINE,
        strength_range: ArrayLike = WHOLE_LINE,
    ) -> Extremes:
        return _nested(_necessities, rule)(
            stress_intervals,
            stress_levels,
            strength_intervals,
            strength_levels,
            stress_range=stress_range,
            strength_range=strength_range,
        )

    return extremes


_INDICES = ", where j(i) = max{j: max A[i] <= min B[j]} and l(k) = max{l: max B[k] < min A[l]}"
_NESTED = "Each variable's intervals are closed and nested, in any order, and some distribution on its range fits them."
_TIES = (
    "Print has <= in l(k). That is unsafe: intervals that touch allow X = Y, which is no failure, and the printed "
    "upper bound can then fall below the lower."
)
_RANGES = "The range is one more interval, of probability 1. Print leaves it out, which is not sharp if it is finite."
_SHARED_ENDS = (
    "Where successive intervals share an end, the mass between them lies on the other side only. Print ignores "
    "this and is not sharp there. The sharp bounds given here then depend on the upper probabilities too."
)
_REACHABLE = "Bounds are first tightened to monotone ones, and merged on equal intervals."
_CONSONANT = (
    "The lower bound is 0 or the upper bound is 1, so they are a necessity and a possibility. Print says so of "
    "Y > X and of all nested evidence. It holds for X <= Y, and can fail if upper probabilities are known too."
)

nested_independent = Theorem(
    name="nested_independent",
    source="Theorem 6",
    formula="lower = sum_i (p[i] - p[i-1]) q[j(i)], upper = 1 - sum_k (q[k] - q[k-1]) p[l(k)]" + _INDICES,
    conditions=("P(X in A[i]) = p[i] and P(Y in B[j]) = q[j].", _NESTED),
    status=NEEDS_INDEPENDENCE,
    notes=(_TIES, _RANGES, _SHARED_ENDS),
    _extremes=_nested(precise, product),
)

nested_bounds_independent = Theorem(
    name="nested_bounds_independent",
    source="Corollary 9",
    formula="lower = sum_i (p_lo[i] - p_lo[i-1]) q_lo[j(i)], "
    "upper = 1 - sum_k (q_lo[k] - q_lo[k-1]) p_lo[l(k)]" + _INDICES,
    conditions=("p_lo[i] <= P(X in A[i]) <= p_hi[i] and q_lo[j] <= P(Y in B[j]) <= q_hi[j].", _NESTED),
    status=NEEDS_INDEPENDENCE,
    notes=(_TIES, _RANGES, _SHARED_ENDS, _REACHABLE),
    _extremes=_nested(bounded, product),
)

possibility_independent = Theorem(
    name="possibility_independent",
    source="Theorem 8",
    aliases=("Corollary 9, possibility form",),
    formula="necessity = sum_i (u[i-1] - u[i]) (1 - v[j(i)]), "
    "possibility = 1 - sum_k (v[k-1] - v[k]) (1 - u[l(k)])" + _INDICES,
    conditions=("X outside A[i] has possibility at most u[i], and Y outside B[j] at most v[j]: the levels.", _NESTED),
    status=NEEDS_INDEPENDENCE,
    notes=(_TIES, _RANGES, _CONSONANT),
    _extremes=_possibility(product),
)

nested_any_dependence = replace(
    nested_independent,
    name="nested_any_dependence",
    source="Theorem 7, precise form",
    formula="lower = max(0, max_i p[i] + q[j(i)] - 1), upper = 1 - max(0, max_k q[k] + p[l(k)] - 1)" + _INDICES,
    status=ANY_DEPENDENCE,
    _extremes=_nested(precise, frechet),
)

nested_bounds_any_dependence = replace(
    nested_bounds_independent,
    name="nested_bounds_any_dependence",
    source="Theorem 7",
    formula="lower = max(0, max_i p_lo[i] + q_lo[j(i)] - 1), "
    "upper = 1 - max(0, max_k q_lo[k] + p_lo[l(k)] - 1)" + _INDICES,
    status=ANY_DEPENDENCE,
    _extremes=_nested(bounded, frechet),
)

possibility_any_dependence = replace(
    possibility_independent,
    name="possibility_any_dependence",
    source="Theorem 8, any dependence",
    aliases=("Theorem 7, possibility form",),
    formula="necessity = max(0, max_i 1 - u[i] - v[j(i)]), "
    "possibility = 1 - max(0, max_k 1 - v[k] - u[l(k)])" + _INDICES,
    status=ANY_DEPENDENCE,
    notes=(*possibility_independent.notes, "Print has u[i-1] for u[i] in the necessity, against its equation 29."),
    _extremes=_possibility(frechet),
)
