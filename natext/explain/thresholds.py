"""A series of solves, each of which only has to tell on which side of a level a bound lies."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from natext.explain.results import weakest
from natext.explain.solving import Clock, bounds
from natext.model import Model
from natext.result import Result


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

    def solve(self, model: Model, is_decided: Callable[[Result], bool], **query: Any) -> Result:
        def watch(result: Result) -> None:
            if is_decided(result):
                raise _Decided(result)

        self.count += 1
        # The shares of the risk add up to 1. Each solve is chosen by the earlier ones, so it needs fresh samples.
        risk = (1 - self.options.get("confidence", 0.999)) / (self.count * (self.count + 1))
        options = self.options | {"confidence": 1 - risk, "seed": self.options.get("seed", 0) + 1000 * self.count}
        if self.count > 1:
            options["rtol"] = self.rtol / (2 if self.guarantee == "statistical" else 50)
        try:
            result = bounds(model, **query, **options, time_limit=self.clock.share(4), progress=watch)
        except _Decided as decided:
            result = decided.result
        self.guarantee = weakest([self.guarantee, result.guarantee])
        return result
