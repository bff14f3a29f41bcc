"""Random sets of several variables at once, and their images (Hall and Lawry, section 3)."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from natext.core.laws import FiniteLaw
from natext.errors import InputError
from natext.evidence.protocol import Piece, require_variable, unfold
from natext.evidence.random_sets import RandomSet, numbers_of, weights_of, within_range
from natext.expressions.gambles import Event, Expression, Variable, merge_variables
from natext.expressions.intervals import Array
from natext.expressions.numbers import exact, round_down, round_up
from natext.expressions.previsions import P, Statement
from natext.structures.boxes import connected_unions, decimal_below, inside, least_values

_MOST_BOXES = 1_000_000
_MOST_STATEMENTS = 500


class RandomRelation:
    """Masses on boxes of several variables: a joint random set, which carries their dependence.

    It answers questions about its own variables, and is evidence for a `Model`.

    Parameters
    ----------
    variables : sequence of Variable
    boxes : array of shape (boxes, variables, 2)
        Each box has a ``[low, high]`` for each variable. Rows of plain numbers are a joint distribution on points.
    masses : array of shape (boxes,)

    Examples
    --------
    >>> S, R = Variable("S"), Variable("R")
    >>> joint = RandomRelation([S, R], [[[1, 2], [3, 4]], [[2, 5], [4, 6]]], [0.75, 0.25])
    >>> joint.belief(R <= S), joint.plausibility(R <= S)
    (0.0, 0.25)
    >>> joint.image(R - S).intervals.tolist()
    [[-1.0, 4.0], [1.0, 3.0]]
    """

    def __init__(self, variables: Sequence[Variable], boxes: ArrayLike, masses: ArrayLike | Sequence[Fraction]) -> None:
        if not isinstance(variables, Sequence) or not variables:
            raise InputError(f"a RandomRelation needs a list of variables, not {variables!r}")
        self.variables = tuple(require_variable(variable, self) for variable in variables)
        self._names = names_of(self.variables)
        table = numbers_of(boxes, "boxes")
        table = np.stack([table, table], axis=2) if table.ndim == 2 else table
        if table.shape[1:] != (len(variables), 2) or not len(table):
            raise InputError(f"each box needs a [low, high] pair for each of {', '.join(self._names)}")
        sides = [
            within_range(v, table[:, i, 0], table[:, i, 1], f"{v.name} in box") for i, v in enumerate(self.variables)
        ]
        weights = weights_of(masses, len(table), "mass")  # type: ignore[arg-type]
        if abs((total := math.fsum(weights)) - 1) > 1e-9:
            raise InputError(f"the masses must sum to 1, but sum to {total:.12g}")
        is_focal = weights > 0
        shares = [Fraction(exact(mass)) for mass in itertools.compress(masses, is_focal)]  # type: ignore[arg-type]
        whole = sum(shares)
        self._masses = [share / whole for share in shares]
        self.boxes: Array = np.moveaxis(np.array(sides), 2, 0)[is_focal]
        self.masses = np.array(self._masses, dtype=float)

    @classmethod
    def product(cls, *parts: object) -> RandomRelation:
        """Independent random sets, observations or relations as one relation: masses multiply (equation 19)."""
        factors = [as_relation(part) for part in parts]
        counts = [len(factor.boxes) for factor in factors]
        if not factors or math.prod(counts) > _MOST_BOXES:
            raise InputError(
                f"a product needs at least one part and at most {_MOST_BOXES} boxes; "
                "a Model with dependence 'random-set' takes any number"
            )
        rows = np.indices(counts).reshape(len(counts), -1)
        return cls(
            [variable for factor in factors for variable in factor.variables],
            np.concatenate([factor.boxes[row] for factor, row in zip(factors, rows, strict=True)], axis=1),
            [math.prod(masses, start=Fraction(1)) for masses in itertools.product(*(f._masses for f in factors))],
        )

    def __repr__(self) -> str:
        return f"the random relation of {', '.join(self._names)}, with {len(self.masses)} focal sets"

    def _least(self, gamble: Expression, sign: int) -> Array:
        require_gamble(gamble, self.variables)
        return least_values(gamble._node, sign, self._names, self.boxes).lo

    def _mass(self, rows: Iterable[int]) -> Fraction:
        return sum((self._masses[row] for row in rows), Fraction(0))

    def belief(self, event: Event) -> float:
        """The lower probability: the mass of the boxes proved to lie inside the event (equation 8)."""
        return round_down(self._mass(np.flatnonzero(self._least(require_event(event), 1) > 0)))

    def plausibility(self, event: Event) -> float:
        """The upper probability: the mass of the boxes not proved to miss the event (equation 9)."""
        return round_up(self._mass(np.flatnonzero(self._least(require_event(event), -1) <= -1)))

    def image(self, gamble: Expression, *, name: str = "image") -> RandomSet:
        """The random set of the gamble's values (equation 6), on a new variable of that name.

        Each interval is proved to hold the gamble's range on its box, interior extremes included. If the gamble
        jumps, the interval spans the gap.
        """
        ranges = np.stack([self._least(gamble, 1), -self._least(gamble, -1)], axis=1) + 0.0
        return self._merged(Variable(name), ranges)

    def marginal(self, variable: Variable) -> RandomSet:
        """The random set of one of the variables."""
        require_gamble(require_variable(variable, self), self.variables)
        return self._merged(variable, self.boxes[:, self._names.index(variable.name)])

    def _merged(self, variable: Variable, intervals: Array) -> RandomSet:
        masses: dict[tuple[float, ...], Fraction] = {}
        for ends, mass in zip(map(tuple, intervals.tolist()), self._masses, strict=True):
            masses[ends] = masses.get(ends, 0) + mass
        return RandomSet(variable, sorted(masses), [float(masses[ends]) for ends in sorted(masses)])

    @property
    def is_consonant(self) -> bool:
        """Whether the boxes are nested, so that the relation is a fuzzy set."""
        lo, hi = self.boxes[..., 0], self.boxes[..., 1]
        order = np.lexsort([*hi.T, *-lo.T])
        return bool((lo[order][1:] <= lo[order][:-1]).all() and (hi[order][1:] >= hi[order][:-1]).all())

    def membership(self, *coordinates: ArrayLike) -> Array:
        """The plausibility of single points, given by one array for each variable (equation 14)."""
        points = np.stack(np.broadcast_arrays(*columns_of(coordinates, self.variables)), axis=-1)
        flat = points.reshape(-1, len(self.variables))
        return (inside(np.stack([flat, flat], axis=2), self.boxes) @ self.masses).reshape(points.shape[:-1])

    def assessments(self) -> list[Statement]:
        """The relation as statements: each connected union of boxes has at least the mass of the boxes within it."""
        unions = [
            rows
            for rows, _ in itertools.islice(connected_unions(self.boxes), max(_MOST_STATEMENTS, len(self.boxes)) + 1)
        ]
        if len(unions) > max(_MOST_STATEMENTS, len(self.boxes)):
            raise InputError(
                f"{self} overlaps in too many ways to be evidence for a Model; ask its own belief, plausibility "
                "or image, or give the Model its outer_consonant()"
            )
        events = [box_event(self.variables, box) for box in self.boxes]
        # These follow from the rest, but let the engine narrow the ranges.
        hull = zip(self.variables, self.boxes[..., 0].min(axis=0), self.boxes[..., 1].max(axis=0), strict=True)
        statements = [
            P(side) == 1 for v, lo, hi in hull for side, end in ((v >= lo, lo), (v <= hi, hi)) if math.isfinite(end)
        ]
        for rows in unions:
            within = inside(self.boxes[rows], self.boxes[rows])
            is_needless = (within & (~within.T | np.tri(len(rows), k=-1, dtype=bool))).any(axis=1)
            union = functools.reduce(operator.or_, (events[row] for row in itertools.compress(rows, ~is_needless)))
            statements.append(P(union) >= self._mass(rows))
        return statements


def box_event(variables: Sequence[Variable], box: Array) -> Event:
    sides = (variable.between(lo, hi) for variable, (lo, hi) in zip(variables, box.tolist(), strict=True))
    return functools.reduce(operator.and_, sides)


def names_of(variables: Sequence[Variable]) -> list[str]:
    names = [variable.name for variable in variables]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"{', '.join(repeated)} may be given only once")
    return names


def columns_of(coordinates: Sequence[ArrayLike], variables: Sequence[Variable]) -> list[Array]:
    if len(coordinates) != len(variables):
        raise InputError(f"a point needs one coordinate for each of {', '.join(names_of(variables))}")
    return [numbers_of(values, "the coordinates") for values in coordinates]


def require_event(event: object) -> Event:
    if not isinstance(event, Event):
        raise InputError(f"{event!r} is not an event, such as X <= 3")
    return event


def require_gamble(gamble: object, variables: Sequence[Variable]) -> None:
    names = names_of(variables)
    if not isinstance(gamble, Expression) or not gamble._node.variables <= set(names):
        raise InputError(f"{gamble!r} is not an expression of {', '.join(names)} alone; ask a Model")
    merge_variables([gamble._variables, dict(zip(names, variables, strict=True))])


def as_relation(evidence: object) -> RandomRelation:
    """Any evidence that is finitely many focal sets."""
    if isinstance(evidence, RandomRelation):
        return evidence
    pieces = list(unfold(evidence)) if hasattr(evidence, "focal_sets") else []
    piece = pieces[0] if len(pieces) == 1 else None
    if not (isinstance(piece, Piece) and isinstance(piece.content, FiniteLaw)):
        raise InputError(
            f"{evidence!r} is not finitely many focal sets, as a RandomSet, Observations or a RandomRelation is; "
            "for a fuzzy set, take FuzzyRelation([...]).sliced()"
        )
    focal = piece.content.exact_masses()
    return RandomRelation([piece.variable], [[outward(lo, hi)] for lo, hi, _ in focal], [mass for _, _, mass in focal])


def outward(lo: Fraction | float, hi: Fraction | float) -> tuple[float, float]:
    """An interval's ends as floats. A float among them is an infinity."""
    return lo if isinstance(lo, float) else decimal_below(lo), hi if isinstance(hi, float) else 0.0 - decimal_below(-hi)
