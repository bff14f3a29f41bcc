"""What a result says about the patterns of true and false judgements."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

from natext.core.tables import Entry, Numbers, StageValues
from natext.engine.reductions.second_order.method import Patterns
from natext.errors import InputError
from natext.expressions import clock
from natext.report.text import Displayed
from natext.text import attained_figures, figure, table

_ROWS_PRINTED, _ROWS_LISTED = 64, 1024
_SIDES = {"lower": 1, "upper": -1}


@dataclass(frozen=True, eq=False)
class Scenario:
    """With this probability, the judgements in ``true`` hold, and ``witness`` is the distribution."""

    true: Numbers
    probability: float
    value: float
    witness: Any  # a natext.Witness


class SecondOrderReport(Displayed):
    """The table z, each stage's values and the worst cases. Judgements are numbered from 1, in the evidence's order.

    Patterns that the answer did not need have safe ends that may not be sharp, until `complete` is called.
    """

    def __init__(self, patterns: Patterns, witness: Callable[..., Any]) -> None:
        self._panel, self._searches, self._run = patterns
        self._witness = witness

    @property
    def judgements(self) -> dict[int, str]:
        return dict(sorted((judgement.number, str(judgement)) for judgement in self._panel.judgements))

    def z(self, *true: int) -> Entry:
        """The first-order bounds when these judgements are true and the others false."""
        bits = {judgement.number: 1 << i for i, judgement in enumerate(self._panel.judgements)}
        for number in true:
            if not isinstance(number, numbers.Integral) or number not in bits:
                raise InputError(f"the judgements are numbered from 1 to {len(bits)}, so there is no {number!r}")
        return self._entry(0, sum(bits[number] for number in set(true)))

    @property
    def table(self) -> dict[Numbers, Entry]:
        """z for every pattern, by the numbers of its true judgements."""
        return self._entries(0)

    @property
    def stages(self) -> tuple[StageValues, ...]:
        """The innermost first. The last has one value, the answer."""
        return tuple(
            StageValues(stage.name, self._numbers(stage.width - 1 << stage.start), self._entries(level))
            for level, stage in enumerate(self._panel.stages, 1)
        )

    @property
    def lower_scenarios(self) -> tuple[Scenario, ...]:
        """The probabilities of the patterns, and a distribution for each, that give ``lower_attained``."""
        return self._scenarios(1)

    @property
    def upper_scenarios(self) -> tuple[Scenario, ...]:
        """The same for ``upper_attained``."""
        return self._scenarios(-1)

    def complete(self, *, time_limit: float = 30.0) -> SecondOrderReport:
        """Solve the patterns and stages that the answer did not need, for up to that many seconds. Returns itself."""
        if isinstance(time_limit, bool) or not isinstance(time_limit, numbers.Real) or not time_limit > 0:
            raise InputError(f"the time limit must be a positive number, not {time_limit!r}")
        run = replace(self._run, deadline=time.monotonic() + time_limit)
        for search, share in zip(self._searches.values(), (0.5, 1.0), strict=True):
            with clock.at_most(run.remaining + clock.GRACE):
                search.complete(run.within(share * run.remaining))
        return self

    def _numbers(self, pattern: int) -> Numbers:
        return tuple(sorted(j.number for i, j in enumerate(self._panel.judgements) if pattern >> i & 1))

    def _entry(self, level: int, index: int) -> Entry:
        true = self._numbers(index << (self._panel.stages[level - 1].stop if level else 0))
        ends: dict[str, float | None] = {}
        for side, sign in _SIDES.items():
            reduction = self._searches[sign].reduction
            outer, inner = float(reduction.outer[level][index]), float(reduction.inner[level][index])
            if outer == math.inf:
                return Entry(true, False)
            is_attained = inner < math.inf and not (level and self._panel.is_relaxed)
            ends |= {side: sign * outer + 0.0, f"{side}_attained": sign * inner + 0.0 if is_attained else None}
        return Entry(true, any(ends[f"{side}_attained"] is not None for side in _SIDES) or None, **ends)

    def _entries(self, level: int, most: float = math.inf) -> dict[Numbers, Entry]:
        """All of a level's entries, or if they are too many, those of the worst cases."""
        shift = self._panel.stages[level - 1].stop if level else 0
        indices: Iterable[int] = range(self._panel.size >> shift)
        if self._panel.size >> shift > most:
            indices = {pattern >> shift for s in self._searches.values() for pattern in s.reduction.worst_case()}
        return {entry.true: entry for entry in (self._entry(level, i) for i in sorted(indices, reverse=True))}

    def _scenarios(self, sign: int) -> tuple[Scenario, ...]:
        search, flags = self._searches[sign], self._panel.sure.flags
        return tuple(
            Scenario(
                self._numbers(p), float(share), sign * float(search.table.inner[p]) + 0.0, self._witness(found, flags)
            )
            for p, share, found in (() if self._panel.is_relaxed else search.components())
        )

    def to_dict(self) -> dict[str, Any]:
        """For JSON. Of more than 1024 entries, only those of the worst cases are listed."""

        def listed(level: int) -> list[dict[str, Any]]:
            return [asdict(entry) for entry in self._entries(level, _ROWS_LISTED).values()]

        return {
            "judgements": list(self.judgements.values()),
            "patterns": self._panel.size,
            "table": listed(0),
            "stages": [
                {"variables": s.name, "judgements": self._numbers(s.width - 1 << s.start), "values": listed(level)}
                for level, s in enumerate(self._panel.stages, 1)
            ],
            **{
                f"{side}_scenarios": [
                    {"true": s.true, "probability": s.probability, "value": s.value} for s in self._scenarios(sign)
                ]
                for side, sign in _SIDES.items()
            },
        }

    def __repr__(self) -> str:
        lines = ["Judgements", table([[str(number), text] for number, text in self.judgements.items()], "  ")]
        weights = [{s.true: f"{s.probability:.6g}" for s in self._scenarios(sign)} for sign in _SIDES.values()]
        header = ["true", "lower", "attained", "upper", "attained"]
        entries = self._entries(0, _ROWS_PRINTED)
        rows = [[*_cells(entry), *(side.get(true, "") for side in weights)] for true, entry in entries.items()]
        shown = "" if len(rows) == self._panel.size else f" (the {len(rows)} of {self._panel.size} that carry weight)"
        lines += [f"Patterns{shown}", table([[*header, "weight in lower", "weight in upper"], *rows], "  ")]
        for level, stage in enumerate(self._panel.stages, 1):
            rows = [_cells(entry) for entry in self._entries(level, _ROWS_PRINTED).values()]
            lines += [f"After the beliefs on {stage.name}", table([header, *rows], "  ")]
        return "\n".join(lines)


def _cells(entry: Entry) -> list[str]:
    label = f"{{{', '.join(map(str, entry.true))}}}"
    if entry.consistent is False:
        return [label, "inconsistent", "", "", ""]
    low, high = attained_figures(entry.lower_attained, entry.upper_attained)
    return [label, figure(entry.lower, -1), low, figure(entry.upper, 1), high]
