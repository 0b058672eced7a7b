"""One round of probes, which are all chosen before any of them is heard."""

import copy
import functools

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.estimator import to_unit_power
from fas_env.channels.estimators.mixture import GaussianMixture, Posterior
from fas_env.envs.probing.features import Feature, closeness, new_lags, over_largest, shared_features, squashed
from fas_env.envs.probing.predicted_rates import EXPECTED, QUICK_STARTS, PredictedRates
from fas_env.envs.probing.probing_setup import ProbingSetup

_HOPEFUL = 1.0
_HOPEFUL_OF_MAGNITUDES = 10.0
"""A magnitude's error adds to it in phase. This is about the mean plus two deviations."""
_SHARP_REFERENCE = 10.0
"""A reference whose expected power is so many times its error and noise reads as one half."""
_PROMISING_SHORTFALL = 0.25  # A port's error counts 1 / e as much for each such shortfall, in bps/Hz a receiver.


class ProbeRound:
    """What the earlier rounds tell about where to probe next.

    Attributes:
        turns: Which of the episode's probes it has.
    """

    def __init__(self, setup: ProbingSetup, turns: slice, posterior: Posterior, levels: Floats, noise: float) -> None:
        """`posterior` is for probes that were divided by `levels` (B, K, 1). A batch of one stands for any batch."""
        self._setup, self.turns, self._noise = setup, turns, noise
        self._optimism = _HOPEFUL_OF_MAGNITUDES if setup.hears_only_magnitudes else _HOPEFUL
        self._predicted = predicted = PredictedRates(setup, posterior, levels)
        self._covariance = np.require(posterior.covariance, requirements=["C", "W"])
        self._lasting = features = shared_features(setup, predicted)
        features[Feature.IS_OPENING] = turns.start == 0
        features[Feature.IS_LAST_ROUND] = turns.stop == setup.probes
        features[Feature.SHARE_HEARD] = turns.start / setup.probes
        features[Feature.DISAGREEMENT] = over_largest((posterior.disagreement / predicted.power).mean(axis=1))
        nobody = np.empty((len(levels), 0), np.int64)
        features[Feature.EXPECTED_RATE] = closeness(predicted.shortfalls(nobody, EXPECTED, QUICK_STARTS))
        shortfalls = predicted.shortfalls(nobody, self._optimism, 2 * QUICK_STARTS)
        features[Feature.HOPEFUL_RATE] = closeness(shortfalls)
        if turns.start:
            features[Feature.HOPEFUL_RATE_IN_ROUND] = features[Feature.HOPEFUL_RATE]
        if turns.start and setup.has_references:
            sharpness = predicted.gain / (predicted.variance + noise)
            features[Feature.REFERENCE_QUALITY] = squashed(sharpness / _SHARP_REFERENCE).mean(axis=1)
        self._importance = np.exp(-shortfalls / _PROMISING_SHORTFALL, dtype=np.float32)

    @staticmethod
    def opening(setup: ProbingSetup, prior: GaussianMixture, batch: int) -> "ProbeRound":
        """The first round of `batch` episodes."""
        own = copy.copy(_opening(setup, prior))
        own._covariance, own._importance = own._covariance.repeat(batch, axis=0), own._importance.repeat(batch, axis=0)
        return own

    @staticmethod
    def after(setup: ProbingSetup, prior: GaussianMixture, probed: Indices, heard: Complexes) -> "ProbeRound":
        """The round that follows the probes `heard` (B, K, m) at the ports `probed` (B, m)."""
        (unit, scale), turns = to_unit_power(heard), setup.rounds[probed.shape[1] // setup.antennas]
        return ProbeRound(setup, turns, prior.posterior(probed, unit), abs(scale), prior.noise)

    def expect(self, ports: Indices) -> None:
        """Allows for probes at `ports` (B,), whose result is still to come."""
        from fas_env.envs.probing.kernels import condition_on  # numba loads only for those who probe.

        noise = np.empty(self._covariance.shape[:2], np.float32)
        noise[:] = self._noise * self._predicted.power[..., 0]
        condition_on(self._covariance, np.array(ports, np.int64), noise)

    def features(self, probed: Indices) -> Floats:
        """The observation for the probe after `probed` (B, m), as (F, B, P)."""
        setup, waiting = self._setup, probed[:, self.turns.start :]
        features = np.empty((len(Feature), len(probed), len(setup.ports)), np.float32)
        features[:] = self._lasting
        features[Feature.ALLOWED] = setup.allowed_probes(probed)
        features[Feature.SHARE_OF_ROUND] = waiting.shape[1] / setup.antennas
        self._describe_errors(features)
        if self.turns.start and waiting.size:
            shortfalls = self._predicted.shortfalls(waiting, self._optimism, QUICK_STARTS // 2)
            features[Feature.HOPEFUL_RATE_IN_ROUND] = closeness(shortfalls)
        if probed.size:
            distances = setup.distances[probed]
            features[Feature.NEAREST_PROBE] = squashed(distances.min(axis=1))
            features[Feature.FARTHEST_PROBE] = distances.max(axis=1) / setup.span
            features[Feature.NEW_LAGS] = new_lags(setup, probed)
        return features

    def _describe_errors(self, features: Floats) -> None:
        from fas_env.envs.probing.kernels import errors_removed

        power = self._predicted.power
        variance = np.maximum(self._covariance[:, :, 0].diagonal(axis1=-2, axis2=-1), 0) / power
        removed = errors_removed(self._covariance, self._importance) / (power**2 * (variance + self._noise))
        mean_variance, shares = variance.mean(axis=1), over_largest(removed.sum(axis=2))
        features[Feature.VARIANCE] = squashed(2 * mean_variance)
        features[Feature.RELATIVE_VARIANCE] = over_largest(mean_variance)
        # The cube spreads the best few ports, among which the choice lies, over most of the range.
        features[Feature.ERROR_REMOVED], features[Feature.USEFUL_ERROR_REMOVED] = shares * shares * shares


@functools.lru_cache(maxsize=1)
def _opening(setup: ProbingSetup, prior: GaussianMixture) -> ProbeRound:
    levels = np.ones((1, setup.receivers, 1))
    return ProbeRound(setup, setup.rounds[0], prior.before_probes(setup.receivers), levels, prior.noise)
