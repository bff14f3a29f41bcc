"""Every theorem against the engine, under each dependence for which it promises something.

The instances are made up, on a coarse grid so that points coincide and ends touch.
"""

import itertools
import zlib

import numpy as np
import pytest
from scipy import stats

from natext import (
    Distribution,
    E,
    EventVariable,
    Model,
    Moments,
    Observations,
    P,
    RandomSet,
    Variable,
    at_least,
    theorems,
)
from natext.crosscheck import Verdict, check_bounds, check_theorems
from natext.theorems import Status

INF = float("inf")
HAIR = 1e-6  # stands for an open end, far below the grid's step


def variable(rng, name, *, whole_line=False):
    if whole_line:
        return Variable(name)
    return Variable(name, *[(0, 6), (0, INF), (-INF, INF), (1, 5), (0, 4)][rng.integers(5)])


def hidden_sample(rng, x):
    """Ten equally likely values. Evidence that is read off them cannot contradict itself."""
    return np.clip(rng.integers(0, 5, 10) + rng.integers(0, 2) + 0.5 * rng.integers(0, 2, 10), x.low, x.high)


def loosened(rng, tenths, kind):
    below, above = (0, 0) if kind == "precise" else rng.integers(0, 3, 2)
    return max(tenths - below, 0) / 10, 1.0 if kind == "lower" else min(tenths + above, 10) / 10


def cdf_points(rng, x, kind):
    """Statements, the theorem's two arguments, and a random set with the same extreme distributions."""
    sample, points = hidden_sample(rng, x), rng.integers(1, 5, rng.integers(1, 4))
    bounds = np.array([loosened(rng, (sample <= point).sum(), kind) for point in points])
    statements = [P(x <= point).between(*ends) for point, ends in zip(points, bounds, strict=True)]
    levels = np.arange(10) / 10 + 0.05
    slices = [
        [max([x.low, *points[bounds[:, 1] < level] + HAIR]), min([x.high, *points[bounds[:, 0] > level]])]
        for level in levels
    ]
    return statements, (points, bounds[:, 0] if kind == "precise" else bounds), RandomSet(x, slices, [0.1] * 10)


def nested(rng, x, kind):
    sample, count = hidden_sample(rng, x), rng.integers(1, 4)
    middle = np.clip(np.round(np.median(sample)), 1, 4)
    spans = middle + np.cumsum(rng.integers(0, 2, (count, 2)), axis=0) * [-1, 1]
    bounds = np.array([loosened(rng, ((lo <= sample) & (sample <= hi)).sum(), kind) for lo, hi in spans])
    statements = [P(x.between(*span)).between(*ends) for span, ends in zip(spans, bounds, strict=True)]
    values = {"precise": bounds[:, 0], "bounds": bounds, "lower": 1 - bounds[:, 0]}[kind]
    return statements, (spans, values), lambda: envelope(x, spans, bounds)


def envelope(x, spans, bounds):
    """The quantile slices of all distributions that fit, from small LPs over the cells of the grid."""
    from scipy.optimize import linprog

    ends = np.unique(np.clip([*spans.ravel(), x.low, x.high], x.low, x.high))
    cells = np.unique(np.clip([*ends, *ends - HAIR, *ends + HAIR], x.low, x.high))
    rows = ((spans[:, :1] <= cells) & (cells <= spans[:, 1:])) * 1.0
    limits = np.vstack([rows, -rows]), np.concatenate([bounds[:, 1], -bounds[:, 0]]), np.ones((1, len(cells))), [1]
    # The distribution with the least (or greatest) mean rank is the stochastically extreme one.
    extremes = [np.cumsum(linprog(way * np.arange(len(cells)), *limits).x) for way in (1, -1)]
    levels = np.arange(10) / 10 + 0.05
    return RandomSet(x, np.transpose([cells[np.searchsorted(cdf, levels)] for cdf in extremes]), [0.1] * 10)


def distribution(rng, x, kind):
    centre = int(rng.integers(1, 5))
    made = [stats.norm(centre, 1), stats.uniform(centre, 2), stats.expon(scale=centre), stats.binom(4, centre / 5)]
    chosen = made[-1 if kind == "discrete" else rng.integers(4)]
    return [Distribution(x, chosen)], (chosen,), Distribution(x, chosen)


SIDES = {
    "cdf_points": (cdf_points, cdf_points, "precise"),
    "cdf_bounds": (cdf_points, cdf_points, "bounds"),
    "stress_distribution": (distribution, cdf_points, "bounds"),
    "strength_distribution": (cdf_points, distribution, "bounds"),
    "distributions": (distribution, distribution, None),
    "nested": (nested, nested, "precise"),
    "nested_bounds": (nested, nested, "bounds"),
    "possibility": (nested, nested, "lower"),
}


def two_sided(rng, stem, dependence):
    *makers, kind = SIDES[stem]
    variables, evidence, arguments, options = [], [], [], {}
    for name, role, make in zip("XY", ("stress", "strength"), makers, strict=True):
        x = variable(rng, name, whole_line=make is distribution)
        # The LP for the iterated bound finds no witness when statements meet a continuous distribution.
        is_discrete = make is distribution and dependence == "irrelevant" and stem != "distributions"
        statements, values, focal = make(rng, x, "discrete" if is_discrete else kind)
        # The random-set model takes no statements.
        evidence += [focal() if callable(focal) else focal] if dependence == "random-set" else statements
        variables.append(x)
        arguments += values
        options |= {} if make is distribution else {f"{role}_range": (x.low, x.high)}
    return variables, evidence, P(variables[0] <= variables[1]), arguments, options


def observed(rng, stem, dependence):
    X, Y = variable(rng, "X"), variable(rng, "Y")
    s = rng.choice([0, 0.5, 1, 2], 2)
    options = {"s": s, "stress_range": (X.low, X.high), "strength_range": (Y.low, Y.high)}
    if stem == "samples":
        data, errors = [rng.integers(17, 24, rng.integers(1, 4)) / 10 for _ in "XY"], rng.choice([0, 0.1, 0.2], 2)
        evidence = [Observations(x, d, error=e, s=own) for x, d, e, own in zip((X, Y), data, errors, s, strict=True)]
        return [X, Y], evidence, P(X > Y), data, options | {"error": errors}
    lows = [rng.integers(1, 5, rng.integers(1, 4)) for _ in "XY"]
    data = [np.stack([low, low + rng.choice([0, 1, 1, 2, INF], len(low))], axis=1) for low in lows]
    counts = [rng.integers(1, 4, len(low)) for low in lows]
    evidence = [Observations(x, d, counts=c, s=own) for x, d, c, own in zip((X, Y), data, counts, s, strict=True)]
    if stem == "intervals":
        return [X, Y], evidence, P(X > Y), data, options | {"stress_counts": counts[0], "strength_counts": counts[1]}
    limit, options = rng.integers(0, 6), {"stress_counts": counts[0], "s": s[0], "stress_range": (X.low, X.high)}
    return [X], evidence[:1], P(X > limit), [data[0], limit], options


def moments(rng, stem, dependence):
    order = 1 if stem.startswith("means") else int(rng.integers(1 if stem == "moments_sharp" else 2, 4))
    tops = [INF, INF] if stem == "means_unbounded" else rng.choice([2, 3, 3, 4], 2).tolist()
    X, Y = Variable("X", 0, tops[0]), Variable("Y", 0, tops[1])
    known = [np.sort(rng.integers(0, min(top, 4) ** order + 1, 2))[[0, rng.integers(2)]] for top in tops]
    options = {} if stem == "means_unbounded" else {"stress_max": tops[0], "strength_max": tops[1]}
    evidence = [E(x**order).between(*ends) for x, ends in zip((X, Y), known, strict=True)]
    return [X, Y], evidence, P(X <= Y), known, options | ({} if stem.startswith("means") else {"order": order})


def tail(rng, stem, dependence):
    X = variable(rng, "X", whole_line=stem == "cantelli")
    mean, limit = np.sort(rng.integers(1, 5, 2))[[0, rng.integers(2)]], rng.integers(0, 7)
    if stem == "markov":
        return [X], [Moments(X, mean=mean)], P(X > limit), [mean, limit], {"support": (X.low, X.high)}
    sd = np.sort(rng.integers(0, 3, 2))
    return [X], [Moments(X, mean=mean, sd=sd)], P(X > limit), [mean, sd, limit], {}


def events(rng, stem, dependence):
    flags = [EventVariable(name) for name in "ABC"[: rng.integers(2, 4)]]
    tenths = rng.integers(0, 11, len(flags))
    singles = np.array([loosened(rng, own, "bounds") for own in tenths])
    evidence = [P(flag).between(*ends) for flag, ends in zip(flags, singles, strict=True)]
    query = P(at_least(len(flags) if stem == "frechet" else 1, *flags))
    if stem != "ditlevsen":
        return flags, evidence, query, [singles], {}
    pairs = np.tile([0.0, 1.0], (len(flags), len(flags), 1))
    for i, j in itertools.combinations(range(len(flags)), 2):
        # Around the product, so that independent events fit too.
        pairs[i, j] = pairs[j, i] = tenths[i] * tenths[j] // 10 / 10, min(tenths[i] * tenths[j] // 10 + 1, 10) / 10
        evidence.append(P(flags[j] & flags[i]).between(*pairs[i, j]))
    return flags, evidence, query, [singles, pairs], {}


MAKERS = {
    **dict.fromkeys(["boole", "frechet", "ditlevsen"], events),
    **dict.fromkeys(SIDES, two_sided),
    **dict.fromkeys(["intervals", "samples", "intervals_against_limit"], observed),
    **dict.fromkeys(["means", "moments", "moments_sharp", "means_unbounded"], moments),
    **dict.fromkeys(["markov", "cantelli"], tail),
}


def stem_of(theorem):
    return theorem.name.removesuffix("_independent").removesuffix("_any_dependence")


def cross_check(theorem, dependence, number):
    rng = np.random.default_rng([zlib.crc32(f"{theorem.name} {dependence}".encode()), number])
    variables, evidence, query, arguments, options = MAKERS[stem_of(theorem)](rng, stem_of(theorem), dependence)
    model = Model(evidence, dependence, variables=variables[:: rng.choice([1, -1])], query=query)
    expected = theorem(*arguments, **options)
    rtol = 2e-2 if stem_of(theorem) == "distributions" else 1e-4  # two whole distributions make a large LP
    if dependence == "random-set" and stem_of(theorem) in SIDES:
        check = check_bounds(model, expected, rtol=rtol, time_limit=120)
    else:
        check = check_theorems(model, theorems=theorem, rtol=rtol, time_limit=120)[theorem]
        assert (check.lower.claimed, check.upper.claimed) == pytest.approx(expected, abs=1e-12), model
    allowed = [Verdict.AGREES] + [Verdict.SAFE] * (theorem.status[dependence] is Status.SAFE)
    # Undecided still means that the claim is inside the engine's bracket.
    allowed += [Verdict.UNDECIDED] * (not check.result.converged)
    assert all(end.verdict in allowed for end in check.ends), (model, arguments, options, check.result, check)
    return check.verdict


PROMISES = [
    pytest.param(theorem, dependence, id=f"{theorem.name}-{dependence}")
    for theorem in theorems.CATALOGUE
    for dependence, status in theorem.status.items()
    if status is not Status.INVALID
]


@pytest.mark.filterwarnings("ignore::natext.ConvergenceWarning")
@pytest.mark.parametrize(("theorem", "dependence"), PROMISES)
def test_the_engine_bears_out_the_promise(theorem, dependence):
    count = 6 if theorem.status[dependence] is Status.SHARP else 2
    verdicts = [cross_check(theorem, dependence, number) for number in range(count)]
    assert verdicts.count(Verdict.UNDECIDED) <= count // 2
