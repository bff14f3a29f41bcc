import itertools

import numpy as np
import pytest

from natext import InputError, RandomSet, Variable
from natext.backends import Solution, Status
from natext.structures.inclusion import strong_inclusion, weak_inclusion
from natext.structures.relations import RandomRelation

X, Y = Variable("X"), Variable("Y")


def subsets(count):
    return (list(rows) for size in range(1, count + 1) for rows in itertools.combinations(range(count), size))


class Failing:
    name = "failing"

    def solve(self, program, *, time_limit=None):
        return Solution(Status.FAILED)


@pytest.mark.parametrize("axes", [1, 2])
def test_against_every_subset(axes):
    """Hall's marriage condition decides strong inclusion, and a lattice of half steps shows what a union holds."""
    random, variables, seen = np.random.default_rng(axes), [X, Y][:axes], set()
    lattice = np.array(list(itertools.product(np.arange(-1, 6, 0.5), repeat=axes)))
    for _ in range(120):
        small = np.sort(random.integers(0, 5, (4, axes, 2)))
        large = small + random.choice([0, 1, 1], small.shape) * [-1, 1]
        large[:2, 0, 0] = np.minimum(large[1::-1, 0, 0], large[:2, 0, 1])
        a, b = random.multinomial(4, [0.25] * 4, 2) + 1
        b = a if random.random() < 0.6 else b
        held, holding = (((s[:, None, :, 0] <= lattice) & (lattice <= s[:, None, :, 1])).all(2) for s in (small, large))
        fits = ~(held[:, None] & ~holding).any(axis=2)
        is_strong = all(a[rows].sum() <= b[fits[rows].any(axis=0)].sum() for rows in subsets(4))
        is_weak = all(a[~(held & ~holding[rows].any(axis=0)).any(axis=1)].sum() >= b[rows].sum() for rows in subsets(4))
        pair = RandomRelation(variables, small, a / 8), RandomRelation(variables, large, b / 8)
        strong, weak = strong_inclusion(*pair), weak_inclusion(*pair)
        assert (bool(strong), bool(strong_inclusion(*pair, backend=Failing())), bool(weak)) == (
            is_strong,
            is_strong,
            is_weak,
        )
        if strong:
            assert strong.transfer.sum(axis=1) == pytest.approx(a / 8)
            assert strong.transfer.sum(axis=0) == pytest.approx(b / 8)
            assert not strong.transfer[~fits].any()
        if not weak:
            rows = list(weak.counterexample)
            assert a[~(held & ~holding[rows].any(axis=0)).any(axis=1)].sum() < b[rows].sum()
        seen.add((is_strong, is_weak))
    assert seen >= {(True, True), (False, False)}


def test_a_rare_mass_below_the_solvers_tolerance_counts():
    inner = RandomSet(X, [[0, 1], [5, 6]], [1 - 2e-11, 2e-11])
    outer = RandomSet(X, [[0, 1], [0, 6]], [1 - 1e-11, 1e-11])
    assert not strong_inclusion(inner, outer)
    assert not weak_inclusion(inner, outer)


def test_rounded_masses_do_not():
    assert strong_inclusion(
        RandomSet(X, [[0, 1], [5, 6]], [0.1 + 0.2, 0.7]), RandomSet(X, [[0, 2], [4, 6]], [0.3, 0.7])
    )


def test_variables_are_matched_by_name():
    inner = RandomRelation([X, Y], [[[0, 1], [5, 6]]], [1])
    assert strong_inclusion(inner, RandomRelation([Y, X], [[[4, 6], [0, 2]]], [1]))
    with pytest.raises(InputError, match="same variables"):
        weak_inclusion(inner, RandomSet(X, [[0, 1]], [1]))
