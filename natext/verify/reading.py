"""The verifier's own reader of expressions and statements."""

from __future__ import annotations

import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Container, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from natext.verify.gambles import FUNCTIONS, ZERO, Gamble, apply, at_least, flag, number, step, variable
from natext.verify.limits import Unchecked

_SPELLINGS = {
    spelling: word
    for word, others in {
        "**": "^", "==": "=", "<=": "≤ ⩽ ≦", ">=": "≥ ⩾ ≧", "!=": "≠", "-": "− –", "*": "× · ⋅", "/": "÷", "(": "[",
        ")": "]", "and": "& && ∧ AND", "or": "∨ OR", "not": "~ ¬ NOT", "inf": "∞",
    }.items()
    for spelling in others.split()
}  # fmt: skip
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NUMERAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMERAL}|[{_RAISED}]+|[^\W\d{_RAISED}][^\W{_RAISED}]*|\*\*|&&|[<>=!]=|[^\s\u200b]")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_MOST_EXACT_DIGITS = 12
_ALIASES = {"ln": "log", "arctan": "atan", "minimum": "min", "maximum": "max"}


class Mean(NamedTuple):
    """``E(gamble)``, or its expectation given an event."""

    gamble: Gamble
    given: Gamble | None = None


class Fact(NamedTuple):
    """``E(gamble) >= 0``, or ``> 0``. ``side`` is 1 for a statement's lower bound and -1 for its upper."""

    gamble: Gamble
    strict: bool = False
    side: int = 1
    text: str = ""
    level: Fraction = ZERO  # the bound that was stated
    is_rounded: bool = False  # some number of the statement is
    room: Fraction = ZERO  # what was added to the gamble for that

    def eased(self, room: Fraction) -> Fact:
        return self._replace(gamble=self.gamble + room, room=room)

    @property
    def denial(self) -> Fact:
        """It has the same room, on its own side."""
        return Fact(2 * self.room - self.gamble, not self.strict, -self.side, f"not ({self.text})")


def _is_long(numeral: str) -> bool:
    digits = numeral.lower().partition("e")[0].replace(".", "").strip("-0")
    return not numeral.isdigit() and len(digits) > _MOST_EXACT_DIGITS


def is_rounded(value: Fraction | float) -> bool:
    """Whether a number has so many digits that it is taken to come out of floating-point arithmetic."""
    return _is_long(repr(float(value)))


def decimal(value: Any) -> Fraction:
    """A number of a problem, which means the decimal that it prints as, or else is a fraction as text."""
    if isinstance(value, str) and (parts := re.fullmatch(r"\s*([-+]?\d+)\s*/\s*(0*[1-9]\d*)\s*", value)):
        return Fraction(int(parts[1]), int(parts[2]))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(f"{value!r} is not a number")
    return Fraction(repr(value))


class Names:
    """What the names of a problem stand for. ``has_rounded`` says whether a constant such as sqrt(2) was met."""

    def __init__(self, known: Mapping[str, Gamble], definitions: Mapping[str, Any]) -> None:
        self._known, self._definitions, self.has_rounded = dict(known), definitions, False
        self.rounded = {name for name, value in known.items() if value.is_constant and is_rounded(value.constant)}

    def with_flags(self, names: list[str]) -> Names:
        """The same names, but with these as events of their own, and every other variable renamed apart."""
        apart = {
            name: value.at({own: variable(f"{own}'") for own in value.variables})
            for name, value in self._known.items()
            if name not in self._definitions
        }
        return Names(apart | {name: flag(name) for name in names}, self._definitions)

    def __getitem__(self, name: str) -> Gamble:
        if name not in self._known and name in self._definitions:
            text = self._definitions[name]
            reader = _Reader(text if isinstance(text, str) else repr(text), self)
            self._known[name] = reader.whole(Gamble)
            if reader.is_rounded:
                self.rounded.add(name)
        if name in self._known:
            return self._known[name]
        if name in ("pi", "π"):
            self.rounded.add(name)
            return number(decimal(math.pi))
        normal = functools.partial(unicodedata.normalize, "NFKC")
        alike = [other for other in {*self._known, *self._definitions} if normal(other) == normal(name)]
        if len(alike) != 1:
            raise Unchecked(f"the problem does not say what {name!r} is")
        value = self[alike[0]]
        if alike[0] in self.rounded:
            self.rounded.add(name)
        return value

    def read(self, text: str, kind: type) -> Any:
        """A Gamble, a Mean or a list of facts."""
        return _Reader(text, self).whole(kind)

    def words(self, text: str, kept: Container[str]) -> set[str]:
        """The tokens of a text and of the definitions that it uses, but for those of the names to be kept."""
        found, waiting = set[str](), [text]
        while waiting:
            new = {*_Reader(waiting.pop(), self).tokens[1:]} - found
            found |= new
            waiting += [str(self._definitions[word]) for word in new if word in self._definitions and word not in kept]
        return {word for word in found if word in kept or word not in self._definitions}


class _Reader:
    """Recursive descent. The tokens are kept in reverse, over an empty one for the end."""

    def __init__(self, text: str, names: Names) -> None:
        self.text, self.names, tokens = text, names, list[str]()
        for word in _TOKEN.findall(text):
            tokens += (
                ["**", unicodedata.normalize("NFKC", word)] if word[0] in _RAISED else [_SPELLINGS.get(word, word)]
            )
        self.tokens, self.is_rounded = ["", *reversed(tokens)], False

    def whole(self, kind: type) -> Any:
        value = self.either()
        if self.tokens[-1] or not isinstance(value, kind):
            self.fail()
        return [fact._replace(is_rounded=self.is_rounded) for fact in value] if isinstance(value, list) else value

    def fail(self) -> NoReturn:
        raise Unchecked(f"the verifier cannot read {self.text[:120]!r}")

    def take(self, *words: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in words else ""

    def gamble(self, value: Any) -> Gamble:
        return value if isinstance(value, Gamble) else self.fail()

    def listed(self, rule: Callable[[], Any], word: str) -> list[Any]:
        parts = [rule()]
        while self.take(word):
            parts.append(rule())
        return parts

    def either(self) -> Any:
        parts = self.listed(lambda: self.all_of(self.listed(self.negation, "and")), "or")
        return at_least(1, map(self.gamble, parts)) if len(parts) > 1 else parts[0]

    def all_of(self, parts: list[Any]) -> Any:
        if all(isinstance(part, list) for part in parts):
            return list(itertools.chain(*parts))
        return at_least(len(parts), map(self.gamble, parts)) if len(parts) > 1 else parts[0]

    def negation(self) -> Any:
        if self.take("not"):
            return 1 - self.gamble(self.negation())
        left, links = self.sum(), []
        while sign := self.take(*_MIRRORED):
            right = self.sum()
            links.append(self.related(sign, left, right))
            left = right
        return self.all_of(links) if links else left

    def related(self, sign: str, left: Any, right: Any) -> Any:
        if not isinstance(left, Mean) and (isinstance(right, Mean) or isinstance(left, float)):
            sign, left, right = _MIRRORED[sign], right, left
        if isinstance(left, Mean):
            sides = {"<": [-1], ">": [1], "=": [1, -1]}.get(sign[0]) or self.fail()
            if isinstance(right, float):
                return [] if sides == [-1 if right > 0 else 1] else self.fail()
            excess, given = self.added(left, self.negated(right))
            level = ZERO if given or isinstance(right, Mean) else right.constant
            return [Fact(excess * (given or 1) * side, "=" not in sign, side, self.text, level) for side in sides]
        excess = number(-1 if right > 0 else 1) if isinstance(right, float) else self.gamble(left) - self.gamble(right)
        below, at_most = step(excess, strict=True), step(excess, strict=False)
        events = {"<": below, "<=": at_most, "==": at_most - below}
        return events[sign] if sign in events else 1 - events[{">=": "<", ">": "<=", "!=": "=="}[sign]]

    def negated(self, value: Any) -> Any:
        return Mean(-value.gamble, value.given) if isinstance(value, Mean) else -value

    def added(self, *terms: Any) -> Any:
        if not any(isinstance(term, Mean) for term in terms):
            return self.gamble(terms[0]) + self.gamble(terms[1])
        a, b = (term if isinstance(term, Mean) else Mean(self.constant(term)) for term in terms)
        conditions = {term.given for term in (a, b) if term.given or not term.gamble.is_constant}
        return Mean(a.gamble + b.gamble, *conditions) if len(conditions) < 2 else self.fail()

    def constant(self, value: Any) -> Gamble:
        return value if self.gamble(value).is_constant else self.fail()

    def sum(self) -> Any:
        value = self.product()
        while sign := self.take("+", "-"):
            value = self.added(value, self.product() if sign == "+" else self.negated(self.product()))
        return value

    def product(self) -> Any:
        value = self.signed()
        while sign := self.take("*", "/"):
            other = self.signed() if sign == "*" else self.gamble(self.signed()) ** -1
            if sign == "/" and not other.terms:
                self.fail()
            value, other = (other, value) if isinstance(other, Mean) else (value, other)
            if isinstance(value, Mean):
                value = Mean(value.gamble * self.constant(other), value.given)
            else:
                value = self.gamble(value) * self.gamble(other)
        return value

    def signed(self) -> Any:
        if sign := self.take("+", "-"):
            return self.negated(self.signed()) if sign == "-" else self.signed()
        base = self.primary()
        return self.function("power", self.gamble(base), self.gamble(self.signed())) if self.take("**") else base

    def function(self, kind: str, *args: Gamble) -> Gamble:
        """As in a problem file, an irrational function of numbers is its value in floating point."""
        value = apply(kind, *args)
        if value.is_constant or not all(arg.is_constant for arg in args):
            return value
        self.names.has_rounded = self.is_rounded = True
        return number(decimal(getattr(math, "pow" if kind == "power" else kind)(*(float(a.constant) for a in args))))

    def primary(self) -> Any:
        word = self.tokens.pop() or self.fail()
        if word == "(":
            value = self.either()
            return value if self.take(")") else self.fail()
        if re.fullmatch(_NUMERAL, word):
            if len(word) > 400 or len(word.lower().partition("e")[2].lstrip("+-−0")) > 3:
                self.fail()
            self.is_rounded |= _is_long(word)
            return number(Fraction(word.replace("−", "-")))
        if not self.take("("):
            value = math.inf if word == "inf" else self.names[word]
            self.is_rounded |= word in self.names.rounded
            return value
        if word in ("E", "P"):
            gamble = self.gamble(self.either())
            has_condition = self.take("|") or (
                self.take(",") and ((self.take("given") and self.take("==")) or self.fail())
            )
            value = Mean(gamble, self.gamble(self.either()) if has_condition else None)
        else:
            value = self.call(
                _ALIASES.get(word.lower(), word.lower()), *map(self.gamble, self.listed(self.either, ","))
            )
        return value if self.take(")") else self.fail()

    def call(self, name: str, first: Gamble, *rest: Gamble) -> Gamble:
        if name in ("min", "max"):
            sign = 1 if name == "max" else -1
            return functools.reduce(lambda a, b: apply("max", a, b * sign), rest, first * sign) * sign
        if name == "at_least":
            return at_least(math.ceil(self.constant(first).constant), rest)
        if rest or name not in ("abs", "sqrt", *FUNCTIONS):
            self.fail()
        if name == "sqrt":
            return self.function("power", first, number(Fraction(1, 2)))
        return apply("max", first, -first) if name == "abs" else self.function(name, first)
