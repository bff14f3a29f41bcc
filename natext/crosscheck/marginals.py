"""What a model knows about a stress or a strength, in each form that some theorem takes."""

from __future__ import annotations

import functools
import math
import operator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from natext.core.laws import FiniteLaw
from natext.crosscheck import facts
from natext.crosscheck.contest import Role
from natext.crosscheck.facts import Fact, Span
from natext.crosscheck.laws import Steps, distributions_in, precise_distribution
from natext.evidence.protocol import Piece
from natext.expressions.intervals import Array
from natext.expressions.normal_form import to_poly
from natext.expressions.numbers import exact, extended
from natext.expressions.previsions import Statement
from natext.model import Model

_SLICES = 2000  # of a p-box or a fuzzy set, which the theorems take only in steps
_MOST_SAMPLES = 10**7


@dataclass(frozen=True)
class Reading:
    """Arguments for a theorem. ``covers`` is the evidence that says no more about the query than they do."""

    values: tuple[Any, ...]
    covers: frozenset[object] = frozenset()
    is_indirect: bool = False  # another theorem takes this evidence as it stands
    options: dict[str, Any] = field(default_factory=dict)


def sure_statements(model: Model) -> list[Statement]:
    return [s for s in model.statements if s.given is None and s.belief in (None, (1, 1))]


def _longest_chain(spans: list[Span]) -> list[Span]:
    chains: list[list[Span]] = []
    for low, high in sorted(spans, key=lambda span: (span[1], -span[0])):
        inside = max((chain for chain in chains if chain[-1][0] >= low), key=len, default=[])
        chains.append([*inside, (low, high)])
    return max(chains, key=len, default=[])


class Marginal:
    """Each reading is None if the evidence has nothing of that form."""

    def __init__(self, role: Role, model: Model) -> None:
        self.role, self.name, self._model = role, role.variable.name, model
        self.span = role.image(*role.variable._range)
        self.support = float(self.span[0]), float(self.span[1])
        gambles = ((to_poly(s.gamble._node), s) for s in sure_statements(model) if self.name in s._variables)
        self._assessed = [(role.restated(g), facts.fact_of(s)) for g, s in gambles if g.coordinates == {self.name}]
        self._pieces = [piece for piece in model._pieces if piece.variable.name == self.name]
        self._law = next((piece for piece in self._pieces if piece.kind == "laws"), None)
        self._sets = facts.merged(facts.interval_probabilities(self._assessed, self.name, self.span))
        self.is_bare = not (self._assessed or self._pieces)
        self.moments = facts.raw_moments(self._assessed, self.name)

    @property
    def mean(self) -> Fact | None:
        return self.moments.get(Fraction(1))

    @property
    def variance(self) -> Fact | None:
        found = list(facts.variances(self._assessed, self.name, self.mean)) if self.mean else []
        for piece in self._pieces:
            if moments := getattr(piece.content, "moments", None):
                found.append(Fact(Fraction(0), (self.role.scale * moments._sd[1]) ** 2, frozenset([piece])))
        return functools.reduce(operator.and_, found) if found else None

    @functools.cached_property
    def _focal_sets(self) -> tuple[Array, Array, Array]:
        """Low ends, high ends and weights: exactly for a finite law, and otherwise those of slices that enclose it."""
        assert self._law
        law = self._law.content
        if isinstance(law, FiniteLaw):
            return *self.role.images(law.lo, law.hi), law.weights
        with np.errstate(all="ignore"):
            half = np.linspace(0, 0.5, _SLICES // 2 + 1)
            starts = np.delete(np.arange(2 * len(half) - 1), len(half) - 1)
            slices = law._between(np.concatenate([half, -half[::-1]]), starts)
        return *self.role.images(*slices.hull), slices.mass

    def _from_law(self, *values: Any) -> Reading:
        assert self._law
        is_whole = isinstance(self._law.content, FiniteLaw)
        return Reading(values, frozenset([self._law] * is_whole), is_indirect=True)

    def _from_sets(self, spans: list[Span], places: Array, *, is_indirect: bool = False) -> Reading:
        chosen = [self._sets[span] for span in spans]
        covers = frozenset().union(*(fact.covers for fact in chosen))
        return Reading((places, np.reshape([fact.ends for fact in chosen], (-1, 2))), covers, is_indirect)

    @functools.cached_property
    def cdf_bounds(self) -> Reading | None:
        """Points, and bounds on the CDF at each."""
        spans = [span for span in self._sets if span[0] == self.span[0] and span[1] < math.inf]
        if spans or self.is_bare:
            points = np.array([high for _, high in spans], dtype=float)
            return self._from_sets(spans, points, is_indirect=self.is_bare)
        if not self._law:
            return None
        low, high, weights = self._focal_sets
        # Just below a low end, the CDF cannot yet have that set's mass.
        points = np.unique(np.concatenate([np.nextafter(low[np.isfinite(low)], -math.inf), high[np.isfinite(high)]]))
        least, most = (Steps(ends, weights).cdf(points) for ends in (high, low))
        return self._from_law(points, np.stack([least, np.maximum(least, most)], axis=1))

    @functools.cached_property
    def nested_bounds(self) -> Reading | None:
        """Nested intervals, and bounds on the probability of each."""
        if self._sets or self.is_bare:
            spans = _longest_chain(list(self._sets))
            is_cdf = all(low == self.span[0] for low, _ in spans)
            return self._from_sets(spans, np.array(spans, dtype=float).reshape(-1, 2), is_indirect=is_cdf)
        if not self._law:
            return None
        low, high, weights = self._focal_sets
        order = np.lexsort((-low, high))
        if (low[order][1:] > low[order][:-1]).any():
            return None
        least = np.cumsum(weights[order])
        bounds = np.stack([least / least[-1], np.ones_like(least)], axis=1)
        reading = self._from_law(np.stack([low, high], axis=1)[order], bounds)
        return Reading(reading.values, reading.covers, is_indirect=self._law.s is not None)

    @property
    def cdf_points(self) -> Reading | None:
        return _precise(self.cdf_bounds)

    @property
    def nested(self) -> Reading | None:
        return _precise(self.nested_bounds)

    @property
    def possibility(self) -> Reading | None:
        """Nested intervals, and the possibility of being outside each."""
        if (reading := self.nested_bounds) is None:
            return None
        intervals, bounds = reading.values
        covers = reading.covers if (bounds[:, 1] == 1).all() else frozenset()
        return Reading((intervals, 1 - bounds[:, 0]), covers, reading.is_indirect)

    @functools.cached_property
    def distribution(self) -> Reading | None:
        if not self._law:
            return None
        covers = frozenset([self._law])
        for known in distributions_in(self._model.evidence):
            if known._law is self._law.content and (found := precise_distribution(known, self.role)) is not None:
                return Reading((found,), covers)
        if isinstance(self._law.content, FiniteLaw) and self._law.content.is_precise:
            return Reading((Steps(*self._focal_sets[1:]),), covers, is_indirect=self._law.s is not None)
        return None

    @functools.cached_property
    def intervals(self) -> Reading | None:
        """Observed intervals. A random set is the same with s = 0, and a bare range with none observed."""
        if self.is_bare:
            return Reading((np.empty((0, 2)),), is_indirect=True, options={"counts": np.empty(0), "s": 1.0})
        if not (self._law and isinstance(self._law.content, FiniteLaw)):
            return None
        low, high, counts = (part[:-1] if self._law.s else part for part in self._focal_sets)
        options = {"counts": counts, "s": self._law.s or 0.0}
        return Reading((np.stack([low, high], axis=1),), frozenset([self._law]), options=options)

    @property
    def samples(self) -> Reading | None:
        """Observed intervals of one width, as points with an error."""
        if not (self._law and self._law.s is not None and self.intervals):
            return None
        (table,), counts = self.intervals.values, self.intervals.options["counts"]
        if (counts % 1).any() or counts.sum() > _MOST_SAMPLES or not np.isfinite(table).all():
            return None
        points, error = table[:, 0], Fraction(0)
        if (points != table[:, 1]).any():
            error = (exact(table[0, 1]) - exact(table[0, 0])) / 2
            if any(extended(high) - extended(low) != 2 * error for low, high in table):
                return None
            points = np.array([float(exact(low) + error) for low in points])
        options = {"error": float(error), "s": self._law.s}
        return Reading((np.repeat(points, counts.astype(int)),), self.intervals.covers, options=options)


def _precise(reading: Reading | None) -> Reading | None:
    if reading is None:
        return None
    places, bounds = reading.values
    if (bounds[:, 0] != bounds[:, 1]).any():
        return None
    return Reading((places, bounds[:, 0]), reading.covers, reading.is_indirect)


def text_of(evidence: object) -> str:
    if not isinstance(evidence, Piece):
        return str(evidence)
    content = evidence.content
    return getattr(content, "reason", "") or repr(
        getattr(content, "moments", None) or getattr(content, "distribution", content)
    )
