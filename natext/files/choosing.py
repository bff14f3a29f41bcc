"""Which columns of a table hold the observations, where no option says."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from natext.errors import InputError
from natext.expressions.intervals import Array
from natext.files.cells import filled, is_date, is_missing, is_symbol, is_value
from natext.files.columns import Column
from natext.files.headers import ROLES
from natext.files.layout import MAX_HEAD, Layout
from natext.files.numerals import is_reading, to_numbers, without_marks
from natext.files.serials import Kind, kind_of_count, kind_of_end
from natext.files.statuses import has_status_name, is_coded_status


def _any_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


_THINGS = _any_of(
    "specimen sample test run row serial part item unit batch lot trial case record obs observation station site "
    "probe versuch éprouvette essai muestra probeta образец"
)
_NUMBERS = _any_of("# no nr num n° nº number nummer numéro número номер")
_IDS = _any_of("id index idx sn s/n")
_YEARS = _any_of("year yr wy yyyy jahr année annee año anno ano jaar år rok год")
_PERIODS = _any_of("month week day quarter doy monat tag mois jour")
_DATES = _any_of("date datum fecha дата timestamp datetime yyyymmdd")
_REMARKS = _any_of("note notes remark remarks comment comments name")
_NO_ENDS = _any_of("time sd std stdev error uncertainty tolerance") | _THINGS | _YEARS | _PERIODS

_WHOLE = re.compile(r"[-+]?\d{1,15}(?:[.,]00?)?")
_YEAR = re.compile(r"[12]\d{3}(?:[.,]00?)?")
_DAY, _MONTH, _CENTURY = r"(?:0[1-9]|[12]\d|3[01])", r"(?:0[1-9]|1[0-2])", r"(?:1[89]|20)\d\d"
_STAMP = re.compile(
    rf"{_CENTURY}{_MONTH}{_DAY}(?:[0-2]\d(?:[0-5]\d){{0,2}})?|(?:{_DAY}{_MONTH}|{_MONTH}{_DAY}){_CENTURY}"
)
_YEAR_AND_MONTH = re.compile(_CENTURY + _MONTH)
_FEWEST_MONTHS = 4  # fewer six-digit numbers may end in 01 to 12 by chance


@dataclass
class Choice:
    """The value; low and high; or those and the count. ``flags`` are numbers that may be statuses."""

    columns: list[Column]
    flags: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_by_place: bool = False  # ends that no names confirm


def choose(columns: list[Column], lines: Sequence[int], layout: Layout, delimiter: str) -> Choice:
    """Pass over words, dates, labels and flags. What is left must be able to be observations."""
    used = [column for column in columns if column.name or any(map(str.strip, column.cells))]
    if not used:
        raise InputError("there is no column of values beside the one that censoring names")
    numeric = [column for column in used if _holds_values(column)] or used[-1:]
    for column in used:
        if column not in numeric:
            _require_words(column, lines, layout)
    choice = Choice(_without(_without(numeric, _is_dates), is_coded_status))
    blank = [column for column in used if column not in numeric and _lacks_values(column)]
    choice.notes += [f"{column} has no values, and was passed over" for column in blank if column.name]
    has_labels = _drop_named_labels(choice, used, blank)
    while 1 < len(choice.columns) <= len(ROLES) and (kinds := _kinds(choice.columns, layout.decimal, delimiter)):
        has_labels |= _drop_by_kind(choice, kinds)
    _put_in_order(choice, has_labels=has_labels)
    return choice


def _without(columns: list[Column], is_beside: Callable[[Column], bool]) -> list[Column]:
    return [column for column in columns if not is_beside(column)] or columns


def _listed(columns: Sequence[Column]) -> str:
    keys = [column.key for column in columns[:8]]
    return ", ".join(keys) + (", ..." if len(columns) > len(keys) else "")


def _all_match(pattern: re.Pattern[str], column: Column) -> bool:
    return all(pattern.fullmatch(cell.strip()) or is_missing(cell) for cell in column.cells)


def _holds_values(column: Column) -> bool:
    if column.role:
        return True
    cells = [cell for cell in set(filled(column.cells[:MAX_HEAD])) if not is_missing(cell)]
    if _is_described(column) and not all(map(is_reading, cells)):
        return False
    return any(is_value(cell) and not is_date(cell) for cell in cells)


def _lacks_values(column: Column) -> bool:
    """Whether a column is empty, though it may have been meant for the observations."""
    return all(map(is_missing, column.cells)) and not (_is_described(column) or has_status_name(column))


def _is_described(column: Column) -> bool:
    """Whether the name says that whatever is in the column describes the rows."""
    return bool(column.name) and (_is_label_name(column) or bool(set(column.words[-1:]) & (_DATES | _REMARKS)))


def _require_words(column: Column, lines: Sequence[int], layout: Layout) -> None:
    """Refuse to pass over a column that has numbers further down, or whose first cell is its name."""
    top = column.cells[0]
    may_be_name = not column.name and not re.search(r"\d", top) and column.cells.count(top) == 1
    if may_be_name and layout.header is None and _is_described(Column(column.index, top.strip(), [])):
        raise InputError(f"line {lines[0]} may be a header; say with header = true or header = false")
    if not _is_described(column) and (numbers := {cell for cell in column.distinct if is_reading(cell)}):
        line = next(line for line, cell in zip(lines, column.cells, strict=True) if cell.strip() in numbers)
        raise InputError(f"line {line}: a further column begins here; choose with columns = [...]")


def _is_dates(column: Column) -> bool:
    if column.role:
        return False
    if _DATES & {*column.words[:1], *column.words[-1:]} or _all_match(_STAMP, column):
        return True
    return _all_match(_YEAR_AND_MONTH, column) and len(column.distinct) >= _FEWEST_MONTHS


def _is_label_name(column: Column) -> bool:
    if column.role:
        return False
    if not column.words:  # a bare #
        return column.name == "#"
    *before, last = column.words
    if not before:
        return last in _THINGS | _NUMBERS | _IDS | _YEARS | _PERIODS
    if before == ["unnamed:"]:  # what pandas calls an index
        return True
    return last == "id" or (last in _NUMBERS | _IDS and before[-1] in _THINGS)


def _is_label(column: Column, among: list[Column]) -> bool:
    """Whether the name says that the column numbers or dates the rows, and its cells agree."""
    if column.role:
        return False
    if _YEARS & set(column.words) and "per" not in column.words and _all_match(_YEAR, column):
        return True
    may_be_count = len(among) == len(ROLES) and column is among[-1] and set(column.words) <= _NUMBERS
    is_index = column is among[0] and not column.name and all(other.name for other in among[1:])
    if is_index:
        return len(among) > 1 and _all_match(_WHOLE, column) and len(column.distinct) == len(column.cells)
    return _is_label_name(column) and not may_be_count and _all_match(_WHOLE, column)


def _counts_up(column: Column) -> bool:
    cells = filled(column.cells)
    return all(map(str.isdecimal, cells)) and all(int(b) == int(a) + 1 for a, b in itertools.pairwise(cells))


def _drop_named_labels(choice: Choice, used: list[Column], blank: list[Column]) -> bool:
    """Returns whether there were any."""
    columns = choice.columns
    rest = [column for column in columns if not _is_label(column, columns)]
    if rest:
        choice.columns = rest
    elif len(columns) > 1 and _cannot_be_ends(*columns[:2]):
        raise InputError(f"the columns {_listed(columns)} all seem to label the rows; choose with columns = [...]")
    elif len(columns) == 1 < len(used):
        if blank or _counts_up(columns[0]):
            raise InputError(
                f"{columns[0]} seems to label the rows, and no other holds numbers; "
                f"if it does hold the values, write columns = {columns[0].key}"
            )
        choice.notes.append(
            f"{columns[0]} was read as the values, as no other holds numbers; columns = {columns[0].key} confirms that"
        )
    return 0 < len(rest) < len(columns)


def _is_padded(column: Column) -> bool:
    """Whether it has numbers such as 007, as serial numbers do."""
    return any(re.match(r"0\d", cell) for cell in column.distinct)


def _kinds(columns: list[Column], decimal: str | None, delimiter: str) -> dict[Column, Kind]:
    """The columns that their numbers show not to be, or perhaps not to be, what their place would make them."""
    suspects = [column for column in columns if not column.role and _all_match(_WHOLE, column)]
    for column in suspects:
        if column.distinct == {"1"} and not all(map(str.strip, column.cells)):
            return {column: Kind.FLAG}
        if _is_padded(column) and not all(map(_is_padded, columns[:2])):
            return {column: Kind.DOUBTFUL}
    if not suspects:
        return {}
    is_full = [all(map(str.strip, row)) for row in zip(*(column.cells for column in columns), strict=True)]

    def numbers(column: Column) -> Array:
        return to_numbers(without_marks(list(itertools.compress(column.cells, is_full)))[0], decimal, delimiter, str)

    try:
        values = list(map(numbers, columns))
    except InputError:  # it is reported with its place when the columns are read
        return {}
    kinds = {}
    for place, column in enumerate(columns):
        if column in suspects and any(is_full):
            own = values[place]
            with np.errstate(all="ignore"):
                kinds[column] = (
                    kind_of_count(own) if place == 2 else kind_of_end(own, values[1 - place], is_low=not place)
                )
    return {column: kind for column, kind in kinds.items() if kind is not Kind.DATA}


def _drop_by_kind(choice: Choice, kinds: dict[Column, Kind]) -> bool:
    """Drop the flags, or failing that the labels. Returns whether it was labels."""
    flags, labels = ([column for column in kinds if kinds[column] is kind] for kind in (Kind.FLAG, Kind.LABEL))
    dropped = flags or labels
    if not dropped or len(dropped) == len(choice.columns):
        raise InputError(
            f"{next(iter(kinds))} may number the rows or hold years or flags, which are no ends of intervals; "
            f"choose among {_listed(choice.columns)} with columns = [...]"
        )
    choice.columns = [column for column in choice.columns if column not in dropped]
    choice.flags += flags
    if not flags:
        choice.notes += [
            f"{column} was passed over, as it seems to hold years or to number the rows; columns = [...] settles it"
            for column in labels
        ]
    return not flags


def _unit(column: Column) -> str | None:
    found = re.search(r"[(\[]([^()\[\]]*)[)\]]$", column.name[:200])
    return found[1].strip() if found and is_symbol(found[1]) else None


def _cannot_be_ends(low: Column, high: Column) -> bool:
    if low.words[-1:] == high.words[-1:] and len(low.words) > 1:  # such as first year and last year
        return False
    return any(
        not column.role
        and (_is_label_name(column) or " ".join(column.words) in _NO_ENDS or set(column.words[-1:]) & (_NUMBERS | _IDS))
        for column in (low, high)
    )


def _put_in_order(choice: Choice, *, has_labels: bool) -> None:
    """Give the columns their roles by name, or else by place and with a note."""
    columns, shown = choice.columns, _listed(choice.columns)
    if len(columns) > len(ROLES):
        raise InputError(f"there are {len(columns)} columns, {shown}; choose one, two or three with columns = [...]")
    roles, usual = [column.role for column in columns], list(ROLES)[: len(columns)]
    twice = "; for values and their counts, list the value twice" if roles[-1] == "count" else ""
    if len(columns) == 1:
        # What was passed over may be the values that these are the counts of.
        if has_labels and twice and columns[0].words != ["weight"]:
            raise InputError(f"{columns[0]} may hold values or counts; choose with columns = [...]{twice}")
        return
    if set(roles) == set(usual):
        choice.columns = columns = [columns[roles.index(key)] for key in usual]
    else:
        is_misplaced = any(found not in (None, key) for found, key in zip(roles, usual, strict=True))
        if is_misplaced or (has_labels and None in roles[:2]) or _cannot_be_ends(*columns[:2]):
            raise InputError(
                f"the columns {shown} do not look like {', '.join(usual)}; choose with columns = [...]{twice}"
            )
        choice.is_by_place = True
        meaning = "low and high ends of intervals" + (" and their counts" if len(columns) == len(ROLES) else "")
        choice.notes.append(
            f"columns {shown} were read as the {meaning}, though no names say so; columns = [{shown}] confirms that"
        )
    units = [_unit(column) for column in columns[:2]]
    if all(units) and units[0] != units[1]:
        raise InputError(
            f"the columns {_listed(columns[:2])} are in different units, so they are not the ends of intervals; "
            "choose with columns = [...]"
        )
