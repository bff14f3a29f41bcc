"""Probabilities that carry their complements, so that a small tail is never found as 1 - p."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Chance(NamedTuple):
    """The probabilities of an event and of its opposite, each computed directly."""

    yes: Array
    no: Array

    def opposite(self) -> "Chance":
        return Chance(self.no, self.yes)

    def part(self, where: slice) -> "Chance":
        return Chance(self.yes[..., where], self.no[..., where])

    def greatest(self) -> "Chance":
        """Return the largest probability on the last axis."""
        return Chance(self.yes.max(axis=-1), self.no.min(axis=-1))

    def minus(self, other: "Chance") -> Array:
        """Subtract two probabilities, by way of their complements where those are smaller."""
        return np.where(self.yes + other.yes <= 1, self.yes - other.yes, other.no - self.no)

    def unless(self, case: Mask, value: float) -> "Chance":
        """Replace the probability by `value` where `case` holds."""
        return Chance(np.where(case, value, self.yes), np.where(case, 1 - value, self.no))


class Extremes(NamedTuple):
    """The least and the greatest probability of one event."""

    least: Chance
    most: Chance

    def opposite(self) -> "Extremes":
        return Extremes(self.most.opposite(), self.least.opposite())


def both(first: Chance, second: Chance) -> Chance:
    """Return Fréchet's lower bound on the probability that two events occur together."""
    return Chance(np.maximum(first.minus(second.opposite()), 0), np.minimum(first.no + second.no, 1))


def odds(favourable: Array, against: Array) -> Chance:
    """Return the probability with these odds: 0 if `favourable` <= 0 or `against` is infinite."""
    favourable, against = np.maximum(favourable, 0), np.maximum(against, 0)
    with np.errstate(invalid="ignore"):
        chance = Chance(favourable / (favourable + against), against / (favourable + against))
    return chance.unless((favourable == 0) | np.isinf(against), 0)
