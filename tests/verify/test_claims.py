"""Edits to the fields around the four ends, honest results at extreme scales, and the sharing of time."""

import itertools
import json
import math
import time
import warnings

import pytest

from natext.files.documents import model_from
from natext.verify import limits, verification
from tests.verify.examples import TENS, believed, between, problem, saved, verified
from tests.verify.test_tampering import altered, by_hand, status_of, without_witnesses

THIRD, TWO_THIRDS = 1 / 3, 2 / 3


def saved_from(document, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model_from(document).bounds(rtol=1e-2).save(path := folder / "result.json")
    return json.loads(path.read_text())


def lenient_claim(document, attained, atoms, weights):
    witness = [{"kind": "exact", "atoms": {"X": atoms}, "weights": weights}]
    return by_hand(document, "-inf", None) | {
        "lenient": True,
        "upper_attained": attained,
        "witnesses": {"upper": witness},
    }


@pytest.mark.parametrize("most", [0.01, THIRD / 100])
@pytest.mark.parametrize("far", [10**9, 10**30])
def test_room_does_not_grow_with_the_witness(most, far):
    """The witness has (X - Y)**2 = 1. By Markov's inequality the event has no more than 1/25."""
    document = problem("P(abs(X - Y) >= 0.5)", "unknown", f"E((X - Y)**2) <= {most}", X={}, Y={})
    content = lenient_claim(document, 1, [str(far + 1)], ["1"])
    content["witnesses"]["upper"][0]["atoms"]["Y"] = [str(far)]
    assert status_of(content, "upper_attained") == "refused"


@pytest.mark.parametrize(
    ("mean", "miss", "status"),
    [(THIRD, 10**16, "verified"), (THIRD, 10**13, "refused"), (0.25, 10**16, "refused")],
)
def test_only_rounded_numbers_get_room_and_only_a_little(mean, miss, status):
    atom = f"{int(str(mean)[2:].ljust(16, '0')) + 10**16 // miss}/{10**16}"
    content = lenient_claim(problem("E(X)", "unknown", f"E(X) <= {mean}", X={}), 0.2, [atom], ["1"])
    assert status_of(content, "upper_attained") == status
    assert status_of(content | {"lenient": False}, "upper_attained") == "refused"


@pytest.mark.parametrize(("lenient", "reason"), [(True, "leaves no room"), (False, "contradicts itself")])
def test_a_contradiction_by_rounding_proves_no_bound(lenient, reason):
    """With room, P(X > 5) can be 2/3. Without, nothing fits."""
    content = without_witnesses(saved("rounded")) | {"upper": 0.1, "lenient": lenient}
    content["certificates"]["upper"]["proof"] = {"rule": "recomputed", "bound": -0.1}
    assert (outcome := verified(content)).status == "cannot check"
    assert reason in outcome.checks[-1].detail


ROUNDED = (f"P(X <= 2) == {THIRD}", f"P(X > 2) == {TWO_THIRDS}")
MODES = {"define": {"a": "X > 5", "b": "Y > 5"}, "system": {"modes": ["a", "b"]}}


@pytest.mark.parametrize(
    "document",
    [
        problem("P(X > 5)", "unknown", "P(X <= 2) == p", "P(X > 2) == q", X=TENS["X"], p=THIRD)
        | {"define": {"q": TWO_THIRDS}},
        problem("P(X > 0.5)", "unknown", f"E(3 * X) == {0.1 + 0.2}", X=between(0, 1, mean=0.1)),
        problem("P(X > 5)", "unknown", f"E(X - {THIRD}) == 0", "E(3 * X) == 1", X=TENS["X"]),
        problem("P(X > 5)", "unknown", f"P(X <= Y) == {THIRD}", f"P(X > Y) == {TWO_THIRDS}", **TENS),
        problem("P(X > Y)", "independent", *ROUNDED, "P(Y > 4) == 0.5", **TENS),
        problem("P(X > 5)", "unknown", *ROUNDED, X=between(0, 10, mean=3, sd=math.sqrt(3))),
        problem("P(X > 5 | X > 1)", "unknown", *ROUNDED, X=TENS["X"]),
        problem("E(X)", "unknown", believed("E(X) <= 2", THIRD), believed("E(X) > 2", TWO_THIRDS), X=TENS["X"]),
        problem("P(a or b)", "unknown", *ROUNDED, "P(Y > 5) <= 0.1", **TENS) | MODES,
    ],
)
def test_an_honest_lenient_result_verifies(tmp_path, document):
    content = saved_from(document, tmp_path)
    assert content["lenient"]
    assert (outcome := verified(content)), outcome
    assert "with room for rounded numbers" in outcome.checks[0].detail


def data(*samples, low=1):
    return between(low, math.inf, samples=list(samples))


@pytest.mark.parametrize(
    ("document", "upper"),
    [
        (problem("P(log(X) > 300)", "unknown", X=data(1, 2)), 1 / 3),
        (problem("P(X < -1e150)", "unknown", X=data(1, 2, low=-math.inf)), 1 / 3),
        (problem("P(1 / X < 1e-200)", "unknown", X=data(1, 2)), 1 / 3),
        (problem("P(X > 1e100)", "unknown", X=data(2, 1e100)), 1 / 3),
        (problem("P(X > 1e150)", "unknown", X=data(1e120, 2e200)), 2 / 3),
        (problem("P(X > 1e-310)", "unknown", X=data(5e-324, 1e-300, low=0)), 2 / 3),
        (problem("P(X > 5)", "unknown", X=data(1e130, low=1e120)), 1),
        (problem("E(min(X, 3e200))", "unknown", X=data(3, 4)), 1e200),
        (problem("P(X + Y > 1e200)", "independent", X=data(1, 2), Y=data(1, 3)), 5 / 9),
        (problem("P(X + Y > 1e200)", "unknown", X=data(1, 2), Y=data(1, 3)), 2 / 3),
        (problem("P(X > Y + 1e150)", "unknown", X=data(2e200, 3), Y=data(1e120, 3)), 2 / 3),
        (problem("P(X > Y)", "independent", "P(X <= 2) >= 0.5", X=between(1, math.inf), Y=data(1e120, low=1e110)), 0.5),
    ],
    ids=lambda value: value["query"] if isinstance(value, dict) else "",
)
def test_huge_tiny_and_infinite_atoms(tmp_path, document, upper):
    """Of n observations each has mass 1 / (n + 1), and so has the far end of the range."""
    content = saved_from(document, tmp_path)
    assert content["upper_attained"] == pytest.approx(upper)
    assert (outcome := verified(content)), outcome
    assert status_of(content | {"upper_attained": upper * 1.01}, "upper_attained") == "refused"


@pytest.mark.parametrize(
    ("query", "governing"),
    [
        ("P(a or b or c)", "c"),
        ("P(a and b and c)", "a"),
        ("P(at_least(2, a, b, c))", "b"),
        ("P(a or (b and c))", "b"),
        ("P(both or a)", "b"),
        ("P(a or b)", "b"),
    ],
)
def test_only_the_governing_mode_is_accepted(tmp_path, query, governing):
    evidence = ("P(X > 5) <= 0.1", "P(Y > 5) <= 0.2", "P(Z > 5) <= 0.3")
    document = problem(query, "unknown", *evidence, **TENS, Z=TENS["X"]) | {
        "define": {"a": "X > 5", "b": "Y > 5", "c": "Z > 5", "both": "b and c"},
        "system": {"modes": ["a", "b", "c"]},
    }
    content = saved_from(document, tmp_path)
    assert content["system"]["governing"] == governing
    for named in ("a", "b", "c", "d", None):
        content["system"]["governing"] = named
        assert verified(content).status == ("verified" if named == governing else "refused")


def test_a_governing_mode_that_is_a_matter_of_convention_is_not_covered(tmp_path):
    document = problem("E(a + 2 * b)", "unknown", "P(X > 5) <= 0.1", "P(Y > 5) <= 0.2", **TENS) | MODES
    outcome = verified(saved_from(document, tmp_path))
    assert outcome
    assert "system.governing" in outcome.not_covered


def test_states_of_modes_that_share_a_variable_attain_nothing():
    """Both modes together fail no more often than X > 5 does, which is half the time."""
    document = problem("P(a or b)", "unknown", "P(X > 5) <= 0.5", X=TENS["X"]) | MODES
    document["define"] = {"a": "X > 5", "b": "X > 6"}
    witness = [{"kind": "modes", "atoms": {"a": ["1", "0"], "b": ["0", "1"]}, "weights": ["1/2", "1/2"]}]
    content = by_hand(document, "-inf", None) | {"upper_attained": 1, "witnesses": {"upper": witness}}
    assert status_of(content, "upper_attained") == "cannot check"


@pytest.mark.parametrize(
    "change",
    [
        ("means", "s", {"X": 1}),
        ("means", "lenient", "no"),
        ("means", "verdict", "met"),
        ("system-unknown", "system", "modes", "sags", "lower", None),
        ("system-unknown", "system", "modes", "sags", "upper_attained", 0.5),
        ("system-unknown", "system", "dependence", "positive"),
    ],
    ids=str,
)
def test_a_false_field_is_refused(change):
    assert verified(altered(*change)).status == "refused"


@pytest.mark.parametrize("name", ["cantelli", "data", "beliefs", "system-unknown"])
def test_every_key_is_checked_or_said_not_to_be(name):
    content = saved(name) | {"confidence": 0.5, "remark": "proved twice"}
    not_covered = verified(content).not_covered
    assert {"converged", "notes", "confidence", "remark", "certificates.wording"} <= set(not_covered)
    for key in content.keys() - {"format", *not_covered}:
        assert not verified(content | {key: "other"}), key


def test_a_witness_without_a_claim_is_not_covered():
    assert {"witnesses.lower", "witnesses.upper"} <= set(verified(without_witnesses(saved("means"))).not_covered)


@pytest.mark.parametrize(
    ("costs", "open_claims"),
    [
        ({"lower": math.inf}, ["lower"]),
        ({"lower": math.inf, "upper": 0.4}, ["lower"]),
        ({"lower": 0.8}, []),
        ({"lower": 0.7, "upper": 0.1}, ["lower"]),
        ({"lower": math.inf, "upper": math.inf}, ["lower", "upper"]),
    ],
)
def test_a_slow_claim_leaves_time_for_the_others(monkeypatch, costs, open_claims):
    """The costs are shares of the time limit, on a clock that only they advance."""
    content, now, bound = saved("means"), [0], verification._Claims.bound

    def slow(self, side):
        for _ in itertools.takewhile(lambda spent: spent < 1000 * costs.get(side, 0), itertools.count()):
            now[0] += 1
            limits.tick()
        return bound(self, side)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(verification._Claims, "bound", slow)
    checks = verified(content, time_limit=1000).checks
    assert [check.claim for check in checks if check.status != "verified"] == open_claims
    assert now[0] <= 1002
