"""natext design"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from natext.cli import curves, options
from natext.explain.designs import design
from natext.explain.solving import Clock
from natext.files.problems import load
from natext.files.reading import at


@click.command("design")
@options.problem_file
@click.argument("number")
@click.option(
    "--at-most", "--target", type=float, metavar="T", help="Require query <= T.  [default: the file's target]"
)
@click.option("--at-least", type=float, metavar="T", help="Require query >= T, as of a reliability.")
@click.option("--within", type=(float, float), metavar="LOW HIGH", help="Where to search.")
@click.option("--greatest", is_flag=True, help="Find the greatest value instead, as of a load.")
@curves.query
@options.as_json
@options.search_options
def command(file: Path, number: str, query: str | None, as_json: bool, time_limit: float, **search: Any) -> None:
    """Find the least value of a number that meets a target.

    NUMBER is named as for `natext sweep`. At the value found, every distribution that fits the evidence meets the
    target. If no such value is found, the exit status is 1.
    """
    clock = Clock(time_limit)
    model = load(file)
    with at(str(file)):
        found = design(model, number, query, time_limit=clock.share(1), **search)
    if as_json:
        options.echo_json(found.to_dict())
    else:
        click.echo(found)
    if found.value is None:
        raise click.exceptions.Exit(1)
