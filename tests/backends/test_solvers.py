"""What the shipped backends promise beyond conformance."""

import dataclasses
import subprocess
import sys
from math import inf

import highspy
import numpy as np
import pytest

from natext.backends import Columns, LinearProgram, Solution, Status, WarmBackend, get_backend, open_session
from natext.backends.adapter import Adapter
from natext.backends.conformance_cases import ANSWERS, dense_program
from natext.backends.highs import worth_presolving

every_backend = pytest.mark.parametrize("spec", ["highs", "scipy", "cvxpy", "pyomo"])
CANTELLI = ANSWERS["moment problem"].program


@every_backend
def test_tolerances_are_tight(spec):
    program = dense_program([0, 0], [(1, [1, 1], 1), (5e-8, [1, 0], inf), (-inf, [1, 0], 1e-8)])
    assert get_backend(spec).solve(program).status is Status.INFEASIBLE


@every_backend
@pytest.mark.parametrize(
    "change",
    [
        {"cost": np.array([1e20, 1.0])},
        {"value": np.array([1e15, 1.0])},
        {"upper": np.array([1e20, 1.0])},
        {"lower": np.array([inf, 0.0])},
        {"lower": np.zeros(1)},
        {"index": np.array([0, 1], np.int32)},
        {"index": np.array([0, -1], np.int32)},
        {"start": np.array([0, 3, 2], np.int32)},
    ],
)
def test_oversized_or_malformed_columns_fail(spec, change):
    sound = dense_program([1, 2], [(1, [1, 1], 1)])
    columns = dataclasses.replace(sound.columns, **change)
    solution = get_backend(spec).solve(dataclasses.replace(sound, columns=columns))
    assert solution.status is Status.FAILED
    assert solution.message


@every_backend
def test_a_large_sparse_program(spec):
    # Covering a cycle: the rows add up to 2 sum(x) >= n, and x = 1/2 attains it.
    n = 501
    program = LinearProgram(
        np.ones(n), np.full(n, inf), Columns.from_dense(np.ones(n), np.eye(n) + np.roll(np.eye(n), 1, axis=0))
    )
    assert worth_presolving(program)
    solution = get_backend(spec).solve(program)
    assert solution.objective == pytest.approx(n / 2, rel=1e-12)
    assert solution.duals == pytest.approx(np.full(n, 0.5), abs=1e-9)


@every_backend
def test_a_time_limit_ends_one_solve_and_not_the_session(spec):
    session = open_session(get_backend(spec), CANTELLI)
    assert session.solve(time_limit=0).status is Status.TIME_LIMIT
    assert session.solve().objective == pytest.approx(-0.2, abs=1e-12)


def test_highs_keeps_its_basis():
    backend = get_backend("highs")
    assert isinstance(backend, WarmBackend)
    session = backend.open(CANTELLI)
    assert session.solve().iterations > 0
    session.add_columns(Columns.from_dense([9], [[1], [0], [0]]))
    assert session.solve().iterations == 0


def test_highs_counts_the_time_limit_from_the_time_already_spent(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda self: 1e6)
    session = get_backend("highs").open(CANTELLI)
    session.solve(time_limit=1000)
    assert 1e6 < session._highs.getOptionValue("time_limit")[1] <= 1e6 + 1000


def test_highs_starts_again_when_a_warm_solve_stalls(monkeypatch):
    session = get_backend("highs").open(dense_program([2], [(1, [1], 1)]))
    session.solve()
    session.add_columns(Columns.from_dense([1], [[1]]))
    run, warm = highspy.Highs.run, []

    def stall_if_warm(self):
        warm.append(self.getBasis().valid)
        if warm[-1]:
            self.setOptionValue("simplex_iteration_limit", 0)
        return run(self)

    monkeypatch.setattr(highspy.Highs, "run", stall_if_warm)
    assert session.solve().objective == 1
    assert warm == [True, False]


def test_columns_that_highs_refuses_spoil_the_session():
    session = get_backend("highs").open(dense_program([2], [(1, [1], 1)]))
    twice = Columns(np.ones(1), np.zeros(1), np.ones(1), np.int32([0, 2]), np.int32([0, 0]), np.ones(2))
    session.add_columns(twice)
    session.add_columns(Columns.from_dense([1], [[1]]))
    assert session.solve().status is Status.FAILED


def test_highs_shares_a_scheduler_that_other_code_started():
    highspy.Highs.resetGlobalScheduler(True)
    try:
        other = highspy.Highs()
        other.setOptionValue("output_flag", False)
        other.setOptionValue("threads", 2)
        other.run()
        assert get_backend("highs").solve(CANTELLI).status is Status.OPTIMAL
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_an_adapter_turns_exceptions_into_a_status():
    class Raising(Adapter):
        def _attempt(self, program, time_limit):
            raise RuntimeError("no licence")

    solution = Raising().solve(CANTELLI)
    assert (solution.status, solution.message) == (Status.FAILED, "RuntimeError: no licence")


def test_an_adapter_does_not_take_a_ray_for_unboundedness():
    class Vague(Adapter):
        def _attempt(self, program, time_limit):
            solution = get_backend("highs").solve(program)
            return solution if solution.status is Status.OPTIMAL else Solution(Status.UNBOUNDED)

    for case in ANSWERS["infeasible with a ray"], ANSWERS["unbounded"]:
        assert Vague().solve(case.program).status is case.status


def test_importing_the_package_imports_no_solver():
    code = "import sys, natext.backends; print({'highspy', 'scipy.optimize', 'cvxpy', 'pyomo'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
