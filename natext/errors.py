"""The errors that natext raises, each with the exit status of the command line."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol


class Conflict(Protocol):
    """A minimal set of the evidence that cannot hold together, and what would reconcile it. See natext.explain."""

    def to_dict(self) -> dict[str, Any]: ...


class NatextError(Exception):
    """Base of every error that natext raises on purpose."""

    exit_status = 1


class InputError(NatextError, ValueError):
    """The problem, a file or an option is malformed, or asks for something unsupported."""

    exit_status = 2


class ContradictionError(NatextError):
    """No distribution fits the evidence. Raised only on a checked proof."""

    exit_status = 3
    conflict: Conflict | None = None


class SolverError(NatextError):
    """The LP solver or the executor failed. This says nothing about the evidence."""

    exit_status = 4


class ConvergenceWarning(UserWarning):
    """The bounds are safe, but a bracket is wider than was asked for."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, if any is near."""
    import difflib

    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[close[0]]!r}?" if close else ""
