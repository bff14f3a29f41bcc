"""Variables, and the expressions and events that Python's operators build from them."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.expressions import nodes
from natext.expressions.evaluate import apply_to_constants, evaluate
from natext.expressions.intervals import Array
from natext.expressions.nodes import LOGIC, Node
from natext.expressions.numbers import Extended, exact, extended, number_text
from natext.expressions.operators import OPERATORS

MAX_EXPONENT = 1000


class Expression:
    """A gamble: a real function of the variables.

    Call it with arrays, by variable name, to evaluate it.

    >>> X = Variable("X")
    >>> (X**2 + 1)(X=[1, 2])
    array([2., 5.])
    """

    __array_priority__ = 1000

    def __init__(self, node: Node, variables: Mapping[str, Variable]) -> None:
        self._node = node
        self._variables = variables

    def __repr__(self) -> str:
        return repr(self._node)

    def __call__(self, /, **points: ArrayLike) -> Array:
        missing = sorted(self._node.variables - points.keys())
        if missing:
            raise InputError(f"{self} needs values for {', '.join(missing)}")
        return evaluate(self._node, points)

    def __bool__(self) -> NoReturn:
        raise InputError(
            f"{self} has no truth value in Python. Write & | ~ in place of and, or, not, with each comparison in "
            "parentheses; X.between(a, b) in place of a <= X <= b; and natext.minimum or maximum in place of min or max"
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.__name__ not in _UFUNCS:
            return NotImplemented
        return build(
            _UFUNCS[ufunc.__name__], *(x.item() if isinstance(x, np.ndarray) and not x.ndim else x for x in inputs)
        )

    def between(self, low: Operand, high: Operand) -> Event:
        """The event ``low <= self <= high``."""
        return (self >= low) & (self <= high)

    def __add__(self, other: Operand) -> Expression:
        return build("+", self, other)

    def __radd__(self, other: Operand) -> Expression:
        return self if isinstance(other, int) and other == 0 else build("+", other, self)

    def __sub__(self, other: Operand) -> Expression:
        return build("-", self, other)

    def __rsub__(self, other: Operand) -> Expression:
        return build("-", other, self)

    def __mul__(self, other: Operand) -> Expression:
        return build("*", self, other)

    def __rmul__(self, other: Operand) -> Expression:
        return build("*", other, self)

    def __truediv__(self, other: Operand) -> Expression:
        return build("/", self, other)

    def __rtruediv__(self, other: Operand) -> Expression:
        return build("/", other, self)

    def __pow__(self, other: Operand) -> Expression:
        return build("**", self, other)

    def __rpow__(self, other: Operand) -> Expression:
        return build("**", other, self)

    def __neg__(self) -> Expression:
        return build("neg", self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return build("abs", self)

    def __lt__(self, other: Operand) -> Event:
        return compare("<", self, other)

    def __le__(self, other: Operand) -> Event:
        return compare("<=", self, other)

    def __gt__(self, other: Operand) -> Event:
        return compare(">", self, other)

    def __ge__(self, other: Operand) -> Event:
        return compare(">=", self, other)

    def __eq__(self, other: Operand) -> Event:  # type: ignore[override]
        return compare("==", self, other)

    def __ne__(self, other: Operand) -> Event:  # type: ignore[override]
        return compare("!=", self, other)

    __hash__ = object.__hash__

    def __and__(self, other: Event) -> Event:
        return build("and", self, other)

    def __or__(self, other: Event) -> Event:
        return build("or", self, other)

    __rand__ = __and__
    __ror__ = __or__

    def __invert__(self) -> Event:
        return build("not", self)


class Event(Expression):
    """A condition on the variables. Combine events with ``&``, ``|`` and ``~``; in arithmetic an event is 0 or 1."""


class Variable(Expression):
    """An uncertain quantity that lies in the closed range from ``low`` to ``high``.

    Variables are ordered as they were created, which matters only under ``irrelevant``.
    """

    _created = itertools.count()
    _is_flag = False

    def __init__(self, name: str, low: float | Extended = -math.inf, high: float | Extended = math.inf) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a variable's name must be text, not {name!r}")
        self.name = name
        self._range = extended(low, f"the low end of {name}"), extended(high, f"the high end of {name}")
        self.low, self.high = map(float, self._range)
        if self._range[0] > self._range[1] or self.low == math.inf or self.high == -math.inf:
            raise InputError(f"the range of {name}, [{', '.join(map(number_text, self._range))}], is empty")
        self._order = next(self._created)
        super().__init__(nodes.variable(name), {name: self})


class EventVariable(Event):
    """A yes/no variable, such as the failure of a component. In a witness it is 1 or 0."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._variable = Variable(name, 0, 1)
        self._variable._is_flag = True
        super().__init__(as_flag(self._variable)._node, self._variable._variables)


def as_flag(variable: Variable) -> Event:
    return Event(Node(">=", (variable._node, nodes.constant(Fraction(1, 2))), "flag"), variable._variables)


Operand = Expression | float | Extended

_UFUNCS = {record.numpy_name: op for op, record in OPERATORS.items() if record.numpy_name}


def as_expression(value: object) -> Expression:
    if isinstance(value, Expression):
        return value
    return Expression(nodes.constant(exact(value, "an operand")), {})


def merge_variables(groups: Iterable[Mapping[str, Variable]]) -> dict[str, Variable]:
    merged: dict[str, Variable] = {}
    for group in groups:
        for name, variable in group.items():
            if merged.setdefault(name, variable)._range != variable._range:
                raise InputError(f"two variables with different ranges are both named {name}")
    return merged


def wrap(node: Node, variables: Mapping[str, Variable]) -> Any:
    return (Event if node.is_event else Expression)(node, variables)


def build(op: str, *operands: object, data: Any = None) -> Any:
    """Apply an operator. Arithmetic on numbers alone is done at once."""
    args = [as_expression(operand) for operand in operands]
    children = tuple(arg._node for arg in args)
    if op in LOGIC:
        for arg in args:
            if not isinstance(arg, Event):
                raise InputError(f"'{op}' combines events, but {arg} is not one; put each comparison in parentheses")
    if op in ("and", "or"):
        # Each event once, or a chain of definitions that repeat one would double it at every link.
        children = tuple(
            dict.fromkeys(part for child in children for part in (child.args if child.op == op else [child]))
        )
    node = children[0] if op in ("and", "or") and len(children) == 1 else Node(op, children, data)
    if not node.is_event and op != "call" and all(child.op == "constant" for child in children):
        value = apply_to_constants(node, [child.data for child in children])
        if value is None:
            raise InputError(f"{node!r} is undefined or too large")
        node = nodes.constant(value)
    elif op == "**" and children[1].op == "constant" and abs(children[1].data) > MAX_EXPONENT:
        raise InputError(f"the exponent of {node!r} is beyond the limit of {MAX_EXPONENT}")
    elif op == "/" and children[1] is nodes.constant(0):
        raise InputError(f"{node!r} divides by zero")
    return wrap(node, merge_variables(arg._variables for arg in args))


def compare(op: str, left: Expression, right: object) -> Event:
    if isinstance(right, numbers.Real) and math.isinf(right):
        # Every value is finite, so any finite number in its place gives the same truth.
        settled = build(op, 0, 1 if float(right) > 0 else -1)
        return Event(settled._node, left._variables)
    return build(op, left, right)
