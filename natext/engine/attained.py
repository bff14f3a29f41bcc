"""Which inner ends are values that some distribution really gives."""

from __future__ import annotations

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.engine.run import Gap, is_closed
from natext.engine.solvers.witness_values import exact_value, rough_expectation
from natext.expressions.nodes import Node
from natext.expressions.numbers import round_up


def share_witnesses(brackets: dict[int, Bracket], problem: Problem) -> None:
    """Any witness serves both bounds. That matters where one has none, or the two were found the wrong way round."""
    low, high = brackets[1].inner, brackets[-1].inner
    if problem.holes or (low is not None and high is not None and low <= -high):
        return
    for witness in [bracket.witness for bracket in brackets.values() if bracket.inner is not None]:
        if (value := exact_value(problem, witness)) is not None:
            for sign, bracket in brackets.items():
                brackets[sign] = bracket.merged(
                    Bracket(inner=max(round_up(sign * value), bracket.outer), witness=witness)
                )


def drop_outdone(brackets: dict[int, Bracket], problem: Problem, gap: Gap) -> None:
    """A conditional inner end may be far short of what its own witness gives, and is then no attained value."""
    if problem.given is None or problem.functions:
        return
    for sign, own in brackets.items():
        if own.inner is None or is_closed(own, gap) or any(factor.note for factor in own.witness):
            continue
        both = Node("*", (problem.query, problem.given))
        joint, mass = (rough_expectation(node, own.witness) for node in (both, problem.given))
        if joint is not None and mass and sign * joint / mass < own.inner - gap(own.inner):
            brackets[sign] = Bracket(own.outer, proof=own.proof)


def attained(brackets: dict[int, Bracket], sign: int, gap: Gap) -> float | None:
    """An inner end only bounds its witness's value. It is attained if it is also pinned from the other side."""
    own, other = brackets[sign], brackets[-sign]
    if own.inner is None or is_closed(own, gap):
        return own.inner
    if other.inner is None:
        return None if any(factor.note for factor in own.witness) else own.inner
    # Every value between those of two witnesses is that of a mixture, or of a distribution on the way between them.
    return own.inner if own.inner + other.inner <= gap(own.inner) else None
