"""The room that a lenient result gives to statements with rounded numbers.

The solver widens such a statement by 2**-48 of its largest number. Proofs must hold with a little less room than that,
and witnesses must fit within a little more. Either way the room comes from the problem alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from natext.verify.balls import UNIT, Interval, Number
from natext.verify.gambles import ZERO
from natext.verify.problems import Problem
from natext.verify.reading import Fact, is_rounded

_FOR_PROOFS, _FOR_WITNESSES = Fraction(1, 2**49), Fraction(1, 2**46)


def _own_numbers(fact: Fact) -> Interval:
    """Encloses the largest of its bound and its gamble's constant, however the solver may have written its steps."""
    constant = abs(fact.gamble.constant * fact.side + fact.level)
    # A step on several variables may be turned into 1 less its opposite.
    turned = (
        abs(value)
        for monomial, value in fact.gamble.terms.items()
        if all(atom.is_step for atom, _ in monomial) and any(len(atom.args[0].slopes) != 1 for atom, _ in monomial)
    )
    doubt = sum(turned, ZERO)
    return Interval(max(abs(fact.level), constant - doubt), max(abs(fact.level), constant + doubt))


def _belief(belief: Interval, share: Fraction) -> Interval:
    def room(end: Number) -> Fraction:
        return share if is_rounded(end) else ZERO

    return (belief + Interval(-room(belief.lo), room(belief.hi))) & UNIT


def _widened(facts: Sequence[Fact]) -> tuple[Fact, ...]:
    largest: dict[str, Number] = {}
    for fact in facts:
        largest[fact.text] = max(largest.get(fact.text, ZERO), _own_numbers(fact).hi)
    return tuple(f.eased(_FOR_WITNESSES * Fraction(largest[f.text])) if f.is_rounded else f for f in facts)


def for_witnesses(problem: Problem) -> Problem:
    judgements = (
        j._replace(facts=_widened(j.facts), belief=_belief(j.belief, _FOR_WITNESSES)) for j in problem.judgements
    )
    return replace(problem, facts=_widened(problem.facts), judgements=tuple(judgements))


def for_proofs(problem: Problem) -> Problem:
    """A judgement's statement needs no room, since every distribution makes it true or false."""
    facts = (f.eased(_FOR_PROOFS * Fraction(_own_numbers(f).lo)) if f.is_rounded else f for f in problem.facts)
    judgements = (j._replace(belief=_belief(j.belief, _FOR_PROOFS)) for j in problem.judgements)
    return replace(problem, facts=tuple(facts), judgements=tuple(judgements))
