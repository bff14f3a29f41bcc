import contextlib

import pytest
from scipy.stats import norm

from natext import ContradictionError, ConvergenceWarning, E, InputError, Model, P, SolverError, Variable
from natext.explain import design, thresholds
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


def assert_least(found, least, room):
    assert found.fails_at <= least <= found.value <= least + room and found.converged


@pytest.mark.parametrize("within", [None, (0, 100), (-50, 1000)])
@pytest.mark.parametrize("target", [0.005, 1e-7])
def test_a_value_between_a_failing_and_an_invalid_one(target, within):
    # The upper bound is 1 - belief, and no belief is above 1.
    line = {"statement": "P(X >= 1) <= 0", "belief": 0.9}
    model = model_from({"query": "P(X >= 1)", "variables": {"X": {"range": [0, 2]}}, "evidence": [line]})
    assert_least(design(model, "evidence[1].belief", at_most=target, within=within, **SLOW), 1 - target, target / 10)


@pytest.mark.parametrize("start", [1, 7.1, 30])
def test_a_value_between_a_failing_and_a_contradictory_one(start):
    X = Variable("X", 0, 10)
    model = Model([E(X) >= start, E(X) <= 7.31], query=E(X))
    assert_least(design(model, "evidence[1]", at_least=7.3, **SLOW), 7.3, 1e-3)


def test_a_value_between_a_failing_one_and_a_hole():
    X = Variable("X", 0, 1)

    def model(size):
        if 3.1 < size < 6:
            raise InputError("not made in this size")
        return Model([], query=E(X - size))

    assert_least(design(model, "size", at_most=-2, within=(0, 8.5), **SLOW), 3, 1e-3)


@pytest.mark.parametrize(
    ("mean", "sd", "target", "options"),
    [
        (1e6, 1, 0.01, {}),
        (0, 1e-19, 0.01, {"within": (0, 1)}),
        (0, 1, 0.5, {"within": (-3, 5)}),
        (10, 1, 0.5, {}),  # the first value ties with the target
    ],
)
def test_scales_and_ties(mean, sd, target, options):
    model = rod("P(load >= area)", {"distribution": "normal", "mean": mean, "sd": sd}, 10)
    assert_least(design(model, "area", at_most=target, **options, **SLOW), mean + sd * norm.isf(target), 5e-3 * sd)


def test_a_target_that_data_meet_exactly():
    found = design(rod("P(load > area)", {"samples": list(range(1, 10))}), "area", at_most=0.1, **SLOW)
    assert_least(found, 9, 1e-3)  # from there on the bound is s / (N + s)
    assert found.bound == 0.1


def test_the_end_of_the_steps_is_not_called_converged():
    with pytest.warns(ConvergenceWarning):
        found = design(rod("P(load * area >= 10)"), "area", at_most=0.01, **SLOW)
    assert found.value < 2e-6 and not found.converged and "greatest" in found.notes[0]
    assert design(rod("P(load * area >= 10)"), "area", at_most=0.01, within=(0.1, 1), **SLOW).converged


@pytest.mark.parametrize(("undecided", "converged"), [((3.5, 4.5), False), ((1.2, 3.9), True), ((4.1, 50), True)])
def test_undecided_values_on_either_side(monkeypatch, undecided, converged):
    bounds, least = thresholds.bounds, (20 + 2 * 99**0.5) / 10

    def failing(model, **options):
        if undecided[0] < model._document["variables"]["area"] < undecided[1]:
            raise SolverError("made-up failure")
        return bounds(model, **options)

    monkeypatch.setattr(thresholds, "bounds", failing)
    with contextlib.nullcontext() if converged else pytest.warns(ConvergenceWarning):
        found = design(rod(target=0.01), "area", **SLOW)
    assert found.fails_at <= least <= found.value <= (least if converged else undecided[1]) * 1.0001
    assert found.converged == converged
