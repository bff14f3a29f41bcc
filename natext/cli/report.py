"""natext report"""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from natext import explain
from natext.cli import options
from natext.errors import InputError, NatextError
from natext.files.output import require_writable
from natext.files.problems import load
from natext.files.reading import at
from natext.report.canvas import require_matplotlib
from natext.report.page import write_report
from natext.result import Result
from natext.text import printable

_MOST_STEPS = 400


@click.command("report")
@options.problem_file
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="report.html",
    show_default=True,
    metavar="PAGE",
    help="The page to write.",
)
@click.option("--no-sensitivity", is_flag=True, help="Leave out the rates, which may take the time limit again.")
@click.option("--no-plots", is_flag=True, help="Leave out the plots, which need matplotlib.")
@options.search_options
@options.executor_options
def command(
    file: Path,
    output: Path,
    no_sensitivity: bool,
    no_plots: bool,
    workers: int | None,
    scheduler: str | None,
    **search: Any,
) -> None:
    """Write one offline HTML page on a problem file.

    It has the evidence, the bounds, what drives them and the plots.
    """
    model = load(file)
    require_writable(output, [file])
    if not no_plots:
        try:
            require_matplotlib()
        except InputError as error:
            raise InputError(f"{error}, or pass --no-plots") from None
    history: list[Result] = []
    # Warnings wait until the progress line is gone.
    with (
        options.executor(workers, scheduler) as executor,
        warnings.catch_warnings(record=True) as caught,
        options.progress_line() as show,
        at(str(file)),
    ):

        def progress(step: Result) -> None:
            if len(history) >= _MOST_STEPS:
                del history[1::2]
            history.append(replace(step, lower_witness=None, upper_witness=None))  # which may be large
            if show:
                show(step)

        result = model.bounds(progress=progress, executor=executor, **search)
    for warning in caught:
        warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
    click.echo(result)
    # The slopes of a grid's answer are mostly those of the grid.
    rates = None if no_sensitivity or search["method"] == "grid" else _rates(result, search)
    write_report(result, output, sensitivity=rates, history=[*history, result], plots=not no_plots)
    click.echo(f"wrote {printable(str(output))}", err=True)


def _rates(result: Result, search: dict[str, Any]) -> explain.Sensitivity | None:
    """The answer is worth a page even if its rates cannot be had."""
    try:
        return explain.sensitivity(result, **{key: value for key, value in search.items() if value is not None})
    except (NatextError, KeyboardInterrupt) as error:
        warnings.warn(f"the report has no rates: {str(error) or 'interrupted'}", stacklevel=1)
        return None
