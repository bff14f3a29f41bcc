"""One run, in a process of its own, so that its memory is its own and a crash or a hang costs only that run."""

from __future__ import annotations

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from natext.backends.isolated import import_path
from natext.bench.cases import Case
from natext.bench.machine import describe
from natext.bench.records import Record

_SECONDS_TO_START = 120.0
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True, eq=False)
class Job:
    """``options`` are those of Model.bounds. After ``patience`` seconds the run is killed."""

    case: Case
    backend: str
    packed_backend: bytes
    options: Mapping[str, Any]
    patience: float
    repeat: int

    def record(self, **found: Any) -> Record:
        return Record(
            problem=self.case.name,
            family=self.case.family,
            size=self.case.size,
            backend=self.backend,
            method=self.options["method"],
            repeat=self.repeat,
            **found,
        )


def run_job(job: Job) -> Record:
    with tempfile.TemporaryDirectory(prefix="natext-bench-") as name:
        folder = Path(name)
        message = dict(job.case.document), job.packed_backend, dict(job.options), job.patience
        (folder / "job").write_bytes(pickle.dumps(message))
        status = _wait_for_child(folder, job.patience + _SECONDS_TO_START)
        machine = json.loads(_text(folder / "machine") or "null") or describe()
        if found := _text(folder / "found"):
            return job.record(machine=machine, **json.loads(found))
        if status is None or _text(folder / "overrun"):
            reason = f"it ignored the time limit, and was killed after {job.patience:g} s"
            return job.record(machine=machine, status="killed", message=reason)
        last_words = _text(folder / "log").strip().splitlines()[-1:]
        return job.record(machine=machine, status="crashed", message=": ".join([_ending(status), *last_words])[:500])


def _wait_for_child(folder: Path, seconds: float) -> int | None:
    """The exit status, or None if it had to be killed. Unlike multiprocessing, this works in a Dask worker."""
    environment = _ONE_THREAD | os.environ | import_path()
    command = [sys.executable, "-P", "-m", "natext.bench.child", str(folder)]
    with (
        open(folder / "log", "wb") as log,
        # In a session of its own it misses Ctrl-C, which it would take for an early end and report as a result.
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, start_new_session=True
        ) as child,
    ):
        try:
            return child.wait(seconds)
        except subprocess.TimeoutExpired:
            return None
        finally:
            child.kill()


def _text(path: Path) -> str:
    return path.read_text(errors="replace") if path.exists() else ""


def _ending(status: int) -> str:
    if status < 0:
        return f"the process was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"the process exited with status {status}"
