"""A mean and a standard deviation, each a number or an interval."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from natext.core.witnesses import Factor
from natext.errors import InputError
from natext.evidence.protocol import Piece, interval_text, number_or_interval, require_variable
from natext.expressions.gambles import Variable
from natext.expressions.intervals import Array
from natext.expressions.numbers import Extended, extended
from natext.expressions.previsions import E, P, Statement


class Moments:
    """What is known of a variable's mean and standard deviation.

    Examples
    --------
    >>> from natext import Model, P
    >>> X = Variable("X", 0, 10)
    >>> round(Model([Moments(X, mean=[1, 2], sd=[0.5, 1])]).bounds(P(X >= 4)).upper, 4)  # Cantelli's inequality
    0.2
    """

    def __init__(self, variable: Variable, *, mean: Any = None, sd: Any = None) -> None:
        self.variable = require_variable(variable, self)
        if mean is None and sd is None:
            raise InputError("Moments needs a mean, an sd or both")
        self._mean = None if mean is None else number_or_interval(mean, "mean")
        self._sd = None if sd is None else number_or_interval(sd, "sd", least=0)
        self.mean, self.sd = (ends and (float(ends[0]), float(ends[1])) for ends in (self._mean, self._sd))

    def __repr__(self) -> str:
        known = (f"{word} {interval_text(ends)}" for word, ends in (("mean", self._mean), ("sd", self._sd)) if ends)
        return f"{self.variable.name} has {' and '.join(known)}"

    def assessments(self) -> Iterator[Statement | Piece]:
        if self._mean:
            yield (
                E(self.variable)
                .between(*self._mean)
                ._worded(f"{self.variable.name} has mean {interval_text(self._mean)}")
            )
        if self._sd and self._mean and self._mean[0] == self._mean[1]:
            yield from self._spread(*self._mean)
        elif self._sd:
            # The variance is not linear in the distribution unless the mean is fixed.
            yield Piece(self.variable, "families", _ByMean(self))

    def _spread(self, low: Extended, high: Extended) -> Iterator[Statement]:
        """What the sd implies when the mean is from low to high: all of it, if they are equal."""
        assert self._sd is not None
        x, (least, most), text = self.variable, self._sd, f"{self.variable.name} has sd {interval_text(self._sd)}"
        if low == high:
            yield E((x - low) ** 2).between(least**2, most**2)._worded(text)
            return
        if most == 0:
            yield (P(x.between(low, high)) == 1)._worded(text)
        ends = [end for end in (low, high) if isinstance(end, Fraction)]
        if len(ends) == 2 and most < math.inf:
            yield (E((x - low) * (x - high)) <= most**2)._worded(text)
        for centre in [*ends, *[sum(ends) / 2] * (len(ends) == 2)] if least else ():
            yield (E((x - centre) ** 2) >= least**2)._worded(text)


class _ByMean:
    def __init__(self, moments: Moments) -> None:
        self.moments, self.name = moments, moments.variable.name
        self.reason = repr(moments)
        self._ends = moments._mean or moments.variable._range
        self.parameters = [(float(self._ends[0]), float(self._ends[1]))]

    def within(self, box: Array) -> list[Statement]:
        # A float that stands for an end of the whole interval means that end exactly.
        low, high = (
            next((end for end in self._ends[::way] if float(end) == at), extended(at))
            for at, way in zip(box[0], (1, -1), strict=True)
        )
        return [
            E(self.moments.variable).between(low, high)._worded(repr(self.moments)),
            *self.moments._spread(low, high),
        ]

    def formula(self) -> None:
        return None

    def locate(self, witness: Sequence[Factor]) -> Array | None:
        for atoms, weights in (factor.arrays() for factor in witness):
            if self.name in atoms:
                return np.array([float(f"{weights @ atoms[self.name]:.13g}")])
        return None
