"""The end of an episode: the antennas are placed on the estimate that the probes gave."""

from functools import cached_property

import numpy as np

from fas_env.apertures.ports import UNPLACED
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.estimator import Estimate, Estimator, to_unit_power
from fas_env.envs.probing.features import Feature, closeness, shared_features, squashed
from fas_env.envs.probing.predicted_rates import EXPECTED, QUICK_STARTS, PredictedRates
from fas_env.envs.probing.probing_setup import ProbingSetup

_THOROUGH_STARTS = 16
_TIE = 1e-6


class AntennaPlacer:
    """Puts the antennas down one at a time, after the last probe.

    Attributes:
        probed: The ports (B, M) of the probes.
        ports: Where they stand, (B, N). They are sorted once all are placed.
        shortfalls: Of each port (B, P) for the next antenna.
        allowed: The ports (B, P) that it may take.
    """

    def __init__(
        self, setup: ProbingSetup, estimator: Estimator, probed: Indices, heard: Complexes, optimism: float = EXPECTED
    ) -> None:
        self.probed, (unit, self._scale) = probed, to_unit_power(heard)
        self._setup, self._optimism, self._estimate = setup, optimism, estimator.estimate(probed, unit)
        self._predicted = PredictedRates(setup, self._estimate, abs(self._scale))
        self.ports, self.placed = np.full((len(heard), setup.antennas), UNPLACED), 0
        self._look(_THOROUGH_STARTS)

    @property
    def estimate(self) -> Estimate:
        """In the units of the probes."""
        return Estimate(self._estimate.mean * self._scale, self._estimate.variance * abs(self._scale) ** 2)

    def place(self, wanted: Indices) -> None:
        """Puts the next antenna on the allowed port nearest to each of `wanted` (B,)."""
        self.ports[:, self.placed] = self._setup.ports.nearest_allowed(wanted, self.allowed)
        self.placed += 1
        if self.placed < self._setup.antennas:
            self._look(QUICK_STARTS)
        else:
            self.ports.sort()

    def finish(self) -> None:
        """Puts all remaining antennas where the estimate promises the most."""
        while self.placed < self._setup.antennas:
            self.place(np.where(self.allowed, self.shortfalls, np.inf).argmin(axis=1))

    def features(self) -> Floats:
        """The observation for the next antenna, as (F, B, P)."""
        features = self._lasting.copy()
        least = np.where(self.allowed, self.shortfalls, np.inf).min(axis=1, keepdims=True)
        features[Feature.ALLOWED] = self.allowed
        features[Feature.IS_BEST] = self.allowed & (self.shortfalls <= least + _TIE)
        features[Feature.EXPECTED_RATE] = closeness(self.shortfalls)
        return features

    @cached_property
    def _lasting(self) -> Floats:
        features = shared_features(self._setup, self._predicted)
        features[Feature.IS_PLACING] = 1
        features[Feature.VARIANCE] = squashed(2 * self._predicted.variance.mean(axis=1))
        return features

    def _look(self, starts: int) -> None:
        self.allowed = self._setup.ports.allowed(self.ports, self._setup.antennas - 1 - self.placed)
        self.shortfalls = self._predicted.shortfalls(self.ports[:, : self.placed], self._optimism, starts)
