"""The true channels of a batch, and what pilots make of them. Neither estimator nor policy is given this."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.plane_waves import complex_normal
from fas_env.envs.placement import PortGrid, at_ports
from fas_env.envs.probing.frame import data_shares
from fas_env.envs.task import Outcome
from fas_env.errors import InputError
from fas_env.pilots import Pilots


@dataclass(frozen=True)
class Draws:
    """Every method meets the same phases and noise in a draw, so that they can be compared in pairs.

    Attributes:
        grid: The ports.
        channels: The truth, (B, K, P).
        piloted: What the beams would know at each port, as `PortGrid.whitened` scales it.
        phases: The unknown factor (B, K, 1) on all probes of a receiver, or with `per-round` on the first round's.
        drifts: Each probe's further factor (B, K, M). It is 1 where the phase is constant.
        noise: Of each probe in turn, (B, K, M).
    """

    grid: PortGrid
    channels: Complexes
    piloted: Complexes
    phases: Complexes
    drifts: Complexes
    noise: Complexes

    @classmethod
    def of(
        cls, grid: PortGrid, channels: Complexes, rngs: Sequence[np.random.Generator], probes: int, noise: float
    ) -> Self:
        """Draws from a generator for each of `channels` (B, K, P).

        `noise` is relative to a receiver's mean gain. In a frame, the scenario's own noise takes its place.
        """
        scenario, users = grid.scenario, channels.shape[1]
        assert scenario.pilots
        phases = np.exp(2j * np.pi * np.stack([rng.random((users, 1)) for rng in rngs]))
        errors = np.stack([complex_normal(rng, (probes, users)).T for rng in rngs])
        if scenario.pilots.frame:
            deviations, piloted = _at_the_noise_of_the_data(grid, channels, rngs)
        else:
            deviations = np.sqrt(noise * np.mean(abs(channels) ** 2, axis=-1, keepdims=True))
            observed = [grid.observed(truth, rng) for truth, rng in zip(channels, rngs, strict=True)]
            piloted = grid.whitened(np.stack(observed))
        # These are drawn last, so that a draw has the same noise with either kind of phase.
        rounds = np.arange(probes) // scenario.antennas.count
        drifts = np.stack([_drifts(scenario.pilots, rng, (users, rounds[-1] + 1))[:, rounds] for rng in rngs])
        return cls(grid, channels, piloted, phases, drifts, deviations * errors)

    def __len__(self) -> int:
        return len(self.channels)

    def __getitem__(self, rows: Indices | slice) -> "Draws":
        parts = self.channels, self.piloted, self.phases, self.drifts, self.noise
        return Draws(self.grid, *(part[rows] for part in parts))

    def listen(self, ports: Indices, turns: slice) -> Complexes:
        """What the probes of these `turns` return at `ports` (B, n): (B, K, n)."""
        # A receiver's gain control acts on the noise too.
        return self.drifts[..., turns] * (self.phases * at_ports(self.channels, ports) + self.noise[..., turns])

    def outcome(self, ports: Indices, probed: Indices | None = None) -> Outcome:
        """What antennas on `ports` (B, N) achieve, with WMMSE beams. By default their CSI is perfect.

        In a frame, the rates are net: the last pilot and any visit of the `probed` ports (B, M) carry no data.
        """
        outcome = self.grid.outcome(self.channels, ports, self.grid.beams(self.piloted, ports))
        pilots = self.grid.scenario.pilots
        if not (pilots and pilots.frame):
            return outcome
        assert outcome.rates is not None
        shares = data_shares(pilots.frame, self.grid.points, ports, probed)
        net = shares * outcome.rewards
        return replace(outcome, rewards=net, values=net, rates=shares[:, None] * outcome.rates)


def _drifts(pilots: Pilots, rng: np.random.Generator, shape: tuple[int, int]) -> Complexes:
    """Each receiver's factor in each round, (K, rounds)."""
    if pilots.phase != "per-round":
        return np.ones(shape, complex)
    turns = rng.random(shape)
    turns[:, 0] = 0
    return np.exp(2j * np.pi * turns) * 10 ** ((pilots.gain_error_db or 0) * rng.standard_normal(shape) / 20)


def _at_the_noise_of_the_data(
    grid: PortGrid, channels: Complexes, rngs: Sequence[np.random.Generator]
) -> tuple[Floats, Complexes]:
    """The deviation of a pilot that one antenna sends at full power, and `Draws.piloted` from such pilots."""
    if grid.error_ratio:
        raise InputError("channel_error_db: in a pilots.frame the beams come from the last pilot; leave it out")
    scenario = grid.scenario
    deviation = np.sqrt(scenario.noise_w / scenario.power_w)
    heard = channels + deviation * np.stack([complex_normal(rng, channels.shape[1:]) for rng in rngs])
    # At full power, what the estimate misses is as strong as the noise, so the beams reckon with twice that.
    return deviation, grid.whitened(heard) / np.sqrt(2)
