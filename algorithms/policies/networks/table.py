"""A policy for an env with one state. Its logits and means are its parameters, and it has no layers."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from algorithms.policies.networks.architecture import Actor, Architecture, Network
from algorithms.policies.networks.layers import LOG_STD_RANGE, POLICY_HEAD_GAIN
from algorithms.policies.networks.weights import Weights
from fas_env.arrays import Floats

# Adam moves each parameter by about the learning rate, which is meant for the logits.
_MEAN_GAIN = 0.3  # In initial standard deviations.
_VALUE_GAIN = 0.1

_KEPT_SHARE = (0.4, 0.9)  # A restart keeps each choice with a probability from this range.
_KEPT_ODDS = 6.0  # Of a kept option against all that are far from it.
_FALL_PER_OPTION = 0.6  # Its neighbours stay likely, so that the choice can shift.
_BARRING_RESTARTS, _BARRED_NEIGHBOURS, _BARRED_LOGIT = 0.7, 3, -15.0
_FORGOTTEN_MEANS = 0.3


class TableActor(Actor):
    """It ignores the observation, and starts nearly uniform."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        layout, self._initial_std = architecture.layout, architecture.initial_std
        # The noise only breaks ties, so that an untrained policy takes random options.
        self.logits = nn.Parameter(POLICY_HEAD_GAIN * torch.randn(layout.choices, layout.options))
        self.means = nn.Parameter(torch.zeros(layout.continuous))
        self.spread = nn.Parameter(torch.zeros(layout.continuous))

    def forward(self, observations: Tensor) -> Tensor:
        log_std = (math.log(self._initial_std) + self.spread).clamp(*LOG_STD_RANGE)
        return torch.cat([self.logits.view(-1), _MEAN_GAIN * self._initial_std * self.means, log_std])[None]

    def restart_weights(self, parent: Weights | None, rng: np.random.Generator) -> Weights:
        """Some of the parent's choices stay likely, and the others become uniform."""
        choices, options, continuous = self.layout.choices, self.layout.options, self.layout.continuous
        logits = POLICY_HEAD_GAIN * rng.standard_normal((choices, options))
        means: Floats = np.zeros(continuous)
        if parent is not None:
            distances = abs(np.arange(options) - parent["logits"].argmax(axis=1)[:, None])
            is_kept = rng.random(choices) < rng.uniform(*_KEPT_SHARE)
            logits[is_kept] += np.maximum(math.log(_KEPT_ODDS * options) - _FALL_PER_OPTION * distances[is_kept], 0)
            # Without this, most restarts would find their way back to the parent.
            if not is_kept.all() and rng.random() < _BARRING_RESTARTS:
                logits[:, distances[rng.choice(np.flatnonzero(~is_kept))] <= _BARRED_NEIGHBOURS] += _BARRED_LOGIT
            means = np.where(rng.random(continuous) < _FORGOTTEN_MEANS, means, parent["means"])
        weights = {"logits": logits, "means": means, "spread": np.zeros(continuous)}
        return {name: array.astype(np.float32) for name, array in weights.items()}


class TableCritic(nn.Module):
    """The value of the one state."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.value = nn.Parameter(torch.zeros(1))

    def forward(self, observations: Tensor) -> Tensor:
        return (_VALUE_GAIN * self.value).expand(len(observations))


TABLE = Network(TableActor, TableCritic)
