"""The capacities of Ma, Zhu and Zhang (doi:10.1109/TWC.2023.3307696), with fixed antennas and with one end moving.

fas solve examples/mimo_capacity.yaml --import examples/mimo_capacity.py --method alternating --set starts=2
"""

from dataclasses import dataclass

import numpy as np

from fas_env import ChannelSource, World

WAVELENGTH = 0.06
FIXED_ARRAY = WAVELENGTH / 2 * np.array([[0, 0], [1, 0], [2, 0], [3, 0]])
PATH_POWERS = np.array([1 / 2, 1 / 8, 1 / 8, 1 / 8, 1 / 8])


@dataclass
class FivePaths(ChannelSource):
    """Each path has its own direction at both ends. The receivers are the four antennas of a fixed array."""

    def draw(self, rng):
        amplitudes = np.sqrt(PATH_POWERS / 2) * (rng.standard_normal((5, 2)) @ [1, 1j])
        theta, phi = rng.uniform(0, np.pi, (2, 2, 5))
        moving, fixed = 2 * np.pi / WAVELENGTH * np.stack([np.sin(theta) * np.cos(phi), np.cos(theta)], axis=-1)
        at_receivers = amplitudes * np.exp(-1j * FIXED_ARRAY @ fixed.T)
        return World(lambda points: at_receivers @ np.exp(1j * moving @ points.T))
