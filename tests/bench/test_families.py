import numpy as np
import pytest

from natext import InputError
from natext.bench import FAMILIES, family
from natext.files.problems import model_from


@pytest.mark.parametrize("name", FAMILIES)
def test_members_are_consistent_and_independence_narrows_them(name):
    size = FAMILIES[name].sizes[0]
    wide, narrow = (model_from(family(name, size, dependence=d).document).bounds() for d in ("unknown", "independent"))
    assert wide.converged and narrow.converged
    assert wide.lower <= narrow.lower_attained < narrow.upper_attained <= wide.upper < 1


@pytest.mark.parametrize("name", FAMILIES)
def test_the_seed_fixes_the_numbers(name):
    first, again, other = (family(name, 4, seed=seed).document | {"title": ""} for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(("name", "count"), [("moments", 14), ("cdf-points", 14), ("judgements", 7), ("components", 7)])
def test_the_size_counts_statements(name, count):
    assert len(family(name, 7).document["evidence"]) == count


def test_focal_sets_give_the_sum_over_pairs():
    document = family("focal-sets", 30, dependence="independent").document
    load, strength = (np.array(entry["intervals"]) for entry in document["variables"].values())
    p, q = (np.array(entry["masses"]) for entry in document["variables"].values())
    result = model_from(document).bounds()
    assert result.lower == pytest.approx(p @ (strength[:, 1] < load[:, :1]) @ q)
    assert result.upper == pytest.approx(p @ (strength[:, 0] < load[:, 1:]) @ q)


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [("moment", 2, "did you mean 'moments'"), ("judgements", 17, "from 1 to 16"), ("moments", 2.5, "whole number")],
)
def test_mistakes(name, size, message):
    with pytest.raises(InputError, match=message):
        family(name, size)
