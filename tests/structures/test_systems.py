"""Systems of modes against the textbook rules, and against LPs over every state."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

from natext import ContradictionError, Distribution, E, EventVariable, InputError, Model, P, System, Variable, at_least
from tests.checks import quietly

A, B, C, D = PARTS = [EventVariable(name) for name in "ABCD"]
STATES = np.array(list(itertools.product([0, 1], repeat=4)))
TABLE = dict(zip("ABCD", STATES.T, strict=True))
ENDS = np.array([[0.1, 0.2], [0.15, 0.3], [0.05, 0.25], [0.4, 0.4]])
X, Y = Variable("X", 0, 10), Variable("Y", 0, 10)


def model(dependence, ends=ENDS, **options):
    evidence = [P(part).between(*own) for part, own in zip(PARTS, ends, strict=True)]
    return Model(evidence, system=System({part.name: part for part in PARTS}, dependence), **options)


def check(result, lower, upper):
    assert result.converged and result.guarantee == "certified"
    assert result.lower - 1e-9 <= lower <= result.lower_attained + 1e-9
    assert result.upper_attained - 1e-9 <= upper <= result.upper + 1e-9


@pytest.mark.parametrize(
    ("dependence", "series", "parallel"),
    [
        ("unknown", (0.15, 0.75), (0, 0.2)),
        ("independent", (1 - 0.9 * 0.85 * 0.95, 1 - 0.8 * 0.7 * 0.75), (0.1 * 0.15 * 0.05, 0.2 * 0.3 * 0.25)),
        ("comonotone", (0.15, 0.3), (0.05, 0.2)),
        ("positive", (0.15, 1 - 0.8 * 0.7 * 0.75), (0.1 * 0.15 * 0.05, 0.2)),
    ],
)
def test_series_and_parallel(dependence, series, parallel):
    for event, expected, governing in ((A | B | C, series, "B"), (A & B & C, parallel, "A")):
        result = model(dependence).bounds(P(event))
        check(result, *expected)
        assert result.system.governing == governing


EVENTS = [at_least(2, *PARTS), (A | B) & (C | D), (A & ~B) | (C & ~A), A + B + C + D == 2]


@pytest.mark.parametrize("event", EVENTS)
def test_comonotone_modes_against_a_grid(event):
    levels = np.arange(0.025, 1, 0.05)
    grid = np.array(list(itertools.product(*(np.arange(lo, hi + 0.01, 0.05) for lo, hi in ENDS))))
    chains = {name: levels < grid[:, [i]] for i, name in enumerate("ABCD")}
    values = event(**chains).mean(axis=1)
    check(model("comonotone").bounds(P(event)), values.min(), values.max())
    values = (event & B)(**chains).mean(axis=1) / chains["B"].mean(axis=1)
    check(model("comonotone").bounds(P(event, given=B)), values.min(), values.max())


@pytest.mark.parametrize("event", EVENTS)
def test_positive_modes_against_every_orthant(event):
    p, sets = ENDS[:, 1], STATES.astype(bool)
    rows = [(STATES[:, own] == value).all(axis=1) * -1.0 for own in sets for value in (0, 1)]
    floors = [-np.prod(share[own]) for own in sets for share in (1 - p, p)]
    equal = np.vstack([STATES.T, np.ones(16)])
    expected = [s * linprog(s * event(**TABLE), rows, floors, equal, [*p, 1]).fun for s in (1, -1)]
    check(model("positive", np.stack([p, p], axis=1)).bounds(P(event)), *expected)


def test_positive_modes_in_which_the_question_is_not_monotone():
    # P(A) + P(B) - 2 P(A and B), with the joint probability from the product to the lesser.
    check(model("positive").bounds(P(A + B == 1), rtol=1e-2), 0, 0.2 + 0.3 - 2 * 0.06)


def test_many_positive_modes_in_series():
    parts = [EventVariable(f"c{i}") for i in range(20)]
    system = System({part.name: part for part in parts}, "positive")
    check(Model([P(part) == 0.01 for part in parts], system=system).bounds(P(at_least(1, *parts))), 0.01, 1 - 0.99**20)


def test_precise_modes_under_a_condition():
    loads = [Variable(name) for name in "UV"]
    first, second = loads[0] > 1, loads[1] > 2
    evidence = [Distribution(load, "normal", mean=0, sd=1) for load in loads]
    structure = Model(evidence, system=System({"first": first, "second": second}, "independent"))
    p, q = stats.norm.sf([1, 2])
    check(structure.bounds(P(second, given=first | second)), q / (p + q - p * q), q / (p + q - p * q))
    check(structure.bounds(E(100 * first + 1000 * second)), 100 * p + 1000 * q, 100 * p + 1000 * q)


def test_a_mode_that_is_itself_a_union_and_modes_that_share_a_variable():
    outside, high = (X <= 1) | (X >= 9), X + Y >= 15
    evidence = [P(outside) == 0.1, P(high) == 0.2]
    result = Model(evidence, system=System({"outside": outside, "high": high})).bounds(P(outside | high))
    check(result, 0.2, 0.3)
    assert "share variables" in result.notes[0]


def test_the_table_and_the_verdict():
    results = [model("unknown", target=target).bounds(P(A | B)) for target in (0.6, 0.1, 0.3)]
    assert [result.verdict for result in results] == ["met", "not met", "undecided"]
    section = json.loads(json.dumps(results[0].to_dict()))["system"]
    assert section["governing"] == "B" and section["modes"]["C"]["upper"] == pytest.approx(0.25)
    assert [line.split()[0] for line in repr(results[0]).splitlines() if "governs" in line] == ["B"]


def test_evidence_that_bears_on_no_mode_must_be_consistent():
    with pytest.raises(ContradictionError):
        Model([P(A) == 0.1, E(X) >= 5, E(X) <= 4], system=System({"A": A, "B": B})).bounds(P(A | B))


@pytest.mark.parametrize(
    ("modes", "dependence", "cause"),
    [
        ({"a": X > 1, "b": X > Y}, "independent", "a and b share X"),
        ({"a": X > 1, "b": X > 1}, "unknown", "same event"),
        ({"a": X}, "unknown", "must be an event"),
        ({}, "unknown", "at least one mode"),
        ([X > 1], "unknown", "mapping"),
        ({"a": X > 1}, "comonotonic", "did you mean 'comonotone'"),
    ],
)
def test_bad_systems_are_refused(modes, dependence, cause):
    with pytest.raises(InputError, match=cause):
        System(modes, dependence)


def test_the_question_must_be_built_from_the_modes():
    with pytest.raises(InputError, match="built from its modes"):
        model("unknown").bounds(P(A | (X > 1)))


def test_rare_positive_modes():
    rare = model("positive", np.full((4, 2), 3e-7))
    assert rare.bounds(P(A & B)).upper == pytest.approx(3e-7, rel=1e-4)
    assert rare.bounds(P(A | B)).lower == pytest.approx(3e-7, rel=1e-4)


def test_sampled_modes_are_reproducible():
    U, V = Variable("U"), Variable("V")
    evidence = [Distribution(each, "normal", mean=[0, 0.1], sd=1) for each in (U, V)]
    structure = Model(evidence, "independent", system=System({"u": U > 1, "v": V > 1}, "independent"))
    first, again = (structure.bounds(P((U > 1) | (V > 1)), method="sampling", rtol=0.05) for _ in range(2))
    lower, upper = 1 - stats.norm.cdf([1, 0.9]) ** 2
    assert first.guarantee == "statistical" and first.converged and first.lower <= lower and upper <= first.upper
    assert (first.lower, first.upper) == (again.lower, again.upper)


@pytest.mark.parametrize("dependence", ["positive", "comonotone"])
def test_evidence_can_rule_out_the_dependence_of_the_modes(dependence):
    low, high = X < 1, X > 9  # never together, so one or the other has probability 0.2, and not 0.19 or less
    evidence = [P(low) == 0.1, P(high) == 0.1]
    with pytest.raises(ContradictionError, match=f"the modes cannot be {dependence}"):
        Model(evidence, system=System({"low": low, "high": high}, dependence)).bounds(P(low | high))


def test_a_condition_that_rounds_to_nothing_is_not_called_impossible():
    x, y = Variable("x"), Variable("y")
    evidence = [Distribution(each, "normal", mean=0, sd=1) for each in (x, y)]
    system = System({"a": x > -9, "b": y > 0}, "independent")
    result = quietly(Model(evidence, system=system), P(y > 0, given=~(x > -9)), time_limit=5)
    assert result.lower <= 0.5 <= result.upper
