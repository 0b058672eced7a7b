"""The evaluation of a policy that sees the channel at every port, on drawn receivers or channels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from algorithms.policies.policy import Policy
from fas_env.channels.source import World
from fas_env.envs.drawn.rules import greedy_choice
from fas_env.envs.drawn.task import DrawnTask
from fas_env.envs.options import EnvOptions
from fas_env.envs.task import Actor, Outcome
from fas_env.link.design import Design
from fas_env.scoring import score_in
from fas_env.seeds import EVALUATION
from fas_lab.evaluation.base import Watch, unwatched
from fas_lab.evaluation.comparison import LABELS, Record, Row
from fas_lab.evaluation.display import Block, Text
from fas_lab.evaluation.draws import RANDOM_PLACEMENTS, Baselines, DrawsEvaluation
from fas_lab.evaluation.real_rooms import designs_in_real_rooms, real_room_blocks
from fas_lab.evaluation.statistics import gap_closed, timed

_TIMED_DRAWS = (5, 30)  # The fewest and the most. Between those, it is one draw in ten.


class DrawnEvaluation(DrawsEvaluation):
    """The classical methods know the true channel everywhere; the others see the observed channel at the ports."""

    task: DrawnTask

    @property
    def labels(self) -> Mapping[str, str]:
        return LABELS | {"greedy": "greedy rule"}

    def baselines(self, draws: int, watch: Watch = unwatched) -> Baselines:
        """The greedy rule is made for the plain sum-rate. For any other objective, `alternating` takes its place."""
        rows = self._blind_rows(draws)
        if not self.objective.is_plain:
            return Baselines(rows | self.classical_rows(draws, watch, "alternating"), ["alternating"])
        task = self._rule_task
        greedy = Row.of_outcomes(task.play(greedy_choice, seeds) for seeds in self.batches(draws))
        rows["greedy"] = replace(greedy, seconds=_decision_seconds(task, greedy_choice, draws))
        return Baselines(rows | self.classical_rows(draws, watch), ["greedy"])

    def rows_of(self, policies: Sequence[Policy], draws: int) -> list[Row]:
        own, *others = super().rows_of(policies, draws)
        return [replace(own, seconds=_decision_seconds(self.task, policies[0].act, draws)), *others]

    def record(self, own: Row, rivals: Mapping[str, Row], baselines: Baselines) -> Record:
        record = super().record(own, rivals, baselines)
        # Those that know the true channel come last.
        names, informed = list(baselines.rows), list(baselines.rows).index("compact-array")
        record["baselines"] = {
            name: record["baselines"][name] for name in (*names[:informed], *rivals, *names[informed:])
        }
        floor, ceiling = (baselines.rows[name].values for name in ("compact-array", "search"))
        for each in (record, *record["baselines"].values()):
            each["gap_closed_from_compact"] = gap_closed(np.array(each["values"]), floor, ceiling)
        return record | ({"lead_over_greedy": record["lead_over_best_rule"]} if "greedy" in baselines.rows else {})

    def notes(self, compared: Mapping[str, Any]) -> list[Text]:
        rule = compared["best_rule"]
        notes = [self.verdict(compared, rule, "the greedy rule" if rule == "greedy" else "one run of alternating")]
        rival = "the rule" if rule == "greedy" else rule
        if (closed := compared["gap_closed_from_compact"]) is not None:
            by_rule = compared["baselines"][rule]["gap_closed_from_compact"]
            notes.append(
                Text(f"From the compact array to search, the policy closes {closed:.1%} and {rival} {by_rule:.1%}.")
            )
        if rule != "greedy":
            notes.append(Text("The greedy rule is left out: it assumes the plain sum-rate, with every user served."))
        if self.assignment.settings.channel_error_db is not None:
            notes.append(Text("The compact array and the solvers below it know the true channel; the others do not."))
        return notes + self.remarks(compared)

    def summary(self, watch: Watch = unwatched) -> Record:
        return super().summary(watch) | designs_in_real_rooms(self.scenario, self._designs_in)

    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        blocks = super().summary_blocks(record) + real_room_blocks(record, self.objective)
        if record["comparison"]["draws"] < self.compared_draws:
            blocks.append(Text(f"That is a first look. `fas evaluate` compares on {self.compared_draws:,} draws."))
        return blocks

    def _designs_in(self, worlds: Sequence[World]) -> list[Design]:
        """The policy's designs for the plan's worlds of the first held-out seeds, from their exact channels."""
        if self.scenario.uncertainty or self.assignment.settings.channel_error_db is not None:
            placed = [self.policy.place(world.channels(self.policy.ports)) for world in worlds]
        else:  # The held-out episodes are just that.
            outcome = self.outcome(self.policy, len(worlds))
            beams = [None] * len(worlds) if outcome.beams is None else list(outcome.beams)
            placed = list(zip(outcome.positions, beams, strict=True))
        return [score_in(self.scenario, world, *each) for world, each in zip(worlds, placed, strict=True)]

    @cached_property
    def _rule_task(self) -> DrawnTask:
        """The greedy rule reads the hand-made features, whatever the policy observes."""
        options = self.task.options.to_dict()
        shared = EnvOptions.from_dict({name: options[name] for name in options.keys() & DrawnTask.own_options})
        return DrawnTask(self.scenario, shared, self.assignment.trained_on)

    def _blind_rows(self, draws: int) -> dict[str, Row]:
        """The fixed array, and random placements."""
        task, count = self._rule_task, self.scenario.antennas.count
        ports = task.grid.ports
        fixed: list[Outcome] = []
        tries: list[list[Outcome]] = [[] for _ in range(RANDOM_PLACEMENTS)]
        for seeds in self.batches(draws):
            task.reset(seeds)
            rngs = [np.random.default_rng([seed, 1]) for seed in seeds]
            fixed.append(task.outcome(np.tile(ports.fixed_array(count), (len(seeds), 1))))
            for outcomes in tries:
                outcomes.append(task.outcome(np.array([ports.random_placement(rng, count) for rng in rngs])))
        return {"fixed": Row.of_outcomes(fixed), "random": Row.of_tries([Row.of_outcomes(each) for each in tries])}


class NeuralEvaluation(DrawnEvaluation):
    """Its decisions from many starts are dear."""

    awaited_draws = 200


def _decision_seconds(task: DrawnTask, actor: Actor, draws: int) -> float:
    task.reset(EVALUATION[: np.clip(draws // 10, *_TIMED_DRAWS)])
    return timed(lambda observed: task.place(actor, observed), task.observed)[1]
