"""Steps an algorithm and keeps its run folder up to date. Ray must be running."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from algorithms.configure import algorithm_config, has_whole_curve
from algorithms.policies.policy import POLICY_FILE, Policy
from algorithms.rllib.isolation import torch_threads
from fas_env.envs.registry import TASKS
from fas_env.scoring import score
from fas_lab.evaluation.base import Evaluation
from fas_lab.evaluation.display import Watch, unwatched
from fas_lab.evaluation.registry import evaluation_of
from fas_lab.runs.folder import RunFolder
from fas_lab.runs.metrics import SCHEMA, TAGS, EventLog
from fas_lab.storage.output import write_bytes
from fas_lab.storage.tables import write_table


class Training:
    """Call `step` until `is_done`, then `finish`; and `close` in any case."""

    def __init__(self, run: RunFolder, checkpoint: Mapping[str, Any] | None = None) -> None:
        self.run = run
        self.algorithm: Any = algorithm_config(run.scenario, run.settings).build_algo()
        self.rows: list[dict[str, Any]] = []
        self.seconds = 0.0
        """Time spent in iterations, over all resumptions."""
        objective = run.scenario.objective
        self._named = {"objective": objective.name, "unit": objective.unit}
        if checkpoint:
            self.algorithm.load_snapshot(checkpoint["algorithm"])
            self.rows = [self._named | {"value": row["sum_rate"]} | row for row in checkpoint["rows"]]
            self.seconds = checkpoint["seconds"]
        self.events = EventLog(run.path, objective, self.rows)
        self._saved_at = time.monotonic()
        settings, config = run.settings, self.algorithm.config
        self._iterations = config.schedule_iterations
        self._task = settings.make_task(run.scenario)
        self._start_steps = settings.init_steps if settings.algorithm.has_reference else 0
        self.total_steps = self._start_steps + self._iterations * settings.episodes * self._task.horizon
        self.evaluation: Evaluation | None = None
        """That of `finish`, which remembers what it has played."""

    @property
    def env_steps(self) -> int:
        return self.algorithm.progress.env_steps

    @property
    def is_done(self) -> bool:
        return self.algorithm.progress.iteration >= self._iterations or self.algorithm.is_settled

    @property
    def is_due_for_saving(self) -> bool:
        return time.monotonic() - self._saved_at >= self.run.settings.checkpoint_seconds

    def step(self) -> None:
        """One iteration or round. It adds a row if the deterministic policy was evaluated, as at a phase's end."""
        if not (self.env_steps or self.rows) and has_whole_curve(self.run.scenario, self.run.settings):
            self._add_untrained_row()
        started = time.perf_counter()
        result = self.algorithm.train()
        ends_start = result["phase"] != self.algorithm.phase and self.algorithm.has_reference
        if (ends_start or self.is_done) and "deterministic_return" not in result:
            result |= self.algorithm.deterministic_results()
        self.seconds += time.perf_counter() - started
        if "deterministic_return" not in result:
            return
        last = self.rows[-1] if self.rows else {"env_steps": 0, "seconds": 0.0}
        # A return adds up the rewarded steps, and the curves show the mean of one.
        for name in ("reward_mean", "reward_max"):
            result[name] /= self._task.rewarded_steps
        result["steps_per_second"] = (self.env_steps - last["env_steps"]) / (self.seconds - last["seconds"])
        self._add_row(result)

    def _add_untrained_row(self) -> None:
        """It has no sampled episodes and no update yet."""
        phase = "ppo" if self._start_steps else self.algorithm.phase
        self._add_row(dict.fromkeys(TAGS) | {"phase": phase} | self.algorithm.deterministic_results())

    def _add_row(self, result: dict[str, Any]) -> None:
        result |= self._worth(result)
        place = {"env_steps": self.env_steps, "iteration": self.algorithm.progress.iteration}
        self.rows.append(
            place
            | {"phase": result["phase"], "seconds": self.seconds}
            | {name: result[name] for name in (*TAGS, "value")}
            | self._named
        )
        self.events.add(self.rows[-1])

    def _worth(self, result: Mapping[str, Any]) -> dict[str, float | None]:
        """The deterministic policy's `value` and `sum_rate`. A user's own task may reward something else."""
        info, run = result["deterministic_info"], self.run
        is_built_in = run.settings.task_name(run.scenario) in TASKS.built_in
        value = result["deterministic_return"] / self._task.rewarded_steps if is_built_in else info["value"]
        return {"value": value, "sum_rate": value if run.scenario.objective.is_sum_rate else info.get("sum_rate")}

    def checkpoint(self) -> dict[str, Any]:
        return {"algorithm": self.algorithm.snapshot(), "rows": self.rows, "seconds": self.seconds}

    def save(self) -> Path:
        """Writes the metrics, the current policy and a checkpoint, whose path it returns."""
        write_table(self.run.metrics_file, pa.Table.from_pylist(self.rows, SCHEMA), "metrics")
        write_bytes(self.run.path / POLICY_FILE, self.policy().to_bytes())
        file = self.run.write_checkpoint(self.env_steps, self.checkpoint())
        self._saved_at = time.monotonic()
        return file

    def policy(self) -> Policy:
        return Policy(self.run.scenario, self.run.settings, self.algorithm.actor_weights())

    @torch_threads(1)  # As in `fas evaluate`. On a busy machine, more threads wait for each other.
    def finish(self, watch: Watch = unwatched, is_awaited: bool = False) -> dict[str, Any]:
        """Saves everything and writes the result, which marks the run as finished. A sweep's is not awaited."""
        self.save()
        scenario, settings = self.run.scenario, self.run.settings
        evaluation = self.evaluation = evaluation_of(self.policy())
        most_draws = evaluation.awaited_draws if is_awaited and not settings.draws else None
        result = evaluation.result(watch, most_draws) | {"env_steps": self.env_steps, "seconds": self.seconds}
        result |= {"recipe": settings.recipe_name(scenario), "untrained_value": evaluation.untrained_value()}
        if evaluation.draws is None:
            best = self.algorithm.progress.best_info
            result["best_seen"] = score(scenario, best["positions"], best.get("beams")).to_dict()
        if settings.algorithm.has_reference:
            result |= self._finish_reference(watch)
        self.run.write_result(result)
        return result

    def _finish_reference(self, watch: Watch) -> dict[str, Any]:
        """Saves GRPO's reference policy, and gives what the result says of it."""
        reference = Policy(self.run.scenario, self.run.settings, self.algorithm.reference_weights())
        write_bytes(self.run.reference_file, reference.to_bytes())
        start = evaluation_of(reference).result(watch, self.run.settings.reference_draws)
        return {f"reference_{key}": start[key] for key in ("value", "sum_rate", "draws") if key in start}

    def close(self) -> None:
        self.events.close()
        self.algorithm.stop()
