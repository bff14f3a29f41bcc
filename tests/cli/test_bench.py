import csv
import json
import multiprocessing
import os
import sys
import time

import pytest

from natext import E, Model, P, SolverError, Variable
from natext.bench import runs
from natext.cli import main
from natext.cli.workers import executor

MARKOV = 'query = "P(X >= 10)"\nevidence = ["E(X) == 2"]\n[variables]\nX = { range = [0, inf] }\n'


@pytest.fixture
def bench(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "markov.toml").write_text(MARKOV)

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(["bench", *line.split()])
        return stop.value.code, *capsys.readouterr()

    return call


def test_two_backends_on_workers(bench, tmp_path):
    line = "markov.toml --backends highs,scipy --repeats 1 --workers 2 --json --csv runs.csv --plot profile.png"
    status, out, err = bench(line)
    assert (status, err) == (0, "")
    found = json.loads(out)
    assert [(r["backend"], r["status"]) for r in found["records"]] == [("highs", "converged"), ("scipy", "converged")]
    assert all(r["upper"] == pytest.approx(0.2, rel=1e-4) for r in found["records"])
    assert found["machines"][0]["python"] == sys.version.split()[0]
    rows = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    assert {row["backend"]: float(row["seconds"]) for row in rows} == {
        r["backend"]: r["seconds"] for r in found["records"]
    }
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_families_and_failures_in_the_table(bench, monkeypatch):
    monkeypatch.setattr(runs, "run_job", lambda job: job.record(status="failed", message="no luck"))
    status, out, _ = bench("--family moments:1,2 --dependence unknown,independent --backends highs --backends scipy")
    rows = [line.split()[:4] for line in out.splitlines()[1:9]]
    assert status == 0 and "moments:1 unknown, highs: no luck" in out
    assert rows == [
        [f"moments:{size}", dependence, backend, "failed"]
        for dependence in ("unknown", "independent")
        for size in (1, 2)
        for backend in ("highs", "scipy")
    ]


def test_answers_that_exclude_each_other_are_a_fault(bench, monkeypatch):
    def run_job(job):
        ends = dict.fromkeys(("lower", "lower_attained", "upper_attained", "upper"), job.repeat / 10)
        return job.record(status="converged", guarantee="certified", **ends)

    monkeypatch.setattr(runs, "run_job", run_job)
    status, _, err = bench("markov.toml --repeats 2")
    assert status == 1 and "proves [0.2, 0.2], but highs attains 0.1" in err


def test_an_interruption_reports_the_finished_runs(bench, monkeypatch):
    def run_job(job):
        if job.repeat == 2:
            raise KeyboardInterrupt
        return job.record(status="converged")

    monkeypatch.setattr(runs, "run_job", run_job)
    status, out, _ = bench("markov.toml --json")
    assert (status, json.loads(out)["complete"], len(json.loads(out)["records"])) == (130, False, 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give problem files, or --family"),
        ("missing.toml", "missing.toml"),
        ("markov.toml --backends highs scipy", "join backends or methods with commas"),
        ("markov.toml --backends ,", "at least one backend"),
        ("markov.toml --dependence independent", "a problem file states its own"),
        ("--family moment", "did you mean 'moments'"),
        ("--family moments:two", "sizes are whole numbers"),
        ("--family moments:0", "from 1 to 100"),
        ("markov.toml --csv nowhere/runs.csv", "there is no folder"),
        ("markov.toml --csv markov.toml", "would overwrite a problem file"),
        ("markov.toml --plot profile.txt", "must end in .png"),
        ("markov.toml --workers 2 --scheduler tcp://127.0.0.1:0", "not both"),
        ("markov.toml --scheduler=", "needs an address"),
    ],
)
def test_mistakes(bench, monkeypatch, line, message):
    monkeypatch.setattr(runs, "run_job", pytest.fail)
    status, out, err = bench(line)
    assert (status, out) == (2, "") and message in err


def test_dask_is_an_extra(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[dask]"' in bench("markov.toml --scheduler tcp://127.0.0.1:0")[2]


def test_leaving_a_pool_ends_its_own_processes_and_no_others():
    other = multiprocessing.get_context("spawn").Process(target=time.sleep, args=[3600])
    other.start()
    try:
        before = set(multiprocessing.active_children())
        with executor(1, None) as pool:
            assert pool.submit(os.getpid).result() != os.getpid()
            for _ in range(5):
                pool.submit(time.sleep, 3600)
        assert set(multiprocessing.active_children()) == before and other.is_alive()
    finally:
        other.kill()


def test_a_local_worker_that_dies_is_named():
    X = Variable("X", 0, 100)
    with pytest.raises(SolverError, match="a worker process died"), executor(1, None) as pool:
        pool.submit(os._exit, 1).exception()
        Model([(E(X) <= 2).believed(0.9, 1)]).bounds(P(X >= 10), executor=pool)
