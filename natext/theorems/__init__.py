"""Closed-form bounds on reliability, each with its formula, source, conditions and sharpness.

Nothing here uses the engine, so that each can check the other. X is the stress and Y the strength.
Intervals are ``[low, high]`` on the last axis, lists come just before that, and any leading axes broadcast.

Examples
--------
>>> from natext import theorems
>>> theorems.means_any_dependence([3, 4], 6, stress_max=10, strength_max=10)
Bounds(lower=0.2, upper=1.0)
>>> print(theorems.by_source("Theorem 3").status["independent"])
safe
"""

from natext.theorems.catalogue import CATALOGUE, TABLE_I, TABLE_II, by_source
from natext.theorems.cdf_points import (
    cdf_bounds_any_dependence,
    cdf_bounds_independent,
    cdf_points_any_dependence,
    cdf_points_independent,
    strength_distribution_any_dependence,
    strength_distribution_independent,
    stress_distribution_any_dependence,
    stress_distribution_independent,
)
from natext.theorems.distributions import distributions_any_dependence, distributions_independent
from natext.theorems.events import boole, ditlevsen, frechet
from natext.theorems.moments import (
    means_any_dependence,
    means_independent,
    means_unbounded,
    moments_any_dependence,
    moments_independent,
    moments_sharp,
)
from natext.theorems.nested import (
    nested_any_dependence,
    nested_bounds_any_dependence,
    nested_bounds_independent,
    nested_independent,
    possibility_any_dependence,
    possibility_independent,
)
from natext.theorems.observations import (
    intervals_against_limit,
    intervals_any_dependence,
    intervals_independent,
    samples_any_dependence,
    samples_independent,
)
from natext.theorems.tails import cantelli, markov
from natext.theorems.theorem import Bounds, Status, Theorem

__all__ = [
    "CATALOGUE",
    "TABLE_I",
    "TABLE_II",
    "Bounds",
    "Status",
    "Theorem",
    "boole",
    "by_source",
    "cantelli",
    "cdf_bounds_any_dependence",
    "cdf_bounds_independent",
    "cdf_points_any_dependence",
    "cdf_points_independent",
    "distributions_any_dependence",
    "distributions_independent",
    "ditlevsen",
    "frechet",
    "intervals_against_limit",
    "intervals_any_dependence",
    "intervals_independent",
    "markov",
    "means_any_dependence",
    "means_independent",
    "means_unbounded",
    "moments_any_dependence",
    "moments_independent",
    "moments_sharp",
    "nested_any_dependence",
    "nested_bounds_any_dependence",
    "nested_bounds_independent",
    "nested_independent",
    "possibility_any_dependence",
    "possibility_independent",
    "samples_any_dependence",
    "samples_independent",
    "strength_distribution_any_dependence",
    "strength_distribution_independent",
    "stress_distribution_any_dependence",
    "stress_distribution_independent",
]
