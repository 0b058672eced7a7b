"""The paper's WMMSE baselines: at random fixed positions, and on a grid."""

import time
from decimal import Decimal
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from algorithms.classical.grid_walk import GridWalk, grid_combinations
from algorithms.classical.method import Method
from algorithms.classical.problem import Problem
from fas_env.arrays import Floats
from fas_env.channels.source import World
from fas_env.errors import InputError
from fas_env.inputs.schema import Count, Number
from fas_env.link.beamforming import user_rates
from fas_env.link.design import Design
from fas_env.scenario import Scenario

MAX_COMBINATIONS = 500_000_000
MAX_GRID_POINTS = 1_000_000
# The pace is uneven, so a walk ends early only if, after this long, it is this many times too slow.
_PACE_AFTER_S, _PACE_DOUBT = 1.0, 3.0
_ADVICE = "use the method search, lower antennas.count or raise antennas.min_spacing_m"


class TooSlow(InputError):
    """The grid is too large to go through, or holds no placement."""


class MeanOfRandom(Method):
    """The mean over uniformly random placements."""

    has_design: ClassVar[bool] = False
    placements: Annotated[Count, Field(ge=1, le=10_000_000)] = 200

    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        raise InputError("wmmse-fp is a mean over placements, so there is no design; call `wmmse_fp` for that mean")

    def value_and_sum_rate(self, problem: Problem, rng: np.random.Generator) -> tuple[float, float | None]:
        objective, value, sum_rate = problem.objective, 0.0, 0.0
        for positions, values in problem.sampled(rng, self.placements):
            value += values.sum()
            if objective.is_sum_rate:
                sum_rate = value
            elif objective.has_beams:
                h = problem.channels(positions)
                sum_rate += user_rates(h, np.asarray(objective.beams(h)), 1.0).sum() / (problem.scenario.band_size or 1)
        return float(value / self.placements), float(sum_rate / self.placements) if objective.has_beams else None


class GridSearch(Method):
    """The best of all placements on the grid of minimum spacings, or on a table's ports."""

    is_seeded: ClassVar[bool] = False
    time_limit_s: Annotated[Number, Field(gt=0)] = 600.0
    """The most processor time to spend on one design."""

    def check(self, scenario: Scenario) -> None:
        points, combinations = scenario.aperture.coarse_port_count(), grid_combinations(scenario)
        if not combinations:
            raise TooSlow(f"{_size(scenario)}; use the method search, or lower antennas.count")
        if combinations > MAX_COMBINATIONS or points > MAX_GRID_POINTS:
            raise TooSlow(
                f"{_size(scenario)}; the limits are {MAX_COMBINATIONS:,} and {MAX_GRID_POINTS:,} points; {_ADVICE}"
            )

    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        walk, limit_s = GridWalk(problem), self.time_limit_s
        walk.warm_up()
        walk.advance()  # Before the clock starts, since it may compile.
        started = time.thread_time()
        while not walk.is_done:
            spent = time.thread_time() - started
            if spent > limit_s or (spent > _PACE_AFTER_S and spent > _PACE_DOUBT * limit_s * walk.progress):
                raise TooSlow(
                    f"{_size(problem.scenario)}, which would take about {spent / walk.progress:,.0f} s here; "
                    f"{_ADVICE}, or raise time_limit_s from {limit_s:g}"
                )
            walk.advance()
        return walk.positions


def _size(scenario: Scenario) -> str:
    points, combinations = scenario.aperture.coarse_port_count(), grid_combinations(scenario)
    shown = f"{combinations:,}" if combinations < 10**12 else f"{Decimal(combinations):.1e}"
    return f"wmmse-gs: {scenario.antennas.count} antennas on {points:,} grid points make {shown} combinations"


def wmmse_fp(scenario: Scenario, seed: int = 0, placements: int = 200, *, world: World | None = None) -> float:
    """The mean value over uniformly random feasible placements.

    Args:
        scenario: One with fixed receivers, unless `world` is given.
        seed: Seeds the placements.
        placements: How many to average over.
        world: A draw of `scenario.source`.

    Returns:
        The mean in the objective's unit. By default that is the sum-rate of WMMSE beams, in bps/Hz.
    """
    if placements < 1:
        raise InputError(f"placements: the mean needs at least 1, got {placements}")
    method = MeanOfRandom.model_construct(placements=placements)
    return method.value_and_sum_rate(Problem(scenario, world), np.random.default_rng(seed))[0]


def wmmse_gs(scenario: Scenario, time_limit_s: float = 600.0, *, world: World | None = None) -> Design:
    """The best design of all placements on the grid of minimum spacings or on a table's ports.

    Args:
        scenario: One with fixed receivers, unless `world` is given.
        time_limit_s: The most processor time to spend.
        world: A draw of `scenario.source`.

    Raises:
        InputError: There are too many combinations, or the pace shows that they would pass the time limit.
    """
    problem, method = Problem(scenario, world), GridSearch.model_construct(time_limit_s=time_limit_s)
    method.check(scenario)
    return method.design(problem, np.random.default_rng(0))
