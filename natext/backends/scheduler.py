"""Leave no trace in HiGHS's task scheduler.

Each thread has one, which its first solve starts. A later solve there that asks for another number of threads fails,
so one that natext left running would break the caller's own use of HiGHS.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def in_own_thread(solve: Callable[[], T]) -> T:
    """For a HiGHS that is behind another library. The scheduler ends with the thread."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(solve).result()


def run(highs: Any) -> Any:
    """Run a highspy model on the scheduler that the caller has started, or else on one thread for just this solve."""
    if not hasattr(highs, "getThreadSchedulerNumThreads"):  # an older highspy, which cannot tell
        highs.setOptionValue("threads", 1)
        return in_own_thread(highs.run)
    # The caller's must not be stopped: this may be a callback of a solve that is using it.
    running = highs.getThreadSchedulerNumThreads()
    highs.setOptionValue("threads", running or 1)
    try:
        return highs.run()
    finally:
        if not running:
            highs.resetGlobalScheduler(True)
