"""The task for fixed receivers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
import shapely

from fas_env.apertures.aperture import Aperture
from fas_env.arrays import Complexes, Floats
from fas_env.channels.bands import at_carrier
from fas_env.envs.fixed.actions import ACTIONS
from fas_env.envs.options import EnvOptions
from fas_env.envs.task import Actions, Observations, Outcome, Step, Task
from fas_env.errors import InputError
from fas_env.scenario import Scenario

_OBSERVED_WALLS = 8
_OBSERVATION_LIMIT = 10.0
_SCALE_SAMPLES = 64


class FixedTask(Task):
    """Each step sets all N positions and all K beams. The last step's value is the reward.

    | action, `shares` or `ports` | size | meaning |
    | --- | --- | --- |
    | port | N | [-1, 1] cut into equal bins, one for each port |
    | offset | N on a track, 0 on a table | from the port, in port spacings |
    | share, with `shares` | K | each user's share of the uplink power goes with 1 + 0.4 a + 1.5 a³, for the entry a |
    | power, dual, with `ports` | K, K | each user's share of `power_w` goes with 1 + the entry |

    Only the plain sum-rate has the last two. With any other objective, the beams are the objective's own.

    | action, `joint` | size | meaning |
    | --- | --- | --- |
    | angle | N | θ seen from the first receiver, from the track's start to its end |
    | beams | 2 K N | real and imaginary parts, in units of √power_w |

    | observation | size | meaning |
    | --- | --- | --- |
    | layout | 36 + 2 K | the 8 walls nearest the track (zeros if fewer), its ends and the receivers; rooms only |
    | positions | N on a track, else N D | in [-1, 1] |
    | channels | 2 K N | real and imaginary parts, over each receiver's RMS gain on the aperture; in a band's middle |
    | progress | 1 | the share of the episode that has passed |

    An episode starts with the antennas spread evenly. With `shares` it has one step, so the policy always acts in the
    same state, and the observation is the progress alone.
    """

    own_options = frozenset({"action", "trajectory_length", "ports", "infeasible", "penalty"})
    policy_method = "design"
    validation_episodes = validation_interval = 1

    def __init__(self, scenario: Scenario, options: EnvOptions, trained_on: Scenario | None = None) -> None:
        super().__init__(scenario, options, trained_on)
        if scenario.is_drawn:
            raise InputError("receivers: IndoorFAS-v0 needs fixed receivers; use MobileFAS-v0 for regions or draws")
        self._world = self.source.planned().draw(np.random.default_rng(0))
        # A policy from a room that is tried on a table keeps its own actions, and takes the nearest ports.
        self._is_visiting = self.trained_on.aperture.freedom > self.aperture.freedom
        home = _with_link_of(scenario, self.trained_on) if self._is_visiting else scenario
        self._home_aperture = home.aperture
        self.horizon = options.trajectory_length
        self.actions = ACTIONS[options.action](home, options)
        self.choices, self.network = self.actions.choices, self.actions.network
        self._tried_world = self._world if self._is_visiting else self.actions.quickened(self._world)
        self._layout = _describe_layout(scenario if scenario.room and self.trained_on.room else self.trained_on)
        samples = self.aperture.ports(_SCALE_SAMPLES if self.aperture.freedom else None).points
        rms = np.sqrt(np.mean(np.abs(at_carrier(self._world.channels(samples))) ** 2, axis=-1, keepdims=True))
        self._channel_scale = 1 / np.where(rms > 0, rms, 1)
        self._start = self._on_aperture(self._home_aperture.spread_positions(scenario.antennas.count)[None])
        self._first_observation = self._observe(self._start, self._world.channels(self._start))
        shape = self._first_observation.shape[1:]
        self.observation_space = gym.spaces.Box(-_OBSERVATION_LIMIT, _OBSERVATION_LIMIT, shape)
        self.action_space = gym.spaces.Box(-1.0, 1.0, (self.actions.size,))

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions, has_critic: bool) -> dict[str, Any]:
        return ACTIONS[options.action].default_settings(scenario, options)

    @classmethod
    def carried_over(cls, before: Scenario, options: EnvOptions, after: Scenario) -> dict[str, Any]:
        sizes = [(case.antennas.count, len(case.receivers)) for case in (before, after)]
        if after.is_drawn or sizes[0] != sizes[1]:
            raise InputError(
                f"this policy was trained for {sizes[0][0]} antennas and {sizes[0][1]} fixed receivers, and fits "
                "only such a scenario; train on receivers with a `region` for a policy that carries over"
            )
        if before.objective.is_plain != after.objective.is_plain and options.action != "joint":
            raise InputError(
                f"this policy learned one design for the objective {before.objective.title}, and its action has "
                f"another form with {after.objective.title}; train for that objective"
            )
        if not _has_same_places(before.aperture, after.aperture):
            raise InputError(
                f"this policy names places on its own {before.aperture.key}, and {after.aperture.key} has others; "
                "train on drawn receivers for a policy that carries over"
            )
        return {}

    def reset(self, seeds: Sequence[int]) -> Observations:
        self.steps_taken, self.worlds = 0, [self._world] * len(seeds)
        self.positions = self._start.repeat(len(seeds), axis=0)
        return self._first_observation.repeat(len(seeds), axis=0)

    def step(self, actions: Actions) -> Step:
        bounded = np.clip(actions.astype(float), -1, 1)
        self.steps_taken += 1
        self.positions = self._on_aperture(self.actions.positions(bounded))
        channels = self._tried_world.channels(self.positions)
        observations = self._observe(self.positions, channels)
        if self.steps_taken < self.horizon:
            return Step(observations, np.zeros(len(actions)))
        outcome = Outcome.of(self.scenario.objective, channels, self.positions, self.actions.beams(bounded, channels))
        if self.options.infeasible == "penalize":
            rewards = np.where(self.actions.is_feasible(bounded), outcome.rewards, self.options.penalty)
            outcome = replace(outcome, rewards=rewards)
        return Step(observations, outcome.rewards, outcome)

    def refuse_option(self, name: str) -> None:
        if name == "channel_error_db":
            raise InputError("channel_error_db applies only where a receiver has a region or is drawn; leave it out")
        super().refuse_option(name)

    def _on_aperture(self, positions: Floats) -> Floats:
        if not self._is_visiting:
            return positions
        ports = self.aperture.ports()
        distances = np.linalg.norm(positions[..., None, :2] - ports.points[:, :2], axis=-1)
        nearest = distances.argmin(axis=-1)
        # The order is kept, since raw beams have a weight for each antenna.
        return ports.points[np.where(ports.is_feasible(nearest)[:, None], nearest, ports.made_feasible(nearest))]

    def _observe(self, positions: Floats, channels: Complexes) -> Observations:
        count = len(positions)
        if self.actions.is_blind:
            return np.full((count, 1), self.steps_taken / self.horizon, np.float32)
        if self.scenario.band_size:
            channels = channels[:, self.scenario.band_size // 2]
        scaled = (channels * self._channel_scale).reshape(count, -1)
        places = self._home_aperture.normalized(positions[..., : self._home_aperture.dimensions])
        varying = np.concatenate([places, scaled.real, scaled.imag], axis=1, dtype=np.float32)
        # Most of an observation never changes, and copying whole rows is quicker than joining columns.
        row = np.zeros(len(self._layout) + varying.shape[1] + 1, np.float32)
        row[: len(self._layout)], row[-1] = self._layout, self.steps_taken / self.horizon
        observations = row[None].repeat(count, axis=0)
        observations[:, len(self._layout) : -1] = varying.clip(-_OBSERVATION_LIMIT, _OBSERVATION_LIMIT)
        return observations


def _with_link_of(visited: Scenario, home: Scenario) -> Scenario:
    """`home` with the power, the noise and the objective of `visited`."""
    noise_dbm = 10 * math.log10(visited.noise_w) + 30
    return home.updated({"power_w": visited.power_w, "noise_dbm": noise_dbm, "objective": visited.objective})


def _has_same_places(before: Aperture, after: Aperture) -> bool:
    """Whether actions that were learned on `before` have a meaning on `after`."""
    if not after.freedom and before.freedom:
        return bool(shapely.dwithin(before.outline, shapely.get_parts(after.outline), before.spacing / 10).all())
    return type(before) is type(after) and (
        bool(before.freedom) or before.ports().points.shape == after.ports().points.shape
    )


def _describe_layout(scenario: Scenario) -> Floats:
    """The walls nearest the aperture, two points that span it, and the receivers. Empty without a room."""
    if scenario.room is None:
        return np.empty(0)
    walls, outline = scenario.room.walls, scenario.aperture.outline
    # Rounded, so that rounding in the distances cannot reorder walls that are equally near.
    gaps = shapely.distance(shapely.linestrings(walls), outline).round(6)
    nearest = walls[np.sort(np.argsort(gaps, kind="stable")[:_OBSERVED_WALLS])]
    corners = shapely.get_coordinates(outline)
    points = np.vstack([nearest.reshape(-1, 2), corners[[0, len(corners) // 2]], scenario.receiver_points[:, :2]])
    low, high = np.reshape(scenario.room.layout.floor.bounds, (2, 2))
    scaled = ((2 * points - low - high) / (high - low).max()).ravel()
    return np.pad(scaled.clip(-_OBSERVATION_LIMIT, _OBSERVATION_LIMIT), (4 * (_OBSERVED_WALLS - len(nearest)), 0))
