"""Rational Bernstein patches, and branch and bound on them.

A cell is the image of the unit square under a bilinear map into homogeneous coordinates (X, Y, W), where W = 0
is a direction at infinity. On it a polynomial is R / W**degree, and lies above the least ratio of the two's
Bernstein coefficients. So a tail needs no special treatment: it is bounded by its leading terms.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from natext.engine.run import Run
from natext.expressions.intervals import Array
from natext.expressions.rounding import NET_WEIGHTS, running_error

_PARTS = 8
_FEW_CELLS = 24
_MOST_LEVELS = 48
_MOST_NODES = 200_000


def monomial_nets(corners: Array, powers: Sequence[tuple[int, int]], degree: int) -> Array:
    """The coefficients [cell, monomial, s, t] of each X**i Y**j W**(degree - i - j), from corners [cell, 3, s, t].

    It works on floats and on fractions alike.
    """
    _, _, along, across = corners.shape
    known: dict[tuple[int, ...], Array] = {(): np.ones((len(corners), 1, 1), dtype=corners.dtype)}

    def product(factors: tuple[int, ...]) -> Array:
        if factors not in known:
            net = product(factors[:-1])
            _, rows, columns = net.shape
            grown = np.zeros((len(net), rows + along - 1, columns + across - 1), dtype=net.dtype)
            for s in range(along):
                for t in range(across):
                    grown[:, s : s + rows, t : t + columns] += net * corners[:, factors[-1], s, t, None, None]
            known[factors] = grown
        return known[factors]

    nets = np.stack([product((2,) * (degree - i - j) + (0,) * i + (1,) * j) for i, j in powers], axis=1)
    choose = [np.array([math.comb(size - 1, k) for k in range(size)], dtype=nets.dtype) for size in nets.shape[2:]]
    return nets / np.outer(*choose)


@functools.cache
def _splitter(degree: int) -> Array:
    """The map from a net to the nets of its equal parts, stacked. Its entries are non-negative."""
    blocks = []
    for part in range(_PARTS):
        a, b = part / _PARTS, (part + 1) / _PARTS
        for k in range(degree + 1):
            factors = [[1 - a, a]] * (degree - k) + [[1 - b, b]] * k
            blocks.append(functools.reduce(np.convolve, factors, np.ones(1)))
    return np.array(blocks)


def _split(nets: Array, turn: Array | None) -> Array:
    """Cut nets [node, layer, s, t] along s, after swapping s and t where ``turn`` says so."""
    if turn is not None:
        nets = np.where(turn[:, None, None, None], nets.swapaxes(2, 3), nets)
    count, layers, along, across = nets.shape
    parts = _splitter(along - 1) @ nets.transpose(2, 0, 1, 3).reshape(along, -1)
    return (
        parts.reshape(_PARTS, along, count, layers, across).transpose(2, 0, 3, 1, 4).reshape(-1, layers, along, across)
    )


def minimise(nets: Array, corners: Array, tolerance: float, run: Run) -> tuple[float, Array, Array]:
    """A lower bound on R / W for nets [cell, (R, W), s, t], and the cells and points where it is negative.

    The coefficients of R must be lower bounds already.
    """
    cells, _, along, across = nets.shape
    tips = np.array([0, across - 1, (along - 1) * across, along * across - 1][:: 1 if across > 1 else 2])
    shrink = np.array([running_error(2 * along + 4), 0.0])[:, None, None]
    cell, floor, budget = np.arange(cells), math.inf, _MOST_NODES + cells
    best, first, last = np.zeros(cells), np.zeros((cells, 3)), np.zeros((cells, 3))
    spare_cells, spare_points = [], []
    for level in range(_MOST_LEVELS + 1):
        flat = nets.reshape(len(nets), 2, -1)
        ratio = np.fmin(flat[:, 0] / flat[:, 1], math.inf)  # 0 / 0 asks nothing
        low = ratio.min(axis=1)
        live = np.flatnonzero(low < 0)
        if not len(live):
            floor = min(floor, 0.0)
            break
        ratio, low, cell = ratio[live], low[live], cell[live]
        at_tips = ratio[:, tips]
        at_tips[at_tips == -math.inf] = math.inf
        value, before = at_tips.min(axis=1), best[cell]
        np.minimum.at(best, cell, value)
        here = best[cell]
        if len(better := np.flatnonzero((value < before) & (value == here))):
            found = corners.reshape(len(corners), 3, -1)[live[better], :, at_tips[better].argmin(axis=1)]
            last[cell[better]] = found
            is_new = before[better] == 0
            first[cell[better[is_new]]] = found[is_new]

        if cells <= _FEW_CELLS and level:
            # The whole dip, not only its bottom, lets the LP close in by far more than half each round.
            dip = np.flatnonzero((value < 0) & (value > here * 0.9))
            dip = dip[:: len(dip) // (32 if across > 1 else 12) + 1]
            spare_cells.append(cell[dip])
            spare_points.append(corners.reshape(len(corners), 3, -1)[live[dip], :, at_tips[dip].argmin(axis=1)])

        is_open = low < np.minimum(here * 1.02, here - tolerance)
        if level >= 4:
            is_open &= (low > -math.inf) | (here > -tolerance)  # a tail that falls has given its atom
        is_open[np.flatnonzero(is_open & (low == -math.inf))[256 + cells :]] = False
        budget -= len(nets)
        # While there is a good atom to add, a sharp bound is not worth much work.
        spare = budget - 0.95 * _MOST_NODES * (best.min() < -4 * tolerance)
        most = 0 if level == _MOST_LEVELS or run.expired else max(int(spare) // (2 * _PARTS), 0)
        if np.count_nonzero(is_open) > most:
            is_open[np.argsort(np.where(is_open, low, math.inf), kind="stable")[most:]] = False
        floor = min(floor, low.min(where=~is_open, initial=0.0))
        if not is_open.any():
            break
        chosen = live[is_open]
        nets, corners, cell = nets[chosen], corners[chosen], np.repeat(cell[is_open], _PARTS)
        turn = _should_turn(nets[:, 0], ratio[is_open].argmin(axis=1)) if across > 1 else None
        if turn is not None and (endless := low[is_open] == -math.inf).any():
            turn[endless] = _should_turn_at_infinity(nets[endless])
        nets, corners = _split(nets - shrink * np.abs(nets), turn), _split(corners, turn)

    violated = np.flatnonzero(best < 0)
    points = np.concatenate([last[violated], first[violated], *spare_points])
    return floor * NET_WEIGHTS, np.concatenate([violated, violated, *spare_cells]), points[:, :2] / points[:, 2:]


def _should_turn(net: Array, worst: Array) -> Array:
    """Whether to cut along t: the direction in which the net bends most at its worst coefficient."""
    node, last = np.arange(len(net)), net.shape[1] - 1
    s, t = np.divmod(worst, last + 1)
    inner_s, inner_t = s % last > 0, t % last > 0
    bend_s = net[node, s - inner_s, t] + net[node, s + inner_s, t]
    bend_t = net[node, s, t - inner_t] + net[node, s, t + inner_t]
    return np.where(inner_s == inner_t, bend_t > bend_s, inner_t)


def _should_turn_at_infinity(nets: Array) -> Array:
    """There the bends mean nothing. Take the directions in turn, unless that leaves most parts unbounded."""
    left = []
    for turn in (False, True):
        parts = _split(nets, np.full(len(nets), turn))
        left.append(((parts[:, 0] < 0) & (parts[:, 1] == 0)).any(axis=(1, 2)).reshape(len(nets), _PARTS).sum(axis=1))
    return (left[1] <= 3) | (left[0] > 3)
