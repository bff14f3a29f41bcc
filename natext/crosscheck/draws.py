"""Random numbers that are recorded, so that an instance can be made again from simpler ones.

Shrinking the draws, and not the instance, keeps every counterexample among those that the generator can make.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from natext.expressions.intervals import Array

_MOST_DIGITS = 6


@dataclass(frozen=True, eq=False)
class Draw:
    """The values of one call, and the closed limits within which they can be changed."""

    values: Array
    low: Array
    high: Array
    is_whole: bool


Tape = tuple[Draw, ...]


class Draws:
    """Stands in for a NumPy Generator. Methods that are not written out here work too, but do not shrink."""

    def __init__(self, seed: Sequence[int], replay: Tape = ()) -> None:
        self._recorded, self._others = np.random.default_rng(seed).spawn(2)
        self._replay = replay
        self.tape: Tape = ()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._others, name)

    def _record(self, fresh: Any, low: Any, high: Any, *, is_whole: bool = False) -> Any:
        values = np.array(fresh)
        low, high = (np.broadcast_to(end, values.shape) for end in (low, high))
        if len(self.tape) < len(self._replay) and (old := self._replay[len(self.tape)]).is_whole == is_whole:
            count = min(values.size, old.values.size)
            values.flat[:count] = old.values.flat[:count]
            values = np.asarray(np.clip(values, low, high))
        self.tape += (Draw(values.copy(), low, high, is_whole),)
        return values if values.ndim else values.item()

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        fresh = self._recorded.uniform(low, high, size)
        # The ends are left out: a generator may count on never drawing them.
        return self._record(fresh, np.nextafter(low, high), np.nextafter(high, low))

    def random(self, size: Any = None) -> Any:
        return self.uniform(size=size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        fresh, reach = self._recorded.normal(loc, scale, size), np.multiply(scale, 10)
        return self._record(fresh, loc - reach, loc + reach)

    def integers(self, low: Any, high: Any = None, size: Any = None, *, endpoint: bool = False) -> Any:
        low, high = (0, low) if high is None else (low, high)
        fresh = self._recorded.integers(low, high, size, endpoint=endpoint)
        return self._record(fresh, low, np.subtract(high, not endpoint), is_whole=True)

    def choice(self, a: Any, size: Any = None, *more: Any, **options: Any) -> Any:
        if more or options:
            return self._others.choice(a, size, *more, **options)
        items = np.arange(a) if np.ndim(a) == 0 else np.asarray(a)
        return items[self.integers(len(items), size=size)]


def _digits(value: float) -> int:
    return len(f"{abs(value):.14e}".partition("e")[0].replace(".", "").rstrip("0"))


def _cost(value: float, *, is_whole: bool) -> float:
    return abs(value) if is_whole else _digits(value)


def size_of(tape: Tape) -> tuple[int, float]:
    """How many numbers were drawn, and then how plain they are."""
    costs = [_cost(value, is_whole=draw.is_whole) for draw in tape for value in draw.values.flat]
    return len(costs), sum(costs)


def _plainer(value: float, low: float, high: float, *, is_whole: bool) -> list[float]:
    if is_whole:
        aim = min(max(0, low), high)
        found = [aim, (aim + value) // 2, value - np.sign(value)]
    else:
        power = math.floor(math.log10(abs(value))) if value else 0
        ways = (round, math.floor, math.ceil)
        places = range(power, power - _MOST_DIGITS, -1) if power > -300 else ()
        found = [float(f"{way(value / 10.0**place)}e{place}") for place in places for way in ways]
    cost = _cost(value, is_whole=is_whole)
    return [new for new in dict.fromkeys(found) if low <= new <= high and _cost(new, is_whole=is_whole) < cost]


def variants(tape: Tape, place: int) -> Iterator[Tape]:
    """Tapes that are simpler in one number, counted along the whole tape."""
    call = 0
    while place >= tape[call].values.size:
        place, call = place - tape[call].values.size, call + 1
    draw, before, after = tape[call], tape[:call], tape[call + 1 :]
    value, low, high = (part.flat[place] for part in (draw.values, draw.low, draw.high))

    def changed(new: float) -> Draw:
        values = draw.values.copy()
        values.flat[place] = new
        return replace(draw, values=values)

    for new in _plainer(value, low, high, is_whole=draw.is_whole):
        yield *before, changed(new), *after
    if draw.is_whole and value > low and any(later.values.shape[:1] == (value,) for later in after):
        # It is probably the length of some lists, of which any one row may be the one that can go.
        for row in range(int(value) - 1):
            shorter = (
                replace(later, values=np.delete(later.values, row, 0)) if later.values.shape[:1] == (value,) else later
                for later in after
            )
            yield *before, changed(value - 1), *shorter
