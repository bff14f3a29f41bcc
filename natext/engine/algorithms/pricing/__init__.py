"""Pricing: the least value of a combination of gambles over the continuous domain, and points near it."""

from natext.core.program import Program
from natext.engine.algorithms.pricing.base import Batch, Pricer, Weights
from natext.engine.algorithms.pricing.patches import PatchPricer

__all__ = ["Batch", "Pricer", "Weights", "pricer_for"]


def pricer_for(program: Program) -> Pricer:
    if PatchPricer.accepts(program):
        return PatchPricer(program)
    from natext.engine.algorithms.pricing.boxes import BoxPricer

    return BoxPricer(program)
