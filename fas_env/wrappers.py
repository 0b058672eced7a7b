"""Gymnasium wrappers that fit our envs to other libraries' agents."""

from typing import Any

import gymnasium as gym
import numpy as np

from fas_env.envs.drawn.task import DrawnTask
from fas_env.envs.single_env import FASEnv, checked_actions
from fas_env.envs.task import Actions, Observations
from fas_env.errors import InputError
from fas_env.seeds import TRAINING

__all__ = ["PositionActions"]

_LIMIT = 10.0
_DB_PER_UNIT = 50


class PositionActions(gym.Wrapper[Observations, Actions, Any, Any], gym.utils.RecordConstructorArgs):
    """Gives `MobileFAS-v0` a flat observation and a continuous action, as SAC, TD3 and DDPG need.

    An episode is one step, and its reward is the objective's value. `reset(seed=i)` gives the i-th training draw, so
    a library that seeds the env with a small number never meets a held-out one.

    The action has each antenna's position in [-1, 1] across the aperture: one number on a track, and two in a region.
    In turn, each antenna goes to the nearest port that keeps the spacing.

    The observation has a part for each receiver: the real parts, imaginary parts and magnitudes of its observed
    channel at the P ports, over their RMS, and then its mean SNR in units of 50 dB. On a band, each subcarrier has
    such parts.

    Args:
        env: `gymnasium.make("MobileFAS-v0", ...)`. Wrappers that change actions or observations go around this one.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        core = env.unwrapped
        if not (isinstance(core, FASEnv) and isinstance(core.task, DrawnTask)):
            raise InputError(f"PositionActions takes MobileFAS-v0, got {core}; IndoorFAS-v0 has a Box action already")
        self._core, scenario, points = core, core.task.scenario, core.task.grid.points
        places = scenario.aperture.normalized(points[:, None])
        # A table's ports on a line along x have one coordinate, as a track has.
        varies = np.ptp(places, axis=0) > 1e-9
        self._places = places[:, varies if varies.any() else [0]]
        self.action_space = gym.spaces.Box(-1.0, 1.0, (scenario.antennas.count * self._places.shape[1],))
        links = len(scenario.receivers) * (scenario.band_size or 1)
        self.observation_space = gym.spaces.Box(-_LIMIT, _LIMIT, (links * (3 * len(points) + 1),))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        _, info = self.env.reset(seed=None if seed is None else TRAINING[seed % len(TRAINING)], options=options)
        return self._observe(), info

    def step(self, action: Actions) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        wanted = checked_actions(action, self.action_space).clip(-1, 1).reshape(-1, 1, self._places.shape[1])
        ports = np.linalg.norm(wanted - self._places, axis=-1).argmin(axis=1)
        for port in np.resize(ports, self._core.task.horizon):
            _, reward, terminated, truncated, info = self.env.step(port)
        return self._observe(), float(reward), terminated, truncated, info

    def _observe(self) -> Observations:
        task = self._core.task
        assert isinstance(task, DrawnTask)
        h = task.scenario.objective.scaled(task.observed[0]).reshape(-1, len(self._places))
        snr = np.mean(abs(h) ** 2, axis=1, keepdims=True).clip(1e-30)
        unit = h / np.sqrt(snr)
        parts = np.hstack([unit.real, unit.imag, abs(unit), 10 * np.log10(snr) / _DB_PER_UNIT])
        return parts.clip(-_LIMIT, _LIMIT).astype(np.float32).ravel()
