"""Derivatives, enclosures and exact values of polynomials in atoms."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from natext.expressions import clock
from natext.expressions import intervals as iv
from natext.expressions.intervals import Interval
from natext.expressions.numbers import nearest
from natext.expressions.operators import function_of
from natext.expressions.polynomials import Generator, Monomial, Poly, atoms_outside_steps, function
from natext.expressions.rounding import sum_error

# Multiplied out, the chain rule can double the terms at each level. Beyond this one, its inner factor stays whole.
_DEEPEST_EXPANDED = 5


class Derivatives:
    """Partial derivatives with steps held fixed, remembered by monomial and by atom."""

    def __init__(self) -> None:
        self._known: dict[tuple[Monomial, str], Poly] = {}
        self._of_atoms: dict[tuple[Generator, str], Poly] = {}

    def __call__(self, poly: Poly, name: str) -> Poly:
        # Inner atoms first, so that a deep chain needs no deep recursion.
        for atom in atoms_outside_steps(poly):
            if name in atom.coordinates and (atom, name) not in self._of_atoms:
                self._of_atoms[atom, name] = self._of_atom(atom, name)
        return self._of_poly(poly, name)

    def _of_poly(self, poly: Poly, name: str) -> Poly:
        return Poly.combination((value, self._of_monomial(m, name)) for m, value in poly.terms.items())

    def _of_monomial(self, monomial: Monomial, name: str) -> Poly:
        if (monomial, name) not in self._known:
            parts = []
            for index, (atom, power) in enumerate(monomial):
                if name in atom.coordinates and not atom.is_step:
                    rest = monomial[:index] + ((atom, power - 1),) * (power > 1) + monomial[index + 1 :]
                    parts.append((power, Poly({rest: Fraction(1)}) * self._of_atoms[atom, name]))
            self._known[monomial, name] = Poly.combination(parts)
        return self._known[monomial, name]

    def _of_atom(self, atom: Generator, name: str) -> Poly:
        if atom.kind == "coordinate":
            return Poly.number(1)
        derivative = function_of(atom).derivative
        if derivative is None:
            return function("unknown", Poly.of(atom), data=name)
        partials = zip(derivative(function, Poly.of(atom), *atom.args), atom.args, strict=True)
        return Poly.combination((1, _as_poly(partial) * self._of_argument(arg, name)) for partial, arg in partials)

    def _of_argument(self, argument: Poly, name: str) -> Poly:
        slope = self._of_poly(argument, name)
        return function("group", slope) if argument.depth > _DEEPEST_EXPANDED and not slope.is_constant else slope


def _as_poly(partial: Poly | int) -> Poly:
    return partial if isinstance(partial, Poly) else Poly.number(partial)


def apply_function(atom: Generator, args: Sequence[Interval]) -> Interval:
    """A function atom on intervals."""
    return function_of(atom).on_intervals(*args)


def function_at(atom: Generator, args: Sequence[Any]) -> Any:
    """A function atom in floating point."""
    return function_of(atom).at_points(*args)


class Horner:
    """A polynomial nested for interval evaluation, so that its leading term decides an infinite tail."""

    def __init__(self, poly: Poly) -> None:
        clock.check()
        counts = Counter(atom for monomial in poly.terms for atom, _ in monomial if not atom.is_step)
        self.branches: list[tuple[Generator, int, Horner]] = []
        terms = poly.terms
        for atom, _ in counts.most_common():
            holding = {m: c for m, c in terms.items() if any(a is atom for a, _ in m)}
            if holding:
                terms = {m: c for m, c in terms.items() if m not in holding}
                least = min(dict(m)[atom] for m in holding)
                inner = {
                    tuple((a, p - least * (a is atom)) for a, p in m if a is not atom or p > least): c
                    for m, c in holding.items()
                }
                self.branches.append((atom, least, Horner(Poly(inner))))
        self.rest = Poly(terms)
        self.constant = iv.constant(self.rest.constant)
        self.is_one = not self.branches and terms == {(): 1}

    def enclose(self, atoms: Mapping[Generator, Interval]) -> Interval:
        clock.check()
        total = None
        if self.rest.terms or not self.branches:
            total = self.constant if self.rest.is_constant else _sum_of_steps(self.rest, atoms)
        for atom, power, inner in self.branches:
            term = iv.integer_power(atoms[atom], power)
            if not inner.is_one:
                term = iv.mul(term, inner.enclose(atoms))
            total = term if total is None else iv.add(total, term)
        assert total is not None
        return total


def _sum_of_steps(poly: Poly, atoms: Mapping[Generator, Interval]) -> Interval:
    """Enclose a combination of steps. A sum that cancels is redone exactly, so that zero is zero."""
    values = np.array([nearest(value) for value in poly.terms.values()])
    surely, possibly = (
        np.stack(np.broadcast_arrays(*(math.prod((atoms[a][end] for a, _ in m), start=1.0) for m in poly.terms)), -1)
        for end in (0, 1)
    )
    gains, losses = np.maximum(values, 0), np.minimum(values, 0)
    error = sum_error(values, possibly)
    lo, hi = surely @ gains + possibly @ losses - error, possibly @ gains + surely @ losses + error
    doubtful = np.flatnonzero((error > 0) & ((np.abs(lo) <= 2 * error) | (np.abs(hi) <= 2 * error)))
    if len(doubtful):
        states = (surely + possibly)[doubtful]
        codes = states @ 3.0 ** np.arange(len(values)) if len(values) <= 32 else np.arange(len(states))
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        ends = []
        for pattern in states[first]:
            sure = sum((c for c, state in zip(poly.terms.values(), pattern, strict=True) if state == 2), Fraction(0))
            maybe = [c for c, state in zip(poly.terms.values(), pattern, strict=True) if state == 1]
            least, most = sure + sum(c for c in maybe if c < 0), sure + sum(c for c in maybe if c > 0)
            ends.append((iv.constant(least).lo, iv.constant(most).hi))
        lo[doubtful], hi[doubtful] = np.array(ends)[inverse].T
    return Interval(lo, hi)


class UndecidedError(ArithmeticError):
    """A step or a function has no trustworthy value at the point."""


class Valuation(dict[Generator, Any]):
    """Atoms' values at a point. An irrational one is rounded, and has an enclosure too."""

    def __init__(self) -> None:
        self.rounded: dict[Generator, Interval] = {}

    def is_exact(self, poly: Poly) -> bool:
        return not self.rounded or self.rounded.keys().isdisjoint(poly.atoms)

    def enclosure(self, poly: Poly) -> Interval:
        with np.errstate(all="ignore"):
            ends = {a: self.rounded.get(a) or iv.constant(Fraction(self[a])) for a in poly.atoms}
            return Horner(poly).enclose({atom: end.spread(1) for atom, end in ends.items()}).spread(1)

    def bounds(self, poly: Poly) -> tuple[Fraction, Fraction]:
        """Fractions around the true value, which are equal if it is rational."""
        if self.is_exact(poly):
            return (poly.value(self),) * 2
        (lo,), (hi,) = self.enclosure(poly)
        if not math.isfinite(hi - lo):
            raise UndecidedError
        return Fraction(lo), Fraction(hi)


def atoms_at(atoms: Sequence[Generator], point: Mapping[str, Fraction]) -> Valuation:
    """Every atom's value, inner atoms being listed first. A step that rounding could change raises UndecidedError."""
    values = Valuation()
    for atom in atoms:
        if atom.kind == "coordinate":
            values[atom] = point[atom.data]
            continue
        args, is_exact = [arg.value(values) for arg in atom.args], all(map(values.is_exact, atom.args))
        if atom.is_step:
            if not is_exact and (side := values.enclosure(atom.args[0])).lo[0] <= 0 <= side.hi[0]:
                raise UndecidedError
            values[atom] = int(args[0] < 0 if atom.data else args[0] <= 0)
            continue
        values[atom] = function_of(atom).exactly(*args) if is_exact else None
        if values[atom] is None:
            with np.errstate(all="ignore"):
                values.rounded[atom] = apply_function(atom, [values.enclosure(arg) for arg in atom.args])
                value = float(np.ravel(function_at(atom, [np.array([nearest(arg)]) for arg in args]))[0])
            if not math.isfinite(value):
                raise UndecidedError
            values[atom] = Fraction(value)
    return values
