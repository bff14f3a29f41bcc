import csv
import json

import pytest

from natext.cli import cdf, main
from natext.cli.curves import values_of

MARKOV = """
query = "P(X >= R)"
target = 0.05
evidence = ["E(X) == 2"]
[variables]
X = { range = [0, inf] }
R = 10
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.toml").write_text(MARKOV)

    def call(command, *arguments):
        with pytest.raises(SystemExit) as stop:
            main([command, "p.toml", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return call


def test_spans():
    assert values_of(["0:0.3:4", "-1,5"]) == [0, 0.1, 0.2, 0.3, -1, 5]
    assert values_of(["1e-9:1e-6:4"], log=True) == [1e-9, 1e-8, 1e-7, 1e-6]


def test_sweep(run, tmp_path):
    assert "the constant R" in run("sweep")[1]
    status, out, err = run("sweep", "R", "-1", "20:80:2")
    assert (status, err) == (0, "") and [line.split(None, 3)[3] for line in out.splitlines()[2:5]] == [
        "not met",
        "undecided",
        "met",
    ]
    (row,) = csv.DictReader(run("sweep", "R", 4, "--query", "-P(X >= R)", "--csv")[1].splitlines())
    assert row["query"] == "'-P(X >= R)" and float(row["lower"]) == pytest.approx(-0.5, rel=1e-4)


def test_sweep_on_workers_to_files(run, tmp_path):
    pytest.importorskip("matplotlib")
    status, out, _ = run("sweep", "R", "4:16:3", "--log", "--workers", 1, "--json", "-o", "r.csv", "--plot", "r.svg")
    answer = json.loads(out)
    assert [point["upper"] for point in answer["points"]] == pytest.approx([0.5, 0.25, 0.125], rel=1e-4)
    assert (status, answer["notes"]) == (0, []) and "<svg" in (tmp_path / "r.svg").read_text()
    assert json.loads(run("sweep", "R", "4:16:3", "--log", "--json", "-o", "r.csv")[1]) == answer  # seconds and all


def test_cdf(run, tmp_path):
    answer = json.loads(run("cdf", "X", "--at", "4,8", "-q", 0.9, "--json", "-o", "x.csv")[1])
    assert [point["lower"] for point in answer["points"]] == pytest.approx([0.5, 0.75], rel=1e-4)
    assert 20 <= answer["quantiles"][0]["upper"] < 20.01 and (tmp_path / "x.csv").read_text().count("\n") == 3
    assert run("cdf", "-X", "-q", 0.1)[1].startswith("The 0.1 quantile of -X is in [-20")


def test_design(run):
    assert 40 <= json.loads(run("design", "R", "--json")[1])["value"] < 40.005
    assert run("design", "R", "--within", 1, 30)[0] == 1


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["sweep", "R"], 2, "give the VALUES"),
        (["sweep", "R", "1:2:2.5"], 2, "whole count"),
        (["sweep", "R", "1", "--jsno"], 2, "--jsno"),
        (["sweep", "R", "0:1", "--log"], 2, "must not reach 0"),
        (["sweep", "R", "1", "-o", "p.toml", "--overwrite"], 2, "different files"),
        (["sweep", "R", "1", "-o", "none/r.csv"], 2, "no folder"),
        (["sweep", "evidence[1]", "-1"], 3, ""),
        (["cdf", "X +"], 2, "column"),
        (["cdf", "X", "-q", "95"], 2, "between 0 and 1"),
        (["design", "Q"], 2, "not one number"),
    ],
)
def test_mistakes(run, arguments, status, message):
    code, _, err = run(*arguments)
    assert code == status and message in err


def test_one_time_limit_covers_all_the_answers(run, monkeypatch):
    limits, quantile_bounds = [], cdf.quantile_bounds

    def recorded(*arguments, time_limit, **options):
        limits.append(time_limit)
        return quantile_bounds(*arguments, time_limit=time_limit, **options)

    monkeypatch.setattr(cdf, "quantile_bounds", recorded)
    assert run("cdf", "X", "-q", "0.5,0.9", "--at", 4, "--time-limit", 600)[0] == 0
    assert limits[0] < 200 and limits[1] < 300
