"""Bounds on a quantile of an expression, by bisection on the bounds of its CDF.

The quantile is above any x at which the CDF is proved to be below the level, and is at most any x at which it is
proved to reach it. Witnesses give the inner ends in the same way.
"""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from natext.errors import ContradictionError, ConvergenceWarning, InputError
from natext.explain.decimals import between, shortest
from natext.explain.drafts import Draft
from natext.explain.results import QuantileBounds
from natext.explain.solving import Clock, checked, finite
from natext.explain.thresholds import Series
from natext.expressions.black_box import BudgetSpent
from natext.expressions.evaluate import enclose
from natext.expressions.gambles import Event, Expression
from natext.expressions.parse import parse_expression
from natext.expressions.previsions import E, P, Prevision
from natext.model import Model, _positive
from natext.result import Result

_FARTHEST = 1e30  # and its inverse is the nearest to 0
_MOST_TRIALS = 100
_TIE = 1e-12  # so close to the level, a probability may be on either side of it


@dataclass(frozen=True)
class Quantity:
    """An expression of a model's variables, which lies within ``hull``."""

    draft: Draft
    model: Model
    expression: Expression
    given: Event | None
    text: str
    hull: tuple[float, float]

    @staticmethod
    def of(model: Model, expression: Expression | str, given: Event | str | None) -> Quantity:
        if not isinstance(model, Model):
            raise InputError(f"expected a Model, not {model!r}")
        if not isinstance(expression, Expression | str):
            raise InputError(f"expected an expression of the variables, such as R - S, not {expression!r}")
        text = " ".join(str(expression).split()) + ("" if given is None else f" given {given}")
        value = parse_expression(expression, model._names) if isinstance(expression, str) else expression
        condition: Any = parse_expression(given, model._names) if isinstance(given, str) else given
        draft = Draft.of(model, E(value, given=condition)).asking(E(value, given=condition))
        plain = draft.model()
        question = plain._question(None)
        problem, hull = plain._problem(question)[0], (-math.inf, math.inf)
        if all(function.is_certified for function in problem.functions):
            with contextlib.suppress(BudgetSpent):
                low, high = enclose(problem.query, problem.box)
                hull = (float(low), float(high))
        return Quantity(draft, plain, question.gamble, question.given, text, hull)

    def below(self, x: float) -> Prevision:
        return P(self.expression <= x, given=self.given)


def quantile_bounds(
    model: Model,
    expression: Expression | str,
    level: float,
    *,
    given: Event | str | None = None,
    rtol: float | None = None,
    time_limit: float = 30.0,
    **options: Any,
) -> QuantileBounds:
    """The least and greatest value of a quantile, the least x with ``P(expression <= x) >= level``.

    Parameters
    ----------
    model : Model
    expression : Expression or text
    level : float
        Between 0 and 1.
    given : Event or text, optional
    rtol : float, default 1e-4, or 1e-2 when statistical
        The relative width at which a bracket on the quantile has converged.
    time_limit : float
        Seconds in all. At the limit, or on Ctrl-C, the safe bounds so far are returned with a ConvergenceWarning.
    **options
        Those of `Model.bounds`.

    Examples
    --------
    >>> from natext import Variable
    >>> X = Variable("X", 0)
    >>> found = quantile_bounds(Model([E(X) == 2]), X, 0.9)  # Markov's inequality
    >>> round(found.lower, 1), round(found.upper, 1)
    (0.0, 20.0)
    """
    if not 0 < finite(level, "the level") < 1:
        raise InputError(f"the level of a quantile must be between 0 and 1, not {level}")
    series = Series(Clock(time_limit), None if rtol is None else _positive(rtol, "rtol"), checked(options))
    found = search_quantile(Quantity.of(model, expression, given), float(level), series, ("lower", "upper"))
    if not found.converged:
        claim = "are estimates" if found.guarantee == "estimate" else "are safe but may not be sharp"
        warnings.warn(f"the bounds on the quantile {claim}", ConvergenceWarning, stacklevel=2)
    return found


def search_quantile(quantity: Quantity, level: float, series: Series, sides: Sequence[str]) -> QuantileBounds:
    search = _Search(quantity, level, series)
    try:
        for _ in range(_MOST_TRIALS):
            # In turn, so that both have something to show at the time limit.
            if not sum(search.advance(side) for side in sides):
                break
    except KeyboardInterrupt:
        if len(sides) == 1:  # this search is only a step of something else
            raise
    except ContradictionError:
        quantity.model.bounds(quantity.below(search.last))  # raises it, with its conflict
        raise
    (lower, lower_attained), (upper, upper_attained) = search.ends("lower"), search.ends("upper")
    notes = [
        f"no finite {side} bound was found out to {_FARTHEST:g}"
        for side in sides
        if math.isinf(search.ends(side)[0]) and search.is_closed(side)
    ]
    if search.has_tie and not all(map(search.is_closed, sides)):
        notes.append("a bound on the CDF ties with the level, so the quantile jumps there; try a slightly lower level")
    return QuantileBounds(
        quantity.text,
        level,
        *(lower + 0.0, lower_attained, upper_attained, upper + 0.0),
        guarantee=series.guarantee,
        converged=all(map(search.is_closed, sides)),
        confidence=series.confidence,
        notes=tuple(notes),
    )


class _Search:
    def __init__(self, quantity: Quantity, level: float, series: Series) -> None:
        self.quantity, self.level, self.series, self.last = quantity, level, series, 0.0
        self.results: dict[float, Result] = {}
        self.tried: dict[str, set[float]] = {"lower": set(), "upper": set()}

    def _is_safe(self, side: str, result: Result) -> bool:
        return result.upper < self.level if side == "lower" else result.lower >= self.level

    def _is_attained(self, side: str, result: Result) -> bool:
        if side == "lower":
            return result.upper_attained is not None and result.upper_attained >= self.level
        return result.lower_attained is not None and result.lower_attained < self.level * (1 - _TIE)

    @property
    def has_tie(self) -> bool:
        ends = (end for result in self.results.values() for end in (result.lower, result.upper))
        return sum(math.isclose(end, self.level, rel_tol=1e3 * _TIE) for end in ends) > 2

    def ends(self, side: str) -> tuple[float, float | None]:
        """The safe end and the attained one."""
        inward, outward = (max, min) if side == "lower" else (min, max)
        safe = [x for x, result in self.results.items() if self._is_safe(side, result)]
        attained = [x for x, result in self.results.items() if self._is_attained(side, result)]
        return inward([self.quantity.hull[side == "upper"], *safe]), outward(attained, default=None)

    def _is_narrow(self, one: float, other: float, share: float = 1.0) -> bool:
        rtol, size, width = share * self.series.rtol, max(abs(one), abs(other)), abs(one - other)
        if math.isinf(size):
            return one == other or min(abs(one), abs(other)) >= _FARTHEST
        if one * other <= 0:  # 0 has no digits to count, so the width is set against the spread
            below = max([self.quantity.hull[0], *(x for x, r in self.results.items() if r.upper < self.level / 4)])
            rest = 1 - (1 - self.level) / 4
            above = min([self.quantity.hull[1], *(x for x, r in self.results.items() if r.lower > rest)])
            return width <= 1e-3 * rtol * (above - below) < math.inf or size <= 1 / _FARTHEST
        return width <= rtol * size

    def _is_resolved(self, side: str, one: float, other: float, share: float = 1.0) -> bool:
        """A narrow distribution far from 0 needs more digits than rtol asks for: its CDF still leaps in the bracket."""
        if not self._is_narrow(one, other, share):
            return False
        if one * other <= 0 or one not in self.results or other not in self.results:
            return True
        bound = "upper" if side == "lower" else "lower"
        results = [self.results[one], self.results[other]]
        first, second = (getattr(r, f"{bound}_attained" if self._is_attained(side, r) else bound) for r in results)
        is_level = abs(first - second) <= 50 * self.series.rtol * min(self.level, 1 - self.level)
        return is_level or self._is_narrow(one, other, 1e-5)

    def _bracket(self, side: str) -> tuple[float, float]:
        safe, attained = self.ends(side)
        return safe, self.quantity.hull[side == "lower"] if attained is None else attained

    def is_closed(self, side: str) -> bool:
        return self._is_narrow(*self._bracket(side))

    def _next(self, side: str) -> float | None:
        safe, inner = self._bracket(side)
        if self._is_resolved(side, safe, inner):
            return None
        # Values that were left undecided split the bracket. Only the gaps at its two ends are still of use.
        stops = sorted({safe, inner, *(x for x in self.tried[side] if min(safe, inner) < x < max(safe, inner))})
        gaps = [(stops[0], stops[1]), (stops[-2], stops[-1])] if len(stops) > 1 else []
        for low, high in gaps if side == "lower" else gaps[::-1]:
            if not self._is_resolved(side, low, high, 0.25) and low < (x := _inside(low, high)) < high:
                return x
        return None

    def advance(self, side: str) -> bool:
        x = None if self.series.clock.expired else self._next(side)
        if x is None and not self.results:  # the evidence must at least be seen to fit
            x = min(max(0.0, self.quantity.hull[0]), self.quantity.hull[1])
        if x is None:
            return False

        def is_decided(result: Result) -> bool:
            has_witness = result.lower_attained is not None or result.upper_attained is not None
            is_told = self._is_safe(side, result) or self._is_attained(side, result)
            return is_told and (has_witness or bool(self.results))

        self.last = x
        self.tried[side].add(x)
        result = self.series.solve(self.quantity.model, is_decided, query=self.quantity.below(x))
        self.results[x] = _best(self.results[x], result) if x in self.results else result
        return True


def _best(one: Result, other: Result) -> Result:
    lower = [r.lower_attained for r in (one, other) if r.lower_attained is not None]
    upper = [r.upper_attained for r in (one, other) if r.upper_attained is not None]
    return replace(
        one,
        lower=max(one.lower, other.lower),
        upper=min(one.upper, other.upper),
        lower_attained=min(lower, default=None),
        upper_attained=max(upper, default=None),
    )


def _inside(low: float, high: float) -> float:
    """The next value to try. Towards 0 and infinity the exponent doubles."""
    if low < 0 < high:
        return 0.0
    sign, (near, far) = (1 if high > 0 else -1), sorted((abs(low), abs(high)))
    if far == math.inf:
        aim = min(max(4 * near, near * near), _FARTHEST) if near else 1.0
        return sign * shortest(aim, 1.5 * aim)
    if near == 0:
        aim = max(min(far / 4, far * far), 1 / _FARTHEST) if far < 1e3 else math.sqrt(far)
        return sign * shortest(aim / 1.5, aim)
    return between(low, high)
