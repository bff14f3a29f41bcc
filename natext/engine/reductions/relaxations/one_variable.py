"""A sum or product of many variables, as one variable with the mean, variance and range that follow."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.dependence import UNKNOWN
from natext.core.problem import Problem
from natext.core.program import Row
from natext.engine.reductions.relaxations.margins import Summary, summary_of
from natext.engine.run import Gap, Run
from natext.expressions import nodes
from natext.expressions.evaluate import enclose, evaluate_exactly
from natext.expressions.nodes import COMPARISONS, Node, substitute, walk
from natext.expressions.numbers import Extended, round_up
from natext.expressions.operators import integer_exponent
from natext.expressions.polynomials import coordinate
from natext.expressions.rounding import FEW_STEPS, GENEROUS

_MOST_NODES = 2000
_ONE, _ZERO = nodes.constant(1), nodes.constant(0)


def _power(base: Node, exponent: Fraction) -> Node:
    if exponent in (1, -1):
        return base if exponent > 0 else Node("/", (_ONE, base))
    return Node("**", (base, nodes.constant(exponent)))


def _scaled(factor: Node, tree: Node) -> Node:
    """A constant goes into each term of a sum, so that every pair of terms can be weighed on its own."""
    if tree.op == "+" and len(tree.variables) > 1:
        return Node("+", tuple(_scaled(factor, term) for term in tree.args))
    return Node("*", (factor, tree))


def _as_tree(node: Node, exponent: Fraction = Fraction(1)) -> Node | None:
    """That power of the node as sums and products of gambles of one variable, if it can be written so."""
    if len(node.variables) <= 1:
        return _power(node, exponent)
    whole = integer_exponent(node) if node.op == "**" else None
    if whole:
        return _as_tree(node.args[0], exponent * whole)
    if node.op in ("*", "/"):
        parts = [_as_tree(node.args[0], exponent), _as_tree(node.args[1], exponent if node.op == "*" else -exponent)]
    elif node.op in ("+", "-", "neg") and exponent == 1:
        parts = [_as_tree(arg) for arg in node.args]
    else:
        return None
    known = [part for part in parts if part]
    if len(known) < len(parts):
        return None
    if node.op in ("-", "neg"):
        known[-1] = _scaled(nodes.constant(-1), known[-1])
    elif node.op in ("*", "/") and not all(part.variables for part in known):
        return _scaled(*sorted(known, key=lambda part: bool(part.variables)))
    return Node("*" if node.op in ("*", "/") else "+", tuple(known)) if len(known) > 1 else known[0]


def _split(query: Node) -> tuple[Node, Node] | None:
    """The question as a gamble of one variable, which goes by the first one's name, and what that stands for."""
    if len(order := walk(query)) > _MOST_NODES:
        return None
    stand_in = nodes.variable(min(query.variables))
    if query.op in COMPARISONS and (tree := _as_tree(Node("-", query.args))):
        return Node(query.op, (stand_in, _ZERO)), tree
    for node in reversed(order):
        is_all = node.variables == query.variables and substitute(query, {node: nodes.variable("")}).variables == {""}
        if is_all and (tree := _as_tree(node)):
            return substitute(query, {node: stand_in}), tree
    return None


def _root(value: Extended) -> Extended:
    root = math.sqrt(round_up(value)) * (1 + FEW_STEPS)
    return Fraction(root) if root < math.inf else root


def _times(*factors: Extended) -> Extended:
    return math.prod(factors, start=Fraction(1)) if all(factors) else Fraction(0)


def _terms(tree: Node) -> list[Node]:
    is_sum = tree.op == "+" and len(tree.variables) > 1
    return [term for arg in tree.args for term in _terms(arg)] if is_sum else [tree]


class _Unbounded(Exception):
    """Some gamble of the chain may have an infinite mean, so the whole has no moments."""


class OneVariable:
    """For a threshold on an unbounded sum, this is Cantelli's inequality."""

    name = "one variable with the moments that follow"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return len(problem.query.variables) > 1 and _split(problem.query) is not None

    def __init__(self, problem: Problem, run: Run) -> None:
        found = _split(problem.query)
        assert found is not None
        self.problem, self.run, (self.outer, self.tree) = problem, run, found
        self.parts: list[proofs.Proof] = []

    def _summary(self, tree: Node) -> tuple[Summary, proofs.Chain]:
        if not tree.variables and (value := evaluate_exactly(tree, {})) is not None:
            return Summary(value, Fraction(0), Fraction(0)), (tree, value)
        if len(tree.variables) <= 1:
            if (found := summary_of(self.problem, tree, self.run)) is None:
                raise _Unbounded
            summary, parts = found
            self.parts += parts
            return summary, (tree, summary.centre)
        operands = _terms(tree) if tree.op == "+" else list(tree.args)
        summaries, chains = zip(*map(self._summary, operands), strict=True)
        pairs = list(zip(operands, summaries, strict=True))
        return self._sum(pairs) if tree.op == "+" else self._product(*pairs), (tree.op, *chains)

    def _covariance(self, first: tuple[Node, Summary], second: tuple[Node, Summary]) -> Extended:
        """A bound on the size of the mean of the product of their distances from their centres."""
        (one, a), (other, b), dependence = first, second, self.problem.dependence
        if one.variables.isdisjoint(other.variables):
            if dependence.factorises:
                return _times(a.slack, b.slack)
            if dependence.is_iterated and len(one.variables | other.variables) <= 2:
                return max(_times(a.slack, _root(b.square)), _times(b.slack, _root(a.square)))
        return _times(_root(a.square), _root(b.square))

    def _sum(self, terms: list[tuple[Node, Summary]]) -> Summary:
        centre, slack, square = (
            sum(column, Fraction(0)) for column in zip(*(summary for _, summary in terms), strict=True)
        )
        return Summary(
            centre, slack, square + 2 * sum(itertools.starmap(self._covariance, itertools.combinations(terms, 2)))
        )

    def _product(self, first: tuple[Node, Summary], second: tuple[Node, Summary]) -> Summary:
        """With distances d and e from centres a and b, the product is a b + a e + b d + d e."""
        (one, (a, a_slack, a_square)), (other, (b, b_slack, b_square)) = first, second
        slack = _times(abs(a), b_slack) + _times(abs(b), a_slack) + self._covariance(first, second)
        is_apart = self.problem.dependence.factorises and one.variables.isdisjoint(other.variables)
        if is_apart or not (one.variables and other.variables):
            square = _times(a * a + 2 * _times(abs(a), a_slack), b_square) + _times(a_square, b_square)
            square += _times(b * b + 2 * _times(abs(b), b_slack), a_square) + 2 * _times(abs(a * b), a_slack, b_slack)
            return Summary(a * b, slack, square)
        # The product less a b is one factor times the other's distance, plus the other's centre times its own.
        sizes = [max(-lo, hi) for lo, hi in map(self._range, (one, other))]
        roots = _root(a_square), _root(b_square)
        either = (
            _times(sizes[0], roots[1]) + _times(abs(b), roots[0]),
            _times(sizes[1], roots[0]) + _times(abs(a), roots[1]),
        )
        return Summary(a * b, slack, min(either) ** 2)

    def _range(self, tree: Node) -> list[Extended]:
        return [Fraction(end) if math.isfinite(end) else end for end in map(float, enclose(tree, self.problem.box))]

    @functools.cached_property
    def _collapsed(self) -> tuple[Problem, proofs.Chain]:
        (centre, slack, square), chain = self._summary(self.tree)
        (name,), (lo, hi) = self.outer.variables, self._range(self.tree)
        distance, reason = coordinate(name) - centre, f"the moments of {self.tree!r}"
        limits = [(slack, distance), (slack, -distance), (square, distance**2)]
        # Rounding up keeps the numbers short, and leaves room for a checker's own rounding.
        rows = [Row(_padded(most) - poly, reason, kind="case") for most, poly in limits if round_up(most) < 1e300]
        return Problem(self.outer, {name: (lo, hi)}, (), UNKNOWN, implied=tuple(rows)), chain

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        try:
            collapsed, chain = self._collapsed
        except (_Unbounded, OverflowError):  # moments beyond floating point are of no more use
            return
        for found in self.run.automatic().choose(collapsed).minimise(sign, gap):
            if found.proof:
                proof = proofs.Moments(found.outer, self.outer, sign, chain, parts=(found.proof, *self.parts))
                yield Bracket(found.outer, proof=proof)


def _padded(value: Extended) -> Fraction:
    return Fraction(f"{round_up(value) * GENEROUS:.11g}")
