"""Which method takes which problem: the first in its list that accepts it."""

from __future__ import annotations

import functools
import importlib

from natext.core.problem import Problem
from natext.engine.run import Method, Run
from natext.errors import InputError

# Methods that restate a problem as simpler ones come before those that solve it.
_WHOLE = (
    "reductions.modes.method.ByModes",
    "reductions.conditional.Conditional",
    "reductions.undefined.Undefined",
    "reductions.second_order.method.SecondOrder",
)
_RESTATEMENTS = (
    *_WHOLE,
    "reductions.separate.Separate",
    "reductions.parts.Parts",
    "reductions.families.Branching",
    "solvers.events.method.States",
)
_ON_STATEMENTS = (
    "solvers.search.Search",
    "solvers.linear.Linear",
    "solvers.independence.products.Products",
    "solvers.independence.iterated.Iterated",
)
METHODS = {
    "auto": (
        *_RESTATEMENTS,
        "reductions.settled.Settled",
        "reductions.extremes.Extremes",
        "solvers.focal.integration.Sweep",
        "solvers.focal.makarov.Makarov",
        "solvers.sampling.method.Sampled",
        "solvers.focal.integration.Slicing",
        "reductions.averaged.Averaged",
        "reductions.mixtures.Mixtures",
        "reductions.as_rows.ExactRows",
        "reductions.nearly_exact.NearlyExact",
        "solvers.focal.transport.Transport",
        "solvers.focal.members.Members",
        "solvers.focal.policies.Policies",
        "reductions.on_knots.RelaxedRows",
        *_ON_STATEMENTS,
    ),
    "lp": (
        *_RESTATEMENTS,
        "reductions.settled.Settled",
        "reductions.averaged.Averaged",
        "reductions.as_rows.ExactRows",
        "reductions.nearly_exact.NearlyExact",
        "reductions.extremes.ExtremesButOne",
        "reductions.mixtures.Mixtures",
        "solvers.focal.transport.Transport",
        "solvers.focal.policies.Policies",
        "solvers.focal.integration.Slicing",
        "solvers.focal.members.Members",
        "reductions.on_knots.RelaxedRows",
        *_ON_STATEMENTS,
    ),
    "sampling": (*_WHOLE, "solvers.sampling.method.IntervalMonteCarlo"),
    "mean-value": ("reductions.modes.method.ByModes", "solvers.baselines.MeanValue"),
}


@functools.cache
def _method(path: str) -> type[Method]:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"natext.engine.{module}"), name)


def _may_accept(path: str, problem: Problem) -> bool:
    """A quick refusal, which spares a plain problem the import of every other method."""
    is_plain = problem.rows_only or not (
        problem.laws or problem.shapes or problem.is_crowded or problem.dependence != "unknown"
    )
    needs = {
        "modes": problem.system,
        "second_order": problem.judgements,
        "conditional": problem.given,
        "undefined": problem.holes,
        "families": problem.families,
        "events": problem.flags,
        **dict.fromkeys(
            ("focal", "settled", "extremes", "averaged", "as_rows", "nearly_exact", "on_knots"), not is_plain
        ),
    }
    return bool(needs.get(path.split(".")[1], True)) and (
        path != "solvers.sampling.method.Sampled" or bool(problem.laws)
    )


def choose(methods: str, problem: Problem, run: Run) -> Method:
    for path in METHODS[methods]:
        if _may_accept(path, problem) and _method(path).accepts(problem):
            return _method(path)(problem, run)
    if methods not in ("auto", "lp"):
        raise InputError(f"method {methods!r} does not apply to this evidence under dependence {problem.dependence!r}")
    raise InputError(
        "dependence 'random-set' needs focal sets, such as data, distributions or ranges: "
        "one kind for each variable, and no statements"
    )
