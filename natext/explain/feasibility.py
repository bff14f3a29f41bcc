"""Whether any distribution fits some evidence: proved by a witness, refuted by a certificate, or left open."""

from __future__ import annotations

import functools
import time

from natext.backends import Backend, get_backend
from natext.engine.methods import choose
from natext.engine.program import Infeasible
from natext.engine.run import Run, Tolerance
from natext.engine.solve import Outcome, solve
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


class Judge:
    """Tries evidence within a shared time limit. ``reasons`` and ``was_undefined`` tell of the last trial."""

    def __init__(self, clock: Clock, backend: str | Backend) -> None:
        self.clock, self.backend = clock, get_backend(backend)
        self.reasons: list[str] = []
        self.was_undefined = False

    def fits(self, draft: Draft, parts: float = 5) -> bool | None:
        """None if it is not settled in that part of the time that is left."""
        self.reasons, self.was_undefined = [], False
        if self.clock.expired:
            return None
        run = Run(self.backend, functools.partial(choose, "auto"), time.monotonic() + self.clock.share(parts))
        try:
            model = draft.model()
            problem = model._problem(NOTHING)[0]
            if not (model.statements or model._pieces):
                return True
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
        return None
