"""The process of one run. It reads a job from a folder and leaves its measurements there."""

from __future__ import annotations

import faulthandler
import gc
import importlib
import json
import os
import pickle
import pkgutil
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import natext.engine
from natext.backends import Backend, Columns, LinearProgram
from natext.backends.isolated import IS_SUPERVISED, leave_with_parent
from natext.bench import machine
from natext.errors import ContradictionError, InputError, SolverError
from natext.files.problems import model_from
from natext.host import holding_unconverged

_COPIED = ("lower", "lower_attained", "upper", "upper_attained", "guarantee", "lp_solves", "iterations")


def _warm_up(backend: Backend, document: dict[str, Any]) -> None:
    """Load what natext and the backend would load late, which takes longer than many answers do."""
    modules = [module.name for module in pkgutil.walk_packages(natext.engine.__path__, "natext.engine.")]
    modules += ["scipy.optimize", "scipy.sparse.csgraph", "scipy.special"]
    if any(isinstance(entry, dict) and "distribution" in entry for entry in document.get("variables", {}).values()):
        modules.append("scipy.stats")
    for name in modules:
        importlib.import_module(name)
    backend.solve(LinearProgram(np.ones(1), np.ones(1), Columns.from_dense([1, 2], [[1, 1]])), time_limit=10)
    gc.collect()


def _solve(document: dict[str, Any], backend: Backend, options: dict[str, Any], found: dict[str, Any]) -> None:
    started = time.perf_counter()
    model = model_from(document)
    found["build_seconds"] = time.perf_counter() - started
    with holding_unconverged() as held:
        result = model.bounds(backend=backend, **options)
    found |= {name: getattr(result, name) for name in _COPIED}
    found["route"] = result.method
    found["message"] = "; ".join(held)
    if result.converged or not found["message"]:
        found["status"] = "estimate" if result.guarantee == "estimate" else "converged"
    else:
        found["status"] = "time limit" if result.seconds >= options["time_limit"] else "stalled"


def measure(document: dict[str, Any], backend: Backend, options: dict[str, Any]) -> dict[str, Any]:
    """The fields of a Record that come from solving the problem once, here."""
    found: dict[str, Any] = {}
    before, started, cpu = machine.peak_megabytes(), time.perf_counter(), time.process_time()
    try:
        _solve(document, backend, options, found)
    except ContradictionError as error:
        found |= {"status": "contradiction", "message": str(error)}
    except InputError as error:
        found |= {"status": "refused", "message": str(error)}
    except SolverError as error:
        found |= {"status": "failed", "message": str(error)}
    except Exception as error:
        found |= {"status": "failed", "message": f"{type(error).__name__}: {error}"}
    found |= {"seconds": time.perf_counter() - started, "cpu_seconds": time.process_time() - cpu}
    if before is not None and (peak := machine.peak_megabytes()) is not None:
        found |= {"peak_mb": peak, "added_mb": max(peak - before, 0.0)}
    return found


def main(folder: Path) -> None:
    leave_with_parent()
    IS_SUPERVISED.set(True)
    document, packed, options, patience = pickle.loads((folder / "job").read_bytes())
    with open(folder / "overrun", "w") as overrun:
        backend = pickle.loads(packed)
        _warm_up(backend, document)
        (folder / "machine").write_text(json.dumps(machine.describe(backend)))
        # This watchdog needs no interpreter lock, so it also ends a solver that hangs in compiled code.
        faulthandler.dump_traceback_later(patience, exit=True, file=overrun)
        found = measure(document, backend, options)
        faulthandler.cancel_dump_traceback_later()
    (folder / "partial").write_text(json.dumps(found))
    (folder / "partial").rename(folder / "found")
    os._exit(0)  # a solver's threads must not keep a finished run alive


if __name__ == "__main__":
    main(Path(sys.argv[1]))
