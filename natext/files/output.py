"""Writing files so that nothing is lost."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from natext.errors import InputError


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
    """Write a file beside its place and then rename it, so that it appears whole or not at all."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device, such as /dev/stdout
            Path(path).write_bytes(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".natext-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # a file that is replaced keeps its permissions
                draft.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
