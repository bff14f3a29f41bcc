"""Laws as functions of standard normal scores, so that one sampler serves every kind of variable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from natext.core.laws import ContinuousLaw, Curve, FiniteLaw, Law, Slices
from natext.expressions.growth import UNKNOWN_REACH, Reach
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import extended


def is_random(law: Law) -> bool:
    return isinstance(law, ContinuousLaw) or len(law.lo) > 1


def _quantile(curve: Curve, score: Array) -> Interval:
    from scipy.special import ndtr

    direct = curve.at_score(score) if hasattr(curve, "at_score") else None
    return direct or curve.quantile(np.copysign(np.maximum(ndtr(-np.abs(score)), 1e-300), -score))


def _places(law: FiniteLaw, score: Array) -> Array:
    """Each half is counted from its own end, so that a rare last interval keeps its probability."""
    from scipy.special import ndtr

    tail, last = ndtr(-np.abs(score)) * law.total, len(law.lo) - 1
    below, above = (np.searchsorted(sums, tail, "right") - 1 for sums in (law.weight_before, law.weight_from[::-1]))
    return np.clip(np.where(score < 0, below, last - above), 0, last)


def focal_sets(law: Law, score: Array) -> Slices:
    """Enclosures of both ends of the interval that each score draws."""
    if isinstance(law, ContinuousLaw):
        left = _quantile(law.left, score)
        right = left if law.is_precise else _quantile(law.right, -score if law.is_nested else score)
    else:
        places = _places(law, score)
        left = law._enclosure(law.lo[places], law.lo[places])
        right = left if law.is_precise else law._enclosure(law.hi[places], law.hi[places])
    return Slices(score, score, np.broadcast_to(1.0, score.shape), np.broadcast_to(False, score.shape), *left, *right)


@dataclass(frozen=True)
class _Nearest:
    """The point of each interval that is nearest to a target. It need not rise with the index."""

    law: ContinuousLaw
    target: float
    has_tails = False

    @property
    def floor(self) -> float:
        return self.law.floor

    def quantile(self, index: Array) -> Interval:
        left, right = self.law.left.quantile(index), self.law.right.quantile(-index if self.law.is_nested else index)
        return Interval(np.clip(self.target, left.lo, right.lo), np.clip(self.target, left.hi, right.hi))

    def tail(self, x: Interval, *, upper: bool) -> Interval:
        return Interval(np.zeros_like(x.lo), np.ones_like(x.hi))

    def reach(self, level: float, *, upper: bool) -> Reach:
        return UNKNOWN_REACH

    def density(self, x: Interval) -> Interval:
        return Interval(0.0, np.inf)


def member(law: Law, target: float) -> Law:
    """The precise member that takes from each focal set the point nearest to the target."""
    if law.is_precise:
        return law
    if isinstance(law, FiniteLaw):
        points = np.clip(target, law.lo, law.hi)
        chosen = FiniteLaw(law.name, points, points, law.weights, fractions=law.fractions, reason=law.reason)
        if not law.exact:
            return chosen
        exact = [min(max(extended(target), lo), hi) for lo, hi in map(law.exact_ends, range(len(points)))]
        return chosen.with_exact_ends(exact, exact)
    curve = _Nearest(law, target)
    return ContinuousLaw(law.name, curve, curve, reason=law.reason)
