"""Sums over boxes of independent slices, refined where they are least certain."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from natext.core.laws import ContinuousLaw, FiniteLaw, Law, Slices
from natext.core.witnesses import FloatMeasure
from natext.engine.solvers.focal.tails import close_tails
from natext.engine.solvers.focal.worst import Signed, Ties, Worst, chosen_points, mean_on, worst_on
from natext.expressions import clock
from natext.expressions import intervals as iv
from natext.expressions.intervals import Array, Interval
from natext.expressions.rounding import PAIRWISE_SUM, U

_CHUNK = 16_000
_FAINT = 1e-306


class _Boxes(NamedTuple):
    owner: Array
    mass: Array
    worst: Worst
    slices: tuple[Slices, ...]

    def take(self, index: Any) -> _Boxes:
        worst = Worst(self.worst.lo[index], self.worst.hi[index], self.worst.targets[:, index])
        return _Boxes(self.owner[index], self.mass[index], worst, tuple(part.take(index) for part in self.slices))

    @staticmethod
    def join(parts: Sequence[_Boxes]) -> _Boxes:
        owners, masses, worsts, slices = zip(*parts, strict=True)
        worst = Worst(*(np.concatenate(arrays, axis=-1) for arrays in zip(*worsts, strict=True)))
        return _Boxes(
            np.concatenate(owners), np.concatenate(masses), worst, tuple(map(Slices.join, zip(*slices, strict=True)))
        )

    @property
    def gaps(self) -> Array:
        return np.fmin(self.mass * (self.worst.hi - self.worst.lo), math.inf)


def parts_for(gaps: Array, total_root: Any, goal: Any, most: int) -> Array:
    """How finely to cut each slice for the gaps to sum to the goal with the fewest slices: as the root of its gap."""
    wanted = np.where(np.isfinite(gaps), np.sqrt(gaps) * total_root / goal, 4.0)
    return np.clip(np.ceil(np.nan_to_num(wanted)), 1, most).astype(np.int64)


class Slicer:
    """The expected least value of an integrand on independent focal sets.

    With ``fixed``, there is one sum for each entry of the intervals that it gives to other variables.
    """

    def __init__(
        self,
        integrand: Signed,
        laws: Sequence[Law],
        fixed: Mapping[str, Interval] | None = None,
        ties: Ties | None = None,
    ) -> None:
        self.integrand, self.fixed, self.ties = integrand, fixed or {}, ties
        self.laws, (error,) = close_tails([integrand.node], laws, self.fixed)
        self._tail_error = error if integrand.sign > 0 else iv.neg(error)
        self.count = max((len(side.lo) for side in self.fixed.values()), default=1)
        self.is_precise = all(law.is_precise for law in laws)
        self._is_continuous = any(isinstance(law, ContinuousLaw) for law in laws)
        self.rounds = 0
        self._settled = np.zeros((4, self.count))
        self._terms = 0
        self._kept: list[_Boxes] = []
        whole = integrand({**self.fixed, **{law.name: Interval(*np.atleast_1d(*law.hull)) for law in laws}})
        is_unbounded = not np.isfinite(whole).all() and self.count * 24 ** len(laws) < 400_000
        wholes = [law.whole(deep=is_unbounded) for law in self.laws]
        self.is_smooth = self.is_precise and self._is_continuous
        owner, *places = np.indices([self.count, *(len(whole.mass) for whole in wholes)]).reshape(len(laws) + 1, -1)
        self.live = self._sift(
            self._evaluate(owner, [whole.take(place) for whole, place in zip(wholes, places, strict=True)])
        )

    def __len__(self) -> int:
        return len(self.live.mass)

    def _evaluate(self, owner: Array, slices: Sequence[Slices]) -> _Boxes:
        clock.check()
        fixed = {name: side.take(owner) for name, side in self.fixed.items()}
        worst = worst_on(
            self.integrand, self.laws, slices, fixed, depth=2 * self.rounds + (2 if self._is_continuous else 24)
        )
        if self.is_smooth and (mean := mean_on(self.integrand, self.laws, slices, fixed)):
            worst = worst._replace(lo=np.fmax(worst.lo, mean.lo), hi=np.fmin(worst.hi, mean.hi))
        else:
            self.is_smooth = False
        mass = math.prod(part.mass for part in slices[1:]) * slices[0].mass
        return _Boxes(owner, mass, worst, tuple(slices))

    def _sums(self, boxes: _Boxes) -> Array:
        lo, hi = boxes.mass * boxes.worst.lo, boxes.mass * boxes.worst.hi
        if (faint := boxes.mass < _FAINT).any():  # a mass that underflows is not taken for zero
            lo = np.where(faint, _FAINT * np.minimum(boxes.worst.lo, 0.0), lo)
            hi = np.where(faint, _FAINT * np.maximum(boxes.worst.hi, 0.0), hi)
        if self.count == 1:
            return np.array([[part.sum()] for part in (lo, hi, np.abs(lo), np.abs(hi))])
        return np.array([np.bincount(boxes.owner, part, self.count) for part in (lo, hi, np.abs(lo), np.abs(hi))])

    def _sift(self, boxes: _Boxes) -> _Boxes:
        """Add up the boxes that no refinement can change, and return the others."""
        if self.ties:
            boxes = boxes._replace(worst=self.ties.settle(boxes.slices, boxes.worst))
        is_live = (boxes.worst.lo < boxes.worst.hi) & np.any([part.can_split for part in boxes.slices], axis=0)
        is_live &= (boxes.mass > 0) | np.isinf(boxes.worst.hi - boxes.worst.lo)
        if is_live.all():
            return boxes
        done = boxes.take(~is_live)
        self._settled += self._sums(done)
        self._terms += len(done.mass) // self.count + 1
        if not self.is_precise:
            self._kept.append(done)
        return boxes.take(is_live)

    def totals(self) -> Interval:
        lo, hi, lo_size, hi_size = self._settled + self._sums(self.live)
        # One sum is pairwise. Several are each in order, so their error grows with their length.
        additions = self.rounds + (
            0 if self.count == 1 else self._terms + np.bincount(self.live.owner, minlength=self.count)
        )
        error = PAIRWISE_SUM + additions * U + sum(law.rounding for law in self.laws)
        lo, hi = lo - error * lo_size + self._tail_error.lo, hi + error * hi_size + self._tail_error.hi
        return Interval(np.fmax(lo, -math.inf), np.fmin(hi, math.inf))

    def refine(self, goal: Any, most: int, expired: Callable[[], bool]) -> bool:
        """Cut boxes towards a total gap of ``goal``, keeping each sum near ``most`` boxes. False if none was cut."""
        live, gaps = self.live, self.live.gaps
        finite = np.where(np.isfinite(gaps), gaps, 0.0)
        total, roots = (np.bincount(live.owner, part, self.count) for part in (finite, np.sqrt(finite)))
        room = most - np.bincount(live.owner, minlength=self.count)
        is_line = sum(part.can_split.any() for part in live.slices) <= 1
        if self.is_smooth and is_line:  # each gap then falls with the square of the parts
            goal = np.maximum(goal, total / 400)
            roots = np.bincount(live.owner, np.cbrt(finite), self.count)
            rate = np.minimum(np.sqrt(roots / goal), room / roots)
            parts = np.clip(np.ceil(np.nan_to_num(np.cbrt(gaps) * rate[live.owner], posinf=4)), 1, 32).astype(np.int64)
            parts[np.isinf(gaps)] = 4
        else:
            goal = np.maximum(np.maximum(goal, total / (40 if is_line else 3)), roots**2 / np.maximum(room, 1))
            parts = parts_for(gaps, roots[live.owner], goal[live.owner], 64 if is_line else 4)
        if not is_line and self.is_smooth:  # there a cut gains most where the gaps are largest
            parts = np.where(gaps > 0.7 * (total / np.maximum(most - room, 1))[live.owner], 4, 1)
        parts[room[live.owner] <= 0] = 1
        chosen = np.flatnonzero(parts > 1)
        if not len(chosen):
            return False
        self.rounds += 1
        if not is_line:
            parts[chosen] = np.where(parts[chosen] > 2, 4, 2) if len(live.mass) > 200 else 4
        chunks = np.array_split(chosen, parts[chosen].sum() // _CHUNK + 1)
        cut = (live.take(c) if expired() else self._sift(self._cut(live.take(c), parts[c])) for c in chunks if len(c))
        self.live = _Boxes.join([live.take(parts == 1), *cut])
        return True

    def _cut(self, boxes: _Boxes, parts: Array) -> _Boxes:
        """Try a cut along each law, and keep for each box the one that leaves the least gap."""
        trials, scores = [], np.full((len(self.laws), len(parts)), math.inf)
        for axis, law in enumerate(self.laws):
            able = np.flatnonzero(boxes.slices[axis].can_split)
            if len(able):
                own = boxes.slices[axis].take(able)
                parent, pieces = law.split(own, parts[able])
                parent = able[parent]
                children = self._evaluate(
                    boxes.owner[parent], [pieces if i == axis else s.take(parent) for i, s in enumerate(boxes.slices)]
                )
                trials.append((axis, parent, children))
                scores[axis, able] = self._score(boxes, children, parent, law, own)[able]
        if len(trials) == 1:
            return trials[0][2]
        best = scores.argmin(axis=0)
        return _Boxes.join([children.take(best[parent] == axis) for axis, parent, children in trials])

    def _score(self, boxes: _Boxes, children: _Boxes, parent: Array, law: Law, own: Slices) -> Array:
        if len(self.laws) == 1:
            return np.zeros(len(boxes.mass))
        gaps, before = children.gaps, boxes.gaps
        endless = np.isinf(gaps)
        left = np.where(
            np.isinf(before),
            np.bincount(parent, endless, len(before)) / np.maximum(np.bincount(parent, minlength=len(before)), 1),
            np.bincount(parent, np.where(endless, before[parent], gaps), len(before)) / before,
        )
        # Where no cut helps yet, the coarsest slice is cut.
        coarseness = np.zeros(len(before))
        extent = np.maximum(np.abs(own.start), np.abs(own.stop)) if isinstance(law, ContinuousLaw) else 1.0
        coarseness[np.unique(parent)] = own.mass / extent * (1 + 1e-3 * own.mass) + np.isinf(
            own.hull.hi - own.hull.lo
        ) * np.isinf(before[np.unique(parent)])
        return np.fmin(left, 1.0) - 0.02 * coarseness**0.25

    def _set_by_set(self, boxes: _Boxes) -> _Boxes:
        """The boxes with their slices of finite laws cut into single sets, so that each gets a point of its own."""
        sizes = {
            axis: part.stop - part.start
            for axis, (law, part) in enumerate(zip(self.laws, boxes.slices, strict=True))
            if isinstance(law, FiniteLaw)
        }
        if not sizes or np.prod([*sizes.values()], axis=0, dtype=float).sum() > _CHUNK:
            return boxes
        for axis in sizes:
            own = boxes.slices[axis]
            parent, pieces = self.laws[axis].split(own, own.stop - own.start)
            boxes = boxes.take(parent)
            slices = (*boxes.slices[:axis], pieces, *boxes.slices[axis + 1 :])
            boxes = boxes._replace(mass=math.prod(part.mass for part in slices[1:]) * slices[0].mass, slices=slices)
        return boxes

    def cloud(self) -> FloatMeasure:
        """The worst points found, with the masses of their boxes."""
        boxes = self._set_by_set(_Boxes.join([*self._kept, self.live]))
        points = chosen_points(boxes.slices, boxes.worst.targets)
        is_sliced = self._is_continuous or any(part.can_split.any() for part in boxes.slices)
        note = "each atom stands for a slice of focal sets, with their mass at their worst points" * is_sliced
        return FloatMeasure({law.name: x for law, x in zip(self.laws, points, strict=True)}, boxes.mass, note)
