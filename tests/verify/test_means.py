"""Means of unbounded gambles, against textbook moments and against SciPy's quantiles. The problems are made up."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from natext.files.documents import model_from
from natext.verify import verify_result
from natext.verify.gambles import Gamble
from natext.verify.problems import read_problem
from natext.verify.sums import least_mean
from tests.checks import quietly
from tests.verify.examples import normal, problem

EULER = 0.5772156649015329


def law(name, **parameters):
    return {"distribution": name, **parameters}


def least(text, entry):
    known, names = read_problem(problem("", "unknown", X=entry))
    return least_mean(known.asking(names.read(text, Gamble)), Fraction(0))


@pytest.mark.parametrize(
    ("text", "entry", "mean"),
    [
        ("-(X**2 - 3)**2", normal(1, 2), -(73 - 6 * 5 + 9)),
        ("X", normal(0, 1, range=[0, "inf"]), math.sqrt(2 / math.pi)),
        ("abs(X)", normal(0, 3), 3 * math.sqrt(2 / math.pi)),
        ("exp(2 * X + 1)", normal(1, 0.5), math.exp(3.5)),
        ("sqrt(X)", normal(0, 1, range=[0, "inf"]), 2**0.25 * math.gamma(0.75) / math.sqrt(math.pi)),
        ("-(X - 3e8)**2", law("lognormal", mean=3e8, sd=300), -9e4),
        ("X**4", law("lognormal", mu=0, sigma=2), math.exp(32)),
        ("1 / (2 * X)", law("lognormal", mu=1, sigma=0.5), math.exp(-1 + 0.125) / 2),
        ("log(X)**2", law("lognormal", mu=1, sigma=0.5), 1.25),
        ("-(X - 10)**2", law("gumbel", mean=10, sd=2), -4),
        ("-X", law("gumbel", loc=1, scale=2), -1 - 2 * EULER),
        ("X**1.5", law("weibull", scale=4, shape=0.5), 8 * math.gamma(4)),
        ("1 / X", law("weibull", scale=2, shape=3), math.gamma(2 / 3) / 2),
        ("log(X)", law("exponential", mean=1), -EULER),
        ("X", law("exponential", mean=2, range=[3, "inf"]), 5),
        ("log(X) / sqrt(X)", law("uniform", low=0, high=1), -4),
        ("1 / X", law("uniform", low=1, high=3), math.log(3) / 2),
        ("X", normal([1, 2], [1, 3]), 1 - 2 / math.sqrt(2 * math.pi)),
        ("-X**2", normal([-100, 100], 1), -(10001 + 200 * math.sqrt(2 / math.pi))),
        ("(X - 1)**2", {"fuzzy": [0, 2, 5]}, 1 / 6),
        ("-X**2", {"fuzzy": [-2, 0.5, 1]}, -(2**3 - 0.75**3) / 7.5 - (0.75**3 - 0.5**3) / 1.5),
    ],
)
def test_known_means(text, entry, mean):
    found = least(text, entry)
    assert float(found.lo) == pytest.approx(mean, rel=1e-11) == float(found.hi)


def test_polynomials_of_normal_and_uniform_variables_are_exact():
    for entry, variance in ((normal(2, 3), 9), (law("uniform", low=1, high=3), Fraction(1, 3))):
        found = least("(X - 2)**2", entry)
        assert found.lo == variance == found.hi


def test_a_far_tail_counts_where_the_gamble_is_huge():
    # On [1e-60, 2e-60] alone, the gamble is above 1e178 and the density above 1e-88.
    assert least("1 / X**3", normal(20, 1, range=[1e-60, "inf"])).hi > 1e30


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("-1 / X", law("exponential", mean=1)),
        ("-1 / X", law("uniform", low=0, high=1)),
        ("-exp(X)", law("gumbel", loc=0, scale=1)),
        ("-exp(X)", law("lognormal", mu=0, sigma=1)),
        ("1 / X", normal(9, 1)),
    ],
)
def test_an_infinite_mean_gets_no_finite_bound(text, entry):
    assert least(text, entry).lo == -math.inf


BOXES = {
    "normal": (normal([1, 2], [0.5, 1]), [stats.norm(m, s) for m in (1, 2) for s in (0.5, 1)]),
    "cut": (normal([1, 2], 1, range=[0.5, 4]), [stats.truncnorm(0.5 - m, 4 - m, m) for m in (1, 2)]),
    "lognormal": (
        law("lognormal", mu=[0, 0.5], sigma=[0.2, 0.3]),
        [stats.lognorm(s, scale=math.exp(m)) for m in (0, 0.5) for s in (0.2, 0.3)],
    ),
    "gumbel": (
        law("gumbel", loc=[1, 2], scale=[0.3, 0.5]),
        [stats.gumbel_r(m, s) for m in (1, 2) for s in (0.3, 0.5)],
    ),
    "weibull": (
        law("weibull", scale=[1, 2], shape=[5, 7]),
        [stats.weibull_min(k, scale=s) for s in (1, 2) for k in (5, 7)],
    ),
    "uniform": (law("uniform", low=[0.5, 1], high=[2, 3]), [stats.uniform(0.5, 1.5), stats.uniform(1, 2)]),
}
# Each gamble, and the places of its local minima.
ANYWHERE = {
    "-(X - 1.5)**2": (lambda x: -((x - 1.5) ** 2), []),
    "(X - 1.5)**2": (lambda x: (x - 1.5) ** 2, [1.5]),
    "-(X**2 - 3)**2": (lambda x: -((x**2 - 3) ** 2), [0]),
    "(X > 1.5) - X": (lambda x: (x > 1.5) - x, [1.5]),
}
POSITIVE = {
    "-(sqrt(X) - 1.2)**2": (lambda x: -((np.sqrt(x) - 1.2) ** 2), []),
    "-(1 / X - 0.7)**2": (lambda x: -((1 / x - 0.7) ** 2), []),
    "(log(X) - 0.25)**2": (lambda x: (np.log(x) - 0.25) ** 2, [math.exp(0.25)]),
}


@pytest.mark.parametrize(
    ("box", "text"),
    [(box, text) for box in BOXES for text in (ANYWHERE if box in ("normal", "gumbel") else ANYWHERE | POSITIVE)],
)
def test_a_p_box_takes_the_worst_point_at_each_level(box, text):
    (entry, members), (gamble, minima) = BOXES[box], (ANYWHERE | POSITIVE)[text]
    # The midpoint rule, with an edge wherever a quantile passes the jump.
    edges = np.union1d(stats.norm.cdf(np.linspace(-7, 7, 40_001)), [member.cdf(1.5) for member in members])
    quantiles = np.array([member.ppf((edges[1:] + edges[:-1]) / 2) for member in members])
    left, right = quantiles.min(axis=0), quantiles.max(axis=0)
    worst = np.min([gamble(np.clip(x, left, right)) for x in (-math.inf, math.inf, *minima)], axis=0)
    found = least(text, entry)
    assert float(found.lo) == pytest.approx(np.average(worst, weights=np.diff(edges)), rel=1e-6, abs=1e-7)
    assert 0 <= found.width < 1e-10


@pytest.mark.parametrize("query", ["E(X)", "E((X - 2)**2)"])
@pytest.mark.parametrize("entry", [law("gumbel", mean=3, sd=1), normal([1, 2], 1)])
def test_the_solvers_bounds_verify(query, entry, tmp_path):
    quietly(model_from(problem(query, "unknown", X=entry)), rtol=1e-3).save(path := tmp_path / "mean.json")
    outcome = verify_result(path)
    assert outcome, outcome
