"""What is saved when time is short. The clock is a stand-in, so nothing here depends on speed."""

import json
import math
import time

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from natext import Distribution, Model, P, Variable, load_result, verify_result
from natext.cli import solve
from natext.expressions import clock
from natext.files import results, saved_witnesses
from natext.files.documents import model_from
from natext.files.json_text import encoded
from tests.verify.examples import between, problem, solved


def made_up(seed):
    return {"samples": np.random.default_rng(seed).normal(10, 1, 60).round(4).tolist()}


def too_slow(*_, **__):
    raise clock.OutOfTime


def saved_in_haste(result, path, loss):
    with pytest.warns(UserWarning, match=loss):
        results.save_by(math.inf, result, results.loaded_problem(result._model), path)
    loaded = load_result(path)
    assert loaded.to_dict().items() >= (result.to_dict() | {"notes": list(loaded.notes)}).items()
    assert loss in loaded.notes[-1]
    return {check.claim: check.status for check in verify_result(path).checks}


@pytest.mark.parametrize("dependence", ["independent", "unknown"])
def test_a_thinned_witness_still_verifies(tmp_path, monkeypatch, dependence):
    result = model_from(problem("P(X > Y)", dependence, X=made_up(1), Y=made_up(2))).bounds()
    monkeypatch.setattr(saved_witnesses, "_THINNED_ATOMS", 25)
    monkeypatch.setattr(saved_witnesses, "_atoms", too_slow)
    statuses = saved_in_haste(result, tmp_path / "result.json", "the upper witness was thinned")
    assert set(statuses.values()) == {"verified"}
    assert "even sample" in load_result(tmp_path / "result.json").upper_witness.note


@pytest.mark.parametrize(
    ("writer", "part", "claims"),
    [
        ("certificate_record", "certificate", {"lower", "upper"}),
        ("factor_record", "witness", {"lower_attained", "upper_attained"}),
    ],
)
def test_what_is_left_out_cannot_be_checked_and_the_rest_can(tmp_path, monkeypatch, writer, part, claims):
    monkeypatch.setattr(results, writer, too_slow)
    statuses = saved_in_haste(solved("means"), tmp_path / "result.json", f"the lower {part} was left out")
    assert statuses == {claim: "cannot check" if claim in claims else "verified" for claim in statuses}


@pytest.mark.parametrize("name", ["means", "data", "data-unknown", "p-box", "beliefs"])
def test_every_writer_heeds_the_clock(tmp_path, monkeypatch, name):
    result, seconds = solved(name), iter(range(10**9))
    monkeypatch.setattr(time, "monotonic", lambda: next(seconds))
    with pytest.warns(UserWarning, match="the bounds and the problem are whole"):
        results.save_by(0, result, results.loaded_problem(result._model), tmp_path / "result.json")
    content = json.loads((tmp_path / "result.json").read_text())
    assert content["witnesses"] == content["certificates"] == {"lower": None, "upper": None}


def test_slow_quantiles_do_not_outlast_the_deadline(tmp_path, monkeypatch):
    X, now = Variable("X"), [0.0]
    kind, cdf = type(stats.rice), type(stats.rice)._cdf

    def slow(self, x, b):
        now[0] += 0.01 * np.size(x)
        return cdf(self, x, b)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(kind, "_cdf", slow)
    result = Model([Distribution(X, "rice", b=1)], query=P(X > 1)).bounds(time_limit=1000)
    started = now[0]
    with pytest.warns(UserWarning, match="witness was left out"):
        results.save_by(started + 0.3, result, results.loaded_problem(result._model), tmp_path / "result.json")
    assert 0.3 < now[0] - started < 1


def test_reading_and_saving_come_out_of_the_time_limit(tmp_path, monkeypatch):
    (tmp_path / "a.toml").write_text('query = "P(X > 5)"\n[variables]\nX = {range = [0, 10], mean = 1}\n')
    now, limits, load, bounds = [0.0], [], solve.load, Model.bounds

    def slow_load(path):
        now[0] += 4
        return load(path)

    def recording(self, **options):
        limits.append(options["time_limit"])
        return bounds(self, **options)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(solve, "load", slow_load)
    monkeypatch.setattr(Model, "bounds", recording)
    for more in ([], ["--save", str(tmp_path / "result.json")]):
        assert CliRunner().invoke(solve.command, [str(tmp_path / "a.toml"), "--time-limit", "10", *more]).exit_code == 0
    assert limits[0] == 6 > limits[1] > 5
    assert verify_result(tmp_path / "result.json")


def test_the_long_tails_of_a_discrete_distribution_do_not_swell_the_file(tmp_path):
    result = model_from(problem("P(X > 2000)", "unknown", X={"distribution": "poisson", "mu": 2000})).bounds()
    result.save(path := tmp_path / "result.json")
    assert path.stat().st_size < 2 * 50 * len(result.upper_witness.weights) + 5000
    assert load_result(path).upper_witness.weights == pytest.approx(result.upper_witness.weights, rel=1e-12)


def test_long_lists_and_infinities_are_written_as_json():
    value = {
        "rows": [[k, math.inf] for k in range(12_001)],
        "mixed": ["a", between(-math.inf, 0)],
        "none": [],
        "no": {},
    }
    expected = {"rows": [[k, "inf"] for k in range(12_001)], "mixed": ["a", between("-inf", 0)], "none": [], "no": {}}
    assert json.loads(encoded(value)) == expected
