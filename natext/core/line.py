"""Gambles that are constant between thresholds on one variable."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from natext.expressions.numbers import Extended
from natext.expressions.polynomials import Generator, Poly, all_atoms


def threshold(atom: Generator) -> tuple[str, Fraction] | None:
    """The variable and the level of a step ``x < level`` or ``x <= level``."""
    if atom.is_step and len(atom.coordinates) == 1 and atom.args[0].is_plain and atom.args[0].degree == 1:
        return next(iter(atom.coordinates)), -atom.args[0].constant
    return None


def thresholds(polys: Iterable[Poly], name: str) -> list[Fraction]:
    found = (threshold(atom) for atom in all_atoms(polys))
    return sorted({pair[1] for pair in found if pair and pair[0] == name})


def is_staircase(poly: Poly) -> bool:
    """Whether it depends on its variables only through thresholds."""
    return poly.degree == 0 and all(
        atom.kind == "coordinate" or atom.is_switch or threshold(atom) for atom in all_atoms([poly])
    )


@dataclass(frozen=True)
class Cell:
    """A single point if its ends are equal, and otherwise the open interval between them."""

    lo: Extended
    hi: Extended

    @property
    def is_point(self) -> bool:
        return self.lo == self.hi

    def sample(self, scale: float = 1.0) -> Fraction:
        if isinstance(self.lo, Fraction):
            return (
                (self.lo + self.hi) / 2
                if isinstance(self.hi, Fraction)
                else self.lo + max(abs(self.lo), Fraction(scale))
            )
        return self.hi - max(abs(self.hi), Fraction(scale)) if isinstance(self.hi, Fraction) else Fraction(0)


def cells_between(lo: Extended, hi: Extended, cuts: Iterable[Fraction]) -> list[Cell]:
    """The closed range in order, as the cuts inside it, its finite ends and the intervals between them."""
    if lo == hi:
        return [Cell(lo, hi)]
    ends = [lo, *sorted({cut for cut in cuts if lo < cut < hi}), hi]
    cells = [Cell(ends[i // 2], ends[(i + 1) // 2]) for i in range(2 * len(ends) - 1)]
    return [cell for cell in cells if not (cell.is_point and math.isinf(cell.lo))]


def first_from(cells: list[Cell], level: Extended) -> int:
    """The first cell that starts at the level or after it."""
    return bisect.bisect_left(cells, level, key=lambda cell: cell.lo)


def runs(poly: Poly, cells: list[Cell]) -> list[tuple[int, Fraction]]:
    """A one-variable staircase as (first cell, value) for each stretch on which it is constant."""
    atoms = all_atoms([poly])
    starts = {0}
    for atom in atoms:
        if found := threshold(atom):
            index = first_from(cells, found[1])
            starts |= {index, index + 1}
    result: list[tuple[int, Fraction]] = []
    for start in sorted(index for index in starts if index < len(cells)):
        values: dict[Generator, Fraction | int] = {}
        for atom in atoms:
            if atom.is_step:
                side = atom.args[0].value(values)
                values[atom] = int(side < 0 if atom.data else side <= 0)
            else:
                values[atom] = cells[start].sample()
        value = poly.value(values)
        if not result or result[-1][1] != value:
            result.append((start, value))
    return result
