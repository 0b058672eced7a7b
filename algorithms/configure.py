"""Turns a scenario and its settings into an RLlib configuration."""

import math
from typing import Any

from algorithms.policies.policy import architecture_of
from algorithms.policies.seeding import OwnGenerator
from algorithms.rllib.config import OnPolicyConfig
from algorithms.settings import Settings
from fas_env.envs.registry import TASKS, make_task
from fas_env.envs.task import Task
from fas_env.errors import InputError
from fas_env.scenario import Scenario

# The PPO start does not follow the group size, so runs that differ in that can share one.
_START_BATCH_STEPS = 1000
# A policy that restarts takes such long steps that its PPO start too must take one for each whole batch.
_START_AS_A_ROUND = {"init_epochs": 1, "init_minibatch_size": None}
_ROUND_START_EPISODES = 400
_MOST_EVALUATIONS = 2000  # Each is a row of metrics, and memory must not grow with the run's length.
_FEWEST_EVALUATIONS = 30


def has_whole_curve(scenario: Scenario, settings: Settings) -> bool:
    """Whether the metrics start at the untrained policy, and have 30 rows or one for each iteration.

    The first release's two tasks keep their rows, which programs may have counted on.
    """
    return settings.task_name(scenario) not in ("fixed", "drawn")


def algorithm_config(scenario: Scenario, settings: Settings) -> OnPolicyConfig:
    """The configuration that `fas train` uses. `.build_algo()` gives the algorithm."""
    task, config = settings.make_task(scenario), settings.algorithm.config_class()()
    iterations = settings.total_iterations(task.horizon)
    interval = task.validation_interval
    if has_whole_curve(scenario, settings):
        interval = min(interval, iterations // _FEWEST_EVALUATIONS)
    interval = settings.restart_interval or max(interval, math.ceil(iterations / _MOST_EVALUATIONS))
    if settings.network and (settings.training_ports or settings.training_subcarriers):
        _check_fits_any_ports(task, settings)
    # Each algorithm takes those of these that it has.
    options: dict[str, Any] = {
        "group_size": settings.group_size,
        "groups": settings.groups,
        "final_lr_ratio": settings.final_lr_ratio,
        "std_lr_ratio": settings.std_lr_ratio,
        "momentum": settings.momentum,
        "restart_interval": settings.restart_interval,
        "patience": settings.patience,
        "clip_param": settings.clip,
        "entropy_coeff": settings.entropy_coeff,
        "sharpness": settings.sharpness,
        "schedule_iterations": iterations,
        "deterministic_episodes": settings.validation_episodes or task.validation_episodes,
        "deterministic_interval": interval * math.ceil(iterations / interval / _MOST_EVALUATIONS),
        "lambda_": settings.gae_lambda,
        "advantage": settings.advantage,
        "kl_coeff": settings.kl_coeff,
        "init_steps": settings.init_steps,
        "init_episodes": max(min(_START_BATCH_STEPS, settings.init_steps) // task.horizon, 2),
    }
    if settings.restart_interval:
        options |= _START_AS_A_ROUND | {"init_episodes": min(_ROUND_START_EPISODES, options["init_episodes"])}
    config.training(
        num_epochs=settings.updates,
        minibatch_size=settings.minibatch_size,
        lr=settings.learning_rate,
        gamma=settings.discount,
        **{name: value for name, value in options.items() if name in config.OPTIONS},
    )
    config.environment(
        TASKS[settings.task_name(scenario)].env_id, env_config={"scenario": scenario, **settings.env_options.to_dict()}
    )
    model = {"hidden": settings.hidden, "initial_std": settings.initial_std, "choices": task.choices}
    config.rl_module(model_config=model | ({"network": settings.network} if settings.network else {}))
    config.env_runners(
        num_env_runners=settings.num_env_runners, num_gpus_per_env_runner=settings.num_gpus_per_env_runner
    )
    config.learners(
        num_learners=settings.num_learners,
        num_cpus_per_learner=settings.num_cpus_per_learner,
        num_gpus_per_learner=settings.num_gpus_per_learner,
    )
    config.debugging(seed=settings.seed, log_level="ERROR", log_sys_usage=False)
    return config


def _check_fits_any_ports(task: Task, settings: Settings) -> None:
    """A network that is trained on fewer ports than it decides among must not depend on their number."""
    deciding = make_task(settings.task_name(task.scenario), task.scenario, task.options, task.scenario)
    with OwnGenerator():
        actors = [architecture_of(each, settings).actor() for each in (task, deciding)]
    trained, needed = ([weight.shape for weight in actor.parameters()] for actor in actors)
    if trained != needed:
        raise InputError(
            f"network: {settings.network} fits only one size of observation; set training_ports=null, "
            "and on a band training_subcarriers=null"
        )
