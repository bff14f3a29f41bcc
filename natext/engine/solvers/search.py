"""With no evidence but ranges, a bound is an extreme value: plain branch and bound, for gambles with no derivatives."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import FAR
from natext.core.problem import Problem
from natext.core.witnesses import Cloud
from natext.engine.run import Gap, Run
from natext.engine.solvers.focal.worst import integrand_of
from natext.expressions import intervals as iv
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import walk

_AT_ONCE = 512
_MOST_BOXES = 200_000


class Search:
    name = "branch and bound"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        has_evidence = problem.rows or problem.laws or problem.shapes
        return bool(problem.ranges) and not has_evidence and any(node.op == "call" for node in walk(problem.query))

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        names, integrand = list(self.problem.ranges), integrand_of(self.problem.query, sign)

        def on(lo: Array, hi: Array) -> Interval:
            return integrand({name: Interval(lo[:, i], hi[:, i]) for i, name in enumerate(names)})

        best = self.problem.vacuous(sign)
        first, last = (np.array([float(ends[side]) for ends in self.problem.ranges.values()]) for side in (0, 1))
        lo, hi = (np.array([[self.problem.box[name][side] for name in names]]) for side in (0, 1))
        bounds, settled, scale = (
            np.array([best.outer]),
            math.inf,
            np.where(np.isfinite(last - first), last - first, 1.0),
        )
        while len(bounds) and len(bounds) < _MOST_BOXES and not self.run.expired:
            order = np.argsort(bounds)
            now, later = order[:_AT_ONCE], order[_AT_ONCE:]
            with np.errstate(all="ignore"):
                middle = iv.middle(Interval(lo[now], hi[now]), scale)
                # The best boxes also try the point nearest to the ends of the ranges, where extremes often are.
                edge = np.where(lo[now] <= first, first, np.where(hi[now] >= last, last, middle))
                points = np.clip(
                    np.clip(np.vstack([middle[:16], edge[:16], lo[now][:1], hi[now][:1]]), first, last), -FAR, FAR
                )
                values = np.fmin(on(points, points).hi, math.inf)
                if values.min() < math.inf:
                    atoms = {name: points[values.argmin(), [i]] for i, name in enumerate(names)}
                    best = best.merged(Bracket(inner=float(values.min()), witness=(Cloud(atoms, np.ones(1)),)))
                can_cut = (
                    (lo[now] < middle)
                    & (middle < hi[now])
                    & (hi[now] - lo[now] > 1e-9 * scale)
                    & (np.abs(middle) < FAR)
                )
                size = np.where(
                    can_cut, np.fmin((hi[now] - lo[now]) / (scale + np.abs(middle) * np.isinf(last - first)), 1.0), -1.0
                )
                is_cut = can_cut.any(axis=1)
                settled = min(settled, bounds[now].min(where=~is_cut, initial=math.inf))
                now, cut = now[is_cut], (np.arange(np.count_nonzero(is_cut)), size.argmax(axis=1)[is_cut])
                upper_lo, lower_hi = lo[now], hi[now]
                upper_lo[cut] = lower_hi[cut] = middle[is_cut][cut]
                new_lo, new_hi = np.vstack([lo[now], upper_lo]), np.vstack([lower_hi, hi[now]])
                new_bounds = np.fmax(np.tile(bounds[now], 2), on(new_lo, new_hi).lo)
            lo, hi, bounds = (
                np.vstack([lo[later], new_lo]),
                np.vstack([hi[later], new_hi]),
                np.concatenate([bounds[later], new_bounds]),
            )
            is_open = bounds < (math.inf if best.inner is None else best.inner - 0.9 * gap(best.inner))
            settled = min(settled, bounds.min(where=~is_open, initial=math.inf))
            lo, hi, bounds = lo[is_open], hi[is_open], bounds[is_open]
            outer = float(min(settled, bounds.min(initial=math.inf)))
            yield (best := best.merged(Bracket(outer, proof=proofs.Envelope(outer))))
