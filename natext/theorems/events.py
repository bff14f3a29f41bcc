"""The classical bounds on a union or an intersection of events."""

import numpy as np
from numpy.typing import ArrayLike

from natext.theorems import _inputs
from natext.theorems._chance import Array, Chance, Extremes
from natext.theorems.theorem import Status, Theorem, statuses

_ROUNDING = 1e-12


def _ends(value: ArrayLike, name: str, axes: int) -> tuple[Array, Array]:
    """Bounds on probabilities. An array with just ``axes`` axes is precise."""
    array = _inputs.probabilities(value, name)
    _inputs.require(array.ndim >= axes and array.size > 0, f"{name} must have an entry for each event")
    return (array, array) if array.ndim == axes else _inputs.interval(array, name)


def _union(least: Chance, most: Chance) -> Extremes:
    order = np.argsort(most.no, axis=-1, kind="stable")
    yes, no = (np.take_along_axis(part, order, axis=-1) for part in most)
    others = yes[..., 1:].sum(axis=-1)
    total = Chance(np.minimum(yes[..., 0] + others, 1), np.maximum(no[..., 0] - others, 0))
    return Extremes(least.greatest(), total)


def _boole(probabilities: ArrayLike) -> Extremes:
    low, high = _ends(probabilities, "probabilities", 1)
    return _union(Chance(low, 1 - low), Chance(high, 1 - high))


def _frechet(probabilities: ArrayLike) -> Extremes:
    low, high = _ends(probabilities, "probabilities", 1)
    return _union(Chance(1 - high, high), Chance(1 - low, low)).opposite()


def _ditlevsen(probabilities: ArrayLike, pairs: ArrayLike) -> Extremes:
    low, high = _ends(probabilities, "probabilities", 1)
    joint_low, joint_high = _ends(pairs, "pairs", 2)
    count = low.shape[-1]
    _inputs.require(joint_low.shape[-2:] == (count, count), f"pairs must be a {count} by {count} table")
    _inputs.batch_shape(low.shape[:-1], joint_low.shape[:-2])
    for joint in (joint_low, joint_high):
        _inputs.require(joint == np.swapaxes(joint, -1, -2), "pairs must be symmetric")
    earlier = np.tri(count, k=-1, dtype=bool)
    fits = (joint_low <= high[..., :, None] + _ROUNDING) & (
        joint_high >= low[..., :, None] + low[..., None, :] - 1 - _ROUNDING
    )
    _inputs.require(fits | np.eye(count, dtype=bool), "pairs must lie within Frechet's bounds for their two events")
    lower = np.maximum(low - (joint_high * earlier).sum(axis=-1), 0).sum(axis=-1)
    upper = np.minimum((high - (joint_low * earlier).max(axis=-1)).sum(axis=-1), 1)
    _inputs.require(lower <= upper + _ROUNDING, "no distribution fits these probabilities and pairs")
    return Extremes(Chance(lower, 1 - lower), Chance(upper, 1 - upper))


_SINGLES = ("Each event has l_i <= P(A_i) <= u_i, and nothing else is known.",)
_SHARP = statuses(Status.SHARP, Status.SAFE, Status.SAFE, Status.INVALID)

boole = Theorem(
    name="boole",
    source="Boole",
    aliases=("Boole's inequality",),
    paper="",
    event="A_1 or ... or A_n",
    formula="lower = max(l_i), upper = min(1, sum(u_i))",
    conditions=_SINGLES,
    status=_SHARP,
    notes=("With failures as the events, this is the failure of a series system.",),
    _extremes=_boole,
)

frechet = Theorem(
    name="frechet",
    source="Frechet",
    aliases=("Fréchet", "Frechet's inequalities"),
    paper="",
    event="A_1 and ... and A_n",
    formula="lower = max(0, sum(l_i) - (n - 1)), upper = min(u_i)",
    conditions=_SINGLES,
    status=_SHARP,
    notes=("With failures as the events, this is the failure of a parallel system.",),
    _extremes=_frechet,
)

ditlevsen = Theorem(
    name="ditlevsen",
    source="Ditlevsen",
    aliases=("Ditlevsen's bounds",),
    paper="",
    event="A_1 or ... or A_n",
    formula="lower = sum_i max(0, l_i - sum_{j<i} u_ij), upper = min(1, sum_i (u_i - max_{j<i} l_ij))",
    conditions=("Each event has l_i <= P(A_i) <= u_i, and each pair has l_ij <= P(A_i and A_j) <= u_ij.",),
    status=statuses(Status.SAFE, Status.SAFE, Status.INVALID, Status.INVALID),
    notes=(
        "The bounds depend on the order of the events, which is taken as given. The likeliest first usually does well.",
        "The diagonal of pairs is not used. For a pair that is not known, give [0, 1].",
    ),
    _extremes=_ditlevsen,
)
