import math
from dataclasses import dataclass

import pytest
from scipy import integrate, stats

from natext import (
    ContradictionError,
    Density,
    Distribution,
    E,
    InputError,
    Model,
    Moments,
    P,
    RandomSet,
    Symmetric,
    Unimodal,
    Variable,
    exp,
)
from tests.checks import assert_fits, assert_sharp, quietly

X, Y = Variable("X"), Variable("Y")
U, V = Variable("U", 0, 20), Variable("V", 0, 20)


@pytest.mark.parametrize(
    ("evidence", "query", "lower", "upper"),
    [
        ([Moments(U, mean=[1, 2], sd=[0.5, 1])], P(U >= 4), 0, 0.2),  # Cantelli at mean 2 and sd 1
        ([Moments(X, mean=[-1, 2], sd=1)], E((X - 0.3) ** 2), 1, 1 + 1.7**2),  # the least is at an inner mean
        ([Moments(U, sd=2)], E(U), 10 - math.sqrt(96), 10 + math.sqrt(96)),  # m (20 - m) >= 4
        ([Moments(X, mean=[0, 5], sd=1), E(X) == 1.3], P(X >= 3.3), 0, 0.2),
        ([Moments(U, mean=[7, 8], sd=[1, 2]), Moments(V, mean=[12, 13], sd=[1, 2])], P(U <= V), 0.5, 1),
        ([Unimodal(X, 0), E(X**2) == 1], P(abs(X) >= 2), 0, 1 / 9),  # Gauss
        ([Unimodal(U, 0), E(U) == 1], P(U >= 4), 0, 1 / 8),  # half of Markov
        ([Symmetric(X, 0), E(X**2) == 1], P(X >= 2), 0, 1 / 8),  # half of Chebyshev
        ([Symmetric(X, 0), Unimodal(X, 0), E(X**2) == 1], P(X >= 2), 0, 1 / 18),
        ([Symmetric(U, 5)], E(U), 5, 5),
        ([Unimodal(U, 4)], E(U), 2, 12),
        ([Density(U, 0, 0.25)], E(U), 2, 18),
        ([Density(U, 0.01, 1)], P(U > 15), 0.05, 0.85),
    ],
    ids=repr,
)
def test_known_bounds(evidence, query, lower, upper):
    model = Model(evidence)
    result = model.bounds(query)
    assert_sharp(result, lower, upper)
    assert_fits(result.upper_witness, model.statements)
    assert result.upper_witness.expectation(query) == pytest.approx(upper, rel=2e-4)


def test_a_unimodal_variable_in_a_gamble_with_no_closed_form():
    # By Jensen's inequality on the far end of the uniform, one uniform on [0, 4] is the least.
    result = Model([Unimodal(U, 0), E(U) == 2]).bounds(E(exp(-U)), rtol=1e-2)
    assert_sharp(result, (1 - math.exp(-4)) / 4, 0.8 + 0.2 * (1 - math.exp(-20)) / 20, rtol=1e-2)


def test_a_unimodal_variable_against_a_distribution():
    evidence = [Unimodal(U, 4), Distribution(Y, "normal", mean=10, sd=3)]
    lower, upper = (integrate.quad(stats.norm(10, 3).cdf, *ends)[0] / (ends[1] - ends[0]) for ends in ((0, 4), (4, 20)))
    assert_sharp(Model(evidence, "independent").bounds(P(U > Y), rtol=1e-3), lower, upper, rtol=1e-3)


def test_under_unknown_dependence_the_other_variable_may_answer_the_mixing():
    # U can be uniform on [0, 20], and V can be 0 on its lower half and just below it on the upper half.
    evidence = [Unimodal(U, 0), RandomSet(V, [[0, 0], [10, 10]], [0.5, 0.5])]
    assert quietly(Model(evidence), P(U > V), rtol=1e-2, time_limit=3).upper == 1
    assert_sharp(Model(evidence, "independent").bounds(P(U > V)), 0, 0.75)


@pytest.mark.parametrize(
    "evidence",
    [
        [Unimodal(U, 0), E(U) == 11],
        [Symmetric(U, 5), E(U) == 6],
        [Density(U, 0, 0.04)],
        [Moments(U, mean=[1, 2], sd=7)],
    ],
    ids=repr,
)
def test_contradictions(evidence):
    with pytest.raises(ContradictionError):
        Model(evidence).bounds(P(U > 3))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Moments(U, sd=-1), "negative"),
        (lambda: Unimodal(U, 30), "outside"),
        (lambda: Density(X, 0.1), "infinite interval"),
    ],
)
def test_mistakes(mistake, words):
    with pytest.raises(InputError, match=words):
        mistake()


@dataclass
class Median:
    variable: Variable
    value: float

    def assessments(self):
        return [P(self.variable <= self.value) >= 0.5, P(self.variable >= self.value) >= 0.5]


@dataclass
class Gauge:
    variable: Variable
    reading: float

    def focal_sets(self):
        return RandomSet(self.variable, [[self.reading - 1, self.reading + 1], [0, 20]], [0.8, 0.2])


@pytest.mark.parametrize("backend", ["highs", "scipy"])
@pytest.mark.parametrize(
    ("dependence", "lower"), [("unknown", 0.3), ("independent", 0.4), ("irrelevant", 0.4), ("random-set", 0.4)]
)
def test_a_users_kinds_of_evidence_work_everywhere(dependence, lower, backend):
    assert_sharp(Model([Gauge(U, 3), Median(V, 10)], dependence).bounds(P(U <= V), backend=backend), lower, 1)


def test_evidence_that_is_defined_by_itself_is_refused():
    class Circle:
        def assessments(self):
            return [self]

    with pytest.raises(InputError, match="itself"):
        Model([Circle()])


def test_under_irrelevance_the_mean_may_follow_the_later_variable():
    # Y = -1 or 1, and X = Y - 1 or Y + 1, fits given each Y and has E(X * Y) = 1.
    first, second = Variable("first", -9, 9), Variable("second", -1, 1)
    model = Model([Moments(first, mean=[-1, 1], sd=1), E(second) == 0], "irrelevant")
    result = quietly(model, E(first * second), rtol=1e-2, time_limit=3)
    assert result.lower <= -1 and result.upper >= 1
