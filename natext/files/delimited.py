"""The rows of a table that is saved as text."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from natext.errors import InputError
from natext.files.cells import is_comment, is_data, is_unit
from natext.files.headers import role
from natext.files.layout import MAX_HEAD, MAX_ROWS, Layout, Rows
from natext.files.numerals import is_reading, unmarked
from natext.files.reading import brief

MAX_LINE = 100_000

_ONE_COLUMN = "\0"  # no text holds it
_ONE_NUMBER = re.compile(r"[-+−]?(?:[0-9]+|[0-9]{1,3}(?:[., \xa0\u202f'][0-9]{3})+)(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?")
_SPACED = re.compile(r'"[^"]*"|\S+')
_MARK = re.compile(r"[<>≤≥+]")
_AT_A_MARK = re.compile(r"(?<=[<>≤≥]) (?=[-+−.,]?\d)|(?<=[<>]=) (?=[-+−.,]?\d)|(?<=\d) (?=\+(?:\s|$))")


def text_rows(text: str, layout: Layout) -> tuple[Rows, str]:
    """The rows below the skipped lines, and their delimiter."""
    if text.count("\n") > MAX_ROWS + MAX_HEAD:
        raise InputError(f"the table has more than the limit of {MAX_ROWS} rows")
    declared = re.match(r'"?sep=([^\w"\n])"?[^\w\n]*\n', text, re.IGNORECASE)  # Excel's own note
    skip = min(max(layout.skip or 0, bool(declared)), len(text))

    def lines() -> Iterator[str]:
        return itertools.islice(itertools.chain.from_iterable(_blocks(text)), skip, None)

    numbered = ((number, line.rstrip("\n")) for number, line in enumerate(lines(), skip + 1) if line.strip())
    delimiter = layout.delimiter or (declared and declared[1])
    delimiter = delimiter or _delimiter(dict(itertools.islice(numbered, MAX_HEAD)), layout)
    if delimiter == " ":
        return enumerate(map(_words, lines()), skip + 1), delimiter
    return _records(lines(), delimiter, skip), delimiter


def _blocks(text: str) -> Iterator[list[str]]:
    """Lines, a block at a time, so that they are never all in memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + MAX_LINE) + 1 or len(text)
        lines = io.StringIO(text[start : min(end, start + 3 * MAX_LINE)]).readlines()
        if max(map(len, lines)) > MAX_LINE:
            number = text.count("\n", 0, start) + lines.index(max(lines, key=len)) + 1
            raise InputError(f"line {number} is longer than the limit of {MAX_LINE} characters")
        yield lines
        start = end


def _records(lines: Iterable[str], delimiter: str, skip: int) -> Rows:
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            if reader.line_num > line + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error
            yield skip + line + 1, cells
            line = reader.line_num
    except csv.Error:
        raise InputError(f"line {skip + line + 1}: a quotation mark is not closed on its line") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell of several lines holds what looks like a further row."""
    later = [part.split(delimiter) for cell in cells for part in cell.split("\n")[1:]]
    return any(len(parts) >= len(cells) and any(is_reading(part.strip('"')) for part in parts) for parts in later)


def _words(line: str) -> list[str]:
    """Cells that are set apart by spaces. In a header, a unit or a comment's mark stays with its name."""
    if _MARK.search(line):
        line = _AT_A_MARK.sub("", line)
    words = [word.strip('"') for word in _SPACED.findall(line)] if '"' in line else line.split()
    if not words or words[0][:1].isdigit() or (not is_comment(words[0]) and any(map(is_reading, words))):
        return words
    if '"' not in line and len(wide := re.split(r"\s{2,}", line.strip())) > 1:
        return wide
    if words[0] == "#":
        words = [" ".join(words[:2]), *words[2:]]
    cells = words[:1]
    for word in words[1:]:
        if word.startswith(("(", "[")) and not is_unit(cells[-1]):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _delimiter(sample: dict[int, str], layout: Layout) -> str:
    """The delimiter that sets numbers apart on most lines. A comma or a space may also lie within a number."""
    lines = {number: line[:2000] for number, line in sample.items() if not is_comment(line)}

    def score(delimiter: str) -> int:
        rows = [_split(line, delimiter) for line in lines.values() if delimiter in line]
        return sum(len(cells) > 1 and any(map(is_reading, cells)) for cells in rows)

    scores = {delimiter: score(delimiter) for delimiter in "\t;|,"}
    spaced = [words for words in map(_words, lines.values()) if len(words) > 1]
    whole = sum(all(is_reading(word) and not word.endswith(",") for word in words) for words in spaced)
    for delimiter in "\t;|":
        if 2 * scores[delimiter] > max(*scores.values(), whole):
            return delimiter
    if 2 * whole > scores[","]:
        return _settled(" ", lines, layout)
    if scores[","]:
        return _settled(",", lines, layout)
    alone = sum(is_reading(line.strip().strip('"')) for line in lines.values())
    if not alone and any(is_reading(words[-1]) or is_reading(words[1]) for words in spaced):
        return " "
    # Under a header of several names, a lone number is a row that lacks a cell.
    return _ONE_COLUMN if alone else next((d for d in "\t;," if any(d in line for line in lines.values())), _ONE_COLUMN)


def _settled(delimiter: str, lines: dict[int, str], layout: Layout) -> str:
    """Whether lines such as 1,5 or 12 500 are two cells or one number."""

    def split(line: str) -> list[str]:
        return _words(line) if delimiter == " " else _split(line, delimiter)

    numeric = {n: line.strip() for n, line in lines.items() if all(map(is_reading, filter(str.strip, split(line))))}
    if not numeric:
        return delimiter
    first = min(numeric)
    divided = {n: line for n, line in numeric.items() if delimiter in line}
    above = [line for number, line in lines.items() if number < first]
    header = split(above[-1]) if above and layout.header is not False else []
    if not all(_ONE_NUMBER.fullmatch(unmarked(line)[0]) and is_reading(line) for line in numeric.values()):
        return delimiter
    if not divided:
        has_rows = any(is_data(split(line)) and len(split(line)) > 1 for n, line in lines.items() if n > first)
        return delimiter if has_rows and len(header) > 1 else _ONE_COLUMN
    if len(set(layout.chosen)) > 1 or layout.chosen in ([2], [3]) or layout.censoring:
        return delimiter
    if len(header) == 1 or (delimiter == "," and layout.decimal == ","):
        return _ONE_COLUMN
    if len(header) > 1:
        may_be_unit = is_unit(header[-1]) and header[-1] not in ("year", "day")  # as units, these are plural
        is_tight = delimiter == "," and ", " not in above[-1] and not may_be_unit
        if is_tight or role(header[-1]):
            return delimiter
        if is_unit(header[-1]) and len(divided) < len(numeric):
            return _ONE_COLUMN
    if any(re.search(f"{delimiter}0[0-9]", line) for line in divided.values()):  # no cell begins so
        return _ONE_COLUMN
    if delimiter == "," and layout.decimal == "." and not all(re.search(",[0-9]{3}", s) for s in divided.values()):
        return delimiter
    number, line = next(iter(divided.items()))
    one = 'decimal = ","' if delimiter == "," and not re.search(r",.*[.,]", line) else 'delimiter = ";"'
    raise InputError(
        f'line {number}: {brief(line)} may be one number or several; write delimiter = "{delimiter}" if it is several, '
        f"or {one} if it is one"
    )
