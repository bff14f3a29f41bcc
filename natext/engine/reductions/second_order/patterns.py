"""A table of first-order bounds that is filled in only where the LP wants it.

A wanted pattern is first bounded by its true judgements alone. That bound serves every pattern with more of them,
and its witness serves whichever pattern it falls in. The pieces of the false judgements come next, and precision last.
Where a proof needs few of its pieces, the bound is proved again on those alone, to serve the neighbours too.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from natext.core.bracket import Bracket
from natext.core.witnesses import Factor
from natext.engine.reductions.second_order.consistency import Consistency
from natext.engine.reductions.second_order.judgements import Assumed, Panel, Piece
from natext.engine.reductions.second_order.proofs import Case, Corners
from natext.engine.reductions.second_order.tasks import Dispatcher
from natext.engine.run import Run, Tolerance, is_closed
from natext.expressions.intervals import Array

_ROUGH = 0.25  # enough to tell whether the LP will still want a pattern


class _Solved(NamedTuple):
    bracket: Bracket
    tolerance: Tolerance


class LazyTable:
    """``outer[pattern] <= z <= inner[pattern]``, where z is infinite for an inconsistent pattern."""

    name = "patterns as columns"
    corners: Corners | None = None

    def __init__(self, panel: Panel, sign: int, consistency: Consistency) -> None:
        self.panel, self.consistency = panel, consistency
        self.dispatcher = Dispatcher(panel.sure, sign)
        self.outer, self.inner = np.full(panel.size, -math.inf), np.full(panel.size, math.inf)
        self.cases: list[Case] = []
        self._witnesses: dict[int, tuple[Factor, ...]] = {}
        self._solved: dict[Assumed, _Solved] = {}
        # Cases on one side of a two-sided judgement cover only part of a pattern. Each has its true and false bits.
        self._sided: list[tuple[int, int, Case]] = []
        if proof := panel.sure.vacuous(sign).proof:
            self._record(Case((None,) * len(panel.judgements), proof.bound, proof))
        for i, judgement in enumerate(panel.judgements):
            if not judgement.false_pieces:
                self._under(self.outer, 0, 1 << i)[...] = math.inf

    def witness(self, pattern: int) -> tuple[Factor, ...]:
        return self._witnesses[pattern]

    def refine(self, wanted: Mapping[int, float], floor: float, run: Run) -> bool:
        """Take a step towards a bracket of the given width on each pattern. False if there is nothing left to try.

        ``floor`` is the absolute tolerance of rough solves.
        """
        rough = Tolerance(_ROUGH, self.panel.sure.query.is_event, floor)
        for is_rough in (True, False):
            before = len(self.cases), self.outer[list(wanted)]
            steps = [self._step(pattern, width, rough if is_rough else None, run) for pattern, width in wanted.items()]
            jobs: dict[Assumed, Tolerance] = {}
            for assumed, tolerance in sorted(filter(None, steps), key=lambda step: step[1].atol):
                jobs.setdefault(assumed, tolerance)
            if len(self.cases) > before[0] or not np.array_equal(self.outer[list(wanted)], before[1]):
                return True  # the LP may want something else now
            if jobs:
                self._solve(jobs, run.remaining / (8 if is_rough else 2), run)
                self._solve(self._fewer_pieces(jobs), run.remaining / 8, run)
                return True
        return False

    def _fewer_pieces(self, jobs: Mapping[Assumed, Tolerance]) -> dict[Assumed, Tolerance]:
        """The same jobs on only the pieces that their proofs cite, where that would serve many more patterns."""
        found = {}
        for assumed, tolerance in jobs.items():
            if proof := self._solved[assumed].bracket.proof:
                cited = self.panel.cited(assumed, proof)
                if assumed.count(None) + 2 <= cited.count(None) < len(cited) and self._is_open(cited, tolerance):
                    found[cited] = tolerance
        return found

    def _solve(self, jobs: Mapping[Assumed, Tolerance], seconds: float, run: Run) -> None:
        problems = [(self.panel.problem(assumed), tolerance) for assumed, tolerance in jobs.items()]
        for (assumed, tolerance), found in zip(
            jobs.items(), self.dispatcher.solve(problems, seconds, run), strict=True
        ):
            earlier = self._solved[assumed].bracket if assumed in self._solved else Bracket()
            self._solved[assumed] = _Solved(earlier.merged(found), tolerance)
            if found.proof and found.outer > earlier.outer:
                self._record(Case(assumed, found.outer, found.proof))
            pattern = None if found.inner is None else self._pattern_of(assumed, found.witness)
            if pattern is not None and found.inner is not None and found.inner < self.inner[pattern]:
                self._witnesses[pattern], self.inner[pattern] = found.witness, found.inner

    def _step(self, pattern: int, width: float, rough: Tolerance | None, run: Run) -> tuple[Assumed, Tolerance] | None:
        """The next subproblem for a pattern: a rough one, or if ``rough`` is None, a precise one."""
        if self.outer[pattern] == math.inf or run.expired:
            return None
        choices = self.panel.choices(pattern)
        bounds = self._by_pieces(pattern, choices)
        outer = self.outer[pattern] = float(bounds.min())
        inner = float(self.inner[pattern])
        tolerance = rough or Tolerance(0.0, False, width)
        enough = max(width, tolerance(inner))
        if outer >= inner - enough:
            return None
        relaxed = tuple(Piece.TRUE if pattern >> i & 1 else None for i in range(len(choices)))
        if relaxed in self._solved:
            reached = self._solved[relaxed].bracket.inner
            is_promising = reached is not None and inner <= reached
        else:  # it cannot prove more than a distribution with these judgements true attains
            is_promising = self._under(self.inner, pattern, 0).min() > outer + width
        if is_promising and self._is_open(relaxed, tolerance):
            return self._unless_inconsistent(relaxed, tolerance, run)
        for flat in np.argsort(bounds, axis=None, kind="stable"):
            if not bounds.flat[flat] < inner - enough:
                break
            at = np.unravel_index(flat, bounds.shape)
            pieces = tuple(options[i] for options, i in zip(choices, at, strict=True))
            if self._is_open(pieces, tolerance):
                return self._unless_inconsistent(pieces, tolerance, run)
        return None

    def _is_open(self, assumed: Assumed, tolerance: Tolerance) -> bool:
        """Whether solving it to this tolerance may tell more than is known."""
        if assumed not in self._solved:
            return True
        bracket, earlier = self._solved[assumed]
        if tolerance.rtol or bracket.outer == math.inf or is_closed(bracket, tolerance):
            return False
        return bool(earlier.rtol) or is_closed(bracket, earlier)

    def _unless_inconsistent(
        self, assumed: Assumed, tolerance: Tolerance, run: Run
    ) -> tuple[Assumed, Tolerance] | None:
        if clash := self.consistency.clash(assumed, run):
            self._record(clash)
            return None
        return assumed, tolerance

    def _under(self, table: Array, true: int, false: int) -> Array:
        """A view of the patterns in which these bits are set and those are clear."""
        count = len(self.panel.judgements)
        index = (slice(true >> i & 1, 2 - (false >> i & 1)) for i in reversed(range(count)))
        return table.reshape((2,) * count)[tuple(index)]

    def _record(self, case: Case) -> None:
        self.cases.append(case)
        true = sum(1 << i for i, piece in enumerate(case.assumed) if piece is Piece.TRUE)
        false = sum(1 << i for i, piece in enumerate(case.assumed) if piece not in (None, Piece.TRUE))
        if any(false >> i & 1 and len(j.false_pieces) > 1 for i, j in enumerate(self.panel.judgements)):
            self._sided.append((true, false, case))
        else:
            view = self._under(self.outer, true, false)
            np.maximum(view, case.bound, out=view)

    def _by_pieces(self, pattern: int, choices: list[tuple[Piece, ...]]) -> Array:
        bounds = np.full([len(options) for options in choices], self.outer[pattern])
        for true, false, case in self._sided:
            if pattern & true == true and not pattern & false:
                index = tuple(
                    slice(None) if piece is None else options.index(piece)
                    for piece, options in zip(case.assumed, choices, strict=True)
                )
                bounds[index] = np.maximum(bounds[index], case.bound)
        return bounds

    def _pattern_of(self, assumed: Assumed, witness: tuple[Factor, ...]) -> int | None:
        # Under irrelevance a piece must hold given the later variables, which the joint mean does not show.
        if None in assumed and self.panel.sure.dependence.is_iterated and len(self.panel.sure.ranges) > 1:
            return None
        truths = [
            judgement.holds_in(witness) if piece is None else piece is Piece.TRUE
            for judgement, piece in zip(self.panel.judgements, assumed, strict=True)
        ]
        return None if None in truths else sum(1 << i for i, truth in enumerate(truths) if truth)
