"""A trial as Tune runs it on a worker: a `Training` or a `ClassicalRun`, in its own folder."""

import contextlib
import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ray import tune

from algorithms import storage
from algorithms.errors import TrainingError
from algorithms.rllib.parcel import Parcel
from fas_env.errors import InputError
from fas_lab.cluster.gpus import fallback_warning, gpu_problem
from fas_lab.cluster.rehearsal import rehearse
from fas_lab.cluster.resources import bundles
from fas_lab.runs.folder import RESULT_FILE, RunFolder
from fas_lab.storage.faults import retried
from fas_lab.storage.output import write_bytes
from fas_lab.storage.store import Store
from fas_lab.sweeps.classical import ClassicalSettings
from fas_lab.sweeps.folder import TRIALS, read_scenario, scenario_file, start_file
from fas_lab.sweeps.plan import Trial

if TYPE_CHECKING:
    from fas_lab.sweeps.classical_run import ClassicalRun

_REPORT_SECONDS = 1.0
_LOCK_WAIT_SECONDS = 120  # A killed driver's workers take a moment to follow it.


@dataclass(frozen=True)
class Job:
    """All that a worker is told. The scenario, with any floor plan, is in the store."""

    store: str
    trial: Trial
    start: str | None
    """The key of its PPO start, if other trials share it."""
    rungs: list[int]
    """The iterations after which ASHA judges it."""
    hyperparameters: dict[str, float | str]
    own_code: Parcel | None = None
    """The user's code, which the store does not hold. Its value is any channel source of theirs."""


class TrialRunner(tune.Trainable):
    """Finds its own checkpoint, so a retry on another node and a resumed sweep are the same thing."""

    @classmethod
    def default_resource_request(cls, config: dict[str, Any]) -> tune.PlacementGroupFactory:
        return tune.PlacementGroupFactory(bundles(config["job"].trial.resources))

    def setup(self, config: dict[str, Any]) -> None:
        self._job: Job = config["job"]
        self._open = contextlib.ExitStack()
        self._training: Any = None
        self._classical: ClassicalRun | None = None

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self.cleanup()
        self.setup(new_config)
        return True

    def step(self) -> dict[str, Any]:
        try:
            if not (self._training or self._classical):
                store = Store(self._job.store)
                if store.path and not store.exists(scenario_file(self._job.trial.scenario)):
                    return {"done": True, "value": math.nan, "lacks_store": True}
                self._begin(store)
                # The driver has not seen the GPUs of a node that joined later.
                if bundles(self._job.trial.resources)[0]["GPU"] and (problem := gpu_problem()):
                    return self._advance() | {"warning": fallback_warning(problem)}
            return self._advance()
        except (TrainingError, InputError) as error:
            self._training = self._classical = None
            self._open.close()
            ending = "error"
            if isinstance(error, storage.StorageError):
                if error.is_transient:
                    raise
                if error.is_out_of_space:
                    ending = "out_of_space"
            # Another try would end the same way, so Tune is not told of a failure.
            return {"done": True, "value": math.nan, ending: str(error)}

    def cleanup(self) -> None:
        with self._open:
            if self._training and self._is_between_steps and self._training.env_steps > self._saved_steps:
                self._save()
            if self._classical:
                self._classical.save()
        self._training = self._classical = None

    def _begin(self, store: Store) -> None:
        job, trial = self._job, self._job.trial
        path, self._push = self._open.enter_context(store.working_in(f"{TRIALS}/{trial.name}", RESULT_FILE))
        own_source = job.own_code and job.own_code.open()
        scenario = read_scenario(store, trial.scenario)
        if own_source:
            scenario = scenario.updated({"channel": own_source})
        rehearse(scenario, trial.training)
        run = RunFolder(path, scenario, trial.resources)
        self._open.enter_context(run.locked(_LOCK_WAIT_SECONDS))
        self._store = store
        if isinstance(trial.settings, ClassicalSettings):
            from fas_lab.sweeps.classical_run import ClassicalRun

            self._classical = ClassicalRun(path, scenario, trial.settings, job.hyperparameters, self._push)
        else:
            self._begin_training(run)

    def _begin_training(self, run: RunFolder) -> None:
        from fas_lab.runs.training import Training  # Only workers import RLlib, which takes seconds.

        job = self._job
        run.write_inputs()
        checkpoint = run.read_checkpoint()[0] or self._read_start()
        training = self._open.enter_context(contextlib.closing(Training(run, checkpoint)))
        training.events.add_hyperparameters(job.hyperparameters)
        self._owes_start = bool(job.start) and not training.algorithm.has_reference
        self._rungs = [rung for rung in enumerate(job.rungs) if rung[1] >= training.algorithm.progress.iteration]
        self._training, self._is_between_steps, self._saved_steps = training, True, 0

    def _advance(self) -> dict[str, Any]:
        report = self._classical.advance(_REPORT_SECONDS) if self._classical else self._advance_training()
        if report.get("done"):
            self._training = self._classical = None
            self._open.close()
        return report

    def _advance_training(self) -> dict[str, Any]:
        """Trains for a second, or up to something that the driver must hear of at once."""
        training = self._training
        news: dict[str, Any] = {}
        until = time.monotonic() + _REPORT_SECONDS
        while not training.is_done and not news and time.monotonic() < until:
            if self._rungs and training.algorithm.progress.iteration >= self._rungs[0][1]:
                self._save()  # It may be stopped here.
                news = {"rung": self._rungs.pop(0)[0]}
                continue
            self._is_between_steps = False
            training.step()
            self._is_between_steps = True
            if self._owes_start and training.algorithm.has_reference:
                self._write_start()
                news = {"wrote_start": True}
            if training.is_due_for_saving:
                self._save()
        report = news | {
            "value": training.rows[-1]["value"] if training.rows else math.nan,
            "share": training.env_steps / training.total_steps,
            "seconds": training.seconds,
        }
        if not training.is_done:
            return report
        training.finish()
        self._push()
        return report | {"done": True}

    def _save(self) -> None:
        self._training.save()
        self._push()
        self._saved_steps = self._training.env_steps

    def _read_start(self) -> dict[str, Any] | None:
        """A start that is missing or damaged is trained here, to the same result."""
        if not self._job.start or not self._store.exists(start_file(self._job.start)):
            return None
        with contextlib.suppress(storage.DamagedFile), self._store.reading(start_file(self._job.start)) as file:
            return retried(lambda: storage.load(file, "checkpoint"))
        return None

    def _write_start(self) -> None:
        with self._store.writing(start_file(str(self._job.start))) as file:
            write_bytes(file, storage.to_bytes("checkpoint", self._training.checkpoint()))
        self._owes_start = False
