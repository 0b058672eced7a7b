"""Placing antennas on ports one at a time, from the channel observed at the ports alone."""

import math

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Complexes, Floats
from fas_env.envs.options import EnvOptions
from fas_env.envs.task import Observations
from fas_env.errors import InputError
from fas_env.scenario import Scenario
from fas_env.track import TOLERANCE_M
from fas_env.wmmse import wmmse_beams

Indices = NDArray[np.int64]

FEATURES = (
    "allowed",
    "rate_gain",
    "expected_rate_gain",
    "capacity_gain",
    "expected_capacity_gain",
    "mean_gain",
    "weakest_gain",
    "is_current",
    "share_placed",
    "is_short_of_users",
    "is_last_pass",
)
_SCORES = slice(1, 7)
_UNPLACED = -1
_TINY = 1e-300
# A score this many nats below the best port's reads as about -0.2, which sets the resolution near the top.
_SCORE_RESOLUTION = 0.05


class PortGrid:
    """The ports of one scenario, and how many of them apart two antennas must be."""

    def __init__(self, scenario: Scenario, options: EnvOptions) -> None:
        self.scenario, self.options = scenario, options
        self.distances = options.port_distances(scenario)
        self.points = scenario.track.points(self.distances)
        self.gap = max(math.ceil((scenario.track.spacing - TOLERANCE_M / 2) / self.distances[1]), 1)
        count = scenario.antennas.count
        if (count - 1) * self.gap >= len(self.distances):
            raise InputError(
                f"ports: {len(self.distances)} ports cannot hold {count} antennas {scenario.track.spacing:g} m "
                f"apart; set ports={(count - 1) * math.ceil(len(self.distances) / (count - 1)) + 1}"
            )
        self.error_ratio = 0.0 if options.channel_error_db is None else 10 ** (options.channel_error_db / 10)


class Placement:
    """B placements under way. Step t lifts antenna t mod N, if it stands somewhere, and puts it on a port."""

    def __init__(self, grid: PortGrid, observed: Complexes) -> None:
        """`observed` is the channel from every port to every receiver, (B, K, P)."""
        scenario = grid.scenario
        self._grid, self._count = grid, scenario.antennas.count
        self.steps, self._step = self._count * grid.options.trajectory_length, 0
        # What the estimate misses acts as further noise, so the beams do not trust its nulls too far.
        missed = _power(observed).mean(axis=-1, keepdims=True) * grid.error_ratio / (1 + grid.error_ratio)
        users = observed.shape[1]
        self._channels = observed * np.sqrt(
            scenario.power_w / users / (scenario.noise_w + scenario.power_w * missed)
        )
        gains = _power(self._channels)
        self._mean_gain = gains.mean(axis=-1)
        relative = gains / (self._mean_gain[..., None] + _TINY) + 1e-6
        self._port_scores = np.log(np.stack([relative.mean(axis=1), relative.min(axis=1)], axis=1))
        self._rows = np.arange(len(observed))
        self.ports: Indices = np.full((len(observed), self._count), _UNPLACED)
        self._allowed = self._allowed_ports()

    def observe(self) -> Observations:
        """`FEATURES` of every port, (B, P, F), for the antenna whose turn it is."""
        batch, users, ports = self._channels.shape
        placed = min(self._step, self._count - 1)
        scores = np.concatenate(
            [self._gains_from_adding(self._count - 1 - placed), self._port_scores], axis=1
        )
        best = scores.max(axis=-1, keepdims=True, where=self._allowed[:, None], initial=-np.inf)
        shortfall = np.maximum(best - scores, 0).astype(np.float32)
        features = np.empty((batch, len(FEATURES), ports), dtype=np.float32)
        features[:, 0] = self._allowed
        features[:, _SCORES] = -0.3 * np.log1p(shortfall / _SCORE_RESOLUTION)
        features[:, 7] = np.arange(ports) == self.ports[:, self._step % self._count, None]
        features[:, 8] = (placed + 1) / self._count
        features[:, 9] = placed + 1 < users
        features[:, 10] = self._step >= self.steps - self._count
        return np.ascontiguousarray(features.swapaxes(1, 2))

    def place(self, wanted: Indices) -> None:
        """Puts the antenna on the allowed port nearest to each of `wanted` (B,)."""
        if not self._allowed[self._rows, wanted].all():
            ports = self._allowed.shape[1]
            wanted = np.where(self._allowed, abs(np.arange(ports) - wanted[:, None]), ports).argmin(axis=1)
        self.ports[:, self._step % self._count] = wanted
        self._step += 1
        self._allowed = self._allowed_ports()

    def beams(self, ports: Indices) -> Complexes:
        """WMMSE beams (B, K, N) for antennas on `ports` (B, N), from the observed channel."""
        power_w, users = self._grid.scenario.power_w, self._channels.shape[1]
        return wmmse_beams(at_ports(self._channels, ports), power_w, power_w / users)

    def _others(self) -> Indices:
        """The ports (B, n) of the antennas that stay put in this step."""
        turn = self._step % self._count
        return self.ports[:, [index for index in range(min(self._step, self._count)) if index != turn]]

    def _allowed_ports(self) -> NDArray[np.bool_]:
        """Ports that keep the spacing, and leave room for the antennas still to come."""
        gap, ports, others = self._grid.gap, np.arange(self._channels.shape[2]), self._others()
        offsets = ports - others[:, :, None]
        allowed = (abs(offsets) >= gap).all(axis=1)
        to_come = self._count - 1 - others.shape[1]
        if to_come and (self._count - 1) * (2 * gap - 1) >= len(ports):  # Only a crowded track can fill up.
            ends = np.broadcast_to([-gap, ports[-1] + gap], (len(others), 2))
            bounds = np.sort(np.hstack([others, ends]), axis=1)
            room = (np.diff(bounds, axis=1) // gap - 1).sum(axis=1, keepdims=True)
            slot = (offsets >= 0).sum(axis=1)
            left, right = np.take_along_axis(bounds, slot, 1), np.take_along_axis(bounds, slot + 1, 1)
            allowed &= (
                room - (right - left) // gap + (ports - left) // gap + (right - ports) // gap - 1 >= to_come
            )
        return allowed

    def _gains_from_adding(self, to_come: int) -> Floats:
        """What each port adds in nats, (B, 4, P), to the MMSE sum-rate and to the capacity log det(I + H H^H).

        Each comes twice: for the antennas that stand, and with an average antenna for each that is to come.
        """
        standing = at_ports(self._channels, self._others())
        loading = 1 + self._mean_gain[:, None] * np.array([[1e-12], [to_come + 0.05]])
        gram = (standing @ standing.conj().swapaxes(1, 2))[:, None]
        inverse = np.linalg.inv(gram + loading[..., None] * np.eye(standing.shape[1]))
        # Sherman-Morrison: a port's channel h turns the inverse A into A - A h h^H A / (1 + h^H A h).
        channels = self._channels[:, None]
        filtered = inverse @ channels
        growth = 1 + np.maximum((channels.conj() * filtered).real.sum(axis=2), 0)
        errors = np.diagonal(inverse, axis1=2, axis2=3).real[..., None]
        shrink = np.maximum(1 - _power(filtered) / (errors * growth[:, :, None]), 1e-15)
        return np.log(np.concatenate([1 / (shrink.prod(axis=2) + _TINY), growth], axis=1))


def at_ports(channels: Complexes, ports: Indices) -> Complexes:
    """The columns (B, K, N) of port channels (B, K, P) that `ports` (B, N) name."""
    return channels[np.arange(len(channels))[:, None], :, ports].swapaxes(1, 2)


def _power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2
