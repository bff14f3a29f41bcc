"""An exact normal form: every gamble is a rational polynomial in atoms.

An atom is a coordinate, a step (the indicator of a comparison), or a smooth function of polynomials.
Like terms cancel exactly, which is what lets a tail be bounded and an offset be removed.
"""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Callable, Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any, ClassVar

from natext.expressions import clock
from natext.expressions.nodes import INTERNING

Monomial = tuple[tuple["Generator", int], ...]

_MOST_TERMS = 5000  # a larger product stays unexpanded


class Generator:
    """``kind`` is "coordinate", "step" (``data`` says whether it is ``< 0`` or ``<= 0``) or a function's name."""

    __slots__ = ("__weakref__", "args", "coordinates", "data", "depth", "is_step", "is_switch", "kind", "serial")
    _known: ClassVar[weakref.WeakValueDictionary[Hashable, Generator]] = weakref.WeakValueDictionary()
    _serials = itertools.count()

    kind: str
    args: tuple[Poly, ...]
    data: Any
    serial: int
    coordinates: frozenset[str]
    depth: int  # how many smooth functions are nested in it, itself included
    is_step: bool
    is_switch: bool  # a step that is a logical function of other steps

    def __new__(cls, kind: str, args: tuple[Poly, ...] = (), data: Any = None) -> Generator:
        atom = cls._known.get((kind, args, data))
        if atom is None:
            atom = super().__new__(cls)
            atom.kind, atom.args, atom.data, atom.serial = kind, args, data, next(cls._serials)
            own = [data] if kind == "coordinate" else []
            atom.coordinates = frozenset(own).union(*(arg.coordinates for arg in args))
            atom.is_step = kind == "step"
            atom.depth = 0 if atom.is_step or not args else 1 + max(arg.depth for arg in args)
            atom.is_switch = atom.is_step and all(inner.is_step for inner in args[0].atoms)
            with INTERNING:
                atom = cls._known.setdefault((kind, args, data), atom)
        return atom


def _product(a: Monomial, b: Monomial) -> Monomial:
    if not a or not b:
        return a or b
    powers = dict(a)
    for atom, power in b:
        powers[atom] = 1 if atom.is_step else powers.get(atom, 0) + power
    return tuple(sorted(powers.items(), key=lambda item: item[0].serial))


class Poly:
    __slots__ = ("_hash", "terms")

    def __init__(self, terms: dict[Monomial, Fraction]) -> None:
        self.terms = terms
        self._hash: int | None = None

    @staticmethod
    def number(value: Fraction | int) -> Poly:
        return Poly({(): Fraction(value)} if value else {})

    @staticmethod
    def of(atom: Generator) -> Poly:
        return Poly({((atom, 1),): Fraction(1)})

    @staticmethod
    def combination(parts: Iterable[tuple[Fraction | int, Poly]]) -> Poly:
        clock.check()
        total: dict[Monomial, Fraction] = {}
        for weight, poly in parts:
            for monomial, coefficient in poly.terms.items() if weight else ():
                term = coefficient if weight == 1 else coefficient * weight
                total[monomial] = total[monomial] + term if monomial in total else term
        return Poly({monomial: value for monomial, value in total.items() if value})

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(frozenset((m, c.numerator, c.denominator) for m, c in self.terms.items()))
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Poly) and self.terms == other.terms

    def __add__(self, other: Poly | Fraction | int) -> Poly:
        return Poly.combination([(1, self), (1, other if isinstance(other, Poly) else Poly.number(other))])

    def __sub__(self, other: Poly | Fraction | int) -> Poly:
        return self + -other

    def __rsub__(self, other: Fraction | int) -> Poly:
        return -self + other

    def __neg__(self) -> Poly:
        return Poly({monomial: -value for monomial, value in self.terms.items()})

    def __mul__(self, other: Poly | Fraction | int) -> Poly:
        if not isinstance(other, Poly):
            return Poly.combination([(other, self)])
        if len(self.terms) * len(other.terms) > _MOST_TERMS and min(len(self.terms), len(other.terms)) > 2:
            return function("group", self) * function("group", other)
        return Poly.combination(
            (value, Poly({_product(monomial, m): c for m, c in other.terms.items()}))
            if not any(atom.is_step for atom, _ in monomial)
            else (value, Poly.combination((c, Poly({_product(monomial, m): _ONE})) for m, c in other.terms.items()))
            for monomial, value in self.terms.items()
        )

    def __pow__(self, exponent: int) -> Poly:
        if exponent > 12 and len(self.terms) > 1:
            return function("group", self) ** exponent
        result = Poly.number(1)
        for _ in range(exponent):
            result = result * self
        return result

    @property
    def constant(self) -> Fraction:
        return self.terms.get((), _ZERO)

    @property
    def is_constant(self) -> bool:
        return not any(self.terms)

    @property
    def atoms(self) -> set[Generator]:
        return {atom for monomial in self.terms for atom, _ in monomial}

    @property
    def coordinates(self) -> frozenset[str]:
        return frozenset().union(*(atom.coordinates for atom in self.atoms))

    @property
    def degree(self) -> int:
        """The total degree in atoms other than steps."""
        return max((sum(power for atom, power in m if not atom.is_step) for m in self.terms), default=0)

    @property
    def depth(self) -> int:
        return max((atom.depth for atom in self.atoms), default=0)

    @property
    def is_plain(self) -> bool:
        """Whether it is an ordinary polynomial in the coordinates."""
        return all(atom.kind == "coordinate" for atom in self.atoms)

    def coefficient(self, name: str, power: int = 1) -> Fraction:
        return self.terms.get(((Generator("coordinate", (), name), power),), _ZERO)

    def replace(self, images: Callable[[Generator], Poly]) -> Poly:
        parts = []
        for monomial, coefficient in self.terms.items():
            image = Poly.number(1)
            for atom, power in monomial:
                image = image * images(atom) ** power
            parts.append((coefficient, image))
        return Poly.combination(parts)

    def value(self, atoms: Mapping[Generator, Any]) -> Any:
        """The value, given the atoms' values as fractions."""
        clock.check()
        total = _ZERO
        for monomial, term in self.terms.items():
            for atom, power in monomial:
                factor = atoms[atom]
                if not factor:
                    break
                if not atom.is_step:
                    term = term * (factor if power == 1 else factor**power)
            else:
                total = term if total is _ZERO else total + term
        return total


_ZERO, _ONE = Fraction(0), Fraction(1)


def coordinate(name: str) -> Poly:
    return Poly.of(Generator("coordinate", (), name))


def function(kind: str, *args: Poly, data: Any = None) -> Poly:
    return Poly.of(Generator(kind, args, data))


def step(surface: Poly, *, strict: bool) -> Poly:
    """The indicator of ``surface < 0`` or ``surface <= 0``. Multiples of one surface share their atoms."""
    if surface.is_constant:
        return Poly.number(int(surface.constant < 0 if strict else surface.constant <= 0))
    leading = surface.terms[max(surface.terms, key=lambda m: [(atom.serial, power) for atom, power in m])]
    unit = surface if leading == 1 else surface * (1 / leading)
    return function("step", unit, data=strict) if leading > 0 else 1 - function("step", unit, data=not strict)


def at_least(count: int, indicators: Iterable[Poly]) -> Poly:
    return step(count - Poly.combination((1, indicator) for indicator in indicators), strict=False)


def all_atoms(polys: Iterable[Poly]) -> list[Generator]:
    """The atoms of the polynomials and of their arguments, inner ones first."""
    found: set[Generator] = set()
    waiting = set().union(*(poly.atoms for poly in polys))
    while waiting:
        found |= waiting
        waiting = {inner for atom in waiting for arg in atom.args for inner in arg.atoms} - found
    return sorted(found, key=lambda atom: atom.serial)


def atoms_outside_steps(poly: Poly) -> list[Generator]:
    """The coordinates and functions that move a polynomial while its steps are held fixed, inner ones first."""
    found: set[Generator] = set()
    waiting = poly.atoms
    while waiting := {atom for atom in waiting if not atom.is_step} - found:
        found |= waiting
        waiting = {inner for atom in waiting for arg in atom.args for inner in arg.atoms}
    return sorted(found, key=lambda atom: atom.serial)


def substitute(poly: Poly, images: Mapping[Generator, Poly]) -> Poly:
    """Put polynomials in place of atoms, inside steps and functions too."""
    known = dict(images)
    for atom in all_atoms([poly]):
        if atom not in known:
            args = [arg.replace(known.__getitem__) for arg in atom.args]
            known[atom] = (
                step(args[0], strict=atom.data) if atom.is_step else function(atom.kind, *args, data=atom.data)
            )
    return poly.replace(known.__getitem__)


def shift(poly: Poly, offsets: Mapping[str, Fraction]) -> Poly:
    """The polynomial at each coordinate plus its offset."""
    images = {Generator("coordinate", (), name): coordinate(name) + by for name, by in offsets.items() if by}
    return substitute(poly, images) if poly.coordinates & {atom.data for atom in images} else poly
