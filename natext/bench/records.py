"""What was measured: one record a run, as a table, CSV or JSON."""

from __future__ import annotations

import csv
import dataclasses
import json
import math
import os
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

from natext.bench.machine import describe
from natext.result import plain
from natext.text import figure, printable, table

FORMAT = 1

_FORMULA = tuple("=+-@\t\r")


@dataclass(frozen=True, kw_only=True)
class Record:
    """One run. What could not be measured is None.

    Attributes
    ----------
    status : str
        "converged", "estimate", "contradiction", "time limit", "stalled", "refused", "failed", "killed" or "crashed".
    method, route : str
        The method that was asked for, and the one that natext took.
    seconds, cpu_seconds : float
        From the problem's document to both bounds, without imports. ``build_seconds`` of that went on the model.
    peak_mb, added_mb : float
        The process's peak resident memory, and how much of it came after the imports.
    machine : dict
        The hardware and versions where the run took place.
    """

    problem: str
    family: str = ""
    size: int | None = None
    backend: str
    method: str = "auto"
    repeat: int = 1
    status: str
    seconds: float | None = None
    cpu_seconds: float | None = None
    build_seconds: float | None = None
    lp_solves: int | None = None
    iterations: int | None = None
    peak_mb: float | None = None
    added_mb: float | None = None
    lower: float | None = None
    lower_attained: float | None = None
    upper_attained: float | None = None
    upper: float | None = None
    guarantee: str = ""
    route: str = ""
    message: str = ""
    machine: Mapping[str, str] = field(default_factory=dict, repr=False)

    @property
    def solver(self) -> str:
        """The backend, and the method unless it is "auto"."""
        return self.backend if self.method == "auto" else f"{self.backend}/{self.method}"

    @property
    def is_solved(self) -> bool:
        """Whether the question was settled, by brackets that converged or by a proof that nothing fits."""
        return self.status in ("converged", "contradiction")

    @property
    def width(self) -> float | None:
        """That of the wider of the two brackets; infinite if one has no witness."""
        if self.lower is None or self.upper is None:
            return None
        brackets = (self.lower, self.lower_attained), (self.upper, self.upper_attained)
        return max(
            math.inf if inner is None else 0.0 if inner == outer else abs(inner - outer) for outer, inner in brackets
        )

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _COLUMNS} | {"machine": dict(self.machine)}


_COLUMNS = [item.name for item in dataclasses.fields(Record) if item.name != "machine"]
_COLUMNS.insert(_COLUMNS.index("lower"), "width")


class CSVWriter:
    """Writes each record at once. A row stands alone: it has the settings, the versions and the hardware too."""

    def __init__(self, stream: IO[str], settings: Mapping[str, Any]) -> None:
        self._stream, self._settings = stream, dict(settings)
        self._writer = csv.DictWriter(stream, [*_COLUMNS, *settings, *describe()], extrasaction="ignore")
        self._writer.writeheader()

    def write(self, record: Record) -> None:
        row = record.to_dict() | {"message": " ".join(record.message.split())}
        # A spreadsheet would run such a text as a formula.
        row |= {key: f"'{cell}" for key, cell in row.items() if isinstance(cell, str) and cell.startswith(_FORMULA)}
        self._writer.writerow({**row, **self._settings, **record.machine})
        self._stream.flush()


@dataclass(frozen=True, repr=False)
class Benchmark:
    """The records of a comparison. It prints as a table of medians over the repeats.

    >>> runs = [Record(problem="rod", backend="highs", status="converged", seconds=s) for s in (0.1, 0.2, 0.6)]
    >>> Benchmark(tuple(runs))
    problem   solver   status      seconds   spread     LPs   iterations   MB added   width
    rod       highs    converged   0.2       0.1..0.6   -     -            -          -
    """

    records: tuple[Record, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    is_complete: bool = True

    def groups(self) -> dict[tuple[str, str], list[Record]]:
        """The repeats of each problem and solver."""
        groups: dict[tuple[str, str], list[Record]] = {}
        for record in self.records:
            groups.setdefault((record.problem, record.solver), []).append(record)
        return groups

    @property
    def disagreements(self) -> tuple[str, ...]:
        """Where one run's proof excludes another's witness, which is a fault whatever the backends did."""
        by_problem: dict[str, list[Record]] = {}
        for record in self.records:
            by_problem.setdefault(record.problem, []).append(record)
        found = (f"{name}: {clash}" for name, records in by_problem.items() for clash in _clashes(records))
        return tuple(dict.fromkeys(found))

    def to_dict(self) -> dict[str, Any]:
        """What ``natext bench --json`` prints. A record's ``machine`` is a position in the list of machines."""
        machines: list[Mapping[str, str]] = []
        for record in self.records:
            machines += [record.machine] * (record.machine not in machines)
        return plain(
            {
                "format": FORMAT,
                "settings": self.settings,
                "complete": self.is_complete,
                "disagreements": self.disagreements,
                "machines": machines,
                "records": [record.to_dict() | {"machine": machines.index(record.machine)} for record in self.records],
            }
        )

    def write_json(self, path: str | os.PathLike[str]) -> None:
        with open(path, "w", encoding="utf-8") as stream:
            print(json.dumps(self.to_dict(), indent=2, allow_nan=False), file=stream)

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        with open(path, "w", encoding="utf-8", newline="") as stream:
            writer = CSVWriter(stream, self.settings)
            for record in self.records:
                writer.write(record)

    def __repr__(self) -> str:
        rows = [["problem", "solver", "status", "seconds", "spread", "LPs", "iterations", "MB added", "width"]]
        rows += [[*key, *_summary(records)] for key, records in self.groups().items()]
        notes = (f"{r.problem}, {r.solver}: {' '.join(r.message.split())}" for r in self.records if r.message)
        machines = (
            f"{m['processor']}, {m['cores']} cores; Python {m['python']}, natext {m['natext']}, highspy {m['highspy']}"
            for record in self.records
            if (m := record.machine)
        )
        return "\n".join([table(rows), *map(printable, dict.fromkeys([*notes, *machines]))])


def median(records: Iterable[Record], measure: str) -> float | None:
    values = [value for record in records if (value := getattr(record, measure)) is not None]
    return statistics.median(values) if values else None


def _summary(records: Sequence[Record]) -> list[str]:
    statuses = Counter(record.status for record in records)
    times = [record.seconds for record in records if record.seconds is not None]
    counts = (median(records, name) for name in ("lp_solves", "iterations", "added_mb"))
    return [
        ", ".join(f"{count} {status}" if len(statuses) > 1 else status for status, count in statuses.items()),
        figure(median(records, "seconds"), 0, 3),
        f"{figure(min(times), 0, 2)}..{figure(max(times), 0, 2)}" if len(times) > 1 else "-",
        *("-" if count is None else f"{count:.0f}" for count in counts),
        figure(median(records, "width"), 1, 2),
    ]


def _clashes(records: Sequence[Record]) -> Iterable[str]:
    certified = [record for record in records if record.guarantee == "certified"]
    attained = [(r, value) for r in certified for value in (r.lower_attained, r.upper_attained) if value is not None]
    for witness, value in attained:
        # A witness held in floating point may fit only to rounding.
        room = 1e-8 * abs(value) + 1e-14 if math.isfinite(value) else 0.0
        for other in records:
            if other.status == "contradiction":
                yield f"{other.solver} proves a contradiction, but {witness.solver} has a witness"
            elif other.guarantee == "certified" and other.lower is not None and other.upper is not None:
                claim = f"{other.solver} proves [{other.lower}, {other.upper}], but {witness.solver} attains {value}"
                yield from [claim] * (not other.lower - room <= value <= other.upper + room)
