"""Convex cells with open or closed faces, and the cells on which a gamble has no straight jump or bend."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from natext.verify.balls import INF, Interval, Number
from natext.verify.gambles import Atom, Gamble, number, step, variable
from natext.verify.limits import tick

# A number, and -1 or 1 for just below or just above it. Tuples then order as the places do.
End = tuple[Number, int]


class Span(NamedTuple):
    lo: End
    hi: End

    @staticmethod
    def closed(lo: Number, hi: Number) -> Span:
        return Span((lo, 0), (hi, 0))

    @property
    def closure(self) -> Interval:
        return Interval(self.lo[0], self.hi[0])

    def contains(self, other: Span) -> bool:
        return self.lo <= other.lo and other.hi <= self.hi

    def cut_at(self, places: Iterable[Fraction]) -> list[Span]:
        """Each place, and the stretches between them, in order."""
        parts, start = [], self.lo
        for place in sorted(x for x in set(places) if self.lo <= (x, 0) <= self.hi):
            parts += [Span(start, (place, -1)), Span.closed(place, place)]
            start = (place, 1)
        return [part for part in [*parts, Span(start, self.hi)] if part.lo <= part.hi]


LINE = Span.closed(-INF, INF)


class Wall(NamedTuple):
    """A linear gamble that is positive, or not negative."""

    height: Gamble
    strict: bool = False


@dataclass(frozen=True)
class Cell:
    """Spans of variables, cut by sloped walls."""

    spans: Mapping[str, Span]
    sloped: tuple[Wall, ...] = ()

    @property
    def box(self) -> dict[str, Interval]:
        return {name: span.closure for name, span in self.spans.items()}

    def walls(self, names: Iterable[str]) -> list[Wall]:
        """The sloped walls, and the finite ends of some variables."""
        upright = [
            Wall((variable(name) - end) * side, bool(nudge))
            for name in sorted(names)
            for side, (end, nudge) in zip((1, -1), self.spans[name], strict=True)
            if isinstance(end, Fraction)
        ]
        return [*self.sloped, *upright]

    def _rebuilt(self, walls: Iterable[Wall], without: str | None = None) -> Cell | None:
        """These walls in place of the sloped ones, or None if that is plainly empty."""
        spans, sloped = {name: span for name, span in self.spans.items() if name != without}, []
        for wall in walls:
            slopes, level = wall.height.slopes, wall.height.constant
            if len(slopes) > 1:
                sloped.append(Wall(wall.height * (1 / abs(slopes[min(slopes)])), wall.strict))
            elif slopes:
                ((name, slope),) = slopes.items()
                (lo, hi), end = spans[name], -level / slope
                lo, hi = (max(lo, (end, +wall.strict)), hi) if slope > 0 else (lo, min(hi, (end, -wall.strict)))
                if lo > hi:
                    return None
                spans[name] = Span(lo, hi)
            elif level < 0 or (wall.strict and not level):
                return None
        return Cell(spans, tuple(dict.fromkeys(sloped)))

    def projected(self, names: Iterable[str]) -> Cell | None:
        """The shadow on some variables, by Fourier and Motzkin's elimination. None if the cell is found empty."""
        cell: Cell | None = self
        for name in sorted(self.spans.keys() - set(names)):
            if cell is None:
                break
            tick()
            is_tied = any(name in wall.height.slopes for wall in cell.sloped)
            walls = [(wall, wall.height.slopes.get(name, 0)) for wall in cell.walls([name] * is_tied)]
            pairs = itertools.product((w for w in walls if w[1] > 0), (w for w in walls if w[1] < 0))
            joined = [Wall(a.height * -down + b.height * up, a.strict or b.strict) for (a, up), (b, down) in pairs]
            cell = cell._rebuilt([*(wall for wall, slope in walls if not slope), *joined], name)
        return cell

    def _unless_empty(self, walls: Iterable[Wall], without: str | None = None) -> Cell | None:
        cell = self._rebuilt(walls, without)
        return cell if cell and (not cell.sloped or cell.projected(())) else None

    def above(self, height: Gamble) -> Cell | None:
        """The part where a linear gamble is positive, if there is one."""
        return self._unless_empty([*self.sloped, Wall(height, True)])

    def within(self, name: str, span: Span) -> Cell | None:
        return Cell({**self.spans, name: span})._unless_empty(self.sloped)

    def on(self, height: Gamble, gamble: Gamble) -> tuple[Gamble, Cell] | None:
        """A gamble and the cell where a linear one is zero, both with a variable fewer, if there is such a place."""
        name = max(height.slopes)
        value = {name: variable(name) - height * (1 / height.slopes[name])}
        cell = self._unless_empty([Wall(wall.height.at(value), wall.strict) for wall in self.walls([name])], name)
        return (gamble.at(value), cell) if cell else None

    @property
    def closure(self) -> Cell:
        spans = {name: Span.closed(span.lo[0], span.hi[0]) for name, span in self.spans.items()}
        return Cell(spans, tuple(Wall(wall.height) for wall in self.sloped))


def settled(gamble: Gamble, signs: Mapping[Atom, Number]) -> Gamble:
    """The gamble where the surfaces of some steps and maxima have these signs, none of them zero."""

    def image(atom: Atom) -> Gamble | None:
        if atom not in signs:
            return None
        return number(int(signs[atom] < 0)) if atom.is_step else atom.args[signs[atom] < 0].rewritten(image)

    return gamble.rewritten(image)


def _straight(gamble: Gamble) -> dict[Atom, Gamble]:
    return {atom: atom.surface for atom in gamble.all_atoms if atom.surface and atom.surface.slopes}


def along(gamble: Gamble, name: str, span: Span) -> Iterator[tuple[Gamble, Span]]:
    """The gamble at each threshold of one variable and between them, in order."""
    own = {atom: (s.slopes[name], s.constant) for atom, s in _straight(gamble).items() if s.slopes.keys() == {name}}
    if not own and span.closure.width:
        yield gamble, span
        return
    for part in span.cut_at(-level / slope for slope, level in own.values()):
        x = part.closure.middle
        if part.closure.width:
            yield from along(settled(gamble, {atom: a * x + b for atom, (a, b) in own.items()}), name, part)
        else:
            yield gamble.at({name: x}), part


def pieces(gamble: Gamble, cell: Cell) -> Iterator[tuple[Gamble, Cell]]:
    """Cells that are not empty and make up this one, each with the gamble as it is there."""
    straight = _straight(gamble)
    if not straight:
        yield gamble, cell
        return
    surface = min(straight.values(), key=lambda s: (len(s.slopes), min(s.slopes)))
    if len(surface.slopes) == 1:
        (name,) = surface.slopes
        for own, span in along(gamble, name, cell.spans[name]):
            if part := cell.within(name, span):
                yield from pieces(own, part)
        return
    for side in (1, -1):
        if part := cell.above(surface * side):
            yield from pieces(settled(gamble, {a: Fraction(side) for a, s in straight.items() if s == surface}), part)
    if tie := cell.on(surface, gamble):
        yield from pieces(*tie)


def staircase(gamble: Gamble, name: str, span: Span) -> list[tuple[Fraction, Span]] | None:
    """The values of a gamble and the longest stretches that take them, if it is constant between thresholds."""
    runs: list[tuple[Fraction, Span]] = []
    for own, part in along(gamble, name, span):
        if not own.is_constant:
            return None
        start = runs.pop()[1].lo if runs and runs[-1][0] == own.constant else part.lo
        runs.append((own.constant, Span(start, part.hi)))
    return runs


def _is_simple(atom: Atom, name: str) -> bool:
    """Whether it is a step whose limits along the variable can be read off."""
    if not atom.is_step:
        return False
    inner = [a for a in atom.args[0].atoms if name in a.variables]
    if len(inner) == 1 and inner[0].kind == "variable":
        powers = atom.args[0].in_powers_of(name)
        return len(powers) == 2 and powers[1].is_constant
    return all(_is_simple(a, name) for a in inner)


def limit(gamble: Gamble, name: str, end: End) -> Gamble | None:
    """The gamble at an end of a variable, or its limit there if the end is open or infinite. None if unknown."""
    at, nudge = end
    if isinstance(at, Fraction) and not nudge:
        return gamble.at({name: at})
    own = [atom for atom in gamble.atoms if name in atom.variables]
    if not all(_is_simple(a, name) or (a.kind == "variable" and isinstance(at, Fraction)) for a in own):
        return None

    def image(atom: Atom) -> Gamble | Atom | None:
        if name not in atom.variables:
            return atom
        if not atom.args:
            return number(Fraction(at))
        powers = atom.args[0].in_powers_of(name)
        if len(powers) == 1:
            return None
        slope = powers[1].constant
        if isinstance(at, float):
            return number(int((slope > 0) != (at > 0)))
        return step(powers[0] + slope * at, strict=slope * nudge > 0)

    return gamble.rewritten(image)
