"""Advantage actor-critic, which RLlib no longer ships."""

from algorithms.a2c.algorithm import A2C, A2CConfig

__all__ = ["A2C", "A2CConfig"]
