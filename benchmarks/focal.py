"""A million intervals a side beside NumPy's sort, and the dike of Hall and Lawry beside plain Monte Carlo.

Run: python benchmarks/focal.py
"""

import tracemalloc

import numpy as np
from measuring import best_time, report

from natext import Distribution, Model, Observations, P, Variable, atan, cos, sqrt
from natext.expressions.monotonicity import _directions


def intervals(count):
    random = np.random.default_rng(0)
    return [random.normal(mean, 1, (count, 1)) + random.random((count, 1)) * [0, 1] for mean in (0, 3)]


def from_data(data, dependence):
    X, Y = Variable("X"), Variable("Y")
    result = Model([Observations(X, data[0]), Observations(Y, data[1])], dependence).bounds(P(X > Y), rtol=1e-12)
    assert result.converged
    return result


def peak_bytes(data, dependence):
    tracemalloc.start()
    from_data(data, dependence)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def dike():
    _directions.cache_clear()  # the proof of monotonicity is part of the work
    height, steepness = Variable("height"), Variable("steepness", 0.001)
    slope, M, density, size = (
        Variable("slope", 0.32, 0.34),
        Variable("M", 3, 5.2),
        Variable("density", 1.6, 1.65),
        Variable("size", 0.68, 0.72),
    )
    evidence = [
        Distribution(height, "gumbel", loc=0.94, scale=0.12),
        Distribution(steepness, "normal", mean=0.036, sd=0.004),
    ]
    margin = density * size - height * slope / sqrt(steepness) / (M * cos(atan(slope)))
    result = Model(evidence, "independent").bounds(P(margin <= 0), rtol=1e-3)
    assert result.converged
    return result.lower, result.upper


def dike_by_monte_carlo():
    """The same million draws serve both corners."""
    random = np.random.default_rng(0)
    load = random.gumbel(0.94, 0.12, 10**6) / np.sqrt(random.normal(0.036, 0.004, 10**6))
    corners = ((0.32, 5.2, 1.65 * 0.72), (0.34, 3.0, 1.6 * 0.68))
    return tuple(np.mean(load * (slope / (M * np.cos(np.arctan(slope)))) >= strength) for slope, M, strength in corners)


def main():
    data = intervals(10**6)
    ends = [np.ascontiguousarray(column) for table in data for column in table.T]
    sorting, _ = best_time(lambda: [np.sort(column) for column in ends], 9)
    print(f"sorting four arrays of a million ends: {sorting * 1e3:.1f} ms")
    for dependence in ("independent", "unknown"):
        seconds, result = best_time(lambda dependence=dependence: from_data(data, dependence), 9)
        print(f"{dependence}: [{result.lower:.8f}, {result.upper:.8f}] in {seconds * 1e3:.1f} ms")
        report("  time over that of sorting", seconds / sorting, 4)
        small, large = peak_bytes(intervals(10**5), dependence), peak_bytes(data, dependence)
        report(f"  growth of memory for ten times the data ({large / 1e6:.0f} MB)", large / small, 10.5)
    (plain, estimates), (seconds, bounds) = best_time(dike_by_monte_carlo, 25), best_time(dike, 25)
    print("dike: Monte Carlo [{:.4g}, {:.4g}] in {:.1f} ms".format(*estimates, plain * 1e3))
    print("dike: certified [{:.4g}, {:.4g}] in {:.1f} ms".format(*bounds, seconds * 1e3))
    report("  time over that of Monte Carlo", seconds / plain, 1)


if __name__ == "__main__":
    main()
