"""Gymnasium's single and vector interfaces over a task."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from fas_env.envs.indoor import IndoorTask
from fas_env.envs.mobile import MobileTask
from fas_env.envs.options import EnvOptions
from fas_env.envs.task import Observations, Task
from fas_env.errors import InputError
from fas_env.scenario import Scenario, load_scenario

_METADATA = {"render_modes": ["rgb_array"], "render_fps": 2}
_SEED_LIMIT = 2**63


def build_task(scenario: Scenario, options: EnvOptions, mobile: bool) -> Task:
    return (MobileTask if mobile else IndoorTask)(scenario, options)


def _checked(actions: Any, space: gym.Space[Any]) -> NDArray[Any]:
    array = np.asarray(actions)
    if array.shape != space.shape:
        raise InputError(f"expected an action of shape {space.shape}, got {array.shape}")
    if np.isnan(array).any():
        raise InputError("the action holds NaN")
    return array


def _render(task: Task, index: int) -> NDArray[np.uint8]:
    from fas_env.envs.render import render  # Matplotlib loads only for those who draw.

    return render(task.scenario, task.tracer, task.track.points(task.distances[index]), task.receivers[index])


class FASEnv(gym.Env[Observations, Any]):
    """One episode at a time. The last step's info has `sum_rate`, `rates`, `positions` and `beams`."""

    metadata = _METADATA

    def __init__(self, mobile: bool, scenario: Any, render_mode: str | None = None, **options: Any) -> None:
        self.task = build_task(load_scenario(scenario), EnvOptions.from_dict(options), mobile)
        self.observation_space, self.action_space = self.task.observation_space, self.task.action_space
        self.render_mode = render_mode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        return self.task.reset([int(self.np_random.integers(_SEED_LIMIT)) if seed is None else seed])[0], {}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        observations, outcome = self.task.step(_checked(action, self.action_space)[None])
        if outcome is None:
            return observations[0], 0.0, False, False, {}
        info = {key: value[0] for key, value in outcome.info().items()}
        return observations[0], float(outcome.rewards[0]), True, False, info

    def render(self) -> Any:
        return _render(self.task, 0) if self.render_mode else None


class FASVectorEnv(VectorEnv[Observations, Any, Any]):
    """Many episodes as one batch. `reset` takes one seed, or a seed for each env: equal seeds share a start."""

    metadata = _METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self, mobile: bool, scenario: Any, num_envs: int = 1, render_mode: str | None = None, **options: Any
    ) -> None:
        self.task = build_task(load_scenario(scenario), EnvOptions.from_dict(options), mobile)
        self.num_envs, self.render_mode = num_envs, render_mode
        self.single_observation_space, self.single_action_space = (
            self.task.observation_space,
            self.task.action_space,
        )
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        if seed is None:
            seeds = self.np_random.integers(_SEED_LIMIT, size=self.num_envs).tolist()
        else:
            seeds = list(seed) if np.ndim(seed) else [seed + index for index in range(self.num_envs)]  # type: ignore[arg-type,operator]
            if len(seeds) != self.num_envs:
                raise InputError(f"expected one seed or {self.num_envs}, got {len(seeds)}")
            super().reset(seed=int(seeds[0]))
        return self.task.reset(seeds), {}

    def step(self, actions: Any) -> tuple[Observations, Any, Any, Any, dict[str, Any]]:
        zeros, never = np.zeros(self.num_envs), np.zeros(self.num_envs, dtype=bool)
        if self.task.steps_taken >= self.task.horizon:
            return self.reset()[0], zeros, never, never.copy(), {}
        observations, outcome = self.task.step(_checked(actions, self.action_space))
        if outcome is None:
            return observations, zeros, never, never.copy(), {}
        info = outcome.info()
        return observations, outcome.rewards, ~never, never, info | {f"_{key}": ~never for key in info}

    def render(self) -> Any:
        return tuple(_render(self.task, index) for index in range(self.num_envs)) if self.render_mode else None
