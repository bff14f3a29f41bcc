"""Where a table's data begin, and which of its columns to read."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from natext.errors import InputError, suggestion
from natext.files.layout import Layout, Row
from natext.files.numerals import is_number
from natext.files.reading import brief

_UNIT = re.compile(
    r"\(.*\)|\[.*\]|[%‰°]|°[CF]|deg|rad|h|hours?|min|days?|years?|cycles|[kMG]?psi|ksi|k?lbf?|kips?|in|ft|bar|t"
    r"|[µμmckMG]?(?:m|g|s|N|Pa|Nm|Hz|J|W|K|V)[²³23]?(?:[/·*]\w{1,4})*"
)
# What stands for a value without being one: it must be refused, never passed over as a title.
_SPOILT = re.compile(
    r"[<>≤≥~≈±=$€£(']*\s*[-+−]?[.,]?\d[\d\s.,']*(?:[^\s\d]{0,4}[\d\s.,)]*)"
    r"|[-–—?.*]+|n\.?/?[ad]\.?|-?nan|null|none|missing|#[A-Z/0]+[!?]?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(?:grand |sub-?)?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|sd|std\.? ?(?:dev\.?)?"
    r"|standard deviation|variance|cov|count|summe|gesamt|mittelwert|moyenne|media|suma",
    re.IGNORECASE,
)
_ROLES = {
    "low": "low lo lower min minimum from left start",
    "high": "high hi upper max maximum to right end",
    "count": "count counts n freq frequency weight number times",
}
_LABELS = ("", "#", "id", "no", "no.", "nr", "nr.", "index", "row", "specimen", "sample", "test", "run", "year", "time")


@dataclass(frozen=True)
class Head:
    """``start`` is the position of the first row of data among the rows that were looked at."""

    start: int
    names: list[str] | None = None
    doubt: str | None = None


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.strip()))


def is_comment(cell: str) -> bool:
    return bool(re.match(r"\s*#(?:\s|#|$|[^\W\d])", cell)) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cell.strip())


def summary_label(cells: Sequence[str]) -> str | None:
    """The word, such as Total, that marks a row as a figure about the others."""
    return next((cell for cell in _filled(cells) if _SUMMARY.fullmatch(cell.rstrip(": "))), None)


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_SPOILT.fullmatch(cell.strip()[:40]))


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _is_units(cells: Sequence[str]) -> bool:
    filled = _filled(cells)
    return any(map(is_unit, filled)) and all(is_unit(cell) or cell == "-" for cell in filled)


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row holds a value, be it a spoilt one."""
    if is_comment(cells[0]) or _is_units(cells):
        return False
    filled = [cell for cell in _filled(cells) if len(cell) < 400]
    return any(map(is_number, filled)) or (bool(filled) and all(map(_is_value, filled)))


def _loose(name: str) -> str:
    return " ".join(re.sub(r"[_-]", " ", unicodedata.normalize("NFKC", name[:200]).casefold()).lstrip("# ").split())


def _bare(name: str) -> str:
    """The name without its unit, as in Load (kN), Load [kN], Load, kN, Load / kN or load_kN."""
    name = name[:200].strip()
    found = re.fullmatch(r"(.+?)\s*(?:[(\[].*[)\]]|,.*|\s/.*|\sin\s+\S+)", name)
    if not found and (last := re.fullmatch(r"(.+?)[\s_/]+([^\s_]+)", name)) and is_unit(last[2]):
        found = last
    return _loose(found[1] if found else name)


def _matches(name: str, cells: Sequence[str]) -> list[int]:
    forms: list[tuple[Callable[[str], str], str]] = [(str.strip, name.strip()), (_loose, _loose(name))]
    for form, wanted in [*forms, (_bare, _loose(name))]:
        if found := [index for index, cell in enumerate(cells) if cell and form(cell) == wanted]:
            return found
    return []


def role(name: str) -> str | None:
    """Which of low, high and count a column's name says it is."""
    words = _bare(name).split()
    if len(words) == 1:
        return next((key for key, known in _ROLES.items() if words[0] in known.split()), None)
    ends = [key for key in ("low", "high") if set(words) & set(_ROLES[key].split()[:5])]
    return ends[0] if len(ends) == 1 else None


def find_head(rows: Sequence[Row], layout: Layout) -> Head:
    """The header among the first rows, none of which is empty."""
    names = [column for column in layout.chosen if isinstance(column, str)]
    if layout.header is False:
        if names:
            raise InputError("with header = false, give columns as positions counted from 1")
        return Head(next((i for i, (_, cells) in enumerate(rows) if not is_comment(cells[0])), len(rows)))
    if names:
        return _named(rows, names)
    if layout.header:
        return _below(rows, 0)
    start = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if start is None:
        raise InputError(f"no row of numbers was found; line {rows[-1][0]} is {brief(' '.join(rows[-1][1]))}")
    if not start:
        return Head(0)
    header = start - 2 if start > 1 and _is_units(rows[start - 1][1]) else start - 1
    line, cells = rows[header]
    width, data_width = len(_filled(cells)), len(_filled(rows[start][1]))
    is_title = width == 1 < data_width and bool(cells[0].strip())
    if is_title or (is_comment(cells[0]) and width != data_width):
        return Head(start)
    if width == 1 and not is_comment(cells[0]) and re.fullmatch(r"\S+ [-+]?\d*[.,]\d+\s*", _filled(cells)[0][:60]):
        raise InputError(
            f"line {line}: {brief(_filled(cells)[0])} is not a number; if it is the header, say so with "
            f"header = true and skip = {line - 1}"
        )
    above, doubt = rows[header - 1], None
    if header and above[0] == line - 1 and len(_filled(above[1])) >= width and not is_comment(above[1][0]):
        doubt = (
            f"line {line}, {brief(' '.join(cells))}, was taken as the header and what is above it as a title; "
            f"skip = {line - 1} confirms that"
        )
    return Head(start, cells, doubt)


def _below(rows: Sequence[Row], header: int) -> Head:
    has_units = header + 1 < len(rows) and _is_units(rows[header + 1][1])
    return Head(header + 1 + has_units, rows[header][1])


def _named(rows: Sequence[Row], names: list[str]) -> Head:
    def holds_names(index: int) -> bool:
        return all(_matches(name, rows[index][1]) for name in names)

    end = next(
        (i for i, (_, cells) in enumerate(rows) if not is_comment(cells[0]) and is_number(_filled(cells)[0])), len(rows)
    )
    found = next((index for index in range(min(end + 1, len(rows))) if holds_names(index)), None)
    if found is not None:
        # A title may repeat a column's name.
        while found + 1 < end and holds_names(found + 1) and not is_data(rows[found + 1][1]):
            found += 1
        return _below(rows, found)
    start = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
    if not start:
        raise InputError(
            f"there is no header above line {rows[0][0]} to find {brief(names[0])} in; "
            "give columns as positions counted from 1, or pass over a title with skip"
        )
    line, cells = max(
        rows[:start], key=lambda row: (sum(bool(_matches(n, row[1])) for n in names), len(_filled(row[1])), row[0])
    )
    missing = next(name for name in names if not _matches(name, cells))
    known = [cell[:60] for cell in _filled(cells)]
    hint = suggestion(missing[:60], known) or f"; the header has {brief(known)}"
    if not (missing.isascii() or hint.isascii()):
        hint += "; if its letters are garbled, name the file's code page with encoding"
    raise InputError(f"line {line}: columns asks for {brief(missing)}, which is not there{hint}")


def choose_columns(head: Head, data: Sequence[Row], layout: Layout) -> list[int]:
    """The positions of the value; of low and high; or of those and the count."""
    names = head.names or []
    if layout.chosen:
        width = max(len(names), *(len(cells) for _, cells in data))
        return [_position(column, names, width) for column in layout.chosen]
    used = sorted({i for cells in [names, *(cells for _, cells in data)] for i, c in enumerate(cells) if c.strip()})
    used = [index for index in used if not _is_remarks(index, names, data)] or used
    labels = [names[index].strip() if index < len(names) else "" for index in used]
    shown = brief(labels) if names else "counted from 1"
    if len(used) > 3:
        raise InputError(f"there are {len(used)} columns, {shown}; choose one, two or three with columns = [...]")
    roles, usual = [role(label) for label in labels], list(_ROLES)[: len(used)]
    if len(used) == 1:
        return used
    if set(roles) == set(usual):
        return [used[roles.index(key)] for key in usual]
    first = [cells[used[0]].strip() if used[0] < len(cells) else "" for _, cells in data]
    counts_up = len(first) > 4 and any(first == [str(i + base) for i in range(len(first))] for base in (0, 1))
    is_label = bool(names) and (_bare(labels[0]) in _LABELS or _bare(labels[0]).endswith((" id", " no", " no.")))
    if counts_up or is_label or any(found not in (None, key) for found, key in zip(roles, usual, strict=True)):
        hint = "; for values and their counts, list the value twice" * (roles[-1] == "count")
        raise InputError(
            f"the columns, {shown}, do not look like {', '.join(usual)}; choose with columns = [...]{hint}"
        )
    return used


def _is_remarks(column: int, names: Sequence[str], data: Sequence[Row]) -> bool:
    """Whether a column is named as something else than a bound or a count, and holds only words."""
    cells = _filled([cells[column] for _, cells in data if column < len(cells)])
    is_named = column < len(names) and role(names[column]) is None
    return is_named and bool(cells) and not any(map(_is_value, cells))


def _position(column: str | int, names: Sequence[str], width: int) -> int:
    if isinstance(column, int):
        if column > width:
            raise InputError(f"columns asks for column {column}, but the table has {width}")
        return column - 1
    found = _matches(column, names)
    if len(found) > 1:
        raise InputError(
            f"columns {found[0] + 1} and {found[1] + 1} are both called {brief(column)}; give columns as positions"
        )
    return found[0]
