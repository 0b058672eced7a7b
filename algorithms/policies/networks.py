"""Actor and critic networks."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from algorithms.policies.distribution import ActionLayout
from algorithms.settings import Settings
from fas_env.envs.task import Task

Weights = dict[str, NDArray[Any]]

_HEAD_GAIN = 0.01  # A new policy is near uniform.
_LOG_STD_GAIN = 10.0  # Adam moves a lone parameter far slower than the output of a wide layer.
_LOG_STD_RANGE = (-12.0, 1.0)
_MASKED_LOGIT = -1e4


@dataclass(frozen=True)
class Architecture:
    """All that is needed to rebuild a network. A flat observation gets an MLP, a (ports, features) one a scorer."""

    observation_shape: tuple[int, ...]
    layout: ActionLayout
    hidden: tuple[int, ...] = (256, 256)
    initial_std: float = 0.5

    @classmethod
    def of(cls, task: Task, settings: Settings) -> "Architecture":
        layout = ActionLayout.of(task.action_space, task.binned)
        return cls(task.observation_space.shape, layout, settings.hidden, settings.initial_std)

    def actor(self) -> nn.Module:
        """Maps observations to the inputs of an `ActionDistribution`."""
        return MLPActor(self) if len(self.observation_shape) == 1 else PortScorer(self)

    def critic(self) -> nn.Module:
        """Maps observations to values (B,)."""
        return MLPCritic(self) if len(self.observation_shape) == 1 else PortCritic(self)


def _mlp(sizes: Sequence[int], outputs: int, head_gain: float = 1.0) -> nn.Sequential:
    layers = [layer for pair in itertools.pairwise(sizes) for layer in (nn.Linear(*pair), nn.ReLU(inplace=True))]
    head = nn.Linear(sizes[-1], outputs)
    with torch.no_grad():
        head.weight.mul_(head_gain)
        head.bias.zero_()
    return nn.Sequential(*layers, head)


def _one_row_if_shared(observations: Tensor) -> Tensor:
    """A group starts from one state, which need pass through the network only once."""
    first = observations[:1]
    shared = torch.equal(first, observations[-1:]) and bool((observations == first).all())
    return first if shared else observations


class MLPActor(nn.Module):
    """The paper's actor. The Gaussians' deviations are learned, and the same in every state."""

    _scales: Tensor

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        layout = architecture.layout
        scales = [1.0] * (layout.choices * layout.options) + [architecture.initial_std / 2] * layout.continuous
        self.register_buffer("_scales", torch.tensor(scales), persistent=False)
        self._initial_std = architecture.initial_std
        self.layers = _mlp([*architecture.observation_shape, *architecture.hidden], len(scales), _HEAD_GAIN)
        self.spread = nn.Parameter(torch.zeros(layout.continuous))

    def forward(self, observations: Tensor) -> Tensor:
        outputs = self.layers(_one_row_if_shared(observations)) * self._scales
        log_std = (math.log(self._initial_std) + _LOG_STD_GAIN * self.spread).clamp(*_LOG_STD_RANGE)
        return torch.cat([outputs, log_std.expand(len(outputs), -1)], dim=1)


class MLPCritic(nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.layers = _mlp([*architecture.observation_shape, *architecture.hidden], 1)

    def forward(self, observations: Tensor) -> Tensor:
        return self.layers(_one_row_if_shared(observations)).view(-1).expand(len(observations))


class PortScorer(nn.Module):
    """One small network scores each port from its features. Feature 0 is 1 for a port that may be taken."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.layers = _mlp([architecture.observation_shape[1], *architecture.hidden], 1, _HEAD_GAIN)

    def forward(self, observations: Tensor) -> Tensor:
        return self.layers(observations)[..., 0].masked_fill(observations[..., 0] == 0, _MASKED_LOGIT)

    def best_ports(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """The argmax of `forward`, for frozen weights. In NumPy, as torch's overhead would be most of a decision."""
        *hidden, (head, _) = self._arrays
        values = observations
        for weight, bias in hidden:
            values = values @ weight
            values += bias
            np.maximum(values, 0, out=values)
        return np.where(observations[..., 0] > 0, values @ head[:, 0], -np.inf).argmax(axis=1)

    @cached_property
    def _arrays(self) -> list[tuple[NDArray[np.float32], NDArray[np.float32]]]:
        linear = [layer for layer in self.layers if isinstance(layer, nn.Linear)]
        return [(layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy()) for layer in linear]


class PortCritic(nn.Module):
    """Values a state from the mean and the maximum of each feature over the ports."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.layers = _mlp([2 * architecture.observation_shape[1], *architecture.hidden], 1)

    def forward(self, observations: Tensor) -> Tensor:
        return self.layers(torch.cat([observations.mean(dim=1), observations.amax(dim=1)], dim=1))[:, 0]


def weights_of(network: nn.Module) -> Weights:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in network.state_dict().items()}


def load_weights(network: nn.Module, weights: Weights) -> None:
    # Arrays out of Ray's object store are read-only, which torch does not take.
    network.load_state_dict(
        {name: torch.from_numpy(np.require(array, requirements="W")) for name, array in weights.items()}
    )
