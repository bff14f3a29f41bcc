import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

import natext
from natext import ConvergenceWarning, Distribution, E, InputError, Model, Observations, P, SolverError, Variable
from natext.backends import get_backend, isolated
from natext.engine.reductions import grid

X, Y = Variable("X", 0, 50), Variable("Y", 0, 50)
EVIDENCE = [E(X).between(7, 8), E(X**2).between(40, 50), E(Y).between(12, 13), E(Y**2).between(150, 160)]


def plain_lp(points):
    x, y = (values.ravel() for values in np.meshgrid(*[np.linspace(0, 50, points)] * 2))
    rows = np.array([x, x * x, y, y * y])
    return linprog(
        (x <= y) * 1.0, np.vstack([rows, -rows]), [8, 50, 13, 160, -7, -40, -12, -150], np.ones((1, len(x))), [1]
    ).fun


def test_the_grid_is_the_plain_lp_and_only_an_estimate():
    result = Model(EVIDENCE).bounds(P(X <= Y), method="grid", points=50)
    assert result.lower == pytest.approx(plain_lp(50)) and result.lower > 0.59  # the true bound is 0.5
    assert (result.guarantee, result.converged, result.lower_certificate) == ("estimate", False, None)


@pytest.mark.parametrize(("bound", "sign"), [("lower", 1), ("upper", -1)])
def test_the_exported_lp_has_the_grids_optimum(tmp_path, bound, sign):
    Model(EVIDENCE).export(tmp_path / "lp.mps", P(X <= Y), bound=bound, points=30)
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / "lp.mps"))
    solver.run()
    assert sign * solver.getObjectiveValue() == pytest.approx(plain_lp(30) if sign > 0 else 1)


@pytest.mark.parametrize(("dependence", "lower"), [("unknown", 0.2), ("irrelevant", 0.2), ("independent", 1 / 3)])
def test_a_fine_grid_approaches_the_bound_from_the_unsafe_side(dependence, lower):
    result = Model([E(X) == 20, E(Y) == 30], dependence).bounds(P(X <= Y), method="grid", points=51)
    assert lower <= result.lower < lower + 0.03


def test_laws_go_on_a_grid():
    load = Variable("load")
    assert Model([Distribution(load, "normal", mean=0, sd=1)]).bounds(E(load**2), method="grid").lower == pytest.approx(
        1, abs=0.02
    )
    assert Model([Observations(X, [1.23, 4.56], s=0)]).bounds(E(X), method="grid").upper == pytest.approx(2.895)


def test_a_grid_that_cannot_fit_proves_nothing():
    with pytest.raises(SolverError, match="proves nothing"):
        Model([E(X) == 7, E(X**2) == 50]).bounds(P(X <= 8), method="grid", points=3)


def test_a_huge_grid_is_refused():
    with pytest.raises(InputError, match="limit"):
        Model(EVIDENCE).bounds(P(X <= Y), method="grid", points=10**5)


HANGER = Path(natext.__file__).parent / "examples" / "limit-state.toml"
MANY = [Variable(f"x{i}", 0, 1) for i in range(8)]
KINDS = {
    "moments": lambda: Model(EVIDENCE, "independent", query=P(X <= Y)),
    "laws": lambda: natext.load(HANGER),
    "one law": lambda: Model([Distribution(X, "uniform", low=1, high=9)], query=P(X <= 3)),
    "fuzzy": lambda: Model([natext.FuzzySet(X, [1, 4, 9]), E(Y) == 3], query=P(X <= Y)),
    "data": lambda: Model([Observations(X, [1.1, 2.3, 4.7]), E(Y) == 3], "irrelevant", query=P(X <= Y)),
    "shapes": lambda: Model([natext.Unimodal(X, 7), natext.Density(Y, 0.01, 0.1)], query=P(X <= Y)),
    "many": lambda: Model([E(x) <= 0.3 for x in MANY], "independent", query=P(sum(MANY) >= 4)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_points_that_a_refusal_names_are_the_most_that_fit(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "MAX_ENTRIES", 300_000)
    model, path = KINDS[kind](), tmp_path / "lp.mps"
    with pytest.raises(InputError, match="limit") as refusal:
        model.export(path, points=10**30)
    points = int(re.search(r"--points (\d+) fits", str(refusal.value))[1])
    with pytest.raises(InputError, match=f"--points {points} fits"):
        model.bounds(method="grid", points=points + 1)
    assert not list(tmp_path.iterdir())
    program, _, _ = grid.grid_program(model._problem(model.query)[0], points, 1)
    assert points ** len(model.variables) <= len(program.columns) < len(program.columns.value) <= 300_000


def test_too_many_variables_for_any_grid():
    variables = [Variable(f"x{i}", 0, 1) for i in range(40)]
    with pytest.raises(InputError, match="no grid is small enough"):
        Model([]).bounds(P(sum(variables) >= 4), method="grid", points=2)


@pytest.mark.skipif(sys.platform != "linux", reason="a limit on memory keeps a failure harmless")
@pytest.mark.parametrize("command", [["export", "-o", "kept.mps"], ["solve", "--method", "grid"]])
def test_the_limit_state_example_is_refused_at_the_default_size(command, tmp_path):
    (tmp_path / "kept.mps").write_text("earlier work")
    program = (
        f"import resource, sys; sys.path.insert(0, {str(HANGER.parents[2])!r});"
        "resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2); from natext.cli import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *command, HANGER], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 2 and re.search(r"--points \d+ fits", done.stderr)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.mps", "earlier work")]


def test_building_takes_little_more_memory_than_the_lp():
    problem = Model(EVIDENCE)._problem(P(X <= Y))[0]
    tracemalloc.start()
    try:
        columns = grid.grid_program(problem, 300, 1)[0].columns
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2.5 * (columns.value.nbytes + columns.index.nbytes)


def test_a_grid_is_not_built_past_the_time_limit(monkeypatch):
    monkeypatch.setattr(grid, "_assembled", lambda *_: pytest.fail("it went on building"))
    with pytest.warns(ConvergenceWarning, match="time limit"):
        result = Model(EVIDENCE).bounds(P(X <= Y), method="grid", time_limit=1e-9)
    assert (result.lower, result.upper, result.lp_solves) == (0, 1, 0)


@pytest.fixture
def children(monkeypatch):
    """Every grid counts as large. Gives the processes that are started."""
    started, start = [], subprocess.Popen
    monkeypatch.setattr(isolated, "_QUICK", 0)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    return started


def test_a_large_grid_has_the_same_optimum_in_a_child_process(children):
    result = Model(EVIDENCE).bounds(P(X <= Y), method="grid", points=30, time_limit=float("inf"))
    assert (result.lower, result.upper) == pytest.approx((plain_lp(30), 1))
    assert len(children) == 2 and None not in [child.returncode for child in children]


def instead_of_the_solver(monkeypatch, code):
    start = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: start([sys.executable, "-c", code], **options))


def test_a_solver_that_ignores_the_time_limit_is_stopped(children, monkeypatch):
    instead_of_the_solver(monkeypatch, "import time; time.sleep(100)")
    with pytest.warns(ConvergenceWarning, match="time limit"):
        Model(EVIDENCE).bounds(P(X <= Y), method="grid", points=30, time_limit=1.5)
    assert len(children) == 1 and children[0].returncode not in (None, 0)


def test_a_solver_whose_process_dies_is_named(children, monkeypatch):
    instead_of_the_solver(monkeypatch, "raise MemoryError")
    with pytest.raises(SolverError, match="process died"):
        Model(EVIDENCE).bounds(P(X <= Y), method="grid", points=100)


def test_a_backend_of_the_users_stays_in_the_process(children):
    class Own:
        name = "own"
        solve = staticmethod(get_backend("highs").solve)

    assert Model(EVIDENCE).bounds(P(X <= Y), method="grid", points=30, backend=Own()).lp_solves == 2
    assert not children
