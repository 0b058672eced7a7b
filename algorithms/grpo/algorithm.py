"""GRPO as in the paper's Algorithm 2: a short PPO run gives the reference policy, then groups replace the critic."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils.typing import StateDict

from algorithms.grpo.learner import STEP_WEIGHTS, GRPOLearner
from algorithms.policies.networks import Weights, weights_of
from algorithms.ppo import PPO, PPOConfig
from algorithms.rllib.actor_critic import DEFAULT_LAMBDA
from algorithms.rllib.advantages import discounted_returns, standardize, step_advantages
from algorithms.rllib.algorithm import OnPolicyAlgorithm
from algorithms.rllib.config import OnPolicyConfig
from algorithms.rllib.module import ActorModule
from algorithms.rllib.results import BatchReport
from algorithms.rllib.rollout import Rollout


class GRPOConfig(OnPolicyConfig):
    """The defaults are the paper's. `num_epochs` is its μ. `training()` also takes:

    | option | meaning |
    | --- | --- |
    | `advantage` | `"episode"` compares a group's discounted returns, `"step"` its rewards-to-go at each step |
    | `kl_coeff` | η, the weight of the KL divergence from the reference policy |
    | `init_steps` | env steps of PPO before GRPO starts; with 0, the reference is the untrained policy |
    | `init_episodes`, `init_epochs`, `init_minibatch_size` | that PPO's batch, and how it is gone through |
    | `lambda_` | that PPO's GAE parameter |
    """

    OPTIONS: ClassVar[dict[str, object]] = OnPolicyConfig.OPTIONS | {
        "advantage": "episode",
        "kl_coeff": 1e-4,
        "init_steps": 25_000,
        "init_episodes": 100,
        "init_epochs": 2,
        "init_minibatch_size": 64,
        "lambda_": DEFAULT_LAMBDA,
    }
    advantage: str
    lambda_: float
    kl_coeff: float
    init_steps: int
    init_episodes: int
    init_epochs: int
    init_minibatch_size: int | None

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class or GRPO)
        self.num_epochs = 20

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.group_size < 2:
            yield f"group_size must be at least 2 for a group-relative advantage, got {self.group_size}"
        if self.advantage not in ("episode", "step"):
            yield f"advantage must be 'episode' or 'step', got {self.advantage!r}"
        for name in ("init_episodes", "init_epochs", "init_minibatch_size"):
            if getattr(self, name) is not None and getattr(self, name) < 1:
                yield f"{name} must be at least 1, got {getattr(self, name)}"
        own_module = getattr(self._rl_module_spec, "module_class", None) not in (None, ActorModule)
        if self.init_steps and own_module and not self.has_critic:
            yield "the PPO start needs a critic: implement ValueFunctionAPI in your RLModule, or set init_steps=0"

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        return RLModuleSpec(module_class=ActorModule)

    def get_default_learner_class(self) -> type[GRPOLearner]:
        return GRPOLearner

    def reference_config(self) -> PPOConfig:
        """The PPO run that makes the reference policy. It learns where GRPO does, and has no workers of its own."""
        config = PPOConfig().training(
            lr=self.lr,
            std_lr_ratio=self.std_lr_ratio,
            momentum=self.momentum,
            gamma=self.gamma,
            lambda_=self.lambda_,
            clip_param=self.clip_param,
            entropy_coeff=self.entropy_coeff,
            sharpness=self.sharpness,
            grad_clip=self.grad_clip,
            grad_clip_by=self.grad_clip_by,
            group_size=1,
            groups=self.init_episodes,
            num_epochs=self.init_epochs,
            minibatch_size=self.init_minibatch_size,
            deterministic_episodes=self.deterministic_episodes,
            deterministic_interval=self.deterministic_interval,
        )
        spec = self.rl_module_spec
        if spec.module_class is ActorModule:
            spec.module_class = None  # PPO's default is the same actor with a critic.
        config.rl_module(rl_module_spec=spec, model_config=self._model_config)
        config.environment(self.env, env_config=self.env_config).env_runners(env_runner_cls=self.env_runner_cls)
        config.learners(
            num_cpus_per_learner=self.num_cpus_per_learner,
            num_gpus_per_learner=self.num_gpus_per_learner,
            local_gpu_idx=self.local_gpu_idx,
        )
        config.debugging(seed=self.seed, log_level=self.log_level, log_sys_usage=False)
        return config


class GRPO(OnPolicyAlgorithm):
    """Each `train()` is one iteration: of PPO until `init_steps` have passed, then of GRPO. `phase` says which."""

    phase = "grpo"
    _ppo: PPO | None = None

    @classmethod
    def get_default_config(cls) -> GRPOConfig:
        return GRPOConfig()

    @property
    def has_reference(self) -> bool:
        """Whether the PPO start is over."""
        return self.progress.env_steps >= self.config.init_steps

    def reference_weights(self) -> Weights:
        """A copy of the frozen reference policy's weights."""
        return self.on_learners(lambda learner: weights_of(learner.reference))

    def learn_from_batch(self) -> BatchReport:
        return super().learn_from_batch() if self.has_reference else self._train_reference()

    def learner_columns(self, rollout: Rollout) -> dict[str, np.ndarray]:
        config, shape = self.config, rollout.alive.shape
        rewards = rollout.rewards.reshape(-1, config.group_size, shape[1])
        if config.advantage == "step":
            advantages = step_advantages(rewards, rollout.alive.reshape(rewards.shape), config.gamma, config.sharpness)
            return {Columns.ADVANTAGES: advantages.reshape(shape), STEP_WEIGHTS: np.ones(shape)}
        advantages = standardize(discounted_returns(rewards, config.gamma), config.sharpness)
        # The objective averages within each trajectory first, so a long one counts no more than a short one.
        weights = rollout.lengths.mean() / rollout.lengths
        return {
            Columns.ADVANTAGES: np.broadcast_to(advantages.reshape(-1, 1), shape),
            STEP_WEIGHTS: np.broadcast_to(weights[:, None], shape),
        }

    def _train_reference(self) -> BatchReport:
        ppo = self._running_ppo()
        # The caller may have set other weights since the last batch.
        ppo.load_actor(self.actor_weights())
        report = ppo.learn_from_batch()
        self.progress = replace(ppo.progress, iteration=0, return_scale=None)
        actor = ppo.actor_weights()
        self.on_learners(lambda learner: learner.start_from(actor))
        self._pull_weights()
        if self.has_reference:
            self._stop_ppo()
        return report

    def _running_ppo(self) -> PPO:
        if self._ppo is None:
            self._ppo = PPO(self.config.reference_config(), guest_of=self)
            self._ppo.planned_env_steps = self.config.init_steps
        return self._ppo

    def _stop_ppo(self) -> None:
        if self._ppo is not None:
            self._ppo.stop()
            self._ppo = None

    def snapshot(self) -> StateDict:
        return super().snapshot() | ({"ppo": self._ppo.snapshot()} if self._ppo else {})

    def load_snapshot(self, snapshot: StateDict) -> None:
        super().load_snapshot(snapshot)
        self._stop_ppo()
        if "ppo" in snapshot:
            self._running_ppo().load_snapshot(snapshot["ppo"])

    def cleanup(self) -> None:
        self._stop_ppo()
        super().cleanup()
