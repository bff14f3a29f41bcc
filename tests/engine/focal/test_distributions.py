"""Distributions, p-boxes and fuzzy sets, against closed forms and quadrature."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from natext import (
    ContradictionError,
    Distribution,
    E,
    FuzzySet,
    InputError,
    Model,
    Moments,
    P,
    PBox,
    RandomSet,
    Variable,
    exp,
    log,
    maximum,
)
from natext.engine.reductions.as_rows import relaxed_rows
from natext.expressions.calculus import atoms_at
from natext.expressions.polynomials import all_atoms
from tests.checks import assert_sharp, quietly

X, Y, Z = Variable("X"), Variable("Y"), Variable("Z")
Phi = stats.norm.cdf


def normal(variable, mean, sd, **options):
    return Distribution(variable, "normal", mean=mean, sd=sd, **options)


@pytest.mark.parametrize(
    ("family", "parameters", "reference"),
    [
        ("normal", {"mean": 3, "sd": 2}, stats.norm(3, 2)),
        ("lognormal", {"mu": 1, "sigma": 0.5}, stats.lognorm(0.5, scale=math.e)),
        ("lognormal", {"mean": 2, "sd": 2}, stats.lognorm(math.sqrt(math.log(2)), scale=math.sqrt(2))),
        ("gumbel", {"loc": 1, "scale": 2}, stats.gumbel_r(1, 2)),
        ("gumbel", {"mean": 1 + 2 * np.euler_gamma, "sd": 2 * math.pi / math.sqrt(6)}, stats.gumbel_r(1, 2)),
        ("weibull", {"scale": 3, "shape": 1.5}, stats.weibull_min(1.5, scale=3)),
        ("exponential", {"mean": 4}, stats.expon(scale=4)),
        ("gamma", {"a": 2, "scale": 3}, stats.gamma(2, scale=3)),
        (stats.pareto(3), {}, stats.pareto(3)),
        (stats.Normal(mu=3, sigma=2), {}, stats.norm(3, 2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_tail_of_1e_minus_19_keeps_its_accuracy_and_the_mean_is_right(family, parameters, reference):
    model = Model([Distribution(X, family, **parameters)])
    assert_sharp(model.bounds(P(X > reference.isf(1e-19))), 1e-19, 1e-19, known_to=1e-10)
    assert_sharp(model.bounds(P(X**3 <= reference.ppf(1e-6) ** 3)), 1e-6, 1e-6, known_to=1e-8)
    assert_sharp(model.bounds(E(X), rtol=1e-3), reference.mean(), reference.mean(), rtol=1e-3)


def test_a_heavy_tail_keeps_its_mass():
    model = Model([Distribution(X, "cauchy")])
    assert_sharp(model.bounds(P(abs(X) > 1e12)), 2e-12 / math.pi, 2e-12 / math.pi)
    assert quietly(model, E(abs(X))).upper == math.inf


@pytest.mark.parametrize(
    ("evidence", "gamble"),
    [
        (Distribution(X, "weibull", scale=1, shape=0.9), exp(X / 10)),
        (Distribution(X, "lognormal", mu=0, sigma=0.1), exp(X)),
        (Distribution(X, "normal", mean=50, sd=1), 1 / X**2),
        (Distribution(X, "pareto", b=1, scale=1e-50), X),
        (Distribution(X, "exponential", mean=1), 1 / X),
        (Distribution(X, "geom", p=0.5), 2**X),
    ],
    ids=repr,
)
def test_an_infinite_expectation_is_not_certified_finite(evidence, gamble):
    assert quietly(Model([evidence]), E(gamble), rtol=0.1).upper == math.inf


def test_a_tail_is_closed_where_the_law_outruns_the_gamble():
    assert_sharp(Model([normal(X, 0, 1)]).bounds(E(exp(X))), math.exp(0.5), math.exp(0.5))
    assert_sharp(Model([Distribution(X, "lognormal", mu=2, sigma=1)]).bounds(E(log(X))), 2, 2)


def test_a_lumped_tail_makes_no_false_witness():
    result, truth = quietly(Model([Distribution(X, "geom", p=1e-6)]), P(X <= 5e5)), stats.geom(1e-6).cdf(5e5)
    assert result.lower <= truth <= result.lower_attained and result.upper_attained <= truth <= result.upper


def test_a_statement_about_a_known_distribution():
    assert_sharp(Model([normal(X, 0, 1), E(X) <= 1]).bounds(P(X <= 1)), Phi(1), Phi(1))
    with pytest.raises(ContradictionError):
        Model([normal(X, 0, 1), E(X) == 0.1]).bounds(P(X <= 1))


def test_a_cdf_that_rounds_to_one_leaves_its_tail_open():
    positive = Variable("positive", 1)
    model = Model([PBox(positive, lambda x: 1 - 1 / x, lambda x: 1 - 1 / x)])
    assert quietly(model, E(positive), rtol=0.1).upper == math.inf
    assert quietly(model, P(positive > 1e20)).upper >= 1e-20


def test_the_range_truncates():
    far = Variable("far", 10)
    assert_sharp(Model([normal(far, 0, 1)]).bounds(P(far > 11)), Phi(-11) / Phi(-10), Phi(-11) / Phi(-10))
    half = Variable("half", 0)
    assert_sharp(Model([normal(half, [0, 1], 1)]).bounds(P(half > 1)), 2 * Phi(-1), 0.5 / Phi(1))
    result = quietly(Model([normal(half, 1, [0.5, 4])]), P(half < 0.8))
    members = [stats.truncnorm(-1 / sd, math.inf, 1, sd).cdf(0.8) for sd in np.linspace(0.5, 4, 200)]
    assert np.argmax(members) not in (0, 199)
    assert min(members) * 0.97 < result.lower <= min(members) and max(members) <= result.upper < max(members) * 1.05


def test_discrete_distributions():
    model = Model([Distribution(X, "poisson", mu=3)])
    assert_sharp(model.bounds(P(X >= 30)), stats.poisson(3).sf(29), stats.poisson(3).sf(29))
    assert_sharp(model.bounds(E(X)), 3, 3)
    assert_sharp(Model([Distribution(X, "binom", n=10, p=0.5, loc=0.3)]).bounds(E(X)), 5.3, 5.3)
    trials = np.arange(11)
    lower, upper = (stats.binom(10, 0.5).pmf(trials) @ stats.poisson(mu).sf(trials - 1) for mu in (2, 3))
    evidence = [Distribution(X, "poisson", mu=[2, 3]), Distribution(Y, stats.binom(10, 0.5))]
    assert_sharp(Model(evidence, "independent").bounds(P(X >= Y)), lower, upper)
    assert Distribution(X, stats.rv_discrete(values=([0.5, 2.5], [0.25, 0.75]))).belief(X > 1) == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("mean", "sd", "x"), [(1, [0.1, 10], 2), ([1, 30], 10, 200), ([1, 2], [0.5, 8], 5), ([0.5, 4], [3, 4], 60)]
)
def test_an_envelope_whose_extreme_is_not_at_a_corner(mean, sd, x):
    means, sds = np.meshgrid(*(np.linspace(np.min(ends), np.max(ends), 1500) for ends in (mean, sd)))
    variance = np.log1p((sds / means) ** 2)
    tails = stats.norm.sf((np.log(x / means) + variance / 2) / np.sqrt(variance))
    assert_sharp(
        Model([Distribution(X, "lognormal", mean=mean, sd=sd)]).bounds(P(X > x)), None, tails.max(), known_to=1e-5
    )


def test_an_envelope_that_is_only_sampled_says_so():
    result = quietly(Model([Distribution(X, "nakagami", nu=[1, 2])]), P(X > 1), rtol=0.01)
    assert result.guarantee == "estimate" and "sample" in result.notes[0]


@pytest.mark.parametrize("method", ["auto", "lp"])
def test_two_p_boxes(method):
    evidence, rtol = [normal(X, [0, 1], 1), normal(Y, [5, 6], 1)], 1e-4 if method == "auto" else 1e-2
    assert_sharp(
        Model(evidence, "independent").bounds(P(X > Y), method=method, rtol=rtol),
        Phi(-6 / 2**0.5),
        Phi(-4 / 2**0.5),
        rtol=rtol,
    )
    # Makarov: the two tails beyond the midpoint.
    result = quietly(Model(evidence), P(X > Y), method=method, rtol=rtol)
    assert_sharp(result, None, 2 * Phi(-2), rtol=rtol)
    assert result.upper_witness.expectation(P(X > Y)) == pytest.approx(2 * Phi(-2), rel=0.02)
    assert (result.lp_solves > 0) == (method == "lp")


@pytest.mark.parametrize("method", ["auto", "lp"])
def test_a_free_p_box_is_wider_than_its_family(method):
    assert_sharp(Model([normal(X, [0, 1], 1)]).bounds(P(X**2 <= 1), method=method), Phi(0) - Phi(-1), Phi(1) - Phi(-2))
    family = Model([normal(X, [-0.3, 1], 1, parametric=True)]).bounds(P(X**2 <= 1), method=method, rtol=1e-2)
    assert_sharp(family, Phi(0) - Phi(-2), Phi(1) - Phi(-1), rtol=1e-2)


def test_a_parametric_family_by_branching():
    result = Model([Distribution(X, "poisson", mu=[1, 3], parametric=True)]).bounds(P(X == 2), rtol=0.05)
    assert_sharp(result, stats.poisson(1).pmf(2), stats.poisson(2).pmf(2), rtol=0.05)


def test_a_pair_of_cdfs():
    unit = Variable("unit", 0, 1)
    assert_sharp(Model([PBox(unit, lambda x: x**2, lambda x: x)]).bounds(E(unit)), 1 / 2, 2 / 3)
    steps = PBox(X, lambda x: 0.5 * (x >= 2) + 0.5 * (x >= 3), lambda x: 1.0 * (x >= 1))
    assert (steps.belief(X <= 2.5), steps.plausibility(X < 0.5)) == pytest.approx((0.5, 0), abs=1e-4)
    np.testing.assert_allclose(
        PBox(X, stats.norm(1), stats.norm(0)).cdf([-6, 2]), [Phi([-7, 1]), Phi([-6, 2])], rtol=1e-8
    )


def test_a_p_box_with_a_mean():
    """From the uniform on [0, 1], a mean of 0.6 can lift the top share t to 1.5, at a cost t / 2 + t**2 / 2."""
    share = optimize.brentq(lambda t: t / 2 + t**2 / 2 - 0.1, 0, 0.5)
    evidence = [Distribution(X, "uniform", low=[0, 1], high=[1, 2])]
    result = Model([*evidence, E(X) == 0.6]).bounds(P(X >= 1.5), rtol=2e-3)
    assert_sharp(result, 0, share, rtol=2e-3)
    assert result.upper_witness.expectation(E(X)) == pytest.approx(0.6)
    with pytest.raises(ContradictionError, match="uniform"):
        Model([*evidence, E(X) == 1.6]).bounds(P(X >= 1.5))


def test_a_distribution_against_a_mean():
    """X is uniform on [0, 1], and Y in [0, 2] has mean 1.5, so P(Y < X) is highest with the rest of Y at 2."""
    strength = Variable("strength", 0, 2)
    evidence = [Distribution(X, "uniform", low=0, high=1), E(strength) == 1.5]
    # Independent: a quarter of Y at 0.
    assert_sharp(Model(evidence, "independent").bounds(P(X > strength)), 0, 0.25)
    # Unknown: Y just below the highest share t of X, where t + t**2 / 2 = 0.5.
    assert_sharp(Model(evidence, "unknown").bounds(P(X > strength), rtol=1e-3), None, math.sqrt(2) - 1, rtol=1e-3)


def test_evidence_that_only_rows_can_mix_gets_a_safe_bound():
    evidence = [Distribution(X, "uniform", low=[0, 1], high=[1, 2]), E(X) == 0.6, Moments(Y, mean=1.5, sd=0)]
    share = optimize.brentq(lambda t: t / 2 + t**2 / 2 - 0.1, 0, 0.5)
    assert share <= quietly(Model(evidence), P(X >= Y), rtol=1e-2, time_limit=5).upper < 1.2 * share


@pytest.mark.parametrize("method", ["auto", "lp"])
def test_fuzzy_sets(method):
    load, strength = FuzzySet(X, [1, 2, 4]), FuzzySet(Y, [3, 5, 6])
    # The cuts at levels a and b overlap when 4 - 2 a > 3 + 2 b.
    assert_sharp(Model([load, strength], "independent").bounds(P(X > Y), method=method, rtol=1e-2), 0, 1 / 8, rtol=1e-2)
    assert_sharp(Model([load, strength]).bounds(P(X > Y), method=method, rtol=0.05), 0, 1 / 2, rtol=0.05)
    assert_sharp(Model([FuzzySet(X, [-1, 1, 2, 4])]).bounds(E(X**2), method=method), 1 / 6, 28 / 3)


def test_possibility_and_necessity():
    fuzzy = FuzzySet(X, [1, 2, 3, 7])
    assert (fuzzy.possibility(X >= 6), fuzzy.necessity(X.between(1.5, 6))) == pytest.approx((0.25, 0.5), rel=1e-4)
    assert fuzzy.membership([0, 1.5, 2, 6, 7]).tolist() == [0, 0.5, 1, 0.25, 0]
    assert fuzzy.cut(0.5) == (1.5, 5)


def test_three_random_variables_and_an_expectation():
    evidence = [normal(variable, 0, 1) for variable in (X, Y, Z)]
    assert_sharp(
        Model(evidence, "independent").bounds(P(X + Y + Z >= 5), rtol=1e-2),
        Phi(-5 / 3**0.5),
        Phi(-5 / 3**0.5),
        rtol=1e-2,
    )
    assert_sharp(
        Model(evidence, "independent").bounds(E(maximum(X - Y, 0)), rtol=1e-2), math.pi**-0.5, math.pi**-0.5, rtol=1e-2
    )


def test_two_failure_regions_are_both_found():
    truth = 2 * integrate.quad(lambda x: stats.norm.pdf(x) * Phi(-3 / x), 0, 12, epsabs=0)[0]
    assert_sharp(
        Model([normal(X, 0, 1), normal(Y, 0, 1)], "independent").bounds(P(X * Y > 3)), truth, truth, known_to=1e-8
    )


def test_a_ratio_is_not_taken_to_be_monotone_across_its_pole():
    result = quietly(Model([normal(X, [0, 1], 1)]), P(1 / X > 0.5))
    assert_sharp(result, Phi(1) - Phi(0), Phi(2) - Phi(-1))


def test_an_interval_whose_worst_value_is_inside():
    a = Variable("a", -1, 2)
    assert_sharp(Model([normal(Y, 0, 1)], "independent").bounds(P(a**2 + Y > 2)), Phi(-2), Phi(2))


def test_a_product_of_normal_p_boxes_is_monotone_but_for_its_tails():
    def failure(mean_x, mean_y):
        return integrate.quad(lambda y: stats.norm.pdf(y, mean_y, 0.5) * Phi(35 / y - mean_x), 0.5, 12, epsabs=0)[0]

    result = Model([normal(X, [10, 11], 1), normal(Y, [5, 6], 0.5)], "independent").bounds(P(X * Y < 35))
    assert_sharp(result, failure(11, 6), failure(10, 5), known_to=1e-8)


def test_sums_and_products_go_part_by_part():
    evidence = [normal(X, [-2, 3], 1), Distribution(Y, "lognormal", mean=5, sd=2)]
    assert_sharp(Model(evidence).bounds(E(Y - X)), 2, 7)
    assert_sharp(Model(evidence, "independent").bounds(E(Y * X)), -10, 15)


def test_laws_survive_pickling():
    for evidence in (Distribution(X, "weibull", scale=[1, 2], shape=2), Distribution(X, "gamma", a=2)):
        law, levels = evidence.focal_sets().content, np.array([0.1, -0.1])
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(law)).left.quantile(levels), law.left.quantile(levels))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Distribution(X, "normol", mean=0, sd=1), "did you mean 'normal'"),
        (lambda: Distribution(X, "normal", mean=0, std=1), "did you mean 'sd'"),
        (lambda: Distribution(X, "normal", mean=[1, 0], sd=1), "reversed"),
        (lambda: Distribution(X, "normal", mean=0, sd=-1), "negative"),
        (lambda: Distribution(X, "weibull", scale=0, shape=1), "positive"),
        (lambda: Distribution(X, "gamma"), "needs a"),
        (lambda: Distribution(X, "gamma", a=-1), "not valid"),
        (lambda: Distribution(Variable("X", 5), "uniform", low=0, high=1), "no mass"),
        (lambda: PBox(X, stats.norm(0), stats.norm(1)), "above the upper"),
        (lambda: FuzzySet(X, [1, 3, 2]), "rising"),
    ],
)
def test_mistakes(mistake, words):
    with pytest.raises(InputError, match=words):
        mistake()


def test_a_jump_of_a_cdf_is_at_the_decimal_that_was_written():
    # Mass 0.6 at 10.04 and 0.4 at 10.1 fits. The float 10.04 is below the decimal.
    lower, upper = (lambda x, at=at: 0.6 * (x >= at[0]) + 0.4 * (x >= at[1]) for at in ((10.04, 10.1), (10.03, 10.09)))
    model = Model([PBox(X, lower, upper), E(X).between(10.063, 10.064)])
    assert quietly(model, P(X >= 10.04), time_limit=1).upper == 1


def test_rows_on_knots_that_are_closer_together_than_floats_hold_for_a_member():
    law = RandomSet(X, [[0, 0], [0, 1]], [0.5, 0.5]).focal_sets().content
    rows = [item.row for item in relaxed_rows(law, [Fraction(0), Fraction(1, 10**400), Fraction(1)], [])]
    at_zero = atoms_at(all_atoms(row.poly for row in rows), {"X": Fraction(0)})
    assert rows and all(row.poly.value(at_zero) >= 0 for row in rows)
