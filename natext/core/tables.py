"""Tables that go with an answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from natext.text import figure, printable, table


@dataclass(frozen=True)
class ModeBounds:
    """The ends mean what they do in a Result."""

    lower: float
    lower_attained: float | None
    upper: float
    upper_attained: float | None
    method: str


@dataclass(frozen=True, repr=False)
class ModeTable:
    """Bounds on each mode by name, and on the question about the whole structure."""

    dependence: str
    modes: Mapping[str, ModeBounds]
    governing: str | None
    structure: tuple[float, float]

    def to_dict(self) -> dict[str, Any]:
        modes = {name: asdict(bounds) for name, bounds in self.modes.items()}
        return {"dependence": self.dependence, "governing": self.governing, "modes": modes}

    def __repr__(self) -> str:
        rows = [
            [name, figure(own.lower, -1), figure(own.upper, 1), "governs" * (name == self.governing)]
            for name, own in self.modes.items()
        ]
        rows.append(["structure", figure(self.structure[0], -1), figure(self.structure[1], 1), ""])
        title = f"dependence between modes: {printable(self.dependence)}"
        return f"{title}\n{table([['mode', 'lower', 'upper', ''], *rows], '  ')}"


Numbers = tuple[int, ...]


@dataclass(frozen=True)
class Entry:
    """The bounds on the query given that the judgements numbered in ``true`` hold and the others in question fail.

    The ends mean what they do in a Result. ``consistent`` is None if that was not decided. If it is False, the
    ends are None.
    """

    true: Numbers
    consistent: bool | None
    lower: float | None = None
    lower_attained: float | None = None
    upper: float | None = None
    upper_attained: float | None = None


@dataclass(frozen=True)
class StageValues:
    """What is left once the judgements on ``variables`` are averaged out: an Entry for each pattern of the rest."""

    variables: str
    judgements: Numbers
    values: Mapping[Numbers, Entry]
