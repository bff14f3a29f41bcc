"""The hardware and software that a run used, and the memory of this process."""

from __future__ import annotations

import contextlib
import os
import platform
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import natext

_PACKAGES = ("numpy", "scipy", "highspy")


def describe(backend: object = None) -> dict[str, str]:
    """This machine, with the versions of natext, its dependencies and the packages that the backend has loaded."""
    return {
        "processor": _processor(),
        "cores": str(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()),
        "ram_gb": _ram(),
        "system": platform.platform(),
        "python": platform.python_version(),
        "natext": natext.__version__,
        **{name: _version(name) for name in _PACKAGES},
        "backend_versions": ", ".join(f"{name} {v}" for name in _packages_of(backend) if (v := _version(name))),
    }


def _packages_of(backend: object) -> list[str]:
    # Solvers are mostly packaged under their own names, as in cvxpy:CLARABEL. A plug-in is packaged with its class.
    names = [*getattr(backend, "name", "").lower().split(":"), type(backend).__module__.partition(".")[0]]
    return [name for name in dict.fromkeys(names) if name and name not in ("natext", "builtins", *_PACKAGES)]


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return str(getattr(sys.modules.get(package), "__version__", ""))


def _field(path: str, key: str) -> str:
    with contextlib.suppress(OSError):
        if found := re.search(rf"^{key}\s*:\s*(.+)", Path(path).read_text(errors="replace"), re.MULTILINE):
            return found[1].strip()
    return ""


def _processor() -> str:
    if sys.platform == "darwin":
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            return subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
    return _field("/proc/cpuinfo", "model name") or platform.processor() or platform.machine()


def _ram() -> str:
    try:
        return f"{os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / 2**30:.1f}"
    except (AttributeError, OSError, ValueError):
        return ""


def peak_megabytes() -> float | None:
    """The most memory that this process has held, where the system tells."""
    # On Linux, getrusage would start from the peak of the process that started this one.
    if peak := _field("/proc/self/status", "VmHWM"):
        return int(peak.split()[0]) / 2**10
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
