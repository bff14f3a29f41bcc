import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from natext import E, InputError, Model, P, Variable
from natext.cli.verify import command
from natext.files.documents import model_from
from natext.files.results import save_result
from natext.verify import verify_result
from tests.verify.examples import PROBLEMS, between, normal, problem, saved, verified

FIXTURE = Path(__file__).with_name("format-1.json")


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_kind_verifies_with_all_four_ends(name):
    outcome = verified(saved(name))
    assert outcome, outcome
    assert {"lower", "lower_attained", "upper", "upper_attained"} <= {check.claim for check in outcome.checks}


def test_a_model_built_in_python_verifies(tmp_path):
    x = Variable("load", 0)
    save_result(Model([E(x / 3) == 2]).bounds(P(x >= 10)), tmp_path / "markov.json")
    assert verify_result(tmp_path / "markov.json")


def test_a_kept_file_verifies_with_the_standard_library_alone():
    script = (
        "import sys; from natext.cli.verify import command; from natext.verify import verify_result;"
        f"assert verify_result({str(FIXTURE)!r}); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    own = ("engine", "backends", "expressions", "evidence", "model", "result", "files")
    barred = ("numpy", "scipy", "highspy", "flint", *(f"natext.{name}" for name in own))
    assert [name for name in modules if name.startswith(barred)] == []


def test_without_ball_arithmetic_it_names_the_extra(monkeypatch):
    from natext.verify import balls

    content = saved("p-box")
    monkeypatch.setitem(sys.modules, "flint", None)
    balls._flint.cache_clear()
    outcome = verified(content)
    assert outcome.status == "cannot check"
    assert 'pip install ".[verify]"' in repr(outcome)


@pytest.mark.parametrize(
    ("document", "options", "reason"),
    [
        (problem("P(X >= 3)", "unknown", X=between(0, 9, mean=1)), {"method": "grid"}, "not certified"),
        (problem("P(X >= 3)", "unknown", X={"distribution": "gamma", "a": 2}), {}, "does not know the distribution"),
        (problem("P(X * Y >= 3)", "independent", X=normal(1, 1), Y=normal(1, 1)), {"rtol": 0.1}, "linear limit states"),
    ],
)
def test_what_it_cannot_check_is_neither_verified_nor_refused(tmp_path, document, options, reason):
    save_result(model_from(document).bounds(**options), tmp_path / "result.json")
    outcome = verify_result(tmp_path / "result.json")
    assert (outcome.status, bool(outcome)) == ("cannot check", False)
    assert reason in repr(outcome)


def test_the_time_limit_leaves_claims_open():
    assert verified(saved("independent"), time_limit=1e-12).status == "cannot check"
    with pytest.raises(InputError, match="time limit"):
        verify_result(FIXTURE, time_limit=0)


def test_the_command_has_an_exit_status_for_each_outcome(tmp_path):
    for change, status, code in (
        ({}, "verified", 0),
        ({"lower": 0.5}, "refused", 1),
        ({"guarantee": "estimate"}, "cannot check", 5),
    ):
        (path := tmp_path / "result.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
        as_text, as_json = (CliRunner().invoke(command, [str(path), *more]) for more in ([], ["--json"]))
        assert (as_text.exit_code, as_text.output.splitlines()[0]) == (code, status)
        assert (as_json.exit_code, json.loads(as_json.output)["status"]) == (code, status)


def test_text_from_the_file_cannot_drive_the_terminal():
    assert "\x1b" not in repr(verified(saved("means") | {"guarantee": "\x1b[2J"}))


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1, "lower": 0}', '{"lower": NaN}', '{"lower": 0, "lower": 1}'])
def test_other_files_are_bad_input(tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(InputError, match="not a saved result"):
        verify_result(tmp_path / "other.json")
