"""Fit a proposal to the failure regions that were found, by the cross-entropy method."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from natext.engine.solvers.sampling.proposal import DEFENSIVE, Proposal
from natext.engine.solvers.sampling.regions import Scout, clusters, distinct, has_new
from natext.expressions.intervals import Array

_ROUNDS = 5


def _blob(points: Array, weights: Array) -> tuple[Array, Array]:
    """Means and deviations, each drawn back to the standard one by as much as noise could account for."""
    weights = weights / weights.sum()
    noise = weights @ weights
    mean = points @ weights
    variance = (points - mean[:, None]) ** 2 @ weights

    def shrunk(change: Array, error: Array | float) -> Array:
        # Many small changes that are alike, as in a long sum, must survive, so their common size counts too.
        signal = np.maximum(change**2 - 4 * error, np.median(change**2) - error).clip(0)
        return change * signal / (signal + error)

    variance = 1 + shrunk(variance - 1, 4 * noise)
    return shrunk(mean, 2 * noise * np.maximum(variance, 1)), np.sqrt(np.maximum(variance, 0.1))


def _first_guess(design: Array, failures: Array) -> tuple[Proposal, Array]:
    """A proposal, and the least shares of its components: no region that was found is ever dropped."""
    from scipy.special import log_ndtr

    size, radii = len(design), np.linalg.norm(design, axis=0)
    radius = radii[0] if len(radii) else math.sqrt(max((failures**2).sum(axis=0).mean() - size, 1.0))
    groups = [*clusters(failures, 12), failures] if failures.size else []
    # A Markov chain repeats itself, so a part of its points says as much as all of them.
    fitted = [_blob(group[:, ::7], np.ones(group[:, ::7].shape[1])) for group in groups]
    blobs = [(np.zeros(size), np.ones(size)), (np.zeros(size), np.full(size, math.sqrt(1 + radius**2 / size)))]
    blobs += [(mean, np.maximum(deviation, 1.0)) for mean, deviation in fitted] + fitted[-1:]
    blobs += [(point, np.full(size, 1 + size**-0.5)) for point in design.T[:4]]
    # The corner of a parallel system is narrow in each of its variables.
    corners = [point for point in design.T[:32] if 2 <= np.count_nonzero(np.abs(point) > 1) <= 8]
    blobs += [
        (point + 0.25 * np.sign(point) * (abs(point) > 1), np.where(abs(point) > 1, 0.5, 1.0)) for point in corners
    ]
    # Each design point has a ridge of width 1, which bounds the weights, and a narrow one at the likeliest failures.
    excess = 1 / (radii + 1)
    odds = np.sqrt(np.exp(log_ndtr(-radii) - log_ndtr(-radius)))
    odds = odds / (odds.sum() or 1.0)
    floors = np.concatenate([[DEFENSIVE, 0.03], np.full(len(blobs) - 2, 0.08 / max(len(blobs) - 2, 1)), 0.15 * odds])
    floors = np.concatenate([floors, np.zeros(len(odds))])
    start = np.concatenate([[0.0], np.full(len(blobs) - 1, 0.5 / (len(blobs) - 1)), 0.3 * odds, 0.3 * odds])
    proposal = Proposal(
        np.array([mean for mean, _ in blobs]),
        np.array([deviation for _, deviation in blobs]),
        np.tile((design / radii).T, (2, 1)),
        np.concatenate([radii + excess, radii + excess]),
        np.concatenate([np.ones(len(radii)), np.minimum(1.2 * excess, 0.8)]),
        np.ones(2 * len(radii)),
        floors + (1 - floors.sum()) * start / start.sum(),
    )
    return proposal, floors


def _refitted(proposal: Proposal, floors: Array, points: Array, weights: Array) -> Proposal:
    ratios, shares = proposal.ratios(points), proposal.shares
    # With few points the free shares would only fit the noise.
    trust = min(weights.sum() ** 2 / (weights @ weights) / 100, 1.0)
    for _ in range(12):
        free = (shares - floors + 1e-4 / len(shares)) * (ratios @ (weights / (shares @ ratios)))
        shares = floors + (1 - floors.sum()) * free / free.sum()
    shares = trust * shares + (1 - trust) * proposal.shares
    means, deviations, centres, widths, breadths = (
        getattr(proposal, part).copy() for part in ("means", "deviations", "centres", "widths", "breadths")
    )
    belongs, squares = weights / (shares @ ratios), (points**2).sum(axis=0)
    for index in range(2, len(shares)):
        own = ratios[index] * belongs
        if not (own.max() > 0 and (own := own / own.max()).sum() ** 2 > 30 * (own @ own)):
            continue
        # What began wide stays so: it is there to bound the weights.
        if (ridge := index - len(means)) < 0:
            means[index], fitted = _blob(points, own)
            deviations[index] = np.maximum(fitted, 1.0) if deviations[index].min() >= 1 else fitted
            continue
        own, along = own / own.sum(), proposal.directions[ridge] @ points
        across = math.sqrt(max(own @ (squares - along**2), 0.0) / (len(points) - 1)) if len(points) > 1 else 1.0
        centres[ridge], breadths[ridge] = own @ along, max(across, 1.0 if widths[ridge] >= 1 else 0.3)
        if widths[ridge] < 1:
            widths[ridge] = np.clip(1.1 * math.sqrt(own @ (along - centres[ridge]) ** 2), 0.05, 0.95)
    return Proposal(means, deviations, proposal.directions, centres, widths, breadths, shares)


def _without_ridges(proposal: Proposal, points: Array) -> Proposal:
    """Where design points are legion, as on a sphere, the blobs alone may do as well at a fraction of the cost."""
    shares, blobs = proposal.shares.copy(), len(proposal.means)
    shares[1], shares[blobs:] = shares[1] + shares[blobs:].sum(), 0.0
    lean, weights = proposal.keeping(shares), proposal.weights(points)
    unit = weights / weights.max()
    return lean if unit @ lean.weights(points) < 2 * (unit @ weights) else proposal


def fit(scout: Scout, design: Array, failures: Array, happens: Callable[[Array], Array]) -> Proposal:
    """Improve a proposal on trial samples. Failures that it covers badly start new searches for design points."""
    if not (design.size or failures.size):
        return Proposal.standard(scout.size)
    proposal, floors = _first_guess(design, failures)
    rounds, searches = 0, 0
    while rounds < _ROUNDS and (count := int(min(scout.room() / 3, 4000 + 40 * scout.size))) >= 200:
        scores = proposal.draw(scout.random, count)
        points = scores[:, happens(scores)]
        if not points.size:
            break
        weights = proposal.weights(points)
        weights /= weights.max()
        heavy = np.argsort(-weights)[:8]
        if searches < 2 and len(heavy := heavy[weights[heavy] > 0.02 * weights.sum()]):
            searches, more = searches + 1, distinct(design, scout.descend(points[:, heavy]))
            if has_new(more, design):
                design, rounds = more, 0
                proposal, floors = _first_guess(design, failures)
                continue
        if len(proposal.directions) > 64 and not len((lean := _without_ridges(proposal, points)).directions):
            proposal, floors, searches = lean, floors[: len(lean.shares)], 2
            continue
        proposal, rounds = _refitted(proposal, floors, points, weights), rounds + 1
    is_kept = (floors > 0) | (proposal.shares > 0.02 / len(floors))
    return proposal.keeping(proposal.shares * is_kept)
