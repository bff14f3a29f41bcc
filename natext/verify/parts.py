"""A sum of gambles, or a product of gambles on independent variables, bounded one by one."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from natext.verify.balls import INF, Interval, Number, enclose, point
from natext.verify.gambles import ONE, Gamble, number, total
from natext.verify.limits import Unchecked, require
from natext.verify.problems import Problem
from natext.verify.records import Record
from natext.verify.terms import holds


def from_parts(
    problem: Problem, gambles: Sequence[Gamble], proof: Record, check: Callable[[Problem, Record], Number]
) -> Number:
    """The bound that the parts give. A factor of a product has a part for each side, and any other operand has one."""
    if not gambles:
        raise Unchecked("the proof does not say what its parts are")
    operator, sign = proof["operator"], Fraction(proof["sign"])
    require(operator in ("+", "*", "and", "or") and abs(sign) == 1, "the parts are joined by an unknown operator")
    ways = [ONE, -ONE] if operator == "*" else [sign]
    if len(proof["parts"]) != len(gambles) * len(ways):
        raise Unchecked("the proof does not bound every part of the gamble")
    parts, means = iter(proof["parts"]), []
    for gamble in gambles:
        sides = (Interval(check(problem.asking(gamble * way), next(parts)), INF) * way for way in ways)
        means.append(functools.reduce(Interval.__and__, sides, enclose(gamble, problem.box)))
    if any(mean.lo > mean.hi or mean.lo == INF or mean.hi == -INF for mean in means):
        raise Unchecked("the bounds on a part cross")
    if operator == "+":
        whole, found = total(gambles), functools.reduce(Interval.__add__, means)
    elif operator == "or":
        whole, found = _product(problem, [1 - gamble for gamble in gambles], [point(ONE) - mean for mean in means])
        whole, found = 1 - whole, point(ONE) - found
    else:
        whole, found = _product(problem, gambles, means)
    require(holds(problem.gamble - whole * sign, problem.spans), "the parts do not make up the gamble")
    return (found * sign).lo


def _product(problem: Problem, gambles: Sequence[Gamble], means: Sequence[Interval]) -> tuple[Gamble, Interval]:
    names = [name for gamble in gambles for name in gamble.variables]
    require(len(set(names)) == len(names) and problem.dependence != "unknown", "the parts are not independent")
    # Short of independence a variable may respond to the others, which gains nothing if no factor changes sign.
    if problem.dependence != "independent" and not all(holds(gamble, problem.spans) for gamble in gambles):
        raise Unchecked("a factor may be negative, and the variables are not fully independent")
    return math.prod(gambles, start=number(1)), functools.reduce(Interval.__mul__, means)
