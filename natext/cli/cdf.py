"""natext cdf"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from natext.cli import curves, options
from natext.errors import InputError
from natext.explain.cdfs import cdf_bounds
from natext.explain.quantiles import quantile_bounds
from natext.explain.sheets import csv_text, replace_file
from natext.explain.solving import Clock
from natext.files.problems import load
from natext.files.reading import at
from natext.result import FORMAT


# Unknown options are let through so that an expression can begin with a minus.
@click.command("cdf", context_settings={"ignore_unknown_options": True})
@options.problem_file
@click.argument("expression")
@click.option(
    "--at", "places", multiple=True, metavar="VALUES", help="Where: 1,2,5 or LOW:HIGH:COUNT. May be repeated."
)
@click.option("--count", type=int, metavar="N", help="Or how many values to choose.  [default: 33]")
@click.option("-q", "--quantile", "levels", multiple=True, metavar="P", help="Bound this quantile. May be repeated.")
@click.option("--given", metavar="EVENT", help="Condition on an event.")
@options.as_json
@curves.output_options
@options.search_options
@options.executor_options
def command(
    file: Path,
    expression: str,
    places: tuple[str, ...],
    count: int | None,
    levels: tuple[str, ...],
    given: str | None,
    as_json: bool,
    as_csv: bool,
    output: Path | None,
    plot: Path | None,
    workers: int | None,
    scheduler: str | None,
    time_limit: float,
    **search: Any,
) -> None:
    """Bound the CDF of an expression, or its quantiles.

    With --quantile, the CDF is left out unless another option asks for it. The time limit is for all the answers
    together.
    """
    clock = Clock(time_limit)
    model = load(file)
    if places and count is not None:
        raise InputError("give --at or --count, not both")
    if as_csv and levels:
        raise InputError("CSV holds the CDF only; with --quantile, write it to a file with -o")
    curves.check_outputs(file, output, plot, as_json=as_json, as_csv=as_csv)
    where = curves.values_of(places) or (33 if count is None else count)
    asked, found, quantiles = curves.values_of(levels), None, []
    wants_cdf = bool(not levels or places or count is not None or output or plot)
    with at(str(file)):
        for index, level in enumerate(asked):
            seconds = clock.share(len(asked) - index + wants_cdf)
            quantiles.append(quantile_bounds(model, expression, level, given=given, time_limit=seconds, **search))
    if wants_cdf:
        with options.executor(workers, scheduler) as executor, at(str(file)):
            seconds = clock.share(1)
            found = cdf_bounds(model, expression, where, given=given, time_limit=seconds, executor=executor, **search)
    text = csv_text(found.points, {"expression": found.expression}) if found and (as_csv or output) else ""
    if as_json:
        listed = {"quantiles": [quantile.to_dict() for quantile in quantiles]}
        options.echo_json((found.to_dict() if found else {"format": FORMAT}) | listed)
    elif as_csv:
        click.echo(text, nl=False)
    else:
        click.echo("\n".join(map(repr, filter(None, [found, *quantiles]))))
    if output:
        replace_file(output, text)
    if plot and found:
        from natext.report.plots import plot_cdf

        curves.save_plot(plot, lambda ax: plot_cdf(found, ax))
