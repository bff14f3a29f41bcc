import json
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from natext import (
    ContradictionError,
    ConvergenceWarning,
    Distribution,
    E,
    EventVariable,
    InputError,
    Model,
    Moments,
    Observations,
    P,
    Unimodal,
    Variable,
)

X, Y, Z = Variable("X", 0, 100), Variable("Y", 0, 100), Variable("Z", 0, 100)
EXPERTS = [
    (P(X <= 18) >= 0.9).believed(0.9),
    (P(Y <= 14) <= 0.2).believed(0.6, 0.8),
    (P(Y <= 20) >= 0.75).believed(0.6, 0.8),
]


def assert_bounds(result, lower, upper):
    assert result.converged
    assert result.guarantee == "certified"
    assert result.lower <= lower + 1e-15 * abs(lower) or lower == -math.inf
    assert result.upper >= upper - 1e-15 * abs(upper) or upper == math.inf
    assert (result.lower, result.upper) == pytest.approx((lower, upper), rel=1e-4, abs=2e-12)


@pytest.mark.parametrize("method", ["auto", "lp"])
@pytest.mark.parametrize("dependence", ["independent", "irrelevant"])
def test_the_first_example_of_the_paper(dependence, method):
    assert_bounds(Model(EXPERTS, dependence).bounds(P(X <= Y), method=method), 0.0405, 0.9996)


def test_the_table_stages_and_scenarios_of_the_first_example():
    result = Model(EXPERTS, "independent").bounds(P(X <= Y))
    report = result.second_order.complete()
    assert {true: entry.lower for true, entry in report.table.items() if entry.lower} == pytest.approx(
        {(1, 2): 0.225, (1,): 0.225}
    )
    assert {true: entry.lower for true, entry in report.stages[0].values.items()} == pytest.approx(
        {(2, 3): 0, (2,): 0.2025, (3,): 0, (): 0.2025}
    )
    assert report.stages[1].values[()].lower == result.lower
    scenarios = report.lower_scenarios
    assert sum(s.probability * s.value for s in scenarios) == pytest.approx(0.0405)
    assert sum(s.probability for s in scenarios if 1 in s.true) == pytest.approx(0.9)
    assert sum(s.probability for s in scenarios if 3 in s.true) == pytest.approx(0.8)
    for scenario in scenarios:
        assert scenario.witness.expectation(P(X <= Y)) == pytest.approx(scenario.value)
    assert result.point(0.25) == pytest.approx(0.25 * 0.0405 + 0.75 * 0.9996)
    assert len(json.loads(json.dumps(result.to_dict()))["second_order"]["table"]) == 8
    assert "{1, 2}" in repr(report)
    with pytest.raises(InputError, match="from 1 to 3"):
        report.z(4)


def test_unknown_dependence_joins_the_patterns():
    assert_bounds(Model(EXPERTS).bounds(P(X <= Y)), (0.9 + 0.2 - 1) * (0.9 - 0.75), 1)


def test_two_experts_who_are_each_right_half_of_the_time():
    result = Model([(E(X) <= 10).believed(0.5), (E(X) >= 10).believed(0.5)]).bounds(E(X))
    assert_bounds(result, 5, 55)
    assert result.second_order.complete().z().consistent is False


def test_three_variables_and_a_joint_judgement():
    evidence = [(E(X + Y) <= 20).believed(0.9, 1), (E(Z) <= 10).believed(0.8, 1)]
    assert_bounds(Model(evidence).bounds(E(X + Y + Z)), 0, (0.9 * 20 + 0.1 * 200) + (0.8 * 10 + 0.2 * 100))


def test_three_independent_variables_multiply():
    evidence = [(E(v) >= 10).believed(p, 1) for v, p in zip((X, Y, Z), (0.9, 0.8, 0.5), strict=True)]
    assert_bounds(Model(evidence, "independent").bounds(E(X * Y * Z)), 9 * 8 * 5, 1e6)


def test_an_idle_joint_judgement_leaves_independence_in_place():
    evidence = [(E(X) >= 10).believed(0.9, 1), (E(Y) >= 10).believed(0.8, 1), (E(X + Y) >= 0).believed(0.5, 1)]
    assert_bounds(Model(evidence, "independent").bounds(E(X * Y)), 9 * 8, 1e4)


def test_a_joint_judgement_under_independence():
    assert_bounds(Model([(E(X + Y) <= 20).believed(0.9, 1)], "independent").bounds(E(X + Y)), 0, 38)


def test_belief_one_is_first_order():
    sure = [E(X) == 20, E(Y) == 60]
    first, second = (Model(evidence).bounds(P(X <= Y)) for evidence in (sure, [s.believed(1) for s in sure]))
    assert (second.lower, second.upper) == (first.lower, first.upper)
    # Beliefs that only the sure evidence forces to 1 go through the patterns, to the same answer.
    forced = Model([*sure, (E(X) <= 30).believed(0.5, 1)]).bounds(P(X <= Y))
    assert_bounds(forced, 0.4, 1)


@pytest.mark.parametrize("dependence", ["unknown", "independent"])
@pytest.mark.parametrize(
    "evidence",
    [
        [(E(X) <= 10).believed(0.6), (E(X) >= 20).believed(0.5, 1)],
        [(E(X) <= 10).believed(0.5), (E(X) >= 20).believed(0.500000000001, 1)],
        [(P(X <= 10) >= 0.8).believed(0.7), (P(X <= 20) >= 0.5).believed(0.6)],
        [E(X).between(0, 100).believed(0.9)],  # both open pieces are empty, though their closures are not
        [P(X <= 10).between(0, 1).believed(0.9)],
        [E(X) <= 10, (E(X) <= 10).believed(0.9)],
        [E(X) >= 20, (E(X) <= 10).believed(0.1, 1)],
    ],
)
def test_beliefs_that_cannot_hold_together(evidence, dependence):
    with pytest.raises(ContradictionError, match="with belief"):
        Model([*evidence, (P(Y <= 5) <= 0.5).believed(0.9)], dependence).bounds(P(X <= Y))


def test_the_complement_of_a_strict_judgement_is_closed():
    assert_bounds(Model([(E(X) < 100).believed(0.75)]).bounds(E(X)), 25, 100)


def test_belief_zero_denies_both_sides():
    assert_bounds(Model([E(X) >= 20, E(X).between(20, 30).believed(0)]).bounds(E(X)), 30, 100)


def test_an_unbounded_pattern_counts_only_if_it_can_have_weight():
    T = Variable("T", 0)
    assert_bounds(Model([E(T).between(4, 5).believed(0.9, 1)]).bounds(E(T)), 3.6, math.inf)
    halves = [(E(T) <= 1).believed(0.5), E(T).between(2, 3).believed(0.5)]
    assert_bounds(Model(halves).bounds(E(T)), 1, 2)


def test_a_rare_failure_and_a_belief_near_one():
    result = Model([(P(X >= 50) <= 1e-9).believed(0.999999998, 1)]).bounds(P(X >= 50))
    assert result.upper == pytest.approx(3e-9, rel=1e-4)
    assert result.upper >= 3e-9 - 2e-18


def test_a_conditional_judgement():
    evidence = [P(X >= 50) == 0.5, P(X >= 80, given=X >= 50).between(0.2, 0.4).believed(0.9, 1)]
    assert_bounds(Model(evidence).bounds(P(X >= 80)), 0.9 * 0.1, 0.9 * 0.2 + 0.1 * 0.5)


def test_with_a_distribution():
    evidence = [Distribution(X, "uniform", low=0, high=100), P(Y <= 40).between(0.2, 0.5).believed(0.9, 1)]
    assert_bounds(Model(evidence, "independent").bounds(P(X <= Y)), 0.9 * 0.5 * 0.4, 0.9 * (0.2 * 0.4 + 0.8) + 0.1)


def test_with_observations_of_the_same_variable():
    evidence = [Observations(X, [[10, 30], [20, 50]], s=0), (E(X) <= 25).believed(0.8)]
    assert_bounds(Model(evidence).bounds(E(X)), 0.8 * 15 + 0.2 * 25, 0.8 * 25 + 0.2 * 40)


def test_with_a_shape():
    assert_bounds(Model([Unimodal(X, 0), (E(X) <= 10).believed(0.9, 1)]).bounds(E(X)), 0, 0.9 * 10 + 0.1 * 50)


def test_with_a_family():
    evidence = [Moments(X, mean=[20, 40], sd=[1, 5]), (E(X) <= 30).believed(0.5)]
    assert_bounds(Model(evidence).bounds(E(X)), 25, 35)


def test_only_wanted_patterns_are_solved():
    evidence = [(E(X) <= 10 + k).believed(0.95, 1) for k in range(12)]
    result = Model(evidence).bounds(E(X))
    assert_bounds(result, 0, 0.95 * 10 + 0.05 * 100)
    assert len(result.upper_certificate.parts) < 2**12 / 20


def test_out_of_time_the_bounds_are_safe():
    with pytest.warns(ConvergenceWarning):
        result = Model(EXPERTS).bounds(P(X <= Y), time_limit=1e-9)
    assert result.lower <= 0.015
    assert result.upper == 1


@pytest.mark.parametrize(
    ("variables", "each", "dependence", "limit"),
    [((X, Y, Z), 7, "independent", 20), ((X, Y), 9, "unknown", 16), ((X,), 17, "independent", 16)],
)
def test_too_many_judgements_are_refused(variables, each, dependence, limit):
    evidence = [(P(v <= k + 1) >= k / 20).believed(0.9, 1) for v in variables for k in range(each)]
    with pytest.raises(InputError, match=f"the limit is {limit}"):
        Model(evidence, dependence).bounds(P(X <= Y))


def test_a_conditional_question_is_asked_of_the_mixture():
    # P(a & b) is 0.3 with probability 0.9, and otherwise anything up to P(b) = 0.5.
    a, b = EventVariable("a"), EventVariable("b")
    result = Model([(P(a & b) == 0.3).believed(0.9), P(b) == 0.5]).bounds(P(a, given=b))
    assert_bounds(result, 0.9 * 0.3 / 0.5, (0.9 * 0.3 + 0.1 * 0.5) / 0.5)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda count: ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))]
)
def test_an_executor_gives_the_serial_answer(pool):
    model = Model([E(X).between(10, 20).believed(0.9, 1), (E(Y) >= 60).believed(0.7, 0.8), E(Y**2) <= 5000])
    serial = model.bounds(P(X <= Y))
    with pool(2) as executor:
        shared = model.bounds(P(X <= Y), executor=executor)
    assert not shared.notes
    assert shared.to_dict() | {"seconds": 0} == serial.to_dict() | {"seconds": 0}
    assert list(map(repr, shared.lower_certificate.parts)) == list(map(repr, serial.lower_certificate.parts))
