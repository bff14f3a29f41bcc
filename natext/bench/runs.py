"""Every problem with every backend and method, several times."""

from __future__ import annotations

import contextlib
import datetime
import itertools
import math
import os
import pickle
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor, Future
from typing import Any

from natext.backends import Backend, get_backend
from natext.bench.cases import Case
from natext.bench.families import whole
from natext.bench.jobs import Job, run_job
from natext.bench.records import Benchmark, CSVWriter, Record
from natext.engine.executors import ExecutorFailed, as_executor, as_they_end
from natext.errors import InputError, SolverError
from natext.model import METHODS, Model, _positive, one_of

_GRACE = 10.0  # seconds past the time limit, after which a run is killed
_LONGEST = 1e6  # seconds; timers overflow on much more


def compare(
    problems: Iterable[Case | Model | str | os.PathLike[str]],
    backends: Iterable[str | Backend] = ("highs",),
    *,
    methods: Iterable[str] = ("auto",),
    repeats: int = 3,
    rtol: float | None = None,
    time_limit: float = 30.0,
    points: int | None = None,
    csv: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[Record, int, int], None] | None = None,
) -> Benchmark:
    """Time backends and methods on problems, each run in a fresh process.

    A run that fails, crashes or runs out of time is recorded as such. On Ctrl-C the finished runs are returned.

    Parameters
    ----------
    problems : iterable
        Paths of problem files, models with a query, or members of a `family`.
    backends : iterable of str or Backend
        A class of your own must be in a module that can be imported, so not in the main script.
    methods, rtol, time_limit, points
        As for `Model.bounds`. ``points`` goes to the method "grid" alone.
    repeats : int
    csv : path, optional
        A file that gets each record as it comes.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Does several runs at once. They then compete for the machine, which ``cpu_seconds`` shows less than ``seconds``.
    progress : callable, optional
        Called with each record, the number of runs done and their total.

    Examples
    --------
    >>> from natext.bench import family
    >>> [record.status for record in compare([family("moments", 1)], ["scipy"], repeats=1).records]
    ['converged']
    """
    executor = as_executor(executor)
    cases = [Case.of(problem) for problem in _listed(problems, "problem")]
    packed = [_packed(backend) for backend in _listed(backends, "backend")]
    chosen = [one_of(method, METHODS, "method") for method in _listed(methods, "method")]
    for what, names in (("problem", [c.name for c in cases]), ("backend", [n for n, _ in packed]), ("method", chosen)):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"the {what} {repeated[0]!r} is given twice")
    if rtol is not None and not math.isfinite(_positive(rtol, "rtol")):
        raise InputError("rtol must be finite")
    if points is not None and "grid" not in chosen:
        raise InputError("points is an option of method 'grid'")
    search: dict[str, Any] = {"rtol": rtol, "time_limit": _positive(time_limit, "the time limit")}
    grid = {"points": None if points is None else whole(points, "points", 2)}
    options = [{"method": method, **search, **(grid if method == "grid" else {})} for method in chosen]
    patience = min(search["time_limit"] + _GRACE, _LONGEST)
    # The repeats are outermost, so that a slow spell of the machine does not fall on one solver alone.
    plan = itertools.product(range(1, whole(repeats, "repeats", 1) + 1), cases, packed, options)
    jobs = [Job(case, name, backend, option, patience, repeat) for repeat, case, (name, backend), option in plan]
    settings = {**search, **grid, "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")}

    done: dict[int, Record] = {}
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        stream = None if csv is None else stack.enter_context(open(csv, "w", encoding="utf-8", newline=""))
        writer = stream and CSVWriter(stream, settings)
        for index, record in stack.enter_context(contextlib.closing(_as_they_come(jobs, executor))):
            done[index] = record
            if writer:
                writer.write(record)
            if progress:
                progress(record, len(done), len(jobs))
    return Benchmark(tuple(done[index] for index in sorted(done)), settings, len(done) == len(jobs))


def _listed(items: Any, what: str) -> list[Any]:
    listed = list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
    if not listed:
        raise InputError(f"give at least one {what}")
    return listed


def _packed(spec: str | Backend) -> tuple[str, bytes]:
    backend = get_backend(spec)
    name = spec if isinstance(spec, str) else backend.name
    advice = f"each run has its own process, so the class of the backend {name!r} must be at the top of a module"
    if type(backend).__module__ == "__main__":
        raise InputError(f"{advice}, not in the main script")
    try:
        return name, pickle.dumps(backend)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(f"{advice}, and its instances must pickle: {error}") from None


def _as_they_come(jobs: Sequence[Job], executor: Executor | None) -> Generator[tuple[int, Record], None, None]:
    if executor is None:
        yield from enumerate(map(run_job, jobs))
        return
    futures: dict[Future[Record], int] = {}
    try:
        for index, job in enumerate(jobs):
            try:
                future = executor.submit(run_job, job)
            except Exception as error:
                if not futures:
                    raise SolverError(str(ExecutorFailed(error))) from error
                future = Future()  # the runs that it took are still worth having
                future.set_exception(error)
            futures[future] = index
        for future in as_they_end(futures):
            index = futures[future]
            try:
                record = future.result()
            except Exception as error:
                reason = f"the executor lost the run: {type(error).__name__}: {error}".removesuffix(": ")
                record = jobs[index].record(status="crashed", message=reason[:500])
            yield index, record
    finally:
        for future in futures:
            future.cancel()
