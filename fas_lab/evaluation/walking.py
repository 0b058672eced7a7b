"""The evaluation of a policy that follows receivers who walk."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from algorithms.policies.policy import Policy
from fas_env.arrays import Floats
from fas_env.envs.walking.clairvoyant import clairvoyant_ports, is_exact, upper_bounds
from fas_env.envs.walking.motion import Carriages
from fas_env.envs.walking.playing import Method, Played, noisy_rates, play, replay, staying
from fas_env.envs.walking.rules import tuned_rules
from fas_env.envs.walking.task import WalkingTask
from fas_env.envs.walking.walks import Walks
from fas_env.seeds import TUNING
from fas_lab.evaluation.base import Watch, unwatched
from fas_lab.evaluation.comparison import LABELS, Row
from fas_lab.evaluation.display import Text
from fas_lab.evaluation.draws import Baselines
from fas_lab.evaluation.pilots import PilotsEvaluation
from fas_lab.evaluation.statistics import seed_batches, timed
from fas_lab.storage.output import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fas_lab.figures.walking import WalkShown

_TUNING_WALKS = (20, 200)  # The fewest and the most. Between those, there are as many as are evaluated.
_TUNING_SLOTS = 12_000
_TIMED_SLOTS = 30
_BATCH = 250
_RULES = {"hill-climbing": "hill climbing", "switch-and-stay": "switch-and-stay", "predictive": "predictive rule"}


class WalkingEvaluation(PilotsEvaluation):
    """A draw is a walk. The clairvoyant plan knows all of it; the others hear the same pilots as the policy."""

    reference_name = "the clairvoyant plan"
    picture_suffixes = (".gif",)
    gap = ("fixed", "clairvoyant")
    task: WalkingTask

    @property
    def labels(self) -> Mapping[str, str]:
        return LABELS | _RULES | {"clairvoyant": "clairvoyant plan", "upper-bound": "upper bound"}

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
        rows = dict(zip([*methods, "clairvoyant"], _rows(parts), strict=True))
        for name, rule in rules.items():
            rows[name] = replace(rows[name], seconds=self._decision_seconds(rule), extras={"settings": asdict(rule)})
        if bounds:
            rows["upper-bound"] = Row(np.concatenate(bounds))
        facts = {"slots": self.task.horizon, "tuning_draws": count, "clairvoyant_is_exact": not bounds}
        return Baselines(rows, list(rules), facts)

    def rows_of(self, policies: Sequence[Policy], draws: int) -> list[Row]:
        """Each walk is traced once for all of them."""
        methods, parts = [self.task.method(policy.act) for policy in policies], []
        for seeds in self.batches(draws):
            walks = Walks(self.task.walk_source, seeds)
            parts.append([_mean_rates(walks, play(walks, self.task.motion, method)) for method in methods])
        own, *others = _rows(parts)
        return [replace(own, seconds=self._decision_seconds(methods[0])), *others]

    def corner(self, compared: Mapping[str, Any]) -> str:
        return f"{compared['draws']} walks, {compared['slots']} slots"

    def notes(self, compared: Mapping[str, Any]) -> list[Text]:
        simple = max(("hill-climbing", "switch-and-stay"), key=lambda name: compared["baselines"][name]["value"])
        notes = [
            self.verdict(compared, simple),
            self.verdict(compared, "predictive", "the predictive rule"),
            Text(f"The rules were tuned on {compared['tuning_draws']} other walks."),
        ]
        if not compared["clairvoyant_is_exact"]:
            notes.append(
                Text("The plan moves one antenna at a time, so the optimum lies between it and the upper bound.")
            )
        return notes

    def reference_value(self) -> float:
        walks = (Walks(self.task.walk_source, seeds) for seeds in self.batches(self.quick_draws))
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
    def _first_walk(self) -> "WalkShown":
        from fas_lab.figures.walking import WalkShown

        walks, motion = Walks(self.task.walk_source, [0]), self.task.motion
        return WalkShown(
            walks,
            policy=play(walks, motion, self.task.method(self.policy.act)),
            fixed=play(walks, motion, staying),
            clairvoyant=self._clairvoyant(walks),
        )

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


def _rows(parts: list[list[Floats]]) -> list[Row]:
    """One for each method, from each batch's `_mean_rates` of each."""
    return [Row(rates, noisy_values=noisy) for rates, noisy in np.concatenate(parts, axis=-1)]
