"""The papers' examples with their corrected values, and one case for each difference from print."""

import numpy as np
import pytest
from scipy import stats

from natext import theorems
from natext.theorems import by_source

STRESS = [[10, 15], [12, 13], [12, 17]]
STRENGTH = [[16, 22], [18, 20], [14, 18], [20, 24]]
TABLE_1 = {"stress_counts": [17, 59, 24], "strength_counts": [25, 13, 27, 35]}
TABLE_2 = {"stress_counts": [1, 4, 1], "strength_counts": [1, 1, 1, 2]}
UPDATED = {"stress_counts": [1, 6, 1], "strength_counts": [1, 1, 1, 3]}
SAMPLES = [0.42, 1.32, 6.33, 3.398, 2.1, 2.3], [2.57, 7.04, 11.4, 17.7, 3.97]
POINTS = [6, 8], [0.1, 0.6], [7, 9], [0.2, 0.4]
NORMAL = [6, 8], [[0.1, 0.1], [0.6, 0.6]], stats.norm(10, 4)
POSITIVE = {"stress_range": [0, np.inf]}
TOPS = {"stress_max": 10, "strength_max": 10}


@pytest.mark.parametrize(
    ("source", "arguments", "options", "expected"),
    [
        ("Theorem 1", POINTS, {}, (0.38, 0.92)),
        ("Table II, row 1", POINTS, {}, (0.2, 1)),
        ("Corollary 4", NORMAL, POSITIVE, (0.429866, 0.796636)),
        ("Corollary 4", NORMAL, {}, (0.429866, 0.797257)),
        ("Corollary 7", NORMAL, POSITIVE, (0.291462, 0.941345)),
        ("Theorem 3", (4, 6), TOPS, (0.2, 1)),
        ("Theorem 4", ([50, 60], [10, 20]), TOPS | {"order": 2}, (0, 0.7)),
        ("Theorem 5", (4, 6), TOPS | {"stress_max": 4.5}, (0.2, 1)),
        ("Equation 1", ([[1, 5]], [[6, 10]]), {"s": 0}, (0, 0)),
        ("Equation 1", ([[1, 5]], [[6, 10]]), {}, (0, 0.75)),
        ("Equation 2", (STRESS, STRENGTH), TABLE_1 | {"s": 0}, (0, 0.1707)),
        ("Equation 2", (STRESS, STRENGTH), TABLE_1, (0, 0.187040)),
        ("Equation 2", (STRESS, STRENGTH), TABLE_2 | {"s": 0}, (0, 0.1)),
        ("Equation 2", (STRESS, STRENGTH), TABLE_2, (0, 0.357143)),
        ("Equation 2", (STRESS, STRENGTH), UPDATED, (0, 0.285714)),
        ("Equation 4", (STRESS, STRENGTH), TABLE_1, (0, 0.425743)),
        ("Equation 4", (STRESS, STRENGTH), TABLE_2, (0, 0.595238)),
        ("Equation 5", SAMPLES, {}, (3 / 42, 0.357143)),
        ("Equation 6", SAMPLES, {"s": 0.3}, (3 / (5.3 * 6.3), 0.191375)),
    ],
)
def test_examples(source, arguments, options, expected):
    assert by_source(source)(*arguments, **options) == pytest.approx(expected, abs=1e-6)


def test_touching_intervals_can_survive():
    # X = Y = 2 fits, although print gives an upper bound of 0.
    assert theorems.nested_independent([[2, 3]], [1], [[1, 2]], [1]) == (0, 1)


def test_a_shared_end_forces_mass_to_the_other_side():
    # Half of X lies in [0, 4), below Y = 4.5, although print gives a lower bound of 0.
    assert theorems.nested_independent([[4, 5], [0, 5]], [0.5, 1], [[4.5, 4.5]], [1]) == (0.5, 1)


def test_upper_probabilities_can_break_theorem_8():
    assert theorems.nested_independent([[4, 5], [0, 5], [0, 9]], [0.5, 0.75, 1], [[4.5, 4.5]], [1]) == (0.25, 0.75)


def test_necessity_uses_the_level_of_the_same_interval():
    assert theorems.possibility_any_dependence([[1, 2]], [0.25], [[3, 4]], [0.25]) == (0.5, 1)


def test_a_tie_between_observations_is_no_failure():
    assert theorems.samples_independent([3], [3], s=0) == (0, 0)
    assert theorems.samples_any_dependence([3], [3], s=0) == (0, 0)


def test_cdf_bounds_from_censored_observations():
    cdf = theorems.intervals_against_limit.complement([[0, 2], [1, 3], [3, np.inf]], [-1, 0, 2, 3], **POSITIVE)
    np.testing.assert_allclose(cdf, [[0, 0, 1 / 4, 2 / 4], [0, 2 / 4, 3 / 4, 1]])


def test_a_tie_on_paper_survives_the_error():
    # X in [0.3, 0.5] can equal Y = 0.3, and X in [0.1, 0.3] never passes it.
    assert theorems.samples_independent([0.4], [0.3], error=[0.1, 0], s=0) == (0, 1)
    assert theorems.samples_any_dependence([0.2], [0.3], error=[0.1, 0], s=0) == (0, 0)
