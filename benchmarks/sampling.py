"""Sampling: the coverage of its confidence statement, and its cost against plain Monte Carlo.

Run ``python benchmarks/sampling.py [--seeds N]``. All the problems are made up, and have answers in closed form.
"""

from __future__ import annotations

import argparse
import math
import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from scipy import stats

from natext import ConvergenceWarning, Distribution, E, Model, P, Variable, cos, maximum, sin

tail = stats.norm.sf


class Case(NamedTuple):
    name: str
    model: Model
    lower: float
    upper: float
    method: str = "auto"


def variables(count: int, family: str = "normal", **parameters: Any) -> tuple[list[Variable], list[Distribution]]:
    xs = [Variable(f"x{i}") for i in range(count)]
    return xs, [Distribution(x, family, **(parameters or {"mean": 0, "sd": 1})) for x in xs]


def cases() -> Iterator[Case]:
    def case(name: str, query: Any, lower: float, upper: float | None = None, method: str = "auto") -> Case:
        return Case(name, Model(laws, "independent", query=query), lower, lower if upper is None else upper, method)

    xs, laws = variables(4, mean=[0, 0.25], sd=1)
    yield case("p-boxes, interval Monte Carlo", P(sum(xs) >= 2), tail(1), tail(0.5), "sampling")
    yield case("p-boxes, rare", P(sum(xs) >= 10), tail(5), tail(4.5))
    xs, laws = variables(4)
    yield case("a bounded mean", E(cos(sum(xs))), math.exp(-2))
    yield case("a non-monotone interval", P(sum(xs) + sin(Variable("t", 0, 3)) >= 9), tail(4.5), tail(4))
    xs, laws = variables(10)
    yield case("ten normals", P(sum(xs) >= 5 * math.sqrt(10)), tail(5))
    yield case("two regions", P(abs(sum(xs)) >= 6 * math.sqrt(10)), 2 * tail(6))
    yield case("a series of ten", P(maximum(*xs) >= 6), -math.expm1(10 * math.log1p(-tail(6))))
    yield case("two sampled parts", P((sum(xs[:5]) >= 8) & (sum(xs[5:]) >= 5)), tail(8 / 5**0.5) * tail(5**0.5))
    xs, laws = variables(6)
    yield case("outside a sphere", P(sum(x**2 for x in xs) >= 50), stats.chi2.sf(50, 6))
    xs, laws = variables(8, "exponential", mean=1)
    yield case("a sum of exponentials", P(sum(xs) >= 35), stats.gamma.sf(35, 8))


def coverage(seeds: int, confidence: float) -> None:
    """A low confidence makes misses likely enough to count. An answer is missed if any of its four ends is wrong."""
    print(f"Coverage at confidence {confidence}, rtol 0.2, over {seeds} seeds")
    for case in cases():
        held = 0
        for seed in range(seeds):
            result = case.model.bounds(rtol=0.2, confidence=confidence, seed=seed, method=case.method)
            held += (
                result.guarantee == "statistical"
                and result.lower <= case.lower <= result.lower_attained
                and result.upper_attained <= case.upper <= result.upper
            )
        print(f"  {case.name:32}{held / seeds:.3f}", flush=True)


def ten_normals(rtol: float) -> None:
    (case,) = (case for case in cases() if case.name == "ten normals")
    started = time.process_time()
    result = case.model.bounds(rtol=rtol)
    seconds, samples = time.process_time() - started, result.details["samples"]
    odds = (1 - case.lower) / case.lower
    alike = odds * (stats.norm.isf((1 - result.confidence) / 2) / (rtol / 2)) ** 2
    print(f"Ten normals to {rtol:.0%}: [{result.lower:.4g}, {result.upper:.4g}] around {case.lower:.4g}")
    print(f"  {samples} evaluations, search included, in {seconds:.2f} s; converged: {result.converged}")
    print(f"  plain Monte Carlo needs {alike / samples:,.0f} times as many for the same width and confidence,")
    print(f"  and {odds / rtol**2 / samples:,.0f} times as many for a standard error of {rtol:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--confidence", type=float, default=0.8)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    ten_normals(0.05)
    ten_normals(0.01)
    coverage(options.seeds, options.confidence)
