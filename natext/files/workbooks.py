"""The rows of a sheet in an Excel workbook.

openpyxl reads the workbook's list of sheets, its strings and its number formats. Its `load_workbook` is not used: that
warns about styles and extensions, which cannot be silenced in one thread alone, and does not show what is hidden.
"""

from __future__ import annotations

import io
import itertools
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element, fromstring, iterparse

from natext.errors import InputError, suggestion
from natext.files.layout import MAX_HEAD, MAX_ROWS, MAX_TABLE_BYTES, Layout, Rows
from natext.files.numerals import is_reading
from natext.files.reading import brief

MAX_CELLS = 10_000_000

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ROW, _COLUMN, _CELL, _VALUE, _FORMULA, _INLINE = (_MAIN + tag for tag in ("row", "col", "c", "v", "f", "is"))
_STYLES = "xl/styles.xml"
_TRUE = ("1", "true")


def sheet_rows(content: bytes, layout: Layout, notes: list[str]) -> Rows:
    """The rows below the skipped ones. Doubts about them are added to ``notes`` when the last has been read."""
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise InputError('reading .xlsx needs openpyxl: pip install ".[excel]" in a clone, or save as CSV') from None
    try:
        _screen(content)
        sheet = _chosen(_Workbook(content).sheets, layout.sheet)
        yield from sheet.rows(layout.skip or 0, notes)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged file causes
        raise InputError(f"cannot read this as an .xlsx workbook ({brief(error)}); save it as .xlsx or CSV") from None


def _screen(content: bytes) -> None:
    """Refuse a workbook that unpacks to too much."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
            raise InputError(f"unpacked, the workbook passes the limit of {MAX_TABLE_BYTES // 10**6} MB; save as CSV")
        for member in archive.infolist():
            with archive.open(member) as file:
                if b"<!ENTITY" in file.read(member.file_size):
                    raise InputError("the workbook declares XML entities, which no spreadsheet writes")


class _Workbook:
    def __init__(self, content: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import Stylesheet

        reader = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        self.archive, self.strings, self.epoch = reader.archive, reader.shared_strings, reader.wb.epoch
        self.date_styles: set[int] = set()
        if _STYLES in reader.valid_files:
            self.date_styles = Stylesheet.from_tree(fromstring(self.archive.read(_STYLES))).date_formats
        # openpyxl's own record of this flag is true where the file has none.
        calculation = fromstring(self.archive.read(reader.parser.workbook_part_name)).find(f"{_MAIN}calcPr")
        self.awaits_calculation = calculation is not None and calculation.get("fullCalcOnLoad") in _TRUE
        parts = [(sheet, reader.parser.rels[sheet.id]) for sheet in reader.parser.sheets if sheet.id]
        self.sheets = [
            _Sheet(self, sheet.name, part.target, sheet.state == "visible")
            for sheet, part in parts
            if part.target in reader.valid_files and "chartsheet" not in part.Type
        ]

    def text(self, cell: Element) -> str:
        """What a cell shows, or its formula if no value was saved."""
        kind, value = cell.get("t", "n"), cell.findtext(_VALUE)
        if kind == "inlineStr" and (inline := cell.find(_INLINE)) is not None:
            runs = [*inline.findall(f"{_MAIN}t"), *inline.findall(f"{_MAIN}r/{_MAIN}t")]
            return "".join(run.text or "" for run in runs)
        if not value:
            is_empty_text = kind == "str" and value is not None and not self.awaits_calculation
            return "" if is_empty_text else _formula(cell)
        if kind == "s":
            return str(self.strings[int(value)])
        if kind == "b":
            return str(value in _TRUE)
        if kind != "n":
            return value
        return self._date(float(value)) if int(cell.get("s") or 0) in self.date_styles else _numeral(value)

    def _date(self, serial: float) -> str:
        from openpyxl.utils.datetime import from_excel

        try:
            return str(from_excel(serial, self.epoch))
        except (OverflowError, ValueError):
            return "#VALUE!"


@dataclass
class _Sheet:
    book: _Workbook
    title: str
    part: str
    is_visible: bool

    def _elements(self) -> Iterator[Element]:
        with self.book.archive.open(self.part) as file:
            for _, element in iterparse(file):
                if element.tag in (_ROW, _COLUMN):
                    yield element
                    element.clear()

    def holds_numbers(self) -> bool:
        rows = itertools.islice((element for element in self._elements() if element.tag == _ROW), MAX_HEAD)
        texts = (self.book.text(cell) for row in rows for _, cell in _placed(row))
        return any(is_reading(text) or text.startswith("=") for text in texts)

    def _calculated_columns(self) -> set[int]:
        """Those in which some formula was saved with a value other than 0."""
        cells = (placed for row in self._elements() for placed in _placed(row))
        return {index for index, cell in cells if _formula(cell) and cell.findtext(_VALUE) and not _is_zero(cell)}

    def rows(self, skip: int, notes: list[str]) -> Rows:
        number = count = 0
        hidden_spans: list[range] = []
        hidden_rows: list[int] = []
        zeros: list[int] = []
        used: set[int] = set()
        calculated: set[int] | None = None
        for element in self._elements():
            if element.tag == _COLUMN:
                if _is_hidden(element, "width"):
                    hidden_spans.append(range(int(element.attrib["min"]) - 1, int(element.attrib["max"])))
                continue
            number = int(float(element.get("r", number + 1)))
            cells: list[str] = []
            for index, cell in _placed(element):
                cells += [""] * (index + 1 - len(cells))
                cells[index] = self.book.text(cell)
                # Programs that write formulas without calculating them save 0, and ask for a calculation on opening.
                if self.book.awaits_calculation and _formula(cell) and _is_zero(cell):
                    calculated = self._calculated_columns() if calculated is None else calculated
                    if index in calculated:
                        zeros.append(number)
                    else:
                        cells[index] = _formula(cell)
            count += len(cells)
            if number > MAX_ROWS + MAX_HEAD or count > MAX_CELLS:
                raise InputError(f"the sheet passes the limit of {MAX_ROWS} rows or {MAX_CELLS} cells")
            if number > skip and any(cells):
                if _is_hidden(element, "ht"):
                    hidden_rows.append(number)
                if hidden_spans:
                    used.update(index for index, text in enumerate(cells) if text)
                yield number, cells
        hidden_columns = sorted(index + 1 for index in used if any(index in span for span in hidden_spans))
        for noun, hidden in (("row", hidden_rows), ("column", hidden_columns)):
            if hidden:
                notes.append(f"the sheet hides {_some(noun, hidden)}; what is hidden was treated like the rest")
        if zeros:
            notes.append(f"a formula's 0 in {_some('row', zeros)} may never have been calculated; recalculate and save")


def _some(noun: str, numbers: list[int]) -> str:
    return f"{noun} {numbers[0]}" + (f" and {len(numbers) - 1} more" if len(numbers) > 1 else "")


def _is_hidden(element: Element, size: str) -> bool:
    return element.get("hidden") in _TRUE or float(element.get(size, 1)) == 0


def _placed(row: Element) -> Iterator[tuple[int, Element]]:
    """A row's cells with their columns, counted from 0. Empty cells need not be listed."""
    from openpyxl.utils.cell import column_index_from_string

    index = -1
    for cell in row.iterfind(_CELL):
        letters = cell.get("r", "").rstrip("0123456789")
        index = column_index_from_string(letters) - 1 if letters else index + 1
        yield index, cell


def _formula(cell: Element) -> str:
    formula = cell.find(_FORMULA)
    return "" if formula is None else f"={formula.text or 'FORMULA()'}"  # copies of a formula are saved without text


def _is_zero(cell: Element) -> bool:
    return cell.findtext(_VALUE) in ("0", "0.0")


def _chosen(sheets: list[_Sheet], wanted: str | int | None) -> _Sheet:
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        filled = [sheet for sheet in sheets if sheet.is_visible and sheet.holds_numbers()]
        if len(filled) > 1:
            raise InputError(f"several sheets hold numbers; choose one of {brief(titles)} with sheet")
        return (filled or sheets)[0]
    for position, sheet in enumerate(sheets, 1):
        if wanted == position or (isinstance(wanted, str) and wanted.strip().lower() == sheet.title.strip().lower()):
            return sheet
    hint = suggestion(str(wanted)[:60], titles) or f"; the sheets are {brief(titles)}"
    raise InputError(f"there is no sheet {brief(wanted)}{hint}")


def _numeral(saved: str) -> str:
    """Written without a decimal mark, a true number cannot be misread under the mark of those saved as text."""
    digits, _, exponent = repr(float(saved)).partition("e")
    whole, _, fraction = digits.removesuffix(".0").partition(".")
    return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}" if fraction or exponent else whole
