"""Which method takes which problem: the first in its list that accepts it."""

from __future__ import annotations

import functools
import importlib

from natext.engine.problem import Method, Problem
from natext.engine.run import Run
from natext.errors import InputError

# Methods that restate a problem as simpler ones come before those that solve it.
_WHOLE = ("modes.ByModes", "conditional.Conditional", "undefined.Undefined", "second_order.method.SecondOrder")
_RESTATEMENTS = (*_WHOLE, "separate.Separate", "parts.Parts", "families.Branching", "events.method.States")
_ON_STATEMENTS = ("search.Search", "linear.Linear", "independence.products.Products", "independence.iterated.Iterated")
METHODS = {
    "auto": (
        *_RESTATEMENTS,
        "focal.settled.Settled",
        "focal.extremes.Extremes",
        "focal.integration.Sweep",
        "focal.makarov.Makarov",
        "sampling.method.Sampled",
        "focal.integration.Slicing",
        "focal.averaged.Averaged",
        "shapes.Mixtures",
        "focal.as_rows.ExactRows",
        "focal.nearly_exact.NearlyExact",
        "focal.transport.Transport",
        "focal.members.Members",
        "focal.policies.Policies",
        "focal.on_knots.RelaxedRows",
        *_ON_STATEMENTS,
    ),
    "lp": (
        *_RESTATEMENTS,
        "focal.settled.Settled",
        "focal.averaged.Averaged",
        "focal.as_rows.ExactRows",
        "focal.nearly_exact.NearlyExact",
        "focal.extremes.ExtremesButOne",
        "shapes.Mixtures",
        "focal.transport.Transport",
        "focal.policies.Policies",
        "focal.integration.Slicing",
        "focal.members.Members",
        "focal.on_knots.RelaxedRows",
        *_ON_STATEMENTS,
    ),
    "sampling": (*_WHOLE, "sampling.method.IntervalMonteCarlo"),
    "mean-value": ("modes.ByModes", "baselines.MeanValue"),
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
        "focal": not is_plain,
    }
    return bool(needs.get(path.partition(".")[0], True)) and (path != "sampling.method.Sampled" or bool(problem.laws))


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
