"""Whole episodes as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from ray.rllib.core.columns import Columns

from algorithms.rllib.module import Batch, features_for_observations

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Rollout:
    """B episodes, padded to T steps. Every array starts with the axes (B, T)."""

    inputs: Sequence[Batch]
    """For each step, the observations (B, ...) and any features of them, on the device of the module that acted."""
    actions: NDArray[np.float32]
    logp: NDArray[np.float32]
    rewards: Floats
    alive: NDArray[np.bool_]
    """False in the padding."""
    values: NDArray[np.float32]
    """The critic's output for each observation; zero with no critic."""
    cut_values: NDArray[np.float32]
    """The critic's output for the next observation where a time limit cut the episode, NaN elsewhere."""
    info: dict[str, np.ndarray]
    """The env's info at the last step, (B, ...). Empty unless all episodes end together."""

    @property
    def observations(self) -> NDArray[np.float32]:
        """A copy on the CPU, (B, T, ...)."""
        return torch.stack([step[Columns.OBS] for step in self.inputs], dim=1).cpu().numpy()

    def alive_inputs(self) -> Batch:
        """What a module needs of the steps that `alive` selects, in that order, on the device where they were made."""
        steps = [features_for_observations(step) for step in self.inputs]
        rows = {name: torch.stack([step[name] for step in steps], dim=1).flatten(0, 1) for name in steps[0]}
        if self.alive.all():
            return rows
        alive = torch.as_tensor(np.flatnonzero(self.alive), device=rows[Columns.OBS].device)
        return {name: column[alive] for name, column in rows.items()}

    @cached_property
    def returns(self) -> Floats:
        """Each episode's undiscounted return, (B,)."""
        return self.rewards.sum(axis=1)

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        """Each episode's steps, (B,)."""
        return self.alive.sum(axis=1)

    @property
    def was_cut(self) -> NDArray[np.bool_]:
        """Whether a time limit ended each episode, (B,)."""
        return (self.alive & ~np.isnan(self.cut_values)).sum(axis=1) > 0

    @classmethod
    def join(cls, parts: Sequence["Rollout"]) -> "Rollout":
        """The episodes of all parts in order, padded to the longest. If one has no `inputs`, the result has none."""
        if len(parts) == 1:
            return parts[0]
        length = max(part.alive.shape[1] for part in parts)

        def padded(array: np.ndarray) -> np.ndarray:
            if array.shape[1] == length:
                return array  # Padding is slow even with nothing to add.
            return np.pad(array, [(0, 0), (0, length - array.shape[1])] + [(0, 0)] * (array.ndim - 2))

        def inputs_at(step: int) -> Batch:
            each = [part.inputs[min(step, len(part.inputs) - 1)] for part in parts]
            common = [name for name in each[0] if all(name in other for other in each)]
            device = each[0][Columns.OBS].device
            return {name: torch.cat([inputs[name].to(device) for inputs in each]) for name in common}

        names = [field.name for field in fields(cls) if field.name not in ("inputs", "info")]
        arrays: Any = {name: np.concatenate([padded(getattr(part, name)) for part in parts]) for name in names}
        shared = set(parts[0].info).intersection(*(part.info for part in parts))
        info = {key: np.concatenate([part.info[key] for part in parts]) for key in shared}
        inputs = [inputs_at(step) for step in range(length)] if all(part.inputs for part in parts) else []
        return cls(inputs, **arrays, info=info)

    def __getstate__(self) -> dict[str, Any]:
        """The receiver may have no GPU. Features are larger than observations, so it makes them again."""
        return vars(self) | {"inputs": [step[Columns.OBS].cpu().numpy() for step in self.inputs]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays out of Ray's object store are read-only, so they are copied.
        vars(self).update(state, inputs=[{Columns.OBS: torch.tensor(step)} for step in state["inputs"]])
