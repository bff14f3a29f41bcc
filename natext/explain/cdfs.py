"""Bounds on the whole CDF of an expression."""

from __future__ import annotations

import contextlib
import itertools
import numbers
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from natext.errors import ContradictionError, ConvergenceWarning, InputError
from natext.explain.decimals import shortest
from natext.explain.quantities import Quantity
from natext.explain.results import CDFBounds, Point
from natext.explain.solving import Clock, Task, checked, completed
from natext.explain.spans import monotone, span
from natext.explain.sweeps import checked_values
from natext.explain.thresholds import raise_with_conflict
from natext.expressions.gambles import Event, Expression
from natext.model import Model

_BATCH = 8  # the same with any executor, so that the same values are chosen
_MOST_POINTS = 10_000
_MOST_AT_ONCE = 128
_NOT_REACHED = "not reached in the time limit"


def cdf_bounds(
    model: Model,
    expression: Expression | str,
    at: Iterable[float] | int = 33,
    *,
    given: Event | str | None = None,
    time_limit: float = 30.0,
    executor: Executor | None = None,
    **options: Any,
) -> CDFBounds:
    """The least and greatest value of ``P(expression <= x)`` over all distributions that fit the evidence.

    Parameters
    ----------
    model : Model
    expression : Expression or text
    at : int or iterable of float, default 33
        The values of x, or how many to choose. They are then put where the bounds change most.
    given : Event or text, optional
    time_limit : float
        Seconds in all. The bounds are safe at any limit.
    executor : concurrent.futures.Executor, optional
    **options
        Those of `Model.bounds`. A ``confidence`` is for all the values together.

    Examples
    --------
    >>> from natext import E, Variable
    >>> X = Variable("X", 0, 10)
    >>> found = cdf_bounds(Model([E(X) == 2]), X, [1, 4, 8])
    >>> found.lower.round(3), found.upper.round(3)
    (array([0.  , 0.5 , 0.75]), array([0.889, 1.   , 1.   ]))
    """
    clock, options, quantity = Clock(time_limit), checked(options), Quantity.of(model, expression, given)
    if isinstance(at, numbers.Integral):
        count = int(at)
        if not 2 <= count <= _MOST_POINTS:
            raise InputError(f"a CDF takes from 2 to {_MOST_POINTS} points, not {at}")
        batch = _evenly(*span(quantity, Clock(clock.share(3)), options), min(count, _BATCH + 1))
    else:
        batch = sorted(set(checked_values(at)))  # type: ignore[arg-type]
        count = len(batch)
    curve = _Curve(quantity, clock, options, count, executor)
    while batch:
        curve.add(batch)
        left = count - len(curve.found)
        batch = _gaps(curve.points, min(_BATCH, left)) if left and not clock.expired else []
        if left and clock.expired:
            curve.notes.append(f"there was time to choose only {len(curve.points)} of the {count} values")
    curve.improve()
    if missed := sum(point.message == _NOT_REACHED for point in curve.points):
        curve.notes.append(f"{missed} values were {_NOT_REACHED}, and have the bounds of their neighbours")
    result = CDFBounds(quantity.text, monotone(curve.points), model.title, notes=tuple(dict.fromkeys(curve.notes)))
    if not result.converged and (missed or options.get("method") not in ("grid", "mean-value")):
        warnings.warn("at some values the bounds on the CDF have not converged", ConvergenceWarning, stacklevel=2)
    return replace(result, confidence=curve.confidence) if result.guarantee == "statistical" else result


class _Curve:
    """The points of a CDF, which share the time and the risk."""

    def __init__(
        self, quantity: Quantity, clock: Clock, options: dict[str, Any], count: int, executor: Executor | None
    ) -> None:
        self.quantity, self.clock, self.options, self.count, self.executor = quantity, clock, options, count, executor
        self.confidence: float = options.get("confidence", 0.999)
        self.found: dict[float, Point] = {}
        self.allowed: dict[float, float] = {}  # the seconds that each value was last given
        self.notes: list[str] = []
        self.asked = 0

    @property
    def points(self) -> list[Point]:
        return [self.found[x] for x in sorted(self.found)]

    def add(self, values: Sequence[float]) -> None:
        self.found |= {x: Point(x, "solved", lower=0.0, upper=1.0, message=_NOT_REACHED) for x in values}
        # Coarse to fine, so that the points that there is time for are spread over the whole curve.
        order = sorted(range(len(values)), key=lambda index: f"{index:032b}"[::-1])
        self._solve([values[index] for index in order], self.count - len(self.found))

    def improve(self) -> None:
        """Give the time that is left to the points that ran out of it. A sampled one has spent its risk."""
        while not self.clock.expired:
            late = [
                x
                for x, point in self.found.items()
                if not point.converged and point.guarantee == "certified" and point.seconds >= self.allowed[x]
            ]
            if not late or self.clock.share(len(late)) < 2 * max(self.allowed[x] for x in late):
                return
            self._solve(late, 0)

    def _solve(self, values: Sequence[float], later: int) -> None:
        # An executor may have just one worker, so the limits of its tasks add up to no more than the time left.
        size, thrift = (_MOST_AT_ONCE, 1) if self.executor else (1, 2)
        for start in range(0, len(values), size):
            if self.clock.expired and self.asked:
                return
            seconds = self.clock.share((len(values) - start + later) / thrift)
            tasks = [self._task(x, seconds) for x in values[start : start + size]]
            with contextlib.closing(completed(tasks, self.executor, self.notes)) as answers:
                for point in answers:
                    self._keep(point)
                    if self.clock.expired:
                        return

    def _task(self, x: float, seconds: float) -> Task:
        own = {
            "confidence": 1 - (1 - self.confidence) / self.count,
            "seed": self.options.get("seed", 0) + 500 + 1000 * self.asked,
            "time_limit": seconds,
        }
        self.asked, self.allowed[x] = self.asked + 1, seconds
        return Task(x, self.quantity.draft.asking(self.quantity.below(x)), self.options | own)

    def _keep(self, point: Point) -> None:
        if point.status == "invalid":
            raise InputError(point.message)
        if point.status == "contradiction":
            error = ContradictionError(f"the evidence contradicts itself: {point.message}")
            query = self.quantity.below(point.value)
            raise_with_conflict(error, self.quantity.model, self.clock, self.options | {"query": query})
        if point.status == "failed":
            self.notes.append(f"the solver failed at some values: {point.message}")
            point = replace(point, lower=0.0, upper=1.0)
        earlier = self.found[point.value]
        if point.converged or _width(point) <= _width(earlier):
            self.found[point.value] = point


def _width(point: Point) -> float:
    return (1.0 if point.upper is None else min(point.upper, 1.0)) - max(point.lower or 0.0, 0.0)


def _evenly(low: float, high: float, count: int) -> list[float]:
    step = (high - low) / (count - 1)
    inner = [shortest(low + (i - 0.15) * step, low + (i + 0.15) * step) for i in range(1, count - 1)]
    return sorted({shortest(low - step / 20, low), *inner, shortest(high, high + step / 20)})


def _gaps(points: Sequence[Point], count: int) -> list[float]:
    """New values, in the gaps where the bounds rise most. Width counts too, or an atom would draw them all."""
    gaps = []
    for left, right in itertools.pairwise(monotone(points)):
        rise = sum(getattr(right, side) - getattr(left, side) for side in ("lower", "upper"))
        width = right.value - left.value
        if rise > 1e-9 and left.value < left.value + width / 2 < right.value:
            gaps.append((rise * rise * width, left.value, right.value))
    # A gap waits until it matters as much as a half of the worst one will.
    worst = sorted(gaps, reverse=True)[:count]
    return sorted(_middle(low, high) for doubt, low, high in worst if doubt >= worst[0][0] / 8)


def _middle(low: float, high: float) -> float:
    width = high - low
    value = shortest(low + 0.4 * width, low + 0.6 * width)
    return value if low < value < high else low + width / 2
