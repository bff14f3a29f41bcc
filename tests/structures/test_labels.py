import numpy as np
import pytest

from natext import InputError
from natext.structures.labels import Covering, describe_data

SIZES = Covering({"small": [0, 0, 40, 60], "medium": [20, 40, 60, 80], "large": [40, 60, 100, 100]})
SMALL, MEDIUM, LARGE = (frozenset([name]) for name in SIZES.labels)


def test_the_description_in_the_paper():
    assert SIZES.describe(30) == {SMALL: 0.5, SMALL | MEDIUM: 0.5}


def test_three_labels_at_once():
    assert SIZES.memberships(45) == {"small": 0.75, "medium": 1, "large": 0.25}
    assert SIZES.describe(45) == {MEDIUM: 0.25, SMALL | MEDIUM: 0.5, SMALL | MEDIUM | LARGE: 0.25}


def test_beyond_the_range_is_like_its_end():
    assert SIZES.describe(-5) == {SMALL: 1}
    assert SIZES.describe(1e9) == {LARGE: 1}


def test_uniform_labels_meet_at_the_edges_of_their_cores():
    covering = Covering.uniform(0, 1)
    assert covering.describe(0.2) == {frozenset({"very small", "small"}): 1}
    assert covering.describe(0.5) == {frozenset({"medium"}): 1}


def test_the_density_is_the_mass_over_its_integral():
    # {small} has mass 1 up to 20 and none from 40, so its area is 30. All three peak at 50 with 1/2: area 5.
    assert SIZES.density({SMALL: 1}, [-1, 10, 30, 50]) == pytest.approx([0, 1 / 30, 0.5 / 30, 0])
    assert SIZES.density({SMALL | MEDIUM | LARGE: 1}, [45, 50]) == pytest.approx([0.05, 0.1])
    x = np.linspace(0, 100, 1001)
    assert np.trapezoid(SIZES.density(SIZES.describe(45), x), x) == pytest.approx(1)


def test_a_table_is_described_by_the_mean_of_products():
    expected = {(SMALL, LARGE): 0.75, (SMALL | MEDIUM, LARGE): 0.25}
    assert describe_data([SIZES, SIZES], [[30, 90], [10, 100]]) == expected


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"a": [0, 0, 1, 2], "b": [1, 2, 3, 3]}, "none fits fully between 1 and 2"),
        ({"a": [0, 1, 2, 2]}, "between 0 and 1"),
        ({"a": [0, 0, 1, 1], "b": [1, 1, 2, 2]}, "vertical side"),
        ({"a": [2, 1, 3]}, "rising order"),
        ({"a": 3}, "three or four numbers"),
        ({"a": [1, 1, 1]}, "single value"),
        ({}, "mapping"),
    ],
)
def test_bad_coverings(labels, message):
    with pytest.raises(InputError, match=message):
        Covering(labels)
