"""Certificates as plain values, and back."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from natext.core.program import Axis, Row
from natext.core.proofs import Proof
from natext.expressions import clock
from natext.expressions.nodes import Node, walk
from natext.expressions.numbers import Extended
from natext.expressions.polynomials import Generator, Poly, all_atoms, coordinate, function
from natext.expressions.previsions import Statement
from natext.model import Model
from natext.result import plain
from natext.verify.records import Record, extended, fraction

_COMMON = ("bound", "argument", "rule", "multipliers", "ranges", "parts", "rests_on", "pointwise", "assumes")


def fraction_text(value: Extended | int) -> str:
    clock.check()  # every long loop of a writer comes through here
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    top, bottom = value.as_integer_ratio()
    return f"{Decimal(top)}" + f"/{Decimal(bottom)}" * (bottom != 1)  # Decimal has no limit on digits


@dataclass(frozen=True, eq=False)
class SavedProof(Proof):
    """A proof from a file, which may have a rule that this version does not know."""

    record: Record

    @property
    def rule(self) -> str:  # type: ignore[override]
        return self.record["rule"]

    @property
    def is_pointwise(self) -> bool:  # type: ignore[override]
        return self.record.get("pointwise", False)

    @property
    def argument(self) -> str:
        return self.record["argument"]

    def data(self) -> dict[str, Any]:
        return {key: value for key, value in self.record.items() if key not in _COMMON}


def _written(value: Any) -> Any:
    """A proof's data as JSON: exact numbers and gambles are text."""
    match value:
        case dict():
            return {key: _written(item) for key, item in value.items()}
        case list() | tuple():
            return list(map(_written, value))
        case Fraction():
            return fraction_text(value)
        case Node():
            # The engine's own functions, such as a mean over a distribution, have no text that the verifier reads.
            return None if any(part.op == "call" for part in walk(value)) else repr(value)
    return plain(value)


class _Writer:
    """Tables of atoms and of terms, in which each entry comes after those that it refers to."""

    def __init__(self, statements: Container[str]) -> None:
        self.statements = statements
        self.atoms: list[Record] = []
        self.terms: list[Record] = []
        self._places: dict[Generator | Row, int] = {}

    def gamble(self, poly: Poly) -> list[Any]:
        return [[fraction_text(c), *([self.atom(a), k] for a, k in monomial)] for monomial, c in poly.terms.items()]

    def _listed(self, key: Generator | Row, table: list[Record], entry: Record) -> int:
        self._places[key] = len(table)
        table.append(entry)
        return self._places[key]

    def atom(self, atom: Generator) -> int:
        if atom in self._places:
            return self._places[atom]
        if atom.kind == "coordinate":
            return self._listed(atom, self.atoms, {"variable": atom.data})
        for inner in all_atoms(atom.args):  # inner ones first, so that a deep chain needs no deep recursion
            self.atom(inner)
        kind = ("<" if atom.data else "<=") if atom.is_step else atom.kind
        return self._listed(atom, self.atoms, {"function": kind, "args": list(map(self.gamble, atom.args))})

    def pairs(self, pairs: Iterable[tuple[Fraction, Row]]) -> list[Any]:
        return [[fraction_text(share), self.term(row)] for share, row in pairs]

    def term(self, row: Row) -> int:
        if row in self._places:
            return self._places[row]
        entry: dict[str, Any] = {"reason": row.reason, "kind": row.kind, "equality": bool(row.equality)}
        entry |= {"strict": bool(row.strict), "side": row.side}
        entry["sources"] = [source.text for source in row.sources if source.text in self.statements]
        if row.origin:
            entry["sum"] = self.pairs(row.origin)
        elif row.factors:
            entry["product"] = list(map(self.term, row.factors))
        else:
            entry["gamble"] = self.gamble(row.poly)
        return self._listed(row, self.terms, entry)

    def axis(self, axis: Axis) -> Record:
        return {
            "variable": axis.name,
            "range": [fraction_text(end + axis.centre) for end in (axis.lo, axis.hi)],
            "centre": fraction_text(axis.centre),
            "narrowed_by": list(map(self.term, axis.narrowed_by)),
        }

    def proof(self, proof: Proof) -> dict[str, Any]:
        clock.check()
        optional = {
            "pointwise": proof.is_pointwise,
            "multipliers": self.pairs(proof.multipliers),
            "ranges": list(map(self.axis, proof.axes)),
            "rests_on": list(proof.rests_on),
            "parts": list(map(self.proof, proof.parts)),
        }
        return {
            "bound": plain(float(proof.bound)),
            "argument": proof.argument,
            "rule": proof.rule,
            **_written(proof.data()),
            **({"assumes": self.term(proof.assumes)} if proof.assumes else {}),
            **{key: value for key, value in optional.items() if value},
        }


def certificate_record(proof: Proof, model: Model) -> Record:
    writer = _Writer({statement.text for statement in model.statements})
    return {"proof": writer.proof(proof), "terms": writer.terms, "atoms": writer.atoms}


def proof_from(record: Record, statements: Mapping[str, Statement]) -> Proof:
    """The proof of a certificate's record. The terms' sources are found among the statements by their text."""
    atoms: list[Poly] = []
    rows: list[Row] = []

    def gamble(terms: list[Any]) -> Poly:
        return Poly.combination(
            (fraction(c), math.prod((atoms[i] ** min(k, 1000) for i, k in factors), start=Poly.number(1)))
            for c, *factors in terms
        )

    def pairs(listed: list[Any]) -> tuple[tuple[Fraction, Row], ...]:
        return tuple((fraction(share), rows[index]) for share, index in listed)

    def axis(entry: Record) -> Axis:
        centre = fraction(entry["centre"])
        lo, hi = (extended(end) - centre for end in entry["range"])
        return Axis(entry["variable"], lo, hi, centre, narrowed_by=tuple(rows[i] for i in entry["narrowed_by"]))

    def proof(entry: Record) -> Proof:
        return SavedProof(
            float(entry["bound"]),
            entry,
            multipliers=pairs(entry.get("multipliers", [])),
            axes=tuple(map(axis, entry.get("ranges", []))),
            parts=tuple(map(proof, entry.get("parts", []))),
            rests_on=tuple(entry.get("rests_on", [])),
            assumes=rows[entry["assumes"]] if "assumes" in entry else None,
        )

    for entry in record["atoms"]:
        kind, args = entry.get("function"), list(map(gamble, entry.get("args", [])))
        if kind in ("<", "<="):
            atoms.append(function("step", *args, data=kind == "<"))
        else:
            atoms.append(function(kind, *args) if kind else coordinate(entry["variable"]))
    for entry in record["terms"]:
        origin, factors = pairs(entry.get("sum", [])), tuple(rows[index] for index in entry.get("product", []))
        if factors:
            poly = math.prod((factor.poly for factor in factors), start=Poly.number(1))
        else:
            poly = Poly.combination((share, row.poly) for share, row in origin) if origin else gamble(entry["gamble"])
        sources = tuple(statements[text] for text in entry["sources"] if text in statements)
        flags = {key: entry[key] for key in ("equality", "strict", "kind", "side")}
        rows.append(Row(poly, entry["reason"], origin=origin, factors=factors, sources=sources, **flags))
    return proof(record["proof"])
