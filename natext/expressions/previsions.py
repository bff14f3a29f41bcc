"""Expectations and probabilities, and statements that bound them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NoReturn

from natext.errors import InputError
from natext.expressions.gambles import Event, Expression, Operand, Variable, as_expression, merge_variables
from natext.expressions.numbers import Extended, exact, extended, number_text


class Prevision:
    """The expectation of a gamble, made by `E` or `P`. Previsions add, scale and compare."""

    __array_ufunc__ = None

    def __init__(self, gamble: Expression, text: str, *, is_sum: bool = False, given: Event | None = None) -> None:
        self.gamble = gamble
        self.given = given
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
        return Statement(
            self.gamble, lower, upper, f"{number_text(lower)} <= {self} <= {number_text(upper)}", given=self.given
        )

    def __add__(self, other: Prevision | float) -> Prevision:
        term = _as_prevision(other)
        return Prevision(self.gamble + term.gamble, f"{self} + {term}", is_sum=True, given=self._shared_condition(term))

    def __radd__(self, other: float) -> Prevision:
        return self if other == 0 else _as_prevision(other) + self

    def __sub__(self, other: Prevision | float) -> Prevision:
        term = _as_prevision(other)
        return Prevision(
            self.gamble - term.gamble, f"{self} - {term._factor}", is_sum=True, given=self._shared_condition(term)
        )

    def __rsub__(self, other: float) -> Prevision:
        return _as_prevision(other) - self

    def __neg__(self) -> Prevision:
        return Prevision(-self.gamble, f"-{self._factor}", given=self.given)

    def __mul__(self, other: float | Extended) -> Prevision:
        factor = self._coefficient(other)
        return Prevision(factor * self.gamble, f"{number_text(factor)} * {self._factor}", given=self.given)

    __rmul__ = __mul__

    def __truediv__(self, other: float | Extended) -> Prevision:
        divisor = self._coefficient(other)
        return Prevision(self.gamble / divisor, f"{self._factor} / {_as_prevision(divisor)._factor}", given=self.given)

    def __rtruediv__(self, other: object) -> NoReturn:
        self._refuse()

    def __pow__(self, other: object) -> NoReturn:
        self._refuse()

    def _coefficient(self, other: object) -> Fraction:
        if isinstance(other, Prevision | Expression):
            self._refuse()
        return exact(other, f"the coefficient of {self}")

    def _shared_condition(self, other: Prevision) -> Event | None:
        conditions = [
            term.given for term in (self, other) if term.given is not None or term.gamble._node.op != "constant"
        ]
        if len({None if given is None else given._node for given in conditions}) > 1:
            raise InputError(f"{self} and {other} have different conditions, so a relation between them is not linear")
        return conditions[0] if conditions else None

    def _refuse(self) -> NoReturn:
        raise InputError(f"statements are linear in expectations: {self} can be added, or multiplied by a number")

    def _relate(self, op: str, other: object) -> Statement:
        if isinstance(other, Prevision | Expression):
            difference = self - _as_prevision(other)
            gamble, given, bound, text = difference.gamble, difference.given, extended(0), f"{self} {op} {other}"
        else:
            gamble, given, bound = self.gamble, self.given, extended(other, f"the bound on {self}")
            text = f"{self} {op} {number_text(bound)}"
        lower, upper = -math.inf if "<" in op else bound, math.inf if ">" in op else bound
        return Statement(gamble, lower, upper, text, strict_lower=op == ">", strict_upper=op == "<", given=given)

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


def _prevision(letter: str, gamble: Expression, given: Event | None) -> Prevision:
    if given is not None and not isinstance(given, Event):
        raise InputError(f"given must be an event, and {given} is not one")
    return Prevision(gamble, f"{letter}({gamble}{'' if given is None else f', given={given}'})", given=given)


def E(gamble: Operand, *, given: Event | None = None) -> Prevision:
    """The expectation of an expression, or its conditional expectation given an event."""
    if isinstance(gamble, Prevision | Statement):
        raise InputError(f"E(...) takes an expression of the variables, not {gamble}")
    return _prevision("E", as_expression(gamble), given)


def P(event: Event, *, given: Event | None = None) -> Prevision:
    """The probability of an event, or its conditional probability given another."""
    if not isinstance(event, Event):
        raise InputError(f"P(...) takes an event, such as X <= 3, and {event} is not one")
    return _prevision("P", event, given)


@dataclass(frozen=True, eq=False, repr=False)
class Statement:
    """An assessment, ``lower <= E(gamble) <= upper``, made by comparing previsions.

    With ``given``, the expectation is conditional. With ``belief``, the statement is a judgement that may be wrong.
    """

    gamble: Expression
    lower: Extended
    upper: Extended
    text: str
    strict_lower: bool = field(default=False, kw_only=True)
    strict_upper: bool = field(default=False, kw_only=True)
    given: Event | None = field(default=None, kw_only=True)
    belief: tuple[Fraction, Fraction] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.lower > self.upper:
            raise InputError(f"in {self}, the lower bound is above the upper bound")
        if self.lower == math.inf or self.upper == -math.inf:
            raise InputError(f"in {self}, the expectation is made infinite; it must be finite")
        if isinstance(self.gamble, Event) and any(
            math.isfinite(p) and not 0 <= p <= 1 for p in (self.lower, self.upper)
        ):
            raise InputError(f"in {self}, a probability is outside [0, 1]")

    def __repr__(self) -> str:
        return self.text

    @property
    def reason(self) -> str:
        return self.text

    def __bool__(self) -> NoReturn:
        raise InputError(
            f"{self} has no truth value in Python. In place of a <= E(X) <= b write E(X).between(a, b), "
            "and list statements one by one in place of joining them with 'and'"
        )

    def believed(self, low: float, high: float | None = None) -> Statement:
        """The statement as a judgement that is true with a probability from ``low`` to ``high``, or exactly ``low``."""
        ends = exact(low, "a belief"), exact(low if high is None else high, "a belief")
        if not 0 <= ends[0] <= ends[1] <= 1:
            shown = number_text(ends[0]) if high is None else f"[{', '.join(map(number_text, ends))}]"
            raise InputError(
                f"the belief in {self} must be a probability, or an interval of them from low to high, not {shown}"
            )
        return replace(self, belief=ends)

    @property
    def _variables(self) -> dict[str, Variable]:
        return merge_variables(part._variables for part in (self.gamble, self.given) if part is not None)

    def _unconditional(self) -> list[Statement]:
        """The same evidence without ``given``: E((gamble - bound) * given) has the sign of the bound's side.

        That holds, and so says nothing, if the condition has probability 0, unless the bound is strict.
        """
        if self.given is None:
            return [self]
        if self.lower == self.upper:
            return [
                replace(
                    self,
                    gamble=(self.gamble - self.lower) * self.given,
                    lower=Fraction(0),
                    upper=Fraction(0),
                    given=None,
                )
            ]
        sides = [(self.lower, 1, self.strict_lower), (self.upper, -1, self.strict_upper)]
        return [
            Statement(
                sign * (self.gamble - bound) * self.given,
                Fraction(0),
                math.inf,
                self.text,
                strict_lower=strict,
                belief=self.belief,
            )
            for bound, sign, strict in sides
            if math.isfinite(bound)
        ]

    def _worded(self, text: str) -> Statement:
        return replace(self, text=text)
