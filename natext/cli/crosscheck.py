"""natext crosscheck"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from natext.cli import options
from natext.crosscheck.checks import check_theorems
from natext.crosscheck.verdicts import ATOL, RTOL, Verdict
from natext.files.problems import load
from natext.files.reading import at


@click.command("crosscheck")
@options.problem_file
@options.as_json
@click.option(
    "--theorem",
    "theorems",
    multiple=True,
    metavar="LABEL",
    help="Check only this one, such as 'Theorem 3', even where it promises nothing. May be repeated.",
)
@click.option("--rtol", default=RTOL, show_default=True, metavar="R", help="Relative tolerance of agreement.")
@click.option("--atol", default=ATOL, show_default=True, metavar="A", help="Absolute tolerance of agreement.")
@click.option("--time-limit", default=30.0, show_default=True, metavar="S", help="Seconds for the engine.")
@click.option("--backend", default="highs", show_default=True, metavar="NAME", help="LP solver; see `natext backends`.")
def command(file: Path, as_json: bool, theorems: tuple[str, ...], **search: Any) -> None:
    """Check the theorems that apply to a problem file against the engine.

    Each agrees, is safe but not sharp, is violated by a witness, or is undecided. A violation gives exit status 1.
    """
    model = load(file)
    with at(str(file)):
        report = check_theorems(model, theorems=theorems or None, **search)
    if as_json:
        options.echo_json(report.to_dict())
    else:
        click.echo(report)
    if report.verdict is Verdict.VIOLATED:
        raise click.exceptions.Exit(1)
