"""Two tools of conventional condition assessment."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from natext.core.laws import ContinuousLaw
from natext.errors import InputError
from natext.evidence.distributions import Distribution, PBox
from natext.evidence.protocol import number_or_interval
from natext.expressions.gambles import Variable
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import exact, nearest


def normal_failure_probability(
    *, resistance_mean: float, resistance_sd: float, load_mean: float, load_sd: float
) -> float:
    """An estimate of P(R <= S): ``Phi((load_mean - resistance_mean) / hypot(resistance_sd, load_sd))``.

    It is exact only if the resistance R and the load S are normal and independent.
    This is equation 11 of Mohammadi, Modares and Bergerson.

    Examples
    --------
    >>> round(normal_failure_probability(resistance_mean=4, resistance_sd=0, load_mean=2.41, load_sd=1.01), 4)
    0.0577
    """
    margin = nearest(exact(resistance_mean, "resistance_mean") - exact(load_mean, "load_mean"))
    for name, value in (("resistance_sd", resistance_sd), ("load_sd", load_sd)):
        if exact(value, name) < 0:
            raise InputError(f"{name} cannot be negative, but is given as {value}")
    sd = math.hypot(resistance_sd, load_sd)
    return math.erfc(margin / sd / math.sqrt(2)) / 2 if sd else float(margin <= 0)


def shift_mean(distribution: Distribution, relative: float) -> Distribution | PBox:
    """The p-box of a distribution whose mean may be off by a fraction of itself, either way.

    Parameters
    ----------
    distribution : Distribution
        If ``mean`` is one of its parameters, that becomes an interval and the others stay as they are.
        Otherwise it must be precise and continuous, and it slides along the axis with its shape unchanged.
        Unless it has a ``loc``, mass that slides out of the variable's range stays at the range's end.
    relative : float
        The shift as a fraction of the mean, such as 0.1 for 10%. The mean is that before any truncation.

    Examples
    --------
    >>> from natext import Variable
    >>> shift_mean(Distribution(Variable("R"), "normal", mean=6990, sd=1820), 0.1)
    R ~ normal(mean = [6291, 7689], sd = 1820)
    """
    if not isinstance(distribution, Distribution):
        raise InputError(f"shift_mean takes a Distribution, not {distribution!r}")
    share = exact(relative, "the relative shift")
    if share < 0:
        raise InputError(f"the relative shift cannot be negative, but is given as {relative}")
    parameters: dict[str, Any] = dict(distribution.parameters)
    if "mean" in parameters:
        ends = [exact(end) for end in number_or_interval(parameters["mean"], "mean")]
        parameters["mean"] = min(end - share * abs(end) for end in ends), max(end + share * abs(end) for end in ends)
        return Distribution(
            distribution.variable, distribution.family, parametric=distribution.parametric, **parameters
        )
    return _slid(distribution, float(share))


def _slid(distribution: Distribution, share: float) -> Distribution | PBox:
    from natext.engine.solvers.baselines import moments_of

    variable, parameters = distribution.variable, dict[str, Any](distribution.parameters)
    law = Distribution(Variable(variable.name), distribution.family, **parameters)._law
    if not (isinstance(law, ContinuousLaw) and law.is_precise and law.left.has_tails):
        raise InputError(f"{distribution} is not given by its mean, so to be shifted it must be precise and continuous")
    mean, sd = moments_of(law)
    if not math.isfinite(sd):
        raise InputError(f"the tails of {distribution} are too heavy for its mean to be shifted")
    shift = share * abs(mean)
    if "loc" in parameters:
        parameters["loc"] = parameters["loc"][0] - shift, parameters["loc"][1] + shift
        return Distribution(variable, distribution.family, parametric=distribution.parametric, **parameters)
    if distribution.parametric or variable.low > law.hull.lo + 1e-300 or variable.high < law.hull.hi - 1e-300:
        raise InputError(f"{distribution} is truncated or parametric, so to be shifted it needs a mean or a loc")
    return PBox(variable, _Slid(law, shift), _Slid(law, -shift))


@dataclass(frozen=True)
class _Slid:
    """A precise law moved along the axis, with the methods of a scipy.stats distribution."""

    law: ContinuousLaw
    by: float

    def support(self) -> tuple[float, float]:
        return float(self.law.hull.lo + self.by), float(self.law.hull.hi + self.by)

    def _tail(self, x: Array, *, upper: bool) -> Array:
        points = np.ravel(x) - self.by
        with np.errstate(all="ignore"):
            return np.mean(self.law.left.tail(Interval(points, points), upper=upper), axis=0).reshape(np.shape(x))

    def cdf(self, x: Array) -> Array:
        return self._tail(x, upper=False)

    def sf(self, x: Array) -> Array:
        return self._tail(x, upper=True)

    def ppf(self, p: Array) -> Array:
        return self.law.left.quantile(np.where(p > 0.5, -(1 - p), p)).lo + self.by

    def isf(self, p: Array) -> Array:
        return self.law.left.quantile(np.where(p > 0.5, 1 - p, -p)).lo + self.by
