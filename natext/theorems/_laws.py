"""One face for precise distributions: SciPy's frozen objects, its newer ones, and plain CDFs."""

from typing import Any

import numpy as np

from natext.errors import InputError
from natext.theorems._chance import Array, Chance
from natext.theorems._inputs import batch_shape, require

# A scipy.stats distribution of either API, or a vectorised function from x to P(X <= x).
Distribution = Any

_ROUNDING = 1e-9  # how far a computed CDF may stray before it is refused


class Law:
    """A precise distribution, or a batch of them. Points are on the last axis."""

    def __init__(self, distribution: Distribution, name: str) -> None:
        self._name = name
        self._cdf = distribution.cdf if hasattr(distribution, "cdf") else distribution
        self._survival = getattr(distribution, "sf", None) or getattr(distribution, "ccdf", None)
        try:
            with np.errstate(all="ignore"):
                self.shape = np.shape(self._cdf(np.zeros(())))
        except TypeError as error:
            raise InputError(f"{name} must be a scipy.stats distribution with parameters, or a CDF ({error})") from None
        self._on_integers = _on_integers(distribution)

    def at_most(self, points: Array) -> Chance:
        """Return P(X <= point)."""
        shape = batch_shape(self.shape, points.shape[:-1]) + points.shape[-1:]
        points = np.broadcast_to(points, shape)
        # SciPy broadcasts its parameters against the trailing axes.
        finite = np.moveaxis(np.where(np.isfinite(points), points, 0.0), -1, 0)
        if self._on_integers:
            finite = np.floor(finite)
        below = self._evaluate(self._cdf, finite)
        above = 1 - below if self._survival is None else self._evaluate(self._survival, finite)
        cdf = Chance(below, above).unless(points == np.inf, 1).unless(points == -np.inf, 0)
        rising = np.take_along_axis(cdf.yes, np.argsort(points, axis=-1, kind="stable"), axis=-1)
        require(np.diff(rising) >= -_ROUNDING, f"the CDF of {self._name} must not decrease")
        return cdf

    def below(self, points: Array) -> Chance:
        """Return P(X < point), which differs from `at_most` at an atom."""
        with np.errstate(over="ignore"):
            return self.at_most(np.where(np.isfinite(points), np.nextafter(points, -np.inf), points))

    def _evaluate(self, function: Any, points: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(function(points), dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the CDF of {self._name} must accept an array of points ({error})") from error
        require(values.shape == points.shape, f"the CDF of {self._name} must return one value for each point")
        require(
            (values >= -_ROUNDING) & (values <= 1 + _ROUNDING),
            f"the CDF of {self._name} must lie in [0, 1] on the whole line; check its parameters",
        )
        return np.moveaxis(np.clip(values, 0, 1), 0, -1)


def _on_integers(distribution: Distribution) -> bool:
    """Tell whether SciPy puts all the mass on integers, between which its CDFs interpolate or round."""
    family = getattr(distribution, "dist", distribution)
    kinds = {kind.__name__ for kind in type(family).__mro__}  # by name, so that SciPy is not imported
    if not kinds & {"rv_discrete", "DiscreteDistribution"} or hasattr(family, "xk"):
        return False
    return bool(np.all(distribution.median() % 1 == 0))
