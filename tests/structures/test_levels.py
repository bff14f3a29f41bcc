import pytest
from scipy import stats

from natext import Distribution, E, InputError, Model, Variable
from natext.structures.levels import FailureLevels

G = Variable("g")


def test_each_level_of_a_p_box():
    model = Model([Distribution(G, "normal", mean=[3, 4], sd=1)])
    profile = FailureLevels(G, {0: 2, 0.5: 0, 1: -1}).profile(model, [0, 0.25, 0.75, 1])
    for result, z in zip(profile.values(), [2, 1, -0.5, -1], strict=True):
        assert result.guarantee == "certified"
        assert (result.lower, result.upper) == pytest.approx(stats.norm.cdf([z - 4, z - 3]), rel=1e-4)


def test_the_mean_degree_is_the_mean_of_the_levels_probabilities():
    # P(g <= z) = z / 10 averages 0.25 on the first half of the levels and 0.05 on the second.
    result = Model([Distribution(G, "uniform", low=0, high=10)]).bounds(
        E(FailureLevels(G, {0: 4, 0.5: 1, 1: 0}).degree)
    )
    assert result.lower <= 0.15 <= result.upper <= result.lower + 1e-4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FailureLevels(G, {0: 0, 1: 1}), "must fall"),
        (lambda: FailureLevels(G, {0: 1, 0.5: 0}), "from 0 to 1"),
        (lambda: FailureLevels(G <= 0, {0: 1, 1: 0}), "must be an expression"),
        (lambda: FailureLevels(G, {0: 1, 1: 0}).event(1.5), r"in \[0, 1\]"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
