"""Check the accuracy that Corollaries 1 and 5 claim, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from natext import theorems

independent, any_dependence = theorems.distributions_independent, theorems.distributions_any_dependence


def close(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("stress", "strength", "failure"),
    [
        (stats.expon(scale=2), stats.expon(scale=9), 2 / 11),
        (stats.norm(0, 3), stats.norm(45, 4), ndtr(-9)),
        (stats.Normal(mu=1e6, sigma=3), stats.Normal(mu=1e6 + 10, sigma=4), ndtr(-2)),
        (stats.lognorm(0.3, scale=1e-19), stats.lognorm(0.4, scale=np.e * 1e-19), ndtr(-2)),
        (stats.cauchy(0, 1), stats.cauchy(1e6, 2), np.arctan(3e-6) / np.pi),
        (stats.uniform(0, 1), stats.uniform(0.7, 1), 0.3**2 / 2),
        (stats.uniform(0, 1), stats.uniform(1, 1), 0),
        (stats.gamma(0.1), stats.gamma(0.2), stats.beta(0.1, 0.2).sf(0.5)),
        (stats.poisson(3, loc=-100), stats.poisson(5, loc=-100), stats.skellam(3, 5).sf(0)),
        (ndtr, lambda y: ndtr(y - 1), ndtr(-(0.5**0.5))),
    ],
)
def test_independent_distributions(stress, strength, failure):
    assert independent.complement(stress, strength) == close((failure, failure))


@pytest.mark.parametrize("shift", [0.1, 3, 18])
def test_shifted_normals_under_any_dependence(shift):
    # The CDFs are furthest apart half-way between the means.
    tail = 2 * ndtr(-shift / 2)
    assert any_dependence.complement(stats.norm(0.3), stats.norm(0.3 + shift)) == close((0, tail), 1e-9)
    assert any_dependence(stats.norm(0.3 + shift), stats.norm(0.3)) == close((0, tail), 1e-9)


def test_any_dependence_at_a_kink_and_with_equal_distributions():
    assert any_dependence(stats.uniform(0, 0.7), stats.uniform(0, 2)) == close((0.65, 1), 2e-9)
    assert any_dependence(stats.norm(), stats.norm()) == pytest.approx((0, 1), abs=1e-15)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_newer_discrete_distributions_are_steps():
    coin = stats.Binomial(n=1, p=0.5)
    assert independent(coin, coin) == close((0.75, 0.75))
    assert any_dependence(coin, coin) == close((0.5, 1))


def test_array_parameters_are_a_batch():
    means = np.array([[1.0], [4.0]])
    sds = np.array([1.0, 2.0])
    assert independent(stats.norm(0, sds), stats.norm(means)).lower == close(ndtr(means / np.hypot(1, sds)))
    assert any_dependence(stats.norm(), stats.norm(means)).lower == close(1 - 2 * ndtr(-means / 2))
    bounds = theorems.stress_distribution_independent(stats.norm(means), [[0], [1], [2]], [[0, 0]])
    assert bounds.lower == close(ndtr(np.arange(3) - means))


def test_one_precise_tail_keeps_its_relative_accuracy():
    for theorem in (theorems.stress_distribution_independent, theorems.stress_distribution_any_dependence):
        assert theorem.complement(stats.norm(), [9], [[0, 0]]).upper == close(ndtr(-9), 1e-12)
