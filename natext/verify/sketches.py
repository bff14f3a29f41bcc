"""Witnesses in floating point, which stand for continuous distributions. They prove nothing, but must not mislead."""

from __future__ import annotations

import bisect
import itertools
import math
from fractions import Fraction

from natext.verify.balls import INF
from natext.verify.cells import Span
from natext.verify.laws import FiniteLaw, Law
from natext.verify.limits import Refused, Unchecked, require
from natext.verify.records import Record

_PROBES = 24
_FAR = 1e99  # an atom beyond this stands for one at infinity
_ROUNDING, _COARSENESS, _THINNING = 1e-6, 0.02, 0.1


def require_sketch(record: Record, name: str, law: Law) -> None:
    """To each side of some atoms, the others must have about the mass that the law puts clearly to that side."""
    values, weights = (list(map(float, column)) for column in (record["atoms"][name], record["weights"]))
    require(abs(math.fsum(weights) - 1) <= _ROUNDING and min(weights) >= 0, "a witness's weights are no probabilities")
    places, masses = zip(*sorted(zip(values, weights, strict=True)), strict=True)
    before = [0.0, *itertools.accumulate(masses)]
    for x in (x for x in places[:: len(places) // _PROBES + 1] if abs(x) < _FAR):
        below, through = before[bisect.bisect_left(places, x)], before[bisect.bisect_right(places, x)]
        slack = _ROUNDING if isinstance(law, FiniteLaw) else _COARSENESS + max(max(masses), through - below)
        slack += _THINNING if record.get("thinned") else 0.0
        blur = Fraction(abs(x) / 1e9 + 1e-90)
        sides = (below, Span.closed(-INF, Fraction(x) - blur)), (1 - through, Span.closed(Fraction(x) + blur, INF))
        if any(mass + slack < law.belief(span).lo for mass, span in sides):
            if len(record["atoms"]) > 1:  # one atom may stand for many focal sets
                raise Unchecked(f"the witness's atoms are too coarse to show that they follow the evidence on {name}")
            raise Refused(f"the witness's atoms do not follow the evidence on {name}")
