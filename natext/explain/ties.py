"""Ties between a bound on a probability and a level, which rounding alone cannot break.

With data, or with a few statements on the probabilities of events, a sharp bound is a ratio of small whole numbers.
It then equals the level or is a clear distance from it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from natext.explain.drafts import Draft
from natext.expressions.gambles import Event
from natext.expressions.numbers import Rounded, exact
from natext.expressions.previsions import Prevision
from natext.model import Model

_KEYS_OF_DATA = {"range", "samples", "intervals", "counts", "masses", "error", "s"}
_MOST_STATEMENTS = 30  # beyond this the distance is lost in rounding


def clearance(draft: Draft, model: Model, question: Prevision, level: Fraction) -> Fraction:
    """A sharp bound of the question that is nearer than this to the level is equal to it. It is 0 if none is known."""
    tables = [table for _, _, table in draft.tables()]
    is_plain = draft.is_text and model.system is None and all(table.keys() <= _KEYS_OF_DATA for table in tables)
    if not is_plain or not isinstance(question.gamble, Event) or question.given is not None:
        return Fraction(0)
    data = [table for table in tables if "samples" in table or "intervals" in table]
    denominator = 0
    if not draft.document["evidence"]:
        # Under each kind of dependence, a bound is a sum of products of masses or a vertex of a transport problem.
        # With three margins or more, such a vertex need not be whole.
        if len(data) <= 2 or model.dependence != "unknown":
            denominator = math.prod(map(_of_masses, data))
    elif not data and model.dependence == "unknown":
        denominator = _of_statements(model)
    return Fraction(1, denominator * level.denominator) if denominator else Fraction(0)


def _of_masses(table: Mapping[str, Any]) -> int:
    """A common denominator of the masses of one variable, or 0."""
    counts = table.get("counts", [1] * len(table.get("samples", table.get("intervals", ()))))
    weights = table["masses"] if "masses" in table else [*counts, table.get("s", 1)]
    distinct = {weight: exact(weight) for weight in set(weights)}
    if any(isinstance(weight, Rounded) for weight in distinct.values()):
        return 0
    unit = math.lcm(*(weight.denominator for weight in distinct.values()))
    whole = {key: int(weight * unit) for key, weight in distinct.items()}
    return sum(whole[weight] for weight in weights)


def _of_statements(model: Model) -> int:
    """A limit on the denominator of a vertex of the LP, by Cramer's rule, or 0."""
    statements = model.statements
    ends = [end for s in statements for end in (s.lower, s.upper) if isinstance(end, Fraction)]
    is_zero_one = all(isinstance(s.gamble, Event) and s.given is None and s.belief is None for s in statements)
    if not is_zero_one or len(statements) > _MOST_STATEMENTS or any(isinstance(end, Rounded) for end in ends):
        return 0
    order = len(statements) + 1
    determinant = math.isqrt((order + 1) ** (order + 1)) // 2**order  # Hadamard's bound for a matrix of 0 and 1
    return determinant * math.lcm(*(end.denominator for end in ends))
