"""The interface of a task's evaluation, and how a policy finds its own."""

import importlib
import importlib.util
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from algorithms.classical import search
from algorithms.policies.policy import Policy
from fas_env.arrays import Floats
from fas_env.channels.source import World
from fas_env.scoring import score_in
from fas_lab.evaluation.display import Block, Text
from fas_lab.evaluation.statistics import rate_statistics, seed_batches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Record = dict[str, Any]
"""Plain data, as `--json` prints it."""
Watch = Callable[[Sequence[Any], str], Iterable[Any]]
"""Wraps a slow loop, as a progress bar does."""

QUICK_DRAWS = 50
"""The first draws, on which a policy is set beside the other methods when nobody asked to wait."""
_BATCH_PORTS = 100_000


def unwatched(items: Sequence[Any], name: str) -> Iterable[Any]:
    return items


class Evaluation(ABC):
    """What runs, sweeps, reports and `fas evaluate` ask about a policy."""

    draws: ClassVar[int | None] = None
    """The held-out draws behind its `sum_rate`, or None where there is one design. Draw i has env seed i."""
    reference_name: ClassVar[str] = "search"
    """The method of `reference_rate`."""
    picture_suffixes: ClassVar[tuple[str, ...]] = ()
    """The types of file that `write_pictures` takes beside those of a still picture."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.scenario = policy, policy.scenario

    @classmethod
    def suited_to(cls, policy: Policy) -> "Evaluation":
        """An evaluation of this kind, unless the policy's present scenario calls for another."""
        return cls(policy)

    @abstractmethod
    def result(self) -> Record:
        """What a run's `result.json` says of the policy. It has `sum_rate`."""

    @abstractmethod
    def compare(self, draws: int | None = None, watch: Watch = unwatched) -> Record:
        """What `fas evaluate --json` prints."""

    @abstractmethod
    def comparison_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        """The record of `compare`, for a reader."""

    @abstractmethod
    def summary(self, watch: Watch = unwatched) -> Record:
        """What `fas train --json` adds to the result."""

    def at_equal_samples(self, env_steps: int) -> Record:
        """What it also adds about methods that get as many samples as a training of `env_steps` had."""
        return {}

    def with_summary(self, result: Mapping[str, Any], watch: Watch = unwatched) -> Record:
        """A training's `result` with all that is said beside it."""
        return {**result} | self.summary(watch) | self.at_equal_samples(result["env_steps"])

    @abstractmethod
    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        """The record of `with_summary`, for a reader."""

    @abstractmethod
    def reference_rate(self) -> float:
        """The ceiling for a result's `quick_sum_rate` if it has one, or else for its `sum_rate`."""

    def figure(self) -> "Figure":
        """The policy at work, on the first held-out draw."""
        from fas_lab.figures.design import design_figure

        task = self.policy.task()
        outcome, world = self.policy.roll_out(task, [0]), task.worlds[0]
        design = score_in(self.scenario, world, outcome.positions[0], outcome.beams[0])
        return design_figure(self.scenario, design, world)

    def write_pictures(self, out: Path) -> list[Path]:
        """Writes what `fas evaluate --out` asks for, and returns the files."""
        from fas_lab.figures.files import save_figure

        save_figure(self.figure(), out)
        return [out]


class DrawsEvaluation(Evaluation):
    """Statistics on held-out draws. It serves a task that has no module here, with the untrained policy beside it."""

    draws: ClassVar[int] = 500

    def result(self) -> Record:
        rates = self.rates_of(self.policy, self.draws)
        return rate_statistics(rates) | {"draws": self.draws, "quick_sum_rate": float(rates[:QUICK_DRAWS].mean())}

    def compare(self, draws: int | None = None, watch: Watch = unwatched) -> Record:
        draws = draws or self.draws
        own, untrained = (self.rates_of(policy, draws) for policy in (self.policy, self.policy.untrained()))
        return rate_statistics(own) | {"draws": draws, "baselines": {"untrained": rate_statistics(untrained)}}

    def comparison_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        return [headline(compared), *self.baseline_blocks(compared)]

    def baseline_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        """The record of `compare` without its headline."""
        return [Text(f"The untrained policy has {compared['baselines']['untrained']['sum_rate']:.3f} bps/Hz.")]

    def summary(self, watch: Watch = unwatched) -> Record:
        return {"comparison": self.compare(QUICK_DRAWS, watch)}

    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        return [headline(record), *self.baseline_blocks(record["comparison"])]

    def reference_rate(self) -> float:
        return float(np.mean([search(self.scenario, world=world).sum_rate for world in self.worlds(QUICK_DRAWS)]))

    def rates_of(self, policy: Policy, draws: int) -> Floats:
        """A policy's sum-rate (draws,) on each held-out draw."""
        task = policy.task()
        return np.concatenate([policy.roll_out(task, seeds).rewards for seeds in self.batches(draws)])

    def worlds(self, draws: int) -> list[World]:
        """The worlds of the held-out draws."""
        return self.policy.task().draw_worlds(range(draws))[0]

    def batches(self, draws: int) -> Iterable[range]:
        """The held-out seeds, in batches whose memory does not grow with the ports."""
        return seed_batches(draws, min(max(_BATCH_PORTS // len(self.policy.ports), 1), 100))


def headline(statistics: Mapping[str, Any]) -> Text:
    low, high = statistics["interval"]
    return Text(
        f"Mean sum-rate: {statistics['sum_rate']:.3f} bps/Hz on {statistics['draws']:,} unseen draws "
        f"(95 % interval {low:.3f} to {high:.3f})",
        is_headline=True,
    )


def evaluation_of(policy: Policy) -> Evaluation:
    """The `EVALUATION` of the module that is named after the policy's task."""
    module = f"{__package__}.{policy.task_name}"
    kind = importlib.import_module(module).EVALUATION if importlib.util.find_spec(module) else DrawsEvaluation
    return kind.suited_to(policy)
