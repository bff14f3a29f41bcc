"""Laws that every answer obeys, on models that are built around a hidden distribution."""

import itertools
import math
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from natext import E, Model, P, Variable, maximum
from natext.expressions.evaluate import evaluate_exactly
from tests.checks import quietly

FACTS = [
    lambda x, k: E(x),
    lambda x, k: E(x**2),
    lambda x, k: P(x <= k),
    lambda x, k: P(x < k),
    lambda x, k: P(x.between(k - 2, k + 1)),
    lambda x, k: E(abs(x - k)),
]
QUERIES = [
    lambda x, y, k: P(x <= y),
    lambda x, y, k: P(x < y),
    lambda x, y, k: P(x + y >= 2 * k),
    lambda x, y, k: P(abs(x - y) <= 2),
    lambda x, y, k: E(maximum(x - y, 0)),
    lambda x, y, k: E(x * y),
]
marginals = st.dictionaries(st.integers(0, 10), st.integers(1, 4), min_size=1, max_size=3)
facts = st.lists(
    st.tuples(st.integers(0, 1), st.integers(0, len(FACTS) - 1), st.integers(1, 9), st.sampled_from([0, 0, 1, 3])),
    min_size=1,
    max_size=4,
)
cases = st.tuples(
    st.tuples(marginals, marginals),
    facts,
    st.integers(0, len(QUERIES) - 1),
    st.integers(2, 8),
    st.sampled_from([10, 10, math.inf]),
)
few = settings(max_examples=20)


def build(case, unit=Fraction(1), offset=0):
    """Evidence that a hidden product distribution satisfies, a question, and the hidden distribution's answer."""
    hidden, stated, kind, level, top = case
    variables = [Variable(name, offset, offset + unit * top) for name in "XY"]
    x, y = ((variable - offset) / unit for variable in variables)

    def value(prevision):
        total = math.prod(sum(weights.values()) for weights in hidden)
        pairs = itertools.product(*(weights.items() for weights in hidden))
        return sum(
            Fraction(p * q, total)
            * evaluate_exactly(prevision.gamble._node, {"X": offset + unit * a, "Y": offset + unit * b})
            for (a, p), (b, q) in pairs
        )

    evidence = []
    for which, fact, k, slack in stated:
        prevision = FACTS[fact]((x, y)[which], k)
        lo, hi = value(prevision) - Fraction(slack, 10), value(prevision) + Fraction(slack, 20)
        evidence.append(prevision.between(*((max(lo, 0), min(hi, 1)) if repr(prevision)[0] == "P" else (lo, hi))))
    query = QUERIES[kind](x, y, level)
    return evidence, query, value(query)


def solve(evidence, query, dependence):
    return quietly(Model(evidence, dependence), query, rtol=1e-2, time_limit=1.5)


def assert_within(inner, outer):
    """The sharp bounds of one result can lie within those of the other."""
    assert inner.lower_attained is None or outer.lower <= inner.lower_attained
    assert inner.upper_attained is None or inner.upper_attained <= outer.upper


@settings(max_examples=60)
@given(cases, st.sampled_from(["unknown", "unknown", "independent", "irrelevant"]))
def test_a_distribution_that_fits_is_never_cut_off(case, dependence):
    evidence, query, truth = build(case)
    result = solve(evidence, query, dependence)
    assert result.lower <= truth <= result.upper


@few
@given(cases, st.sampled_from(["unknown", "independent"]))
def test_more_evidence_never_widens_the_bounds(case, dependence):
    evidence, query, _ = build(case)
    assert_within(solve(evidence, query, dependence), solve(evidence[1:], query, dependence))


@few
@given(cases)
def test_independent_lies_within_irrelevant_within_unknown(case):
    evidence, query, _ = build(case)
    independent, irrelevant, unknown = (
        solve(evidence, query, name) for name in ("independent", "irrelevant", "unknown")
    )
    assert_within(independent, irrelevant)
    assert_within(irrelevant, unknown)
    assert_within(independent, unknown)


@few
@given(
    cases,
    st.sampled_from([(Fraction(1, 10**19), 0), (Fraction(10**9), 0), (Fraction(1), 10**6), (Fraction(1, 1000), -50)]),
)
def test_units_offsets_and_order_change_nothing(case, frame):
    evidence, query, _ = build(case)
    moved_evidence, moved_query, _ = build(case, *frame)
    plain, moved = solve(evidence, query, "unknown"), solve(moved_evidence[::-1], moved_query, "unknown")
    assert_within(plain, moved)
    assert_within(moved, plain)
    for a, b, reached in (
        (plain.lower, moved.lower, plain.lower_attained),
        (plain.upper, moved.upper, plain.upper_attained),
    ):
        assert a == b or not plain.converged or abs(b - reached) <= 1e-2 * abs(reached) + 1e-9
