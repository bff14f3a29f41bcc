"""The tables of a saved result."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, NoReturn

from natext.core.tables import Entry, ModeBounds, ModeTable, Numbers, StageValues
from natext.core.witnesses import Blend
from natext.errors import InputError
from natext.report.text import Displayed
from natext.result import SystemTable, Witness
from natext.second_order import Scenario
from natext.verify.records import Record

_ENDS = ("lower", "lower_attained", "upper", "upper_attained")


def ends_of(record: Record) -> dict[str, Any]:
    return {key: None if record[key] is None else float(record[key]) for key in _ENDS}


def mode_table(record: Record, structure: tuple[float, float]) -> ModeTable:
    modes = {name: ModeBounds(method=row["method"], **ends_of(row)) for name, row in record["modes"].items()}
    return SystemTable(record["dependence"], modes, record["governing"], structure)


def _entries(records: list[Record]) -> dict[Numbers, Entry]:
    return {tuple(row["true"]): Entry(tuple(row["true"]), row["consistent"], **ends_of(row)) for row in records}


class SavedSecondOrder(Displayed):
    """A second-order report as it stood when it was saved. Of a very long table, only the worst cases are kept."""

    def __init__(self, record: Record, text: str, witnesses: Mapping[str, Witness | None]) -> None:
        self._record, self._text = record, text
        self.judgements = dict(enumerate(record["judgements"], 1))
        self.table = _entries(record["table"])
        self.stages = tuple(
            StageValues(stage["variables"], tuple(stage["judgements"]), _entries(stage["values"]))
            for stage in record["stages"]
        )
        self.lower_scenarios, self.upper_scenarios = (self._scenarios(s, witnesses[s]) for s in ("lower", "upper"))

    def _scenarios(self, side: str, witness: Witness | None) -> tuple[Scenario, ...]:
        rows, blend = self._record[f"{side}_scenarios"], witness and witness._factors[0]
        if witness is None or not isinstance(blend, Blend):
            return ()
        return tuple(
            Scenario(tuple(row["true"]), float(share), float(row["value"]), Witness(factors, witness._flags))
            for row, (_, share, factors) in zip(rows, blend.components, strict=False)
        )

    def z(self, *true: int) -> Entry:
        """The first-order bounds when these judgements are true and the others false."""
        if (key := tuple(sorted(set(true)))) not in self.table:
            raise InputError(f"the saved table has no pattern {key}")
        return self.table[key]

    def complete(self, *, time_limit: float = 30.0) -> NoReturn:
        raise InputError("a saved table cannot be solved further; call complete before saving")

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self._record))

    def __repr__(self) -> str:
        return self._text
