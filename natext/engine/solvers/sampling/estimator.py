"""Bounds on the mean of one gamble: explore, settle on a plan, and then sample."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from natext.engine.run import Run
from natext.engine.solvers.focal.thresholds import complement
from natext.engine.solvers.sampling.events import margin_of, modes_of, without_ties
from natext.engine.solvers.sampling.fitting import fit
from natext.engine.solvers.sampling.gamble import Gamble
from natext.engine.solvers.sampling.proposal import Proposal
from natext.engine.solvers.sampling.regions import Scout, clusters, distinct, has_new
from natext.engine.solvers.sampling.stream import Plan, Stream
from natext.expressions.black_box import BudgetSpent
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import Node

# Finite-sample bounds are preferred while they need no more than this many random numbers.
_AFFORDABLE = 3e7
_MOST_RESTARTS = 3


@dataclass
class Allowance:
    """The evaluations of black boxes that one estimator may make, and what a draw has cost so far."""

    left: float
    cost: float

    @contextlib.contextmanager
    def charged(self, gamble: Gamble) -> Iterator[None]:
        before = [function.evaluations for function in gamble.functions]
        try:
            yield
        finally:
            self.left -= max((f.evaluations - n for f, n in zip(gamble.functions, before, strict=True)), default=0)


class Estimator:
    """Each of its two bounds is wrong with probability at most ``risk``. ``limits`` hold every value of the gamble."""

    def __init__(
        self, gamble: Gamble, limits: Interval, seed: tuple[int, ...], risk: float, budget: float, run: Run
    ) -> None:
        self.gamble = replace(gamble, node=without_ties(gamble.node, gamble.laws))
        self.limits, self.seed, self.risk, self.run = limits, seed, risk, run
        self.allowance = Allowance(budget, 1.0)
        self.random = np.random.default_rng((*seed, 0))
        self.is_complement = False
        self.stream: Stream | None = None
        self._restarts = 0
        self._mark = 0  # the count of evaluations when the allowance was last charged
        self._reserve = 0.6 * budget if budget < math.inf else 0.0  # kept back from the search
        self._design = self._failures = np.zeros((len(gamble.names), 0))

    def _spent(self) -> int:
        return max((function.evaluations for function in self.gamble.functions), default=0)

    def room(self) -> float:
        """The draws that exploring may still take."""
        spare = self.allowance.left - (self._spent() - self._mark) - self._reserve
        return 0.0 if self.run.expired else max(spare, 0.0) / self.allowance.cost

    def _spend(self, draws: int) -> None:
        self.run.effort.samples += draws

    def _trial(self, proposal: Proposal, most: int) -> Array:
        """Weighted values, to plan by."""
        scores = proposal.draw(self.random, int(max(min(most, self.room() / 8), 4)))
        self._spend(scores.shape[1])
        before, (lo, hi) = self._spent(), self.gamble.values(scores)
        self.allowance.cost = max((self._spent() - before) / len(lo) * (1 if self.gamble.is_precise else 1.5), 1.0)
        return np.where(np.isfinite(hi), hi, lo) * proposal.weights(scores)

    def _plan(self, proposal: Proposal, values: Array) -> Plan:
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        centre, spread = float(np.clip(values.mean(), *self.limits)), float(values.std())
        if not self.gamble.node.is_event:
            width = self.limits.hi - self.limits.lo
            spread = max(spread, 1e-5 * width if width < math.inf else 0.0, 1e-12 * abs(centre)) or 1.0
            return Plan(self.gamble, proposal, centre, spread, self.limits)
        centre, most = float(min(values.mean(), 1.0)), 1 / float(proposal.shares[0])
        is_rare = not proposal.is_standard and 30 * most / self._aim > centre * self._affordable
        spread = max(spread, centre / 4) if centre else 0.1
        return Plan(self.gamble, proposal, centre, spread, Interval(0.0, most), is_rare)

    @property
    def _aim(self) -> float:
        return self.run.sampling.rtol

    @property
    def _affordable(self) -> float:
        effort = max(len(self.gamble.names), 1) * (1 if self.gamble.is_precise and not self.gamble.functions else 8)
        return min(_AFFORDABLE / effort, self.allowance.left / self.allowance.cost)

    def start(self, *, importance: bool) -> None:
        self._mark, standard = self._spent(), Proposal.standard(len(self.gamble.names))
        with self.allowance.charged(self.gamble):
            values = self._trial(standard, 4 if self.gamble.functions else 2000)
            if self.gamble.functions:  # now that the cost of a draw is known
                values = self._trial(standard, 1000)
            if self.gamble.node.is_event and values.mean() > 0.5:
                self.gamble = Gamble(complement(self.gamble.node), -self.gamble.sign, self.gamble.laws)
                self.is_complement, values = True, 1 - values
            plan = self._plan(standard, values)
            is_hard = 100 * (1 - plan.centre) / self._aim**2 > plan.centre * self._affordable / 4
            if importance and self.gamble.node.is_event and self.gamble.names and is_hard:
                with contextlib.suppress(BudgetSpent):
                    self._explore()
                    found = self._fitted()
                    # Where failures are common, plain sampling may well be the better.
                    if found.centre and not (found.centre > 0.01 and found.spread**2 > found.centre):
                        plan = found
        self._open(plan)

    def _open(self, plan: Plan) -> None:
        # A fresh start is a fresh claim: the first has half the risk, and the restarts share the rest.
        risk = self.risk * (1 if plan.proposal.is_standard else 0.5 / _MOST_RESTARTS if self._restarts else 0.5)
        self.stream = Stream(plan, (*self.seed, 1 + self._restarts), risk, self.run)

    def _part(self, node: Node) -> Gamble:
        return Gamble(node, -self.gamble.sign, tuple(law for law in self.gamble.laws if law.name in node.variables))

    def _spread(self, node: Node) -> float:
        part = self._part(node)
        if self.room() < 200 or not part.laws:
            return 1.0
        values = part.rough(self.random.standard_normal((len(part.names), 32)))
        low, high = np.quantile(values, [0.15, 0.85])
        return max(float(high - low or np.ptp(values) or 1.0), 1e-200)

    def _explore(self) -> None:
        margin = margin_of(self.gamble.node, self._spread)
        self.scout = Scout(Gamble(margin, -self.gamble.sign, self.gamble.laws), self.room, self._spend, self.random)
        modes = modes_of(margin)
        design = distinct(self._design, *(self.scout.of_mode(self._part(mode)) for mode in modes if len(modes) > 1))
        # The search for design points leaves half the room to the rest.
        half = self.room() / 2 if self.room() < math.inf else 0.0
        design = replace(self.scout, room=lambda: max(self.room() - half, 0.0)).design_points(design)
        self._failures = self.scout.failures()
        starts = [group.mean(axis=1, keepdims=True) for group in clusters(self._failures, 12)]
        self._design = distinct(design, self.scout.descend(np.hstack([design[:, :0], *starts])))

    def _fitted(self) -> Plan:
        def happens(scores: Array) -> Array:
            self._spend(scores.shape[1])
            return self.gamble.values(scores).hi > 0

        proposal = fit(self.scout, self._design, self._failures, happens)
        self._reserve *= 0.8
        return self._plan(proposal, self._trial(proposal, 2000))

    def advance(self) -> None:
        assert self.stream
        self._mark = self._spent()
        with self.allowance.charged(self.gamble):
            self.stream.advance(self.allowance.left, self.allowance.cost)
        if self.stream.plan.is_rare and self.stream.is_dominated and self._restarts < _MOST_RESTARTS:
            self._mark, heaviest = self._spent(), self.stream.heaviest[:, None]
            with self.allowance.charged(self.gamble), contextlib.suppress(BudgetSpent):
                known = self._design
                # Only a new region is worth the samples so far; a heavy weight alone is no reason to forget them.
                if has_new(more := distinct(known, self.scout.descend(heaviest)), known):
                    self._design = more
                    if (plan := self._fitted()).centre and not self.run.expired:
                        self._restarts += 1
                        self._open(plan)

    def _end(self, end: int) -> int:
        return 1 - end if self.is_complement else end

    def _restored(self, value: float, end: int) -> float:
        value = math.nextafter(1 - value, 2 * end - 0.5) if self.is_complement else value
        return float(np.clip(value, *self.limits))

    def mean(self, end: int) -> float:
        """The sample's mean of the lower (0) or upper (1) ends."""
        assert self.stream
        return self._restored(self.stream.tallies[self._end(end)].mean, end)

    def bound(self, end: int, *, sure: bool) -> float:
        assert self.stream
        return self._restored((self.stream.sure if sure else self.stream.likely)(self._end(end)), end)

    def is_asymptotic(self, end: int) -> bool:
        return self.bound(end, sure=True) != self.bound(end, sure=False)
