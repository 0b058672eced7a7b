"""Turns a scenario and its settings into an RLlib configuration."""

import logging
import math
from typing import Any

from algorithms.a2c import A2CConfig
from algorithms.grpo import GRPOConfig
from algorithms.ppo import PPOConfig
from algorithms.rllib.config import OnPolicyConfig
from algorithms.settings import Settings
from fas_env.envs import INDOOR, MOBILE
from fas_env.scenario import Scenario

_CONFIGS: dict[str, type[OnPolicyConfig]] = {"grpo": GRPOConfig, "ppo": PPOConfig, "a2c": A2CConfig}
# The PPO start does not follow the group size, so runs that differ in that can share one.
_START_BATCH_STEPS = 1000
_VALIDATION_DRAWS, _VALIDATION_INTERVAL = 100, 10
_MOST_EVALUATIONS = 2000  # Each is a row of metrics, and memory must not grow with the run's length.


def algorithm_config(scenario: Scenario, settings: Settings) -> OnPolicyConfig:
    """The configuration that `fas train` uses. `.build_algo()` gives the algorithm."""
    task = settings.task(scenario)
    iterations = settings.total_iterations(task.horizon)
    options: dict[str, Any] = {
        "group_size": settings.group_size,
        "groups": settings.groups,
        "num_epochs": settings.updates,
        "minibatch_size": settings.minibatch_size,
        "lr": settings.learning_rate,
        "final_lr_ratio": settings.final_lr_ratio,
        "std_lr_ratio": settings.std_lr_ratio,
        "clip_param": settings.clip,
        "entropy_coeff": settings.entropy_coeff,
        "sharpness": settings.sharpness,
        "schedule_iterations": iterations,
        "deterministic_episodes": _VALIDATION_DRAWS if scenario.is_mobile else 1,
        "deterministic_interval": max(
            _VALIDATION_INTERVAL if scenario.is_mobile else 1, math.ceil(iterations / _MOST_EVALUATIONS)
        ),
    }
    if settings.algo == "grpo":
        start_steps = min(_START_BATCH_STEPS, settings.init_steps)
        options |= {
            "kl_coeff": settings.kl_coeff,
            "init_steps": settings.init_steps,
            "init_episodes": max(start_steps // task.horizon, 2),
        }
    config = _CONFIGS[settings.algo]().training(**options)
    config.environment(
        MOBILE if scenario.is_mobile else INDOOR,
        env_config={"scenario": scenario.to_dict(), **settings.env_options.to_dict()},
    )
    config.rl_module(
        model_config={"hidden": settings.hidden, "initial_std": settings.initial_std, "binned": task.binned}
    )
    config.env_runners(
        num_env_runners=settings.num_env_runners, num_gpus_per_env_runner=settings.num_gpus_per_env_runner
    )
    config.learners(
        num_learners=settings.num_learners,
        num_cpus_per_learner=settings.num_cpus_per_learner,
        num_gpus_per_learner=settings.num_gpus_per_learner,
    )
    logging.getLogger("ray.rllib").setLevel(logging.ERROR)  # `log_level` applies only after the first notices.
    config.debugging(seed=settings.seed, log_level="ERROR", log_sys_usage=False)
    return config
