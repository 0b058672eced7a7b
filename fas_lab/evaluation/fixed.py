"""The evaluation of a policy for fixed receivers: its design, beside the classical methods."""

import contextlib
import time
from collections.abc import Mapping
from typing import Any

from algorithms.classical import search, solve, wmmse_gs
from algorithms.classical.baselines import TooSlow
from fas_env.link.design import Design
from fas_lab.evaluation.base import Evaluation, Watch, unwatched
from fas_lab.evaluation.comparison import Record, comparison_table
from fas_lab.evaluation.display import Block, Text, design_blocks, number
from fas_lab.evaluation.draws import GRID_LEFT_OUT
from fas_lab.evaluation.real_rooms import design_in_real_rooms, real_room_blocks

_QUICK_GRID_S = 5.0
_QUICK_RANDOM_S, _TIMED_SAMPLES = 2.0, 2000


class DesignEvaluation(Evaluation):
    def result(self, watch: Watch = unwatched, most_draws: int | None = None) -> Record:
        return self.policy.design().to_dict()

    def compare(self, draws: int | None = None, watch: Watch = unwatched) -> Record:
        return self.result()

    def comparison_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        return design_blocks(Design.from_dict(compared), self.objective)

    def summary(self, watch: Watch = unwatched) -> Record:
        values = self.classical_values() | {"untrained": self.untrained_value()}
        return {"baselines": values} | design_in_real_rooms(self.scenario, self.policy.design())

    def at_equal_samples(self, env_steps: int) -> Record:
        """The best of as many random placements as the training had episodes, where that is found quickly."""
        samples, seed = env_steps // self.policy.settings.trajectory_length, self.policy.settings.seed
        started = time.thread_time()
        solve(self.scenario, "random", seed, samples=_TIMED_SAMPLES)
        if (time.thread_time() - started) * samples / _TIMED_SAMPLES > _QUICK_RANDOM_S:
            return {"random_search": {"samples": samples}}
        design = solve(self.scenario, "random", seed, samples=samples)
        return {"random_search": {"samples": samples, "value": design.value, "sum_rate": design.sum_rate}}

    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        baselines, settings = record["baselines"], self.policy.settings
        kind = "table" if (settings.network or self.policy.task().network) == "table" else "policy"
        values = {f"{settings.algo.upper()} {kind}": record["value"]}
        if "best_seen" in record:
            values["best seen in training"] = record["best_seen"]["value"]
        if "reference_value" in record:
            values["PPO Init."] = record["reference_value"]
        values |= baselines
        notes = [] if "wmmse-gs" in baselines else [GRID_LEFT_OUT]
        if "value" in (random := record["random_search"]):
            values["random, equal samples"] = random["value"]
        else:
            command = f"fas solve --method random --set samples={random['samples']}"
            notes.append(Text(f"Random search at equal samples is left out for its time; `{command}` gives it."))
        return [*self.comparison_blocks(record), self.table(values), *notes, *real_room_blocks(record, self.objective)]

    def table(self, values: Mapping[str, float]) -> Block:
        """Each method's value, and its share of search's where both are above 0."""
        best = values["search"]
        records = {
            name: {"value": value, "share": value / best if value >= 0 < best else None}
            for name, value in values.items()
        }
        columns = {"value": (self.objective.unit or "value", number), "share": ("of search", "{:.2%}".format)}
        return comparison_table("method", records, columns)

    def untrained_value(self) -> float:
        return self.untrained.design().value

    def reference_value(self) -> float:
        return search(self.scenario).value

    def classical_values(self) -> dict[str, float]:
        """Search, and the grid where that is quick."""
        values = {"search": self.reference_value()}
        with contextlib.suppress(TooSlow):
            values["wmmse-gs"] = wmmse_gs(self.scenario, _QUICK_GRID_S).value
        return values
