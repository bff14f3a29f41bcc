"""Made-up tables, saved in the ways that people save them."""

import math
import random
import sys
import zipfile

import pytest

from natext import InputError, Variable
from natext.files import delimited, tables, workbooks
from natext.files.tables import read_observations

pytestmark = pytest.mark.filterwarnings("ignore:.*no names say so")

X = Variable("X")
CLEAN = "low,high,count\n10.5,15,1\n-3.25,0.125,4\n1200.5,1700,2\n"
ROWS = [[10.5, 15, 1], [-3.25, 0.125, 4], [1200.5, 1700, 2]]
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def rows(content, variable=X, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        found = read_observations(variable, path, **options)
        return [[*ends, count] for ends, count in zip(found.intervals.tolist(), found.counts.tolist(), strict=True)]

    return rows


def points(*values):
    return [[value, value, 1] for value in values]


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("low (µm),high (µm),count\n" + BODY).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").replace("1700", "1.700"),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "aligned": CLEAN.replace(",", "    "),
    "padded": CLEAN.replace(",", " , "),
    "upper case": CLEAN.upper(),
    "title": "Tests of 2024, series B; made up\n\n" + CLEAN,
    "padded title": "Bolts,,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "units": "Low [kN],High (kN),Count\n" + BODY,
    "units row": "low,high,count\nkN,kN,-\n" + BODY,
    "numpy": "# low high count\n" + BODY.replace(",", " "),
    "excel note": "sep=;\n" + CLEAN.replace(",", ";"),
    "printed minus": CLEAN.replace("-", "−"),
    "other order": "count,high,low\n1,15,10.5\n4,0.125,-3.25\n2,1700,1200.5",
    "remarks": CLEAN.replace("\n", ",ok\n").replace("count,ok", "count,remarks"),
}


@pytest.mark.parametrize("columns", [None, ["low", "high", "count"]])
@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_clean_rows(read, form, columns, recwarn):
    assert read(SAVED[form], columns=columns) == ROWS
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        (BODY, {}, ROWS),
        ("Bolts\n" + BODY, {}, ROWS),
        ("depth\n1,5\n2\n", {}, points(1.5, 2)),
        ("1,5\n7,04\n", {}, points(1.5, 7.04)),
        ("1,5\n2,7\n", {"decimal": ","}, points(1.5, 2.7)),
        ("1,5\n2,7\n", {"delimiter": ","}, [[1, 5, 1], [2, 7, 1]]),
        ("a,b\n1,5\n2,7\n", {}, [[1, 5, 1], [2, 7, 1]]),
        ("load\n1,234\n", {"decimal": "."}, points(1234)),
        ("load\n1,234\n", {"decimal": ","}, points(1.234)),
        ("load\n12 500\n900\n", {}, points(12500, 900)),
        ("low,high\n5,inf\n-∞,2\n", {}, [[5, math.inf, 1], [-math.inf, 2, 1]]),
        ("id,load\n1,5.5\n2,6.5\n", {"columns": 2}, points(5.5, 6.5)),
        ('note,load\n"two\nlines",5.5\n#7,6.5\n', {"columns": "LOAD"}, points(5.5, 6.5)),
        ("0\n5.5\n", {"header": True}, points(5.5)),
        ("Series,2\nload\n5.5\n", {"skip": 1}, points(5.5)),
        ("id,load\na,5\nb,6\nTotal,11\n", {"columns": "load", "footer": 1}, points(5, 6)),
        ("сила;№\n5,5;1\n".encode("cp1251"), {"columns": "Сила", "encoding": "cp1251"}, points(5.5)),
    ],
)
def test_layouts(read, text, options, rows):
    assert read(text, **options) == rows


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,5\n2,7\n", {}, "line 1: '1,5' may be one number or several.*delimiter.*decimal"),
        ("Load, kN\n1,5\n2,7\n", {}, "line 2.*one number or several"),
        ("load\n1,234\n", {}, "line 2.*1.234 or 1234.*decimal"),
        ("a;b\n980;1.020\n", {}, "line 2.*decimal"),
        ("a;b\n1.5;2,5\n", {}, "mix points and commas"),
        ("time,load\n1,5.5\n2,6.5\n", {}, "do not look like low, high.*columns"),
        ("value,count\n1.5,5\n", {}, "list the value twice"),
        ("a,b,c,d\n1,2,3,4\n", {}, "4 columns"),
        ("a,a\n1.5,2\n", {"columns": "a"}, "both called"),
        ("load,x\n1.5,2\n", {"columns": "laod"}, "did you mean 'load'"),
        ("load\nn/a\n1.5\n", {}, "line 2.*not a number"),
        ("1.2.3\n1.5\n", {}, "line 1.*not a number"),
        ("load\nabout 0.4\n1.5\n", {}, "line 2.*not a number"),
        ("load\n1.5\nNaN\n", {}, "line 3.*not a number"),
        ("load\n1.5\n1_0\n", {}, "line 3.*not a number"),
        ("load\n1.5\n#N/A\n", {}, "line 3.*not a number"),
        ("load\n1.5\n>LOD\n", {}, "line 3.*censored"),
        ("load\n1e999\n", {}, "line 2.*range of floating point"),
        ("low,high\n1.5,\n2,3\n", {}, "line 2, column 2.*empty"),
        ("low,high\n1,2\n1,5,2,5\n", {}, "line 3: there are 4 cells"),
        ("low,high\n\n1,2\n4,3\n", {}, r"line 4: the observation \[4, 3\] is reversed"),
        ("low,high,count\n1,2,-1\n", {}, "line 2: the count -1 is negative"),
        ('load,note\n1.5,"\n2.5,x\n3.5,"\n', {"columns": "load"}, "line 2: a quotation mark"),
        ("id,load\na,5\nb,6\nTotal,11\n", {"columns": "load"}, "line 4.*footer = 1"),
        ("", {}, "empty"),
        ("low,high\n", {}, "no row of numbers"),
        (b"\x00\x01\x00\x00\x07", {}, "text"),
        (b"\xd0\xcf\x11\xe0", {}, "old .xls"),
        (b"PK\x03\x04 damaged", {}, "xlsx"),
        ("1\n", {"encoding": "hex"}, "unknown encoding"),
        ("1\n", {"columns": [0]}, "columns: expected"),
        pytest.param("1" * 200_000, {}, "line 1 is longer than the limit", id="long line"),
    ],
)
def test_refusals_name_the_file_the_place_and_the_remedy(read, text, options, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text, **options)
    assert "t.csv" in str(caught.value) or "expected" in message


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("load\n1.5\n# 9\n2.5\n", {}, "line 3 was left out as a comment"),
        ("load\n1.5\n\n2.5\n", {}, "empty lines.*line 3"),
        ("load\nbroken\n1.5\n2.5\n", {}, "line 2, 'broken', was taken as the header"),
        ("a,b\n1.5,1\n2.5,1\n,1\n", {"columns": "a"}, "end at line 3"),
    ],
)
def test_what_is_left_out_is_reported(read, text, options, message):
    with pytest.warns(UserWarning, match=message):
        assert read(text, **options) == points(1.5, 2.5)


def test_a_late_mistake_has_its_line(read):
    with pytest.raises(InputError, match="line 50002: the observation 11 is outside the range"):
        read("load\n" + "1.5\n" * 50_000 + "11\n", Variable("X", 0, 10))


def test_limits(read, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read("1\n" * 1000)
    monkeypatch.setattr(tables, "MAX_TABLE_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read("1\n" * 51)


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path.read_bytes()


def test_workbooks(read, tmp_path, monkeypatch):
    path, table = tmp_path / "b.xlsx", [["Bolts"], [], ["Low (kN)", "High (kN)", "Count"], *ROWS]
    assert read(workbook(path, empty=[], notes=[["Read me"]], data=table)) == ROWS
    assert read(workbook(path, data=[[3.398], ["1,5"], [1.5e-7]]), decimal=",") == points(3.398, 1.5, 1.5e-7)
    both = workbook(path, a=[[1]], b=table)
    assert read(both, sheet="B") == read(both, sheet=2) == ROWS
    with pytest.raises(InputError, match="with sheet"):
        read(both)
    with pytest.raises(InputError, match=r"line 2.*'=A1\+1' is not a number"):
        read(workbook(path, a=[[1], ["=A1+1"], [3]]))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install.*excel"):
        read(both)


def test_a_workbook_that_unpacks_to_too_much(read, tmp_path, monkeypatch):
    pytest.importorskip("openpyxl")
    with zipfile.ZipFile(tmp_path / "z", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sheet.xml", " " * 2_000_000)
    monkeypatch.setattr(workbooks, "MAX_TABLE_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacked"):
        read((tmp_path / "z").read_bytes())


@pytest.mark.parametrize("seed", range(2))
def test_random_layouts_are_read_rightly_or_refused_as_ambiguous(read, seed):
    draw, answered = random.Random(seed), 0
    for _ in range(300):
        width, places, size = draw.randint(1, 3), draw.randint(0, 4), draw.choice([5, 500, 1e5])
        lows = [round(draw.uniform(draw.choice([0, -size]), size), places) for _ in range(draw.randint(1, 6))]
        rows = [[low, round(low + draw.uniform(0, size), places), draw.randint(1, 9)][:width] for low in lows]
        delimiter, decimal = draw.choice([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."])
        quote, pad = draw.choice(["", "", '"']), draw.choice(["", "", " "])
        lines = [[f"{value:.10g}".replace(".", decimal) for value in row] for row in rows]
        top = draw.choice([[], [["low", "high", "n"]], [["Made-up tests"], [""], ["a (kN)", "b (kN)", "c"]]])
        text = draw.choice(["\n", "\r\n"]).join(
            (delimiter + pad).join(quote + cell + quote for cell in line[:width]) for line in top + lines
        )
        try:
            found = read(text.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"])))
        except InputError as error:
            assert " may be " in str(error), text
            found = read(text, delimiter=delimiter, decimal=decimal)
        else:
            answered += 1
        assert found == (points(*lows) if width == 1 else [[*row, 1][:3] for row in rows]), text
    assert answered > 270


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(2))
def test_damaged_tables_are_read_or_refused(read, seed):
    draw, refused = random.Random(seed), 0
    pieces = [*(bytes([byte]) for byte in b',;\t\n\r "#.-e019|(\0\xff'), b"inf", b"nan", b"sep=", "−∞²".encode()]
    options = [{}, {}, {"columns": "low"}, {"columns": [1, 3]}, {"header": False}, {"header": True}, {"footer": 2}]
    for _ in range(500):
        source = draw.choice(list(SAVED.values()))
        content = bytearray(source if isinstance(source, bytes) else source.encode())
        for _ in range(draw.randint(1, 5)):
            start = draw.randrange(len(content) + 1)
            content[start : start + draw.choice([0, 1, 3, 30])] = draw.choice(pieces)
        try:
            assert all(low <= high and count >= 0 for low, high, count in read(bytes(content), **draw.choice(options)))
        except InputError:
            refused += 1
    assert 50 < refused < 490
