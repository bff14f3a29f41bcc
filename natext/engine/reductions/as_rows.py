"""Laws and shapes as rows, which lets them mix with any other evidence.

A small finite law is stated exactly. Anything else is relaxed to rows on knots, which gives the safe end.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core.decimals import short
from natext.core.laws import ContinuousLaw, FiniteLaw, Law, Slices
from natext.core.problem import Problem
from natext.core.program import Row
from natext.core.scaling import Range
from natext.core.shapes import Basis, Spanned
from natext.engine.reductions.base import Reduction
from natext.engine.solvers.focal.tails import close_tails
from natext.expressions import nodes
from natext.expressions.intervals import Array, Interval
from natext.expressions.nodes import Node
from natext.expressions.normal_form import to_node
from natext.expressions.numbers import Extended, exact, extended, nearest, round_down, round_up
from natext.expressions.polynomials import Poly, at_least, coordinate, step
from natext.expressions.rounding import NINE_DIGITS, running_error

MOST_EXACT_ROWS = 300


def within(name: str, lo: Extended, hi: Extended) -> Poly:
    x = coordinate(name)
    sides = [step((x - end) * sign, strict=False) for sign, end in ((-1, lo), (1, hi)) if isinstance(end, Fraction)]
    return at_least(len(sides), sides) if sides else Poly.number(1)


def exact_rows(law: Law) -> list[Row] | None:
    """Each interval has at least the mass of the focal sets inside it. Chains of overlapping sets are enough."""
    if not isinstance(law, FiniteLaw) or len(law.lo) > 20 * MOST_EXACT_ROWS:
        return None
    sets = sorted(law.exact_masses())
    if len(sets) > MOST_EXACT_ROWS or any(lo == hi and not isinstance(lo, Fraction) for lo, hi, _ in sets):
        return None
    rows = []
    for start in sorted({lo for lo, _, _ in sets}):
        later = [focal for focal in sets if focal[0] >= start]
        for stop in sorted({hi for _, hi, _ in later}):
            inside = [focal for focal in later if focal[1] <= stop]
            reaches = itertools.accumulate((hi for _, hi, _ in inside), max, initial=start)
            if all(lo <= reach for (lo, _, _), reach in zip(inside, reaches, strict=False)) and (
                math.isfinite(start) or math.isfinite(stop)
            ):
                rows.append(
                    Row(within(law.name, start, stop) - sum(mass for *_, mass in inside), law.reason, kind="law")
                )
                if len(rows) > MOST_EXACT_ROWS:
                    return None
    return rows


def relaxed_rows(law: Law, knots: Sequence[Fraction], breaks: Sequence[Fraction]) -> Iterator[Spanned]:
    """Lower expectations of ramps, of plateaus between two ramps and of steps at the breaks, from fine slices."""
    ordered = law.ordered
    with np.errstate(all="ignore"):
        slices = ordered.whole(deep=True)
        for parts in (40, 30, 30):
            slices = ordered.split(
                slices, np.where(slices.can_split & (slices.mass > 1e-3 / parts**2), parts, 1 + slices.can_split)
            )[1]

    def mean(values: Array) -> float:
        return float((slices.mass * values).sum())

    x, ramps = coordinate(law.name), []
    for a, b in itertools.pairwise(knots):
        rise = within(law.name, a, b) * (x - a) * (1 / (b - a)) + 1 - step(x - b, strict=False)
        with np.errstate(all="ignore"):  # knots may be closer together than floats are
            up = np.fmin(np.fmax((slices.hull.lo - round_up(a)) / round_up(b - a), 0), 1)
            down = np.fmin(np.fmax((round_down(b) - slices.hull.hi) / round_up(b - a), 0), 1)
        ramps.append((rise, up, down, (a, b)))
    weights = [(rise, up, span) for rise, up, _, span in ramps] + [
        (1 - rise, down, span) for rise, _, down, span in ramps
    ]
    if isinstance(law, FiniteLaw) or law.is_nested:
        for rise, up, _, span in ramps:
            # The falling ramp that cuts off about as much as this rising one does.
            later = [ramp for ramp in ramps if ramp[3][0] >= span[1]]
            if later and (share := mean(up)) < 1:
                fall, _, down, _ = min(later, key=lambda ramp: abs(mean(ramp[2]) - share))
                weights.append((rise - fall, np.minimum(up, down), span))
    yield from tail_rows(law, slices, knots)
    for at in breaks:
        weights.append((1 - step(x - at, strict=False), (slices.left_lo > round_up(at)) * 1.0, (at, at)))
        weights.append((step(x - at, strict=True), (slices.right_hi < round_down(at)) * 1.0, (at, at)))
    for poly, values, span in weights:
        total, rest = mean(values), mean(1 - values)
        least = (
            exact(float(f"{total * (1 - NINE_DIGITS):.9g}"))
            if total < 0.5
            else 1 - exact(float(f"{rest * (1 + NINE_DIGITS) + running_error(5):.9g}"))
        )
        if least > 1e-13:
            yield Spanned(Row(poly - least, law.reason, kind="law"), *span)


def tail_rows(law: Law, slices: Slices, knots: Sequence[Fraction]) -> Iterator[Spanned]:
    """Moments beyond the outer knots, or a trace of mass far out could make up any mean or variance."""
    for way, knot in ((-1, knots[0]), (1, knots[-1])) if knots else ():
        excess = (coordinate(law.name) - knot) * way
        for power in (1, 2):
            moment = excess**power * (1 - step(excess, strict=False))
            beyond = Node("max", (to_node(excess, {}), nodes.constant(0)))
            (closed,), (error,) = close_tails([Node("**", (beyond, nodes.constant(power)))], [law], {})
            ends = np.clip(slices.hull[way > 0], *closed.hull)
            with np.errstate(all="ignore"):
                sizes = np.maximum(way * (ends - nearest(knot)) + 4 * np.spacing(abs(nearest(knot))), 0) ** power
                total = float((slices.mass * sizes).sum() + np.max(error.hi))
            if 0 < total < math.inf:
                yield Spanned(Row(exact(float(f"{total * 1.001:.5g}")) - moment, law.reason, kind="law"), knot, knot)


def first_knots(problem: Problem, name: str, count: int) -> list[Fraction]:
    axis = next(axis for axis in problem.program.axes if axis.name == name)
    places = [nearest(axis.centre) + axis.scale * math.sinh(t) for t in np.linspace(-2.5, 2.5, count)]
    for law in problem.laws_on(name)[:1]:
        tails = np.array([0.5, 0.25, 0.1, 0.02, 1e-3, 1e-5, 1e-8][: count // 2])
        if isinstance(law, ContinuousLaw):
            with np.errstate(all="ignore"):
                places = [*law.left.quantile(tails).lo, *law.right.quantile(-tails).hi]
                places += [*law.left.quantile(-tails[1:4]).lo, *law.right.quantile(tails[1:4]).hi] * (
                    not law.is_precise
                )
        else:
            ends = np.concatenate([law.lo, law.hi])
            places = (
                [*np.quantile(ends[np.isfinite(ends)], [0, *tails, *(1 - tails), 1])]
                if np.isfinite(ends).any()
                else places
            )
    places = [place for place in places if math.isfinite(place)]
    knots = {short(place, (max(places) - min(places) or abs(place) or 1.0) / 300) for place in places}
    knots |= {*problem.thresholds(name)}
    knots |= {mark for shape in problem.shapes if shape.name == name for mark in shape.landmarks}
    lo, hi = problem.ranges[name]
    return sorted({knot for knot in (*knots, lo, hi) if isinstance(knot, Fraction) and lo <= knot <= hi})


def _hull(ends: Range, box: Interval) -> Range:
    """The range, cut down to where a variable's laws can put it."""
    lo, hi = (
        extended(math.nextafter(end, way * math.inf)) if math.isfinite(end) and end % 1 else extended(end)
        for end, way in zip(box, (-1, 1), strict=True)
    )
    return max(ends[0], lo), min(ends[1], hi)


def with_rows(problem: Problem, knots: dict[str, list[Fraction]]) -> tuple[Problem, list[Spanned]]:
    """The problem with rows in place of its laws and shapes, and those of the rows that depend on the knots."""
    exactly: list[Row] = []
    spanned: list[Spanned] = []
    for law in problem.laws:
        rows = exact_rows(law)
        exactly += rows or []
        spanned += relaxed_rows(law, knots[law.name], problem.thresholds(law.name)) if rows is None else []
    for shape in problem.shapes:
        spanned += shape.rows(Basis(shape.name, knots[shape.name], problem.thresholds(shape.name), sloped=True))
    return replace(
        problem,
        ranges={
            name: _hull(ends, problem.box[name]) if name in knots else ends for name, ends in problem.ranges.items()
        },
        laws=(),
        shapes=(),
        rows_only=True,
        implied=(*problem.implied, *exactly, *(item.row for item in spanned)),
    ), spanned


def relaxed_names(problem: Problem) -> list[str]:
    return list(
        dict.fromkeys(
            [*(law.name for law in problem.laws if exact_rows(law) is None), *(s.name for s in problem.shapes)]
        )
    )


class ExactRows(Reduction):
    @staticmethod
    def accepts(problem: Problem) -> bool:
        if (
            not problem.laws
            or (problem.dependence.picks_points_jointly and len(problem.ranges) > 1)
            or relaxed_names(problem)
        ):
            return False
        sizes = [len(exact_rows(law) or ()) + 2 for law in problem.laws]
        if problem.focal_laws is None or len(problem.ranges) == 1:
            return True
        return len(problem.ranges) == 2 and not problem.dependence.allows_any and sum(sizes) <= 40

    def apply(self, problem: Problem, sign: int) -> Problem:
        return with_rows(problem, {})[0]
