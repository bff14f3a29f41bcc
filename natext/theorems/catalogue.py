"""All the theorems, the two summary tables of Utkin and Kozine, and look-up by source."""

import difflib
import re

from natext.errors import InputError
from natext.theorems import cdf_points, distributions, events, moments, nested, observations, tails
from natext.theorems.theorem import Theorem

CATALOGUE: tuple[Theorem, ...] = tuple(
    value
    for module in (cdf_points, distributions, moments, nested, observations, tails, events)
    for value in vars(module).values()
    if isinstance(value, Theorem)
)

TABLE_I: tuple[Theorem, ...] = (
    cdf_points.cdf_points_independent,
    cdf_points.cdf_bounds_independent,
    cdf_points.stress_distribution_independent,
    cdf_points.strength_distribution_independent,
    moments.means_independent,
    moments.means_unbounded,
    moments.moments_independent,
    nested.nested_independent,
    nested.nested_bounds_independent,
)

TABLE_II: tuple[Theorem, ...] = (
    cdf_points.cdf_points_any_dependence,
    cdf_points.cdf_bounds_any_dependence,
    cdf_points.stress_distribution_any_dependence,
    cdf_points.strength_distribution_any_dependence,
    distributions.distributions_any_dependence,
    moments.means_any_dependence,
    moments.moments_any_dependence,
    nested.nested_any_dependence,
    nested.nested_bounds_any_dependence,
)


def _key(label: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", label.lower()))


_LABELS = {label: theorem for theorem in CATALOGUE for label in (theorem.name, theorem.source, *theorem.aliases)} | {
    f"Table {numeral}, row {row}": theorem
    for numeral, table in (("I", TABLE_I), ("II", TABLE_II))
    for row, theorem in enumerate(table, start=1)
}
_BY_KEY = {_key(label): label for label in _LABELS}


def by_source(label: str) -> Theorem:
    """Find a theorem by its label in print, or by its name.

    Parameters
    ----------
    label : str
        Theorems, corollaries and tables are Utkin and Kozine's. Equations and sections are Utkin and Utkin's.
        Case and punctuation do not matter.

    Returns
    -------
    Theorem

    Raises
    ------
    InputError
        If nothing has that label.

    Examples
    --------
    >>> by_source("Theorem 3")
    <Theorem 3: means_independent>
    >>> by_source("table II row 5")
    <Corollary 5: distributions_any_dependence>
    """
    key = _key(str(label))
    if key not in _BY_KEY:
        close = difflib.get_close_matches(key, _BY_KEY, n=3, cutoff=0)
        raise InputError(f"no theorem is labelled {label!r}; the nearest are {[_BY_KEY[each] for each in close]}")
    return _LABELS[_BY_KEY[key]]
