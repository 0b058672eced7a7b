"""The evaluation of a policy that follows receivers who walk."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from algorithms.policies.policy import Policy
from fas_env.arrays import Floats
from fas_env.envs.walking.clairvoyant import clairvoyant_ports, is_exact, upper_bounds
from fas_env.envs.walking.motion import Carriages
from fas_env.envs.walking.playing import Method, Played, acting, noisy_rates, play, replay, staying
from fas_env.envs.walking.rules import Rule, tuned_rules
from fas_env.envs.walking.task import WalkingTask
from fas_env.envs.walking.walks import Walks
from fas_env.seeds import TUNING
from fas_lab.evaluation.base import QUICK_DRAWS, DrawsEvaluation, Record, Watch, unwatched
from fas_lab.evaluation.csi import csi_note, csi_record, noisy_statistics, noisy_table
from fas_lab.evaluation.display import Block, Table, Text
from fas_lab.evaluation.statistics import gap_closed, lead_verdict, mean_interval, rate_statistics, seed_batches, timed
from fas_lab.storage.output import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fas_lab.figures.walking import WalkShown

_TUNING_WALKS = (20, 200)  # The fewest and the most. Between those, there are as many as are evaluated.
_TUNING_SLOTS = 12_000
_TIMED_SLOTS = 200
_BATCH = 250
_RULE_NAMES = {"hill-climbing": "hill climbing", "switch-and-stay": "switch-and-stay", "predictive": "predictive rule"}
_NAMES = _RULE_NAMES | {
    "fixed": "fixed array",
    "untrained": "untrained policy",
    "clairvoyant": "clairvoyant plan",
    "upper-bound": "upper bound",
}


class Baselines(NamedTuple):
    """What does not depend on the policy, so that several policies can share it."""

    rules: dict[str, Rule]
    tuning_walks: int
    rates: dict[str, Floats]
    """Each method's mean sum-rate on each held-out walk."""
    noisy_rates: dict[str, Floats]
    """The same with beams from the noisy pilots. A bound has none."""


class WalkingEvaluation(DrawsEvaluation):
    """A draw is a walk. The clairvoyant plan knows all of it; the others hear the same pilots as the policy."""

    reference_name = "the clairvoyant plan"
    picture_suffixes = (".gif",)

    def compare(self, draws: int | None = None, watch: Watch = unwatched) -> Record:
        return self.beside(self.baselines(draws or self.draws, watch))

    def baselines(self, draws: int, watch: Watch = unwatched) -> Baselines:
        """Tunes the rules on walks of their own, then plays them and the plan on `draws` held-out walks."""
        source, motion = self.task.walk_source, self.task.motion
        fewest, most = _TUNING_WALKS
        count = min(max(min(draws, _TUNING_SLOTS // source.slots), fewest), most, source.batch_size)
        rules = dict(tuned_rules(Walks(source, TUNING[:count]), motion))
        methods: dict[str, Method] = {"fixed": staying, **rules}
        parts, bounds = [], []
        for seeds in watch(list(self.batches(draws)), "baselines"):
            walks = Walks(source, seeds)
            played = [*(play(walks, motion, method) for method in methods.values()), self._clairvoyant(walks)]
            parts.append([_mean_rates(walks, each) for each in played])
            if not is_exact(motion, source.slots):
                bounds.append(upper_bounds(walks, motion))
        names, both = [*methods, "clairvoyant"], np.concatenate(parts, axis=-1)
        rates, noisy = (dict(zip(names, each, strict=True)) for each in both.swapaxes(0, 1))
        return Baselines(rules, count, rates | ({"upper-bound": np.concatenate(bounds)} if bounds else {}), noisy)

    def beside(self, baselines: Baselines) -> Record:
        """The record of `compare`, with `baselines` that were found for this scenario and these env options."""
        floor, ceiling = baselines.rates["fixed"], baselines.rates["clairvoyant"]
        policies = [self.policy, self.policy.untrained()]
        (own, own_noisy), (untrained, untrained_noisy) = self._rates_of_each(policies, len(floor))
        timed_methods: dict[str, Method] = {"policy": acting(self.policy.act), **baselines.rules}
        rows = {
            name: rate_statistics(rates)
            | {"gap_closed": gap_closed(rates, floor, ceiling)}
            | {"decision_s": self._decision_seconds(timed_methods[name]) if name in timed_methods else None}
            | ({} if name == "policy" else {"policy_lead": list(mean_interval(own - rates))})
            | ({"settings": asdict(baselines.rules[name])} if name in baselines.rules else {})
            for name, rates in {"policy": own, "untrained": untrained, **baselines.rates}.items()
        }
        rows["policy"] |= noisy_statistics(own_noisy) | csi_record(self.task)
        for name, rates in {"untrained": untrained_noisy, **baselines.noisy_rates}.items():
            rows[name] |= noisy_statistics(rates, own_noisy)
        best_rule = max(baselines.rules, key=lambda name: rows[name]["sum_rate"])
        return rows.pop("policy") | {
            "draws": len(floor),
            "slots": self.task.horizon,
            "tuning_draws": baselines.tuning_walks,
            "clairvoyant_is_exact": "upper-bound" not in rows,
            "baselines": rows,
            "best_rule": best_rule,
            "lead_over_best_rule": rows[best_rule]["policy_lead"],
        }

    def baseline_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        baselines = compared["baselines"]
        rows = [
            [
                _NAMES.get(name, name),
                f"{row['sum_rate']:.3f}",
                f"{row['percentile_5']:.2f}",
                "" if row["gap_closed"] is None else f"{row['gap_closed']:.1%}",
                "{:+.2f} to {:+.2f}".format(*row["policy_lead"]) if "policy_lead" in row else "",
                "" if row["decision_s"] is None else f"{1000 * row['decision_s']:,.2f} ms",
            ]
            for name, row in {"policy": compared, **baselines}.items()
        ]
        walks = f"{compared['draws']} walks, {compared['slots']} slots"
        simple = max(("hill-climbing", "switch-and-stay"), key=lambda name: baselines[name]["sum_rate"])
        notes = [
            lead_verdict(baselines[simple]["policy_lead"], _RULE_NAMES[simple]),
            lead_verdict(baselines["predictive"]["policy_lead"], "the predictive rule"),
            f"The rules were tuned on {compared['tuning_draws']} other walks.",
        ]
        if not compared["clairvoyant_is_exact"]:
            notes.append("The plan moves one antenna at a time, so the optimum lies between it and the upper bound.")
        headers = [walks, "mean", "5th pct.", "gap closed", "policy's lead", "decision"]
        return [csi_note(compared), Table(headers, rows), *map(Text, notes), *noisy_table(compared, _NAMES)]

    def reference_rate(self) -> float:
        walks = (Walks(self.task.walk_source, seeds) for seeds in self.batches(QUICK_DRAWS))
        return float(np.concatenate([self._clairvoyant(batch).rates.mean(axis=1) for batch in walks]).mean())

    def batches(self, draws: int) -> list[range]:
        return list(seed_batches(draws, min(self.task.walk_source.batch_size, _BATCH)))

    def figure(self) -> "Figure":
        from fas_lab.figures.walking import walk_figure

        return walk_figure(self._first_walk)

    def write_pictures(self, out: Path) -> list[Path]:
        """A picture with an animation beside it, or for a name that ends in .gif the animation alone."""
        from fas_lab.figures.walking import walk_animation

        is_animation = out.suffix.lower() in self.picture_suffixes
        files = [out] if is_animation else [*super().write_pictures(out), out.with_suffix(".gif")]
        write_bytes(files[-1], walk_animation(self._first_walk))
        return files

    @cached_property
    def task(self) -> WalkingTask:
        """The task that the held-out walks come from."""
        task = self.policy.task()
        assert isinstance(task, WalkingTask)
        return task

    @cached_property
    def _first_walk(self) -> "WalkShown":
        from fas_lab.figures.walking import WalkShown

        walks, motion = Walks(self.task.walk_source, [0]), self.task.motion
        return WalkShown(
            walks,
            policy=play(walks, motion, acting(self.policy.act)),
            fixed=play(walks, motion, staying),
            clairvoyant=self._clairvoyant(walks),
        )

    def _rates_of_each(self, policies: list[Policy], draws: int) -> Floats:
        """`_mean_rates` of each, (policies, 2, draws), with each walk traced once."""
        parts = []
        for seeds in self.batches(draws):
            walks = Walks(self.task.walk_source, seeds)
            parts.append([_mean_rates(walks, play(walks, self.task.motion, acting(each.act))) for each in policies])
        return np.concatenate(parts, axis=-1)

    def _clairvoyant(self, walks: Walks) -> Played:
        return replay(walks, clairvoyant_ports(walks, self.task.motion))

    def _decision_seconds(self, method: Method) -> float:
        """The median time from a slot's pilots to the next ports, as in `Follower.step`."""
        walks, carriages = Walks(self.task.walk_source, [0]), Carriages(self.task.motion, 1)
        controller = method(self.scenario, carriages)
        pilots = (walks.pilots(slot, carriages.ports) for slot in range(min(self.task.horizon, _TIMED_SLOTS)))
        return timed(lambda heard: carriages.advance(controller(heard)), pilots)[1]


def _mean_rates(walks: Walks, played: Played) -> Floats:
    """Each walk's mean sum-rate (2, B): as the env rewards it, and with beams from the noisy pilots."""
    return np.stack([played.rates.mean(axis=1), noisy_rates(walks, played.ports).mean(axis=1)])


EVALUATION = WalkingEvaluation
