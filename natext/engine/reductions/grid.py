"""The plain LP on a fixed grid. It errs on the unsafe side, so its answer is only an estimate."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from natext.backends import Columns, LinearProgram, Status, open_session
from natext.backends.isolated import stoppable
from natext.core.bracket import Bracket
from natext.core.laws import FiniteLaw
from natext.core.line import thresholds
from natext.core.problem import Problem
from natext.core.program import Axis, Row
from natext.engine.reductions.as_rows import exact_rows, first_knots, with_rows
from natext.engine.run import Gap, OutOfTime, Run
from natext.errors import InputError, SolverError
from natext.expressions import clock
from natext.expressions.evaluate import evaluate
from natext.expressions.intervals import Array
from natext.expressions.nodes import Node
from natext.expressions.normal_form import to_node
from natext.expressions.numbers import exact, nearest

DEFAULT_POINTS = 101
MAX_ENTRIES = 35_000_000
# The memory that other things take, in entries: a row or a column in the solver, and a knot while a law is relaxed.
_ENTRIES_A_LINE, _ENTRIES_A_KNOT = 8, 10_000
_POINTS_AT_ONCE = 2**14


def _line(problem: Problem, axis: Axis, points: int) -> Array:
    """Evenly spaced values. An infinite end is cut at twice the reach of the evidence and the question."""
    marks = [nearest(mark) for mark in thresholds(problem.program.polys, axis.name)]
    reach = 2 * max([4 * axis.scale, *map(abs, marks)])
    ends = (
        nearest(end) if isinstance(end, Fraction) else nearest(axis.centre) + math.copysign(reach, end)
        for end in problem.ranges[axis.name]
    )
    if problem.laws_on(axis.name):
        knots = first_knots(problem, axis.name, 12)
        pad = (knots[-1] - knots[0]) / 20
        own = [
            end
            for law in problem.laws_on(axis.name)
            if isinstance(law, FiniteLaw) and len(law.lo) <= points
            for end in (*law.lo, *law.hi)
        ]
        even = np.linspace(
            float(max(knots[0] - pad, problem.ranges[axis.name][0])),
            float(min(knots[-1] + pad, problem.ranges[axis.name][1])),
            points,
        )
        return np.unique([*even, *filter(math.isfinite, own)])
    return np.unique(np.linspace(next(ends), next(ends), points))


class _Size:
    """At most how many entries the LP has, less its optional products, worked out without building any of it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        stated = [exact_rows(law) for law in problem.laws]
        self.fixed_rows = len(problem.rows) + sum(len(rows) for rows in stated if rows)
        self.relaxed = [law for law, rows in zip(problem.laws, stated, strict=True) if rows is None]
        self.breaks = {name: len(problem.thresholds(name)) for name in problem.ranges}

    def entries(self, points: int) -> int:
        problem, lengths = self.problem, dict.fromkeys(self.problem.ranges, points)
        for law in problem.laws:
            if isinstance(law, FiniteLaw) and len(law.lo) <= points:
                lengths[law.name] += len({*law.lo, *law.hi})
        # Two ramps to a knot, and perhaps a plateau; a few more rows at each break and in the tails.
        on_knots = [(law.name, 3 if isinstance(law, FiniteLaw) or law.is_nested else 2) for law in self.relaxed]
        on_knots += [(shape.name, 2) for shape in problem.shapes]
        gambles = 1 + self.fixed_rows + sum(each * lengths[name] + 3 * self.breaks[name] + 6 for name, each in on_knots)
        columns = math.prod(lengths.values())
        rows = gambles if problem.dependence.allows_any else gambles * max(columns // points, 1)
        knots = sum(lengths[law.name] for law in self.relaxed)
        return columns * gambles + _ENTRIES_A_LINE * (columns + rows) + _ENTRIES_A_KNOT * knots

    def room(self, points: int) -> int:
        """The entries that are left under the limit. A grid that passes it is refused."""
        if (room := MAX_ENTRIES - self.entries(points)) >= 0:
            return room
        most = 1 + bisect.bisect_right(range(2, min(points, MAX_ENTRIES)), MAX_ENTRIES, key=self.entries)
        advice = f"--points {most} fits (in Python, points={most})" if most > 1 else "no grid is small enough"
        raise InputError(
            f"a grid of {points} points for each of {len(self.problem.ranges)} variables passes the limit of "
            f"{MAX_ENTRIES:,} LP entries; {advice}"
        )


class _Block(NamedTuple):
    """A gamble's row for each point of the axes that are given. Its values broadcast to the grid."""

    values: Array
    label: str
    equality: bool = False
    given: tuple[int, ...] = ()


def _on_grid(node: Node, lines: dict[str, Array]) -> Array:
    """The values, with a length of 1 along the axes that they do not depend on."""
    shape = tuple(len(line) if name in node.variables else 1 for name, line in lines.items())
    values = np.empty(math.prod(shape))
    for first in range(0, len(values), _POINTS_AT_ONCE):
        clock.check()
        part = np.arange(first, min(first + _POINTS_AT_ONCE, len(values)))
        places = np.unravel_index(part, shape) if shape else ()
        values[part] = evaluate(node, {name: lines[name][at] for name, at in zip(lines, places, strict=True)})
    return _finite(values).reshape(shape)


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise InputError("a gamble overflows on the grid")
    return values


def _scaled(values: Array) -> Array:
    return values / (np.abs(values).max() or 1.0)


def _blocks(problem: Problem, lines: dict[str, Array], most_products: int) -> Iterator[_Block]:
    names = list(lines)
    yield _Block(np.ones(()), "total mass", True)
    factors: list[tuple[Row, Array]] = []
    for row in problem.rows:
        values, given = _on_grid(to_node(row.poly, {}), lines), []
        if len(row.poly.coordinates) == 1 and not problem.dependence.allows_any:
            index = names.index(min(row.poly.coordinates))
            given = [i for i in range(len(names)) if i > index or (i < index and not problem.dependence.is_iterated)]
            if problem.dependence.factorises and len(names) > 1 and not row.equality:
                factors.append((row, values))
        yield _Block(_scaled(values), row.reason, row.equality, tuple(given))

    def pairs(among: list[tuple[Row, Array]], most: int) -> list[tuple[tuple[Row, Array], tuple[Row, Array]]]:
        named = [(row.poly.coordinates, (row, values)) for row, values in among]
        apart = ((a, b) for (x, a), (y, b) in itertools.combinations(named, 2) if x != y)
        return list(itertools.islice(apart, most))

    # The rows of laws and shapes are many, and a few of their products would only fill the memory.
    if len(products := pairs(factors, most_products + 1)) > most_products:
        products = pairs([factor for factor in factors if factor[0].kind == "statement"], most_products)
    for (first, a), (second, b) in products:
        clock.check()
        yield _Block(_scaled(_finite(a * b)), f"({first.reason}) times ({second.reason})")


def _assembled(blocks: list[_Block], costs: Array, shape: tuple[int, ...]) -> tuple[LinearProgram, list[str]]:
    """The LP and what each row says. Columns are filled in place, as dense arrays would take several times more."""
    heights = np.zeros(shape, np.int32)
    for block in blocks:
        clock.check()
        heights += block.values != 0
    start = np.concatenate([[0], np.cumsum(heights)]).astype(np.int32)
    index, value, free = np.empty(start[-1], np.int32), np.empty(start[-1]), start[:-1].copy().reshape(shape)
    labels: list[str] = []
    equalities: list[bool] = []
    for block in blocks:
        clock.check()
        lengths = [length if axis in block.given else 1 for axis, length in enumerate(shape)]
        rows = len(labels) + np.arange(math.prod(lengths)).reshape(lengths)
        is_used = np.broadcast_to(block.values != 0, shape)
        places = free[is_used]
        index[places], value[places] = (np.broadcast_to(part, shape)[is_used] for part in (rows, block.values))
        free += is_used
        labels += [block.label] * rows.size
        equalities += [block.equality] * rows.size
    count, lower = heights.size, np.eye(1, len(labels))[0]
    columns = Columns(
        np.broadcast_to(costs, shape).flatten(), np.zeros(count), np.full(count, math.inf), start, index, value
    )
    return LinearProgram(lower, np.where(equalities, lower, math.inf), columns), labels


def grid_program(problem: Problem, points: int, sign: int) -> tuple[LinearProgram, list[str], float]:
    """The LP whose optimum, times the unit, estimates the infimum of ``sign`` times the query; what each row says.

    Under independence, each statement about one variable must hold at every value of the others. Under
    irrelevance, at every value of the later ones.
    """
    if problem.judgements or problem.system or problem.given:
        raise InputError("there is no grid LP for beliefs, a system of modes or a conditional question")
    if problem.families or (problem.dependence.picks_points_jointly and len(problem.ranges) > 1):
        raise InputError(
            "there is no grid LP for 'random-set', a parametric family, or an sd whose mean is an interval"
        )
    if isinstance(points, bool) or not isinstance(points, int) or points < 2:
        raise InputError(f"a grid needs a whole number of points, at least 2, not {points!r}")
    room = _Size(problem).room(points)
    try:
        with np.errstate(all="ignore"):  # overflow is checked for
            return _built(problem, points, sign, room)
    except MemoryError:
        raise InputError(f"memory ran out on a grid of {points} points; try fewer") from None


def _built(problem: Problem, points: int, sign: int, room: int) -> tuple[LinearProgram, list[str], float]:
    lines = {axis.name: _line(problem, axis, points) for axis in problem.program.axes}
    if problem.laws or problem.shapes:
        knots = {name: [exact(x) for x in line] for name, line in lines.items()}
        for known in problem.shapes:
            knots[known.name] = sorted({*knots[known.name], *known.landmarks})
        problem, _ = with_rows(problem, knots)
    shape = tuple(map(len, lines.values()))
    blocks = list(_blocks(problem, lines, room // (math.prod(shape) + _ENTRIES_A_LINE)))
    costs = sign * _on_grid(problem.query, lines)
    largest = float(np.abs(costs).max())
    unit = 1.0 if largest == 0 or 1e-3 < largest < 1e6 else 2.0 ** round(math.log2(largest))
    return *_assembled(blocks, costs / unit, shape), unit


class Grid:
    @staticmethod
    def accepts(problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, run: Run, points: int = DEFAULT_POINTS) -> None:
        self.problem, self.run, self.points = problem, run, points
        self.name = f"grid of {points} points"
        run.effort.is_estimate = True

    @functools.cached_property
    def _least(self) -> tuple[LinearProgram, list[str], float]:
        with clock.until(self.run.deadline):  # half a grid is worth nothing, so it gets no grace
            return grid_program(self.problem, self.points, 1)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        program, _, unit = self._least
        program = replace(program, columns=replace(program.columns, cost=sign * program.columns.cost))
        if self.run.expired:
            raise OutOfTime
        solution = self.run.solve(open_session(stoppable(self.run.backend, program), program))
        if solution.status is Status.TIME_LIMIT:
            raise OutOfTime
        if solution.status is Status.INFEASIBLE:
            raise SolverError("no distribution on this grid fits the evidence, which proves nothing; try more points")
        if solution.status is not Status.OPTIMAL:
            raise SolverError(
                f"the {self.run.backend.name} backend failed on the grid: {solution.message or solution.status.value}"
            )
        yield Bracket(solution.objective * unit)
