"""The caller's executor: what may stand for one, and what its failures are called."""

from __future__ import annotations

import queue
import sys
import time
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any, TypeVar

from natext.engine.run import OutOfTime, Run
from natext.errors import InputError
from natext.expressions import clock

T = TypeVar("T")

_LONGEST_WAIT = 1e6  # seconds; timers overflow on much more


class ExecutorFailed(Exception):
    """Not yet a SolverError, which a search would take for one hard LP and go on without."""

    def __init__(self, cause: BaseException) -> None:
        super().__init__(f"the executor failed: {_reason(cause)}")


def _reason(error: BaseException) -> str:
    if isinstance(error, BrokenExecutor):
        return "a worker process died, or could not start; if memory ran out, try fewer workers"
    if isinstance(error, CancelledError):
        return "it cancelled the tasks, or its scheduler went away"
    if type(error).__name__ == "KilledWorker":
        return "a task ended every Dask worker that tried it; their logs may say why"
    return f"{type(error).__name__}: {error}"


def as_executor(given: Any) -> Executor | None:
    """What the argument ``executor`` stands for."""
    distributed = sys.modules.get("distributed")  # whoever has a Client has imported it
    if distributed and isinstance(given, distributed.Client):
        if given.asynchronous:
            raise InputError("executor must be a Dask Client that blocks, not an asynchronous one")
        return _OnClient(given)
    if given is not None and (isinstance(given, type) or not callable(getattr(given, "submit", None))):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {given!r}")
    return given


class _OnClient(Executor):
    """Like client.get_executor, whose futures never end if the scheduler is lost while a result is being fetched."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        try:
            remote = self._client.submit(function, *arguments, pure=False, **keywords)
        except Exception as error:
            if self._client.status == "running":
                raise
            raise CancelledError from error
        local: Future[T] = Future()
        remote.add_done_callback(lambda _: self._settle(local, remote))
        local.add_done_callback(lambda _: remote.release())
        return local

    def _settle(self, local: Future[Any], remote: Any) -> None:
        if local.set_running_or_notify_cancel():
            try:
                local.set_result(remote.result())
            except BaseException as error:
                is_lost = self._client.status != "running" or not isinstance(error, Exception)
                local.set_exception(CancelledError() if is_lost else error)


def _attempt(deadline: float, function: Callable[..., T], *arguments: Any) -> T | Exception:
    """A task's own error comes back as a value, so that any which its future raises is the executor's.

    The deadline is by the wall clock, which is the only one that a worker shares with the caller.
    """
    try:
        with clock.until(time.monotonic() + deadline - time.time()):
            return function(*arguments)
    except Exception as error:
        return error


def in_order(
    run: Run, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], is_spare: Callable[[], bool] = lambda: False
) -> Generator[T, None, None]:
    """The function of each task's arguments, on the run's executor. Once ``is_spare``, waiting tasks are dropped."""
    assert run.executor is not None
    futures: list[Future[T | Exception]] = []
    try:
        try:
            for task in tasks:
                futures.append(run.executor.submit(_attempt, time.time() + clock.remaining(), function, *task))
        except Exception as error:
            raise ExecutorFailed(error) from error
        for future in futures:
            if not (is_spare() and future.cancel()):
                yield _result(future, min(max(run.remaining + clock.GRACE, 0), _LONGEST_WAIT))
    finally:
        for future in futures:
            future.cancel()


def _result(future: Future[T | Exception], seconds: float) -> T:
    try:
        found = future.result(seconds)
    except Exception as error:
        if isinstance(error, TimeoutError) and not future.done():  # as on a cluster with no workers
            raise OutOfTime from None
        raise ExecutorFailed(error) from error
    if isinstance(found, Exception):
        raise found
    return found


def as_they_end(futures: Collection[Future[T]]) -> Iterator[Future[T]]:
    """Like ``as_completed``, which waits for ever for the futures that a pool cancels as it shuts down."""
    ended: queue.SimpleQueue[Future[T]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    for _ in futures:
        yield ended.get()
