"""What an expression can call: a user's Python function, or one of the engine's own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, TypeGuard, runtime_checkable

from natext.expressions.intervals import Array, Interval


class Callee(Protocol):
    """The ``data`` of a "call". It is either `Sloped` or `Opaque`, and has a ``name`` for messages."""

    def evaluate(self, arguments: Sequence[Any]) -> Array:
        """The values at points."""

    def enclose(self, arguments: Sequence[Interval]) -> Interval:
        """An interval that holds every value on each box."""


@runtime_checkable
class Sloped(Callee, Protocol):
    """A continuous function, to which the mean value theorem may be applied."""

    def slopes(self, arguments: Sequence[Interval]) -> list[Interval]:
        """For each argument, an interval that holds every difference quotient on each box."""


class Opaque(Callee, Protocol):
    """A function that may jump."""

    @property
    def directions(self) -> Sequence[int] | None:
        """For each argument, 1 if it never falls with it, -1 if it never rises, and 0 if neither is known."""


def has_slopes(callee: Callee) -> TypeGuard[Sloped]:
    return issubclass(type(callee), Sloped)  # cached by class, as isinstance is not
