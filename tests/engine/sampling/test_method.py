"""Every expected value is a closed form. The problems are made up."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from natext import (
    ConvergenceWarning,
    Distribution,
    E,
    Function,
    FuzzySet,
    InputError,
    Model,
    P,
    RandomSet,
    Variable,
    at_least,
    cos,
    exp,
    maximum,
    minimum,
    sin,
)
from natext.engine.solvers.sampling import estimator

tail = stats.norm.sf


def model_of(count, family="normal", dependence="independent", **parameters):
    xs = [Variable(f"x{i}") for i in range(count)]
    return xs, Model([Distribution(x, family, **(parameters or {"mean": 0, "sd": 1})) for x in xs], dependence)


def solve(model, query, **options):
    return model.bounds(query, **{"rtol": 0.1, "time_limit": 60} | options)


def check(result, lower, upper=None, guarantee="statistical"):
    assert result.guarantee == guarantee
    assert result.converged
    assert result.lower <= lower <= result.lower_attained
    assert result.upper_attained <= (lower if upper is None else upper) <= result.upper


def total(*columns):
    return sum(columns)


@pytest.mark.parametrize(
    ("count", "event", "truth"),
    [
        (10, lambda x: sum(x) >= 5 * 10**0.5, tail(5)),
        (100, lambda x: abs(sum(x)) >= 60, 2 * tail(6)),
        (20, lambda x: maximum(*x) >= 6.5, 20 * tail(6.5)),
        (5, lambda x: minimum(*x) >= 2, tail(2) ** 5),
        (6, lambda x: sum(a**2 for a in x) >= 50, stats.chi2.sf(50, 6)),
        (4, lambda x: at_least(2, *(a > 4 for a in x)), stats.binom.sf(1, 4, tail(4))),
        (4, lambda x: ~sum(x).between(-12, 11), tail(6) + tail(5.5)),
        (4, lambda x: sum(x).between(10, 10.2), tail(5) - tail(5.1)),
        # The second mode looks harmless near the origin.
        (4, lambda x: (sum(x) >= 12) | (exp(3 * (x[0] - x[1])) >= math.exp(24)), tail(6) + tail(8 / 2**0.5)),
    ],
)
def test_rare_events(count, event, truth):
    xs, model = model_of(count)
    result = solve(model, P(event(xs)))
    check(result, truth)
    assert any("asymptotic" in note for note in result.notes)


def test_a_reliability_keeps_the_accuracy_of_its_complement():
    xs, model = model_of(4)
    result = solve(model, P(sum(xs) < 12))
    check(result, 1 - tail(6))
    assert result.upper - result.lower < 0.11 * tail(6)


def test_a_lower_tail_against_the_end_of_the_support():
    xs, model = model_of(6, "exponential", mean=1)
    check(solve(model, P(sum(xs) <= 0.1)), stats.gamma.cdf(0.1, 6))


def test_common_events_need_no_asymptotics():
    xs, model = model_of(4)
    result = solve(model, P(sum(xs) >= 2))
    check(result, tail(1))
    assert not result.notes


def test_a_region_that_the_search_misses_is_picked_up_by_the_draws(monkeypatch):
    def one_sided(self):
        explore(self)
        self._design, self._failures = self._design[:, self._design[0] > 0], self._failures[:, :0]

    explore = estimator.Estimator._explore
    monkeypatch.setattr(estimator.Estimator, "_explore", one_sided)
    xs, model = model_of(4)
    check(solve(model, P(abs(sum(xs)) >= 10), rtol=0.03), 2 * tail(5))


@pytest.mark.parametrize("dependence", ["independent", "irrelevant", "random-set"])
def test_p_boxes(dependence):
    xs, model = model_of(4, dependence=dependence, mean=[0, 0.25], sd=1)
    check(solve(model, P(sum(xs) >= 10)), tail(5), tail(4.5))


def test_the_deflection_mode_of_mohammadi():
    sag = Variable("sag")
    model = Model([Distribution(sag, "normal", mean=[2.169, 2.651], sd=1.01)], "independent")
    result = solve(model, P(sag >= 4), method="sampling")
    check(result, tail((4 - 2.169) / 1.01), tail((4 - 2.651) / 1.01))
    assert result.method == "interval Monte Carlo"


@pytest.mark.filterwarnings("ignore::natext.ConvergenceWarning")  # no sample shows that a probability is 1
def test_fuzzy_cuts_are_nested():
    x = Variable("x")
    # The cut at level a is [a, 2 - a]: within 0.25 of 1 from a = 0.75 on, and beyond it up to there.
    model = Model([FuzzySet(x, [0, 1, 2])], "random-set")
    result = solve(model, P(abs(x - 1) <= 0.25), method="sampling", rtol=0.5)
    assert result.lower <= 0.25 <= result.lower_attained < 0.35
    assert result.upper == 1


def test_an_interior_extreme_counts():
    xs, model = model_of(4)
    check(solve(model, P(sum(xs) + sin(Variable("t", 0, 3)) >= 9)), tail(4.5), tail(4))


def test_only_random_sets_let_an_interval_answer_the_other_variables():
    t = Variable("t", -1, 1)
    xs, model = model_of(4, dependence="random-set")
    check(solve(model, P(abs(sum(xs) - t) >= 8)), 2 * tail(4.5), 2 * tail(3.5))
    xs, model = model_of(4)
    with pytest.warns(ConvergenceWarning):
        result = solve(model, P(abs(sum(xs) - t) >= 8))
    least, most = 2 * tail(4), tail(3.5) + tail(4.5)
    assert result.lower <= least <= result.lower_attained < 1.3 * least
    assert 0.7 * most < result.upper_attained <= most <= result.upper


def test_ties_between_decimals_are_exact():
    xs = [Variable(f"x{i}") for i in range(3)]
    model = Model([RandomSet(x, [[0.1, 0.1], [0.2, 0.2]], [0.5, 0.5]) for x in xs], "independent")
    for event, truth in ((sum(xs) <= 0.3, 1 / 8), (sum(xs) < 0.5, 1 / 2), (sum(xs) == 0.4, 3 / 8)):
        check(solve(model, P(event), method="sampling"), truth)


def test_few_variables_and_small_finite_laws_stay_certified():
    xs, model = model_of(3)
    assert solve(model, P(sum(xs) >= 1)).guarantee == "certified"
    xs, model = model_of(6, "bernoulli", p=0.5)
    result = solve(model, P(sum(xs) >= 5))
    assert (result.guarantee, result.upper) == ("certified", pytest.approx(7 / 64))


def test_no_failure_is_not_a_probability_of_zero():
    xs, model = model_of(4)
    with pytest.warns(ConvergenceWarning):
        result = solve(model, P(sin(sum(xs)) * cos(sum(xs)) > 0.6))
    assert result.lower == 0
    assert 1 - 0.001 ** (1 / result.details["samples"]) < result.upper < 1e-4


def test_means():
    xs, model = model_of(4)
    check(solve(model, E(cos(sum(xs)))), math.exp(-2))
    unbounded = solve(model, E(sum(xs) ** 2))
    check(unbounded, 4, guarantee="estimate")
    assert unbounded.confidence is None


def test_parts_share_the_risk(monkeypatch):
    risks, start = [], estimator.Estimator.start
    monkeypatch.setattr(estimator.Estimator, "start", lambda self, **k: (risks.append(self.risk), start(self, **k)))
    xs, model = model_of(12)
    result = solve(model, P((sum(xs[:4]) >= 6) & (sum(xs[4:8]) >= 4) & (sum(xs[8:]) >= 2)), rtol=0.3, confidence=0.9)
    check(result, tail(3) * tail(2) * tail(1))
    assert len(risks) == 3
    assert 2 * sum(risks) <= 0.1


def test_the_seed_fixes_the_answer_with_any_executor():
    xs, model = model_of(5, mean=[0, 0.1], sd=1)
    query = P(Function(total, monotone=[1] * 5)(*xs) >= 10)

    def answer(**options):
        result = solve(model, query, **options)
        return result.lower, result.lower_attained, result.upper_attained, result.upper, result.details

    alone = answer()
    assert answer(seed=1)[0] != alone[0]
    with ThreadPoolExecutor(3) as threads:
        assert answer(executor=threads) == alone


def test_process_pools():
    xs, model = model_of(5)
    unpicklable = P(Function(lambda *columns: sum(columns))(*xs) >= 10)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for query in (P(sum(xs) >= 10), unpicklable):
            alone, pooled = solve(model, query), solve(model, query, executor=pool)
            assert (pooled.lower, pooled.upper, pooled.details) == (alone.lower, alone.upper, alone.details)
            assert any("pickled" in note for note in pooled.notes) == (query is unpicklable)


@pytest.mark.parametrize(
    ("function", "threshold", "truth"),
    [
        (lambda *columns: np.abs(columns).max(axis=0), 6, 20 * tail(6)),
        (lambda *columns: np.abs(sum(columns)) > 5 * 10**0.5, 1, 2 * tail(5)),
    ],
)
def test_regions_hidden_in_a_black_box(function, threshold, truth):
    xs, model = model_of(10)
    check(solve(model, P(Function(function)(*xs) >= threshold)), truth, guarantee="estimate")


@pytest.mark.parametrize("budget", [1, 30, 300, 3000])
def test_a_budget_is_kept_and_shared_by_both_bounds(budget):
    seen = []
    function = Function(lambda *c: (seen.append(len(c[0])), sum(c))[1], monotone=[1] * 4, budget=budget)
    xs, model = model_of(4, mean=[0, 0.25], sd=1)
    with pytest.warns(ConvergenceWarning, match="budget"):
        result = solve(model, P(function(*xs) >= 10))
    assert sum(seen) == function.evaluations <= budget
    assert result.lower <= tail(5) < tail(4.5) <= result.upper
    if budget == 3000:
        assert tail(5) / 3 < result.lower < result.upper < 3 * tail(4.5)


def test_sampling_refuses_unknown_dependence():
    xs, model = model_of(2, dependence="unknown")
    with pytest.raises(InputError, match="sampling"):
        solve(model, P(sum(xs) >= 1), method="sampling")
