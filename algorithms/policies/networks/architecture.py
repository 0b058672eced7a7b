"""What every kind of network offers, and how one is picked by its name."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from algorithms.policies.distribution import ActionLayout
from algorithms.policies.networks.weights import Weights
from fas_env.extensions import Registry

NETWORKS = {
    "mlp": "algorithms.policies.networks.mlp:MLP",
    "neural": "algorithms.policies.networks.neural:NEURAL",
    "scorer": "algorithms.policies.networks.scorer:SCORER",
    "table": "algorithms.policies.networks.table:TABLE",
}
DEFAULT_NETWORK = "mlp"
NAMED_NETWORKS: "Registry[Network]" = Registry("network", NETWORKS)


@dataclass(frozen=True)
class Architecture:
    """All that is needed to rebuild a network.

    Attributes:
        network: A built-in or registered name. Code, but no file, may give `"package.module:Name"` of a `Network`.
        observation_shape: The shape of one observation.
        layout: What an action consists of.
        hidden: The widths of the hidden layers.
        initial_std: The Gaussian actions' standard deviation before training. The actions span [-1, 1].
        activation: What follows each hidden layer: `relu` or `tanh`.
    """

    network: str
    observation_shape: tuple[int, ...]
    layout: ActionLayout
    hidden: tuple[int, ...] = (256, 256)
    initial_std: float = 0.5
    activation: str = "relu"

    def actor(self) -> "Actor":
        """A new actor, with weights drawn from torch's global generator."""
        return self._kind().actor(self)

    def critic(self) -> nn.Module:
        """A new critic, which maps observations (B, ...) to values (B,)."""
        return self._kind().critic(self)

    def _kind(self) -> "Network":
        if ":" not in self.network:
            return NAMED_NETWORKS[self.network]
        try:
            kind = pkgutil.resolve_name(self.network)
        except (ImportError, AttributeError) as error:
            raise ValueError(f"cannot import the network {self.network!r}: {error}") from error
        if not isinstance(kind, Network):
            raise ValueError(f"the network {self.network!r} must be a Network(actor, critic), got {kind!r}")
        return kind


class Actor(nn.Module):
    """A subclass's `forward` maps observations (B, ...) to the inputs (B, D) of an `ActionDistribution`.

    Where all B observations are equal, it may return a single row.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.layout = architecture.layout

    def features(self, observations: Tensor) -> tuple[Tensor, ...]:
        """Whatever `forward` derives from observations without weights, each part with a row for each observation.

        They are made while acting, and serve all updates on a batch. The actor and the critic get them as further
        arguments, and may then get empty observations (B, 0, ...).
        """
        return ()

    def features_rounded_as_in_batch(self, observations: Tensor) -> tuple[Tensor, ...]:
        """One step's `features` again, if a batch of whole episodes would round them otherwise.

        A learner makes those of a remote env runner's episodes from such a batch, and a training magnifies rounding.
        """
        return ()

    @torch.no_grad()
    def likeliest(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        """The mode of the policy, for frozen weights on the CPU.

        Args:
            observations: A batch, (B, *observation_shape).

        Returns:
            Actions (B, choices + continuous) for `layout.to_env`.
        """
        inputs = self(torch.as_tensor(observations, dtype=torch.float32))
        return self.layout.from_logits(inputs).mode(len(observations)).numpy()

    def restart_weights(self, parent: Weights | None, rng: np.random.Generator) -> Weights:
        """The weights from which a round of training starts again. Only some kinds of network can give them.

        Args:
            parent: A trained policy's weights, to be partly forgotten. With None, the result is untrained.
            rng: Draws what is forgotten.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Network:
    """A kind of network: how its actor and its critic are built. Classes serve as both."""

    actor: Callable[[Architecture], Actor]
    critic: Callable[[Architecture], nn.Module]
