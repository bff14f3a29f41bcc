"""Bounds whose values follow from classical inequalities, with the witnesses and certificates behind them."""

import math
from fractions import Fraction

import numpy as np
import pytest

from natext import ContradictionError, E, Model, Moments, P, Variable, cos, exp, log, maximum, minimum, sqrt
from tests.checks import assert_fits, assert_sharp, quietly

X, Y, Z = Variable("X"), Variable("Y"), Variable("Z")
A, B, C = Variable("A", 0), Variable("B", 0), Variable("C", 0)
U, V, W = Variable("U", 0, 10), Variable("V", 0, 10), Variable("W", 0, 10)
STRESS, STRENGTH = Variable("stress", 0, 50), Variable("strength", 0, 50)
TWO_MOMENTS = [
    E(STRESS).between(7, 8),
    E(STRESS**2).between(40, 50),
    E(STRENGTH).between(12, 13),
    E(STRENGTH**2).between(150, 160),
]


def moments(variable, mean, variance):
    return [E(variable) == mean, E(variable**2) == Fraction(str(mean)) ** 2 + Fraction(str(variance))]


CASES = {
    "Markov": ([E(A) == 2], P(A >= 10), 0, 0.2),
    "Cantelli": (moments(X, 0, 1), P(X >= 3), 0, 0.1),
    "Cantelli far out": (moments(X, 0, 1), P(X >= 10**4), 0, 1 / (1 + 1e8)),
    "Cantelli with an offset": (moments(X, 10**6, 1), P(X >= 10**6 + 2), 0, 0.2),
    "Cantelli with an offset and an interval": (
        [E(X).between(1e6, 1e6 + 1), E(X**2) <= 10**12 + 1],
        P(X >= 10**6 + 2),
        0,
        0.2,
    ),
    "Chebyshev": (moments(X, 0, 1), P(abs(X) >= 4), 0, 1 / 16),
    "Scarf, in small units": (moments(A, 2e-19, 1e-38), E(maximum(A - 3e-19, 0)), 0, (math.sqrt(2) - 1) / 2 * 1e-19),
    # Y - X has mean 5 and deviation at most 1 + 4.
    "Cantelli on a difference": (TWO_MOMENTS, P(STRESS <= STRENGTH), 0.5, 1),
    "a covariance": ([*moments(X, 8, 9), *moments(Y, 12, 9), E(X * Y) == 100.5], P(X <= Y), 16 / 25, 1),
    "comparative": ([E(A**2) <= 2 * E(B**2), E(B**2) <= 4], P(A >= 10), 0, 0.08),
    "means": ([E(U).between(3, 4), E(V).between(6, 7)], P(U <= V), 0.2, 1),
    "means on half-lines": ([E(A) == 4, E(B) == 6], P(A <= B), 0, 1),
    "linearity on whole lines": ([E(X) == 3, E(Y).between(1, 2)], E(0.3 * X - Y / 3), 0.9 - 2 / 3, 0.9 - 1 / 3),
    "Jensen, unbounded": ([E(A) == 3], E(A**2), 9, math.inf),
    "Jensen and the chord": ([E(U) == 1], E(exp(U / 2)), math.exp(0.5), 0.9 + 0.1 * math.exp(5)),
    "a logarithm": ([E(A) == 2], E(log(1 + A)), 0, math.log(3)),
    "rare events": ([P(U > 3) <= 1e-9, P(V < 3) <= 2e-9], P(U > V), 0, 3e-9),
    "a maximal coupling": ([E(U) == 2, E(V) == 3], P(U == V), 0, 0.9),
    "a curved edge": ([*moments(X, 0, 1), *moments(Y, 0, 1)], P(X**2 + Y**2 >= 10), 0, 0.2),
    "a product": ([E(U) == 2, E(V) == 2], P(U * V >= 25), 0, 0.4),
    "a curved edge that touches a corner": ([P(U <= 6) == 0.9, P(V <= 4) == 0.9], P(U * V <= 24), 0.8, 1),
    "three variables": ([*moments(X, 1, 1), *moments(Y, 2, 1), *moments(Z, 3, 4)], P(X + Y + Z >= 14), 0, 0.2),
    "three means": ([E(A) == 1, E(B) == 2, E(C) == 3], P(A + B + C >= 20), 0, 0.3),
    "three quantiles that meet": ([P(A <= 1) == 0.9, P(B <= 2) == 0.9, P(C <= 3) == 0.9], P(A + B + C <= 6), 0.7, 1),
    "three covariances": (
        [*moments(X, 0, 1), *moments(Y, 0, 1), *moments(Z, 0, 1), E(X * Y) == 0.5, E(X * Z) == 0, E(Y * Z) == 0],
        P(X + Y + Z >= 4),
        0,
        0.2,
    ),
    "an empty open set": ([], P((U < V) & (V < W) & (W < U)), 0, 0),
    "a strict event on an atom": ([P(U == 5) == 1], P(U < 5), 0, 0),
    "a closed event on an atom": ([P(U == 5) == 1], P(U <= 5), 1, 1),
    "no variance": (moments(U, 5, 0), P(U < 5), 0, 0),
    "a mean at the end of the range": ([E(U) >= 10], P(U < 10), 0, 0),
    "a strict statement": ([E(U) > 5], P(U <= 3), 0, 5 / 7),
    "a free tail": ([P(X > 2) == 0, P(Y > 3) == 0], E(minimum(X, Y)), -math.inf, 2),
    "evidence on another variable": ([E(U) == 2, E(V) == 3], P(U >= 5), 0, 0.4),
}


@pytest.fixture(scope="module", params=CASES)
def solved(request):
    evidence, query, lower, upper = CASES[request.param]
    return evidence, query, lower, upper, Model(evidence).bounds(query)


def test_the_bounds_are_sharp(solved):
    *_, lower, upper, result = solved
    assert_sharp(result, lower, upper)
    assert result.converged


def test_the_witnesses_fit_and_attain(solved):
    evidence, query, _, _, result = solved
    for witness, attained in (
        (result.lower_witness, result.lower_attained),
        (result.upper_witness, result.upper_attained),
    ):
        assert_fits(witness, evidence)
        if math.isfinite(attained):
            assert witness.weights @ query.gamble(**witness.atoms) == pytest.approx(attained, rel=1e-9, abs=1e-30)


def test_the_envelopes_lie_on_their_side_of_the_gamble(solved):
    _, query, _, _, result = solved
    random = np.random.default_rng(0)
    for certificate, witness, sign in (
        (result.lower_certificate, result.lower_witness, 1),
        (result.upper_certificate, result.upper_witness, -1),
    ):
        assert sign * certificate.bound == sign * (result.lower if sign > 0 else result.upper)
        assert all(term.multiplier > 0 or term.is_equality for term in certificate.terms)
        if not certificate.terms:
            continue
        points = {}
        for name, (lo, hi) in certificate.ranges.items():
            atoms = witness.atoms[name]
            points[name] = np.clip(
                random.choice(atoms, 5000)
                + np.ptp(atoms) * random.normal(size=5000) * 10 ** random.uniform(-6, 1, 5000),
                lo,
                hi,
            )
        envelope = certificate.envelope(**points)
        rounding = 1e-13 * sum(abs(float(term.multiplier) * term.gamble(**points)) for term in certificate.terms)
        assert (sign * (query.gamble(**points) - envelope) >= -rounding - 1e-15 * abs(envelope)).all()


def test_an_interior_extreme_is_not_missed():
    a, b = Variable("a", 0.1, 1), Variable("b", 0, 1)
    assert_sharp(Model().bounds(E((a + b) ** a)), math.exp(-1 / math.e), 2)


def test_a_tighter_tolerance_is_met():
    assert_sharp(Model(TWO_MOMENTS).bounds(P(STRESS <= STRENGTH), rtol=1e-8), 0.5, 1, rtol=1e-8)


def test_powers_of_tiny_ranges_do_not_underflow():
    tiny = Variable("tiny", 0, 1e-170)
    assert_sharp(Model().bounds(E(1e300 * tiny**2)), 0, 1e-40)


def test_cancellation_in_a_function_makes_no_false_witness():
    x = Variable("x", 1e-9, 1)
    result = quietly(Model(), E((1 - cos(x)) / x**2), time_limit=1)
    assert result.lower <= 1 - math.cos(1) <= result.lower_attained and result.upper_attained <= 0.5 <= result.upper


def test_a_finite_bound_is_not_called_infinite():
    assert math.isfinite(quietly(Model([E(A) == 1]), E(A**2 - 1e-46 * A**3)).upper_attained)


def test_an_open_edge_gets_no_false_witness():
    # Perfect correlation makes X = Y, although distributions that nearly fit have X < Y throughout.
    result = quietly(Model([*moments(X, 0, 1), *moments(Y, 0, 1), E(X * Y) == 1]), P(X < Y))
    assert result.upper_attained in (0, None)


@pytest.mark.parametrize(
    "evidence",
    [
        [E(U) == 8, E(U**2) <= 60],
        [E(U) >= 11],
        [P(U > 3) >= 5e-8, P(U > 2) <= 1e-8],
        [E(U) < 5, E(U) >= 5],
        [E(U) > 7, E(U**2) <= 49],
        [P(U > 5) == 1, E(U) == 5],
        [*moments(X, 0, 1), *moments(Y, 0, 1), E(X * Y) == 1.01],
        [E(X) == 123456789, E(X**2) == 123456789**2 - 21],
    ],
    ids=repr,
)
def test_a_contradiction_is_proved_and_names_its_statements(evidence):
    with pytest.raises(ContradictionError) as error:
        Model([*evidence, E(W) == 1]).bounds(P(W <= 3))
    assert repr(evidence[-1]) in str(error.value) and "E(W)" not in str(error.value)


@pytest.mark.parametrize(
    "evidence",
    [
        [E(U) == math.sqrt(2), E(U**2) == 2],
        [E(U / sqrt(2)) == 1, E(U**2) == 2],
        [E(U) == 0.1, E(U**2) == 0.01],
        [P(U < 0.5) == 0.1, P(U.between(0.5, 1)) == 0.2, P(U <= 1) == 0.3, P(U > 1.5) == 0],
        [P(U < 0.5) == 1 / 3, P(U.between(0.5, 1)) == 1 / 3, P((U > 1) & (U <= 1.5)) == 1 / 3, P(U > 1.5) == 0],
    ],
    ids=repr,
)
def test_rounding_in_the_evidence_is_no_contradiction(evidence):
    result = Model(evidence).bounds(P(U <= 1.5))
    assert (
        result.converged and 1 - 1e-10 <= result.lower <= result.upper == 1
    )  # the room for rounding is a little variance


def test_a_fraction_that_ends_an_uncertain_mean_stays_exact():
    third = Fraction(1, 3)
    free, held = Variable("free"), Variable("held", 0, third)
    assert quietly(Model([Moments(free, mean=[0, third], sd=0)]), P(free >= third), time_limit=0.5).upper == 1
    assert quietly(Model([Moments(held, sd=0)]), P(held >= third), time_limit=0.5).upper == 1
    model = Model([E(free) == third, Moments(free, mean=[0, third], sd=[0, 1])])
    assert quietly(model, P(free >= third + 2), time_limit=0.5).upper >= 0.2  # Cantelli's inequality is attained
