"""The least change of one number that makes conflicting evidence fit."""

from __future__ import annotations

import math
from collections.abc import Sequence

from natext.errors import InputError, NatextError
from natext.explain.decimals import between, shortest
from natext.explain.drafts import Draft
from natext.explain.feasibility import Judge
from natext.explain.numbers import Number
from natext.explain.solving import bounds
from natext.expressions.previsions import Prevision

_CLOSE = 1e-3  # of the change
_PATIENCE = 2  # trials that settle nothing, and may each have used up their time
_SHARES = (0.03, 0.2, 0.5, 0.75, 1.0, 2.0, 10.0, 100.0)


def least_change(
    draft: Draft, number: Number, others: Draft | None, landmarks: Sequence[float], judge: Judge, *, is_monotone: bool
) -> tuple[float, bool] | None:
    """A value with which a distribution was found to fit, and whether no nearer one will do, by proof.

    ``others`` is the evidence without the number's own statement, if that statement must hold for sure. With
    ``is_monotone``, a value that is refuted refutes all the nearer ones.
    """
    if judge.clock.expired or not math.isfinite(number.value):
        return None
    if number.subject is not None and others is not None:
        try:
            return _by_bounds(draft, number, others, judge)
        except _Unsettled:
            pass
    return _search(draft, number, landmarks, judge, is_monotone)


class _Unsettled(Exception):
    pass


def _by_bounds(draft: Draft, number: Number, others: Draft, judge: Judge) -> tuple[float, bool] | None:
    """A bound must move to the nearest value that the other evidence allows its subject."""
    try:
        model = (others.asking(number.subject) if isinstance(number.subject, Prevision) else others).model()
        subject = None if isinstance(number.subject, Prevision) else number.subject
        allowed = bounds(model, query=subject, rtol=1e-8, backend=judge.backend, time_limit=judge.clock.share(3))
    except NatextError:
        raise _Unsettled from None
    old = number.value
    if old <= allowed.lower and number.side >= 0:
        way, proved, attained = 1, allowed.lower, allowed.lower_attained
    elif old >= allowed.upper and number.side <= 0:
        way, proved, attained = -1, allowed.upper, allowed.upper_attained
    elif number.side and allowed.converged and not math.isclose(old, (allowed.upper, allowed.lower)[number.side > 0]):
        return None  # this end is not at fault
    else:
        raise _Unsettled
    reach = proved if attained is None else attained
    fine = way * 2e-5 * (max(abs(proved - old), 1e-6 * abs(old)) or 1.0)
    spans = [(proved, proved + fine), (proved + fine, proved + 30 * fine)]
    for near, far in spans + [(reach, reach + fine)] * (30 < (reach - proved) / fine < 1000):
        value = shortest(near, far)
        if value != old and _fits(draft, number, value, judge):
            is_least = allowed.guarantee == "certified" and abs(value - proved) <= _CLOSE * abs(value - old)
            return value, is_least
    raise _Unsettled


def _search(
    draft: Draft, number: Number, landmarks: Sequence[float], judge: Judge, is_monotone: bool
) -> tuple[float, bool] | None:
    """Step away until the evidence fits, and then bisect back. Other numbers of the conflict are good guesses."""
    old, patience = number.value, judge.undecided + _PATIENCE
    size = abs(old) or max((abs(x) for x in landmarks if math.isfinite(x)), default=0.0) or 1.0
    steps = {float(f"{old + way * size * share:.12g}") for share in _SHARES for way in (-1, 1)}
    trials = [x for x in steps.union(landmarks) if 0 < abs(x - old) < math.inf and number.side * (x - old) >= 0]
    trials.sort(key=lambda x: (abs(x - old), x))
    if is_monotone and _fits(draft, number, trials[-1], judge) is False:
        return None
    verdicts: dict[float, bool | None] = {old: False}
    for far in trials:
        verdicts[far] = _fits(draft, number, far, judge)
        if verdicts[far]:
            break
        if judge.undecided >= patience:
            return None
    else:
        return None

    def nearest(*wanted: bool | None) -> float:
        own = (x for x, verdict in verdicts.items() if verdict in wanted and 0 <= (x - old) / (far - old) < 1)
        return max(own, key=lambda x: abs(x - old))

    for count in range(30):
        near = nearest(False, None)
        if abs(far - near) <= _CLOSE * abs(far - old) or judge.clock.expired or judge.undecided >= patience:
            break
        just_short = shortest(far - 0.9 * _CLOSE * (far - old), far - 0.5 * _CLOSE * (far - old))
        middle = just_short if count == 0 and far in landmarks else between(near, far)
        verdicts[middle] = _fits(draft, number, middle, judge)
        far = middle if verdicts[middle] else far
    return far, is_monotone and abs(far - nearest(False)) <= _CLOSE * abs(far - old)


def _fits(draft: Draft, number: Number, value: float, judge: Judge) -> bool | None:
    try:
        return judge.fits(number.set(draft, value), parts=3)
    except InputError:
        return None
