"""Time and memory as a system of components grows, against an LP that lists every state.

Run `python benchmarks/components.py`. The evidence is made up. Each case runs in a fresh process, so that its peak
memory is its own. Times are CPU seconds, and "listed" is the time of the full LP over natext's.
"""

import itertools
import multiprocessing
import resource
import sys
import time
import warnings

import numpy as np
from scipy.optimize import linprog

from natext import ConvergenceWarning, EventVariable, Model, P, at_least

CASES = [
    ("single events", "unknown", (5, 10, 15, 25, 50, 100)),
    ("single events", "independent", (10, 50, 100, 200)),
    ("neighbouring pairs", "unknown", (10, 15, 25, 50)),
    ("all pairs", "unknown", (5, 10, 15, 18)),
]
MOST_LISTED = 15


def made_up(kind, count):
    """Sets of components, and intervals about the frequency with which each set fails in a simulated fleet."""
    rng = np.random.default_rng(count)
    severity = rng.choice([0.03, 0.3], (10_000, 1), p=[0.9, 0.1])
    fleet = rng.random((10_000, count)) < severity * rng.uniform(0.5, 1.5, count)
    pairs = {
        "neighbouring pairs": itertools.pairwise(range(count)),
        "all pairs": itertools.combinations(range(count), 2),
    }
    sets = [(i,) for i in range(count)] + list(pairs.get(kind, ()))
    return {own: np.round(fleet[:, own].all(axis=1).mean() * np.array([0.9, 1.1]), 6) for own in sets}


def priced(intervals, count, quorum, dependence):
    parts = [EventVariable(f"c{i}") for i in range(count)]
    evidence = [
        P(parts[own[0]] & parts[own[1]] if own[1:] else parts[own[0]]).between(*ends) for own, ends in intervals.items()
    ]
    warnings.simplefilter("ignore", ConvergenceWarning)
    result = Model(evidence, dependence).bounds(P(at_least(quorum, *parts)), time_limit=120)
    return result.lower, result.upper, result.converged


def listed(intervals, count, quorum, dependence):
    states = np.array(list(itertools.product([False, True], repeat=count)))
    rows, ends = np.array([states[:, own].all(axis=1) for own in intervals]) * 1.0, np.array(list(intervals.values()))
    program = np.vstack([-rows, rows]), np.concatenate([-ends[:, 0], ends[:, 1]]), np.ones((1, len(states))), [1]
    return *(sign * linprog(sign * (states.sum(axis=1) >= quorum), *program).fun for sign in (1.0, -1.0)), True


def measure(solver, kind, dependence, count):
    intervals, started = made_up(kind, count), time.process_time()
    answer = solver(intervals, count, max(count // 5, 2), dependence)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return answer, time.process_time() - started, peak


def main():
    print(f"{'evidence':20}{'dependence':13}{'n':>4}{'seconds':>9}{'peak MB':>9}  converged   listed  its MB")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for kind, dependence, counts in CASES:
            for count in counts:
                answer, seconds, peak = pool.apply(measure, (priced, kind, dependence, count))
                line = f"{kind:20}{dependence:13}{count:4}{seconds:9.2f}{peak:9.0f}{answer[2]!s:>11}"
                if dependence == "unknown" and count <= MOST_LISTED:
                    reference, slow, large = pool.apply(measure, (listed, kind, dependence, count))
                    agrees = np.allclose(answer[:2], reference[:2], rtol=1e-4, atol=1e-7)
                    line += f"{slow / seconds:8.1f}x{large:8.0f}" + "  DISAGREES" * (not agrees)
                print(line, flush=True)


if __name__ == "__main__":
    main()
