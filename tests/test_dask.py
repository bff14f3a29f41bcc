"""On a real cluster on this machine, every answer equals the serial one. The problems are made up."""

import json
import logging
import os
import socket
import threading
from concurrent.futures import CancelledError, Executor

import pytest

import natext
from natext import Distribution, E, Function, Model, P, SolverError, Variable
from natext.bench import compare, family
from natext.cli import main, workers
from natext.engine.executors import as_executor
from natext.explain import cdf_bounds, sweep
from natext.files.writing import document_of, write_problem

distributed = pytest.importorskip("distributed")

X, Y = Variable("X", 0, 100), Variable("Y", 0, 100)
BELIEFS = Model(
    [E(X).between(10, 20).believed(0.9, 1), (E(Y) >= 60).believed(0.7, 0.8), E(Y**2) <= 5000], query=P(X <= Y)
)
LOADS = [Variable(f"load{i}") for i in range(5)]
NORMALS = Model(
    [Distribution(load, "normal", mean=[0, 0.1], sd=1) for load in LOADS], "independent", query=P(sum(LOADS) >= 3)
)
MARKOV = Model([E(X) == 2], query=P(X >= 10))
LEVELS = [4, 5, 8, 10, 16, 20]


def timeless(value):
    if isinstance(value, dict):
        return {key: timeless(item) for key, item in value.items() if key not in ("seconds", "started", "machines")}
    return [timeless(item) for item in value] if isinstance(value, list) else value


def second_order(executor):
    return timeless(BELIEFS.bounds(time_limit=600, executor=executor).to_dict())


def sampling(executor):
    return timeless(NORMALS.bounds(method="sampling", rtol=0.2, time_limit=600, executor=executor).to_dict())


def black_box(executor):
    total = Function(lambda *columns: sum(columns), monotone=[1] * 5)
    options = {"method": "sampling", "rtol": 0.2, "time_limit": 600, "executor": executor}
    return timeless(NORMALS.bounds(P(total(*LOADS) >= 3), **options).to_dict())


def swept(executor):
    found = sweep(MARKOV, "X >= ?", LEVELS, executor=executor)
    assert found.upper == pytest.approx([2 / level for level in LEVELS], rel=1e-4)  # Markov's inequality
    return timeless(found.to_dict())


def benched(executor):
    records = compare([family("moments", 2)], ["highs", "scipy"], repeats=1, executor=executor).records
    return [(r.backend, r.status, r.lower, r.upper, r.width, r.lp_solves, r.iterations) for r in records]


@pytest.fixture(scope="module")
def serial():
    answers = {}
    return lambda job: answers[job] if job in answers else answers.setdefault(job, job(None))


def local_cluster(count, folder):
    # Dask serves a few status pages even without a dashboard, so those are bound to this machine too.
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=private,
        local_directory=folder,
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        local_cluster(2, tmp_path_factory.mktemp("dask")) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


class Watched(Executor):
    """Counts the tasks. Given a marker's path, it is the executor of --scheduler, and its second task ends a worker."""

    def __init__(self, client, marker=None):
        self.inner = as_executor(client) if marker else client.get_executor(pure=False)
        self.marker, self.count = marker, 0

    def submit(self, function, /, *arguments):
        def fatal_once(marker, *arguments):
            if not marker.exists():
                marker.write_text(str(os.getpid()))
                os._exit(1)
            return function(*arguments)

        self.count += 1
        if self.marker and self.count == 2:
            return self.inner.submit(fatal_once, self.marker, *arguments)
        return self.inner.submit(function, *arguments)


@pytest.mark.parametrize("job", [second_order, sampling, black_box, swept, benched])
def test_the_answer_is_the_serial_one(client, serial, job):
    executor = Watched(client)
    assert job(executor) == serial(job) and executor.count >= 2


def distribution_function(executor):
    return timeless(cdf_bounds(MARKOV, X, LEVELS, executor=executor, time_limit=600).to_dict())


@pytest.mark.parametrize("job", [second_order, sampling, swept, benched, distribution_function])
def test_a_client_is_an_executor(client, serial, job):
    before = client.cluster.scheduler.n_tasks
    assert job(client) == serial(job) and client.cluster.scheduler.n_tasks >= before + 2


def test_a_closed_client_is_named(client):
    with distributed.Client(client.scheduler.address, set_as_default=False) as closed:
        pass
    with pytest.raises(SolverError, match="went away"):
        second_order(closed)


def test_work_that_a_client_cannot_send_is_named(client):
    lock = threading.Lock()
    total = Function(lambda *columns: sum(columns) + lock.locked(), monotone=[1] * 5)
    with pytest.raises(SolverError, match="the executor failed"):
        NORMALS.bounds(P(total(*LOADS) >= 3), method="sampling", executor=client)


@pytest.mark.parametrize("job", [second_order, sampling, swept, benched])
def test_a_worker_lost_mid_run_changes_nothing(client, serial, job, tmp_path):
    client.wait_for_workers(2, timeout=120)
    marker = tmp_path / "lost"
    assert job(Watched(client, marker)) == serial(job)
    client.wait_for_workers(2, timeout=120)
    assert int(marker.read_text()) not in [os.getpid(), *client.run(os.getpid).values()]


def test_an_interrupted_sweep_resumes(client, tmp_path):
    def interrupt_at_the_second(point, seen=[]):  # noqa: B006
        seen.append(point)
        if len(seen) == 2:
            raise KeyboardInterrupt

    path, again = tmp_path / "sweep.csv", Watched(client)
    with pytest.raises(KeyboardInterrupt):
        sweep(MARKOV, "X >= ?", LEVELS, executor=Watched(client), output=path, progress=interrupt_at_the_second)
    found = sweep(MARKOV, "X >= ?", LEVELS, executor=again, output=path)
    assert again.count == len(LEVELS) - 2
    assert found.upper.tolist() == sweep(MARKOV, "X >= ?", LEVELS).upper.tolist()


@pytest.fixture
def run(capsys, tmp_path):
    def call(command, model, *arguments):
        write_problem(document_of(model), tmp_path / "problem.toml")
        with pytest.raises(SystemExit) as stop:
            main([command, str(tmp_path / "problem.toml"), *map(str, arguments), "--json"])
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    "line",
    [
        ("solve", BELIEFS, "--table", "--time-limit", 600),
        ("solve", NORMALS, "--method", "sampling", "--rtol", 0.2, "--time-limit", 600),
        ("sweep", MARKOV, "X >= ?", *LEVELS),
    ],
)
def test_the_scheduler_option(client, run, line):
    before = client.cluster.scheduler.n_tasks
    status, out, _ = run(*line, "--scheduler", client.scheduler.address)
    assert status == 0 and client.cluster.scheduler.n_tasks > before
    assert timeless(json.loads(out)) == timeless(json.loads(run(*line)[1]))


def test_bench_with_the_scheduler_option(client, run):
    before = client.cluster.scheduler.n_tasks
    status, out, _ = run("bench", MARKOV, "--repeats", 1, "--scheduler", client.scheduler.address)
    assert status == 0 and client.cluster.scheduler.n_tasks == before + 1
    assert json.loads(out)["records"][0]["upper"] == MARKOV.bounds().upper


def test_workers_with_another_natext_are_refused(client, run, monkeypatch):
    client.wait_for_workers(2, timeout=120)
    monkeypatch.setattr(natext, "__version__", "999")
    status, _, err = run("solve", BELIEFS, "--scheduler", client.scheduler.address)
    assert status == 2 and "install natext 999 on the whole cluster" in err


def test_a_scheduler_that_is_not_there(run, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        status, _, err = run("solve", BELIEFS, "--scheduler", f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert status == 2 and "cannot reach a Dask scheduler" in err


def test_a_task_that_ends_every_worker_is_named(client, monkeypatch):
    client.wait_for_workers(2, timeout=120)
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)

    class Fatal(Executor):
        def submit(self, *_):
            return as_executor(client).submit(os._exit, 1)

    with pytest.raises(SolverError, match="ended every"):
        Model([(E(X) <= 2).believed(0.9, 1)]).bounds(P(X >= 10), executor=Fatal(), time_limit=600)


def test_a_result_that_cannot_be_fetched_is_an_error_not_a_wait(client, monkeypatch):
    async def lost(*_, **__):
        raise CancelledError

    monkeypatch.setattr(distributed.Client, "_gather", lost)
    with pytest.raises(SolverError, match="went away"), workers.executor(None, client.scheduler.address) as cluster:
        second_order(cluster)


def test_a_scheduler_with_no_workers_that_then_goes_away(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_CONNECT", 3)
    with (
        local_cluster(0, tmp_path) as empty,
        pytest.warns(UserWarning, match="no workers yet"),
        pytest.raises(SolverError, match="went away"),
        workers.executor(None, empty.scheduler_address) as cluster,
    ):

        class Closing(Executor):
            def submit(self, *task):
                waiting = as_executor(cluster).submit(*task)
                empty.close()
                return waiting

        second_order(Closing())
