"""The mean-value method, equation 11 and shifted means."""

import math

import pytest
from scipy import stats

from natext import Distribution, E, InputError, Model, Moments, Observations, P, System, Variable
from natext.structures.baselines import normal_failure_probability, shift_mean

R, S = Variable("R"), Variable("S")
PHI = stats.norm.cdf


def estimate(evidence, event, dependence="independent", **options):
    result = Model(evidence, dependence, **options).bounds(P(event), method="mean-value")
    assert result.guarantee == "estimate"
    return result.lower, result.upper


def test_equation_11():
    bending = {"resistance_mean": 6990, "resistance_sd": 1820, "load_mean": 1730, "load_sd": 416}
    assert normal_failure_probability(**bending) == pytest.approx(PHI(-5260 / math.hypot(1820, 416)), rel=1e-12)
    assert normal_failure_probability(resistance_mean=1, resistance_sd=0, load_mean=1, load_sd=0) == 1
    with pytest.raises(InputError, match="load_sd"):
        normal_failure_probability(**bending | {"load_sd": -1})


@pytest.mark.parametrize(
    "strength",
    [
        Distribution(R, "lognormal", mean=10, sd=2),
        Distribution(R, stats.gamma(25, scale=0.4)),
        Moments(R, mean=10, sd=2),
        Observations(R, [8, 12], s=0),
    ],
)
def test_only_two_moments_matter(strength):
    # R**2 - S has mean 100 - 20 and slopes 20 and -1.
    expected = PHI(-80 / math.hypot(20 * 2, 5))
    evidence = [strength, Distribution(S, "gumbel", mean=20, sd=5)]
    assert estimate(evidence, R**2 <= S) == pytest.approx((expected, expected), rel=1e-6)
    assert estimate(evidence, R**2 > S) == pytest.approx((1 - expected, 1 - expected), rel=1e-6)


def test_intervals_give_the_extreme_estimates():
    assert estimate([Moments(R, mean=[9, 10], sd=[1, 2])], R <= 5) == pytest.approx(PHI([-5, -2]), rel=1e-6)
    assert estimate([Distribution(R, "normal", mean=[9, 10], sd=2)], R <= 5) == pytest.approx(PHI([-2.5, -2]), rel=1e-6)


def test_modes_are_estimated_one_by_one():
    evidence, (p, q) = [Moments(R, mean=0, sd=1), Moments(S, mean=0, sd=1)], PHI([-1, -2])
    system = System({"r": R > 1, "s": S > 2}, "positive")
    assert estimate(evidence, (R > 1) | (S > 2), system=system) == pytest.approx((p, p + q - p * q), rel=1e-5)


@pytest.mark.parametrize(
    ("evidence", "event", "dependence", "cause"),
    [
        ([E(R) == 1], R > 2, "unknown", "finite mean and standard deviation of R"),
        ([Distribution(R, stats.t(2))], R > 2, "unknown", "finite mean and standard deviation of R"),
        ([Moments(R, mean=0, sd=1)], (R > 2) | (R < 1), "unknown", "modes of a system"),
        ([Moments(R, mean=0, sd=1), Moments(S, mean=0, sd=1)], R > S, "unknown", "independent"),
    ],
)
def test_what_the_mean_value_method_cannot_do(evidence, event, dependence, cause):
    with pytest.raises(InputError, match=cause):
        estimate(evidence, event, dependence)


@pytest.mark.parametrize(
    ("distribution", "reference"),
    [
        (Distribution(R, "normal", mean=-10, sd=2), stats.norm(-10, 2)),
        (Distribution(R, "gumbel", loc=10, scale=2), stats.gumbel_r(10, 2)),
        (Distribution(R, "weibull", scale=10, shape=3), stats.weibull_min(3, scale=10)),
        (Distribution(R, "uniform", low=2, high=6), stats.uniform(2, 4)),
        (Distribution(R, stats.gamma(3)), stats.gamma(3)),
    ],
)
def test_a_shifted_mean_slides_the_distribution(distribution, reference):
    point, shift = float(reference.ppf(0.3)), 0.1 * abs(reference.mean())
    result = Model([shift_mean(distribution, 0.1)]).bounds(P(R <= point))
    assert (result.lower, result.upper) == pytest.approx(reference.cdf([point - shift, point + shift]), rel=1e-4)


def test_bad_shifts_are_refused():
    for distribution, relative in ((Distribution(R, "normal", mean=1, sd=1), -0.1), (stats.norm(), 0.1)):
        with pytest.raises(InputError, match="shift"):
            shift_mean(distribution, relative)
