"""The answers of this package, as plain values that print as tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from natext.expressions.intervals import Array
from natext.report.text import Displayed
from natext.result import FORMAT, plain
from natext.text import digits_for, figure, printable, table

_MOST_SHOWN = 40


def numeral(value: float) -> str:
    """The shortest text that reads back as the number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def weakest(guarantees: Iterable[str]) -> str:
    return max(guarantees, key=("certified", "statistical", "estimate").index, default="certified")


def _state(guarantee: str, confidence: float | None, converged: bool) -> str:
    level = f" with confidence {confidence}" if confidence else ""
    return f"{guarantee}{level}, {'converged' if converged else 'not converged'}"


def _page(lines: Sequence[str], notes: Sequence[str] = ()) -> str:
    return "\n".join([*filter(None, lines), *(f"note: {printable(note)}" for note in notes)])


def _digits_to_part(low: float, high: float) -> int:
    """Enough to show the width of an interval, however far it is from 0, and all of them if it has none to show."""
    least, most = 6, 17
    if not 0 < high - low < math.inf:
        return most
    return min(max(math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 3, least), most)


class _Plain(Displayed):
    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, with infinities as text."""
        return plain({"format": FORMAT, **asdict(self)})  # type: ignore[call-overload]


@dataclass(frozen=True)
class Rate:
    """How fast one bound moves with one number, in units of the query for each unit of the number.

    ``number`` is the name that a sweep takes, and ``label`` says it in the user's words. ``down`` and ``up`` are the
    slopes just below and above ``value``. They differ at a kink, are infinite at a jump, and are None on a side
    that the evidence does not allow. ``error`` estimates how far they may be off. ``multiplier`` is the slope that
    the certificate gives, if it gives one.
    """

    number: str
    label: str
    value: float
    down: float | None
    up: float | None
    error: float
    source: Literal["differences", "multiplier"] = "differences"
    multiplier: float | None = None

    @property
    def rate(self) -> float:
        """The slope; at a kink, the steeper one."""
        return max((slope for slope in (self.down, self.up) if slope is not None), key=abs, default=0.0)

    @property
    def binds(self) -> bool:
        """Whether the bound is seen to move with the number."""
        return abs(self.rate) > self.error

    @property
    def effect(self) -> float:
        """The change in the bound for a rise of 1% in the number, or of 0.01 if the number is 0."""
        return self.rate * 0.01 * (abs(self.value) or 1.0)

    @property
    def text(self) -> str:
        """The slope, to the digits that are known."""
        known = math.log10(abs(self.rate) / self.error) if self.binds and self.error else 4.0
        digits = int(min(max(known + 1, 2), 4))
        if self.down == self.up:
            return figure(self.down, 0, digits)
        sides = (("going down", self.down), ("going up", self.up))
        return ", ".join(f"{figure(slope, 0, digits)} {way}" for way, slope in sides if slope is not None)


@dataclass(frozen=True, repr=False)
class Sensitivity(_Plain):
    """The rates of each bound, the greatest `Rate.effect` first. They are estimates, unlike the bounds."""

    query: str
    lower: tuple[Rate, ...]
    upper: tuple[Rate, ...]
    notes: tuple[str, ...] = ()

    def rate(self, bound: Literal["lower", "upper"], number: str) -> Rate:
        """The rate of a bound with the number of that name or label."""
        rates: tuple[Rate, ...] = getattr(self, bound)
        return ({rate.label: rate for rate in rates} | {rate.number: rate for rate in rates})[number]

    def to_dict(self) -> dict[str, Any]:
        sides = {
            side: [asdict(rate) | {"rate": rate.rate, "binds": rate.binds} for rate in getattr(self, side)]
            for side in ("lower", "upper")
        }
        return super().to_dict() | plain(sides)

    def __repr__(self) -> str:
        lines = []
        for side, rates in (("lower", self.lower), ("upper", self.upper)):
            rows = [[r.label, r.number, r.text, figure(r.effect, 0, 2)] for r in rates if r.binds]
            heading = f"The {side} bound of {printable(self.query)}"
            lines.append(f"{heading} moves with" if rows else f"{heading} was not seen to move with any one number")
            lines.append(table([["", "number", "per unit", "per 1%"], *rows], "  ") if rows else "")
        return _page(lines, self.notes)


@dataclass(frozen=True)
class Repair:
    """A change of one number, after which a distribution was found to fit the conflicting evidence.

    ``text`` is the evidence as it would then read. ``is_least`` says that no change of this number that is smaller
    by a thousandth will do as much, by proof. ``fits_all`` says whether all the other evidence then fits too; it is
    None if that was not settled.
    """

    number: str
    label: str
    old: float
    new: float
    text: str
    is_least: bool
    fits_all: bool | None

    @property
    def caveat(self) -> str:
        rest = {True: "", None: "not checked against the rest", False: "another conflict remains"}[self.fits_all]
        return "; ".join(filter(None, [rest, "" if self.is_least else "less may do"]))


@dataclass(frozen=True, repr=False)
class Conflict(_Plain):
    """Evidence that is proved to contradict itself, in the user's words.

    ``is_minimal`` says that, for each of the ``statements``, a distribution was found to fit all the others.
    ``repairs`` are alternatives: first those that reconcile all the evidence, the smallest relative change first.
    """

    statements: tuple[str, ...]
    is_minimal: bool
    repairs: tuple[Repair, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        lines = ["no distribution satisfies:", *(f"  {printable(text)}" for text in self.statements[:_MOST_SHOWN])]
        lines += [f"  and {len(self.statements) - _MOST_SHOWN} more"] * (len(self.statements) > _MOST_SHOWN)
        if len(self.statements) > 1:
            lines.append("without any one of these, the others fit" if self.is_minimal else "fewer may conflict too")
        if self.repairs:
            rows = [[r.text, f"{r.number}: {numeral(r.old)} -> {numeral(r.new)}", r.caveat] for r in self.repairs]
            lines += ["any one of these changes reconciles them, the smallest found first:", table(rows, "  ")]
        return _page(lines, self.notes)


@dataclass(frozen=True)
class Point:
    """The bounds at one value, as in a Result. Unless ``status`` is "solved" they are None and ``message`` says why."""

    value: float
    status: Literal["solved", "contradiction", "invalid", "failed"]
    lower: float | None = None
    lower_attained: float | None = None
    upper_attained: float | None = None
    upper: float | None = None
    guarantee: str | None = None
    confidence: float | None = None
    converged: bool = False
    seconds: float = 0.0
    message: str = ""


class _Curve(_Plain):
    points: tuple[Point, ...]

    def _column(self, key: str) -> Array:
        return np.array([getattr(point, key) for point in self.points], dtype=float)

    @property
    def values(self) -> Array:
        return self._column("value")

    @property
    def lower(self) -> Array:
        """The safe lower bounds, with NaN where there is no answer."""
        return self._column("lower")

    @property
    def upper(self) -> Array:
        """The safe upper bounds, with NaN where there is no answer."""
        return self._column("upper")

    @property
    def guarantee(self) -> str:
        """The weakest among the points."""
        return weakest(point.guarantee for point in self.points if point.guarantee)

    @property
    def converged(self) -> bool:
        return all(point.converged for point in self.points if point.status in ("solved", "failed"))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"guarantee": self.guarantee, "converged": self.converged}

    def _table(self, heading: str, target: float | None = None) -> str:
        rows = [[heading, "lower", "upper", "" if target is None else f"target {target:g}", ""]]
        for point in self.points:
            low, high = point.lower, point.upper
            if low is None or high is None:
                rows.append([numeral(point.value), "-", "-", "", f"{point.status}: {point.message}"])
                continue
            digits = digits_for(low, high)
            verdict = "" if target is None else "met" if high <= target else "not met" if low > target else "undecided"
            remark = "" if point.converged else "not converged"
            rows.append([numeral(point.value), figure(low, -1, digits), figure(high, 1, digits), verdict, remark])
        return table([row[:3] + row[4:] if target is None else row for row in rows], "  ")


@dataclass(frozen=True, repr=False)
class Sweep(_Curve):
    """The bounds of a query at each value of one number, in the order asked for.

    Nothing is claimed between the values. A statistical point has its own confidence.
    """

    query: str
    number: str
    points: tuple[Point, ...]
    title: str = ""
    target: float | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        confidence = min((point.confidence for point in self.points if point.confidence), default=None)
        lines = [printable(self.title), f"{printable(self.query)} against {printable(self.number)}"]
        lines += [self._table(self.number, self.target), _state(self.guarantee, confidence, self.converged)]
        return _page(lines, self.notes)


@dataclass(frozen=True, repr=False)
class CDFBounds(_Curve):
    """Bounds on ``P(expression <= x)`` at increasing values of x, and through `at` for every x.

    Between two values, the lower bound of the left one and the upper bound of the right one hold: draw ``lower``
    with steps "post" and ``upper`` with steps "pre". A ``confidence`` is for all the points together.
    """

    expression: str
    points: tuple[Point, ...]
    title: str = ""
    confidence: float | None = None
    notes: tuple[str, ...] = ()

    def at(self, x: ArrayLike) -> tuple[Array, Array]:
        """The safe lower and upper bounds on the CDF anywhere."""
        lower, upper = np.append(0.0, self.lower), np.append(self.upper, 1.0)
        return lower[np.searchsorted(self.values, x, "right")], upper[np.searchsorted(self.values, x, "left")]

    def __repr__(self) -> str:
        lines = [printable(self.title), f"The CDF of {printable(self.expression)}", self._table("x")]
        return _page([*lines, _state(self.guarantee, self.confidence, self.converged)], self.notes)


@dataclass(frozen=True, repr=False)
class QuantileBounds(_Plain):
    """Bounds on the least x with ``P(expression <= x) >= level``.

    ``lower`` and ``upper`` are the safe ends. The sharp lower bound lies in ``[lower, lower_attained]`` and the
    sharp upper bound in ``[upper_attained, upper]``.
    """

    expression: str
    level: float
    lower: float
    lower_attained: float | None
    upper_attained: float | None
    upper: float
    guarantee: str
    converged: bool
    confidence: float | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        digits = _digits_to_part(self.lower, self.upper)
        ends = f"[{figure(self.lower, -1, digits)}, {figure(self.upper, 1, digits)}]"
        state = _state(self.guarantee, self.confidence, self.converged)
        return _page(
            [f"The {numeral(self.level)} quantile of {printable(self.expression)} is in {ends}; {state}"], self.notes
        )


@dataclass(frozen=True, repr=False)
class Design(_Plain):
    """The least (or greatest) value found at which every distribution that fits the evidence meets a requirement.

    ``bound`` is the query's safe bound at ``value``. At ``fails_at``, the nearest such value tried, a distribution
    that fits the evidence breaks the requirement. That no value beyond it will do is not proved, unless the bound
    is known to be monotone in the number. ``value`` is None if no value tried meets the requirement.
    """

    requirement: str
    number: str
    goal: Literal["least", "greatest"]
    value: float | None
    bound: float | None
    fails_at: float | None
    guarantee: str
    converged: bool
    confidence: float | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        number, requirement = printable(self.number), printable(self.requirement)
        if self.value is None:
            return _page([f"No value of {number} was found that ensures {requirement}"], self.notes)
        bound = figure(self.bound, -1 if self.requirement.rpartition(" ")[0].endswith(">=") else 1)
        lines = [f"The {self.goal} {number} found that ensures {requirement} is {numeral(self.value)}"]
        lines.append(f"  at {numeral(self.value)} the bound is {bound}")
        if self.fails_at is not None:
            lines.append(f"  at {numeral(self.fails_at)} a distribution that fits the evidence breaks the requirement")
        return _page([*lines, _state(self.guarantee, self.confidence, self.converged)], self.notes)
