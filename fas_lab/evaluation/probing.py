"""The evaluation of a policy that places the antennas from a few probes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from algorithms.classical import search
from algorithms.policies.policy import Policy
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.estimator import squared_errors
from fas_env.channels.plane_waves import complex_normal
from fas_env.envs.placement import at_ports
from fas_env.envs.probing.draws import Draws
from fas_env.envs.probing.rules import Acting, Method
from fas_env.envs.probing.task import ProbingTask
from fas_env.link.noisy_csi import noisy_sum_rates
from fas_lab.evaluation.base import DrawsEvaluation, Record, Watch, unwatched
from fas_lab.evaluation.csi import csi_note, csi_record, noisy_statistics, noisy_table
from fas_lab.evaluation.display import Block, Table, Text
from fas_lab.evaluation.statistics import gap_closed, lead_verdict, mean_interval, rate_statistics, seed_batches, timed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RANDOM_PLACEMENTS = 20
SUMMARY_DRAWS = 100
_TIMED_DRAWS = 30
_TUNING_DRAWS = (8, 1500)  # The fewest and the most. Between those, they grow with the draws that are evaluated.
_ORDINARY_WORK = 8 * 76 * 4  # Probes × ports × antennas. Beyond that, there are fewer tuning draws.
_NAMES = {
    "untrained": "untrained policy",
    "adaptive-rule": "adaptive rule",
    "gaussian-process": "Gaussian process",
    "s-bar": "S-BAR",
    "omp": "matching pursuit",
    "best-probed": "best of the probed",
    "fixed": "fixed array",
    "random": "random placement",
}


@dataclass(frozen=True)
class Performance:
    """How one method did on the held-out draws.

    Attributes:
        rates: Sum-rates (draws,) in bps/Hz, or (draws, tries) for a random method.
        noisy_rates: The same with beams from a pilot that is as noisy as a probe.
        errors: The normalised squared error (draws,) of its last estimate, if it makes one.
        seconds: The median time of a whole decision, if it makes one.
    """

    rates: Floats
    noisy_rates: Floats
    errors: Floats | None = None
    seconds: float | None = None


class Baselines(NamedTuple):
    """What does not depend on the policy, so that several policies can share it."""

    draws: Draws
    methods: dict[str, Method]
    performances: dict[str, Performance]


class ProbingEvaluation(DrawsEvaluation):
    """`search` knows the true channel everywhere. All others meet the same draws, phases and noise as the policy."""

    draws = 1000

    def compare(self, draws: int | None = None, watch: Watch = unwatched) -> Record:
        draws = draws or self.draws
        return self.beside(self.baselines(draws, self.tuned_methods(draws, watch), watch))

    def tuned_methods(self, draws: int, watch: Watch = unwatched) -> dict[str, Method]:
        """The methods that do not learn, tuned on draws of their own for an evaluation on `draws` others."""
        from fas_env.envs.probing.tuning import Tuner

        steps = Tuner(self._task, self._tuning_draws(draws)).steps()
        return {name: steps[name]() for name in watch(list(steps), "tuning")}

    def baselines(self, count: int, methods: dict[str, Method], watch: Watch = unwatched) -> Baselines:
        """Plays the `methods`, the fixed array, random placements and search on `count` held-out draws."""
        task, ports, antennas = self._task, self._task.grid.ports, self.scenario.antennas.count
        draws, rngs = task.draw(range(count)), [np.random.default_rng([seed, 1]) for seed in range(count)]
        designs, seconds = timed(lambda world: search(self.scenario, world=world), watch(task.worlds, "search"))
        searched = np.stack([world.channels(each.positions) for world, each in zip(task.worlds, designs, strict=True)])
        tries = np.array([[ports.random_placement(rng, antennas) for rng in rngs] for _ in range(RANDOM_PLACEMENTS)])
        noisy_tries = self._noisy_rates(draws, np.stack([at_ports(draws.channels, each) for each in tries]))
        performances = {name: self._performance(methods[name], draws) for name in reversed(methods)} | {
            "fixed": Performance(*self._rates(draws, np.tile(ports.fixed_array(antennas), (count, 1)))),
            "random": Performance(np.stack([draws.outcome(each).rewards for each in tries], axis=1), noisy_tries.T),
            "search": Performance(
                np.array([design.sum_rate for design in designs]), self._noisy_rates(draws, searched), seconds=seconds
            ),
        }
        return Baselines(draws, methods, performances)

    def beside(self, baselines: Baselines) -> Record:
        """The record of `compare`, with `baselines` that were found for this scenario and these env options."""
        draws, methods, performances = baselines
        own, untrained = (
            self._performance(self._acting(each), draws) for each in (self.policy, self.policy.untrained())
        )
        floor, ceiling = performances["random"].rates, performances["search"].rates
        gap = ceiling.mean() - floor.mean()

        def row(performance: Performance) -> Record:
            nmse = None if performance.errors is None else float(performance.errors.mean())
            return rate_statistics(performance.rates) | {
                "gap_closed": gap_closed(performance.rates, floor, ceiling),
                "decision_s": performance.seconds,
                "nmse": nmse,
                "nmse_db": float(10 * np.log10(nmse)) if nmse else None,
            }

        rows = {}
        for name, other in ({"untrained": untrained} | performances).items():
            lead = mean_interval(own.rates - other.rates.reshape(len(draws), -1).mean(axis=1))
            rows[name] = row(other) | noisy_statistics(other.noisy_rates, own.noisy_rates)
            rows[name] |= {
                "policy_lead": list(lead),
                "policy_lead_in_gap": [float(bound / gap) for bound in lead] if gap > 1e-9 else None,
            }
        for name, method in methods.items():
            rows[name]["settings"] = method.described()
        best = max([*methods, "fixed"], key=lambda name: rows[name]["sum_rate"])
        knowledge = self._task.knowledge
        return row(own) | {
            **noisy_statistics(own.noisy_rates),
            **csi_record(self._task),
            "draws": len(draws),
            "probes": self._task.probes,
            "ports": len(self._task.grid.ports),
            "prior": {"kind": "layout" if knowledge.scenario.room else "fitted", "size": len(knowledge.prior.mixture)},
            "tuning_draws": self._tuning_draws(len(draws)),
            "baselines": rows,
            "best_rule": best,
            "lead_over_best_rule": rows[best]["policy_lead"],
        }

    def baseline_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        baselines, kind = compared["baselines"], compared["prior"]["kind"]
        names = _NAMES | {"prior": f"{kind} prior"}
        rows = [
            [
                names.get(name, name),
                f"{row['sum_rate']:.3f}",
                "" if row["gap_closed"] is None else f"{row['gap_closed']:.1%}",
                "{:+.2f} to {:+.2f}".format(*row["policy_lead"]) if "policy_lead" in row else "",
                "" if row["nmse_db"] is None else f"{row['nmse_db']:.1f} dB",
                "" if row["decision_s"] is None else f"{1000 * row['decision_s']:,.1f} ms",
            ]
            for name, row in {"policy": compared, **baselines}.items()
        ]
        headers = [f"{compared['draws']:,} draws", "mean", "gap closed", "policy's lead", "NMSE", "decision"]
        rivals = {"prior": f"the {kind} prior with its best fixed pattern"}
        rivals.setdefault(
            compared["best_rule"], f"the best method that does not learn ({names[compared['best_rule']]})"
        )
        return [
            csi_note(compared),
            Table(headers, rows),
            *(Text(lead_verdict(baselines[name]["policy_lead"], rival)) for name, rival in rivals.items()),
            Text(
                f"Search knows the true channel everywhere; the others hear {compared['probes']} of "
                f"{compared['ports']} ports. Their patterns and settings were tuned on {compared['tuning_draws']:,} "
                "other draws. Leads are 95 % intervals in bps/Hz."
            ),
            *noisy_table(compared, names),
        ]

    def summary(self, watch: Watch = unwatched) -> Record:
        return {"comparison": self.compare(SUMMARY_DRAWS, watch)}

    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        more = Text(
            f"That is a first look. `fas evaluate` tunes the rivals fully, and compares on {self.draws:,} draws."
        )
        return [*super().summary_blocks(record), more]

    def batches(self, draws: int) -> Iterable[range]:
        return seed_batches(draws, self._task.batch_size)

    def figure(self) -> "Figure":
        from fas_lab.figures.probing import episode_figure

        task = self._task
        outcome = self.policy.roll_out(task, [0])
        return episode_figure(task, outcome, self._rates(task.draws, task.episodes.antenna_ports)[1][0])

    @cached_property
    def _task(self) -> ProbingTask:
        task = self.policy.task()
        assert isinstance(task, ProbingTask)
        return task

    def _acting(self, policy: Policy) -> Method:
        return Acting(self._task.knowledge.prior.mixture, policy.act)

    def _tuning_draws(self, draws: int) -> int:
        (fewest, most), task = _TUNING_DRAWS, self._task
        work = task.probes * len(task.grid.ports) * self.scenario.antennas.count
        return max(int(min(1.5 * draws, most) * min(_ORDINARY_WORK / work, 1)), fewest)

    def _performance(self, method: Method, draws: Draws) -> Performance:
        stage, ports, errors = self._task.stage, [], []
        for rows in self.batches(len(draws)):
            batch = draws[rows.start : rows.stop]
            placing = method.play(stage, batch.listen, len(batch))
            ports.append(placing.ports)
            errors.append(squared_errors(placing.estimate.mean, batch.phases * batch.channels))
        singles = [draws[row : row + 1] for row in range(min(len(draws), _TIMED_DRAWS))]
        _, seconds = timed(lambda single: method.play(stage, single.listen, 1), singles)
        return Performance(*self._rates(draws, np.concatenate(ports)), np.concatenate(errors), seconds)

    def _rates(self, draws: Draws, ports: Indices) -> tuple[Floats, Floats]:
        """The `rates` and `noisy_rates` of antennas on `ports` (draws, N)."""
        return draws.outcome(ports).rewards, self._noisy_rates(draws, at_ports(draws.channels, ports))

    def _noisy_rates(self, draws: Draws, channels: Complexes) -> Floats:
        """Sum-rates on `channels` (..., draws, K, N) after one more pilot, whose noise is the same for all methods."""
        rngs = (np.random.default_rng([seed, 2]) for seed in range(len(draws)))
        noise = np.stack([complex_normal(rng, channels.shape[-2:]) for rng in rngs])
        errors = self._task.noise * np.mean(abs(draws.channels) ** 2, axis=-1, keepdims=True)
        return noisy_sum_rates(channels, noise, errors, self.scenario.power_w, self.scenario.noise_w)


EVALUATION = ProbingEvaluation
