"""How evidence reaches the engine."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from natext.errors import InputError
from natext.expressions.gambles import Event, Variable
from natext.expressions.numbers import Extended, extended, number_text
from natext.expressions.previsions import Statement

_MOST_LEVELS = 20


class AssessedEvidence(Protocol):
    def assessments(self) -> Iterable[Any]:
        """Statements, or other evidence, that together say all that this evidence does."""


class FocalEvidence(Protocol):
    def focal_sets(self) -> Any:
        """A RandomSet, FuzzySet or PBox that says all that this evidence does."""


Evidence = AssessedEvidence | FocalEvidence


@dataclass(frozen=True, eq=False)
class Piece:
    """Evidence on one variable in the engine's own terms, where statements cannot say it."""

    variable: Variable
    kind: Literal["laws", "shapes", "families"]
    content: Any
    notes: tuple[str, ...] = ()
    s: float | None = None
    is_estimate: bool = False


def unfold(item: object, level: int = 0) -> Iterator[Statement | Piece | str]:
    """Evidence as its simplest parts."""
    if isinstance(item, Statement | Piece | str):
        yield item
        return
    assessments, focal_sets = getattr(item, "assessments", None), getattr(item, "focal_sets", None)
    if not (callable(assessments) or callable(focal_sets)):
        hint = (
            f"; did you mean P({item}) == 1?"
            if isinstance(item, Event)
            else ", and has no assessments() or focal_sets()"
        )
        raise InputError(f"{item!r} is not a statement{hint}")
    if level > _MOST_LEVELS:
        raise InputError(f"{item!r} states itself in terms of itself")
    parts = assessments() if assessments else ()
    if not isinstance(parts, Iterable):
        raise InputError(f"assessments() of {item!r} must give a list of statements, not {parts!r}")
    for part in [*parts, *([focal_sets()] if focal_sets else [])]:
        yield from unfold(part, level + 1)


def require_variable(variable: object, kind: object) -> Variable:
    if not isinstance(variable, Variable):
        raise InputError(f"{type(kind).__name__} describes a Variable, not {variable!r}")
    return variable


def number_or_interval(value: Any, what: str, *, least: float | None = None) -> tuple[Extended, Extended]:
    if isinstance(value, numbers.Number):
        value = (value, value)
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(f"{what} must be a number or an interval [low, high], not {value!r}")
    lo, hi = (extended(end, what) for end in value)
    if lo > hi:
        raise InputError(f"{what}, [{number_text(lo)}, {number_text(hi)}], is reversed: the low end comes first")
    if lo == hi and isinstance(lo, float):
        raise InputError(f"{what} must be finite")
    if least is not None and lo < least:
        raise InputError(
            f"{what} cannot be {'negative' if least == 0 else f'below {least}'}, but is given as {number_text(lo)}"
        )
    return lo, hi


def interval_text(ends: tuple[Extended, Extended]) -> str:
    return number_text(ends[0]) if ends[0] == ends[1] else f"[{number_text(ends[0])}, {number_text(ends[1])}]"
