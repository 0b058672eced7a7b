"""The tasks by name, and which of them a scenario selects."""

import pkgutil
from dataclasses import dataclass
from typing import TYPE_CHECKING

import gymnasium as gym

from fas_env.errors import InputError
from fas_env.extensions import Registry

if TYPE_CHECKING:
    from fas_env.envs.options import EnvOptions
    from fas_env.envs.task import Task
    from fas_env.scenario import Scenario


@dataclass(frozen=True)
class TaskEntry:
    env_id: str
    preset: str
    """The env's default scenario."""
    task: "str | type[Task]"
    """Its class, or that as `module:name`."""
    problem: str | None = None
    """The one of `problem_of` that it is for. None suits every scenario."""
    takes_any_objective: bool = True


_BUILT_IN = {
    "fixed": TaskEntry("IndoorFAS-v0", "paper", "fas_env.envs.fixed.task:FixedTask", "fixed"),
    "drawn": TaskEntry("MobileFAS-v0", "mobile", "fas_env.envs.drawn.task:DrawnTask", "drawn"),
    "neural": TaskEntry("NeuralFAS-v0", "field-response", "fas_env.envs.neural.task:NeuralTask", "drawn"),
    "probing": TaskEntry("ProbingFAS-v0", "probing", "fas_env.envs.probing.task:ProbingTask", "probing", False),
    "walking": TaskEntry("WalkingFAS-v0", "walking", "fas_env.envs.walking.task:WalkingTask", "walking", False),
}
TASKS = Registry("task", _BUILT_IN)


def problem_of(scenario: "Scenario") -> str:
    """`fixed`, `drawn`, `probing` or `walking`. The task of that name is the scenario's default."""
    if scenario.walks:
        return "walking"
    if scenario.pilots and scenario.pilots.probes:
        return "probing"
    return "drawn" if scenario.is_drawn else "fixed"


def task_class(name: str) -> "type[Task]":
    kind = TASKS[name].task
    return pkgutil.resolve_name(kind) if isinstance(kind, str) else kind


def make_task(name: str, scenario: "Scenario", options: "EnvOptions", trained_on: "Scenario | None" = None) -> "Task":
    """The task of this name, or an `InputError` if it would not follow the scenario's objective."""
    objective = scenario.objective
    if not (TASKS[name].takes_any_objective or objective.is_plain):
        asked = "more receivers than antennas" if objective.is_sum_rate else f"the objective {objective.title}"
        asked = "a band (bandwidth_mhz, subcarriers)" if scenario.band_size else asked
        raise InputError(
            f"{name} is built on the narrowband sum-rate, with no weights and an antenna for each receiver, "
            f"so it cannot take {asked}; change that, or leave out `pilots` and any speeds"
        )
    return task_class(name)(scenario, options, trained_on)


def register_env(name: str) -> None:
    """Makes a task known to Gymnasium."""
    entry = TASKS[name]
    if entry.env_id not in gym.registry:
        gym.register(
            entry.env_id,
            entry_point="fas_env.envs.single_env:FASEnv",
            vector_entry_point="fas_env.envs.vector_env:FASVectorEnv",
            kwargs={"task": name, "scenario": entry.preset},
        )


def register_envs() -> None:
    for name in TASKS:
        register_env(name)
