"""Conditional questions against Bayes' rule worked by hand."""

import pytest
from scipy import integrate, stats

from natext import (
    ContradictionError,
    Distribution,
    E,
    EventVariable,
    InputError,
    Model,
    Moments,
    P,
    RandomSet,
    Variable,
)
from tests.checks import quietly

A, B, C = map(EventVariable, "ABC")
X, R, S = Variable("X", 0, 10), Variable("R"), Variable("S")
TAIL = stats.norm.sf


def check(result, lower, upper):
    assert result.converged and result.guarantee == "certified"
    assert result.lower <= lower * (1 + 1e-9) and lower * (1 - 1e-9) <= result.lower_attained
    assert result.upper_attained <= upper * (1 + 1e-9) and upper * (1 - 1e-9) <= result.upper


def test_bayes_rule_with_intervals():
    model = Model([P(A).between(0.01, 0.02), P(B, given=A).between(0.9, 0.95), P(B, given=~A).between(0.05, 0.1)])
    check(model.bounds(P(A, given=B)), 0.009 / (0.009 + 0.099), 0.019 / (0.019 + 0.049))


def test_a_rare_condition_costs_no_accuracy():
    check(Model([P(A & B).between(1e-12, 3e-12), P(B) == 4e-12]).bounds(P(A, given=B)), 0.25, 0.75)
    ratio = TAIL(9) / TAIL(8)
    check(Model([Distribution(R, "normal", mean=0, sd=1)]).bounds(P(R > 9, given=R > 8)), ratio, ratio)


def test_a_condition_that_may_vanish():
    result = Model([P(A, given=B).between(0.3, 0.4), P(A) == 0.2]).bounds(P(A, given=B))
    check(result, 0.3, 0.4)
    assert "may have probability 0" in result.notes[0]
    model = Model([Moments(R, mean=10, sd=1), P(R >= 14, given=R >= 12) <= 0.25])
    check(model.bounds(P(R >= 15, given=R >= 12)), 0, 0.25)
    check(Model([E(X) == 2]).bounds(E(X, given=X >= 4)), 4, 10)


@pytest.mark.parametrize(
    ("evidence", "given"),
    [([P(B) == 0], B), ([P(A) == 0.3, P(A | B) == 0.3], B & ~A), ([E(X) == 0], X > 1), ([], X > 10)],
)
def test_a_condition_that_must_vanish_is_refused(evidence, given):
    with pytest.raises(InputError, match="has probability 0"):
        Model(evidence).bounds(P(C, given=given))


def test_a_contradiction_is_not_blamed_on_the_condition():
    with pytest.raises(ContradictionError):
        Model([P(B) == 0.1, P(A & B) == 0.2]).bounds(P(A, given=B))


def test_moments():
    # Cantelli's two atoms, 8 and 10.5, both survive.
    check(Model([Moments(R, mean=10, sd=1)]).bounds(P(R <= 8, given=R >= 7)), 0, 0.2)
    check(Model([E(X) == 6]).bounds(E(X, given=X >= 4)), 6, 10)


def test_the_mean_of_a_normal_tail():
    mean = stats.norm.pdf(3) / TAIL(3)
    check(Model([Distribution(R, "normal", mean=0, sd=1)]).bounds(E(R, given=R > 3)), mean, mean)


def test_a_p_box_and_a_random_set():
    model = Model([Distribution(R, "normal", mean=[0, 0.2], sd=1)])
    check(model.bounds(P(R > 4, given=R > 3)), TAIL(4) / TAIL(2.8), TAIL(3.8) / TAIL(3))
    model = Model([RandomSet(X, [[1, 4], [3, 7], [6, 9]], [0.5, 0.3, 0.2])])
    check(model.bounds(P(X > 5, given=X > 2)), 0.2, 1)


@pytest.mark.parametrize("dependence", ["independent", "irrelevant", "random-set"])
def test_surviving_a_proof_load(dependence):
    evidence = [Distribution(R, "normal", mean=10, sd=1.5), Distribution(S, "normal", mean=5, sd=1)]
    joint = integrate.quad(lambda r: stats.norm.pdf(r, 10, 1.5) * TAIL(r - 5), 7, 20, epsabs=0, epsrel=1e-11)[0]
    check(Model(evidence, dependence).bounds(P(R < S, given=R > 7)), joint / TAIL(-2), joint / TAIL(-2))


def test_an_attained_value_is_its_witness_s():
    """S can meet the condition only where it ties with R, so the upper bound is 1."""
    evidence = [RandomSet(R, [[-20, -20], [-19, -18], [-14, -11]], [0.4, 0.4, 0.2]), RandomSet(S, [[-12, -10]], [1])]
    result = quietly(Model(evidence, "random-set"), query := P(S <= R, given=S >= -11), time_limit=1)
    assert result.upper == 1
    assert result.upper_attained is None or result.upper_attained == pytest.approx(
        result.upper_witness.expectation(query)
    )
