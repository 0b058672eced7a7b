"""The interface of a task: a batch of episodes that start together and end together."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.source import World
from fas_env.envs.options import EnvOptions
from fas_env.errors import InputError
from fas_env.objectives.objective import Objective
from fas_env.scenario import Scenario

Observations = NDArray[np.float32]
Actions = NDArray[Any]
Actor = Callable[[Observations], Actions]
"""Chooses a batch of the env's actions."""


@dataclass(frozen=True)
class Outcome:
    """How B episodes ended.

    Attributes:
        rewards: Each episode's mean reward over its rewarded steps, (B,): the objective's value, or a penalty.
        positions: The antennas at the end, (B, N, D) in metres.
        beams: Their beams, (B, K, N) in √W, if the objective has any.
        rates: The receivers' rates with those, (B, K) in bps/Hz.
        values: The objective's values (B,). Where they are left out, they follow from the positions and beams.
    """

    rewards: Floats
    positions: Floats
    beams: Complexes | None = None
    rates: Floats | None = None
    values: Floats | None = None

    @classmethod
    def of(cls, objective: Objective, channels: Complexes, positions: Floats, beams: Complexes | None) -> Self:
        """Episodes that are rewarded with the objective's value on the true `channels` (B, K, N)."""
        values, rates = objective.assess(channels, positions, beams)
        return cls(values, positions, beams, rates, values)

    def info(self) -> dict[str, NDArray[Any]]:
        """What the env's last step tells."""
        sum_rates = None if self.rates is None else self.rates.sum(axis=-1)
        parts = {"value": self.values, "sum_rate": sum_rates, "rates": self.rates, "positions": self.positions}
        return {name: part for name, part in (parts | {"beams": self.beams}).items() if part is not None}


class Step(NamedTuple):
    """What a step of B episodes gives: `observations` (B, ...), `rewards` (B,), and with the last an `outcome`."""

    observations: Observations
    rewards: Floats
    outcome: Outcome | None = None


class Task(ABC):
    """The dynamics of an env for a batch, with what a training needs to know about it.

    A subclass's `__init__` calls this one, which sets `scenario` and `aperture`, and then sets Gymnasium's
    `observation_space` and `action_space` for one episode. An episode has `horizon` steps, by default one.

    `reset` must bind new arrays and leave the old ones alone, since a shallow copy may go on with those.
    """

    network: str = "mlp"
    """The name of the network that suits its observations. A built-in task may give its own as `module:name`."""
    own_options: ClassVar[frozenset[str]] = frozenset({"ports"})
    """The `EnvOptions` that it reads. Any other must keep its default."""
    changeable_options: ClassVar[frozenset[str]] = frozenset()
    """Those of them that may change after training."""
    policy_method: ClassVar[str] = "act"
    """The method by which a `Policy` for it is used from Python."""
    validation_episodes: ClassVar[int] = 100
    validation_interval: ClassVar[int] = 10
    """The training curve has the mean of so many episodes, after each so many iterations."""

    observation_space: gym.spaces.Box
    action_space: gym.Space[Any]
    choices: tuple[int, int] = (0, 0)
    """How many leading entries of a box action are choices, and among how many equal bins."""
    horizon: int = 1
    """Steps in an episode."""
    rewarded_steps: int = 1
    """How many of them have a value as their reward."""
    episode_bytes: int = 0
    """The memory that an episode holds beside its observations, where that is much."""
    positions: Floats
    """Where each episode's antennas stand, (B, up to N, D)."""
    worlds: Sequence[World]
    """Each episode's world."""

    def __init__(self, scenario: Scenario, options: EnvOptions, trained_on: Scenario | None = None) -> None:
        """With `trained_on`, it evaluates a policy from that scenario, on worlds that the policy has not seen."""
        for name, field in EnvOptions.model_fields.items():
            if name not in self.own_options and getattr(options, name) != field.default:
                self.refuse_option(name)
        self.scenario, self.options, self.trained_on = scenario, options, trained_on or scenario
        self.aperture, self.source = scenario.aperture, scenario.source
        if trained_on:
            self.source = self.source.unseen_by(self.source if trained_on is scenario else trained_on.source)
        self.steps_taken = 0

    @classmethod
    def default_options(cls, scenario: Scenario) -> dict[str, Any]:
        """The env's options, where they differ from the defaults of `EnvOptions`."""
        return {}

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions, has_critic: bool) -> dict[str, Any]:
        """A training's settings, where they differ from the defaults of their class and of the algorithm."""
        return {}

    @classmethod
    def carried_over(cls, before: Scenario, options: EnvOptions, after: Scenario) -> dict[str, Any]:
        """The options to change so that a policy for `before` serves `after`; an `InputError` if it cannot."""
        return {}

    @abstractmethod
    def reset(self, seeds: Sequence[int]) -> Observations:
        """Starts one episode for each seed, and gives their observations (B, ...). Equal seeds give equal starts."""

    @abstractmethod
    def step(self, actions: Actions) -> Step:
        """Advances every episode by its row of `actions`."""

    def play(self, actor: Actor, seeds: Sequence[int]) -> Outcome:
        """One whole episode for each seed."""
        observations, outcome = self.reset(seeds), None
        while outcome is None:
            observations, _, outcome = self.step(actor(observations))
        return outcome

    def assessed(self, outcome: Outcome) -> Outcome:
        """`outcome` with the objective's values and any rates, whatever the task chose as its reward."""
        if outcome.values is not None:
            return outcome
        objective, positions = self.scenario.objective, outcome.positions
        channels = np.stack([world.channels(own) for world, own in zip(self.worlds, positions, strict=True)])
        beams = objective.beams_in_watts(objective.scaled(channels)) if outcome.beams is None else outcome.beams
        return replace(Outcome.of(objective, channels, positions, beams), rewards=outcome.rewards)

    def refuse_option(self, name: str) -> None:
        raise InputError(f"{name}: this task takes only {', '.join(sorted(self.own_options))}; leave `{name}` out")

    def draw_worlds(self, seeds: Sequence[int]) -> tuple[list[World], list[np.random.Generator], Indices]:
        """Sets `worlds`, and gives each distinct seed's world, its generator after the draw, and who has which (B,)."""
        distinct, copies = np.unique(seeds, return_inverse=True)
        rngs = [np.random.default_rng(seed) for seed in distinct]
        worlds = [self.source.draw(rng) for rng in rngs]
        self.worlds = [worlds[copy] for copy in copies.tolist()]
        return worlds, rngs, copies
