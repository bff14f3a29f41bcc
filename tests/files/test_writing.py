import math
from fractions import Fraction

import pytest
import scipy.stats

import natext as nt
from natext import E, InputError, Model, P, Variable
from natext.files.problems import model_from, read_document
from natext.files.writing import document_of, write_problem
from natext.structures.systems import System

X, Y = Variable("X", 0, 10), Variable("σ")


@pytest.mark.parametrize(
    ("evidence", "entry"),
    [
        ([nt.Moments(Y, mean=[1, 2], sd=1), nt.Unimodal(Y, 1)], {"mean": [1, 2], "sd": 1, "mode": 1}),
        ([nt.Symmetric(Y, 0.1)], {"symmetric": 0.1}),
        ([nt.Density(Y, 0, 2, on=[0, math.inf])], {"density": [0, 2], "density_on": [0, math.inf]}),
        ([nt.Observations(Y, [1, 2], s=2)], {"samples": [1, 2], "s": 2}),
        ([nt.Observations(Y, [1], counts=[3], error=0.5)], {"intervals": [[0.5, 1.5]], "counts": [3], "s": 1}),
        ([nt.RandomSet(Y, [[1, 2]], [1])], {"intervals": [[1, 2]], "masses": [1]}),
        ([nt.FuzzySet(Y, [1, 2, 4])], {"fuzzy": [1, 2, 4]}),
        ([nt.Distribution(Y, scipy.stats.gamma(2, scale=3))], {"distribution": "gamma", "a": 2, "scale": 3}),
        ([nt.Distribution(Y, scipy.stats.uniform(1, 3))], {"distribution": "uniform", "low": 1, "high": 4}),
        (
            [nt.Distribution(Y, "gumbel", loc=[0, 1], scale=1, parametric=True), nt.Moments(Y, mean=1)],
            {"distribution": "gumbel", "loc": [0, 1], "scale": 1, "parametric": True, "also": [{"mean": 1}]},
        ),
    ],
)
def test_each_kind_is_written_and_read_back(tmp_path, evidence, entry):
    document = document_of(Model(evidence, title='a "b" \\ \n\x7f 😀', target=0.1), P(Y > 1))
    assert document["variables"] == {"σ": entry}
    write_problem(document, tmp_path / "p.toml")
    assert read_document(tmp_path / "p.toml") == document
    assert repr(nt.load(tmp_path / "p.toml").evidence[0]).count("σ") == 1


def test_statements_keep_their_meaning():
    A = nt.EventVariable("A")
    statements = [
        E(X).between(Fraction(1, 3), 2).believed(0.5, 0.7),
        P(X > 1, given=~A) < 0.5,
        E(X) <= 2 * E(-(Y**2)),
        nt.Statement(X, Fraction(1), Fraction(2), "the surveyor's view", strict_lower=True),
        nt.Statement(X, Fraction(1), math.inf, "E(X) <= 1"),
    ]
    again = model_from(document_of(Model(statements), E(X)))
    for old, new in zip(statements, again.statements, strict=True):
        assert old.gamble._node is new.gamble._node and repr(old.given) == repr(new.given)
        for field in ("lower", "upper", "strict_lower", "strict_upper", "belief"):
            assert getattr(old, field) == getattr(new, field)


def test_user_evidence_is_written_as_what_it_unfolds_to():
    class Inspection:
        def assessments(self):
            return [P(X > 8) <= 0.1, nt.Moments(X, mean=3)]

    document = document_of(Model([Inspection()]))
    assert document["evidence"] == ["P(X > 8) <= 0.1"]
    assert document["variables"] == {"X": {"range": [0, 10], "mean": 3}}


def test_a_system_names_its_modes():
    model = Model([E(X) == 1], system=System({"too high": X > 5, "X": Y > 0}, "positive"))
    document = document_of(model, P((X > 5) | (Y > 0)))
    assert document["define"] == {"too_high": "X > 5", "X_2": "σ > 0"}
    assert document["system"] == {"modes": ["too_high", "X_2"], "dependence": "positive"}


def test_deep_expressions_are_split_into_definitions():
    gamble = X
    for _ in range(90):
        gamble = nt.sin(gamble)
    assert model_from(document_of(Model(), E(gamble))).query.gamble._node is gamble._node


def test_a_loaded_model_keeps_its_own_words():
    document = {"query": "E(a)", "variables": {"X": {"mean": 1}}, "define": {"a": "2 * X"}}
    assert document_of(model_from(document), "P(a > 1)") == document | {"query": "P(a > 1)"}


@pytest.mark.parametrize(
    ("evidence", "query", "message"),
    [
        ([], lambda: E(nt.Function(lambda x: x)(X)), "Python function"),
        ([nt.PBox(X, lambda x: x / 10, lambda x: x / 10)], lambda: E(X), "Python code"),
        ([], lambda: E(Variable("peak load")), "cannot name"),
        ([nt.Unimodal(X, Fraction(1, 3))], lambda: E(X), "exactly"),
    ],
)
def test_what_a_file_cannot_say_is_refused(evidence, query, message):
    model, question = Model(evidence), query()
    with pytest.raises(InputError, match=message):
        document_of(model, question)
