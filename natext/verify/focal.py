"""The rules `transport` and `remainder`, which hold under every dependence, since they use each law on its own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from natext.verify.balls import INF, Enclosure, Interval, Number, by_balls, enclose, point, summed
from natext.verify.cells import Span
from natext.verify.gambles import ONE, ZERO, Atom, Gamble, apply, number, variable
from natext.verify.laws import FiniteLaw, Law
from natext.verify.limits import Refused, Unchecked, require
from natext.verify.margins import Block, left_out, slices_of, worst_part
from natext.verify.problems import Problem
from natext.verify.records import Record
from natext.verify.sums import given_set, least_mean
from natext.verify.terms import Terms, holds


def _less_terms(problem: Problem, certificate: Record, proof: Record) -> tuple[Gamble, dict[str, Span]]:
    """A gamble whose mean is no greater than the problem's, and the ranges that hold all the mass."""
    terms = Terms(problem, certificate, proof)
    terms.narrow()
    return problem.gamble - terms.combination(proof.get("multipliers", [])).gamble, terms.spans


def _law(problem: Problem, name: str) -> Law:
    require(name in problem.spans, f"the problem has no variable {name!r}")
    return (problem.laws_on(name) or [FiniteLaw.of([(problem.spans[name], ONE)])])[0]


def _failure(problem: Problem, names: list[str], fault: str) -> Exception:
    """A failure refutes the proof only if the solver had just the laws that the verifier has."""
    is_same = problem.is_whole and not problem.has_rounded and all(len(problem.known_of(name)) <= 1 for name in names)
    return Refused(fault) if is_same else Unchecked(f"as the verifier reads the evidence, {fault}")


def _alone(gamble: Gamble, name: str, problem: Problem) -> Problem:
    return Problem(gamble, {name: problem.spans[name]}, "unknown", knowledge=((name, _law(problem, name)),))


def check_remainder(problem: Problem, certificate: Record, proof: Record, bound: Number) -> str:
    (name,) = proof["variables"]
    law, (gamble, spans) = _law(problem, name), _less_terms(problem, certificate, proof)
    require(gamble.variables <= {name}, f"the remainder has other variables than {name}")
    kept, whole = spans[name].closure, problem.box[name]
    if bound == INF:
        below, above = Span((-INF, 0), (kept.lo, -1)), Span((kept.hi, 1), (INF, 0))
        if (law.belief(below) + law.belief(above)).lo <= 0:
            raise _failure(problem, [name], f"the law of {name} is not shown to have mass beyond its range")
        return "the law has mass where the statements allow none"
    clamped = variable(name)  # which it equals almost surely
    if kept.lo > whole.lo:
        clamped = apply("max", clamped, number(Fraction(kept.lo)))
    if kept.hi < whole.hi:
        clamped = -apply("max", -clamped, number(-Fraction(kept.hi)))
    found = least_mean(_alone(gamble.at({name: clamped}), name, problem), bound)
    if found.hi < bound:
        raise _failure(problem, [name], "the gamble less the multiples of the terms has a lower mean than the bound")
    if found.lo < bound:
        raise Unchecked("the verifier's own mean of the gamble less the terms does not reach the bound")
    return "the gamble less the terms averaged over the law"


def check_transport(problem: Problem, certificate: Record, proof: Record, bound: Number) -> str:
    gamble, spans = _less_terms(problem, certificate, proof)
    margins = {entry["variable"]: slices_of(entry, _law(problem, entry["variable"])) for entry in proof["margins"]}
    require(len(margins) == len(proof["margins"]), "a variable has two margins")
    mean = sum((own.mass * own.potential for slices in margins.values() for own in slices), ZERO)
    # Where any variable is in a tail that the slices leave out, the potentials prove nothing.
    chance = sum(map(left_out, margins.values()), ZERO)
    doubt = chance * sum(max(abs(own.potential) for own in slices) for slices in margins.values())
    if mean + doubt < bound:
        raise _failure(problem, list(margins), "the mean of the potentials falls short of the bound")
    if not _lies_above(gamble, spans, {name: Block(slices) for name, slices in margins.items()}):
        raise _failure(problem, list(margins), "the potentials cross the gamble")
    if chance:  # by Cauchy and Schwarz
        loss = _root(point(chance), 2) * _norm(gamble, 2, problem)
        if (point(mean - doubt) - loss).lo < bound:
            raise Unchecked("the verifier cannot show that the far tails are too light to matter")
    return "potentials proved on every product of slices"


def _lies_above(gamble: Gamble, spans: Mapping[str, Span], margins: Mapping[str, Block]) -> bool:
    """Whether the gamble is nowhere below the potentials. Most products of slices are settled in whole blocks."""
    box = {name: span.closure for name, span in spans.items()}
    waiting = [(dict(margins), dict.fromkeys(margins, 0))]
    while waiting:
        blocks, ways = waiting.pop()
        on = Enclosure(box | {name: block.hull for name, block in blocks.items()})
        ways = {name: way or on.way(gamble, name) for name, way in ways.items()}
        sides = {name: worst_part(block.hull, ways[name]) for name, block in blocks.items()}
        top = sum((block.top for block in blocks.values()), ZERO)
        if enclose(gamble, box | sides).lo >= top:
            continue
        if cuttable := [name for name, block in blocks.items() if len(block.slices) > 1]:
            if not _lies_above_plane(gamble, on, blocks, ways):
                name = max(cuttable, key=lambda name: len(blocks[name].slices))
                waiting += [(blocks | {name: half}, ways) for half in blocks[name].halves]
            continue
        rest, free = gamble - top, dict(spans)
        for name, block in blocks.items():
            span = block.slices[0].span
            if span == Span.closed(block.hull.lo, block.hull.hi):
                span = Span.closed(sides[name].lo, sides[name].hi)
            rest, more = given_set(rest, name, span, spans[name])
            free.update(more)
        if not holds(rest, free):
            return False
    return True


def _lies_above_plane(gamble: Gamble, on: Enclosure, blocks: Mapping[str, Block], ways: Mapping[str, int]) -> bool:
    """A line above each block's potentials cancels the gamble's slope, so that only the curvature is lost."""
    if not gamble.variables <= blocks.keys() or any(block.hull.width == INF for block in blocks.values()):
        return False
    centre = {name: point(block.hull.middle) for name, block in blocks.items()}
    found = point(ZERO)
    for name, block in blocks.items():
        if (rise := on.slope(gamble, name)).width == INF:
            return False
        slope, height = block.line(ways[name])
        found += (rise - point(slope)) * (block.hull - centre[name]) - centre[name] * slope - point(height)
    return (found + enclose(gamble, centre)).lo >= 0


def _root(value: Interval, degree: int) -> Interval:
    return by_balls(lambda ball: ball.root(degree), value)


def _norm(gamble: Gamble, order: int, problem: Problem) -> Interval:
    """At its upper end, a bound on the root of an even moment under any dependence, by Minkowski and Hölder."""

    def of_atom(atom: Atom, order: int) -> Interval:
        if (size := enclose(Gamble.of(atom), problem.box).size) < INF:
            return point(size)
        if atom.kind == "max":
            return summed(_norm(arg, order, problem) for arg in atom.args)
        if len(atom.variables) > 1:
            return point(INF)
        (name,) = atom.variables
        moment = -least_mean(_alone(-(Gamble.of(atom) ** order), name, problem), -INF).lo
        return point(_root(point(moment), order).hi)

    def of_factors(factors: tuple[tuple[Atom, int], ...]) -> list[Interval]:
        return [of_atom(atom, order * len(factors) * power) ** power for atom, power in factors]

    return summed(math.prod(of_factors(factors), start=point(abs(value))) for factors, value in gamble.terms.items())
