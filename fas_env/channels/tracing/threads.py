"""Spreads a kernel's work over the cores."""

import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_MOST_SLICES_EACH = 8


def in_threads(work: Callable[[slice], None], count: int, least: int, efficient: int = 1) -> None:
    """Calls `work` on slices that cover `count` items, with at least `least` items in each.

    A slice is cut shorter than `efficient` items only to give each thread one.
    """
    threads = min(count // least, _usable_cores()) if count >= 2 * least else 1
    if threads == 1:
        return work(slice(None))
    # More slices than threads, since they differ in cost. The caller takes some too, while the others start.
    slices_each = max(min(count // (threads * max(least, efficient)), _MOST_SLICES_EACH), 1)
    size = math.ceil(count / (threads * slices_each))
    starts = iter(range(0, count, size))

    def take_slices() -> None:
        for start in starts:
            work(slice(start, start + size))

    with ThreadPoolExecutor(threads - 1) as pool:
        helpers = [pool.submit(take_slices) for _ in range(threads - 1)]
        try:
            take_slices()
        finally:
            deque(starts, maxlen=0)  # After an error or Ctrl-C, the others take no more.
        for helper in helpers:
            helper.result()


def _usable_cores() -> int:
    """Ray sets OMP_NUM_THREADS to the cores that a worker was given."""
    given = os.environ.get("OMP_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(int(given), cores) if given.isdecimal() and int(given) else cores
