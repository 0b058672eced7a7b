"""A user's own `Task`. Its mistakes are named where they are made."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from fas_env.envs.drawn.task import DrawnTask
from fas_env.envs.options import EnvOptions
from fas_env.envs.registry import TASKS, TaskEntry, register_env
from fas_env.envs.task import Actions, Actor, Observations, Outcome, Step, Task
from fas_env.errors import InputError
from fas_env.origins import CodeError, blaming
from fas_env.scenario import Scenario

# For a task that derives from no built-in one. An iteration must see many worlds.
_SETTINGS = {
    "iterations": 300,
    "group_size": 16,
    "groups": 16,
    "init_steps": 2000,
    "hidden": (64, 64),
    "learning_rate": 3e-3,
    "final_lr_ratio": 0.1,
    "entropy_coeff": 0.01,
    "sharpness": 0.0,
}

_Class = TypeVar("_Class", bound=type[Task])


def register_task(name: str) -> Callable[[_Class], _Class]:
    """A decorator for a subclass of `Task`, which a training then selects with `task=NAME`.

    A subclass of a built-in task keeps that one's scenarios, network, settings and baselines. Gymnasium knows the
    task as `own/NAME-v0`.

    Args:
        name: Letters, digits and dashes. Registering it again replaces the class.
    """
    name = TASKS.checked_name(name)

    def register(kind: _Class) -> _Class:
        if not (isinstance(kind, type) and issubclass(kind, Task)) or inspect.isabstract(kind):
            raise InputError(f"the task {name} must be a subclass of Task with the methods reset and step")
        built_in = {entry.task: entry for entry in TASKS.built_in.values() if isinstance(entry, TaskEntry)}
        paths = (f"{base.__module__}:{base.__name__}" for base in kind.__mro__)
        parent = next((built_in[path] for path in paths if path in built_in), None)
        attributes = {"_who": f"the task {name}", "_settings": {} if parent else _SETTINGS}
        checked = type(kind.__name__, (_Checked, kind), attributes | _without_shortcuts(kind))
        env_id = f"own/{name.replace('.', '_').replace('+', '__')}-v0"  # RLlib takes a dot for a module's path.
        entry = replace(parent, env_id=env_id, task=checked) if parent else TaskEntry(env_id, "mobile", checked)
        TASKS.add(name, entry, kind)
        register_env(name)
        return kind

    return register


def _without_shortcuts(kind: type[Task]) -> dict[str, Any]:
    """`DrawnTask` decides without `reset` and `step`. A subclass that changes those is played step by step."""
    nearest = next(base for base in kind.__mro__ if vars(base).keys() & {"reset", "step", "play"})
    if not issubclass(kind, DrawnTask) or "play" in vars(nearest) or nearest.__module__.startswith("fas_env."):
        return {}
    options = {name: getattr(kind, name) - {"starts"} for name in ("own_options", "changeable_options")}
    return options | {"play": Task.play, "policy_method": Task.policy_method}


class _Checked(Task):
    """It comes before the user's class among the bases, and counts the steps for it."""

    _who: ClassVar[str]
    _settings: ClassVar[dict[str, Any]]

    def __init__(self, scenario: Scenario, options: EnvOptions, trained_on: Scenario | None = None) -> None:
        with blaming(self._who):
            super().__init__(scenario, options, trained_on)
        self._require(hasattr(self, "source"), "call super().__init__(*arguments) in its __init__")
        for name, space in (("observation_space", gym.spaces.Box), ("action_space", gym.Space)):
            self._require(isinstance(getattr(self, name, None), space), f"set a {space.__name__} as its {name}")
        self._require(isinstance(self.horizon, int | np.integer) and self.horizon > 0, "have a whole horizon from 1 up")

    @classmethod
    def default_options(cls, scenario: Scenario) -> dict[str, Any]:
        with blaming(cls._who):
            return dict(super().default_options(scenario))

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions, has_critic: bool) -> dict[str, Any]:
        with blaming(cls._who):
            settings = cls._settings | super().default_settings(scenario, options, has_critic)
        unread = EnvOptions.model_fields.keys() - cls.own_options
        return {name: value for name, value in settings.items() if name not in unread}

    @classmethod
    def carried_over(cls, before: Scenario, options: EnvOptions, after: Scenario) -> dict[str, Any]:
        with blaming(cls._who):
            return dict(super().carried_over(before, options, after))

    def reset(self, seeds: Sequence[int]) -> Observations:
        self.steps_taken = 0
        with blaming(self._who):
            observations = super().reset(list(seeds))  # type: ignore[safe-super]
        self._require(len(getattr(self, "worlds", ())) == len(seeds), "call self.draw_worlds(seeds) in reset")
        return self._observations(observations)

    def step(self, actions: Actions) -> Step:
        given, taken = np.array(actions), self.steps_taken + 1
        with blaming(self._who):
            step = super().step(given)  # type: ignore[safe-super]
        self.steps_taken = taken
        if not np.array_equal(given, actions):
            raise CodeError(f"{self._who} changed its input; work on a copy, as in actions = actions.copy()")
        self._require(isinstance(step, tuple) and len(step) == 3, "return a Step from step")
        observations, rewards, outcome = step
        is_last = taken >= self.horizon
        self._require((outcome is not None) == is_last, f"give an Outcome in step {self.horizon} and in no other")
        rewards = self._array("rewards", rewards, ())
        return Step(self._observations(observations), rewards, self._outcome(outcome) if is_last else None)

    def play(self, actor: Actor, seeds: Sequence[int]) -> Outcome:
        with blaming(self._who):
            outcome = self._outcome(super().play(actor, seeds))
        # A policy is set beside methods that keep to the aperture and the spacing.
        for positions in outcome.positions:
            try:
                self.aperture.check_positions(positions)
            except InputError as error:
                self._require(False, f"end with allowed positions, as from self.aperture.made_feasible: {error}")
        return outcome

    def _outcome(self, outcome: Any) -> Outcome:
        self._require(isinstance(outcome, Outcome), "end an episode with an Outcome")
        antennas, receivers = self.scenario.antennas.count, len(self.scenario.receivers)
        beams = (*filter(None, [self.scenario.band_size]), receivers, antennas)
        checked: dict[str, Any] = {
            "rewards": self._array("rewards", outcome.rewards, ()),
            "positions": self._array("positions", outcome.positions, (antennas, self.aperture.dimensions)),
        }
        optional = {"beams": (beams, complex), "rates": ((receivers,), float), "values": ((), float)}
        for name, (shape, dtype) in optional.items():
            if (part := getattr(outcome, name)) is not None:
                checked[name] = self._array(name, part, shape, dtype)
        return replace(outcome, **checked)

    def _observations(self, observations: Any) -> Observations:
        return self._array("observations", observations, self.observation_space.shape, np.float32)

    def _array(self, name: str, values: Any, shape: tuple[int, ...], dtype: type = float) -> NDArray[Any]:
        """`values` as finite numbers, with `shape` for each episode."""
        with blaming(f"reading the {name} of {self._who}"):
            array, wanted = np.asarray(values), (len(self.worlds), *shape)
        kinds = "biufc" if dtype is complex else "biuf"
        self._require(array.dtype.kind in kinds, f"give real numbers as {name}, got {array.dtype}")
        self._require(array.shape == wanted, f"give {name} of shape {wanted}, got {array.shape}")
        if not np.isfinite(array).all():
            raise CodeError(f"{self._who} gave {name} that are NaN or infinite")
        return array.astype(dtype, copy=False)

    def _require(self, condition: object, duty: str) -> None:
        if not condition:
            raise CodeError(f"{self._who} must {duty}")
