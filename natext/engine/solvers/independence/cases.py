"""Branching on the expectation of a gamble of one variable, where added rows alone leave a gap."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from natext.core import proofs
from natext.core.program import Axis, Program, Row
from natext.core.proofs import Proof
from natext.core.witnesses import Measure
from natext.engine.solvers.independence.knots import Knots, own_rows, tidy
from natext.expressions.calculus import UndecidedError, atoms_at
from natext.expressions.numbers import nearest
from natext.expressions.polynomials import Poly, all_atoms, coordinate, step


@dataclass(eq=False)
class Case:
    """The product distributions that satisfy some assumptions, with what is proved about them."""

    assumptions: tuple[Row, ...]
    knots: Knots
    outer: float
    proof: Proof | None = None
    children: list[Case] = field(default_factory=list)
    is_stuck: bool = False
    slow_rounds: int = 0

    def leaves(self) -> Iterator[Case]:
        waiting = [self]
        while waiting:
            case = waiting.pop()
            waiting += case.children
            if not case.children:
                yield case

    def best_proof(self) -> tuple[float, Proof | None]:
        """The bound for the case, by its own proof or by those of its children."""
        parts = [child.best_proof() for child in self.children]
        if not parts or min(outer for outer, _ in parts) <= self.outer:
            return self.outer, self.proof
        bound = min(outer for outer, _ in parts)
        own = [
            replace(proof, assumes=child.assumptions[-1])
            for (_, proof), child in zip(parts, self.children, strict=True)
            if proof
        ]
        return bound, proofs.Cases(bound, axes=own[0].axes, parts=tuple(own))

    def split(self, feature: Poly, level: Fraction, name: str, knots: Knots) -> None:
        for poly in (feature - level, level - feature):
            row = Row(poly, f"a case of the distribution of {name}", kind="case")
            # A tighter bound on the same gamble replaces the earlier one.
            kept = [
                old for old in self.assumptions if not (old.poly - poly).is_constant or (old.poly - poly).constant < 0
            ]
            self.children.append(Case((*kept, row), knots, self.outer))


def _factors(program: Program, name: str) -> list[Poly]:
    """The parts of joint gambles that concern one variable."""
    found = []
    for poly in program.polys:
        if len(poly.coordinates) > 1:
            found.append(
                Poly({m: c for m, c in poly.terms.items() if m and all(a.coordinates == {name} for a, _ in m)})
            )
            found += [Poly({tuple(f for f in m if f[0].coordinates == {name}): Fraction(1)}) for m in poly.terms]
    return [poly for poly in dict.fromkeys(found) if not poly.is_constant]


def choose_split(program: Program, case: Case, support: Measure) -> tuple[Poly, Fraction, Axis, Fraction | None] | None:
    """The gamble whose conditional mean varies most with the other variable, its mean, its axis and its threshold."""
    weights = np.array([nearest(weight) for weight in support.weights])
    best, choice = 1e-7, None
    for axis, other in (program.axes, program.axes[::-1]):
        x = coordinate(axis.name)
        values = sorted({point[axis.name] for point in support.points})
        cuts = {
            next(
                (k for k in sorted(case.knots[axis.name], key=lambda k: not case.knots[axis.name][k]) if a <= k < b),
                None,
            )
            or tidy((a + b) / 2, axis)
            for a, b in zip(values, values[1:], strict=False)  # noqa: RUF007
        }
        candidates: list[tuple[Poly, Fraction | None, float]] = [
            (step(x - cut, strict=False), cut, 1.0) for cut in sorted(cuts)
        ]
        candidates += [(poly, None, 2.0) for poly in _factors(program, axis.name)]
        candidates += [
            (row.poly - row.poly.constant, None, 1.5) for row in own_rows([*program.rows, *case.assumptions], axis.name)
        ]
        _, group = np.unique([nearest(point[other.name]) for point in support.points], return_inverse=True)
        for feature, cut, favour in candidates:
            with contextlib.suppress(UndecidedError):
                atoms = all_atoms([feature])
                sample = np.array([nearest(feature.value(atoms_at(atoms, point))) for point in support.points])
                mean = weights @ sample / weights.sum()
                size = 1.0 if not feature.degree else 2 * weights @ np.abs(sample - mean)
                score = favour * np.abs(np.bincount(group, weights * (sample - mean))).sum() / (size or math.inf)
                if score > best:
                    best, choice = score, (feature, Fraction(f"{mean:.9g}"), axis, cut)
    return choice
