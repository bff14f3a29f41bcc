"""Witnesses as plain values, and back. Discrete ones are written exactly."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from natext.engine.focal.laws import FAR, Cloud, FiniteLaw
from natext.engine.focal.makarov import Shuffle
from natext.engine.modes import ModeStates
from natext.engine.program import Factor, Measure
from natext.engine.second_order.proofs import Blend, Component
from natext.engine.shapes import Shape, _Spread
from natext.expressions.numbers import exact
from natext.files.saved_proofs import fraction_text
from natext.verify.records import Record, fraction


def _atoms(law: FiniteLaw) -> list[tuple[Fraction, Fraction]]:
    far = exact(FAR)
    return [(x if isinstance(x, Fraction) else far if x > 0 else -far, mass) for x, _, mass in law.exact_masses()]


def _shuffled(shuffle: Shuffle, laws: Sequence[FiniteLaw]) -> Measure:
    """The coupling in exact arithmetic. Its share is put back on the sum of masses that it was rounded from."""
    atoms = [sorted(_atoms(law), reverse=way < 0) for law, way in zip(laws, shuffle.ways, strict=True)]
    first, second = ([Fraction(0), *itertools.accumulate(mass for _, mass in own)] for own in atoms)
    share = Fraction(shuffle.share)
    error = 4 * sum(law.rounding for law in laws)
    sums = (a + b for a in first for b in second[bisect.bisect_left(second, share - a - Fraction(error)) :][:1])
    share = min(min((s for s in sums if s <= share + Fraction(error)), default=share), Fraction(1))
    edges = sorted({share, *first, *(share - level if level < share else level for level in second), Fraction(0)})
    pairs = []
    for start, stop in itertools.pairwise(edges):
        level = (start + stop) / 2
        places = bisect.bisect(first, level), bisect.bisect(second, share - level if level < share else level)
        pairs.append(({law.name: own[k - 1][0] for law, own, k in zip(laws, atoms, places, strict=True)}, stop - start))
    return Measure.of(pairs)


def _as_measure(factor: Factor) -> Factor:
    if isinstance(factor, FiniteLaw):
        atoms = _atoms(factor)
        return Measure(tuple({factor.name: x} for x, _ in atoms), tuple(mass for _, mass in atoms))
    if isinstance(factor, Shuffle) and len(laws := [law for law in factor.laws if isinstance(law, FiniteLaw)]) == 2:
        return _shuffled(factor, laws)
    return factor


def factor_record(factor: Factor) -> dict[str, Any]:
    factor = _as_measure(factor)
    if isinstance(factor, Measure):
        atoms = {name: [fraction_text(point[name]) for point in factor.points] for name in factor.points[0]}
        return {"kind": "exact", "atoms": atoms, "weights": list(map(fraction_text, factor.weights))}
    if isinstance(factor, Blend):
        components = [
            {"pattern": int(pattern), "probability": fraction_text(share), "factors": list(map(factor_record, own))}
            for pattern, share, own in factor.components
        ]
        return {"kind": "blend", "components": components}
    if isinstance(factor, ModeStates) and (inner := factor_record(factor.factor))["kind"] == "exact":
        return inner | {"kind": "modes"}
    if isinstance(factor, _Spread) and "atoms" in (inner := factor_record(factor.factor)):
        mixes = [
            *inner.get("mixes", []),
            {"variable": factor.name, "cuts": [x for x in factor.cuts if math.isfinite(x)]},
        ]
        return inner | {"mixes": mixes} if factor.name in inner["atoms"] else inner
    columns, weights = factor.arrays()
    listed = {name: np.clip(x, -np.finfo(float).max, np.finfo(float).max).tolist() for name, x in columns.items()}
    return {"kind": "slices", "note": factor.note, "atoms": listed, "weights": weights.tolist()}


def factor_from(record: Record, shapes: Sequence[Shape]) -> Factor:
    factor: Factor
    if record["kind"] == "blend":
        return Blend(
            tuple(
                Component(c["pattern"], fraction(c["probability"]), tuple(factor_from(f, shapes) for f in c["factors"]))
                for c in record["components"]
            )
        )
    rows = list(zip(record["weights"], *record["atoms"].values(), strict=True))
    if record["kind"] == "slices":
        atoms = {name: np.array(values, dtype=float) for name, values in record["atoms"].items()}
        factor = Cloud(atoms, np.array(record["weights"], dtype=float), record["note"])
    else:
        points = tuple(dict(zip(record["atoms"], map(fraction, values), strict=True)) for _, *values in rows)
        factor = Measure(points, tuple(fraction(row[0]) for row in rows))
    for entry in record.get("mixes", []):
        own = [shape for shape in shapes if shape.name == entry["variable"]]
        kernels = [k for shape in own if (k := shape.kernel([other for other in own if other is not shape]))]
        factor = _Spread(factor, entry["variable"], kernels[0], entry["cuts"])
    return ModeStates(factor) if record["kind"] == "modes" else factor
