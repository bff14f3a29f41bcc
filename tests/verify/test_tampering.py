"""Each part of a saved file is altered to claim more than is true."""

import functools
import operator
from fractions import Fraction

import pytest

from tests.verify.examples import PROBLEMS, between, problem, saved, verified

SIDES = {"lower": 1, "upper": -1}
PROOF = ("certificates", "lower", "proof")


def altered(name, *path_and_value):
    *path, key, value = path_and_value
    table = functools.reduce(operator.getitem, path, content := saved(name))
    table[key] = value(table[key]) if callable(value) else value
    return content


def status_of(content, claim):
    return next(check.status for check in verified(content).checks if check.claim == claim)


def without_witnesses(content):
    return content | {"lower_attained": None, "upper_attained": None}


def raise_proofs(proof, by, depth):
    if isinstance(proof["bound"], float) and depth:
        proof["bound"] += by
        for part in proof.get("parts", []):
            raise_proofs(part, by, depth - 1)


@pytest.mark.parametrize("depth", [0, 1, 9])
@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_false_bound_fails_however_far_the_certificate_is_made_to_agree(name, side, depth):
    content, sign = saved(name), SIDES[side]
    by = sign * (content[f"{side}_attained"] - content[side]) + 1e-3
    # Nothing else may give it away, so the other bound and the witnesses go.
    content = without_witnesses(content) | {side: content[side] + sign * by}
    content |= {"upper": "inf"} if sign > 0 else {"lower": "-inf"}
    content["problem"].pop("target", None), content.pop("target", None), content.pop("verdict", None)
    raise_proofs(content["certificates"][side]["proof"], by * 1.000001, depth)
    assert status_of(content, side) == "refused"


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_an_attained_value_beyond_the_sharp_bound_is_refused(name, side):
    content = saved(name)
    content[f"{side}_attained"] = content[side] - SIDES[side] * 1e-3
    assert status_of(content, f"{side}_attained") == "refused"


def scaled(factor):
    return lambda text: str(Fraction(text) * factor)


@pytest.mark.parametrize("name", ["means", "independent", "irrelevant", "three", "events", "transcendental"])
@pytest.mark.parametrize("factor", [3, -1])
def test_an_altered_multiplier_is_refused(name, factor):
    content = saved(name)
    largest = max(content["certificates"]["lower"]["proof"]["multipliers"], key=lambda pair: abs(Fraction(pair[0])))
    largest[0] = scaled(factor)(largest[0])
    assert status_of(content, "lower") == "refused"


@pytest.mark.parametrize(
    "change",
    [
        ("means", "problem", "evidence", 0, "E(X) <= 4.001"),
        ("means", "problem", "evidence", 0, "E(X) <= 3.9"),
        ("means", "problem", "evidence", 0, "E(X) >= 4"),
        ("means", "problem", "evidence", ["E(Y) >= 6"]),
        ("means", "problem", "evidence", 0, {"statement": "E(X) <= 4", "belief": 0.99}),
        ("means", "problem", "variables", "Y", "range", [0, 11]),
        ("means", "problem", "variables", "X", "range", ["-inf", 10]),
        ("means", "problem", "query", "P(X + 1 <= Y)"),
        ("means", "query", "P(X + 1 <= Y)"),
        ("means", "dependence", "independent"),
        ("cantelli", "problem", "evidence", 1, "E(X**2) <= 1.01"),
        ("cantelli", "verdict", "not met"),
        ("cantelli", "target", 0.01),
        ("narrowed", "problem", "evidence", 0, "P(X <= 5) >= 0.999"),
        ("sd", "problem", "variables", "X", "mean", [1, 2.1]),
        ("sd", "problem", "variables", "X", "sd", [0.5, 1.1]),
        ("unimodal", "problem", "variables", "X", {}),
        ("steps", "problem", "evidence", 1, "0.1 <= P(Y <= 4) <= 0.21"),
        ("data", "problem", "variables", "X", "counts", [2, 3]),
        ("data", "problem", "variables", "X", "intervals", 0, [1, 5]),
        ("data", "s", "Y", 5.0),
        ("touching", "problem", "variables", "Y", "error", 0.11),
        ("fuzzy", "problem", "variables", "X", "fuzzy", [1, 2, 6.1]),
        ("p-box", "problem", "variables", "X", "mean", [3, 4.01]),
        ("p-box-unknown", "problem", "variables", "Y", "sd", 2.01),
        ("beliefs", "problem", "evidence", 0, "belief", [0.59, 0.8]),
        ("beliefs", "problem", "evidence", 0, "statement", "1.9 <= E(X) <= 3"),
        ("system-independent", "problem", "system", "dependence", "unknown"),
        ("system-positive", "problem", "system", "dependence", "unknown"),
        ("system-comonotone", "problem", "system", "dependence", "positive"),
        ("system-unknown", "problem", "define", "sags", "D >= 3.9"),
        ("system-unknown", "system", "modes", "sags", "upper", 0.02),
        ("independent", *PROOF, "ranges", 0, "range", ["1", "10"]),
        ("independent", *PROOF, "ranges", 0, "centre", "1"),
        ("independent", *PROOF, "multipliers", 0, 1, -1),
        ("independent", *PROOF, "multipliers", 0, 0, "1e999999999"),
        ("means", "certificates", "lower", "terms", 0, "equality", True),
        ("means", "certificates", "lower", "terms", 0, "kind", "weight"),
        ("means", "certificates", "lower", "terms", 0, "gamble", lambda terms: [*terms, ["-1/1000"]]),
        ("sd", "certificates", "upper", "proof", "parts", lambda parts: parts[:1]),
        ("parts", "certificates", "upper", "proof", "operator", "and"),
        ("parts", "certificates", "upper", "proof", "gambles", 0, "X > 4"),
        ("beliefs", *PROOF, "stages", 0, "limits", 0, "level", "9/10"),
        ("beliefs", *PROOF, "stages", 0, "limits", 0, "mask", 2),
        ("beliefs", *PROOF, "stages", 0, "solutions", 0, "multipliers", lambda own: list(map(scaled(5), own))),
        ("beliefs", *PROOF, "cases", lambda cases: [case | {"bound": "inf"} for case in cases]),
        ("beliefs", *PROOF, "cases", lambda cases: [case | {"pieces": [None, None]} for case in cases]),
        ("means", "witnesses", "lower", None),
        ("means", "witnesses", "lower", 0, "weights", 0, scaled(2)),
        ("means", "witnesses", "lower", 0, "atoms", "X", lambda own: ["10"] * len(own)),
        ("means", "witnesses", "upper", 0, "atoms", "X", lambda own: ["-1"] * len(own)),
        ("independent", "witnesses", "lower", lambda own: own[:1]),
        ("data", "witnesses", "upper", 0, "atoms", lambda own: {k: ["100"] * len(v) for k, v in own.items()}),
        ("p-box", "witnesses", "lower", 0, "atoms", lambda own: {k: [x + 3 for x in v] for k, v in own.items()}),
        ("unimodal", "witnesses", "upper", 0, "atoms", "X", lambda own: list(map(scaled(2), own))),
        ("beliefs", "witnesses", "lower", 0, "components", 0, "pattern", lambda pattern: pattern ^ 1),
        ("beliefs", "witnesses", "lower", 0, "components", lambda own: [own[0] | {"probability": "1"}]),
        ("system-unknown", "witnesses", "lower", 0, "atoms", "sags", lambda own: ["0"] * len(own)),
    ],
    ids=lambda change: "-".join(str(part) for part in change if not callable(part))[:70],
)
def test_an_altered_part_is_refused(change):
    assert verified(altered(*change)).status == "refused"


@pytest.mark.parametrize(
    ("name", "dependence"),
    [(name, "unknown") for name in ("independent", "irrelevant", "steps", "data", "p-box", "parts", "stages")]
    + [("independent", "irrelevant"), ("events-independent", "irrelevant")],
)
def test_a_proof_does_not_serve_a_weaker_dependence(name, dependence):
    assert verified(altered(name, "problem", "dependence", dependence) | {"dependence": dependence}).status == "refused"


@pytest.mark.parametrize("dependence", ["independent", "irrelevant"])
def test_a_dependent_witness_does_not_serve_independence(dependence):
    # Either way X must have its mean of 5 whatever Y is.
    witness = [{"kind": "exact", "atoms": {"X": ["0", "10"], "Y": ["0", "10"]}, "weights": ["1/2", "1/2"]}]
    for word, status in (("unknown", "verified"), (dependence, "refused")):
        document = problem("E(X * Y)", word, X=between(0, 10, mean=5), Y=between(0, 10, mean=5))
        content = by_hand(document, "-inf", None) | {"upper_attained": 50, "witnesses": {"upper": witness}}
        assert verified(content).status == status


def by_hand(document, lower, certificate):
    return {
        **{"format": 1, "guarantee": "certified", "lenient": False, "problem": document, "witnesses": {}},
        **{"query": document["query"], "dependence": document["dependence"], "lower": lower, "upper": "inf"},
        **{"lower_attained": None, "upper_attained": None, "certificates": {"lower": certificate, "upper": None}},
    }


def term(gamble, kind="statement"):
    return {"reason": "", "kind": kind, "equality": False, "gamble": gamble}


def test_a_witness_that_rules_the_condition_out_attains_nothing():
    witness = [{"kind": "exact", "atoms": {"A": ["0"], "B": ["0"]}, "weights": ["1"]}]
    content = altered("inside", "witnesses", "lower", witness) | {"lower_attained": 0.25}
    assert status_of(content, "lower_attained") == "refused"


def test_cases_must_cover():
    """E(X) >= 1 or E(X) <= 1; in the second case the evidence E(X) >= 2 is contradicted."""
    document = problem("E(X)", "unknown", "E(X) >= 2", X=between(0, 10))
    for level, status in (("1", "verified"), ("1/2", "refused")):
        terms = [
            term([["1", [0, 1]], ["-1"]], "case"),
            term([["-1", [0, 1]], [level]], "case"),
            term([["1", [0, 1]], ["-2"]]),
        ]
        parts = [
            {"rule": "envelope", "bound": 1, "assumes": 0, "multipliers": [["1", 0]]},
            {"rule": "envelope", "bound": 0.5, "assumes": 1, "multipliers": [["1", 1], ["1", 2]]},
        ]
        certificate = {
            "atoms": [{"variable": "X"}],
            "terms": terms,
            "proof": {"rule": "cases", "bound": 1, "parts": parts},
        }
        assert verified(by_hand(document, 1, certificate)).status == status


def test_a_weight_must_not_be_negative():
    """E(X) >= 1 gives E((X - 1) * Y) >= 0 only if Y is not negative."""
    terms = [term([["1", [0, 1]], ["-1"]]), term([["1", [1, 1]]], "weight"), {"product": [0, 1], "equality": False}]
    proof = {"rule": "envelope", "bound": 0, "multipliers": [["1", 2]]}
    certificate = {"atoms": [{"variable": "X"}, {"variable": "Y"}], "terms": terms, "proof": proof}
    for ends, status in (([0, 1], "verified"), ([-1e-9, 1], "refused"), ([0, "inf"], "cannot check")):
        document = problem("E((X - 1) * Y)", "independent", "E(X) >= 1", X=between(0, 2), Y={"range": ends})
        assert verified(by_hand(document, 0, certificate)).status == status


def test_a_mean_that_may_respond_to_a_later_variable_is_not_split_into_cases():
    content = without_witnesses(saved("sd"))
    content["problem"]["variables"]["Y"] = between(0, 1)
    content["problem"] |= {"query": "P(X + Y >= 5)", "dependence": "irrelevant"}
    assert status_of(content | {"query": "P(X + Y >= 5)", "dependence": "irrelevant"}, "upper") == "cannot check"


def test_evidence_that_the_verifier_does_not_know_stops_it():
    assert verified(altered("means", "problem", "variables", "X", "skewness", 1)).status == "cannot check"
