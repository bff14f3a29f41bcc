"""Choose a method, and run it on both bounds until they converge or time runs out."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from natext.backends import get_backend
from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.proofs import Infeasible
from natext.engine.attained import share_witnesses
from natext.engine.routes import Router
from natext.engine.run import ABSOLUTE_TOLERANCE, Gap, OutOfTime, Run, Tolerance
from natext.engine.solvers.focal.tails import why_unbounded
from natext.errors import SolverError
from natext.expressions import clock
from natext.expressions.black_box import BudgetSpent


@dataclass
class Outcome:
    """Brackets on the infimum of the query and on the infimum of its negative, by sign."""

    brackets: dict[int, Bracket]
    method: str = "ranges alone"
    stopped: str = ""  # why the search ended early
    lenient: bool = False


def solve(problem: Problem, run: Run, tolerance: Tolerance, watch: Callable[[Outcome], None] | None = None) -> Outcome:
    """Both bounds. Evidence that fails only by the rounding of its own numbers is given that much room."""
    try:
        outcome = _both_bounds(problem, run, tolerance, watch)
        if (
            outcome.stopped
            or not problem.has_rounded_bounds
            or any(b.inner is not None for b in outcome.brackets.values())
        ):
            return outcome
    except Infeasible:
        if not problem.has_rounded_bounds:
            raise
    return _both_bounds(replace(problem, lenient=True), run, tolerance, watch)


def safe_bounds(problem: Problem) -> tuple[float, float]:
    """The outer ends alone, at the default settings."""
    run = Run(get_backend("highs"), Router(), time.monotonic() + 30)
    brackets = solve(problem, run, Tolerance(1e-4, problem.query.is_event)).brackets
    return brackets[1].outer + 0.0, 0.0 - brackets[-1].outer


def _both_bounds(problem: Problem, run: Run, tolerance: Tolerance, watch: Callable[[Outcome], None] | None) -> Outcome:
    outcome = Outcome({sign: _at_no_cost(problem, sign) for sign in (1, -1)}, lenient=problem.lenient)
    try:
        with clock.until(run.deadline + clock.GRACE):
            for sign in (1, -1) if problem.functions else ():
                outcome.brackets[sign] = problem.vacuous(sign)
            _search(outcome, problem, run, _aim(problem, run, tolerance), watch)
    except OutOfTime:
        pass
    except BudgetSpent as error:
        outcome.stopped = str(error)
    except KeyboardInterrupt:
        outcome.stopped = "the search was interrupted"
    share_witnesses(outcome.brackets, problem)
    for sign, bracket in outcome.brackets.items():
        if bracket.outer == -math.inf and not (run.expired or problem.functions):
            run.effort.notes += why_unbounded(problem.query, problem.relaxed_laws, problem.box, sign)
    outcome.stopped = outcome.stopped or run.effort.stopped or "the time limit was reached" * run.expired
    return outcome


def _at_no_cost(problem: Problem, sign: int) -> Bracket:
    """What holds without a call of the user's functions, for which there may be no time."""
    if not problem.functions:
        return problem.vacuous(sign)
    bound = min(float(sign), 0.0) if problem.query.is_event else -math.inf
    return Bracket(bound, proof=proofs.Envelope(bound))


def _aim(problem: Problem, run: Run, tolerance: Tolerance) -> Gap:
    # In small units the absolute tolerance would accept anything, so the search scales it down.
    size = 1.0 if tolerance.is_probability else min(problem.typical_size, 1.0)
    certified = replace(tolerance, atol=tolerance.atol * size).scaled(0.5)
    # Aiming at half the width would take four times the samples.
    statistical = replace(certified, rtol=0.97 * run.sampling.rtol)
    # A small probability that is clearly not zero deserves its digits too.
    fine = replace(certified, atol=certified.atol / 50)

    def aim(value: float) -> float:
        is_small = tolerance.is_probability and ABSOLUTE_TOLERANCE < abs(value) < 1e-6
        return (statistical if run.effort.is_statistical else fine if is_small else certified)(value)

    return aim


def _search(outcome: Outcome, problem: Problem, run: Run, aim: Gap, watch: Callable[[Outcome], None] | None) -> None:
    """Advance the two searches in turn, so that both have something to show whenever the work stops."""
    vacuous, method = dict(outcome.brackets), run.choose(problem)
    outcome.method = method.name
    searches = {sign: method.minimise(sign, aim) for sign in (1, -1)}
    spent = dict.fromkeys(searches, 0.0)
    while searches:
        sign, started = min(searches, key=spent.__getitem__), time.monotonic()
        try:
            bracket = next(searches[sign], None)
        except SolverError as error:
            has_nothing = all(b.inner is None and b.outer <= vacuous[s].outer for s, b in outcome.brackets.items())
            if has_nothing and len(searches) == 1:
                raise
            bracket, outcome.stopped = None, str(error)
        # Sampled subproblems are seeded in the order in which they arise, so that order must not depend on the clock.
        spent[sign] += 1.0 if run.effort.is_statistical else time.monotonic() - started
        if bracket is not None:
            outcome.brackets[sign] = outcome.brackets[sign].merged(bracket)
            if not (run.effort.is_estimate or run.effort.is_statistical):
                _require_overlap(outcome.brackets)
        if bracket is None or outcome.brackets[sign].width == 0 or clock.remaining() < 0:
            del searches[sign]
        if watch:
            with clock.until(math.inf):  # the caller's code must not meet our exception
                watch(outcome)


def _require_overlap(brackets: dict[int, Bracket]) -> None:
    low, high = brackets[1], brackets[-1]
    for sign, bracket in brackets.items():
        if bracket.inner is not None and bracket.inner < bracket.outer:
            # A witness held in floating point may fit only to rounding. Anything more is a fault, and no answer.
            if bracket.outer - bracket.inner > 1e-8 * abs(bracket.inner) + 1e-14 * min(
                abs(low.outer - high.outer), 1.0
            ):
                raise SolverError("a witness passes the proved bound; what was declared of a function may be false")
            brackets[sign] = replace(bracket, inner=bracket.outer)
    if low.outer > -high.outer and low.proof and high.proof:
        if low.inner is not None or high.inner is not None:
            raise SolverError("the proved bounds cross although a distribution fits the evidence")
        raise Infeasible(
            proofs.Recomputed(
                low.outer + high.outer,
                "the proved lower bound is above the proved upper bound",
                parts=(low.proof, high.proof),
            )
        )
