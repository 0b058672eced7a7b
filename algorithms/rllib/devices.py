"""Where a learner or an env runner keeps its tensors, and how observations get there."""

import warnings

import numpy as np
import torch
from torch import Tensor

from fas_env.envs.parts import Parts


def choose_device(gpus: float) -> torch.device:
    """Ray shows each worker only the GPU that it was given, so that GPU is always number 0."""
    if gpus and torch.cuda.is_available():
        return torch.device("cuda", 0)
    if gpus:
        warnings.warn("a GPU was reserved, but this torch build sees none; using the CPU", stacklevel=2)
    return torch.device("cpu")


def device_of(module: torch.nn.Module) -> torch.device:
    """Where the module's weights are."""
    return next(module.parameters(), torch.empty(0)).device


class ObservationMover:
    """Brings the observations of a batch of episodes to a device. Their fixed part, if they have one, goes once."""

    def __init__(self, device: torch.device) -> None:
        self._device = device
        self._fixed: np.ndarray | None = None

    def __call__(self, observations: np.ndarray | Parts) -> Tensor:
        """A copy as float32, (B, ...), since an env may write into its array again."""
        if not isinstance(observations, Parts):
            return self._moved(observations.astype(np.float32))
        if observations.fixed is not self._fixed:
            self._fixed = observations.fixed
            self._moved_parts = self._moved(observations.fixed), self._moved(observations.copies)
        fixed, copies = self._moved_parts
        swapped = fixed.index_select(0, copies)
        for columns, values in observations.changes:
            swapped[..., columns, :] = self._moved(values)
        return swapped.mT

    def _moved(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self._device)
