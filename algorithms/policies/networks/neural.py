"""The network for any objective. Its weights fit any numbers of ports, antennas and receivers."""

import itertools

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from algorithms.policies.networks.architecture import Actor, Architecture, Network
from algorithms.policies.networks.channel_features import (
    CONTEXT_FEATURES,
    LEVELS,
    PORT_FEATURES,
    RECEIVER_FEATURES,
    Features,
    channel_features,
)
from algorithms.policies.networks.layers import MASKED_LOGIT, POLICY_HEAD_GAIN, dense_layers
from fas_env.envs.neural.observation import PER_RECEIVER, POSITION, STANDING, TO_COME

_CONTEXT_WIDTH = 16
_CRITIC_WIDTHS = (64, 64)
_LOGIT_GAIN = 5.0  # Good ports differ little, and Adam would take long to grow logits that tell them apart.
_VALUES_AT_ONCE = 300_000  # Larger batches leave the processor's cache.
_VALUES_AT_ONCE_ON_GPU = 30_000_000  # There each call costs the most, and only the memory sets a limit.


class _Exchange(nn.Module):
    """Each receiver's context (B, K, C) becomes a vector (B, K, W) that also knows of the other receivers."""

    def __init__(self) -> None:
        super().__init__()
        self.own = nn.Linear(CONTEXT_FEATURES, _CONTEXT_WIDTH)
        self.with_others = nn.Linear(2 * _CONTEXT_WIDTH, _CONTEXT_WIDTH)

    def forward(self, context: Tensor) -> Tensor:
        own = self.own(context).relu()
        return self.with_others(torch.cat([own, own.mean(dim=1, keepdim=True).expand_as(own)], dim=2)).relu()


class NeuralActor(Actor):
    """A layer for each receiver at each port, then layers for each port. The context biases and gates them.

    The first of `hidden` is the width of the receivers' layer, and the others are those of the ports' layers. With
    only one, it is both.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        shape, layout = architecture.observation_shape, architecture.layout
        fits = len(shape) in (2, 3) and shape[-1] > POSITION.stop and (shape[-1] - POSITION.stop) % PER_RECEIVER == 0
        if not fits or layout.inputs != shape[-2] or architecture.activation != "relu":
            raise ValueError(f"the network neural needs the task neural and relu, got observations of shape {shape}")
        width, *widths = architecture.hidden
        widths = widths or [width]
        self.exchange = _Exchange()
        self.receiver_layer = nn.Linear(RECEIVER_FEATURES, width, bias=False)
        self.receiver_controls = nn.Linear(_CONTEXT_WIDTH, 2 * width)
        self.pooling = nn.Linear(width, widths[0], bias=False)
        self.port_layer = nn.Linear(PORT_FEATURES, widths[0], bias=False)
        self.port_bias = nn.Linear(_CONTEXT_WIDTH, widths[0])
        self.deeper = nn.ModuleList(nn.Conv1d(*pair, 1) for pair in itertools.pairwise(widths))
        self.head = dense_layers([_CONTEXT_WIDTH], widths[-1] + PORT_FEATURES, POLICY_HEAD_GAIN)

    def features(self, observations: Tensor, padded: bool = False) -> tuple[Tensor, ...]:
        parts = [channel_features(part, padded) for part in _in_parts(observations)]
        return parts[0] if len(parts) == 1 else tuple(torch.cat(each) for each in zip(*parts, strict=True))

    def features_rounded_as_in_batch(self, observations: Tensor) -> tuple[Tensor, ...]:
        # Beside later steps, one where only some antennas stand is padded. A step's episodes are equally far.
        first = observations[0]
        is_padded = first[..., TO_COME].any() & first[..., STANDING].any()
        return self.features(observations, padded=True) if is_padded else ()

    def forward(self, observations: Tensor, *features: Tensor) -> Tensor:
        by_receiver, by_port, context, _, allowed = features or self.features(observations)
        batch, receivers, _, ports = by_receiver.shape
        each = self.exchange(context)
        state = each.mean(dim=1)
        biases, gates = self.receiver_controls(each).chunk(2, dim=2)
        heard = _layer(self.receiver_layer, biases.flatten(0, 1), by_receiver.flatten(0, 1)).relu_()
        # One product both gates the receivers and takes their mean.
        pooling = (self.pooling.weight[:, None] * (1 + gates[:, None]) * (2 / receivers)).flatten(2)
        hidden = _layer(self.port_layer, self.port_bias(state), by_port)
        hidden = hidden.baddbmm_(pooling, heard.view(batch, -1, ports)).relu_()
        for layer in self.deeper:
            hidden = layer(hidden).relu_()
        head, skip = (_LOGIT_GAIN * self.head(state))[:, None].split([hidden.shape[1], PORT_FEATURES], dim=2)
        return torch.baddbmm(skip @ by_port, head, hidden)[:, 0].masked_fill(~allowed, MASKED_LOGIT)

    def likeliest(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        with torch.inference_mode():
            parts = _in_parts(torch.as_tensor(observations, dtype=torch.float32))
            return torch.cat([self(part).argmax(dim=1, keepdim=True) for part in parts]).float().numpy()


class NeuralCritic(nn.Module):
    """Values a state from the actor's features: the context, and how good the best allowed port is in each."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.exchange = _Exchange()
        self.layers = dense_layers([_CONTEXT_WIDTH + LEVELS + 2, *_CRITIC_WIDTHS], 1)

    def forward(self, observations: Tensor, *features: Tensor) -> Tensor:
        made = Features(*features) if features else channel_features(observations)
        progress = made.context[:, 0, -3:-1]
        return self.layers(torch.cat([self.exchange(made.context).mean(dim=1), made.levels, progress], dim=1))[:, 0]


def _in_parts(observations: Tensor) -> tuple[Tensor, ...]:
    most = _VALUES_AT_ONCE if observations.device.type == "cpu" else _VALUES_AT_ONCE_ON_GPU
    return observations.split(max(most // observations.shape[1:].numel(), 1))


def _layer(linear: nn.Linear, biases: Tensor, inputs: Tensor) -> Tensor:
    """`linear` on inputs (B, F, P), with biases (B, width) that differ from state to state."""
    return torch.baddbmm(biases[..., None], linear.weight.expand(len(inputs), -1, -1), inputs)


NEURAL = Network(NeuralActor, NeuralCritic)
