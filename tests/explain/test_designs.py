import pytest
from scipy.stats import norm

from natext import ContradictionError, E, InputError, Model, P, Variable
from natext.explain import design
from natext.files.documents import model_from

SLOW = {"time_limit": 600}


def rod(query="P(load / area >= 10)", load=None, area=1.0, **top):
    variables = {"load": load or {"mean": 20, "sd": 2}, "area": area}
    return model_from({"query": query, "variables": variables, **top})


@pytest.mark.parametrize("start", [0.01, 500])
def test_cantelli(start):
    found = design(rod(area=start, target=0.01), "area", **SLOW)
    least = (20 + 2 * 99**0.5) / 10
    assert found.fails_at <= least <= found.value <= least * (1 + 1e-4) and found.bound <= 0.01
    assert (found.guarantee, found.converged, found.to_dict()["goal"]) == ("certified", True, "least")


def test_the_greatest_load_for_a_reliability():
    model = rod("P(load < 30)", {"distribution": "normal", "mean": [19, 21], "sd": 2})
    found = design(model, "load.mean.middle", at_least=0.999999, greatest=True, **SLOW)
    greatest = 29 - 2 * norm.isf(1e-6)
    assert greatest * (1 - 1e-4) <= found.value <= greatest <= found.fails_at and found.bound >= 0.999999


def test_a_window_is_entered_from_the_side_that_is_sought():
    X = Variable("X", -1, 1)

    def model(centre):
        return Model([E(X) == 0], query=E((X - centre) ** 2))

    # The upper bound is 1 + centre^2.
    least, greatest = (design(model, "c", at_most=5, within=(-7, 9), greatest=g, **SLOW).value for g in (False, True))
    assert -2 <= least < -1.999 and 1.999 < greatest <= 2


def test_a_target_that_cannot_be_met():
    found = design(rod(load={"samples": [1, 2, 3]}), "area", at_most=0.1, **SLOW)  # s / (N + s) always fails
    assert found.value is None and "No value of area" in repr(found)


def test_a_contradiction_does_not_meet_the_target():
    X = Variable("X", 0, 10)
    found = design(Model([E(X) >= 1, E(X) <= 5], query=P(X >= 10)), "evidence[2]", at_most=0.6, **SLOW)
    assert 1 <= found.value < 1.001 and "contradictory" in found.notes[0]
    with pytest.raises(ContradictionError):
        design(Model([E(X) >= 6, E(X) <= 5], query=P(X >= 3)), "X >= ?", at_most=0.5, **SLOW)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no requirement"),
        ({"at_most": 5}, r"in \[0, 1\]"),
        ({"at_most": 0.1, "at_least": 0.1}, "not both"),
        ({"at_most": 0.1, "within": (2, 1)}, "low end comes first"),
        ({"at_most": 0.1, "method": "magic"}, "method must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        design(rod(), "area", **options)
