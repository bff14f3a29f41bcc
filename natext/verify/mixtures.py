"""Unimodal and symmetric distributions, as mixtures of uniform ones from the mode and of mirrored pairs."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from fractions import Fraction

from natext.verify.cells import Span, along
from natext.verify.gambles import Gamble, number, step, total, variable
from natext.verify.limits import Unchecked, require
from natext.verify.problems import Problem


def _inside(x: Gamble, span: Span) -> Gamble:
    (lo, lo_nudge), (hi, hi_nudge) = span
    up_to = step(x - hi, strict=hi_nudge < 0) if isinstance(hi, Fraction) else number(1)
    return up_to - (step(x - lo, strict=not lo_nudge) if isinstance(lo, Fraction) else 0)


def _mean_from(gamble: Gamble, name: str, mode: Fraction, span: Span) -> Gamble:
    """The gamble's mean from the mode to the variable's value (Khintchine's representation)."""
    x = variable(name)
    parts = [gamble.at({name: mode}) * _inside(x, Span.closed(mode, mode))]
    for way, side in ((1, Span((mode, 1), span.hi)), (-1, Span(span.lo, (mode, -1)))):
        so_far = number(0)
        for own, part in list(along(gamble, name, side))[::way] if side.lo <= side.hi else ():
            powers = own.in_powers_of(name)
            if any(name in coefficient.variables for coefficient in powers):
                raise Unchecked(
                    f"the verifier integrates only gambles that are polynomial in {name} between thresholds"
                )
            primitive = total(c * x ** (k + 1) * Fraction(1, k + 1) for k, c in enumerate(powers))
            (near, _), (far, _) = part[::way]
            integral = so_far + primitive - primitive.at({name: Fraction(near)})
            parts.append(integral * (x - mode) ** -1 * _inside(x, part))
            so_far = integral.at({name: far}) if isinstance(far, Fraction) else so_far
    return total(parts)


def mixed(problem: Problem, name: str) -> Problem:
    """The same problem, in which the variable names the parameter of the simple distribution."""
    known = problem.known_of(name)
    shapes: set[tuple[str, Fraction]] = {
        item for item in known if type(item) is tuple and item[0] in ("mode", "symmetric")
    }
    require(shapes, f"the evidence does not make {name} unimodal or symmetric")
    is_free = problem.dependence == "independent" or len(problem.spans) == 1
    if len({centre for _, centre in shapes}) > 1 or not (is_free or problem.gamble.variables <= {name}):
        raise Unchecked(f"the verifier cannot restate {name} as a mixture here")
    kinds, centre, span = dict(shapes), min(shapes)[1], problem.spans[name]
    require(span.contains(Span.closed(centre, centre)), f"the centre of {name} is outside its range")
    if "symmetric" in kinds:
        span = Span.closed(centre, min(span.hi[0], 2 * centre - span.lo[0]))

    def restated(gamble: Gamble) -> Gamble:
        if name not in gamble.variables:
            return gamble
        if "symmetric" in kinds:
            gamble = (gamble + gamble.at({name: 2 * centre - variable(name)})) * Fraction(1, 2)
        return _mean_from(gamble, name, centre, span) if "mode" in kinds else gamble

    facts = []
    for fact in problem.facts:
        with contextlib.suppress(Unchecked):
            if is_free or name not in fact.gamble.variables or fact.gamble.variables == {name}:
                facts.append(fact._replace(gamble=restated(fact.gamble)))
    return replace(
        problem,
        gamble=restated(problem.gamble),
        spans={**problem.spans, name: span},
        facts=tuple(facts),
        judgements=(),
        knowledge=tuple(item for item in problem.knowledge if item[0] != name),
        is_whole=problem.is_whole and len(facts) == len(problem.facts) and len(shapes) == len(known),
    )
