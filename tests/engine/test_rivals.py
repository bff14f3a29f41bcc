"""The answer is the best of several relaxations and restrictions, each with a proof that verifies."""

import itertools
import json
import math
import time
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from benchmarks.more_evidence import pair_of_models
from natext import (
    ContradictionError,
    ConvergenceWarning,
    Distribution,
    E,
    EventVariable,
    Model,
    Moments,
    P,
    RandomSet,
    System,
    Unimodal,
    Variable,
    load_result,
    maximum,
    verify_result,
)
from natext.backends import get_backend
from natext.engine.routes import Router
from natext.engine.run import Run, Tolerance, best_of
from natext.engine.solvers.linear import Linear
from natext.expressions import clock
from natext.expressions.evaluate import evaluate_exactly
from tests.checks import quietly

R, A, B, C, D = (Variable(name) for name in "RABCD")
LOADS = [Moments(x, mean=1, sd=0.5) for x in (A, B, C, D)]
MOMENTS, FAILURE = [Moments(R, mean=12, sd=1), *LOADS], P(R <= A + B + C + D)


def by_route(order, model, query, sign=-1):
    run = Run(get_backend("highs"), Router(order, may_sample=False), time.monotonic() + 60)
    return best_of(run.choose(model._problem(query)[0]).minimise(sign, Tolerance(1e-4, False)))


def cantelli(margin, variance):
    return variance / (variance + margin**2)


@pytest.mark.parametrize(
    ("dependence", "variance"), [("independent", 2), ("irrelevant", 2), ("unknown", (1 + 4 * 0.5) ** 2)]
)
def test_a_sum_is_one_variable_with_cantellis_bound(dependence, variance):
    upper = -by_route("moments", Model(MOMENTS, dependence), FAILURE).outer
    assert cantelli(8, variance) <= upper <= 1.005 * cantelli(8, variance)


def test_a_product_of_a_distribution_and_moments():
    evidence = [Distribution(R, "normal", mean=4, sd=0.2), Moments(A, mean=3, sd=0.1), Moments(B, mean=5, sd=1)]
    truth = cantelli(12 - 5, (16 + 0.04) * (9 + 0.01) - 144 + 1)
    assert truth <= -by_route("moments", Model(evidence, "independent"), P(R * A <= B)).outer <= 1.005 * truth


def test_a_long_coefficient_on_a_mean_of_zero():
    model = Model([Moments(x, mean=0, sd=1) for x in (A, B, C, D)], "independent")
    assert (
        cantelli(8, 6) <= -by_route("moments", model, P(2**0.5 * (A + B) + C + D >= 8)).outer <= 1.005 * cantelli(8, 6)
    )


def test_moments_beyond_floating_point_prove_nothing():
    model = Model([Moments(A, mean=1e100, sd=1e99), Moments(B, mean=1e100, sd=1e99), E(C) == 0], "independent")
    assert by_route("moments", model, P(A * B + C > 1)).outer <= -1


def test_a_mean_that_an_sd_states_again_is_not_called_unused(stalled):
    model = Model([Moments(R, mean=[12, 13], sd=1), *LOADS])
    result = until_bounded(model, FAILURE, 0.2)
    assert cantelli(8, 9) <= result.upper <= 0.2 and result.upper_unused == ()


def test_scarfs_bound_on_the_excess_of_a_sum():
    upper = -by_route("moments", Model(LOADS, "independent"), E(maximum(A + B + C + D - 6, 0))).outer
    assert (math.sqrt(5) - 2) / 2 <= upper <= 1.005 * (math.sqrt(5) - 2) / 2


@pytest.mark.parametrize("dependence", ["unknown", "independent"])
def test_the_best_box_for_equal_losses_is_a_cube(dependence):
    losses = [Variable(f"X{i}") for i in range(6)]
    model = Model([Distribution(x, "pareto", b=2) for x in losses], dependence)
    truth = 6 * 20.0**-2 if dependence == "unknown" else 1 - (1 - 20.0**-2) ** 6
    assert truth <= -by_route("box", model, P(sum(losses) > 120)).outer <= 1.01 * truth
    assert 1 - 1.01 * truth <= by_route("box", model, P(sum(losses) <= 120), 1).outer <= 1 - truth


def test_a_box_has_two_sides_where_the_event_is_not_monotone():
    model = Model([Distribution(x, "normal", mean=0, sd=1) for x in (A, B, C)])
    truth = 6 * special.ndtr(-3)
    assert truth <= -by_route("box", model, P(A**2 + B**2 + C**2 > 27)).outer <= 1.03 * truth


_ATOMS = st.lists(st.tuples(st.integers(-3, 9), st.integers(1, 5)), min_size=1, max_size=3)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.tuples(_ATOMS, _ATOMS, _ATOMS), st.integers(0, 3), st.integers(-20, 60), st.sampled_from(["moments", "box"]))
def test_every_product_that_fits_falls_inside_the_cheap_bounds(laws, shape, level, order):
    xs = [Variable(name, -3, 9) for name in "XYZ"]
    event = [xs[0] + xs[1] - xs[2], xs[0] * xs[1] + xs[2], xs[0] * (xs[1] - 2 * xs[2]), xs[0] * xs[1] - xs[0] * xs[2]][
        shape
    ] > level
    laws = [[(Fraction(x), Fraction(count, sum(c for _, c in law))) for x, count in law] for law in laws]
    evidence = []
    for x, law in zip(xs, laws, strict=True):
        mean = sum(at * mass for at, mass in law)
        evidence += [E(x).between(mean - Fraction(shape, 10), mean), E(x**2) <= sum(at**2 * mass for at, mass in law)]
    truth = sum(
        math.prod(mass for _, mass in point)
        * evaluate_exactly(event._node, dict(zip("XYZ", (at for at, _ in point), strict=True)))
        for point in itertools.product(*laws)
    )
    for dependence, sign in itertools.product(("independent", "irrelevant", "unknown"), (1, -1)):
        assert by_route(order, Model(evidence, dependence), P(event), sign).outer <= sign * truth


@pytest.fixture
def stalled(monkeypatch):
    """Column generation on more than two variables gets nowhere, in one endless step."""
    start = Linear.__init__

    def endless(self, problem, run):
        while len(problem.ranges) > 2:
            clock.check()
        start(self, problem, run)

    monkeypatch.setattr(Linear, "__init__", endless)


def until_bounded(model, query, upper):
    def interrupt(result):
        if result.upper <= upper:
            raise KeyboardInterrupt

    return quietly(model, query, progress=interrupt, time_limit=120)


def test_a_rival_answers_while_the_own_method_is_stuck_and_is_named(stalled, tmp_path):
    joint, truth = E((A - 1) * (B - 1)) <= 0.2, cantelli(8, 9)
    result = until_bounded(Model([*MOMENTS, joint]), FAILURE, 1.005 * truth)
    assert truth <= result.upper <= 1.005 * truth
    assert result.upper_route == "without joint statements, one variable with the moments that follow"
    assert result.upper_unused == (joint.text,) and f"Not used: {joint.text}" in repr(result)
    result.save(path := tmp_path / "result.json")
    assert verify_result(path).status == "verified"
    assert (load_result(path).upper_route, load_result(path).upper_unused) == (result.upper_route, result.upper_unused)


@pytest.mark.parametrize("kind", ["statements beside laws", "laws beside statements"])
def test_the_verifier_leaves_out_what_the_proof_left_out(kind, tmp_path):
    x, y = Variable("X", 0, 10), Variable("Y", 0)
    evidence = {"laws": RandomSet(x, [[0, 2], [2, 10]], [0.5, 0.5]), "statements": P(x > 4) <= 0.01}
    kept = evidence[kind.split()[-1]]
    Model([kept, E(y) == 1], "independent").bounds(P(x + y >= 12)).save(path := tmp_path / "result.json")
    quietly(Model([*evidence.values(), E(y) == 1], "independent"), P(x + y >= 12), time_limit=0.2).save(
        whole := tmp_path / "whole.json"
    )
    content, proof = json.loads(path.read_text()), json.loads(path.read_text())["certificates"]["upper"]["proof"]
    content["problem"] = json.loads(whole.read_text())["problem"]
    content["certificates"]["upper"]["proof"] = {
        **{"bound": proof["bound"], "argument": "", "rule": "relaxed", "parts": [proof]},
        **{"without": [kind], "dependence": "independent"},
    }
    path.write_text(json.dumps(content))
    assert {check.claim: check.status for check in verify_result(path).checks}["upper"] == "verified"


def _box_result():
    xs = [Variable(f"X{i}", 0) for i in range(4)]
    return until_bounded(Model([E(x) == 1 for x in xs]), P(math.prod(xs) > 20**4), 0.201)


def _moments_result():
    return until_bounded(Model(MOMENTS), FAILURE, 1.005 * cantelli(8, 9))


@pytest.mark.parametrize(
    ("solve", "edit"),
    [
        (_box_result, lambda proof: proof["sides"][0].__setitem__(2, "1000")),
        (_box_result, lambda proof: proof.update(sides=proof["sides"][1:], parts=proof["parts"][1:])),
        (_box_result, lambda proof: proof.update(sign=1)),
        (_moments_result, lambda proof: proof.update(chain=proof["chain"][:-1], parts=proof["parts"][:-3])),
        (_moments_result, lambda proof: proof["parts"][3].update(bound=-0.5)),
        (_moments_result, lambda proof: proof["chain"][1].__setitem__(1, "15")),
        (
            _moments_result,
            lambda proof: proof.update(rule="relaxed", without=[], dependence="independent", parts=[dict(proof)]),
        ),
    ],
)
def test_an_edited_proof_is_not_verified(stalled, tmp_path, solve, edit):
    solve().save(path := tmp_path / "result.json")
    assert verify_result(path).status == "verified"
    content = json.loads(path.read_text())
    edit(content["certificates"]["upper"]["proof"])
    path.write_text(json.dumps(content))
    assert verify_result(path, time_limit=2).status != "verified"


def test_the_modes_of_a_system_have_rivals_too(stalled):
    sag = Variable("sag", 0)
    system, truth = System({"breaks": FAILURE.gamble, "sags": sag >= 100}), cantelli(8, 9) + 0.01
    result = until_bounded(
        Model([*MOMENTS, E(sag) == 1], system=system), P(FAILURE.gamble | (sag >= 100)), 1.005 * truth
    )
    assert truth <= result.upper <= 1.005 * truth and result.system.modes["breaks"].upper < 0.13


def test_a_contradiction_in_a_relaxation_is_one_of_the_problem(stalled):
    with pytest.raises(ContradictionError):
        Model([*MOMENTS, E(A**2) <= 1]).bounds(FAILURE, time_limit=5)


def test_members_give_a_witness_that_rises_together():
    xs = [Variable(f"X{i}", 0, 10) for i in range(5)]
    found = by_route("members", Model([E(x) == 1 for x in xs]), P(sum(xs) >= 50))
    assert found.inner == pytest.approx(-0.1)  # Markov's inequality for the sum, attained


def test_pairs_do_not_spoil_booles_bound():
    events = [EventVariable(f"e{i}") for i in range(20)]
    evidence = [*(P(e) == 0.002 for e in events), *(P(a & b) == 0.001 for a, b in itertools.combinations(events, 2))]
    assert until_bounded(Model(evidence), P(sum(events) >= 1), 0.04001).upper <= 0.04001


def test_a_shape_does_not_spoil_the_bound_from_moments():
    model = Model([*MOMENTS, Unimodal(R, 12), Unimodal(A, 1)], "independent")
    assert until_bounded(model, FAILURE, 1.005 * cantelli(8, 2)).upper <= 1.005 * cantelli(8, 2)


@pytest.mark.parametrize("seed", range(8))
def test_one_more_piece_of_evidence_leaves_the_bracket_no_wider(seed):
    """The second solve may take far longer, so that a slow machine changes nothing. benchmarks/ gives both the same."""
    before, after, query, _, _ = pair_of_models(seed)
    first = quietly(before, query, time_limit=1.5)
    second = until_bounded(after, query, 1.01 * first.upper)
    assert second.upper <= 1.01 * first.upper


@pytest.mark.parametrize("dependence", ["unknown", "independent"])
def test_a_converged_answer_does_not_depend_on_the_clock(monkeypatch, dependence):
    stress, strength = Variable("stress", 0, 50), Variable("strength", 0, 50)
    evidence = [E(stress).between(7, 8), E(stress**2).between(40, 50), E(strength).between(12, 13)]
    model, answers, real = Model([*evidence, E(strength**2).between(150, 160)], dependence), set(), time.monotonic
    for pace in (
        lambda: real() / 20,
        lambda: 20 * real(),
        itertools.accumulate(itertools.cycle([0, 0, 0.03])).__next__,
    ):
        monkeypatch.setattr(time, "monotonic", pace)
        result = model.bounds(P(stress <= strength), time_limit=1e5)
        answers.add((result.lower, result.lower_attained, result.upper_attained, result.upper, result.lower_route))
    assert len(answers) == 1


def test_the_warning_says_what_would_help():
    with pytest.warns(ConvergenceWarning, match="What may help: .*a finite range for R, A, B, C and 1 more"):
        Model(MOMENTS, "independent").bounds(FAILURE, time_limit=0.5)
    normals = [Distribution(x, "normal", mean=0, sd=1) for x in (A, B, C)]
    with pytest.warns(ConvergenceWarning, match="a longer time limit.*method 'sampling'"):
        Model(normals, "independent").bounds(P(A * B + B * C + A * C > 3), time_limit=0.3, rtol=1e-9)


def test_attained_values_are_never_printed_crossed():
    for model in (Model([Distribution(A, "normal", mean=0, sd=1)]), Model([P(A**3 > 1) == Fraction(1, 3)])):
        rows = [line.split() for line in repr(model.bounds(P(A**3 > 1))).splitlines()[2:4]]
        (_, lower, least), (_, upper, most) = rows
        assert float(lower) <= float(least) <= float(most) <= float(upper)
