import pytest
from scipy import stats

from natext import ContradictionError, ConvergenceWarning, Distribution, E, Model, P, Variable

X = Variable("X")


def test_a_statement_that_the_distribution_meets_with_equality_is_redundant():
    result = Model([Distribution(X, "normal", mean=0, sd=1), E(X) == 0]).bounds(P(X > 2))
    assert result.converged and result.lower <= stats.norm.sf(2) <= result.upper


def test_agreement_is_measured_against_the_spread_and_not_the_offset():
    with pytest.raises(ContradictionError):
        Model([Distribution(X, "normal", mean=1e6, sd=1), E(X) >= 1e6 + 0.01]).bounds(P(X > 2), time_limit=3)


def test_a_statement_that_there_was_no_time_to_check_gives_no_witness():
    with pytest.warns(ConvergenceWarning):
        result = Model([Distribution(X, "normal", mean=0.51, sd=1), E(X) <= 0.5]).bounds(P(X > 2), time_limit=1e-9)
    assert result.lower_attained is None and result.upper_attained is None
