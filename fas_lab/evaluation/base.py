"""The interface of a task's evaluation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from algorithms.policies.assignment import Assignment
from algorithms.policies.policy import Policy
from fas_lab.evaluation.comparison import Record
from fas_lab.evaluation.display import Block, Watch, unwatched
from fas_lab.evaluation.statistics import affordable_draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUICK_DRAWS = 50
"""The first draws, on which a policy is set beside the other methods when nobody asked to wait."""


class Evaluation(ABC):
    """What runs, sweeps, reports and `fas evaluate` ask about a policy. The baselines need only its assignment."""

    default_draws: ClassVar[int | None] = None
    awaited_draws: ClassVar[int | None] = None
    """Fewer of them, for the result of a single training. A sweep's trials keep all, so that they can be compared."""
    reference_name: ClassVar[str] = "search"
    """The method of `reference_value`."""
    picture_suffixes: ClassVar[tuple[str, ...]] = ()
    """The types of file that `write_pictures` takes beside those of a still picture."""

    def __init__(self, assignment: Assignment) -> None:
        self.assignment, self.scenario, self.objective = assignment, assignment.scenario, assignment.scenario.objective
        self.draws = self.default_draws and (assignment.settings.draws or self.default_draws)
        """The held-out draws behind its `value`, or None where there is one design."""
        self.quick_draws = min(self.draws or 1, affordable_draws(QUICK_DRAWS, self.scenario))
        self.outage_below = assignment.settings.outage_below

    @property
    def policy(self) -> Policy:
        assert isinstance(self.assignment, Policy)
        return self.assignment

    @cached_property
    def untrained(self) -> Policy:
        return self.policy.untrained()

    @abstractmethod
    def result(self, watch: Watch = unwatched, most_draws: int | None = None) -> Record:
        """What a run's `result.json` says of the policy. It has `objective` and `value`."""

    @abstractmethod
    def untrained_value(self) -> float:
        """What the untrained policy has in place of a result's `quick_value`, or else of its `value`."""

    @abstractmethod
    def reference_value(self) -> float:
        """The ceiling for the same."""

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

    def figure(self) -> "Figure":
        """The policy at work, on the first held-out draw."""
        from fas_lab.figures.design import design_figure

        return design_figure(self.scenario, *self.policy.first_design())

    def write_pictures(self, out: Path) -> list[Path]:
        """Writes what `fas evaluate --out` asks for, and returns the files."""
        from fas_lab.figures.files import save_figure

        save_figure(self.figure(), out)
        return [out]
