"""The true channels of a batch, and what pilots make of them. Neither estimator nor policy is given this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fas_env.arrays import Complexes, Indices
from fas_env.channels.plane_waves import complex_normal
from fas_env.envs.placement import PortGrid, at_ports
from fas_env.envs.task import Outcome


@dataclass(frozen=True)
class Draws:
    """Every method meets the same phases and noise in a draw, so that they can be compared in pairs.

    Attributes:
        grid: The ports.
        channels: The truth, (B, K, P).
        piloted: What the beams would know at each port, as `PortGrid.whitened` scales it.
        phases: The unknown factor (B, K, 1) on all probes of a receiver.
        noise: Of each probe in turn, (B, K, M).
    """

    grid: PortGrid
    channels: Complexes
    piloted: Complexes
    phases: Complexes
    noise: Complexes

    @classmethod
    def of(
        cls, grid: PortGrid, channels: Complexes, rngs: Sequence[np.random.Generator], probes: int, noise: float
    ) -> Self:
        """Draws from a generator for each of `channels` (B, K, P). `noise` is relative to a receiver's mean gain."""
        users = channels.shape[1]
        phases = np.exp(2j * np.pi * np.stack([rng.random((users, 1)) for rng in rngs]))
        deviations = np.sqrt(noise * np.mean(abs(channels) ** 2, axis=-1, keepdims=True))
        errors = deviations * np.stack([complex_normal(rng, (probes, users)).T for rng in rngs])
        piloted = np.stack([grid.observed(truth, rng) for truth, rng in zip(channels, rngs, strict=True)])
        return cls(grid, channels, grid.whitened(piloted), phases, errors)

    def __len__(self) -> int:
        return len(self.channels)

    def __getitem__(self, rows: Indices | slice) -> "Draws":
        return Draws(self.grid, self.channels[rows], self.piloted[rows], self.phases[rows], self.noise[rows])

    def listen(self, ports: Indices, turns: slice) -> Complexes:
        """What the probes of these `turns` return at `ports` (B, n): (B, K, n)."""
        return self.phases * at_ports(self.channels, ports) + self.noise[..., turns]

    def outcome(self, ports: Indices) -> Outcome:
        """What antennas on `ports` (B, N) achieve, with WMMSE beams. By default their CSI is perfect."""
        return self.grid.outcome(self.channels, ports, self.grid.beams(self.piloted, ports))
