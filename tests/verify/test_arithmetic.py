"""The verifier's own mathematics, against constructions with known answers and against other libraries."""

import itertools
import math
import random
from fractions import Fraction

import mpmath
import pytest
import scipy.stats

from natext.verify import roots
from natext.verify.balls import INF, WHOLE, Enclosure, Interval, point
from natext.verify.cells import Span
from natext.verify.curves import Family
from natext.verify.envelope import is_nonnegative
from natext.verify.gambles import Gamble, variable
from natext.verify.problems import posed, read_problem
from natext.verify.reading import Mean, Names
from natext.verify.sums import least_mean
from tests.verify.examples import normal, problem

TINY = Fraction(1, 10**30)


def gamble(text):
    return Names({name: variable(name) for name in "xyz"}, {}).read(text, Gamble)


def spans(**ends):
    exact = {name: [end if abs(end) == INF else Fraction(end) for end in own] for name, own in ends.items()}
    return {name: Span.closed(*exact.get(name, (-INF, INF))) for name in "xyz"}


@pytest.mark.parametrize(
    ("text", "ends", "least"),
    [
        ("(x**2 - 2)**2", {}, 0),
        ("x**3 - 3*x", {"x": (-2, INF)}, -2),
        ("(x - y)**2 + (y - z)**2", {}, 0),
        ("x*y", {"x": (0, INF), "y": (0, INF)}, 0),
        ("x**2 + y**2 - x*y - 3*x", {"x": (-5, 1)}, Fraction(-9, 4)),
        ("x**4*y**2 + x**2*y**4 - 3*x**2*y**2", {}, -1),  # Motzkin's polynomial, which is no sum of squares
        ("(x*y - 1)**2 + x**2", {}, 0),  # never reached
        ("(x**2 + y**2 - 2)**2", {}, 0),  # a repeated factor
        ("(x**2 - 2)**2 + (y**2 - 3)**2", {"x": (0, 9), "y": (0, 9)}, 0),
        ("(x < y) + (x > y)", {}, 0),  # only on the tie
        ("(x <= y) + (x >= y)", {}, 1),
        ("1 - (x < y)*(y < z)*(z < x)", {}, 1),
        ("1 - (x <= y)*(y <= z)*(z <= x)", {}, 0),
        ("x*(x > 1) + 2*(x <= 1)", {}, 1),  # beside an open edge
        ("max(x, y, 2 - x - y) + abs(z)", {}, Fraction(2, 3)),
        ("x + 1/x", {"x": (Fraction(1, 9), INF)}, 2),
    ],
)
def test_the_infimum_is_decided_exactly(text, ends, least):
    assert is_nonnegative(gamble(text) - least, spans(**ends))
    assert not is_nonnegative(gamble(text) - least - TINY, spans(**ends))


@pytest.mark.parametrize("text", ["1 - 1e-200*x**3", "(x - y)**2 + 1e-200*x + 1", "(x - y)**2 - 1e-200*x*y + 1"])
def test_a_tail_that_falls_far_out_is_found(text):
    assert not is_nonnegative(gamble(text), spans())


@pytest.mark.parametrize(
    ("text", "ends", "least"),
    [
        ("x**x", {"x": (0.1, 1)}, math.exp(-1 / math.e)),
        ("exp(x) - 2*x + sin(y)", {"x": (-3, 3), "y": (0, 6)}, 1 - 2 * math.log(2)),
        ("x + y + 9*(x*y < 2)", {"x": (0, 4), "y": (0, 4)}, 2 * math.sqrt(2)),
    ],
)
def test_boxes_decide_either_side_of_an_irrational_infimum(text, ends, least):
    assert is_nonnegative(gamble(text) - Fraction(least - 1e-6), spans(**ends))
    assert not is_nonnegative(gamble(text) - Fraction(least + 1e-2), spans(**ends))


def test_signs_of_polynomials_with_known_roots():
    rng = random.Random(1)
    for _ in range(300):
        zeros, sign = [rng.randint(-3, 3) for _ in range(rng.randint(0, 6))], rng.choice([1, -1])
        poly = math.prod((variable("x") - zero for zero in zeros), start=gamble(str(sign)))
        lo, hi = sorted(Fraction(rng.randint(-4, 4)) for _ in range(2))
        grid = (Fraction(k, 2) for k in range(int(2 * lo), int(2 * hi) + 1))
        expected = all(sign * math.prod(x - zero for zero in zeros) >= 0 for x in grid)
        assert roots.is_nonnegative([c.constant for c in poly.in_powers_of("x")], Interval(lo, hi)) == expected


def test_piecewise_polynomials_against_a_grid():
    """The grid has every vertex and tie. Its least value is reached, and is not far above the infimum."""
    rng, grid = random.Random(2), [Fraction(k, 6) for k in range(-6, 7)]
    terms = ["x", "y", "x*y", "x**2", "y**2", "x**2*y", "x**2*y**2", "y**3", "(x < y)", "x*(x + y <= 1)", "y*(x >= 0)"]
    for _ in range(40):
        own = gamble(" + ".join(f"{rng.randint(-3, 3)}*{term}" for term in rng.sample(terms, 5)))
        least = min(own.at({"x": x, "y": y}).constant for x, y in itertools.product(grid, grid))
        assert not is_nonnegative(own - least - TINY, spans(x=(-1, 1), y=(-1, 1)))
        assert is_nonnegative(own - least + 4, spans(x=(-1, 1), y=(-1, 1)))


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "sin", "cos", "tan", "atan", "tanh"])
def test_values_and_slopes_enclose_mpmath(name):
    function, own = getattr(mpmath, name), gamble(f"{name}(x)")
    for lo, hi in ((0.25, 0.25), (0.25, 0.5), (1, 2), (3, 7)):
        on = Enclosure({"x": Interval(Fraction(lo), Fraction(hi))})
        with mpmath.workdps(80):
            for found, exact in ((on.value(own), function), (on.slope(own, "x"), lambda x: mpmath.diff(function, x))):
                values = [Fraction(str(exact(mpmath.mpf(x)))) for x in (lo, (lo + hi) / 2, hi)]
                assert found.lo - TINY <= min(values) <= max(values) <= found.hi + TINY
                assert lo < hi or found.width < TINY


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        ("normal", {"mean": 2, "sd": 3}, scipy.stats.norm(2, 3)),
        ("lognormal", {"mu": 1, "sigma": 2}, scipy.stats.lognorm(2, scale=math.e)),
        ("lognormal", {"mean": 2, "sd": 2}, scipy.stats.lognorm(math.sqrt(math.log(2)), scale=math.sqrt(2))),
        ("gumbel", {"loc": 2, "scale": 3}, scipy.stats.gumbel_r(2, 3)),
        ("gumbel", {"mean": 2 + 3 * 0.5772156649015329, "sd": 3 * math.pi / 6**0.5}, scipy.stats.gumbel_r(2, 3)),
        ("weibull", {"scale": 2, "shape": 3}, scipy.stats.weibull_min(3, scale=2)),
        ("exponential", {"mean": 2}, scipy.stats.expon(scale=2)),
        ("uniform", {"low": 1, "high": 5}, scipy.stats.uniform(1, 4)),
    ],
)
def test_distributions_agree_with_scipy(name, parameters, law):
    for within, below, mass in ((WHOLE, 0, 1), (Interval(Fraction(2), INF), law.cdf(2), law.sf(2))):
        curve = Family(name, {key: point(Fraction(x)) for key, x in parameters.items()}, within).envelope().lowest
        assert float(curve.at(Fraction(3)).middle) == pytest.approx((law.cdf(3) - below) / mass, rel=1e-12)
        assert float(curve.density(point(Fraction(3))).middle) == pytest.approx(law.pdf(3) / mass, rel=1e-12)


def exponential(mean):
    return {"distribution": "exponential", "mean": mean}


@pytest.mark.parametrize(
    ("document", "least"),
    [
        (problem("P(X <= Y)", "independent", X=exponential([1, 2]), Y=exponential(9)), 9 / 11),
        (problem("P(X <= Y)", "unknown", X=normal(0, 1), Y=normal(2, 1)), math.erf(1 / math.sqrt(2))),
        (problem("E(X**2)", "unknown", X={"fuzzy": [1, 2, 4]}), 7 / 3),
        (problem("P(X**2 <= 1)", "unknown", X=normal([0, 1], 1, parametric=True)), math.erf(math.sqrt(2)) / 2),
        (problem("P(X != Y)", "unknown", X={"samples": [1, 2, 3], "s": 0}, Y={"samples": [2, 5], "s": 0}), 2 / 3),
    ],
)
def test_sums_fall_on_the_right_side_of_closed_forms(document, least):
    own, names = read_problem(document)
    own = posed(own, names.read(document["query"], Mean), 1)
    assert least - 1e-4 <= least_mean(own, Fraction(least - 1e-4)).lo <= least + 1e-15
    assert least - 1e-15 <= least_mean(own, Fraction(least + 1e-4)).hi <= least + 1e-4


def test_the_reader_takes_what_people_type():
    assert gamble("−x² × 2 ÷ 4 + 2^-1 + [y]") == gamble("0.5 - x*x/2 + y")
    assert gamble("2**3**2 - -2**2") == gamble("516")
    assert gamble("1 ≤ x < 2 ∧ ¬ y > inf") == gamble("at_least(2, x >= 1 and x < 2, 1)")
