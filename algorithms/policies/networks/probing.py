"""The network of the probing task: a weighted sum of each port's features, whose weights follow the episode."""

import numpy as np
from numpy.typing import NDArray
from torch import nn

from algorithms.policies.networks.architecture import Actor, Architecture, Network
from algorithms.policies.networks.layers import (
    POLICY_HEAD_GAIN,
    Linear,
    Values,
    dense_layers,
    masked,
    plus_product,
    stacked,
)
from algorithms.policies.networks.scorer import PooledCritic
from fas_env.envs.probing.features import Feature

# The features span 0 to 1, and a decisive policy needs logits that are tens apart within a few hundred updates.
_LINEAR_SCALE = 5.0
_PHASES = 3
_PROGRESS = [Feature.IS_LAST_ROUND, Feature.SHARE_HEARD, Feature.SHARE_OF_ROUND, Feature.UNCERTAINTY]


class GatedScorer(Actor):
    """The episode's progress sets the weights, and a small network adds what is not linear.

    The opening, the later probes and the placing each have weights of their own. Placing has by far the strongest
    gradient, and shared weights would learn to probe only where the estimate is already good.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.gate = Linear(len(_PROGRESS), _PHASES * len(Feature))
        nn.init.zeros_(self.gate.weight)
        nn.init.zeros_(self.gate.bias)
        sizes = [len(Feature), *architecture.hidden]
        self.layers = dense_layers(sizes, _PHASES, POLICY_HEAD_GAIN, architecture.activation)

    def forward(self, observations: Values) -> Values:
        shared = observations[:, 0]
        is_opening, is_placing = shared[:, Feature.IS_OPENING], shared[:, Feature.IS_PLACING]
        phase = stacked([is_opening, 1 - is_opening - is_placing, is_placing], axis=1)[..., None]
        weights = self.gate.forward(shared[:, _PROGRESS] - 0.5).reshape(-1, len(Feature), _PHASES) @ phase
        scores = plus_product(self.layers.forward(observations) @ phase, observations, _LINEAR_SCALE * weights)
        return masked(scores.squeeze(-1), observations[..., Feature.ALLOWED] == 0)

    def likeliest(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        return self.forward(observations).argmax(axis=1)[:, None].astype(np.float32)


GATED_SCORER = Network(GatedScorer, PooledCritic)
