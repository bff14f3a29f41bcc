"""LP solvers behind one protocol. No solver is imported until it is used."""

from natext.backends.mps import write_mps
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
from natext.backends.registry import BackendInfo, get_backend, installed_backends, register_backend

__all__ = [
    "Backend",
    "BackendInfo",
    "Columns",
    "LinearProgram",
    "Session",
    "Solution",
    "Status",
    "WarmBackend",
    "get_backend",
    "installed_backends",
    "open_session",
    "register_backend",
    "write_mps",
]
