import math
from fractions import Fraction

import pytest
from scipy import stats

from natext import E, InputError, Model, P, Variable
from natext.evidence.confidence import confidence_interval

X = Variable("X", 0, 100)


def test_the_belief_runs_from_the_level_to_one():
    judgement = confidence_interval(E(X), (7, 8), level=0.95)
    assert (judgement.lower, judgement.upper, judgement.belief) == (7, 8, (Fraction(19, 20), 1))


def test_a_one_sided_interval():
    result = Model([confidence_interval(E(X), (-math.inf, 10), level=0.9)]).bounds(E(X))
    assert (result.lower, result.upper) == pytest.approx((0, 0.9 * 10 + 0.1 * 100), rel=1e-4)


def test_an_interval_from_scipy():
    interval = stats.binomtest(0, 50).proportion_ci(0.9)
    result = Model([confidence_interval(P(X > 80), interval, level=0.9)]).bounds(P(X > 80))
    assert result.upper == pytest.approx(0.9 * (1 - 0.05 ** (1 / 50)) + 0.1, rel=1e-4)


def test_a_probability_is_cut_to_its_range():
    judgement = confidence_interval(P(X > 80), (-0.02, 0.1), level=0.95)
    assert (judgement.lower, judgement.upper) == (0, Fraction(1, 10))


@pytest.mark.parametrize(
    ("prevision", "interval", "level", "message"),
    [
        (X, (1, 2), 0.9, r"E\(expression\)"),
        (E(X), (2, 1), 0.9, "reversed"),
        (E(X), (1, 2, 3), 0.9, "interval"),
        (E(X), (1, 2), 95, "write 0.95"),
        (E(X), (1, 2), 0, "above 0"),
        (E(X), (1, math.nan), 0.9, "NaN"),
        (P(X > 1), (5, 10), 0.9, "outside"),
    ],
)
def test_bad_input(prevision, interval, level, message):
    with pytest.raises(InputError, match=message):
        confidence_interval(prevision, interval, level=level)
