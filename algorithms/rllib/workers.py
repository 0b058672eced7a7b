"""The processes in which remote learners run. They wait for each other, so they start and end together."""

import contextlib
import socket
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from algorithms.errors import TrainingError
from algorithms.rllib import collective
from fas_env.errors import InputError, Note

_Result = TypeVar("_Result")

_MOST_TRIES = 4
_CLOSING_S = 5.0
FIRST_REPLACEMENT_S = 600.0  # An autoscaler may have to start a node.
OTHER_REPLACEMENTS_S = 30.0


class WorkerLostError(Exception):
    """A worker or its node has gone. The others have been ended, and the next call starts them all anew."""


class LearnerWorker:
    """One of the processes. Beside an algorithm's learner, it may hold that of the algorithm's PPO start."""

    def __init__(self) -> None:
        self.rank, self.size = 0, 1
        self.shares: dict[int, Any] = {}
        self._server: socket.socket | None = None

    def run(self, call: Callable[["LearnerWorker"], _Result]) -> _Result:
        return call(self)

    def apply(self, func: Callable[..., _Result], *args: Any, **kwargs: Any) -> _Result:
        """How RLlib calls a learner."""
        return func(self.shares[0].learner, *args, **kwargs)

    def release(self, slot: int) -> None:
        if share := self.shares.pop(slot, None):
            share.stop()

    def listen(self) -> tuple[str, int]:
        self._server = collective.listener()
        return self._server.getsockname()[:2]

    def join(self, rank: int, size: int, address: tuple[str, int]) -> None:
        self.rank, self.size = rank, size
        collective.join(rank, size, address, self._server)


class Workers:
    """As many as `config.num_learners`, or after a loss as many of those as the cluster still has room for."""

    def __init__(self, config: Any) -> None:
        cpus, gpus = config.num_cpus_per_learner, config.num_gpus_per_learner
        self._resources = {
            "num_cpus": (0 if gpus else 1) if cpus == "auto" else cpus,
            "num_gpus": gpus,
            "resources": config.custom_resources_per_learner or {},
        }
        self._wanted, self._has_started = config.num_learners, False
        self.actors: list[Any] = []
        """Empty while they do not run. Each start makes a new list."""

    def start(self) -> None:
        """Does nothing if they run."""
        if self.actors:
            return
        kind: Any = ray.remote(**self._resources)(LearnerWorker)
        self.actors = [kind.remote() for _ in range(self._wanted)]
        with self._stopping_on_failure():
            if self._has_started:
                self._keep_those_placed()
            self._has_started = True
            if (size := len(self.actors)) > 1:
                (address,) = _results([self.actors[0].listen.remote()])
                _results([actor.join.remote(rank, size, address) for rank, actor in enumerate(self.actors)])

    def run(self, calls: Sequence[Callable[[LearnerWorker], _Result]]) -> list[_Result]:
        """What each worker's call gives. If one fails, all workers are ended, since the others may wait for it."""
        with self._stopping_on_failure():
            return _results([actor.run.remote(call) for actor, call in zip(self.actors, calls, strict=True)])

    def release(self, slot: int) -> None:
        """Has each worker close one of its learners, with the envs."""
        if ray.is_initialized() and (calls := [actor.release.remote(slot) for actor in self.actors]):
            ray.wait(calls, num_returns=len(calls), timeout=_CLOSING_S)

    def stop(self) -> None:
        actors, self.actors = self.actors, []
        if ray.is_initialized():
            for actor in actors:
                ray.kill(actor)

    def _keep_those_placed(self) -> None:
        calls = [actor.run.remote(bool) for actor in self.actors]
        if not ray.wait(calls, timeout=FIRST_REPLACEMENT_S)[0]:
            raise TrainingError(
                f"the learners were lost, and for {FIRST_REPLACEMENT_S / 60:.0f} min the cluster has had no room for "
                "a new one; resume the training when it has"
            )
        placed, waiting = ray.wait(calls, num_returns=len(calls), timeout=OTHER_REPLACEMENTS_S)
        for call in waiting:
            ray.kill(self.actors[calls.index(call)])
        self.actors = [self.actors[calls.index(call)] for call in placed]
        if waiting:
            message = f"the cluster has room for only {len(placed)} of the {len(calls)} learners, which do all the work"
            warnings.warn(message, Note, stacklevel=2)

    @contextlib.contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.stop()
            cause = error.cause if isinstance(error, RayTaskError) else error
            if isinstance(cause, InputError | TrainingError):
                raise cause from None
            if isinstance(cause, collective.PeerLostError) or (cause is error and isinstance(error, RayError)):
                raise WorkerLostError(" ".join(str(cause).split())) from None
            raise


def _results(calls: list[Any]) -> list[Any]:
    """Raises the first error that arrives, without waiting for the other calls."""
    results, pending = {}, calls
    while pending:
        (call,), pending = ray.wait(pending)
        results[call] = ray.get(call)
    return [results[call] for call in calls]


def surviving_losses(work: Callable[[], _Result]) -> _Result:
    """Does `work`, and does it again if a worker is lost meanwhile."""
    for _ in range(_MOST_TRIES - 1):
        try:
            return work()
        except WorkerLostError:
            warnings.warn("a learner was lost, so the learners restart and redo their last batch", Note, stacklevel=2)
    try:
        return work()
    except WorkerLostError as error:
        raise TrainingError(
            f"a learner was lost {_MOST_TRIES} times in a row, as when it runs out of memory or your code crashes "
            f"its process. The last cause: {error}"
        ) from None
