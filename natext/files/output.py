"""Writing files so that nothing is lost."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from natext.errors import InputError
from natext.host import write_parts


def require_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse now what would otherwise fail, or destroy an input, after all the work."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: this is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")
    if path.exists() and any(path.samefile(given) for given in inputs):
        raise InputError(f"cannot write {path}: this would overwrite a problem file")


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a file so that it appears whole or not at all."""
    write_parts(path, [content])
