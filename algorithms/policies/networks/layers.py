"""Fully connected layers, which every kind of network is made of.

They take NumPy arrays as well as tensors, so that one `forward` serves both a training and a saved policy. For one
small decision, torch's overhead takes longer than the arithmetic.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

Values = Any
"""A tensor, or a float32 array."""

POLICY_HEAD_GAIN = 0.01
"""The gain of an actor's last layer. It is small, so that a new policy is nearly uniform."""
LOG_STD_RANGE = (-12.0, 1.0)
"""The limits of the logarithm of a Gaussian action's standard deviation."""
MASKED_LOGIT = -1e4
"""The logit of an option that may not be taken. It is finite, so that the entropy is too."""

_ACTIVATIONS: dict[str, Callable[[], nn.Module]] = {"relu": functools.partial(nn.ReLU, inplace=True), "tanh": nn.Tanh}


def dense_layers(sizes: Sequence[int], outputs: int, head_gain: float = 1.0, activation: str = "relu") -> nn.Sequential:
    """Linear layers with an activation between each two.

    Args:
        sizes: The width of the input, then of each hidden layer.
        outputs: The width of the last layer.
        head_gain: A factor on the last layer's initial weights.
        activation: `relu` or `tanh`.
    """
    if activation not in _ACTIVATIONS:
        raise ValueError(f"activation must be {' or '.join(_ACTIVATIONS)}, got {activation!r}")
    layers = [layer for pair in itertools.pairwise(sizes) for layer in (nn.Linear(*pair), _ACTIVATIONS[activation]())]
    head = nn.Linear(sizes[-1], outputs)
    with torch.no_grad():
        head.weight.mul_(head_gain)
        head.bias.zero_()
    return _DenseLayers(*layers, head)


def masked(logits: Values, is_barred: Values) -> Values:
    """`logits`, with no chance left for an option that `is_barred`."""
    if isinstance(logits, np.ndarray):
        return np.where(is_barred, -np.inf, logits)
    return logits.masked_fill(is_barred, MASKED_LOGIT)


def stacked(parts: list[Values], axis: int) -> Values:
    return np.stack(parts, axis) if isinstance(parts[0], np.ndarray) else torch.stack(parts, axis)


def plus_product(start: Values, left: Values, right: Values) -> Values:
    """`start + left @ right`, for batches of matrices."""
    return start + left @ right if isinstance(start, np.ndarray) else torch.baddbmm(start, left, right)


class Linear(nn.Linear):
    def forward(self, values: Values) -> Values:
        if isinstance(values, np.ndarray):
            return values @ self.weight.detach().numpy().T + self.bias.detach().numpy()
        return super().forward(values)


class _DenseLayers(nn.Sequential):
    """For arrays it keeps a copy of its weights until others are loaded, so arrays are not for one in training."""

    _frozen: "FrozenLayers | None" = None

    def __init__(self, *layers: Any) -> None:
        super().__init__(*layers)
        self.register_load_state_dict_post_hook(_DenseLayers._thaw)

    def forward(self, values: Values) -> Values:
        if not isinstance(values, np.ndarray):
            return super().forward(values)
        if self._frozen is None:
            self._frozen = FrozenLayers(self)
        return self._frozen(values)

    def _thaw(self, _incompatible_keys: object) -> None:
        self._frozen = None


class FrozenLayers:
    """A NumPy copy of linear layers with an activation between each two."""

    def __init__(self, layers: nn.Sequential) -> None:
        linear = [layer for layer in layers if isinstance(layer, nn.Linear)]
        arrays = [(layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in linear]
        *self._hidden, (self._head_weight, self._head_bias) = arrays
        self._is_tanh = any(isinstance(layer, nn.Tanh) for layer in layers)

    def __call__(self, inputs: NDArray[np.float32]) -> NDArray[np.float32]:
        """Maps inputs (..., sizes[0]) to outputs (..., outputs)."""
        values = inputs
        for weight, bias in self._hidden:
            values = values @ weight
            values += bias
            values = np.tanh(values, out=values) if self._is_tanh else np.maximum(values, 0, out=values)
        values = values @ self._head_weight
        values += self._head_bias
        return values
