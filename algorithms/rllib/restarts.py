"""Trains in short rounds that each restart the policy, and keeps the best round's policy.

A policy gradient climbs one peak of the reward. A round therefore starts from a partly forgotten copy of the best
policy of its series, and a series that has stopped gaining gives way to a new one from an untrained policy.
"""

from dataclasses import dataclass

import numpy as np

from algorithms.policies.networks import Actor, Weights

_LEAST_GAIN = 1e-4  # As a share of the return. Less than this is the same peak again.
_SERIES_PATIENCE = 10


@dataclass
class Restarts:
    """What is remembered between rounds. Returns are the deterministic policy's."""

    best: Weights | None = None
    best_return: float | None = None
    idle_rounds: int = 0
    """The rounds since `best_return` gained."""
    parent: Weights | None = None
    """The best policy of this series."""
    parent_return: float | None = None
    series_idle_rounds: int = 0
    record_return: float | None = None
    """The best return of a round that was not a refinement, which is the fair mark for the next such round."""
    to_refine: Weights | None = None
    """The policy that set that record, until the round after it has gone on from there with smaller steps."""

    @property
    def is_refining(self) -> bool:
        return self.to_refine is not None

    def next_start(self, actor: Actor, rng: np.random.Generator) -> Weights:
        """The weights with which the next round begins."""
        return self.to_refine or actor.restart_weights(self.parent, rng)

    def end_round(self, weights: Weights, value: float) -> None:
        """Enters the policy with which a round ended, and its return."""
        self.idle_rounds = 0 if _gains(value, self.best_return) else self.idle_rounds + 1
        if self.best_return is None or value > self.best_return:
            self.best, self.best_return = weights, value
        if self.is_refining:
            self.to_refine = None
            return
        if self.record_return is None or value > self.record_return:
            self.to_refine, self.record_return = weights, value
        self.series_idle_rounds = 0 if _gains(value, self.parent_return) else self.series_idle_rounds + 1
        if self.series_idle_rounds >= _SERIES_PATIENCE:
            self.parent = self.parent_return = None
        elif self.parent_return is None or value > self.parent_return:
            self.parent, self.parent_return = weights, value


def _gains(value: float, before: float | None) -> bool:
    return before is None or value > before + _LEAST_GAIN * abs(before)
