"""Bounds on the whole CDF of an expression."""

from __future__ import annotations

import itertools
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from natext.errors import ContradictionError, ConvergenceWarning, InputError, SolverError
from natext.explain.decimals import shortest
from natext.explain.quantiles import Quantity, search_quantile
from natext.explain.results import CDFBounds, Point
from natext.explain.solving import Clock, Task, checked, completed
from natext.explain.sweeps import checked_values
from natext.explain.thresholds import Series
from natext.expressions.gambles import Event, Expression
from natext.model import Model

_TAIL = 0.01
_BATCH = 8  # the same with any executor, so that the same values are chosen
_MOST_POINTS = 10_000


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
        batch = _evenly(*_span(quantity, clock, options), min(count, _BATCH + 1))
    else:
        batch = sorted(set(checked_values(at)))  # type: ignore[arg-type]
        count = len(batch)
    confidence, seed = options.get("confidence", 0.999), options.get("seed", 0)
    points: list[Point] = []
    notes: list[str] = []
    while batch:
        own = options | {"confidence": 1 - (1 - confidence) / count, "seed": seed + 500 + 1000 * len(points)}
        # An executor is given its tasks at once. Here, time that one point does not need goes to the next.
        for group in [batch] if executor else [[x] for x in batch]:
            own["time_limit"] = clock.share((count - len(points)) / 2)
            tasks = [Task(x, quantity.draft.asking(quantity.below(x)), dict(own)) for x in group]
            points += (_usable(point, quantity, notes) for point in completed(tasks, executor, notes))
        points.sort(key=lambda point: point.value)
        batch = [] if clock.expired else _gaps(points, min(_BATCH, count - len(points)))
    result = CDFBounds(quantity.text, _monotone(points), model.title, notes=tuple(dict.fromkeys(notes)))
    if not result.converged and options.get("method") not in ("grid", "mean-value"):
        warnings.warn("at some values the bounds on the CDF have not converged", ConvergenceWarning, stacklevel=2)
    return replace(result, confidence=confidence) if result.guarantee == "statistical" else result


def _usable(point: Point, quantity: Quantity, notes: list[str]) -> Point:
    if point.status == "invalid":
        raise InputError(point.message)
    if point.status == "contradiction":
        quantity.model.bounds(quantity.below(point.value))  # raises it, with its conflict
        raise ContradictionError(f"the evidence contradicts itself: {point.message}")
    if point.status == "failed":
        notes.append(f"the solver failed at some values: {point.message}")
        return replace(point, lower=0.0, upper=1.0)
    return point


def _span(quantity: Quantity, clock: Clock, options: dict[str, Any]) -> tuple[float, float]:
    """Where the bounds on the CDF rise. It only steers the choice of values."""
    rough = {key: value for key, value in options.items() if key != "rtol"}
    ends = []
    for level, side in ((_TAIL, "lower"), (1 - _TAIL, "upper")):
        try:
            found = search_quantile(quantity, level, Series(Clock(clock.share(6)), 0.05, rough), [side])
        except SolverError:
            continue
        own = [getattr(found, side), getattr(found, f"{side}_attained")]
        if all(end is not None and math.isfinite(end) for end in own):
            ends.append(own[0])
    ends += [end for end in quantity.hull if math.isfinite(end)] if len(ends) < 2 else []
    low, high = min(ends, default=-1.0), max(ends, default=1.0)
    margin = 0.05 * (high - low) or abs(low) or 1.0
    if low < high:  # just short of the least value the CDF is still 0, which is worth a point
        return low - margin if low > quantity.hull[0] else low - margin / 5, min(high + margin, quantity.hull[1])
    return low - margin, high + margin


def _evenly(low: float, high: float, count: int) -> list[float]:
    step = (high - low) / (count - 1)
    inner = [shortest(low + (i - 0.15) * step, low + (i + 0.15) * step) for i in range(1, count - 1)]
    return sorted({shortest(low - step / 20, low), *inner, shortest(high, high + step / 20)})


def _gaps(points: Sequence[Point], count: int) -> list[float]:
    """New values, in the gaps whose steps leave the most area in doubt."""
    gaps = []
    for left, right in itertools.pairwise(_monotone(points)):
        rise = sum(getattr(right, side) - getattr(left, side) for side in ("lower", "upper"))
        width = right.value - left.value
        middle = shortest(left.value + 0.4 * width, left.value + 0.6 * width)
        if rise > 1e-9 and left.value < middle < right.value:
            gaps.append((rise * width, middle))
    return sorted(middle for _, middle in sorted(gaps, reverse=True)[:count])


def _monotone(points: Sequence[Point]) -> tuple[Point, ...]:
    """A CDF does not fall, so a lower bound holds further right too, and an upper bound further left."""
    lower = itertools.accumulate((max(point.lower or 0.0, 0.0) for point in points), max)
    upper = itertools.accumulate((1.0 if point.upper is None else min(point.upper, 1.0) for point in points[::-1]), min)
    return tuple(replace(p, lower=a, upper=b) for p, a, b in zip(points, lower, list(upper)[::-1], strict=True))
