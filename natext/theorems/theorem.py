"""A closed-form bound as a value: a function together with what is claimed for it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, ParamSpec

import numpy as np

from natext.errors import InputError
from natext.theorems._chance import Array, Extremes

Arguments = ParamSpec("Arguments")


class Bounds(NamedTuple):
    """Lower and upper probability: floats, or arrays of the batch shape."""

    lower: Any
    upper: Any


class Status(StrEnum):
    """What a theorem promises under one dependence model."""

    SHARP = "sharp"
    """Both ends are attained or approached, for every input that is accepted."""
    SAFE = "safe"
    """The ends enclose the sharp bounds, and may be wider."""
    INVALID = "invalid"
    """No promise: the ends may be too narrow, or the model has no meaning for this evidence."""


def statuses(unknown: Status, independent: Status, irrelevant: Status, random_set: Status) -> Mapping[str, Status]:
    """Return a read-only table of statuses by the name of the dependence model."""
    return MappingProxyType(
        {"unknown": unknown, "independent": independent, "irrelevant": irrelevant, "random-set": random_set}
    )


# The three notions of independence agree on X <= Y when each variable has a greatest and a least distribution.
NEEDS_INDEPENDENCE = statuses(Status.INVALID, Status.SHARP, Status.SHARP, Status.SHARP)
ANY_DEPENDENCE = statuses(Status.SHARP, Status.SAFE, Status.SAFE, Status.SAFE)

UTKIN_KOZINE = "Utkin and Kozine, Stress-strength reliability models under incomplete information"
UTKIN_UTKIN = "Utkin and Utkin, Interval assessments in structural reliability using the imprecise Dirichlet model"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Theorem(Generic[Arguments]):
    """Closed-form bounds on the probability of an event. Call it to evaluate them, print it to read about them.

    Attributes
    ----------
    name : str
        Its name in `natext.theorems`.
    source, paper : str
        The result's label, such as ``"Theorem 3"``, and the paper that it comes from, if any.
    aliases : tuple of str
        Other labels that `by_source` accepts.
    event : str
        The event whose probability is bounded. X is the stress and Y the strength.
    formula : str
        The bounds, away from the special cases in `notes`.
    conditions : tuple of str
        What is assumed of the variables and required of the arguments.
    status : mapping of str to Status
        The promise under ``"unknown"``, ``"independent"``, ``"irrelevant"`` and ``"random-set"``.
    notes : tuple of str
        Differences from print, and numerical accuracy.

    Examples
    --------
    >>> from natext.theorems import cantelli
    >>> cantelli(mean=10, sd=2, limit=14)
    Bounds(lower=0.0, upper=0.2)
    >>> cantelli.complement(mean=10, sd=2, limit=14)
    Bounds(lower=0.8, upper=1.0)
    """

    name: str
    source: str
    paper: str = UTKIN_KOZINE
    aliases: tuple[str, ...] = ()
    event: str = "X <= Y"
    formula: str
    conditions: tuple[str, ...]
    status: Mapping[str, Status]
    notes: tuple[str, ...] = ()
    _extremes: Callable[Arguments, Extremes]

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Bounds:
        """Bound the probability of `event`. Arguments that break the conditions raise `InputError`."""
        least, most = self._evaluate(*args, **kwargs)
        return _bounds(least.yes, most.yes)

    def complement(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Bounds:
        """Bound the probability of the opposite event, without the cancellation of ``1 - bound``."""
        least, most = self._evaluate(*args, **kwargs)
        return _bounds(most.no, least.no)

    def _evaluate(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Extremes:
        try:
            self.__signature__.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{self._usage()}: {error}") from None
        try:
            return self._extremes(*args, **kwargs)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    @property
    def __signature__(self) -> inspect.Signature:
        parameters = inspect.signature(self._extremes).parameters.values()
        return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])

    def _usage(self) -> str:
        return f"{self.name}{self.__signature__}"

    def __repr__(self) -> str:
        return f"<{self.source}: {self.name}>"

    def __str__(self) -> str:
        lines = [self._usage(), f"Source: {self.source}" + (f" ({self.paper})" if self.paper else "")]
        lines += [f"Bounds P({self.event}): {self.formula}"]
        lines += ["Status: " + ", ".join(f"{model} {status}" for model, status in self.status.items())]
        lines += [f"Condition: {condition}" for condition in self.conditions]
        lines += [f"Note: {note}" for note in self.notes]
        return "\n".join(lines)


def _bounds(lower: Array, upper: Array) -> Bounds:
    # Ends that are equal in exact arithmetic can cross by a rounding error.
    ends = np.clip([np.minimum(lower, upper), np.maximum(lower, upper)], 0.0, 1.0) + 0.0
    return Bounds(*(ends.tolist() if ends.ndim == 1 else ends))
