import itertools
import pickle

import numpy as np
import pytest

from natext import Distribution, E, InputError, Model, RandomSet, Variable
from natext.structures.labels import Covering
from natext.structures.learnt import LearntLimitState

TESTS = [[0.3, 1.3], [0.4, 2.1], [0.6, 2.0], [0.8, 3.3]]
AXES = [Covering.uniform(0, 1), Covering.uniform(0, 4)]
SURFACE = LearntLimitState(TESTS, AXES, fails_when=["low", "high"])
X, Y = Variable("X"), Variable("Y")


def by_the_paper(x, y):
    """Equations 34 to 42 one by one. Five uniform labels give nine sets, whose masses are hats a tenth apart."""

    def hats(u):
        return np.stack([np.interp(u, np.arange(1, 10) / 10, row) for row in np.eye(9)], axis=-1)

    areas, centres = np.array([0.15, *[0.1] * 7, 0.15]), np.arange(0.05, 1, 0.1)
    database = [[], [], []]
    for (a, b), u, v in itertools.product(TESTS, centres, centres):
        database[0 if u <= a and 4 * v >= b else 1 if u >= a and 4 * v <= b else 2].append(np.outer(hats(u), hats(v)))
    weights = [
        np.einsum("...i,ij,...j", hats(x) / areas, np.mean(rows, axis=0), hats(y / 4) / (4 * areas)) * len(rows) / 400
        for rows in database
    ]
    return weights / np.sum(weights, axis=0)


def mean_over(x_range, y_range, reduce):
    """Gauss-Legendre on 20 cells an axis, whose edges include the kinks of the ranges used here."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    shares, weights = ((np.arange(20)[:, None] + (nodes + 1) / 2) / 20).ravel(), np.tile(weights, 20) / 40
    x, y = np.meshgrid(*(lo + (hi - lo) * shares for lo, hi in (x_range, y_range)))
    return weights @ reduce(*by_the_paper(x, y)) @ weights


def assert_brackets(result, lower, upper):
    assert result.guarantee == "certified"
    assert result.converged
    assert result.lower - 1e-9 <= lower <= result.lower_attained + 1e-9
    assert result.upper_attained - 1e-9 <= upper <= result.upper + 1e-9


def test_masses_follow_the_equations():
    x, y = np.random.default_rng(0).uniform([-0.2, -1], [1.2, 5], (300, 2)).T
    assert np.array(SURFACE.masses(x, y)) == pytest.approx(by_the_paper(x, y), abs=1e-12)


def test_reallocations():
    x, y = np.array([0.5, 0.35, 0.02]), np.array([2.2, 1.4, 0.1])
    failed, held, unknown = by_the_paper(x, y)
    assert failed[2] == held[2] == 0
    proportional = [*(failed[:2] / (failed + held)[:2]), 0.5]
    assert SURFACE.reallocated(x, y, reallocate="proportional") == pytest.approx(proportional)
    assert SURFACE.reallocated(x, y, reallocate="equal") == pytest.approx(failed + unknown / 2)


def test_classes():
    x, y = [0.1, 0.95, 0.02, 0.5], [3.9, 0.2, 0.1, 0.4]
    assert SURFACE.classify(x[:3], y[:3]).tolist() == ["failed", "not failed", "unknown"]
    assert SURFACE.classify(x, y, reallocate="equal").tolist() == ["failed", "not failed", "unknown", "not failed"]


@pytest.mark.parametrize(
    ("reallocate", "lower", "upper"),
    [
        (None, lambda f, h, u: f, lambda f, h, u: f + u),
        ("equal", lambda f, h, u: f + u / 2, lambda f, h, u: f + u / 2),
        ("proportional", lambda f, h, u: f / (f + h), lambda f, h, u: f / (f + h)),
    ],
)
def test_precise_variables(reallocate, lower, upper):
    evidence = [Distribution(X, "uniform", low=0.4, high=0.8), Distribution(Y, "uniform", low=1.2, high=2.8)]
    result = Model(evidence, "independent").bounds(SURFACE.probability(X, Y, reallocate=reallocate), rtol=1e-2)
    assert_brackets(result, *(mean_over((0.4, 0.8), (1.2, 2.8), end) for end in (lower, upper)))


@pytest.mark.parametrize("dependence", ["independent", "random-set", "unknown"])
def test_an_interval_and_a_distribution(dependence):
    strength = Variable("strength", 0.45, 0.62)
    model = Model([Distribution(Y, "uniform", low=1.2, high=2.8)], dependence)
    lower = mean_over((0.62, 0.62), (1.2, 2.8), lambda f, h, u: f)
    upper = mean_over((0.45, 0.45), (1.2, 2.8), lambda f, h, u: f + u)
    assert_brackets(model.bounds(SURFACE.probability(strength, Y), rtol=1e-3), lower, upper)


def test_an_extreme_inside_a_focal_set():
    model = Model([RandomSet(X, [[-1, 0.5]], [1])])
    result = model.bounds(SURFACE.probability(0.5, 2.5 - X**2), rtol=1e-3)
    assert_brackets(result, by_the_paper(0.5, 1.5)[0], 1 - by_the_paper(0.5, 2.5)[1])


def test_a_known_mean_gives_the_convex_hull():
    load, y = Variable("load", 0, 4), np.linspace(0, 4, 801)
    failed, held, _ = by_the_paper(np.full(801, 0.5), y)
    share = (2 - y[:400, None]) / (y[400:] - y[:400, None])
    chords = [(1 - share) * f[:400, None] + share * f[400:] for f in (failed, 1 - held)]
    result = Model([E(load) == 2]).bounds(SURFACE.probability(0.5, load), rtol=1e-2)
    assert_brackets(result, chords[0].min(), chords[1].max())


def test_a_specimen_that_held_says_nothing_of_failure():
    surface = LearntLimitState([5], [Covering.uniform(0, 10)], fails_when=["high"], outcomes=["not failed"])
    assert np.array(surface.masses([1, 5, 9])) == pytest.approx(np.array([[0, 0, 0], [1, 0.5, 0], [0, 0.5, 1]]))


def test_conflicts():
    # The third specimen failed although it was stronger, and less loaded, than the second could just bear.
    assert SURFACE.conflicts == [(2, 1)]


def test_it_can_be_sent_to_a_worker():
    node = pickle.loads(pickle.dumps(SURFACE.probability(X, Y, reallocate="equal").gamble._node))
    failed, _, unknown = by_the_paper(0.5, 2.0)
    assert node.data.evaluate([0.5, 2.0]) == pytest.approx(failed + unknown / 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tests": [[0.5, 5]]}, "test 1 has 5, outside"),
        ({"tests": [[0.5, np.nan]]}, "test 1, .* is not finite"),
        ({"tests": [[0.5]]}, "rows of 2 numbers"),
        ({"fails_when": ["low"]}, "each of the 2 axes"),
        ({"fails_when": ["low", "hihg"]}, "did you mean 'high'"),
        ({"outcomes": ["failed"]}, "each of the 4 tests"),
        ({"points": 2}, "raise points"),
        ({"points": 1000}, "fewer"),
        ({"coverings": [(0, 1), (0, 4)]}, "one Covering for each axis"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        LearntLimitState(**{"tests": TESTS, "coverings": AXES, "fails_when": ["low", "high"], **change})


def test_bad_questions():
    with pytest.raises(InputError, match="needs 2 coordinates"):
        SURFACE.probability(X)
    with pytest.raises(InputError, match="reallocate must be one of"):
        SURFACE.probability(X, Y, reallocate="half")
