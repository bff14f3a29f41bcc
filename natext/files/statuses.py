"""Columns that say whether a row's value was observed, or is only a limit on it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from natext.errors import InputError
from natext.expressions.intervals import Array
from natext.files.cells import is_missing
from natext.files.columns import Column
from natext.files.layout import Censoring, Layout, mark_of
from natext.files.numerals import UNCALCULATED, is_number
from natext.files.reading import brief

FEW_MARKS = 8

# Names of a column in which "yes" means censored, in which it means observed, and in which it may mean either.
_YES_IS_CENSORED = re.compile(
    r"\b(?:(?:right|left)?cens(?:or\w*|ur\w*)?|zensiert|suspen(?:ded|sion)|run ?out|survived|non ?detect\w*)$"
)
_YES_IS_OBSERVED = re.compile(r"\b(?:fail(?:ed)?|broken|detect(?:ed)?|uncensored)$")
_STATUS = re.compile(r"\b(?:status|statut|estado|статус|flag|qualifier|f/s|s/f|censor\w*)\b")
_CODED = re.compile(r"event|failure|outcome|state|dead|death")

_CENSORED_PHRASE = re.compile(
    r"(?<!not )\b(?:censored|suspended(?! (?!at|after|before)\w)|run[- ]?outs?|(?:over|under|out of)[- _]?range"
    r"|off[- ]?scale|no (?:failure|fracture|break)|(?:not|never|didn't) (?:yet )?(?:fail|br[eo])\w*"
    r"|un(?:failed|broken)|(?:sensor|gauge|signal|detector) (?:saturat|overload)\w*"
    r"|surviv(?:ed|or)|still (?:running|working|in service)|not detected|non[- ]?detects?|durchläufer"
    r"|(?:below|above) (?:the )?(?:detection|limit|range|lo[dq]))\b|^[<>≤≥]=? ?(?:lo[dqr]|m?dl|rl)?$",
    re.MULTILINE,
)
_CENSORED_WORD = re.compile(
    r"[+*]|n\.?d\.?|bdl|lo[dq]|susp\.?|cens\.?|running|stopped|alive|withdrawn|over(?:load|flow)?|ovr|in service"
)
# These mean censored only in a column that is known to be a status.
_CENSORED_CODE = re.compile(r"[scrlu]|[rl]c|ro|suspension|intact|right|left|above|below|saturated|removed")
_BOUNDED = re.compile(r"interval|left|below|under|detect|^[<≤]|^(?:[il]c?|n\.?d\.?|bdl|lo[dq]|u)$")
_FAILED = re.compile(r"fail(?:ed|ure)?|broken?|dead|bruch|ausfall")
_OBSERVED = re.compile(rf"{_FAILED.pattern}|f|=|exact|observed|measured|detect(?:ed)?|uncensored|fractured?|ruptured?")
_FINE = re.compile(r"ok|valid|good|normal|complete|completed|done")
_YES, _NO = {"1", "true", "yes", "y", "ja", "oui", "wahr"}, {"0", "false", "no", "n", "nein", "non", "falsch"}
_BESIDE_F = {"s", "c", "r", "l", "i", "u", "p", "ro"}
_TICKS = {"s", "c", "u", "x"}


def _name(column: Column) -> str:
    return " ".join(column.words).rstrip("? ")


def has_status_name(column: Column) -> bool:
    return any(pattern.search(_name(column)) for pattern in (_STATUS, _YES_IS_CENSORED, _YES_IS_OBSERVED))


def _are_codes(marks: Collection[str]) -> bool:
    return len(marks) <= FEW_MARKS and all(re.fullmatch(r"-?\d", mark) or is_missing(mark) for mark in marks)


def is_coded_status(column: Column) -> bool:
    """Whether a column of numbers is a status by its name."""
    if not (has_status_name(column) or _CODED.fullmatch(_name(column))):
        return False
    return len(column.distinct) <= FEW_MARKS and _are_codes(set(map(mark_of, column.distinct)))


def _says_observed(column: Column, mark: str) -> bool:
    if _YES_IS_CENSORED.search(_name(column)):
        return mark in _NO or bool(_OBSERVED.fullmatch(mark))
    return bool(_OBSERVED.fullmatch(mark) or (mark in _YES and _YES_IS_OBSERVED.search(_name(column))))


def _is_plain(column: Column, mark: str) -> bool:
    return _says_observed(column, mark) or bool(_FINE.fullmatch(mark))


def _says_censored(mark: str) -> bool:
    return bool(_CENSORED_PHRASE.search(mark) or _CENSORED_WORD.fullmatch(mark) or _CENSORED_CODE.fullmatch(mark))


def _looks_like_status(column: Column, cells: set[str]) -> bool:
    """Whether these cells of a column may set censored rows apart from observed ones."""
    if _CENSORED_PHRASE.search("\n".join(map(str.strip, cells)).casefold()):
        return True
    if len(cells) > FEW_MARKS:
        return False
    marks = set(map(mark_of, cells))
    if any(map(_CENSORED_WORD.fullmatch, marks)):
        return True
    given = {mark for mark in marks if not is_missing(mark)}
    if not given or (any(map(is_number, given)) and not _are_codes(set(filter(is_number, given)))):
        return False
    if any(map(_FAILED.fullmatch, given)) or ("f" in given and given - {"f"} <= _BESIDE_F):
        return not all(map(_OBSERVED.fullmatch, marks))
    if given == {"e", "c"} or (_CODED.fullmatch(_name(column)) and "f" in given and len(given) == 2):
        return True
    if has_status_name(column) or is_coded_status(column):
        return not all(_is_plain(column, mark) for mark in given)
    return len(marks) > 1 and (given <= _YES | _NO or (len(given) == 1 and given <= _TICKS))


def _unexplained(column: Column, values: Array) -> set[str]:
    """The cells of a column, less those whose rows have ends that already say that they are censored."""
    cells = set(column.cells)
    if values.shape[1] == 1:
        return cells
    is_exact, is_closed = values[:, 0] == values[:, 1], np.isfinite(values[:, :2]).all(axis=1)
    exact, closed = column.cells_of(is_exact), column.cells_of(is_closed)
    if len(cells) > FEW_MARKS:
        return closed
    closed = {cell for cell in closed if cell in exact or not _BOUNDED.search(mark_of(cell))}
    for plain, is_plain in ((exact, is_exact), (closed, is_closed)):
        rest = column.cells_of(~is_plain)
        if len(plain) == 1 and rest and plain.isdisjoint(rest) and not any(_says_censored(mark_of(c)) for c in plain):
            return set()
    return closed


def _shown(cells: Iterable[str]) -> str:
    texts = sorted({cell.strip() for cell in cells})
    return ", ".join(brief(text[:30]) for text in texts[:FEW_MARKS]) + (", ..." if len(texts) > FEW_MARKS else "")


def _first_line(column: Column, cells: Collection[str], lines: Sequence[int]) -> int:
    return next(line for line, cell in zip(lines, column.cells, strict=True) if cell in cells)


def doubts_about_statuses(
    columns: Iterable[Column], flags: Collection[Column], values: Array, lines: Sequence[int], layout: Layout
) -> Iterator[str]:
    """Refuse a status that nothing explains, or only doubt it if the options show that the table was looked at."""
    for column in columns:
        cells = _unexplained(column, values)
        if not (cells and (column in flags or _looks_like_status(column, cells))):
            continue
        telling = {cell for cell in cells if _says_censored(cell.strip().casefold())}
        example = brief(min(telling).strip()[:30]) if telling else "..."
        seen = f"{column} looks like a status ({_shown(telling if len(cells) > FEW_MARKS else cells)})"
        side = "below" if any(_BOUNDED.search(mark_of(cell)) for cell in telling) else "above"
        remedy = f"if it marks censored rows, say so with censoring = {{ column = {column.key}, {side} = {example} }}"
        if layout.chosen or layout.censoring:
            yield f"{seen}, but was not used; {remedy}"
        else:
            line = _first_line(column, telling or cells, lines)
            raise InputError(f"line {line}: {seen}; {remedy}, and if not, choose the values with columns = [...]")


def censored_sides(column: Column, censoring: Censoring) -> Array:
    """For each row, the side of its value that its mark puts it on, or 0."""
    sides = {cell: censoring.sides.get(mark_of(cell), 0) for cell in set(column.cells)}
    return np.fromiter(map(sides.__getitem__, column.cells), float, len(column.cells))


def doubts_about_marks(column: Column, values: Array, lines: Sequence[int], layout: Layout) -> Iterator[str]:
    """Hold the marks that censoring lists against those in its column."""
    listed = set(layout.censoring.sides if layout.censoring else ())
    marks = {cell: mark_of(cell) for cell in set(column.cells)}
    if formulas := {cell for cell, mark in marks.items() if re.match(r"=.", mark) and mark not in listed}:
        raise InputError(f"line {_first_line(column, formulas, lines)}, {column}: {UNCALCULATED}")
    is_closed = np.isfinite(values[:, :2]).all(axis=1)
    rest = column.cells_of(is_closed)
    left = {marks[cell] for cell in rest}
    if listed.isdisjoint(marks.values()):
        absent = f"no row has the mark {_shown(listed)} that censoring names; {column} holds {_shown(marks)}"
        is_binary = len(left) == 1 and listed | left == {"0", "1"}
        if not (is_binary or all(_is_plain(column, mark) or not mark for mark in left)):
            raise InputError(absent)
        yield absent
        return
    if backwards := {cell for cell, mark in marks.items() if mark in listed and _says_observed(column, mark)}:
        yield f"censoring names {_shown(backwards)}, which in {column} seems to mark the rows that are not censored"
    if telling := {cell for cell in rest & _unexplained(column, values) if _says_censored(marks[cell])}:
        doubt = (
            f"line {_first_line(column, telling, lines)}: {_shown(telling)} in {column} may mark censored rows too, "
            "but censoring does not list it under above or below"
        )
        if not layout.chosen:
            raise InputError(f"{doubt}; list it, or if it does not, choose the values with columns = [...]")
        yield doubt
    elif len(left) > 1 and not all(_is_plain(column, mark) for mark in left):
        yield f"the rows with {_shown(rest)} in {column} were all read as observed; censoring lists none of these marks"
