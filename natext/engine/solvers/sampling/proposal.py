"""Mixtures of normal distributions on the scores, to sample from in place of the standard one."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from natext.expressions.intervals import Array

# The share of the standard distribution itself. No weight exceeds its reciprocal.
DEFENSIVE = 0.1


@dataclass(frozen=True, eq=False)
class Proposal:
    """Blobs, and then ridges, with their ``shares``. The first blob is the standard distribution.

    A blob has a mean and a deviation for each score [blob, score]. A ridge is centred on one direction
    [ridge, score], with a width along it and a breadth across it.
    """

    means: Array
    deviations: Array
    directions: Array
    centres: Array
    widths: Array
    breadths: Array
    shares: Array

    @staticmethod
    def standard(size: int) -> Proposal:
        none = np.zeros(0)
        return Proposal(np.zeros((1, size)), np.ones((1, size)), np.zeros((0, size)), none, none, none, np.ones(1))

    @property
    def is_standard(self) -> bool:
        return len(self.shares) == 1

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Scores [variable, draw], grouped by component."""
        scores, blobs = random.standard_normal((self.means.shape[1], count)), len(self.means)
        edges = np.concatenate([[0], np.cumsum(random.multinomial(count, self.shares))])
        for index in np.flatnonzero(np.diff(edges)[1:]) + 1:
            part = scores[:, edges[index] : edges[index + 1]]
            if index < blobs:
                part *= self.deviations[index, :, None]
                part += self.means[index, :, None]
            else:
                ridge = index - blobs
                along = self.directions[ridge] @ part
                part *= self.breadths[ridge]
                along = self.centres[ridge] + (self.widths[ridge] - self.breadths[ridge]) * along
                part += np.outer(self.directions[ridge], along)
        return scores

    @functools.cached_property
    def _quadratic(self) -> tuple[Array, Array, Array]:
        precision = self.deviations**-2.0
        offset = -(self.means**2 * precision / 2 + np.log(self.deviations)).sum(axis=1, keepdims=True)
        return (1 - precision) / 2, self.means * precision, offset

    def ratios(self, scores: Array) -> Array:
        """Each component's density over the standard density [component, draw]."""
        square, linear, offset = self._quadratic
        along, squares = self.directions @ scores, scores**2
        centre, width, breadth = self.centres[:, None], self.widths[:, None], self.breadths[:, None]
        ridges = (
            (along / breadth) ** 2 - ((along - centre) / width) ** 2 + (1 - breadth**-2) * squares.sum(axis=0)
        ) / 2
        ridges -= np.log(width) + (len(scores) - 1) * np.log(breadth)
        logs = np.vstack([square @ squares + linear @ scores + offset, ridges])
        return np.exp(np.clip(logs, -300, 690, out=logs), out=logs)

    def weights(self, scores: Array) -> Array:
        return np.ones(scores.shape[1]) if self.is_standard else 1 / (self.shares @ self.ratios(scores))

    def keeping(self, shares: Array) -> Proposal:
        """With these shares, and without the components that have none."""
        blobs, ridges = np.split(shares > 0, [len(self.means)])
        return replace(
            self,
            means=self.means[blobs],
            deviations=self.deviations[blobs],
            directions=self.directions[ridges],
            centres=self.centres[ridges],
            widths=self.widths[ridges],
            breadths=self.breadths[ridges],
            shares=shares[shares > 0] / shares.sum(),
        )
