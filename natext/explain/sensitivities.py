"""How fast each bound moves with each number of the evidence.

The problem is solved again a step below and a step above each number. The step shrinks until the slopes on the two
sides agree, or each has settled, or the change is lost in the width of the brackets.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from natext.errors import ContradictionError, InputError, SolverError
from natext.explain.drafts import Draft
from natext.explain.numbers import Number, numbers_of
from natext.explain.results import Rate, Sensitivity
from natext.explain.solving import Clock, bounds, checked
from natext.expressions.gambles import Event
from natext.expressions.numbers import exact
from natext.expressions.parse import parse_statements
from natext.expressions.previsions import Statement
from natext.model import Model
from natext.result import Result

_SIDES = ("lower", "upper")
_MOST_STEPS = 10
_AGREEMENT = 0.03


class _Value(NamedTuple):
    """A bound, or a slope, and how far off it may be."""

    middle: float
    error: float


class _Slopes(NamedTuple):
    down: _Value | None
    up: _Value | None


def sensitivity(result: Result, *, time_limit: float = 30.0, **options: Any) -> Sensitivity:
    """Which numbers of the evidence each bound of a result depends on, and how strongly.

    These are the bounds and beliefs of statements, the numbers that describe variables (other than the data
    themselves), and constants.

    Parameters
    ----------
    result : Result
    time_limit : float
        Seconds in all. A number that is not reached gets the slope of the certificate if there is one, and
        otherwise is named in a note.
    **options
        Those of `Model.bounds`; pass the ``method`` if the result had one. ``rtol`` is tight by default.

    Examples
    --------
    >>> from natext import E, P, Variable
    >>> X = Variable("X", 0)
    >>> found = sensitivity(Model([E(X) <= 2]).bounds(P(X >= 10)))
    >>> found.upper[0].label, round(found.upper[0].rate, 4)
    ('E(X) <= 2', 0.1)
    """
    if not isinstance(result, Result) or result._model is None:
        raise InputError("sensitivity needs a result of Model.bounds, which knows its model")
    clock, options = Clock(time_limit), checked(options)
    draft = Draft.of(result._model, result._question)
    model = draft.model()
    numbers = [number for number in numbers_of(draft) if not number.is_default and math.isfinite(number.value)]
    guesses = {side: _multipliers(result, side, draft, model, numbers) for side in _SIDES}
    numbers.sort(key=lambda number: not any(guesses[side].get(number.name) for side in _SIDES))
    is_linear = all(getattr(result, f"{side}_certificate") and guesses[side] for side in _SIDES)
    is_sampled = result.guarantee == "statistical"
    options.setdefault("rtol", 1e-2 if is_sampled else 1e-7 if is_linear else 1e-5)
    if is_sampled:
        options = {"seed": result.details["seed"], "confidence": result.confidence} | options
    base = bounds(model, **options, time_limit=clock.share(2 * len(numbers) + 1)) if numbers else result
    if not is_sampled and _width(result) < _width(base):
        base = result
    probe = _Probe(draft, base, options, clock, isinstance(model._question(None).gamble, Event))
    rates: dict[str, list[Rate]] = {side: [] for side in _SIDES}
    missed: list[str] = []
    for index, number in enumerate(numbers):
        found = probe.slopes(number, len(numbers) - index)
        for side in (side for side in _SIDES if math.isfinite(getattr(base, side))):
            guess = guesses[side].get(number.name)
            if side in found and math.isfinite(found[side][2]):
                rates[side].append(Rate(number.name, number.label, number.value, *found[side], multiplier=guess))
            elif guess is not None:
                error = 0.05 * abs(guess)
                rates[side].append(
                    Rate(number.name, number.label, number.value, guess, guess, error, "multiplier", guess)
                )
            else:
                missed.append(number.name)
    lower, upper = (tuple(sorted(rates[s], key=lambda rate: (not rate.binds, -abs(rate.effect)))) for s in _SIDES)
    return Sensitivity(result.query, lower, upper, _notes(base, lower, upper, missed))


def _notes(base: Result, lower: tuple[Rate, ...], upper: tuple[Rate, ...], missed: list[str]) -> tuple[str, ...]:
    def listed(names: list[str]) -> str:
        names = list(dict.fromkeys(names))
        return ", ".join(names[:10]) + f" and {len(names) - 10} more" * (len(names) > 10)

    notes = [f"the {side} bound is infinite, so it has no rates" for side in _SIDES if math.isinf(getattr(base, side))]
    if missed:
        notes.append(f"no rate was found for {listed(missed)}, for lack of time or of a witness")
    if guessed := [rate.number for rate in (*lower, *upper) if rate.source == "multiplier"]:
        notes.append(f"the rates for {listed(guessed)} are the certificate's multipliers, unchecked by differences")
    size = max((abs(end) for end in (base.lower, base.upper) if math.isfinite(end)), default=0.0)
    if blurred := [*_blurred(lower, size), *_blurred(upper, size)]:
        notes.append(f"the brackets are too wide to tell the rates for {listed(blurred)} from 0")
    if not base.converged or base.guarantee != "certified":
        notes.append("the bounds are not known closely, so a weak dependence may have been missed")
    return tuple(notes)


def _blurred(rates: tuple[Rate, ...], size: float) -> list[str]:
    """The numbers that do not seem to bind, but might well matter as much as those that do, or as 1% of the bounds."""
    top = max((abs(rate.effect) for rate in rates if rate.binds), default=0.01 * size or math.inf)
    return [r.number for r in rates if not r.binds and 0.01 * r.error * (abs(r.value) or 1.0) > 0.1 * top]


def _value(result: Result, side: str) -> _Value:
    safe, attained = getattr(result, side), getattr(result, f"{side}_attained")
    if result.guarantee == "estimate" and attained is None:
        attained = safe
    if attained is None or not math.isfinite(safe):
        return _Value(safe, math.inf)
    return _Value((safe + attained) / 2, abs(safe - attained) / 2 + 4 * math.ulp(safe))


def _width(result: Result) -> float:
    return sum(_value(result, side).error for side in _SIDES if math.isfinite(getattr(result, side)))


def _multipliers(result: Result, side: str, draft: Draft, model: Model, numbers: list[Number]) -> dict[str, float]:
    """The slopes that the certificate gives, where it is one inequality in the user's own statements."""
    certificate = getattr(result, f"{side}_certificate")
    if certificate is None or not certificate._proof.is_pointwise or not math.isfinite(certificate.bound):
        return {}
    proof = certificate._proof
    premises = proof.premises()
    is_plain = all(row.kind == "statement" and len(row.sources) == 1 for row in premises)
    if not is_plain or model.dependence != "unknown" or any(axis.narrowed_by for axis in proof.axes):
        return {}
    weights: dict[tuple[str, int], Fraction] = {}
    for row, weight in premises.items():
        key = (row.sources[0].text, 0 if row.equality else -row.side)
        weights[key] = weights.get(key, Fraction(0)) + weight * -row.side * (-1 if side == "lower" else 1)
    slopes = {}
    for number in numbers:
        line = draft.get(number.places[0]) if number.places[0][0] == "evidence" and number.subject is not None else None
        stated = parse_statements(line, model._names) if isinstance(line, str) else [line]
        statement = stated[0] if len(stated) == 1 and isinstance(stated[0], Statement) else None
        if statement is None or statement.given is not None or len(number.places[0]) > 2:
            continue
        if (statement.lower == statement.upper) == (number.side == 0):
            slopes[number.name] = float(weights.get((statement.text, number.side), 0))
    return slopes


@dataclass(frozen=True)
class _Probe:
    draft: Draft
    base: Result
    options: Mapping[str, Any]
    clock: Clock
    is_probability: bool

    def _at(self, number: Number, step: Fraction, waiting: int) -> tuple[Result | None, float]:
        """The result a step away, or None if the evidence does not allow it, and the step as it was taken."""
        value = float(exact(number.value) + step)
        try:
            model = number.set(self.draft, value).model()
            result = bounds(model, **self.options, time_limit=self.clock.share(2 * waiting + 1))
        except (InputError, ContradictionError):
            result = None
        return result, float(exact(value) - exact(number.value))

    def _slope(self, side: str, result: Result | None, step: float) -> _Value | None:
        if result is None:
            return None
        before, after = _value(self.base, side), _value(result, side)
        if getattr(result, f"{side}_attained") is None and result.guarantee != "estimate":
            return None  # there may be no distribution on this side
        if math.isinf(after.middle):
            return _Value(after.middle * step, 0.0)
        return _Value((after.middle - before.middle) / step, (after.error + before.error) / abs(step))

    def _is_local(self, side: str, slopes: _Slopes, step: float) -> bool:
        """Slopes can agree by chance if both steps run a probability up against 0 and 1."""
        p = _value(self.base, side).middle
        return not self.is_probability or all(
            (abs(slope.middle) - slope.error) * step <= 0.3 * min(p, 1 - p) for slope in slopes if slope
        )

    def slopes(self, number: Number, waiting: int) -> dict[str, tuple[float | None, float | None, float]]:
        """For each bound that is settled: the slopes going down and going up, and their error."""
        size = min(size for size in (number.size, abs(number.value), math.inf) if size)
        is_rough = self.options["rtol"] > 1e-3
        step = Fraction(10) ** (round(math.log10(size if size < math.inf else 1.0)) - (1 if is_rough else 2))
        history: dict[str, list[_Slopes]] = {side: [] for side in _SIDES if math.isfinite(getattr(self.base, side))}
        found: dict[str, tuple[float | None, float | None, float]] = {}
        for count in range(1, _MOST_STEPS + 1):
            if len(found) == len(history) or self.clock.expired or step < 50 * math.ulp(number.value):
                break
            try:
                results = [self._at(number, way * step, waiting) for way in (-1, 1)]
            except SolverError:
                break
            for side in history.keys() - found.keys():
                history[side].append(slopes := _Slopes(*(self._slope(side, *result) for result in results)))
                if verdict := _settled(history[side], self._is_local(side, slopes, float(step)), count >= 7):
                    found[side] = verdict
            step /= 10
        for side in history.keys() - found.keys():
            if history[side] and any(history[side][-1]):
                found[side] = _one_sided(history[side])
        return found


def _is_near(one: _Value, other: _Value) -> bool:
    if math.isinf(one.middle) or math.isinf(other.middle):
        return one.middle == other.middle
    return (
        abs(one.middle - other.middle) <= _AGREEMENT * max(abs(one.middle), abs(other.middle)) + one.error + other.error
    )


def _central(down: _Value, up: _Value) -> _Value:
    return _Value((down.middle + up.middle) / 2, (down.error + up.error + abs(down.middle - up.middle)) / 2)


def _settled(history: list[_Slopes], is_local: bool, is_late: bool) -> tuple[float | None, float | None, float] | None:
    down, up = history[-1]
    if down and up and _is_near(down, up) and is_local and math.isfinite(down.middle):
        middle, error = _central(down, up)
        # A shorter step has more noise, so the one before may have known the slope better.
        before, after = history[-2] if len(history) > 1 else (None, None)
        if before and after and before.middle * after.middle > 0:
            longer = _central(before, after)
            middle, error = longer if max(longer.error, abs(longer.middle - middle)) < error else (middle, error)
        return (0.0, 0.0, error + abs(middle)) if abs(middle) <= error else (middle, middle, error)
    if len(history) < 2 or not (down or up):
        return None
    steady = [
        (new is None and old is None) or (new is not None and old is not None and _is_near(new, old))
        for new, old in zip(history[-1], history[-2], strict=True)
    ]
    return _one_sided(history) if all(steady) or (is_late and _is_singular(history, steady)) else None


def _is_singular(history: list[_Slopes], steady: list[bool]) -> bool:
    return all(is_steady or _grows([slopes[way] for slopes in history]) for way, is_steady in enumerate(steady))


def _grows(slopes: list[_Value | None]) -> bool:
    """Whether each shorter step gave a much steeper slope, as at a jump or a square root."""
    sizes = [abs(slope.middle) for slope in slopes[-3:] if slope and abs(slope.middle) > slope.error]
    return len(sizes) == 3 and sizes[2] > 1.7 * sizes[1] > 1.7**2 * sizes[0]


def _one_sided(history: list[_Slopes]) -> tuple[float | None, float | None, float]:
    slopes: list[float | None] = []
    error = 0.0
    for way in (0, 1):
        own = [step[way] for step in history]
        last, before = own[-1], own[-2] if len(own) > 1 else None
        if last is None:
            slopes.append(None)
        elif math.isinf(last.middle) or _grows(own):
            slopes.append(math.copysign(math.inf, last.middle))
        else:
            # The error of a one-sided difference is in proportion to the step, which has shrunk by ten.
            drift = (last.middle - before.middle) / 9 if before and math.isfinite(before.middle) else 0.0
            middle, own_error = last.middle + drift, last.error + abs(drift)
            if before and abs(9 * drift) <= last.error + before.error:  # no drift to see, and less noise before
                middle, own_error = before.middle, before.error + abs(9 * drift)
            slopes.append(middle if abs(middle) > own_error else 0.0)
            error = max(error, own_error)
    return slopes[0], slopes[1], error
