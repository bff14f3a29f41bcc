"""The cells of a table as numbers, with a decimal point or a decimal comma."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable

import numpy as np

from natext.errors import InputError
from natext.expressions.intervals import Array
from natext.files.reading import brief

_TYPED = {"−": "-", "–": "-", "∞": "inf", "\u200b": "", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "}
_TYPED |= {chr(ord(narrow) + 0xFEE0): narrow for narrow in "0123456789.,+-<>="}  # the full-width forms
_TYPED |= {"≦": "≤", "⩽": "≤", "≧": "≥", "⩾": "≥"}
_PLAIN = b"0123456789.eE+- \t\0infINFtyTY"
_GROUPED = r"[-+]?[1-9][0-9]{0,2}(?:%s[0-9]{3})+"
_CENSORED = re.compile(r"(?:(?P<below><=?|=<|≤)|>=?|=>|≥)(?P<after>.+)|(?P<before>.*[0-9.] ?)\+")

BELOW, ABOVE = -1, 1
UNCALCULATED = "the formula was never calculated, so open the file in a spreadsheet, recalculate it and save it"


def _numeral(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{groups}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(
        rf"[-+]?(?:(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)",
        re.IGNORECASE | re.ASCII,
    )


_NUMERALS = {".": _numeral(".", ", '"), ",": _numeral(",", ". '")}
_OTHER = {".": ",", ",": "."}


def _tidy(text: str) -> str:
    for typed, meant in () if text.isascii() else _TYPED.items():
        text = text.replace(typed, meant)
    return text.strip()


def _fits(cell: str, decimal: str) -> bool:
    return bool(_NUMERALS[decimal].fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return any(_fits(_tidy(cell), decimal) for decimal in _NUMERALS)


def unmarked(cell: str) -> tuple[str, int]:
    """The number in a censored value such as <5, ≥5 or 5+, and the side of it. Any other cell has side 0."""
    if (found := _CENSORED.fullmatch(_tidy(cell))) and is_number(number := found["after"] or found["before"]):
        return number.strip(), BELOW if found["below"] else ABOVE
    return cell, 0


def is_reading(cell: str) -> bool:
    """Whether the cell is a number, censored or not."""
    return is_number(cell) or bool(unmarked(cell)[1])


def without_marks(cells: list[str]) -> tuple[list[str], Array]:
    """`unmarked` for a whole column."""
    sides = np.zeros(len(cells))
    if not re.search(r"[<>≤≥]|\+\s*(?:\0|$)", _tidy("\0".join(cells))):
        return cells, sides
    numbers, sides[:] = zip(*map(unmarked, cells), strict=True)
    return list(numbers), sides


def _not_a_number(cell: str, decimal: str) -> str:
    if not cell:
        return "the cell is empty; give the value, or as an interval the variable's whole range"
    if is_number(cell):
        return (
            f"{brief(cell)} is not a number with the decimal mark {decimal!r}; use one mark, and name it with decimal"
        )
    if cell[0] == "=":
        return f"{brief(cell)} is not a number; {UNCALCULATED}"
    if cell[0] in "<>≤≥":
        return f"{brief(cell)} is not a number; a censored value is its limit with a mark, such as <5, >5 or 5+"
    if cell[0].isdigit():
        return f"{brief(cell)} is not a number; leave out any unit or sign of per cent"
    return f"{brief(cell)} is not a number"


def _decimal_mark(text: str, cells: list[str], delimiter: str, place: Callable[[int], str]) -> str:
    """The mark that the cells prove. Only 1,234 and 1.234 can be read both ways."""
    marks = [mark for mark in ".," if mark in text]
    if not marks or (marks == ["."] and delimiter != ";"):
        return "."
    if len(marks) == 2:
        both = next((cell for cell in cells if "." in cell and "," in cell and is_number(cell)), None)
        if both:
            return max(marks, key=both.rfind)
    marked = [next((i for i, cell in enumerate(cells) if mark in cell and is_number(cell)), None) for mark in ".,"]
    point, comma = marked
    if point is not None and comma is not None:
        first, second = sorted((point, comma))
        raise InputError(
            f"{place(second)}: {brief(cells[second].strip())} and {brief(cells[first].strip())} above it mix points "
            'and commas; if one of them marks thousands, name the other with decimal = "." or decimal = ","'
        )
    mark, index = (".", point) if comma is None else (",", comma)
    if index is None or (mark == "." and delimiter != ";"):
        return "."
    grouped = re.compile(_GROUPED % re.escape(mark))
    if not all(grouped.fullmatch(cell.strip()) for cell in cells if mark in cell):
        return mark
    if any(cell.count(mark) > 1 for cell in cells):
        return _OTHER[mark]
    if mark == "," and delimiter == ";":  # spreadsheets write semicolons because the comma is taken
        return mark
    cell = cells[index].strip()
    raise InputError(
        f"{place(index)}: {cell!r} may be {cell.replace(',', '.')} or {cell.replace(mark, '')}; "
        'name the decimal mark with decimal = "," or decimal = "."'
    )


def to_numbers(cells: list[str], decimal: str | None, delimiter: str, place: Callable[[int], str]) -> Array:
    """Every cell's value. ``place`` says where the cell of an index is."""
    text = "\0".join(cells)
    if not text.isascii():
        cells = (text := _tidy(text)).split("\0")
    decimal = decimal or _decimal_mark(text, cells, delimiter, place)
    values = None
    if _OTHER[decimal] not in text and not text.encode(errors="replace").translate(None, _PLAIN + b","):
        with contextlib.suppress(ValueError):
            plain = cells if decimal == "." else text.replace(",", ".").split("\0")
            values = np.fromiter(map(float, plain), float, len(cells))
    if values is None:
        values = np.empty(len(cells))
        for index, cell in enumerate(map(str.strip, cells)):
            if not (match := _NUMERALS[decimal].fullmatch(cell)):
                raise InputError(f"{place(index)}: {_not_a_number(cell, decimal)}")
            values[index] = float((cell.replace(match["group"], "") if match["group"] else cell).replace(",", "."))
    for index in np.flatnonzero((values == 0) | (np.abs(values) == math.inf)).tolist():
        if (cell := cells[index]) != "0" and re.match(r"[^eE1-9]*[1-9]", cell):
            raise InputError(f"{place(index)}: {brief(cell.strip())} is beyond the range of floating point")
    return values
