"""Checks on the keys and values of a document."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable
from fractions import Fraction
from typing import Any, TypeVar

from natext.errors import InputError, suggestion
from natext.files.reading import KeyedError, brief

T = TypeVar("T")

_FRACTION = re.compile(r"\s*([-+]?\d{1,300})\s*/\s*(0*[1-9]\d{0,300})\s*", re.ASCII)
_KINDS = {str: "text in quotes", list: "a list in [...]", dict: "a table", bool: "true or false"}


def typed(value: Any, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise InputError(f"expected {_KINDS[kind]}, not {brief(value)}")
    return value


def folded(table: Any, known: Collection[str]) -> dict[str, Any]:
    """A copy of a table with the known keys in lower case."""
    result: dict[str, Any] = {}
    for key, value in typed(table, dict).items():
        name = key.lower() if typed(key, str).lower() in known else key
        if name in result:
            raise KeyedError("the key is given twice, in different letter case", (key,))
        result[name] = value
    return result


def require_known(keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            hint = suggestion(key[:60], known) or f"; the keys here are {', '.join(known)}"
            raise KeyedError(f"unknown key {brief(key)}{hint}", (key,))


def _numbers(values: list[Any]) -> list[Any]:
    """NumPy would read true as 1. A fraction is text, such as "1/3"."""
    return values if set(map(type, values)) <= {int, float} else list(map(_number, values))


def with_fractions(value: Any) -> Any:
    """A value, or a list of them, with each fraction that is written as text read."""
    if isinstance(value, str) and (parts := _FRACTION.fullmatch(value)):
        return Fraction(int(parts[1]), int(parts[2]))
    return (
        [with_fractions(item) if isinstance(item, str) else item for item in value]
        if isinstance(value, list)
        else value
    )


def _number(written: Any) -> Any:
    if isinstance(value := with_fractions(written), bool) or not isinstance(value, int | float | Fraction):
        raise InputError(f"expected a number, not {brief(value)}")
    return value


def numbers(value: Any) -> list[float]:
    return _numbers(typed(value, list))


def pair(value: Any) -> list[float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"expected [low, high], not {brief(value)}")
    return numbers(value)


def pairs(value: Any) -> list[list[float]]:
    rows = typed(value, list)
    if not (set(map(type, rows)) <= {list} and set(map(len, rows)) <= {2}):
        index = next(i for i, row in enumerate(rows) if type(row) is not list or len(row) != 2)
        raise KeyedError(f"expected [low, high], not {brief(rows[index])}", (index,))
    is_plain = set(map(type, itertools.chain.from_iterable(rows))) <= {int, float}
    return rows if is_plain else list(map(_numbers, rows))
