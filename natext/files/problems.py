"""Problem files in TOML."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from natext.errors import InputError
from natext.expressions.gambles import Variable
from natext.files.documents import MAX_VARIABLES, checked_top, model_from, model_with_doubts, section
from natext.files.layout import MAX_ROWS, Censoring, Layout
from natext.files.reading import KeyedError, at, decode, is_unicode, read_bytes, under
from natext.files.toml_text import line_of, parse_toml
from natext.files.values import typed
from natext.files.variables import MAX_ALSO, TABLE_KEYS, entry_of, ranged
from natext.model import Model

__all__ = ["load", "model_from", "read_document"]

MAX_BYTES = 4 * 10**6

_GUESSED = 'the file is not UTF-8, so it was read as Windows-1252; a first line such as encoding = "cp1251" settles it'


def load(path: str | os.PathLike[str]) -> Model:
    """Read a problem file. The model's `bounds` answers the file's query, or other text that uses the file's names.

    Raises
    ------
    InputError
        For any mistake in the file or its data tables, with the line and the key.
    """
    with _opened(path) as (document, doubts):
        return model_with_doubts(document, doubts)


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The content of a problem file as plain values, with each data table inlined, so that it stands alone."""
    with _opened(path) as (document, _):
        return document


@contextlib.contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[tuple[dict[str, Any], dict[str, list[str]]]]:
    """The file's document, and the doubts about its tables. Mistakes found meanwhile are given their file and line."""
    with at(str(path)):
        content = read_bytes(path, MAX_BYTES)
        declared = re.match(rb"(?:(?![ \t]*\[)[^\n]*+\n)*?[ \t]*encoding *= *[\"']([\w -]+)[\"']", content[:10_000])
        text = decode(content, declared[1].decode() if declared else None)
        is_guessed = not declared and not is_unicode(content)
        tables = _Tables(Path(path).parent)
        try:
            yield _inlined(parse_toml(text), tables), tables.doubts
        except InputError as error:
            line = line_of(text, error.keys) if isinstance(error, KeyedError) else None
            doubt = f" ({_GUESSED})" * (is_guessed and not str(error).isascii())
            raise InputError(f"line {line}: " * bool(line) + f"{error}{doubt}") from None
    if is_guessed:
        warnings.warn(f"{path}: {_GUESSED}", stacklevel=4)
    for doubt in itertools.chain.from_iterable(tables.doubts.values()):
        warnings.warn(doubt, stacklevel=4)


def _inlined(parsed: dict[str, Any], tables: _Tables) -> dict[str, Any]:
    document = checked_top(parsed)
    with under("encoding"):
        typed(document.pop("encoding", ""), str)
    variables = section(document, "variables", MAX_VARIABLES)
    for name, value in variables.items():
        if isinstance(value, dict):
            with under("variables", name):
                variables[name] = entry = entry_of(value)
                variable = ranged(name, entry)
                tables.inline(entry, variable)
                further = entry.get("also")
                for index, table in enumerate(further[:MAX_ALSO]) if isinstance(further, list) else ():
                    with under("also", index):
                        entry["also"][index] = entry_of(table)
                        tables.inline(entry["also"][index], variable)
    return document


class _Tables:
    """The data tables of one problem file, which share the limit on rows."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.rows = folder, 0
        self.doubts: dict[str, list[str]] = {}  # by variable

    def inline(self, entry: dict[str, Any], variable: Variable) -> None:
        if "data" not in entry:
            return
        for key in ("samples", "intervals", "counts", "masses"):
            if key in entry:
                raise KeyedError(f"data gives the observations, so {key} cannot be given too", (key,))
        if "censoring" in entry:
            entry["censoring"] = Censoring.of(entry["censoring"])
        layout = Layout(**{key: entry.pop(key) for key in TABLE_KEYS if key in entry})
        with under("data"):
            name = typed(entry.pop("data"), str)
            path = self.folder / name.replace("\\", "/")
            with at(name[:200]):
                if os.path.exists(path) and not os.path.isfile(path):
                    raise InputError("this is not an ordinary file")
                from natext.files.tables import read_table

                table = read_table(path, layout)
                # Only here are the table's own lines known. Mistakes in error itself are found with the other keys.
                error = entry.get("error", 0)
                is_usable = type(error) in (int, float) and 0 <= error < 1e308
                table.observations(variable if is_usable else Variable(variable.name), error=error if is_usable else 0)
            self.rows += len(table.values)
            if self.rows > MAX_ROWS:
                raise InputError(f"together the tables pass the limit of {MAX_ROWS} rows")
        self.doubts.setdefault(variable.name, []).extend(f"{name}: {note}" for note in table.notes)
        if table.values.shape[1] == 1:
            entry["samples"] = table.values[:, 0].tolist()
        else:
            entry["intervals"] = table.values[:, :2].tolist()
        if table.values.shape[1] == 3:
            entry["counts"] = table.values[:, 2].tolist()
