"""What the commands that give a curve share: lists of values, CSV and plots."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from natext.cli.options import Command
from natext.errors import InputError
from natext.explain.sweeps import MAX_VALUES
from natext.files.output import require_writable

query = click.option("--query", metavar="TEXT", help="Ask this in place of the file's query.")


def output_options(command: Command) -> Command:
    path = click.Path(path_type=Path, dir_okay=False)
    for option in (
        click.option("--plot", type=path, metavar="FILE", help="Draw the bounds, as PNG, SVG or PDF."),
        click.option("-o", "--output", type=path, metavar="FILE", help="Write CSV to a file."),
        click.option("--csv", "as_csv", is_flag=True, help="Print CSV in place of a table."),
    ):
        command = option(command)
    return command


def values_of(words: Sequence[str], *, log: bool = False) -> list[float]:
    """Numbers, lists with commas, and spans LOW:HIGH or LOW:HIGH:COUNT."""
    return [value for word in words for part in word.split(",") for value in _span(part.strip(), log)]


def _span(text: str, log: bool) -> list[float]:
    try:
        low, *rest = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"{text!r} is neither a number nor a span such as 0:10 or 0:10:21") from None
    if not all(map(math.isfinite, [low, *rest])):
        raise InputError(f"the values must be finite, not {text!r}")
    if not rest:
        return [low]
    high, count = rest[0], rest[1] if rest[1:] else 11.0
    if rest[2:] or not (count.is_integer() and 2 <= count <= MAX_VALUES):
        raise InputError(f"a span is LOW:HIGH:COUNT, with a whole count from 2 to {MAX_VALUES}, not {text!r}")
    if log and np.sign(low) * np.sign(high) <= 0:
        raise InputError(f"with --log, the span {text!r} must not reach 0")
    spaced = (np.geomspace if log else np.linspace)(low, high, int(count))
    # Rounding keeps 0.3 from becoming 0.30000000000000004.
    places = 6 - np.floor(np.log10(np.abs(np.gradient(spaced)) + 1e-300)).astype(int)
    return [low, *(round(float(x), int(n)) + 0.0 for x, n in zip(spaced[1:-1], places[1:-1], strict=True)), high]


def check_outputs(problem: Path, output: Path | None, plot: Path | None, *, as_json: bool, as_csv: bool) -> None:
    """Refuse now what would otherwise fail after all the work."""
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    paths = [path for path in (problem, output, plot) if path]
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise InputError("the problem, the CSV and the plot must be different files")
    for path in paths[1:]:
        require_writable(path, [problem])
    if plot:
        from natext.report.canvas import require_matplotlib

        require_matplotlib()
        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"the name of a plot must end in .png, .svg or .pdf, not {plot.name!r}")


def save_plot(path: Path, draw: Callable[[Any], Any]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    draw(figure.subplots())
    figure.savefig(path, dpi=150)
