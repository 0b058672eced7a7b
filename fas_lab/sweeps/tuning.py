"""Runs the trials that a sweep folder still lacks on Ray Tune, and records how each one ends."""

import errno
import logging
import math
import os
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import ray
from ray import tune

from algorithms.logs import log_level
from algorithms.own_code import used_code
from algorithms.rllib.parcel import Parcel
from algorithms.storage import StorageError
from fas_env.errors import InputError
from fas_lab.cluster import waiting
from fas_lab.cluster.launcher import head_outlives_sigterm, session_address
from fas_lab.cluster.resources import bundles
from fas_lab.process.signals import stop_requests
from fas_lab.process.state import environment
from fas_lab.storage.faults import storage_errors
from fas_lab.sweeps.early_stopping import EarlyStopping, rung_iterations
from fas_lab.sweeps.folder import SweepFolder, TrialState, start_file
from fas_lab.sweeps.naming import value_text
from fas_lab.sweeps.plan import Plan, Trial, own_source
from fas_lab.sweeps.queue import TrialQueue
from fas_lab.sweeps.shared_storage import not_shared
from fas_lab.sweeps.trainable import Job, TrialRunner

RETRIES = 3
_FEWEST_PENDING_LOCALLY = 16
_FEWEST_PENDING_ON_A_CLUSTER = 200  # Pending trials are the demand that an autoscaler sees.

Watcher = Callable[[Mapping[str, TrialState]], None]


def run_trials(folder: SweepFolder, states: dict[str, TrialState], watch: Watcher, warn: Callable[[str], None]) -> None:
    """Keeps `states` up to date. Ctrl-C or SIGTERM saves the running trials, then raises `KeyboardInterrupt`."""
    todo = [trial for trial in folder.plan.trials if not states[trial.name].is_over]
    for trial in todo:
        if states[trial.name].status == "failed":
            folder.clear_ending(trial)
        states[trial.name] = TrialState()
    stored = {key for key in {trial.start for trial in todo} if key and folder.store.exists(start_file(key))}
    queue = TrialQueue(todo, stored)
    kinds = {trial.kind_of_work: trial for trial in todo}
    parcels: dict[object, Parcel | None] = {kind: _parcel(folder.plan, trial) for kind, trial in kinds.items()}
    options = {
        "RAY_CHDIR_TO_TRIAL_DIR": "0",  # A user's code may read the files of a job's working folder.
        "RAY_AIR_NEW_OUTPUT": "0",  # The new output prints a banner at any verbosity.
        "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
        "TUNE_DISABLE_SIGINT_HANDLER": "1",
        "TUNE_GLOBAL_CHECKPOINT_S": "1e9",
        "TUNE_MAX_PENDING_TRIALS_PG": os.environ.get("TUNE_MAX_PENDING_TRIALS_PG") or str(most_pending_trials()),
    }
    with (
        storage_errors("write", f"Tune's files in {tempfile.gettempdir()}"),
        tempfile.TemporaryDirectory() as scratch,
        environment(options),
        log_level("ray.tune", logging.CRITICAL),  # Tune logs a traceback for each fault that it then recovers from.
        stop_requests(head_outlives_sigterm) as stop,
    ):
        recorder = _Recorder(folder, states, queue, watch, warn, stop)
        tune.run(
            TrialRunner,
            name="sweep",
            storage_path=scratch,
            num_samples=len(todo),
            search_alg=_Feeder(folder, queue, parcels),
            scheduler=_early_stopping(folder, states),
            stop=recorder.stopper,
            callbacks=[recorder, _WaitNotice(warn)],
            trial_dirname_creator=lambda trial: trial.trial_id,
            reuse_actors=True,
            max_failures=RETRIES,
            raise_on_failed_trial=False,
            verbose=0,
        )
    if recorder.refusal:
        raise recorder.refusal
    # Tune also stops at a SIGUSR1, by which schedulers announce the end of a job.
    if stop.is_set() or any(state.status in ("waiting", "running") for state in states.values()):
        raise KeyboardInterrupt


def most_pending_trials() -> int:
    """How many trials ask for resources at a time. Each costs the driver a little."""
    fewest = _FEWEST_PENDING_LOCALLY if session_address() == "local" else _FEWEST_PENDING_ON_A_CLUSTER
    return max(int(ray.cluster_resources().get("CPU", 0)), fewest)


class _Feeder(tune.search.Searcher):
    def __init__(self, folder: SweepFolder, queue: TrialQueue, parcels: Mapping[object, Parcel | None]) -> None:
        super().__init__("value", "max")
        self._folder, self._queue, self._parcels = folder, queue, parcels
        values = {axis: [trial.values[axis] for trial in folder.plan.trials] for axis in folder.plan.axes}
        self._numeric = {axis for axis in values if all(type(value) in (int, float) for value in values[axis])}

    def suggest(self, trial_id: str) -> dict[str, Any] | None:
        if not (trial := self._queue.take()):
            return None
        # TensorBoard wants one type in each column.
        shown = {key: value if key in self._numeric else value_text(value) for key, value in trial.values.items()}
        job = Job(
            self._folder.store.address,
            trial,
            self._queue.start_of(trial),
            _rungs(self._folder.plan, trial),
            shown | {"seed": trial.settings.seed},
            self._parcels[trial.kind_of_work],
        )
        return {"job": job}

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """The recorder tells the queue."""


class _Halt(tune.Stopper):
    """Tune pickles its stopper, so this holds nothing but the answer."""

    is_asked = False

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        return self.is_asked


class _WaitNotice(tune.Callback):
    """Says why no trial runs, after a while and then at growing intervals."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._since, self._patience = time.monotonic(), waiting.PATIENCE_S

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        waited = time.monotonic() - self._since
        if any(trial.status == trial.RUNNING for trial in reversed(trials)):
            self._since, self._patience = time.monotonic(), waiting.PATIENCE_S
        elif waited > self._patience and (pending := [trial for trial in trials if trial.status == trial.PENDING]):
            self._patience *= 2
            first = _ours(pending[0])
            self._warn(f"no trial is running: {first.name} has {waiting.why_waiting(bundles(first.resources), waited)}")


class _Recorder(tune.Callback):
    def __init__(
        self,
        folder: SweepFolder,
        states: dict[str, TrialState],
        queue: TrialQueue,
        watch: Watcher,
        warn: Callable[[str], None],
        stop: threading.Event,
    ) -> None:
        self._folder, self._states, self._queue, self._watch, self._stop = folder, states, queue, watch, stop
        self._warn = warn
        self.stopper = _Halt()
        self.refusal: InputError | None = None

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        self.stopper.is_asked = self._stop.is_set() or self.refusal is not None
        self._watch(self._states)

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._states[_ours(trial).name].status = "running"

    def on_trial_recover(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._states[_ours(trial).name].status = "waiting"

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: Any, **info: Any) -> None:
        if "warning" in result:
            self._warn(result["warning"])
        if result.get("wrote_start"):
            self._queue.start_stored(_ours(trial))
        if not math.isnan(result["value"]):
            numbers = {name: result[name] for name in ("value", "share", "seconds")}
            self._states[_ours(trial).name].numbers = numbers

    def on_trial_complete(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        result = trial.last_result
        if result.get("lacks_store"):
            self.refusal = not_shared(self._folder.store, result["node_ip"])
        elif "out_of_space" in result:  # The other trials would meet it too.
            self.refusal = StorageError(result["out_of_space"], errno.ENOSPC)
        elif "error" in result:
            self._end(_ours(trial), "failed", result["error"])
        else:
            self._end(_ours(trial), "stopped" if "rung" in result else None)

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._end(_ours(trial), "failed", f"gave up after {RETRIES + 1} tries: {_cause(trial.error_file)}")

    def _end(self, trial: Trial, status: str | None, error: str | None = None) -> None:
        self._queue.ended(trial)
        if self.refusal:
            return  # Storage has failed, and each further try would hold up the end.
        try:
            if status:
                self._folder.record_ending(trial, status, error)
            self._states[trial.name] = self._folder.state(trial)
        except InputError as refusal:
            self.refusal = refusal


def _ours(trial: Any) -> Trial:
    """Our trial behind one of Tune's."""
    return trial.config["job"].trial


def _parcel(plan: Plan, trial: Trial) -> Parcel | None:
    scenario = plan.scenarios[trial.scenario]
    code = used_code(scenario, trial.training)
    return Parcel.of(code, own_source(scenario)) if code else None


def _rungs(plan: Plan, trial: Trial) -> list[int]:
    if not (plan.asha and trial.training):
        return []
    return rung_iterations(plan.asha, plan.scenarios[trial.scenario], trial.training)


def _early_stopping(folder: SweepFolder, states: Mapping[str, TrialState]) -> EarlyStopping | None:
    if not (asha := folder.plan.asha):
        return None
    scheduler = EarlyStopping(asha, {trial.name: folder.plan.objective_of(trial).name for trial in folder.plan.trials})
    for trial in folder.plan.trials:
        if len(curve := folder.curve(trial)):
            was_stopped = states[trial.name].status == "stopped"
            scheduler.recall(trial.name, _rungs(folder.plan, trial), curve, was_stopped)
    return scheduler


def _cause(error_file: str | None) -> str:
    """The exception's own line in the traceback that Tune kept."""
    lines = Path(error_file).read_text(errors="replace").splitlines() if error_file else []
    named = [line for line in lines if line.partition(":")[0].endswith(("Error", "Exception"))]
    cause = (named or [line for line in lines if line.strip()] or ["no cause is known"])[-1]
    return cause.strip().removeprefix(f"{StorageError.__module__}.{StorageError.__name__}: ")[:500]
