"""What the benchmark scripts share."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def best_time(job, repeats):
    """The least wall time of some runs, and the last run's result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - started)
    return min(times), result


def _with_peak(job, *arguments):
    result, status = job(*arguments), Path("/proc/self/status")
    if status.exists():  # ru_maxrss would inherit the parent's peak
        return result, int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def in_fresh_process(job, *arguments):
    """The job's result, and the peak resident memory of its process in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, job, *arguments).result()


def report(name, value, limit):
    print(f"{name:<72}{value:>10.4g}   target {limit:<8.4g} {'met' if value <= limit else 'MISSED'}")
