"""Precise distributions as the theorems take them. They come from SciPy, not from the engine's curves."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from natext.crosscheck.contest import Role
from natext.evidence.distributions import Distribution
from natext.evidence.from_scipy import is_discrete
from natext.expressions.intervals import Array


def distributions_in(evidence: Iterable[Any]) -> Iterator[Distribution]:
    for item in evidence:
        if isinstance(item, Distribution):
            yield item
            continue
        if callable(getattr(item, "assessments", None)):
            yield from distributions_in(item.assessments())
        if callable(getattr(item, "focal_sets", None)):
            yield from distributions_in([item.focal_sets()])


def _from_scipy(family: str, given: dict[str, float]) -> Any:
    from scipy import stats

    match family.lower(), given:
        case "normal", {"mean": mean, "sd": sd}:
            return stats.norm(mean, sd)
        case "lognormal", {"mean": mean, "sd": sd}:
            ratio = (sd / mean) ** 2
            return stats.lognorm(math.sqrt(math.log1p(ratio)), scale=mean / math.sqrt(1 + ratio))
        case "lognormal", {"mu": mu, "sigma": sigma}:
            return stats.lognorm(sigma, scale=math.exp(mu))
        case "gumbel", {"mean": mean, "sd": sd}:
            scale = sd * math.sqrt(6) / math.pi
            return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
        case "gumbel", _:
            return stats.gumbel_r(**given)
        case "weibull", {"scale": scale, "shape": shape}:
            return stats.weibull_min(shape, scale=scale)
        case "exponential", {"mean": mean}:
            return stats.expon(scale=mean)
        case "uniform", {"low": low, "high": high}:
            return stats.uniform(low, high - low)
    return getattr(stats, family)(**given)


def precise_distribution(distribution: Distribution, role: Role) -> Any:
    """An object with the quantity's ``cdf``; or None for a p-box, and for atoms that are moved or cut."""
    if any(low < high for low, high in distribution.parameters.values()):
        return None
    base = distribution.family
    if isinstance(base, str):
        base = _from_scipy(base, {name: low for name, (low, _) in distribution.parameters.items()})
    first, last = base.support()
    if role.is_identity and role.variable.low <= first and last <= role.variable.high:
        return base
    return _Moved(base, role) if first < last and not is_discrete(base) else None


@dataclass(frozen=True)
class _Moved:
    """A continuous distribution, truncated to the variable's range and then scaled and shifted."""

    base: Any
    role: Role

    def _mass(self, low: Any, high: Any) -> Array:
        cdf, sf = self.base.cdf, getattr(self.base, "sf", None) or self.base.ccdf
        return np.where(cdf(low) < 0.5, cdf(high) - cdf(low), sf(low) - sf(high))

    def _share(self, x: Array, *, below: bool) -> Array:
        low, high = self.role.variable.low, self.role.variable.high
        point = np.clip((x - float(self.role.offset)) / float(self.role.scale), low, high)
        part = self._mass(low, point) if below == (self.role.scale > 0) else self._mass(point, high)
        return part / self._mass(low, high)

    def cdf(self, x: Array) -> Array:
        return self._share(x, below=True)

    def sf(self, x: Array) -> Array:
        return self._share(x, below=False)


class Steps:
    """Weights on points."""

    def __init__(self, points: Array, weights: Array) -> None:
        order = np.argsort(points)
        self._points = points[order]
        self._before, self._after = (np.cumsum(np.append(0.0, weights[order][::way]))[::way] for way in (1, -1))

    def cdf(self, x: Array) -> Array:
        return self._before[np.searchsorted(self._points, x, "right")] / self._before[-1]

    def sf(self, x: Array) -> Array:
        return self._after[np.searchsorted(self._points, x, "right")] / self._after[0]
