"""Tables like measured ones: 30 rows of rich scattering with leakage and noise, at irregular ports."""

import numpy as np
import pytest

from fas_env import load_scenario
from fas_env.channels.estimators.estimator import squared_errors
from fas_env.channels.estimators.fitted import fitted_prior
from fas_env.channels.estimators.gaussian_process import diffuse_kernel, gaussian_process
from fas_env.channels.estimators.shrinkage import apparent_wavelength, likeliest_weights
from fas_env.channels.plane_waves import complex_normal
from fas_env.envs.probing.knowledge import PriorKnowledge

WAVELENGTH, ROWS, UNSEEN, PROBES, NOISE = 0.06, 30, 1000, 8, 0.01
SQUARE = 2 * WAVELENGTH * np.random.default_rng(0).random((80, 2))
TRACK = SQUARE * [3, 0]


def covariance(points, leakage, white):
    return (diffuse_kernel(points, WAVELENGTH) + leakage + white * np.eye(len(points))) / (1 + leakage + white)


def table(points, leakage, white, rows=ROWS + UNSEEN, seed=1):
    root = np.linalg.cholesky(covariance(points, leakage, white) + 1e-9 * np.eye(len(points)))
    return complex_normal(np.random.default_rng(seed), (rows, len(points))) @ root.T


def errors(estimator, channels):
    """The NMSE at all ports, and at the probed ones."""
    rng = np.random.default_rng(2)
    true = channels[:, None] / np.sqrt(np.mean(abs(channels) ** 2, axis=1))[:, None, None]
    ports = np.argsort(rng.random(channels.shape))[:, :PROBES]
    probed = np.take_along_axis(true, ports[:, None], axis=-1)
    mean = estimator.estimate(ports, probed + NOISE**0.5 * complex_normal(rng, probed.shape)).mean
    at_probes = np.mean(abs(np.take_along_axis(mean, ports[:, None], axis=-1) - probed) ** 2)
    return squared_errors(mean, true).mean(), at_probes


def prior_of(h, points, spacing=WAVELENGTH / 2, **arrays):
    channel = {"table": {"h": h, "ports": points, **arrays}, "held_out": 0}
    scenario = load_scenario({"channel": channel, "antennas": {"count": 1, "min_spacing_m": spacing}, "receivers": 1})
    return PriorKnowledge(scenario, scenario, points, PROBES, NOISE).prior.mixture


def require_near_the_best(mixture, points, leakage, white):
    """The best estimator knows the true covariance. It errs at a probed port by less than that probe's noise."""
    unseen = table(points, leakage, white, UNSEEN, seed=3)
    best, _ = errors(gaussian_process(covariance(points, leakage, white), NOISE), unseen)
    everywhere, at_probes = errors(mixture, unseen)
    assert everywhere < 1.035 * best
    assert at_probes < 1.1 * NOISE


@pytest.mark.parametrize(
    ("points", "leakage", "white"), [(SQUARE, 0.3, 0.03), (SQUARE, 0, 0.5), (SQUARE, 3, 0.3), (TRACK, 0.3, 0.3)]
)
def test_thirty_rows_estimate_nearly_as_well_as_their_true_covariance(points, leakage, white):
    mixture = prior_of(table(points, leakage, white, ROWS), points, frequency_ghz=5)
    require_near_the_best(mixture, points, leakage, white)


@pytest.mark.parametrize("spacing", [0.001, 0.2])
def test_a_spacing_that_says_nothing_of_the_wavelength_does_no_harm(spacing):
    require_near_the_best(prior_of(table(SQUARE, 0.3, 0.1, ROWS), SQUARE, spacing), SQUARE, 0.3, 0.1)


def test_many_snapshots_of_few_receivers_are_few_rows():
    ids = np.arange(20 * 15) % 20
    h = table(SQUARE, 0.3, 0.1, 20)[ids] + 0.03 * complex_normal(np.random.default_rng(4), (len(ids), len(SQUARE)))
    require_near_the_best(prior_of(h, SQUARE, frequency_ghz=5, user_id=ids), SQUARE, 0.3, 0.1)


def test_few_rows_still_teach_what_no_general_kernel_has():
    rng = np.random.default_rng(0)
    crosstalk = 2 * np.exp(2j * np.pi * rng.random(len(SQUARE)))
    h = table(SQUARE, 0, 0.03) + crosstalk
    true = (covariance(SQUARE, 0, 0.03) + np.outer(crosstalk, crosstalk.conj())) / 5
    best, _ = errors(gaussian_process(true, NOISE), h[ROWS:])
    assert errors(prior_of(h[:ROWS], SQUARE, frequency_ghz=5), h[ROWS:])[0] < 1.2 * best


@pytest.mark.parametrize(("rows", "ports"), [(1, 20), (2, 20), (5, 2)])
def test_the_smallest_tables_give_back_what_was_heard(rows, ports):
    points = SQUARE[:ports]
    h = table(points, 0.3, 0.3, rows + 1)
    mixture = fitted_prior(h[1:], points, WAVELENGTH, 16, 2, 0.0, np.zeros(rows, int)).mixture
    mean = mixture.estimate(np.array([[0, 1]]), h[None, :1, :2]).mean
    assert np.isfinite(mean).all() and mean[0, 0, :2] == pytest.approx(h[0, :2], abs=0.05)


def test_the_likeliest_weights_are_those_that_made_the_rows():
    terms = [diffuse_kernel(SQUARE, scale * WAVELENGTH) for scale in (1, 2)] + [np.ones((80, 80)), np.eye(80)]
    weights = likeliest_weights([(terms, table(SQUARE, 0.6, 0.4))], SQUARE, NOISE, np.random.default_rng(0))
    assert weights == pytest.approx([0.5, 0, 0.3, 0.2], abs=0.03)


@pytest.mark.parametrize("points", [SQUARE, TRACK])
def test_the_rows_tell_their_wavelength_unless_they_are_noise(points):
    assert apparent_wavelength(table(points, 1, 0.3, ROWS), points) == pytest.approx(WAVELENGTH, rel=0.1)
    assert apparent_wavelength(table(points, 1, 1e4, ROWS), points) is None
    assert apparent_wavelength(np.ones((ROWS, len(points))), points) is None
