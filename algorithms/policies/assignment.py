"""What a policy is asked to do. The methods that it is compared with need no more than this."""

from functools import cached_property

from algorithms.settings import Settings
from fas_env.arrays import Floats
from fas_env.envs.registry import make_task
from fas_env.envs.task import Task
from fas_env.scenario import Scenario


class Assignment:
    """A task in a scenario, with a training's settings."""

    def __init__(
        self, scenario: Scenario, settings: Settings, task: str | None = None, trained_on: Scenario | None = None
    ) -> None:
        self.scenario, self.settings = scenario, settings
        self.task_name, self.trained_on = task or settings.task_name(scenario), trained_on or scenario

    @cached_property
    def ports(self) -> Floats:
        """Where the ports are, (P, 2 or 3) in metres."""
        aperture = self.scenario.aperture
        return aperture.ports(self.settings.ports if aperture.freedom else None).points

    def task(self) -> Task:
        """A new task to evaluate it on. Any held-out rows of a table are what that draws from."""
        return make_task(self.task_name, self.scenario, self.settings.env_options, self.trained_on)
