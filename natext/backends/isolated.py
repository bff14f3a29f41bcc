"""Large programs are solved in a process of their own, which can be stopped on time.

No solver looks at the clock while it loads or presolves, and on millions of coefficients that takes many seconds.
"""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import subprocess
import sys
import threading
import time
from contextvars import ContextVar
from dataclasses import dataclass

from natext.backends.adapter import Adapter
from natext.backends.protocol import Backend, LinearProgram, Solution, Status

# Set by a process that is itself being measured, and that is killed if it overruns.
IS_SUPERVISED = ContextVar("is_supervised", default=False)

# The coefficients that load in well under a second: directly, and through a modelling library.
_QUICK, _QUICK_IF_ADAPTED = 300_000, 30_000
_LONGEST_WAIT = 1e6  # seconds; timers overflow on much more


def stoppable(backend: Backend, program: LinearProgram) -> Backend:
    """The backend, isolated if this program calls for it. The user's own may have state, so it stays here."""
    is_large = len(program.columns.value) > (_QUICK_IF_ADAPTED if isinstance(backend, Adapter) else _QUICK)
    is_built_in = type(backend).__module__.startswith("natext.backends.")
    has_python = bool(sys.executable) and not getattr(sys, "frozen", False)
    if is_large and is_built_in and has_python and not IS_SUPERVISED.get():
        return _Isolated(backend.name, backend)
    return backend


def import_path() -> dict[str, str]:
    """The environment in which ``python -P`` imports what this process does."""
    return {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def leave_with_parent() -> None:
    """End this process when its standard input closes, to which the parent has no more to write."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(1)

    if sys.platform != "win32":  # there, a pending read of standard input can block the loading of libraries
        threading.Thread(target=watch, daemon=True).start()


@dataclass
class _Isolated:
    name: str
    backend: Backend

    def solve(self, program: LinearProgram, *, time_limit: float = math.inf) -> Solution:
        deadline = time.monotonic() + time_limit
        try:
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | import_path(),
                start_new_session=True,  # Ctrl-C is for the parent
            )
        except OSError:
            return self.backend.solve(program, time_limit=time_limit)
        assert child.stdin and child.stdout
        timer = threading.Timer(min(time_limit, _LONGEST_WAIT), child.kill)
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), child:
            try:
                timer.start()
                pickle.dump((self.backend, program, time_limit), child.stdin, pickle.HIGHEST_PROTOCOL)
                child.stdin.flush()
                return pickle.load(child.stdout)
            finally:
                timer.cancel()
                child.kill()
        if time.monotonic() >= deadline:
            return Solution(Status.TIME_LIMIT)
        return Solution(Status.FAILED, message="its process died, as it would if memory ran out")


def _serve() -> None:
    with open(os.dup(1), "wb") as reply:
        os.dup2(2, 1)  # whatever the solver prints is no part of the reply
        backend, program, time_limit = pickle.load(sys.stdin.buffer)
        leave_with_parent()
        pickle.dump(backend.solve(program, time_limit=time_limit), reply, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _serve()
