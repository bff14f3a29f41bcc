"""A question that falls into parts on separate variables is answered part by part.

That is exact for sums under any dependence, and for products, ``and`` and ``or`` under independence.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.scaling import Range
from natext.core.witnesses import Factor
from natext.engine.run import Gap, Run, best_of
from natext.expressions.nodes import Node
from natext.expressions.numbers import Extended, round_down, round_up


def _operands(node: Node) -> tuple[str, list[Node]]:
    if node.op in ("and", "or"):
        return node.op, list(node.args)
    if node.op == "/" and not node.args[1].variables:
        return "*", [node.args[0], Node("/", (Node("constant", (), Fraction(1)), node.args[1]))]
    op = "*" if node.op == "*" else "+"
    found: list[Node] = []
    waiting = [(node, 1)]
    while waiting:
        part, sign = waiting.pop()
        if part.op in (("*",) if op == "*" else ("+", "-", "neg")) and len(found) + len(waiting) < 10_000:
            waiting += [
                (arg, -sign if part.op in ("-", "neg") and i == len(part.args) - 1 else sign)
                for i, arg in enumerate(part.args)
            ]
        else:
            found.append(part if sign > 0 else Node("neg", (part,)))
    return op, found[::-1]


def _split(problem: Problem) -> tuple[str, list[tuple[frozenset[str], Node]]]:
    op, operands = _operands(problem.query)
    groups = problem.groups(operand.variables for operand in operands)
    members: list[list[Node]] = [[] for _ in groups]
    for operand in operands:
        members[next((i for i, group in enumerate(groups) if group & operand.variables), 0)].append(operand)

    def joined(nodes: list[Node]) -> Node:
        return (
            Node(op, tuple(nodes))
            if op in ("and", "or") and len(nodes) > 1
            else functools.reduce(lambda a, b: Node(op, (a, b)), nodes)
        )

    return op, [(group, joined(nodes)) for group, nodes in zip(groups, members, strict=True) if nodes]


class Parts:
    @staticmethod
    def accepts(problem: Problem) -> bool:
        if len(problem.ranges) < (2 if problem.laws or problem.shapes or problem.families else 3):
            return False
        op, parts = _split(problem)
        is_exact = (
            op == "+" or problem.dependence.factorises or (op != "*" and problem.dependence.draws_sets_independently)
        )
        return is_exact and len(parts) > 1

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.op, parts = _split(problem)
        self.gambles = tuple(node for _, node in parts)
        self.methods = [run.choose(problem.restricted(names, node)) for names, node in parts]
        self.name = "part by part, " + ", ".join(dict.fromkeys(method.name for method in self.methods))

    def _combine(self, a: Extended, b: Extended) -> Extended:
        if self.op == "+":
            return a + b
        return a + b - a * b if self.op == "or" else a * b if a and b else Fraction(0)

    def _combine_ranges(self, first: Range, second: Range) -> Range:
        if self.op != "*":
            return self._combine(first[0], second[0]), self._combine(first[1], second[1])
        corners = [self._combine(a, b) for a in first for b in second]
        return min(corners), max(corners)

    def _range(self, *ends: float) -> Range:
        limited = (min(max(end, 0.0), 1.0) if self.op in ("and", "or") else end for end in sorted(ends))
        lo, hi = (Fraction(end) if math.isfinite(end) else end for end in limited)
        return lo, hi

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        signs = (1, -1) if self.op == "*" else (sign,)
        found = [dict.fromkeys(signs, Bracket()) for _ in self.methods]
        gaps: list[Gap] = [lambda value: 100 * gap(value)] * len(self.methods)
        for _ in range(3):
            for index, (method, own, own_gap) in enumerate(zip(self.methods, found, gaps, strict=True)):
                for side in signs:
                    if not own[side].width <= own_gap(own[side].outer) and not (self.run.expired and own[side].proof):
                        own[side] = own[side].merged(best_of(method.minimise(side, own_gap), own_gap))
                if all(part[signs[-1]].proof for part in found) or index == len(found) - 1:
                    yield (total := self._total(found, sign))
            allowed = gap(total.outer if total.inner is None else total.inner)
            if total.width <= allowed or self.run.expired:
                return
            gaps = [self._share(allowed, found, index) for index in range(len(found))]

    def _share(self, allowed: float, found: Sequence[dict[int, Bracket]], index: int) -> Gap:
        sizes = [max(abs(bracket.outer) for bracket in part.values()) for i, part in enumerate(found) if i != index]
        leverage = 1.0 if self.op == "+" else math.prod(1 - size if self.op == "or" else size for size in sizes)
        share = 0.9 * allowed / len(found) / (leverage if 0 < leverage < math.inf else 1.0)
        return lambda _: share

    def _total(self, found: Sequence[dict[int, Bracket]], sign: int) -> Bracket:
        spans = [
            self._range(*(side * part[side].outer if side in part else -side * math.inf for side in (1, -1)))
            for part in found
        ]
        bound = round_down(sign * functools.reduce(self._combine_ranges, spans)[sign < 0])
        parts = tuple(b.proof for part in found for b in part.values() if b.proof)
        proof = proofs.Parts(bound, self.op, sign, self.gambles, parts=parts)
        result = self.problem.vacuous(sign).merged(Bracket(bound, proof=proof))
        # A witness's own value is known only to lie within its bracket. Products need the lowest and highest so far.
        options: list[tuple[Range, tuple[Factor, ...]]] = []
        for index, part in enumerate(found):
            own = [
                (self._range(side * b.outer, side * b.inner), b.witness)
                for side, b in part.items()
                if b.inner is not None
            ]
            grown = (
                [(self._combine_ranges(a, b), (*used, *more)) for a, used in options for b, more in own]
                if index
                else own
            )
            if not grown:
                return result
            options = [min(grown, key=lambda option: option[0][1]), max(grown, key=lambda option: option[0][0])]
        span, witness = options[sign < 0]
        inner = round_up(sign * span[sign > 0])
        return result.merged(Bracket(inner=inner, witness=witness)) if inner < math.inf else result
