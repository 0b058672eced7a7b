"""Pinching antennas: one waveguide under the ceiling radiates wherever it is pinched.

fas train examples/pinching.yaml --import examples/pinching.py
"""

from dataclasses import dataclass

import numpy as np

from fas_env import ChannelSource, World, register_channel_source, register_objective


@register_channel_source("waveguide")
@dataclass
class Waveguide(ChannelSource):
    """It runs along x, and is fed at x = 0. The user is anywhere within 1 m of it, seen from above."""

    wavelength: float = 0.05
    refractive_index: float = 1.4
    height_m: float = 1.0

    def draw(self, rng):
        user = rng.uniform([0, -1], [2, 1], (1, 2))

        def gains(points):
            through_air = np.hypot(np.linalg.norm(points - user, axis=1), self.height_m)
            path = through_air + self.refractive_index * points[:, 0]
            return (self.wavelength / (4 * np.pi * through_air) * np.exp(-2j * np.pi * path / self.wavelength))[None]

        return World(gains, user)


@register_objective("pinching-rate", unit="bps/Hz")
def pinching_rate(h, positions):
    """The antennas share one signal and its power, so only their places can bring them into phase."""
    return np.log2(1 + abs(h.sum(axis=2)) ** 2 / h.shape[2]).mean(axis=1)
