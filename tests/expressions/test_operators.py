"""The parts of each operator's record agree, and one record is all that a new function needs."""

import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import natext as nx
from natext.expressions.callees import has_slopes
from natext.expressions.intervals import Interval
from natext.expressions.monotonicity import directions
from natext.expressions.operators import OPERATORS

FUNCTIONS = [name for name, record in OPERATORS.items() if record.is_function]
X = nx.Variable("X")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_is_offered_by_python_numpy_and_the_verifier(name):
    from natext.verify.gambles import FUNCTIONS as VERIFIED

    own = abs if name == "abs" else getattr(nx, name)
    assert own(X)._node is getattr(np, OPERATORS[name].numpy_name)(X)._node
    assert name in (*VERIFIED, "abs", "sqrt")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_exact_value_is_the_true_one(name):
    truth = abs if name == "abs" else getattr(mpmath, name)
    values = {x: OPERATORS[name].exactly(Fraction(x)) for x in (-1, 0, 1, 2, 2.25)}
    known = {x: value for x, value in values.items() if value is not None}
    assert known and all(float(value) == truth(x) for x, value in known.items())


@pytest.mark.parametrize(
    ("name", "smooth", "broken"),
    [("log", (0.1, 9), (0, 1)), ("reciprocal", (-2, -1), (-1, 0)), ("tan", (-1.5, 1.5), (1.5, 1.6))],
)
def test_a_function_is_smooth_only_away_from_its_gaps(name, smooth, broken):
    sides = Interval(*np.array([smooth, broken], dtype=float).T)
    assert OPERATORS[name].stays_smooth([sides]).tolist() == [True, False]


@pytest.mark.parametrize("function", [nx.tanh, nx.atan, nx.exp, nx.sqrt, nx.log])
def test_rounding_does_not_hide_that_a_function_rises_for_ever(function):
    assert directions(function(X)._node, {"X": Interval(0.0, np.inf)}) == {"X": 1}


def test_slopes_are_trusted_only_from_a_callee_that_offers_them():
    class Sloped(nx.Function):
        def slopes(self, arguments):
            return [Interval(-1.0, -1.0)]

    assert not has_slopes(nx.Function(np.negative))
    assert directions(nx.Function(np.negative)(X)._node, {"X": Interval(0.0, 1.0)}) == {}
    assert directions(Sloped(np.negative)(X)._node, {"X": Interval(0.0, 1.0)}) == {"X": -1}


NEW_FUNCTION = """
import pathlib, sys
from importlib.machinery import SourceFileLoader

RECORD = '''"asinh": _function(
    np.arcsinh, _only(0, 0), lambda x: iv._near_identity(*np.arcsinh(x)),
    lambda f, y, x: f("reciprocal", f("cosh", y))),
"cosh": _function(
    np.cosh, _only(0, 1), lambda x: iv._positive(*np.cosh(iv.absolute(x))),
    lambda f, y, x: f("exp", x) - y),
'''
compiled = SourceFileLoader.get_code

def get_code(self, name):
    if name != "natext.expressions.operators":
        return compiled(self, name)
    start = "OPERATORS: dict[str, Operator] = {"
    return compile(pathlib.Path(self.path).read_text().replace(start, start + RECORD), self.path, "exec")

SourceFileLoader.get_code = get_code
from natext.files.documents import model_from
result = model_from({"query": "E(asinh(X))", "variables": {"X": {"range": [0, 4], "mean": 1}}}).bounds()
print(result.guarantee, result.lower, result.upper)
"""


def test_records_are_all_that_new_functions_need():
    printed = subprocess.run([sys.executable, "-c", NEW_FUNCTION], capture_output=True, text=True, check=True).stdout
    guarantee, *bounds = printed.split()
    # It is concave, so the bounds are its chord and its value at the mean.
    assert guarantee == "certified"
    assert list(map(float, bounds)) == pytest.approx([np.arcsinh(4) / 4, np.arcsinh(1)], rel=1e-4)
