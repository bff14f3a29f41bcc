"""Bounds on P(X <= Y) from each variable's stochastically least and greatest distribution.

The event is monotone, so its probability is least with X pushed up and Y pushed down, and greatest the
other way round. Every theorem on CDF points, nested intervals and observations is this one sweep.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from natext.theorems._chance import Array, Chance, Extremes, Mask, both
from natext.theorems._inputs import align, join
from natext.theorems._laws import Law


class Atoms(NamedTuple):
    """Masses pushed to one end of the sets that hold them. An open end is approached but not reached."""

    position: Array
    mass: Array
    open: Mask

    def mirrored(self) -> "Atoms":
        return self._replace(position=-self.position)


class Envelope(NamedTuple):
    """The stochastically least and greatest distributions that fit the evidence on one variable."""

    low: Atoms
    high: Atoms


# Takes one variable's masses, ordered so that the event grows more likely, and the event's chance at each.
Rule = Callable[[Array, Chance], Chance]


def product(mass: Array, given: Chance) -> Chance:
    """Combine independent variables."""
    return Chance((mass * given.yes).sum(axis=-1), (mass * given.no).sum(axis=-1))


def frechet(mass: Array, given: Chance) -> Chance:
    """Combine variables under the worst dependence. The best single threshold is sharp, by max-flow min-cut."""
    return both(given, Chance(_from_here(mass), _before(mass))).greatest()


def reliability(stress: Envelope | Law, strength: Envelope | Law, rule: Rule) -> Extremes:
    """Bound P(X <= Y), where at most one of the variables has a precise distribution."""
    if isinstance(stress, Law):
        assert isinstance(strength, Envelope)
        low, high = _sorted(strength.low), _sorted(strength.high, descending=True)
        holds = rule(low.mass, stress.at_most(low.position))
        fails = rule(high.mass, _either(stress, high.position, strictly=high.open).opposite())
    elif isinstance(strength, Law):
        low, high = _sorted(stress.low), _sorted(stress.high, descending=True)
        holds = rule(high.mass, strength.below(high.position).opposite())
        fails = rule(low.mass, _either(strength, low.position, strictly=~low.open))
    else:
        holds = _precedes(stress.high, strength.low, rule, strictly=False)
        fails = _precedes(strength.high, stress.low, rule, strictly=True)
    return Extremes(holds, fails.opposite())


def _precedes(first: Atoms, second: Atoms, rule: Rule, *, strictly: bool) -> Chance:
    """Return the chance that `first`, pushed up, is still below `second`, pushed down."""
    # At equal positions `first` sorts ahead, unless the order is strict and both ends are reached.
    ranks = (np.where(first.open, 0, 2), np.where(second.open, 3, 1 if strictly else 3))
    order = np.lexsort((join(*ranks).astype(np.int8), join(first.position, second.position)), axis=-1)
    mass = np.take_along_axis(join(first.mass, second.mass), order, axis=-1)
    first_mass = np.where(order < first.mass.shape[-1], mass, 0.0)
    return rule(mass - first_mass, Chance(_before(first_mass), _from_here(first_mass)))


def _either(law: Law, points: Array, *, strictly: Mask) -> Chance:
    """Return P(X < point) where `strictly` holds, and P(X <= point) elsewhere."""
    below, at_most = law.below(points), law.at_most(points)
    return Chance(np.where(strictly, below.yes, at_most.yes), np.where(strictly, below.no, at_most.no))


def _sorted(atoms: Atoms, *, descending: bool = False) -> Atoms:
    order = np.lexsort((atoms.open, -atoms.position if descending else atoms.position), axis=-1)
    return Atoms(*(np.take_along_axis(field, order, axis=-1) for field in align(*atoms)))


def _before(mass: Array) -> Array:
    return join(np.zeros(1), np.cumsum(mass[..., :-1], axis=-1))


def _from_here(mass: Array) -> Array:
    return np.cumsum(mass[..., ::-1], axis=-1)[..., ::-1]
