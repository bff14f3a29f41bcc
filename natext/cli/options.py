"""Arguments and options that several commands share."""

from __future__ import annotations

import contextlib
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import click

from natext.cli.workers import executor as executor
from natext.model import METHODS
from natext.result import Result
from natext.text import figure

Command = TypeVar("Command", bound=Callable[..., Any])

_QUIET_SECONDS = 0.5

problem_file = click.argument("file", type=click.Path(path_type=Path))
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of a table.")
points = click.option("--points", type=int, metavar="N", help="Grid points for each variable.  [default: 101]")


def search_options(command: Command) -> Command:
    """The keyword arguments of Model.bounds."""
    options = [
        click.option(
            "--rtol", type=float, metavar="R", help="Relative width at which a bracket has converged.  [default: 1e-4]"
        ),
        click.option(
            "--time-limit", type=float, default=30.0, show_default=True, metavar="S", help="Seconds for one answer."
        ),
        click.option(
            "--backend", default="highs", show_default=True, metavar="NAME", help="LP solver; see `natext backends`."
        ),
        click.option(
            "--method", default="auto", show_default=True, metavar="NAME", help=f"One of {', '.join(METHODS)}."
        ),
        points,
        click.option(
            "--confidence", type=float, default=0.999, show_default=True, metavar="C", help="Of a statistical answer."
        ),
        click.option("--seed", type=int, default=0, show_default=True, metavar="N", help="Of a statistical answer."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def executor_options(command: Command) -> Command:
    """The arguments of `executor`."""
    command = click.option("--scheduler", metavar="ADDRESS", help="Run tasks on an existing Dask cluster.")(command)
    return click.option("--workers", type=click.IntRange(1), metavar="N", help="Run tasks in N local processes.")(
        command
    )


def echo_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[Result], None] | None]:
    """A callback that keeps one line on a terminal up to date, once the work has gone on for a while."""
    shown_at, width = _QUIET_SECONDS, 0

    def show(result: Result) -> None:
        nonlocal shown_at, width
        if result.seconds > shown_at + 0.1:
            lower = f"[{figure(result.lower, -1)}, {figure(result.lower_attained, 1)}]"
            upper = f"[{figure(result.upper_attained, -1)}, {figure(result.upper, 1)}]"
            line = f"{result.seconds:.0f} s  lower {lower}  upper {upper}"
            click.echo("\r" + line.ljust(width), err=True, nl=False)
            shown_at, width = result.seconds, max(width, len(line))

    try:
        yield show if sys.stderr.isatty() else None
    finally:
        if width:
            click.echo("\r" + " " * (width + 2) + "\r", err=True, nl=False)
