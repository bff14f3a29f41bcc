"""natext bench"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from natext.backends import get_backend, installed_backends
from natext.bench.cases import Case
from natext.bench.families import FAMILIES, family
from natext.bench.profiles import MEASURES, blank_figure, plot_profile
from natext.bench.records import Record
from natext.bench.runs import compare
from natext.cli import options
from natext.errors import InputError
from natext.files.output import require_writable
from natext.model import METHODS, one_of
from natext.text import printable

_OUTPUT = click.Path(dir_okay=False, writable=True, path_type=Path)
_FAMILIES = "\b\nFamilies, what their size counts, and their default sizes:\n" + "\n".join(
    f"  {name:14}{known.counts} ({','.join(map(str, known.sizes))})" for name, known in FAMILIES.items()
)


def _names(flag: str, default: str, text: str) -> Any:
    return click.option(
        flag, multiple=True, default=[default], metavar="A,B", callback=_split, help=f"{text}  [default: {default}]"
    )


def _split(_context: click.Context, _parameter: click.Parameter, values: Iterable[str]) -> list[str]:
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


@click.command("bench", epilog=_FAMILIES)
@click.argument("files", nargs=-1, type=click.Path(path_type=Path))
@click.option("--family", "families", multiple=True, metavar="NAME[:SIZES]", help="Such as moments:2,4,8, or all.")
@_names("--dependence", "unknown", "Of the families' problems.")
@_names("--backends", "highs", "LP solvers, or all; see `natext backends`.")
@_names("--methods", "auto", f"Any of {', '.join(METHODS)}.")
@click.option("--repeats", type=int, default=3, show_default=True, metavar="N", help="Runs of each combination.")
@click.option(
    "--rtol", type=float, metavar="R", help="Relative width at which a bracket has converged.  [default: 1e-4]"
)
@click.option("--time-limit", type=float, default=30.0, show_default=True, metavar="S", help="Seconds for one run.")
@options.points
@options.as_json
@click.option("--csv", type=_OUTPUT, metavar="PATH", help="Write a row for each run, as it ends.")
@click.option("--plot", type=_OUTPUT, metavar="PATH", help="Draw the performance profile, as PNG, SVG or PDF.")
@click.option("--measure", type=click.Choice(list(MEASURES)), default="seconds", help="What the profile compares.")
@options.executor_options
def command(
    files: tuple[Path, ...],
    families: tuple[str, ...],
    dependence: list[str],
    backends: list[str],
    as_json: bool,
    csv: Path | None,
    plot: Path | None,
    measure: str,
    workers: int | None,
    scheduler: str | None,
    **search: Any,
) -> int:
    """Compare LP backends and methods, on problem files or on families that scale.

    Each run has a fresh process. Time-outs and failures are recorded, and on Ctrl-C the finished runs are reported.
    The exit status is 1 if two certified answers exclude each other.
    """
    if not (files or families):
        raise InputError("give problem files, or --family with one of all, " + ", ".join(FAMILIES))
    if not families and dependence != ["unknown"]:
        raise InputError("--dependence is for --family; a problem file states its own")
    cases = [*map(_case, files), *(case for spec in families for case in _members(spec, dependence))]
    for path in filter(None, (csv, plot)):
        require_writable(path, files)
    if plot:
        blank_figure(plot)
    with options.executor(workers, scheduler) as executor:
        progress = _show if sys.stderr.isatty() else None
        names = _every_backend() if backends == ["all"] else backends
        benchmark = compare(cases, names, csv=csv, executor=executor, progress=progress, **search)
    if as_json:
        options.echo_json(benchmark.to_dict())
    else:
        click.echo(benchmark)
    if plot and benchmark.records:
        plot_profile(benchmark, plot, measure=measure)
    for disagreement in benchmark.disagreements:
        click.echo(f"error: {printable(disagreement)}", err=True)
    if not benchmark.is_complete:
        raise click.Abort
    return 1 if benchmark.disagreements else 0


def _case(path: Path) -> Case:
    if not path.exists() and (str(path) in METHODS or _is_backend(str(path))):
        raise InputError(f"{path} is not a file; join backends or methods with commas, as in --backends highs,scipy")
    return Case.of(path)


def _is_backend(name: str) -> bool:
    try:
        return bool(get_backend(name))
    except InputError:
        return False


def _members(spec: str, dependences: list[str]) -> Iterator[Case]:
    name, colon, listed = spec.partition(":")
    try:
        sizes = [int(size) for size in listed.split(",")] if colon else None
    except ValueError:
        raise InputError(f"--family {spec}: sizes are whole numbers with commas, as in moments:2,4,8") from None
    for chosen in FAMILIES if one_of(name, ("all", *FAMILIES), "--family") == "all" else [name]:
        yield from (family(chosen, size, dependence=d) for d in dependences for size in sizes or FAMILIES[chosen].sizes)


def _every_backend() -> list[str]:
    found = [info for info in installed_backends() if info.available]
    return [name for info in found for name in [f"{info.name}:{solver}" for solver in info.solvers] or [info.name]]


def _show(record: Record, done: int, total: int) -> None:
    click.echo(printable(f"{done}/{total}  {record.problem}, {record.solver}: {record.status}"), err=True)
