"""What is assumed about how variables, or the modes of a system, depend on each other.

Every property is false unless a kind says otherwise, so a new kind is never mistaken for independence.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Dependence:
    name: ClassVar[str]
    allows_any: ClassVar[bool] = False  # every joint distribution that fits the evidence
    factorises: ClassVar[bool] = False  # products, and nothing else
    allows_products: ClassVar[bool] = False
    draws_sets_independently: ClassVar[bool] = False  # one focal set for each variable, whatever is picked from them
    picks_points_jointly: ClassVar[bool] = False  # any point of the product of the focal sets
    is_iterated: ClassVar[bool] = False  # a variable may answer the later ones, within its own evidence
    is_nested: ClassVar[bool] = False  # of any two events, the rarer implies the other
    is_positive: ClassVar[bool] = False  # events occur together, and stay away together, as often as if independent

    def __str__(self) -> str:
        return self.name


class Unknown(Dependence):
    name = "unknown"
    allows_any = allows_products = True


class Independent(Dependence):
    name = "independent"
    factorises = allows_products = draws_sets_independently = True


class Irrelevant(Dependence):
    name = "irrelevant"
    is_iterated = allows_products = draws_sets_independently = True


class RandomSets(Dependence):
    name = "random-set"
    picks_points_jointly = allows_products = draws_sets_independently = True


class Comonotone(Dependence):
    name = "comonotone"
    is_nested = True


class Positive(Dependence):
    name = "positive"
    is_positive = allows_products = True


UNKNOWN, INDEPENDENT, IRRELEVANT, RANDOM_SET = Unknown(), Independent(), Irrelevant(), RandomSets()
COMONOTONE, POSITIVE = Comonotone(), Positive()
BY_NAME = {kind.name: kind for kind in (UNKNOWN, INDEPENDENT, IRRELEVANT, RANDOM_SET, COMONOTONE, POSITIVE)}
