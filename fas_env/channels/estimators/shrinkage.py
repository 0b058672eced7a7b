"""Covariances that hold for any channel, and how much weight each deserves beside those of a few examples."""

from collections.abc import Sequence

import numpy as np
from scipy import spatial, special

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.gaussian_process import diffuse_kernel
from fas_env.channels.estimators.mixture import LEAST_NOISE

_MANY_RECEIVERS = 250
_SCALES = np.sqrt(2) ** np.arange(-4, 5)
_ROUGH_SCALES = (0.25, 1, 4)
_SUBSETS, _SUBSET_PORTS = 24, 16
_ITERATIONS = 40
_DISTANCE_BINS, _TRIED_WAVELENGTHS = 200, 100
_LEAST_SCATTERED = 0.25


def are_few(receivers: Indices) -> bool:
    """Whether rows of these `receivers` (n,) need general kernels. Beyond that, those add next to nothing."""
    return len(np.unique(receivers)) < _MANY_RECEIVERS


def general_kernels(points: Floats, wavelength: float) -> list[Floats]:
    """Correlations (P, P) between `points` (P, D) that assume nothing of the place. The last one is white.

    They are those of isotropic scattering at several length scales, rough ones for drift, a constant for leakage,
    and white for whatever belongs to one port alone, such as the noise of the measurement.
    """
    distances = spatial.distance.cdist(points, points) / wavelength
    scattering = [diffuse_kernel(points, scale * wavelength, flat) for scale in _SCALES for flat in (True, False)]
    rough = [np.exp(-distances / scale) for scale in _ROUGH_SCALES]
    return [each.astype(np.float32) for each in (*scattering, *rough, np.ones_like(distances), np.eye(len(points)))]


def likeliest_weights(
    folds: Sequence[tuple[Sequence[Complexes | Floats], Complexes]],
    points: Floats,
    noise: float,
    rng: np.random.Generator,
) -> Floats:
    """The weights (I,), which sum to 1, of the sum of covariances under which unseen rows are likeliest.

    The likelihood is that of a few ports at a time, near each other or far apart, as probes are. That of all ports
    at once would be ruled by fine detail, which no few probes can resolve.

    Args:
        folds: Each has I covariances (P, P), and rows (n, P) of unit mean power that had no part in them.
        points: The ports, (P, D).
        noise: A probe's noise power.
        rng: Picks the ports.
    """
    size, terms, seen = min(_SUBSET_PORTS, len(points)), [], []
    for covariances, rows in folds:
        for window in np.geomspace(min(2 * size, len(points)), 4 * len(points), _SUBSETS).astype(int):
            nearest = np.linalg.norm(points - rng.choice(points), axis=1).argsort()[:window]
            ports = rng.permutation(nearest)[:size]
            terms.append([covariance[ports[:, None], ports] for covariance in covariances])
            seen.append(rows[:, ports].T @ rows[:, ports].conj() / len(rows))
    floor = max(noise, LEAST_NOISE) * np.eye(size)
    flat, sample = np.swapaxes(terms, 0, 1).reshape(len(terms[0]), -1).astype(complex), np.array(seen) + floor
    weights = np.full(len(flat), 1 / len(flat))
    for _ in range(_ITERATIONS):
        # The likelihood is at its peak where tr(Σ⁻¹ S Σ⁻¹ C) = tr(Σ⁻¹ C) for each covariance C that has weight.
        inverse = np.linalg.inv((weights @ flat).reshape(sample.shape) + floor)
        found, expected = ((flat @ each.conj().ravel()).real for each in (inverse @ sample @ inverse, inverse))
        weights *= found / expected
    return weights / weights.sum()


def apparent_wavelength(rows: Complexes, points: Floats) -> float | None:
    """The wavelength at which isotropic scattering and a slow trend best match the correlations of `rows` (n, P).

    It is in the unit of `points` (P, D), and None if the rows show too little correlation to tell.
    """
    from scipy import optimize  # It is slow to load, and most tables name their frequency.

    rows, distances = rows[rows.any(axis=1)], spatial.distance.pdist(points)
    if len(distances) < _DISTANCE_BINS // 10 or not len(rows):
        return None
    rows = rows / np.sqrt(np.mean(abs(rows) ** 2, axis=1, keepdims=True))
    correlations = (rows.T @ rows.conj()).real[np.triu_indices(len(points), 1)] / len(rows)
    bins = np.array_split(distances.argsort(), min(_DISTANCE_BINS, len(distances)))
    lags, found = (np.array([values[pairs].mean() for pairs in bins]) for values in (distances, correlations))
    emphasis = 1 / np.sqrt(lags)  # Far pairs are the most, and tell the least.

    def match(wavelength: float) -> tuple[Floats, float]:
        turns = lags / wavelength
        trends = [np.exp(-turns / 4), np.ones_like(lags)]
        terms = np.column_stack([special.j0(2 * np.pi * turns), np.sinc(2 * turns), *trends])
        return optimize.nnls(emphasis[:, None] * terms, emphasis * found)

    tried = np.geomspace(3 * lags[0], 3 * lags[-1], _TRIED_WAVELENGTHS)
    best = min(tried, key=lambda wavelength: match(wavelength)[1])
    scattered, slow = match(best)[0].reshape(2, 2).sum(axis=1)
    is_clear = tried[0] < best < tried[-1] and scattered > max(_LEAST_SCATTERED * (1 - slow), 1e-6)
    return float(best) if is_clear else None
