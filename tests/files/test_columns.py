"""What the columns of a made-up table mean: labels, dates, statuses and totals beside the observations."""

import decimal
import itertools
import json
import subprocess
import sys
from math import inf

import pytest

from natext import InputError, Model, P, Variable, load, load_result, read_observations
from natext.files.problems import read_document
from natext.files.writing import document_of, write_problem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X = Variable("X")
LOADS = [391, 398.5, 405, 377, 412, 386]
POINTS = [[value, value] for value in LOADS]
LIVES = [120, 340, 500, 410, 500, 650]
RUNNING = [[120, 120], [340, 340], [500, inf], [410, 410], [500, inf], [650, 650]]


@pytest.fixture
def read(tmp_path):
    def found(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_observations(X, tmp_path / "t.csv", **options)

    return found


def tables(*columns, header=True):
    """The table of these (name, cells), in every order of the columns."""
    for order in itertools.permutations(columns):
        rows = zip(*([name, *cells] if header else cells for name, cells in order), strict=True)
        yield "".join(";".join(map(str, row)) + "\n" for row in rows)


def statuses(observed, censored):
    return [censored if high == inf else observed for _, high in RUNNING]


LABELS = {
    "water_year": range(1990, 1996),
    "Jahr": [1990, 1991, 1991, 1994, 1995, 1998],
    "Year": range(2015, 2009, -1),
    "No.": range(1, 7),
    "": range(6),
    "#": [1, 2, 4, 5, 8, 9],
    "Specimen number": range(101, 107),
    "rank": [3, 1, 2, 6, 5, 4],
    "Specimen": ["A1", "A2", "B1", "B2", "C1", "C2"],
}


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("name", LABELS)
def test_a_label_is_never_an_end(read, name, header):
    for text in tables((name, LABELS[name]), ("load", LOADS), header=header):
        assert read(text).intervals.tolist() == POINTS, text


@pytest.mark.parametrize("header", [True, False])
def test_two_labels(read, header):
    for text in tables(("id", range(1, 7)), ("year", range(1990, 1996)), ("load", LOADS), header=header):
        assert read(text).intervals.tolist() == POINTS, text


def test_a_label_beside_named_ends(read):
    for text in tables(("year", [1990, 2003]), ("lower", [1, 2]), ("upper", [3, 5])):
        found = read(text)
        assert (found.intervals.tolist(), found.counts.tolist(), found._doubts) == ([[1, 3], [2, 5]], [1, 1], ())


def test_a_label_that_only_its_numbers_show_is_reported(read):
    assert "column 1 was passed over" in read("1\t5.5\n2\t6.5\n3\t4.9\n")._doubts[0]
    assert read("id,load\n1,5.5\n2,6.5\n")._doubts == ()
    assert "'year' was read as the values" in read("year,peak\n1990,high\n1996,very high\n")._doubts[0]
    assert "'b' has no values" in read("a,b\n1.5,\n2.5,\n")._doubts[0]


@pytest.mark.parametrize("text", ["year,peak\n1990,\n1996,n/a\n", "id,load\n1,high\n2,low\n3,low\n"])
def test_a_label_does_not_stand_in_for_missing_values(read, text):
    with pytest.raises(InputError, match="seems to label the rows"):
        read(text)


@pytest.mark.parametrize(
    "spelling",
    [
        *("0{}.03.2024", "{}.3.24", "0{}.03.", "2024.03.0{}", "2024-03-0{}", "3/{}/2024", "2024030{}", "2024030{}1430"),
        *("{} Mar 2024", "{}-Mar-24", "{}. März 2024", "Mar {}, 2024", "{}-Mar", "2024-0{}", "0{}/2024", "199{}/99"),
        *("2024-W1{}", "2024年3月{}日", "0{}.03.2024 14:30", "2024-03-0{}T14:30:00Z", "2024030{}T1430", "1{}:30"),
        *("{}:30:15", "{}:30 PM", "{} am", "1{}h30", "2024 03 0{}", "0{}032024", "20240{}"),
    ],
)
@pytest.mark.parametrize(("name", "header"), [("Date", True), ("taken", True), ("", False)])
def test_dates_do_no_harm(read, spelling, name, header):
    for text in tables((name, [spelling.format(day) for day in (5, 2, 7, 1, 3, 8)]), ("load", LOADS), header=header):
        found = read(text)
        assert (found.intervals.tolist(), found._doubts) == (POINTS, ()), text


@pytest.mark.parametrize(
    "rows",
    [
        [[10, 12], [11, 14], [12, 13], [13, 17], [14, 15]],
        [[10, 20], [20, 30], [30, 40], [40, 50], [50, 60]],
        [[1950, 2150], [1980, 2200], [2010, 2300]],
        [[1990, 1995], [1991, 1993], [1994, 1999]],
        [[1, 5], [2, 7], [3, 9]],
        [[0, 2], [1, 3]],
        [[0, 50], [0, 70], [0, 20]],
        [[1, inf], [2, 30], [3, 40]],
        [[0, 1, 4], [1, 2, 9], [2, 3, 1]],
        [[10, 12, 1], [11, 15, 2], [9, 14, 3]],
        [[0, 7]] * 150 + [[1, 7]] * 150 + [[5, 7]],
    ],
)
def test_ends_with_unknown_names_are_read_with_a_warning(read, rows):
    text = "\n".join(";".join(map(str, row)) for row in [list("abc")[: len(rows[0])], *rows])
    with pytest.warns(UserWarning, match="columns 'a', 'b'.* were read as the low and high ends"):
        found = read(text)
    assert found.intervals.tolist() == [row[:2] for row in rows]
    assert found.counts.tolist() == [[*row, 1][2] for row in rows]
    assert read(text, columns=list("abc")[: len(rows[0])])._doubts == ()


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,3\n2,5\n3,4\n4,8\n5,9\n",
        "a,b\n1950,8100\n1972,12400\n1961,9300\n",
        "batch_a,b\n3,391\n3,398\n4,405\n4,377\n5,412\n",
        "a,b\n201,391\n202,398\n205,405\n207,377\n208,412\n",
        "a,b,c\n10,12,1\n11,15,2\n9,14,3\n8,9,4\n7,9,5\n",
        "id,year\n1,1990\n2,1985\n",
        "a,b\n001,391\n007,398\n",
        "a,b\n0,391\n10,398\n20,377\n30,380\n40,390\n",
        "a,b\n391,20.5\n398,21\n",
        "a,b,c\n1,2,1990\n3,4,1985\n",
        "id,a,b\n1,2.5,3\n2,2.5,4\n",
        "year,count\n1990,4\n1991,7\n",
        "cracks,n\n0,40\n1,31\n2,17\n3,19\n4,20\n",
        "Length (mm),Load (kN)\n12.5,391\n14.1,398\n",
        "load,plasticity index\n1.5,12\n2.5,30\n",
    ],
)
def test_a_doubtful_column_is_asked_about(read, text):
    with pytest.raises(InputError, match=r"columns = \[\.\.\.\]"):
        read(text)


MARKED = [
    *(("status", "F", "S"), ("kind", "F", "C"), ("result", "failed", "suspended"), ("result", "Failed", "ok")),
    *(("remarks", "", "overrange"), ("remarks", "fine", "test stopped, no failure"), ("k", "", "*"), ("q", "=", ">")),
    *(("censored", 0, 1), ("event", 1, 0), ("status", 2, 1), ("k", 1, 0), ("k", "", 1), ("k", "1.0", "0.0")),
    *(("k", "FALSE", "TRUE"), ("stopped", "no", "yes"), ("Status", "kaputt", "heil")),
    *(("type", "E", "C"), ("state", "F", "W"), ("note", "", "sensor saturated")),
]


@pytest.mark.parametrize(("name", "observed", "censored"), MARKED)
def test_a_status_is_explained_or_refused(read, name, observed, censored):
    columns = ("hours", LIVES), (name, statuses(observed, censored))
    for text in [*tables(*columns), *tables(*columns, ("id", range(1, 7)))]:
        with pytest.raises(InputError, match=f"looks like a status.*censoring = . column = '{name}'"):
            read(text)
        with pytest.warns(UserWarning, match="looks like a status.*censoring"):
            assert read(text, columns="hours").intervals.tolist() == [[life, life] for life in LIVES]
        found = read(text, censoring={"column": name, "above": censored})
        assert (found.intervals.tolist(), found._doubts) == (RUNNING, ()), text


@pytest.mark.parametrize(("observed", "censored"), [("F", "S"), (0, 1), (2, 1), ("", "overrange")])
def test_a_status_with_no_header(read, observed, censored):
    for position, text in enumerate(tables(("", statuses(observed, censored)), ("", LIVES), header=False), 1):
        with pytest.raises(InputError, match=f"censoring = . column = {position}"):
            read(text)
        assert read(text, censoring={"column": position, "above": censored}).intervals.tolist() == RUNNING


def test_a_flag_is_no_count_unless_it_is_called_one(read):
    with pytest.raises(InputError, match="censoring"):
        read("low,high,k\n1,2,0\n3,4,1\n")
    assert read("low,high,n\n1,2,0\n3,4,1\n").counts.tolist() == [0, 1]


def test_a_status_far_down(read):
    with pytest.raises(InputError, match=r"line 1002: column 'remarks' looks like a status \('overrange'\)"):
        read("load,remarks\n" + "".join(f"1.5,run {i}\n" for i in range(1000)) + "9,overrange\n")


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("hours,status\n120,F\n340,F\n", [[120, 120], [340, 340]]),
        ("hours,censored\n120,no\n340,no\n", [[120, 120], [340, 340]]),
        ("load,sex,lab,mode\n1,F,A,shear\n2,M,C,bending\n", [[1, 1], [2, 2]]),
        ("load,remarks\n1,-\n2,wet\n", [[1, 1], [2, 2]]),
        ("low,high,status\n120,120,F\n500,inf,S\n", [[120, 120], [500, inf]]),
        ("low,high,status\n1,1,exact\n2,3,interval\n0,2,left\n5,inf,right\n", [[1, 1], [2, 3], [0, 2], [5, inf]]),
        ("hours,event\n120,1\n>500,0\n", [[120, 120], [500, inf]]),
        ("failure,place\n120,weld\n340,bolt\n", [[120, 120], [340, 340]]),
    ],
)
def test_what_hides_no_censoring_is_passed_over(read, text, rows):
    found = read(text)
    assert (found.intervals.tolist(), found._doubts) == (rows, ())


def test_marks_of_both_sides(read):
    text = "c,q\n1, s\n2,Susp\n3,<\n4,F\n"
    found = read(text, censoring={"column": "Q", "above": ["S", "susp"], "below": "<"}, error=0.5)
    assert found.intervals.tolist() == [[0.5, inf], [1.5, inf], [-inf, 3.5], [3.5, 4.5]]
    found = read("low,high,n,q\n1,2,3,F\n4,,5,S\n,6,7,L\n", censoring={"column": 4, "above": "S", "below": "L"})
    assert (found.intervals.tolist(), found.counts.tolist()) == ([[1, 2], [4, inf], [-inf, 6]], [3, 5, 7])
    assert read("1,TRUE\n2,FALSE\n", censoring={"column": 2, "above": True}).intervals.tolist() == [[1, inf], [2, 2]]


@pytest.mark.parametrize(
    ("censoring", "options", "message"),
    [
        ("S", {}, "censoring: expected a table"),
        ({"above": "S"}, {}, "column is missing"),
        ({"column": "status"}, {}, "above, or else below"),
        ({"column": 0, "above": "S"}, {}, "censoring.column: expected"),
        ({"column": "status", "abvoe": "S"}, {}, "did you mean 'above'"),
        ({"column": "status", "above": []}, {}, "censoring.above: expected text"),
        ({"column": "status", "above": "S", "below": "s"}, {}, "both above and below"),
        ({"column": "staus", "above": "S"}, {}, "censoring asks for 'staus'.*did you mean 'status'"),
        ({"column": 3, "above": "S"}, {}, "censoring asks for column 3"),
        ({"column": "status", "above": "S"}, {"header": False}, "censoring takes positions"),
        ({"column": "hours", "above": 500}, {"columns": "hours"}, "both in columns and in censoring"),
        ({"column": "status", "above": "susp"}, {}, "no row has the mark 'susp'.*'C', 'F', 'S'"),
        ({"column": "status", "above": "S"}, {}, "line 4: 'C' in column 'status' may mark censored rows too"),
        ({"column": "status", "above": "F"}, {}, "line 3: 'C', 'S'"),
        ({"column": "status", "above": "S", "below": "C"}, {}, "line 5: '>7' contradicts"),
    ],
)
def test_mistakes_in_censoring(read, censoring, options, message):
    with pytest.raises(InputError, match=message):
        read("hours,status\n120,F\n500,S\n600,C\n>7,C\n", censoring=censoring, **options)


@pytest.mark.parametrize(
    ("text", "above", "message"),
    [
        ("t,k\n1,F\n2,F\n", "S", "no row has the mark"),
        ("t,k\n1,F\n2,S\n3,\n", "S", "'', 'F' in column 'k' were all read as observed"),
        ("t,k\n1,0\n2,1\n3,2\n", 0, "'1', '2' in column 'k' were all read as observed"),
        ("t,failed\n1,0\n2,1\n", 1, "seems to mark the rows that are not censored"),
    ],
)
def test_doubts_about_censoring(read, text, above, message):
    with pytest.warns(UserWarning, match=message):
        read(text, censoring={"column": 2, "above": above})


@pytest.mark.parametrize(
    ("cell", "ends"),
    [
        *((cell, [-inf, 0.5]) for cell in ("<0.5", "< 0,5", "<=0.5", "≤0,5", "≤ .5", "＜0.5", "<5e-1")),
        *((cell, [500, inf]) for cell in (">500", "> 500", "≥500", ">= 500", "500+", "500 +", "5e+2+")),
        ("<-2,5", [-inf, -2.5]),
    ],
)
@pytest.mark.parametrize("form", ["c\n{}\n7\n", "id;c\nA1;{}\nA2;7\n", "A1\t{}\nA2\t7\n", "id c\n1 {}\n2 7\n"])
def test_marks_in_cells(read, cell, ends, form):
    assert read(form.format(cell)).intervals.tolist() == [ends, [7, 7]]


def test_marks_in_the_cells_of_two_ends(read):
    found = read("low,high\n<2,<2\n>5,\n,<3\n1,>4\n>1,<4\n")
    assert found.intervals.tolist() == [[-inf, 2], [5, inf], [-inf, 3], [1, inf], [1, 4]]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("<250\n398\n", [-inf, 250]),
        ("250+\n398\n", [250, inf]),
        ("A1,391\nA2,398\n", [391, 391]),
        ("steel,<250\nbrass,398\n", [-inf, 250]),
        ("-inf;5\n1;398\n", [-inf, 5]),
        ("05.03.2024 391\n06.03.2024 398\n", [391, 391]),
    ],
)
def test_a_first_row_is_no_header(read, text, first):
    found = read(text).intervals.tolist()
    assert (found[0], len(found)) == (first, 2)


@pytest.mark.parametrize("options", [{}, {"columns": 2}])
@pytest.mark.parametrize(
    "first", ["A1,", "A1,lost", "A1,391 kN", "steel,n/a", "steel,<LOD", "steel,overrange", "A1,inf"]
)
def test_a_spoilt_first_row_is_no_header(read, first, options):
    for top, line in (("", 1), ("id,load\n", 2)):
        with pytest.raises(InputError, match=f"line {line}"):
            read(f"{top}{first}\nA2,398\nA3,405\n", **options)


@pytest.mark.parametrize("text", ["inf\n398\n", "<LOD\n398\n", "(250)\n398\n", "Specimen,2024\nA1,391\nA2,398\n"])
def test_other_doubtful_first_rows(read, text):
    with pytest.raises(InputError, match="line 1"):
        read(text)


@pytest.mark.parametrize(
    ("text", "footer"),
    [
        ("load\n391\n398\n405\n377\n1571\n", 1),
        ("id,load\n1,391\n2,398\n3,405\n,1194\n", 1),
        ("id,load\nA,391\nB,398\nC,406\n,398.3\n,7.5\n", 2),
        ("id,load\n1,391\n2,398\n3,405\nTotal (kN):,1194\n", 1),
        ("id,load\n1,391\n2,398\n3,405\nMean value,398\nSt. dev.,7\n", 2),
    ],
)
def test_a_total_is_refused(read, text, footer):
    with pytest.raises(InputError, match=f"summary.*footer = {footer}"):
        read(text)
    assert len(read(text, footer=0).counts) == len(read(text, footer=footer).counts) + footer == text.count("\n") - 1


def test_what_may_be_a_total_is_reported(read):
    assert "line 4 may be a summary" in read("1\n2\n3\n6\n")._doubts[0]
    assert "line 3 was read as an observation" in read("a,1\nb,2\nSubtotal,3\n" + "c,5\n" * 11)._doubts[0]
    assert read("id,load\nA,391\nB,398\n,377\n")._doubts == ()


def problem(folder, table, keys=""):
    (folder / "t.csv").write_text(table)
    (folder / "p.toml").write_text(f'query = "P(X <= 600)"\n[variables]\nX = {{ data = "t.csv"{keys} }}\n')
    return folder / "p.toml"


def test_censoring_outlives_the_table(tmp_path):
    table = "hours,status\n120,F\n340,F\n410,\n500,S\n500,S\n500,S\n"
    path = problem(tmp_path, table, ', censoring = { column = "status", above = "S" }')
    read = read_observations(X, tmp_path / "t.csv", censoring={"column": "status", "above": "S"})
    models = [load(path), Model([read], query=P(X <= 600))]
    (tmp_path / "t.csv").unlink()
    for model in models:
        write_problem(document_of(model), path)
        model.bounds().save(tmp_path / "r.json")
        saved = load_result(tmp_path / "r.json")
        assert sum(note.startswith("X: t.csv: the rows with '', 'F'") for note in saved.notes) == 1
        for result in (saved, saved._model.bounds(), load(path).bounds()):
            # Three of six have failed by then; three more, and one unseen, may have.
            assert (result.lower, result.upper) == pytest.approx((3 / 7, 1))


def test_a_warning_reaches_every_output(tmp_path):
    path, page = problem(tmp_path, "a,b\n100,700\n300,400\n"), tmp_path / "r.html"
    solved, _ = (
        subprocess.run([sys.executable, "-m", "natext", *words], capture_output=True, text=True, check=True)
        for words in (["solve", path, "--json"], ["report", path, "-o", page, "--no-plots"])
    )
    for text in (solved.stderr, " ".join(json.loads(solved.stdout)["notes"]), page.read_text(encoding="utf-8")):
        assert "were read as the low and high ends" in text


def test_a_result_with_a_warning_can_be_explained_and_verified(tmp_path):
    pytest.importorskip("flint")
    result = load(problem(tmp_path, "a,b,c\n100,700,2\n>300,400,3\n650,>700,1\n")).bounds()
    assert (result.lower, result.upper) == pytest.approx((3 / 7, 6 / 7))
    assert result.sensitivity().lower
    result.save(tmp_path / "r.json")
    subprocess.run([sys.executable, "-m", "natext", "verify", tmp_path / "r.json"], capture_output=True, check=True)


def test_the_decimal_context_does_not_matter(tmp_path):
    path = problem(tmp_path, "c\n123456.789\n<0.00012345\n", ", error = 0.00001, s = 1.2345")
    with decimal.localcontext(
        prec=1, rounding=decimal.ROUND_UP, Emax=1, Emin=-1, traps=list(decimal.getcontext().traps)
    ):
        write_problem(document_of(Model(load(path).evidence)), path)
    entry = read_document(path)["variables"]["X"]
    assert entry["s"] == 1.2345
    assert entry["intervals"][0] == pytest.approx([123456.78899, 123456.78901], rel=1e-14)
    assert entry["intervals"][1] == pytest.approx([-inf, 0.00013345], rel=1e-14)
