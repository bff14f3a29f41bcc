"""Choose a product of precise members that makes a gamble small, to sample for the inner end of a bracket."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from natext.core.laws import FAR, Law
from natext.engine.solvers.sampling.draws import member
from natext.engine.solvers.sampling.estimator import Estimator
from natext.engine.solvers.sampling.events import margin_of
from natext.expressions.black_box import BudgetSpent
from natext.expressions.evaluate import evaluate

_GRID = 9
_ZOOMS = 3


def best_members(outer: Estimator, budget: float) -> tuple[Law, ...]:
    """Search one variable at a time, on one sample from where the relaxed problem has its failures."""
    assert outer.stream
    gamble, proposal = outer.gamble, outer.stream.plan.proposal
    wide = [index for index, law in enumerate(gamble.laws) if not law.is_precise]
    count = int(min(budget / (2 + 2 * _ZOOMS * (_GRID + 2) * len(wide)), 4000))
    targets = [0.0 if law.is_precise else -math.inf for law in gamble.laws]
    scores = proposal.draw(outer.random, max(count, 1))
    boxes, weights = gamble.boxes(scores), proposal.weights(scores)
    node = margin_of(gamble.node, lambda _: 1.0) if gamble.node.is_event else gamble.node

    def score(aims: list[float]) -> tuple[float, float]:
        points = (np.clip(box.nearest_to(aim).lo, -FAR, FAR) for box, aim in zip(boxes, aims, strict=True))
        values = evaluate(node, {law.name: x for law, x in zip(gamble.laws, points, strict=True)})
        values = np.nan_to_num(values, nan=0.0).clip(-FAR, FAR)
        if not gamble.node.is_event:
            return gamble.sign * float(values.mean()), 0.0
        # Where no draw fails, the nearest misses tell the members apart.
        misses = np.sort(values)[: len(values) // 20 + 1]
        return gamble.sign * float(weights @ (values <= 0)), -gamble.sign * float(misses.mean())

    with contextlib.suppress(BudgetSpent), np.errstate(all="ignore"):
        if count >= 10 and not outer.run.expired:
            best, targets = min((score(aims), aims) for aims in (targets, [-aim for aim in targets]))
            for index in wide * min(len(wide), 2):
                ends = np.concatenate(boxes[index].hull)
                ends = ends[np.abs(ends) < FAR]
                lo, hi = np.quantile(ends, [0.01, 0.99]) if len(ends) and np.ptp(ends) else (-10.0, 10.0)
                for _ in range(0 if outer.run.expired else _ZOOMS):
                    for aim in (-math.inf, math.inf, *map(float, np.linspace(lo, hi, _GRID))):
                        if (found := score(aims := [*targets[:index], aim, *targets[index + 1 :]])) < best:
                            best, targets = found, aims
                    middle, step = np.clip(targets[index], lo, hi), (hi - lo) / (_GRID - 1)
                    lo, hi = middle - step, middle + step
    return tuple(member(law, aim) for law, aim in zip(gamble.laws, targets, strict=True))
