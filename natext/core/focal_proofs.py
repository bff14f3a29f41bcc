"""Proofs that give a number, its potential, to each slice of a law."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from natext.core.laws import ContinuousLaw, Law, Slices
from natext.core.proofs import Proof
from natext.expressions.intervals import Array


class Margin(NamedTuple):
    law: Law
    slices: Slices
    potentials: Array

    def data(self) -> dict[str, Any]:
        """A slice of a finite law is told by its hull, and one of a continuous law by the index at which it starts."""
        law, slices, potentials = self
        if not isinstance(law, ContinuousLaw):
            hulls = np.stack(slices.hull, axis=1)
            return {"variable": law.name, "intervals": hulls.tolist(), "potentials": potentials.tolist()}
        # Neighbours with one potential make one slice, if that adds no points to their hulls.
        is_new = np.append(True, potentials[1:] != potentials[:-1]) | (not law.is_precise)
        return {
            "variable": law.name,
            "levels": slices.start[is_new].tolist(),
            "potentials": potentials[is_new].tolist(),
            "tail": law.clipped_at,
        }


@dataclass(frozen=True, eq=False)
class Potentials(Proof):
    """On each product of slices, ``objective - sum(multiplier * row)`` is at least the sum of their potentials."""

    margins: tuple[Margin, ...]

    rule = "transport"

    @property
    def argument(self) -> str:
        gamble = "the gamble less the multiples of the terms" if self.multipliers else "the gamble"
        return f"a sum of one function of each variable's focal set lies beyond {gamble}, and has this expectation"

    def data(self) -> dict[str, Any]:
        return {"margins": [margin.data() for margin in self.margins]}


@dataclass(frozen=True, eq=False)
class Remainder(Proof):
    """The law of the variable alone bounds the mean of ``objective - sum(multiplier * row)`` on the axes.

    An infinite bound says that the law has mass beyond the axes.
    """

    variable: str

    rule = "remainder"

    @property
    def argument(self) -> str:
        if np.isposinf(self.bound):
            return f"the statements rule out values to which {self.rests_on[0]} gives mass"
        return "on every slice, the gamble less the multiples of the terms is at least what the bound sums up"

    def data(self) -> dict[str, Any]:
        return {"variables": [self.variable]}
