"""A group of remote learners, each of which samples its own part of a batch.

The algorithm gets the episodes' rewards and values, and answers with their advantages. In that same call the learners
update, play any validation episodes and sample the next batch. The first one also returns its state, so that new
learners can redo the batch if one is lost.
"""

import functools
import pickle
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from ray.rllib.core.learner.learner_group import LearnerGroup
from ray.rllib.utils.actor_manager import FaultTolerantActorManager

from algorithms.errors import TrainingError
from algorithms.policies.networks import Weights
from algorithms.rllib.learner import UpdatePlan, sampled_columns
from algorithms.rllib.parcel import Parcel
from algorithms.rllib.rollout import Rollout
from algorithms.rllib.share import Episodes, Share
from algorithms.rllib.user_code import own_code
from algorithms.rllib.workers import LearnerWorker, Workers, surviving_losses
from fas_env.errors import Note

_Result = TypeVar("_Result")


class _Answer(NamedTuple):
    """A learner's answer to an update."""

    measures: dict[str, float]
    state: bytes | None
    validation: Rollout | None
    following: Rollout | None


class RemoteLearners(LearnerGroup):
    """In place of RLlib's own start of remote learners, after which one that is lost ends the training."""

    def __init__(self, *, config: Any, module_spec: Any, samples: bool = False, guest_of: Workers | None = None):
        """Starts the learners.

        Args:
            config: The algorithm's.
            module_spec: Its module's.
            samples: Whether the learners should sample. The attribute says whether they do.
            guest_of: Another group's `workers`, in which to run.
        """
        if config.torch_ddp_kwargs:
            warnings.warn("torch_ddp_kwargs: not used, since learners add up gradients without DDP", Note, stacklevel=2)
        self._ts_dropped, self._learner = 0, None
        self.config, self._module_spec, self.samples = config.copy(copy_frozen=False), module_spec, samples
        self.workers, self._slot = guest_of or Workers(config), 1 if guest_of else 0
        code = own_code(config)
        self._arguments = Parcel.of(code, (config, module_spec)) if code else (config, module_spec)
        self._built_on: list[Any] | None = None
        """The workers in which the learners were built."""
        self._state: bytes | None = None
        """The learners' pickled snapshot."""
        self._may_have_changed = False
        self._ahead: tuple[tuple[Any, ...], list[Rollout | None]] | None = None
        """The batch that was sampled with the last update, and which one it is."""
        self._owners: list[np.ndarray] = []
        """For each round of the batch, the rank that played each episode."""
        surviving_losses(self._prepare)

    @property
    def is_remote(self) -> bool:
        return True

    @property
    def _workers(self) -> list[Any]:  # type: ignore[override]
        return self.workers.actors

    @property
    def _worker_manager(self) -> FaultTolerantActorManager:  # type: ignore[override]
        """RLlib's methods reach the learners through this. It finds them alive, and may change them."""
        self.call(bool)
        self._may_have_changed = True
        return FaultTolerantActorManager(self.workers.actors)

    def call(self, call: Callable[..., _Result]) -> _Result:
        """Runs `call(learner)` on every learner, and returns what the first one gave."""

        return self._surely(lambda: self._call(call))

    def validate(self, episodes: Episodes) -> Rollout:
        """Episodes that are not learned from, without their observations and actions."""
        return _joined(self._surely(lambda: self._on_all(Share.sample, episodes)))

    def policy_weights(self) -> Weights:
        """The weights of the module that is trained."""
        if self._may_have_changed:
            self.call(bool)
        return pickle.loads(self._state or b"")["weights"]

    def sample(self, episodes: Episodes) -> Rollout:
        """The episodes without their observations and actions, which wait on the learners for the next update."""
        self._prepare()
        ahead, self._ahead = self._ahead, None
        parts = ahead[1] if ahead and ahead[0] == _identity(episodes) else self._on_all(Share.sample, episodes)
        counts = [len(part.alive) if part else 0 for part in parts]
        self._owners[episodes.round :] = [np.arange(len(parts)).repeat(counts)]
        return _joined(parts)

    def learn(
        self,
        rollout: Rollout,
        columns: dict[str, np.ndarray],
        plan: UpdatePlan,
        validation: Episodes | None,
        following: Episodes | None,
    ) -> tuple[dict[str, float], Rollout | None]:
        """Takes an iteration's gradient steps.

        Args:
            rollout: The batch. The learners get its observations from here only if they did not sample it.
            columns: What else the loss needs, with a row for each env step.
            plan: For the whole batch.
            validation: Episodes to play afterwards.
            following: What `sample` is likely to be asked for next.

        Returns:
            The measures of the last minibatch, and the validation episodes.
        """
        if self.samples:
            owners = np.concatenate(self._owners).repeat(rollout.lengths)
            shares = [np.flatnonzero(owners == rank) for rank in range(len(self))]
        else:
            self._prepare()
            shares, validation, following = np.array_split(plan["rows"], len(self)), None, None
            sampled = sampled_columns(rollout)
            columns = {name: torch.as_tensor(column).cpu().numpy() for name, column in sampled.items()} | columns
        arguments = [
            ({name: column[rows] for name, column in columns.items()}, plan | {"rows": rows}, validation, following)
            for rows in shares
        ]
        answers = self.workers.run([functools.partial(_on_share, self._slot, _update, each) for each in arguments])
        measures, states, validated, sampled_ahead = zip(*answers, strict=True)
        self._state = states[0]
        self._ahead = (_identity(following), list(sampled_ahead)) if following else None
        return _weighted_means(measures), _joined(validated) if validation else None

    def shutdown(self) -> None:
        self.workers.release(self._slot)
        if not self._slot:
            self.workers.stop()

    def __del__(self) -> None:
        """Ray ends the workers when their handles go."""

    def _surely(self, work: Callable[[], _Result]) -> _Result:
        def attempt() -> _Result:
            self._prepare()
            return work()

        return surviving_losses(attempt)

    def _prepare(self) -> None:
        """Afterwards the learners run, and have the state that is kept here."""
        self.workers.start()
        if self._built_on is not self.workers.actors:
            self._ahead = None
            self.workers.run([functools.partial(_build, self._slot, self._arguments)] * len(self))
            if self.samples and (problem := next(filter(None, self._on_all(Share.make_runner)), None)):
                if self._built_on is not None:
                    self.workers.stop()
                    raise TrainingError(f"a new learner cannot make the env ({problem})")
                self.samples = False
                message = f"the learners cannot make the env ({problem}), so this process samples for them"
                warnings.warn(message, Note, stacklevel=2)
            # With no seed, each has made other weights.
            self._state = self._state or self._on_all(Share.state)[0]
            self._on_all(_load, self._state)
            self._built_on = self.workers.actors
        elif self._may_have_changed:
            self._call(bool)
        self._may_have_changed = False

    def _call(self, call: Callable[..., _Result]) -> _Result:
        result, state = self._on_all(_with_state, call)[0]
        if state != self._state:
            self._state, self._ahead = state, None
        return result

    def _on_all(self, method: Callable[..., _Result], *arguments: Any) -> list[_Result]:
        return self.workers.run([functools.partial(_on_share, self._slot, method, arguments)] * len(self))


def _identity(episodes: Episodes) -> tuple[Any, ...]:
    return episodes.env_seeds, episodes.action_seed and episodes.action_seed.spawn_key


def _joined(parts: Sequence[Rollout | None]) -> Rollout:
    return Rollout.join([part for part in parts if part])


def _weighted_means(measures: Sequence[dict[str, float]]) -> dict[str, float]:
    """A learner with no share of the last minibatch has no measures."""
    given = [each for each in measures if each]
    weights = [each.pop("share", 1.0) for each in given]
    return {name: float(np.dot(weights, [each[name] for each in given])) for name in given[0]}


# These run on the workers.


def _build(slot: int, arguments: Any, worker: LearnerWorker) -> None:
    config, module_spec = arguments.open() if isinstance(arguments, Parcel) else arguments
    worker.shares[slot] = Share(config, module_spec, worker.rank, worker.size)


def _on_share(slot: int, method: Callable[..., _Result], arguments: tuple[Any, ...], worker: LearnerWorker) -> _Result:
    return method(worker.shares[slot], *arguments)


def _load(share: Share, state: bytes) -> None:
    share.learner.load_snapshot(pickle.loads(state))


def _with_state(share: Share, call: Callable[..., _Result]) -> tuple[_Result, bytes | None]:
    return call(share.learner), share.state()


def _update(
    share: Share, columns: dict[str, np.ndarray], plan: UpdatePlan, validation: Episodes, following: Episodes
) -> _Answer:
    return _Answer(share.update(columns, plan), share.state(), share.sample(validation), share.sample(following))
