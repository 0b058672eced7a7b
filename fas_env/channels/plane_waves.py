"""Sums of plane waves, which stand for scatterers that are far from the aperture."""

from dataclasses import dataclass, replace

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.channels.bands import BandWorld, turns
from fas_env.channels.source import World
from fas_env.errors import InputError

_TERMS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """L waves for each of K receivers.

    Attributes:
        amplitudes: Complex, (K, L), or (F, K, L) after `on_band`.
        wave_vectors: 2π / λ times each direction's part in the horizontal plane, (K, L, 2) in rad/m, or
            (1, L, 2) where the receivers share them.
        delays_s: (K, L) in seconds. Only a band needs them.
    """

    amplitudes: Complexes
    wave_vectors: Floats
    delays_s: Floats | None = None

    def on_band(self, offsets_hz: Floats | None) -> "PlaneWaves":
        """The same waves on subcarriers at `offsets_hz` (F,) from the carrier. With None they stay at the carrier."""
        if offsets_hz is None:
            return self
        if self.delays_s is None:
            raise InputError("bandwidth_mhz: these waves have no delays, which a band needs")
        return replace(self, amplitudes=self.amplitudes * turns(self.delays_s, offsets_hz))

    def world(self, offsets_hz: Floats | None, receivers: Floats | None = None) -> World:
        """Their world, on a band if there are `offsets_hz`."""
        if offsets_hz is None:
            return World(self.gains, receivers)
        return BandWorld(self.on_band(offsets_hz).gains, receivers, carrier=self.gains)

    def gains(self, points: Floats) -> Complexes:
        """Their sums (K, P), or (F, K, P) on a band, at `points` (P, 2) in metres."""
        by_subcarrier = self.amplitudes if self.amplitudes.ndim == 3 else self.amplitudes[None]
        gains = np.empty((*by_subcarrier.shape[:2], len(points)), complex)
        batch = max(_TERMS_AT_ONCE // self.wave_vectors[..., 0].size, 1)
        for start in range(0, len(points), batch):
            terms = np.exp(1j * (self.wave_vectors @ points[start : start + batch].T))
            gains[..., start : start + batch] = (by_subcarrier.swapaxes(0, 1) @ terms).swapaxes(0, 1)
        return gains if self.amplitudes.ndim == 3 else gains[0]


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Circular Gaussian values of unit power."""
    return rng.standard_normal((*shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)


def horizontal_waves(rng: np.random.Generator, powers: Floats, count: int, wavelength: float) -> PlaneWaves:
    """`count` waves from uniform directions in the plane for each receiver, with mean total `powers` (K,)."""
    angles = rng.uniform(0, 2 * np.pi, (len(powers), count))
    amplitudes = complex_normal(rng, angles.shape) * np.sqrt(powers / count)[:, None]
    return PlaneWaves(amplitudes, wave_vectors(angles, wavelength))


def wave_vectors(azimuths: Floats, wavelength: float) -> Floats:
    """Those (..., 2), in rad/m, of horizontal waves at `azimuths` (...) in radians."""
    return 2 * np.pi / wavelength * np.stack([np.cos(azimuths), np.sin(azimuths)], axis=-1)
