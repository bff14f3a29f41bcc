"""Compare the moment bounds with linear programs on points that hug each edge of the event."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from natext import theorems

NUDGE = 1e-5


def near_integers(low, high):
    points = (np.arange(low, high + 1)[:, None] + [-NUDGE, 0, NUDGE]).ravel()
    return points[(low <= points) & (points <= high)]


def extremes(event, rows, bounds):
    rows, (low, high) = np.vstack([np.ones_like(rows[0]), *rows]), np.vstack([[1, 1], *bounds]).T
    limits = {"A_ub": np.vstack([rows, -rows]), "b_ub": np.r_[high, -low]}
    return [sign * linprog(sign * event, **limits).fun for sign in (1.0, -1.0)]


def test_sharpened_bounds_are_sharp_and_printed_bounds_are_safe():
    rng = np.random.default_rng(6)
    for _ in range(120):
        tops, order = rng.integers(0, 5, 2), rng.integers(1, 3)
        moments = [np.sort(rng.integers(0, top**order + 1, 2))[[0, rng.integers(2)]] for top in tops]
        x, y = (each.ravel() for each in np.meshgrid(*(near_integers(0, top) for top in tops)))
        # Points are spaced in the powers, so that a nudge from zero is not lost to the solver's tolerance.
        x, y = (np.round(each) ** order + each - np.round(each) for each in (x, y))
        lower, upper = extremes(x <= y, [x, y], moments)
        options = {"order": order, "stress_max": tops[0], "strength_max": tops[1]}
        assert theorems.moments_sharp(*moments, **options) == pytest.approx((lower, upper), abs=1e-4)
        printed = theorems.moments_any_dependence(*moments, **options)
        assert printed.lower <= lower + 1e-9
        assert printed.upper >= upper - 1e-9
        if tops[0] == tops[1] and moments[0][1] > 0 and moments[1][0] < tops[1] ** order:
            assert printed == pytest.approx((lower, upper), abs=1e-4)


def test_markov_at_every_tie():
    x = near_integers(1, 4)
    for mean, limit in itertools.product(itertools.combinations_with_replacement(range(1, 5), 2), range(6)):
        expected = extremes(x > limit, [x], [mean])
        assert theorems.markov(mean, limit, support=[1, 4]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("limit", [-2, -1, 1, 2])
def test_cantelli_against_a_linear_program(limit):
    x = near_integers(-6, 6)
    expected = extremes(x > limit, [x, x**2], [[0, 0], [0, 4]])
    assert theorems.cantelli(0, 2, limit) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("theorem", "arguments", "options", "expected"),
    [
        (theorems.markov, (2, 8), {}, (0, 0.25)),
        (theorems.markov, (0, 0), {}, (0, 0)),
        (theorems.markov, (2, -1), {}, (1, 1)),
        (theorems.markov, (1, 1e19), {}, (0, 1e-19)),
        (theorems.markov, ([-np.inf, np.inf], 0), {"support": [-np.inf, np.inf]}, (0, 1)),
        (theorems.markov, (3, 1), {"support": [-np.inf, 5]}, (0.5, 1)),
        (theorems.cantelli, (3, 0, 3), {}, (0, 0)),
        (theorems.cantelli, (3, 0, 2), {}, (1, 1)),
        (theorems.cantelli, (3, 1, 3), {}, (0, 1)),
        (theorems.cantelli, ([0, 1e-200], [0, 1e-200], 3e-200), {}, (0, 0.2)),
        (theorems.means_unbounded, (4, 6), {}, (0, 1)),
        (theorems.means_unbounded, ([0, np.inf], 0), {}, (0, 1)),
        (theorems.means_unbounded, (0, 6), {}, (1, 1)),
        (theorems.means_independent, (6, 4), {"stress_max": 10, "strength_max": np.inf}, (0, 0.8)),
        (theorems.moments_sharp, (4, 6), {"stress_max": 4.5, "strength_max": 10}, (3 / 11, 1)),
    ],
)
def test_edges(theorem, arguments, options, expected):
    assert theorem(*arguments, **options) == pytest.approx(expected, rel=1e-12, abs=0)
