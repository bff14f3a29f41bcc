"""Boole, Frechet and Ditlevsen against an LP over every state."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from natext.errors import InputError
from natext.theorems import boole, ditlevsen, frechet

STATES = np.array(list(itertools.product([0.0, 1.0], repeat=4)))


def sharp(event, gambles, ends):
    rows = {"A_ub": np.vstack([-gambles, gambles]), "b_ub": np.concatenate([-ends[:, 0], ends[:, 1]])}
    return [sign * linprog(sign * event, A_eq=np.ones((1, 16)), b_eq=[1], **rows).fun for sign in (1.0, -1.0)]


@pytest.mark.parametrize("seed", range(12))
def test_boole_and_frechet_are_sharp(seed):
    ends = np.sort(np.random.default_rng(seed).random((4, 2)) ** [0.1, 1, 4][seed % 3])
    for theorem, event in ((boole, STATES.max(axis=1)), (frechet, STATES.min(axis=1))):
        assert theorem(ends) == pytest.approx(sharp(event, STATES.T, ends), abs=1e-7)
        assert theorem.complement(ends) == pytest.approx(sharp(1 - event, STATES.T, ends), abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_ditlevsen_is_safe(seed):
    weights = np.random.default_rng(seed).dirichlet(8 * 0.25 ** STATES.sum(axis=1))
    table = (STATES.T * weights) @ STATES
    ends = np.clip(((table + table.T) / 2)[..., None] * [1 - seed / 100, 1 + seed / 100], 0, 1)
    gambles = (STATES.T[:, None] * STATES.T).reshape(16, 16)
    least, most = sharp(STATES.max(axis=1), gambles, ends.reshape(16, 2))
    lower, upper = ditlevsen(ends[range(4), range(4)], ends)
    assert lower <= least + 1e-7 and most - 1e-7 <= upper


def test_ditlevsen_by_hand():
    pairs = [[0, 0.03, 0.01], [0.03, 0, 0.02], [0.01, 0.02, 0]]
    assert ditlevsen([0.08, 0.07, 0.06], pairs) == pytest.approx((0.08 + 0.04 + 0.03, 0.21 - 0.03 - 0.02))


def test_small_probabilities_keep_their_digits():
    assert boole([1e-20, 2e-20]) == pytest.approx((2e-20, 3e-20), rel=1e-12, abs=0)
    assert frechet([1e-20, 1]) == pytest.approx((1e-20, 1e-20), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [([[0, 0.1], [0.2, 0]], "symmetric"), ([[0, 0.4], [0.4, 0]], "Frechet"), ([[0]], "2 by 2"), ([], "each event")],
)
def test_bad_pairs_are_refused(pairs, cause):
    with pytest.raises(InputError, match=cause):
        ditlevsen([0.3, 0.5], pairs)
