"""Placing antennas on ports one at a time, from the channel observed at the ports alone."""

import math

import numpy as np

from fas_env.apertures.aperture import MAX_PORTS
from fas_env.apertures.ports import UNPLACED
from fas_env.arrays import Complexes, Indices
from fas_env.channels.plane_waves import complex_normal
from fas_env.channels.source import World
from fas_env.envs.options import EnvOptions
from fas_env.envs.parts import Parts, whole
from fas_env.envs.port_features import FEATURES, describe_ports
from fas_env.envs.task import Actor, Observations, Outcome
from fas_env.errors import InputError
from fas_env.scenario import Scenario


class PortGrid:
    """The ports of one scenario, and how well the channel at them is observed."""

    def __init__(self, scenario: Scenario, options: EnvOptions) -> None:
        self.scenario, self.options = scenario, options
        self.ports = scenario.aperture.ports(options.ports)
        self.points = self.ports.points
        count = scenario.antennas.count
        if count > self.ports.capacity:
            raise InputError(
                f"ports: {len(self.ports)} ports cannot hold {count} antennas {self.ports.spacing:g} m apart; "
                f"set ports={enough_ports(scenario, options.ports or len(self.ports))}"
            )
        self.error_ratio = 0.0 if options.channel_error_db is None else 10 ** (options.channel_error_db / 10)

    def placement(self, observed: Complexes, copies: Indices | None = None) -> "Placement":
        """New placements: one for each of the `observed` channels (D, K, P), or for each that `copies` (B,) names."""
        return Placement(self, observed, copies)

    def channels(self, world: World) -> Complexes:
        """The true channels (K, P) at the ports. On a band they are (F, K, P), here and in all that follows."""
        return world.channels(self.points)

    def observed(self, channels: Complexes, rng: np.random.Generator) -> Complexes:
        """`channels` (..., K, P) with the noise of `channel_error_db`."""
        if not self.error_ratio:
            return channels
        variance = self.error_ratio * np.mean(abs(channels) ** 2, axis=-1, keepdims=True)
        return channels + np.sqrt(variance) * complex_normal(rng, channels.shape)

    def whitened(self, observed: Complexes) -> Complexes:
        """`observed` channels (B, K, P), scaled to unit noise and equal shares of the power."""
        scenario, users = self.scenario, observed.shape[-2]
        # What the estimate misses acts as further noise, so the beams do not trust its nulls too far.
        missed = np.mean(abs(observed) ** 2, axis=-1, keepdims=True) * self.error_ratio / (1 + self.error_ratio)
        return observed * np.sqrt(scenario.power_w / users / (scenario.noise_w + scenario.power_w * missed))

    def beams(self, whitened: Complexes, ports: Indices) -> Complexes | None:
        """The objective's beams (B, K, N) for antennas on `ports` (B, N), from `whitened` channels (B, K, P)."""
        return self.scenario.objective.beams_in_watts(at_ports(whitened, ports) * math.sqrt(whitened.shape[-2]))

    def outcome(self, channels: Complexes, ports: Indices, beams: Complexes | None) -> Outcome:
        """What antennas on `ports` (B, N) achieve with these `beams`, where the ports have `channels` (B, K, P)."""
        return Outcome.of(self.scenario.objective, at_ports(channels, ports), self.points[ports], beams)


class Placement:
    """B placements under way. Step t lifts antenna t mod N, if it stands somewhere, and puts it on a port."""

    described: Observations | Parts
    """The `observation`, which a subclass may leave in parts."""

    def __init__(self, grid: PortGrid, observed: Complexes, copies: Indices | None = None) -> None:
        """The arguments are those of `PortGrid.placement`."""
        self._grid, self._count = grid, grid.scenario.antennas.count
        self.steps, self._step = self._count * grid.options.trajectory_length, 0
        distinct = grid.whitened(observed)
        self._channels = distinct if copies is None else distinct[copies]
        self._rows = np.arange(len(self._channels))
        self._prepare(distinct, self._rows if copies is None else copies)
        self.ports: Indices = np.full((len(self._rows), self._count), UNPLACED)
        self._observe()

    @property
    def observation(self) -> Observations:
        """A row for every port, (B, P, F), for the antenna whose turn it is. Its first column is the allowed mask."""
        return whole(self.described)

    def place(self, wanted: Indices) -> None:
        """Puts the antenna on the allowed port nearest to each of `wanted` (B,)."""
        self._put(wanted)
        self._observe()

    def play(self, actor: Actor) -> Indices:
        """Lets `actor` take all remaining steps, and gives the sorted ports (B, N). The end is not observed."""
        while self._step < self.steps:
            self._put(actor(self.observation))
            if self._step < self.steps:
                self._observe()
        return np.sort(self.ports)

    def beams(self, ports: Indices) -> Complexes | None:
        """The objective's beams (B, K, N) for antennas on `ports` (B, N), from the observed channel."""
        return self._grid.beams(self._channels, ports)

    def _put(self, wanted: Indices) -> None:
        if np.count_nonzero(self._allowed[self._rows, wanted]) < len(wanted):
            wanted = self._grid.ports.nearest_allowed(wanted, self._allowed)
        self.ports[:, self._step % self._count] = wanted
        self._step += 1

    def _observe(self) -> None:
        count, step = self._count, self._step
        standing, lifted_from = self.ports.copy(), self.ports[:, step % count].copy()
        standing[:, step % count] = UNPLACED
        self._allowed = self._grid.ports.allowed(standing, max(count - 1 - step, 0))
        self.described = self._describe(standing, lifted_from)

    def _prepare(self, distinct: Complexes, copies: Indices) -> None:
        """Computes what all observations share. Of a band, these features know only the middle subcarrier."""
        channels = self._channels if self._channels.ndim == 3 else self._channels[:, self._channels.shape[1] // 2]
        gains = abs(channels) ** 2
        mean_gain = gains.mean(axis=-1)
        relative = gains / np.where(mean_gain > 0, mean_gain, 1)[..., None] + 1e-6
        parts = np.stack([channels.real, channels.imag], axis=1)
        port_scores = np.stack([relative.mean(axis=1), relative.min(axis=1)], axis=1)
        self._fixed = np.ascontiguousarray(parts), np.ascontiguousarray(mean_gain), np.ascontiguousarray(port_scores)

    def _describe(self, standing: Indices, lifted_from: Indices) -> Observations | Parts:
        """The observation, where the other antennas are `standing` (B, N) and this one was `lifted_from` (B,)."""
        batch, *_, ports = self._channels.shape
        passes_left = max(self.steps - 1 - self._step, 0) // self._count * self._count / self.steps
        observation = np.empty((batch, ports, len(FEATURES)), dtype=np.float32)
        describe_ports(*self._fixed, standing, lifted_from, self._allowed, passes_left, observation)
        return observation


def at_ports(channels: Complexes, ports: Indices) -> Complexes:
    """The columns (B, K, N) of port channels (B, K, P) that `ports` (B, N) name."""
    columns = channels[np.arange(len(channels))[:, None], ..., ports]
    return columns.transpose(0, *range(2, columns.ndim), 1)


def ports_carried_over(before: Scenario, ports: int | None, after: Scenario) -> int | None:
    """The setting `ports` that keeps their number per wavelength, and holds the antennas of `after`."""
    old, new = before.aperture, after.aperture
    if not new.freedom:
        return None
    if ports is None or old.freedom != new.freedom:
        return enough_ports(after, new.default_port_count() or 0)
    sizes = [
        (aperture.outline.area or aperture.outline.length) / case.wavelength**aperture.freedom
        for aperture, case in ((old, before), (new, after))
    ]
    return enough_ports(after, min(max(round((ports - 1) * sizes[1] / sizes[0]) + 1, 2), MAX_PORTS))


def enough_ports(scenario: Scenario, least: int) -> int:
    """A number of ports from `least` up that holds the antennas."""
    aperture, count = scenario.aperture, scenario.antennas.count
    gaps, ports = max(count - 1, 1), least
    while ports < MAX_PORTS and aperture.ports(ports).capacity < count:
        # On a track, ports that divide evenly among the gaps between antennas always hold them.
        ports = gaps * math.ceil((ports if ports == least else 1.3 * ports) / gaps) + 1
    return min(ports, MAX_PORTS)
