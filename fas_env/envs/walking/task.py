"""The task for receivers who walk."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from fas_env.arrays import Floats, Indices
from fas_env.channels.source import World
from fas_env.envs.options import EnvOptions
from fas_env.envs.placement import PortGrid, ports_carried_over
from fas_env.envs.task import Actions, Actor, Observations, Outcome, Step, Task
from fas_env.envs.walking.checks import check_walkable
from fas_env.envs.walking.defaults import DISCOUNT_PER_HOP, SETTINGS, SLOTS
from fas_env.envs.walking.features import Observer, feature_names
from fas_env.envs.walking.follower import Follower
from fas_env.envs.walking.motion import Carriages, Motion, suited_port_count
from fas_env.envs.walking.playing import Method, acting
from fas_env.envs.walking.walks import Walks, WalkSource
from fas_env.errors import InputError
from fas_env.scenario import Scenario
from fas_env.seeds import VALIDATION


class WalkingTask(Task):
    """Each step is a slot: the antennas move, the receivers walk on, and the reward is the slot's sum-rate.

    The action picks one of `motion.moves` for each antenna. The observation has a row for each move of each antenna,
    and comes from the antennas' own pilots and moves alone; `Observer` lists its features.
    """

    network = "scorer"
    changeable_options = frozenset({"trajectory_length", "ports", "channel_error_db"})
    own_options = changeable_options | {"deep_starts", "trend_features"}
    policy_method = "follow"
    validation_episodes = 50
    validation_interval = 5

    def __init__(self, scenario: Scenario, options: EnvOptions, trained_on: Scenario | None = None) -> None:
        check_walkable(scenario)
        super().__init__(scenario, options, trained_on)
        points = PortGrid(scenario, options).points
        self.motion, self.walk_source = Motion(scenario, len(points)), WalkSource(scenario, options, points)
        self.horizon = self.rewarded_steps = options.trajectory_length
        count, moves = scenario.antennas.count, len(self.motion.moves)
        self.observation_space = gym.spaces.Box(-1.0, 1.0, (count * moves, len(feature_names(options.trend_features))))
        self.action_space = gym.spaces.MultiDiscrete([moves] * count)
        self._deep_starts = 0.0 if trained_on else options.deep_starts
        self._seeds: list[int] = []

    @classmethod
    def default_options(cls, scenario: Scenario) -> dict[str, Any]:
        check_walkable(scenario)
        ports = ports_carried_over(scenario, suited_port_count(scenario), scenario)
        return {"trajectory_length": SLOTS, "ports": ports}

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions, has_critic: bool) -> dict[str, Any]:
        hop_slots = Motion(scenario, options.ports or cls.default_options(scenario)["ports"]).hop_slots
        return SETTINGS | {"discount": round(DISCOUNT_PER_HOP ** (1 / hop_slots), 4)}

    @classmethod
    def carried_over(cls, before: Scenario, options: EnvOptions, after: Scenario) -> dict[str, Any]:
        suited = cls.default_options(after)["ports"]
        has_default_ports = options.ports == cls.default_options(before)["ports"]
        return {"ports": suited if has_default_ports else ports_carried_over(before, options.ports, after)}

    def reset(self, seeds: Sequence[int]) -> Observations:
        if list(seeds) != self._seeds:  # Each point of a training's curve plays the same walks.
            self.walks, self._seeds = Walks(self.walk_source, seeds), list(seeds)
        self._carriages = Carriages(self.motion, len(seeds), np.array([self._start(seed) for seed in self._seeds]))
        self._observer = Observer(self.scenario, self._carriages, self.options.trend_features)
        self.steps_taken, self._total = 0, np.zeros(len(seeds))
        return self._observer.observe(self.walks.pilots(0, self._carriages.ports))

    def step(self, actions: Actions) -> Step:
        if self.steps_taken >= self.horizon:
            raise InputError(f"the episode ended after {self.horizon} slots; call reset")
        self._carriages.advance(self.motion.moves[np.clip(actions, 0, len(self.motion.moves) - 1).astype(np.int64)])
        self.steps_taken += 1
        slot, ports = self.steps_taken, self._carriages.ports
        rewards = self.walks.sum_rates(slot, ports)
        observations, self._total = self._observer.observe(self.walks.pilots(slot, ports)), self._total + rewards
        if slot < self.horizon:
            return Step(observations, rewards)
        beams, rates = self.walks.beams_and_rates(slot, ports)
        means = self._total / self.horizon
        return Step(observations, rewards, Outcome(means, self.positions, beams, rates, means))

    @property
    def positions(self) -> Floats:  # type: ignore[override]
        return self.motion.ports.points[self._carriages.ports]

    @property
    def worlds(self) -> Sequence[World]:  # type: ignore[override]
        return [self.walks.distinct[copy].world(self.steps_taken) for copy in self.walks.copies]

    def follower(self, actor: Actor) -> Follower:
        """Lets `actor` move the antennas on pilots from outside."""
        return Follower(self.scenario, self.motion, actor, self.options.trend_features)

    def method(self, actor: Actor) -> Method:
        """Lets `actor` play any walks on this task's observations."""
        return acting(actor, self.options.trend_features)

    def _start(self, seed: int) -> Indices:
        """The antennas' first ports (N,). A curve's walks, like an evaluation's, never start deep.

        What sets a late slot apart is where the antennas have drifted to, since the tracker settles within an episode.
        So drawing their ports teaches as much as playing the slots before, and costs nothing.
        """
        if not self._deep_starts or int(seed) in VALIDATION:
            return self.motion.start
        rng = np.random.default_rng(seed)  # The walk uses only generators that this one spawns.
        return self.motion.random_ports(rng) if rng.random() < self._deep_starts else self.motion.start
