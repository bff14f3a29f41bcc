"""The rows of a sheet in an Excel workbook."""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
from typing import Any

from natext.errors import InputError, suggestion
from natext.files.layout import MAX_HEAD, MAX_ROWS, MAX_TABLE_BYTES, Layout, Rows
from natext.files.numerals import is_number
from natext.files.reading import brief

MAX_CELLS = 10_000_000

_UNCALCULATED = re.compile(rb"(?:</f>|<f [^<>]*/>)\s*(?:<v\s*/>|<v></v>|</c>)")


def sheet_rows(content: bytes, layout: Layout) -> Rows:
    """The rows below the skipped ones."""
    try:
        import openpyxl
    except ImportError:
        raise InputError('reading .xlsx needs openpyxl: pip install ".[excel]" in a clone, or save as CSV') from None

    def opened(*, data_only: bool) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)

    try:
        has_blank_formulas = _screened(content)
        sheet = _chosen(opened(data_only=True).worksheets, layout.sheet)
        rows = _values(sheet)
        if has_blank_formulas:
            # A formula that no spreadsheet has calculated would pass for an empty cell.
            formulas = _values(opened(data_only=False)[sheet.title])
            rows = (
                [text if value is None else value for value, text in zip(*both, strict=True)]
                for both in zip(rows, formulas, strict=True)
            )
        cells = 0
        for number, row in enumerate(rows, 1):
            cells += len(row)
            if number > MAX_ROWS + MAX_HEAD or cells > MAX_CELLS:
                raise InputError(f"the sheet passes the limit of {MAX_ROWS} rows or {MAX_CELLS} cells")
            if number > (layout.skip or 0):
                yield number, list(map(_text, row))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged file causes
        raise InputError(f"cannot read this as an .xlsx workbook ({brief(error)}); save it as .xlsx or CSV") from None


def _screened(content: bytes) -> bool:
    """Refuse a workbook that unpacks to too much. Returns whether some formula has no saved value."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
            raise InputError(f"unpacked, the workbook passes the limit of {MAX_TABLE_BYTES // 10**6} MB; save as CSV")
        found = False
        for member in archive.infolist():
            with archive.open(member) as file:
                part = file.read(member.file_size)
            if b"<!ENTITY" in part:
                raise InputError("the workbook declares XML entities, which no spreadsheet writes")
            found = found or bool(_UNCALCULATED.search(part))
    return found


def _values(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs record too small a size
    return sheet.iter_rows(values_only=True)


def _chosen(sheets: list[Any], wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        filled = [
            sheet
            for sheet in sheets
            if sheet.sheet_state == "visible"
            and any(is_number(_text(value)) for row in itertools.islice(_values(sheet), MAX_HEAD) for value in row)
        ]
        if len(filled) > 1:
            raise InputError(f"several sheets hold numbers; choose one of {brief(titles)} with sheet")
        return (filled or sheets)[0]
    for position, sheet in enumerate(sheets, 1):
        if wanted == position or (isinstance(wanted, str) and wanted.strip().lower() == sheet.title.strip().lower()):
            return sheet
    hint = suggestion(str(wanted)[:60], titles) or f"; the sheets are {brief(titles)}"
    raise InputError(f"there is no sheet {brief(wanted)}{hint}")


def _text(value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value).replace("\0", "")
    # Written without a decimal mark, a true number cannot be misread under the mark of those saved as text.
    digits, _, exponent = repr(value).partition("e")
    whole, _, fraction = digits.removesuffix(".0").partition(".")
    return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}" if fraction or exponent else whole
