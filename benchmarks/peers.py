"""natext beside mystic, SCIP, pba and a plain grid LP: each answer, whether it encloses the truth, and its time.

Install the peers with `pip install --group peers` (pip 25.1 or later), then run `python benchmarks/peers.py`.
A time covers stating the problem and solving it, without imports. natext and pba give both bounds in that time; mystic,
SCIP and the grid LP are asked for the lower one only. No true value comes from natext. "off by" is the relative error
of the worse end, and an answer "nearly" encloses the truth if it misses by under 1e-6 of it.
"""

import argparse
import contextlib
import functools
import importlib.metadata
import io
import itertools
import math
import statistics
import time
import warnings
from dataclasses import dataclass

import numpy as np
from measuring import report
from scipy import integrate, optimize, stats

from natext.bench.machine import describe
from natext.files.problems import model_from

TOP = 50
MOMENTS = {"X": ((7, 8), (40, 50)), "Y": ((12, 13), (150, 160))}  # bounds on the mean, and on the mean square
SHEAR = {"strength": ((742.5, 907.5), 214), "stress": ((52.02, 63.58), 13.9)}  # normal: bounds on the mean, and the sd
DIKE = {"slope": (0.32, 0.34), "M": (3.0, 5.2), "Delta": (1.6, 1.65), "D": (0.68, 0.72)}
HEIGHT, STEEPNESS = (0.94, 0.12), (0.036, 0.004)  # Gumbel and normal: location and scale
NEAR = 1e-3  # a search has found the bound if it is this close


@dataclass(frozen=True)
class Answer:
    lower: float
    upper: float | None = None
    note: str = ""
    seconds: float | None = None  # if the tool timed itself


# The problems, for natext, with their true answers


def two_moments(dependence):
    evidence = [
        f"{low} <= E({name}**{order}) <= {high}"
        for name, bounds in MOMENTS.items()
        for order, (low, high) in enumerate(bounds, 1)
    ]
    variables = {name: {"range": [0, TOP]} for name in MOMENTS}
    return {"query": "P(X <= Y)", "dependence": dependence, "evidence": evidence, "variables": variables}


def shear():
    variables = {name: {"distribution": "normal", "mean": list(mean), "sd": sd} for name, (mean, sd) in SHEAR.items()}
    return {"query": "P(strength <= stress)", "dependence": "independent", "variables": variables}


def dike():
    variables = {
        "Hs": {"distribution": "gumbel", "loc": HEIGHT[0], "scale": HEIGHT[1]},
        "sop": {"distribution": "normal", "mean": STEEPNESS[0], "sd": STEEPNESS[1], "range": [0.001, math.inf]},
    }
    return {
        "query": "P(Delta * D - Hs * slope / sqrt(sop) / (M * cos(atan(slope))) <= 0)",
        "dependence": "independent",
        "variables": variables | {name: {"range": list(ends)} for name, ends in DIKE.items()},
    }


@functools.cache
def made_up_intervals(count=100_000):
    random = np.random.default_rng(0)
    return [random.normal(mean, 1, (count, 1)) + random.random((count, 1)) * [0, 1] for mean in (0, 3)]


def shear_by_formula():
    (strong, first), (stress, second) = SHEAR.values()
    return Answer(*stats.norm.cdf([stress[0] - strong[1], stress[1] - strong[0]], scale=math.hypot(first, second)))


def dike_capacities():
    """The dike fails when Hs / sqrt(sop) passes a capacity, which falls with the slope and rises with the rest."""
    corners = itertools.product(*DIKE.values())
    values = [delta * size * m * math.cos(math.atan(slope)) / slope for slope, m, delta, size in corners]
    return max(values), min(values)


def dike_by_quadrature():
    def failing(steepness, capacity):
        exceeded = -math.expm1(-math.exp((HEIGHT[0] - capacity * math.sqrt(steepness)) / HEIGHT[1]))
        return exceeded * statistics.NormalDist(*STEEPNESS).pdf(steepness)

    return Answer(*(integrate.quad(failing, 0.001, 0.1, (c,), epsabs=0, epsrel=1e-10)[0] for c in dike_capacities()))


def intervals_by_counting():
    x, y = made_up_intervals()
    pairs = (np.searchsorted(np.sort(y[:, 1 - end]), np.sort(x[:, end])).sum() for end in (0, 1))
    return Answer(*(count / (len(x) * len(y)) for count in pairs))


# The tools


def by_natext(document, **options):
    return _certified(model_from(document).bounds(**options))


def intervals_by_natext():
    from natext import Model, Observations, P, Variable

    X, Y = Variable("X"), Variable("Y")
    evidence = [Observations(variable, data, s=0) for variable, data in zip((X, Y), made_up_intervals(), strict=True)]
    return _certified(Model(evidence, "independent").bounds(P(X > Y)))


def _certified(result):
    return Answer(result.lower, result.upper, result.guarantee + ", not converged" * (not result.converged))


def by_grid(points):
    x, y = (values.ravel() for values in np.meshgrid(*[np.linspace(0, TOP, points)] * 2))
    rows, ends = np.array([x, x * x, y, y * y]), np.array([*MOMENTS["X"], *MOMENTS["Y"]])
    limits = np.concatenate([ends[:, 1], -ends[:, 0]])
    return Answer(optimize.linprog((x <= y) * 1.0, np.vstack([rows, -rows]), limits, np.ones((1, len(x))), [1]).fun)


def _mystic_run(is_independent, seed):
    """Optimal uncertainty quantification as in mystic's examples: atoms, with a function that imposes the moments."""
    from mystic.math.measures import impose_mean, impose_variance, mean, variance
    from mystic.solvers import DifferentialEvolutionSolver2
    from mystic.termination import ChangeOverGeneration
    from mystic.tools import random_seed

    # An extreme distribution needs one atom more than it has constraints. The vector holds weights, then places.
    atoms, weight_rows = (3, (0, 1)) if is_independent else (5, (0, 0))
    weight_count = weight_rows[1] + 1

    def imposed(vector):
        table = np.reshape(np.array(vector, dtype=float), (-1, atoms))
        table[:weight_count] = np.clip(table[:weight_count], 1e-12, 1)
        table[:weight_count] /= table[:weight_count].sum(axis=1, keepdims=True)
        for places, row, (means, squares) in zip(table[weight_count:], weight_rows, MOMENTS.values(), strict=True):
            weights, values = table[row].tolist(), places.tolist()
            centre, highest = mean(values, weights), min(means[1], math.sqrt(squares[1]))
            if not means[0] - 1e-9 <= centre <= highest + 1e-9:
                # On joint atoms, the nearest allowed mean leaves X no variance, and the search sticks there.
                centre = highest if is_independent and centre > highest else means[0]
            spread = max(min(max(variance(values, weights), squares[0] - centre**2), squares[1] - centre**2), 0)
            places[:] = impose_variance(spread, impose_mean(centre, values, weights), weights)
        return np.nan_to_num(table, nan=-1).ravel().tolist()  # the solver rejects what is out of range

    def reliability(vector):
        *weights, x, y = np.reshape(vector, (-1, atoms))
        return float(weights[0] @ (x[:, None] <= y) @ weights[1] if is_independent else weights[0] @ (x <= y))

    random_seed(seed)
    highs = [1.0] * atoms * weight_count + [float(TOP)] * atoms * 2
    solver = DifferentialEvolutionSolver2(len(highs), 40)
    solver.SetRandomInitialPoints([0.0] * len(highs), highs)
    solver.SetStrictRanges([0.0] * len(highs), highs)
    solver.SetConstraints(imposed)
    solver.SetEvaluationLimits(generations=1000)
    # Of the settings tried, these were the fastest. mystic's examples scale by 0.9, which takes longer here.
    solver.Solve(reliability, ChangeOverGeneration(1e-6, 40), CrossProbability=0.9, ScalingFactor=0.6)
    return float(solver.bestEnergy)


def by_mystic(is_independent, seeds, truth):
    runs = [timed(functools.partial(_mystic_run, is_independent, seed), budget=0) for seed in range(seeds)]
    times, values = zip(*runs, strict=True)
    hits = sum(abs(value - truth) <= NEAR for value in values)
    note = f"best of {seeds} seeds, median time of one; {hits} within {NEAR:g}; median {statistics.median(values):.4f}"
    return Answer(min(values), note=note, seconds=statistics.median(times))


def _scip(seconds):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-4})  # natext's default tolerance
    return model, pyscipopt.quicksum


def _scip_weights(model, count):
    weights = [model.addVar(ub=1) for _ in range(count)]
    model.addCons(sum(weights) == 1)
    return weights


def _scip_moments(model, name, weights, places):
    for order, (low, high) in enumerate(MOMENTS[name], 1):
        model.addCons(low <= (sum(w * x**order for w, x in zip(weights, places, strict=True)) <= high))


def _scip_minimum(model, expression):
    """SCIP takes only a linear objective, so a variable stands above the expression. Its proved bound is the answer."""
    above = model.addVar(ub=1)
    model.addCons(above >= expression)
    model.setObjective(above)
    model.optimize()
    ending = "STOPPED at the time limit; " * (model.getStatus() == "timelimit")
    return Answer(model.getDualbound(), note=f"{ending}its dual bound; best found {model.getPrimalbound():.6g}")


def by_scip_on_grid(points, seconds, ties_fail=False):
    model, total = _scip(seconds)
    places = np.linspace(0, TOP, points).tolist()
    p, q = _scip_weights(model, points), _scip_weights(model, points)
    _scip_moments(model, "X", p, places)
    _scip_moments(model, "Y", q, places)
    # With variables for the CDF of X, there is one product for each point and not one for each pair of points.
    cdf = [0, *(model.addVar(ub=1) for _ in places)]
    for before, after, mass in zip(cdf, cdf[1:], p, strict=False):
        model.addCons(after == before + mass)
    return _scip_minimum(model, total(mass * below for mass, below in zip(q, cdf[not ties_fail :], strict=False)))


def by_scip_on_atoms(is_independent, seconds):
    """Free atoms, as for mystic, so no grid errs. Ties count as failures, which leaves the infimum as it is."""
    model, total = _scip(seconds)
    atoms = 3 if is_independent else 5
    p = _scip_weights(model, atoms)
    q = _scip_weights(model, atoms) if is_independent else p
    x, y = ([model.addVar(ub=TOP) for _ in range(atoms)] for _ in "xy")
    _scip_moments(model, "X", p, x)
    _scip_moments(model, "Y", q, y)
    for places in (x, y) if is_independent else (x,):
        for first, second in itertools.pairwise(places):
            model.addCons(first <= second)  # or every order of the atoms would be searched
    terms = []
    for i, j in itertools.product(range(atoms), repeat=2):
        if is_independent or i == j:
            survives = model.addVar(vtype="B")
            model.addCons(y[j] - x[i] <= TOP * survives)
            terms.append(survives * p[i] * (q[j] if is_independent else 1))
    return _scip_minimum(model, total(terms))


def _pba_below(first, second, method="i", keep_all=False):
    """P(first <= second). With keep_all no pair of steps is thinned away, which takes minutes at 200 steps."""
    chance = first.add(-second, method, enforce_steps=not keep_all).get_probability(0)
    return Answer(chance.left, chance.right)


def two_moments_by_pba(method):
    import pba

    def pbox(means, squares):
        highest = min(means[1], math.sqrt(squares[1]))
        deviations = math.sqrt(max(squares[0] - highest**2, 0)), math.sqrt(squares[1] - means[0] ** 2)
        return pba.min_max_mean_std(0, TOP, pba.I(means[0], highest), pba.I(*deviations))

    return _pba_below(*(pbox(*bounds) for bounds in MOMENTS.values()), method)


def shear_by_pba(steps=200, keep_all=False):
    import pba

    return _pba_below(*(pba.norm(pba.I(*mean), sd, steps=steps) for mean, sd in SHEAR.values()), keep_all=keep_all)


def dike_by_pba(steps=200):
    """The intervals are merged by hand into one capacity, so that no variable is repeated."""
    import pba

    height, steepness = pba.gumbel_r(*HEIGHT, steps=steps), pba.norm(*STEEPNESS, steps=steps)
    high, low = dike_capacities()
    return _pba_below(pba.Pbox(low * np.sqrt(steepness.left), high * np.sqrt(steepness.right)), height)


def intervals_by_pba(steps=200):
    import pba

    def pbox(data):  # each step holds the intervals that it stands for
        lows, highs = np.sort(data, axis=0).T.reshape(2, steps, -1)
        return pba.Pbox(lows[:, 0], highs[:, -1])

    x, y = made_up_intervals()
    return _pba_below(pbox(y), pbox(x))


def contests(given):
    """For each problem, its true bounds and its rows: the tool, its package, whether it is slow, and the job."""
    job, seeds, limit = functools.partial, given.seeds, given.scip_seconds
    # X is the constant sqrt(50), and Y puts all that Cantelli's inequality allows just below it. This derivation
    # shows that the value is attained; mystic and SCIP find none lower.
    product = 1 - 16 / (16 + (12 - math.sqrt(50)) ** 2)
    on_grid = f"SCIP, {given.scip_points} points each"
    return {
        "two-moments-independent": (
            lambda: Answer(product, 1),
            ("natext", "numpy", False, job(by_natext, two_moments("independent"))),
            ("mystic, 3 atoms each", "mystic", False, job(by_mystic, True, seeds, product)),
            (on_grid, "pyscipopt", True, job(by_scip_on_grid, given.scip_points, limit)),
            (f"{on_grid}, ties fail", "pyscipopt", True, job(by_scip_on_grid, given.scip_points, limit, True)),
            ("SCIP, 3 free atoms each", "pyscipopt", True, job(by_scip_on_atoms, True, limit / 4)),
            ("pba", "pba", False, job(two_moments_by_pba, "i")),
        ),
        "two-moments-unknown": (
            lambda: Answer(0.5, 1),  # Cantelli's inequality on Y - X, whose mean can be 5 and deviation 1 + 4
            ("natext, rtol 1e-6", "numpy", False, job(by_natext, two_moments("unknown"), rtol=1e-6)),
            ("grid LP, 50 x 50", "scipy", False, job(by_grid, 50)),
            (f"grid LP, {given.grid} x {given.grid}", "scipy", True, job(by_grid, given.grid)),
            ("mystic, 5 joint atoms", "mystic", False, job(by_mystic, False, seeds, 0.5)),
            ("SCIP, 5 free joint atoms", "pyscipopt", True, job(by_scip_on_atoms, False, limit / 4)),
            ("pba", "pba", False, job(two_moments_by_pba, "f")),
        ),
        "shear-pbox-independent": (
            shear_by_formula,
            ("natext", "numpy", False, job(by_natext, shear())),
            ("pba, default 200 steps", "pba", False, shear_by_pba),
            ("pba, 50 steps, all pairs kept", "pba", False, job(shear_by_pba, 50, keep_all=True)),
            ("pba, 3000 steps", "pba", True, job(shear_by_pba, 3000)),
        ),
        "dike-intervals": (
            dike_by_quadrature,
            ("natext, rtol 1e-3", "numpy", False, job(by_natext, dike(), rtol=1e-3)),
            ("pba, default 200 steps", "pba", False, dike_by_pba),
            ("pba, 2000 steps", "pba", True, job(dike_by_pba, 2000)),
            ("quadrature at corners picked by hand", "scipy", False, dike_by_quadrature),
        ),
        "100000-intervals": (
            intervals_by_counting,
            ("natext", "numpy", False, intervals_by_natext),
            ("pba, default 200 steps", "pba", False, intervals_by_pba),
            ("an exact count with NumPy", "numpy", False, intervals_by_counting),
        ),
    }


# The problem, the peer's row, and the most that natext's time may be as a share of that row's
TARGETS = [
    ("two-moments-independent", "mystic, 3 atoms each", 1 / 2),
    ("two-moments-independent", "SCIP, 201 points each", 1 / 50),
    ("two-moments-unknown", "grid LP, 1000 x 1000", 1 / 1000),
    ("shear-pbox-independent", "pba, default 200 steps", 1),
]


def timed(job, budget=1.0):
    """The least time of up to 9 runs, which stop once they have taken the budget, and the answer."""
    times = []
    while not times or (len(times) < 9 and sum(times) < budget):
        started = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - started)
    return min(times), answer


def judged(answer, truth):
    """Whether the answer encloses the truth, given room for its rounding, and its worst end's relative error."""
    slacks = [1 - answer.lower / truth.lower] + ([] if answer.upper is None else [answer.upper / truth.upper - 1])
    if min(slacks) >= -1e-9:
        return "yes", max(0, *slacks)
    return "nearly" if min(slacks) >= -1e-6 else "NO", -min(slacks)


def run(problem, truth, rows, skip_slow):
    print(f"\n{problem}: the truth is [{truth.lower:.7g}, {truth.upper:.7g}]")
    print(f"  {'tool':38}{'lower':>13}{'upper':>13}{'encloses':>10}{'off by':>9}{'seconds':>10}{'/ natext':>10}")
    times = {}
    for tool, package, is_slow, job in rows:
        if (is_slow and skip_slow) or not version(package):
            print(f"  {tool:38}skipped: {'it is slow' if version(package) else f'{package} is not installed'}")
            continue
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):  # pba prints
            importlib.import_module({"mystic": "mystic.solvers"}.get(package, package))
            seconds, answer = timed(job)
        times[tool] = seconds = answer.seconds or seconds
        (encloses, error), ratio = judged(answer, truth), seconds / times[rows[0][0]]
        figures = f"{answer.lower:13.7g}{'-' if answer.upper is None else format(answer.upper, '.7g'):>13}"
        note = "; ".join(filter(None, ["FASTER than natext" * (ratio < 1), answer.note]))
        print(f"  {tool:38}{figures}{encloses:>10}{error:9.1e}{seconds:10.3g}{ratio:10.4g}  {note}", flush=True)
    return {(problem, tool): times[rows[0][0]] / seconds for tool, seconds in times.items()}


def version(package):
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return ""


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--skip-slow", action="store_true", help="leave out SCIP, the large grid and pba's finer steps")
    parser.add_argument("--seeds", type=int, default=10, help="runs of mystic on each problem")
    parser.add_argument("--grid", type=int, default=1000, help="points a side of the large grid LP")
    parser.add_argument("--scip-points", type=int, default=201, help="points for each variable")
    parser.add_argument("--scip-seconds", type=float, default=55, help="time limit on a grid; a quarter on free atoms")
    names = list(contests(parser.parse_args([])))
    parser.add_argument("--problem", action="append", choices=names, help="run only this one; may be repeated")
    given = parser.parse_args()
    machine = describe() | {name: version(name) or "missing" for name in ("mystic", "pba", "pyscipopt")}
    print(", ".join(f"{key} {value}" for key, value in machine.items() if value))
    shares = {}
    for problem, (truth, *rows) in contests(given).items():
        if problem in (given.problem or names):
            shares |= run(problem, truth(), rows, given.skip_slow)
    print("\nnatext's time as a share of the peer's (less still, if the peer was stopped)")
    for problem, tool, limit in TARGETS:
        if (problem, tool) in shares:
            report(f"  {problem}, {tool}", shares[problem, tool], limit)


if __name__ == "__main__":
    main()
