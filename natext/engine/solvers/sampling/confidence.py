"""Confidence bounds on a mean that hold however often they are looked at."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from natext.expressions.intervals import Array
from natext.expressions.rounding import BETA_QUANTILE

# The stakes that share the risk of a bound, in units of the spread of the values.
_STAKES = 2.0 ** np.arange(2, -22, -1)


def share(risk: float, index: int) -> float:
    """The part of a risk for one claim of an endless series, counted from 0. The parts sum to the risk."""
    return risk * ((index + 1) ** -0.5 - (index + 2) ** -0.5)


def clopper_pearson(hits: float, count: int, risk: float, side: int) -> float:
    """An exact lower (``side`` -1) or upper (1) bound on a probability, wrong with probability at most ``risk``."""
    from scipy.special import betainccinv, betaincinv

    if side < 0:
        return float(betaincinv(hits, count - hits + 1, risk)) * (1 - BETA_QUANTILE) if hits else 0.0
    return min(float(betainccinv(hits + 1, count - hits, risk)) * (1 + BETA_QUANTILE), 1.0) if hits < count else 1.0


@dataclass(frozen=True)
class Tally:
    """Sums of values, and of their squared distances from a centre that was fixed before they were drawn."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    least: float = math.inf
    most: float = -math.inf

    @staticmethod
    def of(values: Array, centre: float) -> Tally:
        return Tally(
            len(values), *map(float, (values.sum(), ((values - centre) ** 2).sum(), values.min(), values.max()))
        )

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.count + other.count,
            self.total + other.total,
            self.squares + other.squares,
            min(self.least, other.least),
            max(self.most, other.most),
        )

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else math.nan


def bernstein_margin(tally: Tally, spread: float, reach: float, risk: float) -> float:
    """How far the true mean can lie from the sample's, on the side where values stay within ``reach`` of the centre.

    For z >= -1 and 0 <= s < 1, exp(s z - psi(s) z^2) <= 1 + s z, where psi(s) = -log(1 - s) - s. So each stake
    gives a supermartingale, and by Ville's inequality the margin holds at all sample sizes at once. The ``spread``
    scales the stakes; it must be fixed before sampling, and a poor one costs only width.
    """
    if not (tally.count and reach < math.inf and math.isfinite(tally.squares)):
        return math.inf
    stakes = np.append(_STAKES / spread, 0.9 / max(reach, spread))
    stakes = stakes[stakes * reach < 1]
    s = np.maximum(stakes * reach, 1e-4)  # psi(s) / s^2 rises with s, and would cancel below this
    penalty = (-np.log1p(-s) - s) / s**2 * (stakes * math.sqrt(tally.squares)) ** 2
    margin = float(((math.log((len(_STAKES) + 1) / risk) + penalty) / stakes).min()) / tally.count
    return margin + 1e-12 * abs(tally.mean)
