"""A user's Python function as a gamble."""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.expressions import clock
from natext.expressions import intervals as iv
from natext.expressions.gambles import Expression, Operand, build
from natext.expressions.intervals import Array, Interval
from natext.expressions.rounding import LIPSCHITZ_REACH, USER_FUNCTION

_ORDINARY = 1e100  # beyond it, overflow is no fault of the function
_CHECK_SHARE = 0.25  # of the time that is left, for the spot check
_POINTS_AT_ONCE = 2  # in the spot check of a function that is called for each point
_SCALAR_ADVICE = "; if it takes floats and not arrays, pass vectorized=False"
_DIRECTIONS = {"increasing": 1, "decreasing": -1, 1: 1, -1: -1, None: 0, 0: 0}


class BudgetSpent(Exception):
    """A function has been evaluated as often as its budget allows."""


class Function:
    """A Python function that can be applied to expressions.

    Bounds that involve it are certified if it comes with an enclosure, a Lipschitz constant or monotonicity in
    every argument, and are estimates otherwise. What is declared is spot-checked, but in the end it is taken on trust.

    Parameters
    ----------
    function : callable
        Takes one array for each argument, and returns an array of the same shape.
    enclosure : callable, optional
        Takes one pair ``(lo, hi)`` of arrays for each argument, and returns such a pair that holds every value.
    lipschitz : float or sequence of float, optional
        A Lipschitz constant for the Euclidean distance, or one for each argument.
    monotone : sequence of {"increasing", "decreasing", None}, optional
        The direction of each argument, or None where it has none; 1, -1 and 0 do as well.
    budget : int, optional
        The most points at which to evaluate it for one answer. The search then stops with the bounds so far.
    vectorized : bool, default True
        If false, the function is called once for each point, with floats.
    name : str, optional

    Attributes
    ----------
    evaluations : int
        The points evaluated for the last answer.

    Examples
    --------
    >>> from natext import E, Model, Variable
    >>> X = Variable("X", 0, 3)
    >>> softplus = Function(lambda x: np.log1p(np.exp(x)), monotone=["increasing"])
    >>> result = Model([E(X) == 1]).bounds(E(softplus(X)), rtol=1e-3)
    >>> result.guarantee, round(result.lower, 2)
    ('certified', 1.31)
    """

    def __init__(
        self,
        function: Callable[..., ArrayLike],
        *,
        enclosure: Callable[..., tuple[ArrayLike, ArrayLike]] | None = None,
        lipschitz: float | Sequence[float] | None = None,
        monotone: Sequence[str | int | None] | str | None = None,
        budget: int | None = None,
        vectorized: bool = True,
        name: str | None = None,
    ) -> None:
        if not callable(function) or not (enclosure is None or callable(enclosure)):
            raise InputError("a Function needs a callable, and so does its enclosure")
        self.name = name or getattr(function, "__name__", "f").replace("<lambda>", "f")
        self._function, self._enclosure, self._is_vectorized = function, enclosure, vectorized
        self._lipschitz = None if lipschitz is None else self._checked_lipschitz(lipschitz)
        self.directions = None if monotone is None else self._checked_directions(monotone)
        is_count = isinstance(budget, numbers.Real) and not isinstance(budget, bool) and budget >= 1 and budget % 1 == 0
        if budget is not None and not is_count:
            raise InputError(f"the budget of {self.name} must be a positive whole number, not {budget!r}")
        self.budget = None if budget is None else int(budget)
        self.evaluations = 0

    def _checked_lipschitz(self, lipschitz: Any) -> Array:
        with contextlib.suppress(TypeError, ValueError):
            constants = np.asarray(lipschitz, dtype=float)
            if constants.ndim <= 1 and (np.isfinite(constants) & (constants >= 0)).all():
                return constants
        raise InputError(f"the Lipschitz constant of {self.name} must be finite and not negative, not {lipschitz!r}")

    def _checked_directions(self, monotone: Any) -> tuple[int, ...]:
        with contextlib.suppress(TypeError, KeyError):
            return tuple(_DIRECTIONS[word] for word in ([monotone] if isinstance(monotone, str) else monotone))
        raise InputError(
            f"monotone must list 'increasing', 'decreasing' or None for each argument of {self.name}, not {monotone!r}"
        )

    @property
    def _is_monotone(self) -> bool:
        return self.directions is not None and all(self.directions)

    @property
    def is_certified(self) -> bool:
        return self._enclosure is not None or self._lipschitz is not None or self._is_monotone

    def __call__(self, *arguments: Operand) -> Expression:
        declared = {len(known) for known in (self.directions, self._lipschitz) if np.ndim(known)}  # type: ignore[arg-type]
        if not arguments or declared - {len(arguments)}:
            raise InputError(f"{self.name} is given {len(arguments)} arguments, which is not what was declared of it")
        return build("call", *arguments, data=self)

    def evaluate(self, arguments: Sequence[Any]) -> Array:
        """The values at points. A NaN or an exception at a finite point is an error that names the point."""
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        columns = [np.array(np.broadcast_to(argument, shape), dtype=float).ravel() for argument in arguments]
        if self.budget is not None and self.evaluations + len(columns[0]) > self.budget:
            raise BudgetSpent(f"{self.name} has used its budget of {self.budget} evaluations")
        return self._values(columns).reshape(shape) if len(columns[0]) else np.zeros(shape)

    def _call(self, columns: list[Array]) -> Array:
        with np.errstate(all="ignore"):
            values = np.asarray(self._function(*columns))
        if values.dtype.kind == "c":  # a root of a negative float
            return np.where(values.imag == 0, values.real, math.nan)
        return values.astype(float)

    def _one_by_one(self, columns: list[Array]) -> Array:
        values = []
        for index, point in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
            clock.check()
            self.evaluations += 1
            try:
                values.append(self._call(list(point)).item())
            except Exception as error:
                if max(map(abs, point)) < _ORDINARY:
                    raise InputError(f"{self._at(columns, index)} raised {error!r}") from error
                values.append(math.nan)
        return np.array(values)

    def _all_at_once(self, columns: list[Array]) -> Array:
        clock.check()
        self.evaluations += len(columns[0])
        try:
            return self._call([column.copy() for column in columns])
        except Exception as error:
            if len(columns[0]) == 1:
                raise InputError(f"{self._at(columns, 0)} raised {error!r}{self._advice(columns)}") from error
            for half in (slice(len(columns[0]) // 2), slice(len(columns[0]) // 2, None)):
                self._all_at_once([column[half] for column in columns])
            raise InputError(f"{self.name} raised {error!r} on an array{_SCALAR_ADVICE}") from error

    def _advice(self, columns: list[Array]) -> str:
        """A hint, if the point that failed as an array succeeds as floats."""
        try:
            self._one_by_one(columns)
        except InputError:
            return ""
        return _SCALAR_ADVICE

    def _values(self, columns: list[Array]) -> Array:
        is_ordinary = np.abs(columns).max(axis=0) < _ORDINARY
        values = self._all_at_once(columns) if self._is_vectorized else self._one_by_one(columns)
        if values.shape != columns[0].shape:
            raise InputError(
                f"{self.name} must return one value for each point, but gave shape {values.shape} for {len(columns[0])}"
                + _SCALAR_ADVICE * (not values.ndim)
            )
        if (undefined := np.isnan(values) & is_ordinary).any():
            raise InputError(f"{self._at(columns, int(undefined.argmax()))} is NaN")
        return values

    def _at(self, columns: Sequence[Array], index: int) -> str:
        return f"{self.name}({', '.join(f'{column[index]:.9g}' for column in columns)})"

    def enclose(self, arguments: Sequence[Interval]) -> Interval:
        shape = np.broadcast_shapes(*(np.shape(end) for argument in arguments for end in argument))
        sides = [argument.spread(shape) for argument in arguments]
        found = [] if self.is_certified else [self._sampled(sides)]
        if self._enclosure:
            found.append(self._declared(self._enclosure, sides))
        if self.directions and self._is_monotone:
            low, high = (
                [side[(direction > 0) == up] for side, direction in zip(sides, self.directions, strict=True)]
                for up in (False, True)
            )
            found.append(Interval(self._at_finite(low), self._at_finite(high)))
        if self._lipschitz is not None:
            centre = self._at_finite([side.lo / 2 + side.hi / 2 for side in sides])
            radii = np.stack(
                [(side.hi - side.lo) / 2 + np.spacing(np.abs(side.lo) + np.abs(side.hi)) for side in sides], axis=-1
            )
            reach = (
                radii @ self._lipschitz if self._lipschitz.ndim else self._lipschitz * np.linalg.norm(radii, axis=-1)
            )
            found.append(Interval(centre - reach * LIPSCHITZ_REACH, centre + reach * LIPSCHITZ_REACH))
        lo, hi = np.full(shape, -math.inf), np.full(shape, math.inf)
        for part in found:
            part = iv.outward(*part, USER_FUNCTION)
            lo, hi = np.fmax(lo, part.lo), np.fmin(hi, part.hi)
        if (crossed := lo > hi + 1e-9 * (np.abs(lo) + np.abs(hi))).any():
            place = self._at([np.ravel(side.lo) for side in sides], int(np.argmax(crossed)))
            raise InputError(f"what is declared of {self.name} does not hold near {place}")
        return Interval(np.minimum(lo, hi), np.maximum(lo, hi))

    def _declared(self, enclosure: Callable[..., Any], sides: Sequence[Interval]) -> Interval:
        clock.check()
        try:
            lo, hi = (np.asarray(end, dtype=float) for end in enclosure(*sides))
            return Interval(lo, hi).spread(np.shape(sides[0].lo))
        except Exception as error:
            raise InputError(
                f"the enclosure of {self.name} must turn a pair (lo, hi) of arrays for each argument into one such "
                f"pair, but: {error!r}"
            ) from error

    def _at_finite(self, point: Sequence[Array]) -> Array:
        """The values, and NaN for no knowledge where a coordinate is infinite."""
        is_finite = np.isfinite(point).all(axis=0)
        values = np.full(is_finite.shape, math.nan)
        values[is_finite] = self.evaluate([np.asarray(x)[is_finite] for x in point])
        return values

    def _sampled(self, sides: Sequence[Interval]) -> Interval:
        """A guess: the range of a few samples, widened by half as much again."""
        count = len(sides)
        shares = [(0.5,) * count, *(itertools.product((0.0, 1.0), repeat=count) if count <= 3 else ())]
        shares += map(tuple, np.random.default_rng(0).random((2 + 2 * count, count)))
        ends = [(np.clip(side.lo, -1e9, None), np.clip(side.hi, None, 1e9)) for side in sides]
        values = self.evaluate(
            [np.stack([np.clip(lo + s[i] * (hi - lo), *sides[i]) for s in shares]) for i, (lo, hi) in enumerate(ends)]
        )
        lo, hi = values.min(axis=0), values.max(axis=0)
        return Interval(lo - (hi - lo) / 4, hi + (hi - lo) / 4)

    def spot_check(self, sides: Sequence[Interval]) -> None:
        """Raise an InputError if a sample shows that what is declared is false on the ranges of the arguments."""
        # A small budget is spent on the answer: the check takes at most a twentieth of it.
        count = int(min((self.budget or math.inf) / 20 / (4 + len(sides)), 128))
        if not (count and (self.is_certified or self.directions)):
            return
        random = np.random.default_rng(0)
        boxes, points = [], []
        for side in sides:
            near = float(np.clip(0.0, *side))
            lo, hi = (float(end) if math.isfinite(end) else near + math.copysign(10 + abs(near), end) for end in side)
            points.append(random.uniform(lo, hi, count))
            reach = (hi - lo) * 10 ** random.uniform(-3, 0, (2, count))
            boxes.append(Interval(np.maximum(points[-1] - reach[0], lo), np.minimum(points[-1] + reach[1], hi)))

        def check(part: slice) -> None:
            self._check_at([x[part] for x in points], [Interval(box.lo[part], box.hi[part]) for box in boxes])

        # The first points may take all the time, since no answer should rest on what was not checked at all.
        size = count if self._is_vectorized else _POINTS_AT_ONCE
        check(slice(size))
        with clock.at_most(_CHECK_SHARE * clock.remaining()):
            for start in range(size, count, size):
                check(slice(start, start + size))

    def _check_at(self, points: list[Array], boxes: list[Interval]) -> None:
        values = self.evaluate(points)
        slack = 1e-9 * np.abs(np.nan_to_num(values, posinf=0.0, neginf=0.0))
        # One argument at a time, since a weak one that is declared the wrong way hides behind a strong one.
        for index, direction in enumerate(self.directions or ()):
            if direction:
                moved = self.evaluate([*points[:index], boxes[index].hi, *points[index + 1 :]])
                if (wrong := direction * moved + slack < direction * values).any():
                    raise InputError(
                        f"what is declared of {self.name} does not hold near {self._at(points, int(wrong.argmax()))}: "
                        f"it {'falls' if direction > 0 else 'rises'} with argument {index + 1}"
                    )
        if self.is_certified:
            with np.errstate(all="ignore"):
                lo, hi = self.enclose(boxes)
            if (outside := (values + slack < lo) | (values - slack > hi)).any():
                raise InputError(
                    f"what is declared of {self.name} does not hold near {self._at(points, int(outside.argmax()))}"
                )
