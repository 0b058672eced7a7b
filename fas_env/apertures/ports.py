"""A finite set of places for antennas, and which of them may be taken together."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fas_env.arrays import Floats, Indices, Mask

if TYPE_CHECKING:
    from scipy.spatial import KDTree

TOLERANCE_M = 1e-9
UNPLACED = -1
"""The port of an antenna that stands nowhere."""

_RANDOM_TRIES = 200
_PACKING_TRIES = 8
_TIGHT_PORTS = 2000  # With more ports than this, one sweep packs them about as well as many would.
_CELLS_PER_SPACING = 6
_JUMP = 3  # Ports form a curve if no step from one to the next is more than this many times the usual one.


class Ports:
    """Ports anywhere. A placement is an array of indices into `points`.

    Attributes:
        points: Where the ports are, (P, D) in metres.
        spacing: The least distance between two antennas, in metres.
    """

    def __init__(self, points: Floats, spacing: float, known_packing: Indices | None = None) -> None:
        """`known_packing` is a feasible placement of many antennas, which sweeps over the ports might not find."""
        self.points, self.spacing, self._known_packing = points, spacing, known_packing

    def __len__(self) -> int:
        return len(self.points)

    @property
    def capacity(self) -> int:
        """How many antennas are known to fit."""
        return len(self.packing)

    @cached_property
    def along(self) -> Floats | None:
        """Each port's distance (P,) along the curve that the ports form in their order; None if they form none."""
        steps = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        is_curve = not len(steps) or steps.max() <= _JUMP * np.median(steps)
        # A raster over a surface may have short steps too, but it comes back to where it was.
        if is_curve and len(self) > 8:
            is_curve = np.median(self._tree.query(self.points, 5)[0][:, -1]) > 1.6 * np.median(steps)
        return np.r_[0, np.cumsum(steps)] if is_curve else None

    def nearest(self, positions: Floats) -> tuple[Indices, Floats]:
        """The nearest port (...) to each of `positions` (..., D), and how far it is in metres."""
        distances, ports = self._tree.query(positions)
        return ports, distances

    @cached_property
    def neighbours(self) -> Indices:
        """Each port's nearest others, (P, up to 8)."""
        return np.asarray(self._tree.query(self.points, range(2, min(len(self), 9) + 1))[1])

    def too_close(self, ports: Indices) -> Mask:
        """For each of `ports` (...), the ports (..., P) that an antenna there rules out, its own among them."""
        return self._squared_distances(ports) < self.least_distance**2

    @property
    def least_distance(self) -> float:
        """`spacing`, less what rounding in the ports' coordinates may take from it."""
        return self.spacing - min(1e-6, 1e-3 * self.spacing)

    def is_feasible(self, placements: Indices) -> Mask:
        """Whether each of `placements` (..., N) keeps the spacing."""
        first, second = np.triu_indices(placements.shape[-1], 1)
        gaps = self.points[placements[..., first]] - self.points[placements[..., second]]
        return np.asarray(((gaps**2).sum(axis=-1) >= self.least_distance**2).all(axis=-1))

    def allowed(self, standing: Indices, to_come: int = 0) -> Mask:
        """The ports (B, P) that one more antenna may take.

        Args:
            standing: The other antennas' ports (B, M). `UNPLACED` entries are passed over.
            to_come: For how many further antennas there must be room afterwards.
        """
        from fas_env.apertures.port_kernels import mark_free

        free = mark_free(self._coordinates, self.least_distance, standing)
        if not to_come:
            return free
        # There is room if even the worst choices cannot use up the free ports, or if enough of a packing is left.
        for row in np.flatnonzero(free.sum(axis=1) <= to_come * self._most_ruled_out):
            left = self.packing[free[row, self.packing]]
            free[row] &= len(left) - self.too_close(left).sum(axis=0) >= to_come
        return free

    def nearest_allowed(self, wanted: Indices, allowed: Mask) -> Indices:
        """For each of `wanted` (B,), that port or else the nearest one that is `allowed` (B, P)."""
        refused = np.flatnonzero(~allowed[np.arange(len(wanted)), wanted])
        if not len(refused):
            return wanted
        ports = wanted.copy()
        ports[refused] = np.where(allowed[refused], self._squared_distances(wanted[refused]), np.inf).argmin(axis=1)
        return ports

    def made_feasible(self, wanted: Indices) -> Indices:
        """Placements (B, N), sorted, with any crowded antenna moved to the nearest port that it may take."""
        placements, count = np.array(wanted), wanted.shape[1]
        crowded = np.flatnonzero(~self.is_feasible(placements))
        moved = placements[crowded]
        for turn in range(count if len(crowded) else 0):
            allowed = self.allowed(np.ascontiguousarray(moved[:, :turn]), count - 1 - turn)
            moved[:, turn] = self.nearest_allowed(moved[:, turn], allowed)
        placements[crowded] = moved
        return np.sort(placements)

    def fixed_array(self, count: int) -> Indices:
        """A placement (N,) spread over all ports: each antenna as far from those before it as it can be."""
        if self.along is not None:
            places = np.linspace(0, self.along[-1], count) if count > 1 else self.along[-1:] / 2
            return self.made_feasible(abs(self.along - places[:, None]).argmin(axis=1)[None])[0]
        from_middle = np.linalg.norm(self.points - self.points.mean(axis=0), axis=1)
        wanted = [from_middle.argmax() if count > 1 else from_middle.argmin()]
        while len(wanted) < count:
            wanted.append(self._squared_distances(np.array(wanted)).min(axis=0).argmax())
        return self.made_feasible(np.array([wanted]))[0]

    def random_placement(self, rng: np.random.Generator, count: int) -> Indices:
        """A sorted placement (N,), uniform over the feasible ones unless almost none is."""
        tries = rng.integers(len(self), size=(_RANDOM_TRIES if count < 16 else 8, count))
        return self.made_feasible(tries[[self.is_feasible(tries).argmax()]])[0]

    def _squared_distances(self, ports: Indices) -> Floats:
        """From each of `ports` (...) to every port, (..., P)."""
        return np.asarray(sum((axis - axis[ports][..., None]) ** 2 for axis in self.points.T))

    @cached_property
    def _coordinates(self) -> Floats:
        return np.array(self.points.T, order="C")

    @cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.points)

    @cached_property
    def _most_ruled_out(self) -> int:
        """No antenna rules out more ports than this."""
        centres, reach = self.points, self.least_distance
        if len(self) > _TIGHT_PORTS:
            # Asking around each port would take quadratic time, so one point stands for each small cell.
            cell = reach / _CELLS_PER_SPACING
            centres = np.unique(np.round(self.points / cell), axis=0) * cell
            reach += cell * np.sqrt(self.points.shape[1]) / 2
        return int(self._tree.query_ball_point(centres, reach, return_length=True).max())

    @cached_property
    def packing(self) -> Indices:
        """The most ports that greedy sweeps, in the given order and across the ports, can take together."""
        rng, dimensions = np.random.default_rng(0), self.points.shape[1]
        orders = [np.arange(len(self)), np.lexsort(self.points.T)]
        if len(self) <= _TIGHT_PORTS:
            orders += [np.argsort(self.points @ rng.normal(size=dimensions)) for _ in range(_PACKING_TRIES)]
        known = [] if self._known_packing is None else [self._known_packing]
        return max([*map(self.packed, orders), *known], key=len)

    def packed(self, order: Indices) -> Indices:
        """The ports that a sweep in this `order` takes, when it takes each that keeps the spacing."""
        free, taken = np.ones(len(self), bool), []
        for port in order.tolist():
            if free[port]:
                taken.append(port)
                free[self._tree.query_ball_point(self.points[port], self.least_distance)] = False
        return np.array(sorted(taken), np.int64)


class EvenPorts(Ports):
    """Ports at equal steps on a line. There the room that is left, and a uniform draw, can be had exactly.

    Attributes:
        step: The distance between neighbours, in metres.
        gap: How many ports apart two antennas must be.
    """

    def __init__(self, points: Floats, spacing: float, step: float, tolerance_m: float = TOLERANCE_M / 2) -> None:
        super().__init__(points, spacing)
        self.step, self.gap = step, max(int(np.ceil(min((spacing - tolerance_m) / step, len(points)))), 1)

    @property
    def capacity(self) -> int:
        return (len(self) - 1) // self.gap + 1

    def too_close(self, ports: Indices) -> Mask:
        return abs(np.arange(len(self)) - np.asarray(ports)[..., None]) < self.gap

    def is_feasible(self, placements: Indices) -> Mask:
        return np.asarray((np.diff(np.sort(placements)) >= self.gap).all(axis=-1))

    def allowed(self, standing: Indices, to_come: int = 0) -> Mask:
        return self._mark_allowed(standing, len(self.points), self.gap, to_come)

    def fixed_array(self, count: int) -> Indices:
        """A uniform array over the whole line. Its aperture makes it stronger than a compact one."""
        last = len(self) - 1
        step = last // max(count - 1, 1)
        return (last - step * (count - 1)) // 2 + step * np.arange(count)

    def random_placement(self, rng: np.random.Generator, count: int) -> Indices:
        reserved = (self.gap - 1) * np.arange(count)
        return np.sort(rng.choice(len(self) - int(reserved[-1]), count, replace=False)) + reserved

    def _squared_distances(self, ports: Indices) -> Floats:
        """In steps, not metres, so that two ports at the same distance tie exactly."""
        return (np.arange(len(self), dtype=float) - ports[:, None]) ** 2

    @cached_property
    def _mark_allowed(self) -> Callable[..., Mask]:
        from fas_env.apertures.port_kernels import mark_allowed_on_line  # numba loads only for those who place.

        return mark_allowed_on_line
