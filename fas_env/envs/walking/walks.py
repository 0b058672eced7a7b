"""The channel at every port as the receivers walk, and what the antennas hear and achieve on it."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.plane_waves import PlaneWaves, complex_normal, horizontal_waves
from fas_env.channels.source import World
from fas_env.channels.traced import CLUTTER_RAYS, TracedSource
from fas_env.channels.tracing.tracer import Tracer
from fas_env.channels.uncertainty import Uncertainty
from fas_env.envs.options import EnvOptions
from fas_env.envs.walking.paths import Walker
from fas_env.link.beamforming import user_rates
from fas_env.link.noisy_csi import estimated_beams, noisy_sum_rates
from fas_env.link.wmmse import wmmse_shares
from fas_env.receivers import Region
from fas_env.scenario import Scenario

_TRACED_LINKS = 8_000_000  # Long episodes are traced a stretch of slots at a time, which bounds the memory.


@dataclass(frozen=True, eq=False)
class Walk:
    """All that one seed draws. Slot 0 is the first pilot, so an episode of T slots has T + 1 of each.

    Attributes:
        receivers: Their points, (T + 1, K, 2 or 3) in metres.
        tracer: The real room's.
        clutter: Waves at the antennas, or None.
        clutter_phases: What walking has added to each wave's phase, (T + 1, K, L) in radians.
        pilot_noise: Of unit power, (T + 1, K, N).
        pilot_phases: Each receiver's unknown common phase, (T + 1, K, 1) as unit phasors.
        beam_noise: Of unit power, (T + 1, K, N), for `channel_error_db`.
    """

    receivers: Floats
    tracer: Tracer
    clutter: PlaneWaves | None
    clutter_phases: Floats
    pilot_noise: Complexes
    pilot_phases: Complexes
    beam_noise: Complexes

    def channels(self, points: Floats, slots: slice = slice(None)) -> Complexes:
        """The true channel (slots, K, P) at `points` (P, 2)."""
        traced = self.tracer.matrix(points, self.receivers[slots])
        if self.clutter is None:
            return traced
        amplitudes = self.clutter.amplitudes * np.exp(1j * self.clutter_phases[slots])
        waves = np.exp(1j * (self.clutter.wave_vectors @ points.T))
        return traced + (amplitudes.swapaxes(0, 1) @ waves).swapaxes(0, 1)

    def world(self, slot: int) -> World:
        """The state of the channel in one slot."""
        return World(partial(self._channel_in, slot), self.receivers[slot])

    def _channel_in(self, slot: int, points: Floats) -> Complexes:
        return self.channels(points, slice(slot, slot + 1))[0]


class WalkSource:
    """Draws the walks of one scenario."""

    def __init__(self, scenario: Scenario, options: EnvOptions, points: Floats) -> None:
        """`points` (P, 2) are the ports."""
        source, pilots = scenario.source, scenario.pilots
        assert isinstance(source, TracedSource) and pilots and pilots.slot_s
        self.scenario, self.points, self.slots = scenario, points, options.trajectory_length
        self.slot_s, self.pilot_noise_ratio = pilots.slot_s, pilot_noise_ratio(scenario)
        self.beam_error_ratio = 0.0 if options.channel_error_db is None else 10 ** (options.channel_error_db / 10)
        self._source, self._uncertainty = source, scenario.uncertainty or Uncertainty()
        self._standing = source.under(Uncertainty(receivers_m=self._uncertainty.receivers_m))
        seconds = pilots.slot_s * np.arange(self.slots + 1)
        self._walkers = {
            index: (Walker(scenario, index), receiver.speed_m_s * seconds)
            for index, receiver in enumerate(scenario.receivers)
            if isinstance(receiver, Region) and receiver.speed_m_s
        }

    @property
    def batch_size(self) -> int:
        """How many walks are traced whole at once, so that playing them again needs no more tracing."""
        return max(_TRACED_LINKS // ((self.slots + 1) * len(self.scenario.receivers) * len(self.points)), 1)

    def draw(self, seed: int) -> Walk:
        """The walk of `seed`. With more slots it starts alike, since each part has a generator of its own."""
        users, count = len(self.scenario.receivers), self.scenario.antennas.count
        room_rng, noise_rng, phase_rng, beam_rng, *path_rngs = np.random.default_rng(seed).spawn(4 + users)
        starts = np.zeros((users, 2)) if len(self._walkers) == users else self._standing.draw(room_rng).receivers
        receivers = np.tile(np.asarray(starts, dtype=float), (self.slots + 1, 1, 1))
        for index, (walker, distances) in self._walkers.items():
            receivers[:, index, :2] = walker.draw(path_rngs[index], distances)
        tracer, shape = self._source.real_room(room_rng), (self.slots + 1, users, count)
        return Walk(
            receivers,
            tracer,
            *self._clutter(room_rng, tracer, receivers),
            pilot_noise=complex_normal(noise_rng, shape),
            pilot_phases=np.exp(2j * np.pi * phase_rng.random((self.slots + 1, users, 1))),
            beam_noise=complex_normal(beam_rng, shape),
        )

    def _clutter(self, rng: np.random.Generator, tracer: Tracer, receivers: Floats) -> tuple[PlaneWaves | None, Floats]:
        """Rays with a random direction at either end. Their power follows the mean gain where the walk starts."""
        if self._uncertainty.clutter_db is None:
            return None, np.empty(0)
        mean_gains = np.mean(abs(tracer.matrix(self.points, receivers[0])) ** 2, axis=-1)
        powers = mean_gains * 10 ** (self._uncertainty.clutter_db / 10)
        leaving, arriving = (horizontal_waves(rng, powers, CLUTTER_RAYS, self.scenario.wavelength) for _ in range(2))
        return leaving, np.einsum("kld,tkd->tkl", arriving.wave_vectors, receivers[..., :2])


class Walks:
    """The walks of B episodes. Episodes with one seed share a walk, with its noise, and it is traced once."""

    def __init__(self, source: WalkSource, seeds: Sequence[int]) -> None:
        distinct, self.copies = np.unique(seeds, return_inverse=True)
        self.source, self.distinct = source, [source.draw(seed) for seed in distinct.tolist()]
        self._pilot_noise = np.stack([walk.pilot_noise for walk in self.distinct])
        self._pilot_phases = np.stack([walk.pilot_phases for walk in self.distinct])
        self._beam_noise = np.stack([walk.beam_noise for walk in self.distinct])
        links_in_a_slot = len(distinct) * len(source.scenario.receivers) * len(source.points)
        self._stretch_slots, self._stretch = max(_TRACED_LINKS // links_in_a_slot, 1), -1

    def repeated(self, times: int) -> Self:
        """All episodes so many times over, one set after another. What has been traced is shared."""
        self._trace(0)
        more = copy.copy(self)
        more.copies = np.tile(self.copies, times)
        return more

    def pilots(self, slot: int, ports: Indices) -> Complexes:
        """What antennas on `ports` (B, N) measure, (B, K, N): the channel with noise and an unknown phase."""
        channels, mean_gains = self._channels(slot, ports)
        noise = np.sqrt(self.source.pilot_noise_ratio * mean_gains) * self._pilot_noise[self.copies, slot]
        return (channels + noise) * self._pilot_phases[self.copies, slot]

    def sum_rates(self, slot: int, ports: Indices) -> Floats:
        """The sum-rates (B,) in bps/Hz of antennas on `ports` (B, N)."""
        if self.source.beam_error_ratio:
            return self.beams_and_rates(slot, ports)[1].sum(axis=-1)
        scenario = self.source.scenario
        return wmmse_shares(self._channels(slot, ports)[0], scenario.power_w, scenario.noise_w)[1]

    def beams_and_rates(self, slot: int, ports: Indices) -> tuple[Complexes, Floats]:
        """WMMSE beams (B, K, N) on `ports` (B, N), and the true rates (B, K). By default the CSI is perfect."""
        scenario, (channels, mean_gains) = self.source.scenario, self._channels(slot, ports)
        errors = self.source.beam_error_ratio * mean_gains
        estimate = channels + np.sqrt(errors) * self._beam_noise[self.copies, slot]
        beams = estimated_beams(estimate, errors, scenario.power_w, scenario.noise_w)
        return beams, user_rates(channels, beams, scenario.noise_w)

    def noisy_sum_rates(self, slot: int, ports: Indices) -> Floats:
        """`sum_rates` with beams from this slot's `pilots`, whose unknown phases change no rate."""
        scenario, (channels, mean_gains) = self.source.scenario, self._channels(slot, ports)
        noise, errors = self._pilot_noise[self.copies, slot], self.source.pilot_noise_ratio * mean_gains
        return noisy_sum_rates(channels, noise, errors, scenario.power_w, scenario.noise_w)

    def true_channels(self) -> Iterator[Complexes]:
        """The channel (T + 1, K, P) of each distinct walk."""
        if self._stretch_slots > self.source.slots:
            self._trace(0)
            return iter(self._traced)
        return (walk.channels(self.source.points) for walk in self.distinct)

    def snr_channels(self) -> Iterator[Complexes]:
        """`true_channels`, scaled so that |h|² is the SNR with one K-th of the power. Errors count as noise."""
        scenario = self.source.scenario
        for channels in self.true_channels():
            errors = self.source.beam_error_ratio * np.mean(abs(channels) ** 2, axis=-1, keepdims=True)
            yield channels / np.sqrt(len(scenario.receivers) * (scenario.noise_w / scenario.power_w + errors))

    def _channels(self, slot: int, ports: Indices) -> tuple[Complexes, Floats]:
        """The true channel (B, K, N), and each receiver's mean gain (B, K, 1) over all ports in this slot."""
        within = self._trace(slot)
        channels = self._traced[self.copies[:, None], within, :, ports].swapaxes(1, 2)
        return channels, self._mean_gains[self.copies, within]

    def _trace(self, slot: int) -> int:
        """Makes sure that the stretch with `slot` is the traced one, and gives the slot's index in it."""
        stretch, within = divmod(slot, self._stretch_slots)
        if stretch != self._stretch:
            slots = slice(slot - within, slot - within + self._stretch_slots)
            self._traced = np.stack([walk.channels(self.source.points, slots) for walk in self.distinct])
            self._mean_gains = np.mean(self._traced.real**2 + self._traced.imag**2, axis=-1, keepdims=True)
            self._stretch = stretch
        return within


def pilot_noise_ratio(scenario: Scenario) -> float:
    """A pilot's noise power over the receiver's mean gain. Without `pilots.snr_db` the pilots are exact."""
    snr_db = scenario.pilots.snr_db if scenario.pilots else None
    return 0.0 if snr_db is None else 10 ** (-snr_db / 10)
