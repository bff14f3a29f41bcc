from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm

from natext import (
    ContradictionError,
    ConvergenceWarning,
    Distribution,
    E,
    InputError,
    Model,
    Moments,
    Observations,
    Variable,
)
from natext.explain import cdf_bounds, quantile_bounds, thresholds
from natext.files.documents import model_from

X, Y = Variable("X"), Variable("Y")
CANTELLI = Model([Moments(X, mean=0, sd=1)])
SLOW = {"time_limit": 600}


def test_the_steps_enclose_cantellis_bounds_everywhere():
    found = cdf_bounds(CANTELLI, "X", 17, **SLOW)
    x = np.linspace(-30, 30, 2001)
    lower, upper = found.at(x)
    assert (lower <= np.where(x > 0, x**2 / (1 + x**2), 0)).all() and (
        upper >= np.where(x < 0, 1 / (1 + x**2), 1)
    ).all()
    x = found.values
    assert found.lower == pytest.approx(np.where(x > 0, x**2 / (1 + x**2), 0), abs=1e-4)
    assert len(x) == 17 and found.upper[0] < 0.02 and found.lower[-1] > 0.98 and found.guarantee == "certified"


def test_the_values_are_chosen_in_the_users_units():
    model = Model([Distribution(X, "normal", mean=[1e6, 1e6 + 1], sd=1)])
    found = cdf_bounds(model, X, 9, **SLOW)
    assert 1e6 - 20 < found.values[0] < 1e6 - 2 and 1e6 + 3 < found.values[-1] < 1e6 + 20
    assert found.upper == pytest.approx(norm.cdf(found.values - 1e6), abs=1e-4)


def test_atoms_a_condition_and_an_executor():
    model = Model([Observations(X, [1, 2, 3, 4], s=0)])
    with ThreadPoolExecutor(2) as pool:
        found = cdf_bounds(model, "2 * X", [6, 3, 4], given="X > 1", executor=pool, **SLOW)
    assert found.values.tolist() == [3, 4, 6] and not found.notes
    assert found.lower == pytest.approx([0, 1 / 3, 2 / 3], abs=1e-4) == found.upper


@pytest.mark.parametrize(("offset", "unit"), [(1e6, 1), (0, 1e-19)])
def test_cantellis_quantiles(offset, unit):
    found = quantile_bounds(Model([Moments(X, mean=offset, sd=unit)]), X, 0.9, **SLOW)
    low, high = offset - unit / 3, offset + 3 * unit
    slack = 1e-9 * unit
    assert low - 0.02 * unit <= found.lower <= low <= found.lower_attained + slack
    assert found.upper_attained - slack <= high <= found.upper <= high + 0.02 * unit
    assert found.converged and found.guarantee == "certified"


def test_a_far_quantile_of_a_sum():
    laws = [Distribution(X, "normal", mean=[10, 11], sd=3), Distribution(Y, "normal", mean=0, sd=4)]
    found = quantile_bounds(Model(laws, "independent"), X + Y, 1e-4, rtol=1e-3, **SLOW)
    low, high = norm.ppf(1e-4, [10, 11], 5)
    assert low - 0.01 < found.lower <= low and high <= found.upper < high + 0.01


def test_quantiles_of_data():
    model = Model([Observations(X, [1, 2.5, 3, 4], s=1)])
    found = quantile_bounds(model, X, 0.5, **SLOW)
    assert 2.499 < found.lower <= 2.5 and 3 <= found.upper < 3.001
    # The unseen fifth of the mass may be anywhere.
    found = quantile_bounds(model, X, 0.9, **SLOW)
    assert found.upper == np.inf and found.to_dict()["upper"] == "inf" and 3.999 < found.lower <= 4


def test_a_sampled_quantile_shares_its_risk(monkeypatch):
    risks, bounds = [], thresholds.bounds
    monkeypatch.setattr(thresholds, "bounds", lambda *a, **o: (risks.append(1 - o["confidence"]), bounds(*a, **o))[1])
    model = Model([Distribution(X, "normal", mean=10, sd=1)], "independent")
    found = quantile_bounds(model, X, 0.8, method="sampling", confidence=0.99, **SLOW)
    assert found.lower <= norm.ppf(0.8, 10) <= found.upper < 11 and sum(risks) <= 0.01
    assert (found.guarantee, found.confidence) == ("statistical", 0.99)


def test_an_interrupted_quantile_is_safe(monkeypatch):
    solve = thresholds.Series.solve

    def interrupted(series, *given, **options):
        if series.count == 6:
            raise KeyboardInterrupt
        return solve(series, *given, **options)

    monkeypatch.setattr(thresholds.Series, "solve", interrupted)
    with pytest.warns(ConvergenceWarning):
        found = quantile_bounds(CANTELLI, X, 0.9, **SLOW)
    assert found.lower <= -1 / 3 and found.upper >= 3 and not found.converged


def test_contradictions_and_bad_input():
    for ask in (lambda model: cdf_bounds(model, X), lambda model: quantile_bounds(model, X, 0.5)):
        with pytest.raises(ContradictionError):
            ask(Model([E(X) <= 1, E(X) >= 2]))
    with pytest.raises(InputError, match="between 0 and 1"):
        quantile_bounds(CANTELLI, X, 95)
    with pytest.raises(InputError, match="expression"):
        cdf_bounds(CANTELLI, E(X))
    with pytest.raises(InputError, match="from 2"):
        cdf_bounds(CANTELLI, X, 1)


@pytest.mark.parametrize(
    ("variable", "evidence", "low", "high"),
    [
        ({"samples": [98, 99.5, 100, 101, 103]}, [], 98, 103),
        ({"samples": [-3e-19, -2e-19], "s": 2}, [], -3e-19, -2e-19),
        ({"intervals": [[1e6, 1e6 + 1], [1e6 + 2, 1e6 + 4]], "s": 1, "range": [0, 1e9]}, [], 0, 1e9),
        ({"intervals": [[1e6, 1e6 + 1], [1e6 + 2, 1e6 + 4]]}, [], 1e6, 1e6 + 4),
        ({"fuzzy": [99, 100, 102]}, [], 99.05, 101.95),
        ({"mean": 500, "sd": 1}, [], 491, 509),  # Cantelli's bound is 0.012 there
        ({"distribution": "normal", "mean": 0, "sd": 1e-19}, [], -2.5e-19, 2.5e-19),
        ({}, ["P(X <= 100) <= 0.2", "P(X <= 110) >= 0.9"], 100, 110),
    ],
)
def test_the_values_cover_the_rise_for_each_kind_of_evidence(variable, evidence, low, high):
    x = cdf_bounds(model_from({"variables": {"X": variable}, "evidence": evidence}), "X", 9, **SLOW).values
    room = (high - low) / 3
    assert len(x) == 9 and low - room < x[0] <= low and high <= x[-1] < high + room


@pytest.mark.parametrize("evidence", [E(X) == 100, Observations(X, [100])])
def test_the_values_surround_a_lone_number(evidence):
    x = cdf_bounds(Model([evidence]), X, 5, **SLOW).values
    assert 50 < x[0] < 100 < x[-1] < 150


@pytest.mark.filterwarnings("ignore::natext.ConvergenceWarning")
@pytest.mark.parametrize("workers", [0, 1])
def test_values_that_there_is_no_time_for_are_safe(workers):
    x = np.linspace(0.1, 5, 2000)
    with ThreadPoolExecutor(1) as pool:
        found = cdf_bounds(CANTELLI, X, x, time_limit=0.3, executor=pool if workers else None)
    assert (found.values == x).all() and (found.lower <= x**2 / (1 + x**2)).all() and (found.upper == 1).all()
    assert not found.converged and "not reached" in found.notes[-1]
