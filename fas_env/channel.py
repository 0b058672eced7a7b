"""The channel between points of a room."""

import numpy as np
from numpy.typing import ArrayLike

from fas_env.arrays import Complexes
from fas_env.scenario import Scenario


class Tracer:
    """Traces the links of one scenario: line of sight and one reflection, in a convex room."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def links(self, tx: ArrayLike, rx: ArrayLike) -> Complexes:
        """Complex gains (...) between points `tx` and `rx`, whose shapes (..., 2) broadcast."""
        scenario = self.scenario
        a, b = np.asarray(tx) @ [1, 1j], np.asarray(rx) @ [1, 1j]
        wavenumber, permittivity = 2 * np.pi / scenario.wavelength, scenario.room.permittivity
        total = np.exp(-1j * wavenumber * abs(a - b)) / abs(a - b)
        for start, end in scenario.room.walls @ [1, 1j]:
            along = (end - start) / abs(end - start)
            ray = np.conj((a - start) / along) - (b - start) / along
            sine = abs(ray.imag) / abs(ray)
            root = np.sqrt(permittivity - 1 + sine**2)
            if scenario.polarization == "TE":
                gamma = (sine - root) / (sine + root)
            else:
                gamma = (root - permittivity * sine) / (root + permittivity * sine)
            total = total + gamma * np.exp(-1j * wavenumber * abs(ray)) / abs(ray)
        return total / (2 * wavenumber)

    def matrix(self, positions: ArrayLike, receivers: ArrayLike) -> Complexes:
        """Channels (..., K, N) from antennas at `positions` (..., N, 2) to `receivers` (..., K, 2)."""
        return self.links(np.asarray(positions)[..., None, :, :], np.asarray(receivers)[..., :, None, :])
