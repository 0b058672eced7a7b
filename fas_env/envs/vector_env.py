"""Gymnasium's interface for many episodes as one batch."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from fas_env.arrays import Indices, Mask
from fas_env.envs.parts import GivesParts, whole
from fas_env.envs.single_env import METADATA, SEED_LIMIT, checked_actions, task_of_env
from fas_env.envs.task import Observations, Task
from fas_env.errors import InputError


@dataclass
class _Cohort:
    """Envs that started together, and so share a task. There are several only after a `reset_mask`."""

    task: Task
    envs: Indices
    is_current: Mask
    """False for those of `envs` that have since been reset."""


class FASVectorEnv(VectorEnv[Observations, Any, Any]):
    """`reset` takes one seed or a seed for each env, and `options={"reset_mask": ...}`. Equal seeds share a start."""

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self, task: str, scenario: Any, num_envs: int = 1, render_mode: str | None = None, **options: Any
    ) -> None:
        self.task = task_of_env(task, scenario, options)
        self.metadata = self.metadata | {"network": self.task.network}
        self.num_envs, self.render_mode = num_envs, render_mode
        self.single_observation_space, self.single_action_space = self.task.observation_space, self.task.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._cohorts: list[_Cohort] = []

    def prefer_parts(self) -> None:
        """From now on, observations may come as `Parts`, which a caller can put together on a GPU."""
        if isinstance(self.task, GivesParts):
            self.task.prefer_parts()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        mask, seeds = self._reset_mask(options or {}), self._seeds(seed)
        if mask is None or mask.all():
            self._cohorts = [_Cohort(self.task, np.arange(self.num_envs), np.ones(self.num_envs, bool))]
            self._observations = self.task.reset(seeds)
        elif mask.any():
            for cohort in self._cohorts:
                cohort.is_current &= ~mask[cohort.envs]
            envs, task = np.flatnonzero(mask), copy.copy(self.task)
            self._cohorts = [cohort for cohort in self._cohorts if cohort.is_current.any()]
            self._cohorts.append(_Cohort(task, envs, np.ones(len(envs), bool)))
            self._observations = whole(self._observations).copy()
            self._observations[envs] = whole(task.reset([seeds[env] for env in envs]))
        return self._observations, {}

    def step(self, actions: Any) -> tuple[Observations, Any, Any, Any, dict[str, Any]]:
        if not self._cohorts:
            raise InputError("call reset before step")
        checked, never = checked_actions(actions, self.action_space), np.zeros(self.num_envs, bool)
        if len(self._cohorts) == 1:
            self._observations, rewards, info = self._advance(self._cohorts[0].task, checked)
            ended = np.full(self.num_envs, bool(info))
        else:
            rewards, ended, info = self._advance_each(checked)
        return self._observations, rewards, ended, never, info | {f"_{key}": ended.copy() for key in info}

    def render(self) -> Any:
        from fas_env.envs.render import render  # Matplotlib loads only for those who draw.

        if not self.render_mode:
            return None
        frames = {
            cohort.envs[row]: render(cohort.task, int(row))
            for cohort in self._cohorts
            for row in np.flatnonzero(cohort.is_current)
        }
        return tuple(frames[env] for env in sorted(frames))

    def _advance(self, task: Task, actions: Any) -> tuple[Observations, Any, dict[str, Any]]:
        """Observations, rewards, and an info if the episodes end. Ended ones start anew."""
        if task.steps_taken >= task.horizon:
            return task.reset(self._random_seeds(len(actions))), np.zeros(len(actions)), {}
        observations, rewards, outcome = task.step(actions)
        return observations, rewards, task.assessed(outcome).info() if outcome else {}

    def _advance_each(self, actions: Any) -> tuple[Any, Mask, dict[str, Any]]:
        self._observations = np.empty_like(whole(self._observations))
        rewards, ended = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        info: dict[str, Any] = {}
        for cohort in self._cohorts:
            observations, own_rewards, own_info = self._advance(cohort.task, actions[cohort.envs])
            rows, envs = cohort.is_current, cohort.envs[cohort.is_current]
            self._observations[envs] = whole(observations)[rows]
            rewards[envs], ended[envs] = own_rewards[rows], bool(own_info)
            for key, values in own_info.items():
                info.setdefault(key, np.zeros((self.num_envs, *values.shape[1:]), values.dtype))[envs] = values[rows]
        return rewards, ended, info

    def _seeds(self, seed: Any) -> list[int]:
        if seed is None:
            return self._random_seeds(self.num_envs)
        seeds = list(seed) if hasattr(seed, "__len__") else [seed + index for index in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"expected one seed or {self.num_envs}, got {len(seeds)}")
        if seeds[0] is not None:
            super().reset(seed=int(seeds[0]))
        return [self._random_seeds(1)[0] if own is None else own for own in seeds] if None in seeds else seeds

    def _random_seeds(self, count: int) -> list[int]:
        return self.np_random.integers(SEED_LIMIT, size=count).tolist()

    def _reset_mask(self, options: dict[str, Any]) -> Mask | None:
        if unknown := options.keys() - {"reset_mask"}:
            raise InputError(f"reset takes only the option reset_mask, got {min(unknown)!r}")
        if "reset_mask" not in options:
            return None
        mask = np.asarray(options["reset_mask"])
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, got {mask.dtype} of shape {mask.shape}")
        if not (self._cohorts or mask.all()):
            raise InputError("reset_mask: reset all envs once before resetting some")
        return mask
