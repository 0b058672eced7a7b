"""A classical trial on a worker. It goes through the draws one by one, and keeps its place in its folder."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.classical.problem import Problem
from algorithms.policies.policy import Policy
from algorithms.settings import Settings
from algorithms.storage import StorageError
from fas_env.errors import InputError
from fas_env.scenario import Scenario
from fas_lab.evaluation.base import QUICK_DRAWS, evaluation_of
from fas_lab.evaluation.classical import HeldOutDraws
from fas_lab.evaluation.statistics import rate_statistics
from fas_lab.runs.folder import METRICS_FILE, RESULT_FILE, RUN_FILE
from fas_lab.runs.metrics import SCHEMA, EventLog
from fas_lab.storage.records import read_record, write_record
from fas_lab.storage.tables import write_table
from fas_lab.sweeps.classical import ClassicalSettings

PROGRESS_FILE = "progress.json"
_SAVE_SECONDS = 5.0


def draws_of(scenario: Scenario) -> int | None:
    """On how many draws a policy for this scenario is evaluated; None where there is one design."""
    return evaluation_of(Policy(scenario, Settings(), {})).draws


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
        self._draws = draws_of(scenario)
        self._held_out = HeldOutDraws(scenario)
        self._rates, self._seconds = self._read_progress()
        self._saved, self._saved_at = len(self._rates), time.monotonic()
        write_record(path / RUN_FILE, {"scenario": scenario.to_dict(), "settings": settings.to_dict()})

    def advance(self, seconds: float) -> dict[str, Any]:
        """Works for about `seconds`, and reports `sum_rate` so far, the `share` done and all its `seconds`."""
        if self._draws is None:
            return self._finish(self._design())
        method, seed, until = self._settings.method, self._settings.seed, time.monotonic() + seconds
        while len(self._rates) < self._draws:
            started = time.monotonic()
            self._rates.append(self._held_out.sum_rate(method, seed, len(self._rates)))
            self._seconds += time.monotonic() - started
            if time.monotonic() >= until:
                break
        if len(self._rates) < self._draws:
            if time.monotonic() - self._saved_at >= _SAVE_SECONDS:
                self.save()
            share = len(self._rates) / self._draws
            return {"sum_rate": float(np.mean(self._rates)), "share": share, "seconds": self._seconds}
        quick = float(np.mean(self._rates[:QUICK_DRAWS]))
        counts = {"draws": self._draws, "quick_sum_rate": quick, "sum_rates": self._rates}
        return self._finish(rate_statistics(np.array(self._rates)) | counts)

    def save(self) -> None:
        """Stores the draws so far, unless they are stored already."""
        if len(self._rates) > self._saved:
            write_record(self._path / PROGRESS_FILE, {"sum_rates": self._rates, "seconds": self._seconds})
            self._push()
        self._saved, self._saved_at = len(self._rates), time.monotonic()

    def _design(self) -> dict[str, Any]:
        method, rng, started = self._settings.method, np.random.default_rng(self._settings.seed), time.monotonic()
        problem = Problem(self._scenario)
        if method.has_design:
            result = method.design(problem, rng).to_dict()
        else:
            result = {"sum_rate": method.worth(problem, rng)[0]}
        self._seconds = time.monotonic() - started
        return result

    def _finish(self, result: dict[str, Any]) -> dict[str, Any]:
        # It has no curve. Its one event sets it beside the trainings in TensorBoard's table of hyperparameters.
        write_table(self._path / METRICS_FILE, SCHEMA.empty_table(), "metrics")
        with contextlib.closing(EventLog(self._path, [{"env_steps": 0, "sum_rate": result["sum_rate"]}])) as events:
            events.add_hyperparameters(self._hyperparameters)
        write_record(self._path / RESULT_FILE, result | {"env_steps": 0, "seconds": self._seconds})
        self._push()
        self._saved = len(self._rates)
        return {"sum_rate": result["sum_rate"], "share": 1.0, "seconds": self._seconds, "done": True}

    def _read_progress(self) -> tuple[list[float], float]:
        """Draws whose record is missing or damaged are done again, to the same result."""
        try:
            record = read_record(self._path / PROGRESS_FILE, "sum_rates", "seconds")
            rates, seconds = [float(rate) for rate in record["sum_rates"]], float(record["seconds"])
        except StorageError:
            raise
        except (InputError, TypeError, ValueError):
            return [], 0.0
        return (rates[: self._draws], seconds) if math.isfinite(sum(rates) + seconds) else ([], 0.0)
