"""Pricing: the least value of a combination of gambles over the continuous domain, and points near it."""

from natext.engine.pricing.base import Batch, Pricer, Weights
from natext.engine.pricing.patches import PatchPricer
from natext.engine.program import Program

__all__ = ["Batch", "Pricer", "Weights", "pricer_for"]


def pricer_for(program: Program) -> Pricer:
    if PatchPricer.accepts(program):
        return PatchPricer(program)
    from natext.engine.pricing.boxes import BoxPricer

    return BoxPricer(program)
