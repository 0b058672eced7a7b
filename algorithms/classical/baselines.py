"""The paper's WMMSE baselines: at random fixed positions, and on a grid."""

import math
from decimal import Decimal

import numpy as np

from algorithms.classical.ports import Integers, climb, contenders
from algorithms.classical.problem import Problem, shares_and_rates
from fas_env.design import Design
from fas_env.errors import InputError
from fas_env.scenario import Scenario

MAX_COMBINATIONS = 500_000_000
MAX_GRID_POINTS = 1_000_000
_BATCH = 1024
_WARM_STARTS = 16


def wmmse_fp(scenario: Scenario, seed: int = 0, placements: int = 200) -> float:
    """The mean sum-rate in bps/Hz of WMMSE beams over uniformly random feasible placements."""
    if placements < 1:
        raise InputError(f"placements: the mean needs at least 1, got {placements}")
    problem, rng, total = Problem(scenario), np.random.default_rng(seed), 0.0
    for done in range(0, placements, _BATCH):
        fractions = rng.random((min(_BATCH, placements - done), problem.count))
        total += shares_and_rates(problem.channels(problem.track.spread(fractions)))[1].sum()
    return float(total / placements)


def grid_combinations(scenario: Scenario) -> int:
    """How many placements `wmmse_gs` has to consider. Nothing is traced."""
    return math.comb(scenario.track.capacity, scenario.antennas.count)


def wmmse_gs(scenario: Scenario) -> Design:
    """The best design, under WMMSE beams, of all placements on the grid of minimum spacings."""
    problem, combinations = Problem(scenario), grid_combinations(scenario)
    points = problem.track.capacity
    if combinations > MAX_COMBINATIONS or points > MAX_GRID_POINTS:
        raise InputError(
            f"wmmse-gs: {problem.count} antennas on {points:,} grid points make {Decimal(combinations):.3g} "
            f"combinations, and the limits are {MAX_COMBINATIONS:,} combinations and {MAX_GRID_POINTS:,} points; "
            "use the method search, lower antennas.count or raise antennas.min_spacing_m"
        )
    placement = best_on_grid(problem)
    assert placement is not None
    return problem.design(placement * problem.track.spacing)


def best_on_grid(problem: Problem, to_beat: float | None = None) -> Integers | None:
    """The grid points (N,) of the best combination, or None if it does not exceed `to_beat` in bps/Hz.

    WMMSE is spared only for combinations whose sum capacity, which no beams exceed, is below the best so far.
    """
    grid = np.arange(problem.track.capacity)
    channels = problem.channels(grid * problem.track.spacing)
    best, best_rate = None, -math.inf if to_beat is None else to_beat

    def consider(placements: Integers) -> None:
        nonlocal best, best_rate
        rates = shares_and_rates(channels[placements])[1]
        if len(rates) and rates.max() > best_rate:
            best, best_rate = placements[rates.argmax()], rates.max()

    if to_beat is None:
        # A good first combination only makes the bound bite sooner; the result does not depend on it.
        rng = np.random.default_rng(0)
        starts = np.sort([rng.choice(len(grid), problem.count, replace=False) for _ in range(_WARM_STARTS)])
        consider(climb(channels, grid, 1, len(grid), shares_and_rates(channels[starts])[0], starts))
    cursor = np.arange(problem.count)
    while cursor[0] >= 0:
        consider(contenders(channels, best_rate, cursor, _BATCH))
    return best
