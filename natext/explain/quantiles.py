"""Bounds on a quantile of an expression, by bisection on the bounds of its CDF.

The quantile is above any x at which the CDF is proved to be below the level, and is at most any x at which it is
proved to reach it. Witnesses give the inner ends in the same way.
"""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from natext.errors import ContradictionError, ConvergenceWarning, InputError, SolverError
from natext.explain.decimals import shortest
from natext.explain.quantities import Quantity
from natext.explain.results import QuantileBounds, numeral
from natext.explain.solving import Clock, checked, finite
from natext.explain.thresholds import FARTHEST, Series, inside, is_narrow, raise_with_conflict
from natext.explain.ties import clearance
from natext.expressions.gambles import Event, Expression
from natext.expressions.numbers import exact
from natext.expressions.previsions import P
from natext.model import Model, _positive
from natext.result import Result

_SIDES = ("lower", "upper")
_TIE = 1e-12  # relatively so close to the level, the probability of a witness may be on either side of it
_LEAP = 50  # a CDF that rises by this many times rtol across a bracket needs more digits than rtol asks for
_SHARP = 1e-9  # the relative width at which even a leap has converged
_FINEST = 1e-14  # and that at which it is left alone
_ENDLESS = 1e100  # a witness so far out, with no bound at the farthest value either, closes an infinite end
_STUCK = 8  # an end whose neighbour outside is this many widths away may be at an atom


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
        The relative width at which a bracket on the quantile has converged. One that holds 0 has converged when
        the CDF changes by no more than that around it.
    time_limit : float
        Seconds in all. At the limit, or on Ctrl-C, the safe bounds so far are returned with a ConvergenceWarning.
    **options
        Those of `Model.bounds`.

    Examples
    --------
    >>> from natext import E, Variable
    >>> X = Variable("X", 0)
    >>> found = quantile_bounds(Model([E(X) == 2]), X, 0.9)  # Markov's inequality
    >>> round(found.lower, 1), round(found.upper, 1)
    (0.0, 20.0)
    """
    if not 0 < finite(level, "the level") < 1:
        raise InputError(f"the level of a quantile must be between 0 and 1, not {level}")
    series = Series(Clock(time_limit), None if rtol is None else _positive(rtol, "rtol"), checked(options))
    search = _Search(Quantity.of(model, expression, given), exact(level), series)
    with contextlib.suppress(KeyboardInterrupt):
        search.run()
    (lower, lower_attained), (upper, upper_attained) = map(search.ends, _SIDES)
    found = QuantileBounds(
        search.quantity.text,
        float(level),
        *(lower + 0.0, lower_attained, upper_attained, upper + 0.0),
        guarantee=series.guarantee,
        converged=all(map(search.is_closed, _SIDES)),
        confidence=series.confidence,
        notes=tuple(search.notes()),
    )
    if not found.converged:
        claim = "are estimates" if found.guarantee == "estimate" else "are safe but may not be sharp"
        warnings.warn(f"the bounds on the quantile {claim}", ConvergenceWarning, stacklevel=2)
    return found


class _Probe(NamedTuple):
    """The question ``P(expression <= x)``, or with ``<``, which shows the foot of an atom."""

    x: float
    is_strict: bool = False


@dataclass(frozen=True)
class _Excess:
    """The sharp bound of a CDF, less the level, lies in ``[low, high]``."""

    low: Fraction | float = -math.inf
    high: Fraction | float = math.inf

    @property
    def sign(self) -> int:
        """-1 short of the level, 1 if it is reached, and 0 if that is undecided."""
        return (self.low >= 0) - (self.high < 0)

    @property
    def least(self) -> float:
        """The part of it that is proved."""
        return float(max(self.low, 0) + min(self.high, 0))

    @property
    def most(self) -> float:
        return float(max(-self.low, self.high))

    def __and__(self, other: _Excess) -> _Excess:
        return _Excess(max(self.low, other.low), min(self.high, other.high))


def _is_endless(low: float, high: float) -> bool:
    return max(low, -high) >= _ENDLESS and math.isinf(high - low)


class _Search:
    """The lower side is where the upper bound of the CDF crosses the level, and the upper side where the lower does."""

    def __init__(self, quantity: Quantity, level: Fraction, series: Series) -> None:
        self.quantity, self.series = quantity, series
        self.tail = float(min(level, 1 - level))
        self.is_flipped = level > Fraction(1, 2)  # near 1, only the other tail has digits
        # No sharp bound lies between this and the level, so the quantile is the same, and nothing ties with it.
        self.level = level - clearance(quantity.draft, quantity.model, quantity.below(0.0), level) / 2
        self.excess: dict[str, dict[_Probe, _Excess]] = {side: {} for side in _SIDES}
        self.tried: dict[str, set[_Probe]] = {side: set() for side in _SIDES}
        self.failures: list[SolverError] = []
        self.has_witness = False

    def run(self) -> None:
        # Whatever the time, the evidence must be seen to fit.
        self._try("lower", _Probe(min(max(0.0, self.quantity.hull[0]), self.quantity.hull[1])))
        is_busy = True
        while is_busy:
            is_busy = False
            for side in _SIDES:  # in turn, so that both have something to show at the time limit
                if not self.series.clock.expired and (probe := self._next(side)):
                    self._try(side, probe)
                    is_busy = True
        if self.failures and not self.excess["lower"]:
            raise self.failures[0]

    def _try(self, side: str, probe: _Probe) -> None:
        low, high = self._bracket(side)

        def is_decided(result: Result) -> bool:
            excess = self._excess(side, result)
            if low <= 0 <= high and abs(excess.least) <= self._room < excess.most:
                return False
            return bool(excess.sign) and (self.has_witness or self.series.count > 1)

        quantity = self.quantity
        event = quantity.expression < probe.x if probe.is_strict else quantity.expression <= probe.x
        self.tried[side].add(probe)
        try:
            query = P(~event if self.is_flipped else event, given=quantity.given)
            result = self.series.solve(quantity.model, is_decided, query=query)
        except ContradictionError as error:
            raise_with_conflict(error, quantity.model, self.series.clock, self.series.options | {"query": query})
        except SolverError as error:
            self.failures.append(error)
            return
        for each, known in self.excess.items():
            known[probe] = known.get(probe, _Excess()) & self._excess(each, result)

    def _excess(self, side: str, result: Result) -> _Excess:
        self.has_witness |= result.lower_attained is not None or result.upper_attained is not None

        def excess(probability: float) -> Fraction:
            own = Fraction(min(max(probability, 0.0), 1.0))
            return (1 - own if self.is_flipped else own) - self.level

        least, greatest = sorted(map(excess, (result.lower, result.upper)))
        attained = result.upper_attained if (side == "lower") != self.is_flipped else result.lower_attained
        # Once some distribution is known to fit, the safe end of the other bound is attained or passed too.
        if not self.has_witness and result.guarantee == "certified":
            return _Excess(high=greatest) if side == "lower" else _Excess(low=least)
        if attained is None:
            return _Excess(least, greatest)
        if side == "lower":
            return _Excess(min(max(excess(attained), least), greatest), greatest)
        return _Excess(least, max(min(excess(attained) + Fraction(_TIE * self.tail), greatest), least))

    def _shown(self, side: str, sign: int) -> list[float]:
        return [probe.x for probe, excess in self.excess[side].items() if excess.sign == sign]

    def ends(self, side: str) -> tuple[float, float | None]:
        """The safe end and the attained one."""
        if side == "lower":
            return max([self.quantity.hull[0], *self._shown(side, -1)]), min(self._shown(side, 1), default=None)
        return min([self.quantity.hull[1], *self._shown(side, 1)]), max(self._shown(side, -1), default=None)

    def _bracket(self, side: str) -> tuple[float, float]:
        """Where the sharp bound lies."""
        (safe, attained), (least, greatest) = self.ends(side), self.quantity.hull
        if side == "lower":
            return safe, greatest if attained is None else attained
        return least if attained is None else attained, safe

    def _rise(self, side: str, low: float, high: float) -> float:
        """How much the CDF is proved to rise from one value to the other, against the tail beyond the level."""
        first, last = (self.excess[side].get(_Probe(x), _Excess()).least for x in (low, high))
        return (last - first) / self.tail

    @property
    def _room(self) -> float:
        """How close to the level the CDF must keep around a bracket that holds 0."""
        return max(self.series.rtol, 8 * self.series.precision) * self.tail

    def _is_level_around(self, side: str, low: float, high: float) -> bool:
        """0 has no digits to count, so the CDF must keep close to the level, out to twice each end.

        The ends alone would not do: they are as close to it on either side of a flat stretch.
        """
        room, known = self._room, self.excess[side].items()
        return (not low or any(probe.x <= 2 * low and excess.low >= -room for probe, excess in known)) and (
            not high or any(probe.x >= 2 * high and excess.high <= room for probe, excess in known)
        )

    def _is_resolved(self, side: str, low: float, high: float, share: float) -> bool:
        """Whether to leave a gap alone. At an atom, or for a narrow distribution far from 0, rtol is not enough."""
        rtol = share * self.series.rtol
        rise = _LEAP * rtol
        if is_narrow(low, high, rtol / _LEAP):  # the distribution is the only measure that is left
            rise = share * 2 * self._room / self.tail
        is_finest = is_narrow(low, high, min(rtol, _FINEST))
        return is_finest or (is_narrow(low, high, rtol) and self._rise(side, low, high) <= rise)

    def is_closed(self, side: str) -> bool:
        (low, high), rtol = self._bracket(side), self.series.rtol
        if not self.has_witness and self.series.guarantee == "certified":
            return False
        if _is_endless(low, high):
            return _Probe(math.copysign(FARTHEST, low)) in self.tried[side]
        if is_narrow(low, high, min(rtol, _SHARP)):
            return True
        if low <= 0 <= high:
            return self._is_level_around(side, low, high)
        return is_narrow(low, high, rtol) and self._rise(side, low, high) <= _LEAP * rtol

    def _next(self, side: str) -> _Probe | None:
        return next((probe for probe in self._candidates(side) if probe not in self.tried[side]), None)

    def _candidates(self, side: str) -> Iterator[_Probe]:
        low, high = self._bracket(side)
        if low >= high or (low <= 0 <= high and self.is_closed(side)):
            return
        if _is_endless(low, high):
            yield _Probe(math.copysign(FARTHEST, low))
        elif is_narrow(low, high, _FINEST):  # an atom, which is likely to be at a short value
            yield from (_Probe(shortest(low, high), is_strict) for is_strict in (False, True))
        elif not self._is_resolved(side, low, high, 1.0):
            for end in (low, high) if low <= 0 <= high else ():
                if (known := self.excess[side].get(_Probe(end))) and abs(known.least) <= self._room / 2:
                    yield _Probe(2 * end)  # for _is_level_around
            # Values that were left undecided split the bracket. Only the gaps at its two ends are still of use.
            stops = sorted({low, high, *(probe.x for probe in self.tried[side] if low < probe.x < high)})
            gaps = [(stops[0], stops[1]), (stops[-2], stops[-1])]
            for gap in gaps if side == "lower" else gaps[::-1]:
                if not self._is_resolved(side, *gap, 0.25):
                    yield from self._within(side, *gap)

    def _within(self, side: str, low: float, high: float) -> Iterator[_Probe]:
        if math.isfinite(low) and not self.excess[side].get(_Probe(low), _Excess()).sign:
            yield _Probe(low)  # the foot of an atom, or the least value of all
        if math.isfinite(high - low) and self._rise(side, low, high) > _LEAP * self.series.rtol:
            # Short values are tried first, so an end that has outlasted several halvings may be the atom itself.
            reach = _STUCK * (high - low)
            if not any(high < probe.x < high + reach for probe in self.tried[side]):
                yield _Probe(high, is_strict=True)
        if (value := inside(low, high)) is not None:
            yield _Probe(value)

    def notes(self) -> Iterator[str]:
        for side in _SIDES:
            if self.is_closed(side):
                safe, attained = self.ends(side)
                if math.isinf(safe):
                    yield f"no finite {side} bound was found, and a distribution that fits goes past {attained:g}"
                continue
            low, high = self._bracket(side)
            tied = [
                probe.x
                for probe, excess in self.excess[side].items()
                if low <= probe.x <= high and not excess.sign and excess.most <= self.series.precision * self.tail
            ]
            if len(set(tied)) > 1 and self.series.guarantee == "certified":
                yield (
                    f"for the {side} end, the bound on the CDF ties with the level from {numeral(min(tied))} to "
                    f"{numeral(max(tied))}, so the quantile may jump there; try a slightly lower level"
                )
        if self.failures:
            yield f"the solver failed at some values: {self.failures[0]}"
