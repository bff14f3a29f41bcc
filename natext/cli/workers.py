"""Executors for the command line: local processes, or an existing Dask cluster."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import natext
from natext.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor

_SECONDS_TO_CONNECT = 10.0


@contextlib.contextmanager
def executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """What --workers or --scheduler asks for, if either does. Leaving it abandons the tasks that are not done."""
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    if scheduler is not None:
        with _cluster(scheduler) as cluster:
            yield cluster
    elif workers is not None:
        with _processes(workers) as pool:
            yield pool
    else:
        yield None


@contextlib.contextmanager
def _processes(count: int) -> Iterator[Executor]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    # HiGHS's threads do not survive a fork.
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        pool.shutdown()


def _start_worker() -> None:
    import multiprocessing
    import signal
    import threading

    def leave_with(parent: Any) -> None:
        parent.join()
        os._exit(1)

    # Ctrl-C is for the parent, which then reports what it has. If it is killed, nobody else would end this process.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with, args=[multiprocessing.parent_process()], daemon=True).start()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; in a clone of natext, run: pip install ".[dask]"') from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with _quiet("distributed.client"), client:
        _require_same_natext(client, address)
        yield client


@contextlib.contextmanager
def _quiet(name: str) -> Iterator[None]:
    """When its scheduler goes away, Dask's client logs tracebacks that would bury our one message."""
    import logging

    logger = logging.getLogger(name)
    was_disabled, logger.disabled = logger.disabled, not os.environ.get("NATEXT_DEBUG")
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _require_same_natext(client: Any, address: str) -> None:
    """Tasks are pickles of natext's own classes, which the scheduler unpacks too."""

    def version() -> str:  # nested, so that it is sent whole and needs no natext to run
        try:
            return "natext " + __import__("natext").__version__
        except ImportError:
            return "no natext"

    workers = client.run(version, on_error="ignore")
    for place, found in {"the scheduler": client.run_on_scheduler(version), **workers}.items():
        if found != f"natext {natext.__version__}":
            raise InputError(f"{place} has {found}; install natext {natext.__version__} on the whole cluster")
    if not workers:
        warnings.warn(f"the Dask cluster at {address} has no workers yet, so tasks will wait for one", stacklevel=2)
