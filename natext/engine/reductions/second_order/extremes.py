"""The whole table at once, for judgements on the CDFs of two independent variables and a monotone question.

Each choice of pieces has an extreme member, a shortest-path distance as in a Staircase. Choices that begin alike
share their distances, and all members share their points, so the table is a product of three matrices.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.laws import FAR, FiniteLaw
from natext.core.witnesses import Factor, Measure
from natext.engine.reductions.extremes import Extremes
from natext.engine.reductions.second_order.judgements import Panel, Piece
from natext.engine.reductions.second_order.proofs import Case, Corners, Members
from natext.engine.run import Run, best_of
from natext.engine.solvers.focal.staircases import INFINITESIMAL, Edge, Staircase
from natext.expressions import clock
from natext.expressions.intervals import Array
from natext.expressions.monotonicity import directions
from natext.expressions.numbers import Extended, nearest
from natext.expressions.rounding import running_error

_CHAIN = "a chain of bounds on the CDF ends below where it began"
_MOST_DISTANCES = 10_000_000
_MOST_PAIRS = 200_000_000
_SAFE_SIZE = 1e90  # products of three numbers within this factor of 1 neither underflow nor overflow


class _NotApplicableError(Exception):
    pass


class _Choices:
    """The consistent choices of pieces on one variable, each with the most that the CDF rises between marks."""

    def __init__(self, panel: Panel, name: str) -> None:
        self.panel, self.name = panel, name
        own = [i for i, judgement in enumerate(panel.judgements) if judgement.variables == {name}]
        self.start, self.count = (own or [0])[0], len(own)
        sure = panel.sure.restricted({name}, panel.sure.query)
        rows = {
            (i, piece): replace(sure, statements=statements).rows
            for i in own
            for piece, statements in panel.judgements[i].pieces.items()
        }
        staircase = Staircase(name, sure.ranges[name], [*sure.rows, *(row for some in rows.values() for row in some)])
        if not staircase.is_valid:
            raise _NotApplicableError
        edges, self.cells = staircase.edges, staircase.cells
        self.marks = sorted({end for edge in edges for end in edge[:2]})
        # A strict bound is shortened by 1, and all of them together by less than any cycle can spare.
        self.spare = len(edges) + 1
        self.unit = math.lcm(*(length.denominator for _, _, length, _ in edges))
        if self.unit > _SAFE_SIZE:
            raise _NotApplicableError
        is_small = self.unit * self.spare * max(abs(length) for _, _, length, _ in edges) < 2**60
        size = len(self.marks)
        rises = np.triu(np.ones((1, size, size), dtype=np.int64), 1).astype(np.int64 if is_small else object)
        self.distances, _ = self._tightened(
            rises * (self.unit * self.spare), [edge for edge in edges if edge[3] is None or edge[3] in sure.rows]
        )
        self.pieces = np.zeros((len(self.distances), 0), dtype=np.int8)
        self.cases: list[Case] = []
        self._sure = tuple(row.reason for row in sure.rows)
        for i in own:
            self._branch({p: [edge for edge in edges if edge[3] in rows[i, p]] for p in panel.judgements[i].pieces})
        if not len(self.pieces):
            raise _NotApplicableError

    def _tightened(self, distances: Array, edges: Sequence[Edge]) -> tuple[Array, Array]:
        """The distances with more edges, for the choices that stay consistent, and the positions of those."""
        kept = np.arange(len(distances))
        for first, last, fraction, row in edges:
            clock.check()
            tail, head = self.marks.index(first), self.marks.index(last)
            length = int(fraction * self.unit) * self.spare - (row is not None and row.strict)
            fits = distances[:, head, tail] + length >= 0
            distances, kept = distances[fits], kept[fits]
            distances = np.minimum(distances, distances[:, :, tail, None] + length + distances[:, None, head, :])
        return distances, kept

    def _branch(self, edges: Mapping[Piece, Sequence[Edge]]) -> None:
        if self.distances.size * len(edges) > _MOST_DISTANCES:
            raise _NotApplicableError
        distances, pieces = [], []
        for piece, own in edges.items():
            longer = np.column_stack([self.pieces, np.full(len(self.pieces), piece, dtype=np.int8)])
            tightened, kept = self._tightened(self.distances, own)
            distances.append(tightened)
            pieces.append(longer[kept])
            for choice in np.delete(longer, kept, axis=0).tolist():
                after = len(self.panel.judgements) - self.start - len(choice)
                assumed = (*[None] * self.start, *map(Piece, choice), *[None] * after)
                reasons = (*self._sure, *(statement.text for statement in self.panel.statements(assumed)))
                self.cases.append(Case(assumed, math.inf, proofs.Recomputed(math.inf, _CHAIN, rests_on=reasons)))
        self.distances, self.pieces = np.concatenate(distances), np.concatenate(pieces)

    def members(self, side: int) -> Members:
        """The lowest (-1) or highest (1) members."""
        closed = -(-(self.distances[:, :, 0] if side > 0 else self.distances[:, 0, :]) // self.spare)
        points = []
        for first, last in zip(self.marks, self.marks[1:], strict=False):
            cell = self.cells[last - 1 if side > 0 else first]
            end = cell.hi if side > 0 else cell.lo
            points.append(end if cell.is_point or isinstance(end, float) else end - side * INFINITESIMAL)
        return Members(self.name, self.start, self.pieces, tuple(points), np.diff(-side * closed), self.unit)


class _Front:
    """The members that no other of the same pattern lies beyond, sorted by pattern."""

    def __init__(self, members: Members, side: int) -> None:
        self.members = members
        patterns = (members.pieces == Piece.TRUE) @ (1 << np.arange(members.pieces.shape[1]))
        cdfs = side * np.cumsum(members.masses, axis=1)
        self.rows: dict[int, list[int]] = {}
        for pattern in np.unique(patterns).tolist():
            left = np.flatnonzero(patterns == pattern)
            left = left[np.argsort(cdfs[left].sum(axis=1, dtype=object), kind="stable")]
            self.rows[pattern] = []
            while len(left):
                clock.check()
                self.rows[pattern].append(left[0])
                left = left[(cdfs[left] < cdfs[left[0]]).any(axis=1)]
        self.starts = np.cumsum([0, *map(len, self.rows.values())])[:-1]
        self.weights = self.weights_of([row for rows in self.rows.values() for row in rows])

    def weights_of(self, rows: Sequence[int]) -> Array:
        return self.members.masses[rows].astype(float) / float(self.members.unit)

    def measure(self, row: int) -> Measure:
        name, _, _, points, masses, unit = self.members
        return Measure.of(
            ({name: x if isinstance(x, Fraction) else Fraction(math.copysign(FAR, x))}, Fraction(int(mass), unit))
            for x, mass in zip(points, masses[row], strict=True)
        )


def _point_law(name: str, point: Extended) -> FiniteLaw:
    values = np.array([nearest(point)])
    return FiniteLaw(name, values, values, np.ones(1), (point,), (Fraction(1),), is_sorted=True)


class ExtremeTable:
    """The same table as a LazyTable, with nothing left to refine."""

    name = "extreme members of all patterns"

    def __init__(self, panel: Panel, sign: int, choices: Sequence[_Choices], run: Run) -> None:
        ways = directions(panel.sure.query, panel.sure.box)
        x, y = self._fronts = [_Front(c.members(-sign * ways[c.name]), -sign * ways[c.name]) for c in choices]
        if len(x.weights) * len(y.weights) > _MOST_PAIRS:
            raise _NotApplicableError
        brackets = [[self._corner(panel, sign, (a, b), run) for b in y.members.points] for a in x.members.points]
        lows, highs = (np.array([[getattr(b, end) for b in row] for row in brackets]) for end in ("outer", "inner"))
        self.cases = [case for own in choices for case in own.cases]
        proofs = tuple(tuple(b.proof for b in row if b.proof) for row in brackets)
        self.corners: Corners | None = Corners((x.members, y.members), proofs)
        self._shift, self._highs = choices[0].count, highs
        rounding = running_error(sum(lows.shape) + 12)
        self.outer = np.maximum(self._table(panel, lows - rounding * np.abs(lows)), lows.min())
        self.inner = self._table(panel, highs + rounding * np.abs(highs))
        np.minimum(self.inner, highs.max(), out=self.inner, where=self.inner < math.inf)

    def _corner(self, panel: Panel, sign: int, points: Sequence[Extended], run: Run) -> Bracket:
        laws = tuple(map(_point_law, panel.sure.ranges, points))
        found = best_of(run.choose(replace(panel.sure, statements=(), laws=laws)).minimise(sign, _tight), _tight)
        if found.inner is None or found.proof is None or not found.width <= 1e3 * _tight(found.outer):
            raise _NotApplicableError
        if max(abs(found.outer), abs(found.inner)) > _SAFE_SIZE:
            raise _NotApplicableError
        # Ends that could underflow move outward.
        tiny = 1 / _SAFE_SIZE
        outer = found.outer if abs(found.outer) >= tiny else -tiny * (found.outer < 0)
        return replace(found, outer=outer, inner=found.inner if abs(found.inner) >= tiny else tiny * (found.inner > 0))

    def _table(self, panel: Panel, values: Array) -> Array:
        x, y = self._fronts
        table, partial, own = np.full(panel.size, math.inf), x.weights @ values, np.array(list(x.rows))
        for later, rows in y.rows.items():
            clock.check()
            least = (partial @ y.weights_of(rows).T).min(axis=1)
            table[later << self._shift | own] = np.minimum.reduceat(least, x.starts)
        return table

    def witness(self, pattern: int) -> tuple[Factor, ...]:
        x, y = self._fronts
        first, second = x.rows[pattern % (1 << self._shift)], y.rows[pattern >> self._shift]
        i, k = divmod(int((x.weights_of(first) @ self._highs @ y.weights_of(second).T).argmin()), len(second))
        return x.measure(first[i]), y.measure(second[k])

    def refine(self, wanted: Mapping[int, float], floor: float, run: Run) -> bool:
        return False


def _tight(value: float) -> float:
    return 1e-13 * abs(value) + 1e-300


def extreme_tables(panel: Panel, run: Run) -> dict[int, ExtremeTable]:
    """The tables of both bounds by sign, or none if the problem is not of this kind."""
    sure = panel.sure
    gambles = [*(s.gamble._node.variables for s in sure.statements), *(j.variables for j in panel.judgements)]
    if (
        len(sure.ranges) != 2
        or not (sure.dependence.factorises or sure.dependence.is_iterated)
        or any((sure.laws, sure.shapes, sure.families, sure.implied, sure.flags, sure.functions))
        or any(len(names) != 1 for names in gambles)
        or len(directions(sure.query, sure.box)) != 2
    ):
        return {}
    try:
        choices = [_Choices(panel, name) for name in sure.ranges]
        if type(run.choose(sure)) is not Extremes:  # as when the user asks for LPs throughout
            return {}
        return {sign: ExtremeTable(panel, sign, choices, run) for sign in (1, -1)}
    except _NotApplicableError:
        return {}
