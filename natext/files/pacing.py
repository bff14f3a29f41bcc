"""Long work cut into steps, between which a deadline can stop it."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from natext.engine.focal.laws import ContinuousLaw, Curve
from natext.engine.focal.makarov import Shuffle
from natext.expressions import clock
from natext.expressions.intervals import Array, Interval

Item = TypeVar("Item")

_ITEMS = 1000  # in one step
_SECONDS, _FIRST_QUANTILES, _GROWTH = 0.05, 2, 50  # for steps whose cost is not known beforehand


def paced(items: Iterable[Item]) -> Iterator[Item]:
    rest = iter(items)
    while step := list(itertools.islice(rest, _ITEMS)):
        clock.check()
        yield from step


class _PacedCurve:
    """Some families find each quantile by a search of its own, which for a whole witness takes minutes."""

    def __init__(self, curve: Curve) -> None:
        self._curve = curve

    def __getattr__(self, name: str) -> Any:
        return getattr(self._curve, name)

    def quantile(self, index: Array) -> Interval:
        parts, size = [], _FIRST_QUANTILES
        while len(index):
            clock.check()
            started = time.monotonic()
            parts.append(self._curve.quantile(index[:size]))
            spent = max(time.monotonic() - started, _SECONDS / _GROWTH)
            index, size = index[size:], max(int(size * _SECONDS / spent), _FIRST_QUANTILES)
        return Interval(*map(np.concatenate, zip(*parts, strict=True)))


def with_paced_quantiles(factor: Any) -> Any:
    """The same factor of a witness, whose `arrays` heed the clock."""
    if isinstance(factor, Shuffle):
        return replace(factor, laws=list(map(with_paced_quantiles, factor.laws)))
    if isinstance(factor, ContinuousLaw):
        curve: Any = _PacedCurve(factor.left)
        return replace(factor, left=curve, right=curve if factor.is_precise else factor.right)
    return factor
