import decimal
import itertools
import math
import random
import warnings
from fractions import Fraction

import pytest
from scipy.stats import norm

from natext import ConvergenceWarning, Model, Observations, SolverError, Variable, load
from natext.explain import cdf_bounds, design, quantile_bounds, thresholds
from natext.explain.drafts import Draft
from natext.explain.ties import clearance
from natext.files.documents import model_from

SLOW = {"time_limit": 600}


def normal(mean, sd):
    return {"distribution": "normal", "mean": mean, "sd": sd}


def model_of(evidence=(), dependence="unknown", **variables):
    return model_from({"variables": variables, "evidence": list(evidence), "dependence": dependence})


def assert_encloses(found, low, high, room):
    assert low - room <= found.lower <= low <= found.lower_attained <= low + room
    assert high - room <= found.upper_attained <= high <= found.upper <= high + room
    assert found.converged and found.guarantee == "certified"


@pytest.mark.parametrize(
    ("mean", "sd", "level", "z"),
    [
        (0, 1, 0.5, 0),
        (0, 1e-19, 0.5, 0),
        (0, 1e40, 0.5, 0),
        (4, 1, 0.5, 0),
        (1e6, 1, 0.5, 0),
        (1e6, 1, 0.9, norm.isf(0.1)),
        (0, 1, 1e-200, norm.ppf(1e-200)),
        (0, 1, 0.999999999999999, norm.isf(1e-15)),
    ],
)
def test_a_normal(mean, sd, level, z):
    found = quantile_bounds(model_of(X=normal(mean, sd)), "X", level, **SLOW)
    assert_encloses(found, mean + sd * z, mean + sd * z, 5e-4 * sd * max(abs(z), 1))


def test_medians_of_several_variables():
    laws = {"X": normal(5, 1), "Y": normal(5, 1)}
    assert_encloses(quantile_bounds(model_of(dependence="independent", **laws), "X - Y", 0.5, **SLOW), 0, 0, 1e-3)
    reach = 2 * norm.ppf(0.75)  # Makarov's bounds
    assert_encloses(quantile_bounds(model_of(**laws), "X - Y", 0.5, **SLOW), -reach, reach, 1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_tie_with_data_gives_the_order_statistics(seed):
    draw = random.Random(seed)
    s = seed % 2
    data = sorted(draw.randint(-3, 3) * draw.choice([0.5, 1, 250]) for _ in range(10 - s))
    rank = draw.randint(1, 9)
    found = quantile_bounds(model_of(X={"samples": data, "s": s}), "X", rank / 10, **SLOW)
    assert (found.lower, found.upper) == (([-math.inf] * s + data)[rank - 1], data[rank - 1]) and found.converged


@pytest.mark.parametrize(
    ("model", "expression", "level", "ends"),
    [
        (model_of(["P(X <= 100) == 0.5", "P(X <= 110) == 0.9"], X={"range": [0, 200]}), "X", 0.5, (0, 100)),
        (model_of(X={"intervals": [[0, 1], [2, 3]], "masses": [0.3, 0.7]}), "X", 0.3, (0, 1)),
        (model_of(X={"samples": [1, 2], "counts": [1, 999], "s": 0}), "X", 0.0011, (2, 2)),
        (model_of(X={"distribution": "poisson", "mu": 100}), "X", 0.5, (100, 100)),  # F(99) = 0.487, F(100) = 0.527
        (model_of(X=normal(0, 1)), "max(X, 0)", 0.3, (0, 0)),
        (model_of(X={"samples": [0, 1], "s": 0}, Y={"samples": [0, 2], "s": 0}), "X + Y", 0.5, (0, 1)),
        (model_of(X={}), "X", 0.5, (-math.inf, math.inf)),
    ],
)
def test_atoms_are_met_exactly(model, expression, level, ends):
    found = quantile_bounds(model, expression, level, **SLOW)
    assert (found.lower, found.upper) == ends and found.converged


@pytest.mark.parametrize(
    ("model", "denominator"),
    [
        (model_of(X={"samples": [1, 2], "counts": [1, 2.5], "s": 0.25}), 15),
        (model_of(X={"intervals": [[1, 2], [3, 4]], "masses": [0.3, 0.7]}), 10),
        (model_of(dependence="independent", **{name: {"samples": [1, 2]} for name in "XYZ"}), 27),
        (model_of(["P(X < 1) >= 0.25", "P(X > 0) >= 0.2"], X={}), 40),  # a 3 by 3 determinant is at most 2
        (model_of(**{name: {"samples": [1, 2]} for name in "XYZ"}), None),
        (model_of(["E(X) <= 1.7"], X={"samples": [1, 2]}), None),
        (model_of(["E(X) <= 1.7"], X={}), None),
        (model_of(["P(X < 1) >= 0.25"], "independent", X={}, Y={}), None),
        (model_of(X={"samples": [1, 2], "also": [{"mode": 1}]}), None),
        (model_of(X=normal(0, 1)), None),
    ],
)
def test_a_tie_is_broken_only_where_bounds_are_ratios(model, denominator):
    question = model._question("P(X <= 1)")
    found = clearance(Draft.of(model, question), model, question, Fraction(1, 7))
    assert found == (Fraction(1, 7 * denominator) if denominator else 0)


@pytest.mark.parametrize("gap", [0.99999, 1e-19])
def test_a_flat_stretch_at_the_level_is_not_called_converged(gap):
    # Half of the mass is uniform just below 0 and half just above the gap, so the median is 0.
    model = model_of(U={"distribution": "uniform", "low": -gap, "high": gap})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        found = quantile_bounds(model, f"U + {gap} * (U > 0)", 0.5, **SLOW)
    assert -1e-3 * gap <= found.lower <= 0 <= found.upper <= 1.001 * gap
    assert found.converged == (found.upper < 1e-3 * gap) and (found.converged or "ties" in found.notes[0])


def test_a_failure_at_one_value_does_not_lose_the_others(monkeypatch):
    bounds, calls = thresholds.bounds, itertools.count()

    def failing(model, **options):
        if next(calls) in (0, 3):
            raise SolverError("made-up failure")
        return bounds(model, **options)

    monkeypatch.setattr(thresholds, "bounds", failing)
    found = quantile_bounds(model_of(X=normal(10, 1)), "X", 0.5, **SLOW)
    assert_encloses(found, 10, 10, 1e-3)
    assert "made-up failure" in found.notes[0]


def test_a_narrow_answer_prints_with_its_digits():
    found = quantile_bounds(model_of(X={"samples": [1000000.25], "s": 0}), "X", 0.5, **SLOW)
    assert "[1000000.25, 1000000.25]" in repr(found)


def test_answers_do_not_depend_on_the_decimal_context():
    model = model_of(X=normal(1234.5678, 0.1))

    def answers():
        found = design(model, "X >= ?", "P(X >= 1000)", at_most=0.012345, **SLOW)
        return [found.to_dict(), quantile_bounds(model, "X", 0.12345, **SLOW).to_dict()]

    expected = answers(), cdf_bounds(model, "X", 5, **SLOW).values.tolist()
    with decimal.localcontext(decimal.Context(2, decimal.ROUND_UP, -3, 3, traps=list(decimal.Context().traps))):
        assert (answers(), cdf_bounds(model, "X", 5, **SLOW).values.tolist()) == expected


@pytest.mark.parametrize(("level", "expected"), [(0.001, 1), (0.0011, 2)])
def test_the_counts_of_a_table_are_part_of_a_tie(tmp_path, level, expected):
    (tmp_path / "x.csv").write_text("low,high,count\n1,1,1\n2,2,999\n")
    (tmp_path / "p.toml").write_text('[variables]\nX = { data = "x.csv", s = 0 }\n')
    for model in (load(tmp_path / "p.toml"), Model([Observations(Variable("X"), [[1, 1, 1], [2, 2, 999]], s=0)])):
        found = quantile_bounds(model, "X", level, **SLOW)
        assert (found.lower, found.upper, found.converged) == (expected, expected, True)
