from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from natext import E, Model, P, Variable
from natext.text import figure


@given(st.floats(allow_nan=False, allow_infinity=False) | st.floats(0.99, 1))
def test_figures_round_outward(value):
    assert Decimal(figure(value, -1)) <= Decimal(repr(value)) <= Decimal(figure(value, 1))


def test_a_probability_near_one_keeps_its_digits():
    assert figure(1 - 1.234e-9, -1).startswith("0.99999999876")


def test_a_large_offset_keeps_its_digits():
    X = Variable("X", 1e6, 1e6 + 1)
    assert "[1000000, 1000001]" in repr(Model().bounds(E(X)))


def test_a_title_cannot_drive_the_terminal():
    X = Variable("X", 0, 1)
    assert "\x1b" not in repr(Model(title="\x1b[2J").bounds(P(X > 0.5)))
