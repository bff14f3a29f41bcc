"""Other ways at a problem. A safe end of a relaxation is one of the problem, and so is a witness of a restriction."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.dependence import INDEPENDENT, UNKNOWN, Dependence
from natext.core.problem import Problem


@dataclass(frozen=True, eq=False)
class Rival:
    """A problem and an order of routes for it. ``dropped`` lists the kinds of evidence that a relaxation leaves out."""

    problem: Problem
    order: str = "auto"
    dropped: tuple[str, ...] = ()
    is_restriction: bool = False
    is_cheap: bool = False  # it ends by itself, in a time that grows gently with the problem
    is_urgent: bool = False  # it has a turn in the first round

    def lift(self, bracket: Bracket, problem: Problem) -> Bracket:
        if self.is_restriction:
            return Bracket(inner=bracket.inner, witness=bracket.witness)
        if not bracket.proof or self.problem is problem:
            return Bracket(bracket.outer, proof=bracket.proof)
        proof = proofs.Relaxed(bracket.outer, self.dropped, self.problem.dependence.name, parts=(bracket.proof,))
        return Bracket(bracket.outer, proof=proof)


def _without_joint_statements(problem: Problem) -> Problem:
    return replace(problem, statements=tuple(s for s in problem.statements if len(s.gamble._node.variables) <= 1))


def _without_statements_beside_laws(problem: Problem) -> Problem:
    named = {own.name for own in (*problem.laws, *problem.families)}
    return replace(
        problem, statements=tuple(s for s in problem.statements if named.isdisjoint(s.gamble._node.variables))
    )


def _without_laws_beside_statements(problem: Problem) -> Problem:
    named = {name for statement in problem.statements for name in statement.gamble._node.variables}
    return replace(problem, laws=tuple(law for law in problem.laws if law.name not in named))


def _without_moments_beside_probabilities(problem: Problem) -> Problem:
    gambles = [(statement, statement.gamble._node) for statement in problem.statements]
    named = {name for _, node in gambles if node.is_event for name in node.variables}
    return replace(
        problem, statements=tuple(s for s, node in gambles if node.is_event or named.isdisjoint(node.variables))
    )


def _with_one_law_each(problem: Problem, place: int) -> Problem:
    return replace(problem, laws=tuple(law for law in problem.laws if problem.laws_on(law.name)[place] is law))


# Each kind of evidence that can be left out, by the name that a saved proof gives it.
LEAVING_OUT: dict[str, Callable[[Problem], Problem]] = {
    "judgements": lambda problem: replace(problem, judgements=()),
    "joint statements": _without_joint_statements,
    "shapes": lambda problem: replace(problem, shapes=()),
    "statements beside laws": _without_statements_beside_laws,
    "laws beside statements": _without_laws_beside_statements,
    "moments beside probabilities": _without_moments_beside_probabilities,
    "later laws": lambda problem: _with_one_law_each(problem, 0),
    "earlier laws": lambda problem: _with_one_law_each(problem, -1),
}
# These leave one kind of evidence on each variable, which makes every question about it quick.
_TO_ONE_KIND = (
    ("joint statements", "shapes", "statements beside laws", "moments beside probabilities", "later laws"),
    ("joint statements", "shapes", "laws beside statements", "earlier laws"),
)
_CHEAP_ORDERS = ("moments", "box")
_TO_FEWER_KINDS = (("joint statements", "shapes"), ("joint statements",), ("shapes",), ())


def _leaving_out(problem: Problem, kinds: tuple[str, ...]) -> tuple[Problem, tuple[str, ...]]:
    dropped: list[str] = []
    for kind in kinds:
        if len((fewer := LEAVING_OUT[kind](problem)).evidence) < len(problem.evidence):
            problem, dropped = fewer, [*dropped, kind]
    return problem, tuple(dropped)


def rivals_of(problem: Problem) -> Iterator[Rival]:
    """The cheapest first."""
    if problem.functions or len(problem.ranges) < 2:  # a user's function may be dear, or have a budget
        return
    if problem.system:  # its proof combines those of its modes, and cannot be wrapped in another
        yield from (
            Rival(problem, order, is_cheap=True, is_urgent=True) for order in _CHEAP_ORDERS if not problem.judgements
        )
        return
    seen: set[tuple[object, ...]] = {(frozenset(problem.evidence), problem.dependence, "auto")}

    def relaxations(
        choices: tuple[tuple[str, ...], ...], orders: tuple[str, ...], under: Dependence
    ) -> Iterator[Rival]:
        for kinds, order in itertools.product(choices, orders):
            fewer, dropped = _leaving_out(problem, ("judgements", *kinds))
            if (key := (frozenset(fewer.evidence), under, order)) not in seen:
                seen.add(key)
                own = fewer if under == problem.dependence else replace(fewer, dependence=under)
                yield Rival(own, order, dropped, is_cheap=order in _CHEAP_ORDERS, is_urgent=choices is _TO_ONE_KIND)

    yield from relaxations(_TO_ONE_KIND, _CHEAP_ORDERS, problem.dependence)
    if problem.dependence.allows_products and not (problem.judgements or problem.given or problem.holes):
        yield Rival(problem, "members", is_restriction=True, is_cheap=True, is_urgent=True)
    yield from relaxations(_TO_ONE_KIND, ("auto",), problem.dependence)
    yield from relaxations(_TO_FEWER_KINDS, ("auto",), problem.dependence)
    yield from relaxations((("joint statements",),), _CHEAP_ORDERS, problem.dependence)
    # Focal sets that are drawn independently give a bound that no weaker dependence can beat.
    if problem.focal_laws is None and not problem.dependence.picks_points_jointly:
        yield from relaxations(((),), ("auto",), UNKNOWN)
    if problem.dependence.allows_any and not (problem.laws or problem.judgements):
        yield Rival(replace(problem, dependence=INDEPENDENT), is_restriction=True)
