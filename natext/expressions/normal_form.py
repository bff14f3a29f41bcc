"""Between the expression graph and its normal form."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from fractions import Fraction

from natext.expressions import nodes
from natext.expressions.nodes import COMPARISONS, Node, fold
from natext.expressions.numbers import exact_sqrt
from natext.expressions.operators import integer_exponent, quorum
from natext.expressions.polynomials import Generator, Poly, all_atoms, at_least, coordinate, function, step, substitute


def to_poly(root: Node) -> Poly:
    return fold(root, _rule)


def _rule(node: Node, args: list[Poly]) -> Poly:
    match node.op:
        case "constant":
            return Poly.number(node.data)
        case "variable":
            return coordinate(node.data)
        case "+":
            return args[0] + args[1]
        case "-":
            return args[0] - args[1]
        case "*":
            return args[0] * args[1]
        case "/":
            return args[0] * _integer_power(args[1], -1)
        case "neg":
            return -args[0]
        case "**":
            whole = integer_exponent(node)
            return function("power", *args) if whole is None else _integer_power(args[0], whole)
        case "sqrt":
            return function("power", args[0], Poly.number(Fraction(1, 2)))
        case "abs":
            inner = _bounded(args[0])
            return inner * (1 - _below(inner, strict=False) * 2)
        case "min":
            return functools.reduce(_least, args)
        case "max":
            return -functools.reduce(_least, [-arg for arg in args])
        case "not":
            return 1 - args[0]
        case "and" | "or" | "at_least":
            return at_least(quorum(node), args)
        case op if op in COMPARISONS:
            return _comparison(op, args[0] - args[1])
        case op:
            return function(op, *args, data=node.data)


def _integer_power(base: Poly, exponent: int) -> Poly:
    if exponent >= 0:
        return base**exponent
    if base.is_constant and base.constant:
        return Poly.number(base.constant**exponent)
    return function("reciprocal", base) ** -exponent


def _bounded(poly: Poly) -> Poly:
    """A long polynomial as one atom, since each further abs, min or max would double its terms."""
    return function("group", poly) if len(poly.terms) > 40 else poly


def _least(a: Poly, b: Poly) -> Poly:
    difference = _bounded(a - b)
    return b + difference * _below(difference, strict=False)


def _comparison(op: str, difference: Poly) -> Poly:
    if op in ("==", "!="):
        equal = _below(difference, strict=False) - _below(difference, strict=True)
        return equal if op == "==" else 1 - equal
    return _below(difference if "<" in op else -difference, strict="=" not in op)


def _below(surface: Poly, *, strict: bool) -> Poly:
    """A step. On one coordinate it is stated by thresholds, if it is piecewise quadratic with rational roots."""
    if len(surface.coordinates) == 1 and 1 <= surface.degree <= 2:
        inner = sorted((atom for atom in surface.atoms if atom.args), key=lambda atom: atom.serial)
        if 1 <= len(inner) <= 3 and all(atom.is_step and atom.args[0].is_plain for atom in inner):
            on, off = (_below(substitute(surface, {inner[0]: Poly.number(state)}), strict=strict) for state in (1, 0))
            return off + Poly.of(inner[0]) * (on - off)
    if surface.is_plain and surface.degree == 2 and len(surface.coordinates) == 1:
        (name,) = surface.coordinates
        curvature = surface.coefficient(name, 2)
        if curvature < 0:
            return 1 - _below(-surface, strict=not strict)
        vertex = -surface.coefficient(name) / (2 * curvature)
        square = vertex**2 - surface.constant / curvature
        if square < 0 or (square == 0 and strict):
            return Poly.number(0)
        radius = exact_sqrt(square)
        if radius is not None:
            offset = coordinate(name) - vertex
            return step(offset - radius, strict=strict) - step(offset + radius, strict=not strict)
    return step(surface, strict=strict)


def to_node(poly: Poly, offsets: Mapping[str, Fraction]) -> Node:
    """The expression that a polynomial stands for, when each coordinate is its variable less an offset."""
    known: dict[Generator, Node] = {}

    def expression(part: Poly) -> Node:
        total = None
        for monomial, value in sorted(part.terms.items(), key=lambda term: not term[0]):
            factors = [
                known[a] if power == 1 else Node("**", (known[a], nodes.constant(power))) for a, power in monomial
            ]
            size = value if total is None else abs(value)
            if size != 1 or not factors:
                factors.insert(0, nodes.constant(size))
            term = functools.reduce(lambda a, b: Node("*", (a, b)), factors)
            total = term if total is None else Node("+" if value > 0 else "-", (total, term))
        return total or nodes.constant(0)

    for atom in all_atoms([poly]):
        if atom.kind == "coordinate":
            known[atom] = nodes.variable(atom.data)
            if offset := offsets.get(atom.data):
                known[atom] = Node("-", (known[atom], nodes.constant(offset)))
        elif atom.is_step:
            surface = atom.args[0]
            if surface.is_plain and surface.degree == 1:
                # Written in the variables themselves, a threshold evaluates without rounding.
                level = sum(
                    (surface.coefficient(n) * offsets.get(n, 0) for n in surface.coordinates), -surface.constant
                )
                sides = to_node(surface - surface.constant, {}), nodes.constant(level)
            else:
                sides = expression(surface), nodes.constant(0)
            known[atom] = Node("<" if atom.data else "<=", sides)
        else:
            args = tuple(map(expression, atom.args))
            if atom.kind == "group":
                known[atom] = args[0]
            elif atom.kind == "reciprocal":
                known[atom] = Node("/", (nodes.constant(1), *args))
            else:
                known[atom] = Node("**" if atom.kind == "power" else atom.kind, args, atom.data)
    return expression(poly)
