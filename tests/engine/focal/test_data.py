"""Finite focal sets, against counts and transport LPs that are written out here."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from natext import E, FuzzySet, InputError, Model, Moments, Observations, P, RandomSet, Variable, maximum
from tests.checks import assert_sharp, quietly

X, Y = Variable("X", 0, 8), Variable("Y", 0, 8)
GRID = np.arange(0, 8.1, 0.25)  # every edge below is at a whole number, so this sees every case
QUERIES = {"X > Y": X > Y, "X >= Y": X >= Y, "sum": X + Y <= 7, "band": abs(X - Y) <= 2, "narrow band": abs(X - Y) < 1}


def random_data(seed):
    random = np.random.default_rng(seed)
    s = random.choice([0, 1, 2.5])
    sets = [(np.sort(random.integers(0, 9, (3, 2))), random.integers(1, 4, 3)) for _ in "XY"]
    evidence = [
        Observations(variable, ends, counts=counts, s=s) for variable, (ends, counts) in zip((X, Y), sets, strict=True)
    ]
    return evidence, [([*ends, (0, 8)], np.append(counts, s) / (counts.sum() + s)) for ends, counts in sets]


def extremes_on_boxes(event, xs, ys):
    def values(x, y):
        return event(X=GRID[(x[0] <= GRID) & (GRID <= x[1])][:, None], Y=GRID[(y[0] <= GRID) & (GRID <= y[1])])

    return [np.array([[pick(values(x, y)) for y in ys] for x in xs]) for pick in (np.min, np.max)]


def transport(costs, p, q):
    margins = np.vstack([np.kron(np.eye(len(p)), np.ones(len(q))), np.kron(np.ones(len(p)), np.eye(len(q)))])
    return round(linprog(costs.ravel(), A_eq=margins, b_eq=[*p, *q]).fun, 14)


@pytest.mark.parametrize("method", ["auto", "lp"])
@pytest.mark.parametrize("query", QUERIES)
@pytest.mark.parametrize("seed", range(4))
def test_against_brute_force(seed, query, method):
    evidence, ((xs, p), (ys, q)) = random_data(seed)
    least, most = extremes_on_boxes(QUERIES[query], xs, ys)
    expected = {
        "unknown": (transport(least, p, q), -transport(-most, p, q)),
        "random-set": (p @ least @ q, p @ most @ q),
    }
    if "band" not in query:
        expected["independent"] = expected["irrelevant"] = expected["random-set"]
    for dependence, (lower, upper) in expected.items():
        result = Model(evidence, dependence).bounds(P(QUERIES[query]), method=method)
        assert_sharp(result, lower, upper)
        assert result.upper_witness.expectation(P(QUERIES[query])) == pytest.approx(upper, abs=1e-4)
        assert result.lower_witness.expectation(P(QUERIES[query])) == pytest.approx(lower, abs=1e-4)


def test_independent_is_narrower_than_random_set_when_the_event_is_not_monotone():
    evidence = [RandomSet(X, [[0, 8]], [1]), RandomSet(Y, [[1, 1], [7, 7]], [0.5, 0.5])]
    assert_sharp(Model(evidence, "random-set").bounds(P(abs(X - Y) <= 1)), 0, 1)
    assert_sharp(Model(evidence, "independent").bounds(P(abs(X - Y) <= 1)), 0, 0.5)


def test_many_intervals_against_a_direct_count():
    random = np.random.default_rng(0)
    stress, strength = Variable("stress"), Variable("strength")
    x, y = (np.sort(np.round(random.normal(mean, 1, (3000, 2)), 1)) for mean in (0, 2))
    result = Model([Observations(stress, x), Observations(strength, y)], "independent").bounds(P(stress > strength))
    assert_sharp(result, (x[:, :1] > y[:, 1]).sum() / 3001**2, 1 - (x[:, 1:] <= y[:, 0]).sum() / 3001**2, rtol=1e-11)


def test_decimal_ties_are_ties():
    assert_sharp(Model([Observations(X, [0.2], error=0.1, s=0)]).bounds(P(X > 0.3)), 0, 0)
    assert_sharp(
        Model([Observations(X, [0.1], s=0), Observations(Y, [0.2], s=0)], "independent").bounds(P(X + Y <= 0.3)), 1, 1
    )


def test_censored_observations_and_the_cdf():
    life = Variable("life", 0)
    data = Observations(life, [[2, 3], [4, math.inf], [-math.inf, 1]], s=1)
    np.testing.assert_allclose(data.cdf([-1, 0, 1, 3, 4]), np.array([[0, 0, 1, 2, 2], [0, 2, 2, 3, 4]]) / 4)
    assert_sharp(Model([data]).bounds(E(life)), 6 / 4, math.inf)


def test_updating_adds_observations():
    """Utkin and Utkin, Example 2, before and after three more judgements."""
    stress, strength = Variable("stress"), Variable("strength")
    loads = Observations(stress, [[10, 15, 1], [12, 13, 4], [12, 17, 1]])
    strengths = Observations(strength, [[16, 22], [18, 20], [14, 18], [20, 24]], counts=[1, 1, 1, 2])
    after = [loads.updated([[12, 13]], counts=[2]), strengths.updated([[20, 24]])]
    assert_sharp(Model(after, "independent").bounds(P(stress > strength)), 0, 2 / 7)
    result = Model([loads, strengths], "independent").bounds(P(stress > strength))
    assert_sharp(result, 0, 5 / 14)
    assert result.to_dict()["s"] == {"stress": 1, "strength": 1} and "s = 1" in repr(result)


def test_data_frames_and_series():
    frame = pd.DataFrame({"low": [1, 2], "high": [3, 6], "count": [3, 1]})
    assert Observations(X, frame, s=0).belief(X <= 4) == pytest.approx(3 / 4)
    assert Observations(X, frame["high"], s=2).plausibility(X <= 4) == pytest.approx(3 / 4)


@pytest.mark.parametrize("method", ["auto", "lp"])
def test_data_with_further_statements(method):
    # The mean allows 2 - 0.5 * 1 = 1.5 from the free half, so at most 1.5 / 6 of all the mass can reach 6.
    assert_sharp(Model([Observations(X, [[1, 2]]), E(X) <= 2]).bounds(P(X >= 6), method=method), 0, 0.25)
    # Half the time X is 2 and half the time 4, and Y can be below 4 with Cantelli's probability 1 / (1 + 4).
    strength = Variable("strength", 2)
    evidence = [Observations(X, [2, 4], s=0), Moments(strength, mean=6, sd=1)]
    assert_sharp(Model(evidence, "independent").bounds(P(X > strength), method=method), 0, 0.1)
    assert_sharp(Model(evidence, "unknown").bounds(P(X > strength), method=method), 0, 0.2)


def test_three_variables_under_unknown_dependence():
    Z = Variable("Z")
    evidence = [RandomSet(v, [[0, 1], [2, 3]], [0.9, 0.1]) for v in (X, Y, Z)]
    # A sum above 3 needs one high variable, and above 5 needs two.
    assert_sharp(Model(evidence).bounds(P(X + Y + Z > 3)), 0, 0.3)
    assert_sharp(Model(evidence).bounds(P(X + Y + Z > 5)), 0, 0.15)


def test_an_expectation_finds_the_extreme_inside_a_focal_set():
    sets, masses = [[0, 4], [3, 8]], [Fraction(1, 4), Fraction(3, 4)]
    values = [[(x - 2) ** 2 for x in GRID if lo <= x <= hi] for lo, hi in sets]
    lower, upper = (
        float(sum(itertools.starmap(lambda m, v, pick=pick: m * pick(v), zip(masses, values, strict=True))))
        for pick in (min, max)
    )
    assert_sharp(quietly(Model([RandomSet(X, sets, masses)]), E((X - 2) ** 2)), lower, upper)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Observations(X, [[1, 2], [4, 3]]), r"observation 2, \[4, 3\], is reversed"),
        (lambda: Observations(X, [1, math.nan]), "observation 2.*not a number"),
        (lambda: Observations(X, [1, 9]), "observation 2, 9, is outside the range"),
        (lambda: Observations(X, [1, 2], counts=[1, -1]), "count 2.*negative"),
        (lambda: Observations(X, [1, 2], counts=[1]), "one count for each"),
        (lambda: Observations(X, [1], error=-1), "negative"),
        (lambda: Observations(X, [1], s=-1), "s cannot be negative"),
        (lambda: Observations(X, [], s=0), "at least one"),
        (lambda: Observations(X, ["1"]), "must be numbers"),
        (lambda: Observations(X + 1, [1]), "describes a Variable"),
        (lambda: RandomSet(X, [[1, 2]], [0.9]), "sum to 0.9"),
        (lambda: RandomSet(X, [[1, 2]], [1]).belief(X > Y), "alone"),
    ],
)
def test_mistakes_name_the_row(mistake, words):
    with pytest.raises(InputError, match=words):
        mistake()


def test_a_witness_under_random_set_gives_each_focal_set_its_due():
    x, y = Variable("x"), Variable("y")
    evidence = [Observations(x, [[1, 3], [2, 6], [7, 8]]), Observations(y, [[2, 2.5], [5, 6]])]
    result = Model(evidence, "random-set").bounds(P(abs(x - y) <= 2))
    for witness in (result.lower_witness, result.upper_witness):
        for event, due in ((y.between(2, 2.5), 1 / 3), (y.between(5, 6), 1 / 3), (x.between(7, 8), 1 / 4)):
            assert witness.expectation(event) >= due - 1e-12


def test_mass_that_may_lie_anywhere_makes_a_mean_infinite_and_no_error():
    x, y = Variable("x"), Variable("y", 0, 10)
    model = Model([P(x <= 1) >= 0.9, E(y) == 5, E(y**2) <= 30], "independent")
    assert quietly(model, E(maximum(x - y, 0)), time_limit=3).upper == math.inf


def test_a_square_that_cancels_at_the_witness_is_no_fault():
    """The square is 0 at the core, which every cut holds, and its greatest mean is a third of 9e8 squared or more."""
    x, core = Variable("X", 9.99995e13, 1.00002e14), 1.000009e14
    model = Model([FuzzySet(x, [1e14, core, 1.00001e14])], "random-set")
    result = quietly(model, E((x - core) ** 2), method="lp", backend="scipy", time_limit=1)
    assert result.lower <= 0 <= result.lower_attained and result.upper >= 9e8**2 / 3
