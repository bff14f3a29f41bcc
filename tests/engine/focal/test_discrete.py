"""Discrete laws, whose masses are exact or enclosed, and fractions in data."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

from natext import (
    ContradictionError,
    Distribution,
    E,
    FuzzySet,
    InputError,
    Model,
    Moments,
    Observations,
    P,
    RandomSet,
    Variable,
    load_result,
    verify_result,
)
from tests.checks import assert_sharp, quietly

X, Y = Variable("X"), Variable("Y")
THIRD = Fraction(1, 3)


def poisson_masses(mu):
    return np.array([math.exp(-mu) * mu**k / math.factorial(k) for k in range(60)])


@pytest.mark.parametrize(
    ("evidence", "query", "truth"),
    [
        (Distribution(X, "geom", p=0.001), P(X > 140_000, given=X > 139_000), 0.999**1000),
        (Distribution(X, "geom", p=1e-7), P(X > 3e8, given=X > 2.9e8), math.exp(1e7 * math.log1p(-1e-7))),
        (Distribution(X, "zipf", a=10), P(X >= 40, given=X >= 20), special.zeta(10, 40) / special.zeta(10, 20)),
        (Distribution(X, "poisson", mu=2), E(X, given=X > 0), 2 / -math.expm1(-2)),
        (Distribution(X, "binom", n=3000, p=0.9), P(X == 3000, given=X >= 2999), 9 / 3009),
        (Distribution(X, "poisson", mu=2, loc=0.3), P(X >= 1.3), -math.expm1(-2)),
        (Distribution(X, stats.rv_discrete(values=([0.1, 0.2, 0.7], [0.2, 0.3, 0.5]))(loc=0.1)), P(X >= 0.8), 0.5),
        (Distribution(X, "hypergeom", M=52, n=4, N=5), P(X == 4), 48 / math.comb(52, 5)),
        (Distribution(X, "randint", low=1, high=10**9 + 1), P(X / 10 <= 0.3), 3e-9),
    ],
    ids=repr,
)
def test_one_discrete_law(evidence, query, truth):
    assert_sharp(Model([evidence]).bounds(query), truth, truth, known_to=1e-11)


def test_a_mass_that_underflows_is_not_zero():
    assert quietly(Model([Distribution(X, "binom", n=1000, p=0.01)]), P(X >= 900)).upper > 0


def test_a_law_fits_its_own_probabilities_and_no_others():
    coin = Distribution(X, "bernoulli", p=0.3)
    assert_sharp(Model([coin, P(X == 1) == 0.3]).bounds(P(X > 0)), 0.3, 0.3)
    assert_sharp(Model([Distribution(X, "binom", n=3, p=0.1), E(X) == 0.3]).bounds(P(X == 3)), 1e-3, 1e-3)
    assert_sharp(Model([Distribution(X, "geom", p=0.3), P(X == 1) == 0.3]).bounds(P(X > 2)), 0.49, 0.49)
    with pytest.raises(ContradictionError):
        Model([coin, P(X == 1) == 0.300001]).bounds(P(X > 0))


def test_a_range_cuts_a_discrete_law():
    few, late = Variable("few", 1, 2), Variable("late", 1000.5)
    assert_sharp(Model([Distribution(few, "poisson", mu=3)]).bounds(E(few)), 1.6, 1.6)
    assert_sharp(Model([Distribution(late, "geom", p=0.1)]).bounds(E(late)), 1010, 1010)
    with pytest.raises(InputError, match="no mass"):
        Distribution(Variable("between", 0.2, 0.8), "poisson", mu=3)


def test_ties_between_two_counts():
    evidence = [Distribution(X, "poisson", mu=2), Distribution(Y, "poisson", mu=3)]
    first, second = poisson_masses(2), poisson_masses(3)
    assert_sharp(Model(evidence, "independent").bounds(P(X == Y)), first @ second, first @ second)
    assert_sharp(Model(evidence, "independent").bounds(P(X + Y >= 12)), *[poisson_masses(5)[12:].sum()] * 2)
    assert_sharp(Model(evidence).bounds(P(X == Y)), None, np.minimum(first, second).sum())
    # Makarov: the sum reaches 12 only if X passes k or Y passes 11 - k.
    most = min(first[k + 1 :].sum() + second[12 - k :].sum() for k in range(12))
    assert_sharp(Model(evidence).bounds(P(X + Y >= 12)), None, most)


def test_a_discrete_p_box_with_a_mean():
    """The lowest member has the least tail, and the mean of 2.2 can be made up below 5."""
    model = Model([Distribution(X, "poisson", mu=[2, 3]), E(X) == 2.2])
    assert_sharp(model.bounds(P(X >= 5), rtol=1e-3), poisson_masses(2)[5:].sum(), None, rtol=1e-3)


def test_a_count_against_moments():
    """Y is surely 4, so the dependence does not matter."""
    model = Model([Distribution(X, "poisson", mu=1), Moments(Y, mean=4, sd=0)])
    assert_sharp(model.bounds(P(X >= Y), rtol=1e-3), *[poisson_masses(1)[4:].sum()] * 2, rtol=1e-3)


def test_a_conditional_attained_value_is_one_that_some_member_gives():
    model = Model([Distribution(X, "poisson", mu=[0, 1], parametric=True)])
    result = quietly(model, P(X > 5, given=X > 0), time_limit=2)
    most = poisson_masses(1)[6:].sum() / -math.expm1(-1)
    assert result.upper >= most
    assert all(
        value is None or 0 <= value <= most * (1 + 1e-4) for value in (result.lower_attained, result.upper_attained)
    )


def test_fractions_stay_exact(tmp_path):
    capped = Variable("capped", 0, THIRD)
    for evidence, query, lower, upper in [
        ([Observations(Y, [THIRD], s=0)], P(3 * Y >= 1), 1, 1),
        ([Observations(Y, [0.25], s=0).updated([[THIRD, 1]])], P(3 * Y >= 1), 0.5, 0.5),
        ([Observations(Y, [Fraction(2, 3)], error=THIRD, s=0)], P(3 * Y >= 1), 1, 1),
        ([Observations(capped, [0.1])], P(3 * capped >= 1), 0, 0.5),
        ([E(capped) == Fraction(1, 6)], P(3 * capped >= 1), 0, 0.5),
        ([RandomSet(Y, [[0, THIRD], [THIRD, 1]], [Fraction(1, 7), Fraction(6, 7)])], P(3 * Y >= 1), 6 / 7, 1),
        ([Observations(Y, [2**53 + 1], s=0)], P(Y > 2**53), 1, 1),
        ([Observations(Y, [THIRD, 1 / 3], s=0), Observations(X, [1 / 3], s=0)], P(Y > X), 0.5, 0.5),
    ]:
        result = Model(evidence).bounds(query)
        assert_sharp(result, lower, upper)
        result.save(path := tmp_path / "result.json")
        assert verify_result(path).status == "verified"
        assert_sharp(load_result(path)._model.bounds(), lower, upper)


@pytest.mark.parametrize(
    ("evidence", "lower", "upper"),
    [
        ([Distribution(X, "bernoulli", p=0.5, loc=THIRD), P(3 * X == 1) == 0.5], 1, 1),
        ([Distribution(X, "bernoulli", p=THIRD), P(X == 1) == THIRD], 1 / 3, 1 / 3),
        ([Distribution(X, "normal", mean=THIRD, sd=0)], 1, 1),
        ([Distribution(X, "normal", mean=[THIRD, 1], sd=0)], 1, 1),
        ([FuzzySet(X, [0, THIRD, THIRD])], 0, 1),
        ([FuzzySet(X, [THIRD, THIRD, THIRD])], 1, 1),
    ],
    ids=repr,
)
def test_fractions_in_parameters_stay_exact(evidence, lower, upper, tmp_path):
    result = Model(evidence).bounds(P(3 * X >= 1))
    assert_sharp(result, lower, upper)
    result.save(tmp_path / "result.json")
    assert_sharp(load_result(tmp_path / "result.json")._model.bounds(), lower, upper)


@pytest.mark.parametrize(
    ("distribution", "tail"),
    [
        (stats.zipf(1.05), 1 - 1 / special.zeta(1.05)),
        (stats.geom(1e-13), 1 - 1e-13),
        (stats.poisson_binom([0.1, 0.6]), 0.06),
        (stats.rv_discrete(values=([THIRD, 4 * THIRD], [0.25, 0.75])), 0.75),
    ],
)
def test_unusual_discrete_laws_are_answered(distribution, tail):
    result = quietly(Model([Distribution(X, distribution)]), P(X > 1))
    assert result.lower <= tail <= result.upper <= result.lower * (1 + 1e-3)


def test_masses_that_are_fractions_meet_a_statement_exactly():
    sevenths = RandomSet(Y, [[0, 0], [1, 1]], [Fraction(1, 7), Fraction(6, 7)])
    assert_sharp(Model([sevenths, E(Y) == Fraction(6, 7)]).bounds(P(Y < 1)), 1 / 7, 1 / 7)
