"""The evidence for a second-order bound: a proof that covers every pattern, and a mixture that attains it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from natext.core.proofs import Proof
from natext.engine.reductions.second_order.beliefs import Optimum
from natext.engine.reductions.second_order.judgements import Assumed, Judgement, Stage
from natext.engine.reductions.second_order.stages import Place
from natext.expressions.intervals import Array
from natext.expressions.numbers import Extended


class Case(NamedTuple):
    """A first-order bound, from the sure evidence and the pieces assumed. It is infinite if they are inconsistent."""

    assumed: Assumed
    bound: float
    proof: Proof


class Members(NamedTuple):
    """One variable's extreme member under each consistent choice of pieces for the judgements of its stage.

    Row ``i`` of ``pieces`` gives mass ``masses[i, k] / unit`` to ``points[k]``. An infinite point is a limit.
    """

    name: str
    start: int
    pieces: Array
    points: tuple[Extended, ...]
    masses: Array
    unit: int


class Corners(NamedTuple):
    """For a monotone gamble, a pair of members has the mean of ``proofs[i][k].bound`` over its pairs of points."""

    members: tuple[Members, ...]
    proofs: tuple[tuple[Proof, ...], ...]


@dataclass(frozen=True, eq=False)
class PatternProof(Proof):
    """To check it:

    1. A choice of one piece for each judgement is bounded by the best of the ``cases`` that it falls under, and
       of ``corners``. A pattern's value is the least over its choices.
    2. For each stage in turn and each pattern of the later judgements, the value is the least of the patterns'
       values, or if it is greater, the bound that the entry of ``multipliers_by_stage`` proves (see Optimum).

    The last stage then has a value of at least ``bound``. ``parts`` lists the proofs of the cases.
    """

    judgements: tuple[Judgement, ...] = ()
    stages: tuple[Stage, ...] = ()
    multipliers_by_stage: Mapping[Place, Optimum] = field(default_factory=dict)
    cases: tuple[Case, ...] = ()
    corners: Corners | None = None

    rule = "patterns"

    @property
    def argument(self) -> str:
        if self.bound == math.inf:
            return "no probabilities of the consistent patterns give the judgements their beliefs"
        return "each pattern of true and false judgements has a bound, and multipliers of the beliefs combine those"

    def data(self) -> dict[str, Any]:
        cases = [
            {
                "pieces": [None if piece is None else piece.name.lower() for piece in case.assumed],
                "bound": float(case.bound),
            }
            for case in self.cases
        ]
        stages = [
            {
                "limits": [
                    {"bit": k.bit, "side": k.side, "level": Fraction(k.level), "mask": k.mask, "given": k.given}
                    for k in stage.limits
                ],
                "solutions": [
                    {
                        "later": int(later),
                        "multipliers": list(map(Fraction, optimum.multipliers)),
                        "barring": list(map(Fraction, optimum.barring)),
                    }
                    for (level, later), optimum in self.multipliers_by_stage.items()
                    if level == index
                ],
            }
            for index, stage in enumerate(self.stages)
        ]
        return {"cases": cases, "stages": stages, "by_extremes": self.corners is not None}

    def reasons(self) -> list[str]:
        assumptions = {s.text for judgement in self.judgements for piece in judgement.pieces.values() for s in piece}
        return [reason for reason in super().reasons() if reason not in assumptions]
