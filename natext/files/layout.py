"""The options that say how a data table is laid out."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from natext.errors import InputError
from natext.files.numerals import ABOVE, BELOW, is_number
from natext.files.reading import KeyedError, brief, under
from natext.files.values import folded, require_known

MAX_TABLE_BYTES = 100 * 10**6
MAX_ROWS = 2_000_000
MAX_HEAD = 200  # the rows in which the header and the delimiter are looked for

Row = tuple[int, list[str]]  # the line's number, and its cells
Rows = Iterator[Row]

_SIDES = {"above": ABOVE, "below": BELOW}


def mark_of(value: object) -> str:
    """A status in the form in which it is compared, so that "S" is " s" and 1 is "1.0"."""
    text = " ".join(str(value).casefold().split())
    if is_number(text):
        with contextlib.suppress(ValueError):
            return repr(float(text.replace(",", ".").replace("−", "-")) + 0).removesuffix(".0")
    return text


@dataclass(frozen=True)
class Censoring:
    """The column that holds each row's status, and the side of its value that each mark puts a row on."""

    column: str | int
    sides: dict[str, int]

    @classmethod
    def of(cls, table: Any) -> Censoring:
        with under("censoring"):
            if not isinstance(table, Mapping):
                raise InputError(f'expected a table such as {{ column = "status", above = "S" }}, not {brief(table)}')
            entry = folded(dict(table), keys := ("column", *_SIDES))
            require_known(entry, keys)
            if "column" not in entry:
                raise InputError("the key column is missing; it names the column that holds the marks")
            if not _is_label(column := entry.pop("column")):
                raise KeyedError(f"expected a name, or a position counted from 1, not {brief(column)}", ("column",))
            if not entry:
                raise InputError("give the mark of the rows that lie above their value as above, or else below")
            sides: dict[str, int] = {}
            for key, given in entry.items():
                marks = given if isinstance(given, list | tuple | set) else [given]
                if not marks or not all(isinstance(mark, str | numbers.Real) for mark in marks):
                    raise KeyedError(f"expected text, a number or a list of them, not {brief(given)}", (key,))
                for mark in marks:
                    if sides.setdefault(mark_of(mark), _SIDES[key]) != _SIDES[key]:
                        raise KeyedError(f"{brief(mark)} cannot mean both above and below", (key,))
        return cls(column, sides)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What is left as None is found from the table."""

    columns: str | int | Sequence[str | int] | None = None
    censoring: Censoring | None = None
    header: bool | None = None
    skip: int | None = None
    footer: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        are_columns = 1 <= len(self.chosen) <= 3 and all(map(_is_label, self.chosen))
        is_delimiter = isinstance(mark := self.delimiter, str) and len(mark) == 1 and mark not in '"\r\n\0.+-'
        checks = {
            "columns": (are_columns, "one to three column names, or positions counted from 1"),
            "header": (isinstance(self.header, bool), "true or false"),
            "skip": (type(self.skip) is int and self.skip >= 0, "a number of lines"),
            "footer": (type(self.footer) is int and 0 <= self.footer <= MAX_HEAD, f"up to {MAX_HEAD} rows"),
            "delimiter": (is_delimiter and not str(mark).isalnum(), 'one character, such as "," or ";" or "\\t"'),
            "decimal": (self.decimal in (".", ","), '"." or ","'),
            "encoding": (isinstance(self.encoding, str), 'a name such as "cp1251"'),
            "sheet": (_is_label(self.sheet), "a sheet's name, or its position counted from 1"),
        }
        for key, (is_valid, wanted) in checks.items():
            if (value := getattr(self, key)) is not None and not is_valid:
                raise KeyedError(f"expected {wanted}, not {brief(value)}", (key,))

    @property
    def chosen(self) -> list[str | int]:
        if self.columns is None:
            return []
        return list(self.columns) if isinstance(self.columns, list | tuple) else [self.columns]  # type: ignore[list-item]


def _is_label(value: object) -> bool:
    return bool(value.strip()) if isinstance(value, str) else type(value) is int and value >= 1
