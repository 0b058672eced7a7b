"""A prior that is fitted to example channels, for sources that have no plan.

An example's plane waves take the place of the layout prior's rays: a component keeps their directions and powers, and
forgets their phases. A ray list gives them, and any other example is split into some. How far to trust that, against
the examples' plain covariance, is decided on examples that were set aside. Few examples lean on general kernels too,
and each of them is set aside in turn.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy import spatial

from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.channels.estimators.components import Prior, geometric_mean, ray_covariance, similar_groups
from fas_env.channels.estimators.estimator import squared_errors
from fas_env.channels.estimators.gaussian_process import diffuse_kernel
from fas_env.channels.estimators.mixture import GaussianMixture
from fas_env.channels.estimators.pursuit import plane_waves, pursue
from fas_env.channels.estimators.shrinkage import are_few, general_kernels, likeliest_weights
from fas_env.channels.plane_waves import PlaneWaves, complex_normal
from fas_env.errors import InputError

_PATHS, _KNOWN_PATHS = 10, 32
_MOST_COMPONENTS = 256
_FOLDS, _TRIALS = 4, 400
_OWN_TERMS = 4
_DIFFUSE_SHARE = 0.01
_SHARED, _SHARED_OF_KNOWN = (0.05, 0.2, 0.5), (0.02, 0.1, 0.5)
"""The values of `_Blend.shared` that are tried. Known waves deserve more trust."""
_CLEAR_GAIN = 0.98
"""A mixture costs more than one Gaussian, so its error must be under this share of that one's."""


class _Blend(NamedTuple):
    weights: tuple[float, ...]
    """Of the first of `_Fit.terms`, in the covariance that all components share."""
    white: float = 0.0
    """The share of each component that belongs to one port alone. Only a probe there can tell it."""
    shared: float = 1.0
    """Of each component, the part that all share. With 1 there is a single Gaussian."""
    blur: float = 0.0
    """By how many beam widths each wave's direction is widened."""


def fitted_prior(
    examples: Complexes | PlaneWaves,
    points: Floats,
    wavelength: float,
    components: int,
    probes: int,
    noise: float,
    receivers: Indices | None = None,
) -> Prior:
    """The prior for channels that are like `examples`.

    Args:
        examples: One receiver's channel in each row, (n, P), or the waves of n receivers.
        points: The ports, (P, D) in metres.
        wavelength: In metres.
        components: How many it may have.
        probes: For how many probes it is tuned.
        noise: A probe's noise power over the receiver's mean gain.
        receivers: A number (n,) for each example's receiver, if one may have several.
    """
    waves = examples if isinstance(examples, PlaneWaves) else None
    channels = examples.gains(points) if isinstance(examples, PlaneWaves) else examples
    gains = np.mean(abs(channels) ** 2, axis=1)
    if not gains.any():
        raise InputError("channel: it is 0 at every port, so no prior can be fitted")
    rng, components = np.random.default_rng(0), min(components, _MOST_COMPONENTS)
    order = rng.permutation(np.flatnonzero(gains > 0))
    rows = (channels[order] / np.sqrt(gains[order, None])).astype(np.complex64)

    owners = np.arange(len(rows)) if receivers is None else receivers[order]
    general = general_kernels(points, wavelength) if are_few(owners) else []

    def fit(kept: Mask) -> _Fit:
        if waves is None:
            own = _of_pursued(rows[kept], points, wavelength, components)
        else:
            own = _of_known(waves, order[kept], points, components)
        return _Fit(rows[kept], own, general, points, wavelength)

    shares = _SHARED if waves is None else _SHARED_OF_KNOWN
    if len(rows) == 1:
        blend = _Blend((0.0,) * _OWN_TERMS + (1 / len(general),) * len(general))
    else:
        folds = [_Fold(fit(~aside), rows[aside]) for aside in _set_aside(owners)]
        if general:
            weights = likeliest_weights([(each.terms, unseen) for each, unseen in folds], points, noise, rng).tolist()
            singles = [_Blend(tuple(weights), white=weights[-1])]
        else:
            singles = [_Blend((share, 1 - share)) for share in (0.0, 0.5, 1.0)]
        blend = _best_blend(folds, singles, shares, probes, noise, rng)
        del folds
    return Prior(fit(np.ones(len(rows), bool)).mixture(blend, noise), geometric_mean(gains[gains > 0]))


def _set_aside(owners: Indices) -> list[Mask]:
    """The rows of each fold, given their receivers (n,). Of many, one fold is enough."""
    if not are_few(owners):
        return [np.arange(len(owners)) < len(owners) // _FOLDS]
    # Snapshots of one receiver stay together, or they would vouch for each other.
    numbers = np.unique(owners, return_inverse=True)[1]
    turns = (numbers if numbers.any() else np.arange(len(owners))) % _FOLDS
    return [turns == turn for turn in np.unique(turns)]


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
    """The covariances that a `_Blend` mixes, from `rows` (n, P) of unit mean power and each group's `own` (C, P, P).

    Attributes:
        terms: Covariances (P, P). Four are the rows': their plain one, their waves', the plain one's square, which
            keeps what all rows have in common, and the plain one between near ports alone. The `general` ones follow.
    """

    def __init__(
        self, rows: Complexes, own: Complexes, general: list[Floats], points: Floats, wavelength: float
    ) -> None:
        self._own, self._diffuse = own, diffuse_kernel(points, wavelength)
        distances, sample = spatial.distance.cdist(points, points), ray_covariance(rows)
        self._distances = (distances / (distances.max() or 1)).astype(np.float32)
        nearby = sample * np.exp(-((distances / wavelength) ** 2), dtype=np.float32)
        self.terms: list[Complexes | Floats] = [sample, own.mean(axis=0), ray_covariance(sample.T), nearby, *general]

    def mixture(self, blend: _Blend, noise: float) -> GaussianMixture:
        common = sum(weight * term for weight, term in zip(blend.weights, self.terms, strict=False))
        covariances = (blend.shared * common + _DIFFUSE_SHARE * self._diffuse).astype(np.complex64)[None]
        if blend.shared < 1:
            taper = (1 - blend.white) * np.exp(-((np.pi * blend.blur * self._distances) ** 2) / 2)
            np.fill_diagonal(taper, 1)
            covariances = covariances + (1 - blend.shared) * taper * self._own
        return GaussianMixture(covariances / (1 + _DIFFUSE_SHARE), np.ones((1, len(covariances))), noise)


class _Fold(NamedTuple):
    fit: _Fit
    unseen: Complexes


def _best_blend(
    folds: list[_Fold],
    singles: list[_Blend],
    shares: tuple[float, ...],
    probes: int,
    noise: float,
    rng: np.random.Generator,
) -> _Blend:
    """One of the `singles`, or a mixture around it: what estimates each fold's unseen rows best from random probes."""
    trials = []
    for fit, unseen in folds:
        true = unseen[np.arange(_TRIALS // len(folds)) % len(unseen), None]
        ports = np.argsort(rng.random((len(true), true.shape[-1])))[:, :probes]
        heard = np.take_along_axis(true, ports[:, None], axis=-1)
        trials.append((fit, ports, heard + np.sqrt(noise) * complex_normal(rng, heard.shape), true))

    @functools.cache
    def error(blend: _Blend) -> float:
        return sum(
            float(squared_errors(fit.mixture(blend, noise).estimate(ports, heard).mean, true).mean())
            for fit, ports, heard, true in trials
        )

    single = min(singles, key=error)
    choices = itertools.product(shares, (0.25, 0.75))
    mixed = min((single._replace(shared=shared, blur=blur) for shared, blur in choices), key=error)
    return mixed if error(mixed) < _CLEAR_GAIN * error(single) else single
