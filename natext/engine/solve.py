"""Both bounds on a problem: the best that its routes reach before they converge or time runs out."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from natext.backends import get_backend
from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.proofs import Infeasible
from natext.engine.attained import drop_outdone, share_witnesses
from natext.engine.portfolio import SIGNS, Entry, Portfolio
from natext.engine.provenance import route_of, unused_by
from natext.engine.routes import Router
from natext.engine.run import ABSOLUTE_TOLERANCE, Gap, OutOfTime, Run, Tolerance
from natext.engine.solvers.focal.tails import why_unbounded
from natext.errors import SolverError
from natext.expressions import clock
from natext.expressions.black_box import BudgetSpent

_RECENT = 0.3  # the last share of the time, in which a bracket that moved counts as still narrowing


@dataclass
class Outcome:
    """Brackets on the infimum of the query and on the infimum of its negative, by sign."""

    brackets: dict[int, Bracket]
    method: str = "ranges alone"
    routes: dict[int, str] = field(default_factory=dict)  # what proved each outer end
    unused: dict[int, tuple[str, ...]] = field(default_factory=dict)  # and the evidence that it did without
    stopped: str = ""  # why the search ended early
    was_narrowing: bool = False
    needs_room: bool = False
    lenient: bool = False


def solve(problem: Problem, run: Run, tolerance: Tolerance, watch: Callable[[Outcome], None] | None = None) -> Outcome:
    """Both bounds. Evidence that fails only by the rounding of its own numbers is given that much room."""
    try:
        outcome = _both_bounds(problem, run, tolerance, watch)
        if outcome.stopped or not outcome.needs_room:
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
    started, vacuous = time.monotonic(), {sign: _at_no_cost(problem, sign) for sign in SIGNS}
    outcome = Outcome(dict(vacuous), lenient=problem.lenient)

    def on_news() -> None:
        outcome.method = portfolio.own.name
        outcome.brackets = {sign: portfolio.best(sign) for sign in SIGNS}
        is_sampled = any(entry.run.effort.is_statistical for entry in portfolio.entries())
        if not (run.effort.is_estimate or is_sampled):
            _require_overlap(outcome.brackets)
        if watch and not (is_sampled and not run.effort.is_statistical):
            with clock.until(math.inf), clock.alarm(math.inf):  # the caller's code must not meet our exceptions
                watch(outcome)

    portfolio = Portfolio(problem, run, _aim(problem, run, tolerance), vacuous, on_news)
    try:
        with clock.until(run.deadline + clock.GRACE):
            if problem.functions:
                vacuous |= {sign: problem.vacuous(sign) for sign in SIGNS}
                outcome.brackets = dict(vacuous)
            portfolio.search()
    except OutOfTime:
        pass
    except BudgetSpent as error:
        outcome.stopped = str(error)
    except KeyboardInterrupt:
        outcome.stopped = "the search was interrupted"
    outcome.method = portfolio.own.name
    if portfolio.failure:
        if all(b.inner is None and b.outer <= vacuous[sign].outer for sign, b in outcome.brackets.items()):
            raise portfolio.failure
        outcome.stopped = outcome.stopped or str(portfolio.failure)
    _credit(outcome, portfolio)
    outcome.needs_room = portfolio.needs_room
    drop_outdone(outcome.brackets, problem, tolerance)
    share_witnesses(outcome.brackets, problem)
    for sign, bracket in outcome.brackets.items():
        if bracket.outer == -math.inf and not (run.expired or problem.functions):
            run.effort.notes += why_unbounded(problem.query, problem.relaxed_laws, problem.box, sign)
    outcome.stopped = outcome.stopped or run.effort.stopped or "the time limit was reached" * run.expired
    outcome.was_narrowing = portfolio.narrowed_at > started + (1 - _RECENT) * (time.monotonic() - started)
    return outcome


def _credit(outcome: Outcome, portfolio: Portfolio) -> None:
    """Name the route of each outer end, and take on the label and the table of any rival that gave one."""
    effort, problem = portfolio.run.effort, portfolio.problem
    for sign, bracket in outcome.brackets.items():
        entry = portfolio.own
        if entry.brackets[sign].outer < bracket.outer:
            proved = (rival for rival in portfolio.rivals if rival.brackets[sign].proof is bracket.proof)
            entry = next(proved, Entry(portfolio.run))
        outcome.routes[sign] = route_of(problem, entry.rival, entry.name)
        outcome.unused[sign] = unused_by(problem, entry.rival, bracket.proof)
        if entry.rival and entry.run.effort.is_statistical:
            effort.is_statistical, effort.samples = True, entry.run.effort.samples
            effort.notes += entry.run.effort.notes
        if entry.rival and "system" in entry.run.effort.sections:
            effort.sections["system"] = entry.run.effort.sections["system"]
        if bracket.inner is not None and bracket.inner < bracket.outer:  # only a sampled end can cross
            outcome.brackets[sign] = replace(bracket, inner=bracket.outer)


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
