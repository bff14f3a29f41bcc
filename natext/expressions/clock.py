"""The moment at which work is abandoned, for steps that could outlast any time limit.

A search stops by itself at its time limit, and has `GRACE` seconds more to finish its witness. Then `check` raises.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

GRACE = 0.6

_deadline = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The time limit came in the middle of a step."""


@contextlib.contextmanager
def until(deadline: float) -> Iterator[None]:
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


@contextlib.contextmanager
def at_most(seconds: float) -> Iterator[None]:
    """Give up on the block after that long, or at the deadline if that is sooner, and carry on below it."""
    with contextlib.suppress(OutOfTime), until(min(_deadline.get(), time.monotonic() + seconds)):
        yield


def remaining() -> float:
    return _deadline.get() - time.monotonic()


@dataclass
class _Alarm:
    at: float
    ring: Callable[[], float]


_alarm: ContextVar[_Alarm | None] = ContextVar("alarm", default=None)


@contextlib.contextmanager
def alarm(seconds: float, ring: Callable[[], float] = lambda: math.inf) -> Iterator[None]:
    """Call ``ring`` from the first `check` after that long. It returns the seconds until it is to be called again."""
    token = _alarm.set(_Alarm(time.monotonic() + seconds, ring))
    try:
        yield
    finally:
        _alarm.reset(token)


def check() -> None:
    now, waiting = time.monotonic(), _alarm.get()
    if now > _deadline.get():
        raise OutOfTime
    if waiting and now > waiting.at:
        waiting.at = math.inf  # it must not ring from within itself
        seconds = waiting.ring()
        waiting.at = time.monotonic() + seconds
