"""Executors for the command line: local processes, or an existing Dask cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from natext.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor


@contextlib.contextmanager
def executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if workers and scheduler:
        raise InputError("give --workers or --scheduler, not both")
    if scheduler:
        with _dask(scheduler) as cluster:
            yield cluster
    elif workers:
        import multiprocessing
        import signal
        from concurrent.futures import ProcessPoolExecutor

        # HiGHS's threads do not survive a fork. Ctrl-C is for the parent, which then reports what it has.
        pool = ProcessPoolExecutor(
            workers, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
        )
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for process in multiprocessing.active_children():
                process.terminate()
    else:
        yield None


@contextlib.contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; in a clone of natext, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
