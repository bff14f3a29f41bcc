"""The least value of a design constant at which a requirement is proved to be met."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal

from natext.errors import ContradictionError, ConvergenceWarning, InputError
from natext.explain.decimals import between, shortest
from natext.explain.results import Design, numeral
from natext.explain.solving import Clock, checked, finite
from natext.explain.sweeps import Varied
from natext.explain.thresholds import Series
from natext.expressions.gambles import Event
from natext.expressions.previsions import Prevision
from natext.model import Model, _positive
from natext.result import Result

_FACTORS = (1.25, 1.5, 2, 4, 10, 100, 1e4, 1e6)
_SCAN = 8
_MOST_TRIALS = 80

_Verdict = Literal["met", "broken", "open", "contradictory", "invalid"]


def design(
    problem: Model | Callable[[float], Model],
    number: str,
    query: Prevision | str | None = None,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    within: tuple[float, float] | None = None,
    greatest: bool = False,
    rtol: float | None = None,
    time_limit: float = 30.0,
    **options: Any,
) -> Design:
    """Find the least value of a number at which every distribution that fits the evidence meets a requirement.

    That the value meets it has the guarantee of the bounds. That no smaller one does rests on the bound being
    monotone in the number, which is not checked beyond the values that are tried.

    Parameters
    ----------
    problem : Model, or a function from a value to a Model
    number : str
        As for `sweep`.
    query : optional
        By default the model's own.
    at_most, at_least : float
        The requirement on the query. By default it is at most the model's target.
    within : (float, float), optional
        Where to search. By default it is within a factor of a million of the number's present value.
    greatest : bool, default False
        Find the greatest value instead, as for a permitted load.
    rtol : float, default 1e-4, or 1e-2 when statistical
        The relative distance, from the value to one that fails, at which the search has converged.
    time_limit : float
        Seconds in all. At the limit, or on Ctrl-C, the best value so far is returned with a ConvergenceWarning.
    **options
        Those of `Model.bounds`.

    Examples
    --------
    >>> from natext import E, P, Variable
    >>> load = Variable("load", 0)
    >>> found = design(Model([E(load) <= 2]), "load >= ?", P(load >= 10), at_most=0.01)
    >>> round(found.value, 1)  # Markov's inequality
    200.0
    """
    series = Series(Clock(time_limit), None if rtol is None else _positive(rtol, "rtol"), checked(options))
    varied = Varied.of(problem, number, query)
    ends = _ends(within, varied)
    model = varied.model or varied.at(sum(ends or ()) / 2).model()
    sign, limit = _requirement(model, at_most, at_least)
    search = _Search(varied, series, sign, limit, -1 if greatest else 1)
    with contextlib.suppress(KeyboardInterrupt):
        search.scan(*ends) if ends else search.gallop(varied.value or 0.0)
        search.bisect()
    search.require_an_answer()
    value, fails_at = search.best, search.nearest("broken")
    found = Design(
        f"{varied.query or model.query} {'<=' if sign > 0 else '>='} {numeral(limit)}",
        varied.name,
        "greatest" if greatest else "least",
        value,
        None if value is None else search.bounds[value],
        fails_at,
        series.guarantee,
        search.is_closed,
        series.confidence,
        tuple(search.notes()),
    )
    if not found.converged:
        cause = "a value that meets the requirement may have been missed"
        warnings.warn(
            cause if value is None else f"{varied.name} is safe but may not be the {found.goal}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return found


def _ends(within: Any, varied: Varied) -> tuple[float, float] | None:
    if within is None:
        if not varied.value or math.isinf(varied.value):
            raise InputError(f"{varied.name} has no size to start from, so say within which values to search")
        return None
    if not isinstance(within, list | tuple) or len(within) != 2:
        raise InputError(f"within must be (low, high), not {within!r}")
    low, high = (finite(end, "an end of the search") for end in within)
    if not low < high:
        raise InputError(f"the search from {low:g} to {high:g} is empty: the low end comes first")
    return low, high


def _requirement(model: Model, at_most: float | None, at_least: float | None) -> tuple[int, float]:
    if at_most is not None and at_least is not None:
        raise InputError("give a limit that the query is at most, or one that it is at least, not both")
    limit = next((limit for limit in (at_most, at_least, model.target) if limit is not None), None)
    if limit is None:
        raise InputError("there is no requirement: give the problem a target, or a limit for the query")
    if not 0 <= finite(limit, "the limit") <= 1 and isinstance(model._question(None).gamble, Event):
        raise InputError(f"{model.query} is a probability, so its limit must be in [0, 1], not {limit}")
    return 1 if at_least is None else -1, float(limit)


class _Search:
    """Seeks the least ``way * value`` at which ``sign * query <= sign * limit``."""

    def __init__(self, varied: Varied, series: Series, sign: int, limit: float, way: int) -> None:
        self.varied, self.series, self.sign, self.limit, self.way = varied, series, sign, limit, way
        self.side = "upper" if sign > 0 else "lower"
        self.verdicts: dict[float, _Verdict] = {}
        self.bounds: dict[float, float] = {}
        self.errors: dict[float, Exception] = {}
        self.is_exhausted = False  # the search came to the end of the values that it may try
        self.floor = 0.0

    def _verdict(self, result: Result) -> _Verdict:
        attained = getattr(result, f"{self.side}_attained")
        if attained is not None and self.sign * attained > self.sign * self.limit:
            return "broken"
        # Without a witness the evidence may be contradictory at this value, and the bound would mean nothing.
        has_witness = result.lower_attained is not None or result.upper_attained is not None
        is_met = self.sign * getattr(result, self.side) <= self.sign * self.limit
        return "met" if is_met and (has_witness or result.guarantee == "estimate") else "open"

    def _meets(self, value: float) -> bool:
        try:
            result = self.series.solve(self.varied.at(value).model(), lambda so_far: self._verdict(so_far) != "open")
        except (InputError, ContradictionError) as error:
            self.errors[value] = error
            self.verdicts[value] = "invalid" if isinstance(error, InputError) else "contradictory"
        else:
            self.verdicts[value], self.bounds[value] = self._verdict(result), getattr(result, self.side)
        return self.verdicts[value] == "met"

    @property
    def best(self) -> float | None:
        return min((x for x, v in self.verdicts.items() if v == "met"), key=lambda x: self.way * x, default=None)

    def nearest(self, *verdicts: _Verdict) -> float | None:
        """The value with one of these verdicts that comes closest to the best, on the side that is sought."""
        edge = math.inf if self.best is None else self.way * self.best
        own = (x for x, verdict in self.verdicts.items() if verdict in verdicts and self.way * x < edge)
        return max(own, key=lambda x: self.way * x, default=None)

    def _until(self, values: list[float], meets: bool) -> None:
        for value in values:
            if self.series.clock.expired or self._meets(value) == meets:
                return
        self.is_exhausted = True

    def scan(self, low: float, high: float) -> None:
        step = (high - low) / _SCAN
        inner = [shortest(low + (i - 0.2) * step, low + (i + 0.2) * step) for i in range(1, _SCAN)]
        self.floor = 1e-9 * (high - low) if low <= 0 <= high else 0.0
        self._until([low, *inner, high][:: self.way], meets=True)
        self.is_exhausted |= self.best == (low if self.way > 0 else high)

    def gallop(self, start: float) -> None:
        meets = self._meets(start)
        power = self.way * (-1 if meets else 1) * (1 if start > 0 else -1)
        aims = (start * factor**power for factor in _FACTORS)
        self._until([shortest(0.97 * aim, 1.03 * aim) for aim in aims], not meets)

    def _is_narrow(self, one: float, other: float, share: float = 1.0) -> bool:
        return abs(one - other) <= share * self.series.rtol * max(abs(one), abs(other)) + self.floor

    def bisect(self) -> None:
        for _ in range(_MOST_TRIALS):
            best, beside = self.best, self.nearest("broken", "open", "contradictory", "invalid")
            if best is None or beside is None or self.is_closed or self.series.clock.expired:
                return
            if not self._is_narrow(best, beside, 0.25):
                self._meets(between(beside, best))
                continue
            # The values next to the best are undecided, so look for one that fails a little further off.
            reach = 0.9 * self.series.rtol * abs(best)
            further = shortest(best - self.way * reach, best - self.way * 0.8 * reach)
            if further in self.verdicts or not self._meets(further):
                return

    @property
    def is_closed(self) -> bool:
        best, beside = self.best, self.nearest("broken", "contradictory", "invalid")
        if best is None or beside is None:
            return self.is_exhausted and (best is not None or "open" not in self.verdicts.values())
        return self._is_narrow(best, beside)

    def require_an_answer(self) -> None:
        if self.errors and not self.bounds:
            value, error = next(iter(self.errors.items()))
            if isinstance(error, InputError):
                raise InputError(f"with {self.varied.name} = {numeral(value)}: {error}")
            self.varied.at(value).model().bounds()  # raises it, with its conflict
            raise error

    def notes(self) -> Iterator[str]:
        name, best, tried = self.varied.name, self.best, sorted(self.verdicts)
        other = "greatest" if self.way > 0 else "least"
        if best is None and tried:
            yield f"{len(tried)} values from {numeral(tried[0])} to {numeral(tried[-1])} were tried"
            known = sorted(self.bounds, key=lambda x: self.way * x)
            if known and self.sign * self.bounds[known[-1]] > self.sign * self.bounds[known[0]]:
                yield f"the bound gets worse that way; if {name} is a load, ask for the {other} value"
        elif best is not None and (beside := self.nearest(*set(self.verdicts.values()))) is None:
            yield f"the search ended at {numeral(best)} and no value failed; widen it, or ask for the {other} value"
        elif best is not None and beside is not None:
            if beside in self.errors:
                yield f"at {numeral(beside)} the problem is {self.verdicts[beside]}"
            beyond = "smaller" if self.way > 0 else "greater"
            yield f"that no {beyond} value will do assumes that the bound is monotone in {name}"
