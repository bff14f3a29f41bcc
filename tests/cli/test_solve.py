import json
import os
import signal
import subprocess
import sys

import pytest

import natext
from natext.backends import Solution, Status, register_backend
from natext.cli import main

MARKOV = 'title = "Markov"\nquery = "P(X >= 10)"\nevidence = ["E(X) == 2"]\n[variables]\nX = { range = [0, inf] }\n'


@pytest.fixture
def run(capsys, tmp_path):
    def call(*arguments, problem=MARKOV):
        (tmp_path / "problem.toml").write_text(problem)
        with pytest.raises(SystemExit) as stop:
            main([str(tmp_path / "problem.toml") if argument == "FILE" else str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return call


def test_the_table(run):
    status, out, err = run("solve", "FILE", "--witness", "--certificate")
    assert (status, err) == (0, "")
    assert out.startswith("Markov\nP(X >= 10) is in [0, 0.2") and "certified, converged" in out
    assert "0.8      0\n" in out and "from E(X) == 2" in out


def test_json(run):
    answer = json.loads(run("solve", "FILE", "--json", "--rtol", 1e-6, "--caution", 0.5)[1])
    assert answer["upper_attained"] == pytest.approx(0.2) and 0.2 <= answer["upper"] < 0.2000003
    assert answer["point"] == pytest.approx(0.1, rel=1e-5)
    expected = {
        "format": 1,
        "query": "P(X >= 10)",
        "lower": 0,
        "guarantee": "certified",
        "converged": True,
        "backend": "highs",
    }
    assert expected.items() <= answer.items()


def test_infinities_are_text_in_json(run):
    assert (
        json.loads(run("solve", "FILE", "--json", problem=MARKOV.replace("P(X >= 10)", "E(X**2)"))[1])["upper"] == "inf"
    )


@pytest.mark.parametrize(("target", "verdict"), [(0.3, "met"), (0.1, "undecided")])
def test_a_target_gives_a_verdict(run, target, verdict):
    assert json.loads(run("solve", "FILE", "--json", problem=f"target = {target}\n{MARKOV}")[1])["verdict"] == verdict


def test_a_target_that_is_not_met(run):
    assert (
        "target 0.1: not met" in run("solve", "FILE", problem=f"target = 0.1\n{MARKOV}".replace("X >= 10", "X < 10"))[1]
    )


def test_exit_statuses(run):
    class Broken:
        name = "broken"

        def solve(self, program, *, time_limit):
            return Solution(Status.INFEASIBLE)

    register_backend("broken-for-the-command-line", Broken)
    failures = {
        2: run("solve", "FILE", problem=MARKOV.replace("E(X)", "E(Z)")),
        3: run("solve", "FILE", problem=MARKOV.replace("== 2", "== -2")),
        4: run("solve", "FILE", "--backend", "broken-for-the-command-line"),
    }
    for expected, (status, out, err) in failures.items():
        assert (status, out) == (expected, "") and err.startswith("error: ") and "Traceback" not in err


@pytest.mark.parametrize(
    "arguments",
    [["solve", "missing.toml"], ["solve", "FILE", "--rtol", "nan"], ["solve", "FILE", "--method", "best"], ["resolve"]],
)
def test_bad_arguments(run, arguments):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "") and err


def test_a_warning_goes_to_standard_error(run):
    status, out, err = run(
        "solve", "FILE", "--json", "--time-limit", 1e-9, problem=MARKOV.replace("P(X >= 10)", "E(-X**3)")
    )
    assert status == 0 and err.startswith("warning: ") and "time limit" in err
    assert json.loads(out)["upper"] >= -8  # Jensen


def test_version_backends_and_export(run, tmp_path):
    assert run("--version")[1] == f"natext {natext.__version__}\n"
    assert "highs" in run("backends")[1]
    assert run("export", "FILE", "--points", 5)[0] == 0
    assert "ENDATA" in (tmp_path / "problem.mps").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_on_a_terminal_and_ctrl_c(tmp_path):
    """The problem cannot converge to this tolerance, so it runs until it is interrupted."""
    names = "ABCDEFGHIJKL"
    evidence = [f"E({name}**{power}) == 1" if power == 2 else f"E({name}) == 0" for name in names for power in (1, 2)]
    variables = "".join(f"{name} = {{ range = [-9, 9] }}\n" for name in names)
    (tmp_path / "slow.toml").write_text(
        f'query = "P({" + ".join(names)} >= 24)"\nevidence = {json.dumps(evidence)}\n[variables]\n{variables}'
    )
    terminal, its_end = os.openpty()
    command = [
        sys.executable,
        "-m",
        "natext",
        "solve",
        tmp_path / "slow.toml",
        "--json",
        "--rtol",
        "1e-14",
        "--time-limit",
        "300",
    ]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=its_end,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        os.close(its_end)
        assert b"lower [" in os.read(terminal, 200)
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.stdout.read())
    os.close(terminal)
    assert process.returncode == 0 and not answer["converged"]
    assert answer["upper"] >= 0.2  # Cantelli, for a sum whose deviation is at most 12


def test_export_does_not_overwrite_the_problem_under_another_name(run, tmp_path):
    (tmp_path / "problem.toml").touch()
    (tmp_path / "alias").hardlink_to(tmp_path / "problem.toml")
    status, _, err = run("export", "FILE", "--points", 5, "-o", tmp_path / "alias")
    assert status == 2 and "overwrite" in err
    assert (tmp_path / "problem.toml").read_text() == MARKOV
