"""Witnesses for shapes: densities that are constant between knots."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from natext.backends import Columns, LinearProgram, Status, open_session
from natext.core.bracket import Bracket
from natext.core.line import threshold
from natext.core.problem import Problem
from natext.core.shapes import Basis
from natext.core.witnesses import FloatMeasure
from natext.engine.run import Run
from natext.expressions.evaluate import enclose, evaluate
from natext.expressions.intervals import Interval
from natext.expressions.normal_form import to_node
from natext.expressions.polynomials import Poly, all_atoms


def _is_polynomial(poly: Poly) -> bool:
    """Whether Gauss's rule with 12 points is exact for it between thresholds."""
    return poly.degree < 24 and all(atom.is_step or not atom.args for atom in all_atoms([poly]))


def histogram_witness(problem: Problem, knots: Mapping[str, list[Fraction]], sign: int, run: Run) -> Bracket:
    """The best histogram for a problem in one variable whose gambles jump only at knots."""
    polys = [problem.objective, *(row.poly for row in problem.rows)]
    if (
        problem.laws
        or len(problem.ranges) > 1
        or any(a.is_step and not a.is_switch and not threshold(a) for a in all_atoms(polys))
    ):
        return Bracket()
    if not all(_is_polynomial(poly) for poly in polys[1:]):
        return Bracket()
    ((name, own),) = knots.items()
    basis = Basis(name, own, (), sloped=False)
    rows = [*problem.rows, *(item.row for shape in problem.shapes for item in shape.rows(basis))]
    points = set.intersection(*(set(shape.atoms) for shape in problem.shapes))
    cells = np.array([*itertools.pairwise(own), *((point, point) for point in points)], dtype=float).reshape(-1, 2)
    places, shares = np.polynomial.legendre.leggauss(12)
    x = cells[:, :1] + np.diff(cells) * (places + 1) / 2
    costs, *values = (
        evaluate(node, {name: x}) @ shares / 2 for node in (problem.query, *(to_node(row.poly, {}) for row in rows))
    )
    if not _is_polynomial(problem.objective):  # quadrature is not exact, so take the worst on thin strips
        edges = cells[:, :1] + np.diff(cells) * np.linspace(0, 1, 401)
        costs = enclose(problem.query, {name: Interval(edges[:, :-1], edges[:, 1:])})[sign > 0].mean(axis=1)
    matrix = np.array([np.ones(len(cells)), *values])
    if not len(cells) or not (np.isfinite(matrix).all() and np.isfinite(costs).all()):
        return Bracket()
    matrix /= np.array([np.median(np.abs(row[row != 0])) if row.any() else 1.0 for row in matrix])[:, None]
    lower = np.eye(1, len(matrix))[0]
    upper = np.where([True, *(row.equality for row in rows)], lower, math.inf)
    sizes = np.abs(matrix).max(axis=0)
    columns = Columns.from_dense(sign * (costs - np.median(costs)) / (np.ptp(costs) or 1.0) / sizes, matrix / sizes)
    solution = run.solve(open_session(run.backend, LinearProgram(lower, upper, columns)))
    if solution.status is not Status.OPTIMAL or len(solution.x) != len(cells):
        return Bracket()
    weights = np.maximum(solution.x, 0.0) / sizes
    if not ((lower - 1e-9 <= matrix @ weights) & (matrix @ weights <= upper + 1e-9)).all():
        return Bracket()
    used = weights > 0
    note = f"the atoms of {name} are quadrature points of a histogram"
    cloud = FloatMeasure({name: x[used].ravel()}, np.outer(weights[used], shares / 2).ravel(), note)
    return Bracket(inner=float(sign * costs @ weights), witness=(cloud,))
