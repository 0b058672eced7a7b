"""A multilayer perceptron on the flattened observation, as in the paper."""

import math

import torch
from torch import Tensor, nn

from algorithms.policies.networks.architecture import Actor, Architecture, Network
from algorithms.policies.networks.layers import LOG_STD_RANGE, POLICY_HEAD_GAIN, dense_layers

_LOG_STD_GAIN = 10.0  # Adam moves a lone parameter far slower than the output of a wide layer.


class MLPActor(Actor):
    """The Gaussians' standard deviations are learned as `spread`, and are the same in every state."""

    _scales: Tensor

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        layout = architecture.layout
        scales = [1.0] * (layout.choices * layout.options) + [architecture.initial_std / 2] * layout.continuous
        self.register_buffer("_scales", torch.tensor(scales), persistent=False)
        self._initial_std = architecture.initial_std
        self.layers = dense_layers(_sizes(architecture), len(scales), POLICY_HEAD_GAIN, architecture.activation)
        self.spread = nn.Parameter(torch.zeros(layout.continuous))

    def forward(self, observations: Tensor) -> Tensor:
        outputs = self.layers(_flat_rows(observations)) * self._scales
        log_std = (math.log(self._initial_std) + _LOG_STD_GAIN * self.spread).clamp(*LOG_STD_RANGE)
        return torch.cat([outputs, log_std.expand(len(outputs), -1)], dim=1)


class MLPCritic(nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.layers = dense_layers(_sizes(architecture), 1, activation=architecture.activation)

    def forward(self, observations: Tensor) -> Tensor:
        return self.layers(_flat_rows(observations)).view(-1).expand(len(observations))


def _sizes(architecture: Architecture) -> list[int]:
    return [math.prod(architecture.observation_shape), *architecture.hidden]


def _flat_rows(observations: Tensor) -> Tensor:
    """One row for each observation, or one for all if they are equal, as at the start of a group."""
    rows = observations if observations.ndim == 2 else observations.reshape(len(observations), -1)
    if len(rows) == 1:
        return rows
    first = rows[:1]
    all_equal = torch.equal(first, rows[-1:]) and bool((rows == first).all())
    return first if all_equal else rows


MLP = Network(MLPActor, MLPCritic)
