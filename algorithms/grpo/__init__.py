"""Group relative policy optimisation."""

from algorithms.grpo.algorithm import GRPO, GRPOConfig

__all__ = ["GRPO", "GRPOConfig"]
