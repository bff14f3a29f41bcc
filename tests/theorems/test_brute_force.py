"""Compare the theorems with linear programs over a lattice, on small instances that are full of ties.

All data are integers in [0, 5]. The lattice has two points inside each gap, so either variable can be the larger
there, and the bounds over it are the bounds over the line.
"""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

from natext import theorems
from natext.errors import InputError

LATTICE = np.arange(-2, 18) / 3
SURVIVES = (LATTICE[:, None] <= LATTICE).astype(float)
TRIALS = 25


def minimise(cost, rows, low, high):
    return linprog(cost, A_ub=np.vstack([rows, -rows]), b_ub=np.r_[high, -low])


def credal_set(intervals, probabilities, support):
    """Return rows over the lattice with their lower and upper bounds."""
    ends = np.vstack([np.reshape(intervals, (-1, 2)), support, [-np.inf, np.inf]])
    bounds = np.vstack([np.reshape(probabilities, (-1, 2)), [1, 1], [1, 1]])
    return ((ends[:, :1] <= LATTICE) & (LATTICE <= ends[:, 1:])).astype(float), *bounds.T


def any_dependence(stress, strength):
    ones = np.ones(len(LATTICE))
    rows = np.vstack([np.kron(stress[0], ones), np.kron(ones, strength[0])])
    low, high = np.r_[stress[1], strength[1]], np.r_[stress[2], strength[2]]
    return [sign * minimise(sign * SURVIVES.ravel(), rows, low, high).fun for sign in (1, -1)]


def independent(stress, strength):
    """Check that the iterated bound, which is outer, meets the value of a product distribution, and return it."""
    bounds = []
    size = len(LATTICE)
    blocks = np.kron(np.eye(size), stress[0]), np.tile(stress[1], size), np.tile(stress[2], size)
    for sign in (1, -1):
        cost = sign * SURVIVES
        inner = (minimise(cost.T.ravel(), *blocks).x.reshape(size, size) * cost.T).sum(axis=1)
        outer = minimise(inner, *strength)
        assert minimise(cost @ outer.x, *stress).fun == pytest.approx(outer.fun, abs=1e-9)
        bounds.append(sign * outer.fun)
    return bounds


def draw_chain(rng, *, points, kind):
    """Draw evidence around a hidden distribution. Return it as arguments and as a credal set."""
    support = [rng.choice([-np.inf, 0, 1, 2]), rng.choice([2, 3, 4, 5, np.inf])]
    size = rng.integers(1, 5)
    if points:
        intervals = np.c_[np.full(size, -np.inf), rng.integers(0, 6, size)]
    else:
        ends = np.sort(rng.integers(0, 6, 2 * size))
        intervals = rng.permutation(np.c_[ends[:size], ends[::-1][:size]])
    rows = credal_set(intervals, np.zeros((size, 2)), support)[0]
    hidden = rng.multinomial(16, rng.dirichlet(rows[-2] + 1e-300) * rows[-2]) / 16
    exact = rows[:size] @ hidden
    slack = rng.choice([0, 0, 1, 2, 8], (size, 2)) / 16 * (kind != "precise")
    bounds = np.clip(exact[:, None] + slack * [-1, 1], 0, 1)
    if kind == "levels":
        bounds[:, 1] = 1
    values = {"precise": exact, "bounds": bounds, "levels": 1 - bounds[:, 0]}[kind]
    return (intervals[:, 1] if points else intervals, values), support, credal_set(intervals, bounds, support)


def draw_discrete(rng):
    masses = rng.multinomial(8, np.ones(6) / 6) / 8
    atoms = np.arange(6)
    rows = credal_set(np.c_[atoms, atoms], np.c_[masses, masses], [0, 5])
    return stats.rv_discrete(values=(atoms, masses)), rows


@pytest.fixture(params=["independent", "any_dependence"])
def model(request):
    """Give a look-up of theorems by the stem of their name, and the brute force that they must match."""
    return lambda stem: getattr(theorems, f"{stem}_{request.param}"), globals()[request.param]


@pytest.mark.parametrize(
    ("stem", "kind"),
    [
        ("cdf_points", "precise"),
        ("cdf_bounds", "bounds"),
        ("nested", "precise"),
        ("nested_bounds", "bounds"),
        ("possibility", "levels"),
    ],
)
def test_chains_are_sharp(model, stem, kind):
    theorem, brute_force = model
    rng = np.random.default_rng(1)
    for _ in range(TRIALS):
        (x, x_range, x_set), (y, y_range, y_set) = (draw_chain(rng, points="cdf" in stem, kind=kind) for _ in "xy")
        ranges = {"stress_range": x_range, "strength_range": y_range}
        lower, upper = brute_force(x_set, y_set)
        bounds = theorem(stem)(*x, *y, **ranges)
        assert bounds == pytest.approx((lower, upper), abs=1e-9)
        assert theorem(stem).complement(*x, *y, **ranges) == pytest.approx((1 - upper, 1 - lower), abs=1e-9)
        if kind == "levels":
            assert bounds.lower == 0 or bounds.upper == 1


def test_one_precise_distribution_with_atoms(model):
    theorem, brute_force = model
    rng = np.random.default_rng(2)
    for _ in range(TRIALS):
        law, law_set = draw_discrete(rng)
        points, support, points_set = draw_chain(rng, points=True, kind="bounds")
        bounds = theorem("stress_distribution")(law, *points, strength_range=support)
        assert bounds == pytest.approx(brute_force(law_set, points_set), abs=1e-9)
        bounds = theorem("strength_distribution")(*points, law.cdf, stress_range=support)
        assert bounds == pytest.approx(brute_force(points_set, law_set), abs=1e-9)


def test_two_distributions_with_shared_atoms(model):
    theorem, brute_force = model
    rng = np.random.default_rng(3)
    for _ in range(6):
        (x, x_set), (y, y_set) = draw_discrete(rng), draw_discrete(rng)
        assert theorem("distributions")(x, y) == pytest.approx(brute_force(x_set, y_set), abs=1e-9)


def test_evidence_is_refused_exactly_when_nothing_fits():
    rng = np.random.default_rng(4)
    refused = 0
    for _ in range(100):
        (intervals, _), support, _ = draw_chain(rng, points=False, kind="bounds")
        bounds = np.sort(rng.integers(0, 5, intervals.shape)) / 4
        fits = minimise(0 * LATTICE, *credal_set(intervals, bounds, support)).success
        try:
            theorems.nested_bounds_independent(intervals, bounds, [], [], stress_range=support)
            assert fits
        except InputError:
            assert not fits
            refused += 1
    assert 10 < refused < 90


@pytest.mark.parametrize("points", [False, True])
def test_observations_against_pairs_of_focal_sets(points):
    rng = np.random.default_rng(5)
    for _ in range(TRIALS):
        s = rng.choice([0, 0.5, 2], 2)
        seen, counts, supports, focal, masses = [], [], [], [], []
        for unseen in s:
            size = rng.integers(1, 5)
            seen.append(rng.integers(1, 5, (size, 1)) + np.array([-1, 1]) * (unseen == 2))
            counts.append(np.ones(size))
            if not points:
                seen[-1], counts[-1] = np.sort(rng.integers(0, 6, (size, 2))), rng.integers(1, 4, size)
            supports.append([rng.choice([-np.inf, seen[-1][:, 1].min()]), rng.choice([np.inf, seen[-1].max()])])
            focal.append(np.clip(np.vstack([seen[-1], supports[-1]]), *supports[-1]))
            masses.append(np.r_[counts[-1], unseen] / (counts[-1].sum() + unseen))
        must_fail, may_fail = focal[0][:, :1] > focal[1][:, 1], focal[0][:, 1:] > focal[1][:, 0]
        n, m = must_fail.shape
        margins = np.vstack([np.kron(np.eye(n), np.ones(m)), np.kron(np.ones(n), np.eye(m))])
        transport = [
            sign * linprog(sign * cost.ravel(), A_eq=margins, b_eq=np.concatenate(masses)).fun
            for sign, cost in ((1.0, must_fail), (-1.0, may_fail))
        ]
        products = [masses[0] @ cost @ masses[1] for cost in (must_fail, may_fail)]

        options = {"s": s, "stress_range": supports[0], "strength_range": supports[1]}
        if points:
            stem, data = "samples", [each.mean(axis=1) for each in seen]
            options["error"] = s == 2
        else:
            stem, data = "intervals", seen
            options |= {"stress_counts": counts[0], "strength_counts": counts[1]}
        assert getattr(theorems, f"{stem}_independent")(*data, **options) == pytest.approx(products, abs=1e-12)
        assert getattr(theorems, f"{stem}_any_dependence")(*data, **options) == pytest.approx(transport, abs=1e-9)
