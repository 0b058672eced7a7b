"""`search` on a track: many starts on a fine grid, then a polish on ever finer ones."""

import math
from dataclasses import dataclass

import numpy as np

from algorithms.classical.climbing import climb_on_line
from algorithms.classical.grid_walk import GridWalk
from algorithms.classical.pool import GENERATIONS, Pool, generation_size, open_shares, second_chance
from algorithms.classical.problem import Problem, rated, shares_and_rates
from fas_env.apertures.ports import TOLERANCE_M
from fas_env.apertures.track import Track
from fas_env.arrays import Complexes, Floats, Indices

_PORTS_PER_WAVELENGTH = 16
_MIN_PORTS, _MAX_PORTS = 64, 50_000
_ZOOM, _ZOOMS = 8, 4
_POLISHED = 64
_POLISH_ROUNDS, _SETTLED_BPS_HZ = 20, 1e-7


def search_track(problem: Problem, rng: np.random.Generator, effort: float) -> Floats:
    """The best positions (N, 2) found. `effort` scales the number of starts."""
    lattice = _Lattice.on(problem)
    best = _polish(problem, lattice, _explore(problem, lattice, rng, effort))
    if lattice.track.capacity <= _MAX_PORTS and (walk := GridWalk.better_than(problem, best.rates[0])):
        cells = np.array([walk.best]) * lattice.gap
        best = _polish(problem, lattice, Pool(cells, *shares_and_rates(problem.channels(lattice.points(cells)))))
    return lattice.points(best.cells[0])


@dataclass(frozen=True)
class _Lattice:
    """The track in cells of `unit` metres, from 0 to `last`. The first grid takes every `stride`-th cell.

    The minimum spacing is `gap` cells. It and the strides are powers of two, so touching antennas, which
    many optima have, lie exactly on every grid.
    """

    track: Track
    unit: float
    last: int
    gap: int
    stride: int

    @classmethod
    def on(cls, problem: Problem) -> "_Lattice":
        track = problem.scenario.track
        spacing = track.spacing if track.capacity > 1 else track.length
        step = min(problem.scenario.wavelength / _PORTS_PER_WAVELENGTH, track.length / _MIN_PORTS)
        step = max(step, 2 * track.length / _MAX_PORTS)
        halvings = math.ceil(math.log2(spacing / step) - 1e-9)
        gap = max(2**halvings * _ZOOM**_ZOOMS, 1)
        unit = spacing / gap
        last = max(int((track.length + TOLERANCE_M / 2) / unit), int(gap) * (track.capacity - 1))
        return cls(track, unit, last, int(gap), int(gap / 2**halvings))

    def points(self, cells: Indices) -> Floats:
        """The positions (..., 2) of `cells` (...)."""
        return self.track.points(cells * self.unit)

    def gap_at(self, stride: int) -> int:
        """On a grid coarser than the spacing, antennas may share a port; a finer one parts them."""
        return self.gap if stride <= self.gap else 0

    def part(self, cells: Indices, stride: int) -> Indices:
        """Placements (B, N) sorted and made feasible on the grid of `stride` by pushing antennas on."""
        reserved = self.gap_at(stride) * np.arange(cells.shape[-1])
        slack = np.maximum.accumulate(np.sort(cells) - reserved, axis=-1)
        return np.clip(slack, 0, self.last // stride * stride - reserved[-1]) + reserved


def _climbed(channels: Complexes, grid: Indices, gap: int, reach: int, shares: Floats, cells: Indices) -> Pool:
    ports = climb_on_line(channels, grid, gap, reach, shares, np.searchsorted(grid, cells))
    return Pool(grid[ports], *rated(channels, ports))


def _explore(problem: Problem, lattice: _Lattice, rng: np.random.Generator, effort: float) -> Pool:
    """Climbs from random starts, and in later generations from shaken copies of the best placements too."""
    count, users, stride = problem.count, problem.users, lattice.stride
    grid, gap = np.arange(0, lattice.last + 1, stride), lattice.gap_at(stride)
    channels = problem.channels(lattice.points(grid))
    size = generation_size(count, users, effort)

    def fresh(starts: int) -> Pool:
        reserved = gap * np.arange(count)
        cells = np.sort(rng.integers((grid[-1] - reserved[-1]) // stride + 1, size=(starts, count))) * stride
        cells += reserved
        # Which users to serve is part of the search: half the starts serve all, the rest those they suit.
        shares = open_shares(rng, starts, users, count)
        shares[::2] = rated(channels, cells[::2] // stride)[0]
        return _climbed(channels, grid, gap, len(grid), shares, cells)

    def shaken(parents: Pool, starts: int) -> Pool:
        chosen = rng.integers(len(parents.rates), size=starts)
        cells, shares = parents.cells[chosen], parents.shares[chosen]
        moves = rng.random(cells.shape) < rng.uniform(0.5, 3, (starts, 1)) / count
        cells = np.where(moves, rng.choice(grid, cells.shape), cells)
        # `part` pushes towards the track's end, so half the placements are parted in a mirror.
        cells[::2] = grid[-1] - lattice.part(grid[-1] - cells[::2], stride)
        # A third give the users whom their parent left unserved another chance.
        shares[::3] = second_chance(rng, shares[::3], count)
        return _climbed(channels, grid, gap, len(grid), shares, lattice.part(cells, stride))

    pool = fresh(2 * size)
    for _ in range(GENERATIONS):
        pool = pool.best(max(size, _POLISHED))
        pool = pool + shaken(pool.best(size // 2), size) + fresh(size // 4 + 1)
    return pool


def _polish(problem: Problem, lattice: _Lattice, pool: Pool) -> Pool:
    """Climbs on ever finer grids around ever fewer of the best placements. Returns the best first."""
    stride, keep, reach = lattice.stride, _POLISHED, 2 * _ZOOM
    while stride > 1:
        stride = max(stride // _ZOOM, 1)
        pool = pool.best(keep)
        cells = lattice.part(pool.cells, stride)
        for _ in range(_POLISH_ROUNDS):
            grid = np.unique(np.unique(cells)[:, None] + stride * np.arange(-reach, reach + 1))
            grid = grid[(grid >= 0) & (grid <= lattice.last)]
            channels = problem.channels(lattice.points(grid))
            before = Pool(cells, *rated(channels, np.searchsorted(grid, cells)))
            after = _climbed(channels, grid, lattice.gap_at(stride), reach, before.shares, cells)
            pool = after.best(keep)
            cells = pool.cells
            if (after.rates - before.rates).max() < _SETTLED_BPS_HZ:
                break
        keep = max(keep // 4, 1)
    return pool
