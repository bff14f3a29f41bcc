"""One sequence of samples, in batches that depend on the seed alone, and the bounds that it gives so far."""

from __future__ import annotations

import functools
import math
import pickle
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from natext.engine.executors import in_order
from natext.engine.run import Run
from natext.engine.solvers.sampling.confidence import Tally, bernstein_margin, clopper_pearson, share
from natext.engine.solvers.sampling.gamble import Gamble
from natext.engine.solvers.sampling.proposal import Proposal
from natext.expressions.black_box import BudgetSpent
from natext.expressions.intervals import Interval

_BATCHES_A_ROUND = 8
_NUMBERS_A_BATCH = 2**20


@dataclass(frozen=True, eq=False)
class Plan:
    """What is fixed before sampling. ``centre`` and ``spread`` are guesses at the weighted values' mean and deviation.

    ``limits`` hold every weighted value. With ``is_rare`` the upper one is too far off to be of use.
    """

    gamble: Gamble
    proposal: Proposal
    centre: float
    spread: float
    limits: Interval
    is_rare: bool = False

    @property
    def is_binomial(self) -> bool:
        return self.gamble.node.is_event and self.proposal.is_standard


class Batch(NamedTuple):
    tallies: tuple[Tally, Tally] | None  # None if the budget ran out
    heaviest: np.ndarray  # the scores of the greatest weighted value
    evaluations: list[int]


def run_batch(plan: Plan, seed: tuple[int, ...], count: int, budget: float) -> Batch:
    gamble, scores = plan.gamble.metered(budget), plan.proposal.draw(np.random.default_rng(seed), count)
    try:
        lo, hi = gamble.values(scores)
    except BudgetSpent:
        return Batch(None, scores[:, 0].copy(), [function.evaluations for function in gamble.functions])
    with np.errstate(all="ignore"):
        if not plan.proposal.is_standard:
            weights, hits = np.zeros(count), hi > 0
            weights[hits] = plan.proposal.weights(scores[:, hits])
            lo, hi = lo * weights, hi * weights
        tallies = Tally.of(lo, plan.centre), Tally.of(hi, plan.centre)
    return Batch(tallies, scores[:, hi.argmax()].copy(), [function.evaluations for function in gamble.functions])


class Stream:
    """Bounds below the mean of the lower ends and above that of the upper ends, each wrong at most at ``risk``."""

    def __init__(self, plan: Plan, seed: tuple[int, ...], risk: float, run: Run) -> None:
        self.plan, self.seed, self.risk, self.run = plan, seed, risk, run
        self.tallies = (Tally(), Tally())
        self.heaviest = np.zeros(len(plan.gamble.names))
        self.is_out_of_budget = False
        self._rounds = 0
        self._sure = [-math.inf, math.inf]
        self._next_look, self._looks = 0.0, 0

    @property
    def count(self) -> int:
        return self.tallies[0].count

    @functools.cached_property
    def _executor(self) -> Executor | None:
        if isinstance(self.run.executor, ProcessPoolExecutor):
            try:
                pickle.dumps(self.plan)
            except Exception:  # an object may refuse with any kind
                self.run.effort.notes.append("the problem cannot be pickled, so it was sampled in this process")
                return None
        return self.run.executor

    def _batches(self, sizes: list[int], budget: float) -> Iterator[Batch]:
        tasks = [(self.plan, (*self.seed, self._rounds, i), n, budget * n / sum(sizes)) for i, n in enumerate(sizes)]
        if self._executor:
            return in_order(self.run, run_batch, tasks, self._has_enough)
        return (run_batch(*task) for task in tasks if not self._has_enough())

    def _has_enough(self) -> bool:
        return self.run.expired and self.count > 0

    def advance(self, budget: float, cost: float) -> None:
        """Draw about a quarter as many again, within a ``budget`` of evaluations at about ``cost`` for each draw."""
        gamble, self._rounds = self.plan.gamble, self._rounds + 1
        widest = max(len(gamble.laws), len(self.plan.proposal.shares) // 2)
        most = int(np.clip(_NUMBERS_A_BATCH // widest, 256, 16384 if gamble.is_precise else 4096))
        count = int(
            min(max(self.count // 4, 256 if gamble.functions else 4096), _BATCHES_A_ROUND * most, budget / cost)
        )
        if count < 1:
            self.is_out_of_budget = True
            return
        # A black box may be slow, so even a small round is spread over the workers.
        parts = min(_BATCHES_A_ROUND, math.ceil(count / 32)) if gamble.functions else math.ceil(count / most)
        is_whole = True
        for batch in self._batches([(count + i) // parts for i in range(parts)], budget):
            for function, used in zip(gamble.functions, batch.evaluations, strict=True):
                function.evaluations += used
            # Only an unbroken sequence of batches is a fair sample.
            is_whole &= batch.tallies is not None
            if batch.tallies and is_whole:
                if batch.tallies[1].most > self.tallies[1].most:
                    self.heaviest = batch.heaviest
                self.tallies = (self.tallies[0] + batch.tallies[0], self.tallies[1] + batch.tallies[1])
                self.run.effort.samples += batch.tallies[0].count
        self.is_out_of_budget = not is_whole
        self._look()

    def _look(self) -> None:
        plan = self.plan
        if not self.count:
            return
        if plan.is_binomial:
            # Each look costs risk, so they are spaced out; the spacing depends on the count alone.
            if self.count < self._next_look:
                return
            risk, self._looks, self._next_look = share(self.risk / 2, self._looks), self._looks + 1, 1.2 * self.count
            found = [clopper_pearson(t.total, t.count, risk, s) for t, s in zip(self.tallies, (-1, 1), strict=True)]
        else:
            found = [self._bernstein(end, abs(plan.limits[end] - plan.centre), self.risk) for end in (0, 1)]
        self._sure = [max(self._sure[0], found[0]), min(self._sure[1], found[1])]

    def _bernstein(self, end: int, reach: float, risk: float) -> float:
        margin, side = bernstein_margin(self.tallies[end], self.plan.spread, reach, risk), 2 * end - 1
        return self.tallies[end].mean + side * margin if margin < math.inf else side * math.inf

    def is_asymptotic(self, end: int) -> bool:
        return math.isinf(self.plan.limits[end]) or (self.plan.is_rare and end == 1)

    def sure(self, end: int) -> float:
        """The lower (0) or upper (1) bound that holds at any sample size."""
        if self.plan.is_binomial:
            # Between looks, and wherever sampling was cut off, the other half of the risk covers every count.
            between = self._bernstein(end, abs(end - self.plan.centre), self.risk / 2)
            return (max, min)[end](self._sure[end], between)
        return self._sure[end]

    def likely(self, end: int) -> float:
        """The bound, if where no limit is of use the values go at most twice as far as any that was seen."""
        tally, centre = self.tallies[end], self.plan.centre
        if not self.is_asymptotic(end) or not tally.least < tally.most or tally.count < 100:
            return self.sure(end)
        reach = 2 * max(tally.most - centre, centre - tally.least)
        return (max, min)[end](self.sure(end), self._bernstein(end, reach, self.risk))

    @property
    def is_dominated(self) -> bool:
        """Whether one draw makes up most of the variance, as when the proposal has missed a region."""
        tally = self.tallies[1]
        return tally.count > 2000 and tally.most > 30 * self.plan.spread and tally.most**2 > 0.5 * tally.squares
