"""The task for drawn receivers or channels with any objective."""

import math
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.source import ChannelSource
from fas_env.envs.drawn.task import DrawnTask
from fas_env.envs.neural.observation import LIMIT, column_count
from fas_env.envs.neural.placement import NeuralGrid
from fas_env.envs.options import EnvOptions
from fas_env.envs.task import Actions, Observations, Step
from fas_env.errors import InputError
from fas_env.scenario import Scenario

# One set for all objectives and apertures.
_SETTINGS = {
    "trajectory_length": 2,
    "starts": 16,
    "training_ports": 100,
    "iterations": 120,
    "init_steps": 4000,
    "minibatch_size": 128,
    "hidden": (8, 16),
    "learning_rate": 2e-3,
    "final_lr_ratio": 0.2,
    "clip": 0.2,
    "kl_coeff": 1e-3,
    "entropy_coeff": 0.1,
    "sharpness": 0.0,
    "advantage": "step",
    "discount": 0.9,
    "reference_draws": 50,
}
_WITH_GROUPS = {"group_size": 8, "groups": 8, "updates": 2}
# A critic needs no groups, so each episode has a draw of its own.
_WITH_CRITIC = {"group_size": 1, "groups": 64}
_CHEAP_SUBCARRIERS = 4
_STARTS_TIMES_SUBCARRIERS = 128
_FEATURE_BYTES = 160  # For each port and receiver of a step, while the network makes its features.


class NeuralTask(DrawnTask):
    """The episodes of `DrawnTask`, observed as the channel and the placement so far; see `observation`.

    The step that places the last antenna is rewarded with the objective's value, and each later one with its change.
    So an episode's rewards add up to its final value.
    """

    network = "neural"
    changeable_options = DrawnTask.own_options
    own_options = changeable_options | {"training_ports", "training_subcarriers"}
    validation_episodes = 32
    _gives_parts = False
    _drawn_from: ChannelSource | None = None
    _drawn_seeds: Sequence[int] = ()

    def __init__(self, scenario: Scenario, options: EnvOptions, trained_on: Scenario | None = None) -> None:
        super().__init__(scenario, options, trained_on)
        if options.training_subcarriers and not self.trained_on.band_size:
            raise InputError("training_subcarriers applies only to a band; add bandwidth_mhz, or leave it out")
        self.grid = NeuralGrid(scenario, options, self.source, is_training=trained_on is None)
        ports, receivers = len(self.grid.ports), len(scenario.receivers)
        self.observation_space = gym.spaces.Box(-LIMIT, LIMIT, (*self.grid.band_shape, ports, column_count(receivers)))
        self.action_space = gym.spaces.Discrete(ports)
        self.episode_bytes = (
            _FEATURE_BYTES * self.horizon * receivers * (ports + receivers) * math.prod(self.grid.band_shape)
        )

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions, has_critic: bool) -> dict[str, Any]:
        settings: dict[str, Any] = _SETTINGS | (_WITH_CRITIC if has_critic else _WITH_GROUPS)
        if not scenario.band_size:
            return settings
        # Each subcarrier costs as much as another start, or another episode.
        starts = min(max(_STARTS_TIMES_SUBCARRIERS // scenario.band_size, 1), settings["starts"])
        return settings | {
            "training_subcarriers": _CHEAP_SUBCARRIERS,
            "groups": settings["groups"] // 2,
            "starts": starts,
        }

    def prefer_parts(self) -> None:
        self._gives_parts = type(self) is NeuralTask  # A subclass may read or change the observations.

    def _observe(self) -> Any:
        return self.placement.described if self._gives_parts else self.placement.observation

    def _draw(self, seeds: Sequence[int]) -> tuple[Complexes, Complexes, Indices]:
        # A training's curve comes back to the same seeds, and would draw as many channels as the training itself.
        if self._drawn_from is not self.source or not np.array_equal(self._drawn_seeds, seeds):
            self._drawn = super()._draw(seeds)
            self._drawn_from, self._drawn_seeds = self.source, tuple(seeds)
        return self._drawn

    def reset(self, seeds: Sequence[int]) -> Observations:
        self._values: Floats = np.zeros(len(seeds))
        return super().reset(seeds)

    def step(self, actions: Actions) -> Step:
        observations, values, outcome = super().step(actions)
        if outcome is None and self.steps_taken >= self.scenario.antennas.count:
            values = self.outcome(np.sort(self.placement.ports)).rewards
        before, self._values = self._values, values
        return Step(observations, values - before, outcome)
