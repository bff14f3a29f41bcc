import math
import pickle

import numpy as np
import pytest

from natext import E, InputError, Model, P, Variable, log, sqrt, tan

X, Y = Variable("X", 0, 10), Variable("Y", -1, 1)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: 7 <= E(X) <= 8, "between"),
        (lambda: (X > 1) and (Y > 0), "&"),
        (lambda: (X > 1) or (Y > 0), r"\|"),
        (lambda: max(X, Y), "maximum"),
        (lambda: P(X), "takes an event"),
        (lambda: X & Y, "parentheses"),
        (lambda: E(X) * E(Y), "linear"),
        (lambda: E(X) <= Y, "inside E"),
        (lambda: E(X) != 3, "state < or >"),
        (lambda: E(X).between(2, 1), "lower bound is above"),
        (lambda: P(X > 1) <= 1.5, r"outside \[0, 1\]"),
        (lambda: E(X) <= math.nan, "NaN"),
        (lambda: X + "3", "must be a number"),
        (lambda: X / 0, "divides by zero"),
        (lambda: Variable("Z", 2, 1), "empty"),
        (lambda: X + Variable("X", 0, 5), "both named X"),
        (lambda: Model([X > 1]), r"P\(X > 1\) == 1"),
        (lambda: Model([], "independant"), "did you mean 'independent'"),
        (lambda: Model([]).bounds(X), "P\\(event\\) or E"),
        (lambda: Model([]).bounds(E(X), rtol=0), "rtol"),
        (lambda: Model([]).bounds(E(X), points=5), "grid"),
        (lambda: Model([E(X * Y) == 0], "irrelevant").bounds(E(X)), "several variables"),
        (lambda: Model([E(X) == 1], "random-set").bounds(P(X * Y > 0.5)), "focal sets"),
        (lambda: P(X > 1, given=Y > 0) <= P(X > 2), "different conditions"),
    ],
)
def test_mistakes_say_what_to_do(mistake, words):
    with pytest.raises(InputError, match=words):
        mistake()


@pytest.mark.parametrize(
    ("expression", "point"),
    [
        (sqrt(Y), "Y = -"),
        (log(X), "X = 0"),
        (1 / Y, "Y = 0"),
        (1 / (X**2 - 2), "X = 1.41421"),
        (tan(X), "X = "),
        (Y**0.5, "Y = -"),
    ],
    ids=str,
)
def test_an_undefined_point_is_named(expression, point):
    with pytest.raises(InputError, match=f"undefined at {point}"):
        Model([]).bounds(E(expression))


def test_text_and_objects_say_the_same():
    objects = Model([E(X).between(2, 3), E(X**2) <= 2 * E(X) + 8]).bounds(P(X > 6))
    text = Model(["2 ≤ E(X) ≤ 3", "E(X^2) <= 2*E(X) + 8"], variables=[X]).bounds("P(X > 6)")
    assert (text.lower, text.upper) == (objects.lower, objects.upper)


def test_expressions_print_as_they_are_written():
    assert repr(-((X - (Y + 1)) ** 2) / (2 * X)) == "-(X - (Y + 1))**2 / (2 * X)"
    assert repr(P((X > 1) | ~(Y <= 0) & (X == 2)).between(0, 0.5)) == "0 <= P(X > 1 or not Y <= 0 and X == 2) <= 0.5"


def test_numpy_numbers_and_functions_build_expressions():
    assert (np.float64(2) * np.exp(X) + np.int64(1))(X=0) == 3
    assert (np.float64(3) <= E(X)).lower == 3


def test_a_long_sum_needs_no_recursion():
    assert sum(X * k for k in range(3000))(X=1) == 3000 * 2999 / 2


def test_expressions_survive_pickling():
    assert pickle.loads(pickle.dumps(X**2 <= Y))._node is (X**2 <= Y)._node
