import math

import numpy as np
import pytest
from scipy import stats

from natext import ConvergenceWarning, Distribution, E, Function, InputError, Model, P, Variable, log

X, Y = Variable("X", 0, 2), Variable("Y", 0, 1)


def test_a_function_of_floats():
    result = Model().bounds(E(Function(math.exp, monotone="increasing", vectorized=False)(X)))
    assert (result.guarantee, result.lower, result.upper) == ("certified", pytest.approx(1), pytest.approx(math.e**2))


@pytest.mark.parametrize("function", [lambda x: math.exp(x), lambda x: x if x > 1 else 1 - x, lambda x: 1.0])
def test_a_function_of_floats_is_told_how_to_say_so(function):
    with pytest.raises(InputError, match="vectorized=False"):
        Function(function).evaluate([np.array([0.5, 1.5])])


def fails_above_two(x):
    if np.any(x > 2):
        raise ArithmeticError("no mesh")
    return x


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (fails_above_two, r"g\(2.5\) raised ArithmeticError\('no mesh'\)$"),
        (lambda x: (2 - x) ** 0.5, r"g\(2.5\) is NaN"),
    ],
)
def test_errors_name_the_point(function, message, vectorized):
    with pytest.raises(InputError, match=message):
        Function(function, name="g", vectorized=vectorized).evaluate([np.array([0, 1, 2.5, 1.5])])


def test_errors_name_the_point_while_sampling():
    xs = [Variable(f"x{i}") for i in range(4)]
    model = Model([Distribution(x, "normal", mean=0, sd=1) for x in xs], "independent")
    g = Function(lambda *columns: np.sqrt(3 + sum(columns)), name="g")
    with pytest.raises(InputError, match=r"g\(\S+, \S+, \S+, \S+\) is NaN"):
        model.bounds(P(g(*xs) > 3))
    with pytest.raises(InputError, match="undefined at x0 = "):
        model.bounds(P(log(3 + sum(xs)) > 2))


@pytest.mark.parametrize(
    "options",
    [
        {"monotone": ["increasing", "increasing"]},
        {"monotone": [None, "increasing"]},
        {"lipschitz": 0.1},
        {"enclosure": lambda x, y: (0, 1)},
    ],
)
def test_false_declarations_are_caught(options):
    with pytest.raises(InputError, match="does not hold near"):
        Model().bounds(E(Function(lambda x, y: x - 1e-4 * y, **options)(X, Y)))


@pytest.mark.parametrize(
    "options",
    [
        *({"budget": value} for value in (0, 1.5, "many", True, math.nan, math.inf)),
        *({"monotone": value} for value in ("up", True, [[1]])),
        *({"lipschitz": value} for value in (-1, "steep", [[1]], math.inf)),
        {"enclosure": 3},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=f"(?i){next(iter(options))}"):
        Function(np.exp, **options)


def test_a_broken_enclosure_is_bad_input():
    with pytest.raises(InputError, match="the enclosure of exp"):
        Model().bounds(E(Function(np.exp, enclosure=lambda x: 1 / 0)(X)))


@pytest.mark.filterwarnings("ignore::natext.ConvergenceWarning")
def test_monotonicity_in_some_arguments_gives_an_estimate():
    result = Model().bounds(E(Function(lambda x, y: x + y * (1 - y), monotone=[1, None])(X, Y)), rtol=1e-2)
    assert (result.guarantee, result.upper) == ("estimate", pytest.approx(2.25, rel=0.02))


def test_slicing_stops_safely_at_the_budget():
    seen, x, y = [], Variable("x"), Variable("y")
    g = Function(lambda a, b: (seen.append(len(a)), a + b)[1], monotone=[1, 1], budget=4000)
    model = Model([Distribution(v, "normal", mean=0, sd=1) for v in (x, y)], "independent")
    with pytest.warns(ConvergenceWarning, match="budget"):
        result = model.bounds(P(g(x, y) > 1), time_limit=60)
    assert result.guarantee == "certified"
    assert 0 < result.lower <= stats.norm.sf(0.5**0.5) <= result.upper < 1
    assert sum(seen) == result.details["evaluations"] <= 4000
