"""Whether a configuration runs code of a user's, which may draw from the process's global generators."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
from ray.rllib.callbacks.callbacks import RLlibCallback

from fas_env.channels.own import OwnSourceKeys
from fas_env.channels.source import ChannelSource

_KNOWN_PACKAGES = ("algorithms.", "fas_env.", "gymnasium.")


def runs_user_code(config: Any) -> bool:
    """False only if the env, the network and every class and hook are this project's or Gymnasium's."""
    spec = gym.registry.get(config.env) if isinstance(config.env, str) else None
    classes = (config.algo_class, config.learner_class, config.env_runner_cls, config.rl_module_spec.module_class)
    origins = [str(spec and spec.entry_point), *(kind.__module__ for kind in classes)]
    hooks = [hook for name, hook in vars(config).items() if name.startswith("callbacks_on_")]
    scenario = config.env_config.get("scenario")
    channel = scenario.get("channel") if isinstance(scenario, Mapping) else getattr(scenario, "channel", None)
    model = config.rl_module_spec.model_config or config.model_config
    return (
        not all(origin.startswith(_KNOWN_PACKAGES) for origin in origins)
        or (isinstance(model, Mapping) and ":" in str(model.get("network")))
        or config.callbacks_class is not RLlibCallback
        or any([*hooks, config.custom_evaluation_function])
        or isinstance(channel, OwnSourceKeys | ChannelSource)
    )
