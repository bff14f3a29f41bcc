"""Performance profiles, after Dolan and Moré: the share of problems that a solver does within a factor of the best."""

from __future__ import annotations

import itertools
import math
import os
import statistics
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from natext.bench.records import Benchmark, Record
from natext.errors import InputError
from natext.expressions.intervals import Array
from natext.model import one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each measure's name on a plot, and the least value that counts, since a ratio to zero says nothing.
MEASURES = {
    "seconds": ("time", 1e-6),
    "cpu_seconds": ("CPU time", 1e-6),
    "lp_solves": ("LP solves", 1.0),
    "iterations": ("LP iterations", 1.0),
    "peak_mb": ("peak memory", 1.0),
    "added_mb": ("added memory", 1.0),
}


def performance_profile(benchmark: Benchmark, measure: str = "seconds") -> dict[str, Array]:
    """For each solver, its cost over the best solver's on each problem, in rising order.

    A cost is the median over the repeats, in which a run that did not settle the question counts as infinite.

    Parameters
    ----------
    measure : {"seconds", "cpu_seconds", "lp_solves", "iterations", "peak_mb", "added_mb"}

    Examples
    --------
    >>> times = {("a", "highs"): 1, ("a", "scipy"): 3, ("b", "highs"): 4, ("b", "scipy"): 2}
    >>> runs = [Record(problem=p, backend=b, status="converged", seconds=s) for (p, b), s in times.items()]
    >>> performance_profile(Benchmark(tuple(runs)))
    {'highs': array([1., 2.]), 'scipy': array([1., 3.])}
    """
    least = MEASURES[one_of(measure, tuple(MEASURES), "the measure")][1]

    def cost(record: Record) -> float:
        value = getattr(record, measure)
        return max(value, least) if record.is_solved and value is not None else math.inf

    costs = {key: statistics.median(map(cost, records)) for key, records in benchmark.groups().items()}
    solvers = list(dict.fromkeys(solver for _, solver in costs))
    # After an interruption, a problem that some solver never got to would count against that solver.
    problems = [name for name in dict.fromkeys(name for name, _ in costs) if all((name, s) in costs for s in solvers)]
    if not problems:
        raise InputError("a performance profile needs a problem that every solver has run")
    matrix = np.array([[costs[name, solver] for name in problems] for solver in solvers], dtype=float)
    ratios = np.divide(matrix, matrix.min(axis=0), out=np.full_like(matrix, math.inf), where=np.isfinite(matrix))
    return dict(zip(solvers, np.sort(ratios, axis=1), strict=True))


def blank_figure(path: str | os.PathLike[str] | None) -> Figure:
    """A figure that can be saved under that name. Asking before a long run finds mistakes early."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError('plots need matplotlib; in a clone of natext, run: pip install ".[plot]"') from None
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    if path is not None and Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: a plot's name must end in .png, .svg, .pdf or another format of matplotlib")
    return figure


def plot_profile(
    benchmark: Benchmark, path: str | os.PathLike[str] | None = None, *, measure: str = "seconds"
) -> Figure:
    """Draw the `performance_profile`, and save it if a path is given. Higher is better.

    >>> runs = Benchmark((Record(problem="a", backend="highs", status="converged", seconds=1),))
    >>> [line.get_label() for line in plot_profile(runs).axes[0].lines]
    ['highs']
    """
    figure, profile = blank_figure(path), performance_profile(benchmark, measure)
    axes = figure.subplots()
    right = 1.5 * max(ratios[np.isfinite(ratios)].max(initial=1.5) for ratios in profile.values())
    for (solver, ratios), style in zip(profile.items(), itertools.cycle(["-", "--", "-.", ":"])):
        factors = np.unique([1.0, *ratios[np.isfinite(ratios)], right])
        axes.step(factors, np.searchsorted(ratios, factors, "right") / len(ratios), style, where="post", label=solver)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, right), ylim=(-0.02, 1.02), xlabel=f"{MEASURES[measure][0]}, as a multiple of the best solver's")
    axes.set_ylabel(f"share of the {len(ratios)} problems solved within that")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure
