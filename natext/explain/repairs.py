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
_SHARES = (1e-3, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 2.0, 10.0, 100.0)


def least_change(
    draft: Draft, number: Number, others: Draft | None, landmarks: Sequence[float], judge: Judge
) -> tuple[float, bool] | None:
    """A value with which a distribution was found to fit, and whether no nearer one will do, by proof.

    ``others`` is the evidence without the number's own statement, if that statement must hold for sure.
    """
    if judge.clock.expired or not math.isfinite(number.value):
        return None
    if number.subject is not None and others is not None:
        try:
            return _by_bounds(draft, number, others, judge)
        except _Unsettled:
            pass
    found = [
        own
        for way in ([number.side] if number.side else [-1, 1])
        if (own := _search(draft, number, way, landmarks, judge))
    ]
    return min(found, key=lambda own: abs(own[0] - number.value), default=None)


class _Unsettled(Exception):
    pass


def _by_bounds(draft: Draft, number: Number, others: Draft, judge: Judge) -> tuple[float, bool] | None:
    """A bound must move to the nearest value that the other evidence allows its subject."""
    try:
        model = (others.asking(number.subject) if isinstance(number.subject, Prevision) else others).model()
        subject = None if isinstance(number.subject, Prevision) else number.subject
        allowed = bounds(model, query=subject, rtol=1e-8, backend=judge.backend, time_limit=judge.clock.share(5))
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
    if attained is None:
        raise _Unsettled
    size = max(abs(attained - old), 1e-6 * abs(old)) or 1.0
    fine = 2e-5 * size
    for near, far in ((proved, attained + way * fine), (attained + way * fine, attained + way * 30 * fine)):
        value = shortest(near, far)
        if value != old and _fits(draft, number, value, judge):
            is_least = allowed.guarantee == "certified" and abs(value - proved) <= _CLOSE * abs(value - old)
            return value, is_least
    raise _Unsettled


def _search(
    draft: Draft, number: Number, way: int, landmarks: Sequence[float], judge: Judge
) -> tuple[float, bool] | None:
    """Step away until the evidence fits, and then bisect back."""
    old = number.value
    size = abs(old) or max((abs(x) for x in landmarks if math.isfinite(x)), default=0.0) or 1.0
    trials = {old + way * size * share for share in _SHARES} | {x for x in landmarks if 0 < way * (x - old) < math.inf}
    if number.side and _fits(draft, number, max(trials, key=lambda x: way * x), judge) is False:
        return None
    near = refuted = old
    for far in sorted((float(f"{x:.12g}") for x in trials), key=lambda x: way * x):
        fits = _fits(draft, number, far, judge)
        if fits:
            break
        near, refuted = far, far if fits is False else refuted
    else:
        return None
    for _ in range(30):
        if abs(far - near) <= _CLOSE * abs(far - old) or judge.clock.expired:
            break
        middle = between(near, far)
        fits = _fits(draft, number, middle, judge)
        near, far, refuted = (near, middle, refuted) if fits else (middle, far, middle if fits is False else refuted)
    # Only where the evidence loosens as the number moves does one refutation cover all smaller changes.
    return far, bool(number.side) and abs(far - refuted) <= _CLOSE * abs(far - old)


def _fits(draft: Draft, number: Number, value: float, judge: Judge) -> bool | None:
    try:
        return judge.fits(number.set(draft, value), parts=10)
    except InputError:
        return None
