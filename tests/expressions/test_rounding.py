"""Each allowance for rounding covers the true error, found in fractions or by mpmath."""

import itertools
import math
import operator
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import natext as nx
from natext.engine.solvers.sampling.confidence import clopper_pearson
from natext.expressions import intervals as iv
from natext.expressions import rounding
from natext.expressions.calculus import Horner
from natext.expressions.growth import Growth
from natext.expressions.intervals import Interval
from natext.expressions.operators import OPERATORS
from natext.expressions.polynomials import Poly, coordinate, step

LEAST = math.ulp(0.0)
SMOOTH = [name for name, record in OPERATORS.items() if record.is_function and record.derivative]


@pytest.fixture(autouse=True)
def quiet_and_precise():
    with np.errstate(all="ignore"), mpmath.workprec(200):
        yield


def floats(count, seed=0):
    """Of both signs and every size, with the ends of the range and of the normal floats."""
    random = np.random.default_rng(seed)
    edges = [LEAST, 3 * LEAST, rounding.TINY / 3, rounding.TINY, 1.0, rounding.BIG / 1.5, rounding.BIG]
    sizes = np.concatenate([edges, 10 ** random.uniform(-323, 308, count), random.uniform(0, 20, count)])
    return np.concatenate([sizes, -sizes])


def awkward():
    """Beside the zeros and poles of the functions, and where exp overflows or underflows."""
    quarters = [float(k * mpmath.pi / 2) for k in (1, 2, 3, 4, 29, 204551, 10**9, 10**15)]
    centres = np.array([1.0, 709.78, -708.4, -730.0, -745.1, *quarters])
    return np.concatenate([centres + k * np.spacing(centres) for k in range(-3, 4)] + [np.linspace(-746, 710, 99)])


def holds(enclosure, truths):
    """Python compares floats with fractions exactly, and so does mpmath with its own numbers."""
    pairs = zip(enclosure.lo.tolist(), truths, enclosure.hi.tolist(), strict=True)
    return all(lo <= truth <= hi for lo, truth, hi in pairs)


def ulps(value, truth):
    return abs(value - truth) / math.ulp(float(truth)) if abs(truth) < rounding.BIG else 0


@pytest.mark.parametrize(
    ("name", "exactly"), [("+", operator.add), ("-", operator.sub), ("*", operator.mul), ("/", operator.truediv)]
)
def test_arithmetic(name, exactly):
    a, b = np.array(list(itertools.product(floats(8), floats(8, seed=1)))).T
    truths = [exactly(Fraction(x), Fraction(y)) for x, y in zip(a, b, strict=True)]
    assert holds(OPERATORS[name].on_intervals(Interval(a, a), Interval(b, b)), truths)


def test_the_short_cut_for_positive_factors():
    for a, b in itertools.product(np.abs(floats(6)), repeat=2):
        x, y = np.array([a]), np.array([b])
        assert holds(iv.mul(Interval(x, x), Interval(y, y)), [Fraction(a) * Fraction(b)])


@pytest.mark.parametrize("name", SMOOTH)
def test_numpy_is_good_to_four_ulp_and_the_enclosure_covers_that(name):
    record, x = OPERATORS[name], np.concatenate([floats(150), awkward()])
    x = x[x > 0] if name in ("sqrt", "log") else x[np.abs(x) < 1e6] if name == "exp" else x
    truths = [getattr(mpmath, name)(point) for point in x.tolist()]
    # NumPy has separate code for long arrays and for single numbers.
    for values in (record.at_points(x).tolist(), [float(record.at_points(point)) for point in x]):
        assert max(map(ulps, values, truths)) <= 4
    assert holds(record.on_intervals(Interval(x, x)), truths)


@pytest.mark.parametrize("name", ["sin", "tan", "atan", "tanh"])
def test_a_function_that_is_nearly_the_identity_is_not_taken_for_it(name):
    x = np.array([LEAST, -LEAST, 1e-320, 1e-310])
    with mpmath.workdps(800):
        truths = [getattr(mpmath, name)(point) for point in x.tolist()]
        assert holds(OPERATORS[name].on_intervals(Interval(x, x)), truths)
    assert OPERATORS[name].on_intervals(Interval(np.float64(0), np.float64(0))) == (0, 0)


@pytest.mark.parametrize("exponent", [2, 3, 7, 1000, -1, -2, -31, 0.5, 1 / 3, -2.75, 123.456])
def test_powers(exponent):
    x = floats(100) if isinstance(exponent, int) else np.abs(floats(100))
    truths = [mpmath.mpf(point) ** exponent for point in x.tolist()]
    assert max(map(ulps, np.power(x, exponent).tolist(), truths)) <= 4
    if isinstance(exponent, int):
        assert holds(iv.integer_power(Interval(x, x), exponent), truths)
    else:
        assert holds(iv.power(Interval(x, x), Interval(exponent, exponent)), truths)


@pytest.mark.parametrize("turns", [0, 1, -7, 10**3, 10**6, -(10**9), 10**12, 10**15])
def test_no_crest_or_pole_slips_between_two_floats(turns):
    def around(quarters):
        at = (4 * turns + quarters) * mpmath.pi / 2
        other = math.nextafter(float(at), math.inf if float(at) < at else -math.inf)
        return Interval(*np.sort([float(at), other]))

    assert iv.sin(around(1)).hi == iv.cos(around(0)).hi == 1
    assert iv.sin(around(3)).lo == iv.cos(around(2)).lo == -1
    assert iv.tan(around(1)) == iv.tan(around(3)) == iv.WHOLE_LINE


@pytest.mark.parametrize("scale", [1, Fraction(1, 10**320), Fraction(1, 10**400)], ids=["1", "1e-320", "1e-400"])
def test_a_sum_of_steps(scale):
    random = np.random.default_rng(0)
    weights = [Fraction(int(k), 7 * 10 ** int(p)) * scale for k, p in random.integers([-99, 0], [99, 9], (40, 2))]
    steps = [step(coordinate("X") - k, strict=True) for k in range(len(weights))]
    states = random.integers(0, 2, (len(weights), 100))
    atoms = {min(poly.atoms): Interval(row * 1.0, row * 1.0) for poly, row in zip(steps, states, strict=True)}
    truths = [sum(itertools.compress(weights, column)) for column in states.T]
    assert holds(Horner(Poly.combination(zip(weights, steps, strict=True))).enclose(atoms), truths)


def test_floats_as_written():
    x = np.array([0.1, -2.675, 1e-300, 999_999_999_999_999.0, 2.0**60, 1e23])
    assert holds(iv.as_written(x, x), [Fraction(repr(point)) for point in x.tolist()])


@pytest.mark.parametrize("count", [1, 20])
def test_the_reach_of_a_lipschitz_constant(count):
    random = np.random.default_rng(count)
    slopes, ends = random.uniform(0, 3, count), np.sort(random.uniform(0, 1, (count, 2, 50)), axis=1)
    ends[:, 0, :25] = 0  # the reach then cancels the value at the centre
    function = nx.Function(lambda *x: slopes @ np.array(x), lipschitz=slopes)
    enclosure = function.enclose([Interval(*side) for side in ends])
    for corners in (ends[:, 0].T, ends[:, 1].T):
        truths = [sum(Fraction(a) * Fraction(x) for a, x in zip(slopes, corner, strict=True)) for corner in corners]
        assert holds(enclosure, truths)


def test_sizes_in_tails_are_rounded_up():
    for a, b in itertools.product(np.abs(floats(4)), repeat=2):
        assert float(Growth(a).times(Growth(b)).size) >= Fraction(a) * Fraction(b)
        assert float(Growth(a).plus(Growth(b)).size) >= Fraction(a) + Fraction(b)
        assert float(Growth(a).power(1 / 3).size) >= mpmath.cbrt(float(a))
        assert float(Growth(a).log().size) >= mpmath.log(float(a))


def exact_sum(terms):
    return sum(map(Fraction, terms), Fraction())


def lopsided(count):
    """After the first, each term is just too small to move a running sum."""
    return np.append(1.0, np.full(count - 1, rounding.U * (1 - 2.0**-20)))


@pytest.mark.parametrize("count", [2, 7, 127, 128, 129, 5000])
def test_long_sums(count):
    for terms in (lopsided(count), np.random.default_rng(count).random(count)):
        truth = exact_sum(terms)
        assert abs(Fraction(terms.sum()) - truth) <= Fraction(rounding.PAIRWISE_SUM) * truth
        assert abs(Fraction(terms.cumsum()[-1]) - truth) <= Fraction(rounding.running_error(count)) * truth
    assert exact_sum(lopsided(count)) - Fraction(lopsided(count).cumsum()[-1]) >= rounding.running_error(count) / 5


def test_a_few_steps_with_terms_of_one_sign():
    for row in np.random.default_rng(1).uniform(1, 2, (2000, 7)).tolist():
        found, truth = (((a * b + c) * d + e) * f + g for a, b, c, d, e, f, g in (row, map(Fraction, row)))
        assert found * (1 - rounding.FEW_STEPS) <= truth <= found * (1 + rounding.FEW_STEPS)


def test_nine_digits():
    for value in [1.000000005, 1.0000000149, *10 ** np.random.default_rng(2).uniform(-13, 0, 500)]:
        low, high = (Fraction(f"{value * (1 + side * rounding.NINE_DIGITS):.9g}") for side in (-1, 1))
        assert low < Fraction(value) * (1 - Fraction(1, 10**9)) < Fraction(value) * (1 + Fraction(1, 10**9)) < high


@pytest.mark.parametrize(("hits", "count"), [(1, 10), (3, 10**7), (40, 1000), (200, 10**5), (99, 100)])
@pytest.mark.parametrize("risk", [0.025, 1e-6])
def test_exact_binomial_limits(hits, count, risk):
    def at_most(most, chance):
        chance = mpmath.mpf(chance)
        return mpmath.fsum(mpmath.binomial(count, k) * chance**k * (1 - chance) ** (count - k) for k in range(most + 1))

    assert 1 - at_most(hits - 1, clopper_pearson(hits, count, risk, -1)) <= risk
    assert at_most(hits, clopper_pearson(hits, count, risk, 1)) <= risk
