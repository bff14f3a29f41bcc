import numpy as np
import pytest

from natext import E, InputError, Model, Observations, P, Variable, load, theorems
from natext.crosscheck import Verdict, check_formula


def means(dependence):
    def instance(rng):
        X, Y = Variable("X", 0, 10), Variable("Y", 0, 10)
        a = rng.uniform(1, 5)
        b = rng.uniform(a + 1, 9)
        return Model([E(X) == a, E(Y) == b], dependence, query=P(X <= Y)), {"a": a, "b": b}

    return instance


def theorem_3(a, b):
    return theorems.means_independent(a, b, stress_max=10, strength_max=10)


def test_a_sharp_formula_agrees_and_writes_nothing(tmp_path):
    found = check_formula(theorem_3, means("unknown"), trials=5, counterexample=tmp_path / "none.toml")
    assert (found.counts, found.counterexample) == ({Verdict.AGREES: 5}, None)
    assert not list(tmp_path.iterdir())


def test_theorem_3_is_safe_but_not_sharp_under_independence():
    found = check_formula(theorem_3, means("independent"), trials=4)
    assert found.verdict is Verdict.SAFE
    assert found.worst.comparison.margin == max(trial.comparison.lower.slack[0] for trial in found.trials) > 0


def test_a_wrong_formula_leaves_a_small_problem_file(tmp_path):
    path = tmp_path / "wrong.toml"
    found = check_formula(lambda a, b: (1 - a / b, 1), means("unknown"), trials=5, counterexample=path)
    a, b = found.counterexample.arguments.values()
    assert found.verdict is Verdict.VIOLATED
    assert a % 1 == b % 1 == 0
    assert 1 < a < 5 and a + 1 < b < 9  # still an instance that the generator can make
    assert load(path).bounds().lower_attained == pytest.approx((b - a) / 10, rel=1e-3)
    assert "violated" in load(path).title


def test_lists_shrink_to_the_rows_that_matter():
    def instance(rng):
        X, count = Variable("X"), rng.integers(1, 12)
        values = rng.integers(0, 10, count)
        return Model([Observations(X, values, s=0)], query=P(X <= 7)), {"values": values}

    found = check_formula(lambda values: (None, np.mean(values < 7)), instance, trials=10)  # wrong at a tie
    assert found.counterexample.arguments["values"].tolist() == [7]


def test_trials_depend_on_the_seed_alone():
    def drawn(**options):
        return [trial.arguments for trial in check_formula(theorem_3, means("unknown"), **options).trials]

    assert drawn(trials=3, seed=1)[:2] == drawn(trials=2, seed=1) != drawn(trials=2, seed=2)


def test_contradictions_are_skipped_and_prove_nothing():
    def instance(rng):
        X = Variable("X", 0, 1)
        return Model([E(X) == 2 + rng.exponential()], query=P(X <= 0.5)), {}

    found = check_formula(lambda: (0, 1), instance, trials=3)
    assert (found.verdict, len(found.skipped)) == (Verdict.UNDECIDED, 3)
    assert "contradicts" in str(found)


def test_a_fault_in_the_formula_names_its_trial():
    with pytest.raises(ZeroDivisionError, match="trial 1 of seed 0"):
        check_formula(lambda a, b: (a / 0, 1), means("unknown"))


def test_bad_generators_and_counts_are_refused():
    with pytest.raises(InputError, match="the generator must return a Model that has a query"):
        check_formula(theorem_3, lambda rng: (Model(), {}))
    with pytest.raises(InputError, match="trials must be"):
        check_formula(theorem_3, means("unknown"), trials=0)
