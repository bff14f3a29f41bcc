"""Distribution objects whose accuracy nobody has tested. They may be slow, noisy, or fail far from their centre."""

from __future__ import annotations

import functools
import math
import time
from typing import Any, NamedTuple

import numpy as np

from natext.errors import InputError
from natext.evidence.families.standard import LEAST_FLOOR, End, Map
from natext.expressions import clock
from natext.expressions.intervals import Array, Interval

# Distances from the median, in interquartile ranges.
_STEPS = np.concatenate([0.125 * 1.4 ** np.arange(18), 64.0 ** (1.25 ** np.arange(23))])
_SECONDS_A_CALL = 0.05
_CANCELLATION = 4e-16  # of a tail that is computed as 1 - cdf
_MOST_ATOMS = 200_000


def methods_of(distribution: Any, *names: str) -> list[Any]:
    """By their names in SciPy's older API."""
    newer = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
    return [getattr(distribution, name, None) or getattr(distribution, newer.get(name, name), None) for name in names]


class _Guarded:
    """A function that gives NaN where it fails, and is called in pieces short enough to watch the clock between."""

    def __init__(self, function: Map) -> None:
        self.function, self.size = function, 4

    def _piece(self, x: Array) -> Array:
        try:
            return np.broadcast_to(np.asarray(self.function(x), dtype=float), x.shape)
        except (ArithmeticError, ValueError, RuntimeError, TypeError, IndexError, Warning):
            return np.full(1, math.nan) if len(x) == 1 else np.concatenate([*map(self._piece, np.array_split(x, 2))])

    def __call__(self, x: Array) -> Array:
        flat, values, done = np.ravel(x), np.empty(np.size(x)), 0
        while done < len(flat):
            clock.check()
            part, started = flat[done : done + self.size], time.monotonic()
            with np.errstate(all="ignore"):
                values[done : done + len(part)] = self._piece(part)
            done += len(part)
            affordable = _SECONDS_A_CALL * len(part) / max(time.monotonic() - started, 1e-6)
            if len(part) == self.size:
                self.size = int(np.clip(affordable, 1, 8 * self.size))
        return values.reshape(np.shape(x))


class _Side(NamedTuple):
    """Points from beyond the median outward, as far as their tail probabilities can be followed."""

    points: Array
    tails: Array
    floor: float


class Surveyed:
    """A continuous distribution, asked only as far out as its tails were seen to fall."""

    error, ends = 1e-9, (End(), End())

    def __init__(self, cdf: Map, sf: Map, quartiles: Map, support: tuple[float, float]) -> None:
        self._tails, self._quartiles, self.support = (_Guarded(cdf), _Guarded(sf)), _Guarded(quartiles), support

    @functools.cached_property
    def _sides(self) -> tuple[_Side, _Side]:
        quartiles = self._quartiles(np.array([0.25, 0.5, 0.75]))
        if not (np.isfinite(quartiles).all() and quartiles[0] < quartiles[2]):
            raise InputError("the distribution's quartiles cannot be computed with these parameters")
        with np.errstate(all="ignore"):
            return self._walk(quartiles, upper=False), self._walk(quartiles, upper=True)

    def _walk(self, quartiles: Array, *, upper: bool) -> _Side:
        (behind, centre, ahead), edge, tail = quartiles[:: 1 if upper else -1], self.support[upper], self._tails[upper]
        places = centre + (ahead - behind) * _STEPS if math.isinf(edge) else edge + (centre - edge) / (1 + _STEPS)
        points, tails = [behind, centre], [0.75, 0.5]

        def accept(x: float, value: float) -> bool:
            is_falling = LEAST_FLOOR < value < tails[-1] or 1e-3 < value <= tails[-1] + 1e-9
            if is_falling:
                points.append(x)
                tails.append(min(value, tails[-1]))
            return is_falling

        places = places[np.isfinite(places) & (places != edge)]
        steps = (
            pair for part in np.array_split(places, len(places) // 4) for pair in zip(part, tail(part), strict=True)
        )
        failed = next((x for x, value in steps if not accept(x, value)), None)
        if failed is None:
            return _Side(np.array(points), np.array(tails), tails[-1])
        for _ in range(10):
            middle = points[-1] / 2 + failed / 2
            failed = failed if accept(middle, float(tail(np.array([middle]))[0])) else middle
        is_cancelled = 1e-20 < tails[-1] < 1e-13
        return _Side(np.array(points), np.array(tails), 1e-13 if is_cancelled else tails[-1])

    @property
    def floors(self) -> tuple[float, float]:
        return self._sides[0].floor, self._sides[1].floor

    def tail(self, z: Array, *, upper: bool) -> Interval:
        first, last = (side.points[-1] for side in self._sides)
        values, floor = self._tails[upper](np.clip(z, first, last)), self.floors[upper]
        noise = self.error * values + (_CANCELLATION if floor > 1e-20 else 0.0)
        is_past, is_before = (z > last, z < first) if upper else (z < first, z > last)
        return Interval(
            np.where(is_past | ~(values >= floor), 0.0, np.clip(values - noise, 0.0, 1.0)),
            np.where(is_before, 1.0, np.fmin(np.maximum(values + noise, floor), 1.0)),
        )

    def _inverse(self, p: Array, *, upper: bool) -> Array:
        from scipy.optimize.elementwise import find_root

        points, tails, _ = self._sides[upper]
        after = np.clip(np.searchsorted(-tails, -p), 1, len(tails) - 1)
        bracket = np.sort([points[after - 1], points[after]], axis=0)

        def excess(z: Array, level: Array) -> Array:
            return np.log(np.maximum(self._tails[upper](z), 5e-324) / level)

        found = find_root(excess, tuple(bracket), args=(p,), tolerances={"fatol": self.error}, maxiter=40)
        return np.where(np.isfinite(found.x), found.x, points[after])

    ppf, isf = functools.partialmethod(_inverse, upper=False), functools.partialmethod(_inverse, upper=True)


class Listed:
    """A distribution on whole numbers, from its masses around the median. Of the rest only the total is known."""

    error, ends, ratio = 1e-9, (End(), End()), None

    def __init__(self, distribution: Any) -> None:
        self._distribution, self.support = distribution, tuple(map(float, distribution.support()))

    @functools.cached_property
    def _table(self) -> tuple[float, Array, Array]:
        """The first value, and the probabilities up to and above each value, from the one before the first."""
        pmf, cdf, sf, ppf = map(_Guarded, methods_of(self._distribution, "pmf", "cdf", "sf", "ppf"))
        median = float(ppf(np.array([0.5]))[0])
        if not abs(median) < 1e14:
            raise InputError("the distribution's values are too large to list as whole numbers")
        halves, rests = [], []
        for side, edge, beyond in zip((-1, 1), self.support, (cdf, sf), strict=True):
            start, masses = median - (side < 0), np.zeros(0)
            room = min(side * (edge - start) + 1, _MOST_ATOMS // 2)
            while len(masses) < room and not (len(masses) and masses[-32:].max() < LEAST_FLOOR):
                steps = np.arange(len(masses), min(2 * len(masses) + 64, room))
                masses = np.append(masses, np.nan_to_num(pmf(start + side * steps)))
            last, rest = start + side * (len(masses) - 1), 0.0
            if last != edge:
                is_spent = masses[-32:].max() < LEAST_FLOOR
                rest = 1e-280 if is_spent else float(np.fmax(beyond(np.array([last - (side < 0)]))[0], 0.0)) + 1e-13
            halves.append(masses)
            rests.append(rest)
        table = np.concatenate([rests[:1], halves[0][::-1], halves[1], rests[1:]])
        if not abs((total := math.fsum(table)) - 1) < 1e-6:
            raise InputError(f"the distribution's probabilities sum to {total:.9g} on whole steps, and not to 1")
        return median - len(halves[0]), np.cumsum(table[:-1]) / total, np.cumsum(table[:0:-1])[::-1] / total

    @property
    def floors(self) -> tuple[float, float]:
        return max(self._table[1][0], 1e-280), max(self._table[2][-1], 1e-280)

    def tail(self, k: Array, *, upper: bool) -> Interval:
        first, *tails = self._table
        places = k - first + 1
        values = tails[upper][np.clip(places, 0, len(tails[0]) - 1).astype(np.int64)]
        noise = self.error * values + min(self.floors[upper], 2e-13)
        is_past, is_before = (places < 0, places >= len(tails[0]))[:: -1 if upper else 1]
        return Interval(
            np.where(is_past, 0.0, np.maximum(values - noise, 0.0)),
            np.where(is_before, 1.0, np.minimum(values + noise, 1.0)),
        )
