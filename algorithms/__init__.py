"""What picks a design: RLlib algorithms, their policies, and classical solvers (`algorithms.classical`).

Each name loads on first use, so a saved `Policy` runs without importing Ray.
"""

from typing import TYPE_CHECKING

from algorithms.errors import TrainingError
from fas_env.lazy import lazy_names

if TYPE_CHECKING:
    from algorithms.a2c import A2C, A2CConfig
    from algorithms.grpo import GRPO, GRPOConfig
    from algorithms.policies.networks.own import register_network
    from algorithms.policies.policy import Policy
    from algorithms.ppo import PPO, PPOConfig

__all__ = ["A2C", "GRPO", "PPO", "A2CConfig", "GRPOConfig", "PPOConfig", "Policy", "TrainingError", "register_network"]
__getattr__ = lazy_names(
    __name__,
    {
        "a2c": ["A2C", "A2CConfig"],
        "grpo": ["GRPO", "GRPOConfig"],
        "ppo": ["PPO", "PPOConfig"],
        "policies.networks.own": ["register_network"],
        "policies.policy": ["Policy"],
    },
)
