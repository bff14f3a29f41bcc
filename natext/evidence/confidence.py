"""Confidence intervals as judgements that may be wrong."""

from __future__ import annotations

import math
from typing import Any

from natext.errors import InputError
from natext.evidence.protocol import number_or_interval
from natext.expressions.gambles import Event
from natext.expressions.numbers import exact, number_text
from natext.expressions.previsions import Prevision, Statement


def confidence_interval(prevision: Prevision, interval: Any, *, level: float) -> Statement:
    """The judgement that an expectation or a probability lies in an interval, with belief ``[level, 1]``.

    Parameters
    ----------
    prevision : E(expression) or P(event)
    interval : (low, high)
        One end may be infinite. The intervals that SciPy's tests return will do. The ends for a probability are
        cut to [0, 1], which a normal approximation may overstep.
    level : float
        The confidence level, such as 0.95.

    Examples
    --------
    >>> from natext import E, Model, Variable
    >>> X = Variable("X", 0, 100)
    >>> result = Model([confidence_interval(E(X), (40, 50), level=0.9)]).bounds(E(X))
    >>> round(result.lower, 2), round(result.upper, 2)
    (36.0, 55.0)
    """
    if not isinstance(prevision, Prevision):
        raise InputError(f"a confidence interval is for E(expression) or P(event), not for {prevision!r}")
    share = exact(level, f"the confidence level for {prevision}")
    if not 0 < share <= 1:
        hint = f"; for {number_text(share)}% write {number_text(share / 100)}" if 1 < share <= 100 else ""
        raise InputError(f"the confidence level for {prevision} must be above 0 and at most 1, not {level}{hint}")
    low, high = number_or_interval(interval, f"the confidence interval for {prevision}")
    if isinstance(prevision.gamble, Event) and low <= 1 and high >= 0:
        low, high = (end if math.isinf(end) else exact(min(max(end, 0), 1)) for end in (low, high))
    return prevision.between(low, high).believed(level, 1)
