"""natext export"""

from __future__ import annotations

from pathlib import Path

import click

from natext.cli import options
from natext.files.output import require_writable
from natext.files.problems import load
from natext.files.reading import at


@click.command("export")
@options.problem_file
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="[default: FILE with .mps]")
@click.option("--bound", type=click.Choice(["lower", "upper"]), default="lower", show_default=True)
@options.points
def command(file: Path, output: Path | None, bound: str, points: int | None) -> None:
    """Write the discretised LP of a problem file as MPS.

    The LP is the one that `solve --method grid` solves. It is minimised, so for the upper bound its optimum is the
    negative of the bound.
    """
    target = output or file.with_suffix(".mps")
    model = load(file)
    require_writable(target, [file])
    with at(str(file)):
        model.export(target, bound=bound, points=points)
    click.echo(f"wrote {target}", err=True)
