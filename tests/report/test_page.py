import base64
import sys
from dataclasses import replace
from html.parser import HTMLParser
from importlib import resources
from xml.etree import ElementTree

import pytest

import natext
from natext import E, InputError, Model, Observations, P, System, Variable
from natext.cli import main
from natext.explain.results import CDFBounds, Point, Rate, Sensitivity, Sweep
from natext.files.results import load_result, save_result
from natext.report.fragments import notebook_html
from natext.report.page import write_report

X = Variable("X", 0)
MARKOV = Model([E(X) == 2]).bounds(P(X >= 10))
MARKOV_FILE = (
    'title = "Markov"\nquery = "P(X >= 10)"\nevidence = ["E(X) == 2"]\n[variables]\nX = { range = [0, inf] }\n'
)
ODD = '<i>"a" & $b$</title>'


class Parsed(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.open, self.text, self.attributes, self.images = set(), [], "", set(), []
        self.feed(source)
        assert not self.open

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {key for key, _ in attributes}
        self.open += [tag] * (tag not in ("img", "meta"))
        if tag == "img":
            kind, content = dict(attributes)["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            self.images.append("".join(ElementTree.fromstring(base64.b64decode(content)).itertext()))

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def page(tmp_path):
    def write(result, **options):
        write_report(result, tmp_path / "page.html", **options)
        return Parsed((tmp_path / "page.html").read_text("utf-8"))

    return write


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, problem=MARKOV_FILE):
        (tmp_path / "problem.toml").write_text(problem)
        with pytest.raises(SystemExit) as stop:
            main(["report", "problem.toml", *arguments])
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("components", "P(A, given=B) <= 0.3"),
        ("experts", "0.8 to 0.95"),
        ("limit-state", "stress * area / 1000 - load"),
        ("scarce-data", "Focal sets of strength"),
        ("two-moments", "150 <= E(strength**2) <= 160"),
    ],
)
def test_each_example_makes_an_offline_page(page, name, expected):
    found = page(natext.load(str(resources.files("natext") / "examples" / f"{name}.toml")).bounds(rtol=1e-2))
    assert expected in found.text and "could not be drawn" not in found.text
    assert sum("Witness of the" in image for image in found.images) == 2
    assert not found.tags & {"script", "link", "iframe"} and "href" not in found.attributes


def test_the_users_text_stays_text(page):
    odd = Variable(ODD, 0, 10)
    model = Model([Observations(odd, [1, 2])], title=f"{ODD}\x1b\u00a0吊", system=System({ODD: odd >= 5}))
    rates = Sensitivity(ODD, (), (Rate(ODD, ODD, 1.0, 1.0, 1.0, 0.0),) * 2, notes=(ODD,))
    result = model.bounds(P(odd >= 5))
    found = page(result, sensitivity=rates)
    assert "i" not in found.tags and f"{ODD}\\x1b\u00a0吊" in found.text
    assert len(found.images) == 5 and all(ODD in image for image in found.images)
    points = (Point(1.0, "invalid", message=ODD),)
    plain = Model([E(odd) == 2]).bounds(P(odd >= 5))
    judged = Model([(E(odd) <= 2).believed(0.9)]).bounds(P(odd >= 5))
    curves = Sweep(ODD, ODD, points, ODD), CDFBounds(ODD, points, ODD)
    parts = result.system, judged.second_order, plain.upper_witness, plain.upper_certificate
    for value in (result, judged, rates, *curves, *parts):
        shown = Parsed(source := notebook_html(value))
        assert "i" not in shown.tags and ODD in shown.text and "mathjax_ignore" in source


def test_the_page_claims_no_more_than_the_result(page):
    unproved = replace(MARKOV, lower_certificate=None, upper_certificate=None, target=0.5)
    text = page(replace(unproved, guarantee="estimate"), plots=False).text
    assert "nothing is proved" in text and "with no promise" in text and "Certified" not in text and "safe" not in text
    text = page(replace(unproved, guarantee="statistical", confidence=0.99), plots=False).text
    assert "confidence 0.99" in text and "Certified" not in text
    bare = replace(MARKOV, converged=False, lower_witness=None, upper_witness=None)
    text = page(replace(bare, lower=1 / 3, upper=2 / 3 - 1e-6 / 3), plots=False).text
    assert "Not converged" in text and "[0.333333, 0.666667]" in text and "No distribution" in text


def test_an_infinite_bound(page):
    text = page(Model([E(X) == 2]).bounds(E(X**2))).text
    assert ", inf]" in text and "upper bound is infinite" in text and "could not be drawn" not in text


def test_a_saved_result_of_second_order(page, tmp_path):
    save_result(Model([(E(X) <= 2).believed(0.9)]).bounds(P(X >= 10)), tmp_path / "saved.json")
    result = load_result(tmp_path / "saved.json")
    assert "E(X) <= 2 with belief 0.9" in page(result, plots=False).text and "Judgements" in notebook_html(result)


def test_a_value_with_no_table_falls_back_to_text():
    assert notebook_html(Point(1.0, "failed")) is None


def test_bad_arguments(tmp_path):
    with pytest.raises(InputError, match="takes the Result"):
        write_report(Model(), tmp_path / "page.html")
    with pytest.raises(InputError, match="history must be"):
        write_report(MARKOV, tmp_path / "page.html", history=[1])
    assert not list(tmp_path.iterdir())


def test_the_command(run, tmp_path):
    status, out, err = run()
    assert (status, err) == (0, "wrote report.html\n") and out.startswith("Markov\nP(X >= 10) is in [0, 0.2")
    found = Parsed((tmp_path / "report.html").read_text("utf-8"))
    assert "The upper bound moves with" in found.text and any("Certificate that" in image for image in found.images)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["problem.toml", "report.html"]


def test_the_command_without_matplotlib(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    status, out, err = run()
    assert (status, out) == (2, "") and ".[plot]" in err and "--no-plots" in err
    assert run("--no-plots", "--no-sensitivity")[0] == 0
    found = Parsed((tmp_path / "report.html").read_text("utf-8"))
    assert not found.images and "the proof of the upper bound rests onE(X) == 2" in found.text


@pytest.mark.parametrize(
    ("output", "complaint"), [("problem.toml", "overwrite"), (".", "is a folder"), ("missing/a.html", "no folder")]
)
def test_a_bad_output_is_refused_before_the_work(run, tmp_path, output, complaint):
    status, out, err = run("-o", output)
    assert (status, out) == (2, "") and complaint in err
    assert (tmp_path / "problem.toml").read_text() == MARKOV_FILE


def test_a_contradiction_leaves_the_old_page(run, tmp_path):
    (tmp_path / "report.html").write_text("old")
    assert run(problem=MARKOV_FILE.replace("== 2", "== -2"))[0] == 3
    assert (tmp_path / "report.html").read_text() == "old"
