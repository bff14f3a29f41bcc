"""The expression graph. Equal expressions are one object, so identity is equality."""

from __future__ import annotations

import functools
import threading
import weakref
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, ClassVar, TypeVar

from natext.expressions.numbers import number_text

T = TypeVar("T")

# Two threads that make the same node must get the same object.
INTERNING = threading.RLock()

COMPARISONS = frozenset({"<", "<=", ">", ">=", "==", "!="})
LOGIC = frozenset({"and", "or", "not", "at_least"})


class Node:
    """An operator and its arguments. ``data`` is a constant's value, a variable's name, a count or a callable."""

    __slots__ = ("__weakref__", "args", "data", "op", "variables")
    _known: ClassVar[weakref.WeakValueDictionary[Any, Node]] = weakref.WeakValueDictionary()

    op: str
    args: tuple[Node, ...]
    data: Any
    variables: frozenset[str]

    def __new__(cls, op: str, args: tuple[Node, ...] = (), data: Any = None) -> Node:
        node = cls._known.get(key := (op, args, data, type(data)))
        if node is None:
            node = super().__new__(cls)
            node.op, node.args, node.data = op, args, data
            node.variables = frozenset([data]) if op == "variable" else frozenset().union(*(a.variables for a in args))
            with INTERNING:
                node = cls._known.setdefault(key, node)
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        return Node, (self.op, self.args, self.data)

    def __repr__(self) -> str:
        written_out: int = fold(self, lambda _, sizes: min(1 + sum(sizes), _MOST_TERMS_SHOWN + 1))
        longest = _LONGEST_TEXT if written_out <= _MOST_TERMS_SHOWN else _LONGEST_EXCERPT
        return fold(self, functools.partial(_text, longest=longest))[0]

    @property
    def is_event(self) -> bool:
        return self.op in COMPARISONS or self.op in LOGIC


def constant(value: Fraction | int) -> Node:
    return Node("constant", (), value if isinstance(value, Fraction) else Fraction(value))


def variable(name: str) -> Node:
    return Node("variable", (), name)


def walk(root: Node) -> list[Node]:
    """Every node once, arguments first. There is no recursion, so a sum of any length is fine."""
    done: dict[Node, None] = {}
    stack = [root]
    while stack:
        waiting = [arg for arg in stack[-1].args if arg not in done]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def fold(root: Node, rule: Callable[[Node, list[T]], T]) -> T:
    """Apply the rule to each node and the results for its arguments."""
    results: dict[Node, T] = {}
    for node in walk(root):
        results[node] = rule(node, [results[arg] for arg in node.args])
    return results[root]


def substitute(root: Node, replacements: Mapping[Node, Node]) -> Node:
    return fold(root, lambda node, args: replacements.get(node) or Node(node.op, tuple(args), node.data))


_BINDING = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "neg": 7,
    "**": 8,
}
_TIGHTEST = 9
# Shared parts can make the text exponentially long. Then only its outermost operations are shown.
_MOST_TERMS_SHOWN = 50_000
_LONGEST_TEXT = 100_000
_LONGEST_EXCERPT = 200


def _text(node: Node, args: list[tuple[str, int]], longest: int) -> tuple[str, int]:
    def part(index: int, binding: int) -> str:
        text, own = args[index]
        text = text if len(text) < longest else "..."
        return text if own >= binding else f"({text})"

    op = node.op
    if op == "constant":
        text = number_text(node.data)
        return text, _BINDING["/"] if "/" in text else _BINDING["neg"] if node.data < 0 else _TIGHTEST
    if op == "variable":
        return node.data, _TIGHTEST
    if node.data == "flag":  # an event variable, which is a comparison underneath
        return args[0]
    if op not in _BINDING:
        parts = [str(node.data)] * (op == "at_least") + [part(i, 0) for i in range(len(args))]
        return f"{node.data.name if op == 'call' else op}({', '.join(parts)})", _TIGHTEST
    binding = _BINDING[op]
    if op in ("neg", "not"):
        return ("-" if op == "neg" else "not ") + part(0, binding), binding
    if op == "**":
        return f"{part(0, _TIGHTEST)}**{part(1, binding)}", binding
    first = part(0, binding + (op in COMPARISONS))
    return f" {op} ".join([first, *(part(i, binding + 1) for i in range(1, len(args)))]), binding
