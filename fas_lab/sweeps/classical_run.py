"""A classical trial on a worker. It goes through the draws one by one, and keeps its place in its folder."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.classical.problem import Problem
from algorithms.policies.assignment import Assignment
from algorithms.settings import Settings
from algorithms.storage import StorageError
from fas_env.errors import InputError
from fas_env.scenario import Scenario
from fas_lab.evaluation.classical import HeldOutDraws, one_result
from fas_lab.evaluation.comparison import Row
from fas_lab.evaluation.draws import DrawsEvaluation
from fas_lab.evaluation.registry import evaluation_of
from fas_lab.runs.folder import METRICS_FILE, RESULT_FILE, RUN_FILE
from fas_lab.runs.metrics import SCHEMA, EventLog
from fas_lab.storage.records import read_record, write_record
from fas_lab.storage.tables import write_table
from fas_lab.sweeps.classical import ClassicalSettings

PROGRESS_FILE = "progress.json"
_SAVE_SECONDS = 5.0


class ClassicalRun:
    """Call `advance` until its report says `done`."""

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        settings: ClassicalSettings,
        hyperparameters: Mapping[str, float | str],
        push: Callable[[], None],
    ) -> None:
        """`push` is called whenever the files in `path` should reach the sweep's store."""
        self._path, self._scenario, self._settings = path, scenario, settings
        self._hyperparameters, self._push = hyperparameters, push
        assignment = Assignment(scenario, Settings.from_dict(settings.judging.to_dict()))
        self._evaluation, self._held_out = evaluation_of(assignment), HeldOutDraws(scenario)
        self._pairs, self._seconds = self._read_progress()
        self._saved, self._saved_at = len(self._pairs), time.monotonic()
        write_record(path / RUN_FILE, {"scenario": scenario.to_dict(), "settings": settings.to_dict()})

    def advance(self, seconds: float) -> dict[str, Any]:
        """Works for about `seconds`, and reports its `value` so far, the `share` done and all its `seconds`."""
        method, seed, started = self._settings.method, self._settings.seed, time.monotonic()
        if not isinstance(evaluation := self._evaluation, DrawsEvaluation):
            result = one_result(method, Problem(self._scenario), np.random.default_rng(seed))
            self._seconds = time.monotonic() - started
            return self._finish(result)
        while len(self._pairs) < evaluation.draws:
            before = time.monotonic()
            self._pairs.append(self._held_out.value_and_sum_rate(method, seed, len(self._pairs)))
            self._seconds += time.monotonic() - before
            if time.monotonic() >= started + seconds:
                break
        row = Row.of_pairs(self._pairs)
        if len(self._pairs) < evaluation.draws:
            if time.monotonic() - self._saved_at >= _SAVE_SECONDS:
                self.save()
            share = len(self._pairs) / evaluation.draws
            return {"value": float(row.values.mean()), "share": share, "seconds": self._seconds}
        each = {} if row.sum_rates is None else {"sum_rates": row.sum_rates.tolist()}
        return self._finish(evaluation.result_of(row) | each)

    def save(self) -> None:
        """Stores the draws so far, unless they are stored already."""
        if len(self._pairs) > self._saved:
            values, sum_rates = zip(*self._pairs, strict=True)
            record = {"values": values, "sum_rates": sum_rates, "seconds": self._seconds}
            write_record(self._path / PROGRESS_FILE, record)
            self._push()
        self._saved, self._saved_at = len(self._pairs), time.monotonic()

    def _finish(self, result: dict[str, Any]) -> dict[str, Any]:
        # It has no curve. Its one event sets it beside the trainings in TensorBoard's table of hyperparameters.
        write_table(self._path / METRICS_FILE, SCHEMA.empty_table(), "metrics")
        with contextlib.closing(EventLog(self._path, self._scenario.objective, [result | {"env_steps": 0}])) as events:
            events.add_hyperparameters(self._hyperparameters)
        write_record(self._path / RESULT_FILE, result | {"env_steps": 0, "seconds": self._seconds})
        self._push()
        self._saved = len(self._pairs)
        return {"value": result["value"], "share": 1.0, "seconds": self._seconds, "done": True}

    def _read_progress(self) -> tuple[list[tuple[float, float | None]], float]:
        """Each draw's value and sum-rate. Draws whose record is missing or damaged are done again, to the same end."""
        try:
            record = read_record(self._path / PROGRESS_FILE, "sum_rates", "seconds")
            # Before format 4, the sum-rates were the values.
            both = zip(record.get("values", record["sum_rates"]), record["sum_rates"], strict=True)
            pairs = [(float(value), None if rate is None else float(rate)) for value, rate in both]
            seconds = float(record["seconds"])
        except StorageError:
            raise
        except (InputError, TypeError, ValueError):
            return [], 0.0
        is_whole = math.isfinite(sum(value + (rate or 0) for value, rate in pairs) + seconds)
        return (pairs[: self._evaluation.draws], seconds) if is_whole else ([], 0.0)
