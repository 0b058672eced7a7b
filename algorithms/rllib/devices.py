"""Where a learner or an env runner keeps its tensors."""

import warnings

import torch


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
