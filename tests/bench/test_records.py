"""The records are made up."""

import csv
import json
import math
import subprocess
import sys

import pytest

from natext import InputError
from natext.bench import Benchmark, Record, performance_profile, plot_profile


def run(problem="a", backend="x", seconds=1.0, status="converged", **fields):
    return Record(problem=problem, backend=backend, seconds=seconds, status=status, **fields)


def answer(backend, *ends, guarantee="certified"):
    names = ("lower", "lower_attained", "upper_attained", "upper")
    return run(backend=backend, guarantee=guarantee, **dict(zip(names, ends, strict=True)))


def test_width_is_that_of_the_wider_bracket():
    assert answer("x", 0, 0.125, 0.5, 0.75).width == 0.25
    assert answer("x", 0, None, 0.5, 0.5).width == math.inf
    assert answer("x", 0, 0, math.inf, math.inf).width == 0
    assert run().width is None


def test_files(tmp_path):
    records = (
        run("=sum", lower=-1.0, upper=math.inf, message="two\nlines", machine={"processor": "first"}),
        run("b,c", seconds=None, status="crashed", machine={"processor": "second"}),
    )
    benchmark = Benchmark(records, {"time_limit": 5.0})
    benchmark.write_csv(tmp_path / "runs.csv")
    benchmark.write_json(tmp_path / "runs.json")
    rows = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    keys = ("problem", "seconds", "lower", "upper", "message", "time_limit", "processor")
    assert [[row[key] for key in keys] for row in rows] == [
        ["'=sum", "1.0", "-1.0", "inf", "two lines", "5.0", "first"],
        ["b,c", "", "", "", "", "5.0", "second"],
    ]
    saved = json.loads((tmp_path / "runs.json").read_text(), parse_constant=pytest.fail)
    assert [(r["upper"], saved["machines"][r["machine"]]["processor"]) for r in saved["records"]] == [
        ("inf", "first"),
        (None, "second"),
    ]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (answer("y", 0.1, 0.25, 0.45, 0.6), ""),
        (answer("y", 0.3, 0.3, 0.5, 0.5), "y proves [0.3, 0.5], but x attains 0.2"),
        (answer("y", 0.3, None, None, 0.4, guarantee="estimate"), ""),
        (run(backend="y", status="contradiction"), "y proves a contradiction, but x has a witness"),
        (run("b", "y", status="contradiction"), ""),
    ],
)
def test_disagreements(other, words):
    found = Benchmark((answer("x", 0.2, 0.2, 0.5, 0.5), other)).disagreements
    assert found == ((f"a: {words}",) if words else ())


PROFILED = Benchmark(
    (
        *(run("a", "x", seconds) for seconds in (1, 2, 90)),
        run("a", "y", 6),
        run("b", "x", 0.1, "failed"),
        run("b", "y", 5),
        run("c", "x", 30, "time limit"),
        run("c", "y", None, "killed"),
        run("only x got here", "x"),
    )
)


def test_a_profile_takes_medians_and_never_counts_a_quick_failure():
    profile = {solver: ratios.tolist() for solver, ratios in performance_profile(PROFILED).items()}
    assert profile == {"x": [1, math.inf, math.inf], "y": [1, 3, math.inf]}


def test_a_count_of_zero_is_taken_as_one():
    benchmark = Benchmark((run(lp_solves=0), run(method="lp", lp_solves=4)))
    assert performance_profile(benchmark, "lp_solves") == {"x": [1], "x/lp": [4]}


def test_the_plot(tmp_path):
    line = plot_profile(PROFILED, tmp_path / "profile.svg").axes[0].lines[1]
    assert line.get_xydata()[:2].tolist() == [[1, 1 / 3], [3, 2 / 3]] and line.get_ydata()[-1] == 2 / 3
    assert "<svg" in (tmp_path / "profile.svg").read_text()


def test_matplotlib_is_needed_only_to_plot(monkeypatch):
    code = "import sys, natext.cli.bench; sys.exit('matplotlib' in sys.modules or 'distributed' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match=r"pip install \".\[plot\]\""):
        plot_profile(PROFILED)
