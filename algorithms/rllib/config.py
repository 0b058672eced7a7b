"""The training options that the three algorithms share."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils.schedules.scheduler import Scheduler
from ray.rllib.utils.typing import StateDict

from algorithms.policies.networks.architecture import DEFAULT_NETWORK
from algorithms.rllib import released, support
from algorithms.rllib.envs import network_of_env
from algorithms.rllib.learner import GRADIENT_CLIPS, ArrayLearner
from algorithms.rllib.module import ActorModule
from algorithms.rllib.runner import ArrayEnvRunner

Schedule = float | Sequence[Sequence[float]]
"""A constant, or pairs of env steps and a value. Between two pairs the value changes linearly."""

# The bonus is gone before the end, so that the policy can settle.
_ENTROPY_ENDS_AT = 0.9


class OnPolicyConfig(AlgorithmConfig):
    """`training()` takes these beside RLlib's `lr`, `gamma`, `num_epochs`, `minibatch_size` and `grad_clip`.

    | option | meaning |
    | --- | --- |
    | `group_size`, `groups` | an iteration samples `groups` × `group_size` episodes; a group shares its env seed |
    | `clip_param` | the surrogate's clip range |
    | `entropy_coeff` | the entropy bonus at the start |
    | `sharpness` | see `advantages.standardize`; 0 gives plain standardised advantages |
    | `schedule_iterations` | over these, the bonus falls to 0 and `lr` to `final_lr_ratio` of itself; None: no decay |
    | `std_lr_ratio` | the Gaussians' deviations learn at this share of `lr`, with no decay |
    | `momentum` | Adam's β₁ |
    | `restart_interval` | the policy restarts after so many iterations, and the schedules run anew in each round |
    | `patience` | the algorithm `is_settled` after so many rounds without a gain |
    | `deterministic_episodes`, `deterministic_interval` | how many greedy episodes are reported, and how often |

    `validate()` refuses any of RLlib's options that would have no effect. docs/rllib.md lists the supported ones.
    """

    OPTIONS: ClassVar[dict[str, object]] = {
        "group_size": 50,
        "groups": 1,
        "clip_param": 0.1,
        "entropy_coeff": 0.0,
        "sharpness": 0.0,
        "schedule_iterations": None,
        "final_lr_ratio": 1.0,
        "std_lr_ratio": 1.0,
        "momentum": 0.9,
        "restart_interval": None,
        "patience": None,
        "deterministic_episodes": 1,
        "deterministic_interval": 1,
    }
    group_size: int
    groups: int
    clip_param: float
    entropy_coeff: Any
    sharpness: float
    schedule_iterations: int | None
    final_lr_ratio: float
    std_lr_ratio: float
    momentum: float
    restart_interval: int | None
    patience: int | None
    deterministic_episodes: int
    deterministic_interval: int

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class)
        for name, default in self.OPTIONS.items():
            setattr(self, name, default)
        self.lr: Any = 9.46e-4
        self.gamma: float = 1.0
        self.minibatch_size: int | None = None
        self.train_batch_size: int | None = None
        self.num_env_runners: int = 0
        self.env_runner_cls: Any = ArrayEnvRunner
        self.create_env_on_local_worker = True
        self._env_network = DEFAULT_NETWORK
        self._is_released = False
        # These say what the array runner and learner do, so that asking for anything else is noticed.
        self.batch_mode = "complete_episodes"
        self.rollout_fragment_length: Any = "auto"
        self.num_envs_per_env_runner: Any = None
        self.shuffle_batch_per_epoch = True
        self.metrics_num_episodes_for_smoothing: Any = None
        self.add_default_connectors_to_learner_pipeline = False
        # The runners hold no state but the weights, which go with each request.
        self._dont_auto_sync_env_runner_states = True
        self.merge_env_runner_states = self.broadcast_env_runner_states = False
        self.env_runner_health_probe_timeout_s = 0.1  # The local runner stands in, so do not wait for a restart.

    @classmethod
    def from_state(cls, state: StateDict) -> Self:
        if released.is_released(state):
            state = released.upgraded(state, support.followed_options(state["class"]()))
        config = super().from_state(state)
        del vars(config)["class"]  # RLlib leaves it behind, and would then take the config's dict for a state.
        return config

    def training(self, **options: object) -> Self:
        """Sets any of `OPTIONS`, and of the options of RLlib's `training()`."""
        for name in options.keys() & self.OPTIONS.keys():
            setattr(self, name, options.pop(name))
        super().training(**options)
        return self

    @property
    def train_batch_size_per_learner(self) -> int:
        """The least env steps for each learner in a batch, or 0 where `groups` alone sets the batch."""
        return self._train_batch_size_per_learner or (self.train_batch_size or 0) // (self.num_learners or 1)

    @train_batch_size_per_learner.setter
    def train_batch_size_per_learner(self, value: int) -> None:
        self._train_batch_size_per_learner = value

    @property
    def episodes_per_group(self) -> int:
        """How many episodes share an env seed."""
        return self.group_size

    @property
    def has_critic(self) -> bool:
        """Whether the module estimates values."""
        spec = self.rl_module_spec
        return isinstance(spec, RLModuleSpec) and issubclass(spec.module_class, ValueFunctionAPI)

    def schedules(self, iteration: int, env_steps: int = 0, is_refining: bool = False) -> dict[str, float]:
        """The learning rates and the entropy bonus after `iteration` updates on `env_steps` steps.

        A round that `is_refining` goes on where the schedules of the round before it ended.
        """
        if self.restart_interval:
            progress = iteration % self.restart_interval / self.restart_interval + is_refining
        else:
            progress = min(iteration / self.schedule_iterations, 1) if self.schedule_iterations else 0
        lr = _value_at(self.lr, env_steps)
        return {
            "learning_rate": lr * self.final_lr_ratio**progress,
            "std_learning_rate": lr * self.std_lr_ratio,
            "entropy_coeff": _value_at(self.entropy_coeff, env_steps) * max(1 - progress / _ENTROPY_ENDS_AT, 0),
        }

    def adopt_network_of_env(self) -> None:
        """Asks the env which network it wants, unless `model_config` names one. It works on a frozen config too."""
        if not (isinstance(self._model_config, dict) and "network" in self._model_config):
            object.__setattr__(self, "_env_network", network_of_env(self))

    @property
    def _model_config_auto_includes(self) -> dict[str, object]:
        return super()._model_config_auto_includes | {"network": self._env_network, "vf_share_layers": False}

    def validate(self) -> None:
        """Raises a `ValueError` that lists every option that is out of range or would have no effect."""
        if problems := [*support.refusals(self), *self.problems()]:
            raise ValueError("\n".join(problems))
        for name in ("lr", "entropy_coeff"):
            Scheduler.validate(fixed_value_or_schedule=getattr(self, name), setting_name=name, description=name)
        super().validate()

    def problems(self) -> Iterator[str]:
        """A sentence for each supported option that has a value that cannot work. A subclass adds its own."""
        counts = ("group_size", "groups", "num_epochs", "deterministic_episodes", "deterministic_interval")
        sizes = ("minibatch_size", "train_batch_size", "_train_batch_size_per_learner")
        for name in (*counts, *sizes, "restart_interval", "patience"):
            if getattr(self, name) is not None and getattr(self, name) < 1:
                yield f"{name.lstrip('_')} must be at least 1, got {getattr(self, name)}"
        for name in ("gamma", "lambda_"):
            if not 0 <= getattr(self, name, 0) <= 1:
                yield f"{name} must be from 0 to 1, got {getattr(self, name)}"
        if not 0 <= self.momentum < 1:
            yield f"momentum must be at least 0 and below 1, got {self.momentum}"
        if self.patience and not self.restart_interval:
            yield "patience counts rounds, so it needs restart_interval"
        if self.env is None:
            yield "there is no env; set one with environment()"
        if self.grad_clip_by not in GRADIENT_CLIPS:
            yield f"grad_clip_by must be one of {', '.join(GRADIENT_CLIPS)}, got {self.grad_clip_by!r}"
        if self.evaluation_duration_unit not in ("episodes", "timesteps"):
            yield f"evaluation_duration_unit must be episodes or timesteps, got {self.evaluation_duration_unit!r}"
        if self.final_lr_ratio != 1 and not (self.schedule_iterations or self.restart_interval):
            yield "final_lr_ratio needs schedule_iterations or restart_interval, over which the learning rate falls"
        if self.num_gpus_per_env_runner and not (self.num_env_runners or self.in_evaluation):
            yield "num_gpus_per_env_runner needs num_env_runners of at least 1"
        if not (isinstance(self.env_runner_cls, type) and issubclass(self.env_runner_cls, ArrayEnvRunner)):
            yield "env_runner_cls must derive from algorithms.rllib.runner.ArrayEnvRunner"
        if not issubclass(self.learner_class, ArrayLearner):
            yield f"learner_class must derive from {self.get_default_learner_class().__name__}"
        spec = self.rl_module_spec
        if not isinstance(spec, RLModuleSpec):
            yield "there is one policy, so rl_module_spec must be an RLModuleSpec"
        elif spec.load_state_path:
            yield "load_state_path is not supported: build the algorithm, then call set_weights or restore_from_path"
        elif self.std_lr_ratio != 1 and not issubclass(spec.module_class, ActorModule):
            yield "std_lr_ratio applies only to the built-in networks; leave it at 1 with your own RLModule"


def _value_at(schedule: Schedule, env_steps: int) -> float:
    if not isinstance(schedule, Sequence):
        return schedule
    steps, values = zip(*schedule, strict=True)
    return float(np.interp(env_steps, steps, values))
