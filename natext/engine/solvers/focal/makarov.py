"""A monotone event of two variables with precise distributions and unknown dependence.

If the event holds once both variables pass a corner, its probability is at least the sum of their chances of
passing, less 1. The best corner is attained (Makarov 1982), so the bound is a search along the event's edge.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import FiniteLaw, Law, Slices
from natext.core.problem import Problem
from natext.core.witnesses import Shuffle
from natext.engine.run import Gap, Run, relative_part
from natext.engine.solvers.focal.worst import Ties, integrand_of, worst_on
from natext.expressions.intervals import Array
from natext.expressions.monotonicity import directions

_MOST_BOXES = 100_000
CORNER = "the event is settled beyond one corner, which the margins make at least this likely under any dependence"


class Makarov:
    name = "sweep along the event's edge"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        laws = problem.focal_laws or ()
        return (
            problem.dependence.allows_any
            and problem.query.is_event
            and sum(not _is_point(law) for law in laws) == 2
            and all(law.is_precise for law in laws)
            and directions(problem.query, problem.box).keys() >= {law.name for law in laws if not _is_point(law)}
        )

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.laws = sorted((law.ordered for law in problem.focal_laws or ()), key=_is_point)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        problem, laws = self.problem, self.laws
        ways = [sign * directions(problem.query, problem.box)[law.name] for law in laws[:2]]
        integrand, ties = integrand_of(problem.query, sign), Ties(problem.query, sign, laws, self.run)
        wholes = [law.whole() for law in laws]
        places = np.indices([len(whole.mass) for whole in wholes]).reshape(len(laws), -1)
        boxes = [whole.take(place) for whole, place in zip(wholes, places, strict=True)]
        worst_value = float(min(sign, 0))
        proved = reached = worst_value
        for _ in range(200):
            with np.errstate(all="ignore"):
                worst = ties.settle(boxes, worst_on(integrand, laws, boxes, {}, 0))
                low, high = self._scores(boxes, ways, sign)
                proved = max(proved, low.max(where=worst.lo > worst_value, initial=worst_value))
                is_live = (worst.lo < worst.hi) & (boxes[0].can_split | boxes[1].can_split) & (high > proved)
                reached = max(reached, high.max(where=(worst.hi > worst_value) & ~is_live, initial=worst_value))
            inner = min(float(max(reached, high.max(where=is_live, initial=worst_value))), worst_value + 1)
            witness = (Shuffle(laws[:2], ways, worst_value + 1 - inner), *laws[2:])
            yield Bracket(float(proved), inner, proofs.Recomputed(float(proved), CORNER), witness)
            is_exact = all(isinstance(law, FiniteLaw) for law in laws)
            goal = 0.0 if is_exact else 0.5 * relative_part(gap, proved)
            reached = max(reached, high.max(where=is_live & (high <= proved + goal), initial=worst_value))
            is_live &= high > proved + goal
            if not is_live.any() or np.count_nonzero(is_live) > _MOST_BOXES or self.run.expired:
                return
            boxes = [box.take(is_live) for box in boxes]
            for axis in (0, 1):
                with np.errstate(all="ignore"):
                    parent, pieces = laws[axis].split(
                        boxes[axis], np.where(boxes[axis].can_split, 8 if len(is_live) < 500 else 3, 1)
                    )
                boxes = [pieces if i == axis else box.take(parent) for i, box in enumerate(boxes)]

    def _scores(self, boxes: Sequence[Slices], ways: Sequence[int], sign: int) -> tuple[Array, Array]:
        """What each box's lowest corner would prove, rounded down and up."""
        (miss_x, pass_x), (miss_y, pass_y) = (
            law.masses_around(box.start if way > 0 else box.stop)[::way]
            for law, box, way in zip(self.laws, boxes, ways, strict=False)
        )
        if sign < 0:
            gain, loss = np.zeros_like(miss_x), miss_x + miss_y
        else:  # the same difference two ways; the smaller terms round less
            gain, loss = np.where(pass_x < pass_y, [pass_x, miss_y], [pass_y, miss_x])
        error = (gain + loss) * (self.laws[0].rounding + self.laws[1].rounding) * ((loss > 0) | (gain < 1))
        return gain - loss - error, gain - loss + error


def _is_point(law: Law) -> bool:
    return isinstance(law, FiniteLaw) and len(law.lo) == 1
