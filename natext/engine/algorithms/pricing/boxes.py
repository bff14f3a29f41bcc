"""Pricing for any gambles in any number of variables, by interval branch and bound."""

from __future__ import annotations

import contextlib
import math
from fractions import Fraction

import numpy as np

from natext.core.program import Point, Program
from natext.engine.algorithms.pricing.base import Batch, Table, Weights
from natext.engine.algorithms.pricing.regions import Geometry, Regions
from natext.engine.algorithms.pricing.taylor import Jet, TaylorBounder
from natext.engine.run import Run
from natext.expressions import intervals as iv
from natext.expressions.calculus import Horner, UndecidedError, atoms_at, function_at
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import nearest
from natext.expressions.polynomials import Generator, Monomial, Poly, all_atoms

_AT_ONCE = 400
_MOST_REGIONS = 300_000
_MOST_EXACT_POINTS = 12


class BoxPricer:
    def __init__(self, program: Program) -> None:
        self.axes = program.axes
        self.table = Table(program.polys)
        self.geometry = Geometry(self.table.atoms, program.axes)
        self.surfaces = [Jet(surface, self.geometry) for surface in self.geometry.surfaces]
        self.scales = np.array([axis.scale for axis in self.axes])
        kinds = [{atom.kind for atom in all_atoms([poly])} - {"coordinate", "step"} for poly in program.polys]
        self._rounded_forms = {
            i: Horner(poly) for i, poly in enumerate(program.polys) if kinds[i] and "call" not in kinds[i]
        }
        self._typical: dict[int, float] = {}
        self._examined: dict[bytes, bool] = {}

    def seeds(self) -> Batch:
        random = np.random.default_rng(0)
        count = min(150 + 20 * len(self.table.polys), 1500)
        rungs = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 8, 16, 64, 256, 2.0**16, 2.0**30, self.table.reach])
        centre = np.array([float(min(max(0, axis.lo), axis.hi)) for axis in self.axes])
        columns, lines = [], []
        for i, (axis, marks) in enumerate(zip(self.axes, self.geometry.marks, strict=True)):
            cuts = np.array(sorted(marks))
            offsets = np.array([axis.open_edge_offset(cut) for cut in cuts])
            values = [
                rungs * axis.scale,
                -rungs * axis.scale,
                cuts,
                cuts - offsets,
                cuts + offsets,
                cuts[1:] / 2 + cuts[:-1] / 2,
            ]
            choices = np.unique(np.clip(np.concatenate([[0.0], *values]), nearest(axis.lo), nearest(axis.hi)))
            odds = 1 / (1 + np.log1p(np.abs(choices) / axis.scale)) ** 2
            columns.append(random.choice(choices, count, p=odds / odds.sum()))
            lines.append(np.where(np.arange(len(self.axes)) == i, choices[:, None], centre))
        return self.at_points(np.unique(np.vstack([np.array(columns).T, *lines]), axis=0))

    def at_points(self, points: Array) -> Batch:
        return self._batch(points, [])

    def _batch(self, points: Array, exact: list[Point]) -> Batch:
        """Columns at points whose steps are beyond doubt, and at a few others in exact arithmetic."""
        enclosures, _ = self.geometry.enclose(self.geometry.at_points(points))
        atoms: dict[Generator, Array] = {}
        is_sure = np.ones(len(points), dtype=bool)
        for atom in self.table.atoms:
            if atom.is_step:
                atoms[atom] = enclosures[atom].lo
                is_sure &= enclosures[atom].lo == enclosures[atom].hi
            elif atom.args:
                args = [
                    _monomials(list(arg.terms), atoms, len(points)) @ [nearest(c) for c in arg.terms.values()]
                    for arg in atom.args
                ]
                atoms[atom] = function_at(atom, args)
            else:
                atoms[atom] = points[:, self.geometry.index[atom.data]]
        values = self.table.values(
            *(_monomials(part, atoms, len(points)) for part in (self.table.switches, self.table.smooth))
        )
        is_sure &= np.isfinite(values).all(axis=1)
        usable = is_sure & ~self._is_blurred(enclosures, values)
        rows, tags, columns = [points[usable]], [None] * np.count_nonzero(usable), [values[usable]]
        for point in [*exact, *map(self.geometry.exact, points[~is_sure][:_MOST_EXACT_POINTS])]:
            with contextlib.suppress(UndecidedError):
                known = atoms_at(self.table.atoms, point)
                columns.append(np.array([[nearest(poly.value(known)) for poly in self.table.polys]]))
                rows.append(np.array([[nearest(point[axis.name]) for axis in self.axes]]))
                tags.append(point)  # type: ignore[arg-type]
        return Batch(np.vstack(rows), tags, np.vstack(columns))

    def _is_blurred(self, enclosures: dict[Generator, Interval], values: Array) -> Array:
        """Points at which cancellation between functions leaves no digits, as in x * log(1 + 1 / x) far out."""
        blurred = np.zeros(len(values), dtype=bool)
        for index, form in self._rounded_forms.items():
            lo, hi = form.enclose(enclosures)
            sizes = np.abs(values[:, index])
            typical = self._typical.setdefault(
                index, float(np.quantile(sizes[np.isfinite(sizes)], 0.3)) if np.isfinite(sizes).any() else 0.0
            )
            blurred |= hi - lo > 1e-7 * (sizes + typical)
        return blurred

    def realise(self, point: Array, tag: Point | None, *, cautious: bool) -> Point:
        return tag or self.geometry.exact(point)

    def price(self, weights: Weights, level: float, tolerance: float, run: Run) -> tuple[float, Batch]:
        run = run.within(max(run.remaining / 3, 0.1))  # the other bound needs its turn
        function = self.table.combination(weights) - Fraction(level)
        bounder = TaylorBounder(function, self.surfaces, self.geometry)
        rounded = weights.astype(float)
        frontier, floor, best, found, rounds = self.geometry.whole(), 0.0, 0.0, [], 0
        while len(frontier) and len(frontier) < _MOST_REGIONS and not run.expired:
            order = np.lexsort((frontier.depth, frontier.bound))
            children, points, exact, stuck = self._expand(
                frontier[order[:_AT_ONCE]], function, bounder, best - tolerance, run
            )
            frontier, floor = Regions.join([frontier[order[_AT_ONCE:]], children]), min(floor, stuck)
            if len(points) or exact:
                batch = self._batch(points, exact)
                excess = batch.values @ rounded - level
                violated = np.flatnonzero(excess < 0)
                found += [
                    (excess[i], batch.points[i], batch.tags[i], batch.values[i])
                    for i in violated[np.argsort(excess[violated])[:30]]
                ]
                best = min(best, excess[violated].min(initial=0.0))
                rounds += 1
            is_done = frontier.bound >= min(best - tolerance, 1.5 * best if found and self.table.polys[1:] else 0.0)
            floor = min(floor, frontier.bound.min(where=is_done, initial=0.0))
            frontier = frontier[~is_done]
            # While there is a good atom to add, a sharp bound would be wasted.
            if (
                self.table.polys[1:]
                and best < -4 * tolerance
                and rounds >= 4
                and (rounds >= 12 or best < 0.1 * frontier.bound.min(initial=0))
            ):
                break
            if floor == -math.inf and rounds >= 12:
                break
        floor = min(floor, frontier.bound.min(initial=0.0))
        chosen = sorted(found, key=lambda item: item[0])[:40] + found[:10]
        batch = Batch(
            np.array([item[1] for item in chosen]).reshape(-1, len(self.axes)),
            [item[2] for item in chosen],
            np.array([item[3] for item in chosen]).reshape(-1, len(weights)),
        )
        return math.nextafter(level + floor, -math.inf) if floor else level, batch

    def _expand(
        self, regions: Regions, function: Poly, bounder: TaylorBounder, cutoff: float, run: Run
    ) -> tuple[Regions, Array, list[Point], float]:
        """Bound regions and split those below the cutoff: the parts, points to try, and the least bound of the rest."""
        values, alive = self.geometry.enclose(regions)
        regions.bound = np.fmax(regions.bound, bounder.function.value.enclose(values).lo)
        settled = float(regions.bound.min(where=alive & (regions.bound >= cutoff), initial=0.0))
        alive &= regions.bound < cutoff
        parts, is_decided = self._split_at_steps(regions, alive, self.geometry.undecided(function, values))
        exact: list[Point] = []
        for i in np.flatnonzero(is_decided & (regions.depth == 0) & (regions.signs != [[-1], [1]]).any(axis=(1, 2))):
            key = regions.ends[i].tobytes() + regions.open[i].tobytes() + regions.signs[i].tobytes()
            if run.expired:
                break
            if key not in self._examined:
                self._examined[key], point = self.geometry.examine(
                    regions[[i]], {a: v.take([i]) for a, v in values.items()}
                )
                exact += [point] if point else []
            is_decided[i] = self._examined[key]
        points = np.zeros((0, len(self.axes)))
        if is_decided.any():
            regions = regions[is_decided]
            estimate = bounder.estimate(regions, {a: v.take(is_decided) for a, v in values.items() if a.is_step})
            regions.bound = np.fmax(regions.bound, estimate.bound)
            order = np.argsort(regions.bound)
            points = np.vstack([candidates[order] for candidates in estimate.points])
            on_surface = order[(regions.signs[order] == 0).all(axis=1).any(axis=1)][:_MOST_EXACT_POINTS]
            exact += [self._onto_surfaces(estimate.points[0][i], regions.signs[i]) for i in on_surface]
            halves, is_split = self._bisect(regions, estimate.branching_score, bounder, regions.bound < cutoff)
            parts.append(halves)
            settled = min(settled, regions.bound.min(where=~is_split, initial=0.0))
        return Regions.join([regions[:0], *parts]), points, exact, settled

    def _split_at_steps(
        self, regions: Regions, alive: Array, undecided: dict[Generator, Array]
    ) -> tuple[list[Regions], Array]:
        """Split each region at one undecided step: its median threshold, or else its innermost surface."""
        parts, waiting = [], alive.copy()
        cuts = sorted(
            (*self.geometry.thresholds[atom], atom.data, atom) for atom in undecided if atom in self.geometry.thresholds
        )
        if cuts:
            running = np.cumsum([undecided[cut[3]] for cut in cuts], axis=0)
            chosen = waiting & (running[-1] > 0)
            median = (2 * running[:, chosen] >= running[-1, chosen]).argmax(axis=0)
            axis, at, strict = (np.array(column)[median] for column in list(zip(*cuts, strict=True))[:3])
            parts.append(regions[chosen].cut(axis, at, strict, ~strict))
            waiting &= ~chosen
        for atom, where in undecided.items():
            if atom in self.geometry.surface_of and (chosen := waiting & where).any():
                below, above, surface = regions[chosen], regions[chosen], self.geometry.surface_of[atom]
                below.signs[:, 1, surface], above.signs[:, 0, surface] = (-1, 0) if atom.data else (0, 1)
                parts += [below, above]
                waiting &= ~chosen
        return parts, waiting

    def _bisect(
        self, regions: Regions, branching_score: Array, bounder: TaylorBounder, wanted: Array
    ) -> tuple[Regions, Array]:
        lo, hi = regions.ends[:, 0], regions.ends[:, 1]
        middle = iv.middle(Interval(lo, hi), self.scales)
        used = np.zeros(lo.shape, dtype=bool)
        used[:, list(bounder.function.slopes)] = True
        for j, surface in enumerate(self.surfaces):
            used[:, list(surface.slopes)] |= (regions.signs[:, 0, j] - regions.signs[:, 1, j] > -2)[:, None]
        can_split = (
            used & (lo < middle) & (middle < hi) & (np.abs(middle) < 64 * self.table.reach * self.scales + self._extent)
        )
        size = np.where(
            can_split,
            np.arcsinh(np.minimum(hi / self.scales, 1e30)) - np.arcsinh(np.maximum(lo / self.scales, -1e30)),
            -1.0,
        )
        size = np.where(np.isinf(hi - lo) & can_split, 1 / (1 + np.log1p(np.abs(middle) / self.scales)), size)
        branching_score = np.where(can_split, np.where(np.isinf(branching_score), 1e200 * size, branching_score), -1.0)
        # Every third cut goes by size, so that a misleading estimate cannot starve an axis.
        by_size = (regions.depth % 3 == 2) | ~(branching_score.max(axis=1) > 0)
        is_split = wanted & can_split.any(axis=1) & (regions.depth < 90 * len(self.axes))
        axis = np.where(by_size, size.argmax(axis=1), branching_score.argmax(axis=1))[is_split]
        halves = regions[is_split].cut(axis, middle[is_split, axis], False, False)
        halves.depth += 1
        return halves, is_split

    @property
    def _extent(self) -> Array:
        return np.array([max(map(abs, marks), default=0.0) for marks in self.geometry.marks])

    def _onto_surfaces(self, at: Array, signs: Array) -> Point:
        """The point, moved exactly onto the straight surfaces that its region lies in."""
        point = self.geometry.exact(at)
        solved: list[tuple[Generator, Poly]] = []
        for j in np.flatnonzero((signs == 0).all(axis=0)):
            line = self.geometry.surfaces[j]
            if line.is_plain and line.degree == 1:
                for atom, earlier in solved:
                    line = line - earlier * line.coefficient(atom.data)
                if not line.is_constant:
                    atom = max(
                        line.atoms,
                        key=lambda a: (
                            point[a.data] not in self.geometry.marks[self.geometry.index[a.data]].values(),
                            a.serial,
                        ),
                    )
                    solved.append((atom, line * (1 / line.coefficient(atom.data))))
        for atom, line in reversed(solved):
            point[atom.data] -= line.value({a: point[a.data] for a in line.atoms})
        return point


def _monomials(monomials: list[Monomial], atoms: dict[Generator, Array], count: int) -> Array:
    result = np.ones((count, len(monomials)))
    for index, monomial in enumerate(monomials):
        for atom, power in monomial:
            result[:, index] *= atoms[atom] ** power
    return result
