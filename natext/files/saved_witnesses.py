"""Witnesses as plain values, and back. Discrete ones are written exactly."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeGuard

import numpy as np

from natext.core.laws import FAR, FiniteLaw
from natext.core.shapes import Shape, Spread
from natext.core.witnesses import Blend, Component, Factor, FloatMeasure, Measure, ModeStates, Shuffle, at_level
from natext.expressions import clock
from natext.expressions.intervals import Array
from natext.expressions.numbers import Extended, exact
from natext.files.pacing import paced
from natext.files.saved_proofs import fraction_text
from natext.verify.records import Record, fraction

_THINNED_ATOMS = 500
_LONG_TAIL = 1e-30  # masses that far apart have hundreds of digits as fractions
_THINNED = "the atoms are an even sample of a witness that was too large to save within the time limit"


def _value_text(value: Extended) -> str:
    """A float means the decimal that it prints as. Data are many, so this spares making a Fraction of each."""
    if not isinstance(value, float):
        return fraction_text(value)
    top, bottom = Decimal(repr(math.copysign(FAR, value) if math.isinf(value) else value)).as_integer_ratio()
    return str(top) if bottom == 1 else f"{top}/{bottom}"


def _is_exact(law: Factor) -> TypeGuard[FiniteLaw]:
    """The long tails of a named discrete distribution would take hundreds of megabytes as fractions."""
    if not isinstance(law, FiniteLaw):
        return False
    weights = law.weights[law.weights > 0]
    return len(weights) <= _THINNED_ATOMS or bool(weights.min() > _LONG_TAIL * weights.max())


def _atoms(law: FiniteLaw) -> tuple[list[str], list[int]]:
    """The distinct values of a precise law, in order, and whole numbers in proportion to their masses."""
    weights: Sequence[Any] = law.fractions or law.weights.tolist()
    shares = {weight: exact(weight) for weight in paced(set(weights))}
    unit = math.lcm(*{share.denominator for share in shares.values()})
    counts = {weight: share.numerator * (unit // share.denominator) for weight, share in paced(shares.items())}
    sums: dict[Extended, int] = {}
    points = [law.exact_ends(row)[0] for row in paced(range(len(weights)))] if law.exact else law.lo.tolist()
    for value, weight in paced(zip(points, weights, strict=True)):
        sums[value] = sums.get(value, 0) + counts[weight]
    values = sorted(sums)
    return list(map(_value_text, paced(values))), [sums[value] for value in paced(values)]


def _exact_record(atoms: dict[str, list[str]], counts: Sequence[int]) -> dict[str, Any]:
    total = sum(counts)
    text = functools.cache(lambda count: fraction_text(Fraction(count, total)))
    return {"kind": "exact", "atoms": atoms, "weights": list(map(text, paced(counts)))}


def _shuffled(shuffle: Shuffle, laws: Sequence[FiniteLaw]) -> dict[str, Any]:
    """The coupling in exact arithmetic. Its share is put back on the sum of masses that it was rounded from."""
    atoms = [(xs[::way], counts[::way]) for (xs, counts), way in zip(map(_atoms, laws), shuffle.ways, strict=True)]
    totals, rounded = [sum(counts) for _, counts in atoms], Fraction(shuffle.share)
    # Levels of probability are whole numbers of one unit.
    whole = math.lcm(*totals, rounded.denominator)
    first, second = (
        [level * scale for level in paced(itertools.accumulate(counts, initial=0))]
        for (_, counts), scale in zip(atoms, (whole // total for total in totals), strict=True)
    )
    share, error = int(rounded * whole), int(Fraction(4 * sum(law.rounding for law in laws)) * whole)
    places = ((a, bisect.bisect_left(second, share - a - error)) for a in paced(first))
    sums = (a + second[place] for a, place in places if place < len(second))
    share = min(min((s for s in sums if s <= share + error), default=share), whole)
    edges = sorted([share, *first, *(share - level if level < share else level for level in paced(second))])
    masses: dict[tuple[int, int], int] = {}
    for start, stop in paced(itertools.pairwise(edges)):
        if start < stop:
            pair = bisect.bisect(first, start), bisect.bisect(second, share - stop if start < share else start)
            masses[pair] = masses.get(pair, 0) + stop - start
    columns = {law.name: [atoms[i][0][pair[i] - 1] for pair in paced(masses)] for i, law in enumerate(laws)}
    return _exact_record(columns, list(masses.values()))


def _slices_record(columns: dict[str, Array], weights: Array, note: str) -> dict[str, Any]:
    listed = {name: np.clip(x, -np.finfo(float).max, np.finfo(float).max).tolist() for name, x in columns.items()}
    return {"kind": "slices", "note": note, "atoms": listed, "weights": weights.tolist()}


def _thinned(factor: Factor) -> dict[str, Any] | None:
    """The atoms at evenly spaced levels of probability, or None if it has no more than those."""
    levels = (np.arange(_THINNED_ATOMS) + 0.5) / _THINNED_ATOMS
    if isinstance(factor, Shuffle):  # listing all its atoms would be slow
        both = levels, np.where(levels < factor.share, factor.share - levels, levels)
        margins = zip(factor.laws, factor.ways, both, strict=True)
        kept = {law.name: at_level(law, way, own) for law, way, own in margins}
    else:
        columns, weights = factor.arrays()
        if len(weights) <= _THINNED_ATOMS:
            return None
        order = np.argsort(next(iter(columns.values())), kind="stable")
        places = order[np.searchsorted(np.cumsum(weights[order])[:-1], levels)]
        kept = {name: values[places] for name, values in columns.items()}
    return _slices_record(kept, np.full(_THINNED_ATOMS, 1 / _THINNED_ATOMS), _THINNED) | {"thinned": True}


def factor_record(factor: Factor, *, thin: bool = False) -> dict[str, Any]:
    """With ``thin``, a law or slices with many atoms are cut down to a sketch."""
    clock.check()
    record = functools.partial(factor_record, thin=thin)
    if isinstance(factor, Measure):
        atoms = {name: [fraction_text(point[name]) for point in factor.points] for name in factor.points[0]}
        return {"kind": "exact", "atoms": atoms, "weights": list(map(fraction_text, factor.weights))}
    if isinstance(factor, Blend):
        components = [
            {"pattern": int(pattern), "probability": fraction_text(share), "factors": list(map(record, own))}
            for pattern, share, own in factor.components
        ]
        return {"kind": "blend", "components": components}
    if isinstance(factor, ModeStates) and (inner := record(factor.factor))["kind"] == "exact":
        return inner | {"kind": "modes"}
    if isinstance(factor, Spread) and "atoms" in (inner := record(factor.factor)):
        mixes = [
            *inner.get("mixes", []),
            {"variable": factor.name, "cuts": [x for x in factor.cuts if math.isfinite(x)]},
        ]
        return inner | {"mixes": mixes} if factor.name in inner["atoms"] else inner
    if thin and (sketch := _thinned(factor)):
        return sketch
    if _is_exact(factor):
        values, counts = _atoms(factor)
        return _exact_record({factor.name: values}, counts)
    if isinstance(factor, Shuffle) and len(laws := [law for law in factor.laws if _is_exact(law)]) == 2:
        return _shuffled(factor, laws)
    columns, weights = factor.arrays()
    return _slices_record(columns, weights, factor.note)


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
        factor = FloatMeasure(atoms, np.array(record["weights"], dtype=float), record["note"])
    else:
        points = tuple(dict(zip(record["atoms"], map(fraction, values), strict=True)) for _, *values in rows)
        factor = Measure(points, tuple(fraction(row[0]) for row in rows))
    for entry in record.get("mixes", []):
        own = [shape for shape in shapes if shape.name == entry["variable"]]
        kernels = [k for shape in own if (k := shape.kernel([other for other in own if other is not shape]))]
        factor = Spread(factor, entry["variable"], kernels[0], entry["cuts"])
    return ModeStates(factor) if record["kind"] == "modes" else factor
