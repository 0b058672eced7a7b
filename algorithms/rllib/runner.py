"""An env runner that steps a whole vector env at once and returns arrays."""

import contextlib
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import ray
import torch
from numpy.typing import NDArray
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.utils.checkpoints import Checkpointable
from ray.rllib.utils.typing import StateDict
from torch import Tensor

from algorithms.errors import TrainingError
from algorithms.policies.networks import weights_of
from algorithms.rllib.devices import ObservationMover, choose_device, device_of
from algorithms.rllib.envs import make_vector_env
from algorithms.rllib.isolation import seeded
from algorithms.rllib.module import Batch, action_form, check_module, features_of, for_learning, forward_options
from algorithms.rllib.rollout import Rollout
from fas_env.envs.parts import GivesParts

Components = str | Collection[str] | None
ActionSeed = int | np.random.SeedSequence | np.random.Generator

MAX_EPISODE_STEPS = 100_000


class _Step(NamedTuple):
    """One step of all episodes. The fields are `Rollout`'s, without the axis T."""

    actions: np.ndarray
    logp: np.ndarray
    rewards: np.ndarray
    alive: np.ndarray
    values: np.ndarray
    cut_values: np.ndarray


class ArrayEnvRunner(EnvRunner, Checkpointable):
    """Samples whole episodes. A sample depends only on the weights and the seeds, so any runner can redo one."""

    def __init__(self, *, config: AlgorithmConfig, module: TorchRLModule | None = None, **kwargs: object) -> None:
        """With a `module`, such as a learner's, it acts with that one, on its device. Otherwise it builds its own."""
        is_remote = bool(kwargs.get("worker_index"))
        if is_remote:
            torch.set_num_threads(1)
        self._envs: dict[int, gym.vector.VectorEnv] = {}
        with contextlib.nullcontext(config) if is_remote else seeded(config) as given:
            super().__init__(config=given, **kwargs)
            self.config.seed = config.seed
            spaces = self.get_spaces()
            if module is None:
                module = self.config.get_rl_module_spec(spaces=spaces, inference_only=False).build()
                module.to(choose_device((config.num_gpus_per_env_runner or 0) if is_remote else 0))
            check_module(module)
        self.module: Any = module
        self._layout, self._forward_options = action_form(self.module).layout, forward_options(self.module)
        self._has_critic = isinstance(self.module, ValueFunctionAPI)

    def sample(self, *, env_seeds: Sequence[int] = (0,), action_seed: ActionSeed | None = None) -> Rollout:
        """Plays whole episodes.

        Args:
            env_seeds: A seed for each episode. Episodes with equal seeds start alike.
            action_seed: Seeds the sampling of actions. With None, the policy takes its likeliest actions, and
                nothing is computed for learning: `logp` and the values are zero.
        """
        env = self._env(len(env_seeds))
        rng = None if action_seed is None else np.random.default_rng(action_seed)
        observations, _ = env.reset(seed=list(env_seeds))  # type: ignore[arg-type]
        alive, zeros = np.ones(len(env_seeds), dtype=bool), np.zeros(len(env_seeds), dtype=np.float32)
        needs_values = self._has_critic and rng is not None
        steps: list[_Step] = []
        inputs: list[Batch] = []
        move = ObservationMover(device_of(self.module))
        while alive.any():
            if len(steps) == MAX_EPISODE_STEPS:
                raise TrainingError(
                    f"an episode has not ended after {MAX_EPISODE_STEPS:,} steps; give the env a time limit, "
                    "with gymnasium.wrappers.TimeLimit or, for a Gymnasium id, env_config={'max_episode_steps': ...}"
                )
            inputs.append(self._inputs(move(observations)))
            actions, logp = self._act(inputs[-1], rng)
            following, rewards, terminated, truncated, info = env.step(
                self._layout.to_env(actions, env.single_action_space)
            )
            cut = alive & truncated & ~terminated
            values = self._values(inputs[-1]) if needs_values else zeros
            next_values = self._values(self._inputs(move(following))) if needs_values and cut.any() else zeros
            cut_values = np.where(cut, next_values, np.float32(np.nan))
            steps.append(_Step(actions, logp, np.where(alive, rewards, 0.0), alive, values, cut_values))
            observations, alive = following, alive & ~(terminated | truncated)
        if rng is not None:
            with torch.inference_mode():
                inputs = [for_learning(self.module, step) for step in inputs]
        columns = (np.stack(column, axis=1) for column in zip(*steps, strict=True))
        last_info = {key: value for key, value in info.items() if _is_numeric(value) and not key.startswith("_")}
        ended_together = steps[-1].alive.all()
        arrays = dict(zip(_Step._fields, columns, strict=True))
        return Rollout(inputs, **arrays, info=last_info if ended_together else {})

    def _inputs(self, observations: Tensor) -> Batch:
        # This mode is quicker than `no_grad`. A learner can still use the features, as `Rollout` copies them.
        with torch.inference_mode():
            return {Columns.OBS: observations} | features_of(self.module, observations)

    @torch.no_grad()
    def _act(self, inputs: Batch, rng: np.random.Generator | None) -> tuple[np.ndarray, np.ndarray]:
        observations = inputs[Columns.OBS]
        forward = self.module.forward_exploration if rng else self.module.forward_inference
        output = forward(dict(inputs), **self._forward_options)
        distribution = self._layout.from_logits(output[Columns.ACTION_DIST_INPUTS])
        if rng is None:
            return distribution.mode(len(observations)).cpu().numpy(), np.zeros(len(observations), dtype=np.float32)
        actions = distribution.sample(len(observations), rng)
        return actions.cpu().numpy(), distribution.logp(actions).cpu().numpy()

    @torch.no_grad()
    def _values(self, inputs: Batch) -> NDArray[np.float32]:
        return self.module.compute_values(dict(inputs)).cpu().numpy()

    def _env(self, count: int) -> gym.vector.VectorEnv:
        if count not in self._envs:
            env = self._envs[count] = make_vector_env(self.config, count, self.worker_index or 0)
            if isinstance(env, GivesParts):
                env.prefer_parts()
        return self._envs[count]

    def get_spaces(self) -> dict[str, tuple[gym.Space, gym.Space]]:
        env = self._env(1)
        spaces = (env.single_observation_space, env.single_action_space)
        return {INPUT_ENV_SPACES: spaces, DEFAULT_MODULE_ID: spaces}

    def get_state(
        self, components: Components = None, *, not_components: Components = None, **kwargs: object
    ) -> StateDict:
        wanted = self._check_component(COMPONENT_RL_MODULE, components, not_components)
        return {COMPONENT_RL_MODULE: {DEFAULT_MODULE_ID: weights_of(self.module)}} if wanted else {}

    def set_state(self, state: StateDict | ray.ObjectRef) -> None:
        modules = _fetched(_fetched(state).get(COMPONENT_RL_MODULE))
        if modules:
            self.module.set_state(modules[DEFAULT_MODULE_ID])

    def get_ctor_args_and_kwargs(self) -> tuple[tuple[()], dict[str, AlgorithmConfig]]:
        return (), {"config": self.config}

    def assert_healthy(self) -> None:
        assert self._envs

    def stop(self) -> None:
        for env in self._envs.values():
            env.close()


def _fetched(value: Any) -> Any:
    return ray.get(value) if isinstance(value, ray.ObjectRef) else value


def _is_numeric(value: object) -> bool:
    return isinstance(value, np.ndarray) and np.issubdtype(value.dtype, np.number)
