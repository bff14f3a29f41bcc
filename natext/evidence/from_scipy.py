"""Distributions given by a scipy.stats name or object. A tested family is computed by natext's own tested forms."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from natext.errors import InputError, suggestion
from natext.evidence.curves import Truncated
from natext.evidence.discrete import Steps, Table
from natext.evidence.families.discrete import DISCRETE
from natext.evidence.families.tested import TESTED, Member
from natext.evidence.families.untested import Listed, Surveyed, methods_of
from natext.evidence.named import ENGINEERING, Form
from natext.evidence.placed import Placed
from natext.expressions.numbers import exact, extended

# Beyond their tested ranges, the formulas of these still do better than a table of masses could.
_WITHOUT_TABLES = ("binom", "geom", "nbinom", "poisson", "zipf")


def is_discrete(distribution: Any) -> bool:
    kinds = [
        kind.__name__ for owner in (distribution, getattr(distribution, "dist", None)) for kind in type(owner).__mro__
    ]
    return "rv_discrete" in kinds or "DiscreteDistribution" in kinds


def _shapes(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _arguments(frozen: Any) -> dict[str, Any]:
    return dict(zip([*_shapes(frozen.dist), "loc", "scale"], frozen.args, strict=False)) | frozen.kwds


def name_and_parameters(distribution: Any) -> tuple[str, dict[str, float]] | None:
    """Those of one of SciPy's own distributions. A subclass is not one, whatever it is called."""
    import scipy.stats

    family = getattr(distribution, "dist", distribution)
    own: Any = getattr(scipy.stats, str(getattr(family, "name", "")), None)
    if type(own) is type(family) and (own.a, own.b) == (family.a, family.b):
        given = {} if family is distribution else _arguments(distribution)
        are_numbers = all(np.ndim(value) == 0 for value in given.values())
        return (family.name, {name: float(value) for name, value in given.items()}) if are_numbers else None
    kind = type(distribution).__name__ if type(distribution).__module__.startswith("scipy.stats.") else ""
    match kind:
        case "Normal" | "StandardNormal":
            return "norm", {"loc": float(distribution.mu), "scale": float(distribution.sigma)}
        case "Uniform":
            low, high = exact(float(distribution.a)), exact(float(distribution.b))
            return "uniform", {"loc": float(low), "scale": float(high - low)}
        case "Logistic":
            return "logistic", {}
        case "Binomial":
            return "binom", {"n": float(distribution.n), "p": float(distribution.p)}
    return None


def _doubt(name: str, given: Mapping[str, float]) -> str:
    """Why this member's accuracy is not tested, if it is not."""
    if name not in TESTED:
        return f"the accuracy of {name} is not tested"
    family = TESTED[name]
    for shape, (lo, hi) in family.tested.items():
        if not lo <= given[shape] <= hi:
            return f"the accuracy of {name} is tested only for {shape} from {lo:g} to {hi:g}"
    return "" if family.is_valid(*(given[shape] for shape in family.tested)) else f"these parameters of {name} are odd"


def _require_valid(distribution: Any) -> tuple[float, float]:
    if not all(methods_of(distribution, "cdf", "sf", "ppf", "support")):
        raise InputError(f"{distribution!r} is not a distribution's name or a scipy.stats distribution")
    try:
        with np.errstate(all="ignore"):
            support = distribution.support()
    except TypeError:
        raise InputError("the distribution needs its parameters, as in scipy.stats.gamma(2)") from None
    if np.ndim(support[0]) or np.isnan(np.array(support, dtype=float)).any():
        raise InputError("the distribution's parameters are not valid single numbers")
    return float(support[0]), float(support[1])


def _untested(distribution: Any) -> Any:
    support = _require_valid(distribution)
    if not is_discrete(distribution):
        return Placed(Surveyed(*methods_of(distribution, "cdf", "sf", "ppf"), support))  # type: ignore[call-arg]
    if not hasattr(distribution, "dist"):
        return Steps.of(Listed(distribution))
    given = _arguments(distribution)
    offset = exact(float(given.pop("loc", 0)))
    return Steps.of(Listed(distribution.dist(**given)), offset)


def _member(name: str, given: Mapping[str, float]) -> Any:
    if _doubt(name, given):
        import scipy.stats

        with np.errstate(all="ignore"):
            frozen = getattr(scipy.stats, name)(**given)
            if name not in _WITHOUT_TABLES:
                return _untested(frozen)
            _require_valid(frozen)
    loc, scale, family = given.get("loc", 0.0), given.get("scale", 1.0), TESTED[name]
    member = Member(name, tuple(given[shape] for shape in family.tested))
    if name in DISCRETE:
        return Steps.of(member, exact(loc))
    if name not in ("norm", "truncnorm"):
        return Placed(member, loc, scale)
    normal = ENGINEERING["normal"][0].member(loc, scale)
    if name == "norm":
        return normal
    lo, hi = (exact(loc) + exact(scale) * extended(end) for end in member.shapes)
    truncated = Truncated(normal, lo, hi, "the truncated normal distribution lies too far out to be computed")
    truncated.require_mass()
    return truncated


def form_of_object(distribution: Any) -> Form:
    _require_valid(distribution)
    family, discrete = getattr(distribution, "dist", distribution), is_discrete(distribution)
    if type(family).__name__ == "rv_sample" and type(family).__module__.startswith("scipy.stats."):
        offset = exact(0.0 if family is distribution else float(_arguments(distribution).get("loc", 0)))
        return Form((), lambda: Table(family.xk, family.pk, offset), is_discrete=True)
    known = name_and_parameters(distribution)
    doubt = _doubt(*known) if known else f"the accuracy of the class {type(family).__name__} is not tested"
    member = _member(*known) if known else _untested(distribution)
    return Form((), lambda: member, is_discrete=discrete, doubt=lambda: doubt)


def form_of_name(name: str, given: Mapping[str, Any]) -> Form:
    if name in TESTED:
        shapes, discrete, is_monotone = list(TESTED[name].tested), name in DISCRETE, TESTED[name].is_monotone
    else:
        import scipy.stats

        kinds = scipy.stats.rv_continuous | scipy.stats.rv_discrete
        families = {key: value for key, value in vars(scipy.stats).items() if isinstance(value, kinds)}
        if name not in families:
            raise InputError(f"unknown distribution {name!r}{suggestion(name, [*ENGINEERING, *families])}")
        shapes, discrete, is_monotone = _shapes(families[name]), is_discrete(families[name]), False
    known = [*shapes, "loc"] if discrete else [*shapes, "loc", "scale"]
    for key in given:
        if key not in known:
            raise InputError(
                f"{name} has no parameter {key!r}{suggestion(key, known) or '; it takes ' + ', '.join(known)}"
            )
    if missing := [shape for shape in shapes if shape not in given]:
        raise InputError(f"{name} needs {' and '.join(missing)}")
    parameters = tuple(given)
    return Form(
        parameters,
        functools.lru_cache(256)(lambda *values: _member(name, dict(zip(parameters, values, strict=True)))),
        positive=("scale",),
        unbounded=("a", "b") if name == "truncnorm" else (),
        sampled=() if is_monotone else tuple(shapes),
        is_discrete=discrete,
        doubt=lambda *values: _doubt(name, dict(zip(parameters, values, strict=True))),
    )
