"""Limits on what text may build. A part that is used many times counts once, as it is stored and evaluated once."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from natext.errors import InputError
from natext.expressions.gambles import MAX_EXPONENT
from natext.expressions.nodes import Node, walk

MAX_SIZE = 50_000
MAX_CHAIN = 2500
MAX_LEVELS = 500
MAX_STEPS = 500_000

_CHARACTERS_PER_STEP = 400
_LINEAR = ("+", "-", "neg")


class _Extent(NamedTuple):
    chain: int  # operators from the top to the deepest leaf
    levels: int  # the same, of functions and comparisons alone
    degree: Fraction | int


def _extent(node: Node, args: list[_Extent]) -> _Extent:
    if not args:
        return _Extent(0, 0, int(node.op == "variable"))
    chains, levels, degrees = zip(*args, strict=True)
    if node.op in ("*", "/"):
        degree = sum(degrees)
    elif node.op == "**" and node.args[1].op == "constant":
        degree = max(degrees[0] * abs(node.args[1].data), 1)
    else:
        degree = max(degrees) if node.op in (*_LINEAR, "abs", "min", "max", "sqrt", "**") else int(not node.is_event)
    is_flat = node.op in (*_LINEAR, "*") or (node.op == "/" and node.args[1].op == "constant")
    return _Extent(1 + max(chains), max(levels) + (not is_flat), degree)


class Allowance:
    """The work that reading some texts may take, all of a problem file's together."""

    def __init__(self) -> None:
        self._steps = 0
        self._extents: dict[Node, _Extent] = {}

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise InputError(f"together the expressions pass the limit of {MAX_STEPS} steps of reading")

    def admit_prevision(self, roots: list[Node], text: str) -> None:
        """Check the size of what E or P is applied to, and count the work of having spelt it out."""
        sizes = [1 + sum(len(node.args) for node in walk(root)) for root in roots]
        if max(sizes) > MAX_SIZE:
            raise InputError(f"with its definitions, the expression passes the limit of {MAX_SIZE} terms")
        self.spend(max(sum(size // 2 for size in sizes), len(text) // _CHARACTERS_PER_STEP))

    def admit(self, root: Node) -> None:
        """Check a newly built expression against the limits on depth."""
        known, stack = self._extents, [root]
        while stack:
            if waiting := [arg for arg in stack[-1].args if arg not in known]:
                stack += waiting
            elif (node := stack.pop()) not in known:
                known[node] = _extent(node, [known[arg] for arg in node.args])
        self.spend(len(root.variables) // 25)  # each operator keeps the set of its variables
        chain, levels, degree = known[root]
        if chain > MAX_CHAIN:
            raise InputError(f"the expression passes the limit of {MAX_CHAIN} operations in a row")
        if levels > MAX_LEVELS:
            raise InputError(f"with its definitions, the nesting passes the limit of {MAX_LEVELS}")
        if degree > MAX_EXPONENT:
            raise InputError(f"multiplied out, the powers pass the limit of {MAX_EXPONENT}")
