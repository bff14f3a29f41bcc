"""natext solve"""

from __future__ import annotations

import time
import warnings
from pathlib import Path
from typing import Any

import click

from natext.cli import options
from natext.files.output import require_writable
from natext.files.problems import load
from natext.files.reading import at
from natext.result import Result, plain

# Proofs grow with the time spent on them, so saving is left a share of it as well as some seconds.
_SAVING_SHARE, _SAVING_SECONDS = 0.05, 0.3
_LEAST_SEARCH = 0.1  # seconds, if reading has taken all the time


@click.command("solve")
@options.problem_file
@options.as_json
@options.search_options
@options.executor_options
@click.option(
    "--save", type=click.Path(dir_okay=False, path_type=Path), help="Also write the result, for `natext verify`."
)
@click.option("--witness", is_flag=True, help="Also print the distributions that attain the bounds.")
@click.option("--certificate", is_flag=True, help="Also print the proofs of the bounds.")
@click.option("--sensitivity", is_flag=True, help="Also print how fast each bound moves with each number.")
@click.option("--table", is_flag=True, help="Also print the second-order table of patterns.")
@click.option(
    "--caution", type=click.FloatRange(0, 1), metavar="ETA", help="Also give eta * lower + (1 - eta) * upper."
)
def command(
    file: Path,
    as_json: bool,
    workers: int | None,
    scheduler: str | None,
    save: Path | None,
    witness: bool,
    certificate: bool,
    sensitivity: bool,
    table: bool,
    caution: float | None,
    **search: Any,
) -> None:
    """Bound the query of a problem file.

    At the time limit, or on Ctrl-C, the safe bounds so far are printed.
    """
    deadline = time.monotonic() + search["time_limit"]
    model = load(file)
    if save:
        from natext.files.results import loaded_problem, save_by

        require_writable(save, [file])
        with at(str(file)):
            problem = loaded_problem(model)
    # Warnings wait until the progress line is gone.
    with (
        options.executor(workers, scheduler) as executor,
        warnings.catch_warnings(record=True) as caught,
        options.progress_line() as progress,
        at(str(file)),
    ):
        left = deadline - time.monotonic()
        if save:
            left = max(left * (1 - _SAVING_SHARE) - _SAVING_SECONDS, left / 2)
        # A limit that is not positive is passed on, to be refused.
        shortened: dict[str, Any] = search | {"time_limit": min(search["time_limit"], max(left, _LEAST_SEARCH))}
        result = model.bounds(progress=progress, executor=executor, **shortened)
        spare = deadline - time.monotonic()
        rates = result.sensitivity(executor=executor, **search) if sensitivity else None
        if table and result.second_order:
            result.second_order.complete(time_limit=search["time_limit"])
    for warning in caught:
        warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
    extras: dict[str, Any] = {} if caution is None else {"caution": caution, "point": result.point(caution)}
    extras |= {"sensitivity": rates.to_dict()} if rates else {}
    if as_json:
        options.echo_json(result.to_dict() | plain(extras))
    else:
        click.echo(result)
        if caution is not None:
            click.echo(f"with caution {caution:g}: {extras['point']:.6g}")
        for section in (table and result.second_order, rates):
            if section:
                click.echo(f"\n{section}")
        _echo_evidence(result, witness=witness, certificate=certificate)
    if save:  # last, so that a failure does not cost the answer
        save_by(time.monotonic() + max(spare, _SAVING_SECONDS), result, problem, save)


def _echo_evidence(result: Result, *, witness: bool, certificate: bool) -> None:
    for side in ("lower", "upper"):
        if witness and (found := getattr(result, f"{side}_witness")):
            click.echo(f"\nWitness of the {side} bound\n{found}")
        if certificate and (proof := getattr(result, f"{side}_certificate")):
            click.echo(f"\n{proof}")
