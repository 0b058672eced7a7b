"""The interface of an estimator, and how its error is measured."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices


@dataclass(frozen=True)
class Estimate:
    """What is believed about B channels, in the units of the probes.

    Attributes:
        mean: The channel at every port, (B, K, P).
        variance: Its expected squared error, (B, K, P). It is 0 from a method that has no such notion.
    """

    mean: Complexes
    variance: Floats


class Estimator(ABC):
    """It knows neither the scale nor the common phase of a receiver's channel beforehand."""

    def estimate(self, ports: Indices, heard: Complexes) -> Estimate:
        """The channel at every port.

        Args:
            ports: The probed ports, (B, M).
            heard: The noisy channel at those, (B, K, M), in any unit.
        """
        unit, scale = to_unit_power(heard)
        estimate = self._estimate(ports, unit)
        return Estimate(estimate.mean * scale, estimate.variance * abs(scale) ** 2)

    @abstractmethod
    def _estimate(self, ports: Indices, heard: Complexes) -> Estimate:
        """The same, for probes of unit mean power or none at all."""


def to_unit_power(heard: Complexes) -> tuple[Complexes, Complexes]:
    """Probes (..., M) with unit mean power and a real first entry, and the factors (..., 1) that undo that."""
    peak = abs(heard).max(axis=-1, keepdims=True)
    # Dividing by the peak first keeps the squares of very small and very large numbers finite.
    level = peak * np.sqrt(np.mean((abs(heard) / np.where(peak > 0, peak, 1)) ** 2, axis=-1, keepdims=True))
    scale = level * np.exp(1j * np.angle(heard[..., :1]))
    return heard / np.where(level > 0, scale, 1), scale


def turned_towards(estimated: Complexes, true: Complexes) -> Complexes:
    """Each row of `estimated` (..., P), at the common phase that brings it nearest to `true`."""
    return estimated * np.exp(1j * np.angle((true * estimated.conj()).sum(axis=-1, keepdims=True)))


def squared_errors(estimated: Complexes, true: Complexes) -> Floats:
    """Σ|ĥ - h|² / Σ|h|² over the ports, averaged over the receivers: (B,) from (B, K, P). Its mean is the NMSE."""
    power = (abs(true) ** 2).sum(axis=-1)
    errors = (abs(estimated - true) ** 2).sum(axis=-1) / np.where(power > 0, power, 1)
    return np.asarray(errors.sum(axis=-1) / np.maximum((power > 0).sum(axis=-1), 1))
