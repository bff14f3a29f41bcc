"""Systems whose witnesses are distributions of the variables."""

import json

import pytest

from natext import Model, P, System, Variable
from natext.files.results import load_result
from natext.verify import verify_result
from tests.checks import quietly

X, Y = Variable("X", 0, 1), Variable("Y", 0, 1)
A, B = X > 0.5, Y > 0.5


def saved(path, dependence):
    model = Model([P(A) == 0.2, P(B) == 0.3, P(A & B) <= 0.25], system=System({"a": A, "b": B}, dependence))
    quietly(model, P(A | B)).save(path)
    return path


def status(path):
    return {check.claim: check.status for check in verify_result(path).checks}


@pytest.mark.parametrize("dependence", ["unknown", "independent", "positive", "comonotone"])
def test_attained_values_verify(tmp_path, dependence):
    found = status(path := saved(tmp_path / "result.json", dependence))
    assert found["lower_attained"] == found["upper_attained"] == "verified"
    assert set(load_result(path).upper_witness.atoms) == {"X", "Y"}


def test_a_witness_without_the_dependence_is_refused(tmp_path):
    content = json.loads((path := saved(tmp_path / "result.json", "unknown")).read_text())
    content["problem"]["system"]["dependence"] = content["system"]["dependence"] = "positive"
    path.write_text(json.dumps(content))
    assert status(path)["upper_attained"] == "refused"
