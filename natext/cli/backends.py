"""natext backends"""

from __future__ import annotations

import dataclasses

import click

from natext.backends import installed_backends
from natext.cli import options
from natext.text import table


@click.command("backends")
@options.as_json
def command(as_json: bool) -> None:
    """List the LP backends, and how to install the missing ones."""
    found = installed_backends()
    if as_json:
        options.echo_json([dataclasses.asdict(info) for info in found])
        return
    rows = [["backend", "version", "solvers"]]
    for info in found:
        missing = f"not installed: {info.install}" if info.install else f"broken: {info.problem}"
        rows.append([info.name, info.version or "-", ", ".join(info.solvers) if info.available else missing])
    click.echo(table(rows))
