"""Problems of any size. All are made up about one joint distribution, so their evidence never contradicts itself."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from types import MappingProxyType
from typing import Any

import numpy as np

from natext.bench.cases import Case
from natext.errors import InputError
from natext.model import DEPENDENCE, one_of

Document = dict[str, Any]

_LAWS = {"load": NormalDist(40, 10), "strength": NormalDist(60, 10)}
_BETAS = {"load": (4, 6), "strength": (7, 3)}


@dataclass(frozen=True)
class Family:
    """``counts`` says what the size counts. ``sizes`` are the default ones, and ``largest`` is the greatest allowed."""

    counts: str
    sizes: tuple[int, ...]
    largest: int
    build: Callable[[int, np.random.Generator], Document]


def _load_and_strength(evidence: list[Any], top: float = 100) -> Document:
    variables = {name: {"range": [0, top]} for name in _LAWS}
    return {"query": "P(strength < load)", "evidence": evidence, "variables": variables}


def _moments(size: int, rng: np.random.Generator) -> Document:
    evidence = []
    for name, (a, b) in _BETAS.items():
        for order in range(1, size + 1):
            moment = math.prod((a + k) / (a + b + k) for k in range(order))
            room = order * rng.uniform(0.002, 0.004)
            evidence.append(f"{moment * (1 - room):.6g} <= E({name}**{order}) <= {moment * (1 + room):.6g}")
    return _load_and_strength(evidence, top=1)


def _cdf_band(name: str, level: float, room: float) -> str:
    low, high = max(level - room, 0), min(level + room, 1)
    return f"{low:.6g} <= P({name} <= {_LAWS[name].inv_cdf(level):.6g}) <= {high:.6g}"


def _cdf_points(size: int, rng: np.random.Generator) -> Document:
    levels = np.arange(1, size + 1) / (size + 1)
    return _load_and_strength([_cdf_band(name, level, rng.uniform(0.01, 0.02)) for name in _LAWS for level in levels])


def _intervals(name: str, size: int, rng: np.random.Generator) -> list[list[float]]:
    centres, radii = rng.normal(_LAWS[name].mean, _LAWS[name].stdev, size), rng.uniform(0.5, 3, size)
    return np.clip(np.stack([centres - radii, centres + radii], axis=1), 0, 100).round(6).tolist()


def _focal_sets(size: int, rng: np.random.Generator) -> Document:
    document = _load_and_strength([])
    for name, entry in document["variables"].items():
        # Millionths, which sum to exactly 1 as decimals.
        millionths = 1 + rng.multinomial(10**6 - size, rng.dirichlet(np.full(size, 4.0)))
        entry |= {"intervals": _intervals(name, size, rng), "masses": (millionths / 1e6).tolist()}
    return document


def _observations(size: int, rng: np.random.Generator) -> Document:
    document = _load_and_strength([])
    for name, entry in document["variables"].items():
        entry["intervals"] = _intervals(name, size, rng)
    return document


def _judgements(size: int, rng: np.random.Generator) -> Document:
    counts = {"load": (size + 1) // 2, "strength": size // 2}
    bands = [_cdf_band(name, (k + 1) / (count + 1), 0.04) for name, count in counts.items() for k in range(count)]
    return _load_and_strength([{"statement": band, "belief": [round(rng.uniform(0.9, 0.99), 2), 1]} for band in bands])


def _components(size: int, rng: np.random.Generator) -> Document:
    chances = {f"c{index}": rng.uniform(0.03, 0.09) for index in range(1, size + 1)}
    return {
        "query": f"P(at_least({min(max(size // 5, 2), size)}, {', '.join(chances)}))",
        "evidence": [f"{0.9 * chance:.4f} <= P({name}) <= {1.1 * chance:.4f}" for name, chance in chances.items()],
        "variables": {name: {"event": True} for name in chances},
    }


FAMILIES: Mapping[str, Family] = MappingProxyType(
    {
        "moments": Family("bounded moments of each of two variables", (2, 3, 4), 100, _moments),
        "cdf-points": Family("bounded CDF values of each of two variables", (3, 10, 30), 2_500, _cdf_points),
        "focal-sets": Family("intervals with masses, for each of two variables", (10, 30, 100), 10**6, _focal_sets),
        "observations": Family("interval observations of each of two variables", (10, 30, 100), 10**6, _observations),
        "judgements": Family("CDF values that are believed, not sure, in all", (4, 6, 8), 16, _judgements),
        "components": Family("components, of which a fifth must fail", (5, 10, 20), 1_000, _components),
    }
)


def family(name: str, size: int, *, dependence: str = "unknown", seed: int = 0) -> Case:
    """One member of a family of made-up problems.

    Parameters
    ----------
    name : {"moments", "cdf-points", "focal-sets", "observations", "judgements", "components"}
    size : int
        ``FAMILIES[name].counts`` says of what.
    dependence : str
    seed : int
        Another seed gives other numbers of the same kind.

    Examples
    --------
    >>> case = family("components", 3, dependence="independent")
    >>> case.name, case.document["query"]
    ('components:3 independent', 'P(at_least(2, c1, c2, c3))')
    """
    chosen = FAMILIES[one_of(name, tuple(FAMILIES), "the family")]
    one_of(dependence, DEPENDENCE, "dependence")
    size = whole(size, f"the size of {name}", 1, chosen.largest)
    document = chosen.build(size, np.random.default_rng([whole(seed, "seed", 0), size]))
    label = f"{name}:{size} {dependence}" + f" seed {seed}" * bool(seed)
    return Case(label, {"title": f"{label} (made up)", "dependence": dependence, **document}, name, size)


def whole(value: object, what: str, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{what} must be a whole number {span}, not {value!r}")
    return int(value)
