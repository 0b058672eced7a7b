import itertools
from collections import Counter

import numpy as np
import pytest

from algorithms.port_rules import fixed_ports, greedy_ports, random_ports
from fas_env import load_scenario
from fas_env.envs.mobile import MobileTask
from fas_env.envs.options import EnvOptions


def task(ports, passes=1, **antennas):
    scenario = load_scenario("mobile", {f"antennas.{key}": value for key, value in antennas.items()})
    return MobileTask(scenario, EnvOptions(ports=ports, trajectory_length=passes))


def test_random_placements_are_uniform_over_the_feasible_ones():
    grid = task(6, min_spacing_m=0.3).grid
    counts = Counter(map(tuple, random_ports(grid, [np.random.default_rng(0)] * 5000)))
    assert set(counts) == {pair for pair in itertools.combinations(range(6), 2) if pair[1] - pair[0] >= 2}
    assert list(counts.values()) == pytest.approx([500] * 10, rel=0.15)


@pytest.mark.parametrize("count", [2, 7, 26])
def test_the_fixed_array_is_uniform_and_feasible(count):
    grid = task(151, count=count).grid
    (ports,) = fixed_ports(grid, 1)
    assert len(set(np.diff(ports))) == 1
    assert grid.scenario.track.is_feasible(grid.distances[ports])


def test_greedy_comes_close_to_trying_every_pair():
    mobile = task(26, passes=3)
    mobile.reset(range(30))
    rates = [mobile.outcome(np.tile(pair, (30, 1))).rewards for pair in itertools.combinations(range(26), 2)]
    shortfall = np.max(rates, axis=0) - mobile.outcome(greedy_ports(mobile.placement)).rewards
    assert shortfall.min() > -1e-9
    assert shortfall.mean() < 0.15
