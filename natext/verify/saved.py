"""A saved result as JSON."""

from __future__ import annotations

import json
import os
from typing import Any, NoReturn

from natext.errors import InputError

FORMAT = 1
MAX_BYTES = 10**9


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):  # readers disagree on which would count
        raise ValueError("a key is given twice")
    return table


def _no_constant(word: str) -> NoReturn:
    raise ValueError(f"{word} is not JSON")


def read_saved(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The content of a saved result. Raises InputError if the file is not one."""
    try:
        with open(path, "rb") as file:
            blocks = [
                block
                for block, _ in zip(iter(lambda: file.read(10**6), b""), range(MAX_BYTES // 10**6 + 1), strict=False)
            ]
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    if sum(map(len, blocks)) > MAX_BYTES:
        raise InputError(f"{path}: the file passes the limit of {MAX_BYTES // 10**6} MB")
    try:
        content = json.loads(b"".join(blocks), object_pairs_hook=_table, parse_constant=_no_constant)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not a saved result ({error}); write one with natext solve --save") from None
    if not isinstance(content, dict) or not {"format", "problem", "witnesses", "certificates"} <= content.keys():
        raise InputError(f"{path}: this is not a saved result with its proofs; write one with natext solve --save")
    if content["format"] != FORMAT or isinstance(content["format"], bool):
        raise InputError(f"{path}: this version of natext reads format {FORMAT}, not {repr(content['format'])[:20]}")
    return content
