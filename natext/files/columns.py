"""A column of a table."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import Any

from natext.files.cells import filled
from natext.files.headers import bare, role
from natext.files.reading import brief


@dataclass(eq=False)
class Column:
    """``name`` is empty where there is no header. There is one cell for each row of data."""

    index: int
    name: str
    cells: list[str]

    def __str__(self) -> str:
        return f"column {self.key}"

    @property
    def key(self) -> str:
        """How a message or an option names the column."""
        return brief(self.name) if self.name else str(self.index + 1)

    @property
    def role(self) -> str | None:
        return role(self.name)

    @property
    def words(self) -> list[str]:
        """The words of the name, in lower case and without a unit."""
        return bare(self.name).replace(".", " ").replace("#", " # ").split()

    @functools.cached_property
    def distinct(self) -> set[str]:
        """The different cells that are not empty."""
        return set(filled(set(self.cells)))

    def cells_of(self, rows: Any) -> set[str]:
        """The different cells in the rows where an array is true."""
        return set(itertools.compress(self.cells, rows.tolist()))

    def cut(self, count: int) -> None:
        del self.cells[count:]
        vars(self).pop("distinct", None)
