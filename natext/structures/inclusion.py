"""Whether one random set says at least as much as another (Hall and Lawry, section 3.2)."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from natext.backends import Backend, Columns, LinearProgram, Status, get_backend
from natext.engine.algorithms.exact_simplex import solve_exactly
from natext.errors import InputError
from natext.expressions.intervals import Array
from natext.structures.boxes import connected_unions, inside
from natext.structures.relations import RandomRelation, as_relation

# Masses that came out of floating-point arithmetic may be off by this much of themselves.
_KEPT = 1 - Fraction(1, 10**12)
_MOST_UNIONS = 100_000


@dataclass(frozen=True, eq=False)
class Inclusion:
    """The answer, which is true or false in an ``if``, and the reason for it.

    Attributes
    ----------
    holds : bool
    inner, outer : RandomRelation
        The two random sets, whose boxes the other attributes refer to.
    transfer : array or None
        If strong inclusion holds, the mass that goes from each inner box to each outer box that holds it.
    counterexample : tuple of int
        If weak inclusion fails, outer boxes in whose union the outer set has more belief than the inner.
    """

    holds: bool
    inner: RandomRelation
    outer: RandomRelation
    transfer: Array | None = None
    counterexample: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return self.holds


def _aligned(inner: object, outer: object) -> tuple[RandomRelation, RandomRelation]:
    small, large = as_relation(inner), as_relation(outer)
    if set(small._names) != set(large._names):
        raise InputError(f"{small} and {large} must concern the same variables")
    order = [large._names.index(name) for name in small._names]
    return small, RandomRelation([large.variables[i] for i in order], large.boxes[:, order], large._masses)


def strong_inclusion(inner: object, outer: object, *, backend: str | Backend = "highs") -> Inclusion:
    """Whether the inner masses can be moved to focal sets that hold them, so as to make the outer masses.

    That is a transport LP, whose answer is checked in exact arithmetic. Masses are compared to 12 digits.

    Parameters
    ----------
    inner, outer : RandomSet, Observations or RandomRelation

    Examples
    --------
    >>> from natext import RandomSet, Variable
    >>> X = Variable("X")
    >>> narrow, wide = RandomSet(X, [[1, 2], [3, 4]], [0.5, 0.5]), RandomSet(X, [[0, 2], [0, 5]], [0.25, 0.75])
    >>> strong_inclusion(narrow, wide).transfer.round(9).tolist()
    [[0.25, 0.25], [0.0, 0.5]]
    >>> bool(strong_inclusion(wide, narrow))
    False
    """
    small, large = _aligned(inner, outer)
    fits = inside(small.boxes, large.boxes)
    if not (fits.any(axis=0).all() and fits.any(axis=1).all()):
        return Inclusion(False, small, large)
    pairs = np.argwhere(fits)
    solution = get_backend(backend).solve(_most_moved(pairs, small.masses, large.masses))
    transfer = None
    if solution.status is Status.OPTIMAL:
        # The duals name inner boxes that may have more mass than all the outer boxes that hold them.
        crowded = np.flatnonzero(solution.duals[: len(fits)] > -0.5)
        if _KEPT * small._mass(crowded) > large._mass(np.flatnonzero(fits[crowded].any(axis=0))):
            return Inclusion(False, small, large)
        transfer = _exact_transfer(pairs[solution.x > 0], small, large)
    if transfer is None:
        transfer = _exact_transfer(pairs, small, large)
    return Inclusion(transfer is not None, small, large, transfer)


def _most_moved(pairs: Array, supply: Array, demand: Array) -> LinearProgram:
    count, limits = len(pairs), np.concatenate([supply, demand])
    rows = (pairs + np.array([0, len(supply)])).ravel().astype(np.int32)
    starts = np.arange(0, 2 * count + 1, 2, dtype=np.int32)
    columns = Columns(-np.ones(count), np.zeros(count), np.full(count, np.inf), starts, rows, np.ones(2 * count))
    return LinearProgram(np.full(len(limits), -np.inf), limits, columns)


def _exact_transfer(pairs: Array, small: RandomRelation, large: RandomRelation) -> Array | None:
    sources, sinks = pairs.T
    rows = [(sources == i).astype(int).tolist() for i in range(len(small.boxes))]
    rows += [(-(sinks == j).astype(int)).tolist() for j in range(len(large.boxes))]
    levels = [*(_KEPT * mass for mass in small._masses), *(-mass for mass in large._masses)]
    moved = solve_exactly(rows, levels, [False] * len(rows))
    if moved is None:
        return None
    transfer = np.zeros((len(small.boxes), len(large.boxes)))
    transfer[sources, sinks] = moved
    return transfer


def weak_inclusion(inner: object, outer: object) -> Inclusion:
    """Whether the inner set has at least the outer set's belief in every event. Strong inclusion implies it.

    Parameters
    ----------
    inner, outer : RandomSet, Observations or RandomRelation

    Examples
    --------
    >>> from natext import RandomSet, Variable
    >>> X = Variable("X")
    >>> inner, outer = RandomSet(X, [[1, 2], [0, 3]], [0.5, 0.5]), RandomSet(X, [[0, 2], [1, 3]], [0.5, 0.5])
    >>> bool(weak_inclusion(inner, outer)), bool(strong_inclusion(inner, outer))
    (True, False)
    """
    small, large = _aligned(inner, outer)
    if strong := strong_inclusion(small, large):
        return strong
    unions = connected_unions(large.boxes, small.boxes)
    for outer_rows, inner_rows in itertools.islice(unions, _MOST_UNIONS):
        if small.masses[inner_rows].sum() < float(_KEPT) * large.masses[outer_rows].sum():
            return Inclusion(False, small, large, counterexample=tuple(outer_rows))
    if next(unions, None):
        raise InputError(f"{large} has over {_MOST_UNIONS} unions of focal sets, too many to decide weak inclusion")
    return Inclusion(True, small, large)
