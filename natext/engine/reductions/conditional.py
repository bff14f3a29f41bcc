"""Conditional questions: the extremes of E(f B) / P(B) over the distributions that fit and have P(B) > 0.

The infimum is at least m exactly when E((f - m) B) >= 0 for all that fit. That is a question with no condition, which
any method can answer, and m is found by Dinkelbach's iteration.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.decimals import short
from natext.core.dependence import UNKNOWN
from natext.core.problem import Problem
from natext.core.program import Row
from natext.core.proofs import Infeasible, Proof
from natext.core.witnesses import Factor
from natext.engine.run import Gap, Method, Run, best_of, is_closed
from natext.engine.solvers.witness_values import exact_expectation, exact_value, rough_expectation
from natext.errors import InputError
from natext.expressions.nodes import Node, constant
from natext.expressions.normal_form import to_poly
from natext.expressions.numbers import Extended, nearest, round_down, round_up
from natext.expressions.previsions import Statement

_MOST_ROUNDS = 60
_MOST_MISSES = 7
_TINY = 1e-300


def _relative(rtol: float, atol: float = _TINY) -> Gap:
    return lambda value: atol + (rtol * abs(value) if math.isfinite(value) else 0.0)


def _shifted(level: Fraction, excess: float, least: float, most: float) -> Extended | None:
    """``level + excess / p`` at its least for p from ``least`` to ``most``, if that is finite."""
    mass = most if excess >= 0 else least
    return level + Fraction(excess) / Fraction(mass) if mass > 0 and math.isfinite(excess) else None


class Conditional:
    @staticmethod
    def accepts(problem: Problem) -> bool:
        return problem.given is not None

    def __init__(self, problem: Problem, run: Run) -> None:
        assert problem.given is not None
        self.problem, self.given, self.run = replace(problem, given=None), problem.given, run
        self._outer = {1: -math.inf, -1: -math.inf}
        self._known: dict[tuple[Node, int], tuple[Bracket, float]] = {}
        laws = problem.focal_laws or ()
        self._is_precise = (
            bool(laws)
            and all(law.is_precise for law in laws)
            and (problem.dependence.draws_sets_independently or len(laws) == 1)
        )
        self.name = "conditioning, " + self._method(self.given, 1.0).name
        self._mass: dict[int, Bracket] = {}

    def _method(self, query: Node, share: float) -> Method:
        """The method for a question with no condition, given a share of the time that is left."""
        return self.run.within(max(self.run.remaining * share, 0.2)).choose(replace(self.problem, query=query))

    def _bound(self, query: Node, sign: int, rtol: float, share: float) -> Bracket:
        known, accuracy = self._known.get((query, sign), (replace(self.problem, query=query).vacuous(sign), math.inf))
        if rtol < accuracy and not is_closed(known, gap := _relative(rtol)):
            known = known.merged(best_of(self._method(query, share).minimise(sign, gap), gap))
            self._known[query, sign] = known, rtol
        return known

    def _impossible(self) -> InputError:
        return InputError(
            f"the condition {self.given!r} has probability 0 under all the distributions that fit the evidence, "
            "so nothing can be said given it"
        )

    def _weigh_condition(self) -> None:
        most = self._bound(self.given, -1, 0.01, 0.1)
        if most.outer >= 0:
            raise self._impossible()
        self._mass = {-1: most, 1: self._bound(self.given, 1, 0.01, 0.1)}
        if not self._is_possible:
            self.run.effort.notes.append(f"no distribution was found under which {self.given!r} can happen")
        elif self._mass[1].outer <= 0:
            self.run.effort.notes.append(
                f"{self.given!r} may have probability 0; the bounds are over the distributions under which it does not"
            )

    @property
    def _is_possible(self) -> bool:
        return bool(self._mass) and (self._mass[-1].inner or 0.0) < 0

    @property
    def _masses(self) -> tuple[float, float]:
        return max(self._mass[1].outer, 0.0), min(-self._mass[-1].outer, 1.0)

    def _attained(self, witness: tuple[Factor, ...], sign: int) -> Bracket:
        value = exact_value(replace(self.problem, given=self.given), witness)
        return Bracket() if value is None else Bracket(inner=round_up(sign * value), witness=witness)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        for bracket in self._search(sign, gap):
            self._outer[sign] = bracket.outer
            # Any bound holds of no distributions at all.
            if self._outer[1] > -self._outer[-1] and not self.run.effort.is_statistical and not self._is_possible:
                raise self._impossible()
            yield bracket

    def _search(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        yield (best := self.problem.vacuous(sign))
        if not self._mass:
            self._weigh_condition()
        likeliest, top = self._mass[-1], -self.problem.vacuous(-sign).outer
        if self._is_possible:
            best = best.merged(Bracket(inner=top, witness=likeliest.witness) if top < math.inf else Bracket())
            yield (best := best.merged(self._attained(likeliest.witness, sign)))
        is_hard = self.problem.laws or len(self.problem.ranges) > 3  # for the root's gamble, which is no event
        if self._is_precise or (is_hard and self.problem.query.is_event):
            rtol = 0.45 * self.run.sampling.rtol if self.run.effort.is_statistical else 0.01
            for _ in range(3):
                found = self._by_odds(sign, rtol) if self.problem.query.is_event else self._by_quotient(sign, rtol)
                yield (best := best.merged(found))
                if is_closed(best, gap) or self.run.expired:
                    break
                size = abs(best.outer) * (1 - abs(best.outer) if self.problem.query.is_event else 1)
                if not (self._is_precise and 0 < size < math.inf):
                    break
                rtol = min(0.7 * rtol, 0.45 * gap(best.outer) / size)
            if self._is_precise and self.run.effort.is_statistical:
                return
        is_exact = not (self.problem.functions or self.problem.holes or self.run.effort.is_statistical)
        if is_exact and not (self._masses[0] or is_closed(best, gap)):
            yield (best := best.merged(self._inside(sign, gap)))
        yield from self._by_root(sign, gap, best, top)

    def _inside(self, sign: int, gap: Gap) -> Bracket:
        """A condition that can be as rare as one likes often escapes all evidence but that given it."""
        kept = [s for s in self.problem.statements if _holds_given(s, self.given)]
        is_certain = Row(to_poly(self.given) - 1, "the condition", kind="case")
        query = Node("*", (self.problem.query, self.given))
        inside = Problem(query, self.problem.ranges, tuple(kept), UNKNOWN, flags=self.problem.flags)
        inside = replace(inside, implied=(is_certain,), lenient=self.problem.lenient)
        run = self.run.within(self.run.remaining / 10).automatic()
        try:
            found = best_of(run.choose(inside).minimise(sign, lambda value: gap(value) / 4))
        except Infeasible:
            if self._is_possible:  # the numbers fit only to within their rounding
                return Bracket()
            raise self._impossible() from None
        return (
            Bracket(found.outer, proof=proofs.Inside(found.outer, parts=(found.proof,))) if found.proof else Bracket()
        )

    def _ends(self, query: Node, rtol: float) -> tuple[Bracket, Bracket]:
        """Brackets on the least expectation, and on the negative of the greatest."""
        low = self._bound(query, 1, rtol, 0.3 if self._is_precise else 0.05)
        if self._is_precise and low.inner is not None and low.proof:  # one distribution, so one value
            proof = proofs.Recomputed(
                -low.inner, "only one distribution fits the evidence, and this encloses its value"
            )
            return low, Bracket(-low.inner, -low.outer, proof, low.witness)
        return low, self._bound(query, -1, rtol, 0.05)

    def _by_odds(self, sign: int, rtol: float) -> Bracket:
        """P(A | B) = a / (a + c) with a = P(A and B) and c = P(not A and B), each to a relative accuracy."""
        sides = (self.problem.query, Node("not", (self.problem.query,)))[::sign]
        (a, _), (c_low, c_high) = (self._ends(Node("and", (side, self.given)), rtol) for side in sides)

        def share(yes: float, no: float) -> Fraction:
            return (Fraction(yes) / (Fraction(yes) + Fraction(no)) if yes > 0 else Fraction(no <= 0)) - (sign < 0)

        bound = round_down(share(a.outer, max(-c_high.outer, 0.0)))
        proved = Bracket(bound, proof=proofs.Odds(bound, parts=tuple(b.proof for b in (a, c_high) if b.proof)))
        if a.inner is None or max(c_low.outer, a.outer, self._masses[0]) <= 0:
            return proved
        return replace(proved, inner=round_up(share(a.inner, max(c_low.outer, 0.0))), witness=a.witness)

    def _by_quotient(self, sign: int, rtol: float) -> Bracket:
        joint = self._bound(Node("*", (self.problem.query, self.given)), sign, rtol, 0.3)
        for side, bracket in zip((1, -1), self._ends(self.given, rtol), strict=True):
            self._mass[side] = self._mass[side].merged(bracket)
        return self._implied(Fraction(0), joint, sign)

    def _implied(self, level: Fraction, excess: Bracket, sign: int) -> Bracket:
        """What a bracket on the least ``E((sign * f - level) * B)`` says of the conditional expectation."""
        result, (least, most) = Bracket(), self._masses
        if excess.proof and (outer := _shifted(level, excess.outer, least, most)) is not None:
            result = Bracket(round_down(outer), proof=self._proof(round_down(outer), excess.proof, level))
        if excess.inner == -math.inf:
            return replace(result, inner=-math.inf, witness=excess.witness)
        if excess.inner is None:
            return result
        if (excess.inner < 0 or least > 0) and (inner := _shifted(-level, -excess.inner, least, most)) is not None:
            result = replace(result, inner=round_up(-inner), witness=excess.witness)
        return result.merged(self._attained(excess.witness, sign))

    def _proof(self, bound: float, excess: Proof, level: Fraction) -> Proof:
        """Two pointwise proofs add up to one, since a multiple of the condition's cancels the other's constant."""
        mass = self._mass[1 if excess.bound < 0 else -1].proof if excess.bound else None
        parts = (excess, mass) if mass else (excess,)
        frames = {tuple((a.name, a.lo, a.hi, a.centre) for a in part.axes) for part in parts if part.multipliers}
        if len(frames) != 1 or not all(part.is_pointwise for part in parts):
            return proofs.Excess(bound, level, parts=parts)
        share = abs(Fraction(excess.bound) / Fraction(mass.bound)) if mass else 0
        added = tuple((share * weight, row) for weight, row in (mass.multipliers if mass else ()))
        axes = next(part.axes for part in parts if part.multipliers)
        return proofs.ConditionalEnvelope(bound, multipliers=excess.multipliers + added, axes=axes)

    def _by_root(self, sign: int, gap: Gap, best: Bracket, top: float) -> Iterator[Bracket]:
        guess, (least, mass), misses, doubt = best.inner, self._masses, 0, 0.0
        for _ in range(_MOST_ROUNDS):
            if is_closed(best, gap) or self.run.expired or misses >= _MOST_MISSES or best.inner == -math.inf:
                return
            high = top if best.inner is None else best.inner
            if guess is None or not best.outer <= guess <= high:
                guess = _between(best.outer, high)
            allowed = gap(guess)
            # Just above the root a witness settles the sign, and just below it a proof does. Each miss aims wider.
            side = 1 if high > guess + 0.45 * allowed and not misses % 2 else -1
            step = max(0.3 * allowed * 30 ** max(misses - 1, 0), doubt * (misses > 1))
            level = short(min(max(guess + side * step, (guess + best.outer) / 2), high), step / 2)
            # Where the condition can vanish, the least excess below the root is 0, and only an exact proof will do.
            atol = 0.0 if misses and not least else step * mass / 2 * 1e-3**misses
            is_steady = least > mass / 4  # then even an unsettled sign bounds the root well
            excess, accuracy = Bracket(), _relative(0.1, atol + _TINY)
            for excess, implied in self._excesses(level, sign, accuracy, 1.0 if is_steady else 0.25):  # noqa: B007
                yield (best := best.merged(implied))
                if is_closed(best, gap):
                    return
            is_solved = is_closed(excess, accuracy)
            if excess.outer >= 0:
                if misses > 1:
                    return
                guess = best.inner if side < 0 else None
            elif excess.inner is not None and excess.inner < (0 if is_solved else -step * mass):
                own = exact_expectation(self.given, excess.witness, self.problem.flags)
                found = nearest(own) if own else rough_expectation(self.given, excess.witness)
                mass = max(min(max(found or mass, least), self._masses[1]), _TINY)
                newton = nearest(level) + excess.inner / mass
                guess = min(newton, high if best.inner is None else best.inner) if found or is_steady else None
            elif is_steady and not is_solved:
                return
            else:
                misses += 1
                doubt = min(-2 * excess.outer / mass, max(abs(guess), 1.0))

    def _excesses(self, level: Fraction, sign: int, gap: Gap, share: float) -> Iterator[tuple[Bracket, Bracket]]:
        """Brackets on the least excess over a level, each with what it implies, until its sign is proved."""
        shift, excess = constant(sign * level), Bracket()
        query = Node("*", (Node("-", (self.problem.query, shift)), self.given))
        for bracket in self._method(query, share).minimise(sign, gap):
            is_new = excess.merged(bracket).inner != excess.inner
            excess = excess.merged(bracket)
            news = excess if is_new else replace(excess, inner=None)
            yield excess, self._implied(level, news, sign)
            if excess.outer >= 0:
                return


def _holds_given(statement: Statement, condition: Node) -> bool:
    """Whether it gives the sign of a gamble that vanishes outside the condition, as a statement given it does."""
    node = statement.gamble._node
    if node.op != "*" or any(end and math.isfinite(end) for end in (statement.lower, statement.upper)):
        return False
    own, needed = (set(event.args if event.op == "and" else [event]) for event in (node.args[1], condition))
    return needed <= own and not (statement.strict_lower or statement.strict_upper)


def _between(low: float, high: float) -> float:
    if math.isfinite(low) and math.isfinite(high):
        return low / 2 + high / 2
    if math.isfinite(low):
        return low + max(abs(low), 1.0)
    return high - max(abs(high), 1.0) if math.isfinite(high) else 0.0
