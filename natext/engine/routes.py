"""Which method takes which problem: the first in its order that declares the dependence and accepts the problem."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from natext.core.dependence import Comonotone, Dependence, Independent, Irrelevant, Positive, RandomSets, Unknown
from natext.core.problem import Problem
from natext.engine.run import Method, Run
from natext.errors import InputError

Kinds = tuple[type[Dependence], ...]

_INDEPENDENT_SETS: Kinds = (Independent, Irrelevant, RandomSets)
_OF_VARIABLES: Kinds = (Unknown, *_INDEPENDENT_SETS)


@dataclass(frozen=True, eq=False)
class Route:
    """``needs`` is a quick refusal, which spares a plain problem the import of every other method."""

    load: str
    needs: Callable[[Problem], object]
    dependence: Kinds
    options: Mapping[str, Any] = field(default_factory=dict)

    @functools.cached_property
    def method(self) -> Any:
        module, _, name = self.load.rpartition(".")
        return getattr(importlib.import_module(f"natext.engine.{module}"), name)

    def takes(self, problem: Problem) -> bool:
        is_declared = type(problem.dependence) in self.dependence
        return is_declared and bool(self.needs(problem)) and self.method.accepts(problem, **self.options)


def _anything(problem: Problem) -> bool:
    return True


def _focal_sets(problem: Problem) -> bool:
    """Statements on a CDF are worth turning into focal sets only if they are many, or the variables independent."""
    is_plain = problem.dependence.allows_any and not (problem.laws or problem.shapes or problem.is_crowded)
    return not (problem.rows_only or is_plain)


_MODES = Route("reductions.modes.method.ByModes", lambda problem: problem.system, _OF_VARIABLES)
_WHOLE = (
    _MODES,
    Route("reductions.conditional.Conditional", lambda problem: problem.given, (*_OF_VARIABLES, Comonotone, Positive)),
    Route("reductions.undefined.Undefined", lambda problem: problem.holes, _OF_VARIABLES),
    Route("reductions.second_order.method.SecondOrder", lambda problem: problem.judgements, _OF_VARIABLES),
)
_RESTATEMENTS = (
    *_WHOLE,
    Route("solvers.events.associated.NestedStates", _anything, (Comonotone,)),
    Route("solvers.events.associated.PositiveStates", _anything, (Positive,)),
    Route("reductions.separate.Separate", _anything, _OF_VARIABLES),
    Route("reductions.parts.Parts", _anything, _OF_VARIABLES),
    Route("reductions.families.Branching", lambda problem: problem.families, _OF_VARIABLES),
    Route("solvers.events.method.States", lambda problem: problem.flags, _OF_VARIABLES),
    Route("reductions.redundant_statements.RedundantStatements", _focal_sets, _OF_VARIABLES),
)
_EXTREMES = Route("reductions.extremes.Extremes", _focal_sets, _OF_VARIABLES)
_EXTREMES_BUT_ONE = Route(_EXTREMES.load, _focal_sets, _OF_VARIABLES, {"but_one": True})
_SWEEP = Route("solvers.focal.integration.Sweep", _focal_sets, _INDEPENDENT_SETS)
_MAKAROV = Route("solvers.focal.makarov.Makarov", _focal_sets, (Unknown,))
_SAMPLED = Route("solvers.sampling.method.Sampled", lambda problem: problem.laws, _OF_VARIABLES)
_SLICING = Route("solvers.focal.integration.Slicing", _focal_sets, _OF_VARIABLES)
_AVERAGED = Route("reductions.averaged.Averaged", _focal_sets, _OF_VARIABLES)
_MIXTURES = Route("reductions.mixtures.Mixtures", lambda problem: problem.shapes, _OF_VARIABLES)
_AS_ROWS = (
    Route("reductions.as_rows.ExactRows", _focal_sets, _OF_VARIABLES),
    Route("reductions.nearly_exact.NearlyExact", _focal_sets, (Unknown, Independent, Irrelevant)),
)
_TRANSPORT = Route("solvers.focal.transport.Transport", _focal_sets, (Unknown,))
_MEMBERS = Route("solvers.focal.members.Members", _focal_sets, _INDEPENDENT_SETS)
_DANTZIG_WOLFE = Route("solvers.focal.dantzig_wolfe.DantzigWolfe", _focal_sets, _OF_VARIABLES)
_ON_STATEMENTS = (
    Route("reductions.on_knots.RelaxedRows", _focal_sets, _OF_VARIABLES),
    Route("solvers.search.Search", _anything, _OF_VARIABLES),
    Route("solvers.linear.Linear", _anything, _OF_VARIABLES),
    Route("solvers.independence.products.Products", _anything, (Independent,)),
    Route("solvers.independence.iterated.Iterated", _anything, (Irrelevant,)),
)
_CHEAP = "reductions.relaxations"
_OWN_EVIDENCE = Route(f"{_CHEAP}.margins.OwnEvidence", _anything, _OF_VARIABLES)
# Methods that restate a problem as simpler ones come before those that solve it.
ORDERS = {
    "auto": (
        *(*_RESTATEMENTS, _EXTREMES, _SWEEP, _MAKAROV, _SAMPLED, _SLICING, _AVERAGED, _MIXTURES),
        *(*_AS_ROWS, _TRANSPORT, _MEMBERS, _DANTZIG_WOLFE, *_ON_STATEMENTS),
    ),
    "lp": (
        *(*_RESTATEMENTS, _AVERAGED, *_AS_ROWS, _EXTREMES_BUT_ONE, _MIXTURES),
        *(_TRANSPORT, _DANTZIG_WOLFE, _SLICING, _MEMBERS, *_ON_STATEMENTS),
    ),
    # The orders of the cheap rivals.
    "moments": (*_WHOLE, Route(f"{_CHEAP}.one_variable.OneVariable", _anything, _OF_VARIABLES), _OWN_EVIDENCE),
    "box": (*_WHOLE, Route(f"{_CHEAP}.safe_box.SafeBox", _anything, _OF_VARIABLES), _OWN_EVIDENCE),
    "members": (Route(f"{_CHEAP}.members.OneMemberEach", _anything, _OF_VARIABLES),),
    "grid": (Route("reductions.grid.Grid", _anything, _OF_VARIABLES),),
    "sampling": (*_WHOLE, Route("solvers.sampling.method.IntervalMonteCarlo", _anything, _OF_VARIABLES)),
    "mean-value": (_MODES, Route("solvers.baselines.MeanValue", _anything, _OF_VARIABLES)),
}


@dataclass(frozen=True)
class Router:
    """The routes of one value of the option ``method``. ``options`` go to the method that is chosen."""

    order: str = "auto"
    options: tuple[tuple[str, Any], ...] = ()
    may_sample: bool = True

    def __call__(self, problem: Problem, run: Run) -> Method:
        for route in ORDERS[self.order]:
            if (self.may_sample or route is not _SAMPLED) and route.takes(problem):
                return route.method(problem, run, **route.options, **dict(self.options))
        if problem.dependence.picks_points_jointly and self.order in ("auto", "lp"):
            raise InputError(
                "dependence 'random-set' needs focal sets, such as data, distributions or ranges: "
                "one kind for each variable, and no statements"
            )
        raise InputError(
            f"method {self.order!r} does not apply to this evidence under dependence '{problem.dependence}'"
        )

    def automatic(self) -> Router:
        return Router(may_sample=self.may_sample)
