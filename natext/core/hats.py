"""Hat functions: non-negative gambles of one variable that sum to 1, linear between knots or else constant."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from natext.core.program import Axis
from natext.expressions.polynomials import Poly, at_least, coordinate, step


class Bump(NamedTuple):
    poly: Poly
    area: Fraction
    lo: Fraction
    hi: Fraction


def hats_between(name: str, knots: Sequence[Fraction], breaks: Collection[Fraction], *, sloped: bool) -> list[Bump]:
    """In order, summing to 1 strictly between the outer knots. At a break they are cut, and leave the point out."""
    x = coordinate(name)
    pieces: list[Bump | None] = []
    for a, b in itertools.pairwise(knots):
        is_open = b in breaks or b == knots[-1]
        pieces.append(_cell(step(x - a, strict=False), step(x - b, strict=is_open), a, b))
        if is_open:
            pieces.append(None)
    return _joined(x, pieces, sloped=sloped)


def hats_over(axis: Axis, knots: Mapping[Fraction, bool], *, sloped: bool) -> list[Poly]:
    """Summing to 1 on the whole axis, and constant on its tails. A knot marked true gets a weight of its own."""
    x, ends = coordinate(axis.name), (end for end in (axis.lo, axis.hi) if isinstance(end, Fraction))
    places = sorted({*(k for k in knots if axis.lo <= k <= axis.hi), *ends})
    if not places or axis.lo == axis.hi:
        return []
    at_most = {k: step(x - k, strict=False) if k > axis.lo or knots.get(k) else Poly.number(0) for k in places}
    below = {k: step(x - k, strict=True) if knots.get(k) else at_most[k] for k in places}
    first, last = places[0], places[-1]
    pieces: list[Bump | None] = [_flat(below[first], first)] if axis.lo < first else []
    for a, b in itertools.zip_longest(places, places[1:]):
        if knots.get(a):
            pieces += [None, _flat(at_most[a] - below[a], a), None]
        if b is not None:
            pieces.append(_cell(at_most[a], below[b], a, b))
    if last < axis.hi:
        pieces.append(_flat(1 - at_most[last], last))
    return [hat.poly for hat in _joined(x, pieces, sloped=sloped) if hat.poly.terms]


def _cell(before_start: Poly, before_end: Poly, start: Fraction, end: Fraction) -> Bump:
    return Bump(at_least(2, [1 - before_start, before_end]), end - start, start, end)


def _flat(indicator: Poly, knot: Fraction) -> Bump:
    """A point, or the tail beyond it, which goes whole to the hat at that knot."""
    return Bump(indicator, Fraction(0), knot, knot)


def _joined(x: Poly, pieces: Iterable[Bump | None], *, sloped: bool) -> list[Bump]:
    """Share each cell between the hats at its ends, or if not sloped leave it alone. No hat reaches across a None."""
    hats: list[list[Bump]] = [[]]
    for piece in pieces:
        if piece is None:
            hats.append([])
        elif piece.lo == piece.hi:
            hats[-1].append(piece)
        elif sloped:
            rising = piece._replace(poly=piece.poly * (x - piece.lo) * (1 / piece.area), area=piece.area / 2)
            hats[-1].append(rising._replace(poly=piece.poly - rising.poly))
            hats.append([rising])
        else:
            hats += [[piece], []]
    return [
        Bump(Poly.combination((1, p.poly) for p in hat), Fraction(sum(p.area for p in hat)), hat[0].lo, hat[-1].hi)
        for hat in hats
        if hat
    ]
