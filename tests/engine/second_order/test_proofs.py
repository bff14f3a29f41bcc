"""A proof must stand alone: this rebuilds the bound from it, in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import pytest

from natext import E, Model, P, Variable

X, Y, T = Variable("X", 0, 10), Variable("Y", 0, 10), Variable("T", 0)


def by_corners(corners, choice):
    masses = []
    for members in corners.members:
        rows = members.pieces.tolist()
        own = list(choice[members.start : members.start + len(rows[0])])
        if own not in rows:
            return -math.inf
        masses.append([Fraction(int(mass), members.unit) for mass in members.masses[rows.index(own)]])
    return sum(
        p * q * Fraction(corners.proofs[i][k].bound) for i, p in enumerate(masses[0]) for k, q in enumerate(masses[1])
    )


def by_cases(proof, choice):
    bounds = [
        case.bound for case in proof.cases if all(a in (None, b) for a, b in zip(case.assumed, choice, strict=True))
    ]
    best = max([-math.inf, *bounds, *([by_corners(proof.corners, choice)] if proof.corners else [])])
    return Fraction(best) if math.isfinite(best) else best


def by_multipliers(values, stage, optimum):
    def charge(multipliers, pattern):
        assert all(multiplier >= 0 for multiplier in multipliers)
        return sum(m * limit.at(pattern) for m, limit in zip(multipliers, stage.limits, strict=False))

    live = {pattern: value for pattern, value in enumerate(values) if value < math.inf}
    if optimum.barring:
        assert all(charge(optimum.barring, pattern) <= 0 for pattern in live)
        live = {pattern: value for pattern, value in live.items() if charge(optimum.barring, pattern) == 0}
    if all(charge(optimum.multipliers, pattern) < 0 for pattern in live):
        return math.inf
    return min(value - charge(optimum.multipliers, pattern) for pattern, value in live.items())


def rebuilt(proof):
    values = []
    for pattern in range(2 ** len(proof.judgements)):
        options = [[p for p in j.pieces if (p == 0) == bool(pattern >> i & 1)] for i, j in enumerate(proof.judgements)]
        values.append(min((by_cases(proof, choice) for choice in itertools.product(*options)), default=math.inf))
    for level, stage in enumerate(proof.stages):
        groups = [values[start : start + stage.width] for start in range(0, len(values), stage.width)]
        values = [min(group) for group in groups]
        for (at, later), optimum in proof.multipliers_by_stage.items():
            if at == level:
                values[later] = max(values[later], by_multipliers(groups[later], stage, optimum))
    return values[0]


BANDS = [
    P(X <= 3).between(0.5, 0.7).believed(0.8, 0.9),
    P(X <= 5).between(0.6, 0.9).believed(0.7),
    P(Y <= 4).between(0.1, 0.2).believed(0.9, 1),
    P(Y <= 6).between(0.2, 0.4).believed(0.6, 0.8),
]


@pytest.mark.parametrize(
    ("evidence", "dependence", "query", "method"),
    [
        (BANDS, "independent", P(X <= Y), "auto"),
        (BANDS, "independent", P(X <= Y), "lp"),
        (BANDS, "unknown", P(X <= Y), "auto"),
        ([*BANDS[:3], (E(X - Y) <= -1).believed(0.5, 1)], "independent", E(Y - X), "auto"),
        ([(E(T) <= 1).believed(0.5), E(T).between(2, 3).believed(0.5)], "unknown", E(T), "auto"),
    ],
)
def test_the_bound_follows_from_the_proof_alone(evidence, dependence, query, method):
    result = Model(evidence, dependence).bounds(query, method=method)
    for certificate in (result.lower_certificate, result.upper_certificate):
        proof = certificate._proof
        if hasattr(proof, "cases"):  # otherwise the ranges alone prove it
            assert proof.bound <= rebuilt(proof) <= proof.bound + 1e-4
            assert all(case.bound in (math.inf, case.proof.bound) for case in proof.cases)
    assert hasattr(result.lower_certificate._proof, "cases")
