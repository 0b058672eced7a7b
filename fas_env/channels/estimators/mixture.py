"""The posterior under a mixture of Gaussians, when the channel's scale and common phase are unknown.

A receiver's channel is h = α g with g ~ CN(a, C) for one of the components, and a probe adds noise of variance
|α|² σ². The complex factor α has the scale-free prior 1 / |α|². For probes y at M ports, let n = M - 1,

    Σ = C[probed, probed] + σ² I,   q = yᴴ Σ⁻¹ y,   t = a[probed]ᴴ Σ⁻¹ y,   r = a[probed]ᴴ Σ⁻¹ a[probed],

and let L_j be the Laguerre polynomials at -u, where u = |t|² / q. Integrating over α gives, for each component,

    weight  ∝ prior weight · exp(u - r) · L_n / (q^M det Σ)
    E α     = t (L_0 + ... + L_n-1) / (n L_n)
    E |α|²  = q L_n-1 / (n L_n)

Given α, the channel is Gaussian with the mean α a + C[:, probed] Σ⁻¹ (y - α a[probed]) and the covariance
|α|² (C - C[:, probed] Σ⁻¹ C[probed, :]). With a = 0 that is Gaussian process regression.
"""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.estimator import Estimate, Estimator
from fas_env.channels.estimators.mixture_arrays import Components, Moments, Probes

BYTES_PER_ENTRY = 20
"""What the `Components` take for each component and pair of ports."""
LEAST_NOISE = 3e-4
"""Cleaner probes are taken to have this much noise, which keeps Σ positive definite in single precision."""
_KEPT_FOR_MEAN, _KEPT_FOR_COVARIANCE = 48, 16


@dataclass(frozen=True)
class Posterior(Estimate):
    """An estimate with what the choice of further probes needs.

    Attributes:
        disagreement: The part of `variance` that comes from not knowing the component, (B, K, P).
        covariance: The errors' covariance (B, K, 2, P, P). Entry [..., :, p, q] has the real and the imaginary part
            of E e_q e_p*.
    """

    disagreement: Floats
    covariance: Floats


class GaussianMixture(Estimator):
    """Every component is weighed exactly. The moments come from a systematic sample of them, if there are many."""

    def __init__(self, covariances: Complexes, weights: Floats, noise: float, means: Complexes | None = None) -> None:
        """
        Args:
            covariances: (C, P, P). With its mean, each gives a mean gain of 1. Similar ones should be neighbours.
            weights: Each receiver's prior weights (K, C), or (1, C) for any number of receivers.
            noise: σ², a probe's noise power over the receiver's mean gain.
            means: (C, P), or None for zeros.
        """
        self.noise = max(noise, LEAST_NOISE)
        self.weights = weights / weights.sum(axis=1, keepdims=True)
        self._means = np.zeros(covariances.shape[:2], np.complex64) if means is None else means.astype(np.complex64)
        by_component = np.ascontiguousarray(np.stack([covariances.real, -covariances.imag], axis=2, dtype=np.float32))
        self._components = Components(
            np.ascontiguousarray(np.stack([self._means.real.T, self._means.imag.T], axis=1)),
            by_component,
            np.ascontiguousarray(by_component.transpose(1, 3, 2, 0)),
            by_component.sum(axis=2).reshape(len(covariances), -1),
        )

    def __len__(self) -> int:
        return len(self._means)

    def for_any_receiver(self) -> Self:
        """The same components, with the mean of the receivers' weights for all."""
        mixture = copy.copy(self)
        mixture.weights = self.weights.mean(axis=0, keepdims=True)
        return mixture

    def before_probes(self, receivers: int) -> Posterior:
        """The prior's own moments for |α| = 1, as a batch of one."""
        weights = self.weights.astype(np.float32)
        of_means = (weights[:, None] * self._means.conj().T) @ self._means
        around_means = np.tensordot(weights, self._components.by_component, 1).swapaxes(1, 2)
        pooled = around_means + np.stack([of_means.real, of_means.imag], axis=1)
        covariance = np.broadcast_to(pooled, (1, receivers, *pooled.shape[1:]))
        variance = np.diagonal(covariance[:, :, 0], axis1=-2, axis2=-1)
        return Posterior(np.zeros(variance.shape, complex), variance, np.zeros_like(variance), covariance)

    def posterior(self, ports: Indices, heard: Complexes) -> Posterior:
        """The moments after probes `heard` (B, K, M) of unit mean power at `ports` (B, M)."""
        return self._moments(ports, heard, _KEPT_FOR_COVARIANCE, with_covariance=True)

    def _estimate(self, ports: Indices, heard: Complexes) -> Estimate:
        return self._moments(ports, heard, _KEPT_FOR_MEAN, with_covariance=False)

    def _moments(self, ports: Indices, heard: Complexes, kept: int, with_covariance: bool) -> Posterior:
        (batch, users, _), port_count = heard.shape, self._means.shape[1]
        mean = np.empty((batch, users, 2, port_count), np.float32)
        variance, disagreement = np.empty((2, batch, users, port_count), np.float32)
        side = port_count if with_covariance else 0
        covariance = np.empty((batch, users, 2, side, side), np.float32)
        weights = np.array(np.broadcast_to(self.weights, (users, len(self))), float, order="C")
        probes = Probes(
            np.array(ports, np.int64, order="C"), np.array(heard, np.complex64, order="C"), np.float32(self.noise)
        )
        self._fill(probes, weights, kept, Moments(mean, variance, disagreement, covariance))
        return Posterior(mean[:, :, 0] + 1j * mean[:, :, 1], variance, disagreement, covariance)

    def _fill(self, probes: Probes, weights: Floats, kept: int, moments: Moments) -> None:
        from fas_env.channels.estimators.mixture_kernels import fill_moments  # numba loads only for those who probe.

        fill_moments(self._components, weights, probes, kept, moments)
