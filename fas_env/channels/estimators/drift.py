"""Estimation on radios whose phase and gain are new in each round of probes.

Round r returns d_r times what a steady radio would, with a uniform phase and a log-normal gain. Under a mixture, each
component draws the corrections 1 / d_r round by round, near where its earlier rounds expect them, and is then weighed
as if its corrected probes were steady: sequential importance sampling. A port that two rounds share needs no rule of
its own, since it makes that expectation sharp.
"""

import functools
from dataclasses import dataclass

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.estimator import Estimate, Estimator
from fas_env.channels.estimators.mixture import GaussianMixture
from fas_env.channels.estimators.mixture_arrays import Moments, Probes, Sampling

_FEWEST_SAMPLES = 256
"""A mixture with fewer components draws several times for each."""


@dataclass(frozen=True)
class Drift:
    """How each receiver's probes change from round to round.

    Attributes:
        round_size: How many probes in a row share a phase and a gain. The last round may have fewer.
        gain_error_db: The gain's standard deviation.
    """

    round_size: int
    gain_error_db: float = 0.0

    @property
    def leaves_only_magnitudes(self) -> bool:
        return self.round_size == 1

    @property
    def log_gain_variance(self) -> float:
        """Of the natural logarithm of a round's amplitude."""
        return float((self.gain_error_db * np.log(10) / 20) ** 2)

    def sums(self, values: Complexes) -> Complexes:
        """The sum of `values` (..., M) over each round, (..., R)."""
        return np.add.reduceat(values, np.arange(0, values.shape[-1], self.round_size), axis=-1)

    def turned(self, heard: Complexes, phases: Floats) -> Complexes:
        """The probes (..., M) with each round's phase (..., R) in radians taken out."""
        return heard * np.exp(-1j * phases).repeat(self.round_size, axis=-1)[..., : heard.shape[-1]]

    def turned_towards(self, heard: Complexes, expected: Complexes) -> Complexes:
        """The probes (..., M), with each round at the phase that brings it nearest to what is `expected` (..., M)."""
        # A phase of the round's own comes first, so that the radio's leaves no trace even where nothing is expected.
        heard = self.turned(heard, np.angle(self.sums(heard)))
        return self.turned(heard, np.angle(self.sums(heard * expected.conj())))


class DriftingMixture(GaussianMixture):
    """The components of a `steady` mixture, for probes that `drift`. The estimate's common phase means nothing."""

    def __init__(self, steady: GaussianMixture, drift: Drift) -> None:
        vars(self).update(vars(steady))
        self._drift = drift

    def _fill(self, probes: Probes, weights: Floats, kept: int, moments: Moments) -> None:
        from fas_env.channels.estimators.drift_kernels import fill_drifting_moments  # It loads numba.

        drift, copies = self._drift, max(_FEWEST_SAMPLES // len(self), 1)
        heard = drift.turned(probes.heard, np.angle(drift.sums(probes.heard))).astype(np.complex64, order="C")
        quantiles = _quantiles(-(-heard.shape[-1] // drift.round_size), copies * len(self))
        sampling = Sampling(drift.round_size, drift.log_gain_variance, quantiles)
        probes, weights = probes._replace(heard=heard), weights.repeat(copies, axis=1)
        fill_drifting_moments(self._components, weights, probes, sampling, kept, moments)


class Aligned(Estimator):
    """An `estimator` for steady probes, which gets them with each round turned to fit the estimate of a `guide`."""

    def __init__(self, estimator: Estimator, guide: Estimator, drift: Drift, refits: int = 0) -> None:
        """After that, the rounds are turned to fit its own estimate, `refits` times."""
        self._estimators, self._guide, self._drift = [estimator] * (1 + refits), guide, drift

    def _estimate(self, ports: Indices, heard: Complexes) -> Estimate:
        estimate = self._guide.estimate(ports, heard)
        for estimator in self._estimators:
            expected = np.take_along_axis(estimate.mean, ports[:, None], axis=-1)
            estimate = estimator.estimate(ports, self._drift.turned_towards(heard, expected))
        return estimate


class StrongestWave(Estimator):
    """The one of `waves` (P, G) that fits best when each round has a phase of its own. It guides a pursuit."""

    def __init__(self, waves: Complexes, drift: Drift) -> None:
        self._waves, self._drift = waves, drift

    def _estimate(self, ports: Indices, heard: Complexes) -> Estimate:
        products = heard[:, :, None].conj() * self._waves[ports].swapaxes(1, 2)[:, None]
        mean = self._waves.T[abs(self._drift.sums(products)).sum(axis=-1).argmax(axis=-1)]
        return Estimate(mean, np.zeros(mean.shape))


@functools.lru_cache(maxsize=64)
def _quantiles(rounds: int, samples: int) -> Floats:
    """A Latin hypercube (rounds, 2, samples) in (-1, 1). It is fixed, so that equal probes give equal estimates."""
    levels = ((2 * np.arange(samples) + 1) / samples - 1).astype(np.float32)
    return np.ascontiguousarray(np.random.default_rng(0).permuted(np.tile(levels, (rounds, 2, 1)), axis=-1))
