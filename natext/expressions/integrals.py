"""Exact integrals of piecewise polynomials."""

from __future__ import annotations

from fractions import Fraction

from natext.expressions.polynomials import Generator, Poly, all_atoms, coordinate, function, shift, step, substitute

_MOST_STEPS = 8


def _antiderivative(poly: Poly, x: Generator) -> Poly | None:
    """A continuous one, if the steps have straight edges and x is in no other function."""
    inner = [atom for atom in all_atoms([poly]) if x.data in atom.coordinates and atom is not x]
    if not inner:
        powers = {monomial: dict(monomial).get(x, 0) for monomial in poly.terms}
        return Poly({m: value / (powers[m] + 1) for m, value in poly.terms.items()}) * Poly.of(x)
    edge = inner[0]
    if not edge.is_step or sum(atom.is_step and not atom.is_switch for atom in inner) > _MOST_STEPS:
        return None
    slope = edge.args[0].coefficient(x.data)
    rest = edge.args[0] - Poly.of(x) * slope
    if not slope or x.data in rest.coordinates:
        return None
    inside, outside = (_antiderivative(substitute(poly, {edge: Poly.number(value)}), x) for value in (1, 0))
    if inside is None or outside is None:
        return None
    # On one side of the edge, add the constant that makes the two pieces meet on it.
    mismatch = substitute(inside - outside, {x: rest * (-1 / slope)})
    return outside + Poly.of(edge) * (inside - outside - mismatch)


def mean_from(poly: Poly, name: str, start: Fraction) -> Poly | None:
    """The mean as the variable runs uniformly from ``start`` to its own value, if it has a closed form."""
    x, u = Generator("coordinate", (), name), coordinate(name)
    centred = shift(poly, {name: start})
    parts = [(value, _antiderivative(Poly({monomial: Fraction(1)}), x)) for monomial, value in centred.terms.items()]
    if any(part is None for _, part in parts):
        return None
    integral = Poly.combination((value, part) for value, part in parts if part is not None)
    integral -= substitute(integral, {x: Poly.number(0)})
    quotient = Poly(
        {
            tuple((a, p - (a is x)) for a, p in m if a is not x or p > 1): c
            for m, c in integral.terms.items()
            if x in dict(m)
        }
    )
    remainder = integral - quotient * u
    if not remainder.terms and not any(atom.is_step for atom in all_atoms([centred])):
        return shift(quotient, {name: -start})
    at_start = step(u, strict=False) - step(u, strict=True)
    elsewhere = quotient + remainder * function("reciprocal", u + at_start)
    return shift(elsewhere + at_start * (substitute(centred, {x: Poly.number(0)}) - elsewhere), {name: -start})
