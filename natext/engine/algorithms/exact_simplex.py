"""Feasibility of a small linear system in exact arithmetic."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from natext.expressions import clock

Number = Fraction | int


def solve_exactly(
    rows: Sequence[Sequence[Number]],
    levels: Sequence[Number],
    equalities: Sequence[bool],
    *,
    costs: Sequence[Number] | None = None,
    basis: int = 0,
    expired: Callable[[], bool] = lambda: False,
) -> list[Fraction] | None:
    """Some ``x >= 0`` with each ``row @ x >= level`` (or equal), or None if there is none or time ran out.

    The first ``basis`` columns are tried first, each on the earliest row that can take it. From there the dual
    simplex method repairs what is negative, at the least rise in cost. With no such columns and no negative
    cost, the answer is therefore the cheapest.
    """
    count, width = len(rows), len(rows[0])
    objective = list(costs) if costs is not None else [0] * width
    units = [math.lcm(objective[j].denominator, *(row[j].denominator for row in rows)) for j in range(width)]
    slacks = [i for i in range(count) if not equalities[i]]
    size = width + len(slacks)

    def integers(row: Sequence[Number], factor: int) -> list[int]:
        clock.check()
        return [factor * a.numerator * (unit // a.denominator) for a, unit in zip(row, units, strict=True)]

    table = [
        [*integers(row, -level.denominator), *(int(i == k) for k in slacks), -level.numerator]
        for i, (row, level) in enumerate(zip(rows, levels, strict=True))
    ]
    table.append(integers(objective, 1) + [0] * (len(slacks) + 1))
    basic: list[int | None] = [None] * count  # None: an equality that no column has taken yet
    for position, i in enumerate(slacks):
        basic[i] = width + position

    def pivot(i: int, j: int) -> None:
        if table[i][j] < 0:
            table[i] = [-a for a in table[i]]
        lead, top = table[i], table[i][j]
        for k, row in enumerate(table):
            if k != i and (factor := row[j]):
                clock.check()
                common = math.gcd(top, factor)
                keep, take = top // common, factor // common
                row = [keep * a - take * b for a, b in zip(row, lead, strict=True)]
                common = math.gcd(*row)
                table[k] = [a // common for a in row] if common > 1 else row
        basic[i] = j

    free = list(range(count))
    for j in range(basis):
        taker = next((i for i in free if table[i][j]), None)
        if expired():
            return None
        if taker is not None:
            pivot(taker, j)
            free.remove(taker)

    for round_ in range(1_000_000):
        wrong = [i for i, j in enumerate(basic) if (table[i][-1] != 0 if j is None else table[i][-1] < 0)]
        if not wrong:
            values = {j: Fraction(table[i][-1], table[i][j]) for i, j in enumerate(basic) if j is not None}
            return [values.get(j, Fraction(0)) * units[j] for j in range(width)]
        i = min(wrong, key=lambda i: -1 if basic[i] is None else basic[i])  # type: ignore[arg-type,return-value]
        row = table[i]
        useful = [j for j in range(size) if row[j] and (row[j] > 0) == (row[-1] > 0)]
        if not useful or expired():
            return None
        if round_ < 4 * count + 20:  # after that, the least index, which cannot cycle
            useful.sort(key=lambda j: _log(abs(table[-1][j])) - _log(abs(row[j])))
        pivot(i, useful[0])
    return None


def _log(value: int) -> float:
    return math.log(value) if value else -math.inf
