"""Gymnasium's interface for one episode at a time."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from fas_env.envs.options import EnvOptions
from fas_env.envs.registry import make_task, task_class
from fas_env.envs.task import Actions, Observations, Task
from fas_env.errors import InputError
from fas_env.scenario import load_scenario
from fas_env.seeds import TRAINING

METADATA = {"render_modes": ["rgb_array"], "render_fps": 2, "seeds_each_env": True}
SEED_LIMIT = TRAINING.stop


class FASEnv(gym.Env[Observations, Any]):
    """The last step's info has `value` and `positions`, and with beams also `sum_rate`, `rates` and `beams`."""

    metadata = METADATA

    def __init__(self, task: str, scenario: Any, render_mode: str | None = None, **options: Any) -> None:
        self.task_name, self.task = task, task_of_env(task, scenario, options)
        self.metadata = self.metadata | {"network": self.task.network}
        self.observation_space, self.action_space = self.task.observation_space, self.task.action_space
        self.render_mode = render_mode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        return self.task.reset([int(self.np_random.integers(SEED_LIMIT)) if seed is None else seed])[0], {}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        observations, rewards, outcome = self.task.step(checked_actions(action, self.action_space)[None])
        info = {key: value[0] for key, value in self.task.assessed(outcome).info().items()} if outcome else {}
        return observations[0], float(rewards[0]), outcome is not None, False, info

    def render(self) -> Any:
        from fas_env.envs.render import render  # Matplotlib loads only for those who draw.

        return render(self.task, 0) if self.render_mode else None


def task_of_env(name: str, scenario: Any, options: Mapping[str, Any]) -> Task:
    """The task of this name, for the keyword arguments of `gymnasium.make`."""
    kind, loaded = task_class(name), load_scenario(scenario)
    given = {key: value for key, value in options.items() if value is not None or key not in EnvOptions.model_fields}
    return make_task(name, loaded, EnvOptions.from_dict(kind.default_options(loaded) | given))


def checked_actions(actions: Any, space: gym.Space[Any]) -> Actions:
    array = np.asarray(actions)
    if array.shape != space.shape:
        raise InputError(f"expected an action of shape {space.shape}, got {array.shape}")
    if np.isnan(array).any():
        raise InputError("the action holds NaN")
    return array
