import math

import numpy as np
import pytest

from natext import E, Function, FuzzySet, InputError, Model, Observations, P, RandomSet, Variable, sin, sqrt
from natext.structures.relations import RandomRelation

X, Y = Variable("X"), Variable("Y")
JOINT = RandomRelation([X, Y], [[[0, 2], [3, 4]], [[1, 4], [2, 5]], [[3, 6], [1, 3]]], [0.5, 0.3, 0.2])


@pytest.mark.parametrize(
    ("event", "belief", "plausibility"),
    [(Y <= X, 0.2, 0.5), (Y < X, 0, 0.5), (X + Y <= 3, 0, 0.8), (X + Y < 3, 0, 0), ((X <= 2) | (Y <= 3), 0.7, 1)],
)
def test_belief_and_plausibility_directly_and_as_evidence(event, belief, plausibility):
    assert (JOINT.belief(event), JOINT.plausibility(event)) == pytest.approx((belief, plausibility), abs=1e-15)
    result = Model([JOINT]).bounds(P(event))
    assert result.guarantee == "certified"
    assert (result.lower, result.upper) == pytest.approx((belief, plausibility), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_as_evidence_it_gives_the_mean_of_the_worst_corners(seed):
    random = np.random.default_rng(seed)
    boxes, masses = np.sort(random.integers(0, 8, (4, 2, 2))), np.array([0.1, 0.2, 0.3, 0.4])
    result = Model([RandomRelation([X, Y], boxes, masses)]).bounds(E(X - 2 * Y))
    expected = masses @ (boxes[:, 0] - 2 * boxes[:, 1, ::-1])
    assert (result.lower, result.upper) == pytest.approx(expected, rel=2e-4, abs=1e-9)


def test_it_mixes_with_other_evidence():
    # The mean is at least 0.9, and each unit of the second box's mass that has X >= 4 adds 3.
    result = Model([JOINT, E(X) <= 1.1]).bounds(P(X >= 4))
    assert result.upper == pytest.approx(0.2, rel=2e-4)


def test_the_image_has_the_interior_extremes():
    relation = RandomRelation([X, Y], [[[0, 3], [-1, 2]]], [1])
    ((low, high),) = relation.image(sin(X) - Y * (Y - 1)).intervals
    assert -2 - 1e-6 <= low <= -2
    assert 1.25 <= high <= 1.25 + 1e-6


def test_a_small_failure_region_inside_a_box_is_plausible():
    event = (X - 0.7) ** 2 + (Y - math.pi) ** 2 <= 1e-8
    assert (JOINT.belief(event), JOINT.plausibility(event)) == (0, 0.5)


def test_equal_images_merge_and_decimals_add_as_on_paper():
    image = RandomRelation([X, Y], [[0.1, 0.2], [0.3, 0], [1, 1]], [0.25, 0.25, 0.5]).image(X + Y)
    assert (image.intervals.tolist(), image.masses.tolist()) == ([[0.3, 0.3], [2, 2]], [0.5, 0.5])


def test_infinite_boxes():
    relation = RandomRelation.product(Observations(X, [[1, 2]] * 3, s=1), RandomSet(Y, [[3, 4]], [1]))
    assert (relation.belief(X < Y), relation.plausibility(X > Y)) == (0.75, 0.25)
    assert relation.image(X + Y).intervals == pytest.approx(np.array([[-np.inf, np.inf], [4, 6]]))


def test_a_product_agrees_with_counting():
    random = np.random.default_rng(1)
    first, second = np.sort(random.integers(0, 20, (2, 10, 2)))
    product = RandomRelation.product(RandomSet(X, first, [0.1] * 10), RandomSet(Y, second, [0.1] * 10))
    assert product.belief(X <= Y) == pytest.approx((first[:, 1, None] <= second[:, 0]).mean(), abs=1e-15)
    assert product.plausibility(X <= Y) == pytest.approx((first[:, 0, None] <= second[:, 1]).mean(), abs=1e-15)


def test_marginal_and_membership():
    assert JOINT.marginal(Y).intervals.tolist() == [[1, 3], [2, 5], [3, 4]]
    assert JOINT.membership([1.5, 3, 9], 3) == pytest.approx([0.8, 0.5, 0])
    assert not JOINT.is_consonant


def test_a_gamble_needs_values_only_on_the_boxes():
    apart = RandomRelation([X], [[[-2, -1]], [[1, 4]]], [0.5, 0.5])
    assert apart.image(1 / X).intervals == pytest.approx(np.array([[-1, -0.5], [0.25, 1]]))
    with pytest.raises(InputError, match="undefined at X = -"):
        apart.image(sqrt(X))


def test_black_boxes_need_a_declared_structure():
    assert JOINT.plausibility(Function(np.exp, monotone="increasing")(X) >= 100) == pytest.approx(0.2)
    with pytest.raises(InputError, match="needs an enclosure"):
        JOINT.belief(Function(np.exp)(X) >= 100)
    with pytest.raises(InputError, match="budget of 2"):
        JOINT.belief(Function(np.exp, monotone="increasing", budget=2)(X) >= 100)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RandomRelation([X, Y], [[[0, 1], [3, 2]]], [1]), r"Y in box 1, \[3, 2\], is reversed"),
        (lambda: RandomRelation([X, Y], [[[0, 1]]], [1]), "each of X, Y"),
        (lambda: RandomRelation([X, X], [[0, 1]], [1]), "only once"),
        (lambda: RandomRelation([X], [[0], [1]], [0.5, 0.6]), "sum to 1"),
        (lambda: RandomRelation.product(FuzzySet(X, [0, 1, 2])), "sliced"),
        (lambda: JOINT.belief(X + Y), "not an event"),
        (lambda: JOINT.image(Variable("Z")), "ask a Model"),
        (
            lambda: Model([RandomRelation([X, Y], [[[0, i + 1], [0, 20 - i]] for i in range(20)], [0.05] * 20)]),
            "too many",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
