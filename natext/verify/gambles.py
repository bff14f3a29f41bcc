"""Gambles as polynomials in atoms, with rational coefficients.

An atom is a variable, a step (1 where its argument is ``< 0`` or ``<= 0``), or a function of gambles.
"""

from __future__ import annotations

import functools
import itertools
import math
import weakref
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from natext.verify.limits import Unchecked, tick

ZERO, ONE = Fraction(0), Fraction(1)
_MOST_TERMS = 10**6
_MOST_BITS = 10**6


class Atom:
    """Made by `_atom` alone, so that equal atoms are one object."""

    def __init__(self, kind: str, args: tuple[Gamble, ...], data: Any) -> None:
        self.kind, self.args, self.data, self.is_step = kind, args, data, kind in ("<", "<=")
        # Steps come first in a product, so that one that is 0 saves evaluating the rest.
        self.rank = next(_serials) - self.is_step * 2**60
        self.variables: frozenset[str] = frozenset([data] * (kind == "variable")).union(*(a.variables for a in args))

    @functools.cached_property
    def surface(self) -> Gamble | None:
        """The gamble whose sign settles it, if it is a step or a maximum."""
        return self.args[0] if self.is_step else self.args[0] - self.args[1] if self.kind == "max" else None


Monomial = tuple[tuple[Atom, int], ...]
_serials = itertools.count()
_known: weakref.WeakValueDictionary[Any, Atom] = weakref.WeakValueDictionary()


def _atom(kind: str, args: tuple[Gamble, ...] = (), data: Any = None) -> Atom:
    return _known.get((kind, args, data)) or _known.setdefault((kind, args, data), Atom(kind, args, data))


def _times(a: Monomial, b: Monomial) -> Monomial:
    if not (a and b):
        return a or b
    powers = dict(a)
    for atom, power in b:
        powers[atom] = 1 if atom.is_step else powers.get(atom, 0) + power
    return tuple(sorted(powers.items(), key=lambda factor: factor[0].rank))


class Gamble:
    def __init__(self, terms: Iterable[tuple[Monomial, Fraction]] = ()) -> None:
        sums: dict[Monomial, Fraction] = {}
        for monomial, value in terms:
            sums[monomial] = sums[monomial] + value if monomial in sums else value
        self.terms = {monomial: value for monomial, value in sums.items() if value}

    @staticmethod
    def of(atom: Atom) -> Gamble:
        return Gamble([(((atom, 1),), ONE)])

    @functools.cached_property
    def _hash(self) -> int:
        return hash(frozenset((m, c.numerator, c.denominator) for m, c in self.terms.items()))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gamble) and self.terms == other.terms

    def __add__(self, other: Gamble | Fraction | int) -> Gamble:
        return total([self, other if isinstance(other, Gamble) else number(other)])

    def __neg__(self) -> Gamble:
        return Gamble((monomial, -value) for monomial, value in self.terms.items())

    def __sub__(self, other: Gamble | Fraction | int) -> Gamble:
        return self + -other

    def __rsub__(self, other: Fraction | int) -> Gamble:
        return -self + other

    def __mul__(self, other: Gamble | Fraction | int) -> Gamble:
        if not isinstance(other, Gamble):
            return Gamble((monomial, value * other) for monomial, value in self.terms.items())
        if len(self.terms) * len(other.terms) > _MOST_TERMS:
            raise Unchecked("an expression is too large to multiply out")
        return Gamble((_times(a, b), c * d) for a, c in self.terms.items() for b, d in other.terms.items())

    def __pow__(self, exponent: int) -> Gamble:
        if exponent < 0:
            return apply("reciprocal", self) ** -exponent
        if exponent <= 1:
            return self if exponent else number(1)
        tick()
        sizes = (value.numerator.bit_length() + value.denominator.bit_length() for value in self.terms.values())
        if exponent * max(sizes, default=1) > _MOST_BITS:
            raise Unchecked("a power is too large to multiply out")
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    @property
    def constant(self) -> Fraction:
        return self.terms.get((), ZERO)

    @property
    def is_constant(self) -> bool:
        return not any(self.terms)

    @functools.cached_property
    def atoms(self) -> tuple[Atom, ...]:
        return tuple(dict.fromkeys(atom for monomial in self.terms for atom, _ in monomial))

    @functools.cached_property
    def all_atoms(self) -> tuple[Atom, ...]:
        """Those of the arguments too, inner ones first."""
        inner = (found for atom in self.atoms for arg in atom.args for found in arg.all_atoms)
        return tuple(dict.fromkeys([*inner, *self.atoms]))

    @functools.cached_property
    def variables(self) -> frozenset[str]:
        return frozenset().union(*(atom.variables for atom in self.atoms))

    @property
    def is_polynomial(self) -> bool:
        return all(atom.kind == "variable" for atom in self.atoms)

    @property
    def degree(self) -> int:
        """In the atoms other than steps."""
        return max((sum(power for atom, power in m if not atom.is_step) for m in self.terms), default=0)

    @functools.cached_property
    def slopes(self) -> dict[str, Fraction]:
        """The coefficients of the variables if it is linear in them, and otherwise nothing."""
        if not self.is_polynomial or self.degree != 1:
            return {}
        return {monomial[0][0].data: value for monomial, value in self.terms.items() if monomial}

    def coefficients(self, atom: Atom) -> list[Gamble]:
        """As a polynomial in one of its atoms, the constant first."""
        groups: dict[int, list[tuple[Monomial, Fraction]]] = {}
        for monomial, value in self.terms.items():
            rest = tuple(factor for factor in monomial if factor[0] is not atom)
            groups.setdefault(dict(monomial).get(atom, 0), []).append((rest, value))
        return [Gamble(groups.get(power, ())) for power in range(max(groups, default=0) + 1)]

    def in_powers_of(self, name: str) -> list[Gamble]:
        return self.coefficients(_atom("variable", (), name))

    def derivative(self, name: str) -> Gamble:
        """Of a polynomial."""
        return total(part * variable(name) ** k * (k + 1) for k, part in enumerate(self.in_powers_of(name)[1:]))

    def rewritten(self, image: Callable[[Atom], Gamble | Atom | None]) -> Gamble:
        """With each atom's image in its place. An image of None has the atom rebuilt from its rewritten arguments."""

        @functools.cache
        def of_atom(atom: Atom) -> Gamble | Atom | Fraction:
            found = image(atom)
            if found is None:
                args = tuple(map(of_gamble, atom.args))
                found = atom if args == atom.args else apply(atom.kind, *args, data=atom.data)
            return found.constant if isinstance(found, Gamble) and found.is_constant else found

        def of_term(monomial: Monomial, value: Fraction) -> Iterable[tuple[Monomial, Fraction]]:
            kept, others = [], []
            for atom, power in monomial:
                found = of_atom(atom)
                if found is atom:
                    kept.append((atom, power))
                elif isinstance(found, Gamble):
                    others.append(found**power)
                elif not found:
                    return ()
                elif found != 1:
                    value *= found**power  # type: ignore[operator]
            if not others:
                return [(tuple(kept), value)]
            return math.prod(others, start=Gamble([(tuple(kept), value)])).terms.items()

        def of_gamble(gamble: Gamble) -> Gamble:
            return Gamble(term for item in gamble.terms.items() for term in of_term(*item))

        tick()
        return of_gamble(self)

    def at(self, values: Mapping[str, Gamble | Fraction]) -> Gamble:
        """With numbers or gambles in place of some variables."""

        def image(atom: Atom) -> Gamble | Atom | None:
            if atom.variables.isdisjoint(values):
                return atom
            if atom.args:
                return None
            value = values[atom.data]
            return value if isinstance(value, Gamble) else number(value)

        return self if self.variables.isdisjoint(values) else self.rewritten(image)


def number(value: Fraction | int) -> Gamble:
    return Gamble([((), value if isinstance(value, Fraction) else Fraction(value))])


def variable(name: str) -> Gamble:
    return Gamble.of(_atom("variable", (), name))


def flag(name: str) -> Gamble:
    """An event variable is a number in [0, 1], and occurs from one half up."""
    return step(Fraction(1, 2) - variable(name), strict=False)


def total(parts: Iterable[Gamble]) -> Gamble:
    return Gamble(term for part in parts for term in part.terms.items())


def at_least(count: int, events: Iterable[Gamble]) -> Gamble:
    return step(count - total(events), strict=False)


def exact_root(value: Fraction) -> Fraction | None:
    """The square root, if it is rational."""
    root = Fraction(math.isqrt(abs(value.numerator)), math.isqrt(value.denominator))
    return root if root * root == value else None


def step(surface: Gamble, *, strict: bool) -> Gamble:
    """The indicator of ``surface < 0`` or ``surface <= 0``."""
    if surface.is_constant:
        return number(int(surface.constant < 0 if strict else surface.constant <= 0))
    leading = surface.terms[max(filter(None, surface.terms), key=lambda m: [(a.rank, power) for a, power in m])]
    if leading < 0:
        return 1 - step(-surface, strict=not strict)
    surface *= 1 / leading
    if surface.is_polynomial and len(surface.variables) == 1 and surface.degree == 2:
        (name,) = surface.variables
        c, b, _ = (part.constant for part in surface.in_powers_of(name))
        if b * b < 4 * c or (b * b == 4 * c and strict):
            return number(0)
        if (radius := exact_root(b * b / 4 - c)) is not None:
            offset = variable(name) + b / 2
            return step(offset - radius, strict=strict) - step(offset + radius, strict=not strict)
    return Gamble.of(_atom("<" if strict else "<=", (surface,)))


def apply(kind: str, *args: Gamble, data: Any = None) -> Gamble:
    """A function of gambles. It stays an atom unless its value is plainly rational."""
    first = args[0]
    if kind in ("<", "<="):
        return step(first, strict=kind == "<")
    if kind == "max" and (first - args[1]).is_constant:
        return max(args, key=lambda arg: arg.constant)
    if kind == "reciprocal" and first.is_constant:
        # A problem never divides by zero where it matters. Any one value there lets a step switch such a term off.
        return number(first.constant and 1 / first.constant)
    if kind == "power" and args[1].is_constant:
        twice = 2 * args[1].constant
        if twice % 2 == 0:
            return first ** int(twice / 2)
        if twice % 1 == 0 and first.is_constant and (root := exact_root(first.constant)) is not None:
            return number(root) ** int(twice)
    if kind == "power" and first == number(1):
        return first
    if kind in _AT_ZERO and not first.terms:
        return number(_AT_ZERO[kind])
    return number(0) if kind == "log" and first == number(1) else Gamble.of(_atom(kind, args, data))


_AT_ZERO = {"exp": 1, "sin": 0, "cos": 1, "tan": 0, "atan": 0, "tanh": 0}
FUNCTIONS = (*_AT_ZERO, "log")
