"""Long work cut into steps, between which a deadline can stop it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import TypeVar

from natext.expressions import clock

Item = TypeVar("Item")

_ITEMS = 1000  # in one step


def paced(items: Iterable[Item]) -> Iterator[Item]:
    rest = iter(items)
    while step := list(itertools.islice(rest, _ITEMS)):
        clock.check()
        yield from step
