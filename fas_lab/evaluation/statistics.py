"""Means and intervals over draws."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from scipy import special

from fas_env.arrays import Floats
from fas_env.scenario import Scenario
from fas_env.seeds import EVALUATION

_BATCH = 100
_CHEAP_SUBCARRIERS, _FEWEST_DRAWS = 4, 5
_Input = TypeVar("_Input")
_Result = TypeVar("_Result")


def mean_interval(values: Sequence[float] | Floats) -> tuple[float, float]:
    """Student's 95 % interval for the mean of two or more values."""
    half = special.stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(len(values))
    return float(np.mean(values) - half), float(np.mean(values) + half)


def gap_closed(rates: Floats, floor: Floats, ceiling: Floats) -> float | None:
    """The share of the way from the mean of `floor` to that of `ceiling`; None if the two are level."""
    gap = ceiling.mean() - floor.mean()
    return float((rates.mean() - floor.mean()) / gap) if gap > 1e-9 else None


def affordable_draws(draws: int, scenario: Scenario) -> int:
    """A default number of `draws` for the solvers, lowered on a wide band, where each value is dear."""
    return min(draws, max(draws * _CHEAP_SUBCARRIERS // (scenario.band_size or 1), _FEWEST_DRAWS))


def seed_batches(draws: int, size: int = _BATCH) -> Iterator[range]:
    """The env seeds of the first `draws` held-out draws, a batch at a time."""
    return (EVALUATION[start : min(start + size, draws)] for start in range(0, draws, size))


def timed(call: Callable[[_Input], _Result], inputs: Iterable[_Input]) -> tuple[list[_Result], float]:
    """The results, and the median seconds of a call, which leaves out a first call's compiling."""
    results, seconds = [], []
    for value in inputs:
        started = time.perf_counter()
        results.append(call(value))
        seconds.append(time.perf_counter() - started)
    return results, float(np.median(seconds))
