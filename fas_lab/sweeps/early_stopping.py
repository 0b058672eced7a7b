"""Tune's ASHA, with rungs at shares of each trial's own length, and a memory that survives a resumption."""

import math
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

    def __init__(self, asha: Asha) -> None:
        super().__init__()
        self._factor = asha.reduction_factor
        self._asha = ASHAScheduler(
            "place",
            "sum_rate",
            "max",
            max_t=self._factor ** (len(asha.rungs) - 0.5),
            reduction_factor=self._factor,
            stop_last_trials=False,
        )

    def judge(self, name: str, rung: int, sum_rate: float) -> str:
        if math.isnan(sum_rate):
            return self.CONTINUE
        trial: Any = SimpleNamespace(trial_id=name)
        controller: Any = None
        self._asha.on_trial_add(controller, trial)
        return self._asha.on_trial_result(controller, trial, {"place": self._factor**rung, "sum_rate": sum_rate})

    def recall(self, name: str, rungs: list[int], curve: pa.Table, was_stopped: bool) -> None:
        """Enters what a trial scored before the sweep was resumed."""
        iterations, rates = curve["iteration"].to_numpy(), curve["sum_rate"].to_numpy()
        for rung, iteration in enumerate(rungs):
            before = rates[iterations <= iteration]
            # A stopped trial's last row may be short of its last rung, if it is not evaluated at each iteration.
            if len(before) and (was_stopped or len(before) < len(rates)):
                self.judge(name, rung, before[-1])
            if len(before) == len(rates):
                break

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        if "rung" not in result:
            return self.CONTINUE
        return self.judge(trial.config["job"].trial.name, result["rung"], result["sum_rate"])
