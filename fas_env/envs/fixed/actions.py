"""The ways in which `IndoorFAS-v0` reads an action, and the settings that suit each. All are flat boxes in [-1, 1]."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from fas_env.apertures.track import Track
from fas_env.arrays import Complexes, Floats, Mask
from fas_env.channels.source import World
from fas_env.envs.fixed.lattice import TrackLattice
from fas_env.envs.options import EnvOptions
from fas_env.errors import InputError
from fas_env.link.beamforming import structured_beams, total_power
from fas_env.link.duality import share_beams
from fas_env.scenario import Scenario

_MIN_THETA_RANGE = 1e-6
_SHARE_SETTINGS = {
    "iterations": 3600,
    "restart_interval": 12,
    "init_steps": 4800,
    "updates": 1,
    "hidden": (),
    "learning_rate": 1.3,
    "final_lr_ratio": 0.5,
    "std_lr_ratio": 0.08,
    "momentum": 0.0,
    "initial_std": 0.3,
    "entropy_coeff": 0.0,
    "sharpness": 50.0,
}
_JOINT_SETTINGS = {
    "iterations": 2000,
    "group_size": 300,
    "entropy_coeff": 0.0,
    "learning_rate": 9.46e-4,
    "final_lr_ratio": 1e-3,
    "std_lr_ratio": 0.15,
    "sharpness": 0.0,
    "updates": 1,
}


class ActionReader(ABC):
    """Turns actions (B, size) into positions and beams."""

    network: ClassVar[str] = "mlp"
    is_blind: ClassVar[bool] = False
    """Whether its policy needs no observation."""
    size: int
    choices: tuple[int, int] = (0, 0)

    @abstractmethod
    def __init__(self, scenario: Scenario, options: EnvOptions) -> None: ...

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions) -> dict[str, Any]:
        return {}

    @abstractmethod
    def positions(self, actions: Floats) -> Floats:
        """Feasible positions (B, N, D) in metres."""

    @abstractmethod
    def beams(self, actions: Floats, channels: Complexes) -> Complexes | None:
        """Any beams (B, K, N) within the power budget, for the `channels` (B, K, N) at those positions."""

    def is_feasible(self, actions: Floats) -> Mask:
        """Whether each action kept the constraints before it was projected."""
        return np.ones(len(actions), dtype=bool)

    def quickened(self, world: World) -> World:
        """`world`, which may now serve only the results of `positions`."""
        return world


class PortActions(ActionReader):
    """N ports, each antenna's offset from its port, K power weights and K dual weights."""

    _WEIGHTS_PER_USER = 2

    def __init__(self, scenario: Scenario, options: EnvOptions) -> None:
        self._scenario, self._aperture = scenario, scenario.aperture
        self._ports = self._aperture.ports(options.ports)
        self._antennas, self._users = scenario.antennas.count, len(scenario.receivers)
        self._weights_from = self._antennas * (1 + self._aperture.freedom)
        self._objective = scenario.objective
        self.size = self._weights_from + (self._WEIGHTS_PER_USER * self._users if self._objective.is_plain else 0)
        self.choices = (self._antennas, len(self._ports))

    def positions(self, actions: Floats) -> Floats:
        count, ports = self._antennas, self._ports
        chosen = np.minimum(((actions[:, :count] + 1) / 2 * len(ports)).astype(int), len(ports) - 1)
        offsets = actions[:, count : self._weights_from].reshape(len(actions), count, self._aperture.freedom)
        return self._aperture.near_ports(ports, chosen, offsets)

    def beams(self, actions: Floats, channels: Complexes) -> Complexes | None:
        if self._objective.is_plain:
            return self._weighted_beams(actions[:, self._weights_from :], channels)
        return self._objective.beams_in_watts(self._objective.scaled(channels))

    def _weighted_beams(self, entries: Floats, channels: Complexes) -> Complexes:
        weights = 1 + entries.reshape(-1, 2, self._users) + 1e-12
        watts = self._scenario.power_w * weights / weights.sum(axis=-1, keepdims=True)
        return structured_beams(channels, watts[:, 0], watts[:, 1], self._scenario.noise_w)


class ShareActions(PortActions):
    """N ports, each antenna's offset from its port, and K weights for the users' shares of the power."""

    network, is_blind = "table", True
    _WEIGHTS_PER_USER = 1

    def __init__(self, scenario: Scenario, options: EnvOptions) -> None:
        if options.trajectory_length > 1:
            raise InputError("trajectory_length: action=shares has one step; leave it out, or set action=ports")
        super().__init__(scenario, options)
        self._lattice = TrackLattice.fitting(self._aperture) if isinstance(self._aperture, Track) else None

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions) -> dict[str, Any]:
        antennas, users = scenario.antennas.count, len(scenario.receivers)
        choices = antennas * len(scenario.aperture.ports(options.ports))
        # A larger group finds more among many ports, and the peaks multiply with the antennas and the users.
        group_size = min(max(round(0.4 * choices, -2), 400), 600)
        return _SHARE_SETTINGS | {"group_size": int(group_size), "patience": max(2 * antennas**2 * users, 16)}

    def positions(self, actions: Floats) -> Floats:
        positions = super().positions(actions)
        return self._lattice.snapped(positions) if self._lattice else positions

    def _weighted_beams(self, entries: Floats, channels: Complexes) -> Complexes:
        # Flat near equal shares, which are best at high SNR, and steep enough to switch a user off.
        weights = np.maximum(1 + entries * (0.4 + 1.5 * entries**2), 1e-12)
        shares = weights / weights.sum(axis=-1, keepdims=True)
        return share_beams(channels, shares, self._scenario.power_w, self._scenario.noise_w)

    def quickened(self, world: World) -> World:
        shape = (*filter(None, [self._scenario.band_size]), self._users)
        return self._lattice.remembering(world, shape) if self._lattice else world


class JointActions(ActionReader):
    """The paper's action: N angles θ, then the K × N complex beam weights as (re, im) in units of √power_w."""

    def __init__(self, scenario: Scenario, options: EnvOptions) -> None:
        if not scenario.objective.has_beams:
            raise InputError(f"action=joint sets beams, and the objective {scenario.objective.name} has none")
        if scenario.band_size:
            raise InputError("action=joint sets one beam for each receiver, and a band needs one for each subcarrier")
        self._power_w, self._track = scenario.power_w, scenario.require_track("action=joint")
        self._antennas, self._users = scenario.antennas.count, len(scenario.receivers)
        scenario.require_room("action=joint, whose angles are seen from a receiver,")
        self._anchor = scenario.receiver_points[0, :2]
        self._theta_range = self._track.theta([0, self._track.length], self._anchor)
        self.size = self._antennas * (1 + 2 * self._users)

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions) -> dict[str, Any]:
        # A position must be sampled well within a wavelength, or no beam can learn a null.
        deviation = min(0.3 * scenario.wavelength / scenario.require_track("action=joint").length, 0.02)
        return _JOINT_SETTINGS | {"initial_std": float(f"{deviation:.1g}")}

    def positions(self, actions: Floats) -> Floats:
        return self._track.points(self._track.project(self._raw_distances(actions)))

    def beams(self, actions: Floats, channels: Complexes) -> Complexes:
        beams = self._raw_beams(actions)
        return beams / np.sqrt(np.maximum(total_power(beams) / self._power_w, 1))[:, None, None]

    def is_feasible(self, actions: Floats) -> Mask:
        within_budget = total_power(self._raw_beams(actions)) <= self._power_w
        return within_budget & self._track.is_feasible(self._raw_distances(actions))

    def _raw_distances(self, actions: Floats) -> Floats:
        fractions = (actions[:, : self._antennas] + 1) / 2
        low, high = self._theta_range
        if high - low < _MIN_THETA_RANGE:
            # The first receiver is in line with the track, so θ cannot tell places apart.
            return fractions * self._track.length
        return self._track.at_theta(low + fractions * (high - low), self._anchor)

    def _raw_beams(self, actions: Floats) -> Complexes:
        parts = actions[:, self._antennas :].reshape(-1, self._users, self._antennas, 2)
        return np.sqrt(self._power_w) * (parts[..., 0] + 1j * parts[..., 1])


ACTIONS: dict[str, type[ActionReader]] = {"shares": ShareActions, "ports": PortActions, "joint": JointActions}
