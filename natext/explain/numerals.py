"""Where the numbers stand in the text of a statement or an expression."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from natext.errors import InputError
from natext.expressions.gambles import Expression
from natext.expressions.parse import _tokens, parse_expression

Span = tuple[int, int]

_RELATIONS = ("<", "<=", ">", ">=", "==")


class Bound(NamedTuple):
    """A number that the question ``subject`` is compared with.

    Where two expectations are compared, it is a 0 that could be added at the end of the text: its span is empty.
    ``side`` is 1 for an upper bound, -1 for a lower bound, and 0 for an equality.
    """

    span: Span
    value: float
    subject: str
    side: int


def bounds_in(text: str, names: Mapping[str, Expression]) -> list[Bound]:
    """The bounds in a line of statements."""
    found: dict[Span, Bound] = {}
    for (left, relation), (right, _) in itertools.pairwise(_operands(text)):
        if relation not in _RELATIONS:
            continue
        side = ("<" in relation) - (">" in relation)
        first, second = text[slice(*left)], text[slice(*right)]
        if (value := _constant(second, names)) is not None:
            found[right] = Bound(right, value, first, side)
        elif (value := _constant(first, names)) is not None:
            found[left] = Bound(left, value, second, -side)
        else:
            found[right] = Bound((right[1], right[1]), 0.0, f"{first} - ({second})", side)
    return list(found.values())


def _operands(text: str) -> Iterator[tuple[Span, str]]:
    """The parts between the relations and the words "and" outside any E(...) or P(...), each with the word after."""
    start, calls, previous = 0, [], ""
    for token in _tokens(text):
        if token.text == "(":
            calls.append(previous == "name")
        elif token.text == ")":
            calls.pop()
        elif token.kind == "end" or (token.text in (*_RELATIONS, "and") and not any(calls)):
            yield _trimmed(text, start, token.column - 1), token.text
            start = -1
            previous = token.kind
            continue
        start, previous = token.column - 1 if start < 0 else start, token.kind


def _trimmed(text: str, start: int, end: int) -> Span:
    """Without spaces, or the brackets around a whole statement."""
    while True:
        part = text[start:end]
        surplus = sum(map(part.count, "([")) - sum(map(part.count, ")]"))
        if part[:1].isspace() or (surplus > 0 and part[0] in "(["):
            start += 1
        elif part[-1:].isspace() or (surplus < 0 and part[-1] in ")]"):
            end -= 1
        else:
            return start, end


def _constant(text: str, names: Mapping[str, Expression]) -> float | None:
    words = [token.text for token in _tokens(text)][:-1]
    if words in (["inf"], ["+", "inf"], ["-", "inf"]):
        return float("".join(words))
    try:
        node = parse_expression(text, names)._node
    except InputError:
        return None
    return float(node.data) if node.op == "constant" else None


def _words(text: str) -> list[tuple[str | float, Span]]:
    """The tokens, with each number as its value, which includes a sign that stands before it."""
    tokens = list(_tokens(text))
    words: list[tuple[str | float, Span]] = []
    for index, token in enumerate(tokens[:-1]):
        span = (token.column - 1, token.column - 1 + len(token.text))
        if token.kind != "number":
            words.append((token.text, span))
            continue
        value = float(token.text.replace("−", "-"))
        is_leading = index == 1 or (index > 1 and tokens[index - 2].kind == "sign" and tokens[index - 2].text != ")")
        if is_leading and tokens[index - 1].text == "-" and tokens[index + 1].text != "**":
            value, span = -value, (words.pop()[1][0], span[1])
        words.append((value, span))
    return words


def matches(pattern: str, text: str) -> Iterator[tuple[Span, float]]:
    """The numbers of the text that the ? of the pattern can stand for. Spacing and spelling do not matter."""
    wanted, words = [word for word, _ in _words(pattern)], _words(text)
    hole = wanted.index("?")
    for start in range(len(words) - len(wanted) + 1):
        value, span = words[start + hole]
        is_plain_number = isinstance(value, float) and text[span[1] - 1] in "0123456789."
        if is_plain_number and all(word in ("?", words[start + i][0]) for i, word in enumerate(wanted)):
            yield span, float(value)
