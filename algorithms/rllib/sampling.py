"""A batch's seeds, and how its episodes are spread over a group of env runners."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import ray
from numpy.typing import NDArray
from ray.rllib.env.env_runner_group import EnvRunnerGroup

from algorithms.rllib.rollout import Rollout
from algorithms.rllib.runner import ArrayEnvRunner
from algorithms.rllib.share import Episodes
from fas_env.origins import CodeError
from fas_env.seeds import TRAINING


class BatchSeeds:
    """All that is random in one batch. It follows the step count, so a resumed run draws what an unbroken one would."""

    def __init__(self, entropy: Any, env_steps: int) -> None:
        seeds = np.random.SeedSequence(entropy, spawn_key=(env_steps,))
        starts, self.actions, self.shuffling, self.restart = seeds.spawn(4)
        self._starts = np.random.default_rng(starts)

    def env_seeds(self, groups: int, group_size: int) -> NDArray[np.int64]:
        """Those of the batch's next groups, one for each episode."""
        return self._starts.integers(TRAINING.start, TRAINING.stop, groups).repeat(group_size)

    def episodes(self, groups: int, group_size: int) -> Episodes:
        """The next groups for remote learners, with the seeds that a single env runner would get."""
        earlier = self.actions.n_children_spawned
        return Episodes(tuple(self.env_seeds(groups, group_size).tolist()), self.actions.spawn(1)[0], earlier)


def sample_episodes(
    runners: EnvRunnerGroup, env_seeds: NDArray[np.int64], action_seed: np.random.SeedSequence | None
) -> Rollout:
    """One episode for each seed, with the weights of the group's local runner.

    Args:
        runners: Its remote runners take equal shares. The local runner works only if there are none, or one is lost.
        env_seeds: (B,).
        action_seed: Each call spawns new seeds from it. With None, the policy takes its likeliest actions.
    """
    local: Any = runners.local_env_runner
    shares = np.array_split(env_seeds, min(max(runners.num_remote_env_runners(), 1), len(env_seeds)))
    action_seeds = action_seed.spawn(len(shares)) if action_seed else [None] * len(shares)
    requests = [
        {"env_seeds": share.tolist(), "action_seed": seed} for share, seed in zip(shares, action_seeds, strict=True)
    ]
    parts: dict[int, Rollout] = {}
    if healthy := runners.healthy_env_runner_ids()[: len(requests)]:
        state = ray.put(local.get_state())
        calls: Any = [functools.partial(_sample_share, state, index, requests[index]) for index in range(len(healthy))]
        for index, part in runners.foreach_env_runner(calls, local_env_runner=False, remote_worker_ids=healthy):
            if isinstance(part, CodeError):
                raise part
            parts[index] = part
    # The local runner redoes what a lost one owed, with the same seeds and so the same result.
    return Rollout.join([parts.get(index) or local.sample(**request) for index, request in enumerate(requests)])


def sample_at_least(steps: int, sample: Callable[[int], Rollout], first_count: int) -> Rollout:
    """Samples in rounds until there are enough env steps.

    Args:
        steps: The least number of env steps. With 0 there is one round.
        sample: Gives a number of new units, which are episodes or groups of them.
        first_count: The units of the first round.
    """
    parts = [sample(first_count)]
    units, taken = first_count, int(parts[0].lengths.sum())
    while taken < steps:
        # A runner keeps a vector env for each size that it meets, so sizes are powers of two. They at most double
        # the sample, since a few episodes say little about the length of the next ones.
        wanted = min((steps - taken) * units / taken, units)
        count = 2 ** max(math.floor(math.log2(wanted)), 0)
        parts.append(sample(count))
        units, taken = units + count, taken + int(parts[-1].lengths.sum())
    return Rollout.join(parts)


def _sample_share(
    state: Any, index: int, request: dict[str, Any], runner: ArrayEnvRunner
) -> tuple[int, Rollout | CodeError]:
    runner.set_state(state)
    try:
        return index, runner.sample(**request)
    except CodeError as error:
        return index, error  # Raised here, it would only have the runner restarted.
