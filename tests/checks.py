"""Assertions that many tests share."""

import math
import warnings

import pytest

from natext import ConvergenceWarning


def assert_sharp(result, lower, upper, *, rtol=1e-4, known_to=1e-12):
    """Both brackets hold the true bounds, which are known to a relative accuracy, and are as narrow as was asked."""
    assert result.guarantee == "certified"
    for true, safe, attained, sign in (
        (lower, result.lower, result.lower_attained, 1),
        (upper, result.upper, result.upper_attained, -1),
    ):
        if true is None:
            continue
        if math.isinf(true):
            assert safe == true
            continue
        # Near 1 it is the small complement of a probability that must be right.
        size = min(true, 1 - true) if result.query.startswith("P(") and 0 <= true <= 1 else abs(true)
        slack = known_to * size + 4 * math.ulp(true) * bool(true)
        assert sign * (safe - true) <= slack, f"unsafe: {safe} against {true}"
        assert sign * (attained - true) >= -slack, f"attained {attained} is beyond {true}"
        assert safe == pytest.approx(true, rel=rtol, abs=0 if true else 1e-12)
        assert attained == pytest.approx(true, rel=rtol, abs=0 if true else 1e-12)


def assert_fits(witness, statements, tolerance=1e-9):
    """The atoms and weights, as floats, are a distribution that satisfies the statements."""
    assert (witness.weights >= 0).all() and witness.weights.sum() == pytest.approx(1, abs=1e-12)
    for statement in statements:
        values = statement.gamble(**witness.atoms)
        room = tolerance * (witness.weights @ abs(values))
        assert statement.lower - room <= witness.weights @ values <= statement.upper + room, statement


def quietly(model, query=None, **options):
    """Bounds that need not converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.bounds(query, **options)
