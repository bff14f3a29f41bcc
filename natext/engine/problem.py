"""A question with its evidence, as the methods see it."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import ClassVar, Protocol

from natext.engine.conditioning import Range, condition
from natext.engine.program import Bracket, Program, Proof, Row
from natext.engine.run import Gap, Run
from natext.expressions.evaluate import enclose
from natext.expressions.intervals import Interval
from natext.expressions.nodes import Node
from natext.expressions.normal_form import to_poly
from natext.expressions.numbers import looks_rounded, nearest, round_down, round_up
from natext.expressions.polynomials import Poly
from natext.expressions.previsions import Statement

_ROUNDING = Fraction(1, 2**48)


@dataclass(frozen=True, eq=False)
class Problem:
    """``ranges`` lists the variables in order. With ``lenient``, bounds that look rounded get a few ulps of room."""

    query: Node
    ranges: Mapping[str, Range]
    statements: tuple[Statement, ...]
    dependence: str
    lenient: bool = field(default=False, kw_only=True)

    @functools.cached_property
    def rows(self) -> tuple[Row, ...]:
        return tuple(row for statement in self.statements for row in _rows(statement, self.lenient))

    @functools.cached_property
    def objective(self) -> Poly:
        return to_poly(self.query)

    @functools.cached_property
    def program(self) -> Program:
        return condition(self.objective, self.rows, self.ranges)

    @property
    def box(self) -> dict[str, Interval]:
        return {name: Interval(round_down(lo), round_up(hi)) for name, (lo, hi) in self.ranges.items()}

    @property
    def has_rounded_bounds(self) -> bool:
        return any(looks_rounded(bound) for s in self.statements for bound in (s.lower, s.upper))

    @property
    def typical_size(self) -> float:
        """How large the query is where the evidence puts the variables."""
        near = {}
        for axis in self.program.axes:
            ends = (nearest(axis.centre + min(max(Fraction(side * axis.scale), axis.lo), axis.hi)) for side in (-1, 1))
            near[axis.name] = Interval(*ends)
        return float(max(map(abs, enclose(self.query, near)))) or 1.0

    def vacuous(self, sign: int) -> Bracket:
        """What the ranges alone say about the infimum of ``sign`` times the query."""
        lo, hi = enclose(self.query, self.box)
        bound = float(lo if sign > 0 else -hi)
        return Bracket(bound, proof=Proof(bound, "the gamble lies beyond the bound on the whole of the ranges", is_pointwise=True))

    def restricted(self, names: Collection[str], query: Node) -> Problem:
        """Another question, on some of the variables and the evidence about those alone."""
        return replace(
            self,
            query=query,
            ranges={name: ends for name, ends in self.ranges.items() if name in names},
            statements=tuple(s for s in self.statements if all(name in names for name in s.gamble._node.variables)),
        )


def _rows(statement: Statement, lenient: bool) -> Iterator[Row]:
    gamble, lower, upper = to_poly(statement.gamble._node), statement.lower, statement.upper
    if lenient:
        lower -= abs(lower) * _ROUNDING if math.isfinite(lower) and looks_rounded(lower) else 0
        upper += abs(upper) * _ROUNDING if math.isfinite(upper) and looks_rounded(upper) else 0
    is_equality = lower == upper and not (statement.strict_lower or statement.strict_upper)
    if isinstance(lower, Fraction):
        yield Row(gamble - lower, statement.text, is_equality, statement.strict_lower, sources=(statement,), side=1)
    if isinstance(upper, Fraction) and not is_equality:
        yield Row(upper - gamble, statement.text, False, statement.strict_upper, sources=(statement,), side=-1)


class Method(Protocol):
    """One way to answer a problem. An instance serves both bounds, which may share work."""

    name: str
    is_shortcut: ClassVar[bool]  # it rests on a theorem in place of an LP, so method="lp" passes it over

    @staticmethod
    def accepts(problem: Problem) -> bool: ...

    def __init__(self, problem: Problem, run: Run) -> None: ...

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        """Brackets on the infimum of ``sign`` times the query, as they are found. Each is valid on its own."""
