"""The ports of a scenario, and the rules of probing them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fas_env.apertures.ports import Ports
from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.channels.estimators.drift import Drift
from fas_env.scenario import Scenario

_LAG_BINS_PER_WAVELENGTH = 6
_MOST_LAG_BINS = 1000


@dataclass(frozen=True)
class ProbingSetup:
    """What all episodes of a scenario share.

    Attributes:
        ports: Where antennas may stand.
        antennas: N.
        receivers: K.
        probes: M, in all.
        wavelength: In metres.
        snr: Of a typical receiver at one antenna, with an equal share of the power.
        drift: What changes from round to round, or None where the phase is constant.
    """

    ports: Ports
    antennas: int
    receivers: int
    probes: int
    wavelength: float
    snr: float
    drift: Drift | None = None

    @property
    def hears_only_magnitudes(self) -> bool:
        return self.drift is not None and self.drift.leaves_only_magnitudes

    @property
    def has_references(self) -> bool:
        """Whether a probe may repeat a port, which ties its round's phase to an earlier one's."""
        return self.drift is not None and not self.drift.leaves_only_magnitudes

    def usable(self, heard: Complexes) -> Complexes:
        """What the estimators get of the probes."""
        return abs(heard) + 0j if self.hears_only_magnitudes else heard

    @cached_property
    def too_close(self) -> Mask:
        return self.ports.too_close(np.arange(len(self.ports)))

    @cached_property
    def distances(self) -> Floats:
        """Between ports, (P, P) in wavelengths."""
        points = self.ports.points / self.wavelength
        return np.linalg.norm(points[:, None] - points, axis=-1).astype(np.float32)

    @cached_property
    def rounds(self) -> list[slice]:
        """The probes that are heard together: N at a time, and then any that are left."""
        return [slice(first, min(first + self.antennas, self.probes)) for first in range(0, self.probes, self.antennas)]

    @cached_property
    def span(self) -> float:
        """The largest of `distances`."""
        return float(self.distances.max())

    @cached_property
    def lags(self) -> Indices:
        """`distances` in whole steps of a fraction of a wavelength."""
        per_wavelength = min(_LAG_BINS_PER_WAVELENGTH, _MOST_LAG_BINS / (self.span + 1))
        return np.rint(self.distances * per_wavelength).astype(np.int64)

    @cached_property
    def lag_count(self) -> int:
        return int(self.lags.max()) + 1

    @cached_property
    def from_centre(self) -> Floats:
        """Each port's distance (P,) from the ports' mean, in metres."""
        return np.linalg.norm(self.ports.points - self.ports.points.mean(axis=0), axis=1)

    def allowed_probes(self, probed: Indices) -> Mask:
        """The ports (B, P) for the probe after `probed` (B, m): clear of its round's others.

        Unless it may be a reference, it must also be new, if any port is.
        """
        done = probed.shape[1]
        current = self.rounds[done // self.antennas]
        allowed = self.ports.allowed(np.array(probed[:, current.start :], order="C"), current.stop - 1 - done)
        if self.has_references:
            return allowed
        fresh = allowed.copy()
        fresh[np.arange(len(probed))[:, None], probed] = False
        return np.where(fresh.any(axis=1, keepdims=True), fresh, allowed)


def drift_of(scenario: Scenario) -> Drift | None:
    pilots = scenario.pilots
    if pilots is None or pilots.phase != "per-round":
        return None
    return Drift(scenario.antennas.count, pilots.gain_error_db or 0.0)
