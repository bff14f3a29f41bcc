"""Points as CSV: a table for a spreadsheet, which is also the record from which a sweep resumes."""

from __future__ import annotations

import csv
import hashlib
import io
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from natext.errors import InputError
from natext.explain.results import Point
from natext.files.output import write_whole
from natext.text import printable

COLUMNS = tuple(field.name for field in fields(Point))

_FORMULA = "=+\\-@＝＋－＠"
_NOT_TEXT = re.compile(r"(?i)true$|false$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W_]*\d")


def as_text(text: str) -> str:
    """A cell that a spreadsheet shows as text, and does not take for a formula, a number or a date."""
    # Where the list separator is a semicolon, a spreadsheet starts a new cell there.
    text = re.sub(rf';(?=[\s"]*[{_FORMULA}])', ";'", printable(text))
    return text if not text or (text[0].isalpha() and not _NOT_TEXT.match(text)) else f"'{text}"


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return as_text(value)
    return "" if value is None else str(value).lower()


def _line(cells: Iterable[str]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(cells)
    return buffer.getvalue()


def csv_text(points: Iterable[Point], labels: Mapping[str, str]) -> str:
    """The points with every digit, and a column for each label."""
    rows = ([*map(_cell, (*astuple(point), *labels.values()))] for point in points)
    return "".join(map(_line, [[*COLUMNS, *labels], *rows]))


def replace_file(path: str | os.PathLike[str], text: str) -> None:
    """Write a file whole or not at all. The byte order mark tells a spreadsheet that it is UTF-8."""
    write_whole(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


class Journal:
    """A CSV file that gains a row as each point is solved.

    The last cell of a row is a digest of the row and of the problem that it answers, which ``identify`` gives for
    a value. So a row is never taken over from another problem, or after a spreadsheet has rounded it.
    """

    def __init__(
        self, path: str | os.PathLike[str], labels: Mapping[str, str], identify: Callable[[float], str], overwrite: bool
    ) -> None:
        self.path, self.labels, self.identify = Path(path), labels, identify
        self.header = _line([*COLUMNS, *labels, "check"])
        self.points: dict[float, Point] = {}
        self._lines: dict[float, str] = {}
        if self.path.is_file() and not overwrite:
            self._read()
        self.rewrite(())

    def _check(self, value: float, cells: Sequence[str]) -> str:
        return "h" + hashlib.sha256(_line([self.identify(value), *cells]).encode()).hexdigest()[:16]

    def _read(self) -> None:
        text = self.path.read_bytes().decode("utf-8-sig", "replace").replace("\r\n", "\n")
        if text and not text.startswith(self.header):
            raise InputError(
                f"{self.path} exists and is not the record of a sweep; choose another file, or overwrite it"
            )
        # What follows the last line end was cut short by the interruption.
        for number, line in enumerate(text.split("\n")[1:-1], 2):
            try:
                *cells, check = next(csv.reader([line]))
                point = _point(cells) if check == self._check(float(cells[0]), cells) else None
            except (ValueError, IndexError, csv.Error):
                point = None
            if point is None:
                raise InputError(
                    f"{self.path}: line {number} is from another problem or other options, or was edited; "
                    "choose another file, or overwrite it"
                )
            self.points[point.value], self._lines[point.value] = point, f"{line}\n"

    def add(self, point: Point) -> None:
        cells = [*map(_cell, (*astuple(point), *self.labels.values()))]
        self._lines[point.value] = line = _line([*cells, self._check(point.value, cells)])
        with self.path.open("a", encoding="utf-8", newline="") as file:
            file.write(line)
            file.flush()
            os.fsync(file.fileno())

    def rewrite(self, first: Sequence[float]) -> None:
        """One row for each value: these in order, and then those of earlier runs."""
        order = dict.fromkeys([*first, *self._lines])
        replace_file(self.path, self.header + "".join(self._lines.get(value, "") for value in order))


def _point(cells: Sequence[str]) -> Point:
    row: dict[str, Any] = dict(zip(COLUMNS, cells, strict=False))
    for key in row.keys() - {"status", "guarantee", "converged", "message"}:
        row[key] = float(row[key]) if row[key] else None
    row |= {"guarantee": row["guarantee"] or None, "converged": row["converged"] == "true"}
    return Point(**row | {"message": row["message"].removeprefix("'")})
