"""The options that say how a data table is laid out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from natext.files.reading import KeyedError, brief

MAX_TABLE_BYTES = 100 * 10**6
MAX_ROWS = 2_000_000
MAX_HEAD = 200  # the rows in which the header and the delimiter are looked for

Row = tuple[int, list[str]]  # the line's number, and its cells
Rows = Iterator[Row]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What is left as None is found from the table."""

    columns: str | int | Sequence[str | int] | None = None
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
