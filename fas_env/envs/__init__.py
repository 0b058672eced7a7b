"""Gymnasium envs. A task holds the physics for a batch; the single and the vector env both wrap one."""

import gymnasium as gym

INDOOR, MOBILE = "IndoorFAS-v0", "MobileFAS-v0"
_DEFAULTS = {INDOOR: {"mobile": False, "scenario": "paper"}, MOBILE: {"mobile": True, "scenario": "mobile"}}
ENV_IDS = tuple(_DEFAULTS)


def register_envs() -> None:
    for env_id, defaults in _DEFAULTS.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="fas_env.envs.gymnasium_envs:FASEnv",
                vector_entry_point="fas_env.envs.gymnasium_envs:FASVectorEnv",
                kwargs=defaults,
            )
