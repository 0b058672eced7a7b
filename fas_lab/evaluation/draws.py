"""The evaluation of a policy on held-out draws."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from algorithms.classical.grid_walk import grid_combinations
from algorithms.classical.problem import Problem
from algorithms.classical.registry import method_class
from algorithms.policies.assignment import Assignment
from algorithms.policies.policy import Policy
from fas_env.envs.task import Outcome, Task
from fas_env.seeds import EVALUATION
from fas_lab.evaluation.base import QUICK_DRAWS, Evaluation, Watch, unwatched
from fas_lab.evaluation.comparison import (
    COLUMNS,
    LABELS,
    Column,
    Record,
    Row,
    compared,
    comparison_table,
    outage_note,
    statistics,
    verdict,
)
from fas_lab.evaluation.display import Block, Text, number, span, with_unit
from fas_lab.evaluation.statistics import affordable_draws, seed_batches, timed

RANDOM_PLACEMENTS = 20
GRID_LEFT_OUT = Text("wmmse-gs is left out: it has too many combinations to go through quickly.")
# For each draw. The sum-rate's bounds spare almost all of them.
_MOST_COMBINATIONS, _MOST_BOUNDED_COMBINATIONS = 5000, 2_000_000
_BATCH_PORTS = 100_000


@dataclass(frozen=True)
class Baselines:
    """What does not depend on the policy, so that several policies can share it."""

    rows: dict[str, Row]
    rules: Sequence[str]
    """Those of the rows that do not learn and know no more than the policy."""
    facts: Record = field(default_factory=dict)
    """Further keys of the comparison's record."""

    @property
    def draws(self) -> int:
        return len(next(iter(self.rows.values())).values)


class DrawsEvaluation(Evaluation):
    """A policy beside its untrained self and the `baselines`, which by default are the classical methods."""

    default_draws: ClassVar[int] = 500
    summary_draws: ClassVar[int] = QUICK_DRAWS
    gap: ClassVar[tuple[str, str]] = ("random", "search")
    """The rows between which the gap lies."""
    draws: int

    def __init__(self, assignment: Assignment) -> None:
        super().__init__(assignment)
        self._outcomes: dict[Policy, Outcome] = {}

    @cached_property
    def task(self) -> Task:
        """The task that the held-out draws come from."""
        return self.assignment.task()

    @property
    def compared_draws(self) -> int:
        """On how many draws the other methods are run, unless a caller says."""
        return self.assignment.settings.draws or affordable_draws(self.draws, self.scenario)

    @property
    def shown_draws(self) -> int:
        """On how many they are run for the summary of a training."""
        usual = affordable_draws(self.summary_draws, self.scenario)
        return min(self.draws, usual, self.assignment.settings.summary_draws or usual)

    def result(self, watch: Watch = unwatched, most_draws: int | None = None) -> Record:
        return self.result_of(self.played(self.policy, min(self.draws, most_draws or self.draws), watch))

    def result_of(self, row: Row) -> Record:
        """What `result.json` says of a policy or a classical method with this row."""
        record = statistics(row, self.objective, self.outage_below)
        quick = statistics(row.first(self.quick_draws), self.objective)
        return record | {f"quick_{key}": quick[key] for key in ("value", "sum_rate") if key in quick}

    def untrained_value(self) -> float:
        return float(self.played(self.untrained, self.quick_draws).values.mean())

    def reference_value(self) -> float:
        return float(self.solved("search", self.quick_draws).values.mean())

    def compare(self, draws: int | None = None, watch: Watch = unwatched) -> Record:
        return self.beside(self.baselines(draws or self.compared_draws, watch))

    def baselines(self, draws: int, watch: Watch = unwatched) -> Baselines:
        rows = {"random": self.solved("wmmse-fp", draws, watch, placements=RANDOM_PLACEMENTS)}
        return Baselines(rows | self.classical_rows(draws, watch, "alternating"), ["alternating"])

    def beside(self, baselines: Baselines) -> Record:
        """The record of `compare`, with `baselines` that were found for this scenario and these env options."""
        own, untrained = self.rows_of([self.policy, self.untrained], baselines.draws)
        return self.record(own, {"untrained": untrained}, baselines)

    def record(self, own: Row, rivals: Mapping[str, Row], baselines: Baselines) -> Record:
        """The comparison of a policy's row with other policies' and with the `baselines`."""
        record = compared(own, {**rivals, **baselines.rows}, self.objective, self.gap, self.outage_below)
        best = max(baselines.rules, key=lambda name: record["baselines"][name]["value"])
        lead = record["baselines"][best]["policy_lead"]
        return record | baselines.facts | {"best_rule": best, "lead_over_best_rule": lead}

    def rows_of(self, policies: Sequence[Policy], draws: int) -> list[Row]:
        """Each policy's row in a comparison."""
        return [self.played(policy, draws) for policy in policies]

    def played(self, policy: Policy, draws: int, watch: Watch = unwatched) -> Row:
        """A policy's values on the held-out draws."""
        return Row.of_outcomes([self.outcome(policy, draws, watch)])

    def outcome(self, policy: Policy, draws: int, watch: Watch = unwatched) -> Outcome:
        """How a policy's episodes on the first held-out draws ended. Those of an earlier call are not played again."""
        if policy not in self._outcomes or len(self._outcomes[policy].rewards) < draws:
            batches = watch(list(self.batches(draws)), "the held-out draws")
            self._outcomes[policy] = _joined([policy.roll_out(self.task, seeds) for seeds in batches], draws)
        return _joined([self._outcomes[policy]], draws)

    def solved(self, name: str, draws: int, watch: Watch = unwatched, **settings: float) -> Row:
        """A classical method's values there. It knows the true channel everywhere."""
        method = method_class(name).from_dict(settings)
        worlds = self.task.draw_worlds(EVALUATION[:draws])[0]
        method.check(self.scenario)

        def solve(draw: int) -> tuple[float, float | None]:
            return method.value_and_sum_rate(Problem(self.scenario, worlds[draw]), method.generator(0, draw))

        pairs, seconds = timed(solve, watch(range(draws), name) if method.has_design else range(draws))
        return Row.of_pairs(pairs, seconds if method.has_design else None)

    def classical_rows(self, draws: int, watch: Watch, *others: str) -> dict[str, Row]:
        """The compact array, the grid where it is small enough, any `others`, and search."""
        most = _MOST_BOUNDED_COMBINATIONS if self.objective.is_plain else _MOST_COMBINATIONS
        grid = ["wmmse-gs"] if 0 < grid_combinations(self.scenario) <= most else []
        return {name: self.solved(name, draws, watch) for name in ("compact-array", *grid, *others, "search")}

    def batches(self, draws: int) -> Iterable[range]:
        """The held-out seeds, in batches whose memory does not grow with the ports."""
        return seed_batches(
            draws, min(max(_BATCH_PORTS // len(self.assignment.ports) // (self.scenario.band_size or 1), 1), 100)
        )

    def summary(self, watch: Watch = unwatched) -> Record:
        return {"comparison": self.compare(self.shown_draws, watch)}

    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        return [self.headline(record), *self.baseline_blocks(record["comparison"])]

    def comparison_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        return [self.headline(compared), *self.baseline_blocks(compared)]

    def headline(self, record: Mapping[str, Any]) -> Text:
        mean = with_unit(f"Mean {self.objective.title}: {number(record['value'])}", self.objective)
        outage = f", with an outage of {record['outage']:.1%}" if "outage" in record else ""
        interval = f"95 % interval {span(record['interval'], 3)}"
        return Text(f"{mean} on {record['draws']:,} unseen draws ({interval}){outage}", is_headline=True)

    def baseline_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        """The record of `compare` without its headline."""
        table = comparison_table(self.corner(compared), self.labelled(compared), self.columns(compared))
        return [table, *outage_note(compared, self.objective), *self.notes(compared)]

    @property
    def labels(self) -> Mapping[str, str]:
        """What tables call the rows, where that is not their key."""
        return LABELS

    def corner(self, compared: Mapping[str, Any]) -> str:
        return f"{compared['draws']:,} draws"

    def labelled(self, compared: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
        """Each method's record, under its name in tables and plots."""
        others = {self.labels.get(name, name): row for name, row in compared["baselines"].items()}
        return {compared.get("name", "policy"): compared, **others}

    def columns(self, compared: Mapping[str, Any]) -> dict[str, Column]:
        """The table's. The paired leads say more than each method's own interval."""
        return {key: column for key, column in COLUMNS.items() if key != "interval"}

    def notes(self, compared: Mapping[str, Any]) -> list[Text]:
        """The sentences below the table."""
        return [self.verdict(compared, compared["best_rule"]), *self.remarks(compared)]

    def remarks(self, compared: Mapping[str, Any]) -> list[Text]:
        """Those of them that say what the table leaves out."""
        notes = []
        if "reward" in compared:
            notes.append(Text(f"The task has a reward of its own, whose mean is {number(compared['reward'])}."))
        return notes + ([] if "wmmse-gs" in compared["baselines"] else [GRID_LEFT_OUT])

    def verdict(self, compared: Mapping[str, Any], name: str, rival: str | None = None) -> Text:
        """A sentence on the policy's lead over the baseline of this `name`, which it calls `rival`."""
        lead = compared["baselines"][name]["policy_lead"]
        return verdict(compared.get("name", "The policy"), lead, rival or self.labels.get(name, name), self.objective)


def _joined(batches: Sequence[Outcome], count: int) -> Outcome:
    """The first `count` episodes of the `batches`."""
    names = [name for name, part in vars(batches[0]).items() if part is not None]
    return Outcome(**{name: np.concatenate([getattr(batch, name) for batch in batches])[:count] for name in names})
