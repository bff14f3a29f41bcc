"""A structure as a set of failure modes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from natext.errors import InputError, suggestion
from natext.expressions.gambles import Event, merge_variables

DEPENDENCE = ("unknown", "independent", "comonotone", "positive")


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """Failure modes that are bounded one by one, and then combined under a dependence of their own.

    Parameters
    ----------
    modes : mapping of str to Event
        The question must be built from these events.
    dependence : {"unknown", "independent", "comonotone", "positive"}
        How the modes relate. Under ``comonotone`` a mode occurs whenever a rarer one does. Under ``positive`` any
        set of modes is at least as likely to occur together, and to stay away together, as if they were independent.

    Examples
    --------
    >>> from natext import E, Model, P, Variable
    >>> load, sag = Variable("load", 0), Variable("sag", 0)
    >>> system = System({"breaks": load >= 10, "sags": sag >= 5}, "positive")
    >>> model = Model([E(load) == 1, E(sag) == 1], system=system)
    >>> round(model.bounds(P((load >= 10) | (sag >= 5))).upper, 4)  # 1 - 0.9 * 0.8
    0.28
    """

    modes: Mapping[str, Event]
    dependence: str = "unknown"

    def __post_init__(self) -> None:
        if not isinstance(self.modes, Mapping) or not self.modes:
            raise InputError(f"a system needs at least one mode, as a mapping from names to events, not {self.modes!r}")
        if not isinstance(self.dependence, str) or self.dependence not in DEPENDENCE:
            raise InputError(
                f"a system's dependence must be one of {', '.join(DEPENDENCE)}, not {self.dependence!r}"
                + suggestion(str(self.dependence), DEPENDENCE)
            )
        object.__setattr__(self, "modes", MappingProxyType(dict(self.modes)))
        for name, event in self.modes.items():
            if not isinstance(name, str) or not name.strip():
                raise InputError(f"a mode's name must be text, not {name!r}")
            if not isinstance(event, Event):
                raise InputError(f"mode {name} must be an event, such as R <= S, and {event!r} is not one")
        variables = merge_variables(event._variables for event in self.modes.values())
        uncertain = {name for name, variable in variables.items() if variable.low < variable.high}
        for (first, one), (second, other) in itertools.combinations(self.modes.items(), 2):
            if one._node is other._node:
                raise InputError(f"modes {first} and {second} are the same event")
            if self.dependence == "independent" and (common := one._node.variables & other._node.variables & uncertain):
                raise InputError(
                    f"modes {first} and {second} share {', '.join(sorted(common))}, so they cannot be independent; "
                    "use 'unknown' or 'positive', or leave out the system to bound the question as a whole"
                )

    def __repr__(self) -> str:
        return f"System({dict(self.modes)}, dependence={self.dependence!r})"

    def __reduce__(self) -> tuple[type[System], tuple[dict[str, Event], str]]:
        return System, (dict(self.modes), self.dependence)
