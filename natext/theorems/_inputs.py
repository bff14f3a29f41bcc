"""Turn arguments into arrays, or refuse them by name."""

import numpy as np
from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.theorems._chance import Array

WHOLE_LINE = (-np.inf, np.inf)


def require(holds: ArrayLike, message: str) -> None:
    if not np.all(holds):
        raise InputError(message)


def numbers(value: ArrayLike, name: str, *, finite: bool = True) -> Array:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a rectangular array of numbers") from None
    require(~np.isnan(array), f"{name} must not be NaN")
    if finite:
        require(np.isfinite(array), f"{name} must be finite")
    return array


def nonnegative(value: ArrayLike, name: str, *, finite: bool = True) -> Array:
    array = numbers(value, name, finite=finite)
    require(array >= 0, f"{name} must not be negative")
    return array


def probabilities(value: ArrayLike, name: str) -> Array:
    array = numbers(value, name)
    require((array >= 0) & (array <= 1), f"{name} must lie in [0, 1]")
    return array


def pair(value: ArrayLike, name: str, form: str = "[low, high]") -> tuple[Array, Array]:
    """Split pairs on the last axis. A plain number stands for both members."""
    array = numbers(value, name, finite=False)
    if array.ndim == 0:
        return array, array
    require(array.shape[-1] == 2, f"{name} must have {form} on its last axis, but has shape {array.shape}")
    return array[..., 0], array[..., 1]


def interval(value: ArrayLike, name: str) -> tuple[Array, Array]:
    low, high = pair(value, name)
    require(low <= high, f"{name} has a low end above its high end")
    require((low < np.inf) & (high > -np.inf), f"{name} must contain a finite number")
    return low, high


def intervals(value: ArrayLike, name: str) -> tuple[Array, Array]:
    """Split a list of intervals, of shape (..., n, 2)."""
    array = numbers(value, name, finite=False)
    if array.shape == (0,):
        array = array.reshape(0, 2)
    require(array.ndim >= 2, f"{name} must be a list of [low, high] pairs, but has shape {array.shape}")
    return interval(array, name)


def within(low: Array, high: Array, floor: Array, ceiling: Array, name: str) -> tuple[Array, Array]:
    """Cut intervals down to the variable's range, which they must meet."""
    low, high, floor, ceiling = broadcast(low, high, floor, ceiling)
    require((low <= ceiling) & (high >= floor), f"{name} must not lie outside the variable's range")
    return np.maximum(low, floor), np.minimum(high, ceiling)


def batch_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(map(str, dict.fromkeys(shapes)))
        raise InputError(f"the arguments' batch shapes do not broadcast: {listed}") from None


def broadcast(*arrays: Array) -> list[Array]:
    shape = batch_shape(*(array.shape for array in arrays))
    return [np.broadcast_to(array, shape) for array in arrays]


def align(*arrays: np.ndarray) -> list[np.ndarray]:
    """Broadcast all axes but the last."""
    shape = batch_shape(*(array.shape[:-1] for array in arrays))
    return [np.broadcast_to(array, shape + array.shape[-1:]) for array in arrays]


def join(*arrays: np.ndarray) -> np.ndarray:
    """Concatenate on the last axis, broadcasting the others."""
    return np.concatenate(align(*arrays), axis=-1)


def same_length(first: Array, second: Array, names: str) -> None:
    lengths = first.shape[-1], second.shape[-1]
    require(lengths[0] == lengths[1], f"{names} must have the same length, not {lengths[0]} and {lengths[1]}")
