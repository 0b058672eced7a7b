"""Which code of a user's a configuration runs. Workers need it, and it may draw from the global generators."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
from ray.rllib.callbacks.callbacks import RLlibCallback

from algorithms.own_code import Code, registered_code, used_code
from algorithms.rllib.parcel import can_travel
from fas_env.extensions import all_code
from fas_env.scenario import load_scenario

_KNOWN_PACKAGES = ("algorithms.", "fas_env.", "gymnasium.")


def runs_user_code(config: Any) -> bool:
    """False only if the env, the network and every class and hook are this project's or Gymnasium's."""
    classes = (config.algo_class, config.learner_class, config.env_runner_cls, config.rl_module_spec.module_class)
    origins = [_entry_point(config), *(kind.__module__ for kind in classes)]
    hooks = [hook for name, hook in vars(config).items() if name.startswith("callbacks_on_")]
    model = config.rl_module_spec.model_config or config.model_config
    return (
        not all(origin.startswith(_KNOWN_PACKAGES) for origin in origins)
        or (isinstance(model, Mapping) and ":" in str(model.get("network")))
        or config.callbacks_class is not RLlibCallback
        or any([*hooks, config.custom_evaluation_function])
        or bool(own_code(config))
    )


def own_code(config: Any) -> Code:
    """The registered code and any channel source that the env and the network use."""
    model = config.rl_module_spec.model_config or config.model_config
    is_ours = config.rl_module_spec.module_class.__module__.startswith("algorithms.")
    code = registered_code(network=model.get("network") if is_ours and isinstance(model, Mapping) else None)
    if (entry_point := _entry_point(config)).startswith("fas_env."):
        arguments = gym.registry[config.env].kwargs | dict(config.env_config)
        return code | registered_code(task=arguments["task"]) | used_code(load_scenario(arguments["scenario"]))
    if entry_point.startswith(_KNOWN_PACKAGES):
        return code
    # A user's env may wrap one of ours, with any of the registered code.
    return code | {label: each for label, each in all_code().items() if can_travel(each)}


def _entry_point(config: Any) -> str:
    spec = gym.registry.get(config.env) if isinstance(config.env, str) else None
    return str(spec and spec.entry_point)
