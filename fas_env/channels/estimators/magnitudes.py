"""Gaussian processes on |h|, for one antenna whose phase is new in every probe and so tells nothing."""

import numpy as np
from scipy import spatial

from fas_env.arrays import Complexes, Floats
from fas_env.channels.estimators.components import Prior, geometric_mean
from fas_env.channels.estimators.drift import Drift
from fas_env.channels.estimators.mixture import GaussianMixture
from fas_env.errors import InputError

_RAYLEIGH_MEAN = np.sqrt(np.pi) / 2
_RAYLEIGH_VARIANCE = 1 - _RAYLEIGH_MEAN**2
_EXAMPLES_PER_PORT = 10
"""With so many examples, their own covariance counts as much as the one that depends on distance alone."""
_LEAST_VARIANCE = 1e-4


def magnitude_noise(noise: float, drift: Drift) -> float:
    """The variance of a magnitude of about 1. Half of a probe's `noise` lies along it, and the gain error adds."""
    return noise / 2 + drift.log_gain_variance


def rayleigh_process(kernel: Floats, noise: float) -> GaussianMixture:
    """For Rayleigh fading with the correlation `kernel` (P, P), whose square is nearly that of the magnitudes."""
    return _process(np.full(len(kernel), _RAYLEIGH_MEAN), _RAYLEIGH_VARIANCE * kernel**2, noise)


def magnitude_prior(examples: Complexes, points: Floats, noise: float) -> Prior:
    """The process that fits the magnitudes of `examples` (n, P) at `points` (P, D), for magnitudes with this `noise`.

    Few examples give only one mean for all ports, and a covariance for each distance. A mixture does no better.
    """
    gains = np.mean(abs(examples) ** 2, axis=1)
    if not gains.any():
        raise InputError("channel: it is 0 at every port, so no prior can be fitted")
    rows = abs(examples[gains > 0]).astype(float) / np.sqrt(gains[gains > 0, None])
    own_mean = rows.mean(axis=0)
    # James and Stein's estimate: the ports' means differ only as far as chance does not explain it.
    chance = rows.var() / max(len(rows) - 1, 1)
    mean = rows.mean() + max(1 - chance / (own_mean.var() + 1e-20), 0) * (own_mean - rows.mean())
    own = (rows - mean).T @ (rows - mean) / len(rows)
    share = len(rows) / (len(rows) + _EXAMPLES_PER_PORT * len(points))
    covariance = share * own + (1 - share) * _by_distance(own, points)
    return Prior(_process(mean, covariance, noise), geometric_mean(gains[gains > 0]))


def _by_distance(covariance: Floats, points: Floats) -> Floats:
    """A valid covariance near the mean of `covariance` over all pairs of ports that are about as far apart."""
    distances = spatial.distance.cdist(points, points)
    step = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    _, bins = np.unique(np.ceil(distances / step - 0.25).ravel(), return_inverse=True)
    averaged = (np.bincount(bins, covariance.ravel()) / np.bincount(bins))[bins].reshape(covariance.shape)
    values, vectors = np.linalg.eigh(averaged)
    return (vectors * np.maximum(values, _LEAST_VARIANCE)) @ vectors.T


def _process(mean: Floats, covariance: Floats, noise: float) -> GaussianMixture:
    return GaussianMixture(covariance.astype(complex)[None], np.ones((1, 1)), noise, mean.astype(complex)[None])
