"""Placements that need no training, on the observation that a policy for moving receivers gets."""

from collections.abc import Sequence

import numpy as np

from fas_env.envs.placement import Placement, PortGrid
from fas_env.envs.port_features import FEATURES, Indices
from fas_env.envs.task import Observations

_ALLOWED, _PLACED = FEATURES.index("allowed"), FEATURES.index("share_placed")
_RATE, _EXPECTED = FEATURES.index("rate_gain"), FEATURES.index("expected_capacity_gain")


def fixed_ports(grid: PortGrid, count: int) -> Indices:
    """A uniform array over the whole track, (count, N). Its aperture makes it stronger than a compact one."""
    antennas, last = grid.scenario.antennas.count, len(grid.distances) - 1
    step = last // max(antennas - 1, 1)
    return np.tile((last - step * (antennas - 1)) // 2 + step * np.arange(antennas), (count, 1))


def random_ports(grid: PortGrid, rngs: Sequence[np.random.Generator]) -> Indices:
    """A uniformly random feasible placement from each generator, (B, N)."""
    antennas = grid.scenario.antennas.count
    reserved = (grid.gap - 1) * np.arange(antennas)
    free = len(grid.distances) - int(reserved[-1])
    return np.sort([rng.choice(free, antennas, replace=False) for rng in rngs]) + reserved


def greedy_ports(placement: Placement) -> Indices:
    """Plays a placement to its end, each antenna taking the port that adds the most, and gives its ports (B, N)."""
    for _ in range(placement.steps):
        placement.place(_greedy_choice(placement.observation))
    return np.sort(placement.ports)


def _greedy_choice(observations: Observations) -> Indices:
    # While antennas are missing, the plain sum-rate would favour a port that serves one user alone.
    gains = np.where(observations[..., _PLACED] < 1, observations[..., _EXPECTED], observations[..., _RATE])
    return np.where(observations[..., _ALLOWED] > 0, gains, -np.inf).argmax(axis=1)
