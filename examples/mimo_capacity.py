"""The capacities of Ma, Zhu and Zhang (doi:10.1109/TWC.2023.3307696), with fixed antennas and with one end moving.

python examples/mimo_capacity.py, or: fas solve examples/mimo_capacity.yaml --import examples/mimo_capacity.py
"""

from pathlib import Path

import numpy as np

from algorithms.classical import solve
from fas_env import ChannelSource, World, load_scenario, register_channel_source

WAVELENGTH = 0.06
FIXED_ARRAY = WAVELENGTH / 2 * np.array([[0, 0], [1, 0], [2, 0], [3, 0]])


@register_channel_source("five-paths")
class FivePaths(ChannelSource):
    def draw(self, rng):
        """Each path has its own direction at both ends. The receivers are the four antennas of a fixed array."""
        amplitudes = np.sqrt([1 / 2, *[1 / 8] * 4]) * (rng.standard_normal((5, 2)) @ [1, 1j]) / np.sqrt(2)
        theta, phi = rng.uniform(0, np.pi, (2, 2, 5))
        moving, fixed = 2 * np.pi / WAVELENGTH * np.stack([np.sin(theta) * np.cos(phi), np.cos(theta)], axis=-1)
        at_receivers = amplitudes * np.exp(-1j * FIXED_ARRAY @ fixed.T)
        return World(lambda points: at_receivers @ np.exp(1j * moving @ points.T))


if __name__ == "__main__":
    scenario = load_scenario(Path(__file__).with_suffix(".yaml"))
    worlds = [scenario.source.draw(np.random.default_rng(seed)) for seed in range(20_000)]
    h = scenario.objective.scaled(np.array([world.channels(FIXED_ARRAY) for world in worlds]))
    fixed = scenario.objective.values(h, np.tile(FIXED_ARRAY, (len(h), 1, 1)))
    print(f"fixed: {fixed.mean():.2f} ± {1.96 * fixed.std() / len(fixed) ** 0.5:.2f} bps/Hz")
    for side in (1, 2, 3):
        sized = scenario.updated({"antennas.region.side_wavelengths": side})
        gains = [solve(sized, "alternating", i, world=worlds[i], starts=2).value - fixed[i] for i in range(200)]
        print(f"A = {side} λ: {fixed.mean() + np.mean(gains):.2f} ± {1.97 * np.std(gains) / len(gains) ** 0.5:.2f}")
