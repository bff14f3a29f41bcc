"""Bounds from less than all the evidence: with some left out, from moments alone, or from a box."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from natext.verify.balls import INF, Interval, Number, enclose, point
from natext.verify.cells import Span
from natext.verify.curves import Family
from natext.verify.envelope import is_logical
from natext.verify.gambles import ONE, ZERO, Gamble, number, step, total, variable
from natext.verify.laws import Law
from natext.verify.limits import Unchecked, require
from natext.verify.problems import Problem
from natext.verify.reading import Fact, Names
from natext.verify.records import Record, fraction
from natext.verify.terms import holds

Check = Callable[[Problem, Record], Number]

_ROOT_BITS = 60


def relaxed(problem: Problem, proof: Record) -> Problem:
    """Leaving evidence out is always safe, so the proof may say what it likes about that."""
    require(proof["dependence"] in (problem.dependence, "unknown"), "the proof assumes another dependence")
    facts, knowledge, dropped = problem.facts, problem.knowledge, proof["without"]
    if "joint statements" in dropped:
        facts = tuple(fact for fact in facts if len(fact.gamble.variables) <= 1)
    if "shapes" in dropped:
        knowledge = tuple((name, item) for name, item in knowledge if type(item) is not tuple)
    if "statements beside laws" in dropped:
        named = {name for name, item in knowledge if isinstance(item, Law | Family)}
        facts = tuple(fact for fact in facts if named.isdisjoint(fact.gamble.variables))
    if "laws beside statements" in dropped:
        named = {name for fact in facts for name in fact.gamble.variables}
        knowledge = tuple((name, item) for name, item in knowledge if not (name in named and isinstance(item, Law)))
    if "moments beside probabilities" in dropped:
        named = {name for fact in facts if is_logical(fact.gamble) for name in fact.gamble.variables}
        facts = tuple(fact for fact in facts if is_logical(fact.gamble) or named.isdisjoint(fact.gamble.variables))
    if "earlier laws" in dropped:  # a sum over focal sets takes the first law of each variable
        knowledge = knowledge[::-1]
    judgements = () if "judgements" in dropped else problem.judgements
    return replace(problem, dependence=proof["dependence"], facts=facts, knowledge=knowledge, judgements=judgements)


def _alone(problem: Problem, gamble: Gamble) -> Problem:
    """A question on one variable, to which the dependence makes no difference."""
    require(len(gamble.variables) <= 1, "a part concerns several variables")
    facts = tuple(fact for fact in problem.facts if fact.gamble.variables <= gamble.variables)
    return replace(problem.asking(gamble), facts=facts, dependence="unknown", judgements=())


def from_box(problem: Problem, proof: Record, check: Check) -> Number:
    """The gamble has its greater value on the box, and each part bounds the chance of passing one side of it."""
    require(len(proof["sides"]) == len(proof.get("parts", [])), "a side of the box has no proof")
    spans = dict(problem.support)
    leaving: dict[str, Number] = dict.fromkeys(problem.spans, ZERO)
    for (name, side, at), part in zip(proof["sides"], proof.get("parts", []), strict=True):
        require(side in (1, -1), "a side of the box is neither an upper nor a lower one")
        end = fraction(at)
        passing = step((end - variable(name)) * side, strict=True)
        leaving[name] = min(leaving[name] + min(max(-check(_alone(problem, -passing), part), ZERO), ONE), ONE)
        lo, hi = spans[name]
        spans[name] = Span(lo, min(hi, (end, 0))) if side > 0 else Span(max(lo, (end, 0)), hi)
    if any(span.lo > span.hi for span in spans.values()):
        raise Unchecked("the box holds no value that the variables can take")
    values = enclose(problem.gamble, problem.box)
    top = ONE if proof["sign"] > 0 else ZERO
    require(values.lo >= top - 1 or holds(problem.gamble - top + 1, problem.spans), "the gamble is not an event")
    require(holds(problem.gamble - top, spans), "the event is not settled on the box")
    if problem.dependence in ("independent", "irrelevant"):
        return top - 1 + math.prod(1 - chance for chance in leaving.values())
    return top - min(sum(leaving.values()), ONE)


class _Term(NamedTuple):
    """A gamble whose mean is within ``slack`` of the centre, with a mean square about it of at most ``square``."""

    gamble: Gamble
    centre: Fraction
    slack: Number
    square: Number
    values: Interval


def _root(value: Number) -> Number:
    if isinstance(value, float) or not value:
        return value
    shift = max(_ROOT_BITS + (value.denominator.bit_length() - value.numerator.bit_length()) // 2, 0)
    return Fraction(math.isqrt(math.ceil(value * 4**shift)) + 1, 2**shift)


def _times(*factors: Number) -> Number:
    return math.prod(factors, start=ONE) if all(factors) else ZERO


class _Chain:
    def __init__(self, problem: Problem, names: Names, parts: Iterator[Record], check: Check) -> None:
        self.problem, self.names, self.parts, self.check = problem, names, parts, check

    def term(self, chain: list[Any]) -> _Term:
        if chain[0] not in ("+", "*"):
            return self._leaf(self.names.read(chain[0], Gamble), fraction(chain[1]))
        terms = [self.term(operand) for operand in chain[1:]]
        return self._sum(terms) if chain[0] == "+" else functools.reduce(self._product, terms)

    def _leaf(self, gamble: Gamble, centre: Fraction) -> _Term:
        if gamble.is_constant:
            return _Term(gamble, gamble.constant, ZERO, ZERO, point(gamble.constant))
        asked = gamble, -gamble, -((gamble - centre) ** 2)
        low, high, square = (self.check(_alone(self.problem, own), next(self.parts)) for own in asked)
        slack = max(centre - low, -high - centre, ZERO)
        return _Term(gamble, centre, slack, max(-square, ZERO), enclose(gamble, self.problem.box))

    def _are_apart(self, a: _Term, b: _Term) -> bool:
        is_constant = a.gamble.is_constant or b.gamble.is_constant
        is_disjoint = a.gamble.variables.isdisjoint(b.gamble.variables)
        return is_constant or (is_disjoint and self.problem.dependence == "independent")

    def _cross(self, a: _Term, b: _Term) -> Number:
        """The greatest size of the mean of (a - centre) (b - centre): by independence, or Cauchy and Schwarz."""
        if self._are_apart(a, b):
            return _times(a.slack, b.slack)
        are_single = (
            len(a.gamble.variables) == len(b.gamble.variables) == 1 and a.gamble.variables != b.gamble.variables
        )
        if are_single and self.problem.dependence == "irrelevant":  # the earlier one's mean holds given the later
            return max(_times(a.slack, _root(b.square)), _times(b.slack, _root(a.square)))
        return _times(_root(a.square), _root(b.square))

    def _sum(self, terms: list[_Term]) -> _Term:
        crossed = sum(self._cross(a, b) for a, b in itertools.combinations(terms, 2))
        return _Term(
            total(term.gamble for term in terms),
            sum((term.centre for term in terms), ZERO),
            sum(term.slack for term in terms),
            sum(term.square for term in terms) + 2 * crossed,
            functools.reduce(Interval.__add__, (term.values for term in terms)),
        )

    def _product(self, a: _Term, b: _Term) -> _Term:
        x, y = abs(a.centre), abs(b.centre)
        slack = _times(x, b.slack) + _times(y, a.slack) + self._cross(a, b)
        square: Number
        if self._are_apart(a, b):
            # Expand the square of x e + y d + d e, for the distances d and e from the centres.
            squares = _times(x * x, b.square) + _times(y * y, a.square) + _times(a.square, b.square)
            mixed = _times(x, y, a.slack, b.slack) + _times(x, a.slack, b.square) + _times(y, b.slack, a.square)
            square = squares + 2 * mixed
        else:
            ways = ((a, b), (b, a))
            square = (
                min(_times(p.values.size, _root(q.square)) + _times(abs(q.centre), _root(p.square)) for p, q in ways)
                ** 2
            )
        return _Term(a.gamble * b.gamble, a.centre * b.centre, slack, square, a.values * b.values)


def collapsed(problem: Problem, proof: Record, names: Names, check: Check) -> Problem:
    """The problem in one variable, which stands for a sum or product and has the moments that follow for it."""
    if proof["outer"] is None or len(parts := proof["parts"][1:]) % 3:
        raise Unchecked("the proof does not say what its parts are")
    whole = _Chain(problem, names, iter(parts), check).term(proof["chain"])
    require(proof["sign"] in (1, -1), "the sign of a proof is neither 1 nor -1")
    name, outer = (
        proof["variable"],
        Names({proof["variable"]: variable(proof["variable"])}, {}).read(proof["outer"], Gamble),
    )
    outer *= proof["sign"]
    require(
        holds(problem.gamble - outer.at({name: whole.gamble}), problem.spans), "the parts do not make up the gamble"
    )
    distance = variable(name) - whole.centre
    limits = (whole.slack, distance), (whole.slack, -distance), (whole.square, distance**2)
    facts = tuple(Fact(number(most) - own) for most, own in limits if isinstance(most, Fraction) and most < INF)
    return Problem(outer, {name: Span.closed(whole.values.lo, whole.values.hi)}, "unknown", facts, is_whole=False)
