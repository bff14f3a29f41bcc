"""Find where a rare event happens: design points from many starts, and failures by subset simulation.

Nothing here is part of the answer. It only steers the sampler, which draws afresh.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from natext.core.lattice import is_discrete
from natext.engine.solvers.sampling.gamble import Gamble
from natext.expressions.intervals import Array

_FARTHEST = 30.0  # a score with a tail of 1e-198
_MOST_POINTS = 400
_AT_ONCE = 2**20


@dataclass
class Scout:
    """Evaluates a margin while ``room``, the number of draws that can still be afforded, allows."""

    margin: Gamble
    room: Callable[[], float]
    spend: Callable[[int], None]
    random: np.random.Generator

    @property
    def size(self) -> int:
        return len(self.margin.names)

    def __call__(self, scores: Array) -> Array:
        self.spend(scores.shape[1])
        parts = np.array_split(scores, scores.size // _AT_ONCE + 1, axis=1)
        return np.concatenate([self.margin.rough(part) for part in parts])

    def tangents(self, points: Array) -> tuple[Array, Array]:
        """Values, and slopes [variable, point]. A discrete variable needs a long step to move at all."""
        # Where the arguments of a maximum tie, as they do at round points, every difference is zero.
        jitter = 0.01 * self.random.standard_normal(points.shape)
        values = self(points := points + jitter)
        laws = {law.name: law for law in self.margin.laws}
        is_smooth = np.array([not is_discrete(laws[name]) for name in self.margin.names])
        steps = np.where(is_smooth[:, None], 1e-3, -0.7) * np.where(points < 0, -1.0, 1.0)
        slopes = np.empty(points.shape)
        for part in np.array_split(np.arange(len(values)), len(values) * self.size**2 // _AT_ONCE + 1):
            if len(part):
                moved = points[:, None, part] + np.eye(self.size)[:, :, None] * steps[None, :, part]
                slopes[:, part] = self(moved.reshape(self.size, -1)).reshape(self.size, -1) - values[part]
        return values - (slopes / steps * jitter).sum(axis=0), slopes / steps

    def descend(self, starts: Array) -> Array:
        """Local design points [variable, point], by the Hasofer-Lind iteration with a limit on its step."""
        points = starts[:, : int(min(self.room() / (8 * (self.size + 1)), starts.shape[1]))]
        found, last, damping = [points[:, :0]], np.zeros(points.shape), np.ones(points.shape[1])
        astray = points
        for turn in range(16):
            if not 0 < points.shape[1] * (self.size + 1) <= self.room():
                break
            values, slopes = self.tangents(points)
            with np.errstate(all="ignore"):
                steepness = np.linalg.norm(slopes, axis=0)
                normal, distance = slopes / steepness, values / steepness
                step = normal * ((normal * points).sum(axis=0) - np.clip(distance, -6, 6)) - points
                length = np.linalg.norm(step, axis=0)
                damping = np.where((step * last).sum(axis=0) < 0, damping / 2, np.minimum(damping * 1.2, 1))
                points = points + damping * step
                is_alive = np.isfinite(length) & (np.linalg.norm(points, axis=0) < _FARTHEST)
                is_done = is_alive & ((length < 0.05) | ((turn >= 12) & (np.abs(distance) < 0.1)))
            found.append(points[:, is_done])
            astray = astray[:, is_alive & ~is_done]
            go_on = is_alive & ~is_done
            points, last, damping = points[:, go_on], step[:, go_on], damping[go_on]
        return np.hstack([*found, self._corners(astray)])

    def _corners(self, points: Array) -> Array:
        """Where the iteration swings between the faces of a corner, keep every tangent plane that it meets."""
        found, points = [points[:, :0]], points[:, :64].copy()
        planes: list[list[Array]] = [[] for _ in points.T]
        for _ in range(24):
            if not 0 < len(planes) * (self.size + 1) <= self.room():
                break
            values, slopes = self.tangents(points)
            go_on = np.zeros(len(planes), dtype=bool)
            for i, steepness in enumerate(np.linalg.norm(slopes, axis=0)):
                if planes[i] and values[i] <= 0.05 * steepness:
                    found.append(points[:, [i]])
                elif steepness > 1e-30 * abs(values[i]):
                    planes[i].append(np.append(-slopes[:, i], values[i] - slopes[:, i] @ points[:, i]) / steepness)
                    points[:, i] = _nearest_beyond(np.array(planes[i]))
                    go_on[i] = np.linalg.norm(points[:, i]) < _FARTHEST
            points, planes = points[:, go_on], list(itertools.compress(planes, go_on))
        return np.hstack(found)

    def design_points(self, known: Array) -> Array:
        """Start from the origin, from both ends of each axis, and then at random until nothing new turns up."""
        known = distinct(known, self.descend(np.zeros((self.size, 1))))
        radius = max(float(np.linalg.norm(known[:, 0])), 3.0) if known.size else 5.0
        axes = radius * np.hstack([np.eye(self.size), -np.eye(self.size)])
        for wave in range(8):
            wide = self.random.standard_normal((self.size, 48)) * max(radius / math.sqrt(self.size), 1.0)
            starts = np.hstack([wide[:, :24], -wide[:, :24]]) if wave != 1 else self.random.permutation(axes, axis=1)
            before, known = known, distinct(known, self.descend(starts[:, :_MOST_POINTS]))
            if wave > 1 and not has_new(known, before):
                break
        return known

    def of_mode(self, mode: Gamble) -> Array:
        """The design points of one mode, which is searched in its own variables only."""
        own = replace(self, margin=mode)
        if not own.size:
            return np.zeros((self.size, 0))
        wide = 2 * self.random.standard_normal((own.size, 2))
        found = own.descend(np.hstack([np.zeros((own.size, 1)), wide, -wide]))
        points = np.zeros((self.size, found.shape[1]))
        points[[self.margin.names.index(name) for name in mode.names]] = found
        return points

    def _walk(self, points: Array, values: Array, level: float, steps: int) -> tuple[Array, Array]:
        """Crank-Nicolson chains, which keep the standard distribution given that the margin is within the level."""
        path, stride = [(points, values)], 0.5
        for _ in range(steps):
            if self.room() < len(values):
                break
            tried = math.sqrt(1 - stride**2) * points + stride * self.random.standard_normal(points.shape)
            found = self(tried)
            moves = found <= level
            points, values = np.where(moves, tried, points), np.where(moves, found, values)
            stride = min(stride * math.exp(moves.mean() - 0.4), 0.95)
            path.append((points, values))
        return np.hstack([p for p, _ in path]), np.concatenate([v for _, v in path])

    def failures(self) -> Array:
        """Points of the event, by subset simulation; or, where the margin is flat, from ever wider samples."""
        chains = int(min(self.room() / 200, 200))
        if chains < 5:
            return np.zeros((self.size, 0))
        points = self.random.standard_normal((self.size, 10 * chains))
        values, level = self(points), math.inf
        for _ in range(40):
            below = np.sort(values[values < level])
            if not len(below) or level <= 0:
                break
            level = max(float(below[min(chains, len(below)) - 1]), 0.0)
            seeds = self.random.choice(np.flatnonzero(values <= level), chains)
            points, values = self._walk(points[:, seeds], values[seeds], level, 9)
        for width in (2.0, 3.0, 5.0) if level > 0 else ():
            if self.room() >= 10 * chains and not (values <= 0).any():
                points = width * self.random.standard_normal((self.size, 10 * chains))
                if len(seeds := np.flatnonzero((values := self(points)) <= 0)):
                    seeds = self.random.choice(seeds, chains)
                    points, values = self._walk(points[:, seeds], values[seeds], 0.0, 100)
                    points, values = points[:, len(values) // 2 :], values[len(values) // 2 :]
        return points[:, values <= 0]


def _nearest_beyond(planes: Array) -> Array:
    """The shortest u with a . u >= b for each row (a, b), by Lawson and Hanson's reduction. NaN if there is none."""
    from scipy.optimize import nnls

    unit = np.eye(planes.shape[1])[-1]
    try:
        residual = planes.T @ nnls(planes.T, unit)[0] - unit
    except (RuntimeError, ValueError):
        residual = 0 * unit
    return -residual[:-1] / (residual[-1] if residual[-1] < -1e-9 else math.nan)


def distinct(*groups: Array) -> Array:
    """The points [variable, point], nearest first, without repeats and those too far out to matter."""
    points = np.hstack(groups)
    squares = (points**2).sum(axis=0)
    kept: list[int] = []
    for index in np.argsort(squares, kind="stable"):
        if len(kept) == _MOST_POINTS or squares[index] > squares.min() + 30:
            break
        if squares[index] > 1e-6 and (((points[:, kept] - points[:, [index]]) ** 2).sum(axis=0) > 0.5).all():
            kept.append(int(index))
    return points[:, kept]


def has_new(points: Array, known: Array) -> bool:
    return any((((known - point[:, None]) ** 2).sum(axis=0) > 0.5).all() for point in points.T)


def clusters(points: Array, most: int) -> list[Array]:
    """Groups of points [variable, point] that lie in about the same direction from the origin."""
    groups: list[Array] = []
    while points.shape[1] >= 10 and len(groups) < most:
        along = points[:, 0] @ points
        near = along >= np.quantile(along, 0.9)
        for _ in range(6):
            along = points[:, near].mean(axis=1) @ points
            near = along >= min(0.6 * along[near].mean(), along.max())
        groups.append(points[:, near])
        points = points[:, ~near]
    return groups
