"""Observations from a data table."""

from __future__ import annotations

import array
import collections
import itertools
import operator
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.evidence.observations import Observations
from natext.expressions.gambles import Variable
from natext.expressions.intervals import Array
from natext.files.delimited import text_rows
from natext.files.headers import choose_columns, find_head, is_comment, is_data, summary_label
from natext.files.layout import MAX_HEAD, MAX_ROWS, MAX_TABLE_BYTES, Layout, Row, Rows
from natext.files.numerals import is_number, to_numbers
from natext.files.reading import at, decode, read_bytes
from natext.files.workbooks import sheet_rows

_LONGEST_FOOTER = 10
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_observations(
    variable: Variable,
    path: str | os.PathLike[str],
    *,
    columns: str | int | Sequence[str | int] | None = None,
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

    Parameters
    ----------
    variable : Variable
    path : path
    columns : str, int or a list of them, optional
        Names, or positions counted from 1: the value; low and high; or low, high and count. By default, all.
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
        header=header,
        skip=skip,
        footer=footer,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    with at(str(path)):
        return read_table(path, layout).observations(variable, error=error, s=s)


@dataclass(frozen=True)
class Table:
    """One to three columns of numbers, and the line that each row came from."""

    values: Array
    lines: Sequence[int]

    def observations(self, variable: Variable, **options: Any) -> Observations:
        try:
            return Observations(variable, self.values, **options)
        except InputError as error:
            if found := re.match(r"(observation|count) (\d+), (.*?), (is .*)", str(error)):
                raise InputError(
                    f"line {self.lines[int(found[2]) - 1]}: the {found[1]} {found[3]} {found[4]}"
                ) from None
            raise


def read_table(path: str | os.PathLike[str], layout: Layout) -> Table:
    rows, delimiter = _rows(path, layout)
    rows = _without_footer(rows, layout.footer) if layout.footer else rows
    first = list(itertools.islice((row for row in rows if "".join(row[1]).strip()), MAX_HEAD))
    if not first:
        raise InputError("the table is empty" + f" below line {layout.skip}" * bool(layout.skip))
    head = find_head(first, layout)
    data = [row for row in first[head.start :] if not _is_remark(row[1])]
    if not data:
        raise InputError(f"there are no rows of data below line {first[-1][0]}")
    width = len(head.names or data[0][1])
    for line, cells in data:
        _require_width(line, cells, width, delimiter)
    chosen = choose_columns(head, data, layout)
    rows = itertools.chain(first[head.start :], rows)
    cells, lines, notes = _gathered(rows, chosen, width, delimiter, layout)

    def place(index: int) -> str:
        row, column = divmod(index, len(chosen))
        return f"line {lines[row]}, column {chosen[column] + 1}"

    try:
        values = to_numbers(cells, layout.decimal, delimiter, place).reshape(-1, len(chosen))
    except InputError as error:
        is_at_top = str(error).startswith(f"line {lines[0]},") and "is not a number" in str(error)
        hint = "; pass over a title with skip, or choose other columns with columns" * is_at_top
        raise InputError(f"{error}{hint}") from None
    for note in filter(None, [head.doubt, *notes]):
        warnings.warn(f"{path}: {note}", stacklevel=3)
    return Table(values, lines)


def _rows(path: str | os.PathLike[str], layout: Layout) -> tuple[Rows, str]:
    content = read_bytes(path, MAX_TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError("this is an old .xls workbook, or one with a password; save it as .xlsx or CSV")
    if content.startswith(_ZIP):
        return sheet_rows(content, layout), ""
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


def _require_no_summary(last: list[Row]) -> None:
    for index, (line, cells) in enumerate(last):
        if label := summary_label(cells):
            raise InputError(
                f"line {line}: {label!r} marks a summary, not an observation; "
                f"leave it out with footer = {len(last) - index}, or keep it with footer = 0"
            )


def _is_remark(cells: list[str]) -> bool:
    return is_comment(cells[0]) and not is_data(cells[1:] or [""])


def _require_width(line: int, cells: list[str], width: int, delimiter: str) -> None:
    if "".join(cells[width:]).strip() and not is_comment(cells[0]):
        hint = "quote any number with a comma in it, or " * (delimiter == ",")
        raise InputError(
            f"line {line}: there are {len(cells)} cells, but the table began with {width}; "
            f"{hint}set delimiter, or pass over a title with skip"
        )


def _gathered(
    rows: Rows, chosen: list[int], width: int, delimiter: str, layout: Layout
) -> tuple[list[str], Sequence[int], list[str]]:
    """The chosen cells, row after row; the rows' lines; and notes on whatever was left out that is not empty."""
    cells: list[str] = []
    lines, remarks = array.array("l"), array.array("l")
    last: collections.deque[list[str]] = collections.deque(maxlen=_LONGEST_FOOTER)
    pick = operator.itemgetter(*chosen) if len(chosen) > 1 else operator.itemgetter(slice(chosen[0], chosen[0] + 1))
    size, key = max(width, max(chosen) + 1), chosen[0]
    spare = [index for index in range(size) if index not in chosen] if not layout.chosen else []
    # Where a cell is missing between spaces, those after it would move into its place.
    is_rigid = delimiter == " "
    for line, row in rows:
        if len(row) != size or not row[key].strip() or "#" in row[0] or spare:
            if not "".join(row).strip():
                continue
            if _is_remark(row):
                remarks.append(line)
                continue
            _require_width(line, row, width, delimiter)
            if is_rigid and len(row) < size:
                raise InputError(f"line {line}: there are {len(row)} cells, but the table began with {width}")
            row = row + [""] * (size - len(row))
            if any(is_number(row[index]) for index in spare if row[index]):
                raise InputError(f"line {line}: a further column begins here; choose with columns = [...]")
        cells += pick(row)
        lines.append(line)
        last.append(row)
    if layout.footer is None:
        _require_no_summary(list(zip(lines[-len(last) :], last, strict=True)))
    if len(lines) > MAX_ROWS:
        raise InputError(f"the table has more than the limit of {MAX_ROWS} rows")
    notes = []
    if width == 1 and not remarks and lines[-1] - lines[0] >= len(lines):
        gap = next(line + 1 for line, after in itertools.pairwise(lines) if after > line + 1)
        notes.append(f"empty lines among the values were passed over, the first at line {gap}")
    if remarks:
        notes.append(
            f"line {remarks[0]} was left out as a comment" + f", like {len(remarks) - 1} more" * (len(remarks) > 1)
        )
    # Columns that stand side by side need not be equally long.
    count = len(lines)
    while count > 1 and not "".join(cells[-len(chosen) :]).strip():
        del cells[-len(chosen) :]
        count -= 1
    if count < len(lines):
        notes.append(f"the chosen columns end at line {lines[count - 1]}, though others go on to line {lines[-1]}")
    return cells, lines[:count], notes
