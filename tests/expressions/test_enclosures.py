"""Enclosures hold the true values, which mpmath computes to 60 digits."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import natext as nx
from natext.expressions import intervals as iv
from natext.expressions.calculus import Derivatives, Horner, atoms_at
from natext.expressions.evaluate import enclose, evaluate_exactly
from natext.expressions.integrals import mean_from
from natext.expressions.intervals import Interval
from natext.expressions.monotonicity import directions, slopes_on
from natext.expressions.normal_form import to_node, to_poly
from natext.expressions.polynomials import Generator, all_atoms

X, Y = nx.Variable("X"), nx.Variable("Y")
OPERATORS = {
    "+": (X + Y, lambda x, y: x + y),
    "-": (X - Y, lambda x, y: x - y),
    "*": (X * Y, lambda x, y: x * y),
    "/": (X / Y, lambda x, y: x / y if y else None),
    "neg": (-X, lambda x, y: -x),
    "square": (X**2, lambda x, y: x**2),
    "cube": (X**3, lambda x, y: x**3),
    "inverse square": (X**-2, lambda x, y: x**-2 if x else None),
    "root": (X ** Fraction(1, 3), lambda x, y: mpmath.cbrt(x) if x >= 0 else None),
    "power": (X**Y, lambda x, y: x**y if x > 0 and abs(y) < 1e4 else None),
    "abs": (abs(X), lambda x, y: abs(x)),
    "min": (nx.minimum(X, Y), min),
    "max": (nx.maximum(X, Y), max),
    "sqrt": (nx.sqrt(X), lambda x, y: mpmath.sqrt(x) if x >= 0 else None),
    "exp": (nx.exp(X), lambda x, y: mpmath.exp(x) if abs(x) < 1e6 else None),
    "log": (nx.log(X), lambda x, y: mpmath.log(x) if x > 0 else None),
    **{
        name: (getattr(nx, name)(X), lambda x, y, name=name: getattr(mpmath, name)(x))
        for name in ("sin", "cos", "tan", "atan", "tanh")
    },
    "<": (X < Y, lambda x, y: x < y),
    "<=": (X <= Y, lambda x, y: x <= y),
    ">": (X > Y, lambda x, y: x > y),
    ">=": (X >= Y, lambda x, y: x >= y),
    "==": (X == Y, lambda x, y: x == y),
    "!=": (X != Y, lambda x, y: x != y),
    "and": ((X > 0) & (Y > 1), lambda x, y: x > 0 and y > 1),
    "or": ((X > 0) | (Y > 1), lambda x, y: x > 0 or y > 1),
    "not": (~(X > Y), lambda x, y: not x > y),
    "at_least": (nx.at_least(2, X > 0, Y > 0, X > Y), lambda x, y: (x > 0) + (y > 0) + (x > y) >= 2),
}
numbers = st.one_of(st.integers(-3, 3).map(float), st.floats(-10, 10), st.floats(-1e30, 1e30))
ends = st.sampled_from([(0, 2), (0, 2), (1, 1), (0, 1), (None, 2), (0, None), (None, None)])


@st.composite
def point_in_interval(draw):
    three, (first, last) = sorted(draw(st.lists(numbers, min_size=3, max_size=3))), draw(ends)
    return three[1], Interval(
        np.float64(-np.inf if first is None else three[first]), np.float64(np.inf if last is None else three[last])
    )


@pytest.mark.parametrize("name", OPERATORS)
@settings(max_examples=100)
@given(point_in_interval(), point_in_interval())
def test_an_enclosure_holds_every_value(name, x, y):
    expression, truth = OPERATORS[name]
    lo, hi = enclose(expression._node, {"X": x[1], "Y": y[1]})
    assert lo <= hi
    with mpmath.workdps(400):
        value = truth(mpmath.mpf(x[0]), mpmath.mpf(y[0]))
        if value is not None:
            assert mpmath.mpf(float(lo)) <= value <= mpmath.mpf(float(hi))


@pytest.mark.parametrize("name", OPERATORS)
def test_slopes_hold_every_difference_quotient(name):
    expression, _ = OPERATORS[name]
    random = np.random.default_rng(1)
    start = random.uniform(0.01 if name in ("root", "power", "sqrt", "log") else -4, 4, (2, 400))
    stop = start + 10 ** random.uniform(-2, 0.5, (2, 400))
    with np.errstate(all="ignore"):
        lo, hi = slopes_on(
            expression._node, ["X", "Y"], {"X": Interval(start[0], stop[0]), "Y": Interval(start[1], stop[1])}
        )
    before = expression(X=start[0], Y=start[1])
    quotients = np.array([expression(X=stop[0], Y=start[1]) - before, expression(X=start[0], Y=stop[1]) - before]) / (
        stop - start
    )
    room = 1e-9 * (1 + np.abs(quotients))
    assert ((lo - room <= quotients) & (quotients <= hi + room)).all()


@pytest.mark.parametrize("name", OPERATORS)
def test_the_normal_form_has_the_same_values(name):
    expression, _ = OPERATORS[name]
    poly = to_poly(expression._node)
    for x, y in [(0.5, 2.0), (2.0, 2.0), (3.0, 0.25), (1.0, 1.0)]:
        value = poly.value(atoms_at(all_atoms([poly]), {"X": Fraction(x), "Y": Fraction(y)}))
        assert float(value) == pytest.approx(float(expression(X=x, Y=y)), rel=1e-14)
        assert nx.Expression(to_node(poly, {}), {})(X=x, Y=y) == pytest.approx(float(value), rel=1e-14)


@pytest.mark.parametrize(
    "name", ["/", "cube", "inverse square", "root", "power", "sqrt", "exp", "log", "sin", "cos", "tan", "atan", "tanh"]
)
def test_derivatives_of_the_normal_form(name):
    expression, truth = OPERATORS[name]
    slope = Derivatives()(to_poly(expression._node), "X")
    value = slope.value(atoms_at(all_atoms([slope]), {"X": Fraction(7, 10), "Y": Fraction(3, 2)}))
    assert float(value) == pytest.approx(float(mpmath.diff(lambda x: truth(x, 1.5), 0.7)), rel=1e-9)


def test_a_leading_term_decides_an_infinite_tail():
    with np.errstate(all="ignore"):
        lo, _ = Horner(to_poly((X**4 - 5 * X**3 - X)._node)).enclose(
            {Generator("coordinate", (), "X"): Interval(6.0, np.inf)}
        )
    assert lo == pytest.approx(6**4 - 5 * 6**3 - 6)


def test_a_product_that_underflows_keeps_its_sign():
    tiny = Interval(np.float64(1e-200), np.float64(1e-200))
    with np.errstate(all="ignore"):
        assert iv.mul(tiny, tiny).hi > 0 and iv.mul(tiny, iv.neg(tiny)).lo < 0


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (X <= Y, {"X": -1, "Y": 1}),
        (X * Y > 3, {}),
        (nx.exp(X) - Y**3, {"X": 1, "Y": -1}),
        (abs(X) + Y, {"Y": 1}),
        (1 / X + Y, {"Y": 1}),
        (nx.tan(X) + Y, {"Y": 1}),
        (X == Y, {}),
        ((X > 1) & ~(Y > 2), {"X": 1, "Y": -1}),
        # The product falls with Y where X is negative, but there the event is false throughout.
        (X * nx.exp(Y) > 1, {"X": 1, "Y": 1}),
    ],
    ids=repr,
)
def test_monotonicity_is_claimed_only_where_it_holds(expression, expected):
    assert directions(expression._node, {"X": Interval(-5.0, 5.0), "Y": Interval(-5.0, 5.0)}) == expected


@pytest.mark.parametrize(
    "expression", [X**3, abs(X - 1), X >= 2, nx.maximum(X - Y, 0), (abs(X) < 2) & (X > Y)], ids=repr
)
@pytest.mark.parametrize("end", [-3, 0.5, 0.75, 4])
def test_the_mean_over_a_uniform_distribution(expression, end):
    node = to_node(mean_from(to_poly(expression._node), "X", Fraction(1, 2)), {})
    middles = 0.5 + (end - 0.5) * (np.arange(200_000) + 0.5) / 200_000
    value = evaluate_exactly(node, {"X": Fraction(end), "Y": Fraction(1)})
    assert float(value) == pytest.approx(expression(X=middles, Y=1).mean(), abs=2e-5)
