"""Saved files of made-up problems, from natext 0.1.0 on. Add one for each new rule, and never write one again."""

import json
import re
from fractions import Fraction
from pathlib import Path

import pytest

from natext import load_result, verify_result
from natext.verify.proofs import _RULES

FILES = {path.stem: path for path in sorted(Path(__file__).with_name("format-1").glob("*.json"))}
UNPROVED = ("estimate", "statistical")
UNATTAINED = ("remainder", "transport-levels", "relaxed", "moments", "box")  # they have no witness that can be checked
MANUAL = Path(__file__).parents[2] / "docs" / "verify.md"
# The rules of natext 0.1.0. Each later one has a file under its own name.
RELEASED = {"envelope", "cases", "extremes", "mean", "parts", "mixture", "parameters", "patterns", "strict"}
RELEASED |= {"excess", "odds", "inside", "modes", "orthants", "nested", "recomputed"}
SIDES = {"lower": 1, "upper": -1}
each_file = pytest.mark.parametrize("name", FILES)


def content_of(name):
    return json.loads(FILES[name].read_text())


def tables_in(value):
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from tables_in(item)


def frozen(section):
    return [table for name in FILES if name not in UNPROVED for table in tables_in(content_of(name)[section])]


def documented(heading):
    """The names in the first column of the manual's table with this heading."""
    rows = MANUAL.read_text(encoding="utf-8").partition(f"| {heading} |")[2].partition("\n\n")[0].splitlines()[2:]
    return {name for row in rows for name in re.findall(r"`(\w+)`", row.split("|")[1])}


def test_every_rule_is_frozen():
    assert {table["rule"] for table in frozen("certificates") if "rule" in table} == documented("`rule`") >= set(_RULES)


@pytest.mark.parametrize("rule", sorted(documented("`rule`") - RELEASED))
def test_a_later_rule_has_a_file_of_its_own(rule):
    assert any(table.get("rule") == rule for table in tables_in(content_of(rule)["certificates"]))


@pytest.mark.parametrize("rule", sorted(documented("`rule`") - RELEASED))
def test_a_verifier_that_lacks_a_later_rule_does_not_refuse_it(rule, tmp_path):
    (path := tmp_path / "later.json").write_text(
        FILES[rule].read_text().replace(f'"rule": "{rule}"', '"rule": "later"')
    )
    assert '"later"' in path.read_text() and verify_result(path).status != "refused"


def test_every_kind_of_witness_is_frozen():
    assert {table["kind"] for table in frozen("witnesses") if "kind" in table} == documented("Factor's `kind`")
    assert any("mixes" in table for table in frozen("witnesses"))


@pytest.mark.parametrize("key", ["gamble", "sum", "product", "assumes", "narrowed_by", "stages", "function"])
def test_every_part_of_a_certificate_is_frozen(key):
    assert any(table.get(key) not in (None, []) for table in frozen("certificates"))


@each_file
def test_it_verifies(name):
    outcome = verify_result(FILES[name])
    if name in UNPROVED:
        assert [(check.claim, check.status) for check in outcome.checks] == [("problem", "cannot check")]
    elif name in UNATTAINED:
        found = {check.claim: check.status for check in outcome.checks}
        assert found["lower"] == found["upper"] == "verified" and outcome.status != "refused", outcome
    else:
        assert outcome, outcome
        assert {"lower", "lower_attained", "upper", "upper_attained"} <= {check.claim for check in outcome.checks}


def assert_same_proof(certificate, record, sign):
    assert (certificate.bound, certificate.argument) == (sign * float(record["bound"]), record["argument"])
    assert bool(certificate.terms) == bool(record.get("multipliers"))
    assert list(certificate.ranges) == [axis["variable"] for axis in record.get("ranges", [])]
    for part, own in zip(certificate.parts, record.get("parts", []), strict=True):
        assert_same_proof(part, own, sign)


@each_file
def test_it_loads_whole(name):
    content, result = content_of(name), load_result(FILES[name])
    only_saved = {"natext", "lenient", "effort", "second_order_text", "problem", "witnesses", "certificates"}
    routes = {f"{side}_{key}": value for side in SIDES for key, value in (("route", content["method"]), ("unused", []))}
    expected = routes | {key: content[key] for key in content.keys() - only_saved}
    assert json.loads(json.dumps(result.to_dict())) == expected
    assert {"lp_solves": result.lp_solves, "iterations": result.iterations} == content["effort"]
    assert repr(result.second_order) == content.get("second_order_text", "None")
    assert content["query"] in repr(result)
    for side, sign in SIDES.items():
        certificate, witness = getattr(result, f"{side}_certificate"), getattr(result, f"{side}_witness")
        assert (certificate is None) == (content["certificates"][side] is None)
        if certificate:
            assert_same_proof(certificate, content["certificates"][side]["proof"], sign)
        for factor, record in zip(witness.factors if witness else (), content["witnesses"][side] or (), strict=True):
            assert factor.weights.sum() == pytest.approx(1)
            if "weights" in record and "mixes" not in record:
                assert factor.weights.tolist() == [float(Fraction(weight)) for weight in record["weights"]]
                assert factor.atoms.keys() == record["atoms"].keys()


@each_file
def test_it_saves_again_with_nothing_lost(name, tmp_path):
    load_result(FILES[name]).save(path := tmp_path / "again.json")
    before, after = content_of(name), json.loads(path.read_text())
    for key in before.keys() - {"natext", "certificates"}:
        assert after[key] == before[key], key
    assert verify_result(path).status == verify_result(FILES[name]).status
