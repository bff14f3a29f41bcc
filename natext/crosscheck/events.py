"""Read a query as a union or an intersection, for the bounds of Boole, Frechet and Ditlevsen."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from natext import theorems
from natext.crosscheck.facts import PROBABILITY, Assessed, Fact, fact_of
from natext.crosscheck.marginals import sure_statements
from natext.crosscheck.matching import Match
from natext.expressions.nodes import LOGIC, Node
from natext.expressions.normal_form import to_poly
from natext.expressions.operators import quorum
from natext.expressions.polynomials import Poly
from natext.expressions.previsions import Prevision
from natext.model import Model


def _opposite(event: Node) -> Node:
    return event.args[0] if event.op == "not" else Node("not", (event,))


def _union_of(event: Node, whole: set[Node]) -> list[Node]:
    """Events whose union it is. Those in ``whole`` are not taken apart."""
    is_negated = event.op == "not"
    inner = event.args[0] if is_negated else event
    if inner in whole or event in whole or inner.op not in LOGIC:
        return [event]
    if inner.op == "not":
        return _union_of(inner.args[0], whole)
    if quorum(inner) != (len(inner.args) if is_negated else 1):
        return [event]
    parts = (_union_of(_opposite(arg) if is_negated else arg, whole) for arg in inner.args)
    return list(dict.fromkeys(itertools.chain(*parts)))


def _probability(assessed: list[Assessed], *spellings: Poly) -> Fact:
    """What statements on ``a + b * indicator`` say about the event."""
    found = PROBABILITY
    for (gamble, fact), indicator in itertools.product(assessed, spellings):
        monomial = next((monomial for monomial in indicator.terms if monomial), None)
        if monomial is not None and monomial in gamble.terms:
            factor = gamble.terms[monomial] / indicator.terms[monomial]
            if (rest := gamble - indicator * factor).is_constant:
                found &= fact.solved(rest.constant, factor)
    return found


def _pairs(assessed: list[Assessed], events: list[Node]) -> dict[tuple[int, int], Fact]:
    return {
        (i, j): _probability(
            assessed,
            to_poly(Node("and", (a, b))),
            to_poly(a) * to_poly(b),
            1 - to_poly(Node("or", (_opposite(a), _opposite(b)))),
        )
        for (i, a), (j, b) in itertools.combinations(enumerate(events), 2)
    }


def match_events(model: Model, query: Prevision, mode_bounds: Callable[[Node], Fact]) -> Iterator[Match]:
    root = query.gamble._node
    if query.given is not None or not root.is_event:
        return
    assessed = [(to_poly(statement.gamble._node), fact_of(statement)) for statement in sure_statements(model)]
    modes = {mode._node for mode in model.system.modes.values()} if model.system else set()
    whole = modes or {s.gamble._node for s in sure_statements(model)} - {root, _opposite(root)}
    events, is_intersection = _union_of(root, whole), False
    if len(events) == 1:
        events, is_intersection = _union_of(_opposite(root), whole), True
    if len(events) == 1:
        return
    members = [_opposite(event) for event in events] if is_intersection else events
    known = [mode_bounds(member) if modes else _probability(assessed, to_poly(member)) for member in members]
    if all(fact == PROBABILITY for fact in known) and not modes:
        return
    covers = frozenset().union(*(fact.covers for fact in known))
    singles = np.array([fact.ends for fact in known])
    is_free = all({member, _opposite(member)} & modes or _is_flag(member) for member in members)
    relaxed = () if is_free else ("what the events' definitions imply",)
    theorem = theorems.frechet if is_intersection else theorems.boole
    yield Match(theorem, (singles,), {}, covers, relaxed)
    pairs = {} if modes else _pairs(assessed, events)
    if any(fact != PROBABILITY for fact in pairs.values()):
        table = np.tile(PROBABILITY.ends, (len(events), len(events), 1))
        for (i, j), fact in pairs.items():
            table[i, j] = table[j, i] = fact.ends
        arguments = 1 - singles[:, ::-1] if is_intersection else singles, table
        covers = covers.union(*(fact.covers for fact in pairs.values()))
        yield Match(theorems.ditlevsen, arguments, {}, covers, relaxed, is_complement=is_intersection)


def _is_flag(event: Node) -> bool:
    return "flag" in (event.data, _opposite(event).data)
