"""The task for drawn receivers or channels."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.envs.drawn.starts import best_of_starts
from fas_env.envs.measured import measured_channels
from fas_env.envs.options import EnvOptions
from fas_env.envs.placement import PortGrid, ports_carried_over
from fas_env.envs.port_features import FEATURES
from fas_env.envs.task import Actions, Actor, Observations, Outcome, Step, Task
from fas_env.errors import InputError
from fas_env.scenario import Scenario

_SETTINGS = {
    "trajectory_length": 3,
    "iterations": 200,
    "group_size": 16,
    "groups": 8,
    "updates": 1,
    "minibatch_size": 256,
    "hidden": (16, 16),
    "learning_rate": 5e-3,
    "final_lr_ratio": 0.1,
    "entropy_coeff": 0.0,
    "sharpness": 0.0,
}
# A region has more local optima than a track. A decision gains more from starts than from passes or a larger network.
_REGION_SETTINGS = {"trajectory_length": 2, "starts": 6, "hidden": (8,), "learning_rate": 0.015, "iterations": 100}
_ROWS_AT_ONCE = 40_000  # Of all starts' observations, so that memory does not grow with the starts.


class DrawnTask(Task):
    """Each step puts one antenna on a port, and an episode makes `trajectory_length` passes over the antennas.

    The action is a port; one that is not allowed gives the nearest that is. After the last step the beams are
    the objective's on the observed channel, and the reward is its value on the true one.

    The observation has a row for each port. Gains are given as a compressed shortfall from the best port's.

    | feature | meaning |
    | --- | --- |
    | allowed | 1 if the port keeps the spacing and leaves room for the remaining antennas |
    | rate_gain, capacity_gain | what it adds to the MMSE sum-rate, and to log det, of the other antennas |
    | expected_... | the same, with an average antenna in place of each that is not yet placed |
    | mean_gain, weakest_gain | its channel gain, over each receiver's mean over the ports |
    | is_current | 1 where the lifted antenna stood |
    | share_placed, is_short_of_users, passes_left | how far the episode is; the same for all ports |
    """

    network = "scorer"
    own_options = changeable_options = frozenset({"trajectory_length", "ports", "starts", "channel_error_db"})
    policy_method = "place"

    def __init__(self, scenario: Scenario, options: EnvOptions, trained_on: Scenario | None = None) -> None:
        super().__init__(scenario, options, trained_on)
        self.grid = PortGrid(scenario, options)
        self.horizon = scenario.antennas.count * options.trajectory_length
        self.observation_space = gym.spaces.Box(-1.0, 1.0, (len(self.grid.ports), len(FEATURES)))
        self.action_space = gym.spaces.Discrete(len(self.grid.ports))

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions, has_critic: bool) -> dict[str, Any]:
        return _SETTINGS | _REGION_SETTINGS if scenario.aperture.freedom == 2 else _SETTINGS

    @classmethod
    def carried_over(cls, before: Scenario, options: EnvOptions, after: Scenario) -> dict[str, Any]:
        return {"ports": ports_carried_over(before, options.ports, after)}

    def reset(self, seeds: Sequence[int]) -> Observations:
        channels, observed, copies = self._draw(seeds)
        self.channels = channels[copies]
        self.observed = observed[copies] if self.grid.error_ratio else self.channels
        self.steps_taken, self.placement = 0, self.grid.placement(observed, copies)
        return self._observe()

    def _draw(self, seeds: Sequence[int]) -> tuple[Complexes, Complexes, Indices]:
        """The true and the observed channels (D, K, P) of the distinct seeds, and who has which (B,)."""
        worlds, rngs, copies = self.draw_worlds(seeds)
        channels = np.stack([self.grid.channels(world) for world in worlds])
        observed = np.stack([self.grid.observed(truth, rng) for truth, rng in zip(channels, rngs, strict=True)])
        return channels, observed, copies

    def _observe(self) -> Any:
        return self.placement.observation

    def step(self, actions: Actions) -> Step:
        self.placement.place(np.clip(actions, 0, len(self.grid.ports) - 1).astype(np.int64))
        self.steps_taken += 1
        if self.steps_taken < self.horizon:
            return Step(self._observe(), np.zeros(len(actions)))
        outcome = self.outcome(np.sort(self.placement.ports))
        return Step(self._observe(), outcome.rewards, outcome)

    def play(self, actor: Actor, seeds: Sequence[int]) -> Outcome:
        """One decision for each seed, which is the best of `starts` episodes on the observed channel."""
        self.reset(seeds)
        size = max(_ROWS_AT_ONCE // (self.options.starts * self.observed[0, ..., 0, :].size), 1)
        parts = [self.observed[first : first + size] for first in range(0, len(seeds), size)]
        return self.outcome(np.concatenate([best_of_starts(self.grid, part, actor)[0] for part in parts]))

    @property
    def positions(self) -> Floats:  # type: ignore[override]
        return self.grid.points[np.sort(self.placement.ports[:, : self.steps_taken])]

    def outcome(self, ports: Indices) -> Outcome:
        """What antennas on `ports` (B, N) achieve in the current episodes."""
        return self.grid.outcome(self.channels, ports, self.placement.beams(ports))

    def place(self, actor: Actor, port_channels: ArrayLike) -> tuple[Floats, Complexes | None]:
        """The positions (N, D) and any beams (K, N) that `actor` chooses, for the channel (K, P) at the ports."""
        channels = measured_channels(port_channels, "port_channels", self.trained_on)
        scenario, ports = self.scenario, len(self.grid.ports)
        # Any other objective may give each receiver a role or a weight.
        is_plain, receivers = scenario.objective.is_plain, len(scenario.receivers)
        fewest, most = (1, scenario.antennas.count) if is_plain else (receivers, receivers)
        band = (scenario.band_size,) if scenario.band_size else ()
        if not any(channels.shape == (*band, count, ports) for count in range(fewest, most + 1)):
            wanted = "".join(f"{size} subcarriers, " for size in band) + (f"1 to {most}" if is_plain else f"{most}")
            raise InputError(f"expected channels of shape ({wanted} receivers, {ports} ports), got {channels.shape}")
        chosen, beams = best_of_starts(self.grid, channels[None], actor)
        return self.grid.points[chosen[0]], None if beams is None else beams[0]
