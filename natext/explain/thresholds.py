"""A search for the value at which a bound crosses a level: its solves, and the values to try."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from natext.errors import ContradictionError
from natext.explain.decimals import between, shortest
from natext.explain.results import weakest
from natext.explain.solving import Clock, bounds
from natext.model import Model
from natext.result import Result

FARTHEST = 1e300
NEAREST = 1e-300


class _Decided(Exception):
    def __init__(self, result: Result) -> None:
        self.result = result


class Series:
    """The solves of one search. Its statistical answers all hold together with the confidence that was asked for."""

    def __init__(self, clock: Clock, rtol: float | None, options: Mapping[str, Any]) -> None:
        self.clock, self.options, self._rtol = clock, dict(options), rtol
        self.guarantee, self.count = "certified", 0

    @property
    def confidence(self) -> float | None:
        return self.options.get("confidence", 0.999) if self.guarantee == "statistical" else None

    @property
    def rtol(self) -> float:
        """Of the value that is sought."""
        return self._rtol or (1e-2 if self.guarantee == "statistical" else 1e-4)

    @property
    def precision(self) -> float:
        """The rtol of each solve."""
        return self.rtol / (2 if self.guarantee == "statistical" else 50)

    def solve(self, model: Model, is_decided: Callable[[Result], bool], parts: float = 4, **query: Any) -> Result:
        """The bounds as soon as they decide the matter, or after that part of the time that is left."""

        def watch(result: Result) -> None:
            if is_decided(result) or self.clock.expired:
                raise _Decided(result)

        self.count += 1
        # The shares of the risk add up to 1. Each solve is chosen by the earlier ones, so it needs fresh samples.
        risk = (1 - self.options.get("confidence", 0.999)) / (self.count * (self.count + 1))
        options = self.options | {"confidence": 1 - risk, "seed": self.options.get("seed", 0) + 1000 * self.count}
        if self.count > 1:
            options["rtol"] = self.precision
        try:
            result = bounds(model, **query, **options, time_limit=self.clock.share(parts), progress=watch)
        except _Decided as decided:
            result = decided.result
        self.guarantee = weakest([self.guarantee, result.guarantee])
        return result


def raise_with_conflict(error: ContradictionError, model: Model, clock: Clock, options: Mapping[str, Any]) -> NoReturn:
    """A trial does not look for the conflict in a contradiction, so solve again if there is time."""
    if not clock.expired:
        model.bounds(**{**options, "time_limit": clock.share(1)})
    raise error


def is_narrow(one: float, other: float, rtol: float) -> bool:
    """Whether two values are within rtol of each other, or both beyond the values that a search may try."""
    near, far = sorted((abs(one), abs(other)))
    if far == math.inf:
        return near >= FARTHEST and (one > 0) == (other > 0)
    return abs(one - other) <= rtol * far or far <= NEAREST


def inside(low: float, high: float) -> float | None:
    """The next value to try between two others, if there is one. Towards 0 and infinity the exponent doubles."""
    sign, (near, far) = (1 if high > 0 else -1), sorted((abs(low), abs(high)))
    if low < 0 < high:
        value = 0.0
    elif low == high:
        return None
    elif far == math.inf:
        aim = max(4 * near, near * near) if near else 1.0
        value = sign * (shortest(aim, 1.5 * aim) if aim < FARTHEST else FARTHEST)
    elif near == 0:
        aim = min(far / 4, far * far) if far < 1e3 else 1.0
        value = sign * (shortest(aim / 1.5, aim) if aim > 1.5 * NEAREST else NEAREST)
    else:
        value = between(low, high)
    return value if low < value < high else None
