"""The moment at which work is abandoned, for steps that could outlast any time limit.

A search stops by itself at its time limit, and has `GRACE` seconds more to finish its witness. Then `check` raises.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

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


def check() -> None:
    if time.monotonic() > _deadline.get():
        raise OutOfTime
