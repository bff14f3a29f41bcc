"""Expressions, questions and statements as text that reads back as the same thing."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from collections.abc import Mapping

from natext.errors import InputError
from natext.expressions import nodes
from natext.expressions.gambles import Event, Expression, Variable, as_flag, wrap
from natext.expressions.nodes import Node
from natext.expressions.numbers import number_text
from natext.expressions.parse import is_name, parse_query, parse_statements
from natext.expressions.previsions import Prevision, Statement

# A part beyond these becomes a definition, which keeps shared parts short and nesting within the parser's limit.
_LONGEST_PART = 300
_DEEPEST_PART = 40


class Wording:
    """Writes text in terms of some names, and collects the definitions that it adds to them."""

    def __init__(self, names: Mapping[str, Expression]) -> None:
        self.names = dict(names)
        self.definitions: dict[str, str] = {}
        self._defined: dict[Node, str] = {}

    @classmethod
    def of(cls, variables: Mapping[str, Variable]) -> Wording:
        return cls({name: as_flag(variable) if variable._is_flag else variable for name, variable in variables.items()})

    def define(self, name: str, value: Expression) -> str:
        """Name an expression, as nearly as a file allows."""
        if name in self.names and self.names[name]._node is value._node:
            return name
        name = re.sub(r"\W+", "_", name.strip())
        return self._named(name if is_name(name) else "mode", self.expression(value), value, value._node)

    def _named(self, stem: str, text: str, owner: Expression, node: Node) -> str:
        candidates = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        name = next(candidate for candidate in candidates if candidate not in self.names)
        self.names[name], self.definitions[name], self._defined[node] = wrap(node, owner._variables), text, name
        return name

    def expression(self, value: Expression) -> str:
        def shortened(node: Node, args: list[tuple[Node, int, int]]) -> tuple[Node, int, int]:
            if node.op == "call":
                raise InputError(f"a problem file cannot hold the Python function {node.data.name}")
            short = Node(node.op, tuple(arg[0] for arg in args), node.data)
            size, depth = 1 + sum(arg[1] for arg in args), 1 + max((arg[2] for arg in args), default=0)
            is_large = size > _LONGEST_PART or depth > _DEEPEST_PART
            if node not in self._defined and is_large and node is not value._node:
                self._named("part", repr(short), value, node)
            return (nodes.variable(self._defined[node]), 1, 1) if node in self._defined else (short, size, depth)

        return repr(nodes.fold(value._node, shortened)[0])

    def _prevision(self, gamble: Expression, given: Event | None) -> str:
        condition = "" if given is None else f", given={self.expression(given)}"
        return f"{'P' if isinstance(gamble, Event) else 'E'}({self.expression(gamble)}{condition})"

    def question(self, question: Prevision) -> str:
        """The question's own words, if they read back as the same question."""
        with contextlib.suppress(InputError):
            if _meaning(parse_query(repr(question), self.names)) == _meaning(question):
                return repr(question)
        return self._prevision(question.gamble, question.given)

    def statement(self, statement: Statement) -> str:
        """The statement's own words, if they read back as the same statement. Its belief is left out."""
        with contextlib.suppress(InputError):
            if list(map(_meaning, parse_statements(statement.text, self.names))) == [_meaning(statement)]:
                return statement.text
        middle = self._prevision(statement.gamble, statement.given)
        low, high = number_text(statement.lower), number_text(statement.upper)
        if low == high and not (statement.strict_lower or statement.strict_upper):
            return f"{middle} == {low}"
        left = f"{low} {'<' if statement.strict_lower else '<='} " if statement.lower > -math.inf else ""
        right = f" {'<' if statement.strict_upper else '<='} {high}" if statement.upper < math.inf or not left else ""
        return left + middle + right


def _meaning(item: Prevision | Statement) -> tuple[object, ...]:
    ends = (item.lower, item.upper, item.strict_lower, item.strict_upper) if isinstance(item, Statement) else ()
    return item.gamble._node, None if item.given is None else item.given._node, *ends
