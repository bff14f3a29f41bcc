import json
import math

import pytest
from scipy.stats import norm

from natext import Distribution, E, Function, InputError, Model, Moments, Observations, P, Variable
from natext.explain import sensitivity, solving
from natext.files.documents import model_from

X, Y, Z = Variable("X", 0), Variable("Y", 0, 10), Variable("Z")


def rates(evidence, query, dependence="unknown"):
    return sensitivity(Model(evidence, dependence).bounds(query), time_limit=600)


def binding(found):
    return {rate.number: rate.rate for rate in found if rate.binds}


def test_markov_and_its_multiplier():
    found = rates([E(X).between(1, 2), P(X >= 5) <= 0.9], P(X >= 10))
    # The bound is (mean - low) / (10 - low).
    assert binding(found.upper) == pytest.approx({"evidence[1].high": 0.1, "X.range.low": -0.08}, rel=1e-3)
    assert found.rate("upper", "the high end of 1 <= E(X) <= 2").multiplier == pytest.approx(0.1, rel=1e-2)
    assert not binding(found.lower)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["upper"][0]["binds"] is True
    assert "the high end of 1 <= E(X) <= 2" in repr(found)


def test_the_rate_is_for_the_number_as_written():
    model = Model(["8 >= 4 * E(X)", "E(Y) <= E(X) / 2"], variables=[X, Y])
    found = binding(sensitivity(model.bounds("E(Y)"), time_limit=600).upper)
    assert found == pytest.approx({"evidence[1]": 1 / 8, "evidence[2]": 1}, rel=1e-3)


@pytest.mark.parametrize(("offset", "unit"), [(1e6, 1), (0, 1e-9)])
def test_cantelli_in_any_units(offset, unit):
    evidence = [Moments(Z, mean=[offset + unit, offset + 2 * unit], sd=unit)]
    found = binding(rates(evidence, P(Z >= offset + 4 * unit)).upper)
    # sd^2 / (sd^2 + d^2), with d = 2 sd
    assert found == pytest.approx({"Z.mean.high": 4 / 25 / unit, "Z.sd": 8 / 25 / unit}, rel=5e-3)


def test_a_far_normal_tail():
    found = rates([Distribution(Z, "normal", mean=[9, 10], sd=2)], P(Z >= 22))
    assert binding(found.upper) == pytest.approx({"Z.mean.high": norm.pdf(6) / 2, "Z.sd": 3 * norm.pdf(6)}, rel=5e-3)
    assert binding(found.lower).keys() == {"Z.mean.low", "Z.sd"}


def test_s():
    found = rates([Observations(Z, [1, 2, 3, 9], s=2)], P(Z > 5))
    # 1 / (4 + s) and (1 + s) / (4 + s)
    assert (found.lower[0].rate, found.upper[0].rate) == pytest.approx((-1 / 36, 3 / 36), rel=1e-3)


def test_under_independence():
    found = rates([P(X > 1) <= 0.2, P(Y > 1) <= 0.3], P((X > 1) & (Y > 1)), "independent")
    assert binding(found.upper) == pytest.approx({"evidence[1]": 0.3, "evidence[2]": 0.2}, rel=1e-3)


def test_a_kink_has_two_slopes():
    rate = rates([P(X > 1) <= 0.2, P(Y > 1) <= 0.2], P((X > 1) & (Y > 1))).rate("upper", "evidence[1]")
    assert (rate.down, rate.up) == pytest.approx((1, 0), abs=1e-3) and "going down" in rate.text


def test_a_side_that_the_evidence_forbids():
    rate = rates([E(Y) >= 3, E(Y) <= 3], E(2 * Y)).rate("upper", "evidence[2]")
    assert rate.down is None and rate.up == pytest.approx(2, rel=1e-3)


def test_a_jump_with_a_constant():
    model = model_from({"query": "P(X >= k)", "variables": {"X": {"samples": [1, 2, 3], "s": 0}, "k": 2}})
    rate = sensitivity(model.bounds(), time_limit=600).rate("upper", "k")
    assert (rate.down, rate.up) == (0, -math.inf)


def test_beside_python_code():
    double = Function(lambda x: 2 * x, monotone=[1])
    found = rates([Observations(Y, [1, 2, 3, 9], s=2)], P(double(Y) > 10))
    assert binding(found.upper) == pytest.approx({"Y.s": 3 / 36}, rel=1e-3)
    load = Variable("peak load", 0)  # not a name that a file can hold
    found = rates([E(load) <= 2], P(load >= 10))
    assert binding(found.upper) == pytest.approx({"evidence[1]": 0.1, "peak load.range.low": -0.08}, rel=1e-3)


def test_an_infinite_bound():
    found = rates([E(X) >= 2], E(X))
    assert found.upper == () and "upper bound is infinite" in found.notes[0]
    assert binding(found.lower) == pytest.approx({"evidence[1]": 1}, rel=1e-3)


def test_out_of_time_the_multipliers_stand_in(monkeypatch):
    monkeypatch.setattr(solving.Clock, "expired", True)
    found = rates([E(Z) == 0, E(Z**2) <= 1], P(Z >= 2))
    # Cantelli: v / (v + 4), which moves by 4 / 25 with the second moment and with the mean
    assert binding(found.upper) == pytest.approx({"evidence[1]": 0.16, "evidence[2]": 0.16}, rel=0.05)
    assert found.upper[0].source == "multiplier" and "unchecked" in " ".join(found.notes)


def test_bad_input():
    with pytest.raises(InputError, match="needs a result"):
        sensitivity(Model([E(X) == 1]))
    with pytest.raises(InputError, match="did you mean 'rtol'"):
        sensitivity(Model([E(X) == 1]).bounds(P(X > 2)), rtoll=1)
