"""The evaluation of a policy that places the antennas from a few probes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from algorithms.classical import search
from algorithms.policies.policy import Policy
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.estimator import squared_errors, turned_towards
from fas_env.channels.plane_waves import complex_normal
from fas_env.channels.tables.source import TableSource
from fas_env.envs.placement import at_ports
from fas_env.envs.probing.draws import Draws
from fas_env.envs.probing.probing_setup import drift_of
from fas_env.envs.probing.rules import Acting, Method
from fas_env.envs.probing.task import ProbingTask
from fas_env.link.noisy_csi import noisy_sum_rates
from fas_env.seeds import EVALUATION
from fas_lab.evaluation.base import Watch, unwatched
from fas_lab.evaluation.comparison import COLUMNS, LABELS, Column, Record, Row
from fas_lab.evaluation.display import Block, Text
from fas_lab.evaluation.draws import RANDOM_PLACEMENTS, Baselines
from fas_lab.evaluation.pilots import PilotsEvaluation
from fas_lab.evaluation.statistics import seed_batches, timed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TUNING_DRAWS = (8, 1500)  # The fewest and the most. Between those, they grow with the draws that are evaluated.
_MANY_RECEIVERS = 100
_ORDINARY_PORTS = 76
_ORDINARY_WORK = 8 * _ORDINARY_PORTS * 4  # Probes × ports × antennas. Beyond that, there are fewer tuning draws.
_LABELS = LABELS | {
    "adaptive-rule": "adaptive rule",
    "gaussian-process": "Gaussian process",
    "s-bar": "S-BAR",
    "omp": "matching pursuit",
    "best-probed": "best of the probed",
}
_NO_ESTIMATE = {"nmse": None, "nmse_db": None}


class ProbingEvaluation(PilotsEvaluation):
    """`search` knows the true channel everywhere. All others meet the same draws, phases and noise as the policy."""

    default_draws: ClassVar[int] = 1000
    summary_draws: ClassVar[int] = 100
    task: ProbingTask
    _drawn: Draws | None = None
    _is_quick: ClassVar[bool] = False
    _timed_draws: ClassVar[int] = 30

    @property
    def labels(self) -> Mapping[str, str]:
        return _LABELS | {"prior": f"{self._prior_kind} prior"}

    def baselines(self, draws: int, watch: Watch = unwatched) -> Baselines:
        return self.baselines_with(draws, self.tuned_methods(draws, watch), watch)

    def tuned_methods(self, draws: int, watch: Watch = unwatched) -> dict[str, Method]:
        """The methods that do not learn, tuned on draws of their own for an evaluation on `draws` others."""
        from fas_env.envs.probing.drift_tuning import tuner_for

        steps = tuner_for(self.task, self._tuning_draws(draws), self._is_quick).steps()
        return {name: steps[name]() for name in watch(list(steps), "tuning")}

    def baselines_with(self, count: int, methods: dict[str, Method], watch: Watch = unwatched) -> Baselines:
        """Plays the `methods`, the fixed array, random placements and search on `count` held-out draws."""
        task, ports, antennas = self.task, self.task.grid.ports, self.scenario.antennas.count
        draws = self._drawn = task.draw(EVALUATION[:count])
        rngs = [np.random.default_rng([seed, 1]) for seed in EVALUATION[:count]]
        designs, seconds = timed(lambda world: search(self.scenario, world=world), watch(task.worlds, "search"))
        searched = np.stack([world.channels(each.positions) for world, each in zip(task.worlds, designs, strict=True)])
        tries = np.array([[ports.random_placement(rng, antennas) for rng in rngs] for _ in range(RANDOM_PLACEMENTS)])
        random = np.stack([draws.outcome(each).rewards for each in tries], axis=1)
        noisy_random = self._noisy_rates(draws, np.stack([at_ports(draws.channels, each) for each in tries]))
        best = np.array([design.value for design in designs])
        rows = {
            name: self._method_row(methods[name], draws, settings=methods[name].described())
            for name in reversed(methods)
        }
        rows |= {
            "fixed": self._ports_row(draws, np.tile(ports.fixed_array(antennas), (count, 1))),
            "random": Row(random, extras=_NO_ESTIMATE, noisy_values=None if noisy_random is None else noisy_random.T),
            "search": Row(best, seconds=seconds, extras=_NO_ESTIMATE, noisy_values=self._noisy_rates(draws, searched)),
        }
        prior = {"kind": self._prior_kind, "size": len(task.knowledge.prior.mixture)}
        facts = {"probes": task.probes, "ports": len(ports), "prior": prior, "tuning_draws": self._tuning_draws(count)}
        return Baselines(rows, [*methods, "fixed"], facts)

    def rows_of(self, policies: Sequence[Policy], draws: int) -> list[Row]:
        if self._drawn is None or len(self._drawn) != draws:
            self._drawn = self.task.draw(EVALUATION[:draws])
        mixture = self.task.knowledge.prior.mixture
        return [self._method_row(Acting(mixture, policy.act), self._drawn) for policy in policies]

    def columns(self, compared: Mapping[str, Any]) -> dict[str, Column]:
        shared = {key: COLUMNS[key] for key in ("value", "outage", "gap_closed", "policy_lead")}
        return shared | {"nmse_db": ("NMSE", "{:.1f} dB".format), "decision_s": COLUMNS["decision_s"]}

    def notes(self, compared: Mapping[str, Any]) -> list[Text]:
        best = compared["best_rule"]
        rivals = {"prior": f"the {self._prior_kind} prior with its best fixed pattern"}
        rivals.setdefault(best, f"the best method that does not learn ({self.labels[best]})")
        return [
            *(self.verdict(compared, name, rival) for name, rival in rivals.items()),
            Text(
                f"Search knows the true channel everywhere; the others hear {compared['probes']} of "
                f"{compared['ports']} ports. Their patterns and settings were tuned on {compared['tuning_draws']:,} "
                "other draws. Leads are 95 % intervals in bps/Hz."
            ),
            *self._caveats(),
        ]

    def _caveats(self) -> Iterator[Text]:
        source, trained_on = self.task.source, self.task.trained_on
        if self.task.setup.drift and not drift_of(trained_on):
            yield Text(
                "The policy was trained with a constant phase. Its estimator allows for a new one in each round, but "
                "it has not learned to probe for that; train with pilots.phase=per-round."
            )
        if isinstance(source, TableSource) and source.is_random:
            count = len(np.unique(source.keys.groups[source.rows]))
            if count < _MANY_RECEIVERS:
                yield Text(
                    f"The draws come from only {count} held-out receivers or samples. The intervals hold for those, "
                    "and others may rank the methods differently."
                )

    def summary(self, watch: Watch = unwatched) -> Record:
        if self.policy.settings.recipe != "probing-quick":
            return super().summary(watch)
        return {"comparison": _FirstLook(self.policy).compare(min(self.quick_draws, self.shown_draws), watch)}

    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        more = Text(
            f"That is a first look. `fas evaluate` tunes the rivals fully, and compares on {self.draws:,} draws."
        )
        return [*super().summary_blocks(record), more]

    def batches(self, draws: int) -> Iterable[range]:
        return seed_batches(draws, self.task.batch_size)

    def figure(self) -> "Figure":
        from fas_lab.figures.probing import episode_figure

        task = self.task
        outcome = self.policy.roll_out(task, [0])
        noisy = self._noisy_rates(task.draws, at_ports(task.draws.channels, task.episodes.antenna_ports))
        return episode_figure(task, outcome, None if noisy is None else noisy[0])

    @property
    def _prior_kind(self) -> str:
        if self.task.setup.hears_only_magnitudes:
            return "magnitude"
        return "layout" if self.task.knowledge.scenario.room else "fitted"

    def _tuning_draws(self, draws: int) -> int:
        (fewest, most), task = _TUNING_DRAWS, self.task
        work = task.probes * len(task.grid.ports) * self.scenario.antennas.count
        return max(int(min(1.5 * draws, most) * min(_ORDINARY_WORK / work, 1)), fewest)

    def _method_row(self, method: Method, draws: Draws, **extras: Any) -> Row:
        setup, ports, probed, errors = self.task.setup, [], [], []
        for rows in self.batches(len(draws)):
            batch = draws[rows.start : rows.stop]
            placer = method.play(setup, batch.listen, len(batch))
            ports.append(placer.ports)
            probed.append(placer.probed)
            estimated, true = placer.estimate.mean, setup.usable(batch.phases * batch.channels)
            errors.append(squared_errors(turned_towards(estimated, true) if setup.drift else estimated, true))
        singles = [draws[row : row + 1] for row in range(min(len(draws), self._timed_draws))]
        _, seconds = timed(lambda single: method.play(setup, single.listen, 1), singles)
        nmse = float(np.concatenate(errors).mean())
        extras |= {"nmse": nmse, "nmse_db": float(10 * np.log10(nmse)) if nmse else None}
        return replace(
            self._ports_row(draws, np.concatenate(ports), np.concatenate(probed)), seconds=seconds, extras=extras
        )

    def _ports_row(self, draws: Draws, ports: Indices, probed: Indices | None = None) -> Row:
        """Of antennas on `ports` (draws, N), which may have `probed` (draws, M) before."""
        noisy = self._noisy_rates(draws, at_ports(draws.channels, ports))
        return Row(draws.outcome(ports, probed).rewards, extras=_NO_ESTIMATE, noisy_values=noisy)

    def _noisy_rates(self, draws: Draws, channels: Complexes) -> Floats | None:
        """Sum-rates on `channels` (..., draws, K, N) after one more pilot, whose noise is the same for all methods.

        There are none in a frame, whose only rate already has such a pilot.
        """
        if self.task.pilots.frame:
            return None
        rngs = (np.random.default_rng([seed, 2]) for seed in range(len(draws)))
        noise = np.stack([complex_normal(rng, channels.shape[-2:]) for rng in rngs])
        errors = self.task.noise * np.mean(abs(draws.channels) ** 2, axis=-1, keepdims=True)
        return noisy_sum_rates(channels, noise, errors, self.scenario.power_w, self.scenario.noise_w)


class _FirstLook(ProbingEvaluation):
    """After a training of seconds, its rivals get no more than seconds either."""

    _is_quick, _timed_draws = True, 5

    def _tuning_draws(self, draws: int) -> int:
        fewer = min(_ORDINARY_PORTS / len(self.task.grid.ports), 1)  # A rule's episode costs the square of the ports.
        return max(int(fewer * super()._tuning_draws(2 * draws // 3)), _TUNING_DRAWS[0])
