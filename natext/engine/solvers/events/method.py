"""Which argument answers a question about event variables."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core.bracket import Bracket
from natext.core.laws import FiniteLaw
from natext.core.problem import Problem
from natext.core.program import Axis, Program, Row
from natext.engine.algorithms.column_generation import require_strict_rows
from natext.engine.run import Gap, Method, Run
from natext.engine.solvers.events.decisions import TooLarge, is_logical
from natext.engine.solvers.events.pricing import StateExtension
from natext.engine.solvers.events.products import Chance, Corners, chance_of
from natext.engine.solvers.events.trellis import Trellis
from natext.expressions import clock
from natext.expressions.nodes import walk

_LEAST_SECONDS = 0.5  # for a diagram, so that a small one is never given up


def _is_pure(problem: Problem) -> bool:
    return (
        bool(problem.ranges)
        and problem.ranges.keys() <= problem.flags
        and not (problem.laws or problem.shapes)
        and is_logical([problem.objective, *(row.poly for row in problem.rows)])
    )


def _is_about_one_flag(row: Row, problem: Problem) -> bool:
    names = row.poly.coordinates
    return len(names) <= 1 and names <= problem.flags and is_logical([row.poly])


def _chances(problem: Problem, names: Sequence[str]) -> list[Chance]:
    own: dict[str, list[Row]] = {name: [] for name in names}
    for row in problem.rows:
        own[next(iter(row.poly.coordinates), names[0])].append(row)
    return [chance_of(name, rows) for name, rows in own.items()]


def _orders(problem: Problem) -> Iterator[list[str]]:
    """Orders of the events to try: as the question names them, as declared, and with tied events close together."""
    asked = [node.data for node in walk(problem.query) if node.op == "variable"]
    yield (names := list(dict.fromkeys([*asked, *problem.ranges])))
    if names != list(problem.ranges):
        yield list(problem.ranges)
    from scipy.sparse import csgraph, csr_array

    members = np.array([[name in tie for name in names] for tie in {row.poly.coordinates for row in problem.rows}])
    if len(members) and not (tied := members.T @ members).all():
        yield [names[i] for i in csgraph.reverse_cuthill_mckee(csr_array(tied * 1.0), symmetric_mode=True)]


def _trellis(problem: Problem, rows: Sequence[Row], run: Run) -> Trellis | None:
    for names in _orders(problem):
        with contextlib.suppress(TooLarge):
            return Trellis([problem.objective, *(row.poly for row in rows)], names)
        if run.expired:
            break
    return None


def _as_law(name: str, chance: Chance) -> FiniteLaw:
    """Yes, no, and mass that may be either."""
    sets = [s for s in ((0, 0, 1 - chance.hi), (0, 1, chance.hi - chance.lo), (1, 1, chance.lo)) if s[2]]
    lo, hi, weights = np.array(sets, dtype=float).T.copy()
    return FiniteLaw(
        name,
        lo,
        lo if chance.lo == chance.hi else hi,
        weights,
        fractions=tuple(mass for *_, mass in sets),
        reason=" and ".join(chance.reasons),
    )


class _AnyDependence:
    name = "column generation over states"

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run, self.rows = problem, run, problem.rows
        trellis = None
        with clock.at_most(self._patience if self.rows else math.inf):
            trellis = _trellis(problem, self.rows, run)
        trellis = trellis or self._relaxed()
        self.extension = None
        if trellis:
            names = trellis.names
            axes = tuple(Axis(name, Fraction(0), Fraction(1)) for name in names)
            program = Program(problem.objective, tuple(self.rows), axes)
            self.extension = StateExtension(program, run, trellis)
            require_strict_rows(program, run, lambda own, run: StateExtension(own, run, Trellis(own.polys, names)))

    @property
    def _patience(self) -> float:
        """Seconds for a diagram, which leave some for a smaller one."""
        return max(self.run.remaining / 2, _LEAST_SECONDS)

    def _relaxed(self) -> Trellis | None:
        """Leave out the statements that tie the most distant events, which keeps the outer ends safe."""
        names = next(_orders(self.problem))
        places = [[names.index(name) for name in row.poly.coordinates] or [0] for row in self.rows]
        for span in (11, 6, 2, 0):
            self.rows = tuple(
                row for row, own in zip(self.problem.rows, places, strict=True) if max(own) - min(own) <= span
            )
            with contextlib.suppress(TooLarge), clock.at_most(self._patience if span else math.inf):
                trellis = Trellis([self.problem.objective, *(row.poly for row in self.rows)], names)
                left_out = {row.reason for row in self.problem.rows} - {row.reason for row in self.rows}
                if left_out:
                    self.run.effort.notes.append(
                        f"{len(left_out)} statements tie too many events together and were not used"
                    )
                return trellis
            if self.run.expired:
                return None
        self.run.effort.notes.append("the question's logic is too tangled to price its states")
        return None

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        yield (vacuous := self.problem.vacuous(sign))
        if self.extension:
            is_whole = len(self.rows) == len(self.problem.rows)
            yield from map(vacuous.merged, self.extension.minimise(sign, gap, vacuous.outer, attain=is_whole))


class _Independent:
    name = "decision diagram"

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.chances = dict(zip(problem.ranges, _chances(problem, list(problem.ranges)), strict=True))

    def _corners(self, trellis: Trellis, sign: int) -> Corners:
        return Corners(trellis, [self.chances[name] for name in trellis.names], sign)

    @functools.cached_property
    def _any_order(self) -> Trellis | None:
        return _trellis(self.problem, (), self.run)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        yield self.problem.vacuous(sign)
        if self.problem.dependence.is_iterated:
            with contextlib.suppress(TooLarge):
                outermost_first = Trellis([self.problem.objective], list(self.problem.ranges)[::-1])
                yield self._corners(outermost_first, sign).irrelevant()
                return
        elif self._any_order:
            yield from self._corners(self._any_order, sign).independent(self.problem.objective, gap, self.run)
            return
        self.run.effort.notes.append("the question's logic is too tangled to price its states")


class States:
    """Event variables alone, or beside distributions and data, which they then join as focal sets."""

    @staticmethod
    def accepts(problem: Problem) -> bool:
        if problem.flags.isdisjoint(problem.ranges):
            return False
        are_single = all(_is_about_one_flag(row, problem) for row in problem.rows)
        if _is_pure(problem) and not problem.dependence.picks_points_jointly:
            return problem.dependence.allows_any or are_single
        wants_laws = (problem.laws or problem.dependence.picks_points_jointly) and not problem.rows_only
        return bool(wants_laws and problem.rows) and are_single and not any(row.strict for row in problem.rows)

    def __init__(self, problem: Problem, run: Run) -> None:
        method: Method | _AnyDependence | _Independent
        if not _is_pure(problem) or problem.dependence.picks_points_jointly:
            names = [name for name in problem.ranges if name in problem.flags]
            laws = map(_as_law, names, _chances(problem, names))
            method = run.choose(replace(problem, statements=(), implied=()).extended(laws))
        elif problem.dependence.allows_any:
            method = _AnyDependence(problem, run)
        else:
            method = _Independent(problem, run)
        self.name, self._minimise = method.name, method.minimise

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        return self._minimise(sign, gap)
