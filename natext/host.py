"""Manners in a process that is someone else's: its warnings and its files are left as they were found.

``warnings.catch_warnings`` swaps the filters of the whole process. Two threads that overlap in it restore each other's,
which can mute the host for good, so only the command line may use it.
"""

from __future__ import annotations

import contextlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from natext.errors import ConvergenceWarning, InputError

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn_unconverged(message: str) -> None:
    """A ConvergenceWarning at the caller's caller, unless this thread is holding them back."""
    if (held := _held.get()) is None:
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    else:
        held.append(message)


@contextlib.contextmanager
def holding_unconverged() -> Iterator[list[str]]:
    """Collect what `warn_unconverged` would say in this thread."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


@contextlib.contextmanager
def ignoring(module: str, message: str = "") -> Iterator[None]:
    """Ignore a library's warnings, by patterns for the module that they are blamed on and for their text.

    One filter is added, and then that one is taken out, so whatever other threads do to the filters stands.
    """
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message), Warning, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):  # the host has reset its filters
            filters.remove(entry)


def write_parts(path: str | os.PathLike[str], parts: Iterable[bytes]) -> None:
    """Write a file beside its place and then rename it, so that it appears whole or not at all."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device, such as /dev/stdout
            with open(path, "wb") as stream:
                stream.writelines(parts)
        else:
            _replace(Path(os.path.realpath(path)), parts)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None


def _replace(target: Path, parts: Iterable[bytes]) -> None:
    if target.exists() and not os.access(target, os.W_OK):  # renaming over it would not ask
        raise PermissionError("permission denied")
    draft = target.with_name(f".natext-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # a file that is replaced keeps its permissions
                draft.chmod(target.stat().st_mode)
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
