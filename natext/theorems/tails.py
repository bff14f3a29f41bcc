"""The classical bounds on one variable's tail."""

import numpy as np
from numpy.typing import ArrayLike

from natext.theorems import _inputs
from natext.theorems._chance import Extremes, odds
from natext.theorems.theorem import Status, Theorem, statuses


def _markov(mean: ArrayLike, limit: ArrayLike, *, support: ArrayLike = (0, np.inf)) -> Extremes:
    floor, ceiling = _inputs.interval(support, "support")
    low, high = _inputs.within(*_inputs.interval(mean, "mean"), floor, ceiling, "mean")
    low, high, floor, ceiling, point = _inputs.broadcast(low, high, floor, ceiling, _inputs.numbers(limit, "limit"))
    with np.errstate(invalid="ignore"):  # an unbounded mean on an unbounded range has odds of 0 against NaN
        exceeds = odds(low - point, ceiling - low).unless(point < floor, 1)
        stays = odds(point - high, high - floor).unless((point >= ceiling) | (point >= high) & (high == floor), 1)
    return Extremes(exceeds, stays.opposite())


def _cantelli(mean: ArrayLike, sd: ArrayLike, limit: ArrayLike) -> Extremes:
    _, spread = _inputs.interval(_inputs.nonnegative(sd, "sd", finite=False), "sd")
    low, high, spread, point = _inputs.broadcast(
        *_inputs.interval(mean, "mean"), spread, _inputs.numbers(limit, "limit")
    )
    # Work in standard deviations, since squares of tiny or huge units leave the range of floats.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        exceeds, stays = (
            odds(np.where(margin > 0, 1.0, 0.0), (spread / margin) ** 2) for margin in (low - point, point - high)
        )
    return Extremes(exceeds, stays.unless((spread == 0) & (point == high), 1).opposite())


# With one variable there is no dependence to model, but moments have no focal sets.
_STATUS = statuses(Status.SHARP, Status.SHARP, Status.SHARP, Status.INVALID)

markov = Theorem(
    name="markov",
    source="Markov",
    aliases=("Markov's inequality",),
    paper="",
    event="X > limit",
    formula="lower = max(0, (m_lo - limit) / (U - limit)), upper = min(1, (m_hi - L) / (limit - L))",
    conditions=("X lies in the support [L, U], and m_lo <= E(X) <= m_hi for an interval that meets it.",),
    status=_STATUS,
    notes=("Both bounds are 1 if limit < L. Both are 0 if limit >= U, or if limit = m_hi = L.",),
    _extremes=_markov,
)

cantelli = Theorem(
    name="cantelli",
    source="Cantelli",
    aliases=("Cantelli's inequality",),
    paper="",
    event="X > limit",
    formula="lower = d**2 / (sd**2 + d**2) with d = max(0, m_lo - limit), "
    "upper = sd**2 / (sd**2 + d**2) with d = max(0, limit - m_hi)",
    conditions=("X ranges over the whole line, with m_lo <= E(X) <= m_hi and a standard deviation of at most sd.",),
    status=_STATUS,
    notes=("On a smaller range the bounds are safe but need not be sharp.", "If sd = 0 then X equals its mean."),
    _extremes=_cantelli,
)
