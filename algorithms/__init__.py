"""What picks a design: RLlib algorithms, their policies, and classical solvers (`algorithms.classical`).

Each name loads on first use, so a saved `Policy` runs without importing Ray.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from algorithms.a2c import A2C, A2CConfig
    from algorithms.grpo import GRPO, GRPOConfig
    from algorithms.policies.policy import Policy
    from algorithms.ppo import PPO, PPOConfig

__all__ = ["A2C", "GRPO", "PPO", "A2CConfig", "GRPOConfig", "PPOConfig", "Policy"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "policies.policy" if name == "Policy" else name.removesuffix("Config").lower()
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
