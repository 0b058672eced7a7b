"""Observations in parts, so that what stays the same through an episode reaches a GPU only once."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Indices


class Parts(NamedTuple):
    """B observations (..., rows, columns). The parts have those two axes swapped."""

    fixed: NDArray[np.float32]
    """One for each distinct start, (D, ..., columns, rows). It is the same object in every step of the episodes."""
    copies: Indices
    """Which of those each episode has, (B,)."""
    changes: list[tuple[slice, NDArray[Any]]]
    """Columns, and what this step has in them. The values are broadcast, and may be booleans."""


@runtime_checkable
class GivesParts(Protocol):
    """A task or a vector env that can spare its caller whole observations. Unless asked, it gives whole ones."""

    def prefer_parts(self) -> None:
        """From now on, `reset` and `step` may give `Parts`."""


def whole(observations: NDArray[np.float32] | Parts) -> NDArray[np.float32]:
    """The observations as one array."""
    if not isinstance(observations, Parts):
        return observations
    swapped = observations.fixed[observations.copies]
    for columns, values in observations.changes:
        swapped[..., columns, :] = values
    return swapped.swapaxes(-2, -1)
