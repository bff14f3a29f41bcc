"""What lets a family be certified: its enclosures hold against 60-digit arithmetic, in both tails."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import stats

from benchmarks.accuracy import LEVELS, corner_shapes, curve_of, exact_mass_faults, faults, random_shapes
from benchmarks.exact_tails import CONTINUOUS, DISCRETE, beta_tails, gamma_tails, mp, number, tails
from natext import Distribution, Variable
from natext.evidence.families.tested import TESTED
from natext.expressions.intervals import Interval

FEWER_LEVELS = LEVELS[::2]


def test_every_certified_family_has_exact_tails():
    assert TESTED.keys() == CONTINUOUS.keys() | DISCRETE.keys()


@pytest.mark.parametrize("name", TESTED)
def test_enclosures_hold_at_the_ends_of_the_tested_ranges_and_within_them(name):
    draw = random.Random(name)
    inside = [random_shapes(name, draw) for _ in range(3 if TESTED[name].tested else 1)]
    for shapes in corner_shapes(name):
        assert not faults(name, shapes, FEWER_LEVELS), shapes
    for shapes in inside:
        assert not faults(name, shapes), shapes
        if name in DISCRETE:
            assert not exact_mass_faults(name, shapes), shapes
    place = {"loc": 0.3} if name in DISCRETE else {"loc": -1000.1, "scale": 0.7}
    assert not faults(name, inside[0], FEWER_LEVELS, **place)


def ordinary_shapes(name):
    special = {"truncnorm": (-1, 2), "randint": (2, 9), "hypergeom": (30, 12, 9), "betabinom": (9, 2, 3)}
    values = special.get(name) or [0.3 if hi <= 10 else 3 + i for i, (_, hi) in enumerate(TESTED[name].tested.values())]
    return dict(zip(TESTED[name].tested, map(float, values), strict=True))


@pytest.mark.parametrize("name", TESTED)
def test_a_name_means_what_it_means_in_scipy(name):
    shapes = ordinary_shapes(name)
    reference = getattr(stats, name)(**shapes)
    assert list(shapes) == (reference.dist.shapes or "").replace(",", " ").split()
    x = reference.ppf([0.05, 0.4, 0.9])
    np.testing.assert_allclose(curve_of(name, shapes).tail(Interval(x, x), upper=False), [reference.cdf(x)] * 2, 1e-7)


@pytest.mark.parametrize("name", [name for name, family in TESTED.items() if family.tested and family.is_monotone])
def test_quantiles_are_monotone_in_each_shape_where_corners_are_taken_for_the_envelope(name):
    family, levels = TESTED[name], np.array([1e-9, 0.01, 0.3, 0.5, -0.3, -0.01, -1e-9])
    for shape, (lo, hi) in family.tested.items():
        values = [v for v in (-2, -0.5, 0, 0.05, 0.3, 0.7, 1, 2, 5, 13, 40, 300) if lo <= v <= hi]
        members = [ordinary_shapes(name) | {shape: float(value)} for value in values]
        with np.errstate(all="ignore"):
            ends = [curve_of(name, own).quantile(levels) for own in members if family.is_valid(*own.values())]
        rises, falls = (
            np.any([first.hi < second.lo for first, second in itertools.pairwise(ends[::way])], axis=0)
            for way in (1, -1)
        )
        assert len(ends) > 2 and not (rises & falls).any(), shape


def _lognormal(mean, sd):
    variance = mp.log1p((number(sd) / number(mean)) ** 2)
    return "lognorm", [mp.sqrt(variance)], 0, number(mean) * mp.exp(-variance / 2)


def _gumbel(mean, sd):
    scale = number(sd) * mp.sqrt(6) / mp.pi
    return "gumbel_r", [], number(mean) - mp.euler * scale, scale


@pytest.mark.parametrize("size", [1e-19, 0.3, 1e9])
@pytest.mark.parametrize("spread", [1e-6, 0.07, 30.0])
def test_the_families_with_engineers_parameters(size, spread):
    sd = size * spread
    for family, parameters, (name, shapes, loc, scale) in [
        ("normal", {"mean": size, "sd": sd}, ("norm", [], size, sd)),
        ("lognormal", {"mean": size, "sd": sd}, _lognormal(size, sd)),
        (
            "lognormal",
            {"mu": math.log(size), "sigma": spread},
            ("lognorm", [spread], 0, mp.exp(number(math.log(size)))),
        ),
        ("gumbel", {"loc": size, "scale": sd}, ("gumbel_r", [], size, sd)),
        ("gumbel", {"mean": size, "sd": sd}, _gumbel(size, sd)),
        ("weibull", {"scale": size, "shape": 1 / spread}, ("weibull_min", [1 / spread], 0, size)),
        ("exponential", {"mean": size}, ("expon", [], 0, size)),
        ("uniform", {"low": size, "high": size + sd}, ("uniform", [], size, number(size + sd) - number(size))),
    ]:
        curve = Distribution(Variable("X"), family, **parameters)._law.left
        for level, upper in itertools.product(LEVELS, (False, True)):
            with np.errstate(all="ignore"):
                ends = [float(end[0]) for end in curve.quantile(np.array([-level if upper else level]))]
                found = curve.tail(Interval(*[np.array([ends[not upper]])] * 2), upper=upper)
            outer, inner = (tails(name, shapes, mp.mpf(x), loc, scale)[upper] for x in ends[:: -1 if upper else 1])
            assert outer <= level <= inner or ends[0] > 1e308, (family, level, upper)
            assert found.lo[0] <= inner <= found.hi[0], (family, level, upper)


@pytest.mark.parametrize(("a", "b", "x"), [(0.3, 2, 0.01), (7, 0.5, 0.9), (40, 55, 0.2), (3, 200, 0.4)])
def test_the_continued_fractions_agree_with_mpmath(a, b, x):
    a, b, x = map(number, (a, b, x))
    pairs = [
        *zip(beta_tails(a, b, x, 1 - x), (mp.betainc(a, b, 0, x, True), mp.betainc(b, a, 0, 1 - x, True)), strict=True),
        *zip(gamma_tails(a, b), (mp.gammainc(a, 0, b, True), mp.gammainc(a, b, mp.inf, True)), strict=True),
    ]
    assert all(abs(own / theirs - 1) < 1e-30 for own, theirs in pairs)
