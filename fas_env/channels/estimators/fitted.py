"""A prior that is fitted to example channels, for sources that have no plan.

An example's plane waves take the place of the layout prior's rays: a component keeps their directions and powers, and
forgets their phases. A ray list gives them, and any other example is split into some. How far to trust that, against
the examples' plain covariance, is decided on examples that were set aside.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import spatial

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.components import Prior, geometric_mean, ray_covariance, similar_groups
from fas_env.channels.estimators.estimator import squared_errors
from fas_env.channels.estimators.gaussian_process import diffuse_kernel
from fas_env.channels.estimators.mixture import GaussianMixture
from fas_env.channels.estimators.pursuit import plane_waves, pursue
from fas_env.channels.plane_waves import PlaneWaves, complex_normal
from fas_env.errors import InputError

_PATHS, _KNOWN_PATHS = 10, 32
_MOST_COMPONENTS = 256
_SET_ASIDE, _TRIALS = 0.25, 400
_DIFFUSE_SHARE = 0.01
_SHARED, _SHARED_OF_KNOWN = (0.05, 0.2, 0.5), (0.02, 0.1, 0.5)
"""The values of `_Blend.shared` that are tried. Known waves deserve more trust."""
_CLEAR_GAIN = 0.98
"""A mixture costs more than one Gaussian, so its error must be under this share of that one's."""


class _Blend(NamedTuple):
    sample_share: float = 0.5
    """Of the covariance that all components share, the part that is the examples' own. The rest is their waves'."""
    shared: float = 1.0
    """Of each component, the part that all share. With 1 there is a single Gaussian."""
    blur: float = 0.0
    """By how many beam widths each wave's direction is widened."""


def fitted_prior(
    examples: Complexes | PlaneWaves, points: Floats, wavelength: float, components: int, probes: int, noise: float
) -> Prior:
    """The prior for channels that are like `examples`.

    Args:
        examples: One receiver's channel in each row, (n, P), or the waves of n receivers.
        points: The ports, (P, D) in metres.
        wavelength: In metres.
        components: How many it may have.
        probes: For how many probes it is tuned.
        noise: A probe's noise power over the receiver's mean gain.
    """
    waves = examples if isinstance(examples, PlaneWaves) else None
    channels = examples.gains(points) if isinstance(examples, PlaneWaves) else examples
    gains = np.mean(abs(channels) ** 2, axis=1)
    if not gains.any():
        raise InputError("channel: it is 0 at every port, so no prior can be fitted")
    rng, components = np.random.default_rng(0), min(components, _MOST_COMPONENTS)
    order = rng.permutation(np.flatnonzero(gains > 0))
    rows = (channels[order] / np.sqrt(gains[order, None])).astype(np.complex64)

    def fit(first: int) -> _Fit:
        if waves is None:
            return _Fit(rows[first:], _of_pursued(rows[first:], points, wavelength, components), points, wavelength)
        return _Fit(rows[first:], _of_known(waves, order[first:], points, components), points, wavelength)

    aside, shares = int(_SET_ASIDE * len(rows)), _SHARED if waves is None else _SHARED_OF_KNOWN
    blend = _best_blend(fit(aside), rows[:aside], shares, probes, noise, rng) if aside else _Blend()
    return Prior(fit(0).mixture(blend, noise), geometric_mean(gains[gains > 0]))


def _of_pursued(rows: Complexes, points: Floats, wavelength: float, components: int) -> Complexes:
    """The covariances (C, P, P) of groups of like `rows` (n, P), from the waves that are found in them."""
    waves = plane_waves(points, wavelength)
    (picked,), (amplitudes,) = pursue(waves[None], rows[None], min(_PATHS, *waves.shape), ridge=0.02 * len(points))
    spectra = abs(rows.conj() @ waves) ** 2
    rays = abs(amplitudes)[..., None] * waves.T[picked] + np.float32(1e-6)
    return np.stack([ray_covariance(np.concatenate(rays[group])) for group in similar_groups(spectra, components)])


def _of_known(waves: PlaneWaves, rows: Indices, points: Floats, components: int) -> Complexes:
    """The same from the strongest `waves` of these `rows`. Rows are alike if their correlations over the ports are."""
    strongest = rows[:, None], np.argsort(-abs(waves.amplitudes[rows]), axis=1, kind="stable")[:, :_KNOWN_PATHS]
    amplitudes, vectors = abs(waves.amplitudes[strongest]), waves.wave_vectors[strongest]
    amplitudes /= np.linalg.norm(amplitudes, axis=1, keepdims=True)
    correlations = PlaneWaves(amplitudes**2 + 0j, vectors).gains(points - points.mean(axis=0))
    covariances = []
    for group in similar_groups(np.c_[correlations.real, correlations.imag], components):
        rays = amplitudes[group, :, None] * np.exp(1j * (vectors[group] @ points.T))
        covariances.append(ray_covariance(np.concatenate(rays, dtype=np.complex64)))
    return np.stack(covariances)


class _Fit:
    """The covariances that a `_Blend` mixes, from `rows` (n, P) of unit mean power and each group's `own` (C, P, P)."""

    def __init__(self, rows: Complexes, own: Complexes, points: Floats, wavelength: float) -> None:
        self._own = own
        self._sample, self._diffuse = ray_covariance(rows), diffuse_kernel(points, wavelength)
        distances = spatial.distance.cdist(points, points)
        self._distances = (distances / (distances.max() or 1)).astype(np.float32)

    def mixture(self, blend: _Blend, noise: float) -> GaussianMixture:
        common = blend.sample_share * self._sample + (1 - blend.sample_share) * self._own.mean(axis=0)
        covariances = (blend.shared * common + _DIFFUSE_SHARE * self._diffuse).astype(np.complex64)[None]
        if blend.shared < 1:
            taper = np.exp(-((np.pi * blend.blur * self._distances) ** 2) / 2)
            covariances = covariances + (1 - blend.shared) * taper * self._own
        return GaussianMixture(covariances / (1 + _DIFFUSE_SHARE), np.ones((1, len(covariances))), noise)


def _best_blend(
    fit: _Fit, unseen: Complexes, shares: tuple[float, ...], probes: int, noise: float, rng: np.random.Generator
) -> _Blend:
    """The blend that estimates the `unseen` rows best, from probes at random ports."""
    true = unseen[np.arange(_TRIALS) % len(unseen), None]
    ports = np.argsort(rng.random((_TRIALS, true.shape[-1])))[:, :probes]
    heard = np.take_along_axis(true, ports[:, None], axis=-1)
    heard = heard + np.sqrt(noise) * complex_normal(rng, heard.shape)

    def error(blend: _Blend) -> float:
        return float(squared_errors(fit.mixture(blend, noise).estimate(ports, heard).mean, true).mean())

    single = min((_Blend(share) for share in (0.0, 0.5, 1.0)), key=error)
    choices = itertools.product(shares, (0.25, 0.75))
    mixed = min((_Blend(single.sample_share, shared, blur) for shared, blur in choices), key=error)
    return mixed if error(mixed) < _CLEAR_GAIN * error(single) else single
