"""The sampling methods: which problems they take, how they share the risk, and when they stop."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import FAR, FiniteLaw, Law
from natext.core.problem import Problem
from natext.core.witnesses import Factor
from natext.engine.run import Gap, OutOfTime, Run, Tolerance, is_closed, relative_part
from natext.engine.solvers.sampling.confidence import share
from natext.engine.solvers.sampling.draws import is_random, member
from natext.engine.solvers.sampling.estimator import Estimator
from natext.engine.solvers.sampling.gamble import Gamble, functions_in
from natext.engine.solvers.sampling.members import best_members
from natext.expressions.black_box import BudgetSpent
from natext.expressions.evaluate import enclose
from natext.expressions.intervals import Interval
from natext.expressions.monotonicity import directions

SAMPLED = "a confidence bound on the mean of the gamble's worst values on sampled focal sets"
RARE = (
    "the rare event's probability is bounded above by importance sampling, whose confidence is asymptotic and "
    "supposes that the search missed no failure region"
)
UNBOUNDED = "the gamble has no known limit, so no sample can bound its mean with a stated confidence"

# By the number of continuous laws, how many combinations of finite focal sets slicing can still sum.
_SUMMABLE = {0: 250_000, 1: 5_000, 2: 50}
# By the number of random variables, the budget below which slicing a black box is hopeless.
_LEAST_BUDGET = {2: 2_000, 3: 200_000}
_PATIENCE = 2**21  # draws that are all alike, after which more are not worth their time


def _is_sampleable(problem: Problem) -> bool:
    laws = problem.focal_laws
    return bool(laws) and (problem.dependence.draws_sets_independently or len(problem.query.variables) <= 1)


class Sampled:
    """Monte Carlo on the focal sets, with importance sampling where failures are rare."""

    name = "sampling"
    _importance = True

    @staticmethod
    def accepts(problem: Problem) -> bool:
        if not _is_sampleable(problem):
            return False
        random = [law for law in problem.laws if law.name in problem.query.variables and is_random(law)]
        finite = [len(law.lo) for law in random if isinstance(law, FiniteLaw)]
        continuous, combinations = len(random) - len(finite), math.prod(finite)
        functions = functions_in(problem.query)
        budget = min((function.budget or math.inf for function in functions), default=math.inf)
        if not continuous and combinations <= min(_SUMMABLE[0], budget / 8):
            return False
        if len(random) > 1 and not all(function.is_certified for function in functions):
            return True
        if len(random) > 3:
            return combinations > _SUMMABLE.get(continuous, 0) or budget < _LEAST_BUDGET[3]
        return budget < _LEAST_BUDGET.get(len(random), 0)

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        laws = [law.ordered for law in problem.focal_laws or ()]
        self.laws = [law for law in laws if law.name in problem.query.variables] or laws[:1]
        self.bystanders = tuple(member(law, 0.0) for law in laws if law not in self.laws)
        self.functions = functions_in(problem.query)
        self.is_precise = all(law.is_precise for law in self.laws)
        # The risk is claimed now, so that it cannot depend on what is drawn.
        self.index = len(run.effort.streams)
        run.effort.streams.append(self)
        run.effort.is_statistical = True
        # One claim for each end of each bracket; with precise laws the two brackets are one.
        self.risk = share(1 - run.sampling.confidence, self.index) / (2 if self.is_precise else 4)
        self.budget: float | None = None
        self._sides: dict[int, tuple[Estimator, Estimator, tuple[Factor, ...]]] = {}

    @functools.cached_property
    def _limits(self) -> Interval:
        query = self.problem.query
        if not all(function.is_certified for function in self.functions):
            return Interval(0.0, 1.0) if query.is_event else Interval(-math.inf, math.inf)
        lo, hi = map(float, enclose(query, self.problem.box))
        return Interval(lo if lo > -FAR / 1e10 else -math.inf, hi if hi < FAR / 1e10 else math.inf)

    def _own_budget(self) -> float:
        """An equal part of what the other sampled subproblems have not been promised."""
        if self.budget is None:
            peers = [peer for peer in self.run.effort.streams if {*peer.functions} & {*self.functions}]
            left = min((f.budget - f.evaluations for f in self.functions if f.budget), default=math.inf)
            promised = sum(peer._unspent() for peer in peers) if left < math.inf else 0.0
            self.budget = max(left - promised, 0) / max(sum(peer.budget is None for peer in peers), 1)
        return self.budget

    def _unspent(self) -> float:
        estimators = {estimator for side in self._sides.values() for estimator in side[:2]}
        return sum(max(estimator.allowance.left, 0) for estimator in estimators)

    def _laws_for(self, sign: int) -> tuple[Law, ...]:
        ways = {} if self.is_precise else directions(self.problem.query, self.problem.box)
        return tuple(law.extreme(-sign * ways[law.name]) if law.name in ways else law for law in self.laws)

    def _estimator(self, laws: tuple[Law, ...], sign: int, role: int, budget: float) -> Estimator:
        seed = (self.run.sampling.seed, self.index, 1 + sign, role)
        estimator = Estimator(Gamble(self.problem.query, sign, laws), self._limits, seed, self.risk, budget, self.run)
        estimator.start(importance=self._importance)
        return estimator

    def _side(self, sign: int) -> tuple[Estimator, Estimator, tuple[Factor, ...]]:
        """What bounds the outer end, what bounds the inner end, and the witness of that."""
        sign = 1 if self.is_precise else sign
        if sign not in self._sides:
            laws, budget = self._laws_for(sign), self._own_budget() / (1 if self.is_precise else 2)
            if all(law.is_precise for law in laws):
                estimator = self._estimator(laws, sign, 0, budget)
                self._sides[sign] = estimator, estimator, laws
            elif self.problem.dependence.picks_points_jointly or len(laws) == 1:
                estimator = self._estimator(laws, sign, 0, 0.95 * budget)
                count = int(np.clip(0.03 * budget / estimator.allowance.cost, 1, 2000))
                scores = estimator.random.standard_normal((len(estimator.gamble.names), count))
                self._sides[sign] = estimator, estimator, (estimator.gamble.cloud(scores),)
            else:
                # The worst point of a focal box answers the other variables, which independence forbids.
                outer = self._estimator(laws, sign, 0, 0.7 * budget)
                members = best_members(outer, 0.1 * budget)
                self._sides[sign] = outer, self._estimator(members, sign, 1, 0.2 * budget), members
        return self._sides[sign]

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        try:
            outer, inner, witness = self._side(sign)
        except BudgetSpent as error:
            self.run.effort.stopped = str(error)
            return
        ends = ((outer, int(sign < 0)), (inner, int(sign > 0)))

        def bracket(*, sure: bool) -> Bracket:
            low, high = (sign * estimator.bound(end, sure=sure) for estimator, end in ends)
            proof, factors = proofs.Recomputed(low, SAMPLED), (*witness, *self.bystanders)
            return Bracket(low, max(low, high), proof, factors) if high < math.inf else Bracket(low, proof=proof)

        # Brackets are merged as they come, so one that later draws could overturn is held back to the end.
        while (chosen := self._next(ends, gap)) is not None:
            try:
                chosen.advance()
            except OutOfTime:  # the batches that were finished still count
                break
            # A caller with a loose gap would stop at it, before the bracket is as good as `_next` wants.
            yield Bracket() if is_closed(so_far := bracket(sure=True), gap) else so_far
        if any(estimator.is_asymptotic(end) for estimator, end in ends):
            self.run.effort.notes.append(RARE if self.problem.query.is_event else UNBOUNDED)
            self.run.effort.is_estimate |= not self.problem.query.is_event
        yield bracket(sure=False)

    def _next(self, ends: tuple[tuple[Estimator, int], ...], gap: Gap) -> Estimator | None:
        """The estimator whose draws would narrow the bracket most, or None if it is time to stop."""
        streams = [estimator.stream for estimator, _ in ends if estimator.stream]
        for (estimator, _), stream in zip(ends, streams, strict=True):
            if not stream.count and not stream.is_out_of_budget:
                return estimator
        bounds = [estimator.bound(end, sure=False) for estimator, end in ends]
        means = [estimator.mean(end) for estimator, end in ends]
        noise = [0.0 if b == m else abs(b - m) for b, m in zip(bounds, means, strict=True)]
        width, query, rtol = abs(bounds[1] - bounds[0]), self.problem.query, self.run.sampling.rtol
        sign = 1 - 2 * ends[0][1]
        # Whatever a caller asks of a part, a quarter of the answer's tolerance is as far as sampling is taken.
        least = Tolerance(rtol / 4, query.is_event, 0.0)
        allowed = min(
            max(least(b), relative_part(gap, sign * b) if query.is_event and b < 0.5 else gap(sign * b)) for b in bounds
        )
        # Nor is it left so rough that the caller cannot tell how much more it needs.
        if query.is_event:
            allowed = min(allowed, *map(Tolerance(max(rtol, 0.2), True, 0.0), bounds))
        # More draws cannot close a gap between the means themselves, nor give relative accuracy to a mean of zero.
        is_apart = width - sum(noise) > allowed and sum(noise) <= max(allowed, width / 20)
        is_nil = not query.is_event and bounds[0] * bounds[1] <= 0 and width <= rtol * streams[0].plan.spread
        if width <= allowed or is_apart or is_nil or self.run.expired:
            return None
        # Plain sampling goes on for as long as it is given, but not for an attained end alone.
        may_give_up = self._importance or bounds[0] == self._limits[ends[0][1]]
        useful = []
        for (estimator, _), stream, own, mean in zip(ends, streams, noise, means, strict=True):
            is_flat = all(tally.least == tally.most for tally in stream.tallies)
            is_flat &= may_give_up and stream.count >= _PATIENCE / (8 if self.functions else 1)
            if stream.is_out_of_budget:
                names = " and ".join(function.name for function in self.functions if function.budget)
                self.run.effort.stopped = f"{names} has used its budget of evaluations"
            elif math.isfinite(mean) and not is_flat and own > 0 and 20 * own >= np.nanmax(noise):
                useful.append((own, estimator))
        return max(useful, key=lambda pair: pair[0])[1] if useful else None


class IntervalMonteCarlo(Sampled):
    """Plain Monte Carlo on the focal sets, after Mohammadi, Modares and Bergerson, with finite-sample bounds."""

    name = "interval Monte Carlo"
    _importance = False

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return _is_sampleable(problem)
