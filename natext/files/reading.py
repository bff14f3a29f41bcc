"""What the readers share: bytes to text, and errors that say where they arose."""

from __future__ import annotations

import codecs
import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from natext.errors import InputError

Keys = tuple[str | int, ...]

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    **{codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"},
    **{codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8"},
}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")


class KeyedError(InputError):
    """A mistake in a document, with the keys and list positions that lead to it."""

    def __init__(self, reason: str, keys: Keys = ()) -> None:
        self.reason, self.keys = reason, keys
        path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key[:60]}" for key in keys).removeprefix(".")
        super().__init__(f"{path}: {reason}" if keys else reason)


@contextlib.contextmanager
def at(place: str) -> Iterator[None]:
    """Say where the input errors of a block arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextlib.contextmanager
def under(*keys: str | int) -> Iterator[None]:
    """Say under which keys of a document the input errors of a block arose."""
    try:
        yield
    except KeyedError as error:
        raise KeyedError(error.reason, keys + error.keys) from None
    except InputError as error:
        raise KeyedError(str(error), keys) from None


def brief(value: object) -> str:
    """A value as a message shows it."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The content of a file of at most ``limit`` bytes."""
    try:
        if stat.S_ISDIR(os.stat(path).st_mode):
            raise InputError("this is a folder, not a file")
        with Path(path).open("rb") as file:
            is_large = os.fstat(file.fileno()).st_size > limit
            content = bytearray()
            while not is_large and (block := file.read(1 << 20)):
                content += block
                is_large = len(content) > limit
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', None) or error}") from None
    if is_large:
        raise InputError(f"the file is larger than the limit of {limit // 10**6} MB")
    return bytes(content)


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(content), 2000) // 8):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_unicode(content: bytes) -> bool:
    """Whether `decode` needs no guess."""
    return bool(_marked(content)) or content.decode(errors="ignore").encode() == content


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with Unix line ends. Without a mark or an encoding it is UTF-8, or failing that Windows-1252."""
    chosen = _marked(content) or encoding
    try:
        if chosen and codecs.lookup(chosen).name in _NOT_FOR_FILES:
            raise LookupError
        text = content.decode(chosen or "utf-8")
    except UnicodeDecodeError as error:
        if chosen:
            line = content[: error.start].decode(chosen, "replace").count("\n") + 1
            raise InputError(f"line {line}: the text is not valid {chosen}; save the file as UTF-8") from None
        text = content.decode("cp1252", "replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {brief(chosen)}; write one such as 'utf-8' or 'cp1251'") from None
    if "\0" in text:
        raise InputError("this is not a text file")
    # Old Windows programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
