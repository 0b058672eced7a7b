"""The evaluation of a policy for fixed receivers: its design, beside the classical methods."""

import contextlib
import time
from collections.abc import Mapping
from typing import Any

from algorithms.classical import search, solve, wmmse_gs
from fas_env.errors import InputError
from fas_env.link.design import Design
from fas_lab.evaluation.base import Evaluation, Record, Watch, unwatched
from fas_lab.evaluation.display import Block, Table, Text, design_blocks
from fas_lab.evaluation.real_rooms import design_in_real_rooms, real_room_blocks

GRID_LEFT_OUT = Text("wmmse-gs is left out: it has too many combinations to go through quickly.")
_QUICK_GRID_S = 5.0
_QUICK_RANDOM_S, _TIMED_SAMPLES = 2.0, 2000


class DesignEvaluation(Evaluation):
    def result(self) -> Record:
        return self.policy.design().to_dict()

    def compare(self, draws: int | None = None, watch: Watch = unwatched) -> Record:
        return self.result()

    def comparison_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        return design_blocks(Design.from_dict(compared))

    def summary(self, watch: Watch = unwatched) -> Record:
        rates = {"search": self.reference_rate()}
        with contextlib.suppress(InputError):
            rates["wmmse-gs"] = wmmse_gs(self.scenario, _QUICK_GRID_S).sum_rate
        rates["untrained"] = self.policy.untrained().design().sum_rate
        return {"baselines": rates} | design_in_real_rooms(self.scenario, self.policy.design())

    def at_equal_samples(self, env_steps: int) -> Record:
        """The best of as many random placements as the training had episodes, where that is found quickly."""
        samples, seed = env_steps // self.policy.settings.trajectory_length, self.policy.settings.seed
        started = time.thread_time()
        solve(self.scenario, "random", seed, samples=_TIMED_SAMPLES)
        if (time.thread_time() - started) * samples / _TIMED_SAMPLES > _QUICK_RANDOM_S:
            return {"random_search": {"samples": samples}}
        rate = solve(self.scenario, "random", seed, samples=samples).sum_rate
        return {"random_search": {"samples": samples, "sum_rate": rate}}

    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        baselines = record["baselines"]
        rates = {f"{self.policy.settings.algo.upper()} policy": record["sum_rate"]}
        if "best_seen" in record:
            rates["best seen in training"] = record["best_seen"]["sum_rate"]
        if "reference_sum_rate" in record:
            rates["PPO Init."] = record["reference_sum_rate"]
        rates |= baselines
        notes = [] if "wmmse-gs" in baselines else [GRID_LEFT_OUT]
        if "sum_rate" in (random := record["random_search"]):
            rates["random, equal samples"] = random["sum_rate"]
        else:
            command = f"fas solve --method random --set samples={random['samples']}"
            notes.append(Text(f"Random search at equal samples is left out for its time; `{command}` gives it."))
        rows = [
            [name, f"{rate:.3f}", f"{rate / baselines['search']:.2%}" if baselines["search"] else ""]
            for name, rate in rates.items()
        ]
        return [
            *self.comparison_blocks(record),
            Table(["method", "bps/Hz", "of search"], rows),
            *notes,
            *real_room_blocks(record),
        ]

    def reference_rate(self) -> float:
        return search(self.scenario).sum_rate


EVALUATION = DesignEvaluation
