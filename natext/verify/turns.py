"""A gamble of one variable, with all the places where it may turn or jump. Between them it is monotone."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from natext.verify.balls import INF, WHOLE, Interval, Number, direction, enclose, exp, log, point, real_roots
from natext.verify.cells import Span, along
from natext.verify.gambles import Gamble
from natext.verify.limits import Unchecked
from natext.verify.moments import Series, series_of

_HIGHEST_DEGREE = 200


class Piece(NamedTuple):
    gamble: Gamble
    x: Interval
    series: Series


class Turn(NamedTuple):
    x: Interval
    values: Interval  # there, and just beside
    least: Interval  # of those


def pieces_of(gamble: Gamble, name: str, x: Interval) -> list[Piece] | None:
    """The stretches between thresholds, if the gamble is a sum of forms on each."""
    found = []
    for own, span in along(gamble, name, Span.closed(x.lo, x.hi)):
        if span.closure.width:
            series = series_of(own)
            if series is None or (span.closure.lo < 0 and any(form.needs_positive for form in series)):
                return None
            found.append(Piece(own, span.closure, series))
    return found


def _critical(series: Series) -> list[Interval]:
    """Places that hold every zero of the slope, of a polynomial in x, a power of x, log(x) or an exponential."""
    varying = {form: value for form, value in series.items() if any(form)}
    kinds = {kind for form in varying for kind, exponent in form._asdict().items() if exponent}
    if not kinds:
        return []
    if len(kinds) > 1 or (len(varying) > 1 and any(value.width for value in varying.values())):
        raise Unchecked("the verifier cannot find where this gamble turns")
    (kind,) = kinds
    exponents = {Fraction(getattr(form, kind)): value.middle for form, value in varying.items()}
    unit = Fraction(1, math.lcm(*(exponent.denominator for exponent in exponents)))
    slope = {int(exponent / unit) - 1: value * exponent for exponent, value in exponents.items()}
    first = min(0, *slope)
    if max(slope) - first > _HIGHEST_DEGREE:
        raise Unchecked("the verifier cannot find where this gamble turns")
    roots = real_roots([slope.get(k, Fraction(0)) for k in range(first, max(slope) + 1)])
    if kind == "logs":
        return list(map(exp, roots))
    if kind == "power" and unit == 1:
        return roots
    logarithms = [log(root) * (1 / unit) for root in roots if root.hi > 0]
    return logarithms if kind == "rate" else list(map(exp, logarithms))


class Profile:
    def __init__(self, gamble: Gamble, name: str, pieces: Sequence[Piece]) -> None:
        self.gamble, self.name, self.pieces = gamble, name, pieces
        self.at = functools.cache(self._at)
        self.turns = list(self._turns())
        self._open_ends: set[Number] = {-INF, INF}
        if any(form.needs_positive for form in pieces[0].series) and pieces[0].x.lo == 0:
            self._open_ends.add(0)

    def _turns(self) -> Iterator[Turn]:
        for before, after in itertools.pairwise(self.pieces):
            x = point(after.x.lo)
            values = [enclose(own, {self.name: x}) for own in (before.gamble, self.gamble, after.gamble)]
            least = Interval(min(value.lo for value in values), min(value.hi for value in values))
            yield Turn(x, least | values[0] | values[1] | values[2], least)
        for piece in self.pieces:
            for x in _critical(piece.series):
                if x.hi > piece.x.lo and x.lo < piece.x.hi:
                    value = enclose(piece.gamble, {self.name: x & piece.x})
                    is_inside = piece.x.lo <= x.lo and x.hi <= piece.x.hi
                    yield Turn(x, value, value if is_inside else Interval(value.lo, INF))

    def _at(self, x: Number) -> Interval:
        """At a threshold it is the limit from one side. The turn there has the rest."""
        piece = next((piece for piece in self.pieces if x <= piece.x.hi), self.pieces[-1])
        return enclose(piece.gamble, {self.name: point(x)})

    def meeting(self, x: Interval) -> list[Turn]:
        return [turn for turn in self.turns if turn.x.lo <= x.hi and x.lo <= turn.x.hi]

    def way(self, x: Interval) -> int:
        """On an interval with no turn inside, 1 if it rises or is level, -1 if it falls, and 0 if that is not shown."""
        return direction(self.gamble, self.name, {self.name: point(x.middle)})

    def values(self, x: Interval) -> Interval:
        """Encloses the gamble. Toward an infinite or singular end, it is taken to go on for ever."""
        turns = self.meeting(x)
        found = [turn.values for turn in turns] + [self.at(end) for end in (x.lo, x.hi) if end not in self._open_ends]
        first = Interval(x.lo, min([x.hi, *(turn.x.lo for turn in turns)]))
        last = Interval(max([x.lo, *(turn.x.hi for turn in turns)]), x.hi)
        for side, end, stretch in ((-1, x.lo, first), (1, x.hi, last)):
            if end in self._open_ends:
                way = self.way(stretch) if stretch.lo < stretch.hi else 0
                if not way or not found:
                    return WHOLE
                if not self.pieces[-1 if side > 0 else 0].gamble.is_constant:
                    found.append(point(way * side * INF))
        return functools.reduce(Interval.__or__, found)
