"""Many bounds in a row, here or on an executor, without a warning or an error for each."""

from __future__ import annotations

import contextvars
import inspect
import math
import numbers
import pickle
import threading
import time
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

from natext.engine.executors import as_executor, as_they_end
from natext.errors import ContradictionError, InputError, SolverError, suggestion
from natext.explain.drafts import Draft
from natext.explain.results import Point
from natext.host import holding_unconverged
from natext.model import Model, _positive
from natext.result import Result

# A contradiction met on the way to another answer is not worth the search for a conflict.
IS_TRIAL = contextvars.ContextVar("is_trial", default=False)

# The threads of an executor share one interpreter. By taking turns, each task has all of its time limit.
_ONE_AT_A_TIME = threading.RLock()
_LEAST_SECONDS = 0.02


def checked(options: Mapping[str, Any], *, without: Sequence[str] = ()) -> dict[str, Any]:
    """The options to pass on to Model.bounds, less those that are None."""
    known = set(inspect.signature(Model.bounds).parameters) - {"self", "query", "progress", *without}
    for key in options.keys() - known:
        raise InputError(f"unknown option {key!r}{suggestion(key, known)}")
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() & {"rtol", "time_limit", "confidence"}:
        _positive(given[key], key.replace("_", " "))
    if given.get("confidence", 0) >= 1:
        raise InputError(f"confidence must be below 1, not {given['confidence']}")
    if isinstance(seed := given.get("seed", 0), bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number that is not negative, not {seed!r}")
    as_executor(given.get("executor"))
    return given


def finite(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


class Clock:
    """A time limit that several solves share."""

    def __init__(self, seconds: float) -> None:
        self.deadline = time.monotonic() + _positive(seconds, "the time limit")

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self.deadline

    def shorten(self, seconds: float) -> None:
        self.deadline = min(self.deadline, time.monotonic() + seconds)

    def share(self, parts: float) -> float:
        return max((self.deadline - time.monotonic()) / max(parts, 1), _LEAST_SECONDS)


def bounds(model: Model, **options: Any) -> Result:
    """Model.bounds with no ConvergenceWarning. Ctrl-C stops the whole series, not just this bound."""
    token = IS_TRIAL.set(True)
    try:
        with holding_unconverged() as held:
            result = model.bounds(**options)
    finally:
        IS_TRIAL.reset(token)
    if any("interrupted" in message for message in held):
        raise KeyboardInterrupt
    return result


def point_of(value: float, result: Result) -> Point:
    keys = ("lower", "lower_attained", "upper_attained", "upper", "guarantee", "confidence", "converged", "seconds")
    return Point(value, "solved", **{key: getattr(result, key) for key in keys})


@dataclass(frozen=True)
class Task:
    """The bounds of one problem, which shares nothing with any other."""

    value: float
    draft: Draft
    options: Mapping[str, Any]

    def __call__(self) -> Point:
        try:
            return point_of(self.value, bounds(self.draft.model(), **self.options))
        except (ContradictionError, InputError, SolverError) as error:
            return failure(self.value, error)


def failure(value: float, error: Exception) -> Point:
    first, *others = (line.strip() for line in str(error).split("\n"))
    message = f"{first} {'; '.join(others)}".strip()
    if isinstance(error, ContradictionError):
        return Point(value, "contradiction", message="; ".join(others) or first)
    return Point(value, "invalid" if isinstance(error, InputError) else "failed", message=message)


def _run_packed(message: bytes) -> Point:
    with _ONE_AT_A_TIME:
        return pickle.loads(message)()


def completed(tasks: Sequence[Task], executor: Executor | None, notes: list[str]) -> Generator[Point, None, None]:
    """The answers as they come. What the executor cannot take, or loses, is solved here, with a note."""
    executor = as_executor(executor)
    left = tasks if executor is None else (yield from _on(executor, tasks, notes))
    for task in left:
        yield task()


def _on(executor: Executor, tasks: Sequence[Task], notes: list[str]) -> Generator[Point, None, list[Task]]:
    futures: dict[Future[Point], Task] = {}
    left: list[Task] = []

    def keep(task: Task, error: BaseException) -> None:
        left.append(task)
        note = f"some points were solved in this process, as the executor could not ({type(error).__name__})"
        notes.extend([note] * (note not in notes))

    messages = []
    for task in tasks:
        try:
            messages.append((task, pickle.dumps(task)))
        except Exception as error:  # an object may refuse with any kind
            keep(task, error)
    try:
        for task, message in messages:
            try:
                futures[executor.submit(_run_packed, message)] = task
            except Exception as error:
                keep(task, error)
        for future in as_they_end(futures):
            try:
                point = future.result()
            except Exception as error:  # an error of the task itself will be raised again here
                keep(futures[future], error)
            else:
                yield point
    finally:
        for future in futures:
            future.cancel()
    return left
