"""Discrete families by their scipy.stats names: their tails, and the exact ratios of their masses."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from natext.evidence.families.continuous import BETA_FLOOR, SPECIAL_ERROR
from natext.evidence.families.standard import LEAST_FLOOR, End, Family, Standard
from natext.expressions.intervals import Array
from natext.expressions.numbers import exact
from natext.expressions.rounding import MASS_STEP

_CHANCE = (0.0, 1.0)


@dataclass(frozen=True)
class Counting(Standard):
    """A distribution on whole numbers. ``ratio`` gives the mass at k + 1 over that at k, exactly for a whole k."""

    ratio: Callable[[int], Any] | None = None


def _from_ratios(first: int, last: int, ratio: Callable[..., Any], *shapes: float) -> Counting:
    @functools.cache
    def sums() -> tuple[Array, Array]:
        ratios = ratio(np.arange(first, last, dtype=float), *shapes)
        peak = int(np.append(0.0, np.cumsum(np.log(ratios))).argmax())
        masses = np.concatenate([np.cumprod(1 / ratios[:peak][::-1])[::-1], [1.0], np.cumprod(ratios[peak:])])
        below, above = np.cumsum(masses), np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)
        return below / below[-1], above / below[-1]

    def tail(k: Array, upper: bool) -> Array:
        return sums()[upper][np.clip(k - first, 0, last - first).astype(np.int64)]

    return Counting(
        functools.partial(tail, upper=False),
        functools.partial(tail, upper=True),
        support=(first, last),
        error=(last - first + 4) * MASS_STEP,
        floors=(1e-280, 1e-280),
        ratio=lambda k: ratio(k, *map(exact, shapes)),
    )


def _are_whole(*values: float) -> bool:
    return all(value % 1 == 0 for value in values)


def _point(at: float) -> Counting:
    return Counting(np.ones_like, np.zeros_like, support=(at, at), ratio=lambda k: 0)


def _successes(a: Any, b: Any, p: float, *, upper: bool) -> Any:
    """The CDF or survival function of a beta variable at p, taking 1 - p from the decimal as written."""
    if p > 0.5:
        return (special.betainc if upper else special.betaincc)(b, a, float(1 - exact(p)))
    return (special.betaincc if upper else special.betainc)(a, b, p)


def _binomial(n: float, p: float) -> Counting:
    if p in (0, 1) or not n:
        return _point(n * p)
    return Counting(
        lambda k: _successes(k + 1, n - k, p, upper=True),
        lambda k: _successes(k + 1, n - k, p, upper=False),
        support=(0, n),
        error=SPECIAL_ERROR,
        floors=(BETA_FLOOR, BETA_FLOOR),
        ratio=lambda k: (exact(n) - k) * exact(p) / (k + 1) / (1 - exact(p)),
    )


def _negative_binomial(n: float, p: float) -> Counting:
    if p == 1:
        return _point(0)
    return Counting(
        lambda k: _successes(n, k + 1, p, upper=False),
        lambda k: _successes(n, np.minimum(k + 1, 1e15), p, upper=True),
        ends=(End(), End(1, -1 / math.log1p(-p))),
        error=SPECIAL_ERROR,
        floors=(BETA_FLOOR, BETA_FLOOR),
        ratio=lambda k: (exact(n) + k) * (1 - exact(p)) / (k + 1),
    )


def _geometric(p: float) -> Counting:
    if p == 1:
        return _point(1)
    rate = math.log1p(-p) if p < 0.5 else math.log(1 - exact(p))
    return Counting(
        lambda k: -np.expm1(k * rate),
        lambda k: np.exp(k * rate),
        support=(1, math.inf),
        ends=(End(), End(1, -1 / rate)),
        ratio=lambda k: 1 - exact(p),
    )


def _poisson(mu: float) -> Counting:
    if not mu:
        return _point(0)
    return Counting(
        lambda k: special.gammaincc(k + 1, mu),
        lambda k: special.gammainc(np.minimum(k + 1, 1e15), mu),
        ends=(End(), End(1)),
        error=SPECIAL_ERROR,
        ratio=lambda k: exact(mu) / (k + 1),
    )


def _uniform(low: float, high: float) -> Counting:
    return Counting(
        lambda k: (k - low + 1) / (high - low),
        lambda k: (high - 1 - k) / (high - low),
        support=(low, high - 1),
        ratio=lambda k: 1,
    )


def _zipf(a: float) -> Counting:
    def sf(k: Any) -> Any:
        return special.zeta(a, k + 1) / special.zeta(a)

    ends, floors = (End(), End(0, 1 / (a - 1))), (LEAST_FLOOR, max(float(sf(1e15)), 1e-280))
    return Counting(lambda k: 1 - sf(k), sf, support=(1, math.inf), ends=ends, error=SPECIAL_ERROR, floors=floors)


def _hypergeometric(total: float, marked: float, drawn: float) -> Counting:
    def ratio(k: Any, total: Any, marked: Any, drawn: Any) -> Any:
        return (marked - k) * (drawn - k) / ((k + 1) * (total - marked - drawn + k + 1))

    return _from_ratios(int(max(marked + drawn - total, 0)), int(min(marked, drawn)), ratio, total, marked, drawn)


def _beta_binomial(n: float, a: float, b: float) -> Counting:
    return _from_ratios(0, int(n), lambda k, n, a, b: (n - k) * (k + a) / ((k + 1) * (n - k - 1 + b)), n, a, b)


DISCRETE = {
    "bernoulli": Family(lambda p: _binomial(1, p), {"p": _CHANCE}),
    "betabinom": Family(
        _beta_binomial,
        {"n": (0, 10_000), "a": (0.01, 1e4), "b": (0.01, 1e4)},
        is_valid=lambda n, a, b: _are_whole(n),
    ),
    "binom": Family(_binomial, {"n": (0, 10**7), "p": _CHANCE}, is_valid=lambda n, p: _are_whole(n)),
    "geom": Family(_geometric, {"p": (1e-12, 1.0)}),
    "hypergeom": Family(
        _hypergeometric,
        {"M": (1, 10**9), "n": (0, 10**9), "N": (0, 100_000)},
        is_valid=lambda total, *parts: _are_whole(total, *parts) and max(parts) <= total,
    ),
    "nbinom": Family(_negative_binomial, {"n": (0.01, 1e4), "p": (1e-4, 1.0)}),
    "poisson": Family(_poisson, {"mu": (0.0, 1e5)}),
    "randint": Family(
        _uniform,
        {"low": (-(10**14), 10**14), "high": (-(10**14), 10**14)},
        is_valid=lambda low, high: _are_whole(low, high) and low < high,
    ),
    "zipf": Family(_zipf, {"a": (1.1, 100.0)}),
}
