"""A question restated in terms of failure modes, and the table of their bounds."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from natext.errors import InputError
from natext.expressions.nodes import Node, constant, fold, variable
from natext.expressions.operators import quorum


def mode_flag(name: str) -> Node:
    return Node(">=", (variable(name), constant(Fraction(1, 2))), "flag")


def in_modes(root: Node, modes: Mapping[str, Node]) -> Node:
    """The expression with an event variable for each mode. Raises InputError if anything uncertain is left over."""
    flags = {event: mode_flag(name) for name, event in modes.items()}

    def rule(node: Node, args: list[Node | None]) -> Node | None:
        if node in flags or not node.variables:
            return flags.get(node, node)
        if node.op in ("and", "or"):
            # A mode that is itself an "or" was merged into the "or" around it, and likewise for "and".
            inside = [mode for mode in flags if mode.op == node.op and set(mode.args) <= set(node.args)]
            covered = {arg for mode in inside for arg in mode.args}
            rest = [new for old, new in zip(node.args, args, strict=True) if old not in covered]
            args = [*(flags[mode] for mode in inside), *rest]
        known = tuple(arg for arg in args if arg is not None)
        return None if node.op == "variable" or len(known) < len(args) else Node(node.op, known, node.data)

    if (restated := fold(root, rule)) is None:
        raise InputError(
            f"with a system, the question must be built from its modes ({', '.join(modes)}), and {root!r} is not"
        )
    return restated


def governing(query: Node, upper: Mapping[str, float]) -> str | None:
    """The likeliest mode in series, the rarest in parallel, and the k-th likeliest where k must occur."""

    def rule(node: Node, args: list[str | None]) -> str | None:
        ranked = sorted(filter(None, args), key=lambda name: -upper[name])
        if node.op == "variable" or not ranked:
            return node.data if node.op == "variable" else None
        return ranked[min(max(quorum(node), 1), len(ranked)) - 1 if node.op in ("and", "at_least") else 0]

    return fold(query, rule)
