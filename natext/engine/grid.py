"""The plain LP on a fixed grid. It errs on the unsafe side, so its answer is only an estimate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from natext.backends import Columns, LinearProgram, Status, open_session
from natext.engine.focal.as_rows import first_knots, with_rows
from natext.engine.focal.laws import FiniteLaw
from natext.engine.line import thresholds
from natext.engine.problem import Problem
from natext.engine.program import Axis, Bracket, Row
from natext.engine.run import Gap, OutOfTime, Run
from natext.errors import InputError, SolverError
from natext.expressions.evaluate import evaluate
from natext.expressions.intervals import Array
from natext.expressions.normal_form import to_node
from natext.expressions.numbers import exact, nearest

DEFAULT_POINTS = 101
MAX_ENTRIES = 50_000_000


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


def grid_program(problem: Problem, points: int, sign: int) -> tuple[LinearProgram, list[str], float]:
    """The LP whose optimum, times the unit, estimates the infimum of ``sign`` times the query; what each row says.

    Under independence, each statement about one variable must hold at every value of the others. Under
    irrelevance, at every value of the later ones.
    """
    names = list(problem.ranges)
    if problem.judgements or problem.system or problem.given:
        raise InputError("there is no grid LP for beliefs, a system of modes or a conditional question")
    if problem.families or (problem.dependence == "random-set" and len(names) > 1):
        raise InputError(
            "there is no grid LP for 'random-set', a parametric family, or an sd whose mean is an interval"
        )
    if isinstance(points, bool) or not isinstance(points, int) or points < 2:
        raise InputError(f"a grid needs a whole number of points, at least 2, not {points!r}")
    if points ** len(names) * (2 * len(problem.rows) + 1) > MAX_ENTRIES:
        raise InputError(
            f"{points} points for each of {len(names)} variables pass the limit of {MAX_ENTRIES} LP entries"
        )
    lines = [_line(problem, axis, points) for axis in problem.program.axes]
    if problem.laws or problem.shapes:
        knots = {name: [exact(x) for x in line] for name, line in zip(names, lines, strict=True)}
        for known in problem.shapes:
            knots[known.name] = sorted({*knots[known.name], *known.landmarks})
        problem, _ = with_rows(problem, knots)
    shape = tuple(map(len, lines))
    places = np.indices(shape).reshape(len(shape), -1) if shape else np.zeros((0, 1), dtype=int)
    grid = {name: line[place] for name, line, place in zip(names, lines, places, strict=True)}
    count = places.shape[1]
    groups, values, equalities, labels = [np.zeros(count, dtype=int)], [np.ones(count)], [True], ["total mass"]

    def add(gamble: Array, given: list[int], equality: bool, label: str) -> None:
        group = np.ravel_multi_index(tuple(places[given]), [shape[i] for i in given]) if given else groups[0]
        groups.append(len(equalities) + group)
        values.append(gamble / (np.abs(gamble).max() or 1.0))
        equalities.extend([equality] * (group.max() + 1))
        labels.extend([label] * (group.max() + 1))

    own: list[tuple[int, Row, Array]] = []
    for row in problem.rows:
        gamble = np.broadcast_to(evaluate(to_node(row.poly, {}), grid), count)
        given: list[int] = []
        if len(row.poly.coordinates) == 1 and problem.dependence != "unknown":
            index = names.index(min(row.poly.coordinates))
            given = [i for i in range(len(names)) if i > index or (i < index and problem.dependence != "irrelevant")]
            own.append((index, row, gamble))
        add(gamble, given, row.equality, row.reason)
    for (i, first, a), (j, second, b) in itertools.combinations(own, 2) if problem.dependence == "independent" else ():
        if i != j and not (first.equality or second.equality) and (len(values) + 1) * count <= MAX_ENTRIES:
            add(a * b, [], False, f"({first.reason}) times ({second.reason})")

    costs = sign * np.broadcast_to(evaluate(problem.query, grid), count)
    rows, value = np.stack(groups, axis=1), np.stack(values, axis=1)
    if not (np.isfinite(value).all() and np.isfinite(costs).all()):
        raise InputError("a gamble overflows on the grid")
    largest = float(np.abs(costs).max())
    unit = 1.0 if largest == 0 or 1e-3 < largest < 1e6 else 2.0 ** round(math.log2(largest))
    start = np.concatenate([[0], np.cumsum(np.count_nonzero(value, axis=1))]).astype(np.int32)
    columns = Columns(
        costs / unit,
        np.zeros(count),
        np.full(count, math.inf),
        start,
        rows[value != 0].astype(np.int32),
        value[value != 0],
    )
    lower = np.eye(1, len(equalities))[0]
    return LinearProgram(lower, np.where(equalities, lower, math.inf), columns), labels, unit


class Grid:
    @staticmethod
    def accepts(problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, run: Run, points: int = DEFAULT_POINTS) -> None:
        self.problem, self.run, self.points = problem, run, points
        self.name = f"grid of {points} points"
        run.effort.is_estimate = True

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        program, _, unit = grid_program(self.problem, self.points, sign)
        solution = self.run.solve(open_session(self.run.backend, program))
        if solution.status is Status.TIME_LIMIT:
            raise OutOfTime
        if solution.status is Status.INFEASIBLE:
            raise SolverError("no distribution on this grid fits the evidence, which proves nothing; try more points")
        if solution.status is not Status.OPTIMAL:
            raise SolverError(
                f"the {self.run.backend.name} backend failed on the grid: {solution.message or solution.status.value}"
            )
        yield Bracket(solution.objective * unit)
