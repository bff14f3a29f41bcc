"""Several gambles on one layered graph, whose paths are the states.

A node stands for all the beginnings of a state that leave the same functions to be settled. A gamble's value at a
state is a constant plus what it gains on the edges, so a least value is a shortest path.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from natext.engine.solvers.events.decisions import FALSE, TRUE, Decisions, TooLarge
from natext.expressions import clock
from natext.expressions.intervals import Array
from natext.expressions.polynomials import Poly

_MOST_CELLS = 30_000_000  # in one layer
_MOST_EDGES = 4_000_000


class Layer(NamedTuple):
    """The edges for one variable, indexed [its value, node]."""

    children: Array
    pattern: Array  # a row of ``gains``
    gains: Array  # [pattern, term]: whether the term comes true
    terms: Array


def _distinct(table: Array) -> tuple[Array, Array]:
    """The distinct rows, and where each row went. Comparing them as bytes is much the quickest way."""
    if not table.shape[1]:
        return table[:1], np.zeros(len(table), dtype=np.int32)
    table = np.ascontiguousarray(table)
    keys = table.view(np.dtype((np.void, table.shape[1] * table.itemsize))).ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return table[first], inverse.astype(np.int32)


class Trellis:
    """Gamble i is ``constants[i]`` plus ``coefficients[i][t]`` for each term t that is true."""

    def __init__(self, polys: Sequence[Poly], names: Sequence[str]) -> None:
        self.names, decisions = list(names), Decisions(names)
        sums = [decisions.terms(poly) for poly in polys]
        self.constants = [terms.pop(TRUE) for terms in sums]
        places = {function: place for place, function in enumerate(dict.fromkeys(f for terms in sums for f in terms))}
        self.coefficients = [{places[function]: weight for function, weight in terms.items()} for terms in sums]
        self.term_count, self.edge_count = len(places), 0
        self.layers: list[Layer] = []
        self._build(decisions, np.array(list(places), dtype=int))

    def _build(self, decisions: Decisions, roots: Array) -> None:
        levels, kind = np.array(decisions.level), np.min_scalar_type(len(decisions.level))
        sides = np.array([decisions.low, decisions.high], dtype=kind)
        table, terms = np.zeros((1, 0), dtype=kind), np.zeros(0, dtype=int)  # [node, term]: what is left to settle
        for level in range(len(self.names)):
            clock.check()
            starting = np.flatnonzero(levels[roots] == level)
            terms = np.concatenate([terms, starting])
            self.edge_count += 2 * len(table)
            if 2 * len(table) * len(terms) > _MOST_CELLS or self.edge_count > _MOST_EDGES:
                raise TooLarge
            table = np.hstack([table, np.tile(roots[starting].astype(kind), (len(table), 1))])
            after = np.where(levels == level, sides, np.arange(len(levels), dtype=kind))[:, table]
            after = after.reshape(2 * len(table), len(terms))
            is_gained = after == TRUE
            after[is_gained] = FALSE
            gaining, is_open = is_gained.any(axis=0), after.any(axis=0)
            gains, pattern = _distinct(is_gained[:, gaining])
            table, children = _distinct(after[:, is_open])
            self.layers.append(Layer(children.reshape(2, -1), pattern.reshape(2, -1), gains, terms[gaining]))
            terms = terms[is_open]

    def combination(self, weights: Sequence[Fraction | float]) -> tuple[Fraction, list[Fraction]]:
        """The constant and the weight of each term in a weighted sum of the gambles."""
        constant, total = Fraction(0), [Fraction(0)] * self.term_count
        for number, own, coefficients in zip(weights, self.constants, self.coefficients, strict=True):
            if number:
                clock.check()
                constant += (weight := Fraction(number)) * own
                for term, coefficient in coefficients.items():
                    total[term] += weight * coefficient
        return constant, total

    def edge_costs(self, term_weights: Array) -> list[Array]:
        return [(layer.gains @ term_weights[layer.terms])[layer.pattern] for layer in self.layers]

    def distances(self, costs: Sequence[Array]) -> list[Array]:
        """For each layer, the least cost from each node to the end."""
        found = [np.zeros(1, dtype=costs[0].dtype)]
        for layer, cost in zip(self.layers[::-1], costs[::-1], strict=True):
            clock.check()
            found.append((cost + found[-1][layer.children]).min(axis=0))
        return found[::-1]

    def truths(self, states: Array) -> Array:
        """[state, term] for states [state, variable]."""
        found, nodes = np.zeros((len(states), self.term_count), dtype=bool), np.zeros(len(states), dtype=int)
        for layer, values in zip(self.layers, states.T.astype(int), strict=True):
            found[:, layer.terms] |= layer.gains[layer.pattern[values, nodes]]
            nodes = layer.children[values, nodes]
        return found

    def values(self, state: Sequence[int]) -> list[Fraction]:
        """Each gamble at one state, exactly."""
        truths = self.truths(np.array([state]))[0]
        return [
            sum((weight for term, weight in coefficients.items() if truths[term]), constant)
            for constant, coefficients in zip(self.constants, self.coefficients, strict=True)
        ]


def as_integers(numbers: Sequence[Fraction]) -> tuple[Array, int]:
    """Numerators over a common denominator, which add many times faster than fractions do."""
    unit = math.lcm(*(number.denominator for number in numbers))
    return np.array([number.numerator * (unit // number.denominator) for number in numbers], dtype=object), unit
