import json
from dataclasses import replace

import pytest

from natext import E, InputError, Model, P, Variable
from natext.cli import main
from natext.crosscheck import Verdict, check_bounds, check_theorems
from natext.crosscheck.verdicts import Closeness, judge

X, Y = Variable("X", 0, 10), Variable("Y", 0, 10)
MARKOV = Model([E(X) == 2], query=P(X >= 8))


@pytest.mark.parametrize(
    ("claimed", "safe", "attained", "verdict"),
    [
        (0.3, 0.29999, 0.30001, Verdict.AGREES),
        (0.3, 0.4, 0.5, Verdict.SAFE),
        (0.3, 0.4, None, Verdict.SAFE),
        (0.3, 0.2, 0.4, Verdict.UNDECIDED),
        (0.3, 0.3, 0.4, Verdict.UNDECIDED),
        (0.3, 0.2, 0.3, Verdict.UNDECIDED),
        (0.3, 0.3, None, Verdict.UNDECIDED),
        (0.3, 0.1, None, Verdict.UNDECIDED),
        (0.3, 0.1, 0.2, Verdict.VIOLATED),
        (0.3, 0.29999, 0.29999, Verdict.VIOLATED),  # within the tolerance, but a witness shows it
        (0.1 + 0.2, 0.3, 0.3, Verdict.AGREES),
        (1e-8, 2e-8, 2e-8, Verdict.SAFE),
        (1 - 1e-8, 1 - 2e-8, 1 - 2e-8, Verdict.VIOLATED),
    ],
)
def test_the_verdict_follows_from_the_bracket(claimed, safe, attained, verdict):
    result, closeness = MARKOV.bounds(), Closeness(1e-4, 1e-11)
    below = replace(result, lower=safe, lower_attained=attained)
    above = replace(result, upper=1 - safe, upper_attained=attained and 1 - attained)
    assert judge("lower", claimed, below, closeness, is_probability=True).verdict is verdict
    assert judge("upper", 1 - claimed, above, closeness, is_probability=True).verdict is verdict
    guess = replace(below, guarantee="estimate")
    assert judge("lower", claimed, guess, closeness, is_probability=True).verdict is Verdict.UNDECIDED


def test_theorem_3_is_safe_but_not_sharp_for_product_distributions():
    check = check_theorems(Model([E(X) == 4, E(Y) == 6], "independent"), P(X <= Y))["Theorem 3"]
    assert (check.lower.verdict, check.upper.verdict) == (Verdict.SAFE, Verdict.AGREES)
    assert check.lower.slack[0] <= 1 / 3 - 0.2 <= check.lower.slack[1] + 1e-15
    assert check.margin == pytest.approx(1 / 3 - 0.2, rel=1e-3)


def test_a_violation_has_a_witness_that_fits():
    comparison = check_bounds(MARKOV, (None, 0.2))
    assert (comparison.verdict, comparison.lower) == (Verdict.VIOLATED, None)
    values, weights = comparison.upper.witness.atoms["X"], comparison.upper.witness.weights
    assert weights @ values == pytest.approx(2)
    assert weights[values >= 8].sum() == pytest.approx(0.25, rel=1e-4)


def test_bounds_on_an_expectation():
    assert check_bounds(MARKOV, (4, 20), E(X**2)).verdict is Verdict.AGREES  # Jensen, and the chord
    assert check_bounds(MARKOV, (4, float("inf")), E(X**2)).verdict is Verdict.SAFE


@pytest.mark.parametrize("bounds", [0.2, (None, None), (0, float("nan")), (0, 1, 2), ("a", 1)])
def test_bad_claims_are_refused(bounds):
    with pytest.raises(InputError, match="bounds must"):
        check_bounds(MARKOV, bounds)


@pytest.mark.parametrize("options", [{"rtol": 0}, {"atol": float("inf")}, {"method": "auto"}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        check_theorems(MARKOV, **options)


POINTS = """
query = "P(margin >= 0)"
evidence = ["P(S <= 6) = 0.1", "P(S <= 8) = 0.6", "P(R <= 7) = 0.2", "P(R <= 9) = 0.4"]
variables = { S = { range = [0, inf] }, R = { range = [0, inf] } }
define = { margin = "R - S" }
"""


def run(tmp_path, capsys, *arguments):
    (tmp_path / "points.toml").write_text(POINTS)
    with pytest.raises(SystemExit) as stop:
        main(["crosscheck", str(tmp_path / "points.toml"), *arguments])
    return stop.value.code, *capsys.readouterr()


def test_the_command_lists_verdicts_and_what_it_skipped(tmp_path, capsys):
    status, out, _ = run(tmp_path, capsys)
    assert status == 0
    assert "Theorem 2 0.2 1 agrees" in " ".join(out.split())
    assert "no promise under dependence unknown): Theorem 1" in out


def test_the_command_fails_on_a_violation(tmp_path, capsys):
    status, out, _ = run(tmp_path, capsys, "--theorem", "theorem 1", "--json")
    (check,) = json.loads(out)["checks"]
    assert (status, check["verdict"], check["roles"]) == (1, "violated", {"X": "S", "Y": "R"})
    (witness,) = check["lower"]["witness"]
    atoms = zip(witness["weights"], witness["atoms"]["S"], witness["atoms"]["R"], strict=True)
    assert sum(weight for weight, stress, strength in atoms if stress <= strength) == pytest.approx(0.2)


def test_the_command_refuses_an_unknown_theorem(tmp_path, capsys):
    status, out, err = run(tmp_path, capsys, "--theorem", "Theorem 99")
    assert (status, out) == (2, "")
    assert "no theorem is labelled" in err
