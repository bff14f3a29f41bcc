"""Text to expressions, questions and statements. Nothing is evaluated as Python."""

from __future__ import annotations

import inspect
import itertools
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from natext.errors import InputError, suggestion
from natext.expressions import functions
from natext.expressions.extent import Allowance
from natext.expressions.gambles import Expression, as_expression, build, compare
from natext.expressions.numbers import from_digits
from natext.expressions.operators import OPERATORS
from natext.expressions.previsions import E, P, Prevision, Statement

MAX_LENGTH = 50_000
MAX_DEPTH = 60

_SPELLINGS = {
    **{"^": "**", "=": "==", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "−": "-", "–": "-"},
    **{"×": "*", "·": "*", "⋅": "*", "÷": "/", "&": "and", "∧": "and", "∨": "or", "~": "not", "¬": "not"},
    **{"[": "(", "]": ")", "∞": "inf", "AND": "and", "OR": "or", "NOT": "not", "&&": "and", "≦": "<=", "≧": ">="},
}
_POWERS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NAME = rf"[^\W\d{_POWERS}][^\W{_POWERS}]*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)|(?P<power>[{_POWERS}]+)|(?P<name>{_NAME})"
    r"|(?P<sign>\*\*|&&|[<>=!]=|[^\s\u200b])"
)
_KEYWORDS = ("and", "or", "not")
_RELATIONS = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt},
    **{">=": operator.ge, "==": operator.eq, "!=": operator.ne},
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
_HINTS = {
    ",": "; write decimals with a point",
    "%": "; write 5% as 0.05",
    "|": "; write 'or' between events, abs(...) for a magnitude, and a condition once, as in P(A | B)",
    "!": "; write 'not'",
}
_OTHER_NAMES = {"ln": "log", "arctan": "atan", "minimum": "min", "maximum": "max"}
_CONSTANTS = {"pi": math.pi, "π": math.pi, "inf": math.inf}


def _of_one(name: str) -> Callable[[Any], Any]:
    return lambda x: build(name, x)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _of_one(name) for name, record in OPERATORS.items() if record.is_function},
    "min": functions.minimum,
    "max": functions.maximum,
    "at_least": lambda count, *events: functions.at_least(
        int(count) if isinstance(count, Fraction) and count.denominator == 1 else count,
        *events,
    ),
    "E": E,
    "P": P,
}


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def is_name(text: str) -> bool:
    """Whether text can name a variable or a definition."""
    return bool(re.fullmatch(_NAME, text)) and text not in (*_KEYWORDS, *_SPELLINGS, "inf") and len(text) <= 200


def names_in(text: str, names: Container[str]) -> list[str]:
    """Those of the names that the text uses, other than as functions."""
    return [
        token.text
        for token, after in itertools.pairwise(_tokens(text))
        if token.kind == "name" and after.text != "(" and token.text in names
    ]


def _tokens(text: str) -> Iterator[_Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the text has {len(text)} characters, and the limit is {MAX_LENGTH}")
    for match in _TOKEN.finditer(text):
        kind, word, column = str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start() + 1
        if kind == "power":
            yield _Token("sign", "**", column)
            yield _Token("number", unicodedata.normalize("NFKC", word), column)
        else:
            yield _Token("sign" if word in _KEYWORDS else "name" if word == "inf" else kind, word, column)
    yield _Token("end", "", len(text) + 1)


def _unwrapped(value: Any) -> Any:
    """A constant as a plain number, so that it mixes with expressions and previsions alike."""
    return value._node.data if isinstance(value, Expression) and value._node.op == "constant" else value


class _Parser:
    """Recursive descent with Python's precedence. A value is a number, expression, prevision or list of statements."""

    def __init__(self, text: str, names: Mapping[str, Expression], allowance: Allowance | None) -> None:
        self.text, self.names, self.allowance = text, names, allowance or Allowance()
        self.tokens = list(_tokens(text))
        self.allowance.spend(len(self.tokens))
        self.position = self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def fail(self, message: str, token: _Token) -> NoReturn:
        start = max(0, token.column - 60)
        shown = (
            "..." * (start > 0) + self.text[start : token.column + 60] + "..." * (token.column + 60 < len(self.text))
        )
        message = message if len(message) < 400 else f"{message[:150]} ... {message[-150:]}"
        raise InputError(f"{message} (column {token.column} of {shown!r})") from None

    @contextmanager
    def blaming(self, token: _Token) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.fail(str(error), token)

    def admitted(self, value: Any) -> Any:
        """A newly built value, checked before anything larger is built on it."""
        gamble = value.gamble if isinstance(value, Prevision) else value
        if isinstance(gamble, Expression):
            self.allowance.admit(gamble._node)
        return _unwrapped(value)

    def accept(self, *words: str) -> _Token | None:
        token = self.next
        if token.kind != "sign" or token.text not in words:
            return None
        self.position += 1
        return token

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.next
        found = repr(token.text) if token.text else "the end"
        hint = "; write * to multiply" if token.kind in ("name", "number") or token.text == "(" else ""
        hint = _HINTS.get(token.text, hint)
        self.fail(f"expected {wanted} but found {found}{hint}", token)

    def whole(self) -> Any:
        value = self.logic("or")
        if self.next.kind != "end":
            self.unexpected("an operator")
        return value

    def nested(self, rule: Callable[[], Any]) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"the nesting is deeper than the limit of {MAX_DEPTH}", self.next)
        value = rule()
        self.depth -= 1
        return value

    def logic(self, word: str) -> Any:
        start = self.next
        parts: list[Any] = []
        while not parts or self.accept(word):
            parts.append(self.logic("and") if word == "or" else self.negation())
        with self.blaming(start):
            return self.admitted(_joined(word, parts)) if len(parts) > 1 else parts[0]

    def negation(self) -> Any:
        token = self.accept("not")
        if not token:
            return self.comparison()
        operand = self.nested(self.negation)
        with self.blaming(token):
            return self.admitted(build("not", _random(operand)))

    def comparison(self) -> Any:
        start, left, links = self.next, self.arithmetic("+", "-"), []
        while token := self.accept(*_RELATIONS):
            right = self.arithmetic("+", "-")
            with self.blaming(token):
                links.append(_related(token.text, left, right))
            left = right
        if not links:
            return left
        with self.blaming(start):
            return self.admitted(_joined("and", links))

    def arithmetic(self, *signs: str) -> Any:
        def operand() -> Any:
            return self.arithmetic("*", "/") if "+" in signs else self.signed()

        value = operand()
        while token := self.accept(*signs):
            value = self.combined(token, token.text, value, operand())
        return value

    def combined(self, token: _Token, sign: str, left: Any, right: Any) -> Any:
        with self.blaming(token):
            if isinstance(left, list) or isinstance(right, list):
                raise InputError("a statement cannot be part of arithmetic")
            if not isinstance(left, Prevision) and not isinstance(right, Prevision):
                return self.admitted(build(sign, left, right))
            if sign == "**" or isinstance(left, Expression):
                raise InputError("statements are linear in expectations: they can be added, or multiplied by a number")
            return self.admitted(_ARITHMETIC[sign](left, right))

    def signed(self) -> Any:
        if token := self.accept("+", "-"):
            value = self.nested(self.signed)
            if isinstance(value, list):
                self.fail("a statement cannot have a sign", token)
            with self.blaming(token):
                return self.admitted(-value) if token.text == "-" else value
        base = self.atom()
        token = self.accept("**")
        return self.combined(token, "**", base, self.nested(self.signed)) if token else base

    def atom(self) -> Any:
        token = self.next
        if self.accept("("):
            value = self.nested(lambda: self.logic("or"))
            self.close()
            return value
        if token.kind not in ("number", "name"):
            self.unexpected("a number, a name or '('")
        self.position += 1
        if token.kind == "number":
            digits = token.text.replace("−", "-")
            mantissa = digits.lower().partition("e")[0]
            if len(digits) > 400 or math.isinf(float(digits)) or (float(mantissa) and not float(digits)):
                self.fail("the number is beyond the range of floating point", token)
            return from_digits(digits) if float(mantissa) else Fraction(0)
        if self.accept("("):
            return self.call(token)
        if token.text in self.names:
            return _unwrapped(self.names[token.text])
        if token.text not in _CONSTANTS:
            # The micro sign and the Greek mu, for one, look the same.
            alike = [name for name in self.names if _normal(name) == _normal(token.text)]
            if len(alike) == 1:
                return _unwrapped(self.names[alike[0]])
            word = token.text[:200]
            hint = "; write exp(1)" if word == "e" and "E" not in self.names else suggestion(word, [*self.names, "pi"])
            self.fail(f"unknown name {word!r}{hint}", token)
        return math.inf if token.text == "inf" else _unwrapped(as_expression(_CONSTANTS[token.text]))

    def close(self) -> None:
        if not self.accept(")"):
            self.unexpected("')'")

    def condition_follows(self) -> bool:
        """Take ``, given=`` or, as people write it, a bar."""
        if [token.text for token in self.tokens[self.position : self.position + 3]] == [",", "given", "=="]:
            self.position += 3
            return True
        return bool(self.accept("|"))

    def call(self, token: _Token) -> Any:
        name = token.text if len(token.text) == 1 or token.text in self.names else token.text[:200].lower()
        function = _FUNCTIONS.get(_OTHER_NAMES.get(name, name))
        if function is None:
            hint = "; write * to multiply" if token.text in self.names else suggestion(name, _FUNCTIONS)
            self.fail(f"unknown function {token.text[:200]!r}{hint}", token)
        args: list[Any] = []
        options: dict[str, Any] = {}
        while not args or (not options and self.accept(",")):
            args.append(self.nested(lambda: self.logic("or")))
            if token.text in ("E", "P") and self.condition_follows():
                options["given"] = self.nested(lambda: self.logic("or"))
        self.close()
        with self.blaming(token):
            try:
                inspect.signature(function).bind(*args)
            except TypeError:
                raise InputError(f"{token.text} does not take {len(args)} argument{'s' * (len(args) > 1)}") from None
            value = function(*map(_random, args), **options)
            if isinstance(value, Prevision):
                roots = [part._node for part in (value.gamble, value.given) if part is not None]
                self.allowance.admit_prevision(roots, repr(value))
            return self.admitted(value)


def _normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 120 else f"{text[:117]}...")


def _random(value: Any) -> Any:
    if isinstance(value, Prevision | list):
        raise InputError("E(...) and P(...) cannot stand inside a function or an event; put a number there")
    return value


def _related(sign: str, left: Any, right: Any) -> Any:
    if isinstance(left, list) or isinstance(right, list):
        raise InputError("a statement cannot be compared")
    if isinstance(right, Prevision) and not isinstance(left, Prevision) or isinstance(left, float):  # noqa: RUF021
        sign, left, right = _MIRRORED[sign], right, left
    if isinstance(left, Prevision):
        return [_RELATIONS[sign](left, right)]
    return compare(sign, as_expression(left), right)


def _joined(word: str, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if word == "and" and all(isinstance(part, list) for part in parts):
        return [statement for part in parts for statement in part]
    return build(word, *map(_random, parts))


def parse_expression(text: str, names: Mapping[str, Expression], allowance: Allowance | None = None) -> Expression:
    value = _Parser(text, names, allowance).whole()
    if isinstance(value, Prevision | list):
        raise InputError(
            f"{_quoted(text)} must be an expression or an event of the variables, without E(...) or P(...)"
        )
    return as_expression(value)


def parse_query(text: str, names: Mapping[str, Expression], allowance: Allowance | None = None) -> Prevision:
    value = _Parser(text, names, allowance).whole()
    if not isinstance(value, Prevision):
        raise InputError(f"{_quoted(text)} is not a question; write P(event) or E(expression)")
    value._text = " ".join(text.split())
    return value


def parse_statements(text: str, names: Mapping[str, Expression], allowance: Allowance | None = None) -> list[Statement]:
    """The statements of one line. The two sides of ``a <= E(X) <= b`` make one."""
    value = _Parser(text, names, allowance).whole()
    if not isinstance(value, list):
        raise InputError(
            f"{_quoted(text)} is not a statement; bound an expectation or a probability, as in 'E(X) <= 8'"
        )
    text = " ".join(text.split())
    if (
        len(value) == 2
        and value[0].gamble._node is value[1].gamble._node
        and len({None if side.given is None else side.given._node for side in value}) == 1
    ):
        for above, below in (value, value[::-1]):
            if above.upper == math.inf and below.lower == -math.inf:
                return [replace(above, upper=below.upper, strict_upper=below.strict_upper, text=text)]
    return [value[0]._worded(text)] if len(value) == 1 else value
