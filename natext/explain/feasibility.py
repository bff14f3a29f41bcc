"""Whether any distribution fits some evidence: proved by a witness, refuted by a certificate, or left open."""

from __future__ import annotations

import time
from dataclasses import replace

from natext.backends import Backend, get_backend
from natext.core.line import is_staircase
from natext.core.problem import Problem
from natext.core.proofs import Infeasible
from natext.engine.routes import Router
from natext.engine.run import Run, Tolerance
from natext.engine.solve import Outcome, solve
from natext.engine.solvers.focal.staircases import Staircase
from natext.errors import InputError, SolverError
from natext.explain.drafts import Draft
from natext.explain.solving import Clock
from natext.expressions.previsions import E

NOTHING = E(0)


class _Fits(Exception):
    pass


def _stop_at_a_witness(outcome: Outcome) -> None:
    if any(bracket.inner is not None for bracket in outcome.brackets.values()):
        raise _Fits


def _require_rising_cdfs(problem: Problem) -> None:
    """Points of a CDF are refuted far sooner as a graph than as an LP, and by a chain of just a few of them."""
    if problem.has_rounded_bounds:
        problem = replace(problem, lenient=True)
    for name, ends in problem.ranges.items():
        rows = [row for row in problem.rows if set(row.poly.coordinates) == {name} and is_staircase(row.poly)]
        if len(rows) > 10 and (staircase := Staircase(name, ends, rows)).is_valid:
            staircase.require_feasible()


class Judge:
    """Tries evidence within a shared time limit. ``reasons`` and ``was_undefined`` tell of the last trial."""

    def __init__(self, clock: Clock, backend: str | Backend) -> None:
        self.clock, self.backend = clock, get_backend(backend)
        self.reasons: list[str] = []
        self.was_undefined = False
        self.undecided = 0  # how many trials have run out of time

    def fits(self, draft: Draft, parts: float = 5) -> bool | None:
        """None if it is not settled in that part of the time that is left."""
        self.reasons, self.was_undefined = [], False
        if self.clock.expired:
            return None
        run = Run(self.backend, Router(), time.monotonic() + self.clock.share(parts))
        try:
            model = draft.model()
            problem = model._problem(NOTHING)[0]
            if not (model.statements or model._pieces):
                return True
            _require_rising_cdfs(problem)
            outcome = solve(problem, run, Tolerance(1e-4, False), _stop_at_a_witness)
        except _Fits:
            return True
        except Infeasible as error:
            self.reasons = error.reasons
            is_guessed = any(p.is_estimate for p in model._pieces) or not all(f.is_certified for f in problem.functions)
            return None if is_guessed or run.effort.is_estimate else False
        except (InputError, SolverError) as error:
            self.was_undefined = isinstance(error, InputError)
            return None
        if "interrupted" in outcome.stopped:
            raise KeyboardInterrupt
        self.undecided += run.expired
        return None
