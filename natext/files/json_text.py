"""JSON laid out for reading, in steps short enough for a deadline to stop it."""

from __future__ import annotations

import json
from typing import Any

from natext.expressions import clock
from natext.result import plain

_LINE, _STEP = 100, 5000
_encode = json.JSONEncoder(allow_nan=False).encode


class Encoded(str):
    """Text that is JSON already."""

    __slots__ = ()


def _flat(value: Any) -> str:
    clock.check()
    try:
        return _encode(value)
    except ValueError:  # an infinity, which is too rare to look for beforehand
        return _encode(plain(value))


def encoded(value: Any, depth: int = 0) -> Encoded:
    """Indented to stand at that depth, but with each short table and each list of numbers on one line."""
    return Encoded(_text(value, depth))


def _text(value: Any, depth: int) -> str:
    if isinstance(value, Encoded):
        return value
    if isinstance(value, dict):
        return _joined("{}", [f"{_encode(key)}: {_text(item, depth + 1)}" for key, item in value.items()], depth)
    if not isinstance(value, list):
        return _flat(value)
    if dict in map(type, value):
        return _joined("[]", [_text(item, depth + 1) for item in value], depth)
    return f"[{', '.join(_flat(value[start : start + _STEP])[1:-1] for start in range(0, len(value), _STEP))}]"


def _joined(brackets: str, items: list[str], depth: int) -> str:
    if depth and sum(len(item) + 2 for item in items) <= _LINE:
        return f"{brackets[0]}{', '.join(items)}{brackets[1]}"
    start = "\n" + " " * (depth + 1)
    return f"{brackets[0]}{start}{(',' + start).join(items)}{start[:-1]}{brackets[1]}"
