import math

import pytest
from scipy import stats

from natext import (
    Distribution,
    E,
    EventVariable,
    FuzzySet,
    InputError,
    Model,
    Moments,
    Observations,
    P,
    RandomSet,
    Variable,
)
from natext.crosscheck import Verdict, check_theorems
from natext.structures.systems import System

X, Y = Variable("X", 0, 10), Variable("Y", 0, 10)
MEANS = [E(X) == 4, E(Y) == 6]


def claimed(check):
    return pytest.approx((check.lower.claimed, check.upper.claimed), abs=1e-8)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (P(X <= Y), (0.2, 1)),
        (P(Y >= X), (0.2, 1)),
        (P(2 * (Y - X) + 1 >= 1), (0.2, 1)),
        (P(~(X > Y)), (0.2, 1)),
        (1 - P(Y < X), (0.2, 1)),
        (P(X > Y), (0, 0.8)),
        (P(X < Y), (0.2, 1)),  # the complement of Y <= X, whose upper bound is 1 - (6 - 4) / 10
        (P(X >= Y), (0, 0.8)),
        (P(X <= 2 * Y), ((12 - 4) / 20, 1)),
        (P(X - Y <= 1), ((7 - 4) / 11, 1)),
        (P(X + Y <= 12), ((6 - 4) / 12, 1)),  # the strength is 12 - Y
    ],
    ids=str,
)
def test_the_query_is_read_by_its_meaning(query, expected):
    check = check_theorems(Model(MEANS), query)["Theorem 5"]
    assert expected == claimed(check)
    assert check.verdict in (Verdict.AGREES, Verdict.SAFE)


def test_a_safety_factor_is_a_stress_against_a_strength():
    load = Variable("load", 1, 10)
    check = check_theorems(Model([E(load) == 4, E(Y) == 6]), P(Y / load >= 1))["Theorem 5"]
    assert (0.2, 1) == claimed(check)
    assert check.ignored == ("the low end of the range of load",)


def test_a_ratio_with_a_negative_divisor_is_not():
    load = Variable("load", -10, -1)
    assert not check_theorems(Model([E(load) == -4, E(Y) == 6]), P(Y / load >= -1), rtol=0.1).checks


@pytest.mark.parametrize(
    "evidence",
    [[Moments(X, mean=4)], ["E(2 * X + 1) = 9"], [E(X) >= 4, 8 >= 2 * E(X)], [E(10 - X) == 6]],
    ids=str,
)
def test_a_mean_is_read_however_it_is_stated(evidence):
    check = check_theorems(Model([*evidence, E(Y) == 6], variables=[X, Y]), P(X <= Y))["Theorem 5"]
    assert ((0.2, 1), Verdict.AGREES, ()) == (claimed(check), check.verdict, check.ignored)


def test_means_are_measured_from_a_floor_below_zero():
    a, b = Variable("a", -5, 5), Variable("b", -5, 5)
    check = check_theorems(Model([E(a) == -1, E(b) == 1]), P(a <= b))["Theorem 5"]
    assert ((0.2, 1), Verdict.AGREES) == (claimed(check), check.verdict)


def test_a_mean_and_an_sd_give_a_second_moment():
    report = check_theorems(Model([Moments(X, mean=4, sd=1), Moments(Y, mean=6, sd=2)]), P(X <= Y))
    assert ((40 - 17) / 100, 1) == claimed(report["Theorem 4"])
    assert report["Theorem 4"].label == "Theorem 4 (m = 2)"


def test_cdf_points_are_read_from_either_side():
    evidence = [P(X > 6) == 0.9, P(X.between(0, 8)) == 0.6, P(Y**2 <= 49) == 0.2, 1 - P(Y <= 9) == 0.6]
    report = check_theorems(Model(evidence, "independent"), P(X <= Y))
    assert (0.38, 0.92) == claimed(report["Theorem 1"])  # Utkin and Kozine's Example 2
    assert [check.label for check in report if check.verdict is Verdict.AGREES] == ["Theorem 1", "Corollary 2"]


def test_a_strict_inequality_is_no_cdf_point():
    report = check_theorems(Model([P(X < 5) == 0.5, P(Y <= 4) == 0.1], "independent"), P(X <= Y))
    assert "Theorem 1" not in [check.label for check in report]
    assert report["Theorem 6"].verdict is Verdict.AGREES


def test_intervals_that_do_not_nest_are_left_out():
    evidence = [P(X.between(2, 3)) >= 0.5, P(X.between(1, 4)) >= 0.8, P(X.between(2.5, 5)) >= 0.9]
    check = check_theorems(Model([*evidence, P(Y.between(5, 9)) >= 0.9]), P(X <= Y))["Theorem 7"]
    assert ((0.7, 1), Verdict.SAFE) == (claimed(check), check.verdict)
    assert check.ignored == (str(evidence[2]),)


def test_doubtful_and_conditional_statements_are_not_taken_as_sure():
    doubted, conditional = (E(X) <= 1).believed(0.5), E(X, given=Y <= 5) <= 1
    for extra in (doubted, conditional):
        check = check_theorems(Model([E(X) <= 4, E(Y) == 6, extra]), P(X <= Y))["Theorem 5"]
        assert ((0.2, 1), (str(extra),)) == (claimed(check), check.ignored)


@pytest.mark.parametrize("query", [E(X - Y), P(X * Y <= 9), P(X == Y), P(X <= Y, given=X <= 9)], ids=str)
def test_other_questions_have_no_theorem(query):
    report = check_theorems(Model(MEANS), query, rtol=0.1)
    assert (report.checks, report.verdict) == ((), Verdict.UNDECIDED)
    assert "No theorem applies" in str(report)


def test_both_tails_of_one_variable():
    Z = Variable("Z")
    model = Model([E(Z) == 1, E(Z**2) <= 5])
    for event in (Z > 5, Z >= 5, Z < -3, -2 * Z >= 6):
        check = check_theorems(model, P(event))["Cantelli"]
        assert ((0, 4 / (4 + 16)), Verdict.AGREES) == (claimed(check), check.verdict)


@pytest.mark.parametrize(
    ("family", "parameters", "cdf"),
    [
        ("normal", {"mean": 4, "sd": 2}, stats.truncnorm(-2, 3, 4, 2).cdf(5)),
        ("exponential", {"mean": 5}, math.expm1(-1) / math.expm1(-2)),
        ("weibull", {"scale": 5, "shape": 2}, math.expm1(-1) / math.expm1(-4)),
        ("uniform", {"low": 2, "high": 6}, 0.75),
        ("lognormal", {"mu": math.log(5), "sigma": 1}, 0.5 / stats.norm.cdf(math.log(2))),
        ("lognormal", {"mean": 4, "sd": 2}, None),
        ("gumbel", {"mean": 4, "sd": 2}, None),
        ("gumbel", {"loc": 4, "scale": 2}, None),
        ("gamma", {"a": 4}, None),
        ("binom", {"n": 12, "p": 0.5, "loc": 1}, stats.binom.cdf(4, 12, 0.5) / stats.binom.cdf(9, 12, 0.5)),
    ],
)
def test_named_distributions_are_truncated_as_the_engine_does(family, parameters, cdf):
    model = Model([Distribution(X, family, **parameters), P(Y <= 5) <= 0.1], "independent")
    check = check_theorems(model, P(X <= Y), rtol=1e-3)["Corollary 3"]
    assert check.verdict is Verdict.AGREES
    if cdf is not None:
        assert check.lower.claimed == pytest.approx(0.9 * cdf)


def test_data_meet_a_distribution_through_their_cdf_bounds():
    model = Model(
        [Observations(X, [[1, 2], [2, 5], [4, 4]]), Distribution(Y, "uniform", low=0, high=10)], "independent"
    )
    check = check_theorems(model, P(X <= Y))["Corollary 4"]
    expected = (0.8 + 0.5 + 0.6 + 0) / 4, (0.9 + 0.8 + 0.6 + 1) / 4
    assert (expected, Verdict.AGREES, ()) == (claimed(check), check.verdict, check.ignored)


def test_a_nested_random_set_is_a_possibility_distribution():
    evidence = [RandomSet(X, [[2, 3], [1, 6]], [0.7, 0.3]), RandomSet(Y, [[6, 7], [3, 9]], [0.6, 0.4])]
    check = check_theorems(Model(evidence, "random-set"), P(X <= Y))["Theorem 8"]
    assert ((1 - 0.3 * 0.4, 1), Verdict.AGREES) == (claimed(check), check.verdict)


def test_fuzzy_sets_are_taken_in_steps():
    # The cuts at levels u and v are in order when 5 - 2 u <= 4 + 2 v, which fails on a triangle of area 1/8.
    model = Model([FuzzySet(X, [1, 3, 5]), FuzzySet(Y, [4, 6, 8])], "independent")
    check = check_theorems(model, P(X <= Y), rtol=0.01)["Theorem 8"]
    assert 7 / 8 - 1e-3 < check.lower.claimed <= 7 / 8
    assert check.verdict is Verdict.AGREES
    assert len(check.ignored) == 2


def test_unions_and_intersections_by_de_morgan():
    A, B = EventVariable("A"), EventVariable("B")
    model = Model([P(A) == 0.2, P(~B) == 0.7])
    assert (0.3, 0.5) == claimed(check_theorems(model, P(~(~A & ~B)))["Boole"])
    assert (0.5, 0.7) == claimed(check_theorems(model, P(~(A | B)))["Frechet"])
    check = check_theorems(Model([*model.evidence, P(~A | ~B) == 0.9]), P(~A & ~B))["Ditlevsen"]
    assert ((0.6, 0.6), Verdict.AGREES) == (claimed(check), check.verdict)


def test_the_modes_of_a_system_are_combined_by_boole():
    modes = {"first": X >= 8, "second": Y >= 5}
    model = Model([E(X) == 2, E(Y) == 1], query=P(modes["first"] | modes["second"]), system=System(modes))
    check = check_theorems(model)["Boole"]
    assert check.upper.claimed == pytest.approx(2 / 8 + 1 / 5, rel=1e-4)  # Markov, twice
    assert check.verdict is Verdict.AGREES


def test_a_theorem_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match=r"Theorem 1 does not take .* those that do are Theorem 3"):
        check_theorems(Model(MEANS), P(X <= Y), theorems=["Theorem 1"])


def test_a_cut_set_of_modes_is_bounded_under_the_systems_dependence():
    modes = {name: EventVariable(name) for name in "ABC"}
    A, B, C = modes.values()
    evidence = [P(A) == 0.2, P(B) == 0.3, P(C) == 0.1]
    check = check_theorems(Model(evidence, "independent", system=System(modes)), P((A & B) | C))["Boole"]
    assert ((0.1, 0.2 + 0.1), Verdict.AGREES) == (claimed(check), check.verdict)
