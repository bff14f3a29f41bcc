"""The terms of an envelope. The sign of each one's expectation is derived from the problem, not read from the file."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from natext.verify import roots
from natext.verify.balls import INF, Number, enclose
from natext.verify.cells import Span, along
from natext.verify.envelope import is_nonnegative
from natext.verify.gambles import ZERO, Gamble, total
from natext.verify.limits import Refused, Unchecked, require
from natext.verify.polynomials import dense
from natext.verify.problems import Problem, Spread
from natext.verify.records import Atoms, Record, earlier, extended, fraction
from natext.verify.sums import least_mean


class Term(NamedTuple):
    """A gamble whose expectation is shown to be at least zero, from the evidence on ``variables``."""

    gamble: Gamble
    is_zero: bool
    variables: frozenset[str]
    is_weight: bool = False


def worst_mean(gamble: Gamble, name: str, spread: Spread) -> Gamble | None:
    """The least expectation of a quadratic that an sd allows, as a polynomial in the mean."""
    if not gamble.is_polynomial or gamble.variables != {name} or gamble.degree > 2:
        return None
    curvature = [*dense(gamble, name), ZERO][2]
    sd = (spread.sd.lo if curvature > 0 else spread.sd.hi) if curvature else ZERO
    return gamble + curvature * sd**2 if isinstance(sd, Fraction) else None


def require_finite_mean(gamble: Gamble, problem: Problem, spans: Mapping[str, Span]) -> None:
    """A gamble of one variable may grow only as fast as a polynomial whose expectation the evidence speaks of."""
    if len(gamble.variables) > 1:
        raise Unchecked("a weight or a case concerns several variables")
    for name in gamble.variables:
        stated = [f.gamble.degree for f in problem.facts if f.gamble.is_polynomial and f.gamble.variables == {name}]
        most = max([0, *stated, *(2 for item in problem.known_of(name) if isinstance(item, Spread))])
        for own, span in along(gamble, name, spans[name]):
            if enclose(own, {name: span.closure}).width == INF and not (own.is_polynomial and own.degree <= most):
                raise Unchecked(f"a weight or a case on {name} may have no finite expectation")


@functools.lru_cache(maxsize=4096)
def _holds(gamble: Gamble, spans: tuple[tuple[str, Span], ...]) -> bool:
    return is_nonnegative(gamble, dict(spans))


def holds(gamble: Gamble, spans: Mapping[str, Span]) -> bool:
    return _holds(gamble, tuple(item for item in spans.items() if item[0] in gamble.variables))


class Terms:
    """The terms of one proof, on the ranges that it claims."""

    def __init__(self, problem: Problem, certificate: Record, proof: Record) -> None:
        self.problem, self.table, self.spans = problem, certificate["terms"], dict(problem.support)
        self.axes = proof.get("ranges", [])
        self.atoms = Atoms(certificate["atoms"], {axis["variable"]: fraction(axis["centre"]) for axis in self.axes})
        self._known: dict[int, Term] = {}

    def stated(self, index: int) -> Gamble:
        """The gamble that an entry spells out, which nothing has justified yet."""
        gamble = self.atoms.gamble(self.table[earlier(index, len(self.table))]["gamble"])
        require(gamble.variables <= self.spans.keys(), "a term has a variable that the problem lacks")
        return gamble

    def combination(self, pairs: list, before: int | None = None) -> Term:
        parts = [
            (fraction(share), self._term(earlier(i, len(self.table) if before is None else before)))
            for share, i in pairs
        ]
        for share, term in parts:
            require(share >= 0 or term.is_zero, "a term that is no equality has a negative multiplier")
        return Term(
            total(term.gamble * share for share, term in parts),
            all(term.is_zero for _, term in parts),
            frozenset().union(*(term.variables for _, term in parts)),
        )

    def _term(self, index: int) -> Term:
        if index not in self._known:
            self._known[index] = self._derive(self.table[index], index)
        return self._known[index]

    def _derive(self, entry: Record, index: int) -> Term:
        require(len(entry.keys() & {"sum", "product", "gamble"}) == 1, "a term is given in two ways, or in none")
        if "gamble" not in entry:
            term = (
                self.combination(entry["sum"], index)
                if "sum" in entry
                else self._product(*(self._term(earlier(i, index)) for i in entry["product"]))
            )
            require(term.is_zero or not entry["equality"], "a term is called an equality, but is none")
            return term
        gamble = self.stated(index)
        if entry["kind"] == "weight":
            require(not entry["equality"] and holds(gamble, self.spans), "a weight is negative somewhere")
            require_finite_mean(gamble, self.problem, self.spans)
            return Term(gamble, False, gamble.variables, True)
        for sign in (1, -1) if entry["equality"] else (1,):
            self._require_follows(gamble * sign, entry["reason"])
        return Term(gamble, bool(entry["equality"]), gamble.variables)

    def _product(self, first: Term, second: Term) -> Term:
        dependence, order = self.problem.dependence, list(self.spans)
        require(first.gamble.variables.isdisjoint(second.gamble.variables), "the factors of a term share a variable")
        if dependence == "irrelevant":
            is_in_order = all(order.index(a) < order.index(b) for a in first.variables for b in second.variables)
            is_allowed = is_in_order and second.is_weight and len(first.variables) <= 1
            require(is_allowed, "irrelevance allows only a weight on a later variable")
        else:
            require(dependence == "independent", "a term is a product, but the variables are not independent")
        return Term(first.gamble * second.gamble, first.is_zero or second.is_zero, first.variables | second.variables)

    def _require_follows(self, gamble: Gamble, reason: str) -> None:
        """It must be a side of a statement plus a constant that is not negative, or follow from a law or an sd."""
        problem = self.problem
        excesses = [gamble - fact.gamble for fact in problem.facts if fact.gamble.variables >= gamble.variables]
        if any(excess.is_constant and excess.constant >= 0 for excess in [gamble, *excesses]):
            return
        is_decided = problem.is_whole and not problem.has_rounded
        sample = {name: span.closure.halves[0].middle for name, span in problem.spans.items()}
        for excess in excesses:
            level = excess.at(sample)
            is_decided &= level.is_constant
            if level.is_constant and level.constant >= 0:
                try:
                    if holds(excess - level, problem.spans) and holds(level - excess, problem.spans):
                        return
                except Unchecked:
                    is_decided = False
        for name in gamble.variables:
            for item in problem.known_of(name):
                worst = worst_mean(gamble, name, item) if isinstance(item, Spread) else None
                if worst is not None and roots.is_nonnegative(dense(worst, name), item.mean):
                    return
                is_decided &= worst is not None
            if gamble.variables == {name} and problem.laws_on(name):
                found = least_mean(problem.assuming(()).asking(gamble), ZERO)
                if found.lo >= 0:
                    return require_finite_mean(gamble, problem, problem.support)
                is_decided = found.hi < 0
        if is_decided:
            raise Refused(f"the term from {reason!r} does not follow from the evidence")
        raise Unchecked(f"the verifier cannot derive the term from {reason!r}")

    def narrow(self) -> None:
        """Take the proof's ranges, if the evidence leaves no mass outside them."""
        for axis in self.axes:
            name = axis["variable"]
            require(name in self.spans, f"the problem has no variable {name!r}")
            for index in axis["narrowed_by"]:
                term = self._term(earlier(index, len(self.table)))
                signed = [term.gamble, -term.gamble][: 1 + term.is_zero]
                # A gamble that is nowhere positive, with a mean that is not negative, is zero almost surely.
                if term.gamble.variables == {name} and any(holds(-gamble, self.spans) for gamble in signed):
                    ends = list(_zeros(term.gamble, name, self.spans[name]))
                    self.spans[name] = Span.closed(min(ends), max(ends)) if ends else self.spans[name]
            claimed = Span.closed(*map(extended, axis["range"]))
            if not claimed.contains(self.spans[name]):
                fault = Unchecked if self.problem.known_of(name) or not self.problem.is_whole else Refused
                raise fault(f"the envelope leaves out values of {name} that are not shown to be impossible")
            self.spans[name] = claimed


def _zeros(gamble: Gamble, name: str, span: Span) -> Iterator[Number]:
    """Numbers whose hull holds every zero of a gamble that does not change sign."""
    for own, part in along(gamble, name, span):
        ends = [part.lo[0], part.hi[0]]
        if not own.is_polynomial or not own.terms:
            yield from ends
        elif not own.is_constant:
            yield from (end for end in ends if isinstance(end, Fraction) and not own.at({name: end}).terms)
            if roots.samples(poly := dense(own, name), part.closure)[1]:
                yield from [-poly[1] / poly[2] / 2] if len(poly) == 3 else ends
