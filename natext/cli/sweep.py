"""natext sweep"""

from __future__ import annotations

import contextlib
import itertools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from natext.cli import curves, options
from natext.explain.drafts import Draft
from natext.explain.numbers import numbers_of
from natext.explain.results import Point, numeral
from natext.explain.sheets import csv_text
from natext.explain.sweeps import sweep
from natext.files.problems import load
from natext.files.reading import at
from natext.text import table


# Unknown options are let through so that a value can be negative.
@click.command("sweep", context_settings={"ignore_unknown_options": True})
@options.problem_file
@click.argument("number", required=False)
@click.argument("values", nargs=-1)
@click.option("--log", is_flag=True, help="Space each span by equal ratios.")
@curves.query
@options.as_json
@curves.output_options
@click.option("--overwrite", is_flag=True, help="Start the CSV file afresh in place of resuming from it.")
@options.search_options
@options.executor_options
def command(
    file: Path,
    number: str | None,
    values: tuple[str, ...],
    log: bool,
    query: str | None,
    as_json: bool,
    as_csv: bool,
    output: Path | None,
    plot: Path | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    **search: Any,
) -> None:
    """Bound the query at each value of one number.

    NUMBER is a name such as s, X.mean or evidence[2].high, or a piece of the file's text with ? for the number, such
    as 'X >= ?'. Without it, the names are listed. VALUES are numbers, or spans LOW:HIGH or LOW:HIGH:COUNT.

    With -o, each row is written as it is solved, and the same command resumes after an interruption.
    """
    model = load(file)
    if number is None:
        with at(str(file)):
            rows = [[n.name, numeral(n.value), n.label] for n in numbers_of(Draft.of(model, query))]
        click.echo(table([["number", "value", ""], *rows]))
        return
    if not values:
        raise click.UsageError("give the VALUES, such as 1 2 5 or 0:10:21")
    asked = curves.values_of(values, log=log)
    curves.check_outputs(file, output, plot, as_json=as_json, as_csv=as_csv)
    with options.executor(workers, scheduler) as executor, _counter(output) as progress, at(str(file)):
        found = sweep(
            model,
            number,
            asked,
            query,
            executor=executor,
            output=output,
            overwrite=overwrite,
            progress=progress,
            **search,
        )
    if as_json:
        options.echo_json(found.to_dict())
    elif as_csv:
        click.echo(csv_text(found.points, {"number": found.number, "query": found.query}), nl=False)
    else:
        click.echo(found)
    if plot:
        from natext.report.plots import plot_sweep

        curves.save_plot(
            plot, lambda ax: plot_sweep(found, ax).set(**{"xscale": "log"} if log and min(asked) > 0 else {})
        )
    statuses = {point.status for point in found.points}
    if "failed" in statuses or "solved" not in statuses:
        raise click.exceptions.Exit(4 if "failed" in statuses else 3)


@contextlib.contextmanager
def _counter(output: Path | None) -> Iterator[Callable[[Point], None] | None]:
    count = itertools.count(1)
    is_shown = sys.stderr.isatty()
    try:
        yield (lambda _: click.echo(f"\r{next(count)} solved", err=True, nl=False)) if is_shown else None
    except KeyboardInterrupt:
        if output:
            click.echo(
                "\n" * is_shown + "the rows so far are saved; the same command, less --overwrite, resumes", err=True
            )
        raise
    finally:
        click.echo(f"\r{' ' * 16}\r" * is_shown, err=True, nl=False)
