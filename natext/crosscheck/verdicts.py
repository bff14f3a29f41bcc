"""What the engine's brackets prove about claimed bounds."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from natext.errors import InputError
from natext.result import Result, Witness
from natext.text import figure

RTOL = 1e-4
ATOL = 1e-11
# Formulas are not rounded outward, and a quadrature among the theorems errs by up to 2e-8.
_ROUNDING = 1e-7


class Verdict(StrEnum):
    """From best to worst."""

    AGREES = "agrees"
    """The whole bracket of the sharp bound is within the tolerance of the claim."""
    SAFE = "safe but not sharp"
    """A certificate proves a better bound."""
    UNDECIDED = "undecided"
    """The claim falls in a bracket that is too wide to tell, or the engine's answer is not certified."""
    VIOLATED = "violated"
    """A witness fits the evidence and lies beyond the claim."""


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=list(Verdict).index, default=Verdict.UNDECIDED)


@dataclass(frozen=True)
class Closeness:
    """A claim agrees within ``rtol`` times the bound (for a probability, the lesser of p and 1 - p) plus ``atol``."""

    rtol: float
    atol: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
                raise InputError(f"{name} must be a positive number, not {value!r}")

    def __str__(self) -> str:
        return f"rtol {self.rtol:g}, atol {self.atol:g}"


@dataclass(frozen=True, repr=False)
class End:
    """One claimed bound against the engine's bracket.

    Attributes
    ----------
    side : {"lower", "upper"}
    claimed : float
    safe, attained : float
        The engine's bracket on the sharp bound. `attained` is None without a witness.
    slack : (float, float)
        The least and the most by which the claim is wider than the sharp bound. It is negative if the claim is unsafe.
    witness : Witness or None
        The distribution behind `attained`.
    """

    side: str
    verdict: Verdict
    claimed: float
    safe: float
    attained: float | None
    slack: tuple[float, float]
    witness: Witness | None = field(compare=False)

    @property
    def margin(self) -> float:
        """The proved size of the violation, or of the lack of sharpness. It is 0 for the other verdicts."""
        return {Verdict.SAFE: self.slack[0], Verdict.VIOLATED: -self.slack[1]}.get(self.verdict, 0.0)

    def __repr__(self) -> str:
        return f"{self.side} {self.verdict}" + (f" by {figure(self.margin, -1, 4)}" if self.margin else "")

    def to_dict(self) -> dict[str, Any]:
        found = {key: getattr(self, key) for key in ("verdict", "claimed", "safe", "attained", "slack", "margin")}
        if self.verdict is Verdict.VIOLATED and self.witness:
            found["witness"] = [
                {
                    "atoms": {name: values.tolist() for name, values in factor.atoms.items()},
                    "weights": factor.weights.tolist(),
                    "note": factor.note,
                }
                for factor in self.witness.factors
            ]
        return found


@dataclass(frozen=True, repr=False)
class Comparison:
    """Claimed bounds against the engine's result. An end about which nothing is claimed is None."""

    lower: End | None
    upper: End | None
    result: Result

    @property
    def ends(self) -> list[End]:
        return [end for end in (self.lower, self.upper) if end]

    @property
    def verdict(self) -> Verdict:
        """The worse of the two ends' verdicts."""
        return worst(end.verdict for end in self.ends)

    @property
    def margin(self) -> float:
        """The larger `End.margin` among the ends that have the verdict."""
        return max(end.margin for end in self.ends if end.verdict is self.verdict)

    def _summary(self) -> str:
        if self.verdict is Verdict.AGREES:
            return str(self.verdict)
        details = (
            f"{end.side} by {figure(end.margin, -1, 4)}" if end.margin else end.side
            for end in self.ends
            if end.verdict is self.verdict
        )
        return f"{self.verdict}: {', '.join(details)}"

    def _violations(self) -> list[str]:
        return [
            f"The {end.side} bound is claimed to be {figure(end.claimed, 0)}, "
            f"but this distribution fits the evidence and gives {figure(end.attained, 0)}:\n{end.witness}"
            for end in self.ends
            if end.verdict is Verdict.VIOLATED
        ]

    def __repr__(self) -> str:
        return "\n".join([self._summary(), *self._violations()])

    def to_dict(self) -> dict[str, Any]:
        return {"verdict": self.verdict, "margin": self.margin} | {end.side: end.to_dict() for end in self.ends}


def read_claim(bounds: Any) -> tuple[float | None, float | None]:
    try:
        lower, upper = (None if end is None else float(end) for end in bounds)
    except (TypeError, ValueError):
        raise InputError(f"bounds must be a pair (lower, upper) of numbers or None, not {bounds!r}") from None
    if (lower is None and upper is None) or any(end is not None and math.isnan(end) for end in (lower, upper)):
        raise InputError(f"bounds must claim a number for at least one end, and no NaN, not {bounds!r}")
    return lower, upper


def judge(side: str, claimed: float, result: Result, closeness: Closeness, *, is_probability: bool) -> End:
    sign = 1 if side == "lower" else -1
    safe, attained = getattr(result, side), getattr(result, f"{side}_attained")
    least, most = (
        math.inf if value is None else 0.0 if value == claimed else sign * (value - claimed)
        for value in (safe, attained)
    )
    size = max(min(claimed, 1 - claimed), 0) if is_probability else abs(claimed) if math.isfinite(claimed) else 0
    tolerance, rounding = (rtol * size + closeness.atol for rtol in (closeness.rtol, min(closeness.rtol, _ROUNDING)))
    if result.guarantee != "certified":
        verdict = Verdict.UNDECIDED
    elif most < -rounding:
        verdict = Verdict.VIOLATED
    elif max(abs(least), abs(most)) <= tolerance:
        verdict = Verdict.AGREES
    else:
        verdict = Verdict.SAFE if least > rounding else Verdict.UNDECIDED
    return End(side, verdict, claimed, safe, attained, (least, most), getattr(result, f"{side}_witness"))


def judge_both(bounds: Any, result: Result, closeness: Closeness, *, is_probability: bool) -> list[End | None]:
    return [
        None if claimed is None else judge(side, claimed, result, closeness, is_probability=is_probability)
        for side, claimed in zip(("lower", "upper"), read_claim(bounds), strict=True)
    ]
