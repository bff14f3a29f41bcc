"""natext example"""

from __future__ import annotations

from importlib import resources
from pathlib import Path

import click

from natext.errors import InputError, suggestion
from natext.text import table


@click.command("example")
@click.argument("name", required=False)
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="[default: NAME.toml]")
def command(name: str | None, output: Path | None) -> None:
    """Write a problem file to start from. With no NAME, list them."""
    files = (resources.files("natext") / "examples").iterdir()
    examples = {
        file.name.removesuffix(".toml"): file.read_text("utf-8") for file in files if file.name.endswith(".toml")
    }
    if name is None:
        click.echo(table([[key, text.splitlines()[0].removeprefix("# ")] for key, text in sorted(examples.items())]))
        return
    if name not in examples:
        raise InputError(f"there is no example {name!r}{suggestion(name, examples) or '; see `natext example`'}")
    target = output or Path(f"{name}.toml")
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(examples[name])
    except FileExistsError:
        raise InputError(f"{target} exists already; remove it, or choose another name with -o") from None
    click.echo(f"wrote {target}; now run: natext solve {target}", err=True)
