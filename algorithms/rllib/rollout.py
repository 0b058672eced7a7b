"""Whole episodes as arrays, and the advantages computed from them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Floats


@dataclass(frozen=True)
class Rollout:
    """B episodes, padded to T steps. Every array starts with the axes (B, T)."""

    observations: NDArray[np.float32]
    actions: NDArray[np.float32]
    logp: NDArray[np.float32]
    rewards: Floats
    alive: NDArray[np.bool_]
    """False in the padding."""
    values: NDArray[np.float32]
    """The critic's output for each observation; zero with no critic."""
    cut_values: NDArray[np.float32]
    """The critic's output for the next observation where a time limit cut the episode, NaN elsewhere."""
    info: dict[str, NDArray[Any]]
    """The env's info at the last step, (B, ...). Empty unless all episodes end together."""

    @property
    def returns(self) -> Floats:
        return self.rewards.sum(axis=1)

    @classmethod
    def join(cls, parts: Sequence["Rollout"]) -> "Rollout":
        if len(parts) == 1:
            return parts[0]
        length = max(part.alive.shape[1] for part in parts)

        def padded(array: NDArray[Any]) -> NDArray[Any]:
            return np.pad(array, [(0, 0), (0, length - array.shape[1])] + [(0, 0)] * (array.ndim - 2))

        names = [field.name for field in fields(cls) if field.name != "info"]
        arrays: Any = {name: np.concatenate([padded(getattr(part, name)) for part in parts]) for name in names}
        shared = set(parts[0].info).intersection(*(part.info for part in parts))
        return cls(**arrays, info={key: np.concatenate([part.info[key] for part in parts]) for key in shared})


def standardize(values: Floats, sharpness: float = 0.0) -> Floats:
    """Mean 0 and deviation 1 along the last axis. Values with no spread give zeros.

    With a `sharpness` β, the scores z become exp(β z), standardised again. That favours the best few values, so
    a policy climbs the highest peak of the reward and not the widest.
    """
    centred = values - values.mean(axis=-1, keepdims=True)
    spread = centred.std(axis=-1, keepdims=True)
    # Equal values leave a spread of rounding errors, which must not be blown up to 1.
    is_real = spread > 1e-12 * np.abs(values).max(axis=-1, keepdims=True)
    scores = centred * is_real / np.where(is_real, spread, 1)
    return standardize(np.exp(sharpness * (scores - scores.max(axis=-1, keepdims=True)))) if sharpness else scores


def generalized_advantages(
    rewards: Floats, values: Floats, alive: NDArray[np.bool_], gamma: float, lambda_: float
) -> Floats:
    """GAE for padded episodes (B, T). The value after an episode's last step is zero."""
    values = values * alive
    errors = (rewards + gamma * np.pad(values[:, 1:], [(0, 0), (0, 1)]) - values) * alive
    for step in reversed(range(errors.shape[1] - 1)):
        errors[:, step] += gamma * lambda_ * errors[:, step + 1]
    return errors
