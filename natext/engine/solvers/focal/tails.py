"""Closing the tails of laws, so that finitely many slices can bound the mean of an unbounded gamble.

Each variable is clipped at its quantiles for a tiny probability. What that can do to the mean, under any dependence,
is bounded from how fast the gamble grows and how fast the tails fall.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from natext.core.lattice import is_discrete
from natext.core.laws import ContinuousLaw, Law
from natext.expressions.evaluate import enclose
from natext.expressions.growth import growth_of
from natext.expressions.intervals import Interval
from natext.expressions.nodes import Node
from natext.expressions.rounding import GENEROUS

# The deepest is best, unless the gamble overflows there or floats cannot tell the quantile from the end.
_LEVELS = (1e-300, 1e-100, 1e-30, 1e-13, 1e-9)
_NEGLIGIBLE = 1e-40
_EXACT = Interval(0.0, 0.0)


class Closed(NamedTuple):
    """Laws with their tails clipped. Each gamble's true mean is its mean under them plus a value in its ``error``."""

    laws: list[Law]
    errors: list[Interval]


def _with_tails(laws: Sequence[Law], names: frozenset[str]) -> list[ContinuousLaw]:
    return [law for law in laws if law.name in names and isinstance(law, ContinuousLaw) and not law.is_nested]


def _error(node: Node, box: Mapping[str, Interval], laws: Sequence[ContinuousLaw], level: float) -> Interval:
    """Where some variable is in a tail, the clipped gamble is taken out and the true one put in."""
    cores = {law.name: law.core(level) for law in laws}
    # An end that is an atom has no tail beyond it.
    atoms = [(law, end) for law in laws for end in (0, 1) if is_discrete(law) and abs(law.hull[end]) < math.inf]
    atoms = [(law, end) for law, end in atoms if law.hull[end] == cores[law.name][end]]
    tails = [(law, end) for law in laws for end in (0, 1) if (law, end) not in atoms]
    if not tails:
        return _EXACT
    whole, clipped = dict(box), {**box, **cores}
    for law in laws:  # one row for each tail, in which its variable is beyond the core and the others are anywhere
        (lo, hi), core = law.hull, cores[law.name]
        pieces = (lo, core.lo), (core.hi, hi)
        rows = np.array([pieces[end] if own is law else (lo, hi) for own, end in tails])
        whole[law.name] = Interval(rows[:, :1], rows[:, 1:])
        clipped[law.name] = Interval(*(np.clip(side, *core) for side in whole[law.name]))
    bounds, values = growth_of(node, whole, {law.name: law.reaches(level) for law in laws}), enclose(node, clipped)
    chance = len(tails) * level * GENEROUS
    loss, gain = (
        len(tails) * np.fmin(part.tail_mean(level) + np.maximum(taken, 0.0), math.inf).max(axis=0)
        for part, taken in ((bounds.below, values.hi), (bounds.above, -values.lo))
    )
    return Interval(-chance * loss - 5e-324 * (loss > 0), chance * gain + 5e-324 * (gain > 0))


def close_tails(nodes: Sequence[Node], laws: Sequence[Law], others: Mapping[str, Interval]) -> Closed:
    """``others`` gives intervals, or arrays of them, to the variables that have no law."""
    best = Closed(list(laws), [_EXACT] * len(nodes))
    own = _with_tails(laws, frozenset().union(*(node.variables for node in nodes if not node.is_event)))
    if not own:
        return best
    box = {**others, **{law.name: Interval(*np.atleast_1d(*law.hull)) for law in laws}}
    least = (sum(np.count_nonzero(np.isinf(enclose(node, box))) for node in nodes), -math.inf)
    with np.errstate(all="ignore"):
        for level in (level for level in _LEVELS if least[0] or least[1] > _NEGLIGIBLE):
            errors = [_error(node, box, own, level) for node in nodes]
            sizes = np.abs(np.concatenate([np.ravel(end) for error in errors for end in error]))
            score = np.count_nonzero(np.isinf(sizes)), sizes.sum(where=np.isfinite(sizes))
            if score < least:
                clipped = [replace(law, clipped_at=level) if law in own else law for law in laws]
                best, least = Closed(clipped, errors), score
    return best


def why_unbounded(node: Node, laws: Sequence[Law], box: Mapping[str, Interval], sign: int) -> list[str]:
    """In words, the tails that keep the mean of ``sign`` times the gamble from being bounded below."""
    own, level = _with_tails(laws, node.variables), _LEVELS[-1]
    if not own:
        return []
    with np.errstate(all="ignore"):
        cores = {**box, **{law.name: law.core(level) for law in own}}
        found = []
        for law, end in ((law, end) for law in own for end in (0, 1)):
            tail = Interval(*sorted((law.hull[end], cores[law.name][end])))
            edge = enclose(node, {**cores, law.name: Interval(*[cores[law.name][end]] * 2)})[sign < 0]
            if not np.isfinite(edge).all():  # the cause lies elsewhere
                continue
            bounds = growth_of(node, {**cores, law.name: tail}, {law.name: law.reaches(level)})
            if np.isinf((bounds.below if sign > 0 else bounds.above).tail_mean(level)).any():
                cure = f"a range for {law.name} that {('starts', 'ends')[end]} at {cores[law.name][end]:.4g}, say"
                found.append(
                    f"the mean may be {'-inf' if sign > 0 else 'infinite'} because of the "
                    f"{('lower', 'upper')[end]} tail of {law.name}; "
                    f"{cure}, would cure it"
                )
    return found
