import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from natext import Distribution, E, InputError, Model, Observations, P, SolverError, Variable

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
