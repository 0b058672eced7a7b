"""One world as the classical methods see it: channels on the aperture, and the design at a placement."""

from collections.abc import Iterator

import numpy as np

from fas_env.apertures.ports import Ports
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.source import World
from fas_env.link.design import Design
from fas_env.link.wmmse import wmmse_shares
from fas_env.scenario import Scenario
from fas_env.scoring import score_in

_BATCH, _PORT_BATCH = 1024, 8192


class Problem:
    """Where to put `count` antennas on the `aperture`, for `users` receivers in one `world`."""

    def __init__(self, scenario: Scenario, world: World | None = None) -> None:
        """Without a `world`, the scenario's receivers must be fixed."""
        self.scenario, self.aperture, self.objective = scenario, scenario.aperture, scenario.objective
        self.world = world or scenario.require_fixed("one design")
        self.count, self.users = scenario.antennas.count, len(scenario.receivers)

    def channels(self, positions: Floats) -> Complexes:
        """The channels (..., K, N) at `positions` (..., N, D), scaled to unit power and unit noise."""
        return self.objective.scaled(self.world.channels(positions))

    def values(self, positions: Floats) -> Floats:
        """The objective's values (...) at `positions` (..., N, D)."""
        flat = positions.reshape(-1, *positions.shape[-2:])
        return self.objective.values(self.channels(flat), flat).reshape(positions.shape[:-2])

    def sampled(self, rng: np.random.Generator, count: int) -> Iterator[tuple[Floats, Floats]]:
        """`count` uniformly random placements, in batches (B, N, D), each with its values (B,)."""
        for done in range(0, count, _BATCH):
            positions = self.aperture.random_positions(rng, min(_BATCH, count - done), self.count)
            yield positions, self.values(positions)

    def design(self, positions: Floats) -> Design:
        """Antennas at `positions` (N, D), with the objective's beams."""
        return score_in(self.scenario, self.world, positions)


class PortValues:
    """A problem on some `ports`, whose `channels` (K, P), or (F, K, P) on a band, are found once."""

    def __init__(self, problem: Problem, ports: Ports) -> None:
        self.problem, self.ports, self.channels = problem, ports, problem.channels(ports.points)

    def __call__(self, placements: Indices) -> Floats:
        """The values (B,) of `placements` (B, N)."""
        size = max(_PORT_BATCH // (self.problem.scenario.band_size or 1), 1)
        parts = [
            self.problem.objective.values(np.moveaxis(self.channels[..., part], -2, 0), self.ports.points[part])
            for part in np.split(placements, range(size, len(placements), size))
            if len(part)
        ]
        return np.concatenate(parts) if parts else np.empty(0)


def shares_and_rates(channels: Complexes) -> tuple[Floats, Floats]:
    """WMMSE's shares (..., K) and sum-rates (...) for scaled `channels` (..., K, N)."""
    return wmmse_shares(channels, 1.0, 1.0)


def rated(port_channels: Complexes, placements: Indices) -> tuple[Floats, Floats]:
    """`shares_and_rates` of `placements` (B, N), which index scaled `port_channels` (K, P)."""
    return shares_and_rates(np.moveaxis(port_channels[:, placements], 0, -2))
