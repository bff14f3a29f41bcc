"""natext verify"""

from __future__ import annotations

import json
from pathlib import Path

import click

from natext.verify import verify_result

_EXIT_STATUS = {"verified": 0, "refused": 1, "cannot check": 5}


# The shared options would import the engine, so this command spells out its own.
@click.command("verify")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the outcome as JSON.")
@click.option("--time-limit", default=600.0, show_default=True, metavar="S", help="Seconds for the whole check.")
def command(file: Path, as_json: bool, time_limit: float) -> None:
    """Check a result that `natext solve --save` wrote, without the solver.

    Exit status: 0 verified, 1 refused, 2 not a saved result, 5 a claim cannot be checked.
    """
    outcome = verify_result(file, time_limit=time_limit)
    click.echo(json.dumps(outcome.to_dict(), indent=2) if as_json else repr(outcome))
    raise click.exceptions.Exit(_EXIT_STATUS[outcome.status])
