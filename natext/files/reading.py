"""What the readers share."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from natext.errors import InputError


@contextlib.contextmanager
def at(place: str) -> Iterator[None]:
    """Say where the input errors of a block arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
