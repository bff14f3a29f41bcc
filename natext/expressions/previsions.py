"""Expectations and probabilities, and statements that bound them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NoReturn

from natext.errors import InputError
from natext.expressions.gambles import Event, Expression, Operand, as_expression
from natext.expressions.numbers import Extended, exact, extended, number_text


class Prevision:
    """The expectation of a gamble, made by `E` or `P`. Previsions add, scale and compare."""

    __array_ufunc__ = None

    def __init__(self, gamble: Expression, text: str, *, is_sum: bool = False) -> None:
        self.gamble = gamble
        self._text = text
        self._is_sum = is_sum

    def __repr__(self) -> str:
        return self._text

    @property
    def _factor(self) -> str:
        return f"({self})" if self._is_sum else self._text

    def __bool__(self) -> NoReturn:
        raise InputError(f"{self} has no truth value; compare it with a number to make a statement")

    def between(self, low: float | Extended, high: float | Extended) -> Statement:
        """The statement ``low <= self <= high``."""
        lower, upper = extended(low, f"the lower bound of {self}"), extended(high, f"the upper bound of {self}")
        return Statement(self.gamble, lower, upper, f"{number_text(lower)} <= {self} <= {number_text(upper)}")

    def __add__(self, other: Prevision | float) -> Prevision:
        term = _as_prevision(other)
        return Prevision(self.gamble + term.gamble, f"{self} + {term}", is_sum=True)

    def __radd__(self, other: float) -> Prevision:
        return self if other == 0 else _as_prevision(other) + self

    def __sub__(self, other: Prevision | float) -> Prevision:
        term = _as_prevision(other)
        return Prevision(self.gamble - term.gamble, f"{self} - {term._factor}", is_sum=True)

    def __rsub__(self, other: float) -> Prevision:
        return _as_prevision(other) - self

    def __neg__(self) -> Prevision:
        return Prevision(-self.gamble, f"-{self._factor}")

    def __mul__(self, other: float | Extended) -> Prevision:
        factor = self._coefficient(other)
        return Prevision(factor * self.gamble, f"{number_text(factor)} * {self._factor}")

    __rmul__ = __mul__

    def __truediv__(self, other: float | Extended) -> Prevision:
        divisor = self._coefficient(other)
        return Prevision(self.gamble / divisor, f"{self._factor} / {_as_prevision(divisor)._factor}")

    def __rtruediv__(self, other: object) -> NoReturn:
        self._refuse()

    def __pow__(self, other: object) -> NoReturn:
        self._refuse()

    def _coefficient(self, other: object) -> Fraction:
        if isinstance(other, Prevision | Expression):
            self._refuse()
        return exact(other, f"the coefficient of {self}")

    def _refuse(self) -> NoReturn:
        raise InputError(f"statements are linear in expectations: {self} can be added, or multiplied by a number")

    def _relate(self, op: str, other: object) -> Statement:
        if isinstance(other, Prevision | Expression):
            gamble, bound, text = self.gamble - _as_prevision(other).gamble, extended(0), f"{self} {op} {other}"
        else:
            gamble, bound = self.gamble, extended(other, f"the bound on {self}")
            text = f"{self} {op} {number_text(bound)}"
        lower, upper = -math.inf if "<" in op else bound, math.inf if ">" in op else bound
        return Statement(gamble, lower, upper, text, strict_lower=op == ">", strict_upper=op == "<")

    def __lt__(self, other: Prevision | float | Extended) -> Statement:
        return self._relate("<", other)

    def __le__(self, other: Prevision | float | Extended) -> Statement:
        return self._relate("<=", other)

    def __gt__(self, other: Prevision | float | Extended) -> Statement:
        return self._relate(">", other)

    def __ge__(self, other: Prevision | float | Extended) -> Statement:
        return self._relate(">=", other)

    def __eq__(self, other: Prevision | float | Extended) -> Statement:  # type: ignore[override]
        return self._relate("==", other)

    def __ne__(self, other: object) -> NoReturn:
        raise InputError(f"{self} != ... is no evidence that bounds can use; state < or >")

    __hash__ = object.__hash__


def _as_prevision(value: object) -> Prevision:
    if isinstance(value, Prevision):
        return value
    if isinstance(value, Expression) and value._node.op != "constant":
        raise InputError(f"{value} is random: put it inside E(...) or P(...)")
    number = as_expression(value)
    return Prevision(number, repr(number), is_sum="/" in repr(number))


def E(gamble: Operand) -> Prevision:
    """The expectation of an expression."""
    if isinstance(gamble, Prevision | Statement):
        raise InputError(f"E(...) takes an expression of the variables, not {gamble}")
    expression = as_expression(gamble)
    return Prevision(expression, f"E({expression})")


def P(event: Event) -> Prevision:
    """The probability of an event."""
    if not isinstance(event, Event):
        raise InputError(f"P(...) takes an event, such as X <= 3, and {event} is not one")
    return Prevision(event, f"P({event})")


@dataclass(frozen=True, eq=False, repr=False)
class Statement:
    """An assessment, ``lower <= E(gamble) <= upper``, made by comparing previsions."""

    gamble: Expression
    lower: Extended
    upper: Extended
    text: str
    strict_lower: bool = field(default=False, kw_only=True)
    strict_upper: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.lower > self.upper:
            raise InputError(f"in {self}, the lower bound is above the upper bound")
        if self.lower == math.inf or self.upper == -math.inf:
            raise InputError(f"in {self}, the expectation is made infinite; it must be finite")
        if isinstance(self.gamble, Event) and any(math.isfinite(p) and not 0 <= p <= 1 for p in (self.lower, self.upper)):
            raise InputError(f"in {self}, a probability is outside [0, 1]")

    def __repr__(self) -> str:
        return self.text

    def __bool__(self) -> NoReturn:
        raise InputError(
            f"{self} has no truth value in Python. In place of a <= E(X) <= b write E(X).between(a, b), "
            "and list statements one by one in place of joining them with 'and'"
        )

    def _worded(self, text: str) -> Statement:
        return replace(self, text=text)
