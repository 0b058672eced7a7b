"""`search` in a region: many starts on a fine lattice, then gradient ascent between its ports."""

import numpy as np

from algorithms.classical.port_search import explore_ports
from algorithms.classical.problem import Problem, shares_and_rates
from fas_env.apertures.aperture import MAX_PORTS
from fas_env.apertures.polygons import keeps_spacing
from fas_env.apertures.ports import Ports
from fas_env.apertures.region import PORTS_PER_WAVELENGTH, PlanarRegion
from fas_env.arrays import Floats

# How many of the best placements take how many steps of ascent, stage by stage.
_STAGES = ((32, 6), (8, 12), (2, 40))
_LONGER, _SHORTER = 1.4, 0.3
_PUSH_ROUNDS, _OVERSHOOT = 8, 1e-4
# In wavelengths.
_FIRST_STEP, _SETTLED_STEP, _DIFFERENCE = 1 / 32, 1e-5, 1e-6


def search_region(problem: Problem, rng: np.random.Generator, effort: float) -> Floats:
    """The best positions (N, 2) found. `effort` scales the number of starts."""
    region = problem.aperture
    assert isinstance(region, PlanarRegion)
    ports = _fine_ports(region, problem.count)
    placements = ports.points[explore_ports(problem, ports, rng, effort).best(_STAGES[0][0]).cells]
    # In a crowded region the lattice may hold nothing as good as the plain array.
    placements = np.concatenate([region.compact_positions(problem.count)[None], placements])
    for kept, steps in _STAGES:
        best_first = np.argsort(-problem.values(placements), kind="stable")
        placements = _ascend(problem, region, placements[best_first[:kept]], steps)
    return placements[problem.values(placements).argmax()]


def _fine_ports(region: PlanarRegion, count: int) -> Ports:
    """The default ports, or more where a large region has too few of those for each wavelength."""
    wanted = int(region.polygon.lattice_size(region.wavelength / PORTS_PER_WAVELENGTH))
    ports = region.ports(min(max(wanted, region.default_port_count()), MAX_PORTS))
    return ports if count <= ports.capacity else region.ports()


def _ascend(problem: Problem, region: PlanarRegion, starts: Floats, steps: int) -> Floats:
    """Projected gradient ascent from `starts` (B, N, 2). A step that gains nothing is undone and shortened."""
    placements, lengths = starts.copy(), np.full(len(starts), _FIRST_STEP * region.wavelength)
    rates, gradients = _rates_and_gradients(problem, placements)
    for _ in range(steps):
        steepest = np.linalg.norm(gradients, axis=-1).max(axis=-1)
        moves = gradients * (lengths / np.where(steepest > 0, steepest, 1))[:, None, None]
        tried = region.polygon.pushed_apart(placements + moves, region.spacing, _PUSH_ROUNDS, _OVERSHOOT)
        tried_rates, tried_gradients = _rates_and_gradients(problem, tried)
        gains = (tried_rates > rates) & keeps_spacing(tried, region.spacing)
        placements[gains], rates[gains], gradients[gains] = tried[gains], tried_rates[gains], tried_gradients[gains]
        lengths *= np.where(gains, _LONGER, _SHORTER)
        if lengths.max() < _SETTLED_STEP * region.wavelength:
            break
    return placements


def _rates_and_gradients(problem: Problem, placements: Floats) -> tuple[Floats, Floats]:
    """WMMSE's sum-rates (B,), and for each the direction (B, N, 2) in which it rises fastest.

    The shares are optimal, so they can be held fixed. With C the channels times their roots, the rate is
    -Σ_k log E_kk for E = (I + C Cᴴ)⁻¹, and it changes by 2 Re tr(Cᴴ E diag(E)⁻¹ E dC).
    """
    shifts = _DIFFERENCE * problem.scenario.wavelength * np.array([[0, 0], [1, 0], [0, 1]])
    channels, *shifted = problem.channels(placements + shifts[:, None, None, :])
    shares, rates = shares_and_rates(channels)
    roots = np.sqrt(shares)[..., None]
    scaled = roots * channels
    errors = np.linalg.pinv(np.eye(problem.users) + scaled @ scaled.conj().swapaxes(-1, -2), 0, hermitian=True)
    weights = errors @ (errors @ scaled / np.diagonal(errors, axis1=-2, axis2=-1).real[..., None])
    slopes = [(weights.conj() * roots * (moved - channels)).real.sum(axis=-2) for moved in shifted]
    return rates, np.stack(slopes, axis=-1)
