"""Functions of expressions."""

from __future__ import annotations

import numbers

from natext.errors import InputError
from natext.expressions.gambles import Event, Expression, Operand, build


def sqrt(x: Operand) -> Expression:
    """The square root."""
    return build("sqrt", x)


def exp(x: Operand) -> Expression:
    """The exponential."""
    return build("exp", x)


def log(x: Operand) -> Expression:
    """The natural logarithm."""
    return build("log", x)


def sin(x: Operand) -> Expression:
    """The sine, in radians."""
    return build("sin", x)


def cos(x: Operand) -> Expression:
    """The cosine, in radians."""
    return build("cos", x)


def tan(x: Operand) -> Expression:
    """The tangent, in radians."""
    return build("tan", x)


def atan(x: Operand) -> Expression:
    """The inverse tangent, in radians."""
    return build("atan", x)


def tanh(x: Operand) -> Expression:
    """The hyperbolic tangent."""
    return build("tanh", x)


def minimum(first: Operand, second: Operand, *others: Operand) -> Expression:
    """The least of the expressions; ``min`` in text."""
    return build("min", first, second, *others)


def maximum(first: Operand, second: Operand, *others: Operand) -> Expression:
    """The greatest of the expressions; ``max`` in text."""
    return build("max", first, second, *others)


def at_least(count: int, *events: Event) -> Event:
    """The event that ``count`` or more of the events happen."""
    if (
        isinstance(count, bool)
        or not isinstance(count, numbers.Integral)
        or not 0 <= count <= len(events)
        or not events
    ):
        raise InputError(f"at_least takes a whole number from 0 to the number of events, then the events; got {count}")
    return build("at_least", *events, data=int(count))
