"""One small network that scores each row of a (rows, features) observation. The action picks a row."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from algorithms.policies.networks.architecture import Actor, Architecture, Network
from algorithms.policies.networks.layers import POLICY_HEAD_GAIN, Values, dense_layers, masked

ACTION_MASK = 0
"""The feature that is 1 in a row that may be picked, and 0 in the others."""


class RowScorer(Actor):
    """Its weights fit any number of rows. With several choices, the rows list each choice's options in turn."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        shape, layout = architecture.observation_shape, architecture.layout
        if len(shape) != 2 or layout.continuous or shape[0] != layout.choices * layout.options:
            raise ValueError(
                "the scorer needs discrete actions and a (rows, features) observation with a row for each option, "
                f"got {layout} and the shape {shape}"
            )
        _, features = shape
        self.layers = dense_layers([features, *architecture.hidden], 1, POLICY_HEAD_GAIN, architecture.activation)

    def forward(self, observations: Values) -> Values:
        return masked(self.layers.forward(observations).squeeze(-1), observations[..., ACTION_MASK] == 0)

    def likeliest(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        scores = self.forward(observations)
        return scores.reshape(len(scores), self.layout.choices, -1).argmax(axis=-1).astype(np.float32)


class PooledCritic(nn.Module):
    """Values a state from the mean and the maximum of each feature over the rows."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        _, features = architecture.observation_shape
        self.layers = dense_layers([2 * features, *architecture.hidden], 1, activation=architecture.activation)

    def forward(self, observations: Tensor) -> Tensor:
        return self.layers(torch.cat([observations.mean(dim=1), observations.amax(dim=1)], dim=1)).squeeze(-1)


SCORER = Network(RowScorer, PooledCritic)
