"""Each kind of proof names its own rule, which has a checker, and its wording is for people alone."""

import ast
import json
import re
from pathlib import Path

import pytest

import natext
from natext import verify_result
from natext.core import focal_proofs, proofs
from natext.engine.reductions.second_order.proofs import PatternProof
from natext.files.documents import model_from
from tests.checks import quietly
from tests.verify.examples import PROBLEMS

SOURCE = Path(natext.__file__).parent
DEFINED = [*vars(proofs).values(), *vars(focal_proofs).values(), PatternProof]
KINDS = [kind for kind in DEFINED if isinstance(kind, type) and "rule" in vars(kind)]
# These keep nothing for the verifier to follow, in at least one of their arguments. The list may only shrink.
RECOMPUTED = {
    "solve",
    *(
        "reductions/conditional",
        "reductions/families",
        "reductions/second_order/extremes",
        "reductions/redundant_statements",
    ),
    *("reductions/undefined", "solvers/events/products", "solvers/sampling/method"),
    *(f"solvers/focal/{name}" for name in ("integration", "makarov", "members", "staircases")),
}


def test_every_rule_is_documented_and_has_a_checker():
    manual = (SOURCE.parent / "docs" / "verify.md").read_text(encoding="utf-8")
    table = manual[manual.index("| `rule` |") :].partition("\n\n")[0]
    documented = {rule for line in table.splitlines()[2:] for rule in re.findall(r"`(\w+)`", line.split("|")[1])}
    assert {kind.rule for kind in KINDS} == documented
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (SOURCE / "verify").glob("*.py")]
    known = {node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    assert documented - {"recomputed"} <= known


def test_recomputing_is_chosen_by_name_and_only_where_it_is_listed():
    engine = SOURCE / "engine"
    users = {path for path in engine.rglob("*.py") if "Recomputed(" in path.read_text(encoding="utf-8")}
    assert {path.relative_to(engine).with_suffix("").as_posix() for path in users} == RECOMPUTED
    with pytest.raises(TypeError, match="abstract"):
        proofs.Proof(0.0)


@pytest.mark.parametrize("name", ["cantelli", "conditional", "beliefs", "parts", "sd", "unimodal", "averaged", "p-box"])
def test_the_wording_of_a_proof_changes_no_verification(name, tmp_path, monkeypatch):
    result, outcomes = quietly(model_from(PROBLEMS[name]), rtol=1e-2), []
    for path in (tmp_path / "worded.json", tmp_path / "reworded.json"):
        result.save(path)
        outcomes.append(str(verify_result(path)))
        for kind in KINDS:
            monkeypatch.setattr(kind, "argument", "other words")
    assert json.loads(path.read_text())["certificates"]["lower"]["proof"]["argument"] == "other words"
    assert outcomes[0] == outcomes[1] and outcomes[0].startswith("verified")
