"""Continuous families by their scipy.stats names, in forms that keep their relative accuracy in both tails.

SciPy's own classes take some tails as 1 - cdf, and differ between its releases. Only its special functions are used.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from natext.evidence.families.standard import LEAST_FLOOR, End, Family, Map, Standard
from natext.expressions.numbers import exact

_WHOLE_LINE, _POSITIVE, _UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
_ANY_SIZE = (0.01, 1000.0)
SPECIAL_ERROR = 1e-9  # of the incomplete gamma and beta functions
GAMMA_SHAPES, BETA_SHAPES = (1e-3, 1e5), (0.01, 1e5)
BETA_FLOOR = 1e-200  # the incomplete beta function can underflow in an intermediate term

_EXPONENTIAL = Standard(
    lambda y: -np.expm1(-y),
    lambda y: np.exp(-y),
    lambda p: -np.log1p(-p),
    lambda p: -np.log(p),
    ends=(End(0, 1), End(1, 1)),
)


def _symmetric(sf: Map, isf: Map, end: End, **options: Any) -> Standard:
    return Standard(lambda z: sf(-z), sf, lambda p: -isf(p), isf, _WHOLE_LINE, (end, end), **options)


_NORMAL = _symmetric(lambda z: special.ndtr(-z), lambda p: -special.ndtri(p), End(2, 2))


def _through(
    base: Standard, forward: Map, inverse: Map, lower: End, upper: End, support: Any = _POSITIVE, *, falls: bool = False
) -> Standard:
    """The variable Z for which ``forward(Z)`` has the base distribution."""
    way = -1 if falls else 1
    cdf, sf = (base.cdf, base.sf)[::way]
    ppf, isf = (base.ppf, base.isf)[::way]
    assert ppf and isf
    # Where forward underflows, its digits are lost.
    floor = max(base.floors[0], float(base.cdf(LEAST_FLOOR))) if base.support[0] == 0 else base.floors[0]
    return Standard(
        lambda z: cdf(forward(z)),
        lambda z: sf(forward(z)),
        lambda p: inverse(ppf(p)),
        lambda p: inverse(isf(p)),
        support,
        (lower, upper),
        base.error,
        (base.floors[1], floor) if falls else (floor, base.floors[1]),
    )


def _mirrored(base: Standard) -> Standard:
    support = -base.support[1], -base.support[0]
    return _through(base, np.negative, np.negative, *base.ends[::-1], support, falls=True)


def _gamma(a: float) -> Standard:
    return Standard(
        lambda y: special.gammainc(a, y),
        lambda y: special.gammaincc(a, y),
        lambda p: special.gammaincinv(a, p),
        lambda p: special.gammainccinv(a, p),
        ends=(End(0, 1 / a), End(1, 1)),
        error=Standard.error if a <= 100 else SPECIAL_ERROR,
        floors=(max(float(special.gammainc(a, LEAST_FLOOR)), LEAST_FLOOR), LEAST_FLOOR),
    )


def _root_of_gamma(a: float, rate: float) -> Standard:
    return _through(_gamma(a), lambda z: rate * z * z, lambda y: np.sqrt(y / rate), End(0, 0.5 / a), End(2, 1 / rate))


def _beta(a: float, b: float) -> Standard:
    return Standard(
        lambda z: special.betainc(a, b, z),
        lambda z: special.betaincc(a, b, z),
        lambda p: special.betaincinv(a, b, p),
        lambda p: special.betainccinv(a, b, p),
        _UNIT,
        (End(0, 1 / a), End(0, 1 / b)),
        SPECIAL_ERROR,
        (max(float(special.betainc(a, b, LEAST_FLOOR)), BETA_FLOOR), BETA_FLOOR),
    )


def _odds_below(a: float, b: float, odds: Any) -> Any:
    """The CDF of B / (1 - B) for a beta variable B, from whichever of B and 1 - B is the smaller."""
    odds = np.asarray(odds, dtype=float)
    is_small, values = odds < 1, np.empty(odds.shape)
    values[is_small] = special.betainc(a, b, odds[is_small] / (1 + odds[is_small]))
    values[~is_small] = special.betaincc(b, a, 1 / (1 + odds[~is_small]))
    return values


def _beta_prime(a: float, b: float, unit: float = 1.0) -> Standard:
    def odds(a: float, b: float, p: Any) -> Any:
        return special.betaincinv(a, b, p) / special.betainccinv(b, a, p)

    floors = [max(float(special.betainc(*shapes, 1e-290)), BETA_FLOOR) for shapes in ((a, b), (b, a))]
    return Standard(
        lambda z: _odds_below(a, b, z / unit),
        lambda z: _odds_below(b, a, unit / z),
        lambda p: unit * odds(a, b, p),
        lambda p: unit / odds(b, a, p),
        ends=(End(0, 1 / a), End(0, 1 / b)),
        error=SPECIAL_ERROR,
        floors=(floors[0], floors[1]),
    )


def _student(df: float) -> Standard:
    square = _beta_prime(0.5, df / 2, df)

    def sf(z: Any) -> Any:
        half = square.sf(z * z) / 2
        return np.where(z > 0, half, 1 - half)

    def isf(p: Any) -> Any:
        assert square.isf
        return np.sqrt(square.isf(2 * p))

    return _symmetric(sf, isf, End(0, 1 / df), error=SPECIAL_ERROR, floors=(square.floors[1],) * 2)


def _weibull(c: float) -> Standard:
    return _through(_EXPONENTIAL, lambda z: z**c, lambda y: y ** (1 / c), End(0, 1 / c), End(c, 1))


_GUMBEL = _through(_EXPONENTIAL, lambda z: np.exp(-z), lambda y: -np.log(y), End(1), End(1, 1), _WHOLE_LINE, falls=True)


def _log_ratio(c: float, z: Any) -> Any:
    """log(1 + c z) / c, even where c z underflows or overflows."""
    product = c * z
    logarithm = np.where(product > 1e300, math.log(abs(c)) + np.log(np.abs(z)), np.log1p(np.maximum(product, -1.0)))
    return np.where(np.abs(product) < 1e-17, z, logarithm / c)


def _extreme_value(c: float) -> Standard:
    if not c:
        return _GUMBEL
    support: tuple[Any, Any]
    if c > 0:
        support, ends = (-math.inf, 1 / exact(c)), (End(1 / c if c > 1 else 1), End(0, c))
    else:
        support, ends = (1 / exact(c), math.inf), (End(), End(0, -c))
    return _through(
        _EXPONENTIAL,
        lambda z: np.exp(-_log_ratio(-c, z)),
        lambda y: -np.expm1(c * np.log(y)) / c,
        *ends,
        support,
        falls=True,
    )


def _generalised_pareto(c: float) -> Standard:
    if not c:
        return _EXPONENTIAL
    support = 0.0, math.inf if c > 0 else -1 / exact(c)
    return _through(
        _EXPONENTIAL, lambda z: _log_ratio(c, z), lambda y: np.expm1(c * y) / c, End(0, 1), End(0, abs(c)), support
    )


def _burr(c: float, d: float) -> Standard:
    """Type XII; and with a negative c, type III."""
    ends = (End(0, 1 / c), End(0, 1 / c / d)) if c > 0 else (End(0, -1 / c / d), End(0, -1 / c))
    return _through(
        _EXPONENTIAL,
        lambda z: d * np.logaddexp(0, c * np.log(z)),
        lambda y: np.exp((y / d + np.log(-np.expm1(-y / d))) / c),
        *ends,
        falls=c < 0,
    )


def _triangular(c: float) -> Standard:
    def tail(near: Any, far: Any, peak: float, rest: float) -> Any:
        """From the distances to both ends, as a sum of terms that are not negative."""
        rising = np.where(near > 0, near * near / peak, 0.0)
        return np.where(near <= peak, rising, peak + np.where(far < rest, (near - peak) * (far + rest) / rest, 0.0))

    def ppf(p: Any, peak: float) -> Any:
        return np.where(p <= peak, np.sqrt(p * peak), (p + peak - p * peak) / (1 + np.sqrt((1 - p) * (1 - peak))))

    rest = float(1 - exact(c))
    return Standard(
        lambda z: tail(z, 1 - z, c, rest) if c else z * (2 - z),
        lambda z: tail(1 - z, z, rest, c) if rest else (1 - z) * (1 + z),
        lambda p: ppf(p, c),
        lambda p: 1 - ppf(p, rest),
        _UNIT,
        (End(0, 0.5 if c else 1), End(0, 0.5 if rest else 1)),
    )


def _inverse_gaussian(mu: float) -> Standard:
    def tail(z: Any, side: int) -> Any:
        near, far = (np.sqrt(z) / mu + way / np.sqrt(z) for way in (-1, 1))
        # Scaled error functions keep exp(2 / mu) from overflowing.
        own, mirror = (special.erfcx(np.abs(x) / math.sqrt(2)) * np.exp(-near * near / 2) / 2 for x in (near, far))
        return np.where(side * near > 0, own, special.ndtr(-side * near)) - side * mirror

    ends = End(), End(1, 2 * mu * mu)
    return Standard(lambda z: tail(z, -1), lambda z: tail(z, 1), ends=ends, error=SPECIAL_ERROR)


def _fatigue_life(c: float) -> Standard:
    return _through(
        _NORMAL,
        lambda z: np.where(z < 1e30, (z - 1) / np.sqrt(z), np.sqrt(z)) / c,
        lambda y: np.exp(2 * np.arcsinh(c * y / 2)),
        End(),
        End(1, 2 * c * c),
    )


def _of_exponential(forward: Map, inverse: Map, *ends_and_support: Any, falls: bool = False) -> Standard:
    return _through(_EXPONENTIAL, forward, inverse, *ends_and_support, falls=falls)


CONTINUOUS = {
    "beta": Family(_beta, {"a": BETA_SHAPES, "b": BETA_SHAPES}),
    "betaprime": Family(_beta_prime, {"a": BETA_SHAPES, "b": BETA_SHAPES}),
    "burr": Family(lambda c, d: _burr(-c, d), {"c": _ANY_SIZE, "d": _ANY_SIZE}),
    "burr12": Family(_burr, {"c": _ANY_SIZE, "d": _ANY_SIZE}),
    "cauchy": Family(
        lambda: _symmetric(lambda z: np.arctan2(1, z) / math.pi, lambda p: 1 / np.tan(math.pi * p), End(0, 1)), {}
    ),
    "chi": Family(lambda df: _root_of_gamma(df / 2, 0.5), {"df": (0.01, 2e5)}),
    "chi2": Family(
        lambda df: _through(_gamma(df / 2), lambda z: z / 2, lambda y: 2 * y, End(0, 2 / df), End(1, 2)),
        {"df": (0.01, 2e5)},
    ),
    "erlang": Family(_gamma, {"a": GAMMA_SHAPES}),
    "expon": Family(lambda: _EXPONENTIAL, {}),
    "f": Family(lambda m, n: _beta_prime(m / 2, n / 2, n / m), {"dfn": (0.1, 1e5), "dfd": (0.1, 1e5)}, False),
    "fatiguelife": Family(_fatigue_life, {"c": _ANY_SIZE}),
    "fisk": Family(lambda c: _burr(c, 1.0), {"c": _ANY_SIZE}),
    "gamma": Family(_gamma, {"a": GAMMA_SHAPES}),
    "genextreme": Family(_extreme_value, {"c": (-10.0, 10.0)}),
    "genpareto": Family(_generalised_pareto, {"c": (-10.0, 10.0)}),
    "gompertz": Family(
        lambda c: _of_exponential(lambda z: c * np.expm1(z), lambda y: np.log1p(y / c), End(0, 1), End(1)),
        {"c": (1e-6, 1000.0)},
    ),
    "gumbel_l": Family(lambda: _mirrored(_GUMBEL), {}),
    "gumbel_r": Family(lambda: _GUMBEL, {}),
    "halfnorm": Family(
        lambda: Standard(
            lambda z: special.erf(z / math.sqrt(2)),
            lambda z: special.erfc(z / math.sqrt(2)),
            lambda p: special.erfinv(p) * math.sqrt(2),
            lambda p: special.erfcinv(p) * math.sqrt(2),
            ends=(End(0, 1), End(2, 2)),
        ),
        {},
    ),
    "invgamma": Family(
        lambda a: _through(_gamma(a), np.reciprocal, np.reciprocal, End(), End(0, 1 / a), falls=True),
        {"a": GAMMA_SHAPES},
    ),
    "invgauss": Family(_inverse_gaussian, {"mu": (1e-5, 100.0)}),
    "invweibull": Family(
        lambda c: _of_exponential(lambda z: z**-c, lambda y: y ** (-1 / c), End(), End(0, 1 / c), falls=True),
        {"c": _ANY_SIZE},
    ),
    "laplace": Family(
        lambda: _symmetric(
            lambda z: np.where(z > 0, np.exp(-z) / 2, 1 - np.exp(z) / 2), lambda p: -np.log(2 * p), End(1, 1)
        ),
        {},
    ),
    "logistic": Family(lambda: _symmetric(lambda z: special.expit(-z), lambda p: -special.logit(p), End(1, 1)), {}),
    "lognorm": Family(
        lambda s: _through(_NORMAL, lambda z: np.log(z) / s, lambda y: np.exp(s * y), End(), End()),
        {"s": (1e-6, 100.0)},
    ),
    "lomax": Family(
        lambda c: _of_exponential(lambda z: c * np.log1p(z), lambda y: np.expm1(y / c), End(0, 1), End(0, 1 / c)),
        {"c": _ANY_SIZE},
    ),
    "maxwell": Family(lambda: _root_of_gamma(1.5, 0.5), {}),
    "nakagami": Family(lambda nu: _root_of_gamma(nu, nu), {"nu": (0.01, 1e5)}, False),
    "norm": Family(lambda: _NORMAL, {}),
    "pareto": Family(
        lambda b: _of_exponential(
            lambda z: b * np.log(z), lambda y: np.exp(y / b), End(0, 1), End(0, 1 / b), (1.0, math.inf)
        ),
        {"b": _ANY_SIZE},
    ),
    "powerlaw": Family(
        lambda a: _of_exponential(
            lambda z: -a * np.log(z), lambda y: np.exp(-y / a), End(0, 1 / a), End(0, 1), _UNIT, falls=True
        ),
        {"a": _ANY_SIZE},
    ),
    "rayleigh": Family(
        lambda: _of_exponential(lambda z: z * z / 2, lambda y: np.sqrt(2 * y), End(0, 0.5), End(2, 2)), {}
    ),
    "t": Family(_student, {"df": (0.1, 2e5)}),
    "triang": Family(_triangular, {"c": _UNIT}),
    # It is cut once it is placed.
    "truncnorm": Family(
        lambda a, b: _NORMAL, {"a": (-math.inf, 30.0), "b": (-30.0, math.inf)}, is_valid=lambda a, b: a < b
    ),
    "uniform": Family(
        lambda: Standard(lambda z: z, lambda z: 1 - z, lambda p: p, lambda p: 1 - p, _UNIT, (End(0, 1), End(0, 1))), {}
    ),
    "wald": Family(lambda: _inverse_gaussian(1.0), {}),
    "weibull_max": Family(lambda c: _mirrored(_weibull(c)), {"c": _ANY_SIZE}),
    "weibull_min": Family(_weibull, {"c": _ANY_SIZE}),
}
