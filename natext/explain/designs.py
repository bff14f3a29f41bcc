"""The least value of a design constant at which a requirement is proved to be met."""

from __future__ import annotations

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal

from natext.errors import ContradictionError, ConvergenceWarning, InputError, SolverError
from natext.explain.decimals import shortest
from natext.explain.results import Design, numeral
from natext.explain.solving import Clock, checked, finite
from natext.explain.sweeps import Varied
from natext.explain.thresholds import Series, inside, is_narrow, raise_with_conflict
from natext.explain.ties import clearance
from natext.expressions.gambles import Event
from natext.expressions.numbers import exact
from natext.expressions.previsions import Prevision
from natext.model import Model, _positive
from natext.result import Result

_FACTORS = (1.25, 1.5, 2, 4, 10, 100, 1e4, 1e6)
_SCAN = 8
_LEAP = 100  # a bound that moves by this many times rtol across a gap needs more digits than rtol asks for
_FINE = 1e-5  # of rtol, for such a gap
_EDGE = 1e-3  # of rtol, for a gap at the edge of the values that the number can take
_NEAR_ZERO = 1e-9  # of the span of the search, for a bracket that holds 0

_Verdict = Literal["met", "broken", "open", "contradictory", "invalid"]
_IMPOSSIBLE: tuple[_Verdict, ...] = ("contradictory", "invalid")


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
    way = -1 if greatest else 1
    plans = [_scan(*ends, varied.value)[::way]] if ends else _gallops(varied.value or 0.0, way)
    model = varied.model or _first_model(varied, plans[0])
    sign, limit = _requirement(model, at_most, at_least)
    search = _Search(varied, series, sign, limit, way, ends)
    with contextlib.suppress(KeyboardInterrupt):
        search.run(plans)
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


def _scan(low: float, high: float, present: float | None) -> list[float]:
    """Even steps, and the present value, which the number is known to be able to take."""
    step = high / _SCAN - low / _SCAN
    inner = [shortest(low + (i - 0.2) * step, low + (i + 0.2) * step) for i in range(1, _SCAN)]
    if present is not None:
        inner.append(present)
    return sorted({low, high, *(value for value in inner if low < value < high)})


def _gallops(start: float, way: int) -> list[list[float]]:
    """Ever longer steps towards the values that should meet the requirement, and then the other way."""
    power = way if start > 0 else -way
    aims = [[start * factor**exponent for factor in _FACTORS] for exponent in (power, -power)]
    return [[start, *(shortest(0.97 * x, 1.03 * x) for x in own if math.isfinite(1.03 * x))] for own in aims]


def _first_model(varied: Varied, values: Sequence[float]) -> Model:
    for value in values[1:]:
        with contextlib.suppress(InputError):
            return varied.at(value).model()
    return varied.at(values[0]).model()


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
    """Seeks the least ``way * value`` at which ``sign * query <= sign * limit``.

    Only a value that breaks the requirement rules out those beyond it. Short of it, one that meets the requirement
    may lie between any two neighbours whose verdicts differ.
    """

    def __init__(
        self, varied: Varied, series: Series, sign: int, limit: float, way: int, within: tuple[float, float] | None
    ) -> None:
        self.varied, self.series, self.sign, self.limit, self.way = varied, series, sign, limit, way
        self.within, self.side = within, "upper" if sign > 0 else "lower"
        self.verdicts: dict[float, _Verdict] = {}
        self.bounds: dict[float, float] = {}
        self.margins: dict[float, float] = {}  # how far from the limit the sharp bound is proved to be
        self.errors: dict[float, Exception] = {}
        self.planned: list[float] = []

    def run(self, plans: Sequence[Sequence[float]]) -> None:
        self.planned = [value for plan in plans for value in plan]
        self._try(plans[0][0])
        for plan in plans:
            while not self.series.clock.expired and (value := self._next(plan)) is not None:
                self._try(value)

    def _next(self, plan: Sequence[float]) -> float | None:
        """First what improves on the best value, then the plan, then the other gaps."""
        splits = list(self._splits(with_leaps=True))
        beside_best = (value for gap, value in splits if self.best in gap)
        return next(itertools.chain(beside_best, self._untried(plan), (value for _, value in splits)), None)

    def _try(self, value: float) -> None:
        try:
            draft = self.varied.at(value)
            model = draft.model()
            # No sharp bound is so little past the limit, so a safe bound that is has only been rounded.
            room = float(clearance(draft, model, model._question(None), exact(self.limit)) / 2)
            result = self.series.solve(model, lambda so_far: self._verdict(so_far, room) != "open")
        except InputError as error:
            self.verdicts[value], self.errors[value] = "invalid", error
        except ContradictionError as error:
            self.verdicts[value], self.errors[value] = "contradictory", error
        except SolverError as error:
            self.verdicts[value], self.errors[value] = "open", error
        else:
            verdict, bound = self._verdict(result, room), getattr(result, self.side)
            is_tie = verdict == "met" and self.sign * bound > self.sign * self.limit
            shown = {"met": bound, "broken": getattr(result, f"{self.side}_attained")}.get(verdict, self.limit)
            self.margins[value] = abs(shown - self.limit)
            self.bounds[value], self.verdicts[value] = self.limit if is_tie else bound, verdict

    def _verdict(self, result: Result, room: float) -> _Verdict:
        attained = getattr(result, f"{self.side}_attained")
        if attained is not None and self.sign * (attained - self.limit) > room:
            return "broken"
        # Without a witness the evidence may be contradictory at this value, and the bound would mean nothing.
        has_witness = result.lower_attained is not None or result.upper_attained is not None
        is_met = self.sign * (getattr(result, self.side) - self.limit) <= room
        return "met" if is_met and (has_witness or result.guarantee == "estimate") else "open"

    @property
    def best(self) -> float | None:
        return min((x for x, v in self.verdicts.items() if v == "met"), key=lambda x: self.way * x, default=None)

    def nearest(self, *verdicts: _Verdict) -> float | None:
        """The value with one of these verdicts that comes closest to the best, on the side that is sought."""
        edge = math.inf if self.best is None else self.way * self.best
        own = (x for x, verdict in self.verdicts.items() if verdict in verdicts and self.way * x < edge)
        return max(own, key=lambda x: self.way * x, default=None)

    def _in_play(self, values: Sequence[float]) -> list[float]:
        """Those from the nearest that fails to the best, or all while there is no best."""
        best, broken = self.best, self.nearest("broken")
        if best is None:
            return list(values)
        start = -math.inf if broken is None else self.way * broken
        return [x for x in values if start <= self.way * x <= self.way * best]

    def _untried(self, plan: Sequence[float]) -> list[float]:
        return [value for value in self._in_play(plan) if value not in self.verdicts]

    def _splits(self, *, with_leaps: bool) -> Iterator[tuple[tuple[float, float], float]]:
        """The gaps that are still too wide, each with the value to try in it."""
        tried = self._in_play(sorted(self.verdicts))
        undecided = [x for x in tried if self.verdicts[x] == "open"]
        for low, high in list(itertools.pairwise(tried))[:: self.way]:
            verdicts = {self.verdicts[low], self.verdicts[high]}
            is_edge = not verdicts.isdisjoint(_IMPOSSIBLE)
            if len(verdicts) == 1 or (self.best is None and not is_edge):
                continue
            share = 0.25 if "open" in verdicts else 1.0
            if is_edge and "met" not in verdicts:
                share = _EDGE
            elif with_leaps and self._leaps(low, high):
                share = _FINE
            # Little is gained by finding just where a long undecided stretch turns into failure.
            is_minor = verdicts == {"open", "broken"} and high - low < (undecided[-1] - undecided[0]) / _SCAN
            if is_minor or is_narrow(low, high, share * self.series.rtol):
                continue
            value = _edge_between(low, high) if is_edge else inside(low, high)
            if value is not None:
                yield (low, high), value

    def _leaps(self, low: float, high: float) -> bool:
        """As at an atom, or where a narrow distribution is far from 0."""
        if low not in self.margins or high not in self.margins:
            return False
        size = min(abs(self.limit), abs(1 - self.limit))
        return self.margins[low] + self.margins[high] > _LEAP * self.series.rtol * size

    @property
    def is_closed(self) -> bool:
        best, beside = self.best, self.nearest("broken", *_IMPOSSIBLE)
        undecided = [x for x in self._in_play(list(self.verdicts)) if self.verdicts[x] == "open"]
        gaps = [gap for gap, _ in self._splits(with_leaps=False)]
        if not self.verdicts or self._untried(self.planned):
            return False
        if best is None:
            return not undecided and not gaps
        if beside is None and self.within is None:  # the end of the steps is no answer
            return False
        doubts = [*undecided, *itertools.chain(*gaps), *([] if beside is None else [beside])]
        low, high = min([best, *doubts]), max([best, *doubts])
        if self.within and low <= 0 <= high and not gaps:
            return high - low <= _NEAR_ZERO * (self.within[1] - self.within[0]) or is_narrow(low, high, 0.0)
        return is_narrow(low, high, self.series.rtol)

    def require_an_answer(self) -> None:
        if self.bounds or not self.errors:
            return
        # A value that the number can take says more about the problem than one that it cannot.
        value, error = min(self.errors.items(), key=lambda item: isinstance(item[1], InputError))
        if isinstance(error, InputError):
            raise InputError(f"with {self.varied.name} = {numeral(value)}: {error}")
        if isinstance(error, ContradictionError):
            raise_with_conflict(error, self.varied.at(value).model(), self.series.clock, self.series.options)
        raise error

    def notes(self) -> Iterator[str]:
        name, best, tried = self.varied.name, self.best, sorted(self.verdicts)
        other = "greatest" if self.way > 0 else "least"
        if best is None and tried:
            yield f"{len(tried)} values from {numeral(tried[0])} to {numeral(tried[-1])} were tried"
        elif best is not None and (beside := self.nearest(*set(self.verdicts.values()))) is None:
            yield f"the search ended at {numeral(best)} and no value failed; widen it, or ask for the {other} value"
        elif best is not None and beside is not None:
            if self.verdicts[beside] in _IMPOSSIBLE:
                yield f"at {numeral(beside)} the problem is {self.verdicts[beside]}"
            beyond = "smaller" if self.way > 0 else "greater"
            yield f"that no {beyond} value will do assumes that the bound is monotone in {name}"
        undecided = [x for x in self._in_play(tried) if self.verdicts[x] == "open"]
        if undecided and not self.is_closed:
            span = " to ".join(map(numeral, sorted({undecided[0], undecided[-1]})))
            yield f"at {span} the requirement was shown neither to be met nor to be broken"
        for error in [error for error in self.errors.values() if isinstance(error, SolverError)][:1]:
            yield f"the solver failed at some values: {error}"


def _edge_between(low: float, high: float) -> float | None:
    """The edge of what a number can take is usually short, as 1 is, and may be the only value that will do."""
    if 0 < low < high < 30 * low or 30 * high < low < high < 0:
        margin = (high - low) / 100
        if low < (value := shortest(low + margin, high - margin)) < high:
            return value
    return inside(low, high)
