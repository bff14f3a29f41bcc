import math

import numpy as np
import pytest
from scipy import stats

from natext.engine.solvers.sampling.confidence import Tally, bernstein_margin, clopper_pearson, share
from natext.engine.solvers.sampling.proposal import Proposal


def test_shares_never_exceed_the_risk():
    assert 0.099 < math.fsum(share(0.1, index) for index in range(20_000)) < 0.1


@pytest.mark.parametrize(("hits", "count"), [(1, 10), (7, 1000), (999, 1000)])
def test_clopper_pearson_inverts_the_binomial_tails(hits, count):
    assert stats.binom.sf(hits - 1, count, clopper_pearson(hits, count, 1e-4, -1)) == pytest.approx(1e-4, rel=1e-4)
    assert stats.binom.cdf(hits, count, clopper_pearson(hits, count, 1e-4, 1)) == pytest.approx(1e-4, rel=1e-2)


def test_no_hits_leave_a_positive_upper_bound():
    assert clopper_pearson(0, 1000, 0.05, 1) == pytest.approx(1 - 0.05 ** (1 / 1000))
    assert clopper_pearson(0, 1000, 0.05, -1) == 0


def test_bernstein_holds_at_every_look_for_skewed_values():
    random, missed = np.random.default_rng(0), 0
    for _ in range(200):
        tally, is_missed = Tally(), False
        for _ in range(30):
            tally += Tally.of(100.0 * (random.random(50) < 0.002), 0.05)
            low = tally.mean - bernstein_margin(tally, 1.0, 0.05, 0.1)
            is_missed |= not low <= 0.2 <= tally.mean + bernstein_margin(tally, 1.0, 99.95, 0.1)
        missed += is_missed
    assert missed <= 0.2 * 200


def test_bernstein_is_near_the_normal_margin_for_large_samples():
    tally = Tally.of(np.random.default_rng(0).random(100_000), 0.5)
    normal = stats.norm.isf(1e-4) * math.sqrt(1 / 12 / 100_000)
    assert normal < bernstein_margin(tally, 0.3, 0.5, 1e-4) < 1.5 * normal


def test_weights_undo_the_proposal():
    proposal = Proposal(
        np.array([[0.0, 0, 0], [1, -1, 0.5]]),
        np.array([[1.0, 1, 1], [2, 0.5, 1]]),
        np.array([[0.6, 0.8, 0]]),
        *np.array([[2.0], [0.3], [1.4]]),
        np.array([0.2, 0.3, 0.5]),
    )
    scores = proposal.draw(np.random.default_rng(0), 400_000)
    weights = proposal.weights(scores)
    assert weights.max() <= 5
    assert weights.mean() == pytest.approx(1, abs=0.01)
    assert (weights * scores**2).mean(axis=1) == pytest.approx([1, 1, 1], abs=0.02)
    assert weights @ (proposal.directions[0] @ scores > 2) / len(weights) == pytest.approx(stats.norm.sf(2), rel=0.02)
