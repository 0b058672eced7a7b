"""The evaluation of a policy that sees the channel at every port, on drawn receivers or channels."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from algorithms.classical import search, solve, wmmse_gs
from algorithms.classical.grid_walk import grid_combinations
from algorithms.policies.policy import Policy
from fas_env.arrays import Floats
from fas_env.channels.source import World
from fas_env.envs.drawn.rules import greedy_choice
from fas_env.envs.drawn.task import DrawnTask
from fas_env.link.design import Design
from fas_env.scoring import score_in
from fas_lab.evaluation.base import DrawsEvaluation, Evaluation, Record, Watch, unwatched
from fas_lab.evaluation.display import Block, Table, Text
from fas_lab.evaluation.fixed import GRID_LEFT_OUT, DesignEvaluation
from fas_lab.evaluation.real_rooms import designs_in_real_rooms, real_room_blocks
from fas_lab.evaluation.statistics import gap_closed, lead_verdict, mean_interval, rate_statistics, timed

RANDOM_PLACEMENTS = 20
_TIMED_DRAWS = 30
_MOST_COMBINATIONS_PER_DRAW = 2_000_000
_NAMES = {
    "fixed": "fixed array",
    "compact-array": "compact array",
    "random": "random placement",
    "greedy": "greedy rule",
    "untrained": "untrained policy",
}


class DrawnEvaluation(DrawsEvaluation):
    """The classical methods know the true channel everywhere; the others see the observed channel at the ports."""

    @classmethod
    def suited_to(cls, policy: Policy) -> Evaluation:
        return cls(policy) if policy.scenario.is_drawn else DesignEvaluation(policy)

    def compare(self, draws: int | None = None, watch: Watch = unwatched) -> Record:
        draws, policy, task = draws or self.draws, self.policy, self.policy.task()
        assert isinstance(task, DrawnTask)
        rates = {"policy": self.rates_of(policy, draws)} | self._rule_rates(task, draws)
        rates["untrained"] = self.rates_of(policy.untrained(), draws)
        task.reset(range(min(draws, _TIMED_DRAWS)))
        seconds = {
            "policy": timed(policy.place, task.observed)[1],
            "greedy": timed(lambda observed: task.place(greedy_choice, observed), task.observed)[1],
        }
        solvers: dict[str, Callable[[World], Design]] = {
            "compact-array": lambda world: solve(self.scenario, "compact-array", world=world),
            "wmmse-gs": lambda world: wmmse_gs(self.scenario, world=world),
            "search": lambda world: search(self.scenario, world=world),
        }
        if not 0 < grid_combinations(self.scenario) <= _MOST_COMBINATIONS_PER_DRAW:
            del solvers["wmmse-gs"]
        worlds = self.worlds(draws)
        for name, solver in solvers.items():
            designs, seconds[name] = timed(solver, watch(worlds, name))
            rates[name] = np.array([design.sum_rate for design in designs])
        methods = {
            name: rate_statistics(values)
            | {"gap_closed": gap_closed(values, rates["random"], rates["search"]), "decision_s": seconds.get(name)}
            | {"gap_closed_from_compact": gap_closed(values, rates["compact-array"], rates["search"])}
            for name, values in rates.items()
        }
        lead = list(mean_interval(rates["policy"] - rates["greedy"]))
        return methods.pop("policy") | {"draws": draws, "baselines": methods, "lead_over_greedy": lead}

    def baseline_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        rows = [
            [
                _NAMES.get(name, name),
                f"{row['sum_rate']:.3f}",
                "{:.2f} to {:.2f}".format(*row["interval"]),
                f"{row['percentile_5']:.2f}",
                "" if row["gap_closed"] is None else f"{row['gap_closed']:.1%}",
                "" if row["decision_s"] is None else f"{1000 * row['decision_s']:,.2f} ms",
            ]
            for name, row in {"policy": compared, **compared["baselines"]}.items()
        ]
        headers = [f"{compared['draws']} draws", "mean", "95 % interval", "5th pct.", "gap closed", "decision"]
        blocks: list[Block] = [
            Table(headers, rows),
            Text(lead_verdict(compared["lead_over_greedy"], "the greedy rule")),
        ]
        if (closed := compared["gap_closed_from_compact"]) is not None:
            greedy = compared["baselines"]["greedy"]["gap_closed_from_compact"]
            blocks.append(
                Text(f"From the compact array to search, the policy closes {closed:.1%} and the rule {greedy:.1%}.")
            )
        if "wmmse-gs" not in compared["baselines"]:
            blocks.append(GRID_LEFT_OUT)
        if self.policy.settings.channel_error_db is not None:
            blocks.append(Text("The compact array, wmmse-gs and search know the true channel; the others do not."))
        return blocks

    def summary(self, watch: Watch = unwatched) -> Record:
        def design_in(world: World) -> Design:
            return score_in(self.scenario, world, *self.policy.place(world.channels(self.policy.ports)))

        return super().summary(watch) | designs_in_real_rooms(self.scenario, design_in)

    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        return super().summary_blocks(record) + real_room_blocks(record)

    def _rule_rates(self, task: DrawnTask, draws: int) -> dict[str, Floats]:
        """For `random`, a row for each draw with a column for each placement."""
        ports, count = task.grid.ports, self.scenario.antennas.count
        parts: dict[str, list[Floats]] = {"fixed": [], "random": [], "greedy": []}
        for seeds in self.batches(draws):
            task.reset(seeds)
            rngs = [np.random.default_rng([seed, 1]) for seed in seeds]
            parts["fixed"].append(task.outcome(np.tile(ports.fixed_array(count), (len(seeds), 1))).rewards)
            tries = [[ports.random_placement(rng, count) for rng in rngs] for _ in range(RANDOM_PLACEMENTS)]
            parts["random"].append(np.stack([task.outcome(np.array(each)).rewards for each in tries], axis=1))
            parts["greedy"].append(task.play(greedy_choice, seeds).rewards)
        return {name: np.concatenate(values) for name, values in parts.items()}


EVALUATION = DrawnEvaluation
