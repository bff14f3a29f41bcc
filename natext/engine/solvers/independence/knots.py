"""Rows that independence adds: a statement about one variable holds under any weight on another."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from natext.core.decimals import short
from natext.core.hats import hats_over
from natext.core.line import thresholds
from natext.core.program import Axis, Program, Row
from natext.core.witnesses import Measure
from natext.engine.algorithms.pricing.arrangement import half_planes, has_straight_edges
from natext.expressions.calculus import UndecidedError, atoms_at
from natext.expressions.numbers import nearest
from natext.expressions.polynomials import Poly, all_atoms, coordinate, step

# For each variable, its knots and whether the weights may jump at each.
Knots = Mapping[str, Mapping[Fraction, bool]]

MOST_ROWS = 900
ROOM_TO_GROW = 100  # rows that must be free for knots to be added
_NEW_KNOTS = 4
_KNOT_DIGITS = 7
_SAME_KNOT = 1e-5  # the relative distance within which two knots are one
_LEAST_BREACH, _LEAST_SHARE = 1e-9, 1e-3  # that earn a knot: in a row's own scale, and of the worst breach
_REACH = 64  # times the farthest knot so far, beyond which no new one goes


def own_rows(rows: Iterable[Row], name: str) -> list[Row]:
    return [row for row in rows if row.poly.coordinates == {name}]


def product_row(row: Row, other: Row) -> Row:
    is_weighted = other.kind == "weight"
    reason = f"{row.reason}, under {other.reason}" if is_weighted else f"({row.reason}) times ({other.reason})"
    return Row(
        row.poly * other.poly,
        reason,
        row.equality or other.equality,
        factors=(row, other),
        sources=row.sources + other.sources,
        kind="product",
        scale=row.scale and other.scale and row.scale * other.scale,
    )


def weight_row(poly: Poly, name: str, scale: float = 1.0) -> Row:
    return Row(poly, f"a weight on {name}", kind="weight", scale=scale)


def tail_ramps(axis: Axis, knots: Iterable[Fraction]) -> Iterator[Poly]:
    """Weights that grow along the infinite tails."""
    x, places = (
        coordinate(axis.name),
        [k for k in (*knots, axis.lo, axis.hi) if isinstance(k, Fraction)] or [Fraction(0)],
    )
    if axis.hi == math.inf:
        yield (x - max(places)) * (1 - step(x - max(places), strict=False))
    if axis.lo == -math.inf:
        yield (min(places) - x) * step(x - min(places), strict=False)


def _sloped_lines(program: Program) -> set[tuple[Fraction, Fraction]]:
    """The edges y = slope * x + intercept of the events of a two-variable program."""
    x, y = (axis.name for axis in program.axes)
    straight = [
        atom
        for atom in all_atoms(program.polys)
        if atom.is_step and not atom.is_switch and has_straight_edges(atom)
        if all(inner.is_step or not inner.args for inner in atom.args[0].atoms)
    ]
    return {(-p.a / p.b, -p.c / p.b) for atom in straight for p in half_planes(atom, x, y) if p.a and p.b}


def _is_near(a: Fraction, b: Fraction, axis: Axis) -> bool:
    return abs(nearest(a) - nearest(b)) <= _SAME_KNOT * max(axis.scale, abs(nearest(a)))


def with_images(program: Program, knots: Knots, new: Knots) -> Knots:
    """The knots, some new ones, and the places where the events' edges carry those onto the other variable."""
    result = {name: dict(own) for name, own in knots.items()}
    x, y = program.axes
    lines = _sloped_lines(program)
    for axis, other in ((x, y), (y, x)):
        for knot, jumps in new.get(axis.name, {}).items():
            images = [(other, slope * knot + c if axis is x else (knot - c) / slope) for slope, c in lines]
            for target, place in [(axis, knot), *images]:
                own = result[target.name]
                if place not in own:  # knots a hair apart would make weights too steep to compute with
                    place = next((k for k in own if _is_near(k, place, target)), place)
                if target.lo <= place <= target.hi:
                    own[place] = jumps or own.get(place, False)
    return result


def first_knots(program: Program) -> Knots:
    """Jumps at every threshold, where a conditional bound can jump too."""
    cuts = {axis.name: dict.fromkeys(thresholds(program.polys, axis.name), True) for axis in program.axes}
    for axis in program.axes:
        cuts[axis.name] = {k: True for k in cuts[axis.name] if axis.lo <= k <= axis.hi}
        for end in (axis.lo, axis.hi):
            if isinstance(end, Fraction):
                cuts[axis.name].setdefault(end, False)
    return with_images(program, cuts, cuts)


def tidy(value: Fraction, axis: Axis) -> Fraction:
    return short(value, max(abs(nearest(value)), axis.scale), _KNOT_DIGITS)


def separating_knots(
    support: Measure, rows: Sequence[Row], axis: Axis, knots: Mapping[Fraction, bool]
) -> dict[Fraction, bool]:
    """Knots on one variable at the values given which the support most breaks the rows of the other."""
    atoms = all_atoms(row.poly for row in rows)
    totals: dict[Fraction, list[float]] = {}
    for point, weight in support.items():
        try:
            values = atoms_at(atoms, point)
        except UndecidedError:
            continue
        sums = totals.setdefault(point[axis.name], [0.0] * len(rows))
        for i, row in enumerate(rows):
            sums[i] += nearest(weight * row.poly.value(values)) / (row.scale or 1.0)
    breach = {
        at: sum(abs(s) if row.equality else max(-s, 0) for s, row in zip(sums, rows, strict=True))
        for at, sums in totals.items()
    }
    places = sorted({*knots, *(end for end in (axis.lo, axis.hi) if isinstance(end, Fraction))})
    new: dict[Fraction, bool] = {}
    worst, taken = max(breach.values(), default=0.0), set()
    for at in sorted(breach, key=breach.__getitem__, reverse=True):
        if len(new) == _NEW_KNOTS or breach[at] < max(_LEAST_BREACH, _LEAST_SHARE * worst):
            break
        index = bisect.bisect_left(places, at)
        near = min(places[max(index - 1, 0) : index + 1], key=lambda k: abs(k - at), default=None)
        if near is not None and _is_near(near, at, axis):
            # Mass just beside a knot needs a weight of its own, but only if it differs from the mass on it.
            if not knots.get(near) and sum(_is_near(near, other, axis) for other in breach) > 1:
                new[near] = True
        elif index not in taken:
            taken.add(index)
            farthest = _REACH * max([axis.scale, *(abs(nearest(k)) for k in places)])
            new[tidy(min(max(at, Fraction(-farthest)), Fraction(farthest)), axis)] = False
    return new


def has_cross_terms(program: Program) -> bool:
    """Whether some term multiplies smooth functions of different variables."""
    monomials = (monomial for poly in program.polys for monomial in poly.terms)
    return any(len({name for atom, _ in m if not atom.is_step for name in atom.coordinates}) > 1 for m in monomials)


def added_rows(program: Program, rows: Sequence[Row], knots: Knots, weighted: Sequence[tuple[Axis, Axis]]) -> list[Row]:
    """For each pair (x, y), the statements about x under the weights on y. Past the limit, knots are left out."""
    result: list[Row] = []
    joint = [poly for poly in program.polys if len(poly.coordinates) > 1]
    for x, y in weighted:
        stated = own_rows(rows, x.name)
        sloped = any(poly.degree for poly in [*joint, *(row.poly for row in stated)]) or not _sloped_lines(program)
        own, most = dict(knots[y.name]), MOST_ROWS // len(weighted) // max(len(stated), 1)
        while len(own) + 2 * sum(own.values()) > most > 0:
            own = dict(sorted(own.items())[1::2])
        weights = [weight_row(hat, y.name) for hat in hats_over(y, own, sloped=sloped)] if most else []
        weights += [weight_row(ramp, y.name, y.scale) for ramp in tail_ramps(y, own)] * has_cross_terms(program)
        result += itertools.starmap(product_row, itertools.product(stated, weights))
    return result
