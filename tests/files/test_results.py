import json
import os
from pathlib import Path

import numpy as np
import pytest

import natext
from natext import E, InputError, Model, P, Variable
from natext.files.results import load_result, save_result
from natext.verify import verify_result
from tests.verify.examples import PROBLEMS, solved

FIXTURE = Path(__file__).parents[1] / "verify" / "format-1.json"


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_result_loads_back_whole(tmp_path, name):
    result, first, second = solved(name), tmp_path / "first.json", tmp_path / "second.json"
    save_result(result, first)
    loaded = load_result(first)
    assert json.loads(first.read_text()).items() >= json.loads(json.dumps(result.to_dict())).items()
    assert json.dumps(loaded.to_dict()) == json.dumps(result.to_dict())
    assert (repr(loaded), repr(loaded.second_order)) == (repr(result), repr(result.second_order))
    for side in ("lower", "upper"):
        before, after = (getattr(own, f"{side}_witness") for own in (result, loaded))
        assert after.note == before.note
        for key, values in before.atoms.items():
            assert after.weights @ np.arctan(after.atoms[key]) == pytest.approx(before.weights @ np.arctan(values))
        before, after = (getattr(own, f"{side}_certificate") for own in (result, loaded))
        assert (after.bound, after.argument, after.ranges) == (before.bound, before.argument, before.ranges)
        assert [(t.multiplier, t.reason) for t in after.terms] == [(t.multiplier, t.reason) for t in before.terms]
    save_result(loaded, second)
    assert verify_result(second)


def test_a_format_1_file_still_loads():
    """Means of at most 4 and at least 6 on [0, 10], independent: the least P(X <= Y) is 1/3."""
    result = load_result(FIXTURE)
    assert result.lower <= 1 / 3 <= result.lower_attained <= result.lower + 1e-3
    assert result.lower_witness.expectation(result._question) == pytest.approx(result.lower_attained)
    x, y = np.meshgrid(*[np.linspace(0, 10, 41)] * 2)
    assert (result.lower_certificate.envelope(X=x, Y=y) <= (x <= y) + 1e-12).all()
    assert result._model.bounds().lower == pytest.approx(1 / 3, rel=1e-3)


def test_the_second_order_report_comes_back(tmp_path):
    save_result(result := solved("stages"), tmp_path / "result.json")
    before, after = result.second_order, load_result(tmp_path / "result.json").second_order
    assert (after.judgements, after.table, after.stages) == (before.judgements, before.table, before.stages)
    assert after.z(2, 1) == before.z(1, 2)
    assert [s.true for s in after.lower_scenarios] == [s.true for s in before.lower_scenarios]


def test_the_file_needs_neither_the_problem_file_nor_its_table(tmp_path):
    (tmp_path / "loads.csv").write_text("1\n2\n7\n")
    (tmp_path / "a.toml").write_text('title = "inf"\nquery = "P(X > 5)"\n[variables]\nX = {data = "loads.csv"}\n')
    model = natext.load(tmp_path / "a.toml")
    save_result(model.bounds("P(X > 1.5)"), tmp_path / "result.json")
    (tmp_path / "loads.csv").unlink()
    loaded = load_result(tmp_path / "result.json")
    assert (loaded.title, loaded.query) == ("inf", "P(X > 1.5)")
    assert loaded._model.bounds().lower == pytest.approx(2 / 4)
    assert verify_result(tmp_path / "result.json")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "result.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save_result(solved("means"), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("place", [".", "missing/result.json"])
def test_a_bad_path_is_bad_input(tmp_path, place):
    with pytest.raises(InputError, match="cannot write"):
        save_result(solved("means"), tmp_path / place)


def test_a_model_that_changed_since_is_not_saved(tmp_path):
    x = Variable("X", 0)
    result = (model := Model([E(x) == 2])).bounds(P(x >= 10))
    model.dependence = "independent"
    with pytest.raises(InputError, match="was changed"):
        save_result(result, tmp_path / "result.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "reads format 1, not 2"),
        ({"witnesses": {}}, "damaged"),
        ({"problem": {"variables": {}}}, "problem"),
    ],
)
def test_a_damaged_or_newer_file_is_bad_input(tmp_path, change, message):
    (tmp_path / "result.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_result(tmp_path / "result.json")
