"""Priced states against full enumeration, on seeded small systems, and against formulas on large ones."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

from natext import ContradictionError, ConvergenceWarning, Distribution, E, EventVariable, Model, P, Variable, at_least
from natext.engine.solvers.events import trellis


def components(count):
    return [EventVariable(f"c{i}") for i in range(count)]


def states(count):
    return dict(
        zip([f"c{i}" for i in range(count)], np.array(list(itertools.product([0, 1], repeat=count))).T, strict=True)
    )


def logic(rng, parts, depth=2):
    if not depth:
        return parts[rng.integers(len(parts))]
    inputs = [logic(rng, parts, depth - 1) for _ in range(rng.integers(2, 5))]
    return at_least(int(rng.integers(1, len(inputs) + 1)), *(~e if rng.random() < 0.3 else e for e in inputs))


def check(result, lower, upper, atol=1e-9):
    assert result.converged and result.guarantee == "certified"
    assert result.lower - atol <= lower <= result.lower_attained + atol
    assert result.upper_attained - atol <= upper <= result.upper + atol


def made_up(seed):
    """Single, pairwise, triple and conditional bounds that one distribution fits, and the same as rows >= 0."""
    rng, parts, table = np.random.default_rng(seed), components(6), states(6)
    truth, evidence, rows = rng.dirichlet(np.full(64, 0.3)), [], []
    a, b, c, d, *_ = parts
    asked = [(e, None) for e in (*parts[: seed % 7], a & b, b | d, a & c & ~d, logic(rng, parts))] + [
        (c, b),
        (d, a | c),
    ]
    for event, given in asked:
        values, weight = event(**table), 1.0 if given is None else given(**table)
        p = truth @ (values * weight) / np.sum(truth * weight)
        lo, hi = max(round(p - 0.02, 2), 0), min(round(p + 0.02, 2), 1)
        evidence.append(P(event, given=given).between(lo, hi))
        rows += [(values - lo) * weight, (hi - values) * weight]
    return rng, parts, table, evidence, np.array(rows)


def enumerated(values, rows, condition):
    """Charnes and Cooper's LP, which scales the masses so that the condition's is 1."""
    options = {"A_ub": -rows, "b_ub": np.zeros(len(rows)), "A_eq": [condition], "b_eq": [1]}
    return [sign * linprog(sign * values * condition, **options).fun for sign in (1, -1)]


@pytest.mark.parametrize("seed", range(15))
def test_unknown_dependence_equals_enumeration(seed):
    rng, parts, table, evidence, rows = made_up(seed)
    gamble = logic(rng, parts) if seed % 3 else 3 * logic(rng, parts) - abs(parts[0] - 2 * parts[4])
    result = Model(evidence).bounds(E(gamble))
    check(result, *enumerated(gamble(**table), rows, np.ones(64)))
    assert (result.lower_certificate.envelope(**table) <= gamble(**table) + 1e-12).all()
    assert (result.upper_certificate.envelope(**table) >= gamble(**table) - 1e-12).all()
    assert result.upper_witness.expectation(gamble) == pytest.approx(result.upper_attained)


@pytest.mark.parametrize("seed", range(15))
def test_conditional_questions_equal_enumeration(seed):
    rng, parts, table, evidence, rows = made_up(seed)
    event, given = logic(rng, parts, 1), [parts[1], parts[0] | parts[2], parts[1] & parts[5]][seed % 3]
    result = Model(evidence).bounds(P(event, given=given))
    check(result, *enumerated(event(**table), rows, given(**table)))
    for sign, certificate in ((1, result.lower_certificate), (-1, result.upper_certificate)):
        if certificate.terms:
            combination = sum(float(term.multiplier) * term.gamble(**table) for term in certificate.terms)
            assert (sign * (event(**table) - certificate.bound) * given(**table) >= combination - 1e-12).all()


@pytest.mark.parametrize("seed", range(15))
def test_independence_equals_the_best_corner(seed):
    rng, parts, table = np.random.default_rng(seed), components(6), states(6)
    ends = np.sort(rng.integers(1, 20, (6, 2)) / 20)[rng.integers(0, 1 + seed % 6, 6)]
    event = logic(rng, parts) if seed % 2 else sum(parts[:5]) == 2 + parts[5]
    on = np.array(list(table.values())).T
    masses = np.array([np.where(on, p, 1 - np.array(p)).prod(axis=1) for p in itertools.product(*ends)])
    model = Model([P(part).between(*own) for part, own in zip(parts, ends, strict=True)], "independent")
    values = masses @ event(**table)
    check(model.bounds(P(event)), values.min(), values.max())
    given = at_least(2, *parts[:5])
    values = masses @ (event & given)(**table) / (masses @ given(**table))
    check(model.bounds(P(event, given=given)), values.min(), values.max())


@pytest.mark.parametrize("seed", range(6))
def test_irrelevance_is_iterated_from_the_first_variable(seed):
    rng, parts = np.random.default_rng(seed), components(4)
    ends, event = np.sort(rng.integers(1, 20, (4, 2)) / 20), sum(parts) == 1 + seed % 3
    expected = []
    for pick in (np.minimum, np.maximum):
        values = event(**states(4)).reshape([2] * 4)
        for own in ends:
            values = pick(*((1 - p) * values[0] + p * values[1] for p in own))
        expected.append(values)
    evidence = [P(part).between(*own) for part, own in zip(parts, ends, strict=True)]
    check(Model(evidence, "irrelevant").bounds(P(event)), *expected)


def test_fifty_components():
    parts = components(50)
    evidence, event = [P(part).between(0.1, 0.12) for part in parts], at_least(10, *parts)
    check(Model(evidence).bounds(P(event)), 0, 50 * 0.12 / 10)
    check(Model(evidence, "independent").bounds(P(event)), *stats.binom.sf(9, 50, [0.1, 0.12]))
    given = Model(evidence, "independent").bounds(P(event, given=at_least(5, *parts)))
    check(given, *stats.binom.sf(9, 50, [0.1, 0.12]) / stats.binom.sf(4, 50, [0.1, 0.12]))


def test_fifteen_components_with_pairs():
    # Only the mean and variance of the count matter, by symmetry: Dawson and Sankoff's bound, and Kwerel's.
    parts, single, pair = components(15), 0.05, 0.005
    evidence = [P(a) == single for a in parts] + [P(a & b) == pair for a, b in itertools.combinations(parts, 2)]
    first, second = 15 * single, 105 * pair
    k = 1 + math.floor(2 * second / first)
    lower = 2 * first / (k + 1) - 2 * second / (k * (k + 1))
    check(Model(evidence).bounds(P(at_least(1, *parts))), lower, first - 2 * second / 15)


def test_rare_events_keep_their_digits():
    parts = components(8)
    result = Model([P(part) == 1e-9 for part in parts]).bounds(P(at_least(2, *parts)))
    assert result.upper == pytest.approx(4e-9, rel=3e-4, abs=0) and result.upper >= Fraction(4, 10**9)


@pytest.mark.parametrize("dependence", ["unknown", "independent", "irrelevant"])
def test_contradictions_and_strict_bounds(dependence):
    a, b = components(2)
    for evidence in ([P(a) >= 0.3, P(~a) >= 0.8], [P(a) > 0.3, P(a) <= 0.3]):
        with pytest.raises(ContradictionError, match=r"0\.3"):
            Model(evidence, dependence).bounds(P(a | b))
    result = Model([P(a) > 0.3], dependence).bounds(P(a))
    assert result.lower <= 0.3 < result.lower_attained < 0.3001


def test_statements_that_do_not_fit_in_memory_are_left_out_safely(monkeypatch):
    monkeypatch.setattr(trellis, "_MOST_EDGES", 100)
    parts = components(8)
    evidence = [P(a) == 0.1 for a in parts] + [P(a & b) == 0.1 for a, b in itertools.combinations(parts, 2)]
    with pytest.warns(ConvergenceWarning):
        result = Model(evidence).bounds(P(at_least(1, *parts)))
    assert result.lower <= 0.1 <= result.upper and "were not used" in result.notes[0]


def test_events_mix_with_continuous_variables():
    flood, load = EventVariable("flood"), Variable("load")
    evidence = [P(flood).between(0.1, 0.2), Distribution(load, "normal", mean=0, sd=1)]
    fails, (one, two) = (flood & (load > 1)) | (load > 2), stats.norm.sf([1, 2])
    check(Model(evidence, "independent").bounds(P(fails)), two + 0.1 * (one - two), two + 0.2 * (one - two))
    check(Model(evidence).bounds(P(fails)), two, one)
    level = Variable("level", 0, 10)
    model = Model([P(flood) == 0.1, E(level, given=flood) == 4, E(level, given=~flood) == 1])
    check(model.bounds(P(level >= 8)), 0, 0.1 * 4 / 8 + 0.9 / 8)


def test_random_sets_of_events_multiply_their_masses():
    a, b = components(2)
    model = Model([P(a).between(0.1, 0.3), P(b).between(0.2, 0.6)], "random-set")
    check(model.bounds(P(a + b == 1)), 0.1 * 0.4 + 0.7 * 0.2, 1 - 0.1 * 0.2 - 0.7 * 0.4)
