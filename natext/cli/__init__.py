"""The command line. Results go to standard output; progress, warnings and errors go to standard error."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

import natext
from natext.errors import NatextError
from natext.text import printable

# Each command is the function `command` of the module of its name, imported only when it is needed.
_COMMANDS = (
    "example",
    "solve",
    "verify",
    "report",
    "sweep",
    "cdf",
    "design",
    "crosscheck",
    "bench",
    "backends",
    "export",
)
_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f"natext.cli.{cmd_name}").command if cmd_name in _COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(natext.__version__, prog_name="natext", message="%(prog)s %(version)s")
def cli() -> None:
    """Sharp, proved bounds on reliability from partial knowledge.

    Exit status: 0 answered, 1 a check found a fault, 2 bad input, 3 the evidence contradicts itself,
    4 the solver failed.
    """


def _complain(kind: str, message: object) -> None:
    click.echo(f"{kind}: " + "\n".join(map(printable, str(message).split("\n"))), err=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _complain("warning", message)


def _run(arguments: Sequence[str] | None) -> int:
    try:
        return cli.main(arguments, prog_name="natext", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except NatextError as error:
        _complain("error", error)
        return error.exit_status
    except (click.Abort, KeyboardInterrupt):
        _complain("error", "interrupted")
        return _INTERRUPTED
    except OSError as error:
        _complain("error", error)
        return 2
    except Exception as error:
        if os.environ.get("NATEXT_DEBUG"):
            raise
        _complain("error", f"natext failed ({type(error).__name__}: {error}); set NATEXT_DEBUG=1 to see where")
        return 4


def main(arguments: Sequence[str] | None = None) -> None:
    # The matrices are small. Threads would cost start-up time, and far more on a busy machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A title that the terminal cannot encode must not cost the answer.
    getattr(sys.stdout, "reconfigure", lambda **_: None)(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        sys.exit(_run(arguments))
