"""What the benchmarks share: timing, and Markdown tables."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np


def median_seconds(*calls: Callable[[], Any], repeats: int) -> list[float]:
    """The calls take turns, so a slow spell of the machine falls on all alike. The first round warms up."""
    rounds = []
    for _ in range(repeats + 1):
        stamps = [time.perf_counter()]
        for call in calls:
            call()
            stamps.append(time.perf_counter())
        rounds.append(np.diff(stamps))
    return [statistics.median(column) for column in zip(*rounds[1:], strict=True)]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))
