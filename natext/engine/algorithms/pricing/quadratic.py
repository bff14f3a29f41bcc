"""Quadratic models of a function on many boxes at once."""

from __future__ import annotations

import math

import numpy as np

from natext.expressions.intervals import Array, Interval

_ROUNDING = 1e-13


def separable_curvature(hessian: Interval, widths: Array) -> tuple[Array, Array, Array]:
    """Matrices H and diagonals D with D <= H <= every Hessian in the interval, as quadratic forms.

    The third result marks the coordinates that no Hessian couples to another.
    """
    size = widths.shape[1]
    apart = ~np.eye(size, dtype=bool)
    lo, hi = np.where(apart, hessian.lo, 0.0), np.where(apart, hessian.hi, 0.0)
    coupling = np.nan_to_num(lo / 2 + hi / 2, nan=0.0, posinf=0.0, neginf=0.0)
    ratios = widths[:, None, :] / widths[:, :, None]

    def less(diagonal: Array, entries: Array) -> Array:
        """Gershgorin: 2 |d_i d_j| <= d_i**2 w_j / w_i + d_j**2 w_i / w_j."""
        taken = (entries * ratios).sum(axis=2) * (1 + _ROUNDING)
        return np.where(taken > 0, diagonal - taken - _ROUNDING * np.abs(diagonal), diagonal)

    diagonal = less(np.einsum("nii->ni", hessian.lo), np.maximum(hi - coupling, coupling - lo))
    curvature = less(diagonal, np.abs(coupling))
    alone = ~((lo != 0) | (hi != 0)).any(axis=2)
    positive = np.flatnonzero((alone | (diagonal > 0)).all(axis=1) & ~alone.all(axis=1))
    if len(positive):
        root = np.sqrt(np.where(alone, 1.0, diagonal)[positive])
        scaled = np.nan_to_num(coupling[positive] / root[:, :, None] / root[:, None, :], posinf=1e150, neginf=-1e150)
        least = np.linalg.eigvalsh(scaled)[:, 0] - size * _ROUNDING * (1 + np.abs(scaled).sum(axis=(1, 2)))
        spectral = np.where(alone[positive], diagonal[positive], diagonal[positive] * (1 + least[:, None]))
        losses = [(np.maximum(-d, 0) * widths[positive] ** 2).sum(axis=1) for d in (spectral, curvature[positive])]
        curvature[positive] = np.where((losses[0] <= losses[1])[:, None], spectral, curvature[positive])
    return np.where(apart, coupling, diagonal[:, :, None]), curvature, alone


def least_along(slope: Array, curvature: Array | float, length: Array) -> Array:
    """A lower bound on ``slope d + curvature d**2 / 2`` for d from 0 to length, which may be infinite."""
    rate = np.where(curvature == 0, 0.0, curvature * length / 2)
    mean_slope = slope + rate - _ROUNDING * (np.abs(slope) + np.abs(rate))
    at_end = np.where(mean_slope == 0, 0.0, np.minimum(mean_slope * length, 0.0))
    at_vertex = -(slope / curvature) * slope / 2 * (1 + _ROUNDING)
    result = np.where((curvature > 0) & (-slope <= curvature * length * (1 + _ROUNDING)), at_vertex, at_end)
    result = np.where((length == 0) | ((slope >= 0) & (curvature >= 0)), 0.0, result)
    return np.where(np.isnan(result), -math.inf, result)


def solve_on_cube(hessian: Array, gradient: Array, normals: Array, limits: Array) -> tuple[Array, Array]:
    """Minimise convex quadratics on the unit cube subject to ``normals @ z <= limits``: points and multipliers.

    A primal-dual interior-point method, on all the problems at once. Its answers are guesses, checked elsewhere.
    """
    count, size = gradient.shape
    unit = np.maximum(np.abs(gradient).max(axis=1), np.abs(hessian).max(axis=(1, 2)))[:, None] + 1e-300
    lengths = np.maximum(np.abs(normals).max(axis=2), np.abs(limits)) + 1e-300
    hessian, gradient = hessian / unit[:, :, None], gradient / unit
    identity = np.eye(size)
    rows = np.concatenate(
        [np.broadcast_to(np.vstack([-identity, identity]), (count, 2 * size, size)), normals / lengths[..., None]], 1
    )
    levels = np.hstack([np.zeros((count, size)), np.ones((count, size)), limits / lengths])
    columns = rows.swapaxes(1, 2)
    z, slack, dual = np.full((count, size, 1), 0.5), np.full((*levels.shape, 1), 0.5), np.ones((*levels.shape, 1))
    gradient, levels, step = gradient[..., None], levels[..., None], np.full((count, 1, 1), 0.6)
    for _ in range(26):
        product = slack * dual
        gap = product.mean(axis=1, keepdims=True)
        moving = (gap > 1e-16) & (dual.max(axis=1, keepdims=True) < 1e9)
        if not moving.any():
            break
        excess = rows @ z + slack - levels
        centring = np.maximum((1 - step) ** 2, 0.02) * gap - product
        weight = dual / slack
        pull = centring / slack + weight * excess
        matrix = hessian + columns @ (weight * rows)
        matrix += identity * (1e-15 * matrix + 1e-20)
        try:
            move = np.linalg.solve(matrix, -(hessian @ z + gradient + columns @ (dual + pull)))
        except np.linalg.LinAlgError:
            break
        change = rows @ move
        slack_move, dual_move = -excess - change, pull + weight * change
        tightest = np.maximum(-slack_move / slack, -dual_move / dual).max(axis=1, keepdims=True)
        step = 0.995 / np.maximum(tightest, 0.995)
        moving &= np.isfinite(tightest)
        z, slack, dual = (
            np.where(moving, old + step * new, old) for old, new in ((z, move), (slack, slack_move), (dual, dual_move))
        )
    multipliers = np.where(dual > 1e-6 * slack, dual, 0.0)[:, 2 * size :, 0] * unit / lengths
    return np.clip(z[..., 0], 0.0, 1.0), np.nan_to_num(multipliers, posinf=0.0)
