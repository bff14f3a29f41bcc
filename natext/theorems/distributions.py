"""Bounds from two precise distributions. These two results alone need a numerical method."""

import numpy as np

from natext.theorems._chance import Array, Chance, Extremes, both
from natext.theorems._grid import Grid, refine
from natext.theorems._laws import Distribution, Law
from natext.theorems._ordering import product
from natext.theorems.theorem import ANY_DEPENDENCE, NEEDS_INDEPENDENCE, Theorem

_LOW, _HIGH = slice(None, -1), slice(1, None)  # the ends of each cell
_RTOL = 1e-9
_NEGLIGIBLE = 1e-300


def _tolerance(chance: Chance) -> Array:
    return (_RTOL * np.minimum(chance.yes, chance.no) + _NEGLIGIBLE)[..., None]


def _masses(cdf: Chance) -> Array:
    return cdf.part(_HIGH).minus(cdf.part(_LOW))


def _integral(grid: Grid) -> Chance:
    """Integrate F_X against F_Y by trapezia, except that a cell of one float is a tie, which survives."""
    high_share = np.where(grid.indivisible(), 1.0, 0.5)
    given = (high_share * side[..., _HIGH] + (1 - high_share) * side[..., _LOW] for side in grid.first)
    return product(_masses(grid.second), Chance(*given))


def _independent(stress: Distribution, strength: Distribution) -> Extremes:
    def excess(grid: Grid) -> Array:
        # The order of X and Y is in doubt only when they fall in the same cell.
        return _masses(grid.first) * _masses(grid.second) - _tolerance(_integral(grid))

    value = _integral(refine(Law(stress, "stress"), Law(strength, "strength"), excess, most_splits=2**16))
    return Extremes(value, value)


def _best_threshold(first: Law, second: Law, *, strictly: bool) -> Chance:
    """Return the least chance that `first` is below `second`, by branch and bound on a threshold between them."""

    def excess(grid: Grid) -> Array:
        reached = both(grid.first, grid.second.opposite()).greatest()
        possible = both(grid.first.part(_HIGH), grid.second.part(_LOW).opposite())
        return possible.minus(Chance(reached.yes[..., None], reached.no[..., None])) - _tolerance(reached)

    grid = refine(first, second, excess, most_splits=64)
    under = grid.second if strictly else second.below(grid.points)
    return both(grid.first, under.opposite()).greatest()


def _any_dependence(stress: Distribution, strength: Distribution) -> Extremes:
    laws = Law(stress, "stress"), Law(strength, "strength")
    return Extremes(_best_threshold(*laws, strictly=False), _best_threshold(*laws[::-1], strictly=True).opposite())


_CONDITIONS = ("X has the CDF F_X and Y has the CDF F_Y. They may be continuous, discrete or mixed.",)
_WHOLE_LINE = "Print assumes densities on [0, inf). Here mass below 0 counts, and so does a tie at a shared atom."
_TAILS = (
    "Accuracy is relative to the smaller of the result and its complement. A plain CDF has no survival function, "
    "so its upper tail is known only to 1e-16."
)

distributions_independent = Theorem(
    name="distributions_independent",
    source="Corollary 1",
    formula="lower = upper = integral of F_X(y) dF_Y(y)",
    conditions=_CONDITIONS,
    status=NEEDS_INDEPENDENCE,
    notes=(
        _WHOLE_LINE,
        "The value is a quadrature, not an enclosure, with a typical error of 1e-10 to 2e-8. Cells are split until "
        "X and Y share any one with at most 1e-9 of the result, so with n cells the error is at most n * 5e-10.",
        _TAILS,
    ),
    _extremes=_independent,
)

distributions_any_dependence = Theorem(
    name="distributions_any_dependence",
    source="Corollary 5",
    formula="lower = max(0, sup_z F_X(z) - P(Y < z)), upper = 1 - max(0, sup_z F_Y(z) - F_X(z))",
    conditions=_CONDITIONS,
    status=ANY_DEPENDENCE,
    notes=(
        _WHOLE_LINE,
        "Every z gives a safe bound, so the search errs outward only. It is sharp to about 1e-9, unless the CDFs "
        "run parallel over much of their mass, when a bump under 1e-3 between them can be missed.",
        _TAILS,
    ),
    _extremes=_any_dependence,
)
