"""Write a program as free-format MPS, which any LP solver reads."""

from __future__ import annotations

import functools
import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence

from natext.backends.protocol import Columns, LinearProgram
from natext.backends.screening import program_defect
from natext.errors import InputError
from natext.host import write_parts

_OBJECTIVE = "COST"
# Readers may take a row with one of these names for a section, or for the name of a vector.
_RESERVED = {_OBJECTIVE, "NAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", "MARKER", "RNG", "BND"}
_AT_ONCE = 4096  # lines or columns


def write_mps(
    program: LinearProgram,
    path: str | os.PathLike[str],
    *,
    comments: Iterable[str] = (),
    row_names: Sequence[str] | None = None,
) -> None:
    """Write the program, to be minimised, with every number in the digits that read back to the same float.

    Rows are ``r0, r1, ...`` unless they are named, and columns are ``x0, x1, ...``. Names are made safe and unique.
    MPS gives a ranged row as one end and a width, so the end farther from zero may be off by a rounding.
    A file that is already there is replaced, once the new one is whole.
    """
    if defect := program_defect(program):
        raise InputError(f"cannot write the program as MPS: {defect}")
    if (program.row_lower > program.row_upper).any():
        raise InputError("cannot write the program as MPS: a row's lower bound is above its upper bound")
    names = _safe_names(row_names, len(program.row_lower))
    text = comments if isinstance(comments, str) else "\n".join(comments)
    lines = itertools.chain((f"* {line}" for line in text.splitlines()), _lines(program, names))
    batches = iter(lambda: list(itertools.islice(lines, _AT_ONCE)), [])
    write_parts(path, ("\n".join([*batch, ""]).encode() for batch in batches))


def _safe_names(wanted: Sequence[str] | None, rows: int) -> list[str]:
    if wanted is None:
        return [f"r{i}" for i in range(rows)]
    if len(wanted) != rows:
        raise InputError(f"there are {len(wanted)} row names for {rows} rows")
    names, taken = [], set(_RESERVED)
    for i, text in enumerate(wanted):
        name = re.sub(r"[^\w.,()\[\]<=>+^/-]+", "_", text, flags=re.ASCII)[:200] or f"r{i}"
        while name.upper() in taken:
            name += f"_{i}"
        taken.add(name.upper())
        names.append(name)
    return names


def _row(lower: float, upper: float) -> tuple[str, float, float]:
    """The row's type, right-hand side and width, which is infinite unless the row is ranged."""
    if lower == upper:
        return "E", lower, math.inf
    if math.isinf(lower) and math.isinf(upper):
        return "N", 0.0, math.inf
    # The end nearer zero is written as it is, since it would lose more digits to the subtraction.
    return ("G", lower, upper - lower) if abs(lower) <= abs(upper) else ("L", upper, upper - lower)


def _lines(program: LinearProgram, names: list[str]) -> Iterator[str]:
    rows = dict(zip(names, map(_row, program.row_lower.tolist(), program.row_upper.tolist()), strict=True))
    # The word FREE stops readers that guess the format from taking short lines for fixed-format ones.
    yield from ("NAME natext FREE", "ROWS", f" N {_OBJECTIVE}")
    yield from (f" {kind} {name}" for name, (kind, _, _) in rows.items())
    yield "COLUMNS"
    yield from _coefficients(program.columns, names)
    yield "RHS"
    yield from (f" RHS {name} {side!r}" for name, (_, side, _) in rows.items() if side)
    yield "RANGES"
    yield from (f" RNG {name} {width!r}" for name, (_, _, width) in rows.items() if math.isfinite(width))
    yield "BOUNDS"
    for j, (lower, upper) in enumerate(
        zip(program.columns.lower.tolist(), program.columns.upper.tolist(), strict=True)
    ):
        yield from _bounds(f"x{j}", lower, upper)
    yield "ENDATA"


def _coefficients(columns: Columns, names: list[str]) -> Iterator[str]:
    digits = functools.lru_cache(_AT_ONCE)(repr)  # the slowest step, and a grid repeats its values
    # As Python objects, all the coefficients at once would take several times the memory of the program.
    for first in range(0, len(columns), _AT_ONCE):
        start = columns.start[first : first + _AT_ONCE + 1].tolist()
        for j, cost in enumerate(columns.cost[first : first + _AT_ONCE].tolist()):
            column, span = f" x{first + j}", slice(start[j], start[j + 1])
            yield f"{column} {_OBJECTIVE} {cost!r}"  # even if zero, so that an empty column exists
            entries = zip(columns.index[span].tolist(), columns.value[span].tolist(), strict=True)
            yield from [f"{column} {names[row]} {digits(value)}" for row, value in entries]


def _bounds(name: str, lower: float, upper: float) -> Iterator[str]:
    if lower == upper:
        yield f" FX BND {name} {lower!r}"
    elif math.isinf(lower) and math.isinf(upper):
        yield f" FR BND {name}"
    else:
        if math.isinf(lower):
            yield f" MI BND {name}"
        elif lower or upper < 0:  # readers disagree on what a negative upper bound alone means
            yield f" LO BND {name} {lower!r}"
        if math.isfinite(upper):
            yield f" UP BND {name} {upper!r}"
