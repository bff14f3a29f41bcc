import itertools
import math
import pickle

import numpy as np
import pytest

from natext import ContradictionError, Distribution, E, EventVariable, Model, Observations, P, Variable
from natext.explain import conflict, conflicts
from natext.explain.feasibility import Judge
from natext.files.documents import model_from

X, Y = Variable("X", 0, 50), Variable("Y", 0, 50)
A, B = EventVariable("A"), EventVariable("B")
MOMENTS = Model([E(X) == 8, E(Y) == 3, E(X**2) <= 60, P(Y > 5) <= 0.5])


def found_in(model):
    return conflict(model, time_limit=600)


def changes(found):
    return {repair.number: repair.new for repair in found.repairs}


def test_moments():
    found = found_in(MOMENTS)
    assert found.statements == ("E(X) == 8", "E(X**2) <= 60") and found.is_minimal
    mean, square = found.repairs
    assert math.sqrt(60) - 1e-4 < mean.new <= math.sqrt(60) and square.text == "E(X**2) <= 64"
    assert all(repair.is_least and repair.fits_all for repair in found.repairs)
    assert found.to_dict()["repairs"][1]["new"] == 64


def test_evidence_that_fits():
    assert found_in(Model([E(X) == 8, E(X**2) <= 64])) is None


def test_a_range_takes_part():
    found = found_in(Model([E(X) <= 2, P(X >= 10) >= 0.5, E(Y) == 2]))
    assert found.statements == ("E(X) <= 2", "P(X >= 10) >= 0.5", "X is in [0, 50]") and found.is_minimal
    assert changes(found) == pytest.approx({"evidence[1]": 5, "evidence[2]": 0.2, "X.range.low": -6}, rel=2e-3)


def test_the_mean_is_blamed_without_the_sd():
    variables = {"X": {"mean": 3, "sd": 1}}
    found = found_in(model_from({"variables": variables, "evidence": ["P(X > 0) >= 0.1", "4 ≤ E(X) ≤ 6"]}))
    assert found.statements == ("X has mean 3", "4 ≤ E(X) ≤ 6")
    assert {repair.text for repair in found.repairs} == {"X has mean 4", "3 ≤ E(X) ≤ 6"}


def test_a_distribution_and_data():
    found = found_in(Model([Distribution(X, "uniform", low=0, high=10), E(X) >= 7]))
    assert changes(found) == pytest.approx({"evidence[1]": 5, "X.high": 14, "X.low": 4}, rel=2e-3)
    # (6 + 50 s) / (3 + s) reaches 30 at s = 4.2.
    found = found_in(Model([Observations(X, [1, 2, 3]), E(X) >= 30]))
    assert changes(found) == pytest.approx({"evidence[1]": 14, "X.s": 4.2}, rel=2e-3)


def test_independence_is_named_as_a_cause():
    found = found_in(Model([P(A) == 0.5, P(B) == 0.5, P(A & B) == 0.4], "independent"))
    assert "'independent'" in found.notes[0] and changes(found)["evidence[3]"] == pytest.approx(0.25, rel=1e-3)


def test_beliefs():
    found = found_in(Model([(P(A) <= 0.3).believed(0.8, 1), P(B) == 0.5, (P(A) >= 0.5).believed(0.6, 1)]))
    assert found.statements == ("P(A) <= 0.3 with belief [0.8, 1]", "P(A) >= 0.5 with belief [0.6, 1]")
    assert changes(found)["evidence[1].belief.low"] == pytest.approx(0.4, rel=2e-3)


def test_a_second_conflict_is_not_hidden():
    found = found_in(Model([E(X) <= 1, E(X) >= 2, E(Y) <= 1, E(Y) >= 2]))
    assert len(found.statements) == 2 and {repair.fits_all for repair in found.repairs} == {False}
    assert "another conflict remains" in repr(found)


def test_a_repair_reaches_as_far_as_all_the_evidence_needs():
    found = found_in(Model([E(X) <= 1, E(X) >= 2, E(X) >= 3]))
    assert (found.repairs[0].text, found.repairs[0].fits_all) == ("E(X) <= 3", True)


@pytest.mark.parametrize("seed", range(2))
def test_points_of_a_cdf_against_brute_force(seed):
    levels = np.sort(np.random.default_rng(seed).choice(99, 14, replace=False) + 1) / 100
    levels[[3 + seed, 9]] = levels[[9, 3 + seed]]
    evidence = [P(X <= i + 1) == level for i, level in enumerate(levels.tolist())]
    falling = {(a.text, b.text) for a, b in itertools.combinations(evidence, 2) if a.lower > b.lower}
    found = found_in(Model(evidence))
    assert found.statements in falling and found.is_minimal


def test_names_that_a_file_cannot_hold():
    stress = Variable("yield stress")
    found = found_in(Model([E(stress) <= 1, E(stress) >= 2, E(stress**2) <= 100]))
    assert {repair.text for repair in found.repairs} == {"E(yield stress) <= 2", "E(yield stress) >= 1"}


def test_minimality_is_claimed_only_with_witnesses(monkeypatch):
    fits = Judge.fits
    monkeypatch.setattr(Judge, "fits", lambda *given, **options: False if fits(*given, **options) is False else None)
    found = found_in(MOMENTS)
    assert {"E(X) == 8", "E(X**2) <= 60"} <= set(found.statements) and not found.is_minimal and not found.repairs


@pytest.mark.parametrize("trouble", [ZeroDivisionError, KeyboardInterrupt])
def test_trouble_never_hides_the_contradiction(monkeypatch, trouble):
    def fail(*_, **__):
        raise trouble

    monkeypatch.setattr(Judge, "fits", fail)
    error = conflicts.contradiction(MOMENTS, ["E(X) == 8", "E(X**2) <= 60"], 600, "highs")
    assert "contradicts itself" in str(error) and "E(X**2) <= 60" in str(error) and not error.conflict.is_minimal


def test_no_search_once_the_time_is_up(monkeypatch):
    calls = []
    monkeypatch.setattr(Judge, "fits", lambda *given, **_: calls.append(given))
    error = pickle.loads(pickle.dumps(conflicts.contradiction(MOMENTS, ["E(X) == 8", "E(X**2) <= 60"], 0, "highs")))
    assert not calls and error.conflict.statements == ("E(X) == 8", "E(X**2) <= 60")


def test_whole_numbers_of_many_digits_stay_exact():
    Z = Variable("Z")
    found = found_in(Model([E(Z) == 123456789, E(Z**2) == 123456789**2 - 21, E(Y) == 1]))
    assert len(found.statements) == 2 and "E(Y) == 1" not in found.statements and found.is_minimal


def test_trials_that_miss_the_contradiction_claim_nothing(monkeypatch):
    monkeypatch.setattr(Judge, "fits", lambda *_, **__: True)
    found = conflicts.contradiction(MOMENTS, ["E(X) == 8", "E(X**2) <= 60"], 600, "highs").conflict
    assert found.statements == ("E(X) == 8", "E(X**2) <= 60") and not found.is_minimal and not found.repairs


def test_the_error_of_bounds_carries_the_conflict(monkeypatch):
    monkeypatch.setattr(conflicts, "_UNASKED_SECONDS", 600)
    monkeypatch.setattr(conflicts, "_UNASKED_REPAIR_SECONDS", 600)
    with pytest.raises(ContradictionError, match="60 -> 64") as error:
        MOMENTS.bounds(P(X > Y), time_limit=600)
    assert error.value.conflict.is_minimal
