"""Which theorems apply to a model, and with what arguments."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from natext import theorems
from natext.crosscheck.contest import Contest, Role
from natext.crosscheck.marginals import Marginal
from natext.model import Model
from natext.theorems import Bounds, Theorem


@dataclass(frozen=True, eq=False)
class Match:
    """A call of a theorem that bounds the query.

    ``covers`` is the evidence that the call takes in full, and ``relaxed`` says what else it leaves out.
    """

    theorem: Theorem
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    covers: frozenset[object]
    relaxed: tuple[str, ...] = ()
    is_indirect: bool = False  # another theorem takes the evidence as it stands
    is_complement: bool = False
    roles: dict[str, str] = field(default_factory=dict)

    def bounds(self) -> Bounds:
        return (self.theorem.complement if self.is_complement else self.theorem)(*self.arguments, **self.options)


# The stem of a pair of theorems' names, and the readings of the stress and of the strength that they take.
_FORMS = (
    ("cdf_points", "cdf_points", "cdf_points"),
    ("cdf_bounds", "cdf_bounds", "cdf_bounds"),
    ("stress_distribution", "distribution", "cdf_bounds"),
    ("strength_distribution", "cdf_bounds", "distribution"),
    ("distributions", "distribution", "distribution"),
    ("nested", "nested", "nested"),
    ("nested_bounds", "nested_bounds", "nested_bounds"),
    ("possibility", "possibility", "possibility"),
    ("intervals", "intervals", "intervals"),
    ("samples", "samples", "samples"),
)


def _by_form(stress: Marginal, strength: Marginal) -> Iterator[Match]:
    if stress.is_bare and strength.is_bare:
        return
    for stem, *forms in _FORMS:
        first, second = getattr(stress, forms[0]), getattr(strength, forms[1])
        if first is None or second is None:
            continue
        sides = [("stress", stress, first, forms[0]), ("strength", strength, second, forms[1])]
        options: dict[str, Any] = {
            f"{role}_range": side.support for role, side, _, form in sides if form != "distribution"
        }
        options |= {f"{role}_counts": own.options["counts"] for role, _, own, _ in sides if "counts" in own.options}
        options |= {key: (first.options[key], second.options[key]) for key in ("s", "error") if key in first.options}
        # Slices of a precise distribution stand in for it only when asked, as there are theorems that take it whole.
        is_sliced = any(
            form != "distribution" and own.is_indirect and side.distribution for _, side, own, form in sides
        )
        is_indirect = is_sliced or (first.is_indirect and second.is_indirect)
        for ending in ("independent", "any_dependence"):
            theorem = getattr(theorems, f"{stem}_{ending}")
            yield Match(theorem, first.values + second.values, options, first.covers | second.covers, (), is_indirect)


def _by_moments(stress: Marginal, strength: Marginal) -> Iterator[Match]:
    sides = stress, strength
    floor = min(stress.span[0], strength.span[0], Fraction(0))
    for order in sorted(stress.moments.keys() & strength.moments.keys()):
        # Means can be measured from a floor below 0. Other moments cannot.
        if floor == -math.inf or (floor and order != 1):
            continue
        known = [side.moments[order] for side in sides]
        arguments = tuple((float(fact.low - floor), float(fact.high - floor)) for fact in known)
        tops = {"stress_max": float(stress.span[1] - floor), "strength_max": float(strength.span[1] - floor)}
        relaxed = tuple(f"the low end of the range of {side.role}" for side in sides if side.span[0] > floor)
        match = Match(theorems.moments_sharp, arguments, tops, known[0].covers | known[1].covers, relaxed)
        if order == 1:
            yield replace(match, theorem=theorems.means_independent)
            yield replace(match, theorem=theorems.means_any_dependence)
            if min(tops.values()) == math.inf:
                yield replace(match, theorem=theorems.means_unbounded, options={})
        match = replace(match, options=tops | {"order": float(order)})
        yield replace(match, theorem=theorems.moments_independent, is_indirect=order == 1)
        yield replace(match, theorem=theorems.moments_any_dependence, is_indirect=order == 1)
        yield match


def _against_limit(stress: Marginal, limit: float) -> Iterator[Match]:
    mean, variance, data = stress.mean, stress.variance, stress.intervals
    if mean:
        yield Match(theorems.markov, (mean.ends, limit), {"support": stress.support}, mean.covers)
    if mean and variance:
        relaxed = (f"the range of {stress.name}",) * any(map(math.isfinite, stress.support))
        arguments = mean.ends, math.sqrt(max(variance.high, 0)), limit
        yield Match(theorems.cantelli, arguments, {}, mean.covers | variance.covers, relaxed)
    if data and not stress.is_bare:
        options = {"stress_counts": data.options["counts"], "s": data.options["s"], "stress_range": stress.support}
        yield Match(theorems.intervals_against_limit, (*data.values, limit), options, data.covers)


def match_contest(model: Model, contest: Contest) -> Iterator[Match]:
    stress = Marginal(contest.stress, model)
    if isinstance(contest.strength, Role):
        strength = Marginal(contest.strength, model)
        found = [*_by_form(stress, strength), *_by_moments(stress, strength)]
        roles = {"X": str(contest.stress), "Y": str(contest.strength)}
    else:
        found = list(_against_limit(stress, float(contest.strength)))
        roles = {"X": str(contest.stress), "limit": f"{float(contest.strength):.15g}"}
    for match in found:
        yield replace(match, is_complement=(">" in match.theorem.event) != contest.is_failure, roles=roles)
