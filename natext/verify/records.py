"""Numbers and gambles, as a saved file holds them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from natext.verify.balls import Number
from natext.verify.gambles import FUNCTIONS, Gamble, apply, number, total, variable
from natext.verify.limits import Unchecked, require, tick

Record = Mapping[str, Any]


def fraction(text: str) -> Fraction:
    """An exact number, written as ``"-3/4"`` or ``"5"``."""
    tick()
    found = re.fullmatch(r"(-?[0-9]{1,200000})(?:/([1-9][0-9]{0,200000}))?", text)
    if not found:
        raise ValueError(f"{text[:40]!r} is not a fraction")
    return Fraction(int(Decimal(found[1])), int(Decimal(found[2] or 1)))  # Decimal has no limit on digits


def extended(text: str) -> Number:
    return float(text) if text in ("inf", "-inf") else fraction(text)


def double(value: Any) -> Number:
    """A bound, which means exactly its floating-point number."""
    if value in ("inf", "-inf"):
        return float(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{str(value)[:40]!r} is not a number")
    return Fraction(value)


def earlier(index: Any, limit: int) -> int:
    """A reference to an entry of a table. Entries refer only to earlier ones, so that there are no circles."""
    require(type(index) is int and 0 <= index < limit, "a reference leads to no earlier entry")
    return index


class Atoms:
    """A certificate's table of atoms, in which each variable stands for itself less its centre."""

    def __init__(self, table: Sequence[Record], centres: Mapping[str, Fraction]) -> None:
        self._table, self._centres, self._known = table, centres, dict[int, Gamble]()

    def gamble(self, terms: Sequence[Any], before: int | None = None) -> Gamble:
        limit = len(self._table) if before is None else before
        return total(
            math.prod(
                (self._atom(earlier(i, limit)) ** earlier(k, 1001) for i, k in factors), start=number(fraction(c))
            )
            for c, *factors in terms
        )

    def _atom(self, index: int) -> Gamble:
        if index not in self._known:
            self._known[index] = self._read(self._table[index], index)
        return self._known[index]

    def _read(self, entry: Record, index: int) -> Gamble:
        if "variable" in entry:
            return variable(entry["variable"]) - self._centres.get(entry["variable"], 0)
        kind, args = entry["function"], [self.gamble(arg, index) for arg in entry["args"]]
        if kind not in ("<", "<=", "group", "reciprocal", "power", *FUNCTIONS):
            raise Unchecked(f"the verifier does not know the function {kind!r}")
        require(len(args) == 1 + (kind == "power"), f"{kind} has the wrong number of arguments")
        return args[0] if kind == "group" else apply(kind, *args)
