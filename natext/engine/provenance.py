"""In words: which route proved an end, what it did without, and what would narrow a bracket that stays wide."""

from __future__ import annotations

import math
from collections.abc import Iterator

from natext.core import proofs
from natext.core.problem import Problem, common_to
from natext.engine.rivals import Rival
from natext.expressions.previsions import Statement

# These name every statement that they rest on.
_TRACEABLE = (
    *(proofs.Envelope, proofs.ConditionalEnvelope, proofs.Cases, proofs.Parts, proofs.Mixture, proofs.Extremes),
    *(proofs.Mean, proofs.Excess, proofs.Odds, proofs.Inside, proofs.Relaxed, proofs.Moments, proofs.Box),
)
_MOST_NAMED = 4
_MOST_GRID_VARIABLES = 3


def route_of(problem: Problem, rival: Rival | None, method: str) -> str:
    steps = []
    if rival and rival.dropped:
        steps.append(f"without {' or '.join(rival.dropped)}")
    if rival and rival.problem.dependence != problem.dependence:
        steps.append(f"under {rival.problem.dependence} dependence")
    return ", ".join([*steps, method])


def _all_of(proof: proofs.Proof) -> Iterator[proofs.Proof]:
    yield proof
    for part in proof.parts:
        yield from _all_of(part)


def unused_by(problem: Problem, rival: Rival | None, proof: proofs.Proof | None) -> tuple[str, ...]:
    """The evidence that was left out, and any statement that the proof is known not to need."""
    kept = set((rival.problem if rival else problem).evidence)
    if rival and rival.is_cheap:
        kept -= {statement for statement in problem.statements if len(statement.gamble._node.variables) > 1}
    if proof and problem.statements and all(isinstance(part, _TRACEABLE) for part in _all_of(proof)):
        reasons = set(proof.reasons())
        kept -= {statement for statement in problem.statements if statement.text not in reasons}
    # A family may state again, in its own words, what a statement says.
    stated = {name for statement in problem.statements for name in statement.gamble._node.variables}
    families = [family for family in problem.families if family in kept and family.name in stated]
    members = (item for family in families for item in common_to(family))
    restated = {item.gamble._node for item in members if isinstance(item, Statement)}
    kept |= {statement for statement in problem.statements if statement.gamble._node in restated}
    used = {item.reason for item in kept}
    return tuple(dict.fromkeys(item.reason for item in problem.evidence if item.reason not in used))


def advice(problem: Problem, method: str, *, is_out_of_time: bool, was_narrowing: bool) -> str:
    """What would help, the likeliest first."""
    hints = []
    if is_out_of_time and was_narrowing:
        hints.append("a longer time limit, as the bracket was still narrowing")
    known = {own.name for own in (*problem.laws, *problem.families)}
    endless = [
        name
        for name, ends in problem.ranges.items()
        if name in problem.query.variables and name not in known and not all(map(math.isfinite, ends))
    ]
    if endless:
        more = f" and {len(endless) - _MOST_NAMED} more" if len(endless) > _MOST_NAMED else ""
        hints.append(f"a finite range for {', '.join(endless[:_MOST_NAMED])}{more}")
    if method != "auto":
        hints.append("method 'auto'")
    elif problem.focal_laws and problem.dependence.draws_sets_independently and len(problem.ranges) > 1:
        hints.append("method 'sampling', for a statistical answer")
    elif len(problem.ranges) <= _MOST_GRID_VARIABLES and not (problem.families or problem.judgements or problem.given):
        hints.append("method 'grid', for an estimate with no proof")
    if is_out_of_time and not was_narrowing:
        hints.append("a much longer time limit, though the bracket had stopped narrowing")
    return f"What may help: {'; '.join(hints or ['a looser rtol, or a question about fewer variables'])}"
