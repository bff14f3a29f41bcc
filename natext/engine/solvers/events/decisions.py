"""Logical functions of event variables as reduced, ordered binary decision diagrams."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate

from natext.expressions import clock
from natext.expressions.polynomials import Generator, Monomial, Poly, all_atoms

FALSE, TRUE = 0, 1
_MOST_STEPS = 1_500_000


class TooLarge(Exception):
    """The diagram would not fit in a reasonable time and space."""


def _is_flag(atom: Generator) -> bool:
    surface = atom.args[0]
    return surface.is_plain and surface.degree == 1 and len(surface.coordinates) == 1


def is_logical(polys: Iterable[Poly]) -> bool:
    """Whether polynomials in event variables depend on them through steps alone."""
    polys = list(polys)
    return all(atom.is_step for poly in polys for atom in poly.atoms) and all(
        atom.kind == "coordinate" or atom.is_switch or (atom.is_step and _is_flag(atom)) for atom in all_atoms(polys)
    )


class Decisions:
    """A function is a number, the same for equal functions. It asks about ``names[level[f]]`` first."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.level, self.low, self.high = [len(names)] * 2, [FALSE, TRUE], [FALSE, TRUE]
        self._levels = {name: level for level, name in enumerate(names)}
        self._nodes: dict[tuple[int, int, int], int] = {}
        self._choices: dict[tuple[int, int, int], int] = {}
        self._atoms: dict[Generator, int] = {}

    def _node(self, level: int, low: int, high: int) -> int:
        if low == high:
            return low
        node = self._nodes.setdefault((level, low, high), len(self.level))
        if node == len(self.level):
            self.level.append(level)
            self.low.append(low)
            self.high.append(high)
        return node

    def _known(self, key: tuple[int, int, int]) -> int | None:
        test, then, otherwise = key
        if test == TRUE or then == otherwise:
            return then
        if test == FALSE:
            return otherwise
        return test if (then, otherwise) == (TRUE, FALSE) else self._choices.get(key)

    def choose(self, test: int, then: int, otherwise: int) -> int:
        """If, then, else. There is no recursion, so any number of variables is fine."""
        stack, level = [(test, then, otherwise)], self.level
        while (result := self._known((test, then, otherwise))) is None:
            clock.check()
            f, g, h = key = stack[-1]
            top = min(level[f], level[g], level[h])
            halves = [
                (
                    side[f] if level[f] == top else f,
                    side[g] if level[g] == top else g,
                    side[h] if level[h] == top else h,
                )
                for side in (self.low, self.high)
            ]
            low, high = map(self._known, halves)
            if low is None or high is None:
                stack.append(halves[low is not None])
            else:
                self._choices[key] = self._node(top, low, high)
                stack.pop()
            if len(self._choices) > _MOST_STEPS:
                raise TooLarge
        return result

    def _product(self, monomial: Monomial) -> int:
        result = TRUE
        for atom, _ in monomial:
            result = self.choose(self._atoms[atom], result, FALSE)
        return result

    def terms(self, poly: Poly) -> dict[int, Fraction]:
        """The polynomial as weights on TRUE and on functions that are false when no event occurs."""
        for atom in all_atoms([poly]):
            if atom.is_step and atom not in self._atoms:
                self._atoms[atom] = self._flag(atom) if _is_flag(atom) else self._threshold(atom)
        return self._terms(poly)

    def _terms(self, poly: Poly) -> dict[int, Fraction]:
        total = {TRUE: Fraction(0)}
        for monomial, weight in poly.terms.items():
            function = leaf = self._product(monomial)
            while leaf > TRUE:
                leaf = self.low[leaf]
            if leaf == TRUE:
                total[TRUE] += weight
                function, weight = self.choose(function, FALSE, TRUE), -weight
            total[function] = total.get(function, 0) + weight
        return {f: weight for f, weight in total.items() if f == TRUE or (weight and f != FALSE)}

    def _flag(self, atom: Generator) -> int:
        surface, (name,) = atom.args[0], atom.coordinates
        values = surface.constant, surface.constant + surface.coefficient(name)
        return self._node(self._levels[name], *(int(value < 0 if atom.data else value <= 0) for value in values))

    def _threshold(self, atom: Generator) -> int:
        """Whether a weighted sum of functions is below zero, by the partial sums that leave it open."""
        weights = self._terms(atom.args[0])
        unit = math.lcm(*(weight.denominator for weight in weights.values()))  # integers add and hash far faster
        terms = {function: int(weight * unit) for function, weight in weights.items()}
        start = terms.pop(TRUE)
        parts = sorted(terms.items(), key=lambda term: self.level[term[0]])
        least = list(accumulate((w * (w < 0) for _, w in reversed(parts)), initial=0))[::-1]
        most = list(accumulate((w * (w > 0) for _, w in reversed(parts)), initial=0))[::-1]

        def settled(total: int, index: int) -> int | None:
            low, high = (total + rest[index] < 0 if atom.data else total + rest[index] <= 0 for rest in (least, most))
            return int(low) if low == high else None

        layers, size = [{start: settled(start, 0)}], 0
        for index, (_, weight) in enumerate(parts, 1):
            clock.check()
            sums = {total + gain for total, known in layers[-1].items() if known is None for gain in (0, weight)}
            layers.append({total: settled(total, index) for total in sorted(sums)})
            if (size := size + len(sums)) > _MOST_STEPS / 8:
                raise TooLarge
        after: dict[int, int] = {}
        for layer, (function, weight) in zip(layers[::-1], [(FALSE, 0), *parts[::-1]], strict=True):
            after = {
                total: self.choose(function, after[total + weight], after[total]) if known is None else known
                for total, known in layer.items()
            }
        return after[start]
