"""What a single cell of a table is: a value, a unit, a date or a comment."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from natext.files.numerals import is_reading

_LONGEST_VALUE = 400
_SYMBOL = re.compile(
    r"[%‰°]|°[CF]|deg|rad|h|hours?|min|days?|years?|cycles|[kMG]?psi|ksi|k?lbf?|kips?|in|ft|bar|t"
    r"|[µμmckMG]?(?:m|g|s|N|Pa|Nm|Hz|J|W|K|V)[²³23]?(?:[/·*]\w{1,4})*"
)
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_MISSING = re.compile(r"[-–—?.*]*|n\.?/?[ad]\.?|-?nan|null|none|missing|#[A-Z/0]+[!?]?", re.IGNORECASE)
# What stands for a value without being one: it must be refused, never passed over as a title.
_SPOILT = re.compile(r"[<>≤≥~≈±=$€£(']*\s*[-+−]?[.,]?\d[\d\s.,']*(?:[^\s\d]{0,4}[\d\s.,)]*)|=[-+@$(']*\w.*")
_MONTH = r"(?:jan|ene|gen|f[eé][bv]|m[aä]r|mrz|a[pvb]r|ma[iyg]|ju[nli]|a[uo][gû]|ago|se[pt]|o[ckt]t|nov|d[eéi][cz])"
# Spellings with more parts or more words than these are not mistaken for values in the first place.
_DATE = re.compile(
    r"(?:\d\d?[. ] ?\d\d?[. ] ?(?:\d\d){1,2}|\d{4}[. ] ?\d\d?[. ] ?\d\d?|\d\d?\.\d\d?(?=\.))\.?"
    r"(?:[ ,T]+\d\d?[:.]\d\d.*)?"
    rf"|\d\d?\.?[- /]?{_MONTH}[^\W\d]*\.?(?:[- /,]*\d{{2,4}})?|\d{{4}}[- ]?{_MONTH}[^\W\d]*(?:[- ]?\d\d?)?"
    r"|(?:1[89]|20)\d\d(?:[-/–]\d\d?|/\d{4}|[- ]?[QWHM]\d\d?|\d{4}[T_ -]\d{4,6}Z?|年.*)|\d\d?[-/](?:1[89]|20)\d\d"
    r"|\d\d?(?::\d\d|h\d\d)(?: ?[ap]m)?|\d\d?(?:\.\d\d)? ?(?:a\.?m\.?|p\.m\.|(?-i:PM)|Uhr)",
    re.IGNORECASE,
)


def filled(cells: Iterable[str]) -> list[str]:
    return [text for cell in cells if (text := cell.strip())]


def is_symbol(text: str) -> bool:
    """Whether the text is a unit that is known by its symbol."""
    return bool(_SYMBOL.fullmatch(text.strip()))


def is_unit(cell: str) -> bool:
    cell = cell.strip()
    if _BRACKETED.fullmatch(cell):
        return cell[1:-1] == "1" or not is_reading(cell[1:-1])  # 1 is the unit of a ratio
    return is_symbol(cell)


def is_units(cells: Sequence[str]) -> bool:
    texts = filled(cells)
    return any(map(is_unit, texts)) and all(is_unit(cell) or cell == "-" for cell in texts)


def is_comment(cell: str) -> bool:
    return bool(re.match(r"\s*#(?:\s|#|$|[^\W\d])", cell)) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cell.strip())


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or says that it is."""
    return bool(_MISSING.fullmatch(cell.strip()))


def is_date(cell: str) -> bool:
    """Whether what might pass for a spoilt value is a date or a time of day."""
    return bool(_DATE.fullmatch(cell.strip()[:40])) and not is_reading(cell)


def is_value(cell: str) -> bool:
    """Whether the cell is a value, be it a spoilt one."""
    return is_reading(cell) or bool(_SPOILT.fullmatch(cell.strip()[:40]))


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row holds a value, be it a spoilt or a missing one."""
    if is_comment(cells[0]) or is_units(cells):
        return False
    texts = [cell for cell in filled(cells) if len(cell) < _LONGEST_VALUE]
    return any(map(is_reading, texts)) or (bool(texts) and all(is_value(cell) or is_missing(cell) for cell in texts))


def is_remark(cells: Sequence[str]) -> bool:
    """Whether a row among the data is a comment."""
    return is_comment(cells[0]) and not is_data(cells[1:] or [""])
