"""A sweep folder. Its records alone say what is done, so a sweep resumes with no state of Tune's."""

import re
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
from pydantic import Field

from algorithms.own_code import Hashes
from algorithms.storage import StorageError
from fas_env.errors import InputError
from fas_env.inputs.schema import Count, Model
from fas_env.scenario import Scenario
from fas_lab.runs.folder import METRICS_FILE, RESULT_FILE, RUN_FILE
from fas_lab.runs.metrics import SCHEMA, upgraded_metrics
from fas_lab.runs.results import read_result
from fas_lab.storage.large_tables import share_table, with_tables_in
from fas_lab.storage.records import read_record, write_record
from fas_lab.storage.store import Store
from fas_lab.storage.tables import read_table
from fas_lab.sweeps.classical import stored_settings
from fas_lab.sweeps.plan import Plan, Trial

SWEEP_FILE = "sweep.json"
TRIALS = "trials"
_SHARED = "shared"
_ENDING_FILE = "ending.json"


@dataclass
class TrialState:
    status: str = "waiting"
    """waiting, unfinished, running, finished, stopped (by ASHA) or failed."""
    numbers: dict[str, Any] = field(default_factory=dict)
    """`value`, `env_steps`, `seconds`, and what else is known of it."""
    error: str | None = None

    @property
    def is_over(self) -> bool:
        """Whether a resumed sweep leaves it alone."""
        return self.status in ("finished", "stopped")


class _StoredTrial(Model):
    name: str
    config: Count
    values: dict[str, Any]
    scenario: str
    settings: dict[str, Any]


class _StoredPlan(Model):
    spec: dict[str, Any]
    code: dict[str, str] = Field({})
    trials: list[_StoredTrial]


@dataclass(frozen=True)
class SweepFolder:
    store: Store
    plan: Plan

    @staticmethod
    def require_free(store: Store) -> None:
        names = store.names()
        if SWEEP_FILE in names:
            raise InputError(f"{store} already holds a sweep; add --resume to go on with it, or choose another --out")
        # A sweep that was killed before its record was written has left scenarios at most.
        if any(not name.startswith(".") and name != _SHARED for name in names):
            raise InputError(f"{store} is not empty; choose a new or empty folder for --out")

    @classmethod
    def create(cls, store: Store, plan: Plan) -> "SweepFolder":
        for key, scenario in plan.scenarios.items():
            share_table(scenario, store, _SHARED)
            with store.writing(scenario_file(key)) as file:
                write_record(file, {"scenario": scenario.to_dict()})
        trials = [vars(trial) | {"settings": trial.settings.to_dict()} for trial in plan.trials]
        with store.writing(SWEEP_FILE) as file:
            write_record(file, {"spec": plan.spec} | ({"code": plan.code} if plan.code else {}) | {"trials": trials})
        return cls(store, plan)

    @classmethod
    def open(cls, store: Store) -> "SweepFolder":
        if not store.exists(SWEEP_FILE):
            raise InputError(f"{store} is not a sweep folder: it has no {SWEEP_FILE}")
        damaged = f"{store.locate(SWEEP_FILE)} is damaged"
        with store.reading(SWEEP_FILE) as file:
            stored = _StoredPlan.from_dict(read_record(file, "spec", "trials"), damaged)
        trials = [
            Trial(t.name, t.config, t.values, t.scenario, stored_settings(t.settings, damaged)) for t in stored.trials
        ]
        names = [name for trial in trials for name in (trial.name, trial.scenario)]
        if len({tuple(trial.values) for trial in trials}) != 1 or not all(map(_is_plain_name, names)):
            raise InputError(f"{damaged}: its list of trials is not one that `fas sweep` wrote")
        scenarios = {key: read_scenario(store, key) for key in {trial.scenario for trial in trials}}
        return cls(store, Plan(stored.spec, trials, scenarios, code=stored.code))

    def record_code(self, hashes: Hashes) -> None:
        """Stores the hashes of the code that the sweep goes on with."""
        with self.store.reading(SWEEP_FILE) as file:
            record = read_record(file)
        with self.store.writing(SWEEP_FILE) as file:
            write_record(file, record | {"code": {**self.plan.code, **hashes}})

    def place(self, trial: Trial, name: str) -> str:
        """Where in the store a trial's file is."""
        return f"{TRIALS}/{trial.name}/{name}"

    def state(self, trial: Trial) -> TrialState:
        """A trial with a damaged record counts as failed, so resuming mends it. An unreadable one is an error."""
        try:
            return self._state(trial)
        except StorageError:
            raise
        except InputError as error:
            return TrialState("failed", error=str(error))

    def curve(self, trial: Trial) -> pa.Table:
        """The trial's metrics as last saved; no rows if they are absent or damaged. Unreadable ones are an error."""
        try:
            return self._curve(trial)
        except StorageError:
            raise
        except InputError:
            return SCHEMA.empty_table()

    def record_ending(self, trial: Trial, status: str, error: str | None = None) -> None:
        """Marks a trial that will have no result."""
        with self.store.writing(self.place(trial, _ENDING_FILE)) as file:
            write_record(file, {"status": status, "error": error})

    def clear_ending(self, trial: Trial) -> None:
        for name in (_ENDING_FILE, RESULT_FILE):
            if self.store.exists(self.place(trial, name)):
                self.store.remove(self.place(trial, name))

    def _state(self, trial: Trial) -> TrialState:
        names = self.store.names(self.place(trial, ""))
        if RESULT_FILE in names:
            with self.store.reading(self.place(trial, RESULT_FILE)) as file:
                numbers = result_numbers(read_result(file), file)
            self._curve(trial)
            return TrialState("finished", numbers)
        ending: dict[str, Any] = {"status": "unfinished" if RUN_FILE in names else "waiting", "error": None}
        if _ENDING_FILE in names:
            with self.store.reading(self.place(trial, _ENDING_FILE)) as file:
                ending = read_record(file, "status", "error")
            if ending["status"] != "stopped":
                return TrialState("failed", error=str(ending["error"]))
        curve = self._curve(trial) if METRICS_FILE in names else SCHEMA.empty_table()
        numbers = curve.select(["value", "unit", "sum_rate", "env_steps", "seconds"])
        return TrialState(ending["status"], numbers[-1:].to_pylist()[0] if len(numbers) else {})

    def _curve(self, trial: Trial) -> pa.Table:
        with self.store.reading(self.place(trial, METRICS_FILE)) as file:
            return upgraded_metrics(read_table(file, "metrics"))


def result_numbers(result: dict[str, Any], source: object) -> dict[str, Any]:
    """The plain numbers of a run's result."""
    means = (prefix + name for prefix in ("", "reference_", "quick_") for name in ("value", "sum_rate"))
    names = (*means, "untrained_value", "env_steps", "seconds", "percentile_5", "outage")
    numbers = {name: result[name] for name in names if name in result}
    if isinstance(best := result.get("best_seen"), dict):
        numbers["best_seen_value"] = best.get("value")
        numbers |= {"best_seen_sum_rate": best["sum_rate"]} if "sum_rate" in best else {}
    if isinstance(interval := result.get("interval"), list):
        numbers |= dict(zip(("interval_low", "interval_high"), interval, strict=False))
    if not all(isinstance(value, int | float) and abs(value) < 1e300 for value in numbers.values()) or not (
        abs(numbers["env_steps"]) < 1e18
    ):
        raise InputError(f"{source} is damaged: a rate or a count is not a number")
    return numbers | ({"unit": str(result["unit"])} if "unit" in result else {})


def scenario_file(key: str) -> str:
    return f"{_SHARED}/scenario-{key}.json"


def start_file(key: str) -> str:
    return f"{_SHARED}/start-{key}.safetensors"


def read_scenario(store: Store, key: str) -> Scenario:
    with store.reading(scenario_file(key)) as file:
        record = with_tables_in(read_record(file, "scenario"), store, _SHARED)
        return Scenario.from_stored(record["scenario"], f"{file} is damaged")


def _is_plain_name(name: str) -> bool:
    return re.fullmatch(r"\w[\w.-]*", name) is not None
