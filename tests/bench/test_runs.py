import csv
from concurrent.futures import Executor, Future

import pytest

from natext import E, Function, InputError, Model, P, Variable
from natext.backends import get_backend
from natext.bench import Case, compare, family, runs
from natext.bench.child import measure
from tests.bench.faulty import Faulty

X = Variable("X", 0)
MARKOV = Model([E(X) == 2], query=P(X >= 10), title="Markov")  # [0, 0.2]


@pytest.fixture
def planned(monkeypatch):
    """The jobs, which are noted and not run."""
    jobs = []
    monkeypatch.setattr(runs, "run_job", lambda job: (jobs.append(job), job.record(status="converged"))[1])
    return jobs


def test_a_fault_costs_only_its_own_run():
    benchmark = compare([MARKOV], map(Faulty, ["exits", "fails", "chatters"]), methods="lp", repeats=1)
    crashed, failed, fine = benchmark.records
    assert (crashed.status, crashed.seconds) == ("crashed", None)
    assert crashed.message == "the process exited with status 7: the licence has expired"
    assert failed.status == "failed" and "no luck" in failed.message
    assert fine.status == "converged" and fine.lower == 0 and 0.2 <= fine.upper <= 0.2 * (1 + 1e-4)
    assert fine.lp_solves > 0 and fine.width <= 0.2e-4 and 0 < fine.build_seconds < fine.seconds
    assert 0 <= fine.added_mb < fine.peak_mb and fine.machine["numpy"] and fine.machine["processor"]


def test_a_solver_that_ignores_the_time_limit_is_killed(monkeypatch):
    monkeypatch.setattr(runs, "_GRACE", -29.5)
    (record,) = compare([MARKOV], [Faulty("hangs")], methods="lp", repeats=1, time_limit=30).records
    assert record.status == "killed" and "after 0.5 s" in record.message and not record.is_solved


@pytest.mark.parametrize(
    ("case", "options", "status"),
    [
        (Case.of(Model([E(X) == 2, E(X) == 3], query=P(X >= 1))), {}, "contradiction"),
        (family("moments", 2), {"method": "grid", "points": 21}, "estimate"),
        (family("judgements", 2), {"method": "grid"}, "refused"),
        (family("moments", 2), {"time_limit": 1e-9}, "time limit"),
    ],
)
def test_statuses(case, options, status):
    assert measure(case.document, get_backend("highs"), {"time_limit": 30, **options})["status"] == status


def test_repeats_are_interleaved_and_points_go_to_the_grid_alone(planned):
    compare(MARKOV, ["highs", "scipy"], methods=["lp", "grid"], repeats=2, points=11)
    assert [(job.repeat, job.backend, job.options["method"], job.options.get("points")) for job in planned] == [
        (repeat, backend, method, points)
        for repeat in (1, 2)
        for backend in ("highs", "scipy")
        for method, points in (("lp", None), ("grid", 11))
    ]


def test_rows_are_written_as_they_come_and_survive_an_interruption(planned, tmp_path):
    path, seen = tmp_path / "runs.csv", []

    def progress(record, done, total):
        seen.append((len(list(csv.DictReader(path.read_text().splitlines()))), done, total))
        if done == 2:
            raise KeyboardInterrupt

    benchmark = compare([MARKOV], repeats=5, csv=path, progress=progress)
    assert seen == [(1, 1, 5), (2, 2, 5)] and len(benchmark.records) == 2 and not benchmark.is_complete


def test_a_run_that_the_executor_loses_is_recorded():
    class Losing(Executor):
        def submit(self, function, /, *arguments):
            future = Future()
            future.set_exception(OSError("the worker is gone"))
            return future

    (record,) = compare([MARKOV], repeats=1, executor=Losing()).records
    assert record.status == "crashed" and "the worker is gone" in record.message


def local_backend():
    class Local(Faulty):
        pass

    return Local("local")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problems": []}, "at least one problem"),
        ({"problems": [3]}, "a path, a Model or a Case"),
        ({"problems": [MARKOV, MARKOV]}, "'Markov' is given twice"),
        ({"problems": [Model([E(X) == 2])]}, "has no query"),
        ({"problems": [Model([E(X) == 2], query=E(Function(abs)(X)))]}, "abs"),
        ({"backends": ["hihgs"]}, "Did you mean 'highs'"),
        ({"backends": [local_backend()]}, "top of a module"),
        ({"methods": ["simplex"]}, "method must be one of"),
        ({"repeats": 0}, "repeats must be a whole number of at least 1"),
        ({"rtol": float("inf")}, "rtol must be finite"),
        ({"time_limit": float("nan")}, "time limit must be a positive number"),
        ({"points": 11}, "option of method 'grid'"),
    ],
)
def test_mistakes_are_found_before_any_run(planned, arguments, message):
    with pytest.raises(InputError, match=message):
        compare(**{"problems": [MARKOV], **arguments})
    assert not planned
