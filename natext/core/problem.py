"""A question with its evidence, as the methods see it."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.dependence import Dependence
from natext.core.lattice import LatticeLaw, is_discrete
from natext.core.laws import FAR, ContinuousLaw, FiniteLaw, Law, vacuous_law
from natext.core.line import thresholds
from natext.core.program import Program, Row
from natext.core.scaling import Range, condition
from natext.core.shapes import Shape
from natext.core.witnesses import Factor
from natext.expressions.black_box import BudgetSpent, Function
from natext.expressions.clock import OutOfTime
from natext.expressions.definedness import Domain, Hole, enclose_around, with_values
from natext.expressions.evaluate import enclose
from natext.expressions.gambles import wrap
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import Node, substitute, walk
from natext.expressions.normal_form import to_poly
from natext.expressions.numbers import Rounded, nearest, round_down, round_up
from natext.expressions.polynomials import Poly
from natext.expressions.previsions import Statement

_ROUNDING = Fraction(1, 2**48)


class Modes(NamedTuple):
    """Events that are bounded one by one, and then combined under a dependence of their own."""

    events: Mapping[str, Node]
    dependence: Dependence


@dataclass(frozen=True, eq=False)
class Problem:
    """``ranges`` lists the variables in order. With ``lenient``, Rounded numbers get a few ulps of room."""

    query: Node
    ranges: Mapping[str, Range]
    statements: tuple[Statement, ...]
    dependence: Dependence
    given: Node | None = None  # the query's condition
    judgements: tuple[Statement, ...] = ()  # statements that may be wrong
    system: Modes | None = None
    flags: frozenset[str] = frozenset()  # event variables, each true when it is at least 1/2
    laws: tuple[Law, ...] = ()
    shapes: tuple[Shape, ...] = ()
    families: tuple[Family, ...] = ()
    implied: tuple[Row, ...] = ()  # rows that stand for laws and shapes
    rows_only: bool = False  # they have been put as rows, and must not be turned back
    holes: tuple[Hole, ...] = ()  # parts of the question that stand for undefined ones, far out in some tails
    lenient: bool = field(default=False, kw_only=True)

    @functools.cached_property
    def rows(self) -> tuple[Row, ...]:
        return (*(row for statement in self.statements for row in _rows(statement, self.lenient)), *self.implied)

    @property
    def is_crowded(self) -> bool:
        """Whether the statements are so many that a cell for each pair of their thresholds would be dear."""
        return len(self.statements) > 24

    @property
    def evidence(self) -> tuple[Statement | Law | Shape | Family, ...]:
        return *self.statements, *self.judgements, *self.laws, *self.shapes, *self.families

    def laws_on(self, name: str) -> list[Law]:
        return [law for law in self.laws if law.name == name]

    @functools.cached_property
    def focal_laws(self) -> tuple[Law, ...] | None:
        """One law for each variable, if that is all the evidence. A bare range is a law too."""
        if (
            self.statements
            or self.implied
            or self.shapes
            or self.families
            or len({law.name for law in self.laws}) < len(self.laws)
        ):
            return None
        if not self.laws and not self.dependence.picks_points_jointly:
            return None
        return tuple((self.laws_on(name) or [vacuous_law(name, *ends)])[0] for name, ends in self.ranges.items())

    def thresholds(self, name: str) -> list[Fraction]:
        return thresholds([self.objective, *(row.poly for row in self.rows)], name)

    def groups(self, ties: Iterable[frozenset[str]]) -> list[frozenset[str]]:
        """The variables, in sets that neither these ties nor any statement connect."""
        group_of = {name: frozenset([name]) for name in self.ranges}
        for names in (*ties, *(statement.gamble._node.variables for statement in self.statements)):
            merged = frozenset().union(*{group_of[name] for name in names})
            group_of.update(dict.fromkeys(merged, merged))
        return list(dict.fromkeys(group_of.values()))

    def extended(self, knowledge: Iterable[Statement | Law]) -> Problem:
        items = list(knowledge)
        statements = tuple(item for item in items if isinstance(item, Statement))
        return replace(
            self,
            statements=self.statements + statements,
            laws=(*self.laws, *(i for i in items if not isinstance(i, Statement))),
        )

    @functools.cached_property
    def objective(self) -> Poly:
        return to_poly(self.query)

    @functools.cached_property
    def program(self) -> Program:
        return condition(self.objective, self.rows, self.ranges)

    @functools.cached_property
    def box(self) -> dict[str, Interval]:
        """Where the variables can lie."""
        box = {name: Interval(round_down(lo), round_up(hi)) for name, (lo, hi) in self.ranges.items()}
        for law in self.laws:
            lo, hi = box[law.name]
            # The hull of an extreme member at infinity must still hold points.
            box[law.name] = Interval(
                *(
                    float(np.clip(np.clip(end, -math.inf if i == 0 else -FAR, FAR if i == 0 else math.inf), lo, hi))
                    for i, end in enumerate(law.hull)
                )
            )
        return box

    @property
    def has_rounded_bounds(self) -> bool:
        return any(map(_is_rounded, (*self.statements, *self.judgements)))

    @property
    def typical_size(self) -> float:
        """How large the query is where the evidence puts the variables."""
        near = {}
        if self.laws:
            return min(float(max(map(abs, enclose(self.query, self.box)))), 1.0) or 1.0
        for axis in self.program.axes:
            ends = (nearest(axis.centre + min(max(Fraction(side * axis.scale), axis.lo), axis.hi)) for side in (-1, 1))
            near[axis.name] = Interval(*ends)
        return float(max(map(abs, enclose(self.query, near)))) or 1.0

    @functools.cached_property
    def _nodes(self) -> list[Node]:
        parts = [part for s in (*self.statements, *self.judgements) for part in (s.gamble, s.given)]
        return list(
            dict.fromkeys(
                [self.query, *filter(None, [self.given]), *(part._node for part in parts if part is not None)]
            )
        )

    @functools.cached_property
    def _calls(self) -> list[Node]:
        return list(dict.fromkeys(node for root in self._nodes for node in walk(root) if node.op == "call"))

    @property
    def functions(self) -> list[Function]:
        """The user's Python functions."""
        return list(dict.fromkeys(node.data for node in self._calls))

    @functools.cached_property
    def relaxed_laws(self) -> tuple[Law, ...]:
        """The laws, and for each parametric family its envelope."""
        return self.extended(item for family in self.families for item in common_to(family)).laws

    def checked(self) -> Problem:
        """The problem with a value for every gamble everywhere.

        Raises an InputError that names the point if a gamble has none where it matters, or is not what it was declared.
        """
        defined = self
        for function in self.functions:
            function.evaluations = 0
        with contextlib.suppress(BudgetSpent, OutOfTime):  # the search will have none left either
            relaxed = replace(self, laws=self.relaxed_laws)
            defined = self._defined(relaxed)
            for function in self.functions:
                function.evaluations = 0
            for node in self._calls:
                node.data.spot_check([enclose(arg, relaxed.box) for arg in node.args])
        return defined

    def _defined(self, relaxed: Problem) -> Problem:
        exactly = Domain(
            relaxed.box,
            {law.name for law in relaxed.laws if not is_discrete(law)},
            {law.name: law.snapped for law in relaxed.laws if isinstance(law, FiniteLaw | LatticeLaw)},
        )
        # The question can be widened by a tail's mass. A statement would have to be weakened and still be met.
        with_tails = [law for law in relaxed.laws if not (isinstance(law, ContinuousLaw) and law.is_nested)]
        nearly, holes = replace(exactly, cores={law.name: law.core for law in with_tails}), []

        def asked(node: Node, given: Node | None = None) -> Node:
            patched, own = with_values(node, nearly, given)
            holes.extend(own)
            return patched

        def stated(statement: Statement) -> Statement:
            parts: dict[str, Any] = {}
            given = None
            for key in ("given", "gamble"):
                if (part := getattr(statement, key)) is not None:
                    given = with_values(part._node, exactly, given)[0]
                    parts |= {} if given is part._node else {key: wrap(given, part._variables)}
            return replace(statement, **parts) if parts else statement

        modes = {node: asked(node) for node in self.system.events.values()} if self.system else {}
        given = self.given and asked(substitute(self.given, modes))
        defined = replace(
            self,
            query=asked(substitute(self.query, modes), given),
            given=given,
            system=self.system and self.system._replace(events={k: modes[v] for k, v in self.system.events.items()}),
            statements=tuple(map(stated, self.statements)),
            judgements=tuple(map(stated, self.judgements)),
        )
        return replace(defined, holes=tuple(dict.fromkeys(holes)))

    def vacuous(self, sign: int) -> Bracket:
        """What the ranges alone say about the infimum of ``sign`` times the query."""
        lo, hi = (0.0, 1.0) if self.query.is_event else (-math.inf, math.inf)
        # A function that is only sampled would give a guess here, and a guess that is too narrow would stay.
        if all(getattr(function, "is_certified", True) for function in self.functions):
            with contextlib.suppress(BudgetSpent):
                lo, hi = enclose_around(self.query, {hole.patch for hole in self.holes}, self.box)
        bound = float(lo if sign > 0 else -hi)
        return Bracket(bound, proof=proofs.Envelope(bound))

    def restricted(self, names: Collection[str], query: Node) -> Problem:
        """Another question, on some of the variables and the evidence about those alone."""
        return replace(
            self,
            query=query,
            given=None,
            system=None,
            judgements=tuple(s for s in self.judgements if all(name in names for name in s._variables)),
            ranges={name: ends for name, ends in self.ranges.items() if name in names},
            statements=tuple(s for s in self.statements if all(name in names for name in s.gamble._node.variables)),
            laws=tuple(law for law in self.laws if law.name in names),
            shapes=tuple(shape for shape in self.shapes if shape.name in names),
            families=tuple(family for family in self.families if family.name in names),
            implied=tuple(row for row in self.implied if all(name in names for name in row.poly.coordinates)),
        )


def _is_rounded(statement: Statement) -> bool:
    numbers = [
        statement.lower,
        statement.upper,
        *(statement.belief or ()),
        *(node.data for node in walk(statement.gamble._node)),
    ]
    return any(isinstance(number, Rounded) for number in numbers)


def _rows(statement: Statement, lenient: bool) -> Iterator[Row]:
    gamble, lower, upper = to_poly(statement.gamble._node), statement.lower, statement.upper
    if lenient and _is_rounded(statement):
        room = _ROUNDING * max(abs(value) for value in (lower, upper, gamble.constant) if isinstance(value, Fraction))
        lower, upper = lower - room, upper + room
    is_equality = lower == upper and not (statement.strict_lower or statement.strict_upper)
    if isinstance(lower, Fraction):
        yield Row(gamble - lower, statement.text, is_equality, statement.strict_lower, sources=(statement,), side=1)
    if isinstance(upper, Fraction) and not is_equality:
        yield Row(upper - gamble, statement.text, False, statement.strict_upper, sources=(statement,), side=-1)


class Formula(NamedTuple):
    """A variable's value in terms of its parameters and of a standard law, which goes by the variable's name."""

    value: Node
    parameters: Mapping[str, Range]
    law: Law


class Family(Protocol):
    """Evidence on one variable that holds for some value of its parameters."""

    @property
    def name(self) -> str: ...

    @property
    def reason(self) -> str:
        """The evidence in the user's words."""

    @property
    def parameters(self) -> Sequence[tuple[float, float]]: ...

    def within(self, box: Array) -> Iterable[Statement | Law]:
        """What holds for all parameters in a box [parameter, (low, high)]. For a point, all that holds."""

    def locate(self, witness: Sequence[Factor]) -> Array | None:
        """The parameters that a distribution has, if that can be told."""

    def formula(self) -> Formula | None: ...


def common_to(family: Family) -> Iterable[Statement | Law]:
    """What holds for every member."""
    return family.within(np.array(family.parameters))
