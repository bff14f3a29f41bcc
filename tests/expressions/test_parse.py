import math
import random
from fractions import Fraction

import pytest

from natext import InputError, Variable
from natext.expressions.parse import parse_expression, parse_query, parse_statements

NAMES = {name: Variable(name) for name in ("X", "Y", "E", "P", "lambda", "yield", "μ")}
POINT = {"X": 2.0, "Y": 3.0, "E": 5.0, "P": 7.0, "lambda": 11.0, "yield": 13.0, "μ": 17.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-X^2", -4),
        ("X ** Y ** X", 512),
        ("X ** -1", 0.5),
        ("Y - X - 1", 0),
        ("12 / X / Y", 2),
        ("X² × Y − 1e−1", 11.9),
        ("E * P + lambda + yield", 59),
        ("\N{MICRO SIGN} + 1", 18),
        ("SQRT(8 * X) + ln(1) + cos(π)", 3),
        ("min(X, Y, 1) + max[X, Y]", 4),
        ("1 < X ≤ 2", 1),
        ("X < 2", 0),
        ("X = 2 OR Y = 2 and Y = 1", 1),
        ("not X > 1 or Y > 1", 1),
        ("at_least(2, X > 1, Y > 5, E < inf)", 1),
    ],
)
def test_what_people_type(text, value):
    assert parse_expression(text, NAMES)(**POINT) == pytest.approx(value)


def test_statements_and_questions():
    (both,) = parse_statements("0.1 < P(X > 1 | Y > 1) <= 1/3", NAMES)
    assert (both.lower, both.upper, both.strict_lower) == (Fraction(1, 10), Fraction(1, 3), True)
    assert repr(both.given) == repr(parse_query("E(E, given=Y > 1)", NAMES).given) == "Y > 1"
    assert len(parse_statements("E(X) <= E(Y) <= 3", NAMES)) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2X", r"write \* to multiply \(column 2"),
        ("X + 0,5", "decimals with a point"),
        ("lamda", "did you mean 'lambda'"),
        ("sqr(X)", "did you mean 'sqrt'"),
        ("sqrt(X, Y)", "does not take 2"),
        ("(X", r"expected '\)'"),
        ("X and Y", "combines events"),
        ("X / (1 - 1)", "divides by zero"),
        ("1e999", "range of floating point"),
        ("9 ** 9 ** 9 ** 9", "too large"),
        ("X ** 1001", "limit"),
        ("(X ** 100) ** 100", "limit"),
        ("__import__('os')", "unknown function"),
        ("X.__class__", "expected an operator"),
        pytest.param("(" * 100 + "X" + ")" * 100, "limit", id="deep"),
        pytest.param("X+" * 3000 + "X", "limit", id="long sum"),
        pytest.param(" " * 50_001, "limit", id="long text"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_expression(text, NAMES)


def test_the_deepest_nesting_fits_the_stack():
    assert parse_expression("abs(" * 60 + "X" + ")" * 60, NAMES)(X=-2) == 2


def random_text(draw, depth):
    if not depth:
        return draw.choice(["X", "Y", "2", "0.5", "7"])
    a, b = random_text(draw, depth - 1), random_text(draw, draw.randrange(depth))
    forms = ["{} + {}", "{} - {}", "{} * {}", "{} / (1 + abs({}))", "-({} - {})", "({})**2 - {}", "max({}, {})"]
    return draw.choice([*forms, "-atan({})**2 * {}"]).format(a, b)


@pytest.mark.parametrize("seed", range(2))
def test_random_arithmetic_agrees_with_python_and_prints_as_it_reads(seed):
    draw = random.Random(seed)
    for _ in range(200):
        text = random_text(draw, 4)
        parsed = parse_expression(text, NAMES)
        expected = eval(text, {"X": 2.0, "Y": 3.0, "atan": math.atan})
        assert parsed(**POINT) == pytest.approx(expected, abs=1e-9)
        assert parse_expression(repr(parsed), NAMES)(**POINT) == pytest.approx(expected, abs=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(2))
def test_random_text_is_parsed_or_refused(seed):
    draw, parsed = random.Random(seed), 0
    leaves = [
        "X",
        "E",
        "0",
        "1",
        "-1",
        "0.5",
        "1e308",
        "1e-320",
        "inf",
        "pi",
        "E(X)",
        "P(X > 1)",
        "(X < 1)",
        "²",
        "٣",
        "",
    ]
    forms = [f"{{}} {sign} {{}}" for sign in (*"+-*/<>,|", "**", "<=", "==", "!=", "and", "or")]
    forms += [f"{name}({{}})" for name in (*"EP-", "sqrt", "log", "exp", "tan", "abs", "not")]
    forms += ["({})", "min({}, {})", "at_least({}, {})", "E({} | {})", "P({}, given={})"]

    def text(depth):
        return draw.choice(forms).format(text(depth - 1), text(draw.randrange(depth))) if depth else draw.choice(leaves)

    for _ in range(2500):
        sample = text(draw.randint(1, 3))
        for parse in (parse_expression, parse_query, parse_statements):
            try:
                parsed += bool(repr(parse(sample, NAMES)))
            except InputError as error:
                assert "\n" not in str(error)
    assert parsed > 200
