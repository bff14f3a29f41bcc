"""The expectation of an expression under a witness."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from natext.core.problem import Problem
from natext.core.witnesses import Factor, Measure
from natext.expressions.evaluate import evaluate, evaluate_exactly
from natext.expressions.intervals import Array
from natext.expressions.nodes import Node
from natext.expressions.normal_form import to_poly

_MOST_EXACT_ATOMS = 2000
_MOST_ATOMS = 4_000_000


def exact_expectation(
    node: Node, witness: Sequence[Factor], flags: frozenset[str], most_atoms: int = _MOST_EXACT_ATOMS
) -> Fraction | None:
    """None unless the witness is discrete and the values are rational."""
    measures = [f for f in witness if isinstance(f, Measure) and not node.variables.isdisjoint(f.points[0])]
    names = [name for measure in measures for name in measure.points[0]]
    if not node.variables <= set(names):
        return None
    if len(names) == len(measures) > 4 and node.variables <= flags:
        return _of_independent_events(node, names, measures)
    if math.prod(len(measure.points) for measure in measures) > most_atoms:
        return None
    total = Fraction(0)
    for parts in itertools.product(*(measure.items() for measure in measures)):
        value = evaluate_exactly(node, {name: x for point, _ in parts for name, x in point.items()})
        if value is None:
            return None
        total += value * math.prod(weight for _, weight in parts)
    return total


def _of_independent_events(node: Node, names: list[str], measures: Sequence[Measure]) -> Fraction | None:
    from natext.engine.solvers.events.decisions import TooLarge, is_logical
    from natext.engine.solvers.events.products import Chance, Corners
    from natext.engine.solvers.events.trellis import Trellis

    chances = [
        sum((weight for point, weight in measure.items() if 2 * point[name] >= 1), Fraction(0))
        for name, measure in zip(names, measures, strict=True)
    ]
    with contextlib.suppress(TooLarge):
        if is_logical([poly := to_poly(node)]):
            corners = Corners(Trellis([poly], names), [Chance(p, p) for p in chances], 1)
            return corners.iterate(corners.whole)[0]
    return None


def rough_expectation(node: Node, witness: Sequence[Factor]) -> float | None:
    """A figure to steer by, which proves nothing. None if the witness has too many atoms."""
    parts = [part for part in (factor.arrays() for factor in witness) if not node.variables.isdisjoint(part[0])]
    points: dict[str, Array] = {}
    mass = np.ones(())
    if math.prod(len(weights) for _, weights in parts) > _MOST_ATOMS:
        return None
    for depth, (atoms, weights) in enumerate(parts):
        shape = (-1,) + (1,) * depth
        points |= {name: values.reshape(shape) for name, values in atoms.items()}
        mass = mass * weights.reshape(shape)
    with np.errstate(all="ignore"):
        total = float((mass * evaluate(node, points)).sum()) if node.variables <= points.keys() else math.nan
    return total if math.isfinite(total) else None


def exact_value(problem: Problem, witness: tuple[Factor, ...]) -> Fraction | None:
    """The answer under a discrete witness, if it is rational."""
    if problem.given is None:
        return exact_expectation(problem.query, witness, problem.flags)
    mass, joint = (
        exact_expectation(node, witness, problem.flags)
        for node in (problem.given, Node("*", (problem.query, problem.given)))
    )
    return joint / mass if mass and joint is not None else None
