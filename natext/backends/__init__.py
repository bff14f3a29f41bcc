"""LP solvers behind one protocol."""

from natext.backends.highs import HighsBackend
from natext.backends.protocol import (
    Backend,
    Columns,
    LinearProgram,
    Session,
    Solution,
    Status,
    WarmBackend,
    open_session,
)
from natext.errors import InputError

__all__ = [
    "Backend",
    "Columns",
    "LinearProgram",
    "Session",
    "Solution",
    "Status",
    "WarmBackend",
    "get_backend",
    "open_session",
]


def get_backend(spec: str | Backend) -> Backend:
    """The backend with this name, or the backend itself."""
    if spec == "highs":
        return HighsBackend()
    if isinstance(spec, str):
        raise InputError(f"unknown backend {spec!r}")
    return spec
