import numpy as np
import pytest

from natext import FuzzySet, InputError, Model, P, RandomSet, Variable
from natext.structures.consonant import FuzzyRelation, inner_consonant, outer_consonant
from natext.structures.inclusion import strong_inclusion, weak_inclusion
from natext.structures.relations import RandomRelation

X, Y, Z = Variable("X"), Variable("Y"), Variable("Z")
TRIANGLES = [FuzzySet(X, [0, 1, 2]), FuzzySet(Y, [0, 1, 2])]
NESTED = [RandomSet(v, [[0, 6], [1, 5], [2, 3]], m) for v, m in ((X, [0.2, 0.3, 0.5]), (Y, [0.1, 0.4, 0.5]))]


def test_memberships():
    x, y = np.array([0.5, 1.8, 1, 3]), np.array([1.25, 0.9, 1, 1])
    a, b = np.array([0.5, 0.2, 1, 0]), np.array([0.75, 0.9, 1, 1])
    expected = {"minimum": np.minimum(a, b), "outer": np.minimum(a * (2 - a), b * (2 - b)), "inner": a * b}
    for joined, values in expected.items():
        assert FuzzyRelation(TRIANGLES, joined=joined).membership(x, y) == pytest.approx(values)


def test_the_extension_principle_finds_an_interior_extreme():
    # On the cut [0.5, 1.5], X (2 - X) runs from 0.75 at the ends to 1 in the middle.
    low, high = FuzzyRelation(TRIANGLES).image_cut(X * (2 - X) + Y, 0.5)
    assert 1.25 - 1e-6 <= low <= 1.25
    assert 2.5 <= high <= 2.5 + 1e-6


def test_the_image_is_nested():
    image = FuzzyRelation(TRIANGLES).image(X - Y, levels=4)
    assert image.intervals.tolist() == [[-2, 2], [-1.5, 1.5], [-1, 1], [-0.5, 0.5]]


def test_the_approximations_bracket_independent_sets():
    # The cuts at levels a and b reach X + Y >= t if a + b <= s = 4 - t, which has probability s**2 / 2.
    s, event = 0.6, X + Y >= 3.4
    inner, outer = (FuzzyRelation(TRIANGLES, joined=way) for way in ("inner", "outer"))
    assert (s / 2) ** 2 * (1 - 1e-3) <= inner.possibility(event) <= (s / 2) ** 2
    assert s / 2 * (2 - s / 2) <= outer.possibility(event) <= s / 2 * (2 - s / 2) + 1e-4
    assert outer.necessity(~event) == pytest.approx((1 - s / 2) ** 2, abs=1e-4)
    assert inner.possibility(event) < s**2 / 2 < outer.possibility(event)


def test_possibility_in_three_variables():
    # The cuts at levels a, b and c reach X + Y + Z >= 5.1 if a + b + c <= 0.9. Equal levels are best.
    parts, event = [*TRIANGLES, FuzzySet(Z, [0, 1, 2])], X + Y + Z >= 5.1
    assert 0.3 <= FuzzyRelation(parts).possibility(event) <= 0.3 * (1 + 1e-6)
    assert 0.027 * (1 - 1e-3) <= FuzzyRelation(parts, joined="inner").possibility(event) <= 0.027


def test_possibility_of_an_event_that_no_corner_meets():
    assert FuzzyRelation(TRIANGLES).possibility((X - 1.7) ** 2 + (Y - 1) ** 2 <= 0.01) == pytest.approx(0.4, rel=1e-6)
    assert FuzzyRelation(TRIANGLES).possibility(X + Y > 4) == 0
    assert FuzzyRelation(TRIANGLES).possibility(X + Y >= 2) == 1


def test_only_equation_27_includes_the_independent_product():
    product = RandomRelation.product(*NESTED)
    assert strong_inclusion(product, FuzzyRelation(NESTED, joined="outer").sliced())
    assert not weak_inclusion(product, FuzzyRelation(NESTED).sliced())


def test_three_parts_need_the_cube():
    parts = [*NESTED, RandomSet(Z, [[0, 2], [1, 1]], [0.5, 0.5])]
    outer = FuzzyRelation(parts, joined="outer")
    assert outer.membership(1, 1, 0) == 1 - 0.5**3
    assert strong_inclusion(RandomRelation.product(*parts), outer.sliced())


def test_cuts():
    assert FuzzyRelation(TRIANGLES, joined="outer").cut(0.75) == pytest.approx(np.array([[0.5, 1.5]] * 2))
    assert FuzzyRelation(NESTED).cut(0.2).tolist() == [[0, 6], [1, 5]]
    assert FuzzyRelation(NESTED, joined="outer").cut(0.75).tolist() == [[1, 5], [1, 5]]


def test_nested_intervals_as_evidence():
    relation = FuzzyRelation(NESTED)
    assert Model([relation]).bounds(P(X + Y >= 10.5)).upper == pytest.approx(0.2, rel=1e-4)
    assert relation.possibility(X + Y >= 10.5) == pytest.approx(0.2, rel=1e-4)


@pytest.mark.parametrize("variables", [[X], [X, Y]], ids=len)
@pytest.mark.parametrize("seed", range(5))
def test_consonant_approximations_of_a_random_set(variables, seed):
    random = np.random.default_rng(seed)
    relation = RandomRelation(
        variables, random.integers(0, 6, (6, len(variables), 2)) * [-1, 1], random.dirichlet([1] * 6)
    )
    inner, outer = inner_consonant(relation), outer_consonant(relation)
    assert inner.is_consonant
    assert outer.is_consonant
    assert strong_inclusion(relation, outer)
    assert weak_inclusion(inner, relation)
    if len(variables) == 1:
        x = np.arange(-6, 6, 0.5)
        assert inner.membership(x) == pytest.approx(relation.membership(x))
    else:
        assert strong_inclusion(inner, relation)


def test_a_consonant_set_is_its_own_approximation():
    nested = FuzzyRelation(NESTED).sliced()
    for approximation in (inner_consonant(nested), outer_consonant(nested)):
        assert strong_inclusion(approximation, nested)
        assert strong_inclusion(nested, approximation)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: inner_consonant(RandomSet(X, [[0, 1], [2, 3]], [0.5, 0.5])), "at most 1, and in another at least 2"),
        (lambda: FuzzyRelation([RandomSet(X, [[0, 2], [1, 3]], [0.5, 0.5])]), "not nested"),
        (lambda: FuzzyRelation(TRIANGLES, joined="inner").cut(0.5), "not boxes"),
        (lambda: FuzzyRelation(TRIANGLES).cut(2), r"in \[0, 1\]"),
        (lambda: FuzzyRelation(TRIANGLES).sliced(0), "at least 1"),
        (lambda: FuzzyRelation(TRIANGLES * 2), "only once"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
