"""Observations from a data table."""

from __future__ import annotations

import array
import collections
import itertools
import math
import operator
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.evidence.observations import Observations
from natext.expressions.gambles import Variable
from natext.expressions.intervals import Array
from natext.files.cells import filled, is_comment, is_remark
from natext.files.choosing import Choice, choose
from natext.files.columns import Column
from natext.files.delimited import text_rows
from natext.files.headers import find_head, position
from natext.files.layout import MAX_HEAD, MAX_ROWS, MAX_TABLE_BYTES, Censoring, Layout, Row, Rows
from natext.files.numerals import ABOVE, BELOW, is_number, to_numbers, without_marks
from natext.files.reading import at, brief, decode, read_bytes
from natext.files.statuses import FEW_MARKS, censored_sides, doubts_about_marks, doubts_about_statuses
from natext.files.totals import doubts_about_totals, require_no_summary
from natext.files.workbooks import sheet_rows

_MOST_CELLS = MAX_TABLE_BYTES // 2  # passed only where short rows are padded
_BATCH = 500  # rows that are dealt into columns at once
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_observations(
    variable: Variable,
    path: str | os.PathLike[str],
    *,
    columns: str | int | Sequence[str | int] | None = None,
    censoring: Mapping[str, Any] | None = None,
    error: ArrayLike = 0.0,
    s: float = 1.0,
    header: bool | None = None,
    skip: int | None = None,
    footer: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Observations:
    """Read observations of a variable from a CSV file, other delimited text, or an .xlsx workbook.

    The layout is found from the file. Where it could be read in two ways, the error names the option that settles it.
    A lesser doubt is a warning, and is repeated in the notes of every result.

    Parameters
    ----------
    variable : Variable
    path : path
    columns : str, int or a list of them, optional
        Names, or positions counted from 1: the value; low and high; or low, high and count. By default, the columns
        of numbers other than dates, years and row numbers. A cell may be censored, as ``<5``, ``>5`` or ``5+``.
    censoring : dict, optional
        As in ``{"column": "status", "above": "S"}``: rows with that mark lie above their value. ``"below"`` is
        likewise. A mark is text, a number or a list of them.
    error, s : float
        As for `Observations`.
    header : bool, optional
        Whether the first row names the columns.
    skip : int, optional
        The number of lines to pass over at the top.
    footer : int, optional
        The number of rows to leave out at the end, such as a total.
    delimiter : str, optional
    decimal : {".", ","}, optional
    encoding : str, optional
        The code page of a file that is neither Unicode nor Windows-1252.
    sheet : str or int, optional

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cracks.csv")
    ...     _ = path.write_text("Low (mm);High (mm)\\n1,5;2\\n3;4,25\\n")
    ...     read_observations(Variable("depth", 0), path).intervals.tolist()
    [[1.5, 2.0], [3.0, 4.25]]
    """
    layout = Layout(
        columns=columns,
        censoring=None if censoring is None else Censoring.of(censoring),
        header=header,
        skip=skip,
        footer=footer,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    with at(str(path)):
        table = read_table(path, layout)
        found = table.observations(variable, error=error, s=s)
    found._doubts = tuple(f"{Path(path).name}: {note}" for note in table.notes)
    for note in table.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return found


@dataclass(frozen=True)
class Table:
    """One to three columns of numbers, the line that each row came from, and doubts about how they were read."""

    values: Array
    lines: Sequence[int]
    notes: list[str]
    is_by_place: bool

    def observations(self, variable: Variable, **options: Any) -> Observations:
        try:
            return Observations(variable, self.values, **options)
        except InputError as error:
            if found := re.match(r"(observation|count) (\d+), (.*?), (is .*)", str(error)):
                hint = "; if the columns are not ends, choose with columns = [...]" if self.is_by_place else ""
                raise InputError(
                    f"line {self.lines[int(found[2]) - 1]}: the {found[1]} {found[3]} {found[4]}{hint}"
                ) from None
            raise


def read_table(path: str | os.PathLike[str], layout: Layout) -> Table:
    notes: list[str] = []
    rows, delimiter = _rows(path, layout, notes)
    rows = _without_footer(rows, layout.footer) if layout.footer else rows
    first = list(itertools.islice((row for row in rows if "".join(row[1]).strip()), MAX_HEAD))
    if not first:
        raise InputError(f"the table is empty below line {layout.skip}" if layout.skip else "the table is empty")
    head = find_head(first, layout)
    notes += [head.doubt] if head.doubt else []
    data = [cells for _, cells in first[head.start :] if not is_remark(cells)]
    if not data:
        raise InputError(f"there are no rows of data below line {first[-1][0]}")
    names, width = head.names or [], len(head.names or data[0])
    size = max(width, *map(len, data))
    asked = [position(column, names, size, "columns") for column in layout.chosen]
    status = position(layout.censoring.column, names, size, "censoring") if layout.censoring else None
    if status in asked:
        raise InputError(f"column {asked[asked.index(status)] + 1} cannot be both in columns and in censoring")
    columns = {
        index: Column(index, names[index].strip() if index < len(names) else "", [])
        for index in range(size)
        if index in (*asked, status) or (index < width and not (asked and _is_measured(index, data)))
    }
    lines = _gather(itertools.chain(first[head.start :], rows), list(columns.values()), width, delimiter, notes)
    if layout.footer is None:
        require_no_summary(columns.values(), lines)
    marks = None if status is None else columns.pop(status)
    if asked:
        choice = Choice([columns[index] for index in asked])
    else:
        choice = choose(list(columns.values()), lines, layout, delimiter)
    others = [column for column in columns.values() if column not in choice.columns]
    lines = _trim(choice.columns, [*others, marks] if marks else others, lines, notes)
    sides = censored_sides(marks, layout.censoring) if marks and layout.censoring else np.zeros(len(lines))
    values = _values(choice, sides, lines, layout.decimal, delimiter)
    notes += choice.notes
    if marks:
        notes += doubts_about_marks(marks, values, lines, layout)
    notes += doubts_about_statuses(others, choice.flags, values, lines, layout)
    notes += doubts_about_totals(others, values, lines, layout)
    return Table(values, lines, notes, choice.is_by_place)


def _rows(path: str | os.PathLike[str], layout: Layout, notes: list[str]) -> tuple[Rows, str]:
    content = read_bytes(path, MAX_TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError("this is an old .xls workbook, or one with a password; save it as .xlsx or CSV")
    if content.startswith(_ZIP):
        return sheet_rows(content, layout, notes), ""
    if layout.sheet is not None:
        raise InputError("sheet is for a workbook, but this file is text")
    return text_rows(decode(content, layout.encoding), layout)


def _without_footer(rows: Rows, count: int) -> Rows:
    waiting: collections.deque[Row] = collections.deque()
    for row in rows:
        if "".join(row[1]).strip():
            waiting.append(row)
            if len(waiting) > count:
                yield waiting.popleft()


def _is_measured(index: int, data: Iterable[list[str]]) -> bool:
    """Whether a column has too many different numbers to be a status, so that it need not be kept."""
    cells = set(filled(row[index] for row in data if index < len(row)))
    return len(cells) > FEW_MARKS and all(map(is_number, cells))


def _require_width(line: int, cells: list[str], width: int, delimiter: str) -> None:
    is_long = "".join(cells[width:]).strip() and not is_comment(cells[0])
    # Where a cell is missing between spaces, those after it would move into its place.
    if is_long or (delimiter == " " and len(cells) < width):
        quote = "quote any number with a comma in it, or " if delimiter == "," else ""
        hint = f"; {quote}set delimiter, or pass over a title with skip" if is_long else ""
        raise InputError(f"line {line}: there are {len(cells)} cells, but the table began with {width}{hint}")


def _gather(rows: Rows, columns: list[Column], width: int, delimiter: str, notes: list[str]) -> Sequence[int]:
    """Deal the rows into the columns, and note whatever is left out that is not empty. Returns the rows' lines."""
    lines, remarks = array.array("l"), array.array("l")
    size = max(width, columns[-1].index + 1)

    def padded() -> Iterable[list[str]]:
        for line, row in rows:
            if len(row) != size or not row[0].strip() or "#" in row[0]:
                if not "".join(row).strip():
                    continue
                if is_remark(row):
                    remarks.append(line)
                    continue
                _require_width(line, row, width, delimiter)
                row = row + [""] * (size - len(row))
            lines.append(line)
            yield row

    waiting = padded()
    while batch := list(itertools.islice(waiting, _BATCH)):
        if len(lines) > MAX_ROWS or len(lines) * len(columns) > _MOST_CELLS:
            raise InputError(f"the table has more than the limit of {MAX_ROWS} rows or {_MOST_CELLS} cells")
        for column in columns:
            column.cells.extend(map(operator.itemgetter(column.index), batch))
    if width == 1 and not remarks and lines[-1] - lines[0] >= len(lines):
        gap = next(line + 1 for line, after in itertools.pairwise(lines) if after > line + 1)
        notes.append(f"empty lines among the values were passed over, the first at line {gap}")
    if remarks:
        more = f", like {len(remarks) - 1} more" if len(remarks) > 1 else ""
        notes.append(f"line {remarks[0]} was left out as a comment{more}")
    return lines


def _trim(chosen: list[Column], others: list[Column], lines: Sequence[int], notes: list[str]) -> Sequence[int]:
    """Columns that stand side by side need not be equally long. Cut them all where the chosen ones end."""
    count = len(lines)
    while count > 1 and not filled(column.cells[count - 1] for column in chosen):
        count -= 1
    if count < len(lines):
        notes.append(f"the chosen columns end at line {lines[count - 1]}, though others go on to line {lines[-1]}")
        for column in (*chosen, *others):
            column.cut(count)
    return lines[:count]


def _values(choice: Choice, stated: Array, lines: Sequence[int], decimal: str | None, delimiter: str) -> Array:
    """The chosen columns as numbers. An end is infinite where its cell's mark or the row's ``stated`` side says so."""
    ends, counts = choice.columns[:2], choice.columns[2:]
    texts, sides = zip(*(without_marks(column.cells) for column in ends), strict=True)
    for column, own in zip(ends, sides, strict=True):
        for row in np.flatnonzero(own * stated < 0)[:1]:
            raise InputError(f"line {lines[row]}: {brief(column.cells[row].strip())} contradicts the row's status")
    is_below, is_above = (sides[0] == BELOW) | (stated == BELOW), (sides[-1] == ABOVE) | (stated == ABOVE)
    count = len(choice.columns)
    cells = [""] * (count * len(lines))
    for offset, part in enumerate([*texts, *(column.cells for column in counts)]):
        cells[offset::count] = part
    if len(ends) == 2:  # the open end of a censored row may be left empty
        for offset, is_open in enumerate((is_below | (sides[1] == BELOW), is_above | (sides[0] == ABOVE))):
            for index in (np.flatnonzero(is_open) * count + offset).tolist():
                cells[index] = cells[index].strip() or ("-inf", "inf")[offset]

    def place(index: int) -> str:
        row, column = divmod(index, count)
        return f"line {lines[row]}, column {choice.columns[column].index + 1}"

    try:
        values = to_numbers(cells, decimal, delimiter, place).reshape(-1, count)
    except InputError as error:
        if not (str(error).startswith(f"line {lines[0]},") and "is not a number" in str(error)):
            raise
        raise InputError(
            f"{error}; pass over a title with skip, mark a header with header = true, or choose other columns "
            "with columns"
        ) from None
    if is_below.any() or is_above.any():
        values = np.repeat(values, 2, axis=1) if count == 1 else values
        values[is_below, 0], values[is_above, 1] = -math.inf, math.inf
    return values
