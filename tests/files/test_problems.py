"""Problem files with made-up numbers."""

import json
import math
import random
import subprocess
import sys

import pytest

from natext import InputError, load
from natext.cli import main
from natext.files.problems import model_from, read_document

CLEAN = """\
format = 1
title = "Zugstab Köln"
query = "P(margin <= 0)"
dependence = "independent"
target = 0.5
evidence = [
  "E(X) == 2",  # a comment, with [brackets] and "quotes"
  { statement = "E(X) <= 3", belief = 1 },
]

[variables]
X = { range = [0, inf] }
k = 5.0

[define]
margin = "capacity - X"
capacity = "2 * k"
"""


@pytest.fixture
def write(tmp_path):
    def written(content, name="p.toml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return written


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")},
    "declared code page": ('encoding = "cp850"\n' + CLEAN).encode("cp850"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "letter case": CLEAN.replace("range", "Range").replace("[define]", "[DEFINE]").replace("inf]", "Inf]"),
    "case of a value": CLEAN.replace("independent", "Independent"),
    "no-break spaces": CLEAN.replace(" = ", "\xa0=\xa0"),
    "greek": CLEAN.replace("X", "σ_1"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_markovs_bound(write, form):
    model = load(write(SAVED[form]))
    assert (model.title, model.target, model.dependence) == ("Zugstab Köln", 0.5, "independent")
    assert model.bounds().upper == pytest.approx(2 / 10, rel=1e-4)


def test_a_guessed_code_page_is_reported(write):
    with pytest.warns(UserWarning, match="Windows-1252.*encoding"):
        assert load(write(CLEAN.encode("cp1252"))).title == "Zugstab Köln"


def test_later_questions_use_the_files_names(write):
    assert load(write(CLEAN)).bounds("P(margin > k)").lower == pytest.approx(1 - 2 / 5, rel=1e-4)


@pytest.mark.parametrize(
    ("entry", "query", "lower", "upper"),
    [
        ("mean = 0, sd = 1", "P(X >= 2)", 0, 1 / 5),  # Cantelli
        ("mean = 0, sd = 1, symmetric = 0", "P(X >= 2)", 0, 1 / 8),  # half of Chebyshev
        ("mean = 0, sd = 1, mode = 0", "P(abs(X) >= 2)", 0, 1 / 9),  # Gauss
        ("range = [0, 10], density = [0, 0.25]", "E(X)", 2, 8),
        ("range = [0, 10], density = [0.1, 0.2], density_on = [0, 2]", "P(X <= 2)", 0.2, 0.4),
        ('distribution = "Exponential", mean = [1, 2]', "P(X > 2)", math.exp(-2), math.exp(-1)),
        ('distribution = "lognorm", s = 1', "P(X > 1)", 0.5, 0.5),
        ('distribution = "normal", mean = [0, 1], sd = 1, parametric = true', "P(0 < X < 1)", 0.341345, 0.382925),
        ("samples = [1, 2, 3], error = 0.5, s = 2", "P(X < 2)", 1 / 5, 4 / 5),
        ("samples = [1, 2, 3], range = [0, 10], mean = 2", "P(X > 5)", 0, 0.1),  # the unseen quarter has mean 2
        ("intervals = [[1, 3], [2, 5]], counts = [3, 1]", "P(X < 4)", 3 / 5, 1),
        ("intervals = [[1, 3], [2, 5]], masses = [0.25, 0.75]", "P(X < 4)", 0.25, 1),
        ("fuzzy = [3, 4, 6]", "P(X >= 5)", 0, 0.5),
        ("range = [0, 10], mean = [1, 5], also = [{ mean = [3, 8] }]", "E(X)", 3, 5),
        ("event = true", "P(X or not X)", 1, 1),
    ],
)
def test_each_kind_of_variable(write, entry, query, lower, upper):
    result = load(write(f'query = "{query}"\n[variables]\nX = {{ {entry} }}')).bounds(rtol=5e-4)
    assert (result.lower, result.upper) == pytest.approx((lower, upper), rel=1e-3, abs=1e-9)


def test_a_system_is_in_series_by_default(write):
    text = """evidence = ["P(A) = 0.1", "P(B) = 0.2"]
        variables = { B = { event = true }, A = { event = true } }
        system = { modes = ["A", "B"], dependence = "independent" }"""
    model = load(write(text))
    assert list(model.variables) == ["B", "A"]
    assert model.bounds().upper == pytest.approx(1 - 0.9 * 0.8)


def test_a_document_stands_without_its_tables(write):
    table = write("id;low;high;n\n1;1,5;2;3\n2;4;5;1\n", "t.csv")
    path = write('[variables]\nX = { data = "t.csv", columns = ["low", "high", "n"], s = 0 }')
    document = read_document(path)
    assert load(path)._document == document
    table.unlink()
    assert document == {"variables": {"X": {"s": 0, "intervals": [[1.5, 2], [4, 5]], "counts": [3, 1]}}}
    assert model_from(json.loads(json.dumps(document))).bounds("P(X < 3)").lower == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "line 1: format: .*reads format 1"),
        ("query", "querry", "line 3: querry: .*did you mean 'query'"),
        ("P(margin", "P(margn", "line 3: query: .*did you mean 'margin'"),
        ("independent", "independant", "line 4: dependence: .*did you mean 'independent'"),
        ("0.5", "1.5", r"line 5: target: .*\[0, 1\]"),
        ("0.5", "0,5", "line 5: not valid TOML.*decimals with a point"),
        ("0.5", "1e-999", "line 5: 1e-999 is beyond"),
        ("E(X) == 2", "P(X > 1) <= 1.2", r"line 7: evidence\[1\]: .*outside \[0, 1\]"),
        ("belief = 1", "belief = [0.8, 0.6]", r"line 8: evidence\[2\].belief: "),
        ("belief", "beleif", "line 8: .*did you mean 'belief'"),
        ("E(X) <= 3", "E(X) <= 3 and E(X**2) <= 9", "line 8: .*one statement"),
        ("2 * k", "2 * margin", "line 1[67]: define.*circular"),
        ("2 * k", "sqr(k)", "line 17: define.capacity: .*did you mean 'sqrt'"),
        ("capacity =", "k =", r"line 17: define.k: k is also under \[variables\]"),
        ("k = 5.0", "k = nan", "line 13: variables.k: .*NaN"),
        ("k = 5.0", "k = [1, 2]", "line 13: variables.k: .*range ="),
        ("k = 5.0", '"a b" = 1', "line 13: .*cannot be a name"),
        ("k = 5.0", "X = 5", "line 13: .*given twice"),
        ("k = 5.0", "k = 5\nevidence = []", "line 14: .*before the first"),
        ("[define]", "[system]\nmodes = ['margin']\n[define]", r"line 16: system.modes\[1\]: a mode is an event"),
        ("k = 5.0", "[variables.k]\nsamples = [\n1,\nnan]", r"line 16: variables.k.samples\[2\]: .*not a number"),
        *(
            ("range = [0, inf]", entry, f"line 12: variables.X.{message}")
            for entry, message in {
                "rnage = [0, 1]": "rnage: .*did you mean 'range'",
                "range = [2, 1]": "range: .*reversed",
                "range = [0, nan]": "range: .*NaN",
                "mean = 1, sd = -1": "sd: .*negative",
                "mean = 1, Mean = 2": "Mean: .*twice",
                "mean = true": "mean: ",
                "s = 2": "s: s goes with samples",
                "event = true, mean = 0.1": "mean: an event takes no other key",
                "distribution = 'nromal', mean = 0, sd = 1": "distribution: .*did you mean 'normal'",
                "distribution = 'normal', mean = 0, sd = 1, rnge = [0, 1]": "rnge: .*did you mean 'range'",
                "distribution = 'normal', mean = [1, 0], sd = 1": "mean: .*reversed",
                "intervals = [[0, 1], [3, 2]]": r"intervals\[2\]: .*reversed",
                "intervals = [[0, 1, 2]]": r"intervals\[1\]: expected \[low, high\]",
                "intervals = [[0, 1]], counts = [-1]": r"counts\[1\]: .*negative",
                "intervals = [[0, 1]], masses = [0.9]": "masses: .*sum to 1",
                "samples = [1, true]": "samples: expected a number",
                "samples = [1], s = -1": "s: .*negative",
                "samples = [1], error = -1": "error: .*negative",
                "samples = [1, 7], range = [0, 5]": r"samples\[2\]: .*outside the range",
                "data = 't.csv', range = [0, 5]": "data: t.csv: line 3: .*outside the range",
                "data = 't.csv', decimal = ';'": "decimal: expected",
                "data = 'absent.csv'": "data: absent.csv: cannot read",
            }.items()
        ),
    ],
)
def test_a_mistake_has_its_file_line_and_key(write, old, new, message):
    write("load\n1\n7\n", "t.csv")
    with pytest.raises(InputError, match=r"p\.toml: " + message):
        load(write(CLEAN.replace(old, new)))


def test_a_mistake_is_one_line_and_status_2(write, capsys):
    with pytest.raises(SystemExit) as caught:
        main(["solve", str(write(CLEAN.replace("range", "rnage")))])
    out, err = capsys.readouterr()
    assert (caught.value.code, out, err.count("\n")) == (2, "", 1)


def chained(rule, count):
    links = "".join(f'a{i + 1} = "{rule.replace("@", f"a{i}")}"\n' for i in range(count))
    return f'[variables]\nX = {{}}\n[define]\na0 = "X"\n{links}'


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set through Linux's interfaces")
def test_limits_hold_under_a_memory_cap(write):
    texts = [
        *(chained(rule, 1500) for rule in ("@ + @ + @", "@ * @", "@ ** 30", "sin(@)")),
        chained("@" + " + X" * 2000, 5),
        "[variables]\n" + "".join(f"x{i} = 1\n" for i in range(1001)),
        "evidence = [" + '"E(X) <= 1",' * 10_001 + "]\n[variables]\nX = {}",
        "a = " + "[" * 100_000,
        "a." * 100_000 + "a = 1",
        "title = 0x" + "f" * 10_000,
        "".join(f"[a{i}]\n" for i in range(50_000)),
        "#" * 4_000_001,
    ]
    script = """if True:
        import resource, sys, natext
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 200 * 2**20,) * 2)
        for path in sys.argv[1:]:
            try:
                natext.load(path)
            except natext.InputError as error:
                print("limit" in str(error).removeprefix(path))
    """
    paths = [write(text, f"{index}.toml") for index, text in enumerate(texts)]
    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["True"] * len(texts), done.stderr


@pytest.mark.parametrize("seed", range(2))
def test_damaged_files_are_read_or_refused(write, seed):
    draw, refused = random.Random(seed), 0
    pieces = [*"[]{}=,.\"'#\n\\ σ-", '"""', "[[evidence]]\n", "true", "nan", "[]", "{}", "1979-05-27", "a.b"]
    for _ in range(500):
        start = draw.randrange(len(CLEAN))
        try:
            load(write(CLEAN[:start] + draw.choice(pieces) + CLEAN[start + draw.choice([0, 1, 3, 20]) :]))
        except InputError as error:
            assert "p.toml: " in str(error) and "\n" not in str(error)
            refused += 1
    assert refused > 250


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(2))
def test_any_value_under_any_key_is_read_or_refused(seed):
    draw, refused = random.Random(seed), 0
    values = [0, 1, -1, 0.5, 1e308, 10**400, math.inf, math.nan, True, "", "X", "normal", [], {}, [{}], ["X"], [[]]]
    values += [[0, 1], [1, 0], [0, math.inf], [1, 2, 3], [[0, 1]], [0, "1"], [-1e308, 1e308], [0.5, 0.5], {"modes": 1}]
    entries = [
        {"range": [0, 9], "mean": 1, "sd": 1, "mode": 1, "symmetric": 1, "also": [{"mean": 1}]},
        {"distribution": "lognormal", "mean": 1, "sd": 1, "parametric": True},
        {"samples": [1, 2], "counts": [1, 1], "error": 0, "s": 1},
        {"intervals": [[0, 1]], "masses": [1], "fuzzy": [0, 1, 2], "density": [0, 1], "density_on": [0, 1]},
    ]
    for _ in range(1000):
        entry, judgement = dict(draw.choice(entries)), {"statement": "E(X) <= 1", "belief": 0.5}
        system, define = {"modes": ["a"], "dependence": "unknown"}, {"a": "X > 1"}
        top = {"format": 1, "title": "", "query": "P(a)", "dependence": "unknown", "target": 0.1}
        top |= {"variables": {"X": entry}, "evidence": [judgement], "system": system, "define": define}
        table = draw.choice([entry, entry, entry, judgement, system, define, top, top["variables"]])
        table[draw.choice(list(table))] = draw.choice(values)
        try:
            model_from(top)
        except InputError:
            refused += 1
    assert refused > 500
