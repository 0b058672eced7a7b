"""A fine lattice on a track, so that a training traces each place once however often it tries it."""

import math

import numpy as np

from fas_env.apertures.track import Track
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.source import World

_CELLS_PER_WAVELENGTH = 1000
_MOST_CELLS = 100_000
_ROUNDING = 1e-6  # In cells.


class TrackLattice:
    """Places a thousandth of a wavelength apart. The spacing is a whole number of steps, so antennas can touch."""

    def __init__(self, track: Track) -> None:
        self._track = track
        wanted = max(track.wavelength / _CELLS_PER_WAVELENGTH, track.length / _MOST_CELLS)
        self._gap = math.ceil(track.spacing / wanted)
        self._step = track.spacing / self._gap
        self._last = max(int(track.length / self._step + _ROUNDING), self._gap * (track.capacity - 1))

    @classmethod
    def fitting(cls, track: Track) -> "TrackLattice | None":
        """The lattice of this track, or None if the spacing is so small that it would need too many cells."""
        return cls(track) if track.length <= _MOST_CELLS * track.spacing else None

    def snapped(self, positions: Floats) -> Floats:
        """Feasible positions (B, N, 2) in the track's order, moved onto the lattice. They stay feasible."""
        reserved = self._gap * np.arange(positions.shape[1])
        slack = np.maximum.accumulate(self._cells(positions) - reserved, axis=1)
        return self._track.points((np.minimum(slack, self._last - reserved[-1]) + reserved) * self._step)

    def remembering(self, world: World, shape: tuple[int, ...]) -> World:
        """`world` with each position's channel taken at the nearest place on the lattice, and asked for once.

        `shape` is that of one position's gains.
        """
        table, is_known = np.empty((self._last + 1, *reversed(shape)), complex), np.zeros(self._last + 1, bool)

        def gains(points: Floats) -> Complexes:
            cells = self._cells(points)
            if not (known := is_known[cells]).all():
                new = np.unique(cells[~known])
                table[new], is_known[new] = world.gains(self._track.points(new * self._step)).T, True
            return table.take(cells, axis=0).T

        return World(gains, world.receivers)

    def _cells(self, positions: Floats) -> Indices:
        return np.minimum(np.rint(self._track.distances(positions) / self._step).astype(np.int64), self._last)
