"""The rules `transport` and `remainder` on made-up problems: honest proofs verify, and altered ones never do."""

import functools
import json
import math
import tempfile
from fractions import Fraction
from pathlib import Path

import pytest

from natext.files.documents import model_from
from tests.checks import quietly
from tests.verify.examples import normal, problem, verified


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def sets(*intervals):
    return {"intervals": list(intervals), "s": 0}


TRANSPORT = {
    "sets": problem("E(abs(X - Y))", "unknown", X=sets([1, 4], [3, 6], [0, 1]), Y=sets([5, 9], [2, 7])),
    "ties": problem(
        "P(abs(X - Y) <= 0.2)", "unknown", X={"samples": [0.1, 0.3, 0.7], "s": 0}, Y={"samples": [0.3, 0.5, 1.1]}
    ),
    "tails": problem("E(max(X, Y))", "unknown", X=normal(9, 1), Y={"samples": [8, 10], "s": 0}),
    "p-box": problem("E((X - Y)**2)", "unknown", X=uniform([0, 1], [2, 3]), Y={"samples": [1, 7], "s": 0}),
    "fuzzy": problem("E((X - Y)**2)", "unknown", X={"fuzzy": [1, 2, 4]}, Y={"samples": [0, 6], "s": 0}),
    "moments": problem("P(X <= Y)", "unknown", X=normal(9, 1), Y={"mean": 3, "sd": 1}),
}
REMAINDER = {
    "event": problem("P(X > 3)", "unknown", "E(X) == 1.05", X=normal([1, 2], 1)),
    "square": problem("E(X**2)", "unknown", "E(X) == 1.5", X=normal([1, 2], 1)),
    "cuts": problem("E((X - 2)**2)", "unknown", "E(X) == 2.5", X={"fuzzy": [1, 2, 5]}),
    "narrowed": problem("E((X - 2)**2)", "unknown", "P(X <= 2.5) == 1", "E(X) == 1.5", X=uniform([0, 1], [2, 4])),
}


@functools.cache
def _text(name):
    with tempfile.TemporaryDirectory() as folder:
        quietly(model_from((TRANSPORT | REMAINDER)[name]), rtol=0.05).save(path := Path(folder, "result.json"))
        return path.read_text()


def upper_only(name):
    """The file with no claim but its upper bound, and the innermost proof of that."""
    content = json.loads(_text(name)) | {"lower": "-inf", "lower_attained": None, "upper_attained": None}
    proof = content["certificates"]["upper"]["proof"]
    while "parts" in proof:
        (proof,) = proof["parts"]
    return content, proof


@pytest.mark.parametrize("name", TRANSPORT | REMAINDER)
def test_it_verifies_by_its_own_rule(name):
    assert upper_only(name)[1]["rule"] == ("transport" if name in TRANSPORT else "remainder")
    outcome = verified(json.loads(_text(name)) | {"lower_attained": None, "upper_attained": None})
    assert outcome, outcome


@pytest.mark.parametrize("name", TRANSPORT)
@pytest.mark.parametrize(("change", "fault"), [(1.01, "cross the gamble"), (-1e4, "falls short")])
def test_an_altered_potential_is_refused(name, change, fault):
    content, proof = upper_only(name)
    potentials = proof["margins"][0]["potentials"]
    potentials[len(potentials) // 2] += change
    outcome = verified(content)
    assert outcome.status == "refused" and fault in repr(outcome)


@pytest.mark.parametrize("name", TRANSPORT)
def test_potentials_raised_to_fit_a_false_bound_are_refused(name):
    content, proof = upper_only(name)
    gain = content["upper"] - json.loads(_text(name))["upper_attained"] + 1e-6
    proof["margins"][0]["potentials"] = [value + gain for value in proof["margins"][0]["potentials"]]
    proof["bound"] += gain * (1 - 1e-9)
    content["certificates"]["upper"]["proof"]["bound"] = proof["bound"]
    assert "cross the gamble" in repr(verified(content | {"upper": -proof["bound"]}))


@pytest.mark.parametrize("name", [*REMAINDER, "moments"])
@pytest.mark.parametrize("factor", [0, -1, 4])
def test_altered_multipliers_are_refused(name, factor):
    content, proof = upper_only(name)
    proof["multipliers"] = [[str(Fraction(share) * factor), term] for share, term in proof["multipliers"]]
    assert verified(content).status == "refused"


def test_slices_must_cover_the_law():
    def status(name, **changes):
        content, proof = upper_only(name)
        margin = proof["margins"][0]
        margin |= {key: change(margin[key]) for key, change in changes.items()}
        return verified(content).status

    assert status("sets", intervals=lambda own: own[1:2], potentials=lambda own: own[1:2]) == "cannot check"
    assert status("tails", levels=lambda own: own[1:], potentials=lambda own: own[1:]) == "refused"
    assert status("tails", levels=lambda own: [0.0, *own[:0:-1]]) == "refused"
    assert status("tails", potentials=lambda own: own[1:]) == "refused"
    assert status("tails", tail=lambda _: 0.1) == "cannot check"
    assert status("tails", tail=lambda _: 0) == "refused"


def test_a_margin_counts_only_once():
    content, proof = upper_only("sets")
    proof["margins"].append(proof["margins"][0])
    assert "two margins" in repr(verified(content))


def test_mass_beyond_the_range_must_be_shown():
    content, proof = upper_only("narrowed")
    proof["bound"] = "inf"
    assert verified(content).status == "refused"
    content["problem"]["variables"]["X"]["high"] = [3, 4]  # every member now passes 2.5
    assert "the law has mass where the statements allow none" in repr(verified(content))


def test_tails_without_a_mean_are_not_waved_through():
    content, _ = upper_only("tails")
    content["query"] = content["problem"]["query"] = "E(max(X, Y) + (X > 99) * exp(X**2))"
    assert math.isfinite(content["upper"]) and "far tails" in repr(verified(content))
