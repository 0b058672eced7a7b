"""The layout prior: a Gaussian mixture with a component for each cell of the floor where a receiver may be.

A cell's second moment is Σ v vᴴ over the rays of some points in it, v being a ray's gain along the ports, plus a
diffuse share. The strongest ray is its mean, and the others are Gaussian. So it trusts the plan for the rays'
directions and relative powers, and never for their phases.
"""

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.channels.estimators.components import Prior, geometric_mean, ray_covariance, similar_groups
from fas_env.channels.estimators.gaussian_process import diffuse_kernel
from fas_env.channels.estimators.mixture import GaussianMixture
from fas_env.channels.traced import TracedSource
from fas_env.errors import InputError
from fas_env.receivers import Region
from fas_env.siting import draw_receivers

_POINTS_PER_CELL = 6
_CELLS_OF_FIXED_RECEIVER = 64
_ROOMS = 24
_UNPLANNED_SHARE = 0.005
"""Of a cell's power, what comes from all directions even where the scenario names no clutter."""
_STEADY_SHARE = 0.95
"""Of the strongest ray's power, what is in the mean."""
_STRAY_WEIGHT = 0.01
"""The prior probability that a receiver is like no cell. Its component is diffuse alone."""


def layout_prior(source: TracedSource, points: Floats, components: int, noise: float) -> Prior:
    """The prior of a traced scenario. It sees the plan and its `uncertainty`, and no real room.

    Args:
        source: The scenario's source.
        points: The ports, (P, D) in metres.
        components: How many it may have.
        noise: A probe's noise power over the receiver's mean gain.
    """
    scenario, rng = source.scenario, np.random.default_rng(0)
    rooms = [source.real_room(rng) for _ in range(_ROOMS)]
    kinds = list(dict.fromkeys(scenario.receivers))
    covariances, means, owners, gains = [], [], [], []
    for kind, receiver in enumerate(kinds):
        cells = max((components - 1) // len(kinds), 1)
        if not isinstance(receiver, Region):
            cells = min(cells, _CELLS_OF_FIXED_RECEIVER)
        places = _places(source, scenario.receivers.index(receiver), cells * _POINTS_PER_CELL, rng)
        for cell in similar_groups(places, cells):
            traced = [rooms[index % _ROOMS].ray_gains(points, places[index]) for index in cell]
            reached = [(rays, power) for rays in traced if (power := (abs(rays) ** 2).sum() / len(points))]
            if reached:
                mean, covariance = _cell_moments([rays / np.sqrt(power) for rays, power in reached])
                means.append(mean)
                covariances.append(covariance)
                owners.append((kind, len(reached)))
                gains += [power for _, power in reached]
    if not covariances:
        raise InputError("receivers: in the plan no ray reaches any of them; move them, or raise `reflections`")

    weights = np.array([[count * (owner == kind) for owner, count in owners] for kind in range(len(kinds))])
    weights = np.c_[weights / np.maximum(weights.sum(axis=1, keepdims=True), 1), np.full(len(kinds), _STRAY_WEIGHT)]
    if len(kinds) > 1:
        weights = weights[[kinds.index(receiver) for receiver in scenario.receivers]]
    diffuse, share = diffuse_kernel(points, scenario.wavelength).astype(np.float32), _diffuse_share(source)
    blended = np.stack([*covariances, diffuse])
    blended *= 1 - share
    blended += share * diffuse
    steady = np.sqrt(1 - share) * np.stack([*means, np.zeros(len(points))])
    return Prior(GaussianMixture(blended, weights, noise, steady), geometric_mean(np.array(gains)))


def _cell_moments(rays_of_points: list[Complexes]) -> tuple[Complexes, Complexes]:
    """The mean (P,) and covariance (P, P) of a cell, from each point's rays (R, P) at a mean gain of 1."""
    strongest = np.stack([rays[(abs(rays) ** 2).sum(axis=1).argmax()] for rays in rays_of_points])
    aligned = strongest * np.exp(-1j * np.angle(strongest @ strongest[0].conj()))[:, None]
    mean = (np.sqrt(_STEADY_SHARE) * aligned.mean(axis=0)).astype(np.complex64)
    return mean, ray_covariance(np.concatenate(rays_of_points, dtype=np.complex64)) - np.outer(mean, mean.conj())


def _places(source: TracedSource, receiver: int, count: int, rng: np.random.Generator) -> Floats:
    """Points (count, 2 or 3) where the receiver of this index may be."""
    scenario = source.scenario
    places = draw_receivers(scenario, rng, count)[:, receiver]
    if source.uncertainty and not isinstance(scenario.receivers[receiver], Region):
        moved = places[:, :2] + source.uncertainty.receivers_m * rng.standard_normal((count, 2))
        on_floor = scenario.require_room("the layout prior").layout.covers(moved)
        places[on_floor, :2] = moved[on_floor]
    return places


def _diffuse_share(source: TracedSource) -> float:
    clutter_db = source.uncertainty.clutter_db if source.uncertainty else None
    diffuse = _UNPLANNED_SHARE + (0 if clutter_db is None else 10 ** (clutter_db / 10))
    return diffuse / (1 + diffuse)
