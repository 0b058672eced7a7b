"""Estimates a training's memory, so that one that is too large is refused before it allocates."""

import itertools
import math
from collections.abc import Sequence

from fas_env.envs.task import Task
from fas_env.errors import InputError

_BYTES_PER_PARAMETER = 44  # The weights, their gradient, Adam's two moments, the reference and a checkpoint's copies.
_BYTES_PER_OBSERVED_VALUE = 16  # The env's, the rollout's, the batch's and the learner's.
_BYTES_PER_ACTIVATION = 8  # With its gradient.
_BYTES_PER_LINK = 64  # Complex channels and beams, and what is computed on the way.


def check_memory(task: Task, episodes: int, hidden: Sequence[int], memory_gb: float) -> None:
    """Raises an `InputError` that names what to lower, if the estimate is over the setting `memory_gb`."""
    parts = {
        "group_size, groups, trajectory_length or ports": batch_bytes(task, episodes, hidden),
        "hidden, ports or antennas.count": network_bytes(task, hidden),
    }
    if (gigabytes := sum(parts.values()) / 1e9) > memory_gb:
        raise InputError(
            f"this training would need about {gigabytes:,.1f} GB of memory, over the limit of "
            f"{memory_gb:g} GB; lower {max(parts, key=parts.__getitem__)}, or raise memory_gb"
        )


def batch_bytes(task: Task, episodes: int, hidden: Sequence[int]) -> int:
    """For one iteration's episodes."""
    *rows, width = task.observation_space.shape
    # Equal flat observations pass through the network only once.
    is_shared = task.horizon == 1 and not rows
    activations = 0 if is_shared else sum(hidden) + math.prod(task.choices)
    step = math.prod(rows) * (_BYTES_PER_OBSERVED_VALUE * width + _BYTES_PER_ACTIVATION * activations)
    links = task.scenario.antennas.count * len(task.scenario.receivers)
    return episodes * (task.horizon * step + _BYTES_PER_LINK * links + task.episode_bytes)


def network_bytes(task: Task, hidden: Sequence[int]) -> int:
    """For the actor and a critic, with all that training keeps of them."""
    widths = [task.observation_space.shape[-1], *hidden]
    body = sum(before * after for before, after in itertools.pairwise(widths))
    head = widths[-1] * (math.prod(task.choices) + math.prod(task.action_space.shape or ()))
    return _BYTES_PER_PARAMETER * (2 * body + head)
