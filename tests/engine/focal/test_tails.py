"""Means of unbounded gambles, and gambles that have no value somewhere."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from natext import Distribution, E, InputError, Model, Observations, P, Variable, exp, log, maximum, sqrt, verify_result
from natext.expressions.evaluate import evaluate
from natext.expressions.growth import growth_of
from natext.expressions.nodes import Node, constant
from tests.checks import assert_sharp, quietly

X, Y, POSITIVE = Variable("X"), Variable("Y"), Variable("X", 0)
UNIFORM = Distribution(X, "uniform", low=0, high=1)


def normal(variable, mean, sd):
    return Distribution(variable, "normal", mean=mean, sd=sd)


@pytest.mark.parametrize(
    ("evidence", "gamble", "mean"),
    [
        (Distribution(X, "exponential", mean=0.1), exp(X), 1 / 0.9),
        (Distribution(X, "exponential", mean=0.9), exp(X), 10),
        (UNIFORM, log(X), -1),
        (UNIFORM, log(1 - X), -1),
        (UNIFORM, 1 / sqrt(X), 2),
        (Distribution(X, "uniform", low=0.1, high=1.1), log(X - 0.1), -1),
        (Distribution(X, "geom", p=0.01), X, 100),
        (Distribution(X, "geom", p=0.5), 1.5**X, 3),
        (Distribution(X, "poisson", mu=3), exp(X), math.exp(3 * (math.e - 1))),
        (Distribution(X, "zipf", a=4), X, special.zeta(3) / special.zeta(4)),
        (Distribution(X, "pareto", b=1.5), X, 3),
        (Distribution(X, "t", df=5), X**2, 5 / 3),
        (Distribution(X, "gamma", a=0.5), log(X), special.digamma(0.5)),
        (Distribution(X, "beta", a=2, b=3), 1 / (1 - X), 2),
        (Distribution(X, "weibull", scale=1, shape=0.5), log(X), -2 * np.euler_gamma),
        (normal(X, 0, 1), exp(X**2 / 4), math.sqrt(2)),
        (normal(POSITIVE, 0, 1), log(POSITIVE), -(np.euler_gamma + math.log(2)) / 2),
    ],
    ids=repr,
)
def test_a_finite_mean_gets_finite_bounds(evidence, gamble, mean):
    assert_sharp(Model([evidence]).bounds(E(gamble), rtol=1e-2), mean, mean, rtol=1e-2)


@pytest.mark.parametrize(
    ("evidence", "gamble", "end"),
    [
        (Distribution(X, "lognormal", mean=300, sd=10), exp(5000 / X), "lower tail of X"),
        (Distribution(X, "weibull", scale=300, shape=200), exp(1 / X), "lower tail of X"),
        (Distribution(X, "exponential", mean=1), exp(X), "upper tail of X"),
        (Distribution(X, "t", df=300), X**300 * 1e-200, "upper tail of X"),
        (Distribution(X, "beta", a=2, b=1), 1 / (1 - X), "upper tail of X"),
        (Distribution(X, "zipf", a=2), X, "upper tail of X"),
        (Distribution(X, "poisson", mu=1e-3), exp(X**2 / 1000), "upper tail of X"),
    ],
    ids=repr,
)
def test_an_infinite_mean_names_its_end_and_attains_nothing_finite(evidence, gamble, end):
    result = quietly(Model([evidence]), E(gamble), rtol=0.1)
    assert result.upper == math.inf and result.upper_attained in (None, math.inf)
    assert any(end in note and "a range for X" in note for note in result.notes)


def test_a_tail_beyond_floating_point_is_not_zero():
    assert quietly(Model([normal(X, 0, 1)]), E(maximum(X - 40, 0))).upper > 0


def test_a_huge_mean_is_not_infinite():
    huge = Variable("huge", 0, 1.5e308)
    assert_sharp(Model([Observations(huge, [3e307], s=1)]).bounds(E(huge)), 1.5e307, 9e307)


def _grown(parts):
    unary = st.builds(lambda op, a: Node(op, (a,)), st.sampled_from(["neg", "abs", "exp", "log", "sqrt"]), parts)
    binary = st.builds(lambda op, *args: Node(op, args), st.sampled_from([*"+-*/", "min", "max"]), parts, parts)
    power = st.builds(lambda a, b: Node("**", (a if b.op == "constant" else Node("abs", (a,)), b)), parts, parts)
    return unary | binary | power


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.recursive(st.sampled_from([X._node, Y._node, *map(constant, (1, -1, 2, 3))]), _grown, max_leaves=5))
def test_a_gamble_stays_within_its_growth(node):
    level, laws = 1e-9, [normal(X, 1, 0.3)._law, Distribution(Y, "weibull", scale=1, shape=4)._law]
    bounds = growth_of(node, {law.name: law.hull for law in laws}, {law.name: law.reaches(level) for law in laws})
    for depth in (1, 2, 9):
        tails = np.array([level**depth, level, 0.01, 0.5])
        x, y = ([*own.ppf(tails), *own.isf(tails)] for own in (stats.norm(1, 0.3), stats.weibull_min(4)))
        values = evaluate(node, {"X": np.array(x)[:, None], "Y": np.array(y)})
        with np.errstate(all="ignore"):
            for part, (size, degree, rate) in zip((values, -values, 1 / abs(values)), bounds[1:], strict=True):
                assert not (part[np.isfinite(part)] > size * depth**degree * np.exp(rate * (depth - 1)) + 1e-290).any()


def test_a_root_that_is_undefined_only_far_out():
    model = Model([normal(X, 1.1, 0.1), normal(Y, 1, 0.05)], "independent")
    result, truth = model.bounds(P(sqrt(X / Y) > 1.2), rtol=1e-2), special.ndtr(-0.34 / math.hypot(0.1, 0.072))
    assert_sharp(result, truth, truth, rtol=1e-2)
    assert "sqrt(X / Y) may be undefined" in result.notes[0]
    mean = integrate.quad(lambda x: math.log(x) * stats.norm.pdf(x, 20), 8, 32)[0]
    assert_sharp(Model([normal(X, 20, 1)]).bounds(E(log(X))), mean, mean, known_to=1e-9)


def test_the_undefined_mass_counts_against_both_bounds(tmp_path):
    undefined, result = special.ndtr(-6), quietly(Model([normal(X, 6, 1)]), P(sqrt(X) > 3.5))
    assert result.lower <= special.ndtr(-6.25) and special.ndtr(-6.25) + undefined <= result.upper < 1e-7
    result.save(tmp_path / "result.json")
    assert verify_result(tmp_path / "result.json").status != "refused"
    rare = quietly(Model([normal(X, 20, 1)]), P(sqrt(X) > 1, given=X < 0))
    assert (rare.lower, rare.upper) == (0, 1)


def test_undefined_only_where_it_does_not_matter():
    model, tail = Model([normal(X, 1, 2)]), special.ndtr((1 - math.e) / 2)
    assert_sharp(model.bounds(P(log(X) > 1, given=X > 0)), *[tail / special.ndtr(0.5)] * 2)
    assert_sharp(model.bounds(P((X > 0) & (log(X) > 1))), tail, tail)
    assert_sharp(model.bounds(P((X <= 0) | (log(X) <= 1))), 1 - tail, 1 - tail)
    mean = 2 * integrate.quad(lambda x: math.log(x) * stats.norm.pdf(x, 1, 2), 1, 30)[0]
    assert_sharp(model.bounds(E(log(X), given=X > 1)), mean, mean, known_to=1e-9)
    counts, k = Model([Distribution(X, "poisson", mu=2)]), np.arange(60.0)
    masses = stats.poisson(2).pmf(k)
    assert_sharp(counts.bounds(E(1 / (X - 0.5))), *[masses @ (1 / (k - 0.5))] * 2)
    assert_sharp(counts.bounds(E(1 / X, given=X > 0)), *[masses[1:] @ (1 / k[1:]) / masses[1:].sum()] * 2)
    assert_sharp(Model([Observations(X, [-1, 2], s=0)]).bounds(E(sqrt(X**2 - 1))), *[math.sqrt(3) / 2] * 2)


def test_a_statement_may_be_undefined_outside_its_own_condition(tmp_path):
    """On the positive side Markov's inequality bounds the root, and the condition may be certain."""
    wide = Variable("wide", -5, 100)
    result = Model([E(sqrt(wide), given=wide >= 0) <= 1]).bounds(P(wide >= 16), rtol=1e-2)
    assert_sharp(result, 0, 0.25, rtol=1e-2)
    result.save(tmp_path / "result.json")
    assert verify_result(tmp_path / "result.json").status != "refused"


@pytest.mark.parametrize(
    ("evidence", "query"),
    [
        ([normal(X, 1, 2)], P(log(X) > 1)),
        ([normal(X, 1, 2)], P(log(X) > 1, given=X > -1)),
        ([normal(X, 1, 2)], P((log(X) > 1) & (log(X) < 2))),
        ([normal(X, 20, 1), E(log(X)) <= 3], P(X > 21)),
        ([Distribution(X, "poisson", mu=2)], E(1 / (X - 3))),
        ([Observations(X, [[-1, 2]], s=0)], E(sqrt(X**2 - 1))),
        ([Distribution(X, "bernoulli", p=0.5), Distribution(Y, "uniform", low=1, high=2)], P(1 / (X * Y) > 0)),
        ([normal(X, 0, 1)], P(1 / maximum(X, 0) > 1)),
        ([Distribution(X, "binom", n=3, p=0.2)], E((-1) ** X)),
    ],
)
def test_what_is_undefined_where_it_matters_is_refused(evidence, query):
    with pytest.raises(InputError, match=r"is undefined (at X =|unless its exponent)"):
        Model(evidence).bounds(query)
