"""With no evidence but ranges, a bound is an extreme value: plain branch and bound, for gambles with no derivatives."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import FAR
from natext.core.problem import Problem
from natext.core.witnesses import FloatMeasure
from natext.engine.algorithms.boxes import Boxes
from natext.engine.run import Gap, Run
from natext.engine.solvers.focal.worst import integrand_of
from natext.expressions import intervals as iv
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import walk

_AT_ONCE = 512
_MOST_BOXES = 200_000
_TRIED = 16  # of the best boxes, in which points are tried
_LEAST_WIDTH = 1e-9  # of a side, as a share of its range
_SETTLED_GAP = 0.9  # a box whose bound is within this share of the gap from the best value is left alone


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

        def on(sides: Iterable[Interval]) -> Interval:
            return integrand(dict(zip(names, sides, strict=True)))

        best, settled = self.problem.vacuous(sign), math.inf
        first, last = (np.array([[float(ends[side])] for ends in self.problem.ranges.values()]) for side in (0, 1))
        lo, hi = (np.array([[self.problem.box[name][side]] for name in names]) for side in (0, 1))
        boxes, scale = Boxes(lo, hi, np.array([best.outer])), np.where(np.isfinite(last - first), last - first, 1.0)
        while 0 < len(boxes.bounds) < _MOST_BOXES and not self.run.expired:
            order = np.argsort(boxes.bounds)
            now, later = boxes.take(order[:_AT_ONCE]), boxes.take(order[_AT_ONCE:])
            with np.errstate(all="ignore"):
                middle = iv.middle(Interval(now.lo, now.hi), scale)
                points = _trial_points(now, middle, first, last)
                values = np.fmin(on(map(Interval, points, points)).hi, math.inf)
                if values.min() < math.inf:
                    atoms = dict(zip(names, points[:, [values.argmin()]], strict=True))
                    best = best.merged(Bracket(inner=float(values.min()), witness=(FloatMeasure(atoms, np.ones(1)),)))
                can_cut = now.can_cut(middle, _LEAST_WIDTH * scale) & (np.abs(middle) < FAR)
                size = np.fmin((now.hi - now.lo) / (scale + np.abs(middle) * np.isinf(last - first)), 1.0)
                axes, is_cut = np.where(can_cut, size, -1.0).argmax(axis=0), can_cut.any(axis=0)
                settled = min(settled, now.bounds.min(where=~is_cut, initial=math.inf))
                halves = now.take(is_cut).halved(middle[:, is_cut], axes[is_cut], lambda sides: on(sides).lo)
            boxes = later.followed_by(halves)
            is_open = boxes.bounds < (math.inf if best.inner is None else best.inner - _SETTLED_GAP * gap(best.inner))
            settled = min(settled, boxes.bounds.min(where=~is_open, initial=math.inf))
            boxes = boxes.take(is_open)
            outer = float(min(settled, boxes.bounds.min(initial=math.inf)))
            yield (best := best.merged(Bracket(outer, proof=proofs.Envelope(outer))))


def _trial_points(boxes: Boxes, middle: Array, first: Array, last: Array) -> Array:
    """The best boxes also try the point nearest to the ends of the ranges, where extremes often are."""
    edge = np.where(boxes.lo <= first, first, np.where(boxes.hi >= last, last, middle))
    points = np.hstack([middle[:, :_TRIED], edge[:, :_TRIED], boxes.lo[:, :1], boxes.hi[:, :1]])
    return np.clip(np.clip(points, first, last), -FAR, FAR)
