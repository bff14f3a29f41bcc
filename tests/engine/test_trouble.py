"""Whatever the solver or the clock does, an answer is safe and a contradiction is real."""

import dataclasses
import itertools
import math
import time

import numpy as np
import pytest

from natext import ConvergenceWarning, E, Model, P, SolverError, Variable
from natext.backends import Solution, Status, get_backend
from tests.checks import assert_sharp, quietly

X, Y = Variable("X", 0, 50), Variable("Y", 0, 50)
EVIDENCE = [E(X).between(7, 8), E(X**2).between(40, 50), E(Y).between(12, 13), E(Y**2).between(150, 160)]
TRUTH = {"unknown": 0.5, "independent": (12 - math.sqrt(50)) ** 2 / ((12 - math.sqrt(50)) ** 2 + 16)}


class Tampered:
    name = "tampered"

    def __init__(self, change):
        self.change, self.calls = change, itertools.count(1)

    def solve(self, program, *, time_limit=math.inf):
        return self.change(get_backend("highs").solve(program), next(self.calls))


def assert_safe(result, dependence):
    assert result.lower <= TRUTH[dependence] and result.upper == 1
    assert result.lower_attained is None or result.lower_attained >= TRUTH[dependence] - 1e-15


@pytest.mark.parametrize("dependence", TRUTH)
@pytest.mark.parametrize(
    "change",
    [
        lambda s, n: dataclasses.replace(s, duals=s.duals * np.random.default_rng(n).normal(1, 0.01, len(s.duals))),
        lambda s, n: dataclasses.replace(s, duals=-s.duals),
        lambda s, n: dataclasses.replace(s, duals=s.duals * 1e6, objective=s.objective + 1),
        lambda s, n: dataclasses.replace(s, x=np.roll(s.x, 1)),
        lambda s, n: dataclasses.replace(s, x=s.x * 0.9),
    ],
    ids=["noisy duals", "wrong signs", "huge duals", "wrong weights", "short weights"],
)
def test_a_careless_solver_cannot_make_a_bound_wrong(change, dependence):
    assert_safe(quietly(Model(EVIDENCE, dependence), P(X <= Y), backend=Tampered(change), time_limit=1), dependence)


@pytest.mark.parametrize(
    "change",
    [
        lambda s, n: Solution(Status.INFEASIBLE),
        lambda s, n: Solution(Status.FAILED, message="out of luck"),
        lambda s, n: dataclasses.replace(s, duals=s.duals * np.nan),
        lambda s, n: dataclasses.replace(s, x=s.x[:1]),
    ],
    ids=["infeasible", "failed", "NaN", "wrong length"],
)
def test_solver_trouble_is_not_a_contradiction(change):
    with pytest.raises(SolverError, match="tampered"):
        Model(EVIDENCE).bounds(P(X <= Y), backend=Tampered(change))


def test_a_late_failure_keeps_what_was_proved():
    with pytest.warns(ConvergenceWarning, match="out of luck"):
        result = Model(EVIDENCE).bounds(
            P(X <= Y), backend=Tampered(lambda s, n: s if n < 6 else Solution(Status.FAILED, message="out of luck"))
        )
    assert_safe(result, "unknown")
    assert result.lower > 0.3 and not result.converged


@pytest.mark.parametrize("dependence", TRUTH)
def test_an_interrupt_gives_the_bracket_so_far(dependence):
    def interrupt(solution, call):
        if call == 8:
            raise KeyboardInterrupt
        return solution

    with pytest.warns(ConvergenceWarning, match="interrupted"):
        result = Model(EVIDENCE, dependence).bounds(P(X <= Y), backend=Tampered(interrupt), rtol=1e-9)
    assert_safe(result, dependence)
    assert result.lower > 0.3 and not result.converged


@pytest.mark.parametrize("method", ["lp", "auto"])
def test_the_time_limit_gives_the_bracket_so_far(monkeypatch, method):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def tick(solution, call):
        clock[0] += 1
        return solution

    with pytest.warns(ConvergenceWarning, match="time limit"):
        result = Model(EVIDENCE).bounds(P(X <= Y), backend=Tampered(tick), time_limit=6, rtol=1e-9, method=method)
    assert_safe(result, "unknown")
    assert not result.converged and result.lp_solves < 10
    assert result.lower > 0.3 or method == "auto"  # which shares these few solves among several routes


def test_progress_only_ever_narrows():
    seen = []
    Model(EVIDENCE).bounds(P(X <= Y), progress=seen.append)
    assert len(seen) > 3 and all(a.lower <= b.lower <= 0.5 for a, b in itertools.pairwise(seen))


@pytest.mark.parametrize("backend", ["highs", "scipy", "cvxpy", "cvxpy:CLARABEL", "pyomo:highs"])
def test_every_backend_gives_the_same_certified_brackets(backend):
    line, half = Variable("line"), Variable("half", 0)
    assert_sharp(Model(EVIDENCE).bounds(P(X <= Y), backend=backend), 0.5, 1)
    assert_sharp(Model([E(line) == 0, E(line**2) == 1]).bounds(P(line >= 10_000), backend=backend), 0, 1 / (1 + 1e8))
    assert_sharp(Model([E(X) == 20, E(Y) == 30], "independent").bounds(P(X <= Y), backend=backend), 1 / 3, 1)
    assert_sharp(Model([E(half) == 4, E(Y) == 6]).bounds(P(half <= Y), backend=backend), 1 / 25, 1)
    short, tall = Variable("short", 0, 10), Variable("tall", 0, 10)  # the least reliability is 1 - 4 / 6
    means = Model([E(short).between(3, 4), E(tall).between(6, 7)], "independent")
    assert_sharp(means.bounds(P(short <= tall), backend=backend), 1 / 3, 1)
