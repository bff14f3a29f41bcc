"""Observations from a data table."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from natext.evidence.observations import Observations

MAX_ROWS = 5_000_000


@dataclass(frozen=True)
class Layout:
    columns: Any = None


@dataclass(frozen=True)
class Table:
    values: Any

    def observations(self, variable: Any, **options: Any) -> Observations:
        return Observations(variable, self.values, **options)


def read_table(path: Path, layout: Layout) -> Table:
    rows = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    return Table(np.stack([rows[name] for name in layout.columns or rows.dtype.names or ()], axis=1))
