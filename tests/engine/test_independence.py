import itertools
import math

import numpy as np
import pytest

from natext import ContradictionError, E, Model, P, Variable
from tests.checks import assert_fits, assert_sharp, quietly

X, Y = Variable("X", 0, 10), Variable("Y", 0, 10)
A, B, C = Variable("A", 0), Variable("B", 0), Variable("C", 0)
MEANS = [E(X).between(3, 4), E(Y).between(6, 7)]
CDF_POINTS = [P(A <= 6) == 0.1, P(A <= 8) == 0.6, P(B <= 7) == 0.2, P(B <= 9) == 0.4]


def assert_is_product(witness):
    assert all(len(factor.atoms) == 1 for factor in witness.factors)


@pytest.mark.parametrize("method", ["auto", "lp"])
@pytest.mark.parametrize(
    ("evidence", "query", "lower", "upper"),
    [
        # Y = 6, and X is 0 or just above 6.
        (MEANS, P(X <= Y), 1 / 3, 1),
        # Utkin and Kozine, Examples 1 and 2. In the first, Cantelli gives P(A <= 12) >= 8/11.
        ([E(A) == 8, E(A**2).between(40, 70), P(B <= 12) == 0.1], P(A <= B), 0.9 * 8 / 11, 1),
        (CDF_POINTS, P(A <= B), 0.38, 0.92),
        ([P(A <= 5) == 0.5, P(B < 5) == 0.2], P(A <= B), 0.4, 0.9),
        ([P(A <= 5) == 0.5, P(B < 5) == 0.2], P(A < B), 0, 0.9),
        ([E(X).between(2, 3), E(Y).between(1, 4)], E(X * Y), 2, 12),
        # Both on {0, 10} for the most, and a point each for the least.
        ([E(X) == 3, E(Y) == 6], E(abs(X - Y)), 3, 5.4),
        # p + q - 2 p q at the corners.
        (
            [P(X <= 5).between(0.2, 0.7), P(Y <= 5).between(0.1, 0.6)],
            P((X <= 5) & (Y > 5) | (X > 5) & (Y <= 5)),
            0.26,
            0.66,
        ),
        ([P(X > 3) <= 1e-9, P(Y < 3) <= 2e-9], P(X > Y), 0, 3e-9 - 2e-18),
        ([E(X * Y) == 6, E(Y).between(2, 3)], E(X), 2, 3),
    ],
    ids=repr,
)
def test_two_variables(evidence, query, lower, upper, method):
    result = Model(evidence, "independent").bounds(query, method=method)
    assert_sharp(result, lower, upper)
    for witness, attained in (
        (result.lower_witness, result.lower_attained),
        (result.upper_witness, result.upper_attained),
    ):
        assert_fits(witness, evidence)
        assert_is_product(witness)
        assert witness.weights @ query.gamble(**witness.atoms) == pytest.approx(attained, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("top", [50, math.inf])
def test_two_moments_of_each(top):
    """The stress is sqrt(50) for sure, and Cantelli's inequality bounds the strength's chance of being below it."""
    stress, strength = Variable("stress", 0, top), Variable("strength", 0, top)
    evidence = [
        E(stress).between(7, 8),
        E(stress**2).between(40, 50),
        E(strength).between(12, 13),
        E(strength**2).between(150, 160),
    ]
    margin = (12 - math.sqrt(50)) ** 2
    assert_sharp(Model(evidence, "independent").bounds(P(stress <= strength)), margin / (margin + 16), 1)


def test_a_monotone_question_splits_in_any_number_of_variables():
    evidence = [s for v in (A, B, C) for s in (P(v <= 1).between(0.5, 0.6), P(v <= 2) >= 0.9, P(v <= 4) == 1)]
    highest = {1: 0.5, 2: 0.4, 4: 0.1}
    lower = sum(
        math.prod(map(highest.get, values)) for values in itertools.product(highest, repeat=3) if sum(values) <= 6
    )
    assert_sharp(Model(evidence, "independent").bounds(P(A + B + C <= 6)), lower, 1)


def test_many_cdf_points():
    levels = np.arange(1, 41)
    evidence = [P(A <= k) == k / 50 for k in levels.tolist()] + [P(B <= k + 0.5) == k / 50 for k in levels.tolist()]
    # A sits at the top of each of its intervals. B is at least k for sure only in the intervals above k + 0.5.
    assert_sharp(Model(evidence, "independent").bounds(P(A <= B)), sum((1 - k / 50) / 50 for k in levels), None)


def test_three_variables_get_a_safe_bracket_inside_unknown_dependence():
    variables = [Variable(name) for name in "XYZ"]
    evidence = [s for v in variables for s in (E(v) == 0, E(v**2) == 1)]
    result = quietly(Model(evidence, "independent"), P(sum(variables) >= 6))
    # Cantelli with variance 3 is safe. With variance 9 it is the bound for unknown dependence.
    assert result.upper_attained <= result.upper <= 3 / 39 * 1.02 < 9 / 45
    assert_fits(result.upper_witness, evidence)


def test_a_product_of_separate_factors():
    Z = Variable("Z", -1, 1)
    assert_sharp(
        Model([E(X).between(1, 2), E(Y) == 3, E(Z).between(-0.5, 0.25)], "independent").bounds(E(X * Y * Z)), -3, 1.5
    )


def test_a_covariance_contradicts_independence():
    evidence = [E(X) == 2, E(Y) == 3, E(X * Y) == 7]
    assert Model(evidence).bounds(E(X)).converged
    with pytest.raises(ContradictionError):
        Model(evidence, "independent").bounds(P(X <= Y))


def test_irrelevance_is_the_iterated_bound():
    result = Model(MEANS, "irrelevant").bounds(P(X <= Y))
    assert_sharp(result, 0.2, 1)  # Utkin and Kozine, Theorem 3
    atoms, weights = result.lower_witness.atoms, result.lower_witness.weights
    for y in set(atoms["Y"]):
        given = atoms["Y"] == y
        assert 3 - 1e-9 <= np.average(atoms["X"][given], weights=weights[given]) <= 4 + 1e-9


def test_irrelevance_has_the_first_variable_innermost():
    evidence, query = [P(X <= 5) == 0.5], P((X <= 5) & (Y <= 5) | (X > 5) & (Y > 5))
    assert_sharp(Model(evidence, "irrelevant", variables=[X, Y]).bounds(query), 0.5, 0.5)
    assert_sharp(Model(evidence, "irrelevant", variables=[Y, X]).bounds(query), 0, 1)
