"""Tune's ASHA, with rungs at shares of each trial's own length, and a memory that survives a resumption."""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import pyarrow as pa
from ray.tune.schedulers import ASHAScheduler, FIFOScheduler

from algorithms.settings import Settings
from fas_env.scenario import Scenario
from fas_lab.sweeps.spec import Asha


def rung_iterations(asha: Asha, scenario: Scenario, settings: Settings) -> list[int]:
    """After which of its own iterations a trial is judged. GRPO's PPO start comes before them all."""
    total = settings.total_iterations(settings.make_task(scenario).horizon)
    return [math.ceil(share * total - 1e-9) for share in asha.rungs]


class EarlyStopping(FIFOScheduler):
    """Judges the results that name a `rung`. It knows trials by name, as Tune's ids change on resuming."""

    def __init__(self, asha: Asha, objectives: Mapping[str, str]) -> None:
        """`objectives` has each trial's by name. A trial competes only with those of the same."""
        super().__init__()
        self._factor, self._objectives = asha.reduction_factor, objectives
        self._contests = {
            objective: ASHAScheduler(
                "place",
                "value",
                "max",
                max_t=self._factor ** (len(asha.rungs) - 0.5),
                reduction_factor=self._factor,
                stop_last_trials=False,
            )
            for objective in set(objectives.values())
        }

    def judge(self, name: str, rung: int, value: float) -> str:
        if math.isnan(value):
            return self.CONTINUE
        trial: Any = SimpleNamespace(trial_id=name)
        controller: Any = None
        contest = self._contests[self._objectives[name]]
        contest.on_trial_add(controller, trial)
        return contest.on_trial_result(controller, trial, {"place": self._factor**rung, "value": value})

    def recall(self, name: str, rungs: list[int], curve: pa.Table, was_stopped: bool) -> None:
        """Enters what a trial scored before the sweep was resumed."""
        iterations, values = curve["iteration"].to_numpy(), curve["value"].to_numpy()
        for rung, iteration in enumerate(rungs):
            before = values[iterations <= iteration]
            # A stopped trial's last row may be short of its last rung, if it is not evaluated at each iteration.
            if len(before) and (was_stopped or len(before) < len(values)):
                self.judge(name, rung, before[-1])
            if len(before) == len(values):
                break

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        if "rung" not in result:
            return self.CONTINUE
        return self.judge(trial.config["job"].trial.name, result["rung"], result["value"])
