"""Where a table's data begin, and what its header calls each column."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from natext.errors import InputError, suggestion
from natext.files.cells import filled, is_comment, is_data, is_date, is_unit, is_units, is_value
from natext.files.layout import Layout, Row
from natext.files.numerals import is_reading
from natext.files.reading import brief

ROLES = {
    "low": "low lo lower min minimum from left start",
    "high": "high hi upper max maximum to right end",
    "count": "count counts n freq frequency weight number times",
}
# What is written in place of a value, and is no column's name.
_NO_VALUE = re.compile(
    r"[<>≤≥]=? ?[a-z]+|n/a|nan|n\.[ad]\.|(?-i:NA|ND)|bdl|#[A-Z/0]+[!?]|#N/A|(?:over|under|out of)[- ]?range",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Head:
    """``start`` is the position of the first row of data among the rows that were looked at."""

    start: int
    names: list[str] | None = None
    doubt: str | None = None


def _loose(name: str) -> str:
    return " ".join(re.sub(r"[_-]", " ", unicodedata.normalize("NFKC", name[:200]).casefold()).lstrip("# ").split())


def bare(name: str) -> str:
    """The name without its unit, as in Load (kN), Load [kN], Load, kN, Load / kN or load_kN."""
    name = name[:200].strip()
    found = re.fullmatch(r"(.+?)\s*(?:[(\[].*[)\]]|,.*|\s/.*|\sin\s+\S+)", name)
    if not found and (last := re.fullmatch(r"(.+?)[\s_/]+([^\s_]+)", name)) and is_unit(last[2]):
        found = last
    return _loose(found[1] if found else name)


def _matches(name: str, cells: Sequence[str]) -> list[int]:
    forms: list[tuple[Callable[[str], str], str]] = [(str.strip, name.strip()), (_loose, _loose(name))]
    for form, wanted in [*forms, (bare, _loose(name))]:
        if found := [index for index, cell in enumerate(cells) if cell and form(cell) == wanted]:
            return found
    return []


def role(name: str) -> str | None:
    """Which of low, high and count a column's name says it is."""
    words = bare(name).split()
    if len(words) == 1:
        return next((key for key, known in ROLES.items() if words[0] in known.split()), None)
    ends = [key for key in ("low", "high") if set(words) & set(ROLES[key].split()[:5])]
    return ends[0] if len(ends) == 1 else None


def find_head(rows: Sequence[Row], layout: Layout) -> Head:
    """The header among the first rows, none of which is empty."""
    # Each name that is asked for, with the key that asks for it.
    names = {column: "columns" for column in layout.chosen if isinstance(column, str)}
    if layout.censoring and isinstance(layout.censoring.column, str):
        names.setdefault(layout.censoring.column, "censoring")
    if layout.header is False:
        if names:
            raise InputError(f"with header = false, {next(iter(names.values()))} takes positions counted from 1")
        return Head(next((i for i, (_, cells) in enumerate(rows) if not is_comment(cells[0])), len(rows)))
    if names:
        return _named(rows, names)
    if layout.header:
        return _below(rows, 0)
    start = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if start is None:
        raise InputError(f"no row of numbers was found; line {rows[-1][0]} is {brief(' '.join(rows[-1][1]))}")
    while start and _is_like_data(rows[start - 1][1], [cells for _, cells in rows[start:]]):
        start -= 1
    if not start:
        return Head(0)
    header = start - 2 if start > 1 and is_units(rows[start - 1][1]) else start - 1
    line, cells = rows[header]
    width, data_width = len(filled(cells)), len(filled(rows[start][1]))
    is_title = width == 1 < data_width and bool(cells[0].strip())
    if is_title or (is_comment(cells[0]) and width != data_width):
        return Head(start)
    if width == 1 and not is_comment(cells[0]) and re.fullmatch(r"\S+ [-+]?\d*[.,]\d+\s*", filled(cells)[0][:60]):
        raise InputError(
            f"line {line}: {brief(filled(cells)[0])} is not a number; if it is the header, say so with "
            f"header = true and skip = {line - 1}"
        )
    above, doubt = rows[header - 1], None
    if header and above[0] == line - 1 and len(filled(above[1])) >= width and not is_comment(above[1][0]):
        doubt = (
            f"line {line}, {brief(' '.join(cells))}, was taken as the header and what is above it as a title; "
            f"skip = {line - 1} confirms that"
        )
    elif any(is_value(cell) and not is_date(cell) for cell in cells):
        doubt = f"line {line}, {brief(' '.join(cells))}, was taken as the header; header = true confirms that"
    return Head(start, cells, doubt)


def _is_like_data(cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row with no number, such as A1,n/a above A2,398, is an observation that lacks its value."""

    def shape(cell: str) -> str:
        return re.sub(r"\d+", "0", cell.strip())

    if is_units(cells) or is_comment(cells[0]) != is_comment(below[0][0]):
        return False
    for index, cell in enumerate(cells[: len(below[0])]):
        if is_reading(below[0][index]):
            if _NO_VALUE.fullmatch(cell.strip()) and not any(map(role, cells)):
                return True
        elif cell.strip() and any(
            shape(row[index]) == shape(cell) for row in below if index < len(row) and is_data(row)
        ):
            return True
    return False


def _below(rows: Sequence[Row], header: int) -> Head:
    has_units = header + 1 < len(rows) and is_units(rows[header + 1][1])
    return Head(header + 1 + has_units, rows[header][1])


def _named(rows: Sequence[Row], names: dict[str, str]) -> Head:
    def holds_names(index: int) -> bool:
        return all(_matches(name, rows[index][1]) for name in names)

    end = next(
        (i for i, (_, cells) in enumerate(rows) if not is_comment(cells[0]) and is_reading(filled(cells)[0])), len(rows)
    )
    found = next((index for index in range(min(end + 1, len(rows))) if holds_names(index)), None)
    if found is not None:
        # A title may repeat a column's name.
        while found + 1 < end and holds_names(found + 1) and not is_data(rows[found + 1][1]):
            found += 1
        return _below(rows, found)
    start = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
    if not start:
        name, key = next(iter(names.items()))
        raise InputError(
            f"there is no header above line {rows[0][0]} to find {brief(name)} in; "
            f"give {key} positions counted from 1, or pass over a title with skip"
        )
    line, cells = max(
        rows[:start], key=lambda row: (sum(bool(_matches(n, row[1])) for n in names), len(filled(row[1])), row[0])
    )
    missing = next(name for name in names if not _matches(name, cells))
    known = [cell[:60] for cell in filled(cells)]
    hint = suggestion(missing[:60], known) or f"; the header has {brief(known)}"
    if not (missing.isascii() or hint.isascii()):
        hint += "; if its letters are garbled, name the file's code page with encoding"
    raise InputError(f"line {line}: {names[missing]} asks for {brief(missing)}, which is not there{hint}")


def position(column: str | int, names: Sequence[str], width: int, key: str) -> int:
    """The index of the column that an option asks for."""
    if isinstance(column, int):
        if column > width:
            raise InputError(f"{key} asks for column {column}, but the table has {width}")
        return column - 1
    found = _matches(column, names)
    if len(found) > 1:
        raise InputError(
            f"columns {found[0] + 1} and {found[1] + 1} are both called {brief(column)}; give {key} a position"
        )
    return found[0]
