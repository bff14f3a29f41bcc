"""An executor that fails, or is none, gets natext's own error. The problems are made up."""

import multiprocessing
import pickle
import threading
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from natext import ConvergenceWarning, Distribution, E, Function, InputError, Model, P, SolverError, Variable
from natext.bench import compare
from natext.engine import executors
from natext.explain import cdf_bounds, sensitivity, sweep

X, Y = Variable("X", 0, 100), Variable("Y")
MARKOV = Model([E(X) == 2], query=P(X >= 10))
BELIEFS = Model([(E(X) <= 2).believed(0.9, 1)], query=P(X >= 10))
NORMAL = Model([Distribution(Y, "normal", mean=0, sd=1)], query=P(Y >= 1))
SEARCHES = {
    "second order": lambda executor, **options: BELIEFS.bounds(executor=executor, **options),
    "sampling": lambda executor, **options: NORMAL.bounds(method="sampling", executor=executor, **options),
}
SERIES = {
    "plain": lambda executor: MARKOV.bounds(executor=executor),
    "sweep": lambda executor: sweep(MARKOV, "X >= ?", [4, 8], executor=executor),
    "cdf": lambda executor: cdf_bounds(MARKOV, X, [4, 8], executor=executor),
    "sensitivity": lambda executor: sensitivity(MARKOV.bounds(), executor=executor),
    "bench": lambda executor: compare([MARKOV], executor=executor),
}


class Settling(Executor):
    """Runs nothing, and does this to each future."""

    def __init__(self, settle):
        self.settle = settle

    def submit(self, *_):
        future = Future()
        self.settle(future)
        return future


@pytest.mark.parametrize("given", [4, 0, "threads", ThreadPoolExecutor, map])
@pytest.mark.parametrize("job", SERIES)
def test_what_is_no_executor_is_refused(job, given):
    with pytest.raises(InputError, match="executor must be"):
        SERIES[job](given)


@pytest.mark.parametrize("job", [*SEARCHES.values(), SERIES["bench"]])
def test_an_executor_that_is_shut_down(job):
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(SolverError, match=r"the executor failed.*after shutdown"):
        job(pool)


@pytest.mark.parametrize("error", [BrokenExecutor(), pickle.PicklingError("no"), TimeoutError("no"), OSError("no")])
@pytest.mark.parametrize("job", SEARCHES)
def test_a_task_that_the_executor_loses(job, error):
    with pytest.raises(SolverError, match="the executor failed") as raised:
        SEARCHES[job](Settling(lambda future: future.set_exception(error)))
    assert raised.value.__cause__ is error


@pytest.mark.parametrize("job", SEARCHES)
def test_tasks_that_are_cancelled_or_never_run(job, monkeypatch):
    with pytest.raises(SolverError, match="cancelled"):
        SEARCHES[job](Settling(Future.cancel))
    monkeypatch.setattr(executors.clock, "GRACE", 0)
    with pytest.warns(ConvergenceWarning, match="time limit"):
        SEARCHES[job](Settling(lambda future: None), time_limit=0.3)


def test_a_series_goes_on_when_its_tasks_are_cancelled():
    found = SERIES["sweep"](Settling(Future.cancel))
    assert found.upper == pytest.approx([2 / 4, 2 / 8], rel=1e-4) and "CancelledError" in found.notes[0]
    assert {record.status for record in SERIES["bench"](Settling(Future.cancel)).records} == {"crashed"}


def test_a_fault_of_the_users_function_is_not_blamed_on_the_executor():
    def fails_in_a_worker(y):
        if threading.current_thread() is not threading.main_thread():
            raise TimeoutError("no licence")
        return y

    with ThreadPoolExecutor(1) as pool, pytest.raises(InputError, match="no licence"):
        NORMAL.bounds(P(Function(fails_in_a_worker, monotone=[1])(Y) >= 1), method="sampling", executor=pool)


class Identity:
    def __call__(self, y):
        return y

    def __reduce__(self):
        raise ValueError("it holds a pointer")


def test_work_that_refuses_a_process_pool_in_its_own_way_is_done_here():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = NORMAL.bounds(
            P(Function(Identity(), monotone=[1])(Y) >= 0), method="sampling", rtol=0.2, executor=pool
        )
    assert result.lower <= 0.5 <= result.upper and any("cannot be pickled" in note for note in result.notes)
