import csv
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from natext import E, Function, InputError, Model, Observations, P, Variable
from natext.explain import solving, sweep
from natext.explain.sheets import as_text

X = Variable("X", 0, 50)
DATA = Model([Observations(X, [1, 2, 3, 9])], query=P(X > 5))
S = np.arange(8.0)


def answers(found):
    return [replace(point, seconds=0) for point in found.points]


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def stop_after(count):
    seen = []

    def progress(point):
        seen.append(point)
        if len(seen) == count:
            raise KeyboardInterrupt

    return progress


def test_s():
    found = sweep(DATA, "s", S)
    assert found.lower == pytest.approx(1 / (4 + S)) and found.upper == pytest.approx((1 + S) / (4 + S))
    assert found.to_dict()["points"][2]["value"] == 2 and found.converged


def test_values_without_an_answer():
    found = sweep(Model([E(X).between(1, 2), P(X >= 10) >= 0.15]), "evidence[1].high", [0.5, 1.2, 2, 2], P(X >= 10))
    assert [point.status for point in found.points] == ["invalid", "contradiction", "solved", "solved"]
    assert np.isnan(found.upper[:2]).all() and found.upper[2] == pytest.approx(0.2, rel=1e-4)


def test_a_function_that_builds_the_model():
    with ThreadPoolExecutor(2) as pool:
        found = sweep(lambda mean: Model([E(X) == mean]), "mean", [1, 2], P(X >= 10), executor=pool)
    assert found.upper == pytest.approx([0.1, 0.2], rel=1e-4) and not found.notes


def test_what_cannot_be_sent_is_solved_here():
    double = Function(lambda x: 2 * x, monotone=[1])
    with ThreadPoolExecutor(1) as pool:
        found = sweep(DATA, "s", [0, 4], P(double(X) > 10), executor=pool)
    assert found.upper == pytest.approx([1 / 4, 5 / 8], rel=1e-4) and "in this process" in found.notes[0]


def test_an_interrupted_sweep_resumes(tmp_path):
    path, solved = tmp_path / "s.csv", []
    with pytest.raises(KeyboardInterrupt):
        sweep(DATA, "s", S, output=path, progress=stop_after(3))
    assert [row["value"] for row in rows(path)] == ["0.0", "1.0", "2.0"]
    with path.open("a") as file:
        file.write("3.0,solved,0.14")
    found = sweep(DATA, "s", S[::-1], output=path, progress=solved.append)
    assert sorted(point.value for point in solved) == [3, 4, 5, 6, 7]
    assert answers(found) == answers(sweep(DATA, "s", S[::-1]))
    assert [float(row["upper"]) for row in rows(path)] == found.upper.tolist()


def test_rows_are_taken_only_from_the_same_problem_unedited(tmp_path):
    path = tmp_path / "s.csv"
    sweep(DATA, "s", [0, 1], output=path)
    written = path.read_text()
    for model, options in ((Model([Observations(X, [1, 2, 3, 4])], query=P(X > 5)), {}), (DATA, {"rtol": 0.1})):
        with pytest.raises(InputError, match="line 2 is from another problem"):
            sweep(model, "s", [0, 1], output=path, **options)
    assert path.read_text() == written
    for text in (written.replace(rows(path)[1]["upper"], "0.3"), "my,own,table\n"):
        path.write_text(text)
        with pytest.raises(InputError, match="overwrite"):
            sweep(DATA, "s", [0, 1], output=path)
    sweep(DATA, "s", [2], output=path, overwrite=True)
    assert len(rows(path)) == 1


def test_ctrl_c_within_a_solve_stops_the_sweep_and_saves_no_half_answer(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("natext.engine.portfolio.Portfolio.search", interrupt)
    with pytest.raises(KeyboardInterrupt):
        sweep(DATA, "s", S, output=tmp_path / "s.csv")
    assert rows(tmp_path / "s.csv") == []


class LosingPool(ProcessPoolExecutor):
    """Its worker dies before the fourth task."""

    count = 0

    def submit(self, *task):
        self.count += 1
        if self.count == 4:
            super().submit(os._exit, 1)
        return super().submit(*task)


def test_processes_with_a_worker_lost():
    with LosingPool(1, multiprocessing.get_context("spawn")) as pool:
        found = sweep(DATA, "s", S, executor=pool)
    assert answers(found) == answers(sweep(DATA, "s", S)) and "BrokenProcessPool" in found.notes[0]


def test_dask_with_a_worker_lost(monkeypatch):
    distributed = pytest.importorskip("distributed")
    values, killed = np.arange(40.0), []
    serial = answers(sweep(DATA, "s", values))
    monkeypatch.setattr(solving.Task, "__call__", lambda _: pytest.fail("a point was solved in this process"))
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):

        def kill_a_worker(_):
            if not killed:
                killed.append(next(iter(cluster.workers.values())).pid)
                os.kill(killed[0], 9)

        found = sweep(DATA, "s", values, executor=client.get_executor(pure=False), progress=kill_a_worker)
    assert killed and answers(found) == serial


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("P(X > 5)", "P(X > 5)"),
        ("=1+1", "'=1+1"),
        ("-E(X)", "'-E(X)"),
        (" @A1", "' @A1"),
        ("\t+1", "'\\t+1"),
        ("a;=1", "a;'=1"),
        ("1e5", "'1e5"),
        ("MAR1", "'MAR1"),
        ("true", "'true"),
    ],
)
def test_text_stays_text_in_a_spreadsheet(text, cell):
    assert as_text(text) == cell


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [([], {}, "from 1"), ([np.nan], {}, "finite"), ([-1], {}, "s = -1"), (3, {}, "list"), ([1], {"rtol": 0}, "rtol")],
)
def test_bad_input(values, options, message):
    with pytest.raises(InputError, match=message):
        sweep(DATA, "s", values, **options)
