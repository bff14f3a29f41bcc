"""Branching on the expectation of a gamble of one variable, where added rows alone leave a gap."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from natext.core import proofs
from natext.core.program import Axis, Program, Row
from natext.core.proofs import Proof
from natext.core.witnesses import Measure
from natext.engine.algorithms.branch_and_bound import Node
from natext.engine.solvers.independence.knots import Knots, own_rows, tidy
from natext.expressions.calculus import UndecidedError, atoms_at
from natext.expressions.numbers import nearest
from natext.expressions.polynomials import Poly, all_atoms, coordinate, step

_LEAST_SCORE = 1e-7  # below which a gamble's mean is taken not to vary with the other variable
_FAVOUR_STEP, _FAVOUR_STATEMENT, _FAVOUR_FACTOR = 1.0, 1.5, 2.0  # weights on the scores of each kind of gamble
_LEVEL_DIGITS = 9


@dataclass(frozen=True, eq=False)
class Case:
    """The product distributions that satisfy some assumptions, and the knots of their relaxation."""

    assumptions: tuple[Row, ...]
    knots: Knots
    slow_rounds: int = 0

    def split(self, feature: Poly, level: Fraction, name: str, knots: Knots) -> list[Case]:
        halves = []
        for poly in (feature - level, level - feature):
            row = Row(poly, f"a case of the distribution of {name}", kind="case")
            # A tighter bound on the same gamble replaces the earlier one.
            kept = [
                old for old in self.assumptions if not (old.poly - poly).is_constant or (old.poly - poly).constant < 0
            ]
            halves.append(Case((*kept, row), knots))
        return halves


def best_proof(node: Node[Case]) -> tuple[float, Proof | None]:
    """The bound for a case, by its own proof or by those of its children."""
    parts = [best_proof(child) for child in node.children]
    bound = min((outer for outer, _ in parts), default=-math.inf)
    if bound <= node.outer:
        return node.outer, node.relaxed.proof
    own = [
        replace(proof, assumes=child.region.assumptions[-1])
        for (_, proof), child in zip(parts, node.children, strict=True)
        if proof
    ]
    return bound, proofs.Cases(bound, axes=own[0].axes, parts=tuple(own))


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
    best, choice = _LEAST_SCORE, None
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
            (step(x - cut, strict=False), cut, _FAVOUR_STEP) for cut in sorted(cuts)
        ]
        candidates += [(poly, None, _FAVOUR_FACTOR) for poly in _factors(program, axis.name)]
        candidates += [
            (row.poly - row.poly.constant, None, _FAVOUR_STATEMENT)
            for row in own_rows([*program.rows, *case.assumptions], axis.name)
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
                    best, choice = score, (feature, Fraction(f"{mean:.{_LEVEL_DIGITS}g}"), axis, cut)
    return choice
