"""Made-up workbooks with dates, formulas, hidden parts and odd styles."""

import datetime
import re
import warnings
import zipfile
from math import inf

import pytest

from natext import InputError, Variable, read_observations

openpyxl = pytest.importorskip("openpyxl")

POINTS = [[391, 391], [398.5, 398.5]]


@pytest.fixture
def read(tmp_path):
    def found(rows, *edits, prepare=lambda sheet: None, **options):
        """Each edit is a pattern and what replaces it in the workbook's XML."""
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        prepare(book.active)
        book.save(path := tmp_path / "b.xlsx")
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        for old, new in edits:
            assert any(re.search(old, text) for text in parts.values())
            parts = {name: re.sub(old, new, text) for name, text in parts.items()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, text)
        return read_observations(Variable("X"), path, **options)

    return found


def saved(formula, value):
    return rf"(<f>{re.escape(formula)}</f>)<v ?/?>(</v>)?", rf"\1<v>{value}</v>"


CALCULATED = ' fullCalcOnLoad="1"', ""


@pytest.mark.parametrize(
    "when",
    [datetime.date(2024, 3, 5), datetime.datetime(2024, 3, 5, 14, 30), datetime.time(9, 30), datetime.timedelta(2.5)],
)
@pytest.mark.parametrize("top", [[], [["taken", "load"]]])
def test_date_cells(read, when, top):
    found = read([*top, [when, 391], [when, 398.5]])
    assert (found.intervals.tolist(), found._doubts) == (POINTS, ())


def test_statuses(read):
    rows = [["hours", "stopped"], [120, False], [500, True], [">7", False]]
    with pytest.raises(InputError, match="censoring"):
        read(rows)
    assert read(rows, censoring={"column": 2, "above": True}).intervals.tolist() == [[120, 120], [500, inf], [7, inf]]


@pytest.mark.parametrize("edits", [[], [saved("A2*2", 0), saved("A3*2", 0)]], ids=["no value", "zero"])
@pytest.mark.parametrize("options", [{}, {"columns": "load"}, {"columns": 1, "censoring": {"column": 2, "above": 0}}])
def test_formulas_that_were_never_calculated(read, edits, options):
    rows = [["id", "load"], [1, "=A2*2"], [2, "=A3*2"]]
    with pytest.raises(InputError, match=r"line 2.*never calculated"):
        read(rows, *edits, **options)
    assert read(rows, *edits, columns="id").intervals.tolist() == [[1, 1], [2, 2]]


def test_formulas_that_were_calculated(read):
    rows = [["load"], ["=1-1"], ["=2*2"]]
    found = read(rows, saved("1-1", 0), saved("2*2", 4), CALCULATED)
    assert (found.intervals.tolist(), found._doubts) == ([[0, 0], [4, 4]], ())
    with pytest.warns(UserWarning, match="0 in row 2 may never have been calculated"):
        assert read(rows, saved("1-1", 0), saved("2*2", 4)).intervals.tolist() == [[0, 0], [4, 4]]


def test_what_is_hidden_is_read_and_reported(read):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.row_dimensions[9].hidden = True
        sheet.column_dimensions["B"].hidden = sheet.column_dimensions["F"].hidden = True

    with pytest.warns(UserWarning, match="hides"):
        found = read([["id", "load"], ["a", 391], ["b", 398.5]], prepare=hide)
    assert found.intervals.tolist() == POINTS
    assert [note.partition(";")[0] for note in found._doubts] == [
        "b.xlsx: the sheet hides row 3",
        "b.xlsx: the sheet hides column 2",
    ]


def test_odd_styles_are_quiet_and_the_filters_are_left_alone(read, monkeypatch, recwarn):
    no_default_style = "<cellStyles.*</cellStyles>", ""
    extension = "</worksheet>", '<extLst><ext uri="{made-up}"/></extLst></worksheet>'
    for name in ("catch_warnings", "simplefilter"):
        monkeypatch.setattr(warnings, name, None)
    found = read([[391], [398.5]], no_default_style, extension)
    monkeypatch.undo()
    assert found.intervals.tolist() == POINTS
    assert not recwarn
