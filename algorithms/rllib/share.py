"""A remote learner's share of the work. It plays its own episodes, and their observations never leave it."""

import contextlib
import pickle
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from algorithms.rllib.isolation import seeded
from algorithms.rllib.learner import UpdatePlan, learner_threads, sampled_columns, training_data
from algorithms.rllib.rollout import Rollout
from algorithms.rllib.user_code import runs_user_code


@dataclass(frozen=True)
class Episodes:
    """A request for episodes, which every learner gets whole."""

    env_seeds: tuple[int, ...]
    action_seed: np.random.SeedSequence | None = None
    """None asks for the likeliest actions."""
    round: int = 0
    """A batch that must reach a size is sampled in several rounds."""

    def part(self, rank: int, size: int) -> slice:
        """The episodes of one of `size` learners. With few episodes, the last learners have none."""
        each, more = divmod(len(self.env_seeds), size)
        return slice(rank * each + min(rank, more), (rank + 1) * each + min(rank + 1, more))


class _NoiseOfPart(np.random.Generator):
    """Gives some episodes the noise that they would have in the whole batch, so that it is the same however split."""

    def __init__(self, seed: np.random.SeedSequence, part: slice, episodes: int) -> None:
        super().__init__(np.random.PCG64(seed))
        self._part, self._episodes = part, episodes

    def random(self, size: Any, **options: Any) -> Any:  # type: ignore[override]
        return super().random((self._episodes, *size[1:]), **options)[self._part]

    def standard_normal(self, size: Any, **options: Any) -> Any:  # type: ignore[override]
        return super().standard_normal((self._episodes, *size[1:]), **options)[self._part]


class Share:
    """One of `size` learners, with an env runner that acts with its module."""

    def __init__(self, config: Any, module_spec: Any, rank: int, size: int) -> None:
        self._rank, self._size = rank, size
        # RLlib's seeding of the process takes seconds, and only a user's code draws from the global generators.
        with contextlib.nullcontext(config) if runs_user_code(config) else seeded(config) as self._config:
            self.learner = config.learner_class(config=self._config, module_spec=module_spec)
            self.learner._set_learner_index_and_placement_group(learner_index=rank, placement_group=None)
            self.learner.has_peers = size > 1
            self.learner.build()
        self._runner: Any = None
        self._rounds: dict[int, Rollout] = {}
        torch.set_num_threads(learner_threads(config))

    def make_runner(self) -> str | None:
        """Returns why the env cannot be made in this process, if it cannot."""
        config = self._config
        try:
            self._runner = config.env_runner_cls(config=config, module=self.learner.policy, worker_index=self._rank + 1)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        finally:
            torch.set_num_threads(learner_threads(config))
        return None

    def sample(self, episodes: Episodes | None) -> Rollout | None:
        """This learner's part of the episodes, without their observations and actions. It keeps those to learn from."""
        if episodes is None:
            return None
        part, seed = episodes.part(self._rank, self._size), episodes.action_seed
        if seed and not episodes.round:
            self._rounds.clear()
        if not (env_seeds := list(episodes.env_seeds[part])):
            return None
        noise = seed and _NoiseOfPart(seed, part, len(episodes.env_seeds))
        rollout = self._runner.sample(env_seeds=env_seeds, action_seed=noise)
        if seed:
            self._rounds[episodes.round] = rollout
        return replace(rollout, inputs=[], actions=rollout.actions[..., :0])

    def update(self, columns: dict[str, np.ndarray], plan: UpdatePlan) -> dict[str, float]:
        """Learns from what it has sampled and the `columns` for that, or from those alone."""
        rounds, self._rounds = list(self._rounds.values()), {}
        sampled = sampled_columns(Rollout.join(rounds)) if rounds else {}
        return self.learner.update(training_data=training_data(sampled | columns), timesteps=plan)

    def stop(self) -> None:
        if self._runner:
            self._runner.stop()
        self.learner.shutdown()

    def state(self) -> bytes | None:
        """All learners have the same, so only the first gives it. Ray would take longer over its many arrays."""
        return None if self._rank else pickle.dumps(self.learner.snapshot())
