"""The lazy method against the paper's algorithm, carried out in full with first-order models and SciPy's LP."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from natext import ContradictionError, E, Model, P, Variable

X, Y = Variable("X", 0, 10), Variable("Y", 0, 10)


def pieces(judged, is_true):
    prevision, low, high, _ = judged
    if is_true:
        return [prevision.between(low, high)]
    return ([prevision < low] if low > -math.inf else []) + ([prevision > high] if high < math.inf else [])


def first_order(judged, truths, sure, dependence, query):
    """The least values of the query and of its negative."""
    least = np.full(2, math.inf)
    for choice in itertools.product(*map(pieces, judged, truths)):
        try:
            result = Model([*sure, *choice], dependence, variables=[X, Y]).bounds(query, rtol=1e-5)
        except ContradictionError:
            continue
        least = np.minimum(least, [result.lower, -result.upper])
    return least


def weigh(values, judged):
    """The least mean of {truths: value}."""
    kept = {truths: value for truths, value in values.items() if value < math.inf}
    if not kept:
        return math.inf
    truths = np.array(list(kept), dtype=float).T
    low, high = np.array([belief for *_, belief in judged]).T
    found = linprog(list(kept.values()), np.vstack([truths, -truths]), [*high, *-low], np.ones((1, len(kept))), [1])
    return found.fun if found.status == 0 else math.inf


def enumerated(on_x, on_y, sure, dependence, query):
    xs, ys = (list(itertools.product([0, 1], repeat=len(own))) for own in (on_x, on_y))
    z = {j + k: first_order(on_x + on_y, j + k, sure, dependence, query) for j in xs for k in ys}
    ends = []
    for side in (0, 1):
        if dependence == "unknown":
            ends.append(weigh({truths: value[side] for truths, value in z.items()}, on_x + on_y))
        else:
            ends.append(weigh({k: weigh({j: z[j + k][side] for j in xs}, on_x) for k in ys}, on_y))
    return ends[0], -ends[1]


def belief(rng):
    low = rng.choice([0.2, 0.5, 0.7, 0.9])
    return low, rng.choice([low, round(low + 0.1, 1), 1])


def sided(rng, prevision, low, high):
    return prevision, *rng.choice([(low, high), (low, math.inf), (-math.inf, high)]), belief(rng)


def cdf_judgement(rng, variable):
    at, low = rng.randint(1, 9), rng.randint(1, 7)
    event = rng.choice([variable <= at, variable < at, variable.between(at, at + 2)])
    return sided(rng, P(event), low / 10, (low + rng.randint(0, 2)) / 10)


def mean_judgement(rng, gamble):
    low = rng.randint(1, 7)
    return sided(rng, E(gamble), low, low + rng.randint(0, 2))


def compare(on_x, on_y, sure, dependence, query, methods=("auto",)):
    lower, upper = enumerated(on_x, on_y, sure, dependence, query)
    judgements = [prevision.between(low, high).believed(*ends) for prevision, low, high, ends in on_x + on_y]
    model = Model([*sure, *judgements], dependence, variables=[X, Y])
    for method in methods:
        if lower == math.inf:
            with pytest.raises(ContradictionError):
                model.bounds(query, method=method)
            continue
        result = model.bounds(query, method=method)
        assert result.converged
        assert result.guarantee == "certified"
        assert result.lower - 1e-5 * abs(lower) - 1e-9 <= lower <= result.lower_attained + 1e-9
        assert result.upper + 1e-5 * abs(upper) + 1e-9 >= upper >= result.upper_attained - 1e-9
        assert result.lower_witness.expectation(query) == pytest.approx(result.lower_attained, abs=1e-8)
        assert result.upper_witness.expectation(query) == pytest.approx(result.upper_attained, abs=1e-8)


@pytest.mark.parametrize("seed", range(7))
def test_cdf_judgements_on_independent_variables(seed):
    rng = random.Random(seed)
    on_x, on_y = ([cdf_judgement(rng, variable) for _ in range(2)] for variable in (X, Y))
    query = rng.choice([P(X <= Y), P(X + Y < 9), E(X * Y)])
    dependence = rng.choice(["independent", "irrelevant"])
    compare(on_x, on_y, [P(X <= 5) >= 0.2] * (seed % 2), dependence, query, ("auto", "lp"))


@pytest.mark.parametrize("seed", range(5))
def test_mixed_and_joint_judgements_under_unknown_dependence(seed):
    rng = random.Random(100 + seed)
    on_x = [mean_judgement(rng, X), cdf_judgement(rng, X)]
    on_y = [mean_judgement(rng, rng.choice([Y, (X + Y) / 2]))]
    compare(on_x, on_y, [E(Y) >= 3] * (seed % 2), "unknown", rng.choice([P(X <= Y), E(abs(X - Y))]))


@pytest.mark.parametrize("seed", range(2))
def test_means_of_independent_variables(seed):
    rng = random.Random(200 + seed)
    on_x, on_y = [mean_judgement(rng, X), mean_judgement(rng, X)], [mean_judgement(rng, Y)]
    compare(on_x, on_y, [], ["independent", "irrelevant"][seed % 2], E(X * Y + X))
