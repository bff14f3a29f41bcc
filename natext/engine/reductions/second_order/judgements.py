"""Judgements, the pieces into which each cuts the distributions, and the stages that weigh them.

A pattern is an integer whose bit ``i`` is set if judgement ``i`` is true. The innermost stage has the lowest bits.
"""

from __future__ import annotations

import enum
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from natext.core.problem import Problem
from natext.core.proofs import Proof
from natext.core.witnesses import Factor
from natext.engine.solvers.witness_values import exact_expectation
from natext.errors import InputError
from natext.expressions.numbers import Rounded, number_text
from natext.expressions.previsions import Statement

MOST_JUDGEMENTS = 20
MOST_IN_ONE_STAGE = 16
_MOST_CONDITIONAL_LIMITS = 160
_MOST_ATOMS = 5000
_ROUNDING = Fraction(1, 2**48)


class Piece(enum.IntEnum):
    """Where an expectation lies, relative to the interval that a judgement gives it."""

    TRUE = 0
    BELOW = 1
    ABOVE = 2


# One entry for each judgement, None where nothing is assumed of it.
Assumed = tuple[Piece | None, ...]


@dataclass(frozen=True, eq=False)
class Judgement:
    """``number`` counts from 1 in the order of the evidence."""

    number: int
    statement: Statement
    low: Fraction
    high: Fraction

    @functools.cached_property
    def pieces(self) -> dict[Piece, tuple[Statement, ...]]:
        """Statements for each piece. Every distribution satisfies those of some piece."""
        whole = replace(self.statement, belief=None)
        found = {Piece.TRUE: whole._worded(f"{whole} is true")}
        if math.isfinite(whole.lower):
            found[Piece.BELOW] = Statement(
                whole.gamble,
                -math.inf,
                whole.lower,
                f"{whole} is false, as the value is lower",
                strict_upper=not whole.strict_lower,
                given=whole.given,
            )
        if math.isfinite(whole.upper):
            found[Piece.ABOVE] = Statement(
                whole.gamble,
                whole.upper,
                math.inf,
                f"{whole} is false, as the value is higher",
                strict_lower=not whole.strict_upper,
                given=whole.given,
            )
        return {piece: tuple(statement._unconditional()) for piece, statement in found.items()}

    @functools.cached_property
    def false_pieces(self) -> tuple[Piece, ...]:
        return tuple(piece for piece in self.pieces if piece is not Piece.TRUE)

    @functools.cached_property
    def variables(self) -> frozenset[str]:
        return frozenset(self.statement._variables)

    def holds_in(self, witness: Sequence[Factor]) -> bool | None:
        """Whether it is true of a distribution, if exact arithmetic can tell."""
        verdicts = [_satisfies(witness, statement) for statement in self.pieces[Piece.TRUE]]
        return None if None in verdicts else all(verdicts)

    def __str__(self) -> str:
        low, high = map(number_text, self.statement.belief or ())
        return f"{self.statement} with belief {low if low == high else f'[{low}, {high}]'}"


def _satisfies(witness: Sequence[Factor], statement: Statement) -> bool | None:
    if (mean := exact_expectation(statement.gamble._node, witness, frozenset(), _MOST_ATOMS)) is None:
        return None
    is_above = mean > statement.lower if statement.strict_lower else mean >= statement.lower
    return is_above and (mean < statement.upper if statement.strict_upper else mean <= statement.upper)


@dataclass(frozen=True)
class Limit:
    """One end of a belief, as the gamble ``side * (is_true - level)`` whose expectation is not negative.

    ``bit`` counts within the stage. The gamble is zero on patterns where ``pattern & mask != given``.
    """

    bit: int
    side: int
    level: Fraction
    mask: int = 0
    given: int = 0

    def at(self, pattern: int) -> Fraction | int:
        return self.side * ((pattern >> self.bit & 1) - self.level) if pattern & self.mask == self.given else 0


@dataclass(frozen=True)
class Stage:
    """One LP over the patterns of the judgements from ``start`` to ``stop``, for each pattern of the later ones."""

    name: str
    start: int
    stop: int
    limits: tuple[Limit, ...]

    @property
    def width(self) -> int:
        return 1 << (self.stop - self.start)


class Panel:
    """The judgements of a problem, in stages, and the first-order problems that they make.

    ``is_relaxed`` says that the stages ask less than the model does, so that their optimum is safe but not attained.
    """

    def __init__(self, problem: Problem) -> None:
        self.sure = replace(problem, judgements=())
        listed = [_judgement(number, s, problem.lenient) for number, s in enumerate(problem.judgements, 1)]
        if len(listed) > MOST_JUDGEMENTS:
            raise InputError(
                f"there are {len(listed)} judgements, and the limit is {MOST_JUDGEMENTS}, as each doubles the number "
                "of patterns; give belief 1 to those that are not in doubt"
            )
        own = {name: [j for j in listed if j.variables == {name}] for name in problem.ranges}
        blocks = {name: block for name, block in own.items() if block}
        joint = [j for j in listed if len(j.variables) != 1]
        is_unknown = problem.dependence.allows_any
        self.judgements = tuple(listed if is_unknown else itertools.chain(*blocks.values(), joint))
        edges = [0, *itertools.accumulate(map(len, blocks.values()))]
        is_single = is_unknown or bool(joint)
        sizes = {"in one LP": len(listed)} if is_single else {f"on {name}": len(b) for name, b in blocks.items()}
        for place, size in sizes.items():
            if size > MOST_IN_ONE_STAGE:
                raise InputError(
                    f"there are {size} judgements {place}, and the limit is {MOST_IN_ONE_STAGE}, as each doubles the "
                    "number of patterns; give belief 1 to those that are not in doubt"
                )
        self.is_relaxed = False
        if is_single:
            limits = self._limits(0, len(listed))
            if not is_unknown:
                nested = _given_later_blocks(limits, edges)
                self.is_relaxed = len(nested) > _MOST_CONDITIONAL_LIMITS
                limits = limits if self.is_relaxed else nested
            self.stages: tuple[Stage, ...] = (Stage(", ".join(problem.ranges), 0, len(listed), limits),)
        else:
            spans = zip(blocks, itertools.pairwise(edges), strict=True)
            self.stages = tuple(Stage(name, *span, self._limits(*span)) for name, span in spans)

    def _limits(self, start: int, stop: int) -> tuple[Limit, ...]:
        return tuple(
            Limit(bit, side, level)
            for bit, judgement in enumerate(self.judgements[start:stop])
            for side, level, idle in ((1, judgement.low, 0), (-1, judgement.high, 1))
            if level != idle
        )

    @property
    def size(self) -> int:
        return 1 << len(self.judgements)

    def statements(self, assumed: Assumed) -> list[Statement]:
        pairs = zip(self.judgements, assumed, strict=True)
        return [statement for judgement, piece in pairs if piece is not None for statement in judgement.pieces[piece]]

    def problem(self, assumed: Assumed) -> Problem:
        return self.sure.extended(self.statements(assumed))

    def cited(self, assumed: Assumed, proof: Proof) -> Assumed:
        """The pieces that a proof says it rests on. They may well suffice, which only solving with them can show."""
        reasons = set(proof.reasons())
        return tuple(
            piece if piece is not None and any(s.text in reasons for s in judgement.pieces[piece]) else None
            for judgement, piece in zip(self.judgements, assumed, strict=True)
        )

    def choices(self, pattern: int) -> list[tuple[Piece, ...]]:
        """The pieces in which each judgement may be under a pattern."""
        return [(Piece.TRUE,) if pattern >> i & 1 else j.false_pieces for i, j in enumerate(self.judgements)]


def _judgement(number: int, statement: Statement, lenient: bool) -> Judgement:
    assert statement.belief is not None
    low, high = statement.belief
    if lenient and isinstance(low, Rounded):
        low = max(low - _ROUNDING, Fraction(0))
    if lenient and isinstance(high, Rounded):
        high = min(high + _ROUNDING, Fraction(1))
    return Judgement(number, statement, low, high)


def _given_later_blocks(limits: Sequence[Limit], edges: Sequence[int]) -> tuple[Limit, ...]:
    """What the stages ask, in one LP: a variable's beliefs hold given each pattern of the later variables."""
    found = []
    for limit in limits:
        start = next((edge for edge in edges if edge > limit.bit), edges[-1])
        count = 1 << (edges[-1] - start)
        found += [replace(limit, mask=(count - 1) << start, given=later << start) for later in range(count)]
    return tuple(found)
