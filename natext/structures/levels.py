"""Failure by degrees (Hall and Lawry, section 4.1)."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from natext.errors import InputError
from natext.expressions.functions import maximum, minimum
from natext.expressions.gambles import Event, Expression, as_expression
from natext.expressions.numbers import exact
from natext.expressions.previsions import P
from natext.model import Model
from natext.result import Result


class FailureLevels:
    """Levels of failure from 0, complete survival, to 1, complete failure. Level alpha is ``g <= z(alpha)``.

    Parameters
    ----------
    limit_state : Expression
        The response g, which is lower the worse the failure.
    thresholds : mapping
        The response z at level 0, at level 1 and at any levels between. It is linear between them.

    Examples
    --------
    >>> from natext import Distribution, E, Variable
    >>> g = Variable("g")
    >>> model = Model([Distribution(g, "uniform", low=-1, high=9)])
    >>> damage = FailureLevels(g, {0: 2, 1: 0})
    >>> {level: round(result.upper, 3) for level, result in damage.profile(model, [0, 0.5, 1]).items()}
    {0: 0.3, 0.5: 0.2, 1: 0.1}
    >>> round(model.bounds(E(damage.degree)).upper, 3)
    0.2
    """

    def __init__(self, limit_state: Expression, thresholds: Mapping[float, float]) -> None:
        if not isinstance(limit_state, Expression) or isinstance(limit_state, Event):
            raise InputError(f"the limit state must be an expression such as strength - load, not {limit_state!r}")
        if not isinstance(thresholds, Mapping):
            raise InputError(f"thresholds must map each level to a response, as in {{0: 2, 1: 0}}, not {thresholds!r}")
        points = sorted((exact(level, "a level"), exact(z, "a threshold")) for level, z in thresholds.items())
        if not points or (points[0][0], points[-1][0]) != (0, 1):
            raise InputError(f"the levels must run from 0 to 1, but are {list(thresholds)}")
        self._steps = list(itertools.pairwise(points))
        for (level, z), (worse, lower) in self._steps:
            if lower >= z:
                raise InputError(f"the threshold must fall from level {float(level):g} to level {float(worse):g}")
        self.limit_state, self.thresholds = limit_state, dict(sorted(thresholds.items()))

    def __repr__(self) -> str:
        return f"FailureLevels({self.limit_state}, {self.thresholds})"

    def event(self, level: float) -> Event:
        """Failure at this level or worse."""
        alpha = exact(level, "a level")
        for (start, z), (stop, lower) in self._steps:
            if start <= alpha <= stop:
                return self.limit_state <= z + (lower - z) * (alpha - start) / (stop - start)
        raise InputError(f"a level must be in [0, 1], not {level}")

    @property
    def degree(self) -> Expression:
        """The level reached. Its mean is the probability of the fuzzy event of failure."""
        return as_expression(
            sum(
                (stop - start) * minimum(maximum((z - self.limit_state) / (z - lower), 0), 1)
                for (start, z), (stop, lower) in self._steps
            )
        )

    def profile(self, model: Model, levels: Iterable[float] | None = None, **options: Any) -> dict[float, Result]:
        """Bounds on the probability of each level (equation 30), by default of those that have thresholds.

        The options are those of `Model.bounds`, and apply to each level.
        """
        events = {level: self.event(level) for level in (self.thresholds if levels is None else levels)}
        return {level: model.bounds(P(event), **options) for level, event in events.items()}
