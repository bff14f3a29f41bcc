"""Certificates as plain values, and back."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

from natext.core.program import Axis, Row
from natext.core.proofs import Proof
from natext.engine.reductions import conditional, families, parts
from natext.engine.reductions.extremes import MONOTONE
from natext.engine.reductions.modes import method as modes
from natext.engine.reductions.second_order.proofs import PatternProof
from natext.engine.solvers.events import associated
from natext.engine.solvers.independence.cases import CASES
from natext.expressions import clock
from natext.expressions.numbers import Extended
from natext.expressions.polynomials import Atom, Poly, coordinate, function
from natext.expressions.previsions import Prevision, Statement
from natext.model import Model
from natext.result import plain
from natext.verify.records import Record, extended, fraction

# The verifier's rule for each argument. Any other is "recomputed". A rule is only a hint, which proves nothing.
_RULES = {
    re.escape(CASES): "cases",
    re.escape(MONOTONE) + ": (?P<variables>.*)": "extremes",
    "the bound is on the gamble's mean over (?P<variables>.*)": "mean",
    r"(?P<variables>\S+) is a mixture of simple distributions.*": "mixture",
    "the gamble lies beyond the bound on every box of a partition": "envelope",
    ".* cannot hold strictly": "strict",
    re.escape(families.PARAMETERS): "parameters",
    re.escape(parts.PARTS): "parts",
    re.escape(modes.COMBINED): "modes",
    re.escape(associated.ORTHANTS): "orthants",
    re.escape(associated.NESTED): "nested",
    re.escape(conditional.POINTWISE): "envelope",
    re.escape(conditional.INSIDE): "inside",
    re.escape(conditional.ODDS): "odds",
    re.escape(conditional.QUOTIENT): "excess",
    r"(?P<level>\S+)".join(map(re.escape, conditional.EXCESS.split("{}"))): "excess",
}
_COMMON = ("bound", "argument", "multipliers", "ranges", "parts", "rests_on", "pointwise", "assumes")


def fraction_text(value: Extended | int) -> str:
    clock.check()  # every long loop of a writer comes through here
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    top, bottom = value.as_integer_ratio()
    return f"{Decimal(top)}" + f"/{Decimal(bottom)}" * (bottom != 1)  # Decimal has no limit on digits


@dataclass(frozen=True, eq=False)
class SavedProof(Proof):
    """A proof from a file, with the keys that only the verifier reads."""

    hints: Record = field(default_factory=dict)


def _hints(proof: Proof, sign: int) -> Record:
    if isinstance(proof, SavedProof):
        return proof.hints
    if isinstance(proof, PatternProof):
        return _patterns(proof)
    for pattern, rule in () if proof.is_pointwise else _RULES.items():
        if match := re.fullmatch(pattern, proof.argument, re.DOTALL):
            found: dict[str, Any] = {"rule": rule}
            if "variables" in (groups := match.groupdict()):
                found["variables"] = groups["variables"].split(", ")
            if rule == "excess":
                found["level"] = fraction_text(sign * Fraction(groups.get("level", 0)))
            return found
    return {"rule": "envelope" if proof.is_pointwise else "recomputed"}


def _patterns(proof: PatternProof) -> Record:
    cases = [
        {
            "pieces": [None if piece is None else piece.name.lower() for piece in case.assumed],
            "bound": plain(float(case.bound)),
        }
        for case in proof.cases
    ]
    stages = [
        {
            "limits": [
                {"bit": k.bit, "side": k.side, "level": fraction_text(k.level), "mask": k.mask, "given": k.given}
                for k in stage.limits
            ],
            "solutions": [
                {
                    "later": int(later),
                    "multipliers": list(map(fraction_text, optimum.multipliers)),
                    "barring": list(map(fraction_text, optimum.barring)),
                }
                for (level, later), optimum in proof.multipliers_by_stage.items()
                if level == index
            ],
        }
        for index, stage in enumerate(proof.stages)
    ]
    return {"rule": "patterns", "cases": cases, "stages": stages, "by_extremes": proof.corners is not None}


class _Writer:
    """Tables of atoms and of terms, in which each entry comes after those that it refers to."""

    def __init__(self, sign: int, statements: Container[str]) -> None:
        self.sign, self.statements = sign, statements
        self.atoms: list[Record] = []
        self.terms: list[Record] = []
        self._places: dict[Atom | Row, int] = {}

    def gamble(self, poly: Poly) -> list[Any]:
        return [[fraction_text(c), *([self.atom(a), k] for a, k in monomial)] for monomial, c in poly.terms.items()]

    def _listed(self, key: Atom | Row, table: list[Record], entry: Record) -> int:
        self._places[key] = len(table)
        table.append(entry)
        return self._places[key]

    def atom(self, atom: Atom) -> int:
        if atom in self._places:
            return self._places[atom]
        if atom.kind == "coordinate":
            return self._listed(atom, self.atoms, {"variable": atom.data})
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
            **_hints(proof, self.sign),
            **({"assumes": self.term(proof.assumes)} if proof.assumes else {}),
            **{key: value for key, value in optional.items() if value},
        }


def certificate_record(proof: Proof, sign: int, model: Model, question: Prevision) -> Record:
    """The record of a proof that bounds ``sign`` times the question from below."""
    writer = _Writer(sign, {statement.text for statement in model.statements})
    record = writer.proof(proof)
    # A proof does not hold its parts' gambles. Where the question is still the model's, they can be found again.
    waiting = [record] * (question.given is None and not isinstance(proof, SavedProof))
    split = functools.cache(lambda: parts._split(model._problem(question)[0]))
    for own in waiting:
        if own["rule"] == "parts":
            own |= {"operator": split()[0], "sign": sign, "gambles": [repr(node) for _, node in split()[1]]}
        elif own["rule"] in ("extremes", "patterns", "parameters"):
            waiting += own.get("parts", [])
    return {"proof": record, "terms": writer.terms, "atoms": writer.atoms}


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
            entry["argument"],
            multipliers=pairs(entry.get("multipliers", [])),
            axes=tuple(map(axis, entry.get("ranges", []))),
            parts=tuple(map(proof, entry.get("parts", []))),
            rests_on=tuple(entry.get("rests_on", [])),
            is_pointwise=entry.get("pointwise", False),
            assumes=rows[entry["assumes"]] if "assumes" in entry else None,
            hints={key: value for key, value in entry.items() if key not in _COMMON},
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
