"""A definition that is used twice is stored, counted and evaluated once. Written out, these have 2**200 terms."""

import math
from fractions import Fraction

import pytest

import natext as nx
from natext.errors import InputError
from natext.expressions.calculus import Derivatives, atoms_at
from natext.expressions.nodes import walk
from natext.expressions.normal_form import to_poly
from natext.expressions.polynomials import all_atoms
from natext.files.documents import model_from

LINKS = 200
MEANS = {"X": {"range": [0, 1], "mean": 0.4}, "Y": {"range": [0, 1], "mean": 0.5}}
EVENTS = "(D and X > 0.1) or (D and Y > 0.5)"


def chain(first, link, query, links=LINKS, **more):
    define = {"d0": first} | {f"d{k + 1}": link.replace("D", f"d{k}") for k in range(links)}
    return model_from({"query": query.replace("D", f"d{links}"), "variables": MEANS, "define": define} | more)


@pytest.mark.parametrize(
    ("first", "link", "query", "expected"),
    [
        ("X", "0.3*D + 0.7*(D + Y/100)", "E(D)", (1.1, 1.1)),  # X + 1.4 Y
        ("X", "max(D, D/2 + 0.1)", "E(D)", (0.4, 0.52)),  # max(X, 0.2), which is convex: Jensen and the chord
        ("X >= 0.8", EVENTS, "P(D)", (0, 0.5)),  # X >= 0.8, so Markov
        ("X >= 0.8", "D and X > 0.1 and D", "P(D)", (0, 0.5)),
    ],
)
def test_a_chain_of_definitions_loads_and_solves(first, link, query, expected):
    result = chain(first, link, query).bounds()
    assert result.guarantee == "certified" and result.converged
    assert (result.lower, result.upper) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("link", [EVENTS, "not (not D or X < 0.1) and not (not D or X < 0.2)"])
def test_a_chain_of_events_under_a_named_distribution(link):
    normal = {"distribution": "normal", "mean": 0.5, "sd": 0.1}
    model = chain("X >= 0.5", link, "P(D)", 40, variables={"X": normal, "Y": normal}, dependence="independent")
    result = model.bounds(rtol=0.05)
    assert 0.45 < result.lower <= 0.5 <= result.upper < 0.55


def test_a_deep_chain_in_the_evidence_is_saved(tmp_path):
    model = chain("X >= 0.8", EVENTS, "P(X >= 0.8)", evidence=[f"P(d{LINKS}) <= 0.25"])
    model.bounds().save(tmp_path / "result.json")
    assert nx.load_result(tmp_path / "result.json").upper == pytest.approx(0.25, abs=1e-6)


def test_a_shared_function_is_called_once():
    function = nx.Function(lambda x: x)
    value = function(nx.Variable("X"))
    for _ in range(LINKS):
        value = value + value
    assert value(X=1) == 2.0**LINKS and function.evaluations == 1
    assert len(walk(value._node)) == LINKS + 2 and len(repr(value)) < 1000


def test_what_cancels_through_a_chain_is_exactly_zero():
    model = chain("X**3", "D/3 + 2*D/3", "E(D - X**3)")
    assert not to_poly(model.query.gamble._node).terms


def test_the_derivative_of_a_deep_chain_stays_shared():
    poly = to_poly(chain("X", "tanh((D + D)/2)", "E(D)").query.gamble._node)
    slope = Derivatives()(poly, "X")
    atoms = all_atoms([slope])
    assert sum(len(arg.terms) for atom in atoms for arg in atom.args) < 5 * LINKS
    value, expected = 0.5, 1.0
    for _ in range(LINKS):
        value = math.tanh(value)
        expected *= 1 - value**2
    assert float(slope.value(atoms_at(atoms, {"X": Fraction(1, 2)}))) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("link", "links", "message"),
    [("D * D", LINKS, "powers pass the limit"), ("sin(D) + D", 501, "nesting passes the limit")],
)
def test_what_sharing_cannot_make_cheap_is_refused(link, links, message):
    with pytest.raises(InputError, match=message):
        chain("X", link, "E(D)", links)


def test_distinct_parts_still_count():
    define = {f"d{k}": f"max({', '.join(['X', 'Y'] * 5000)}, {k})" for k in range(6)}
    with pytest.raises(InputError, match="50000 terms"):
        model_from({"query": f"E({' + '.join(define)})", "variables": MEANS, "define": define})
