"""An attained value of a system is one that a distribution of the variables gives, under all the evidence."""

import pytest
from scipy import stats

from natext import (
    ContradictionError,
    ConvergenceWarning,
    Distribution,
    E,
    EventVariable,
    Model,
    P,
    System,
    Variable,
    at_least,
)
from tests.checks import assert_fits, assert_sharp, quietly

X, Y, Z = (Variable(name, 0, 1) for name in "XYZ")
A, B, C = X > 0.5, Y > 0.5, Z > 0.5


def system(dependence="unknown", **modes):
    return System(modes or {"a": A, "b": B}, dependence)


@pytest.mark.parametrize("dependence", ["unknown", "independent", "positive", "comonotone"])
def test_a_statement_that_ties_the_modes_limits_what_is_attained(dependence):
    evidence = [P(A) + P(B) <= 0.2, P(A & B) <= 0.05]
    result = quietly(Model(evidence, system=system(dependence)), P(A | B))
    # Boole allows no more than 0.2, which one mode reaches if the other never occurs.
    assert result.upper >= 0.2 and result.converged == (dependence == "comonotone")
    assert result.upper_attained == pytest.approx(0.2) and result.upper_attained <= 0.2
    assert result.upper_witness.expectation(P(A | B)) == pytest.approx(0.2)
    assert_fits(result.upper_witness, evidence)


def test_the_warning_blames_the_tie():
    with pytest.warns(ConvergenceWarning, match="modes a and b share variables or evidence"):
        Model([P(A) + P(B) <= 0.2], system=system()).bounds(P(A | B))


def test_nested_events_cannot_avoid_each_other():
    higher = X > 0.8
    result = quietly(Model([P(A) == 0.3, P(higher) == 0.1], system=system(a=A, higher=higher)), P(higher, given=A))
    assert result.lower == 0
    assert (result.lower_attained, result.upper_attained) == pytest.approx((1 / 3, 1 / 3))


@pytest.mark.parametrize(
    ("dependence", "lower", "upper"),
    [("unknown", 0.3, 0.5), ("independent", 0.44, 0.44), ("positive", 0.3, 0.44), ("comonotone", 0.3, 0.3)],
)
def test_a_tie_that_does_not_bind_costs_nothing(dependence, lower, upper):
    evidence = [P(A) == 0.2, P(B) == 0.3, E(X + Y) <= 1.5]
    result = Model(evidence, system=system(dependence)).bounds(P(A | B))
    assert_sharp(result, lower, upper)
    assert_fits(result.upper_witness, evidence)


def test_a_mode_outside_the_question_has_the_dependence_too():
    # With P(c) = 0.5 and c never beside a, they are positive only if a never occurs.
    evidence = [P(A) <= 0.3, P(C) == 0.5, P(A & C) == 0]
    result = quietly(Model(evidence, system=system("positive", a=A, c=C)), P(A))
    assert result.upper_attained in (None, 0) and not result.converged


def test_modes_with_a_common_load_are_positive_under_independence():
    load, margin = Variable("load"), Variable("margin")
    evidence = [Distribution(each, "normal", mean=0, sd=1) for each in (load, margin)]
    first, second = load > 0, load > margin
    model = Model(evidence, "independent", system=system("positive", first=first, second=second))
    both = quietly(model, P(first & second), rtol=1e-2)  # a sector of 135 degrees
    assert both.upper_attained <= 3 / 8 <= both.lower_attained and both.upper_attained > 0.3
    assert_sharp(model.bounds(P(first)), stats.norm.sf(0), stats.norm.sf(0))


@pytest.mark.parametrize("dependence", ["unknown", "positive"])
def test_judgements_limit_how_modes_can_meet(dependence):
    # a is certain with belief 0.1 and else impossible, while b has probability 0.1 in either case.
    evidence = [(P(A) == 1).believed(0.1, 0.1), (P(A) == 0).believed(0.9, 0.9), P(B) == 0.1]
    result = quietly(Model(evidence, system=system(dependence)), P(A & B))
    assert result.upper_attained == pytest.approx(0.01, rel=1e-3) and not result.converged


def test_a_probability_between_two_that_are_attained_may_be_impossible():
    # Independent events that always agree are both certain or both impossible.
    first, twin, other = map(EventVariable, ("first", "twin", "other"))
    evidence = [P(first & ~twin) == 0, P(twin & ~first) == 0, P(other) == 0.5]
    model = Model(evidence, "independent", system=system(first=first, other=other))
    result = quietly(model, P(first + other == 1), time_limit=4)
    assert (result.lower_attained, result.upper_attained) == pytest.approx((0.5, 0.5), abs=1e-3)


LOW, HIGH = X < 0.1, X > 0.9


@pytest.mark.parametrize("dependence", ["positive", "comonotone"])
@pytest.mark.parametrize("query", [P(LOW, given=HIGH), P(LOW), E(LOW + HIGH), P(B, given=LOW)], ids=repr)
def test_exclusive_modes_are_refused_whatever_is_asked(dependence, query):
    model = Model([P(LOW) == 0.1, P(HIGH) == 0.1], system=system(dependence, b=B, low=LOW, high=HIGH))
    with pytest.raises(ContradictionError, match=rf"cannot be {dependence}.*P\(low and high\)"):
        model.bounds(query)


def test_exclusive_tails_of_a_distribution_are_not_positive():
    U = Variable("U")
    model = Model([Distribution(U, "normal", mean=0, sd=1)], system=system("positive", a=U > 1, b=U < -1))
    with pytest.raises(ContradictionError, match="cannot be positive"):
        model.bounds(P(U > 1, given=U < -1))


def test_a_mode_that_implies_another_is_not_independent_of_it():
    model = Model([P(A) == 0.2, P(B) == 0.5, P(A & ~B) == 0], system=system("independent"))
    with pytest.raises(ContradictionError, match="cannot be independent"):
        model.bounds(P(B, given=A))


def test_three_modes_can_be_impossible_though_each_pair_is_not():
    evidence = [*(P(mode) == 0.5 for mode in (A, B, C)), P(at_least(3, A, B, C)) == 0]
    with pytest.raises(ContradictionError, match=r"P\(a and b and c\)"):
        Model(evidence, system=system("positive", a=A, b=B, c=C)).bounds(P(A, given=B))
