from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from natext.engine.algorithms.exact_simplex import solve_exactly


@pytest.mark.parametrize("seed", range(60))
def test_it_agrees_with_a_floating_point_solver(seed):
    random = np.random.default_rng(seed)
    matrix, levels, costs, equal = (
        random.integers(-3, 4, (4, 6)),
        random.integers(-3, 4, 4),
        random.integers(0, 5, 6),
        random.random(4) < 0.4,
    )
    reference = linprog(costs, -matrix[~equal], -levels[~equal], matrix[equal], levels[equal])
    rows = [[Fraction(a, 3) for a in row] for row in matrix.tolist()]
    arguments = rows, [Fraction(b, 3) for b in levels.tolist()], equal.tolist()
    cheapest, crashed = solve_exactly(*arguments, costs=costs.tolist()), solve_exactly(*arguments, basis=3)
    assert (cheapest is None) == (crashed is None) == (reference.status == 2)
    for x in filter(None, (cheapest, crashed)):
        excess = matrix.astype(object) @ x - levels
        assert min(x) >= 0 and (excess >= 0).all() and (excess[equal] == 0).all()
    assert cheapest is None or float(costs @ cheapest) == pytest.approx(reference.fun)
