"""The ways in which a check ends without success, and its clock."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class Refused(Exception):
    """What the file offers does not support what it claims."""


class Unchecked(Exception):
    """The claim may be true, but checking it is beyond the verifier."""


class OutOfTime(Exception):
    """Unlike Unchecked, it leaves no other argument to try."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise Refused(fault)


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    token = _DEADLINE.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def tick() -> None:
    if time.monotonic() > _DEADLINE.get():
        raise OutOfTime
