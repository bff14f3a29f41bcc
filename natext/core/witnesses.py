"""Distributions that attain the inner end of a bound, as products of independent factors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from natext.core.laws import FAR, FiniteLaw, Law
from natext.core.program import Point
from natext.errors import InputError
from natext.expressions.intervals import Array
from natext.expressions.numbers import nearest, shown

_MOST_ATOMS = 10_000_000


class Factor(Protocol):
    """The distribution of some variables in a witness."""

    def arrays(self) -> tuple[dict[str, Array], Array]:
        """Atoms by variable, and their weights."""

    @property
    def note(self) -> str:
        """Empty if the atoms are the distribution, or else what they stand for."""


def product_of(factors: Sequence[Factor]) -> tuple[dict[str, Array], Array]:
    """The atoms and weights of independent factors, as one table."""
    parts = [factor.arrays() for factor in factors]
    if math.prod(len(weights) for _, weights in parts) > _MOST_ATOMS:
        raise InputError("this witness has too many atoms to list as one table; read its .factors one by one")
    atoms: dict[str, Array] = {}
    weights = np.ones(1)
    for own_atoms, own_weights in parts:
        atoms = {name: np.repeat(values, len(own_weights)) for name, values in atoms.items()}
        atoms |= {name: np.tile(values, len(weights)) for name, values in own_atoms.items()}
        weights = np.outer(weights, own_weights).ravel()
    return atoms, weights


@dataclass(frozen=True, eq=False)
class Measure:
    """A discrete distribution, in exact arithmetic."""

    points: tuple[Point, ...]
    weights: tuple[Fraction, ...]
    note = ""

    @staticmethod
    def of(pairs: Iterable[tuple[Point, Fraction]]) -> Measure:
        """The measure of weighted points, with equal points merged and empty ones left out."""
        merged: dict[tuple[tuple[str, Fraction], ...], Fraction] = {}
        for point, weight in pairs:
            if weight:
                key = tuple(point.items())
                merged[key] = merged.get(key, 0) + weight
        return Measure(tuple(dict(key) for key in merged), tuple(merged.values()))

    def items(self) -> Iterable[tuple[Point, Fraction]]:
        return zip(self.points, self.weights, strict=True)

    def arrays(self) -> tuple[dict[str, Array], Array]:
        atoms = {name: np.array([shown(point[name]) for point in self.points]) for name in self.points[0]}
        return atoms, np.array([nearest(weight) for weight in self.weights])

    def marginal(self, name: str) -> Measure:
        return Measure.of(({name: point[name]}, weight) for point, weight in self.items())

    def shifted(self, offsets: Point) -> Measure:
        return Measure(tuple({name: x + offsets[name] for name, x in p.items()} for p in self.points), self.weights)


@dataclass(frozen=True, eq=False)
class FloatMeasure:
    """A witness held in floating point."""

    atoms: dict[str, Array]
    weights: Array
    note: str = ""

    def arrays(self) -> tuple[dict[str, Array], Array]:
        return {name: np.where(np.isfinite(x), x, np.copysign(FAR, x)) for name, x in self.atoms.items()}, self.weights


@dataclass(frozen=True, eq=False)
class Shuffle:
    """Two laws in opposite order on their worst ``share``, and in the same order on the rest."""

    laws: Sequence[Law]
    ways: Sequence[int]
    share: float

    @property
    def note(self) -> str:
        return "; ".join(law.note for law in self.laws if law.note)

    def arrays(self) -> tuple[dict[str, Array], Array]:
        # Levels are probabilities counted from each law's worst end.
        first, second = (np.cumsum(law.arrays()[1][::way]) for law, way in zip(self.laws, self.ways, strict=True))
        mirrored = np.where(second < self.share, self.share - second, second)
        near = self.share * np.linspace(0, 1, 200) if any(law.note for law in self.laws) else [0.0, self.share]
        edges = np.unique(np.clip(np.concatenate([near, first, mirrored]), 0.0, 1.0))
        weights = np.diff(edges)
        is_real = weights > 1e-14 * edges[1:]
        middle, weights = (edges[:-1] + weights / 2)[is_real], weights[is_real]
        levels = middle, np.where(middle < self.share, self.share - middle, middle)
        return {
            law.name: at_level(law, way, level) for law, way, level in zip(self.laws, self.ways, levels, strict=True)
        }, weights


def at_level(law: Law, way: int, level: Array) -> Array:
    if isinstance(law, FiniteLaw):
        atoms, weights = law.arrays()
        return atoms[law.name][::way][np.searchsorted(np.cumsum(weights[::way])[:-1], level)]
    with np.errstate(all="ignore"):
        return np.clip(law.left.quantile(way * np.where(level < 0.5, level, level - 1))[way < 0], -FAR, FAR)


@dataclass(frozen=True, eq=False)
class ModeStates:
    """A witness that says which modes occur."""

    factor: Factor
    note = "the atoms are states of the modes, each with a probability that the evidence allows that mode"

    def arrays(self) -> tuple[dict[str, Array], Array]:
        return self.factor.arrays()


class Component(NamedTuple):
    pattern: int
    probability: Fraction
    witness: tuple[Factor, ...]


@dataclass(frozen=True, eq=False)
class Blend:
    """A distribution for each of some patterns, and their probabilities. Its atoms are those of the average."""

    components: tuple[Component, ...]
    note = "the average of one distribution for each pattern of true judgements; second_order lists them"

    def arrays(self) -> tuple[dict[str, Array], Array]:
        parts = [(*product_of(component.witness), float(component.probability)) for component in self.components]
        names = list(parts[0][0])
        points = np.vstack([np.column_stack([atoms[name] for name in names]) for atoms, _, _ in parts])
        distinct, index = np.unique(points, axis=0, return_inverse=True)
        weights = np.bincount(index.ravel(), np.concatenate([share * own for _, own, share in parts]))
        return dict(zip(names, distinct.T, strict=True)), weights
