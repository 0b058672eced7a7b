"""Estimators for rounds with their own phase and gain, against numerical integration and known channels."""

import numpy as np
import pytest

from fas_env.channels.estimators.drift import Aligned, Drift, DriftingMixture, StrongestWave
from fas_env.channels.estimators.estimator import squared_errors, turned_towards
from fas_env.channels.estimators.gaussian_process import diffuse_kernel, gaussian_process
from fas_env.channels.estimators.magnitudes import magnitude_prior
from fas_env.channels.estimators.mixture import GaussianMixture
from fas_env.channels.estimators.probed import ProbedOnly
from fas_env.channels.estimators.pursuit import MatchingPursuit, plane_waves
from fas_env.channels.plane_waves import complex_normal

LINE = np.c_[np.arange(40) / 6, np.zeros(40)]


def drifted(heard, rng, size=2):
    phases = rng.random((*heard.shape[:-1], heard.shape[-1])).repeat(size, axis=-1)[..., : heard.shape[-1]]
    return heard * np.exp(2j * np.pi * phases)


@pytest.mark.parametrize("error_db", [0, 3])
def test_the_expected_power_matches_integration_over_phase_and_gain(error_db, monkeypatch):
    monkeypatch.setattr("fas_env.channels.estimators.drift._FEWEST_SAMPLES", 20_000)
    monkeypatch.setattr("fas_env.channels.estimators.mixture._KEPT_FOR_MEAN", 10_000)
    rng, probed, noise, weights = np.random.default_rng(0), [4, 1, 5, 2], 0.1, np.array([0.6, 0.4])
    means, roots = complex_normal(rng, (2, 7)) / 2, complex_normal(rng, (2, 7, 3)) / 2
    covariances, heard = roots @ roots.conj().swapaxes(1, 2), complex_normal(rng, (4,))
    # The rounds' gains have a geometric mean of 1, and the logarithm of their ratio is Gaussian.
    nodes, shares = np.polynomial.hermite_e.hermegauss(9 if error_db else 1)
    ratios, turns = 10 ** (np.sqrt(2) * error_db * nodes / 20), np.exp(2j * np.pi * np.arange(24) / 24)
    factors = np.exp(np.linspace(-2, 3.5, 36)[:, None] + 2j * np.pi * np.arange(16) / 16).ravel()
    total, power = 0, 0
    for weight, mean, covariance in zip(weights, means, covariances, strict=True):
        inverse = np.linalg.inv(covariance[np.ix_(probed, probed)] + noise * np.eye(4))
        gain = covariance[:, probed] @ inverse
        left = np.diagonal(covariance - gain @ covariance[probed]).real
        for ratio, share in zip(ratios, shares, strict=True):
            corrected = heard * np.c_[np.ones(24) / np.sqrt(ratio), turns * np.sqrt(ratio)].repeat(2, axis=1)
            residuals = corrected[:, None] - factors[:, None] * mean[probed]
            misfit = (residuals.conj() * (residuals @ inverse.T)).sum(axis=-1).real / abs(factors) ** 2
            density = weight * share * np.exp(-misfit) * np.linalg.det(inverse).real / abs(factors) ** 8
            given = abs(factors[:, None] * mean + residuals @ gain.T) ** 2 + abs(factors[:, None]) ** 2 * left
            total, power = total + density.sum(), power + np.tensordot(density, given, 2)

    mixture = DriftingMixture(GaussianMixture(covariances, weights[None], noise, means), Drift(2, error_db))
    estimate = mixture.estimate(np.array([probed]), heard[None, None])

    assert (abs(estimate.mean) ** 2 + estimate.variance)[0, 0] == pytest.approx(power / total, rel=0.02)


@pytest.mark.parametrize("rounds", [3, 12])
def test_a_reference_makes_the_probed_ports_coherent(rounds):
    rng, drift, steady = np.random.default_rng(0), Drift(2), gaussian_process(diffuse_kernel(LINE, 1), 1e-3)
    values, vectors = np.linalg.eigh(diffuse_kernel(LINE, 1))
    true = complex_normal(rng, (10, 1, 40)) @ (vectors * np.sqrt(abs(values))).T
    ports = np.tile(np.c_[np.zeros(rounds, int), 3 * np.arange(1, rounds + 1)].ravel(), (10, 1))
    heard, process = drifted(true[..., ports[0]], rng), DriftingMixture(steady, drift)

    def error(estimator):
        estimated, seen = estimator.estimate(ports, heard).mean[..., ports[0]], true[..., ports[0]]
        return np.median(squared_errors(turned_towards(estimated, seen), seen))

    assert max(error(process), error(Aligned(ProbedOnly(40), process, drift))) < 0.01 < 0.2 < error(steady)


def test_pursuit_finds_a_plane_wave_with_no_reference():
    waves, drift, ports = plane_waves(LINE, 1), Drift(2), np.array([[3, 5, 12, 19, 22, 36, 30]])
    true = waves.T[None, [7, 30]]
    pursuit = Aligned(MatchingPursuit(waves, 1, 1e-6), StrongestWave(waves, drift), drift, refits=1)
    estimate = pursuit.estimate(ports, drifted(true[..., ports[0]], np.random.default_rng(0)))
    assert turned_towards(estimate.mean, true) == pytest.approx(true, abs=1e-4)


def test_the_prior_of_magnitudes_learns_their_correlation_and_which_ports_are_stronger():
    rng, waves = np.random.default_rng(0), plane_waves(LINE, 1)
    rows = complex_normal(rng, (400, waves.shape[1])) @ waves.T * np.linspace(0.5, 1.5, 40)
    mixture, unseen = magnitude_prior(rows[:200], LINE, 1e-3).mixture, abs(rows[200:, None])
    ports = np.tile(np.arange(14, 27, 2), (200, 1))
    mean = mixture.estimate(ports, unseen[..., ports[0]] + 0j).mean.real
    assert np.mean((mean - unseen)[..., 15:26:2] ** 2) < 0.5 * unseen[..., 15:26:2].var()
    assert mean[..., -5:].mean() > 2 * mean[..., :5].mean()
